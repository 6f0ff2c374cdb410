"""CSV and TSV: which cells of a grid form which sequences."""

from collections import defaultdict
from dataclasses import replace

from bct_jax.io.grid import Grid, read_grid
from bct_jax.io.parsed import Options, Parsed
from bct_jax.io.tokens import GAP_WORDS, clean, is_number, plain_word

_NAMES_SHOWN = 12
_ID_HEADINGS = ("", "id", "name")


def _name(grid: Grid, number: int) -> str:
    header = grid.header or []
    return (number < len(header) and header[number]) or f"column {number + 1}"


def _listing(grid: Grid) -> str:
    names = ", ".join(repr(_name(grid, n)) for n in range(min(grid.width, _NAMES_SHOWN)))
    return names + (", ..." if grid.width > _NAMES_SHOWN else "")


def _find_column(grid: Grid, wanted: str | int) -> int:
    """By heading, or else by number from 1."""
    text, header = clean(str(wanted)), grid.header if isinstance(wanted, str) else None
    matches = [n for n, name in enumerate(header or ()) if name == text]
    matches = matches or [
        n for n, name in enumerate(header or ()) if name.casefold() == text.casefold()
    ]
    if len(matches) > 1:
        raise ValueError(f"several columns are headed {wanted!r}; give the number of one, from 1")
    if matches:
        return matches[0]
    if text.isdecimal() and 1 <= int(text) <= grid.width:
        return int(text) - 1
    raise ValueError(f"there is no column {wanted!r}; the columns are {_listing(grid)}")


def _symbols(cells: list[str]) -> set[str]:
    return {plain_word(clean(cell)) for cell in set(cells)} - GAP_WORDS


def _has_index(grid: Grid) -> bool:
    """Whether the first column only labels the rows, with names, dates or consecutive numbers."""
    first = [clean(cell) for cell in grid.column(0)]
    if grid.width < 2 or not all(first) or len(set(first)) < len(first):
        return False
    if grid.header and grid.header[0].casefold() in _ID_HEADINGS:
        return True
    rest = _symbols([cell for row in grid.rows[:100] for cell in row[1:]])
    if not any(map(is_number, first)):
        return rest.isdisjoint(first) and (len(first) > 1 or len(first[0]) > 1)
    is_count = all(cell.isdecimal() for cell in first) and len(first) > 4
    return (is_count and [int(c) - int(first[0]) for c in first] == list(range(len(first)))) or (
        not any(map(is_number, rest))
    )


def _guess_layout(grid: Grid, data_columns: list[int], options: Options) -> str:
    if len(data_columns) == 1:
        return "columns"
    if len(grid.rows) == 1:
        return "rows"
    is_wide = len(data_columns) > len(grid.rows)
    if is_wide:
        kinds = [_symbols(row[data_columns[0] :]) for row in grid.rows]
    else:
        kinds = [_symbols(grid.column(number)) for number in data_columns]
    every = set().union(*kinds)
    if all(2 * len(own) >= len(every) for own in kinds if len(own) > 1) and set.intersection(
        *filter(None, kinds)
    ):
        layout, other = ("rows", "columns") if is_wide else ("columns", "rows")
        options.guesses.append(
            f'each {layout[:-1]} was read as a sequence; layout="{other}" reads the other way, and '
            "column= and id_column= choose columns"
        )
        return layout
    raise ValueError(
        f"the table has the columns {_listing(grid)} and can be read in several ways; pick the "
        'symbols with column= (and id_column= to group them), or pass layout="rows" or '
        'layout="columns" for a sequence in each'
    )


def _check_alignment(grid: Grid) -> None:
    """A stray delimiter would move a row's cells into the wrong columns."""
    for row, line in zip(grid.rows, grid.lines, strict=True):
        if (
            grid.header
            and len(row) > len(grid.header)
            and any(map(str.strip, row[len(grid.header) :]))
        ):
            raise ValueError(
                f"line {line} has {len(row)} cells, but the header has {len(grid.header)}; quote "
                f"any cell that holds {grid.delimiter!r}, or name another delimiter="
            )


def _by_id(grid: Grid, id_column: int, columns: list[int]) -> Parsed:
    if len(columns) != 1:
        raise ValueError(
            f"with id_column=, pick one column of symbols with column=: {_listing(grid)}"
        )
    ids = grid.column(id_column)
    names = {cell: plain_word(clean(cell)) for cell in set(ids)}
    groups: dict[str, list[str]] = defaultdict(list)
    for cell, symbol, line in zip(ids, grid.column(columns[0]), grid.lines, strict=True):
        if not names[cell]:
            raise ValueError(
                f"line {line} has no {_name(grid, id_column)!r}; fill it in on every row"
            )
        groups[names[cell]].append(symbol)
    form = f"column {_name(grid, columns[0])!r} grouped by {_name(grid, id_column)!r}"
    return Parsed.of(list(groups), list(groups.values()), form)


def _by_row(grid: Grid, id_column: int | None, columns: list[int]) -> Parsed:
    names = [f"line {line}" for line in grid.lines]
    if id_column is not None:
        names = [
            clean(cell) or name for cell, name in zip(grid.column(id_column), names, strict=True)
        ]
    rows = [[row[number] for number in columns if number < len(row)] for row in grid.rows]
    is_nameless = id_column is None and len(rows) == 1
    parsed = Parsed.of(None if is_nameless else names, rows, "one sequence a row")
    return replace(parsed, is_padded=True)


def _by_column(grid: Grid, columns: list[int]) -> Parsed:
    names, cells = [_name(grid, n) for n in columns], [grid.column(n) for n in columns]
    if len(columns) > 1:
        return replace(Parsed.of(names, cells, "one sequence a column"), is_padded=True)
    return Parsed.of(None, cells, f"column {names[0]!r}" if grid.header else "one symbol a line")


def _select(grid: Grid, options: Options) -> Parsed:
    id_column = None if options.id_column is None else _find_column(grid, options.id_column)
    columns = [_find_column(grid, wanted) for wanted in options.columns]
    index = id_column
    if not columns:
        index = 0 if id_column is None and _has_index(grid) else id_column
        used = [n for n in range(grid.width) if any(n < len(r) and r[n].strip() for r in grid.rows)]
        columns = [n for n in range(used[0], used[-1] + 1) if n != index] if used else []
    if not columns:
        raise ValueError("the table holds no symbols")
    if options.layout == "single":
        cells = [row[number] for row in grid.rows for number in columns if number < len(row)]
        return Parsed.of(None, [cells], "all cells as one sequence")
    if options.layout == "rows":
        return _by_row(grid, index, columns)
    if id_column is not None:
        _check_alignment(grid)
        return _by_id(grid, id_column, columns)
    if not options.columns and (options.layout or _guess_layout(grid, columns, options)) == "rows":
        return _by_row(grid, index, columns)
    _check_alignment(grid)
    return _by_column(grid, columns)


def parse_table(text: str, options: Options, delimiter: str | None) -> Parsed:
    """The sequences of a table, or of one symbol a line if `delimiter` is None."""
    grid = read_grid(text, options, delimiter)
    is_named = any(
        isinstance(n, str) and not n.isdigit() for n in (*options.columns, options.id_column)
    )
    if grid.header and options.header is None and not is_named:
        shown = ", ".join(map(repr, grid.header[:3])) + (", ..." if len(grid.header) > 3 else "")
        body = _symbols(grid.column(grid.width - 1))
        if not all(map(is_number, body)) or any(map(is_number, grid.header)):
            options.guesses.append(
                f"the first row ({shown}) was read as a header; header=False makes it data"
            )
    parsed = _select(grid, options)
    return replace(
        parsed, form=f"table, {parsed.form}", decimal_hint={";": ","}.get(grid.delimiter)
    )
