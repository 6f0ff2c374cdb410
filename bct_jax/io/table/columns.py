"""A column's cells: spans of a text, or an array of numbers or times. Neither is looped over."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bct_jax.io.parsed import factor_list
from bct_jax.runtime.blocks import BLOCK

Rows = np.ndarray | slice

LONGEST_PACKED = 64
"""Cells of up to this many bytes are handled as rows of 64-bit words."""

_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Distinct(NamedTuple):
    """Row i holds what row `firsts[codes[i]]` does, which is the first to hold it."""

    codes: np.ndarray
    firsts: np.ndarray


def blocks(length: int) -> Iterator[slice]:
    """Slices that cover a long array."""
    return (slice(start, start + BLOCK) for start in range(0, length, BLOCK))


def _with_firsts(codes: np.ndarray, count: int) -> Distinct:
    firsts = np.full(count, len(codes))
    for block in blocks(len(codes)):
        own = codes[block]
        np.minimum.at(firsts, own, np.arange(block.start, block.start + len(own)))
    return Distinct(codes, firsts)


def distinct_keys(keys: np.ndarray) -> Distinct:
    """Factor an array of numbers. Sorting and searching is quicker than `np.unique`'s argsort."""
    ordered = np.sort(keys)
    values = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
    del ordered
    codes = np.empty(len(keys), np.min_scalar_type(len(values)))
    for block in blocks(len(keys)):
        codes[block] = np.searchsorted(values, keys[block])
    return _with_firsts(codes, len(values))


def hashed(words: np.ndarray) -> np.ndarray:
    """One number for each row of words: the word itself, if there is one."""
    keys = words[:, 0].copy()
    for more in words.T[1:]:
        keys *= _MIXER
        keys ^= keys >> np.uint64(29)
        keys += more
    return keys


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
        return int((self.ends - self.starts).max(initial=0))

    def words(self, size: int) -> np.ndarray:
        """The first `size` bytes or more of each cell, filled up with zeros, as a row of words."""
        data = self.data.ljust(8, b"\0")
        last = len(data) - 8
        at_every_byte = np.ndarray((last + 1,), "<u8", data, strides=(1,))
        starts = self.starts.astype(np.intp)
        lengths = self.ends - starts
        words = np.empty((len(self), max(1, -(-size // 8))), "<u8")
        for number in range(words.shape[1]):
            positions = starts + 8 * number
            word = at_every_byte[np.minimum(positions, last)]
            late = np.flatnonzero(positions > last)
            word[late] >>= (8 * np.minimum(positions[late] - last, 7)).astype(np.uint64)
            words[:, number] = word & _LOW_BYTES.take(lengths - 8 * number, mode="clip")
        return words

    def distinct(self) -> Distinct:
        """Which cells are spelled alike."""
        size = self.longest()
        if size <= LONGEST_PACKED:
            keys = np.empty(len(self), np.uint64)
            for block in blocks(len(self)):
                keys[block] = hashed(self.take(block).words(size))
            found = distinct_keys(keys)
            if size <= 8 or self._agrees_with(found, size):
                return found
        codes, tokens = factor_list(self.texts())
        return _with_firsts(codes, len(tokens))

    def _agrees_with(self, found: Distinct, size: int) -> bool:
        """Whether cells with one hash are really alike."""
        words = self.take(found.firsts).words(size)
        return all(
            np.array_equal(self.take(block).words(size), words.take(found.codes[block], axis=0))
            for block in blocks(len(self))
        )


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
        found = distinct_keys(keys)
        if not self.is_null.any():
            return found
        return distinct_keys(np.where(self.is_null, -1, found.codes.astype(np.int64)))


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
