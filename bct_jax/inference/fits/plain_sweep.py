"""The quick sweep, under one candidate and straight over the table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bct_jax.inference.counting.host_counts import num_sequences
from bct_jax.inference.fits.candidates import Candidates, candidates_for
from bct_jax.inference.fits.sweep import BestOfEach, Sweep
from bct_jax.kernels.contexts.counts import UNSEEN, Counts
from bct_jax.kernels.leaves.dirichlet.model import Dirichlet
from bct_jax.kernels.trees.chosen_trees import log_probs
from bct_jax.kernels.trees.forest import Forest
from bct_jax.kernels.trees.mixture import Mixture, SplitOdds
from bct_jax.kernels.trees.sweep import Swept, sweep
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.keys import digest
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import bucket

if TYPE_CHECKING:
    from bct_jax.inference.fits.averaged.sweeper import Sweeper


def host_odds(odds: SplitOdds, context: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """`SplitOdds.of_one` for this sweep, in NumPy."""
    of_prior = np.asarray(odds.prior_odds).ravel()[depth]
    of_row = np.asarray(odds.log_odds).ravel().take(context, mode="clip")
    return np.where((context > UNSEEN) & (of_prior > -np.inf), of_row, of_prior)


@dataclass(frozen=True)
class PlainSweep(Sweep):
    """See `Sweep` for the members."""

    counts: Counts
    prior: Hyperparameters
    swept: Swept[Dirichlet]

    @classmethod
    def of(cls, counts: Counts, prior: Hyperparameters) -> PlainSweep:
        """Set the sweep going."""
        return cls(counts, prior, compiled(sweep)(counts, prior.for_kernel(counts.depth_capacity)))

    @cached_property
    def candidates(self) -> Candidates:
        return candidates_for(self.counts, self.prior, self.prior.depth)

    @cached_property
    def log_evidence(self) -> np.ndarray:
        return np.array(self.swept.log_evidence)[: num_sequences(self.counts)]

    @property
    def log_joint(self) -> np.ndarray:
        return self.log_evidence[:, None, None]

    @cached_property
    def sweeper(self) -> Sweeper:
        # Few questions need it, and it is slow to import.
        from bct_jax.inference.fits.averaged.context_index import ContextIndex
        from bct_jax.inference.fits.averaged.sweeper import Sweeper

        return Sweeper(ContextIndex.of(self.counts, self.prior.depth), self.candidates)

    def posterior(self) -> tuple[Counts, Mixture[Dirichlet]]:
        return self.counts, self.swept.mixture

    def best_of_each(self) -> BestOfEach:
        size = num_sequences(self.counts)
        return BestOfEach(np.zeros((size, 1), int), np.zeros((size, 1, 1)), self.swept.gains)

    def in_full(self, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_odds = host_odds(self.swept.mixture, contexts, np.arange(len(contexts)))
        return self.log_joint, log_odds[:, None, None]

    def tree_log_probs(self, forest: Forest, sequence: np.ndarray) -> np.ndarray:
        kernel = compiled(log_probs, brief=forest.is_small)
        found = kernel(self.swept.mixture, forest, max_trees=bucket(len(sequence)))
        return np.asarray(found)[: len(sequence), None]

    def prior_digest(self, depth: int) -> np.uint64:
        prior = self.prior.for_kernel(depth)
        return digest(prior.log_split, prior.leaves.alpha)
