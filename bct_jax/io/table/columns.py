"""A column's cells: spans of a text, or an array of numbers or times. Neither is looped over."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bct_jax.io.parsed import factor_list
from bct_jax.runtime.blocks import BLOCK, over_blocks

Rows = np.ndarray | slice

LONGEST_PACKED = 64
"""Cells of up to this many bytes are handled as rows of 64-bit words."""

_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Distinct(NamedTuple):
    """Row i holds what row `firsts[codes[i]]` does, which is the first to hold it."""

    codes: np.ndarray
    firsts: np.ndarray


def _with_firsts(codes: np.ndarray, count: int) -> Distinct:
    firsts = np.full(count, len(codes))
    for start in range(0, len(codes), BLOCK):
        own = codes[start : start + BLOCK]
        np.minimum.at(firsts, own, np.arange(start, start + len(own)))
        if count <= BLOCK and firsts.max() < len(codes):
            break
    return Distinct(codes, firsts)


def _places_in(values: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Where each key is in the sorted `values`: by a hash table, and by search where that fails."""
    bits = max(12, (4 * len(values)).bit_length())

    def slots(words: np.ndarray) -> np.ndarray:
        return (words * _MIXER >> np.uint64(64 - bits)).view(np.int64)

    table = np.zeros(2**bits, np.min_scalar_type(len(values)))
    table[slots(values)] = np.arange(len(values))
    places = np.empty(len(keys), table.dtype)

    def find(block: slice) -> None:
        found = table.take(slots(keys[block]))
        missed = np.flatnonzero(values.take(found) != keys[block])
        found[missed] = np.searchsorted(values, keys[block][missed])
        places[block] = found

    over_blocks(find, len(keys))
    return places


def _sorted_set(keys: np.ndarray) -> np.ndarray:
    ordered = np.sort(keys)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def distinct_keys(keys: np.ndarray) -> Distinct:
    """Factor 64-bit keys, several times as fast as `np.unique` with its argsort."""
    opens_a_run = np.concatenate([[len(keys) > 0], keys[1:] != keys[:-1]])
    if 0 < np.count_nonzero(opens_a_run) < len(keys) // 4:
        runs = np.flatnonzero(opens_a_run)
        codes, firsts = distinct_keys(keys[runs])
        return Distinct(np.repeat(codes, np.diff(runs, append=len(keys))), runs[firsts])
    parts = over_blocks(lambda block: _sorted_set(keys[block]), len(keys), 4 * BLOCK)
    values = _sorted_set(np.concatenate([keys[:0], *parts]))
    return _with_firsts(_places_in(values, keys), len(values))


def paired(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """One key from two codes of up to 32 bits."""
    return high.astype(np.uint64) << np.uint64(32) | low.astype(np.uint64)


def distinct_rows(first: np.ndarray, second: np.ndarray, *more: np.ndarray) -> Distinct:
    """Which rows are alike in all of several columns of codes."""
    found = distinct_keys(paired(first, second))
    return distinct_rows(found.codes, *more) if more else found


def hashed(words: np.ndarray) -> np.ndarray:
    """One number for each row of words: the word itself, if there is one."""
    keys = words[:, 0]
    for more in words.T[1:]:
        keys = keys * _MIXER
        keys ^= keys >> np.uint64(29)
        keys += more
    return keys


def _windows(data: bytes, size: int) -> np.ndarray:
    """The `size` bytes from each position, without a copy."""
    return np.ndarray((len(data) - size + 1,), f"V{size}", data, strides=(1,))


def _unquoted(cell: str) -> str:
    if not cell.lstrip(" ").startswith('"'):
        return cell
    inner, _, rest = cell.lstrip(" ")[1:].rpartition('"')
    return inner.replace('""', '"') + rest


@dataclass(frozen=True, eq=False)
class Spans:
    """Cells as stretches of UTF-8 text, still in their quotes if the text `is_quoted`."""

    data: bytes
    starts: np.ndarray
    ends: np.ndarray
    is_quoted: bool = False

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Spans":
        """From strings."""
        joined = "".join(texts)
        sizes = map(len, texts if joined.isascii() else map(str.encode, texts))
        cuts = np.append(0, np.cumsum(np.fromiter(sizes, np.int64, len(texts))))
        return cls(joined.encode(), cuts[:-1], cuts[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: Rows) -> "Spans":
        """Some of the cells."""
        return replace(self, starts=self.starts[rows], ends=self.ends[rows])

    def texts(self) -> list[str]:
        """Each cell as a string."""
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        texts = [self.data[start:end].decode() for start, end in spans]
        return list(map(_unquoted, texts)) if self.is_quoted else texts

    def longest(self) -> int:
        """The most bytes in a cell."""
        return int(
            max(
                over_blocks(lambda b: (self.ends[b] - self.starts[b]).max(), len(self), 4 * BLOCK),
                default=0,
            )
        )

    def words(self, size: int) -> np.ndarray:
        """The first `size` bytes or more of each cell, filled up with zeros, as a row of words."""
        size = max(8, size + -size % 8)
        data = self.data.ljust(size, b"\0")
        last = len(data) - size
        cells = _windows(data, size)[np.minimum(self.starts, last, dtype=np.intp)]
        late = np.flatnonzero(self.starts > last)
        cells[late] = _windows(data[last:] + bytes(size), size)[self.starts[late] - last]
        words = cells.view("<u8").reshape(len(self), size // 8)
        lengths = self.ends - self.starts
        for number in range(min(int(lengths.min(initial=size)), size) // 8, size // 8):
            words[:, number] &= _LOW_BYTES.take(lengths - 8 * number, mode="clip")
        return words

    def distinct(self) -> Distinct:
        """Which cells are spelled alike."""
        size = self.longest()
        if size <= LONGEST_PACKED:
            keys = np.empty(len(self), np.uint64)
            over_blocks(lambda b: np.copyto(keys[b], hashed(self.take(b).words(size))), len(self))
            found = distinct_keys(keys)
            if size <= 8 or self._agrees_with(found, size):
                return found
        codes, tokens = factor_list(self.texts())
        return _with_firsts(codes, len(tokens))

    def _agrees_with(self, found: Distinct, size: int) -> bool:
        """Whether cells with one hash are really alike."""
        words = self.take(found.firsts).words(size)

        def agrees(block: slice) -> bool:
            return np.array_equal(self.take(block).words(size), words.take(found.codes[block], 0))

        return all(over_blocks(agrees, len(self)))


@dataclass(frozen=True, eq=False)
class Values:
    """Cells as an array of booleans, numbers, dates or durations, with nulls marked."""

    values: np.ndarray
    is_null: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Rows) -> "Values":
        """Some of the cells."""
        return Values(self.values[rows], self.is_null[rows])

    def texts(self) -> list[str]:
        """Each cell as a CSV would spell it; a duration is in seconds."""
        values = self.values
        if values.dtype.kind == "M":
            texts = np.datetime_as_string(values, "auto")
        else:
            texts = (
                values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values
            ).astype(str)
        return np.where(self.is_null, "", texts).tolist()

    def distinct(self) -> Distinct:
        """Which cells are alike."""
        keys = np.ascontiguousarray(self.values).view(f"u{self.values.itemsize}")
        found = distinct_keys(keys.astype(np.uint64, copy=False))
        if not self.is_null.any():
            return found
        return distinct_keys((found.codes + np.uint64(1)) * ~self.is_null)


Column = Spans | Values


def column_of(values: np.ndarray, is_null: np.ndarray | None = None) -> Column:
    """A one-dimensional array as a column. NaN and NaT are null."""
    is_null = np.zeros(len(values), bool) if is_null is None else is_null
    if values.dtype.kind in "biufmM" and values.itemsize <= 8:
        return Values(values, is_null | (values != values))
    texts = values.astype(str).tolist() if values.dtype.kind == "S" else values.tolist()
    cells = zip(texts, is_null.tolist(), strict=True)
    return Spans.of(["" if null else str(text) for text, null in cells])


def factored(column: Column) -> tuple[np.ndarray, list[str]]:
    """Indices into the distinct cells, and those."""
    codes, firsts = column.distinct()
    return codes, column.take(firsts).texts()
