"""Rows on a regular clock: a missed step is a gap, and a spell lasts for several."""

from fractions import Fraction

import numpy as np

from bct_jax.io.table.asked_order import asked_readings, refuse_missing
from bct_jax.io.table.dates import Times
from bct_jax.io.table.kinds import Kind
from bct_jax.io.table.table import Table
from bct_jax.io.table.timeline import Grouping, Timeline
from bct_jax.io.time_step import DAY, Step
from bct_jax.runtime.limits import MAX_STEPS, MAX_STEPS_PER_ROW
from bct_jax.runtime.printable import counted

_JITTER, _MOST_OFF = 0.02, 0.25
"""The parts of a step by which rows may be off the clock: in silence, and at all."""
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12}


def _check_unit(parts: list[Times], step: Step, name: str) -> None:
    kinds = [part.kind for part in parts]
    if step.unit is None and kinds != [Kind.NUMBER]:
        advice = 'give time_step= a unit, as in "15min", "day" or "month"'
    elif step.unit is not None and Kind.NUMBER in kinds:
        advice = "give time_step= as a number, or say with time_format= how they spell dates"
    elif step.is_of_the_calendar and kinds[0] is not Kind.DATE:
        advice = 'give time_column= the dates, or time_step= a unit such as "30s" or "24h"'
    elif kinds[1:] not in ([], [Kind.CLOCK]):
        advice = "give time_column= one column, or a date and a time of day"
    else:
        return
    raise ValueError(f"the times in {name} cannot be counted in such steps; {advice}")


def _in_steps(times: Times, step: Step) -> tuple[Fraction, np.ndarray]:
    """Times as so many steps: an exact origin, and the rest, which floats can then hold."""
    keys, worth = times.keys, Fraction(times.tick) / Fraction(step.size)
    if step.is_of_the_calendar:
        keys, worth = keys // int(DAY / times.tick), 1 / Fraction(step.size)
        if step.unit == "W":  # 1970 opened on a Thursday, and a week opens on a Monday.
            keys = (keys + 3) // 7
        elif step.unit in _MONTHS_IN:
            keys = keys.astype("M8[D]").astype("M8[M]").astype(np.int64) // _MONTHS_IN[step.unit]
    keys = keys.astype(np.float64 if keys.dtype.kind == "f" else np.int64)
    return Fraction(keys.min().item()) * worth, (keys - keys.min()) * float(worth)


def _spell_lengths(table: Table, starts: list[Times], reading: str, step: Step) -> np.ndarray:
    """The steps from each row's time to its end."""
    number = table.find(table.options.end_column or "")
    [ways], [own, *finer] = asked_readings(table, [number]), starts
    end = next((way for way in ways if way.reading in ("", reading) or not reading), None)
    if finer or end is None or end.kind is not own.kind or (not reading and len(ways) > 1):
        raise ValueError(
            f"the ends in {table.title(number)} are not spelled as the times are; give one column "
            "of each, and say with time_format= how both are spelled"
        )
    refuse_missing(table, [number], end.is_missing, Grouping.single(len(table)))
    (first, begins), (last, ends) = _in_steps(own, step), _in_steps(end, step)
    return ends - begins + float(last - first)


def _whole_steps(table: Table, steps: np.ndarray, rows: np.ndarray, since: str) -> np.ndarray:
    whole = np.rint(steps)
    off = np.abs(steps - whole)
    if len(off) and not off[worst := int(off.argmax())] <= _JITTER:
        found = f"{table.where_is(rows[worst])} {since} {steps[worst]:.3g} steps"
        if not off[worst] <= _MOST_OFF:
            raise ValueError(f"{found}; correct the time, or give the time_step= that rows lie on")
        table.options.doubts.append(f"{found}, and was moved to the nearest; check time_step=")
    return whole


def on_steps(table: Table, grouping: Grouping, line: Timeline, order: np.ndarray) -> Grouping:
    """A place for each step of each sequence. A missed one has the row after the last."""
    options, step = table.options, table.options.time_step
    assert step is not None
    columns = list(map(table.find, options.time_columns or ()))
    _check_unit(line.parts, step, name := table.listing(columns))
    parts = line.parts[:1] if step.is_of_the_calendar else line.parts
    times = sum((_in_steps(part, step)[1] for part in parts), np.zeros(1))[order]
    rows, groups = grouping.rows_at(order), grouping.groups
    follows = np.flatnonzero(groups[1:] == groups[:-1])
    apart = _whole_steps(
        table, np.diff(times)[follows], rows[follows + 1], "follows the row before by"
    )
    lengths = np.ones(len(rows))
    if options.end_column is not None:
        ways = asked_readings(table, columns)
        starts = [next(t for t in own if t.reading in ("", line.reading)) for own in ways]
        spells = _spell_lengths(table, starts, line.reading, step)[rows]
        lengths += _whole_steps(table, spells, rows, "ends after")
        if lengths.min() < 1:
            raise ValueError(f"{table.where_is(rows[lengths.argmin()])} ends before it begins")
    missed = np.zeros(len(rows))
    missed[follows] = apart - lengths[follows]
    if missed.min() < 0:
        place = int(np.argmax(missed < 0))
        advice = (
            "id_column= tells sequences apart, where= drops rows, and time_step= can be shorter"
            if options.end_column is None
            else "a spell includes its end, so the next must begin at least a step later"
        )
        raise ValueError(
            f"{table.where_is(rows[place])} and {table.where_is(rows[place + 1])} fall on the same "
            f"step of {name} in one sequence; {advice}"
        )

    known, gaps = lengths.sum(), missed.sum()
    if known + gaps > MAX_STEPS + len(rows) or gaps > MAX_STEPS_PER_ROW * max(known, 1000):
        worst = missed.argmax() + 1 if gaps > known else lengths.argmax()
        raise ValueError(
            f"{counted(len(rows), 'row')} would fill {known + gaps:.3g} steps, and the limit is "
            f"{MAX_STEPS:,}, or {MAX_STEPS_PER_ROW:,} gaps for each symbol; give time_step= in the "
            f"unit of {name}, or correct the time on {table.where_is(rows[worst])}"
        )
    options.notes.append(f"{counted(int(gaps), 'missed step')} by {name}")
    if 2 * np.count_nonzero(missed) > max(len(follows), 4) and options.end_column is None:
        options.doubts.append(
            f"most rows are followed by a gap, as they lie {np.median(apart):g} steps apart; check "
            "time_step="
        )
    counts = np.stack([lengths, missed], 1).reshape(-1).astype(np.int64)
    sources = np.stack([rows, np.full(len(rows), len(table))], 1).reshape(-1)
    sources = sources.astype(np.min_scalar_type(len(table)))
    return Grouping(np.repeat(np.repeat(groups, 2), counts), np.repeat(sources, counts))
