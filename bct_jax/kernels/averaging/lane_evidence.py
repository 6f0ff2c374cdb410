"""The evidence alone of every candidate, which is most of the cost of `auto=True`.

Most contexts are seen a few times only. Their rescaled probabilities fit in a float64 as they
are, and a product and a sum cost a sixth of `log_add_exp`. So a first sweep takes no logarithms,
and a second, in logarithms, repeats only the busy contexts at the top.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, take
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.staging import staged
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.averaging.lane_sweeps import Links, at_depth, sweep_lanes
from bct_jax.kernels.averaging.leaf_terms import MAX_ORDERS, Cells, Lanes, log_estimates

if TYPE_CHECKING:
    from jaxtyping import Int

MOST_QUIET_VISITS = 24
"""Each visit but the first changes a rescaled probability by a factor of at most about 1e12."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Busy:
    """The roots, and the rows with more than `MOST_QUIET_VISITS`.

    Attributes:
        links: Those rows alone.
        rows: Their places among all the rows.
        fringe: The places of their children that are quiet.
        above: The busy row above each of those.
        num_fringe: How many there are.
    """

    links: Links
    rows: Int[Array, " busy"]
    fringe: Int[Array, " busy"]
    above: Int[Array, " busy"]
    num_fringe: Int[Array, ""]


def _probabilities(links: Links, log_pe: Array, log_leaf: Array, log_split: Array) -> Array:
    """The rescaled P_w of each row, with betas and lanes on one axis. A busy row's may overflow."""
    capacity, betas, lanes = len(links.parent), log_leaf.shape[2], log_pe.shape[2]
    chances = jnp.exp(log_leaf), jnp.exp(log_split)

    @staged
    def factors(tile: Tile, depth: Array) -> tuple[Array, Array, Array]:
        leaf, split = (at_depth(each, tile.read(links.owner), depth) for each in chances)
        return leaf, split, jnp.exp(tile.read(log_pe).reshape(-1, 2 * lanes))

    @staged
    def weighted(tile: Tile, depth: Array, products: Array) -> Array:
        leaf, split, own = factors(tile, depth)
        below = tile.read(products).reshape(-1, betas, lanes)
        value = leaf * own[:, None, :lanes] + split * own[:, None, lanes:] * below
        return value.reshape(-1, betas * lanes)

    def combine(depth: Array, tile: Tile, products: Array) -> Array:
        value = weighted(tile, depth, products)
        parents = jnp.where(tile.live, tile.read(links.parent), DROP)
        products = tile.write(products, value)
        return products.at[parents].multiply(value, mode="drop", wrap_negative_indices=False)

    ones = jnp.ones((capacity, betas * lanes))
    return over_levels(
        links.level_start, links.height, 1, -1, capacity, betas * lanes, combine, ones
    )


def log_evidences(
    links: Links,
    busy: Busy,
    cells: Cells,
    blocks: Lanes,
    chosen: Array,
    log_leaf: Array,
    log_split: Array,
) -> Array:
    """Rescaled, (blocks, sequences, shapes, lanes), for the `chosen` range of stacked lanes."""
    (num_blocks, sequences, lanes), betas = blocks.level.shape, log_leaf.shape[2]
    capacity = len(busy.rows)

    def sweep_block(number: Array, results: Array) -> Array:
        log_pe, of_complete = log_estimates(cells, jax.tree.map(lambda a: a[number], blocks))
        probabilities = _probabilities(links, log_pe, log_leaf, log_split)

        @staged
        def quiet(tile: Tile) -> Array:
            return take(probabilities, tile.read(busy.fringe))

        def add_fringe(tile: Tile, sums: Array) -> Array:
            above = jnp.where(tile.live, tile.read(busy.above), DROP)
            return add_at(sums, above, log_positive(quiet(tile)))

        sums = jnp.zeros((capacity + sequences, betas * lanes))
        sums = over_tiles(0, busy.num_fringe, capacity, betas * lanes, add_fringe, sums)
        own = take(log_pe, busy.rows)
        at_roots, _ = sweep_lanes(busy.links, own, log_leaf, log_split, None, sums)
        return results.at[number].set(jnp.concatenate([at_roots, of_complete], 1))

    blank = jnp.zeros((num_blocks, sequences, betas + MAX_ORDERS, lanes))
    return lax.fori_loop(chosen[0], chosen[1], sweep_block, blank)
