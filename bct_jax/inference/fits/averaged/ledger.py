"""The contexts seen twice or more, listed in the form that the sweeps over lanes read."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from bct_jax.inference.fits.averaged.candidates import Candidates
from bct_jax.inference.fits.host_counts import HostCounts
from bct_jax.inference.fits.tabulating import is_small
from bct_jax.kernels.averaging.lane_evidence import MOST_QUIET_VISITS, Busy
from bct_jax.kernels.averaging.lane_sweeps import Links
from bct_jax.kernels.averaging.leaf_terms import MAX_ORDERS, Cells
from bct_jax.kernels.fitting.contexts import FIRST_ROOT, Counts
from bct_jax.runtime.settings import kernel_settings
from bct_jax.runtime.shapes import SHORTEST, bucket, padded, snug

_CELLS_PER_ROW = 4
_COMMON_COUNTS = 64
_LARGE = 2**17
"""Past so many rows, padding costs more than another compilation."""
_WORTH_SENDING_AHEAD = 2**20


def on_device(kind: Any, *arrays: Any) -> Any:
    """A kernel's argument. A large one is sent once, for the many calls that read it."""
    if sum(leaf.nbytes for leaf in jax.tree.leaves(arrays)) < _WORTH_SENDING_AHEAD:
        return kind(*arrays)
    with kernel_settings():
        return kind(*jax.device_put(arrays))


def _indices(values: np.ndarray, size: int) -> np.ndarray:
    return padded(values.astype(np.int32), size)


def _distinct(kinds: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct (kind, count) pairs, and which one each pair is. Few need a sort."""
    width = int(np.clip(4 * len(kinds) // (kinds.max() + 1), 1, _COMMON_COUNTS))
    slots = kinds * width + np.minimum(counts, width - 1)
    rare = np.flatnonzero(counts >= width)
    rare_pairs, which = np.unique((kinds[rare] << 32) + counts[rare], return_inverse=True)
    num_slots = (kinds.max() + 1) * width
    slots[rare] = num_slots + which
    occurs = np.zeros(num_slots + len(rare_pairs), bool)
    occurs[slots] = True
    kind, count = np.divmod(np.flatnonzero(occurs[:num_slots]), width)
    numbers = np.cumsum(occurs, dtype=np.int32)[slots] - 1
    return np.r_[kind, rare_pairs >> 32], np.r_[count, rare_pairs & (2**32 - 1)], numbers


@dataclass(frozen=True)
class Ledger:
    """Some rows of a `Counts`, in level order: every root, and the parent of any other.

    Attributes:
        rows: Each one's row in the table.
        parent: Its parent's place in this list; a root is its own.
        owner: Its sequence.
        visits: How often its context occurred.
        level_start: Depth d runs from `level_start[d]` to `level_start[d + 1]`, up to D.
    """

    counts: Counts
    rows: np.ndarray
    parent: np.ndarray
    owner: np.ndarray
    visits: np.ndarray
    level_start: np.ndarray

    @classmethod
    def of(cls, counts: Counts, max_depth: int, max_rows: float = np.inf) -> "Ledger":
        """The levels down to `max_depth`, or as many of them as `max_rows` rows hold."""
        table, children, _ = HostCounts.of(counts)
        roots = np.arange(np.asarray(counts.level_start)[1] - FIRST_ROOT)
        levels = [(FIRST_ROOT + roots, roots, roots, table.totals(FIRST_ROOT + roots))]
        sizes = [0, len(roots)]
        while len(sizes) - 2 < max_depth and len(levels[-1][0]):
            above, _, owner, _ = levels[-1]
            parent, _, below = children.entries(above, FIRST_ROOT)
            visits = table.totals(below)
            parent, below, visits = (each[visits > 1] for each in (parent, below, visits))
            if sizes[-1] + len(below) > max_rows:
                max_depth = len(sizes) - 2
                break
            levels.append((below, sizes[-2] + parent, owner[parent], visits))
            sizes.append(sizes[-1] + len(below))
        level_start = padded(np.array(sizes), max_depth + 2, sizes[-1])
        rows, parent, owner, visits = map(np.concatenate, zip(*levels, strict=True))
        return cls(counts, rows, parent, owner, visits, level_start)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def max_depth(self) -> int:
        """The deepest level that was listed, even if it is empty."""
        return len(self.level_start) - 2

    @property
    def num_sequences(self) -> int:
        """The roots."""
        return int(self.level_start[1])

    @property
    def capacity(self) -> int:
        """The rows that the kernels have room for."""
        if len(self) > _LARGE:
            return snug(len(self))
        return bucket(max(len(self), len(self.counts.roots)), SHORTEST)

    @property
    def fewest_terms(self) -> int:
        """The least room for the terms of `Cells`."""
        return SHORTEST

    @property
    def is_small(self) -> bool:
        """Whether one sweep is brief, in the sense of `compiled`."""
        return self.capacity == SHORTEST and is_small(self.counts)

    @cached_property
    def depth(self) -> np.ndarray:
        """The depth of each row."""
        return np.repeat(np.arange(self.max_depth + 1), np.diff(self.level_start))

    def levels(self) -> list[slice]:
        """The levels that have rows."""
        return [slice(a, b) for a, b in itertools.pairwise(self.level_start.tolist()) if a < b]

    def subset(self, kept: np.ndarray) -> "Ledger":
        """The marked rows, which must include the roots and their own parents."""
        before = np.concatenate([[0], np.cumsum(kept)])
        columns = self.rows[kept], before[self.parent[kept]], self.owner[kept], self.visits[kept]
        return Ledger(self.counts, *columns, before[self.level_start])

    def down_to(self, depth: int) -> "Ledger":
        """The upper levels."""
        size = self.level_start[depth + 1]
        columns = self.rows[:size], self.parent[:size], self.owner[:size], self.visits[:size]
        return Ledger(self.counts, *columns, self.level_start[: depth + 2])

    def places(self, absent: int) -> np.ndarray:
        """For each row of the table, its place in this list."""
        places = np.full(self.counts.num_rows, absent, np.int32)
        places[self.rows] = np.arange(len(self))
        return places

    @property
    def num_depths(self) -> int:
        """The length of a kernel's tables by depth."""
        return bucket(self.max_depth + 1, MAX_ORDERS)

    def _links(self, capacity: int) -> Links:
        roots, parent = self.num_sequences, self.parent.copy()
        absent = self.counts.alphabet_size - np.bincount(parent[roots:], minlength=len(self))
        parent[:roots] += capacity
        columns = (_indices(column, capacity) for column in (parent, self.owner, absent))
        level_start = padded(self.level_start.astype(np.int32), self.num_depths + 1, len(self))
        return on_device(Links, *columns, level_start)

    @cached_property
    def links(self) -> Links:
        """The rows for a kernel."""
        return self._links(self.capacity)

    @cached_property
    def busy(self) -> Busy:
        """The rows whose probabilities need logarithms."""
        is_busy = self.visits > MOST_QUIET_VISITS
        is_busy[: self.num_sequences] = True
        rows, fringe = np.flatnonzero(is_busy), np.flatnonzero(is_busy[self.parent] & ~is_busy)
        above = np.searchsorted(rows, self.parent[fringe])
        capacity = bucket(max(len(rows), len(fringe)), max(SHORTEST, self.capacity // 4))
        columns = (_indices(column, capacity) for column in (rows, fringe, above))
        return on_device(
            Busy, self.subset(is_busy)._links(capacity), *columns, np.int32(len(fringe))
        )

    def _nonzero(self, least: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The target, symbol and size of each count from `least` up, and each target's total."""
        table, _, starts = HostCounts.of(self.counts)
        sums = np.zeros((len(self), 2), np.int32)
        own, symbol, count = table.entries(self.rows, least)
        parts, sums[:, 0] = [(2 * own, symbol, count)], self.visits
        if starts is not None:
            visits = starts.totals(self.rows)
            used = np.flatnonzero(visits > 1)
            own, symbol, count = starts.entries(self.rows[used], least)
            parts.append((2 * used[own] + 1, symbol, count))
            sums[used, 1] = visits[used]
        target, symbol, count = map(np.concatenate, zip(*parts, strict=True))
        return target, symbol, count, sums.ravel()

    def cells(self, candidates: Candidates, for_entropy: bool = False) -> Cells:
        """The counts for a kernel."""
        flat, centred = candidates.flat, candidates.centred
        m, (target, symbol, count, sums) = len(flat), self._nonzero(1 if for_entropy else 2)
        summed = np.flatnonzero(sums)
        every_symbol = np.flatnonzero(np.tile(np.arange(m + 1) < m, len(centred) * for_entropy))
        kinds = [
            self.owner[target >> 1] * (m + 1) + symbol,
            self.owner[summed >> 1] * (m + 1) + m,
            every_symbol,
            [m],
        ]
        # The last term, a total of 0, stands for every target that has no counts.
        sizes = [count, sums[summed], np.zeros(len(every_symbol) + 1, np.int32)]
        kind, size, term = _distinct(np.concatenate(kinds), np.concatenate(sizes))
        total = np.full(2 * self.capacity, term[-1])
        total[summed] = term[len(target) : len(target) + len(summed)]
        size = size.astype(float)
        size[term[-1]] = -1
        in_complete = self.level_start[min(candidates.num_orders.max(), self.max_depth + 1)]
        level = self.owner[:in_complete] * MAX_ORDERS + self.depth[:in_complete]

        terms = bucket(len(kind), self.fewest_terms)
        cells = bucket(len(target), _CELLS_PER_ROW * self.capacity)
        return on_device(
            Cells,
            _indices(kind // (m + 1), terms),
            padded(size, terms, -1),
            padded(np.append(flat, flat.sum())[kind % (m + 1)], terms, 1),
            padded(np.c_[centred, np.full(len(centred), m)].ravel()[kind], terms, 1),
            _indices(target, cells),
            padded(term[: len(target)], cells),
            total,
            _indices(level, self.capacity),
            np.array([len(kind), len(target), in_complete], np.int32),
        )
