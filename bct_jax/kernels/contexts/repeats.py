"""Merge identical observations, so that a deep tree on repetitive data is cheap to count."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, int32, take
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles

_POSITIONS_PER_SLOT, _MOST_WORDS = 2, 4


def _earlier(values: Array, start: Array, size: int, back: Array | int) -> Array:
    return lax.dynamic_slice_in_dim(values, start - back, size, allow_negative_indices=False)


def _hashed(words: list[Array], bits: int) -> Array:
    mixed = jnp.uint32(0)
    for word in words:
        mixed = (mixed + word.astype(jnp.uint32)) * jnp.uint32(0x9E3779B1)
        mixed = (mixed ^ (mixed >> 15)) * jnp.uint32(0x85EBCA6B)
    return int32(mixed >> (32 - bits))


def _named(words: Array, owners: Array | None, backs: list, lead: int) -> Array:
    """Name each position by an earlier one with the same words so far back, or else by itself.

    A hash only proposes the match, which is then checked. A collision loses a merge and
    never makes a wrong one. Like `words`, the result starts with `lead` spare entries.
    """
    length = len(words) - lead
    bits = (length // _POSITIONS_PER_SLOT).bit_length()

    def name(tile: Tile, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (names, earliest), size = state, len(tile.rows)
        own = [_earlier(words, lead + tile.start, size, back) for back in backs]
        slots = _hashed(own if owners is None else [*own, tile.read(owners)], bits)
        slots = settled(tile, slots)
        earliest = earliest.at[slots].min(tile.rows, mode="promise_in_bounds")
        match = settled(tile, take(earliest, slots))
        same = [take(words, lead + match - back) == a for back, a in zip(backs, own, strict=True)]
        if owners is not None:
            same.append(take(owners, match) == tile.read(owners))
        found = jnp.where(functools.reduce(lax.bitwise_and, same), match, tile.rows)
        return tile._replace(start=lead + tile.start).write(names, found), earliest

    blank = jnp.full(len(words), DROP, jnp.int32), jnp.full(2**bits, DROP, jnp.int32)
    return over_tiles(0, length, length, 1, name, blank)[0]


def repeat_weights(symbols: Array, owners: Array | None, window: int, m: int) -> Array:
    """How many positions each position stands for; 0 if an earlier one stands for it.

    Positions are merged when they end equal windows of one sequence. Windows are compared
    by growing their length fourfold, from as many symbols as fit in a word.
    """
    # A window that a start cuts short must not be taken for a whole one. So starts lead, and a bit
    # marks the first symbol of each later sequence.
    bits = (m + 1).bit_length()
    if owners is not None:
        symbols, bits = int32(symbols) | int32(owners != jnp.roll(owners, 1)) << bits, bits + 1
    length = min(32 // bits, window)
    led = jnp.pad(symbols, (window + length - 1, 0), constant_values=m)
    size = window + len(symbols)
    names = functools.reduce(
        lax.bitwise_or, (int32(led[k : k + size]) << bits * k for k in range(length))
    )
    parts = min(-(-window // length), _MOST_WORDS)

    def longer(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        length, names = carry
        backs = [jnp.minimum(part * length, window - length) for part in range(parts)]
        return length + backs[-1], _named(names, owners, backs, window)

    state = int32(length), names
    if length * parts >= window:
        _, names = longer(state)
    else:
        _, names = lax.while_loop(lambda carry: carry[0] < window, longer, state)

    def add(tile: Tile, weights: Array) -> Array:
        own = _earlier(names, window + tile.start, len(tile.rows), 0)
        return add_at(weights, jnp.where(tile.live, own, DROP), 1)

    return over_tiles(0, len(symbols), len(symbols), 1, add, jnp.zeros(len(symbols), jnp.int32))
