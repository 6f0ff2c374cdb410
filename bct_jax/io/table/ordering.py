"""Put the rows of each sequence in the order of time."""

import re

import numpy as np

from bct_jax.io.table.columns import Spans
from bct_jax.io.table.heading_words import (
    names_a_finer_time,
    names_a_step,
    names_a_time,
    names_another_time,
)
from bct_jax.io.table.kinds import TIMES, Kind, kind_of
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping, Timeline, rises_as_text, timelines
from bct_jax.io.table.times import Times, date_readings, readings_of
from bct_jax.io.tokens import listing
from bct_jax.runtime.printable import counted

_MOST_COLUMNS_SEARCHED = 64
_MOST_MISSING = 0.5
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:\d{4}|\d{6})?")
_KEEP = 'time_column="" keeps the order as it is'


def _timelines(table: Table, columns: list[int], grouping: Grouping) -> list[Timeline]:
    return timelines([readings_of(table, number) for number in columns], grouping)


def _with_finer(table: Table, number: int, taken: set[int]) -> list[int]:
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


def time_columns(table: Table, taken: set[int]) -> list[int]:
    """The columns that may say when each row happened: dates, then times of day, then numbers."""
    numbers = [n for n in range(min(table.width, _MOST_COLUMNS_SEARCHED)) if n not in taken]
    numbers = [n for n in numbers if not names_another_time(table.heading(n))]
    found = [n for kind in TIMES for n in numbers if table.profile(n).kind is kind]
    numbers = [n for n in numbers if table.profile(n).kind is Kind.NUMBER]
    found += [
        number
        for number in numbers
        if names_a_time(table.heading(number))
        or all(map(_COMPACT_DATE.fullmatch, table.profile(number).values))
    ]
    return found + [n for n in numbers if names_a_step(table.heading(n))]


def _named(table: Table, columns: list[int]) -> str:
    return listing([table.name(number) for number in columns])


def _ties(line: Timeline) -> str:
    ties = counted(line.count(0), "row")
    return f"; the order is kept in {ties} with the time of the row before" * bool(line.count(0))


def _asked_order(table: Table, columns: list[int], grouping: Grouping) -> np.ndarray:
    lines = _timelines(table, columns, grouping)
    name = _named(table, columns)
    options = table.options
    if lines[0].is_missing.any():
        row = grouping.row(int(np.argmax(lines[0].is_missing)))
        cells = [table.cells.take(slice(row, row + 1)).column(n).texts()[0] for n in columns]
        raise ValueError(
            f"{table.where_is(row)} has {listing(cells)} for {name}, which is no number, and no "
            "date or time like the others; correct it, for instance to YYYY-MM-DD"
        )
    line = min(lines, key=lambda way: (not way.is_oldest_first, not way.is_newest_first))
    order = line.order()
    if any(not np.array_equal(other.order(), order) for other in lines if other is not line):
        doubt = f"the dates in {name} sort differently {lines[0].reading} and {lines[-1].reading}"
        if not line.is_in_order:
            raise ValueError(f"{doubt}, and nothing says which is meant; write them as YYYY-MM-DD")
        options.doubts.append(
            f"{doubt}; they were read {line.reading}, as the order of the rows suggests, and "
            "writing them as YYYY-MM-DD removes the doubt"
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
    return order


def _check_ties(
    table: Table, columns: list[int], grouping: Grouping, line: Timeline, order: np.ndarray
) -> None:
    """A stable sort may leave rows with equal times the wrong way round."""
    finer = _with_finer(table, columns[0], set())
    if len(columns) < len(finer):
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


def _found_order(table: Table, grouping: Grouping, taken: set[int]) -> np.ndarray | None:
    """Turn rows that run newest first, and warn of any other disorder."""
    suspects: list[tuple[list[int], list[Timeline]]] = []
    for number in time_columns(table, taken):
        if suspects and table.profile(number).kind is not table.profile(suspects[0][0][0]).kind:
            break
        is_step = table.profile(number).kind is Kind.NUMBER and names_a_step(table.heading(number))
        columns = _with_finer(table, number, taken)
        if columns == [number] and rises_as_text(
            table.column(number), table.sample(number), grouping
        ):
            return None
        lines = _timelines(table, columns, grouping)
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
            suspects.append((columns, lines))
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
        columns, lines = suspects[0]
        ways = f", read {lines[0].reading} or {lines[-1].reading}" * (len(lines) > 1)
        place = table.where_is(grouping.row(lines[0].first_step_back()))
        ids = "id_column= tells sequences apart, " * (table.options.id_column is None)
        table.options.doubts.append(
            f"the rows are not in order of {_named(table, columns)}{ways} (see "
            f"{place}), and were read as they stand; "
            f"time_column= sorts them, {ids}and {_KEEP}"
        )
    return None


def _doubt_direction(table: Table, columns: list[int], lines: list[Timeline]) -> None:
    if backwards := next((line for line in lines if line.is_newest_first), None):
        table.options.doubts.append(
            f"the rows were read as they stand, but run newest first if the dates in "
            f"{_named(table, columns)} are read {backwards.reading}; write them as YYYY-MM-DD, or "
            'pass time_column="" if the order is right'
        )


def in_time_order(table: Table, grouping: Grouping, taken: set[int]) -> Grouping:
    """Each sequence oldest first. The columns of symbols and ids are `taken`."""
    asked = table.options.time_columns
    if table.options.is_binned or asked == ():
        return grouping
    if asked is None:
        order = _found_order(table, grouping, taken)
        return grouping if order is None else grouping.reordered(order)
    return grouping.reordered(_asked_order(table, list(map(table.find, asked)), grouping))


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
