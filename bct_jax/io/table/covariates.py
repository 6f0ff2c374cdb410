"""In a table with a sequence in each row, the columns that are about the row and are no states."""

import itertools
from collections import Counter

from bct_jax.io.table.heading_words import series_of
from bct_jax.io.table.kinds import Kind
from bct_jax.io.table.table import Table, spread
from bct_jax.io.tokens import listing

MOST_COMPARED, FEWEST_TO_COMPARE = 64, 6
"""Columns that are compared, and rows that a comparison needs."""

_MOST_COVARIATES = 500


def some_of(columns: list[int]) -> list[int]:
    """A sample of columns."""
    return [columns[place] for place in spread(0, len(columns), MOST_COMPARED)]


def values_in(table: Table, columns: list[int]) -> set[str]:
    """What a sample of columns holds."""
    return {value for number in some_of(columns) for value in table.profile(number).values}


def _type(table: Table, number: int) -> tuple[Kind | None, bool]:
    return table.profile(number).kind, table.profile(number).is_real


def longest_series(table: Table, columns: list[int]) -> list[int]:
    """The longest run of columns whose headings form one series, if it has three or more."""
    runs = itertools.groupby(columns if table.header else [], lambda n: series_of(table.heading(n)))
    longest = max((list(run) for series, run in runs if series), key=len, default=[])
    return longest if len(longest) > 2 else []


def covariates(table: Table, columns: list[int]) -> tuple[list[int], list[int]]:
    """Of the columns at either end, those unlike the states, and those that only may be."""
    series = longest_series(table, columns)
    if len(series) == len(columns) or len(table) < 2 or len(columns) < 3:
        return [], []
    core = series or columns[len(columns) // 2 :][: max(len(columns) // 3, 2)]
    types = Counter(_type(table, number) for number in some_of(core) if table.profile(number).kind)
    states = values_in(table, core)
    is_closed = sum(table.profile(n).values.total() for n in some_of(core)) > 3 * len(states)

    def is_unlike(number: int) -> bool:
        values = table.profile(number).values
        if not values or not types:
            return False
        if _type(table, number) not in types and states.isdisjoint(values):
            return bool(table.header) or len(table) >= FEWEST_TO_COMPARE
        shared = sum(count for value, count in values.items() if value in states)
        if series:
            return is_closed and 2 * shared < values.total()
        is_telling = table.header and is_closed and values.total() >= FEWEST_TO_COMPARE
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


def without_covariates(table: Table, columns: list[int]) -> list[int]:
    """The columns of states, with a doubt if there are others."""
    unlike, suspects = covariates(table, columns)
    kept = [number for number in columns if number not in unlike]
    if unlike or suspects:
        names = listing([table.name(number) for number in suspects or unlike])
        verdict = "were read as states, but may be" if suspects else "were left out as"
        states = _range_of(table, [number for number in kept if number not in suspects])
        table.options.doubts.append(
            f"the columns {names} {verdict} covariates; {states} says where the states are"
        )
    return kept
