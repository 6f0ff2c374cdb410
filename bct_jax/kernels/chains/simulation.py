"""Run chains forward: paths of symbols, and the paper's simulated entropy rate."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import add_at, indices, int32, row_sums, take
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.trees.drawing import SIMULATION_STREAM
from bct_jax.kernels.trees.forest import LEAF, Forest, LeafOrder


def _descend(first_child: Array, roots: Array, symbols_back: Callable[[Array], Array]) -> Array:
    """The leaves that histories reach; `symbols_back(k)` gives their symbols k steps back."""

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        depth, nodes = state
        children = take(first_child, nodes)
        return depth + 1, jnp.where(children == LEAF, nodes, children + symbols_back(depth + 1))

    def unfinished(state: tuple[Array, Array]) -> Array:
        return (take(first_child, state[1]) != LEAF).any()

    return lax.while_loop(unfinished, step, (int32(0), roots))[1]


def log_likelihood(
    first_child: Array, node_probs: Array, symbols: Array, is_scored: Array
) -> Array:
    """The sum of log θ over those of the last `len(is_scored)` symbols that are scored."""
    m = node_probs.shape[1]
    symbols = jnp.minimum(int32(symbols), m - 1)
    positions = len(symbols) - len(is_scored) + indices(len(is_scored))
    leaves = _descend(first_child, 0 * positions, lambda back: take(symbols, positions - back))
    probs = take(node_probs.ravel(), leaves * m + take(symbols, positions))
    return jnp.log(probs).sum(where=is_scored)


def _cumulative(probs: Array) -> Array:
    """Ends in exactly 1, so that a symbol of probability 0 is never chosen."""
    sums = jnp.cumsum(probs, -1)
    return jnp.where(jnp.cumsum(probs[..., ::-1], -1)[..., ::-1] == probs, 1, sums)


def choose(probs: Array, seeds: Array) -> Array:
    """For each seed, an index drawn from the distribution `probs`."""
    return int32(jnp.searchsorted(_cumulative(probs), uniform(seeds, 0), side="right"))


def first_states(stationary: Array, seed: Array, sequences: Array) -> Array:
    """A state for each sequence to start from."""
    return choose(stationary, derive(seed, sequences))


def run_automaton(
    successor: Array,
    probs: Array,
    seed: Array,
    sequences: Array,
    states: Array,
    start: Array,
    *,
    steps: int,
) -> tuple[Array, Array]:
    """Emit from time `start` on. Gives the last states, and codes (steps, sequences)."""
    cumulative, m = _cumulative(probs), probs.shape[1]
    noise = uniform(derive(seed, sequences), 1 + start + indices(steps)[:, None])

    def step(states: Array, noise: Array) -> tuple[Array, Array]:
        symbols = row_sums(int32(take(cumulative, states) <= noise[:, None]))
        return take(successor.ravel(), states * m + symbols), symbols

    return lax.scan(step, states, noise)


def simulated_entropy(
    forest: Forest,
    order: LeafOrder,
    probs: Array,
    chains: Array,
    seeds: Array,
    length: Array,
    *,
    memory: int,
) -> tuple[Array, Array]:
    """Minus the mean log probability of a path from each chain (eq. 5.2), after a burn-in.

    Also the share of that path at each leaf. `memory` is at least the depth of the trees.
    """
    cumulative, m = _cumulative(probs), probs.shape[1]
    seeds = derive(seeds, SIMULATION_STREAM)
    burn_in = memory + length // 10
    is_first = (chains != chains[0]) | (indices(len(chains)) == 0)  # Copies of it are padding.

    def step(time: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        recent, total, visits = state
        nodes = _descend(forest.first_child, chains, lambda back: recent[(time - back) % memory])
        leaves = take(order.first, nodes)
        symbols = row_sums(int32(take(cumulative, leaves) <= uniform(seeds, time)[:, None]))
        surprise = -jnp.log(take(probs.ravel(), leaves * m + symbols))
        total += jnp.where(time < burn_in, 0, surprise)
        visits = add_at(visits, leaves, int32(is_first & (time >= burn_in)))
        return recent.at[time % memory].set(symbols), total, visits

    start = jnp.zeros((memory, len(chains)), jnp.int32), jnp.zeros(len(chains), probs.dtype)
    unvisited = jnp.zeros(len(probs), jnp.int32)
    _, total, visits = lax.fori_loop(int32(0), int32(burn_in + length), step, (*start, unvisited))
    return total / length, visits.astype(probs.dtype) / length
