"""From a grid of cells to the table in it, with a note of every row that is skipped."""

import numpy as np

from bct_jax.io.options import Options
from bct_jax.io.table.cells import Grid, marked_rows
from bct_jax.io.table.framer import Framer
from bct_jax.io.table.table import Table
from bct_jax.runtime.printable import counted


def _span(place: str, lines: np.ndarray) -> str:
    return f"{place} {lines[0]}" if len(lines) == 1 else f"{place}s {lines[0]} to {lines[-1]}"


def _empty_cells(grid: Grid) -> np.ndarray:
    """A lone "" is how an empty cell is written in a table of one column."""
    return (grid.opening_bytes == ord('"')) & (grid.widths == 1)


def looks_like_a_table(grid: Grid, lines: np.ndarray, options: Options) -> tuple[bool, bool]:
    """Whether a grid has a header over all its columns, and whether they are of several types."""
    rows = np.flatnonzero(~grid.blank_rows())
    grid = grid.take(rows)
    framer = Framer(grid, lines[rows], options, "line")
    head = framer.head()
    widths = grid.widths[head.start :]
    has_header = head.header is not None and 0 < widths.max(initial=0) <= grid.widths[head.header]
    # One sequence a line may well open with symbols that the others lack.
    has_header = has_header and not ((head.doubt or len(widths) < 3) and options.layout == "rows")
    return has_header, framer.body.is_typed and len(widths) > 3


def table_of(
    grid: Grid,
    lines: np.ndarray,
    options: Options,
    form: str,
    place: str,
    spare_header: list[str] | None = None,
) -> Table:
    """The table in a grid whose rows have the numbers `lines`.

    A `spare_header`, from a comment, serves if the grid has none and it is of the right width.
    """
    options.use("header", "empty_rows")
    is_data = ~grid.blank_rows()
    written = marked_rows(is_data)
    rows = range(len(grid))[written] if isinstance(written, slice) else np.flatnonzero(written)
    numbers = lines[written]
    if not len(rows):
        raise ValueError("the file is empty")
    framer = Framer(grid.take(written), numbers, options, place)
    head = framer.head()
    stop = framer.stop(head)
    if head.start >= stop:
        raise ValueError("the table has a header but no rows; header=False reads that line as data")
    header = [] if head.header is None else framer.cells(head.header)
    others = [row for row in range(head.start) if row != head.header]
    if grid.is_quoted:
        is_data |= _empty_cells(grid)
    is_data[: rows[head.start - 1] + 1 if head.start else 0] = False
    is_data[rows[stop] if stop < len(rows) else len(grid) :] = False
    first, last = int(is_data.argmax()), len(grid) - int(is_data[::-1].argmax())
    empty_rows = last - first - int(np.count_nonzero(is_data))
    if options.empty_rows == "gap":
        is_data[first:last], empty_rows = True, 0

    notes = options.notes
    options.doubts.extend(filter(None, [head.doubt]))
    above = [row for row in others if head.header is None or row < head.header]
    if above:
        notes.append(f"skipped {_span(place, numbers[above])} above the table")
    if under := others[len(above) :]:
        notes.append(f"skipped {_span(place, numbers[under])} under the header")
    if stop < len(rows):
        notes.append(f"skipped {_span(place, numbers[stop:])} under the table")
    if head.header is not None and (len(header) > 1 or framer.body.profiles[0].is_real):
        copies = grid.copies_of(rows[head.header])
        if repeats := int(is_data[copies].sum()):
            is_data[copies] = False
            notes.append(f"skipped {counted(repeats, 'repeat')} of the header")
    if empty_rows:
        notes.append(f"skipped {counted(empty_rows, 'empty row')}")

    other_headers = tuple(map(framer.cells, others[-4:])) if header else ()
    del framer, rows, numbers
    kept = marked_rows(is_data)
    grid = grid.take(kept)
    if not header and options.header is not False and len(spare_header or ()) == grid.width:
        header = spare_header or []
    if header and (grid.widths == len(header) + 1).all() and not grid.blank_rows(len(header)).any():
        header.insert(0, "")  # R's write.table gives the row names no heading.
    return Table(
        grid, lines[kept], header, options, form, place, other_headers, empty_rows=empty_rows
    )
