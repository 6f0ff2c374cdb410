"""Some of a table's contexts as a list, in which no shape depends on the alphabet."""

import math

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import DROP, take
from bct_jax.kernels.arrays.pytrees import Int, pytree
from bct_jax.kernels.arrays.tiles import Tile

NO_PLACE = -1
"""The place in the list of a context that is not in it."""

OPEN, PRUNED, CAPPED = range(3)
"""A context may split; or a split is too improbable to count; or it is as if at depth D."""


@pytree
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
    """The entries for these sequences of a table (sequences, depths, betas, alphas or 1)."""
    flat = by_depth.reshape(-1, by_depth.shape[2], math.prod(by_depth.shape[3:]))
    return take(flat, sequences * by_depth.shape[1] + depth)


def parents_in(contexts: ContextTree, tile: Tile, inner: int) -> Array:
    """Where a tile's values go, in a buffer of `inner` rows and then one for each sequence."""
    parent, capacity = tile.read(contexts.parent), len(contexts.parent)
    return jnp.where(tile.live, parent - (capacity - inner) * (parent >= capacity), DROP)
