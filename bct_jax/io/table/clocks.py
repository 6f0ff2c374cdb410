"""Which columns say when each row happened: those named, or those whose values suggest it."""

import re
from dataclasses import replace

import numpy as np

from bct_jax.io.table.heading_words import (
    hints_at_a_time,
    names_a_day,
    names_a_finer_time,
    names_a_row,
    names_a_step,
    names_a_time,
    names_an_end,
    names_an_id,
    names_another_time,
    names_the_calendar,
)
from bct_jax.io.table.kinds import TIMES, Kind
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping, Timeline
from bct_jax.io.table.times import is_spelled, readings_of

_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:\d{4}|\d{6})?")
_FEWEST_TO_TELL = 12
_MOSTLY = 0.75
_LONGEST_CYCLE = 366
_SECONDS_SINCE_1970 = 6e8, 4e9


def with_finer(table: Table, number: int, taken: set[int]) -> list[int]:
    """A column, and those beside it that refine it: a date's time of day, a year's month."""

    def refines(other: int) -> bool:
        if other in taken or other >= table.width or names_another_time(table.heading(other)):
            return False
        if table.profile(number).kind is Kind.DATE:
            return other == number + 1 and table.profile(other).kind is Kind.CLOCK
        is_year = table.heading(number).casefold() in ("year", "yr")
        return is_year and names_a_finer_time(table.heading(other))

    columns = [number]
    while refines(columns[-1] + 1):
        columns.append(columns[-1] + 1)
    return columns


def _of_kind(table: Table, taken: set[int], kind: Kind) -> list[int]:
    numbers = (n for n in table.others(taken) if not names_another_time(table.heading(n)))
    return [number for number in numbers if table.profile(number).kind is kind]


def time_columns(table: Table, taken: set[int]) -> list[int]:
    """The columns that may say when each row happened: dates, then times of day, then numbers."""
    found = [number for kind in TIMES for number in _of_kind(table, taken, kind)]
    numbers = _of_kind(table, taken, Kind.NUMBER)
    found += [
        number
        for number in numbers
        if names_a_time(table.heading(number))
        or all(map(_COMPACT_DATE.fullmatch, table.profile(number).values))
    ]
    return found + [n for n in numbers if names_a_step(table.heading(n))]


def with_time_column(table: Table) -> Table:
    """`time_format=` and `time_step=` need no `time_column=` if only one column can be meant."""
    options, form = table.options, table.options.time_format
    if options.time_columns is not None or options.is_binned or not (form or options.time_step):
        return table
    named = [c for c in options.wanted if table.find_range(c) is None and c not in options.where]
    taken = set(map(table.find, named))
    found = (
        [number for number in table.others(taken) if is_spelled(table, number, form)]
        if form
        else [n for n in time_columns(table, taken) if not names_an_end(table.heading(n))]
    )
    columns = found if form or not found else with_finer(table, found[0], taken)
    if not found or set(found) - set(columns) or (form and len(found) > 1):
        which = f"one of {table.listing(found)}" if found else "it"
        raise ValueError(
            f"{'time_format' if form else 'time_step'}= needs a column of times; name {which} "
            f"with time_column= (the columns are {table.listing()})"
        )
    return replace(table, options=replace(options, time_columns=tuple(n + 1 for n in columns)))


def _sampled(table: Table, number: int, grouping: Grouping, places: np.ndarray) -> Timeline:
    times = readings_of(table.take(grouping.rows_at(places)), number)[0]
    return Timeline.of([times], grouping.groups[places])


def counter_above(table: Table, number: int, grouping: Grouping, taken: set[int]) -> int | None:
    """A column that counts days, or else that rises, and so outranks a time of day."""
    kind = table.profile(number).kind
    if kind is Kind.DATE or names_the_calendar(table.heading(number)):
        return None
    for other in table.others(taken | {number}):
        heading, profile = table.heading(other), table.profile(other)
        counts = profile.kind is Kind.NUMBER and not (profile.is_real or names_a_row(heading))
        if names_a_day(heading) or (counts and kind is Kind.CLOCK):
            line = _sampled(table, other, grouping, grouping.sample)
            is_rising = line.is_oldest_first and line.count(1)
            if is_rising or (line.is_newest_first and names_a_day(heading)):
                return other
    return None


def _fills_a_grid(keys: np.ndarray, length: int) -> int:
    """The step in millionths, if these of `length` numbers are evenly spaced once sorted."""
    if not 0 < np.ptp(keys) < 1e12:
        return 0
    steps = np.diff(np.sort(np.rint((keys - keys.min()) * 1e6).astype(np.int64)))
    step = int(np.gcd.reduce(steps))
    return step if steps.all() and steps.sum() <= step * length * 1.25 else 0


def _runs_like_a_clock(table: Table, number: int, grouping: Grouping) -> bool:
    heading, places = table.heading(number), grouping.sample
    if names_an_id(heading) or names_the_calendar(heading):
        return False
    line = _sampled(table, number, grouping, places)
    rises, falls, is_hinted = line.count(1), line.count(-1), hints_at_a_time(heading)
    if not falls or line.is_missing.any() or rises + falls < _FEWEST_TO_TELL - 1:
        return False
    [keys] = line.keys
    low, high = float(keys.min()), float(keys.max())
    earliest, latest = _SECONDS_SINCE_1970
    if high < 1.2 * low and any(earliest < low / 1000**n < latest for n in range(4)):
        return True
    if is_hinted and max(rises, falls) >= _MOSTLY * (rises + falls):
        return True
    # Small counts that go round are hours, weekdays or places in a cycle.
    is_small_count = high <= _LONGEST_CYCLE and len(np.unique(keys)) == high - low + 1
    if rises >= 0.9 * (rises + falls) and not is_small_count and len(line.restarts()):
        return True
    middle = grouping.groups[len(grouping.groups) // 2]
    own = keys[line.groups == middle].astype(float)
    length = int(np.diff(np.searchsorted(grouping.groups, [middle, int(middle) + 1]))[0])
    step = _fills_a_grid(own, length) if len(own) >= _FEWEST_TO_TELL else 0
    # Whole numbers in a random order may just as well number the stimuli.
    return step > 0 and (step != 10**6 or is_hinted)


def unnamed_clocks(table: Table, grouping: Grouping, taken: set[int]) -> list[int]:
    """Columns of numbers that are out of order, and that only their values show to be times."""
    numbers = _of_kind(table, taken, Kind.NUMBER) if len(table) >= _FEWEST_TO_TELL else []
    return [number for number in numbers if _runs_like_a_clock(table, number, grouping)]
