"""The exact evidence of many subsets of a pool, from counts that were taken once."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from bct_jax.inference.fits.candidates import Candidates
from bct_jax.inference.fits.weights import NEGLIGIBLE, log_sum
from bct_jax.inference.groups.pool import Pool
from bct_jax.inference.groups.sequence_counts import SequenceCounts
from bct_jax.kernels.grouping.subsets import TermLayout, subset_evidences
from bct_jax.kernels.leaves.dirichlet.model import Alphas
from bct_jax.kernels.leaves.dirichlet.terms import SparseCounts
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import SHORTEST, bucket, chunk_cells, padded

_SMALL_COUNTS = 16
"""Counts below this share their terms. No subset has a greater count than the pool."""
_MOST_SUBSETS, _CELLS_PER_CHUNK_CELL = 32, 64
_MOST_ROWS_FOR_ALL_ALPHAS = 2**12


@dataclass(frozen=True)
class SubsetEvidence:
    """A pool, and each of its sequences' own counts."""

    pool: Pool

    @cached_property
    def by_sequence(self) -> SequenceCounts:
        """In every context that the pool saw twice."""
        return SequenceCounts.of(self.pool.index, self.pool.data)

    @property
    def width(self) -> int:
        """The subsets worth taking at once."""
        room = _CELLS_PER_CHUNK_CELL * chunk_cells() // len(self.by_sequence.tree.parent)
        return int(np.clip(1 << room.bit_length() >> 1, 2, _MOST_SUBSETS))

    @cached_property
    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """The whole pool's count in each cell, and total in each target."""
        everyone = self.by_sequence.for_kernel(np.ones((len(self.pool.data), 1), bool), self.width)
        counts, totals = self.by_sequence.sums(everyone)
        return np.array(np.asarray(counts)[:, 0]), np.array(np.asarray(totals)[:, 0])

    def _terms(self, flat: Candidates) -> tuple[TermLayout, SparseCounts]:
        """A table of small counts for each symbol and for the totals, and then the large counts."""
        by_sequence, m, (counts, totals) = self.by_sequence, len(flat.flat), self.sums
        kind = np.r_[padded(by_sequence.symbol, len(counts)), np.full(len(totals), m)]
        is_small = np.r_[counts[:-1], 0, totals] < _SMALL_COUNTS
        kinds = np.r_[np.repeat(np.arange(m + 1), _SMALL_COUNTS), kind[~is_small]]
        own_term = (m + 1) * _SMALL_COUNTS + np.cumsum(~is_small) - 1
        first = np.where(is_small, kind * _SMALL_COUNTS, own_term).astype(np.int32)
        terms, pooled = bucket(len(kinds), SHORTEST), self.pool.sweep.whole.cells
        shares = padded(np.append(flat.flat, flat.flat.sum())[kinds], terms, 1)
        sizes = (
            len(kinds),
            len(by_sequence.symbol),
            np.asarray(pooled.sizes)[2],
            (m + 1) * _SMALL_COUNTS,
        )
        cells = on_device(
            partial(
                SparseCounts,
                bases=min(terms, bucket((m + 1) * _SMALL_COUNTS, 256)),
                orders=pooled.orders,
            ),
            np.zeros(terms, np.int32),
            (np.arange(terms) % _SMALL_COUNTS).astype(float),
            shares,
            shares,
            padded(kinds.astype(np.int32) * _SMALL_COUNTS, terms),
            by_sequence.tree.target,
            *np.split(first, [len(counts)]),
            pooled.level,
            np.array(sizes, np.int32),
        )
        return on_device(TermLayout, first, is_small), cells

    @cached_property
    def _sweep(self) -> tuple[list[Alphas], tuple[Any, ...]]:
        """The blocks of alphas, and what `subset_evidences` takes after one."""
        whole = self.pool.sweep.whole
        layout, cells = self._terms(whole.candidates)
        blocks = list(map(whole.for_kernel, whole.blocks(whole.all_alphas)))
        return blocks, (layout, whole.index.contexts, cells, whole.betas)

    def _log_joint(self, sums: tuple[Array, Array], flat: Candidates) -> np.ndarray:
        """In a large pool, α goes outwards from the pool's best only while it has any weight."""
        (blocks, arrays), offsets = self._sweep, flat.log_offsets
        size, num_blocks, width = len(flat.root), len(blocks), blocks[0].level.shape[1]
        log_joint = np.full(offsets.shape, -np.inf)

        def fill(first: int, stop: int) -> None:
            for number in range(first, stop):
                own = np.s_[..., number * width : (number + 1) * width]
                found = compiled(subset_evidences)(sums, np.int32(size), blocks[number], *arrays)
                rescaled = flat.from_leading(np.asarray(found))
                log_joint[own] = rescaled[tuple(map(slice, offsets[own].shape))] + offsets[own]

        def has_weight(alpha_id: int) -> bool:
            return bool(
                (log_joint[..., alpha_id].max(1) - log_joint.max((1, 2)) > NEGLIGIBLE).any()
            )

        first, stop = 0, num_blocks
        if len(self.pool.index) > _MOST_ROWS_FOR_ALL_ALPHAS:
            first = int(self.pool.sweep.log_joint[0].max(0).argmax()) // width
            stop = first + 1
        fill(first, stop)
        while first > 0 and has_weight(first * width):
            first -= 1
            fill(first, first + 1)
        while stop < num_blocks and has_weight(stop * width - 1):
            fill(stop, stop + 1)
            stop += 1
        return log_joint

    def log_evidences(self, members: np.ndarray) -> np.ndarray:
        """Of each subset pooled, under the flat candidates. `members` is (sequences, subsets)."""
        by_sequence, size = self.by_sequence, members.shape[1]
        if size > self.width:
            parts = np.split(members, range(self.width, size, self.width), 1)
            return np.concatenate(list(map(self.log_evidences, parts)))
        sums = by_sequence.sums(by_sequence.for_kernel(members, self.width))
        at_root = by_sequence.symbol[: np.asarray(by_sequence.tree.stage_start)[1]]
        roots = np.zeros((size, len(self.pool.data.alphabet)), int)
        roots[:, at_root] = np.asarray(sums[0])[: len(at_root), :size].T
        return log_sum(self._log_joint(sums, self.pool.flat_candidates(roots)), (1, 2))
