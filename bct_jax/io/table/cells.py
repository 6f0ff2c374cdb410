"""Where a table's cells are kept: row by row in a text, or column by column."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bct_jax.io.parsed import starts_of
from bct_jax.io.table.columns import Column, Rows, Spans, factored

_BLANK = b' \t\n"\xc2\xa0'


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of any widths. Cell k lies between the bytes `cuts[k]` and `cuts[k + 1]` of `data`.

    Attributes:
        firsts: The first cell of each row.
        delimiter: The byte between cells, if a row can have several.
    """

    data: bytes
    cuts: np.ndarray
    firsts: np.ndarray
    widths: np.ndarray
    delimiter: bytes
    is_quoted: bool = False

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]]) -> "Grid":
        """From rows of one cell or more."""
        cells = [cell.replace("\0", "") for cell in itertools.chain.from_iterable(rows)]
        data = "\0".join([*cells, ""]).encode()
        cuts = np.append(-1, np.flatnonzero(np.frombuffer(data, np.uint8) == 0))
        widths = np.array(list(map(len, rows)), np.int64)
        return cls(data, cuts, starts_of(widths)[:-1], widths, b"\0")

    def __len__(self) -> int:
        return len(self.firsts)

    @property
    def width(self) -> int:
        """The most cells in a row."""
        return int(self.widths.max(initial=0))

    def take(self, rows: Rows) -> "Grid":
        """Some of the rows."""
        return replace(self, firsts=self.firsts[rows], widths=self.widths[rows])

    def _spans(self, cells: np.ndarray) -> Spans:
        starts, ends = self.cuts.take(cells, mode="clip"), self.cuts[1:].take(cells, mode="clip")
        return Spans(self.data, starts + 1, ends, self.is_quoted)

    def column(self, number: int) -> Spans:
        """The cells of a column, from 0; empty in rows that stop short of it."""
        spans = self._spans(self.firsts + number)
        is_absent = self.widths <= number
        spans.starts[is_absent] = spans.ends[is_absent] = 0
        return spans

    def row(self, number: int, most: int) -> list[str]:
        """Up to `most` cells of a row."""
        return self._spans(self.firsts[number] + np.arange(min(most, self.widths[number]))).texts()

    def by_row(self, columns: list[int]) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The cells that each row has in `columns`: where rows start, indices, and tokens."""
        numbers = np.array(columns)
        if (np.diff(numbers) > 0).all():
            counts = np.searchsorted(numbers, self.widths)
            starts = starts_of(counts)
            within = numbers[np.arange(starts[-1]) - np.repeat(starts[:-1], counts)]
        else:
            is_there = numbers < self.widths[:, None]
            counts, within = is_there.sum(1), numbers[is_there.nonzero()[1]]
        return starts_of(counts), *factored(self._spans(np.repeat(self.firsts, counts) + within))

    def blank_rows(self, first_column: int = 0) -> np.ndarray:
        """Which rows hold nothing from a column on."""
        blank = _BLANK + self.delimiter
        starts = self.cuts[self.firsts + np.minimum(self.widths, first_column)] + 1
        ends = self.cuts[self.firsts + self.widths]
        is_blank_byte = np.isin(np.arange(256), list(blank))
        data, rows = np.frombuffer(self.data, np.uint8), np.arange(len(self), dtype=starts.dtype)
        # Two bytes settle nearly every row.
        for offset in range(2):
            may_be = is_blank_byte[data.take(starts + offset, mode="clip")]
            may_be |= starts + offset >= ends
            rows, starts, ends = rows[may_be], starts[may_be], ends[may_be]
        is_blank = np.zeros(len(self), bool)
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        is_blank[rows] = [not self.data[start:end].strip(blank) for start, end in spans]
        return is_blank

    def copies_of(self, row: int) -> np.ndarray:
        """The rows that are spelled just as one is."""
        starts, ends = self.cuts[self.firsts] + 1, self.cuts[self.firsts + self.widths]
        text, data = self.data[starts[row] : ends[row]], np.frombuffer(self.data, np.uint8)
        rows = np.flatnonzero(ends - starts == len(text))
        for offset, byte in enumerate(text[:8]):
            rows = rows[data[starts[rows] + offset] == byte]
        return rows[[self.data.startswith(text, start) for start in starts[rows].tolist()]]


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns of one length, each made when it is asked for."""

    make: Callable[[int], Column]
    width: int
    rows: np.ndarray

    @classmethod
    def of(cls, make: Callable[[int], Column], width: int, length: int) -> "Columns":
        """Of the columns that `make` gives by number."""
        return cls(functools.cache(make), width, np.arange(length))

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Rows) -> "Columns":
        """Some of the rows."""
        return replace(self, rows=self.rows[rows])

    def column(self, number: int) -> Column:
        """The cells of a column, from 0."""
        return self.make(number).take(self.rows)

    def by_row(self, columns: list[int]) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The cells that each row has in `columns`: where rows start, indices, and tokens."""
        indices = np.empty((len(self), len(columns)), np.uint32)
        tokens: list[str] = []
        for place, number in enumerate(columns):
            indices[:, place], own = factored(self.column(number))
            indices[:, place] += len(tokens)
            tokens += own
        return np.arange(len(self) + 1) * len(columns), indices.reshape(-1), tokens
