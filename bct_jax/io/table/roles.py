"""Which columns hold symbols when nobody says, and which way the sequences run."""

import itertools
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bct_jax.io.table.columns import factored
from bct_jax.io.table.heading_words import (
    is_moment,
    names_a_member,
    names_a_time,
    names_an_end,
    names_an_id,
    series_of,
)
from bct_jax.io.table.kinds import TIMES, Kind, known_tokens
from bct_jax.io.table.ordering import time_columns
from bct_jax.io.table.table import Table, spread
from bct_jax.io.table.times import readings_of
from bct_jax.io.tokens import listing

_MOST_COMPARED = 64
_MOST_COVARIATES = 500
_FEWEST_TO_COMPARE = 6


@dataclass(frozen=True)
class Roles:
    """The columns of symbols, the one that names the rows, and the `layout` to read them in."""

    symbols: list[int]
    index: int | None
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


def _some(columns: list[int]) -> list[int]:
    return [columns[place] for place in spread(0, len(columns), _MOST_COMPARED)]


def _values(table: Table, columns: list[int]) -> set[str]:
    return {value for number in _some(columns) for value in table.profile(number).values}


def is_unique(table: Table, number: int) -> bool:
    """Whether no two rows agree in a column."""
    return len(table.column(number).distinct().firsts) == len(table)


def _is_index(table: Table, number: int, others: list[int]) -> bool:
    """Whether a column only labels the rows, with names or consecutive numbers."""
    profile, cells = table.profile(number), table.sample(number)
    if not others or not all(map(str.strip, cells)) or len(set(cells)) < len(cells):
        return False
    is_plain = bool(table.header) and (
        not table.heading(number) or names_an_id(table.heading(number))
    )
    are_numbers = [bool(table.profile(n).kinds[Kind.NUMBER]) for n in _some(others)]
    if is_plain:
        is_label = True
    elif profile.kind is not Kind.NUMBER:
        is_new = _values(table, others).isdisjoint(profile.values) and bool(profile.values)
        is_label = is_new and (len(table) > 1 or len(cells[0]) > 1)
        is_plain = all(are_numbers) or profile.kind in TIMES or len(table) >= _FEWEST_TO_COMPARE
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
        or len(table.heading(number)) > 1
        or table.profile(number).novelty > 0.5
    ]
    ends = [n for n in columns[:_MOST_COMPARED] if starts and names_an_end(table.heading(n))]
    return [number for number in (*starts, *ends) if number in columns[:_MOST_COMPARED]]


def _are_moments(table: Table, columns: list[int]) -> bool:
    return len(columns) > 1 and all(is_moment(table.heading(n)) for n in _some(columns))


def _type(table: Table, number: int) -> tuple[Kind | None, bool]:
    return table.profile(number).kind, table.profile(number).is_real


def _series(table: Table, columns: list[int]) -> list[int]:
    """The longest run of columns whose headings form one series, if it has three or more."""
    runs = itertools.groupby(columns if table.header else [], lambda n: series_of(table.heading(n)))
    longest = max((list(run) for series, run in runs if series), key=len, default=[])
    return longest if len(longest) > 2 else []


def _covariates(table: Table, columns: list[int]) -> tuple[list[int], list[int]]:
    """Of the columns at either end, those unlike the states, and those that only may be."""
    series = _series(table, columns)
    if len(series) == len(columns) or len(table) < 2 or len(columns) < 3:
        return [], []
    core = series or columns[len(columns) // 2 :][: max(len(columns) // 3, 2)]
    types = Counter(_type(table, number) for number in _some(core) if table.profile(number).kind)
    states = _values(table, core)
    is_closed = sum(table.profile(n).values.total() for n in _some(core)) > 3 * len(states)

    def is_unlike(number: int) -> bool:
        values = table.profile(number).values
        if not values or not types:
            return False
        if _type(table, number) not in types and states.isdisjoint(values):
            return bool(table.header) or len(table) >= _FEWEST_TO_COMPARE
        shared = sum(count for value, count in values.items() if value in states)
        if series:
            return is_closed and 2 * shared < values.total()
        is_telling = table.header and is_closed and values.total() >= _FEWEST_TO_COMPARE
        return bool(is_telling) and not shared and len(values) > 1

    before = columns[: columns.index(core[0])][:_MOST_COVARIATES]
    after = columns[columns.index(core[-1]) + 1 :][::-1][:_MOST_COVARIATES]
    unlike, suspects = [], []
    for end in (before, after):
        innermost = max((place for place, n in enumerate(end) if is_unlike(n)), default=-1)
        if series:
            unlike += [n for n in end if is_unlike(n) or innermost >= 0]
            suspects += [n for n in end if innermost < 0]
        else:
            unlike += end[: innermost + 1]
    return sorted(unlike), sorted(suspects)


def _range_of(table: Table, columns: list[int]) -> str:
    ends = columns[0], columns[-1]
    return f'column="{":".join(table.heading(n) or str(n + 1) for n in ends)}"'


def _without_covariates(table: Table, columns: list[int]) -> list[int]:
    unlike, suspects = _covariates(table, columns)
    kept = [number for number in columns if number not in unlike]
    if unlike or suspects:
        names = listing([table.name(number) for number in suspects or unlike])
        verdict = "were read as states, but may be" if suspects else "were left out as"
        states = _range_of(table, [number for number in kept if number not in suspects])
        table.options.doubts.append(
            f"the columns {names} {verdict} covariates; {states} says where the states are"
        )
    return kept


def _share_symbols(table: Table, columns: list[int], layout: str) -> bool:
    """Whether the sequences would be on one alphabet."""
    if layout == "rows":
        starts, indices, tokens = table.cells.take(spread(0, len(table))).by_row(columns)
        known = known_tokens(tokens, table.options)
        rows = np.split(indices, starts[1:-1])
        sets = [{known[index] for index in np.unique(row)} - {""} for row in rows]
    else:
        sets = [set(table.profile(number).values) for number in _some(columns)]
    sets = [own for own in sets if own]
    every = set().union(*sets)
    are_varied = all(2 * len(own) >= len(every) for own in sets if len(own) > 1)
    return bool(sets) and are_varied and bool(set.intersection(*sets))


def _are_states(table: Table, columns: list[int]) -> bool:
    do_recur = all(table.profile(number).novelty < 0.5 for number in _some(columns))
    return do_recur and _share_symbols(table, columns, "columns")


def _guess_layout(table: Table, columns: list[int], index: int | None, is_asked: bool) -> str:
    if len(columns) == 1:
        return "columns"
    if len(table) == 1 or _are_moments(table, _series(table, columns) or columns):
        return "rows"
    are_members = names_a_member(table.heading(columns[-1]))
    has_subjects = (
        index is not None
        and not are_members
        and (names_an_id(table.heading(index)) or table.profile(index).kind is Kind.LABEL)
    )
    has_clock = any(number not in columns for number in _clocks(table, list(range(table.width))))
    is_wide = len(columns) > len(table) or (
        has_subjects and len(_series(table, columns) or columns[3:]) > 2
    )
    layout, other = ("rows", "columns") if is_wide else ("columns", "rows")
    if has_clock and not has_subjects and (is_asked or _are_states(table, columns)):
        return "columns"
    unlike = [] if is_asked or not is_wide else _covariates(table, columns)[0]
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
    taken = {
        index,
        *table.labels,
        *map(table.find, (*options.where, *(options.time_columns or ()))),
    }
    columns = [number for number in _used_columns(table) if number not in taken]
    clocks = _clocks(table, columns)
    if options.is_binned and clocks:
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
    index = id_column = None if options.id_column is None else table.find(options.id_column)
    ranges = list(map(table.find_range, options.columns))
    symbols = [
        number
        for wanted, found in zip(options.columns, ranges, strict=True)
        for number in found or [table.find(wanted)]
    ]
    if not options.columns:
        symbols, index = _unnamed_symbols(table, id_column)
    elif index is None:
        has_index = any(ranges) and 0 not in symbols and _is_index(table, 0, symbols)
        index = next(iter(table.labels), 0 if has_index else None)
    if not symbols:
        raise ValueError("the table holds no symbols")

    layout = options.layout
    if layout is None and id_column is not None:
        layout = "rows" if len(symbols) > 1 and is_unique(table, id_column) else "columns"
    elif layout is None and (options.split is not None or (options.columns and not any(ranges))):
        layout = "columns"
    elif layout is None:
        layout = _guess_layout(table, symbols, index, is_asked=bool(options.columns))
    if layout != "columns" and not options.columns:
        symbols = _without_covariates(table, symbols)
    return Roles(symbols, index, layout)
