"""Prefix sums, plain and by key.

Each has two forms with the same result. An accelerator gets the parallel one. On a CPU
a compiled loop is three to twenty times quicker than XLA's cumulative sum and sort.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, indices, int32, put, put_where, take
from bct_jax.kernels.arrays.target import for_cpu
from bct_jax.kernels.arrays.tiles import Tile, over_tiles

Add = Callable[[Array, Array], Array]


def _prefix_sum_in_order(values: Array) -> Array:
    def step(total: Array, value: Array) -> tuple[Array, Array]:
        return total + value, total + value

    zero = jnp.zeros(values.shape[1:], values.dtype)
    return lax.scan(step, zero, values, unroll=4 if values.ndim == 1 else 1)[1]


def prefix_sum(values: Array) -> Array:
    """Inclusive cumulative sum along the first axis."""
    return _prefix_sum_in_order(values) if for_cpu() else lax.cumsum(values)


def prefix_sum_in_place(values: Array, count: Array | int) -> Array:
    """`prefix_sum` of the first `count` rows of a long buffer, with no second one."""

    def accumulate(tile: Tile, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        values, total = carry
        sums = total + prefix_sum(jnp.where(tile.live, tile.read(values), 0))
        return tile.write(values, sums), sums[-1]

    return over_tiles(0, count, len(values), 1, accumulate, (values, int32(0)))[0]


def from_the_deepest(step: Callable[[Any, Any], tuple[Any, Any]], below: Any, levels: Any) -> Any:
    """The outputs of a reversed scan over a few numbers a depth, which an accelerator unrolls."""
    return lax.scan(step, below, levels, reverse=True, unroll=1 if for_cpu() else 32)[1]


def rank_marked(marked: Array, first: Array | int) -> tuple[Array, Array]:
    """Number the marked entries from `first`; give the rest `DROP`, and the next free number."""
    running = prefix_sum(int32(marked))
    return jnp.where(marked, first + running - 1, DROP), first + running[-1]


def appended(
    state: tuple[tuple[Array, ...], Array], marked: Array, fields: tuple[Array, ...]
) -> tuple[tuple[Array, ...], Array]:
    """Add the marked items to some buffers and their size. The last entry of each is spare."""
    slots, size = rank_marked(marked, state[1])
    pairs = zip(state[0], fields, strict=True)
    return tuple(put_where(buffer, marked, slots, field) for buffer, field in pairs), size


def running_sums_in_order(
    totals: Array, keys: Array, values: Array, add: Add = jnp.add
) -> tuple[Array, Array]:
    """`running_sums` as a fetch-and-add loop."""

    def step(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        totals, before = state
        unwrapped = {"allow_negative_indices": False}
        key = lax.dynamic_index_in_dim(keys, step, keepdims=False, **unwrapped)
        before = lax.dynamic_update_slice_in_dim(
            before, lax.dynamic_slice_in_dim(totals, key, 1, **unwrapped), step, 0, **unwrapped
        )
        # Reading the old total back from `before` lets XLA update `totals` in place.
        old = lax.dynamic_slice_in_dim(before, step, 1, **unwrapped)
        new = add(old, lax.dynamic_slice_in_dim(values, step, 1, **unwrapped))
        return lax.dynamic_update_slice_in_dim(totals, new, key, 0, **unwrapped), before

    return lax.fori_loop(int32(0), int32(len(keys)), step, (totals, jnp.zeros_like(values)))


def running_sums_in_parallel(
    totals: Array, keys: Array, values: Array, add: Add = jnp.add
) -> tuple[Array, Array]:
    """`running_sums` as a stable sort and a segmented prefix sum."""
    sorted_keys, order = lax.sort((keys, indices(len(keys))), num_keys=1, is_stable=True)
    opens = jnp.concatenate([jnp.ones(1, bool), sorted_keys[1:] != sorted_keys[:-1]])[:, None]
    previous = jnp.where(opens, take(totals, sorted_keys), jnp.roll(take(values, order), 1, axis=0))

    def join(left: tuple[Array, Array], right: tuple[Array, Array]) -> tuple[Array, Array]:
        return left[0] | right[0], jnp.where(right[0], right[1], add(left[1], right[1]))

    within = lax.associative_scan(join, (opens, previous))[1]
    last = jnp.where(jnp.roll(opens[:, 0], -1), sorted_keys, DROP)
    totals = put(totals, last, add(within, take(values, order)))
    return totals, put(jnp.zeros_like(values), order, within)


def running_sums(
    totals: Array, keys: Array, values: Array, add: Add = jnp.add
) -> tuple[Array, Array]:
    """Add each row of `values` to the row of `totals` that its key names.

    Returns the new totals, and for each step its key's total just before that step. `add` may
    be any associative sum of an earlier row and a later one.
    """
    return (running_sums_in_order if for_cpu() else running_sums_in_parallel)(
        totals, keys, values, add
    )


def redo_marked(marked: Array, values: Array, redo: Callable[[Array, Array], Array]) -> Array:
    """Replace a few `values` by `redo(which, live)`. A CPU first gathers them into small tiles."""
    size = len(values)
    if not for_cpu():
        return jnp.where(marked, redo(indices(size), marked), values)
    slots, count = rank_marked(marked, 0)
    listed = put(jnp.full(size, DROP, jnp.int32), slots, indices(size))

    def on_tile(tile: Tile, values: Array) -> Array:
        which = jnp.where(tile.live, tile.read(listed), DROP)
        return put(values, which, redo(which, tile.live))

    return over_tiles(0, count, size, 1, on_tile, values)
