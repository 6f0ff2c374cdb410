"""Sweeps to the root under many priors at once: every β in `by_depth` with every lane of α.

They run over the contexts seen twice or more, and no shape depends on the alphabet. A table by
depth has the shape (sequences, depths, betas), so each sequence may stop at its own depth.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from bct_jax.kernels.logarithms import log_add_exp
from bct_jax.kernels.sweep import gain_of
from bct_jax.kernels.tiles import (
    DROP,
    Tile,
    add_at,
    int32,
    over_levels,
    over_tiles,
    settle,
    take,
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Links:
    """Rows in level order, the roots first.

    Attributes:
        parent: The row above. For a root, the number of rows there is room for plus its sequence.
        owner: The row's sequence.
        absent: How many of its m children have no row.
        level_start: The rows of depth d are `level_start[d]` to `level_start[d + 1]`.
    """

    parent: Int[Array, " rows"]
    owner: Int[Array, " rows"]
    absent: Int[Array, " rows"]
    level_start: Int[Array, " depths+1"]

    @property
    def height(self) -> Array:
        """The depth of the deepest row."""
        return (self.level_start[1:] < self.level_start[-1]).sum(dtype=jnp.int32)


def _at(by_depth: Array, sequences: Array, depth: Array) -> Array:
    flat = by_depth.reshape(-1, by_depth.shape[2])
    return take(flat, sequences * by_depth.shape[1] + depth)[:, :, None]


def _sum_upwards(
    links: Links, shape: tuple[int, ...], rule: Callable[[Array, Tile, Array], tuple[Array, Array]]
) -> tuple[Array, Array]:
    """From the sum of its children's values, `rule` gives a row's value and something to keep.

    Returns the values of the roots, which have `shape`, and what was kept.
    """
    capacity = len(links.parent)

    def combine(depth: Array, tile: Tile, sums: Array) -> Array:
        value, kept = settle(rule(depth, tile, tile.read(sums)), tile.start)
        parents = jnp.where(tile.live, tile.read(links.parent), DROP)
        return add_at(tile.write(sums, kept), parents, value)

    blank = jnp.zeros((capacity + shape[0], *shape[1:]))
    width = shape[1] * shape[2]
    sums = over_levels(links.level_start, links.height, 0, -1, capacity, width, combine, blank)
    return sums[capacity:], sums


def sweep_lanes(
    links: Links, log_pe: Array, log_leaf: Array, log_split: Array, best_below: Array | None
) -> tuple[Array, Array]:
    """log P_w of each root, and each row's log odds of a split; (..., betas, lanes).

    Given the log probability of the best subtree under a child with no row, the sum becomes a
    maximum, and the log odds the gain of the best split.
    """

    def rule(depth: Array, tile: Tile, below: Array) -> tuple[Array, Array]:
        owner, own = tile.read(links.owner), tile.read(log_pe)
        leaf = _at(log_leaf, owner, depth) + own[:, None, 0]
        split = _at(log_split, owner, depth) + own[:, None, 1] + below
        if best_below is None:
            return log_add_exp(leaf, split), split - leaf
        split += tile.read(links.absent)[:, None, None] * _at(best_below, owner, depth)
        return jnp.maximum(leaf, split), gain_of(split, leaf)

    return _sum_upwards(links, (len(log_leaf), log_leaf.shape[2], log_pe.shape[2]), rule)


def expected_sums(links: Links, log_odds: Array, values: Array, mean_below: Array) -> Array:
    """The posterior mean of a sum over a tree's nodes; (sequences, betas, lanes).

    `values` has a row's term as a leaf and as a split, and `mean_below` the mean sum under a
    child with no row.
    """

    def rule(depth: Array, tile: Tile, below: Array) -> tuple[Array, Array]:
        own, split = tile.read(values), jax.nn.sigmoid(tile.read(log_odds))
        absent = tile.read(links.absent)[:, None, None]
        below += own[:, None, 1] + absent * _at(mean_below, tile.read(links.owner), depth)
        return (1 - split) * own[:, None, 0] + split * below, below

    return _sum_upwards(links, (len(mean_below), *log_odds.shape[1:]), rule)[0]


def depth_cdf(
    links: Links, log_odds: Array, prior_odds: Array, weights: Array, m: Array, max_depth: Array
) -> Array:
    """For each k up to `max_depth`, the weighted chance that no leaf is deeper; (sequences, k)."""
    capacity, (sequences, depths, _) = len(links.parent), prior_odds.shape
    splits, prior_splits = jax.nn.sigmoid(log_odds), jax.nn.sigmoid(prior_odds)

    def within(order: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        def level(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            depth, (products, without_row) = order - step, carry

            def combine(tile: Tile, products: Array) -> Array:
                absent = (
                    take(without_row, tile.read(links.owner)) ** tile.read(links.absent)[:, None]
                )
                below = jnp.where(step > 0, absent[:, :, None] * tile.read(products), 0)
                value = settle(1 - tile.read(splits) * (1 - below), tile.start)
                parents = jnp.where(tile.live, tile.read(links.parent), DROP)
                cleared = tile.write(products, jnp.ones_like(value))
                return cleared.at[parents].multiply(value, mode="drop")

            rows = take(links.level_start, depth), take(links.level_start, depth + 1)
            products = over_tiles(*rows, capacity, weights[0].size, combine, products)
            return products, 1 - prior_splits[:, depth] * (1 - without_row**m)

        products, cdf = state
        start = products.at[capacity:].set(1), jnp.zeros_like(prior_splits[:, 0])
        products, _ = lax.fori_loop(int32(0), order + 1, level, start)
        return products, cdf.at[:, order].set((weights * products[capacity:]).sum((1, 2)))

    start = jnp.ones((capacity + sequences, *weights.shape[1:])), jnp.zeros((sequences, depths))
    return lax.fori_loop(int32(0), int32(max_depth) + 1, within, start)[1]
