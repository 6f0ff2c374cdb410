"""Excel and OpenDocument workbooks. Only stored values are read: no formula or macro runs."""

import contextlib
import datetime
import io
import itertools
import lzma
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bct_jax.io.formats.sheet_marks import Range, sheet_marks
from bct_jax.io.formats.unpacking import check_unpacked, is_within_limit
from bct_jax.io.options import Options, Wanted
from bct_jax.io.table.cells import Grid
from bct_jax.io.table.framing import table_of
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import clean, listing
from bct_jax.runtime.printable import counted

ZIP_MAGIC, OFFICE_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_BYTES_PER_CELL = 32
_ROWS_SEARCHED = 200
_SAVE_AS_CSV = "in the spreadsheet program choose File > Save As > CSV, to export the sheet"


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    from python_calamine import CalamineError

    zip_errors = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError)
    try:
        yield
    except BaseException as error:
        # A panic in the parser arrives as a BaseException of a class that cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, (CalamineError, OverflowError, *zip_errors))):
            raise
        raise ValueError(
            f"this is a workbook that is damaged, locked or too large, or another kind of archive "
            f"({error}); {_SAVE_AS_CSV}, or unpack the archive"
        ) from None


def _check_archive(data: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            damaged = is_within_limit(size, len(data)) and archive.testzip()
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None
    check_unpacked(size, len(data))
    if damaged:
        raise zipfile.BadZipFile(f"{damaged} fails its checksum")


def _text(cell: Any, decimal: str | None = None) -> str:
    """A cell as the spreadsheet's CSV would spell it, but with dates in ISO form."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        is_whole = cell.is_integer() and abs(cell) < 2**53
        return str(int(cell)) if is_whole else f"{cell:.15g}".replace(".", decimal or ".")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)


def _loaded(book: Any, name: str) -> Any:
    """Calamine gives no merged cells of OpenDocument, so `sheet_marks` finds those."""
    from python_calamine import MergedCellsNotSupported

    try:
        return book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:
        return book.get_sheet_by_name(name, load_merged_cells=False)


def _named_sheet(book: Any, wanted: Wanted) -> Any:
    """By name, or else by number from 1."""
    names, text = book.sheet_names, str(wanted).strip()
    matches = [name for name in names if name.strip().casefold() == text.casefold()]
    if matches and isinstance(wanted, str):
        return _loaded(book, matches[0])
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return _loaded(book, names[int(text) - 1])
    raise ValueError(f"there is no sheet {wanted!r}; the sheets are {listing(names, 12)}")


def _has_headings(sheet: Any, headings: list[str]) -> bool:
    rows = itertools.islice(sheet.iter_rows(), _ROWS_SEARCHED)
    cells = {clean(_text(cell)).casefold() for row in rows for cell in row}
    return all(h.casefold() in cells or h.casefold().split(":")[0] in cells for h in headings)


def _likeliest_sheet(book: Any, options: Options) -> Any:
    """The first visible sheet with the headings asked for, or else with any cells."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    visible = [
        about.name
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]

    def filled() -> Iterator[Any]:
        return (own for name in visible if (own := _loaded(book, name)).end is not None)

    fitting = (sheet for sheet in filled() if _has_headings(sheet, options.headings))
    first = next(itertools.chain(fitting, filled()), None)
    if first is None:
        raise ValueError("the workbook is empty")
    if next(fitting, None) is not None:
        options.doubts.append(
            f"only the sheet {first.name!r} was read, of {listing(visible, 12)}; sheet= picks one"
        )
    return first


def _fill(rows: list[list[str]], ranges: Iterable[Range]) -> None:
    """A merged cell speaks for each that it covers."""
    for (top, left), (bottom, right) in ranges:
        for row in rows[top : bottom + 1]:
            row[left : right + 1] = [rows[top][left]] * len(row[left : right + 1])


def _framed(rows: list[list[str]], options: Options, form: str) -> Table:
    grid, lines = Grid.of(rows), np.arange(1, len(rows) + 1)
    if options.comment:
        is_comment = np.array(["".join(row).lstrip().startswith(options.comment) for row in rows])
        grid, lines = grid.take(~is_comment), lines[~is_comment]
        options.notes.append(f"skipped {counted(int(is_comment.sum()), 'comment row')}")
    return table_of(grid, lines, options, form, "row")


def _fill_merged(rows: list[list[str]], ranges: list[Range], options: Options, size: int) -> None:
    """But for titles, headings and notes that are merged across columns."""
    ranges = [r for r in ranges if r[0][0] < len(rows) and r[0][1] < len(rows[0])]
    ranges = [((top, left), last) for (top, left), last in ranges if rows[top][left]]
    if not ranges:
        return
    # Calamine's rows stop at the last cell that holds a value.
    height, width = (max(last[axis] for _, last in ranges) + 1 for axis in (0, 1))
    height, width = max(height, len(rows)), max(width, len(rows[0]))
    filled = sum((b - t + 1) * (r - c + 1) * len(rows[t][c]) for (t, c), (b, r) in ranges)
    check_unpacked(height * width * _BYTES_PER_CELL + filled, size)
    rows += [[] for _ in range(height - len(rows))]
    for row in rows:
        row += [""] * (width - len(row))
    _fill(rows, (r for r in ranges if r[0][1] == r[1][1]))
    if across := [r for r in ranges if r[0][1] < r[1][1]]:
        lines = _framed(rows, options.afresh(), "").lines
        seen = Counter(itertools.chain.from_iterable(rows[lines[0] - 1 : lines[-1]]))

        def is_data(top: int, left: int) -> bool:
            is_inside, cell = lines[0] <= top + 1 <= lines[-1], rows[top][left]
            return seen[cell] > is_inside or (is_inside and sum(map(bool, rows[top])) > 1)

        _fill(rows, [r for r in across if is_data(*r[0])])


def workbook_table(data: bytes, options: Options) -> Table:
    """The table on one sheet, whose rows and columns keep the numbers that they have there."""
    from python_calamine import CalamineWorkbook, MergedCellsNotSupported

    with _refusing_damage():
        if data.startswith(ZIP_MAGIC):
            _check_archive(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheet = (
            _named_sheet(book, options.sheet)
            if options.sheet is not None
            else _likeliest_sheet(book, options)
        )
        if sheet.end is None:
            raise ValueError(f"the sheet {sheet.name!r} is empty")
        check_unpacked((sheet.end[0] + 1) * (sheet.end[1] + 1) * _BYTES_PER_CELL, len(data))
        cells = sheet.to_python(skip_empty_area=False)
        sizes = (len(cell) for row in cells for cell in row if isinstance(cell, str))
        check_unpacked(sum(sizes), len(data))
        rows = [[_text(cell, options.decimal) for cell in row] for row in cells]
        empty = {number for number, row in enumerate(rows) if not any(row)}
        errors, ranges = set[int](), list[Range]()
        if data.startswith(ZIP_MAGIC):
            errors, ranges = sheet_marks(data, sheet.name, bool(empty))
        with contextlib.suppress(MergedCellsNotSupported):
            ranges = [*ranges, *sheet.merged_cell_ranges]
    # With ids or times to find, a row that has neither is no gap in any sequence.
    for number in () if options.id_columns or options.time_columns else errors & empty:
        rows[number][sheet.start[1]] = "#N/A"
    _fill_merged(rows, ranges, options, len(data))
    options.use("sheet", "comment")
    return _framed(rows, options, f"sheet {sheet.name!r}")
