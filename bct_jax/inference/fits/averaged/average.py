"""The posterior of one or more sequences under an average of priors: as `PlainFit`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jax import Array

from bct_jax.inference.fits.averaged import contenders, given_trees
from bct_jax.inference.fits.averaged.candidates import Candidates, candidates_for
from bct_jax.inference.fits.averaged.context_chances import context_chances
from bct_jax.inference.fits.averaged.ledger import Ledger
from bct_jax.inference.fits.averaged.memory_span import Memory, memory_span
from bct_jax.inference.fits.averaged.passes import (
    Likely,
    Passes,
    heaviest_of,
    likely_lanes,
    log_sum,
    weighted_mean,
)
from bct_jax.kernels.averaging.lane_sweeps import depth_cdf, expected_sums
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
from bct_jax.runtime.shapes import padded


@dataclass(frozen=True)
class AveragedFit:
    """Counts, and the candidates that they weigh. Each answer has a leading axis of sequences."""

    counts: Counts
    passes: Passes

    @classmethod
    def of(cls, counts: Counts, prior: AnyPrior) -> "AveragedFit":
        """One depth for all sequences, and every level of `counts` up to it."""
        candidates = candidates_for(counts, prior, prior.depth)
        return cls(counts, Passes(Ledger.of(counts, prior.depth), candidates))

    @property
    def depth(self) -> int:
        """The greatest D."""
        return int(np.asarray(self.counts.depth))

    @property
    def candidates(self) -> Candidates:
        """The priors."""
        return self.passes.candidates

    @cached_property
    def log_joint(self) -> np.ndarray:
        """The log of each candidate's prior weight times its evidence."""
        return self.passes.log_joint(self.passes.all_lanes)

    @cached_property
    def log_evidence(self) -> np.ndarray:
        """log P(x)."""
        return log_sum(self.log_joint, (1, 2))

    @property
    def num_observations(self) -> np.ndarray:
        """The symbols scored."""
        return self.candidates.root.sum(1)

    @property
    def log_weights(self) -> np.ndarray:
        """The log posterior probability of each candidate."""
        # The rounding of a huge log evidence would otherwise show in the weights' sum.
        relative = self.log_joint - self.log_joint.max((1, 2), keepdims=True)
        return relative - log_sum(relative, (1, 2), keepdims=True)

    def heaviest(self, among: Any = True) -> Hyperparameters:
        """The first sequence's candidate of greatest weight, `among` some shapes and lanes."""
        shape, lane = heaviest_of(np.where(among, self.log_weights, -np.inf))
        return self.candidates.one(int(shape[0]), int(lane[0]))

    def heaviest_columns(self) -> dict[str, np.ndarray]:
        """That of each sequence, as in `table`, and its depth."""
        return self.candidates.columns(*heaviest_of(self.log_weights)) | {
            "depth": self.candidates.depths
        }

    def table(self) -> dict[str, np.ndarray]:
        """The first sequence's candidates, heaviest first; see `Posterior.candidates`."""
        log_prior = self.candidates.log_prior[0]
        log_weights = self.log_weights[0, : np.isfinite(log_prior).sum()]
        ranked = np.argsort(-log_weights.round(8), None, kind="stable")
        shape, lane = np.divmod(ranked, log_weights.shape[1])
        return self.candidates.columns(shape, lane) | {
            "log_evidence": self.log_joint[0, shape, lane] - log_prior[0],
            "weight": np.exp(log_weights[shape, lane]),
        }

    @cached_property
    def likely(self) -> Likely:
        """What predictions, draws and means need."""
        return self.passes.likely(self.log_weights)

    def conditional_entropy(self) -> np.ndarray:
        """The posterior mean of the leaves' entropies, weighted by their visits; NaN with none."""
        is_alone = len(self.candidates.level) == 1
        lanes = self.passes.all_lanes if is_alone else likely_lanes(self.log_weights)
        return weighted_mean(*self.passes.with_entropies(lanes))

    def memory(self) -> Memory:
        """How far back the data show that the past matters."""
        return memory_span(
            self.likely, self.log_evidence - self.candidates.log_evidence_if_independent
        )

    def context_chances(self, path: np.ndarray) -> tuple[float, float]:
        """As `PlainFit.context_chances`."""
        return context_chances(self.passes, self.log_weights, path)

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

    def map_trees(self, alphabet: Alphabet) -> Trees:
        """The most probable tree of each sequence."""
        return contenders.map_trees(self, alphabet)

    def top_trees(self, k: int, alphabet: Alphabet) -> list[Tree]:
        """The first sequence's `k` most probable trees."""
        return contenders.top_trees(self, k, alphabet)

    def order_probs(self) -> np.ndarray:
        """The posterior of each depth 0..D."""
        _, _, ledger, mixture = self.likely
        betas, depth, weights = (
            self.candidates.num_betas,
            self.depth,
            np.asarray(mixture.weights),
        )
        cdf = compiled(depth_cdf)(
            ledger.links,
            mixture.log_odds,
            mixture.prior_odds,
            weights[:, :betas],
            np.int32(self.counts.alphabet_size),
            np.int32(depth),
        )
        probs = np.maximum(np.diff(cdf, prepend=0), 0)
        probs[:, :MAX_ORDERS] += weights[:, betas:].sum(2)
        return probs[: ledger.num_sequences, : depth + 1]

    def predict(self, symbols: np.ndarray, owners: np.ndarray, stride: int) -> Array:
        """As `PlainFit.predict`."""
        mixture = self.likely.mixture
        return compiled(predict_mixed)(self.counts, mixture, symbols, owners, stride=stride)

    @property
    def prediction_width(self) -> int:
        """The numbers that one prediction carries."""
        return self.counts.alphabet_size + self.likely.lanes.shape[1] * self.candidates.num_betas

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean number of nodes in a drawn tree, and a word that tells posteriors apart."""
        candidates, room, (_, _, ledger, mixture) = self.candidates, self.passes.room, self.likely
        (rows, betas, lanes), weights = mixture.log_odds.shape, np.asarray(mixture.weights)
        ones, below = np.ones((rows, 2, lanes)), self.passes.by_depth.mean_nodes_below
        of_beta = np.asarray(
            compiled(expected_sums, brief=ledger.is_small)(
                ledger.links, mixture.log_odds, ones, below
            )
        )
        of_order = np.cumsum(float(self.counts.alphabet_size) ** np.arange(MAX_ORDERS))
        nodes = (weights[:, :betas] * of_beta).sum((1, 2)) + weights[:, betas:].sum(2) @ of_order
        nodes = nodes[: ledger.num_sequences]
        words = np.zeros(len(nodes), np.uint64)
        for depth in np.unique(candidates.depths).tolist():
            of_counts = np.asarray(
                compiled(fingerprints, brief=ledger.is_small)(self.counts, np.int32(depth))
            )
            of_prior = digest(-depth - 1, candidates.level, candidates.flat, candidates.log_split)
            words = np.where(candidates.depths == depth, of_counts[: len(words)] ^ of_prior, words)
        return nodes, padded(words, room)

    @property
    def drawing(self) -> tuple[Compiled[tuple[Forest, Array, Array]], Any]:
        """As `PlainFit.drawing`."""
        return compiled(draw_mixed_chunk), self.likely.mixture
