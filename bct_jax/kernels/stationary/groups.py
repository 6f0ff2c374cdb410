"""Run a solver over chosen chains, a group at a time.

A solver writes u into `solution`, and NaN for a chain whose answer it cannot vouch for.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, indices, int32, put, take
from bct_jax.kernels.stationary.balance import Balance


def items_of(start: Array, chains: Array, size: int) -> Array:
    """For each chain its `size` first items, padded with `DROP`."""
    items = take(start, chains)[:, None] + indices(size)
    return jnp.where(items < take(start, chains + 1)[:, None], items, DROP)


def in_groups(
    balance: Balance,
    solution: Array,
    chains: Array,
    num_chains: Array,
    group_size: int,
    solve: Callable[[Array], Array],
) -> Array:
    """Run `solve` on the first `num_chains` of `chains`, a group at a time."""
    group_size = min(max(group_size, 1), len(chains))

    def step(number: Array, solution: Array) -> Array:
        # The last group is filled up with copies of the last chain.
        group = take(chains, jnp.minimum(number * group_size + indices(group_size), num_chains - 1))
        values = solve(group)
        return put(solution, items_of(balance.unknown_start, group, values.shape[1]), values)

    return lax.fori_loop(int32(0), int32(-(-num_chains // group_size)), step, solution)
