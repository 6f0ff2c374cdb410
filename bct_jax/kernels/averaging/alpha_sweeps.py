"""Sweeps to the root under many priors at once: every β in `by_depth` with every α.

They run over the contexts seen twice or more, and no shape depends on the alphabet. A table by
depth has the shape (sequences, depths, betas), so each sequence may stop at its own depth.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, int32, take
from bct_jax.kernels.arrays.logarithms import rough_log1p
from bct_jax.kernels.arrays.staging import apart, settled, staged
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.averaging.leaf_terms import (
    Alphas,
    LeafTerms,
    Leaves,
    SparseCounts,
    by_row,
    excess_entropies,
    leaf_estimates,
    log_estimates,
    log_terms,
    with_complete_trees,
)
from bct_jax.kernels.fitting.sweep import unless_tied

if TYPE_CHECKING:
    from jaxtyping import Int

State = TypeVar("State")

OPEN, PRUNED, CAPPED = range(3)
"""A context may split; or a split is too improbable to count; or it is as if at depth D."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ContextTree:
    """Rows in level order, the roots first.

    Attributes:
        parent: The row above. For a root, the number of rows there is room for plus its sequence.
        owner: The row's sequence.
        absent: How many of its m children have no row.
        end: Whether it is `OPEN`, `PRUNED` or `CAPPED`.
        level_start: The rows of depth d are `level_start[d]` to `level_start[d + 1]`.
    """

    parent: Int[Array, " rows"]
    owner: Int[Array, " rows"]
    absent: Int[Array, " rows"]
    end: Int[Array, " rows"]
    level_start: Int[Array, " depths+1"]

    @property
    def height(self) -> Array:
        """The depth of the deepest row."""
        return (self.level_start[1:] < self.level_start[-1]).sum(dtype=jnp.int32)


def at_depth(by_depth: Array, sequences: Array, depth: Array) -> Array:
    """A table's entries for these sequences, shape (sequences, betas, 1)."""
    flat = by_depth.reshape(-1, by_depth.shape[2])
    return take(flat, sequences * by_depth.shape[1] + depth)[:, :, None]


def prior_choices(
    contexts: ContextTree, tile: Tile, depth: Array, tables: tuple[Array, Array]
) -> tuple[Array, Array]:
    """From tables of log β and log(1 - β), those of a tile of rows; (rows, betas, 1)."""
    leaf, split = (at_depth(table, tile.read(contexts.owner), depth) for table in tables)
    end = tile.read(contexts.end)[:, None, None]
    return jnp.where(end == CAPPED, 0, leaf), jnp.where(end == OPEN, split, -jnp.inf)


def parents_in(contexts: ContextTree, tile: Tile, inner: int) -> Array:
    """Where a tile's values go, in a buffer of `inner` rows and then one for each sequence."""
    parent, capacity = tile.read(contexts.parent), len(contexts.parent)
    return jnp.where(tile.live, parent - (capacity - inner) * (parent >= capacity), DROP)


def sums_at_depth_limit(
    contexts: ContextTree, log_pe: Leaves, depth: Array, inner: int, shape: tuple[int, int]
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


def _sweep(
    contexts: ContextTree,
    log_pe: Leaves,
    width: int,
    tables: tuple[Array, Array],
    best_below: Array | None,
    limit: Array | None,
    inner: int,
) -> tuple[Array, Array]:
    sequences, depths, betas = tables[0].shape

    def combine(depth: Array, tile: Tile, sums: Array) -> Array:
        of_leaf, of_split = prior_choices(contexts, tile, depth, tables)
        if best_below is not None:
            of_child = at_depth(best_below, tile.read(contexts.owner), depth)
            of_split += tile.read(contexts.absent)[:, None, None] * of_child
        own, at_start = log_pe(tile.rows)
        leaf = apart(tile, lambda a, b: (a + b[:, None]).reshape(-1, betas * width), of_leaf, own)

        def with_children(of_split: Array, at_start: Array, below: Array) -> Array:
            return (of_split + at_start[:, None]).reshape(below.shape) + below

        split = apart(tile, with_children, of_split, at_start, tile.read(sums))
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


def sweep_alphas(
    contexts: ContextTree,
    log_pe: Array,
    log_leaf: Array,
    log_split: Array,
    best_below: Array | None,
) -> tuple[Array, Array]:
    """log P_w of each root, and each row's log odds of a split; (..., betas, alphas).

    Given the log probability of the best subtree under a child with no row, the sum becomes a
    maximum, and the log odds the gain of the best split.
    """
    tables, rows = (log_leaf, log_split), len(log_pe)
    return _sweep(contexts, by_row(log_pe), log_pe.shape[2], tables, best_below, None, rows)


def sweep_terms(
    contexts: ContextTree,
    leaves: LeafTerms,
    tables: tuple[Array, Array],
    best_below: Array | None,
    limit: Array | None,
    *,
    inner: int,
) -> tuple[Array, Array]:
    """`sweep_alphas`, from `LeafTerms`. Only the `inner` rows above a depth `limit` get odds."""
    return _sweep(contexts, leaf_estimates(leaves), leaves.width, tables, best_below, limit, inner)


def expected_sums(
    contexts: ContextTree, log_odds: Array, values: Array, mean_below: Array
) -> Array:
    """The posterior mean of a sum over a tree's nodes; (sequences, betas, alphas).

    `values` has a row's term as a leaf and as a split, and `mean_below` the mean sum under a
    child with no row.
    """
    capacity, shape = len(contexts.parent), log_odds.shape[1:]

    @staged
    def means(tile: Tile, depth: Array, sums: Array) -> Array:
        own, absent = tile.read(values), tile.read(contexts.absent)[:, None, None]
        below = tile.read(sums) + absent * at_depth(mean_below, tile.read(contexts.owner), depth)
        splits = jax.nn.sigmoid(tile.read(log_odds))
        return (1 - splits) * own[:, None, 0] + splits * (own[:, None, 1] + below)

    def combine(depth: Array, tile: Tile, sums: Array) -> Array:
        return add_at(sums, parents_in(contexts, tile, capacity), means(tile, depth, sums))

    sums, width = jnp.zeros((capacity + len(mean_below), *shape)), shape[0] * shape[1]
    levels = contexts.level_start, contexts.height, 0, -1
    return over_levels(*levels, capacity, width, combine, sums)[capacity:]


def evidence_and_entropy(
    contexts: ContextTree, cells: SparseCounts, alphas: Alphas, log_leaf: Array, log_split: Array
) -> tuple[Array, Array]:
    """The rescaled log evidence and n times the conditional entropy, of each candidate."""
    log_pe, of_complete = with_complete_trees(
        cells, log_estimates(cells, log_terms(cells, alphas)), len(log_leaf)
    )
    log_pw, log_odds = sweep_alphas(contexts, log_pe, log_leaf, log_split, None)
    excess, complete_excess, apart = excess_entropies(cells, alphas)
    mean_excess = expected_sums(contexts, log_odds, excess, jnp.zeros_like(log_leaf))
    entropy = jnp.concatenate([mean_excess, complete_excess], 1) + apart[:, None]
    return jnp.concatenate([log_pw, of_complete], 1), entropy


def depth_cdf(
    contexts: ContextTree,
    log_odds: Array,
    prior_odds: Array,
    weights: Array,
    m: Array,
    max_depth: Array,
) -> Array:
    """For each k up to `max_depth`, the weighted chance that no leaf is deeper; (sequences, k)."""
    capacity, (sequences, depths, _) = len(contexts.parent), prior_odds.shape
    splits, prior_splits = jax.nn.sigmoid(log_odds), jax.nn.sigmoid(prior_odds)

    def within(order: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        def level(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            depth, (products, without_row) = order - step, carry

            @staged
            def chance(tile: Tile, products: Array) -> Array:
                absent = (
                    take(without_row, tile.read(contexts.owner))
                    ** tile.read(contexts.absent)[:, None]
                )
                below = jnp.where(step > 0, absent[:, :, None] * tile.read(products), 0)
                return 1 - tile.read(splits) * (1 - below)

            def combine(tile: Tile, products: Array) -> Array:
                value = chance(tile, products)
                parents = jnp.where(tile.live, tile.read(contexts.parent), DROP)
                cleared = tile.write(products, jnp.ones_like(value))
                return cleared.at[parents].multiply(value, mode="drop")

            rows = take(contexts.level_start, depth), take(contexts.level_start, depth + 1)
            products = over_tiles(*rows, capacity, weights[0].size, combine, products)
            return products, 1 - prior_splits[:, depth] * (1 - without_row**m)

        products, cdf = state
        start = products.at[capacity:].set(1), jnp.zeros_like(prior_splits[:, 0])
        products, _ = lax.fori_loop(int32(0), order + 1, level, start)
        return products, cdf.at[:, order].set((weights * products[capacity:]).sum((1, 2)))

    start = jnp.ones((capacity + sequences, *weights.shape[1:])), jnp.zeros((sequences, depths))
    return lax.fori_loop(int32(0), int32(max_depth) + 1, within, start)[1]
