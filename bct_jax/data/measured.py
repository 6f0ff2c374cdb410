"""Real-valued series, checked and laid end to end."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bct_jax.data.dates import Dates
from bct_jax.data.intake import grouped_rows, is_pandas_groupby, split_rows
from bct_jax.data.series_order import oldest_first
from bct_jax.io.formats.frames import as_frame, headings_of
from bct_jax.io.measurements import measurements
from bct_jax.io.parsed import starts_of
from bct_jax.runtime.frame_checks import is_frame
from bct_jax.runtime.limits import MAX_AR_LENGTH
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.printable import clipped
from bct_jax.runtime.shapes import items_in_ranges
from bct_jax.storage.stored import Stored


def _floats(x: Any, caller: str) -> np.ndarray:
    is_several = is_frame(x) or isinstance(x, Mapping)
    if not is_several and (isinstance(x, str | bytes | Set) or not isinstance(x, Iterable)):
        raise TypeError(f"{caller} needs a series of numbers, not {clipped(repr(x))}")
    if getattr(getattr(x, "dtype", None), "kind", None) in ("m", "M"):
        raise TypeError(f"{caller} needs numbers: these are times")
    values = x if is_several else measurements(list(x) if isinstance(x, Iterator) else x, caller)
    if is_several or values.ndim > 1:
        what = f"a {type(x).__name__}" if is_several else f"an array of shape {values.shape}"
        raise ValueError(f"{caller} needs one series, not {what}; pick one, or use fit_ar_batch")
    if len(values) > MAX_AR_LENGTH:
        raise ValueError(
            f"the series has {len(values):,} values, but the limit is {MAX_AR_LENGTH:,}; fit the "
            "latest of them"
        )
    return values


def _rows(series: Any) -> tuple[Any, tuple[Hashable, ...] | None]:
    """A frame has one in each column."""
    if is_pandas_groupby(series):
        column, order, starts, keys = grouped_rows(series)
        return [column.iloc[own] for own in np.split(order, starts[1:-1])], keys
    if is_frame(series) and hasattr(series, "iloc"):
        return [column for _, column in series.items()], tuple(series.columns)
    if is_frame(series) and (frame := as_frame(series)) is not None:
        return [c.to_numpy() for c in frame.iter_columns()], tuple(headings_of(series, frame))
    rows, names = split_rows(series)
    if len(rows) and all(isinstance(row, int | float | np.number) for row in rows[:9]):
        raise TypeError("expected several series, but got numbers; use fit_ar for one series")
    return rows, names


@dataclass(frozen=True, eq=False)
class Measured(Stored):
    """Rows of values, with NaN for a gap.

    Attributes:
        starts: Where each row starts, and where the last stops.
        dates: Those of each row, if it came with any.
    """

    values: np.ndarray
    starts: np.ndarray
    names: tuple[Hashable, ...] | None
    dates: tuple[Dates | None, ...]

    @classmethod
    def one(cls, x: Any, caller: str) -> "Measured":
        """Check one series."""
        [x] = oldest_first([x])
        values = np.array(_floats(x, caller))
        dates = Dates.of(x.index) if hasattr(x, "iloc") else None
        return cls(values, np.array([0, len(values)]), None, (dates,))

    @classmethod
    def many(cls, series: Any, caller: str) -> tuple["Measured", dict[int, str]]:
        """Check several. One that is no series of numbers is left empty, and its fault is given."""
        rows, names = _rows(series)
        if not len(rows):
            raise ValueError("the data is empty: there are no series")
        if type(rows) is np.ndarray and rows.dtype.kind in "iuf" and not np.isinf(rows).any():
            _floats(rows[0], caller)
            starts = np.arange(len(rows) + 1) * rows.shape[1]
            return cls(rows.astype(float).ravel(), starts, names, (None,) * len(rows)), {}
        index: Any = None
        parts, faults, dates = [], {}, list[Dates | None]()
        for number, row in enumerate(oldest_first(list(rows))):
            try:
                parts.append(_floats(row, caller))
            except (TypeError, ValueError) as error:
                faults[number], row = str(error), None
                parts.append(np.zeros(0))
            before, index = index, row.index if hasattr(row, "iloc") else None
            is_shared = index is not None and before is not None and index.is_(before)
            dates.append(None if index is None else dates[-1] if is_shared else Dates.of(index))
        starts = starts_of(list(map(len, parts)))
        return cls(np.concatenate(parts), starts, names, tuple(dates)), faults

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def row_names(self) -> tuple[Hashable, ...]:
        """The names, or else the row numbers."""
        return self.names or tuple(range(len(self)))

    @cached_property
    def lengths(self) -> np.ndarray:
        """Of each row."""
        return np.diff(self.starts)

    def rows(self, chosen: np.ndarray) -> "Measured":
        """Some of them, without their names."""
        items = items_in_ranges(self.starts[chosen], self.starts[chosen + 1])[0]
        starts = starts_of(self.lengths[chosen])
        return Measured(self.values[items], starts, None, tuple(self.dates[k] for k in chosen))

    def matrix(self, rows: np.ndarray, size: int, first: np.ndarray | int = 0) -> np.ndarray:
        """`size` values of some rows, each from its `first`; NaN where a row has none."""
        times = np.reshape(first, (-1, 1)) + np.arange(size)
        is_inside = (times >= 0) & (times < self.lengths[rows, None])
        if not is_inside.any():
            return np.full(is_inside.shape, np.nan)
        return np.where(
            is_inside, self.values.take(self.starts[rows, None] + times, mode="clip"), np.nan
        )

    def followed_by(self, later: "Measured") -> "Measured":
        """With each row carried on by that of `later`."""
        values = np.insert(self.values, np.repeat(self.starts[1:], later.lengths), later.values)
        rows, dates = list(zip(self.dates, later.dates, later.lengths.tolist(), strict=True)), {}
        for own, other, steps in set(rows):  # The columns of a frame share theirs.
            dates[own, other, steps] = own and own.followed_by(other, steps)
        starts = self.starts + later.starts
        return replace(self, values=values, starts=starts, dates=tuple(dates[row] for row in rows))
