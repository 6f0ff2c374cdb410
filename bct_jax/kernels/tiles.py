"""Loops whose cost follows the data although every shape is static.

A buffer has a fixed capacity, of which only a range is in use. Walking that range in tiles
of a fixed size compiles once, whatever the depth or the width of the levels.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

State = TypeVar("State")

DROP = 2**31 - 1
"""An index past every buffer: a scatter to it does nothing."""

_LONGEST_UNROLLED_AXIS = 8
_CPU_TILE_CELLS = 2**13
_ACCELERATOR_TILE_CELLS = 2**21


def int32(value: ArrayLike) -> Array:
    """Cast to the index type, which must not change with `jax_enable_x64`."""
    return jnp.asarray(value, jnp.int32)


def indices(size: int) -> Array:
    """0, 1, ..., size - 1."""
    return lax.iota(jnp.int32, size)


def take(array: Array, index: ArrayLike) -> Array:
    """Gather rows; an index out of range reads the nearest end."""
    return jnp.take(array, index, axis=0, mode="clip")


def put(array: Array, index: Array, values: ArrayLike) -> Array:
    """Scatter rows; an index out of range is dropped."""
    return array.at[index].set(values, mode="drop", wrap_negative_indices=False)


def add_at(array: Array, index: Array, values: ArrayLike) -> Array:
    """Scatter-add rows; an index out of range is dropped."""
    return array.at[index].add(values, mode="drop", wrap_negative_indices=False)


def settle(values: State, counter: Array) -> State:
    """Compute `values` once, now.

    XLA otherwise repeats the work in every consumer, and copies a whole buffer that one
    consumer updates while another still reads it. JAX 0.10 drops `optimization_barrier` too
    early to stop that, but it cannot see through a branch on a loop's non-negative `counter`.
    """
    return lax.cond(counter >= 0, lambda v: v, lambda v: jax.tree.map(lambda a: a[::-1], v), values)


def row_sums(values: Array) -> Array:
    """The sum over axis 1. XLA's own reduction is slow on a short axis."""
    if values.shape[1] > _LONGEST_UNROLLED_AXIS:
        return values.sum(1, dtype=values.dtype)
    return functools.reduce(lax.add, (values[:, j] for j in range(values.shape[1])))


def row_maxima(values: Array) -> Array:
    """The maximum over axis 1, likewise."""
    if values.shape[1] > _LONGEST_UNROLLED_AXIS:
        return values.max(1)
    return functools.reduce(lax.max, (values[:, j] for j in range(values.shape[1])))


def tile_cells() -> int:
    """Array elements to handle at once: a CPU's cache, or enough to fill an accelerator."""
    return _CPU_TILE_CELLS if jax.default_backend() == "cpu" else _ACCELERATOR_TILE_CELLS


def tile_size(capacity: int, width: int = 1) -> int:
    """Rows in a tile of a buffer whose rows have `width` elements."""
    # A narrow level still costs a whole tile, so small buffers get small tiles.
    return min(capacity, max(16, min(capacity // 32, tile_cells() // width)))


class Tile(NamedTuple):
    """A window on a buffer: `rows` holds its row numbers, and `live` marks those to handle."""

    start: Array
    rows: Array
    live: Array

    def read(self, array: Array) -> Array:
        """The window's rows of `array`."""
        return lax.dynamic_slice_in_dim(
            array, self.start, len(self.rows), allow_negative_indices=False
        )

    def write(self, array: Array, values: Array) -> Array:
        """`array` with the live rows replaced."""
        live = lax.expand_dims(self.live, range(1, values.ndim))
        merged = jnp.where(live, values.astype(array.dtype), self.read(array))
        return lax.dynamic_update_slice_in_dim(
            array, merged, self.start, 0, allow_negative_indices=False
        )


def over_tiles(
    start: ArrayLike,
    stop: ArrayLike,
    capacity: int,
    width: int,
    body: Callable[[Tile, State], State],
    state: State,
) -> State:
    """Fold `body` over the rows from `start` to `stop`, in order."""
    size = tile_size(capacity, width)
    end = jnp.minimum(int32(stop), capacity)

    def step(carry: tuple[Array, State]) -> tuple[Array, State]:
        first, state = carry
        window = jnp.minimum(first, capacity - size)
        rows = window + indices(size)
        return first + size, body(Tile(window, rows, (rows >= first) & (rows < end)), state)

    return lax.while_loop(lambda carry: carry[0] < end, step, (int32(start), state))[1]


def over_levels(
    level_start: Array,
    first: ArrayLike,
    last: ArrayLike,
    direction: int,
    capacity: int,
    width: int,
    body: Callable[[Array, Tile, State], State],
    state: State,
) -> State:
    """Fold `body(depth, tile, state)` over the levels from `first` to `last` inclusive.

    `direction` is 1 towards the leaves and -1 towards the root.
    """

    def level(step: Array, state: State) -> State:
        depth = int32(first) + direction * step
        start, stop = take(level_start, depth), take(level_start, depth + 1)
        return over_tiles(start, stop, capacity, width, lambda t, s: body(depth, t, s), state)

    return lax.fori_loop(int32(0), direction * (int32(last) - int32(first)) + 1, level, state)
