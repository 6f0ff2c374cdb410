"""What calamine does not report of a sheet: cells with errors, and OpenDocument's merged cells."""

import io
import itertools
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

Range = tuple[tuple[int, int], tuple[int, int]]
"""The row and column, from 0, of the first cell and of the last."""

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_COVERED, _MOST_ROWS = f"{_TABLE}covered-table-cell", 2**20
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def _excel_error_rows(archive: zipfile.ZipFile, sheet: str) -> set[int]:
    def elements(name: str, tag: str) -> list[dict[str, str]]:
        found = ElementTree.fromstring(archive.read(name)).iterfind(f".//{{*}}{tag}")
        return [{key.rpartition("}")[2]: v for key, v in e.attrib.items()} for e in found]

    link = next(e["id"] for e in elements("xl/workbook.xml", "sheet") if e["name"] == sheet)
    links = elements("xl/_rels/workbook.xml.rels", "Relationship")
    target = posixpath.join("xl", next(e["Target"] for e in links if e["Id"] == link))
    cells = re.findall(rb'<(?:\w+:)?c [^>]*\bt="e"[^>]*>', archive.read(target.lstrip("/")))
    return {int(row[1]) - 1 for cell in cells if (row := re.search(rb' r="[A-Z]+(\d+)"', cell))}


def _count(element: ElementTree.Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _rows(content: bytes, sheet: str) -> Iterator[ElementTree.Element]:
    is_wanted = False
    for event, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            is_wanted = element.get(f"{_TABLE}name") == sheet
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            yield from [element] * is_wanted
            element.clear()


def _open_document_marks(content: bytes, sheet: str) -> tuple[set[int], list[Range]]:
    """A span also ends at a cell with a value of its own, since pandas overstates them."""
    errors: set[int] = set()
    ranges: list[Range] = []
    latest: dict[int, int] = {}  # By column, the last range to open there.
    row = 0
    for element in _rows(content, sheet):
        column, cells = 0, list(element)
        for cell, following in itertools.zip_longest(cells, cells[1:], fillvalue=element):
            if cell.tag != _COVERED and len(cell) and column in latest:
                first, (bottom, right) = ranges[number := latest.pop(column)]
                ranges[number] = first, (min(bottom, row - 1), right)
            down = _count(cell, "rows-spanned") - 1
            across = _count(cell, "columns-spanned") - 1 if following.tag == _COVERED else 0
            if down or across:
                latest[column] = len(ranges)
                bottom = row + _count(element, "rows-repeated") - 1 + down
                ranges.append(((row, column), (bottom, column + across)))
            if cell.get(_CALC_TYPE) == "error":
                errors.update(range(row, row + min(_count(element, "rows-repeated"), _MOST_ROWS)))
            column += _count(cell, "columns-repeated")
        row += _count(element, "rows-repeated")
    return errors, [(first, (min(bottom, row - 1), right)) for first, (bottom, right) in ranges]


def sheet_marks(data: bytes, sheet: str, has_empty_rows: bool) -> tuple[set[int], list[Range]]:
    """The rows with errors, from 0, if any row seems empty; and the ranges that calamine lacks."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        try:
            if "xl/workbook.xml" in names and has_empty_rows:
                return _excel_error_rows(archive, sheet), []
            content = archive.read("content.xml") if "content.xml" in names else b""
            if re.search(rb'-spanned="(?!1")|value-type="error"', content):
                return _open_document_marks(content, sheet)
        except (ElementTree.ParseError, KeyError, StopIteration, ValueError) as error:
            raise zipfile.BadZipFile(f"its sheet cannot be made out: {error}") from None
    return set(), []
