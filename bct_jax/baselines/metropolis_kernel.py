"""Metropolis-Hastings on trees, by giving a leaf children or removing a group of sibling leaves."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, row_sums, take
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.contexts.counts import Counts, child_context
from bct_jax.kernels.trees.chosen_trees import log_probs
from bct_jax.kernels.trees.forest import LEAF, follow
from bct_jax.kernels.trees.mixture import SplitOdds

STAYED = -1
"""`Step.node` when the proposal was refused."""


class Walker(NamedTuple):
    """A tree in a pool of nodes: the root, then groups of m siblings that are in use or free."""

    first_child: Array
    context: Array
    depth: Array
    in_use: Array
    log_prob: Array


class Step(NamedTuple):
    """The tree after a step; the node that changed and its new `first_child`; and lack of room."""

    log_prob: Array
    depth: Array
    num_leaves: Array
    node: Array
    first_child: Array
    overflowed: Array


def place_walkers(counts: Counts, odds: SplitOdds, splits: Array, *, num_chains: int) -> Walker:
    """Walkers at the tree with these splits, whose length sets the size of the pool."""
    forest = follow(counts, splits, 1)
    in_use = indices(len(splits)) < forest.size
    log_prob = log_probs(odds, forest, max_trees=1)[0]
    walker = Walker(forest.first_child, forest.context, forest.depth, in_use, log_prob)
    return jax.tree.map(lambda field: jnp.broadcast_to(field, (num_chains, *field.shape)), walker)


def _moves(walker: Walker, counts: Counts) -> tuple[Array, Array, Array]:
    """Which nodes can grow, which can be pruned, and the chance of proposing to grow."""
    m, is_leaf = counts.alphabet_size, walker.first_child == LEAF
    can_grow = walker.in_use & is_leaf & (walker.depth < counts.depth)
    all_leaves = row_sums(int32(is_leaf[1:]).reshape(-1, m)) == m
    can_prune = ~is_leaf & take(all_leaves, (walker.first_child - 1) // m)
    return can_grow, can_prune, jnp.where(can_prune.any(), 0.5 * can_grow.any(), 1.0)


def _step(counts: Counts, odds: SplitOdds, walker: Walker, seed: Array) -> tuple[Walker, Step]:
    m = counts.alphabet_size
    can_grow, can_prune, grow_prob = _moves(walker, counts)
    grows = uniform(seed, 0) < grow_prob
    options = jnp.cumsum(jnp.where(grows, can_grow, can_prune), dtype=jnp.int32)
    node = lax.argmax(options > uniform(seed, 1) * options[-1], 0, jnp.int32)
    first = jnp.where(grows, lax.argmin(walker.in_use, 0, jnp.int32), walker.first_child[node])

    context, depth = walker.context[node], walker.depth[node]
    children = child_context(counts, context, depth, indices(m))
    gain = odds.of_one(context, depth)
    gain += jax.nn.log_sigmoid(-odds.of_one(children, depth + 1)).sum()
    gain = jnp.where(grows, gain, -gain)
    offset = indices(len(options)) - first
    is_child = (offset >= 0) & (offset < m)
    proposed = Walker(
        jnp.where(indices(len(options)) == node, jnp.where(grows, first, LEAF), walker.first_child),
        jnp.where(is_child, take(children, offset), walker.context),
        jnp.where(is_child, depth + 1, walker.depth),
        jnp.where(is_child, grows, walker.in_use),
        walker.log_prob + gain,
    )

    can_regrow, can_reprune, regrow_prob = _moves(proposed, counts)
    forward = jnp.where(grows, grow_prob, 1 - grow_prob) / options[-1]
    back = jnp.where(grows, (1 - regrow_prob) / can_reprune.sum(), regrow_prob / can_regrow.sum())
    accepted = (options[-1] > 0) & (uniform(seed, 2) * forward < jnp.exp(gain) * back)
    overflowed = grows & (options[-1] > 0) & walker.in_use.all()
    walker = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), proposed, walker)
    return walker, Step(
        walker.log_prob,
        walker.depth.max(where=walker.in_use, initial=0),
        (walker.in_use & (walker.first_child == LEAF)).sum(dtype=jnp.int32),
        jnp.where(accepted, node, STAYED),
        walker.first_child[node],
        overflowed,
    )


def walk(
    counts: Counts, odds: SplitOdds, walkers: Walker, seed: Array, first: Array, *, steps: int
) -> tuple[Walker, Step]:
    """Take the steps numbered from `first`. Each field of `Step` is (chains, steps)."""

    def run(walker: Walker, seed: Array) -> tuple[Walker, Step]:
        seeds = derive(seed, first + indices(steps))
        return lax.scan(lambda state, seed: _step(counts, odds, state, seed), walker, seeds)

    return jax.vmap(run)(walkers, derive(seed, indices(len(walkers.log_prob))))
