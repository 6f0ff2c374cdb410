"""Sweeps to the root under many priors at once: every β with every leaf prior, here called an α.

They run over the contexts seen twice or more, and no shape depends on the alphabet. A table by
depth has the shape (sequences, depths, betas), so each sequence may stop at its own depth.
"""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import DROP, add_at, int32, take
from bct_jax.kernels.arrays.logarithms import rough_log1p
from bct_jax.kernels.arrays.staging import apart, settled
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.contexts.context_tree import (
    CAPPED,
    NO_PLACE,
    OPEN,
    ContextTree,
    at_depth,
    parents_in,
)
from bct_jax.kernels.leaves.leaf_model import ManyMarginals, RowReader
from bct_jax.kernels.trees.forest import LEAF, Forest
from bct_jax.kernels.trees.sweep import unless_tied

State = TypeVar("State")


def prior_choices(
    contexts: ContextTree, tile: Tile, depth: Array, tables: tuple[Array, Array]
) -> tuple[Array, Array]:
    """From tables of log β and log(1 - β), those of a tile of rows; (rows, betas, 1)."""
    leaf, split = (at_depth(table, tile.read(contexts.owner), depth) for table in tables)
    end = tile.read(contexts.end)[:, None, None]
    return jnp.where(end == CAPPED, 0, leaf), jnp.where(end == OPEN, split, -jnp.inf)


def sums_at_depth_limit(
    contexts: ContextTree, log_pe: RowReader, depth: Array, inner: int, shape: tuple[int, int]
) -> Array:
    """A buffer as in `parents_in`, with the sum of log P_e over each row's children at `depth`.

    `shape` is (sequences, columns), and the columns repeat the alphas as often as they can.
    """

    def add(tile: Tile, sums: Array) -> Array:
        own = log_pe(tile.rows)[0]
        if own.shape[1] < shape[1]:
            own = jnp.tile(settled(tile, own), (1, shape[1] // own.shape[1]))
        return add_at(sums, parents_in(contexts, tile, inner), own)

    rows = take(contexts.level_start, depth), take(contexts.level_start, depth + 1)
    blank = jnp.zeros((inner + shape[0], shape[1]))
    return over_tiles(*rows, len(contexts.parent), shape[1], add, blank)


def over_inner_levels(
    contexts: ContextTree,
    depth: Array,
    inner: int,
    width: int,
    body: Callable[[Array, Tile, State], State],
    state: State,
) -> State:
    """`over_levels` towards the root, of the at most `inner` rows above `depth`."""
    first = jnp.minimum(contexts.height, depth - 1)
    return over_levels(contexts.level_start, first, 0, -1, inner, width, body, state)


def sweep_many(
    contexts: ContextTree,
    marginals: ManyMarginals,
    tables: tuple[Array, Array],
    best_below: Array | None = None,
    limit: Array | None = None,
    *,
    inner: int = 0,
) -> tuple[Array, Array]:
    """log P_w of each root, and each row's log odds of a split; (..., betas, alphas).

    `tables` has log β and log(1 - β). Given the log probability of the best subtree under a child
    with no row, the sum becomes a maximum, and the log odds the gain of the best split. Given a
    depth `limit`, only the `inner` rows above it get odds.
    """
    (sequences, depths, betas), inner = tables[0].shape, inner or len(contexts.parent)
    log_pe, width = marginals.reader(), marginals.width

    def combine(depth: Array, tile: Tile, sums: Array) -> Array:
        of_leaf, of_split = prior_choices(contexts, tile, depth, tables)
        if best_below is not None:
            of_child = at_depth(best_below, tile.read(contexts.owner), depth)
            of_split += tile.read(contexts.absent)[:, None, None] * of_child
        own, at_ends = log_pe(tile.rows)
        leaf = apart(tile, lambda a, b: (a + b[:, None]).reshape(-1, betas * width), of_leaf, own)

        def with_children(of_split: Array, at_ends: Array, below: Array) -> Array:
            return (of_split + at_ends[:, None]).reshape(below.shape) + below

        split = apart(tile, with_children, of_split, at_ends, tile.read(sums))
        value, kept = jnp.maximum(leaf, split), split - leaf
        if best_below is None:
            value += rough_log1p(jnp.exp(-jnp.abs(kept)))
        else:
            kept = unless_tied(kept, leaf)
        return add_at(tile.write(sums, kept), parents_in(contexts, tile, inner), value)

    if limit is None:
        limit, sums = int32(depths), jnp.zeros((inner + sequences, betas * width))
    else:
        sums = sums_at_depth_limit(contexts, log_pe, limit, inner, (sequences, betas * width))
    sums = over_inner_levels(contexts, limit, inner, betas * width, combine, sums)
    return sums[inner:].reshape(-1, betas, width), sums.reshape(-1, betas, width)


def log_likelihoods(
    marginals: ManyMarginals, place: Array, forest: Forest, *, max_trees: int
) -> Array:
    """The rescaled log P(x | T) of each tree of a forest; (trees, alphas)."""
    log_pe = marginals.reader()

    def add(tile: Tile, sums: Array) -> Array:
        own = take(place, tile.read(forest.context))
        trees = jnp.where(tile.live & (own != NO_PLACE), tile.read(forest.tree), DROP)
        is_leaf = tile.read(forest.first_child)[:, None] == LEAF
        return add_at(sums, trees, jnp.where(is_leaf, *log_pe(settled(tile, own))))

    blank = jnp.zeros((max_trees, marginals.width))
    return over_tiles(0, forest.size, forest.capacity, marginals.width, add, blank)
