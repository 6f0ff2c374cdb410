"""The candidates and the sweep of trees that must use a source, or may split once more."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from jax import Array
from scipy.special import logit

from bct_jax.inference.counting.host_counts import HostCounts
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.averaged.sweeper import Sweeper
from bct_jax.inference.fits.by_depth import ByDepth
from bct_jax.inference.fits.candidates import Candidates, log_split_chances
from bct_jax.kernels.arrays.indexing import DROP
from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.kernels.information.source_sweep import (
    LastSplits,
    Odds,
    sourced_entropies,
    sweep_sourced,
)
from bct_jax.kernels.leaves.dirichlet.terms import SparseCounts
from bct_jax.kernels.trees.mixture import MAX_ORDERS
from bct_jax.model.auto_prior import AutoPrior
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import padded

_FEWEST_VISITS, _VISITS_PER_ALPHA = 16, 4


@dataclass(frozen=True)
class LevelCandidates(Candidates):
    """With a source, each candidate's prior is conditioned on the trees that use it.

    Attributes:
        children: For each sequence and depth, the symbols of the series that is read there.
        source_level: The depth that first reads each sequence's source, or -1.
    """

    children: np.ndarray
    source_level: np.ndarray

    @classmethod
    def for_levels(
        cls, root: np.ndarray, children: list[np.ndarray], source_level: list[int]
    ) -> "LevelCandidates":
        """From each sequence's counts of the target's symbols."""
        depths = np.array(list(map(len, children)))
        prior = AutoPrior(root.shape[1], None, None, None, None)
        flat = Candidates.of(prior, root, depths).flat_only()
        shared: dict[str, Any] = {field.name: getattr(flat, field.name) for field in fields(flat)}
        table = np.stack([padded(own, depths.max() + 2, 2) for own in children])
        return cls(**shared, children=table, source_level=np.array(source_level))

    @cached_property
    def has_complete_tree(self) -> np.ndarray:
        """Beyond order 1, the data must fill a tree. It would lower the entropy if they did not."""
        orders, n = np.arange(MAX_ORDERS)[:, None], self.root.sum(1)[:, None, None]
        children = padded(self.children.T[: MAX_ORDERS - 1], MAX_ORDERS, 1, lead=1).T
        leaves = np.cumprod(children, 1, dtype=float)[:, :, None]
        visits = np.maximum(_VISITS_PER_ALPHA * len(self.flat) * self.level, _FEWEST_VISITS)
        is_filled = leaves * np.where(orders < 2, 1, visits) <= n
        lowest, highest = self.source_level[:, None, None] + 1, self.depths[:, None, None]
        exists = is_filled & (lowest <= orders) & (orders <= highest)
        return exists[:, : np.flatnonzero(exists.any((0, 2))).max(initial=0) + 1]

    def hazard(self, children_of_root: np.ndarray) -> np.ndarray:
        """-log P(none of so many children of a root splits), or infinity where that is allowed."""
        each = -np.log1p(-np.exp(log_split_chances(self.children[:, 1])))
        return np.where(self.source_level[:, None] == 1, children_of_root[:, None] * each, np.inf)

    @cached_property
    def log_prior(self) -> np.ndarray:
        """Each candidate's prior weight, over its chance of using the source."""
        exists, alphas = self.has_complete_tree, len(self.level)
        log_use = np.log(-np.expm1(-self.hazard(self.children[:, 0])))[:, :, None]
        logs = np.concatenate([-log_use.repeat(alphas, 2), np.where(exists, 0, -np.inf)], 1)
        return logs - np.log(self.num_betas * alphas + exists.sum((1, 2), keepdims=True))

    def by_depth(self, room: int, length: int) -> ByDepth:
        """A root always splits if there is a source."""
        children = padded(padded(self.children.T[:length], length, 2).T, room, 2)
        log_split, depth = log_split_chances(children), np.arange(length)[:, None]
        above = depth < padded(self.depths, room)[:, None, None]
        is_forced = (depth == 0) & (padded(self.source_level, room, -1)[:, None, None] >= 0)
        log_leaf = np.where(is_forced, -np.inf, np.where(above, np.log1p(-np.exp(log_split)), 0))
        log_split = np.where(is_forced, 0, np.where(above, log_split, -np.inf))
        return ByDepth(len(self.flat), np.arange(room), log_leaf, log_split)


def _originals(index: ContextIndex) -> np.ndarray:
    """`LastSplits.original`, where each odd tree is the twin of the one before."""
    m = index.counts.alphabet_size
    _, symbols, rows = HostCounts.of(index.counts).children.entries(index.rows, FIRST_ROOT)
    symbol = np.zeros(len(index) + 1, int)
    symbol[index.place_of(rows)] = symbols  # A row with no place takes the spare entry.
    original, levels = np.full(index.capacity, DROP, np.int32), index.levels()
    for above, level in itertools.pairwise(levels):
        own = level.start + np.flatnonzero(index.owner[level] % 2)
        if above == levels[0]:
            original[own] = index.owner[own] - 1
            continue
        keys = index.parent[above] * m + symbol[above]
        ranked = np.argsort(keys)
        wanted = original[index.parent[own]].astype(int) * m + symbol[own]
        original[own] = above.start + ranked[np.searchsorted(keys, wanted, sorter=ranked)]
    return original


@dataclass(frozen=True)
class SourceSweeper(Sweeper):
    """With `last_chances`, each odd tree is a twin of the one before, and only lends counts."""

    candidates: LevelCandidates
    last_chances: Sequence[float] = ()

    @cached_property
    def cells(self) -> SparseCounts:
        """With a target for each cell."""
        return self.index.cells(self.candidates)

    @cached_property
    def _last(self) -> LastSplits | None:
        if not self.last_chances:
            return None
        log_odds = padded(logit(self.last_chances).repeat(2), self.room)
        return on_device(LastSplits, _originals(self.index), log_odds)

    @cached_property
    def _hazard(self) -> np.ndarray:
        index = self.index
        with_rows = np.bincount(index.owner[index.depth == 1], minlength=index.num_sequences)
        hazard = self.candidates.hazard(self.candidates.children[:, 0] - with_rows)
        return padded(hazard, self.room, np.inf)

    def odds(self, block: np.ndarray) -> tuple[Array, Odds]:
        """`sweep_sourced` under a block of alphas."""
        arrays = self.contexts, self.cells, self.for_kernel(block), self._last
        return compiled(sweep_sourced)(*arrays, self.by_depth.logs, self._hazard)

    def log_joint(self, alphas: np.ndarray) -> np.ndarray:
        """A twin has its original's, so that both are swept under the same alphas."""
        parts, step = [self.odds(block)[0] for block in self.blocks(alphas)], 2 if self._last else 1
        return self.as_log_joint(np.concatenate(parts, 2), alphas)[::step].repeat(step, 0)

    def _entropies(
        self, cells: SparseCounts, _: SparseCounts | None, block: np.ndarray
    ) -> np.ndarray:
        rescaled, odds = self.odds(block)
        arrays = self.contexts, cells, self.for_kernel(block), self._last, odds
        return np.array([rescaled, compiled(sourced_entropies)(*arrays)])
