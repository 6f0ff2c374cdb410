"""The sweep under many candidates, which skips the alphas and contexts that have no weight."""

from dataclasses import dataclass

import numpy as np

from bct_jax.inference.fits.averaged.pruning import Evidence, pruned_sweeper, weigh
from bct_jax.inference.fits.averaged.sweeper import Sweeper
from bct_jax.inference.fits.candidates import Candidates
from bct_jax.inference.fits.sweep import BestOfEach, Sweep
from bct_jax.inference.fits.weights import ALPHAS_AT_ONCE, heaviest_alphas, log_sum
from bct_jax.kernels.contexts.context_tree import NO_PLACE, ContextTree
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.leaves.dirichlet.model import Dirichlet
from bct_jax.kernels.trees.averaged_sweep import log_likelihoods
from bct_jax.kernels.trees.forest import Forest
from bct_jax.kernels.trees.mixture import Mixture
from bct_jax.model.from_forest import host_size, host_splits
from bct_jax.runtime.keys import digest
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import bucket

_WORTH_A_SUBSET, _NODES_PER_TREE = 2**15, 16


@dataclass(frozen=True)
class AveragedSweep(Sweep):
    """See `Sweep` for the other members.

    Attributes:
        whole: The sweeper of every context seen twice.
        known: The evidence, if an earlier fit to the same data found it.
    """

    counts: Counts
    whole: Sweeper
    known: Evidence | None = None

    @classmethod
    def of_flat(cls, sweep: Sweep) -> "AveragedSweep":
        """Another such sweep, under its flat candidates alone."""
        assert isinstance(sweep, cls)
        return cls(sweep.counts, Sweeper(sweep.whole.index, sweep.candidates.flat_only()))

    @property
    def candidates(self) -> Candidates:
        return self.whole.candidates

    @cached_property
    def _weighed(self) -> tuple[Evidence, Sweeper]:
        if self.known is None:
            return weigh(self.whole)
        return self.known, pruned_sweeper(self.whole, self.known)

    @property
    def evidence(self) -> Evidence:
        return self._weighed[0]

    @property
    def sweeper(self) -> Sweeper:
        return self._weighed[1]

    @property
    def log_joint(self) -> np.ndarray:
        return self.evidence.log_joint

    def posterior(self) -> tuple[ContextTree, Mixture[Dirichlet]]:
        return self.sweeper.contexts, self.pruned.mixture

    def best_of_each(self) -> BestOfEach:
        betas = self.candidates.num_betas
        alphas = heaviest_alphas(self.log_weights[:, :betas], ALPHAS_AT_ONCE)
        log_joint = np.full((*self.log_joint.shape[:2], alphas.shape[1]), -np.inf)
        log_joint[:, :betas], gains = self.sweeper.split_odds(alphas, best=True)
        log_joint[:, betas:, 0] = log_sum(self.log_joint[:, betas:], 2)
        return BestOfEach(alphas, log_joint, gains)

    def in_full(self, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = self.whole.index.place_of(contexts)
        of_betas, of_rows = self.whole.in_logarithms(places)
        of_prior = self.whole.by_depth.log_odds[0, : len(places), :, None]
        return (
            np.concatenate([of_betas, self.log_joint[:, of_betas.shape[1] :]], 1),
            np.where((places == NO_PLACE)[:, None, None], of_prior, of_rows),
        )

    def _sweeper_for(self, forest: Forest) -> Sweeper:
        """One that has the forest's contexts, and not many others."""
        if self.whole.index.num_sequences > 1:
            return self.whole
        rows = np.unique(np.asarray(forest.context)[: host_size(forest)])
        rows = rows[self.whole.index.place_of(rows) != NO_PLACE]
        are_kept = (self.sweeper.index.place_of(rows) != NO_PLACE).all()
        sweeper = self.sweeper if are_kept else self.whole
        if len(sweeper.index) <= _WORTH_A_SUBSET:
            return sweeper
        return sweeper.within(sweeper.index.place_of(rows))

    def tree_log_probs(self, forest: Forest, sequence: np.ndarray) -> np.ndarray:
        splits = host_splits(forest)
        sweeper = self._sweeper_for(forest)
        candidates = self.candidates
        kernel = sweeper.kernel(log_likelihoods, forest.is_small)
        max_trees = bucket(len(sequence), forest.capacity // _NODES_PER_TREE)

        def work(block: np.ndarray) -> np.ndarray:
            leaves = sweeper.leaves(block)
            return np.asarray(kernel(leaves, sweeper.index.places, forest, max_trees=max_trees))

        # Where each row has its terms, only the trees' own rows are read, so all alphas fit.
        every = sweeper.all_alphas
        width = every.shape[1] if sweeper.cells.target is None else sweeper.widest(every)
        sums = np.concatenate(sweeper.each(work, every, width), 1)
        depth, tree = (np.asarray(column)[: len(splits)] for column in (forest.depth, forest.tree))
        offset = candidates.log_scale[:, 0] - self.log_evidence[:, None]
        log_priors = candidates.tree_log_priors(splits, depth, tree, sequence)
        return sums[: len(sequence), : len(candidates.level)] + log_priors + offset[sequence]

    def prior_digest(self, depth: int) -> np.uint64:
        candidates = self.candidates
        return digest(-depth - 1, candidates.level, candidates.flat, candidates.log_split)
