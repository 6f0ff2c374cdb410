"""Where a table's cells are kept: row by row in a text, or column by column."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bct_jax.io.parsed import starts_of
from bct_jax.io.table.columns import Column, Rows, Spans, factored
from bct_jax.runtime.blocks import BLOCK, gathered, over_blocks

_BLANK = b' \t\n"\xc2\xa0'


def marked_rows(is_marked: np.ndarray) -> Rows:
    """The rows of a mask; as a slice if they lie together, so that taking them copies nothing."""
    first, count = int(is_marked.argmax()), np.count_nonzero(is_marked)
    return slice(first, first + count) if is_marked[first : first + count].all() else is_marked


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

    @functools.cached_property
    def width(self) -> int:
        """The most cells in a row."""
        return int(self.widths.max(initial=0))

    def take(self, rows: Rows) -> "Grid":
        """Some of the rows."""
        return replace(self, firsts=self.firsts[rows], widths=self.widths[rows])

    def _spans(self, cells: np.ndarray) -> Spans:
        starts = gathered(self.cuts, cells)
        starts += 1
        return Spans(self.data, starts, gathered(self.cuts[1:], cells), self.is_quoted)

    @functools.cached_property
    def _is_regular(self) -> bool:
        """Whether the rows follow one another and have one width, so that slices give columns."""
        width, firsts = self.width, self.firsts
        if not width or firsts[-1] - firsts[0] != width * (len(self) - 1):
            return False
        return self.widths.min() == width and bool((firsts[1:] > firsts[:-1]).all())

    def column(self, number: int) -> Spans:
        """The cells of a column, from 0; empty in rows that stop short of it."""
        if self._is_regular and number < self.width:
            cuts = self.cuts[self.firsts[0] + number : self.firsts[-1] + number + 2]
            before, ends = cuts[:-1][:: self.width], cuts[1 :: self.width]
            starts = np.empty(len(self), cuts.dtype)
            over_blocks(lambda block: np.add(before[block], 1, starts[block]), len(self), 4 * BLOCK)
            return Spans(self.data, starts, ends, self.is_quoted)
        spans = self._spans(self.firsts + number)
        is_absent = self.widths <= number
        spans.starts[is_absent] = spans.ends[is_absent] = 0
        return spans

    def row(self, number: int, most: int) -> list[str]:
        """Up to `most` cells of a row."""
        return self._spans(self.firsts[number] + np.arange(min(most, self.widths[number]))).texts()

    def rows(self, most: int) -> list[list[str]]:
        """Up to `most` cells of each row."""
        widths = np.minimum(self.widths, most)
        starts = starts_of(widths)
        texts = self._spans(
            np.repeat(self.firsts - starts[:-1], widths) + np.arange(starts[-1])
        ).texts()
        return [texts[start:stop] for start, stop in itertools.pairwise(starts.tolist())]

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

    def _bytes_at(self, positions: np.ndarray) -> np.ndarray:
        return gathered(np.frombuffer(self.data, np.uint8), positions)

    @functools.cached_property
    def opening_bytes(self) -> np.ndarray:
        """The first byte of each row, which for an empty one is that which ends it."""
        found = np.empty(len(self), np.uint8)

        def find(block: slice) -> None:
            found[block] = self._bytes_at(self.cuts.take(self.firsts[block]) + 1)

        over_blocks(find, len(self))
        return found

    def blank_rows(self, first_column: int = 0) -> np.ndarray:
        """Which rows hold nothing from a column on."""
        blank = _BLANK + self.delimiter

        def are_blank(found: np.ndarray) -> np.ndarray:
            return np.frombuffer(
                found.tobytes().translate(bytes(n in blank for n in range(256))), bool
            )

        # Two bytes settle nearly every row.
        rows = (
            np.arange(len(self)) if first_column else np.flatnonzero(are_blank(self.opening_bytes))
        )
        firsts, widths = self.firsts[rows], self.widths[rows]
        starts = gathered(self.cuts, firsts + np.minimum(widths, first_column)) + 1
        ends = gathered(self.cuts, firsts + widths)
        may_be = are_blank(self._bytes_at(starts + 1)) | (starts + 1 >= ends)
        spans = zip(starts[may_be].tolist(), ends[may_be].tolist(), strict=True)
        is_blank = np.zeros(len(self), bool)
        is_blank[rows[may_be]] = [not self.data[start:end].strip(blank) for start, end in spans]
        return is_blank

    def copies_of(self, row: int) -> np.ndarray:
        """The rows that are spelled just as one is."""
        text = self.data[
            self.cuts[self.firsts[row]] + 1 : self.cuts[self.firsts[row] + self.widths[row]]
        ]
        rows = np.flatnonzero(self.opening_bytes == text[0])
        starts = gathered(self.cuts, self.firsts[rows]) + 1
        for offset, byte in enumerate(text[1:8], 1):
            is_alike = self._bytes_at(starts + offset) == byte
            rows, starts = rows[is_alike], starts[is_alike]
        ends = self.cuts[self.firsts[rows] + self.widths[rows]]
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return rows[[self.data[start:end] == text for start, end in spans]]


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns of one `length`, of which `make` gives some rows when they are asked for.

    Attributes:
        rows: Those that have been taken, or None for all.
    """

    make: Callable[[int, Rows], Column]
    width: int
    length: int
    rows: np.ndarray | None = None
    _whole: dict[int, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.length if self.rows is None else len(self.rows)

    def take(self, rows: Rows) -> "Columns":
        """Some of the rows."""
        return replace(self, rows=(self._all if self.rows is None else self.rows)[rows])

    @functools.cached_property
    def _all(self) -> np.ndarray:
        return np.arange(self.length)

    def column(self, number: int) -> Column:
        """The cells of a column, from 0. A sample of a long one is made by itself."""
        if number not in self._whole:
            if self.rows is not None and len(self.rows) < self.length // 16:
                return self.make(number, self.rows)
            self._whole[number] = self.make(number, slice(None))
        return self._whole[number] if self.rows is None else self._whole[number].take(self.rows)

    def by_row(self, columns: list[int]) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The cells that each row has in `columns`: where rows start, indices, and tokens."""
        indices = np.empty((len(self), len(columns)), np.uint32)
        tokens: list[str] = []
        for place, number in enumerate(columns):
            indices[:, place], own = factored(self.column(number))
            indices[:, place] += len(tokens)
            tokens += own
        return np.arange(len(self) + 1) * len(columns), indices.reshape(-1), tokens
