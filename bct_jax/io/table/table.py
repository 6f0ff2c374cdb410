"""A table: cells, their headings, and each column's type."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bct_jax.io.options import Options, Wanted
from bct_jax.io.table.cells import Columns, Grid
from bct_jax.io.table.columns import Column, Rows
from bct_jax.io.table.kinds import Profile, known_tokens
from bct_jax.io.tokens import clean, listing

SAMPLE_ROWS = 200
_NAMES_SHOWN, _MOST_COLUMNS_SEARCHED = 12, 64


def spread(start: int, stop: int, count: int = SAMPLE_ROWS) -> np.ndarray:
    """Up to `count` rows from all over a range, at uneven steps so as to miss no cycle's phase."""
    if stop - start <= count:
        return np.arange(start, stop)
    places = np.arange(count) * (5**0.5 - 1) / 2 % 1
    return np.unique(start + (places * (stop - start)).astype(int))


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of data, without anything that stood above or below them.

    Attributes:
        lines: Each row's number in its source, in which a row is called a `place`.
        header: The headings, or none.
        other_headers: Further rows of headings, by which a column can also be asked for.
        form: What the source is, in a word or two.
        labels: The columns that are known only to label the rows.
        symbols: A column that is known to hold the symbols.
        empty_rows: How many were skipped among the data.
    """

    cells: Grid | Columns
    lines: np.ndarray
    header: list[str]
    options: Options
    form: str
    place: str = "row"
    other_headers: tuple[list[str], ...] = ()
    labels: tuple[int, ...] = ()
    symbols: int | None = None
    empty_rows: int = 0
    decimal_hint: str | None = None
    _profiles: dict[int, Profile] = field(default_factory=dict, init=False)

    @classmethod
    def of_columns(
        cls, cells: Columns, header: list[str], options: Options, form: str, **more: Any
    ) -> "Table":
        """From a source that has types of its own, and says itself what heads each column."""
        options.use(header=bool(header), empty_rows="gap")
        return cls(cells, np.arange(1, len(cells) + 1), header, options, form, **more)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        """The number of columns."""
        return max(len(self.header), self.cells.width)

    def take(self, rows: Rows) -> "Table":
        """Some of the rows."""
        return replace(self, cells=self.cells.take(rows), lines=self.lines[rows])

    def others(self, taken: set[int]) -> list[int]:
        """The columns that are searched for a role, of those that have none yet."""
        return [n for n in range(min(self.width, _MOST_COLUMNS_SEARCHED)) if n not in taken]

    def column(self, number: int) -> Column:
        """The cells of a column, from 0."""
        return self.cells.column(number)

    def sample(self, number: int) -> list[str]:
        """Cells from all over a column."""
        return self.cells.take(spread(0, len(self))).column(number).texts()

    def profile(self, number: int) -> Profile:
        """What a column holds."""
        if number not in self._profiles:
            self._profiles[number] = Profile.of(known_tokens(self.sample(number), self.options))
        return self._profiles[number]

    def heading(self, number: int) -> str:
        """A column's heading, which may be empty."""
        return self.header[number] if number < len(self.header) else ""

    def name(self, number: int) -> str:
        """What to call a column."""
        return self.heading(number) or f"column {number + 1}"

    def title(self, number: int) -> str:
        """The same within a sentence."""
        return f"column {self.heading(number)!r}" if self.heading(number) else self.name(number)

    def where_is(self, row: int) -> str:
        """What to call a row."""
        return f"{self.place} {self.lines[row]}"

    def listing(self, columns: Iterable[int] | None = None) -> str:
        """The first few names, of some columns or of all, for a message."""
        numbers = range(self.width) if columns is None else columns
        return listing(list(map(self.name, numbers)), _NAMES_SHOWN)

    def _lookup(self, wanted: Wanted) -> int | None:
        text = clean(str(wanted))
        for header in (self.header, *self.other_headers) if isinstance(wanted, str) else ():
            for spelled in (str, str.casefold, lambda name: name.lstrip("#% ").casefold()):
                matches = [n for n, name in enumerate(header) if spelled(name) == spelled(text)]
                if len(matches) > 1:
                    raise ValueError(
                        f"several columns are headed {wanted!r}; give the number of one, from 1"
                    )
                if matches:
                    return matches[0]
        return int(text) - 1 if text.isdecimal() and 1 <= int(text) <= self.width else None

    def find(self, wanted: Wanted) -> int:
        """A column by its heading, or else by its number from 1."""
        number = self._lookup(wanted)
        if number is None:
            raise ValueError(f"there is no column {wanted!r}; the columns are {self.listing()}")
        return number

    def find_range(self, wanted: Wanted) -> range | None:
        """The columns from one to another, if `wanted` is `first:last` and no heading."""
        if not isinstance(wanted, str) or ":" not in wanted or self._lookup(wanted) is not None:
            return None
        parts = wanted.split(":")
        for cut in range(1, len(parts)):
            ends = ":".join(parts[:cut]), ":".join(parts[cut:])
            first = self._lookup(ends[0]) if ends[0] else 0
            last = self._lookup(ends[1]) if ends[1] else self.width - 1
            if first is not None and last is not None:
                if first > last:
                    raise ValueError(
                        f"the range {wanted!r} runs backwards: {ends[1]!r} is left of {ends[0]!r}"
                    )
                return range(first, last + 1)
        if len(parts) == 2:
            self.find(parts[0] if first is None else parts[1])
        return None
