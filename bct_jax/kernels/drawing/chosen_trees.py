"""The most probable trees, and what the data says about a given one."""

from jax import Array

from bct_jax.kernels.arrays.indexing import indices
from bct_jax.kernels.arrays.tiles import Tile
from bct_jax.kernels.drawing.branching import log_factors
from bct_jax.kernels.drawing.forest import Forest, follow, grow
from bct_jax.kernels.fitting.contexts import Counts, context_counts, start_counts
from bct_jax.kernels.fitting.sweep import Weights, split_gain


def best_trees(
    counts: Counts, weights: Weights, num_trees: Array, overruled: Array
) -> tuple[Forest, Array]:
    """Each sequence's MAP tree, but for the nodes (in level order) whose choice is `overruled`.

    Also gives the log probability that overruling each node would lose. `overruled` sets the
    forest's capacity.
    """

    def decide(tile: Tile, context: Array, depth: Array, *_: Array | None) -> Array:
        return (split_gain(weights, context, depth) > 0) ^ tile.read(overruled)

    forest = grow(counts, counts.roots, num_trees, None, decide, len(overruled))
    return forest, abs(split_gain(weights, forest.context, forest.depth))


def examine_tree(counts: Counts, weights: Weights, splits: Array) -> tuple[Array, Array]:
    """A tree's log posterior probability (eq. 3.2), and the counts at each of its nodes."""
    forest = follow(counts, splits, 1)
    log_prob = log_factors(weights, forest).sum(where=indices(len(splits)) < forest.size)
    return log_prob, context_counts(counts, forest.context)


def node_counts(counts: Counts, forest: Forest) -> tuple[Array, Array]:
    """The counts at each node, and at the start leaf under it."""
    context = forest.context
    return context_counts(counts, context), start_counts(counts, context, forest.depth)
