"""The counts before each step, which may fade with age."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import indices, int32
from bct_jax.kernels.arrays.prefix import running_sums


class Fading(NamedTuple):
    """The `rate` at which a count's logarithm falls in a step, and the time of a block's first."""

    rate: Array
    first: Array


def no_counts(rows: int, m: int, fading: Fading | None) -> Array:
    """Counts that fade are as of their row's last visit, whose time is in one more column."""
    return jnp.zeros((rows, m), jnp.int32) if fading is None else jnp.zeros((rows, m + 1))


def counts_before(
    totals: Array, rows: Array, seen: Array, fading: Fading | None
) -> tuple[Array, Array]:
    """`running_sums` of the symbols `seen`. The latest step has not yet faded."""
    if fading is None:
        return running_sums(totals, rows, int32(seen))

    def as_of(time: Array, visits: Array) -> Array:
        return visits[:, :-1] * jnp.exp(fading.rate * jnp.minimum(visits[:, -1:] - time, 0))

    def add(old: Array, new: Array) -> Array:
        return new + jnp.pad(as_of(new[:, -1:], old), ((0, 0), (0, 1)))

    times = fading.first + indices(len(rows))[:, None]
    totals, before = running_sums(totals, rows, jnp.c_[seen, times].astype(totals.dtype), add)
    return totals, as_of(times - 1, before)
