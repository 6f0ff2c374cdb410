"""What calamine does not report of a sheet: cells with errors, and OpenDocument's merged cells."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

Range = tuple[tuple[int, int], tuple[int, int]]
"""The row and column, from 0, of the first cell and of the last."""

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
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


def _open_document_marks(content: bytes, sheet: str, height: int) -> tuple[set[int], list[Range]]:
    errors: set[int] = set()
    ranges: list[Range] = []
    row, is_wanted = 0, False

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    for event, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            is_wanted = element.get(f"{_TABLE}name") == sheet
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            rows, column = range(row, row + count(element, "rows-repeated")), 0
            for cell in element if is_wanted else ():
                down, across = count(cell, "rows-spanned") - 1, count(cell, "columns-spanned") - 1
                if down or across:
                    ranges += [((r, column), (r + down, column + across)) for r in rows[:height]]
                if cell.get(_CALC_TYPE) == "error":
                    errors.update(rows[:height])
                column += count(cell, "columns-repeated")
            row += len(rows) * is_wanted
            element.clear()
    return errors, ranges


def sheet_marks(
    data: bytes, sheet: str, height: int, has_empty_rows: bool
) -> tuple[set[int], list[Range]]:
    """The rows with errors, from 0, if any row seems empty; and the ranges that calamine lacks."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        try:
            if "xl/workbook.xml" in names and has_empty_rows:
                return _excel_error_rows(archive, sheet), []
            content = archive.read("content.xml") if "content.xml" in names else b""
            if re.search(rb'-spanned="(?!1")|value-type="error"', content):
                return _open_document_marks(content, sheet, height)
        except (ElementTree.ParseError, KeyError, StopIteration, ValueError) as error:
            raise zipfile.BadZipFile(f"its sheet cannot be made out: {error}") from None
    return set(), []
