"""The chance that each drawn chain meets each of some symbols first, and the wait for it."""

import jax
import numpy as np
from jax import Array

from bct_jax.chains.chain_forest import ChainForest
from bct_jax.kernels.chains.closure import close
from bct_jax.kernels.chains.passage import follow_to_targets
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_TREE_CELLS

_ALL_BUT_CONSTANT = 1e-6


def _series(rate: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sums of (1 - rate)^k and of k times that, for k from 1 to `terms`."""
    is_flat = rate * terms < _ALL_BUT_CONSTANT
    rate = np.where(is_flat, 0.5, np.minimum(rate, 1 - 1e-16))
    lost = -np.expm1(terms * np.log1p(-rate))
    plain = (1 - rate) * lost / rate
    weighted = (plain - terms * (1 - lost) * (1 - rate)) / rate
    return np.where(is_flat, terms, plain), np.where(is_flat, terms * (terms + 1) / 2, weighted)


def first_passages(
    chains: ChainForest, at_ends: Array, history: np.ndarray, targets: np.ndarray, max_steps: int
) -> np.ndarray:
    """The chances, and then the mean waits; shape (2, targets, chains)."""
    m, room = len(chains.alphabet), len(chains.forest.parents)
    question = history, np.isin(range(m), targets)
    while True:
        closure = compiled(close)(chains.forest, *question, max_trees=chains.max_trees, room=room)
        if int(np.asarray(closure.size)) <= room:
            break
        if (room := 2 * room) * m > MAX_TREE_CELLS // 4:
            raise ValueError("the drawn trees are too deep and wide to be solved; lower depth")
    arrays = chains.forest, chains.order, chains.probs, at_ends, closure
    found = compiled(follow_to_targets)(*arrays, *question, np.int32(max_steps))
    steps, rate, *sums = (each[: chains.num_trees] for each in jax.device_get(found))
    total, waits, last = (each[:, targets].T for each in sums)
    plain, weighted = _series(rate, (max_steps - steps).astype(float))
    total, waits = total + last * plain, waits + last * (steps * plain + weighted)
    return np.stack([total, waits / np.where(total > 0, total, np.nan)])
