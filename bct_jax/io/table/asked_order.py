"""Put the rows of each sequence in the order of the times that `time_column=` names."""

import re

import numpy as np

from bct_jax.io.table.clocks import (
    with_finer,
)
from bct_jax.io.table.columns import Values
from bct_jax.io.table.dates import Times
from bct_jax.io.table.kinds import Kind
from bct_jax.io.table.ordering import cells_at, ties, timelines_of, unclear_zones
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping, Timeline, timelines
from bct_jax.io.table.times import is_spelled, readings_of, stated_times

_MONTH_OR_DAY = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?")
_FORMS_OF_NUMBERS = {
    (4,): "%Y",
    (6,): "%Y%m",
    (8,): "%Y%m%d",
    (4, 2): "%Y %m",
    (4, 2, 2): "%Y %m %d",
}
"""By the digits in each column."""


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
            f"{table.where_is(row)} has {cells_at(table, row, columns)} for "
            f"{table.listing(columns)}, which does not exist or {fault}"
        )


def asked_order(table: Table, grouping: Grouping) -> tuple[Timeline, np.ndarray]:
    """The times of `time_column=`, and the places in their order."""
    options = table.options
    options.use("time_column")
    columns = list(map(table.find, options.time_columns or ()))
    lines, name = timelines(asked_readings(table, columns), grouping), table.listing(columns)
    refuse_missing(table, columns, lines[0].is_missing, grouping)
    if complaint := unclear_zones(table, columns, lines[0], grouping):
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
            way.is_oldest_first for way in timelines_of(table, finer, grouping.reordered(order))
        ):
            table.options.doubts.append(
                f"rows with one {table.listing(columns)} are not in order of time; give "
                f"time_column= each of {table.listing(finer)}"
            )
    elif line.is_newest_first and line.count(0):
        table.options.doubts.append(
            f"the rows run newest first{ties(line)}, which a further time_column= would settle"
        )
