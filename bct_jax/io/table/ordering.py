"""Put the rows of each sequence in the order of time."""

import re

import numpy as np

from bct_jax.io.table.clocks import (
    counter_above,
    time_columns,
    unnamed_clocks,
    with_finer,
)
from bct_jax.io.table.columns import Spans, Values
from bct_jax.io.table.dates import Times, date_readings
from bct_jax.io.table.heading_words import names_a_day, names_a_step, names_the_calendar
from bct_jax.io.table.joining import doubt_restarts
from bct_jax.io.table.kinds import Kind, kind_of
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping, Timeline, rises_as_text, timelines
from bct_jax.io.table.times import is_spelled, readings_of, stated_times
from bct_jax.io.tokens import listing
from bct_jax.runtime.printable import counted

_MOST_MISSING = 0.5
_MONTH_OR_DAY = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?")
_KEEP = 'time_column="" keeps the order as it is'
_FORMS_OF_NUMBERS = {
    (4,): "%Y",
    (6,): "%Y%m",
    (8,): "%Y%m%d",
    (4, 2): "%Y %m",
    (4, 2, 2): "%Y %m %d",
}
"""By the digits in each column."""


def _cells(table: Table, row: int, columns: list[int]) -> str:
    own = table.cells.take(slice(row, row + 1))
    return listing([own.column(number).texts()[0] for number in columns])


def _unclear_zones(table: Table, columns: list[int], line: Timeline, grouping: Grouping) -> str:
    """A complaint if, within a sequence, times cannot be compared."""
    for number, part in zip(columns, line.parts, strict=False):
        if part.zones is not None:
            zones, groups = grouping.arranged(part.zones), grouping.groups
            if len(odd := np.flatnonzero((zones[1:] != zones[:-1]) & (groups[1:] == groups[:-1]))):
                before, after = grouping.row(odd[0]), grouping.row(odd[0] + 1)
                return (
                    f"{table.where_is(after)} has {_cells(table, after, [number])} after "
                    f"{_cells(table, before, [number])}, and the names do not say how far apart "
                    f"those zones are; write offsets such as +02:00, or {_KEEP}"
                )
    return ""


def _timelines(table: Table, columns: list[int], grouping: Grouping) -> list[Timeline]:
    return timelines([readings_of(table, number) for number in columns], grouping)


def _form_of_numbers(table: Table, columns: list[int]) -> str | None:
    """How years, months and days that are saved as numbers spell the dates of a calendar."""
    profiles = list(map(table.profile, columns))
    if not table.options.has_calendar_steps or any(p.kind is not Kind.NUMBER for p in profiles):
        return None
    form = _FORMS_OF_NUMBERS.get(tuple(max(2, *map(len, own.values)) for own in profiles))
    is_monthly = len(columns) == 1 or not table.heading(columns[1]).lower().startswith(("q", "w"))
    return form if is_monthly else None


def asked_readings(table: Table, columns: list[int]) -> list[list[Times]]:
    """The ways to read columns that are said to hold times. A stated form may span them."""
    form = table.options.time_format or _form_of_numbers(table, columns)
    first = table.cells.take(slice(1)).column(columns[0])
    if form is None or (isinstance(first, Values) and first.values.dtype.kind in "mM"):
        return [readings_of(table, number) for number in columns]
    table.options.use("time_format")
    fitting = [number for number in columns if is_spelled(table, number, form)]
    if not fitting:
        return [[stated_times(table, columns, form)]]
    return [
        [stated_times(table, [n], form)] if n in fitting else readings_of(table, n) for n in columns
    ]


def refuse_missing(
    table: Table, columns: list[int], is_missing: np.ndarray, grouping: Grouping
) -> None:
    """Every row needs a time that exists."""
    if is_missing.any():
        row, form = grouping.row(int(np.argmax(is_missing))), table.options.time_format
        fault = (
            f"is no time of the form {form!r}; correct it, or time_format="
            if form
            else "is no number, date or time like the others; correct it, or say with "
            "time_format= how they are spelled"
        )
        raise ValueError(
            f"{table.where_is(row)} has {_cells(table, row, columns)} for "
            f"{_named(table, columns)}, which does not exist or {fault}"
        )


def _named(table: Table, columns: list[int]) -> str:
    return listing([table.name(number) for number in columns])


def _ties(line: Timeline) -> str:
    ties = counted(line.count(0), "row")
    return f"; the order is kept in {ties} with the time of the row before" * bool(line.count(0))


def asked_order(table: Table, grouping: Grouping) -> tuple[Timeline, np.ndarray]:
    """The times of `time_column=`, and the places in their order."""
    options = table.options
    options.use("time_column")
    columns = list(map(table.find, options.time_columns or ()))
    lines, name = timelines(asked_readings(table, columns), grouping), _named(table, columns)
    refuse_missing(table, columns, lines[0].is_missing, grouping)
    if complaint := _unclear_zones(table, columns, lines[0], grouping):
        raise ValueError(complaint)
    if options.time_step and (len(lines) > 1 or lines[0].parts[0].lacks_years):
        fault = (
            "lack years"
            if len(lines) == 1
            else f"may be read {lines[0].reading} or {lines[-1].reading}"
        )
        raise ValueError(
            f"the dates in {name} {fault}, so the steps between them are unclear; write them as "
            "YYYY-MM-DD, or say with time_format= how they are spelled"
        )
    is_counted = options.time_step and not (options.time_step.unit or options.time_format)
    if is_counted and all(map(_MONTH_OR_DAY.fullmatch, table.profile(columns[0]).values)):
        options.doubts.append(
            f'{name} looks like dates, but was counted as numbers; time_step="day" or "month" '
            "follows the calendar"
        )
    line = min(lines, key=lambda way: (not way.is_oldest_first, not way.is_newest_first))
    order = line.order()
    if any(not np.array_equal(other.order(), order) for other in lines if other is not line):
        doubt = f"the dates in {name} sort differently {lines[0].reading} and {lines[-1].reading}"
        if not line.is_in_order:
            raise ValueError(f"{doubt}, and nothing says which is meant; say it with time_format=")
        options.doubts.append(
            f"{doubt}; they were read {line.reading}, as the order of the rows suggests, and "
            "time_format= removes the doubt"
        )
    if not line.is_in_order and line.may_wrap():
        options.doubts.append(
            f"{name} was sorted as if it lay within one day or year, but seems to run into the "
            "next; give time_column= the column of days or years too"
        )
    if not line.is_oldest_first:
        options.notes.append(f"sorted by {name}" + f" ({line.reading})" * bool(line.reading))
    if line.count(0) or not line.is_oldest_first:
        _check_ties(table, columns, grouping, line, order)
    return line, order


def _check_ties(
    table: Table, columns: list[int], grouping: Grouping, line: Timeline, order: np.ndarray
) -> None:
    """A stable sort may leave rows with equal times the wrong way round."""
    finer = with_finer(table, columns[0], set())
    if len(columns) < len(finer) and not table.options.time_format:
        if not any(
            way.is_oldest_first for way in _timelines(table, finer, grouping.reordered(order))
        ):
            table.options.doubts.append(
                f"rows with one {_named(table, columns)} are not in order of time; give "
                f"time_column= each of {_named(table, finer)}"
            )
    elif line.is_newest_first and line.count(0):
        table.options.doubts.append(
            f"the rows run newest first{_ties(line)}, which a further time_column= would settle"
        )


def _outranked(
    table: Table, number: int, lines: list[Timeline], grouping: Grouping, taken: set[int]
) -> tuple[list[int], list[Timeline]]:
    """A clock with the counter of days above it, if that makes a difference."""
    is_forward = any(line.is_oldest_first for line in lines)
    if is_forward and not any(map(names_a_day, table.header)):
        return [number], lines
    if (counter := counter_above(table, number, grouping, taken)) is None:
        return [number], lines
    both = _timelines(table, [counter, number], grouping)
    if names_a_day(table.heading(counter)):
        is_rising = Timeline.of(both[0].parts[:1], grouping.groups).is_oldest_first
        return ([number], lines) if is_forward and is_rising else ([counter, number], both)
    if is_forward or not both[0].is_oldest_first:
        return [number], lines
    if lines[0].is_newest_first:
        table.options.doubts.append(
            f"the rows were read as they stand, since {table.name(counter)!r} rises, but run "
            f"newest first by {table.name(number)!r}; time_column= says which counts"
        )
    return [counter, number], both


def _doubt_disorder(
    table: Table, grouping: Grouping, columns: list[int], lines: list[Timeline], symbols: list[int]
) -> None:
    if doubt_restarts(table, grouping, lines[0], columns, symbols):
        return
    ways = f", read {lines[0].reading} or {lines[-1].reading}" * (len(lines) > 1)
    place = table.where_is(grouping.row(lines[0].first_step_back()))
    ids = "id_column= tells sequences apart, " * (not table.options.id_columns)
    table.options.doubts.append(
        f"the rows are not in order of {_named(table, columns)}{ways} (see {place}), and were "
        f"read as they stand; time_column= sorts them, {ids}and {_KEEP}"
    )


def found_order(
    table: Table, grouping: Grouping, symbols: list[int], taken: set[int]
) -> np.ndarray | None:
    """Turn rows that run newest first, and warn of any other disorder."""
    suspects: list[tuple[list[int], list[Timeline]]] = []
    cycles: list[tuple[Timeline, list[int]]] = []
    named = time_columns(table, taken)
    first = 0
    for number in named:
        if suspects and table.profile(number).kind is not table.profile(first).kind:
            break
        is_step = table.profile(number).kind is Kind.NUMBER and names_a_step(table.heading(number))
        columns = with_finer(table, number, taken)
        if columns == [number] and rises_as_text(
            table.column(number), table.sample(number), grouping
        ):
            return None
        lines = _timelines(table, columns, grouping)
        if complaint := _unclear_zones(table, columns, lines[0], grouping):
            table.options.doubts.append(f"the rows were read as they stand: {complaint}")
            return None
        if columns == [number] and not is_step:
            columns, lines = _outranked(table, number, lines, grouping, taken)
        if (
            np.count_nonzero(lines[0].is_missing) > _MOST_MISSING * len(table)
            or not (lines[0].steps & 1).any()
        ):
            continue
        if any(line.is_oldest_first for line in lines):
            if suspects and is_step:
                break
            _doubt_direction(table, columns, lines)
            return None
        # A day of the month or a trial in a block starts again, and is then no clock.
        if not is_step or not (suspects or lines[0].has_repeats()):
            first = first if suspects else number
            suspects.append((columns, lines))
        elif not names_the_calendar(table.heading(number)):
            cycles.append((lines[0], columns))
    for columns, lines in suspects:
        if line := next((line for line in lines if line.is_newest_first), None):
            name = _named(table, columns) + f" ({line.reading})" * (len(lines) > 1)
            table.options.notes.append(f"reversed to oldest first by {name}")
            table.options.doubts.append(
                f"the rows run newest first by {name}, so they were read oldest first"
                f"{_ties(line)}; time_column= confirms this, and {_KEEP}"
            )
            return line.order()
    if suspects:
        _doubt_disorder(table, grouping, *suspects[0], symbols)
    elif cycles:
        doubt_restarts(table, grouping, *cycles[0], symbols)
    elif guessed := unnamed_clocks(table, grouping, taken.union(named))[:1]:
        _doubt_disorder(table, grouping, guessed, _timelines(table, guessed, grouping), symbols)
    return None


def _doubt_direction(table: Table, columns: list[int], lines: list[Timeline]) -> None:
    if backwards := next((line for line in lines if line.is_newest_first), None):
        table.options.doubts.append(
            f"the rows were read as they stand, but run newest first if the dates in "
            f"{_named(table, columns)} are read {backwards.reading}; write them as YYYY-MM-DD, or "
            'pass time_column="" if the order is right'
        )


def columns_in_time_order(table: Table, columns: list[int]) -> list[int]:
    """Columns that are headed by dates or years, oldest first."""
    headings, options = [table.heading(number) for number in columns], table.options
    if options.time_columns is not None or len(columns) < 3:
        return columns
    if all(len(heading) == 4 and heading.isdecimal() for heading in headings):
        readings = [Times(np.array(headings, int), np.zeros(len(columns), bool))]
    elif all(kind_of(heading) is Kind.DATE for heading in headings):
        readings = date_readings(Spans.of(headings))
    else:
        return columns
    lines = timelines([readings], Grouping.single(len(columns)))
    if any(line.is_oldest_first for line in lines):
        return columns
    if not any(line.is_newest_first for line in lines):
        options.doubts.append(
            "the dates that head the columns are in no order, and were read as they stand; "
            f"column= can list them in order, and {_KEEP}"
        )
        return columns
    options.notes.append("columns reversed to oldest first")
    options.doubts.append(f"the columns run newest first, so they were read oldest first; {_KEEP}")
    return columns[::-1]
