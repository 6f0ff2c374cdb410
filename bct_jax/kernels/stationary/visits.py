"""Hold a drawn chain's long run to the contexts that the data was in.

A small α can draw a rare context, or a cycle of them, as all but absorbing. That chain's long run
is spent where the data never stayed, and says nothing about it.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import add_at, indices, largest, row_sums, take
from bct_jax.kernels.arrays.pytrees import Float, Int
from bct_jax.kernels.arrays.staging import with_shortcut
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts, context_counts
from bct_jax.kernels.trees.forest import Forest, LeafOrder

_UNSEEN_VISITS = 4
"""So many visits could have missed a leaf by chance."""


class Visits(NamedTuple):
    """A fit's table, and how many symbols of each sequence have a known past of each length."""

    counts: Counts
    with_past: Int[Array, "sequences depths"]


class LeafVisits(NamedTuple):
    """What the data says of the leaves of a forest.

    Attributes:
        seen: How often each occurred.
        most: The greatest π that this leaves credible.
        error: For each tree, the sampling error of a share of its sequence.
    """

    seen: Float[Array, " leaves"]
    most: Float[Array, " leaves"]
    error: Float[Array, " trees"]


def leaf_visits(visits: Visits, forest: Forest, order: LeafOrder, *, max_trees: int) -> LeafVisits:
    """The bound grows with the square of the visits, so a trap that the data showed is believed."""
    counts, depths = visits.counts, visits.with_past.shape[1]

    def chances(trees: Array, depth: Array | int) -> Array:
        sequence = take(forest.context, trees) - FIRST_ROOT
        return jnp.maximum(take(visits.with_past.ravel(), sequence * depths + depth), 1.0)

    def fill(tile: Tile, found: tuple[Array, Array]) -> tuple[Array, Array]:
        nodes = tile.read(order.node)
        seen = row_sums(context_counts(counts, take(forest.context, nodes))).astype(float)
        could = chances(take(forest.tree, nodes), take(forest.depth, nodes))
        most = _UNSEEN_VISITS * (seen + 1) ** 2 / could
        return tile.write(found[0], seen), tile.write(found[1], most)

    blank = jnp.zeros(forest.capacity), jnp.ones(forest.capacity)
    found = over_tiles(0, order.total, forest.capacity, counts.alphabet_size, fill, blank)
    return LeafVisits(*found, chances(indices(max_trees), 0) ** -0.5)


def held_to_data(
    rates: Array, stationary: Array, entropies: Array, chain: Array, visits: LeafVisits
) -> tuple[Array, Array]:
    """The rates and π, with any π beyond the bounds shared out as the data's visits are.

    Where that excess is within the data's own sampling error, a chain keeps its exact rate.
    """
    beyond, sums = (
        jnp.maximum(stationary - visits.most, 0),
        partial(add_at, 0 * visits.error, chain),
    )
    is_trapped = (excess := sums(beyond)) > visits.error

    def held() -> tuple[Array, Array]:
        is_moved = is_trapped & ((n := sums(visits.seen)) > 0)
        moved = stationary - beyond + visits.seen * take(excess / n, chain)
        shares = jnp.where(take(is_moved, chain), moved, stationary)
        return jnp.where(is_moved, sums(shares * entropies), rates), shares

    return with_shortcut(~largest(is_trapped), lambda: (rates, stationary), held)
