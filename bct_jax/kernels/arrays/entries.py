"""Walk the few entries that matter in some rows of a dense matrix."""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, largest, take
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.target import for_cpu
from bct_jax.kernels.arrays.tiles import Tile

State = TypeVar("State")

_NARROW, _WORD = 8, 32


def over_large_entries(
    tile: Tile,
    matrix: Array,
    least: Array | int,
    body: Callable[[Array, Array, Array, State], State],
    state: State,
) -> State:
    """Fold `body(rows, columns, values, state)` over the entries from `least` up, and maybe others.

    A wide row is mostly smaller, so a CPU marks its large entries in words, and takes a bit a step.
    """
    size, width = matrix.shape
    if width <= _NARROW or not for_cpu():
        fields = jnp.repeat(indices(size), width), jnp.tile(indices(width), size), matrix
        rows, columns, matrix = settled(tile, fields)
        return body(rows, columns, matrix.ravel(), state)

    bits = min(width, _WORD)
    words, matrix = -(-width // bits), settled(tile, matrix)
    marks = jnp.pad(matrix >= least, ((0, 0), (0, words * bits - width))).reshape(-1, bits)
    masks = (marks.astype(jnp.uint32) << indices(bits).astype(jnp.uint32)).sum(1, dtype=jnp.uint32)
    rows, word = divmod(indices(size * words), words)

    def take_lowest(carry: tuple[Array, State]) -> tuple[Array, State]:
        masks, state = carry
        columns = word * bits + int32(lax.population_count(~masks & (masks - 1)))
        values = jnp.where(masks > 0, take(matrix.ravel(), rows * width + columns), 0)
        return masks & (masks - 1), body(rows, *settled(tile, (columns, values)), state)

    return lax.while_loop(lambda carry: largest(carry[0]) > 0, take_lowest, (masks, state))[1]
