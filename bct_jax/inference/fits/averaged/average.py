"""The posterior of one or more sequences under an average of priors: as `PlainFit`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from bct_jax.inference.fits.averaged import given_trees, map_search
from bct_jax.inference.fits.averaged.candidates import Candidates, candidates_for
from bct_jax.inference.fits.averaged.context_chances import context_chances
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.averaged.memory_span import Memory, memory_span
from bct_jax.inference.fits.averaged.pruning import Evidence, pruned_sweeper, weigh
from bct_jax.inference.fits.averaged.sweeper import (
    PrunedPosterior,
    Sweeper,
    heaviest_of,
    likely_alphas,
    log_sum,
    normalised_logs,
    of_alphas,
    weighted_mean,
)
from bct_jax.kernels.averaging.alpha_sweeps import depth_cdf, expected_sums
from bct_jax.kernels.averaging.leaf_terms import MAX_ORDERS
from bct_jax.kernels.averaging.mixture import draw_mixed_chunk, predict_mixed
from bct_jax.kernels.drawing.forest import Forest
from bct_jax.kernels.fitting.contexts import Counts
from bct_jax.kernels.fitting.fingerprint import fingerprints
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.auto_prior import AnyPrior
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.model.tree import Tree, Trees
from bct_jax.runtime.compiled import Compiled, compiled
from bct_jax.runtime.keys import digest
from bct_jax.runtime.limits import MAX_TREE_CELLS
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import padded


@dataclass(frozen=True)
class AveragedFit:
    """Counts, and the candidates that they weigh. Each answer has a leading axis of sequences.

    Attributes:
        whole: The sweeper of every context seen twice.
        known: The evidence, if an earlier fit to the same data found it.
    """

    counts: Counts
    whole: Sweeper
    known: Evidence | None = None

    @classmethod
    def of(cls, counts: Counts, prior: AnyPrior) -> "AveragedFit":
        """One depth for all sequences, and every level of `counts` up to it."""
        candidates = candidates_for(counts, prior, prior.depth)
        return cls(counts, Sweeper(ContextIndex.of(counts, prior.depth), candidates))

    def flat_only(self) -> "AveragedFit":
        """Under the flat candidates alone."""
        return AveragedFit(self.counts, Sweeper(self.whole.index, self.candidates.flat_only()))

    @property
    def depth(self) -> int:
        """The greatest D."""
        return int(np.asarray(self.counts.depth))

    @property
    def candidates(self) -> Candidates:
        """The priors."""
        return self.whole.candidates

    @cached_property
    def _weighed(self) -> tuple[Evidence, Sweeper]:
        if self.known is None:
            return weigh(self.whole)
        return self.known, pruned_sweeper(self.whole, self.known)

    @property
    def evidence(self) -> Evidence:
        """What a later fit to the same data need not find again."""
        return self._weighed[0]

    @property
    def sweeper(self) -> Sweeper:
        """That of the contexts which the posterior can reach."""
        return self.whole if self.candidates.is_alone else self._weighed[1]

    @property
    def log_joint(self) -> np.ndarray:
        """The log of each candidate's prior weight times its evidence; -inf if negligible."""
        return self.evidence.log_joint

    @cached_property
    def log_evidence(self) -> np.ndarray:
        """log P(x)."""
        return log_sum(self.log_joint, (1, 2))

    @property
    def num_observations(self) -> np.ndarray:
        """The symbols scored."""
        return self.candidates.root.sum(1)

    @cached_property
    def log_weights(self) -> np.ndarray:
        """The log posterior probability of each candidate."""
        if self.candidates.is_alone:
            return np.zeros(self.candidates.log_prior.shape)
        return normalised_logs(self.log_joint)

    def heaviest(self, among: Any = True) -> Hyperparameters:
        """The first sequence's candidate of greatest weight, `among` some."""
        prior, alpha = heaviest_of(np.where(among, self.log_weights, -np.inf))
        return self.candidates.one(int(prior[0]), int(alpha[0]))

    def heaviest_columns(self) -> dict[str, np.ndarray]:
        """That of each sequence, as in `table`, and its depth."""
        return self.candidates.columns(*heaviest_of(self.log_weights)) | {
            "depth": self.candidates.depths
        }

    def in_logarithms(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`log_joint` with no candidate skipped, and the log odds at some places of `whole`."""
        of_betas, log_odds = self.whole.in_logarithms(places)
        return np.concatenate([of_betas, self.log_joint[:, of_betas.shape[1] :]], 1), log_odds

    def table(self) -> dict[str, np.ndarray]:
        """The first sequence's candidates, heaviest first; see `Posterior.candidates`."""
        log_joint, log_prior = self.in_logarithms(np.zeros(0, int))[0], self.candidates.log_prior[0]
        log_weights = normalised_logs(log_joint)[0]
        ranked = np.argsort(-log_weights.round(8), None, kind="stable")
        chosen = np.divmod(ranked[: np.isfinite(log_prior).sum()], log_weights.shape[1])
        return self.candidates.columns(*chosen) | {
            "log_evidence": log_joint[0][chosen] - log_prior[chosen],
            "weight": np.exp(log_weights[chosen]),
        }

    @cached_property
    def pruned(self) -> PrunedPosterior:
        """What predictions, draws and means need."""
        return self.sweeper.posterior(self.log_weights)

    def conditional_entropy(self) -> np.ndarray:
        """The posterior mean of the leaves' entropies, weighted by their visits; NaN with none."""
        alphas = likely_alphas(self.log_weights)
        _, entropies = self.sweeper.with_entropies(alphas)
        return weighted_mean(of_alphas(self.log_weights, alphas), entropies)

    def memory(self) -> Memory:
        """How far back the data show that the past matters."""
        return memory_span(
            self.pruned, self.log_evidence - self.candidates.log_evidence_if_independent
        )

    def context_chances(self, path: np.ndarray) -> tuple[float, float]:
        """As `PlainFit.context_chances`."""
        return context_chances(self, path)

    def tree_log_probs(self, forest: Forest) -> np.ndarray:
        """log π(T | x) of each tree of a forest on the first sequence."""
        return given_trees.tree_log_probs(self, forest)

    def examine(self, tree: Tree) -> tuple[float, np.ndarray]:
        """As `PlainFit.examine`, but at a split the counts are those of its start leaf."""
        forest = given_trees.as_forest(self, tree._splits)
        return float(self.tree_log_probs(forest)[0]), given_trees.counts_at_nodes(self, forest)

    def log_prior(self, tree: Tree) -> float:
        """log π(T)."""
        return given_trees.tree_log_prior(self, tree)

    def mean_parameters(self, tree: Tree) -> tuple[np.ndarray, np.ndarray]:
        """As `PlainFit.mean_parameters`; the symbols at a split are those of its start leaf."""
        return given_trees.mean_parameters(self, tree)

    def map_trees(self, alphabet: Alphabet, max_cells: int = MAX_TREE_CELLS) -> Trees:
        """The most probable tree of each sequence."""
        return map_search.map_trees(self, alphabet, max_cells)

    def top_trees(self, k: int, alphabet: Alphabet) -> list[Tree]:
        """The first sequence's `k` most probable trees."""
        return map_search.top_trees(self, k, alphabet)

    def order_probs(self) -> np.ndarray:
        """The posterior of each depth 0..D."""
        _, index, mixture = self.pruned
        betas, depth, weights = (
            self.candidates.num_betas,
            self.depth,
            np.asarray(mixture.weights),
        )
        cdf = compiled(depth_cdf)(
            index.contexts,
            mixture.log_odds,
            mixture.prior_odds,
            weights[:, :betas],
            np.int32(self.counts.alphabet_size),
            np.int32(depth),
        )
        probs = np.maximum(np.diff(cdf, prepend=0), 0)
        probs[:, :MAX_ORDERS] += weights[:, betas:].sum(2)
        return probs[: index.num_sequences, : depth + 1]

    def predict(self, symbols: np.ndarray, owners: np.ndarray, stride: int) -> Array:
        """As `PlainFit.predict`."""
        mixture = self.pruned.mixture
        return compiled(predict_mixed)(self.counts, mixture, symbols, owners, stride=stride)

    @property
    def prediction_width(self) -> int:
        """The numbers that one prediction carries."""
        return self.counts.alphabet_size + self.pruned.alphas.shape[1] * self.candidates.num_betas

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean number of nodes in a drawn tree, and a word that tells posteriors apart."""
        candidates, room, (_, index, mixture) = self.candidates, self.sweeper.room, self.pruned
        (rows, betas, alphas), weights = mixture.log_odds.shape, np.asarray(mixture.weights)
        ones, below = np.ones((rows, 2, alphas)), self.sweeper.by_depth.mean_nodes_below
        of_beta = np.asarray(
            compiled(expected_sums, brief=index.is_small)(
                index.contexts, mixture.log_odds, ones, below
            )
        )
        of_order = np.cumsum(float(self.counts.alphabet_size) ** np.arange(MAX_ORDERS))
        nodes = (weights[:, :betas] * of_beta).sum((1, 2)) + weights[:, betas:].sum(2) @ of_order
        nodes = nodes[: index.num_sequences]
        words = np.zeros(len(nodes), np.uint64)
        for depth in np.unique(candidates.depths).tolist():
            of_counts = np.asarray(
                compiled(fingerprints, brief=index.is_small)(self.counts, np.int32(depth))
            )
            of_prior = digest(-depth - 1, candidates.level, candidates.flat, candidates.log_split)
            words = np.where(candidates.depths == depth, of_counts[: len(words)] ^ of_prior, words)
        return nodes, padded(words, room)

    @property
    def drawing(self) -> tuple[Compiled[tuple[Forest, Array, Array]], Any]:
        """As `PlainFit.drawing`."""
        return compiled(draw_mixed_chunk), self.pruned.mixture
