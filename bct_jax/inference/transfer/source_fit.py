"""Some models of one target, as the sequences of one `Fit`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from bct_jax.data.aligned import Aligned
from bct_jax.inference.counting.feature_tables import count_trees
from bct_jax.inference.counting.table_layout import MOST_FEATURE_TREES, Layout
from bct_jax.inference.fits.averaged.averaged_sweep import AveragedSweep
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.averaged.pruning import Evidence
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.weights import heaviest_of
from bct_jax.inference.transfer.model_spec import ModelSpec
from bct_jax.inference.transfer.source_sweeper import LevelCandidates, SourceSweeper
from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.kernels.information.fitted_scores import Fitted, fitted_log_probs
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import padded


@dataclass(frozen=True)
class SourceFit:
    """Each answer has a leading axis of models. Either all of them have a `last_split`, or none.

    Attributes:
        stride: The trees of each model.
    """

    fit: Fit
    sweeper: SourceSweeper
    stride: int

    @classmethod
    def of(cls, data: Aligned, specs: list[ModelSpec], layout: Layout) -> "SourceFit":
        """Count and weigh them. `layout` grows if it must."""
        trees, stride = [tree for spec in specs for tree in spec.trees], len(specs[0].trees)
        counts = count_trees(data, trees, layout)
        # One question sweeps forests of many sizes, and each new shape would be compiled.
        roots: Any = padded(np.asarray(counts.roots), MOST_FEATURE_TREES)
        index = ContextIndex.within_limit(replace(counts, roots=roots), layout.depth)
        at_roots = np.asarray(counts.table)[FIRST_ROOT : FIRST_ROOT + len(trees)]
        candidates = LevelCandidates.for_levels(
            at_roots[:, : data.sizes[specs[0].scored.target]].astype(int),
            [data.sizes[[feature.series for feature in levels]] for _, levels in trees],
            [spec.source_level for spec in specs for _ in range(stride)],
        )
        chances = [spec.last_split.chance for spec in specs if spec.last_split]
        sweeper = SourceSweeper(replace(index, is_roomy=True), candidates, last_chances=chances)
        known = Evidence(sweeper.log_joint(sweeper.all_alphas))
        return cls(Fit(AveragedSweep(index.counts, sweeper, known)), sweeper, stride)

    def log_evidences(self) -> np.ndarray:
        """log P of the symbols that each model scores."""
        return self.fit.log_evidence[:: self.stride]

    def entropies(self) -> np.ndarray:
        """The posterior mean of the conditional entropy."""
        return self.fit.conditional_entropy()[:: self.stride]

    @cached_property
    def _heaviest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Under each tree's heaviest candidate: α, and each row's chances of the two splits."""
        index, candidates = self.sweeper.index, self.fit.candidates
        priors, alphas = heaviest_of(self.fit.sweep.log_joint)
        [block], rows = self.sweeper.blocks(alphas[:, None]), np.arange(len(index))
        prior = priors[index.owner]
        betas = candidates.num_betas
        split, last = self.sweeper.odds(block)[1]
        of_beta = expit(np.asarray(split)[rows, np.minimum(prior, betas - 1), 0])
        splits = np.where(prior < betas, of_beta, index.depth < prior - betas)
        return (
            candidates.level[alphas],
            splits,
            None if last is None else expit(np.asarray(last)[rows, 0]),
        )

    def num_leaves(self) -> np.ndarray:
        """The mean number of leaves seen twice or more, under the heaviest candidate."""
        index, splits = self.sweeper.index, self._heaviest[1]
        return np.bincount(index.owner, index.reach(splits) * (1 - splits))[:: self.stride]

    def log_probs(self, wanted: np.ndarray) -> np.ndarray:
        """`fitted_log_probs` of the `wanted` models, each under its heaviest candidate."""
        index, room, lagged = self.sweeper.index, self.sweeper.room, self.fit.counts.lagged
        alpha, splits, last_splits = self._heaviest
        assert lagged is not None

        def by_row(values: np.ndarray, seen_once: float) -> np.ndarray:
            table = np.full(index.counts.num_rows, seen_once, values.dtype)
            table[index.rows] = values
            return table

        arrays: list[Any] = [
            by_row(index.visits, 1),
            by_row(splits, 0),
            None if last_splits is None else by_row(last_splits, 0),
            padded(alpha, room, 1),
            padded(alpha * len(self.fit.candidates.flat), room, 1),
        ]
        is_walked = np.zeros(len(lagged.lengths), bool)
        is_walked[np.flatnonzero(wanted) * self.stride] = True
        walked = replace(lagged, lengths=np.asarray(lagged.lengths) * is_walked)
        logs = compiled(fitted_log_probs)(index.counts, walked, Fitted(*arrays))
        return np.asarray(logs)[: index.num_sequences : self.stride]
