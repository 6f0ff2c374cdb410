"""Look for the order of time in a table, where no argument gives it."""

from typing import NamedTuple

import numpy as np

from bct_jax.io.table.clocks import (
    counter_above,
    time_columns,
    unnamed_clocks,
    with_finer,
)
from bct_jax.io.table.columns import Spans
from bct_jax.io.table.dates import Times, date_readings
from bct_jax.io.table.heading_words import names_a_day, names_a_step, names_the_calendar
from bct_jax.io.table.kinds import Kind, kind_of
from bct_jax.io.table.ordering import KEEP, ties, timelines_of, unclear_zones
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping, Timeline, rises_as_text, timelines

_MOST_MISSING = 0.5


def _outranked(
    table: Table, number: int, lines: list[Timeline], grouping: Grouping, taken: set[int]
) -> tuple[list[int], list[Timeline]]:
    """A clock with the counter of days above it, if that makes a difference."""
    is_forward = any(line.is_oldest_first for line in lines)
    is_of_day = table.profile(number).kind is Kind.CLOCK
    if is_forward and not (is_of_day and any(map(names_a_day, table.header))):
        return [number], lines
    if (counter := counter_above(table, number, grouping, taken)) is None:
        return [number], lines
    both = timelines_of(table, [counter, number], grouping)
    counts_days, is_rising = names_a_day(table.heading(counter)), both[0].is_oldest_first
    if is_forward:  # It may run on through midnight, so only days that fall overrule it.
        is_outranked = counts_days and Timeline.of(both[0].parts[:1], grouping.groups).count(-1) > 0
    else:
        is_outranked = counts_days or is_rising
    if is_rising and lines[0].is_newest_first and not (counts_days and is_of_day):
        table.options.doubts.append(
            f"the rows were read as they stand, since {table.name(counter)!r} rises, but run "
            f"newest first by {table.name(number)!r}; time_column= says which counts"
        )
    return ([counter, number], both) if is_outranked else ([number], lines)


class Disorder(NamedTuple):
    """Columns whose times are not in order, with each way to read them.

    One that `may_go_round` counts steps that can well start again, as trials do in each block.
    """

    columns: list[int]
    lines: list[Timeline]
    may_go_round: bool = False


def doubt_disorder(table: Table, grouping: Grouping, clock: Disorder) -> None:
    """Warn that the rows were left as they stand."""
    lines = clock.lines
    ways = f", read {lines[0].reading} or {lines[-1].reading}" * (len(lines) > 1)
    place = table.where_is(grouping.row(lines[0].first_step_back()))
    ids = "id_column= tells sequences apart, " * (not table.options.id_columns)
    table.options.doubts.append(
        f"the rows are not in order of {table.listing(clock.columns)}{ways} (see {place}), and "
        f"were read as they stand; time_column= sorts them, {ids}and {KEEP}"
    )


def found_order(table: Table, grouping: Grouping, taken: set[int]) -> np.ndarray | Disorder | None:
    """The order of rows that run newest first; or else any other disorder."""
    suspects: list[Disorder] = []
    cycles: list[Disorder] = []
    named, kind = time_columns(table, taken), None
    for number in named:
        if suspects and table.profile(number).kind is not kind:
            break
        kind = table.profile(number).kind
        is_step = kind is Kind.NUMBER and names_a_step(table.heading(number))
        columns = with_finer(table, number, taken)
        if columns == [number] and rises_as_text(
            table.column(number), table.sample(number), grouping
        ):
            return None
        lines = timelines_of(table, columns, grouping)
        if complaint := unclear_zones(table, columns, lines[0], grouping):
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
            suspects.append(Disorder(columns, lines))
        elif not names_the_calendar(table.heading(number)):
            cycles.append(Disorder(columns, lines, may_go_round=True))
    for columns, lines, _ in suspects:
        if line := next((line for line in lines if line.is_newest_first), None):
            name = table.listing(columns) + f" ({line.reading})" * (len(lines) > 1)
            table.options.notes.append(f"reversed to oldest first by {name}")
            table.options.doubts.append(
                f"the rows run newest first by {name}, so they were read oldest first"
                f"{ties(line)}; time_column= confirms this, and {KEEP}"
            )
            return line.order()
    if suspects or cycles:
        return (suspects or cycles)[0]
    guessed = unnamed_clocks(table, grouping, taken.union(named))[:1]
    return Disorder(guessed, timelines_of(table, guessed, grouping)) if guessed else None


def _doubt_direction(table: Table, columns: list[int], lines: list[Timeline]) -> None:
    if backwards := next((line for line in lines if line.is_newest_first), None):
        table.options.doubts.append(
            f"the rows were read as they stand, but run newest first if the dates in "
            f"{table.listing(columns)} are read {backwards.reading}; write them as YYYY-MM-DD, or "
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
            f"column= can list them in order, and {KEEP}"
        )
        return columns
    options.notes.append("columns reversed to oldest first")
    options.doubts.append(f"the columns run newest first, so they were read oldest first; {KEEP}")
    return columns[::-1]
