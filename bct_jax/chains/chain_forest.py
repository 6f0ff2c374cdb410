"""Many chains on a device, in the form that the kernels read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.trees.forest import SMALLEST_FOREST, Forest, LeafOrder, follow, order_leaves
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.tree import Tree, level_order
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.settings import kernel_settings, on_cpu
from bct_jax.runtime.shapes import bucket, padded


def _no_counts(alphabet_size: int, depth: int) -> Counts:
    shapes = (1, alphabet_size), (1, alphabet_size), depth + 2, 1, 1
    arrays: list[Any] = [np.zeros(shape, np.int32) for shape in shapes]
    arrays.append(np.int32(depth))
    return Counts(*arrays)


@dataclass(frozen=True)
class ChainForest:
    """Chains on a device: a forest, and θ at its leaves.

    Attributes:
        seeds: A seed for each tree there is room for, in case a chain has to be simulated.
        num_forests: About how many such forests the whole job has.
    """

    forest: Forest
    order: LeafOrder
    probs: Any
    seeds: Array | np.ndarray
    alphabet: Alphabet
    num_forests: int = 1

    @classmethod
    def from_splits(
        cls,
        counts: Counts,
        splits: np.ndarray,
        num_trees: int,
        probs: np.ndarray,
        seeds: np.ndarray,
        alphabet: Alphabet,
        num_forests: int = 1,
    ) -> "ChainForest":
        """From a forest's splits, padded to its capacity, and θ tree after tree."""
        brief = len(splits) == SMALLEST_FOREST
        forest = compiled(follow, brief=brief)(counts, splits, np.int32(num_trees))
        order = compiled(order_leaves, brief=brief)(forest, alphabet_size=len(alphabet))
        probs = padded(probs, len(splits))
        if not on_cpu():  # Or each kernel would be sent a copy.
            with kernel_settings():
                probs = jax.device_put(probs)
        return cls(forest, order, probs, seeds, alphabet, num_forests)

    @classmethod
    def from_trees(cls, trees: Sequence[Tree], probs: Sequence[np.ndarray]) -> "ChainForest":
        """From trees and their θ."""
        alphabet, splits = trees[0]._alphabet, level_order(trees)
        max_trees = 1 if len(trees) == 1 else bucket(len(trees), 256)
        return cls.from_splits(
            _no_counts(len(alphabet), bucket(max(tree.depth for tree in trees), 64)),
            padded(splits, bucket(max(len(splits), max_trees), SMALLEST_FOREST)),
            len(trees),
            np.concatenate(probs),
            np.arange(max_trees, dtype=np.uint64),
            alphabet,
        )

    @property
    def max_trees(self) -> int:
        """The trees there is room for."""
        return len(self.seeds)

    @cached_property
    def num_trees(self) -> int:
        """The trees in use."""
        return int(np.asarray(self.forest.level_start)[1])

    @cached_property
    def leaf_start(self) -> np.ndarray:
        """The first leaf of each tree, then the total."""
        return np.append(np.asarray(self.order.first)[: self.num_trees], self.order.total)

    def leaves_of(self, tree: int) -> slice:
        """Where one tree's leaves lie."""
        return slice(*self.leaf_start[tree : tree + 2])
