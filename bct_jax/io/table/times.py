"""A column of times as numbers that sort as the times do."""

import re
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from bct_jax.io.table.calendar import MONTH_NUMBERS, stated_spelling
from bct_jax.io.table.columns import LONGEST_PACKED, Column, Spans, Values, factored
from bct_jax.io.table.dates import Times, date_readings
from bct_jax.io.table.kinds import TIMES, Kind
from bct_jax.io.table.table import Table, spread
from bct_jax.io.tokens import as_numbers, clean, is_number, plain_word, without_unit
from bct_jax.runtime.blocks import BLOCK, over_blocks

_MOST_DIGITS, _DIGITS_OF_A_FLOAT = 19, 15
_POWERS_OF_TEN = 10.0 ** np.arange(LONGEST_PACKED + 1)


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


def _spelled_numbers(column: Spans, table: Table, real: type) -> tuple[np.ndarray, list[Any]]:
    """Numbers in any spelling, as indices into their values, which are NaN for other cells."""
    codes, tokens = factored(column)
    tokens = [without_unit(clean(token)) for token in tokens]
    numbers = set(filter(is_number, tokens))
    values = as_numbers(numbers, table.options.decimal, table.decimal_hint, real) or {}
    return codes, [real(values.get(token, "NaN")) for token in tokens]


def _numbers(column: Spans, table: Table) -> Times:
    """As floats; or as whole numbers of the last place, where floats would merge nanoseconds."""
    size = min(column.longest(), LONGEST_PACKED)
    keys, is_plain = np.empty(len(column)), np.empty(len(column), bool)

    def read(block: slice) -> tuple[np.ndarray, np.ndarray] | None:
        digits, places, is_plain[block] = _decimals(column.take(block), size)
        np.divide(digits, _POWERS_OF_TEN.take(places), keys[block])
        return (digits, places) if size > _DIGITS_OF_A_FLOAT else None

    parts = list(filter(None, over_blocks(read, len(column), 4 * BLOCK)))
    rest = np.flatnonzero(~is_plain)
    if table.options.decimal == "," or any("," in c for c in column.take(rest[:100]).texts()):
        rest = np.arange(len(column))
    if len(rest):
        codes, values = _spelled_numbers(column.take(rest), table, float)
        keys[rest] = np.array(values)[codes]
    is_missing = np.isnan(keys) if len(rest) else ~is_plain
    largest = max(np.fmax.reduce(keys), -np.fmin.reduce(keys)) if parts else 0
    if not 10.0 ** (_DIGITS_OF_A_FLOAT - 9) < largest < 2**63:
        return Times(keys, is_missing)

    digits, places = map(np.concatenate, zip(*parts, strict=True))
    codes, values = _spelled_numbers(column.take(rest), table, Decimal)
    values = [value.normalize() if value.is_finite() else Decimal(0) for value in values]
    places[rest] = 0
    finest = max([int(places.max()), *(-value.as_tuple().exponent for value in values)])
    if finest >= _MOST_DIGITS or largest * 10**finest >= 2**63:
        return Times(keys, is_missing)
    if finest:
        digits *= (10 ** np.arange(finest, -1, -1)).take(places)
    digits[rest] = np.array([int(value.scaleb(finest)) for value in values], np.int64)[codes]
    return Times(digits, is_missing, tick=Fraction(1, 10**finest))


def _of_values(column: Values) -> Times:
    values = column.values
    if values.dtype.kind not in "mM":
        return Times(values.astype(np.int64) if values.dtype == bool else values, column.is_null)
    if np.datetime_data(values.dtype)[0] in ("Y", "M", "W", "generic"):
        values = values.astype(f"{values.dtype.kind}8[D]")
    unit, count = np.datetime_data(values.dtype)
    tick = Fraction(np.timedelta64(count, unit) / np.timedelta64(1, "ns"))  # type: ignore[call-overload]
    kind = Kind.DATE if values.dtype.kind == "M" else Kind.CLOCK
    return Times(values.astype(np.int64), column.is_null, kind=kind, tick=tick)


def _by_strptime(cell: str, form: str) -> str:
    # It would take every week for the first of January, unless told the day too.
    if re.search("%[UWV]", form) and not re.search("%[aAwudj]", form):
        cell, form = cell + (" 7" if "%U" in form else " 1"), f"{form} %u"
    try:
        return datetime.strptime(cell, form).isoformat()
    except (ValueError, re.error):
        return ""


def stated_times(table: Table, columns: list[int], form: str) -> Times:
    """The cells of some columns, with a space between them, as spelled in a `strptime` form."""
    column: Column = table.column(columns[0])
    spell = stated_spelling(form)
    if len(columns) > 1 or isinstance(column, Values):
        parts = [factored(table.column(number)) for number in columns]
        words = (
            np.array([plain_word(clean(t)) for t in own], object)[codes] for codes, own in parts
        )
        column = Spans.of(list(map(" ".join, zip(*words, strict=True))))
    if spell is not None:
        return date_readings(column, spell, table.options.has_calendar_steps)[0]
    codes, cells = factored(column)
    plain = Spans.of([_by_strptime(clean(cell), form) for cell in cells])
    return date_readings(plain.take(codes), is_local=table.options.has_calendar_steps)[0]


def is_spelled(table: Table, number: int, form: str) -> bool:
    """Whether a column has times of a `strptime` form."""
    return not stated_times(table.take(spread(0, len(table))), [number], form).is_missing.all()


def readings_of(table: Table, number: int) -> list[Times]:
    """The ways to read a column as times. Cells that are none are missing."""
    column, kind = table.column(number), table.profile(number).kind
    if isinstance(column, Values):
        return [_of_values(column)]
    if kind in TIMES:
        return date_readings(column, is_local=table.options.has_calendar_steps)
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
