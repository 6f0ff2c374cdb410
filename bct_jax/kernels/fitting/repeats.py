"""Merge identical observations, so that a deep tree on repetitive data is cheap to count."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, take


def _name_pairs(left: Array, right: Array) -> Array:
    """Name each pair by an earlier position with the same pair, or else by its own position.

    A hash only proposes the match, which is then checked. A collision loses a merge and
    never makes a wrong one.
    """
    positions = indices(len(left))
    mixed = jnp.zeros(len(left), jnp.uint32)
    for word in left, right:
        mixed = (mixed + word.astype(jnp.uint32)) * jnp.uint32(0x9E3779B1)
        mixed = (mixed ^ (mixed >> 15)) * jnp.uint32(0x85EBCA6B)
    bits = len(left).bit_length()
    slots = int32(mixed >> (32 - bits))
    earliest = take(jnp.full(2**bits, DROP, jnp.int32).at[slots].min(positions), slots)
    same = (take(left, earliest) == left) & (take(right, earliest) == right)
    return jnp.where(same, earliest, positions)


def repeat_weights(symbols: Array, owners: Array | None, window: int, m: int) -> Array:
    """How many positions each position stands for; 0 if an earlier one stands for it.

    Positions are merged when they end equal windows of one sequence. Windows are compared
    by doubling their length, from as many symbols as fit in a word.
    """
    positions = indices(len(symbols))

    def double(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        length, names = carry
        step = jnp.minimum(length, window - length)
        earlier = jnp.where(positions >= step, take(names, positions - step), DROP)
        return length + step, _name_pairs(names, earlier)

    bits = m.bit_length()
    packed = min(32 // bits, window)
    led = jnp.pad(symbols, (packed - 1, 0))
    words = (int32(led[k : k + len(symbols)]) << bits * k for k in range(packed))
    names = functools.reduce(lax.bitwise_or, words)
    if owners is not None:
        names = _name_pairs(names, int32(owners))
    elif packed == window:
        names = _name_pairs(names, 0 * positions)
    _, names = lax.while_loop(lambda carry: carry[0] < window, double, (int32(packed), names))
    return add_at(jnp.zeros_like(positions), names, 1)
