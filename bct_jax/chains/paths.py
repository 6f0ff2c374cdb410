"""Paths of a known chain: drawing them, and their likelihood."""

import numpy as np

from bct_jax.chains.automaton import Automaton
from bct_jax.data.encoded import Encoded
from bct_jax.kernels.chains.simulation import first_states, log_likelihood, run_automaton
from bct_jax.kernels.trees.forest import LEAF, SMALLEST_FOREST
from bct_jax.model.tree import Tree
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.progress import progress
from bct_jax.runtime.shapes import SHARED_DEPTH, bucket, chunk_cells, padded

_MOST_AT_ONCE = 1024


def draw_paths(
    automaton: Automaton, stationary: np.ndarray, seed: np.uint64, num_sequences: int, length: int
) -> np.ndarray:
    """The codes of stationary paths, shape (num_sequences, length)."""
    size = bucket(len(stationary), 64)
    successor, probs = padded(automaton.successor, size), padded(automaton.probs, size)
    at_once = min(bucket(num_sequences), _MOST_AT_ONCE)
    steps = min(bucket(length, 1024), chunk_cells() // max(at_once, 4))
    codes = np.empty((num_sequences, length), automaton.tree._alphabet.dtype)

    def run(first: int) -> None:
        sequences = np.arange(first, first + at_once, dtype=np.int32)
        states = compiled(first_states)(padded(stationary, size), seed, sequences)
        for start in range(0, length, steps):
            states, symbols = compiled(run_automaton)(
                successor, probs, seed, sequences, states, np.int32(start), steps=steps
            )
            block = codes[first : first + at_once, start : start + steps]
            block[:] = np.asarray(symbols).T[: block.shape[0], : block.shape[1]]
            advance(block.size)

    with progress("Simulating", codes.size, "lower length or num_sequences") as advance:
        spread(run, range(0, num_sequences, at_once))
    return codes


def path_log_likelihood(tree: Tree, probs: np.ndarray, data: Encoded, depth: int) -> float:
    """The log probability of the symbols that have `depth` symbols of context."""
    m = probs.shape[1]
    size = bucket(len(tree._splits), SMALLEST_FOREST)
    first_child, node_probs = padded(tree._first_child, size, LEAF), np.ones((size, m))
    node_probs[tree._leaf_nodes] = probs
    total, lead, is_scored = 0.0, max(depth, SHARED_DEPTH), data.scored(depth)
    for own, block in data.blocks(depth, lead, chunk_cells()):
        live = padded(is_scored[own], len(block) - lead)
        total += float(compiled(log_likelihood)(first_child, node_probs, block, live))
    return total
