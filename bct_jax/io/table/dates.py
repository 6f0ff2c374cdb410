"""Dates and times of day in a text, as numbers that sort as they do."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from bct_jax.io.table.calendar import SHAPE, Spelling, spelling_of
from bct_jax.io.table.columns import LONGEST_PACKED, Rows, Spans
from bct_jax.io.table.kinds import Kind
from bct_jax.io.table.zones import minutes_ahead
from bct_jax.io.time_step import DAY, SECOND
from bct_jax.runtime.blocks import over_blocks

_YEAR = 366 * DAY
_LEAP_YEAR = 2000
_YEARS_OF_NANOSECONDS = range(1678, 2262)


@dataclass(frozen=True, eq=False)
class Times:
    """One way to read a column. Where there are two ways, each has a `reading`.

    Attributes:
        kind: Dates count from 1970, and clocks from midnight.
        tick: What a key of 1 stands for: so many nanoseconds, or so much of a number.
        zones: Where the keys of two cells cannot be compared, a number that differs between them.
        period: After how long the keys start again, as times of day and dates without years do.
        is_far_fetched: Whether only the order of the rows could speak for this reading.
    """

    keys: np.ndarray
    is_missing: np.ndarray
    reading: str = ""
    period: int | None = None
    is_far_fetched: bool = False
    kind: Kind = Kind.NUMBER
    tick: Fraction | int = 1
    zones: np.ndarray | None = None
    lacks_years: bool = False


class _Fields:
    """The calendar fields of every cell, with day and month as if the day came first."""

    def __init__(
        self, column: Spans, spell: Callable[[bytes], Spelling | None], is_local: bool
    ) -> None:
        self._spell, self._is_local = spell, is_local
        self._zones: list[tuple[str, Rows]] = []
        self.year, self.month, self.day = np.zeros((3, len(column)), np.int16)
        self.nanoseconds = np.zeros(len(column), np.int64)
        self.is_read, self.may_swap, self.has_tail, self.is_short_year, self.lacks_seconds = (
            np.zeros((5, len(column)), bool)
        )
        self.spellings: list[Spelling] = []
        size = min(column.longest(), LONGEST_PACKED)
        over_blocks(
            lambda block: self._read_block(column.take(block).words(size), block), len(column)
        )

    def _read_block(self, words: np.ndarray, block: slice) -> None:
        text = words.view(np.uint8)
        digits = text - np.uint8(ord("0"))
        text -= digits * (digits < 10)
        if np.array_equal(words[1:], words[:-1]):
            self._read(text[0], digits, block)
            return
        starts = np.arange(len(text)) * text.shape[1]
        codes, firsts = Spans(text.tobytes(), starts, starts + text.shape[1]).distinct()
        groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        for first, rows in zip(firsts, groups, strict=True):
            self._read(text[first], digits.take(rows, 0), block.start + rows)

    def _read(self, shape: np.ndarray, digits: np.ndarray, rows: np.ndarray | slice) -> None:
        spelling = self._spell(shape.tobytes().translate(SHAPE))
        if spelling is None:
            return
        fields = {name: _number(digits, places) for name, places in spelling.digits.items()}
        self.nanoseconds[rows], self.is_read[rows] = _time_of_day(spelling, fields, self._is_local)
        self._zones.append((spelling.zone, rows))
        self.lacks_seconds[rows] = "second" not in fields
        self.spellings.append(spelling)
        self.may_swap[rows], self.has_tail[rows] = "first" in fields, "tail" in fields
        self.is_short_year[rows] = len(spelling.digits.get("year", "")) == 2 or "tail" in fields
        self.year[rows] = fields.get("year", fields.get("tail", _LEAP_YEAR))
        month = spelling.named_month or 3 * fields.get("quarter", 1) - 2
        self.month[rows] = fields.get("month", fields.get("other", month))
        self.day[rows] = fields.get("day", fields.get("first", 1))
        if "week" in fields:
            *monday, exists = _mondays(fields["year"], fields["week"])
            self.year[rows], self.month[rows], self.day[rows] = monday
            self.is_read[rows] &= exists

    def settle_zones(self) -> np.ndarray | None:
        """Where the zone's name changes, go over to UTC. Gives `Times.zones`."""
        names = {name for name, _ in self._zones}
        if len(names - {""}) < 2:
            return None
        zones, numbered = np.zeros(len(self.is_read), np.int32), sorted(names)
        for name, rows in self._zones:
            ahead = minutes_ahead(name, names)
            self.nanoseconds[rows] -= 60 * SECOND * (ahead or 0)
            zones[rows] = 0 if ahead is not None else numbered.index(name) + 1
        return zones if zones.any() else None

    def _times(self, year: np.ndarray, month: np.ndarray, day: np.ndarray, reading: str) -> Times:
        is_valid = self.is_read & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        if not is_valid.any():
            return Times(self.nanoseconds, ~is_valid, reading, kind=Kind.DATE)
        year = _with_centuries(year, self.is_short_year & is_valid)
        known = year if is_valid.all() else year[is_valid]
        first, last = int(known.min()), int(known.max())
        months = np.arange(12 * first, 12 * last + 13) - 12 * 1970
        calendar = months.astype("M8[M]").astype("M8[D]").astype(np.int64)
        lengths = np.diff(calendar).astype(np.int16)
        calendar -= 1  # Days count from 1.
        tick = 1 if first in _YEARS_OF_NANOSECONDS and last in _YEARS_OF_NANOSECONDS else 1000
        keys = np.empty_like(self.nanoseconds)

        def add_days(block: slice) -> None:
            places = 12 * (year[block] - first).astype(np.intp) + (month[block] - 1)
            days = calendar.take(places, mode="clip") + day[block]
            within = self.nanoseconds[block]
            keys[block] = days * (DAY // tick) + (within // tick if tick > 1 else within)
            is_valid[block] &= day[block] <= lengths.take(places, mode="clip")
            if tick > 1:  # Such stamps would tie.
                is_valid[block] &= within % tick == 0

        over_blocks(add_days, len(keys))
        return Times(keys, ~is_valid, reading, kind=Kind.DATE, tick=tick)

    def readings(self) -> list[Times]:
        """The ways to read the cells that make dates of the most."""
        year, month, day, swap = self.year, self.month, self.day, self.may_swap
        if not any(spelling.has_date for spelling in self.spellings):
            keys, is_short = self.nanoseconds, self.lacks_seconds
            if not is_short[self.is_read].all() and (keys[is_short] >= DAY).any():
                keys = np.where(is_short, keys // 60, keys)  # 59:59, and then 1:00:00.
            period = DAY if keys.max() < DAY else None
            return [Times(keys, ~self.is_read, period=period, kind=Kind.CLOCK)]
        marks = {spelling.marks.get("mark") for spelling in self.spellings}
        if swap.any():
            swapped = np.where(swap, day, month), np.where(swap, month, day)
            ways = [
                self._times(year, month, day, "day first"),
                self._times(year, *swapped, "month first"),
            ]
            if self.is_short_year[swap].all() and b"." not in marks:
                backwards = np.where(swap, day, year), month, np.where(swap, year, day)
                ways.append(replace(self._times(*backwards, "year first"), is_far_fetched=True))
        elif self.has_tail.any():
            as_days = np.where(self.has_tail, 0, year), month, np.where(self.has_tail, year, day)
            ways = [
                self._times(year, month, day, "as month and year"),
                replace(self._times(*as_days, "as month and day"), period=_YEAR, lacks_years=True),
            ]
            if any(len(spelling.digits.get("tail", "")) == 1 for spelling in self.spellings):
                del ways[0]
        else:
            has_years = any("year" in spelling.digits for spelling in self.spellings)
            times = self._times(year, month, day, "")
            return [times if has_years else replace(times, period=_YEAR, lacks_years=True)]
        fewest = min(way.is_missing.sum() for way in ways)
        best = [way for way in ways if way.is_missing.sum() == fewest]
        # Dots mean that the day comes first.
        return best[:1] if b"." in marks else best


def _number(digits: np.ndarray, places: range) -> np.ndarray:
    number = digits[:, places[0]].astype(np.int32)
    for place in places[1:]:
        number *= 10
        number += digits[:, place]
    return number


def _mondays(year: np.ndarray, week: np.ndarray) -> tuple[np.ndarray, ...]:
    """The year, month and day on which each ISO week opens, and whether there is such a week."""
    years = (year - 1970).astype("M8[Y]")
    # A week belongs to the year of its Thursday.
    thursday = np.busday_offset(years.astype("M8[D]"), week - 1, "forward", weekmask="Thu")
    months = (thursday - 3).astype("M8[M]")
    whole_years, month = np.divmod(months.astype(int), 12)
    day = (thursday - 3 - months).astype(int)
    return whole_years + 1970, month + 1, day + 1, thursday.astype("M8[Y]") == years


def _time_of_day(
    spelling: Spelling, fields: dict[str, np.ndarray], is_local: bool
) -> tuple[np.ndarray, np.ndarray]:
    """In nanoseconds, and whether it is valid."""
    hour, minute, second, fraction, zone, zone_minute = (
        np.asarray(fields.get(name, 0), np.int32)
        for name in ("hour", "minute", "second", "fraction", "zone", "zone_minute")
    )
    is_valid = (second <= 60) & ((minute < 60) | ("hour" not in fields)) & (zone_minute < 60)
    if spelling.has_date:
        is_valid = is_valid & (60 * hour + minute <= 24 * 60)
    if half := spelling.marks.get("half"):
        is_valid = is_valid & (hour <= (23 if half == b"p" else 12))
        hour = hour % 12 + 12 * (half == b"p")
    ahead = (60 * zone + zone_minute) * (-1 if spelling.marks.get("sign") == b"-" else 1)
    scale = 10 ** (9 - len(spelling.digits.get("fraction", "")))
    nanoseconds = (60 * (60 * hour + minute - (0 if is_local else ahead)) + second) * np.int64(
        SECOND
    )
    return nanoseconds + fraction * scale if "fraction" in fields else nanoseconds, is_valid


def _with_centuries(years: np.ndarray, is_short: np.ndarray) -> np.ndarray:
    """Years of two digits run on from the end of the widest gap between them."""
    if not is_short.any():
        return years
    seen = np.flatnonzero(np.bincount(years[is_short]))
    earliest = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
    first_year = earliest + (1900 if earliest >= 69 else 2000)
    return np.where(is_short, first_year + (years - earliest) % 100, years)


def date_readings(
    column: Spans, spell: Callable[[bytes], Spelling | None] = spelling_of, is_local: bool = False
) -> list[Times]:
    """One way to read dates or times of day, or two if the cells do not decide.

    With `is_local`, they are as the clock on the wall showed them, whatever their zone.
    """
    fields = _Fields(column, spell, is_local)
    zones = None if is_local else fields.settle_zones()
    return [replace(times, zones=zones) for times in fields.readings()]
