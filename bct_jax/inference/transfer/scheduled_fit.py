"""Some models of one target, swept together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jax import Array
from scipy.special import expit, logit

from bct_jax.data.aligned import Aligned
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.averaged.sweeper import (
    Sweeper,
    heaviest_of,
    likely_alphas,
    log_sum,
    of_alphas,
    weighted_mean,
)
from bct_jax.inference.fits.layout import Layout
from bct_jax.inference.transfer.level_priors import LevelCandidates
from bct_jax.inference.transfer.scheduled_counts import count_trees, originals
from bct_jax.inference.transfer.schedules import Schedule
from bct_jax.kernels.averaging.fitted import Fitted, fitted_log_probs
from bct_jax.kernels.averaging.leaf_terms import SparseCounts
from bct_jax.kernels.averaging.sourced import LastSplits, Odds, sourced_entropies, sweep_sourced
from bct_jax.kernels.fitting.contexts import FIRST_ROOT
from bct_jax.kernels.fitting.reads import Reads
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import padded


@dataclass(frozen=True)
class ScheduledFit:
    """Each answer has a leading axis of models. Either all of them have a `last_split`, or none."""

    reads: Reads
    index: ContextIndex
    candidates: LevelCandidates
    last: LastSplits | None

    @classmethod
    def of(cls, data: Aligned, schedules: list[Schedule], layout: Layout) -> "ScheduledFit":
        """Count them. `layout` grows if it must."""
        trees = [tree for schedule in schedules for tree in schedule.trees]
        reads, index = count_trees(data, trees, layout)
        m, roots = data.sizes[trees[0].scope.target], slice(FIRST_ROOT, FIRST_ROOT + len(trees))
        candidates = LevelCandidates.for_levels(
            np.asarray(index.counts.table)[roots, :m].astype(int),
            [data.sizes[[read.series for read in tree.order]] for tree in trees],
            [tree.source_level for tree in trees],
        )
        if not (chances := [each.last_split.chance for each in schedules if each.last_split]):
            return cls(reads, index, candidates, None)
        log_odds = padded(logit(chances).repeat(2), len(index.counts.roots))
        return cls(reads, index, candidates, on_device(LastSplits, originals(index), log_odds))

    @property
    def _stride(self) -> int:
        """The trees of each model. A twin only lends its counts, so it follows its original."""
        return 1 if self.last is None else 2

    @cached_property
    def _sweeper(self) -> Sweeper:
        return Sweeper(self.index, self.candidates)

    @cached_property
    def _cells(self) -> SparseCounts:
        return self.index.cells(self.candidates)

    @cached_property
    def _tables(self) -> tuple[np.ndarray, ...]:
        index = self.index
        with_rows = np.bincount(index.owner[index.depth == 1], minlength=index.num_sequences)
        hazard = self.candidates.hazard(self.candidates.children[:, 0] - with_rows)
        return *self._sweeper.by_depth.logs, padded(hazard, self._sweeper.room, np.inf)

    def _sweep(self, block: np.ndarray) -> tuple[Array, Odds]:
        arrays = self.index.contexts, self._cells, self._sweeper.for_kernel(block), self.last
        return compiled(sweep_sourced)(*arrays, *self._tables)

    @cached_property
    def _log_joint(self) -> np.ndarray:
        """Of each tree's candidates."""
        alphas = self._sweeper.all_alphas
        blocks = [np.asarray(self._sweep(own)[0]) for own in self._sweeper.blocks(alphas)]
        log_joint = self._sweeper.as_log_joint(np.concatenate(blocks, 2), alphas)
        return log_joint[:: self._stride].repeat(self._stride, 0)

    def log_evidences(self) -> np.ndarray:
        """log P of the symbols in each model's scope."""
        return log_sum(self._log_joint, (1, 2))[:: self._stride]

    def entropies(self) -> np.ndarray:
        """The posterior mean of the conditional entropy."""
        alphas = likely_alphas(self._log_joint - log_sum(self._log_joint, (1, 2), keepdims=True))
        contexts, cells = self.index.contexts, self.index.cells(self.candidates, for_entropy=True)

        def of_block(block: np.ndarray) -> np.ndarray:
            own = self._sweeper.for_kernel(block)
            arrays = contexts, cells, own, self.last, self._sweep(block)[1], self._tables[0]
            return np.asarray(compiled(sourced_entropies)(*arrays))

        sums = np.concatenate([of_block(own) for own in self._sweeper.blocks(alphas)], 2)
        means = weighted_mean(of_alphas(self._log_joint, alphas), sums)
        return (means / self.candidates.root.sum(1))[:: self._stride]

    @cached_property
    def _heaviest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Under each tree's heaviest candidate: α, and each row's chances of the two splits."""
        index, candidates, rows = self.index, self.candidates, np.arange(len(self.index))
        shapes, alphas = heaviest_of(self._log_joint)
        [block] = self._sweeper.blocks(alphas[:, None])
        shape, betas, odds = shapes[index.owner], candidates.num_betas, self._sweep(block)[1]
        of_beta = expit(np.asarray(odds.split)[rows, np.minimum(shape, betas - 1), 0])
        splits = np.where(shape < betas, of_beta, index.depth < shape - betas)
        last_splits = None if self.last is None else expit(np.asarray(odds.last_split)[rows, 0])
        return candidates.level[alphas], splits, last_splits

    def num_leaves(self) -> np.ndarray:
        """The mean number of leaves seen twice or more, under the heaviest candidate."""
        index, splits = self.index, self._heaviest[1]
        reach = np.ones(len(index))
        for level in index.levels()[1:]:
            reach[level] = reach[index.parent[level]] * splits[index.parent[level]]
        return np.bincount(index.owner, reach * (1 - splits))[:: self._stride]

    def log_probs(self, wanted: np.ndarray) -> np.ndarray:
        """`fitted_log_probs` of the `wanted` models, each under its heaviest candidate."""
        index, room, (alpha, splits, last_splits) = self.index, self._sweeper.room, self._heaviest

        def by_row(values: np.ndarray, seen_once: float) -> np.ndarray:
            table = np.full(index.counts.num_rows, seen_once, values.dtype)
            table[index.rows] = values
            return table

        arrays: list[Any] = [
            by_row(index.visits, 1),
            by_row(splits, 0),
            None if last_splits is None else by_row(last_splits, 0),
            padded(alpha, room, 1),
            padded(alpha * len(self.candidates.flat), room, 1),
        ]
        is_walked = np.zeros(len(self.reads.lengths), bool)
        is_walked[np.flatnonzero(wanted) * self._stride] = True
        reads = replace(self.reads, lengths=np.asarray(self.reads.lengths) * is_walked)
        logs = compiled(fitted_log_probs)(index.counts, reads, Fitted(*arrays))
        return np.asarray(logs)[: index.num_sequences : self._stride]
