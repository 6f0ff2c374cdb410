"""The most probable trees, and what the data says about given ones."""

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import add_at, int32, take
from bct_jax.kernels.arrays.logarithms import log_add_exp
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile
from bct_jax.kernels.contexts.counts import Counts, End, context_counts, end_counts
from bct_jax.kernels.trees.forest import LEAF, Forest, LeafOrder, grow
from bct_jax.kernels.trees.mixture import Choice, SplitOdds


def best_trees(
    counts: Counts, gains: SplitOdds, choice: Choice, num_trees: Array, overruled: Array
) -> Forest:
    """The best tree of each choice, but for the nodes (in level order) that are `overruled`.

    That also sets the forest's capacity.
    """

    def decide(tile: Tile, context: Array, depth: Array, _: Array | None, tree: Array) -> Array:
        return (gains.of_one(context, depth, choice.of(tree)) > 0) ^ tile.read(overruled)

    roots = take(counts.roots, choice.sequence)
    return grow(counts, roots, num_trees, None, decide, len(overruled))


def log_probs(odds: SplitOdds, forest: Forest, *, max_trees: int) -> Array:
    """Each tree's log posterior probability under a lone candidate, eq. 3.2."""
    log_odds = settled(forest.size, odds.of_one(forest.context, forest.depth))
    against = jnp.where(forest.first_child == LEAF, log_odds, -log_odds)
    terms = -log_add_exp(jnp.zeros_like(log_odds), against)
    return add_at(jnp.zeros(max_trees), forest.tree, terms)


def tree_statistics(
    odds: SplitOdds | None, forest: Forest, order: LeafOrder, *, max_trees: int
) -> tuple[Array, Array, Array | None]:
    """Each tree's depth, its number of leaves and, given `odds`, its `log_probs`."""
    depth = jnp.zeros(max_trees, jnp.int32).at[forest.tree].max(forest.depth, mode="drop")
    log_prob = None if odds is None else log_probs(odds, forest, max_trees=max_trees)
    return depth, order.count[:max_trees], log_prob


def node_counts(counts: Counts, forest: Forest) -> Array:
    """The counts at each leaf, and at each split those of its end leaves; (targets, nodes, m)."""
    is_leaf, m = forest.first_child[:, None] == LEAF, counts.alphabet_size
    ends = (End(forest.depth, int32(m + kind)) for kind in range(len(counts.ends)))
    at_splits = (jnp.where(is_leaf, 0, end_counts(counts, forest.context, end)) for end in ends)
    return jnp.stack([jnp.where(is_leaf, context_counts(counts, forest.context), 0), *at_splits])
