"""How much of the next symbol's entropy the past beyond each depth takes away.

Give an inner node s the long-run chance π(s) and the π-weighted mean θ_s of the leaves c under it.
Its term is π(s) H(θ_s) - Σ π(c) H(θ_c), and the terms at depth k sum to h_k - h: the entropy given
k symbols, less the entropy rate.
"""

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, row_sums, take
from bct_jax.kernels.arrays.prefix import prefix_sum
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.stationary.balance import entropies_of
from bct_jax.kernels.trees.forest import Forest, LeafOrder


def gains_beyond(
    forest: Forest, order: LeafOrder, probs: Array, shares: Array, *, max_trees: int
) -> tuple[Array, Array]:
    """Each tree's depth, and h_k - h for each k below that, tree after tree.

    `shares` is π of the leaves. An inner node goes by the number of its group of children.
    """
    (capacity, m), groups = probs.shape, len(forest.parents)
    group_start = forest.group_start(m)
    trees = jnp.where(indices(groups) < group_start[-1], take(forest.tree, forest.parents), DROP)
    below = take(forest.depth, forest.parents) + 1
    depths = jnp.zeros(max_trees, jnp.int32).at[trees].max(below, mode="drop")
    slots = take(prefix_sum(depths) - depths, trees) + below - 1

    def added(tile: Tile, sums: Array, nodes: Array, rows: Array) -> Array:
        """Each node's π θ and π H, in its parent's row."""
        parents = lax.div(nodes - forest.num_trees, int32(m))
        return add_at(sums, jnp.where(tile.live & (nodes >= forest.num_trees), parents, DROP), rows)

    def add_leaves(tile: Tile, sums: Array) -> Array:
        theta = tile.read(probs)
        rows = tile.read(shares)[:, None] * jnp.c_[theta, entropies_of(tile, theta)]
        return added(tile, sums, tile.read(order.node), rows)

    def add_inner(_: Array, tile: Tile, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rows = settled(tile, tile.read(state[0]))
        chance = row_sums(rows[:, :m])
        theta = rows[:, :m] / jnp.where(chance > 0, chance, 1)[:, None]
        # Only rounding can make a term negative.
        terms = jnp.maximum(chance * entropies_of(tile, theta) - rows[:, m], 0)
        gains = add_at(state[1], jnp.where(tile.live, tile.read(slots), DROP), terms)
        return added(tile, state[0], tile.read(forest.parents), rows), gains

    sums = over_tiles(0, order.total, capacity, m, add_leaves, jnp.zeros((groups, m + 1)))
    start = sums, jnp.zeros(groups)
    return depths, over_levels(group_start, forest.height, 1, -1, groups, m, add_inner, start)[1]
