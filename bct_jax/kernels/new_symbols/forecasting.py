"""Continue a history, each time by a chain of its own that is drawn from the posterior.

A node's split and a leaf's θ are functions of a seed that follows from its context. So a path
draws only the nodes that it meets, finds them the same when it comes back, and holds no tree.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, row_sums, take
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.contexts.counts import Counts, End, child_context
from bct_jax.kernels.leaves.leaf_model import LeafModel
from bct_jax.kernels.trees.drawing import (
    END_STREAM,
    PARAMETER_STREAM,
    SIMULATION_STREAM,
    SPLIT_STREAM,
    draw_candidates,
)
from bct_jax.kernels.trees.mixture import Choice, Mixture


class Node(NamedTuple):
    """Where each path has got to in its tree. `code` is as in `End`."""

    context: Array
    depth: Array
    seed: Array
    is_open: Array
    code: Array


class Paths(NamedTuple):
    """Some paths so far, and what is asked of them next.

    Attributes:
        past: The last symbols of each, (depth capacity, paths).
        is_stop: The symbols that nothing follows.
        part: The first path's number, the next step's, and how many steps to take.
    """

    past: Array
    is_going: Array
    is_stop: Array
    part: Array

    def seeds(self, seed: Array) -> Array:
        """Each path's own."""
        return derive(seed, self.part[0] + indices(len(self.is_going)))


def _leaf_after(
    counts: Counts, mixture: Mixture, choice: Choice, seeds: Array, symbols: Array, time: Array
) -> Node:
    m = counts.alphabet_size

    def descend(carry: tuple[Array, Node]) -> tuple[Array, Node]:
        depth, node = carry
        split_prob = jax.nn.sigmoid(mixture.of_one(node.context, depth, choice))
        splits = node.is_open & (uniform(node.seed, SPLIT_STREAM) < split_prob)
        older = int32(lax.dynamic_index_in_dim(symbols, time - depth - 1, keepdims=False))
        goes_on = splits & (older < m)
        child = child_context(counts, node.context, depth, jnp.minimum(older, m - 1))
        return depth + 1, Node(
            jnp.where(goes_on, child, node.context),
            node.depth + goes_on,
            jnp.where(goes_on, derive(node.seed, older), node.seed),
            goes_on,
            jnp.where(splits, older, node.code),
        )

    zeros = jnp.zeros_like(choice.sequence)
    root = Node(zeros + counts.roots[0], zeros, seeds, zeros == 0, zeros)
    return lax.while_loop(lambda carry: carry[1].is_open.any(), descend, (int32(0), root))[1]


def continue_from(
    counts: Counts,
    leaves: LeafModel,
    leaf_after: Callable[[Array, Array], Node],
    seeds: Array,
    paths: Paths,
    steps: int,
) -> tuple[Array, Array, Array]:
    """Which paths are still going, their past with more symbols, and their sum of θ at each step.

    What a path draws after it has stopped means nothing, and is in no sum.
    """
    past, is_going, is_stop, (_, first_step, num_steps) = paths
    (lead, room), m = past.shape, counts.alphabet_size

    def step(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        number, is_going, symbols, sums = state
        leaf = leaf_after(symbols, lead + number)
        seen = leaves.statistics(counts, leaf.context, End(leaf.depth, leaf.code))
        # A path meets only the kind of end that its history has.
        stream = jnp.where(leaf.code >= m, END_STREAM, PARAMETER_STREAM)
        probs = leaves.draw(number, derive(leaf.seed, stream), seen, indices(room))
        share = uniform(derive(seeds, SIMULATION_STREAM), first_step + number)
        drawn = row_sums(int32(jnp.cumsum(probs, 1)[:, :-1] < share[:, None]))
        symbols = symbols.at[lead + number].set(drawn.astype(symbols.dtype))
        sums = sums.at[number].set(is_going.astype(probs.dtype) @ probs)
        return number + 1, is_going & ~take(is_stop, drawn), symbols, sums

    blank = int32(0), is_going, jnp.pad(past, ((0, steps), (0, 0))), jnp.zeros((steps, m))
    return lax.while_loop(lambda state: (state[0] < num_steps) & state[1].any(), step, blank)[1:]


def continue_paths(
    counts: Counts, mixture: Mixture, seed: Array, paths: Paths, *, steps: int
) -> tuple[Array, Array, Array]:
    """`continue_from`, with a candidate and a tree for each path."""
    seeds = paths.seeds(seed)
    choice = draw_candidates(mixture, jnp.zeros(len(seeds), jnp.int32), seeds)
    leaves = mixture.leaves.picked(choice.sequence, choice.leaf_prior)
    leaf_after = partial(_leaf_after, counts, mixture, choice, seeds)
    return continue_from(counts, leaves, leaf_after, seeds, paths, steps)
