"""The posterior of one or more sequences under one prior, on a device."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from bct_jax.inference.fits import best_trees
from bct_jax.inference.fits.tabulating import is_small, padded_path
from bct_jax.kernels.drawing.branching import draw_chunk, expected_nodes
from bct_jax.kernels.drawing.chosen_trees import examine_tree
from bct_jax.kernels.drawing.forest import Forest
from bct_jax.kernels.fitting.contexts import FIRST_ROOT, Counts
from bct_jax.kernels.fitting.fingerprint import fingerprints
from bct_jax.kernels.fitting.markov_order import order_probs
from bct_jax.kernels.fitting.prediction import context_probs, predict
from bct_jax.kernels.fitting.sweep import Weights, sweep
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.from_forest import SMALLEST_FOREST
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.model.tree import Tree, Trees
from bct_jax.runtime.compiled import Compiled, compiled
from bct_jax.runtime.keys import digest
from bct_jax.runtime.limits import MAX_TREE_CELLS
from bct_jax.runtime.shapes import bucket, padded


def _survey(counts: Counts, weights: Weights) -> tuple[Array, Array]:
    return expected_nodes(counts, weights), fingerprints(counts, counts.depth)


class PlainFit(NamedTuple):
    """Counts and their sweep. Each answer has a leading axis of sequences."""

    counts: Counts
    weights: Weights

    @classmethod
    def of(cls, counts: Counts, hyperparameters: Hyperparameters) -> "PlainFit":
        """Sweep the counts."""
        return cls(
            counts, compiled(sweep)(counts, hyperparameters.for_kernel(counts.depth_capacity))
        )

    @property
    def depth(self) -> int:
        """D."""
        return int(np.asarray(self.counts.depth))

    @property
    def _num_sequences(self) -> int:
        return int(np.asarray(self.counts.level_start)[1]) - FIRST_ROOT

    def _in_use(self, values: Array) -> np.ndarray:
        return np.array(values)[: self._num_sequences]

    @property
    def log_evidence(self) -> np.ndarray:
        """log P(x)."""
        return self._in_use(self.weights.log_evidence)

    @property
    def num_observations(self) -> np.ndarray:
        """The symbols scored."""
        return self._in_use(self.weights.num_observations).astype(int)

    def context_chances(self, path: np.ndarray) -> tuple[float, float]:
        """The chance that a context is a leaf: given that it is in the tree, and outright."""
        chances = compiled(context_probs, brief=True)(*self, *padded_path(self.counts, path))
        return float(chances[0]), float(chances[1])

    def examine(self, tree: Tree) -> tuple[float, np.ndarray]:
        """A tree's log posterior probability, and the counts at its nodes; 0 at a split."""
        splits = padded(tree._splits, bucket(len(tree._splits), SMALLEST_FOREST))
        log_prob, counts = jax.device_get(
            compiled(examine_tree, brief=len(splits) == SMALLEST_FOREST)(*self, splits)
        )
        return float(log_prob), counts[: len(tree._splits)] * ~tree._splits[:, None]

    def log_prior(self, tree: Tree) -> float:
        """log π(T)."""
        prior, depth = jax.device_get(self.weights.prior), tree._node_depth
        return float(np.where(tree._splits, prior.log_split[depth], prior.log_leaf[depth]).sum())

    def mean_parameters(self, tree: Tree) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean of θ at a tree's leaves, and the symbols scored at each node."""
        counts, alpha = self.examine(tree)[1], np.asarray(self.weights.prior.alpha)
        concentration = counts[tree._leaf_nodes] + alpha
        return concentration / concentration.sum(1, keepdims=True), counts.sum(1)

    def map_trees(self, alphabet: Alphabet, max_cells: int = MAX_TREE_CELLS) -> Trees:
        """The most probable tree of each sequence."""
        return best_trees.map_trees(*self, self._num_sequences, alphabet, max_cells)

    def top_trees(self, k: int, alphabet: Alphabet) -> list[Tree]:
        """The first sequence's `k` most probable trees."""
        return best_trees.top_trees(*self, k, alphabet)

    def order_probs(self) -> np.ndarray:
        """The posterior of each depth 0..D."""
        return self._in_use(compiled(order_probs, brief=is_small(self.counts))(*self))[
            :, : self.depth + 1
        ]

    def predict(self, symbols: np.ndarray, owners: np.ndarray, stride: int) -> Array:
        """See the kernel `predict`."""
        return compiled(predict)(*self, symbols, owners, stride=stride)

    @property
    def prediction_width(self) -> int:
        """The numbers that one prediction carries."""
        return self.counts.alphabet_size

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean number of nodes in a drawn tree, and a word that tells posteriors apart."""
        nodes, words = jax.device_get(compiled(_survey, brief=is_small(self.counts))(*self))
        prior = jax.device_get(self.weights.prior)
        return nodes, words ^ digest(prior.log_split[: self.depth + 1], prior.alpha)

    @property
    def drawing(self) -> tuple[Compiled[tuple[Forest, Array, Array]], Any]:
        """The kernel that draws a chunk of trees, and what it takes beside the counts."""
        return compiled(draw_chunk), self.weights
