"""Sweeps to the root under many priors at once: every β in `by_depth` with every lane of α.

They run over the contexts seen twice or more, and no shape depends on the alphabet. A table by
depth has the shape (sequences, depths, betas), so each sequence may stop at its own depth.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, int32, take
from bct_jax.kernels.arrays.logarithms import rough_log_add_exp
from bct_jax.kernels.arrays.staging import staged
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.averaging.leaf_terms import Cells, Lanes, excess_entropies, log_estimates
from bct_jax.kernels.fitting.sweep import gain_of

if TYPE_CHECKING:
    from jaxtyping import Int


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


def at_depth(by_depth: Array, sequences: Array, depth: Array) -> Array:
    """A table's entries for these sequences, shape (sequences, betas, 1)."""
    flat = by_depth.reshape(-1, by_depth.shape[2])
    return take(flat, sequences * by_depth.shape[1] + depth)[:, :, None]


def _sum_upwards(
    links: Links,
    shape: tuple[int, ...],
    terms: Callable[[Array, Tile, Array], tuple[Array, Array]],
    rule: Callable[[Tile, Array, Array], tuple[Array, Array]],
    sums: Array | None = None,
) -> tuple[Array, Array]:
    """Fold values of `shape` (sequences, betas, lanes) to the roots; also give what was kept.

    From the sum of a row's children, `terms` gives its value as a leaf and as a split. From those,
    with betas and lanes on one axis, `rule` gives its value and something to keep.
    """
    capacity, width = len(links.parent), shape[1] * shape[2]

    @staged
    def flat_terms(tile: Tile, depth: Array, sums: Array) -> tuple[Array, Array]:
        leaf, split = terms(depth, tile, tile.read(sums).reshape(-1, *shape[1:]))
        return leaf.reshape(-1, width), split.reshape(-1, width)

    def combine(depth: Array, tile: Tile, sums: Array) -> Array:
        value, kept = rule(tile, *flat_terms(tile, depth, sums))
        parents = jnp.where(tile.live, tile.read(links.parent), DROP)
        return add_at(tile.write(sums, kept), parents, value)

    blank = jnp.zeros((capacity + shape[0], width)) if sums is None else sums
    sums = over_levels(links.level_start, links.height, 0, -1, capacity, width, combine, blank)
    sums = sums.reshape(-1, *shape[1:])
    return sums[capacity:], sums


def sweep_lanes(
    links: Links,
    log_pe: Array,
    log_leaf: Array,
    log_split: Array,
    best_below: Array | None,
    sums: Array | None = None,
) -> tuple[Array, Array]:
    """log P_w of each root, and each row's log odds of a split; (..., betas, lanes).

    Given the log probability of the best subtree under a child with no row, the sum becomes a
    maximum, and the log odds the gain of the best split. `sums` has what children that are not
    in `links` add to each row.
    """

    def terms(depth: Array, tile: Tile, below: Array) -> tuple[Array, Array]:
        owner, own = tile.read(links.owner), tile.read(log_pe)
        if best_below is not None:
            below += tile.read(links.absent)[:, None, None] * at_depth(best_below, owner, depth)
        leaf = at_depth(log_leaf, owner, depth) + own[:, None, 0]
        return leaf, at_depth(log_split, owner, depth) + own[:, None, 1] + below

    def rule(_: Tile, leaf: Array, split: Array) -> tuple[Array, Array]:
        if best_below is None:
            return rough_log_add_exp(leaf, split), split - leaf
        return jnp.maximum(leaf, split), gain_of(split, leaf)

    return _sum_upwards(
        links, (len(log_leaf), log_leaf.shape[2], log_pe.shape[2]), terms, rule, sums
    )


def expected_sums(links: Links, log_odds: Array, values: Array, mean_below: Array) -> Array:
    """The posterior mean of a sum over a tree's nodes; (sequences, betas, lanes).

    `values` has a row's term as a leaf and as a split, and `mean_below` the mean sum under a
    child with no row.
    """

    def terms(depth: Array, tile: Tile, below: Array) -> tuple[Array, Array]:
        own, absent = tile.read(values), tile.read(links.absent)[:, None, None]
        below += own[:, None, 1] + absent * at_depth(mean_below, tile.read(links.owner), depth)
        return jnp.broadcast_to(own[:, None, 0], below.shape), below

    def rule(tile: Tile, leaf: Array, split: Array) -> tuple[Array, Array]:
        splits = jax.nn.sigmoid(tile.read(log_odds).reshape(leaf.shape))
        return (1 - splits) * leaf + splits * split, split

    return _sum_upwards(links, (len(mean_below), *log_odds.shape[1:]), terms, rule)[0]


def evidence_and_entropy(
    links: Links, cells: Cells, lanes: Lanes, log_leaf: Array, log_split: Array
) -> tuple[Array, Array]:
    """The rescaled log evidence and n times the conditional entropy; (sequences, shapes, lanes)."""
    log_pe, of_complete = log_estimates(cells, lanes)
    log_pw, log_odds = sweep_lanes(links, log_pe, log_leaf, log_split, None)
    excess, complete_excess, apart = excess_entropies(cells, lanes)
    mean_excess = expected_sums(links, log_odds, excess, jnp.zeros_like(log_leaf))
    entropy = jnp.concatenate([mean_excess, complete_excess], 1) + apart[:, None]
    return jnp.concatenate([log_pw, of_complete], 1), entropy


def depth_cdf(
    links: Links, log_odds: Array, prior_odds: Array, weights: Array, m: Array, max_depth: Array
) -> Array:
    """For each k up to `max_depth`, the weighted chance that no leaf is deeper; (sequences, k)."""
    capacity, (sequences, depths, _) = len(links.parent), prior_odds.shape
    splits, prior_splits = jax.nn.sigmoid(log_odds), jax.nn.sigmoid(prior_odds)

    def within(order: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        def level(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            depth, (products, without_row) = order - step, carry

            @staged
            def chance(tile: Tile, products: Array) -> Array:
                absent = (
                    take(without_row, tile.read(links.owner)) ** tile.read(links.absent)[:, None]
                )
                below = jnp.where(step > 0, absent[:, :, None] * tile.read(products), 0)
                return 1 - tile.read(splits) * (1 - below)

            def combine(tile: Tile, products: Array) -> Array:
                value = chance(tile, products)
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
