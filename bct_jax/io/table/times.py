"""A column of times as numbers that sort as the times do."""

import contextlib
from dataclasses import dataclass

import numpy as np

from bct_jax.io.table.calendar import MONTH_NUMBERS, SHAPE, Spelling, spelling_of
from bct_jax.io.table.columns import LONGEST_PACKED, Spans, Values, blocks, factored
from bct_jax.io.table.kinds import TIMES, Kind, kind_of
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import as_numbers, clean, without_unit

SECOND = 10**9
DAY = 86_400 * SECOND
_LEAP_YEAR = 2000
_MOST_DAYS = 2**62 // DAY
_QUOTES_AS_SPACES = bytes.maketrans(b'"', b" ")


@dataclass(frozen=True, eq=False)
class Times:
    """One way to read a column. Where there are two ways, each has a `reading`."""

    keys: np.ndarray
    is_missing: np.ndarray
    reading: str = ""


class _Fields:
    """The calendar fields of every cell, with day and month as if the day came first."""

    def __init__(self, column: Spans) -> None:
        self.year, self.month, self.day = np.zeros((3, len(column)), np.int16)
        self.nanoseconds = np.zeros(len(column), np.int64)
        self.is_read, self.may_swap, self.has_tail, self.is_short_year, self.lacks_seconds = (
            np.zeros((5, len(column)), bool)
        )
        self.has_date = self.is_dotted = False
        size = min(column.longest(), LONGEST_PACKED)
        for block in blocks(len(column)):
            self._read_block(column.take(block).words(size), block.start)

    def _read_block(self, words: np.ndarray, first_row: int) -> None:
        digits = words.view(np.uint8) - np.uint8(ord("0"))
        size, text = digits.shape[1], words.tobytes().translate(SHAPE)
        if text == text[:size] * len(words):
            self._read(text[:size], digits, slice(first_row, first_row + len(words)))
            return
        starts = np.arange(len(words)) * size
        codes, firsts = Spans(text, starts, starts + size).distinct()
        groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        for start, rows in zip(starts[firsts].tolist(), groups, strict=True):
            self._read(text[start : start + size], digits[rows], first_row + rows)

    def _read(self, shape: bytes, digits: np.ndarray, rows: np.ndarray | slice) -> None:
        spelling = spelling_of(shape)
        if spelling is None:
            return
        fields = {name: _number(digits, places) for name, places in spelling.digits.items()}
        self.nanoseconds[rows], self.is_read[rows] = _time_of_day(spelling, fields)
        self.lacks_seconds[rows] = "second" not in fields
        self.has_date |= spelling.has_date
        self.is_dotted |= spelling.marks.get("mark") == b"."
        self.may_swap[rows], self.has_tail[rows] = "first" in fields, "tail" in fields
        self.is_short_year[rows] = len(spelling.digits.get("year", "")) == 2 or "tail" in fields
        self.year[rows] = fields.get("year", fields.get("tail", _LEAP_YEAR))
        month = spelling.named_month or 3 * fields.get("quarter", 1) - 2
        self.month[rows] = fields.get("month", fields.get("other", month))
        self.day[rows] = fields.get("day", fields.get("first", 1))
        if "week" in fields:
            self.month[rows], self.day[rows] = np.add(np.divmod(fields["week"], 5), 1)

    def _times(self, year: np.ndarray, month: np.ndarray, day: np.ndarray, reading: str) -> Times:
        is_valid = self.is_read & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        if not is_valid.any():
            return Times(self.nanoseconds, ~is_valid, reading)
        months = _with_centuries(year, self.is_short_year & is_valid).astype(np.int32) * 12 + month
        first, last = months[is_valid].min(), months[is_valid].max()
        calendar = (np.arange(first, last + 1) - 1970 * 12 - 1).astype("M8[M]").astype("M8[D]")
        keys = (calendar - calendar[0]).astype(np.int64).take(months - first, mode="clip")
        keys += day
        # Nanoseconds would overflow in a few centuries.
        tick = 1 if keys.max() < _MOST_DAYS else 1000
        keys *= DAY // tick
        keys += self.nanoseconds if tick == 1 else self.nanoseconds // tick
        return Times(keys, ~is_valid, reading)

    def readings(self) -> list[Times]:
        """The ways to read the cells that make dates of the most."""
        year, month, day, swap = self.year, self.month, self.day, self.may_swap
        if not self.has_date:
            keys, is_short = self.nanoseconds, self.lacks_seconds
            if not is_short[self.is_read].all() and (keys[is_short] >= DAY).any():
                keys = np.where(is_short, keys // 60, keys)  # 59:59, and then 1:00:00.
            return [Times(keys, ~self.is_read)]
        if swap.any():
            swapped = np.where(swap, day, month), np.where(swap, month, day)
            ways = [
                self._times(year, month, day, "day first"),
                self._times(year, *swapped, "month first"),
            ]
        elif self.has_tail.any():
            as_days = np.where(self.has_tail, 0, year), month, np.where(self.has_tail, year, day)
            ways = [
                self._times(year, month, day, "as month and year"),
                self._times(*as_days, "as month and day"),
            ]
        else:
            return [self._times(year, month, day, "")]
        fewest = min(way.is_missing.sum() for way in ways)
        best = [way for way in ways if way.is_missing.sum() == fewest]
        return best[:1] if self.is_dotted else best


def _number(digits: np.ndarray, places: range) -> np.ndarray:
    number = digits[:, places[0]].astype(np.int32)
    for place in places[1:]:
        number = number * 10 + digits[:, place]
    return number


def _time_of_day(
    spelling: Spelling, fields: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """In nanoseconds, and whether it is valid."""
    hour, minute, second, fraction, zone, zone_minute = (
        np.asarray(fields.get(name, 0), np.int64)
        for name in ("hour", "minute", "second", "fraction", "zone", "zone_minute")
    )
    if "half" in spelling.marks:
        hour = hour % 12 + 12 * (spelling.marks["half"] == b"p")
    ahead = (60 * zone + zone_minute) * (-1 if spelling.marks.get("sign") == b"-" else 1)
    scale = 10 ** (9 - len(spelling.digits.get("fraction", "")))
    seconds = 60 * (60 * hour + minute - ahead) + second
    is_valid = (second <= 60) & ((minute < 60) | ("hour" not in fields))
    return seconds * SECOND + fraction * scale, is_valid


def _with_centuries(years: np.ndarray, is_short: np.ndarray) -> np.ndarray:
    """Years of two digits run on from the end of the widest gap between them."""
    if not is_short.any():
        return years
    seen = np.flatnonzero(np.bincount(years[is_short]))
    earliest = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
    first_year = earliest + (1900 if earliest >= 69 else 2000)
    return np.where(is_short, first_year + (years - earliest) % 100, years)


def _plain_numbers(column: Spans) -> np.ndarray:
    """Whole numbers stay exact. A cell that is no plain number raises a ValueError."""
    size, parts = column.longest(), []
    if size > LONGEST_PACKED:
        raise ValueError("too long for a number")
    for block in blocks(len(column)):
        words = column.take(block).words(size)
        cells = np.frombuffer(words.tobytes().translate(_QUOTES_AS_SPACES), f"S{words[0].nbytes}")
        try:
            parts.append(cells.astype(np.int64))
        except (ValueError, OverflowError):
            parts.append(cells.astype(np.float64))
    return np.concatenate(parts)


def _numbers(column: Spans, table: Table) -> Times:
    if table.options.decimal != ",":
        with contextlib.suppress(ValueError):
            keys = _plain_numbers(column)
            return Times(keys, keys != keys)
    codes, tokens = factored(column)
    tokens = [without_unit(clean(token)) for token in tokens]
    numbers = {token for token in tokens if kind_of(token) is Kind.NUMBER}
    values = as_numbers(numbers, table.options.decimal, table.decimal_hint) or {}
    keys = np.array([values.get(token, np.nan) for token in tokens], float)[codes]
    return Times(keys, np.isnan(keys))


def date_readings(column: Spans) -> list[Times]:
    """One way to read dates or times of day, or two if the cells do not decide."""
    return _Fields(column).readings()


def readings_of(table: Table, number: int) -> list[Times]:
    """The ways to read a column as times. Cells that are none are missing."""
    column, kind = table.column(number), table.profile(number).kind
    if isinstance(column, Values):
        values = column.values
        return [
            Times(values.astype(np.int64) if values.dtype.kind in "mMb" else values, column.is_null)
        ]
    if kind in TIMES:
        return date_readings(column)
    if kind is Kind.NUMBER:
        return [_numbers(column, table)]
    codes, tokens = factored(column)
    months = np.array([MONTH_NUMBERS.get(clean(token).casefold(), 0) for token in tokens])[codes]
    return [Times(months, months == 0)]
