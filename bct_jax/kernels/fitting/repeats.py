"""Merge identical observations, so that a deep tree on repetitive data is cheap to count."""

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, take


def _name_pairs(left: Array, right: Array) -> Array:
    """Name each pair by an earlier position with the same pair, or else by its own position.

    A hash only proposes the match, which is then checked. A collision loses a merge and
    never makes a wrong one.
    """
    positions = indices(len(left))
    mixed = left.astype(jnp.uint32) * jnp.uint32(0x9E3779B1) + right.astype(jnp.uint32)
    mixed = (mixed ^ (mixed >> 15)) * jnp.uint32(0x85EBCA6B)
    bits = len(left).bit_length()
    slots = int32(mixed >> (32 - bits))
    earliest = take(jnp.full(2**bits, DROP, jnp.int32).at[slots].min(positions), slots)
    same = (take(left, earliest) == left) & (take(right, earliest) == right)
    return jnp.where(same, earliest, positions)


def repeat_weights(symbols: Array, owners: Array | None, window: int) -> Array:
    """How many positions each position stands for; 0 if an earlier one stands for it.

    Positions are merged when they end equal windows of one sequence. Windows are compared
    by doubling their length.
    """
    positions = indices(len(symbols))

    def double(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        length, names = carry
        step = jnp.minimum(length, window - length)
        earlier = jnp.where(positions >= step, take(names, positions - step), DROP)
        return length + step, _name_pairs(names, earlier)

    names = _name_pairs(int32(symbols), 0 * positions if owners is None else int32(owners))
    _, names = lax.while_loop(lambda carry: carry[0] < window, double, (int32(1), names))
    return add_at(jnp.zeros_like(positions), names, 1)
