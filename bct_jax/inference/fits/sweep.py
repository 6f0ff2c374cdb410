"""What weighs a fit's candidates. Every question is written once, over what this gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bct_jax.inference.fits.candidates import Candidates
from bct_jax.inference.fits.weights import log_sum, normalised_logs
from bct_jax.kernels.contexts.context_tree import ContextTree
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.leaves.dirichlet.model import Dirichlet
from bct_jax.kernels.trees.forest import Forest
from bct_jax.kernels.trees.mixture import Mixture, SplitOdds
from bct_jax.runtime.once import cached_property

if TYPE_CHECKING:
    from bct_jax.inference.fits.averaged.pruning import Evidence
    from bct_jax.inference.fits.averaged.sweeper import PrunedPosterior, Sweeper


class BestOfEach(NamedTuple):
    """The best tree of each tree prior, under each sequence's heaviest `alphas`.

    Attributes:
        log_joint: That of the candidate, its tree and the data, up to a constant. A complete tree
            is one tree, so its first column has the sum over all alphas.
    """

    alphas: np.ndarray
    log_joint: np.ndarray
    gains: SplitOdds


class Sweep(ABC):
    """Arrays over candidates have the axes (sequences, tree priors, alphas)."""

    counts: Counts

    @property
    @abstractmethod
    def candidates(self) -> Candidates:
        """The priors."""

    @property
    @abstractmethod
    def log_joint(self) -> np.ndarray:
        """The log of each candidate's prior weight times its evidence; -inf if negligible."""

    @property
    def evidence(self) -> Evidence | None:
        """What a later fit to the same data need not find again, if that is costly."""
        return None

    @property
    @abstractmethod
    def sweeper(self) -> Sweeper:
        """One over a list of the contexts that the posterior can reach."""

    @abstractmethod
    def posterior(self) -> tuple[Counts | ContextTree, Mixture[Dirichlet]]:
        """The likely candidates for a kernel, after the contexts that their rows are for."""

    @abstractmethod
    def best_of_each(self) -> BestOfEach:
        """Sweep with a maximum for the sum."""

    @abstractmethod
    def in_full(self, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With nothing skipped: `log_joint`, and the log odds along a path from the first root."""

    @abstractmethod
    def tree_log_probs(self, forest: Forest, sequence: np.ndarray) -> np.ndarray:
        """The log posterior probability of each tree, on its `sequence`, together with each α."""

    @abstractmethod
    def prior_digest(self, depth: int) -> np.uint64:
        """A word that tells priors apart."""

    @cached_property
    def log_evidence(self) -> np.ndarray:
        """log P(x)."""
        return log_sum(self.log_joint, (1, 2))

    @cached_property
    def log_weights(self) -> np.ndarray:
        """The log posterior probability of each candidate."""
        return normalised_logs(self.log_joint)

    @cached_property
    def pruned(self) -> PrunedPosterior:
        """The posterior over the `sweeper`'s list."""
        return self.sweeper.posterior(self.log_weights)
