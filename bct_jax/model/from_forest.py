"""Read a `Forest` back from its device."""

import numpy as np

from bct_jax.kernels.trees.forest import LEAF, Forest
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.tree import Trees


def host_size(forest: Forest) -> int:
    """`Forest.size`, without a computation on the device."""
    return int(np.asarray(forest.level_start)[-1])


def host_splits(forest: Forest) -> np.ndarray:
    """Whether each node in use splits."""
    return np.asarray(forest.first_child)[: host_size(forest)] != LEAF


def trees_of(forest: Forest, alphabet: Alphabet) -> Trees:
    """The trees of a complete forest."""
    owner = np.asarray(forest.tree)[: host_size(forest)]
    depth = np.zeros(np.asarray(forest.level_start)[1], int)
    np.maximum.at(depth, owner, np.asarray(forest.depth)[: len(owner)].astype(int))
    return Trees._from_forest(host_splits(forest), owner, depth, alphabet)
