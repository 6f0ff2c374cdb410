"""Each sequence's own counts, in the contexts of the pool of them all."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from bct_jax.data.encoded import Encoded
from bct_jax.inference.counting.host_counts import HostCounts
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.kernels.grouping.subsets import CellTree, Entries, deepest_targets, subset_counts
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.devices import spread
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import SHORTEST, bucket, chunk_cells, items_in_ranges, padded, windows


def _own_counts(index: ContextIndex, data: Encoded, merge_rare: bool) -> tuple[np.ndarray, ...]:
    """Each sequence, its distinct deepest cells as target * m + symbol, and their counts."""
    counts, m, place = index.counts, len(data.alphabet), index.places
    lead, per_row = counts.depth_capacity, counts.targets_per_row
    span = per_row * len(index) * m
    led = data.led_by_starts(max(lead, 1))
    blocks = list(windows(led.codes, lead, m, 2 * chunk_cells()))

    def work(number: int) -> tuple[np.ndarray, np.ndarray]:
        symbols = blocks[number][lead:]
        targets = np.asarray(compiled(deepest_targets)(counts, place, blocks[number]))
        bounds = np.clip(led.starts - lead - number * len(symbols), 0, len(symbols))
        owners = padded(np.repeat(np.arange(len(data)), np.diff(bounds)), len(symbols))
        if merge_rare:
            targets = targets + (targets % per_row == 0)
        keys = (owners * span + targets * np.int64(m) + symbols)[symbols < m]
        return np.unique(keys, return_counts=True)

    keys, times = map(np.concatenate, zip(*spread(work, range(len(blocks))), strict=True))
    return *np.divmod(keys, span), times


@dataclass(frozen=True)
class SequenceCounts:
    """The host's side of a `CellTree` and its `Entries`, which are in the order of their sequences.

    Attributes:
        index: The pool's contexts.
        room: The sequences and the entries that the kernels have room for.
    """

    index: ContextIndex
    target: np.ndarray
    symbol: np.ndarray
    tree: CellTree
    sequence: np.ndarray
    cell: np.ndarray
    count: np.ndarray
    num_sequences: int
    room: tuple[int, int]

    @classmethod
    def of(cls, index: ContextIndex, data: Encoded, merge_rare: bool = False) -> "SequenceCounts":
        """With `merge_rare`, a symbol whose context is not listed joins the start leaf above."""
        m, (sequence, deepest, count) = len(data.alphabet), _own_counts(index, data, merge_rare)
        row, symbol, _ = HostCounts.of(index.counts).table.entries(index.rows, 1)
        per_row = index.counts.targets_per_row
        keys = np.unique(
            np.r_[per_row * row * m + symbol, deepest[deepest // m % per_row > 0]],
            return_counts=True,
        )[0]
        target, symbol = np.divmod(keys, m)
        row, end = np.divmod(target, per_row)
        stage = 2 * index.depth[row] + (end > 0)
        above = per_row * np.where(end, row, index.parent[row]) * m + symbol
        order, number = np.argsort(stage, kind="stable"), np.empty(len(keys), np.int32)
        number[order] = np.arange(len(keys))
        capacity = bucket(len(keys) + 1, 2 * index.capacity)
        parent = np.where(stage == 0, capacity - 1, number[np.searchsorted(keys, above)])
        columns = (padded(a[order].astype(np.int32), capacity) for a in (target, symbol, parent))
        stage_start = np.searchsorted(stage[order], np.arange(2 * index.num_depths + 1))
        tree = on_device(partial(CellTree, per_row=per_row), *columns, stage_start.astype(np.int32))
        return cls(
            index,
            target[order],
            symbol[order],
            tree,
            sequence.astype(np.int32),
            number[_places(keys, deepest)],
            count.astype(np.int32),
            len(data),
            room=(bucket(len(data), 256), bucket(len(count), 2 * SHORTEST)),
        )

    @cached_property
    def entries(self) -> Entries:
        """For a kernel."""
        columns = (padded(a, self.room[1]) for a in (self.sequence, self.cell, self.count))
        return on_device(Entries, *columns, np.int32(len(self.count)))

    @cached_property
    def first_entries(self) -> np.ndarray:
        """Where each sequence's entries start, and where the last stop."""
        return np.searchsorted(self.sequence, np.arange(self.num_sequences + 1, dtype=np.int32))

    def picked(self, rows: np.ndarray, room: tuple[int, int]) -> "SequenceCounts":
        """Some of the sequences, in the same cells, and in at least so much room."""
        kept, sequence = items_in_ranges(self.first_entries[rows], self.first_entries[rows + 1])
        return replace(
            self,
            sequence=sequence.astype(np.int32),
            cell=self.cell[kept],
            count=self.count[kept],
            num_sequences=len(rows),
            room=(bucket(len(rows), room[0]), bucket(len(kept), room[1])),
        )

    def for_kernel(self, members: np.ndarray, width: int) -> np.ndarray:
        """Which subsets each sequence is in, with room for so many subsets."""
        return np.pad(members, ((0, self.room[0] - len(members)), (0, width - members.shape[1])))

    def sums(self, members: Any) -> tuple[Array, Array]:
        """`subset_counts`, of members that are ready for a kernel."""
        return compiled(subset_counts)(
            self.tree, self.entries, members, num_targets=self.tree.per_row * self.index.capacity
        )


def _places(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where some of the sorted `keys` are. A table is far quicker than a search, if it is small."""
    if keys[-1] > 8 * len(wanted):
        return np.searchsorted(keys, wanted)
    places = np.zeros(keys[-1] + 1, np.int32)
    places[keys] = np.arange(len(keys))
    return places[wanted]
