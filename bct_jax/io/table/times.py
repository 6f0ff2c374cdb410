"""A column of times as numbers that sort as the times do."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bct_jax.io.table.calendar import MONTH_NUMBERS, SHAPE, Spelling, spelling_of
from bct_jax.io.table.columns import LONGEST_PACKED, Spans, Values, factored
from bct_jax.io.table.kinds import TIMES, Kind
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import as_numbers, clean, is_number, without_unit
from bct_jax.runtime.blocks import BLOCK, over_blocks

SECOND = 10**9
DAY = 86_400 * SECOND
_YEAR = 366 * DAY
_LEAP_YEAR = 2000
_MOST_DAYS = 2**62 // DAY
_MOST_DIGITS = 19
_POWERS_OF_TEN = 10.0 ** np.arange(LONGEST_PACKED + 1)


@dataclass(frozen=True, eq=False)
class Times:
    """One way to read a column. Where there are two ways, each has a `reading`.

    Attributes:
        period: After how long the keys start again, as times of day and dates without years do.
        is_far_fetched: Whether only the order of the rows could speak for this reading.
    """

    keys: np.ndarray
    is_missing: np.ndarray
    reading: str = ""
    period: int | None = None
    is_far_fetched: bool = False


class _Fields:
    """The calendar fields of every cell, with day and month as if the day came first."""

    def __init__(self, column: Spans) -> None:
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
        spelling = spelling_of(shape.tobytes().translate(SHAPE))
        if spelling is None:
            return
        fields = {name: _number(digits, places) for name, places in spelling.digits.items()}
        self.nanoseconds[rows], self.is_read[rows] = _time_of_day(spelling, fields)
        self.lacks_seconds[rows] = "second" not in fields
        self.spellings.append(spelling)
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
        year = _with_centuries(year, self.is_short_year & is_valid)
        known = year if is_valid.all() else year[is_valid]
        first, last = int(known.min()), int(known.max())
        months = np.arange(12 * first, 12 * last + 12) - 12 * 1970
        calendar = months.astype("M8[M]").astype("M8[D]").astype(np.int64)
        calendar -= calendar[0]
        # Nanoseconds would overflow in a few centuries.
        tick = 1 if calendar[-1] < _MOST_DAYS else 1000
        keys = np.empty_like(self.nanoseconds)

        def add_days(block: slice) -> None:
            places = 12 * (year[block] - first).astype(np.intp) + (month[block] - 1)
            days = calendar.take(places, mode="clip") + day[block]
            within = self.nanoseconds[block]
            keys[block] = days * (DAY // tick) + (within // tick if tick > 1 else within)

        over_blocks(add_days, len(keys))
        return Times(keys, ~is_valid, reading)

    def readings(self) -> list[Times]:
        """The ways to read the cells that make dates of the most."""
        year, month, day, swap = self.year, self.month, self.day, self.may_swap
        if not any(spelling.has_date for spelling in self.spellings):
            keys, is_short = self.nanoseconds, self.lacks_seconds
            if not is_short[self.is_read].all() and (keys[is_short] >= DAY).any():
                keys = np.where(is_short, keys // 60, keys)  # 59:59, and then 1:00:00.
            return [Times(keys, ~self.is_read, period=DAY if keys.max() < DAY else None)]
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
                replace(self._times(*as_days, "as month and day"), period=_YEAR),
            ]
            if any(len(spelling.digits.get("tail", "")) == 1 for spelling in self.spellings):
                del ways[0]
        else:
            has_years = any("year" in spelling.digits for spelling in self.spellings)
            return [replace(self._times(year, month, day, ""), period=None if has_years else _YEAR)]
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


def _time_of_day(
    spelling: Spelling, fields: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """In nanoseconds, and whether it is valid."""
    hour, minute, second, fraction, zone, zone_minute = (
        np.asarray(fields.get(name, 0), np.int32)
        for name in ("hour", "minute", "second", "fraction", "zone", "zone_minute")
    )
    if "half" in spelling.marks:
        hour = hour % 12 + 12 * (spelling.marks["half"] == b"p")
    ahead = (60 * zone + zone_minute) * (-1 if spelling.marks.get("sign") == b"-" else 1)
    scale = 10 ** (9 - len(spelling.digits.get("fraction", "")))
    nanoseconds = (60 * (60 * hour + minute - ahead) + second) * np.int64(SECOND)
    is_valid = (second <= 60) & ((minute < 60) | ("hour" not in fields))
    return nanoseconds + fraction * scale if "fraction" in fields else nanoseconds, is_valid


def _with_centuries(years: np.ndarray, is_short: np.ndarray) -> np.ndarray:
    """Years of two digits run on from the end of the widest gap between them."""
    if not is_short.any():
        return years
    seen = np.flatnonzero(np.bincount(years[is_short]))
    earliest = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
    first_year = earliest + (1900 if earliest >= 69 else 2000)
    return np.where(is_short, first_year + (years - earliest) % 100, years)


def _decimals(column: Spans, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's digits as one number, how many follow the point, and whether it is just that."""
    digits_so_far: np.ndarray = np.zeros(len(column), np.int32 if size <= 9 else np.int64)
    count, places, points, signs = np.zeros((4, len(column)), np.uint8)
    is_odd = column.ends - column.starts > size
    for byte in column.words(size).view(np.uint8).T[:size].copy():
        digit = byte - np.uint8(ord("0"))
        is_digit, is_point, is_sign = digit < 10, byte == ord("."), byte == ord("-")
        is_blank = (byte == 0) | (byte == ord('"')) | ((byte == ord(" ")) & (count == 0))
        is_odd |= ~(is_digit | is_point | is_blank | (is_sign & (count == 0)))
        digits_so_far *= is_digit.view(np.uint8) * np.uint8(9) + np.uint8(1)
        digits_so_far += digit * is_digit
        count += is_digit
        places += is_digit & (points > 0)
        points += is_point
        signs += is_sign
    fits = (count < _MOST_DIGITS) | ((count == _MOST_DIGITS) & (digits_so_far >= 0))
    np.negative(digits_so_far, digits_so_far, where=signs > 0)
    return digits_so_far, places, fits & (count > 0) & (points <= 1) & (signs <= 1) & ~is_odd


def _spelled_numbers(column: Spans, table: Table) -> np.ndarray:
    """Numbers in any spelling, with NaN for other cells."""
    codes, tokens = factored(column)
    tokens = [without_unit(clean(token)) for token in tokens]
    values = as_numbers(set(filter(is_number, tokens)), table.options.decimal, table.decimal_hint)
    return np.array([(values or {}).get(token, np.nan) for token in tokens], float)[codes]


def _numbers(column: Spans, table: Table) -> Times:
    """Whole numbers stay exact, since a float would merge times in nanoseconds."""
    size = min(column.longest(), LONGEST_PACKED)
    keys, is_plain = np.empty(len(column)), np.empty(len(column), bool)

    def read(block: slice) -> np.ndarray | None:
        digits, places, is_plain[block] = _decimals(column.take(block), size)
        np.divide(digits, _POWERS_OF_TEN.take(places), keys[block])
        return None if places.any() or size < 16 else digits

    wholes = over_blocks(read, len(column), 4 * BLOCK)
    if is_plain.all() and table.options.decimal != ",":
        is_exact = all(part is not None for part in wholes)
        return Times(np.concatenate(wholes) if is_exact else keys, ~is_plain)  # type: ignore[arg-type]
    has_commas = any("," in cell for cell in column.take(np.flatnonzero(~is_plain)[:100]).texts())
    rest = slice(None) if has_commas or table.options.decimal == "," else ~is_plain
    keys[rest] = _spelled_numbers(column.take(rest), table)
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
    words = [clean(token).casefold() for token in tokens]
    steps = [re.fullmatch(r"(\D+)(\d{1,9})", word) for word in words]
    if len({step and step[1] for step in steps}) == 1 and steps[0]:
        keys = np.array([int(step[2]) for step in steps if step])[codes]
        return [Times(keys, keys < 0)]
    months = np.array([MONTH_NUMBERS.get(word, 0) for word in words])[codes]
    return [Times(months, months == 0, period=12)]
