"""Read a `Counts` with NumPy, whether its deep rows are dense or sparse."""

from typing import Any, NamedTuple

import jax
import numpy as np

from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts
from bct_jax.runtime.shapes import items_in_ranges

NONZERO = float(np.finfo(np.float32).tiny)
"""The least entry of a table. A weighted one has fractions."""


def totals(table: np.ndarray) -> np.ndarray:
    """The sum of each row; `sum` is slow on a short axis."""
    return np.einsum("ij->i", table)


def num_sequences(counts: Counts) -> int:
    """The roots in use."""
    return int(np.asarray(counts.level_start)[1]) - FIRST_ROOT


def rows_in_use(counts: Counts) -> int:
    """Those of all levels."""
    return int(np.asarray(counts.level_start)[-1])


class Matrix(NamedTuple):
    """A number for each row and symbol: the first rows `dense`, and any others in a `Ragged`."""

    dense: np.ndarray
    listed: Any

    @classmethod
    def of(cls, counts: Counts, target: int) -> "Matrix":
        """As in `Counts.of_target`. On a CPU nothing is copied."""
        dense, listed = counts.of_target(target)
        return cls(np.asarray(dense), jax.device_get(listed))

    def _listed_entries(self, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        entries, which = items_in_ranges(self.listed.first[rows], self.listed.first[rows + 1])
        return which, self.listed.column[entries].astype(int), self.listed.value[entries]

    def _dense_part(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        held = np.flatnonzero(rows < len(self.dense))
        return held, self.dense.take(rows[held], 0)

    def entries(self, rows: np.ndarray, least: float) -> tuple[np.ndarray, ...]:
        """Of each number from `least` > 0 up: its row's place in `rows`, its symbol, and itself."""
        held, table = self._dense_part(rows)
        cells = np.flatnonzero(table >= least)
        which, symbol = np.divmod(cells, table.shape[1])
        found = held[which], symbol, table.ravel()[cells]
        if self.listed is None:
            return found
        more = self._listed_entries(rows)
        return tuple(np.r_[a, b[more[2] >= least]] for a, b in zip(found, more, strict=True))

    def totals(self, rows: np.ndarray) -> np.ndarray:
        """The sums of some rows."""
        (held, table), sums = self._dense_part(rows), np.zeros(len(rows), self.dense.dtype)
        sums[held] = totals(table)
        if self.listed is not None:
            which, _, values = self._listed_entries(rows)
            np.add.at(sums, which, values)
        return sums

    def at(self, rows: np.ndarray, symbols: np.ndarray) -> np.ndarray:
        """Single numbers, but 0 for any below 0."""
        if self.listed is None:
            return np.maximum(self.dense[rows, symbols], 0)
        (distinct, which), m = np.unique(rows, return_inverse=True), self.dense.shape[1]
        place, symbol, values = self.entries(distinct, NONZERO)
        # The dense rows come first, so these are in order.
        cells, wanted = np.append(place * m + symbol, len(distinct) * m), which * m + symbols
        found = np.searchsorted(cells, wanted)
        return np.append(values, 0)[found] * (cells[found] == wanted)


class HostCounts(NamedTuple):
    """Two matrices of a `Counts`."""

    table: Matrix
    children: Matrix

    @classmethod
    def of(cls, counts: Counts) -> "HostCounts":
        """On a CPU nothing is copied."""
        children = jax.device_get(counts.sparse and counts.sparse.children)
        return cls(Matrix.of(counts, 0), Matrix(np.asarray(counts.children), children))
