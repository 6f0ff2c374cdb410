"""Which columns hold symbols when nobody says, and which way the sequences run."""

from dataclasses import dataclass

import numpy as np

from bct_jax.io.table.clocks import time_columns
from bct_jax.io.table.columns import distinct_rows, factored
from bct_jax.io.table.covariates import (
    FEWEST_TO_COMPARE,
    MOST_COMPARED,
    covariates,
    longest_series,
    some_of,
    values_in,
    without_covariates,
)
from bct_jax.io.table.heading_words import (
    is_moment,
    names_a_member,
    names_a_step,
    names_a_time,
    names_an_end,
    names_an_id,
)
from bct_jax.io.table.kinds import TIMES, Kind, known_tokens
from bct_jax.io.table.sequence_labels import label_columns
from bct_jax.io.table.table import Table, spread
from bct_jax.io.table.times import readings_of
from bct_jax.io.tokens import plain_word


@dataclass(frozen=True)
class Roles:
    """The columns of symbols, those that name the rows, and the `layout` to read them in."""

    symbols: list[int]
    index: tuple[int, ...]
    layout: str


def _is_blank(table: Table, number: int) -> bool:
    if table.profile(number).kind is not None:
        return False
    return not any(map(str.strip, factored(table.column(number))[1]))


def _used_columns(table: Table) -> list[int]:
    numbers = range(table.width)
    first = next((n for n in numbers if not _is_blank(table, n)), table.width)
    last = next((n for n in reversed(numbers[first:]) if not _is_blank(table, n)), -1)
    return list(range(first, last + 1))


def is_unique(table: Table, *numbers: int) -> bool:
    """Whether no two rows agree in all these columns."""
    each = [table.column(number).distinct() for number in numbers]
    found = distinct_rows(*(own.codes for own in each)) if len(each) > 1 else each[0]
    return len(found.firsts) == len(table)


def _is_index(table: Table, number: int, others: list[int]) -> bool:
    """Whether a column only labels the rows, with names or consecutive numbers."""
    profile, cells = table.profile(number), table.sample(number)
    if not others or not all(map(str.strip, cells)) or len(set(cells)) < len(cells):
        return False
    is_plain = bool(table.header) and (
        not table.heading(number) or names_an_id(table.heading(number))
    )
    are_numbers = [bool(table.profile(n).kinds[Kind.NUMBER]) for n in some_of(others)]
    if is_plain:
        is_label = True
    elif profile.kind is not Kind.NUMBER:
        is_new = values_in(table, others).isdisjoint(profile.values) and bool(profile.values)
        is_label = is_new and (len(table) > 1 or len(cells[0]) > 1)
        is_plain = all(are_numbers) or profile.kind in TIMES or len(table) >= FEWEST_TO_COMPARE
    else:
        steps = np.diff(readings_of(table, number)[0].keys)
        is_label = (len(table) > 4 and (steps == 1).all()) or not any(are_numbers)
        is_plain = bool((steps > 0).all()) or names_a_time(table.heading(number))
    if not (is_label and is_unique(table, number)):
        return False
    if not is_plain and not table.options.columns:
        table.options.doubts.append(
            f"{table.name(number)!r} was taken to name the rows; column= says where the symbols are"
        )
    return True


def _clocks(table: Table, columns: list[int]) -> list[int]:
    """The columns that say when a row began or ended."""
    starts = [
        number
        for number in time_columns(table, set())
        if table.profile(number).kind in TIMES
        or (len(table.heading(number)) > 1 and not names_a_step(table.heading(number)))
        or table.profile(number).novelty > 0.5
    ]
    ends = [n for n in columns[:MOST_COMPARED] if starts and names_an_end(table.heading(n))]
    return [number for number in (*starts, *ends) if number in columns[:MOST_COMPARED]]


def _are_moments(table: Table, columns: list[int]) -> bool:
    return len(columns) > 1 and all(is_moment(table.heading(n)) for n in some_of(columns))


def _symbols_in(table: Table, number: int) -> set[str]:
    """A sample would miss those of a short column. Measurements are too many to list."""
    if table.profile(number).novelty > 0.9 and len(table.profile(number).values) > 100:
        return set(table.profile(number).values)
    tokens = known_tokens(factored(table.column(number))[1], table.options)
    return set(map(plain_word, tokens)) - {""}


def _share_symbols(table: Table, columns: list[int], layout: str) -> bool:
    """Whether the sequences would be on one alphabet."""
    if layout == "rows":
        starts, indices, tokens = table.cells.take(spread(0, len(table))).by_row(columns)
        known = known_tokens(tokens, table.options)
        rows = np.split(indices, starts[1:-1])
        sets = [{known[index] for index in np.unique(row)} - {""} for row in rows]
    else:
        sets = [_symbols_in(table, number) for number in some_of(columns)]
    sets = [own for own in sets if own]
    every = set().union(*sets)
    are_varied = all(2 * len(own) >= len(every) for own in sets if len(own) > 1)
    return bool(sets) and are_varied and bool(set.intersection(*sets))


def _are_states(table: Table, columns: list[int]) -> bool:
    do_recur = all(table.profile(number).novelty < 0.5 for number in some_of(columns))
    return do_recur and _share_symbols(table, columns, "columns")


def _labels_vary(table: Table) -> bool:
    """If so, no sequence can run down the table."""
    return any(len(table.profile(number).values) > 1 for number in label_columns(table))


def _guess_layout(table: Table, columns: list[int], index: int | None, is_asked: bool) -> str:
    if len(columns) == 1:
        return "columns"
    if len(table) == 1:
        return "rows"
    series = longest_series(table, columns)
    has_subjects = (
        index is not None
        and not names_a_member(table.heading(columns[-1]))
        and (names_an_id(table.heading(index)) or table.profile(index).kind is Kind.LABEL)
    )
    has_clock = any(number not in columns for number in _clocks(table, list(range(table.width))))
    has_subjects |= _labels_vary(table) and not has_clock
    is_wide = len(columns) > len(table) or (has_subjects and len(series or columns[3:]) > 2)
    # With times on both sides, or on neither, the table could run either way.
    if _are_moments(table, series or columns):
        if has_subjects or (not has_clock and (is_wide or is_asked)):
            return "rows"
    elif has_clock and not (has_subjects or is_wide) and (is_asked or _are_states(table, columns)):
        return "columns"
    layout, other = ("rows", "columns") if is_wide else ("columns", "rows")
    unlike = [] if is_asked or not is_wide else covariates(table, columns)[0]
    states = [number for number in columns if number not in unlike]
    is_panel = has_subjects and len(states) > 2 and _share_symbols(table, states, "columns")
    if is_asked or is_panel or _share_symbols(table, states, layout):
        table.options.doubts.append(
            f'each {layout[:-1]} was read as a sequence; layout="{layout}" confirms this, '
            f'layout="{other}" reads the other way, and column= and id_column= choose columns'
        )
        return layout
    raise ValueError(
        f"the table has the columns {table.listing()} and can be read in several ways; pick the "
        'symbols with column= (and id_column= to group them), or pass layout="rows" or '
        'layout="columns" for a sequence in each'
    )


def _unnamed_symbols(table: Table, id_column: int | None) -> tuple[list[int], int | None]:
    """The columns that are not there to label, time or filter the rows, and the one that labels."""
    options = table.options
    index = next(iter(table.labels), None) if id_column is None else id_column
    if table.symbols is not None and not options.is_binned:
        return [table.symbols], id_column
    if options.is_binned and options.time_columns:
        return [table.find(options.time_columns[0])], id_column
    taken = {index, *table.labels, *map(table.find, options.about_rows)}
    if table.width == 1 and index is None and not options.time_columns:
        taken.clear()  # A lone column is the data, though it may filter the rows.
    columns = [number for number in _used_columns(table) if number not in taken]
    clocks = _clocks(table, columns)
    if options.is_binned and clocks and not names_a_step(table.heading(clocks[0])):
        return clocks[:1], id_column
    first = columns[0] if columns and index is None else None
    if (
        first is not None
        and set(columns[1:]) - set(clocks)
        and _is_index(table, first, columns[1:])
    ):
        index, columns = first, columns[1:]
    rest = [number for number in columns if number not in clocks]
    return rest or columns, index


def roles_of(table: Table) -> Roles:
    """What the arguments and the columns' types say."""
    options = table.options
    ids = tuple(map(table.find, options.id_columns))
    index = id_column = ids[0] if ids else None
    ranges = list(map(table.find_range, options.columns))
    symbols = [
        number
        for wanted, found in zip(options.columns, ranges, strict=True)
        for number in found or [table.find(wanted)]
    ]
    if not options.columns:
        symbols, index = _unnamed_symbols(table, id_column)
    elif index is None:
        is_cut = options.split is not None or table.profile(symbols[0]).kind is Kind.LIST
        is_named = any(ranges) or (is_cut and names_an_id(table.heading(0)))
        is_free = 0 not in (*symbols, *label_columns(table), *map(table.find, options.beside))
        has_index = is_named and is_free and _is_index(table, 0, symbols)
        index = next(iter(table.labels), 0 if has_index else None)
    if not symbols:
        raise ValueError("the table holds no symbols")
    if both := set(symbols).intersection(label_columns(table)):
        raise ValueError(f"{table.title(min(both))} is given both as symbols and as labels")
    if both := set(symbols).intersection(map(table.find, options.beside)):
        raise ValueError(
            f"{table.title(min(both))} is given both as symbols and as a covariate or weight; the "
            "symbols' own past is always read"
        )

    layout = options.layout
    if layout is None and id_column is not None:
        layout = "rows" if len(symbols) > 1 and is_unique(table, *ids) else "columns"
    elif layout is None and options.columns and len(symbols) > 2 and _labels_vary(table):
        layout = "rows"
    elif layout is None and (options.split is not None or (options.columns and not any(ranges))):
        layout = "columns"
    elif layout is None:
        layout = _guess_layout(
            table, symbols, index, is_asked=bool(options.columns) or options.is_binned
        )
    if layout != "columns" and not (options.columns or options.is_binned):
        symbols = without_covariates(table, symbols)
    return Roles(symbols, ids or (() if index is None else (index,)), layout)
