"""Solve the balance equations u = Mu of large chains, by iteration."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put, take
from bct_jax.kernels.arrays.prefix import prefix_sum
from bct_jax.kernels.arrays.tiles import tile_cells
from bct_jax.kernels.stationary.balance import Balance
from bct_jax.kernels.stationary.groups import in_groups, items_of

_POWER_STEPS_PER_KRYLOV_STEP = 20


def _as_operator(
    balance: Balance, leaves: Array, unknowns: Array
) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """For one chain, the weight of each unknown in Σπ, and M as a function of two columns.

    Mu is a difference of running sums. The function also gives the larger, which bounds its error.
    """
    m, size = balance.probs.shape[1], len(leaves)
    weight = jnp.where(leaves == DROP, 0, take(balance.weight, leaves))
    flow = weight[:, None] * take(balance.probs, leaves)
    own_unknown = jnp.clip(take(balance.unknown, leaves) - unknowns[0], 0, size - 1)
    ends = jnp.stack([take(balance.leaves_from, unknowns), take(balance.leaves_to, unknowns)])
    ends = jnp.where(unknowns == DROP, 0, ends - leaves[0])
    # The ranges cut the leaves into runs, at most two for each internal node.
    run = prefix_sum(put(jnp.zeros(size + 1, jnp.int32), ends, 1))
    num_runs = min(2 * size // (m - 1), size) + 2
    lower, upper = (take(run, ends) - 1) * m + take(balance.symbol, unknowns)

    def apply(values: Array) -> tuple[Array, Array]:
        terms = take(values, own_unknown)[:, :, None] * flow[:, None, :]
        by_run = add_at(jnp.zeros((num_runs, 2, m), flow.dtype), run[:-1], terms)
        sums = prefix_sum(by_run).swapaxes(1, 2).reshape(-1, 2)
        return take(sums, upper) - take(sums, lower), take(sums, upper)

    return add_at(jnp.zeros_like(weight), own_unknown, weight)[:, None], apply


def iterate(
    balance: Balance,
    solution: Array,
    chains: Array,
    num_chains: Array,
    max_steps: Array,
    *,
    size: int,
) -> Array:
    """BiCGSTAB for chains of at most `size` leaves, then damped power iteration to confirm it.

    A nearly decomposable chain has a small residual long before it has converged, so two
    different starts must also agree.
    """
    from jax.scipy.sparse.linalg import bicgstab  # Slow to import, and small jobs never come here.

    m, eps = balance.probs.shape[1], float(jnp.finfo(solution.dtype).eps)

    def solve_one(leaves: Array, unknowns: Array) -> Array:
        scale, apply = _as_operator(balance, leaves, unknowns)

        def normalised(values: Array) -> Array:
            return values / (scale * values).sum(0)

        scattered = (indices(size).astype(scale.dtype) * 0.6180339887498949) % 1
        start = jnp.stack([jnp.ones_like(scattered), 0.01 + scattered**4], 1)
        start = normalised(jnp.where(unknowns[:, None] == DROP, 0, start))
        guess, _ = bicgstab(
            lambda values: values - apply(values)[0] + start * (scale * values).sum(0),
            start,
            start,
            tol=200 * eps,
            maxiter=max_steps // _POWER_STEPS_PER_KRYLOV_STEP,
        )
        guess = normalised(jnp.maximum(guess, 0))

        def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            number, values, _ = state
            image, magnitude = apply(values)
            tolerance = eps * (5000 + (scale * magnitude).sum(0).max())
            residual = (scale * jnp.abs(image - values)).sum(0).max()
            values = normalised(0.9 * jnp.maximum(image, 0) + 0.1 * values)
            spread = (scale[:, 0] * jnp.abs(values[:, 0] - values[:, 1])).sum()
            return number + 1, values, (residual < tolerance) & (spread < 10 * tolerance)

        _, values, converged = lax.while_loop(
            lambda state: (state[0] < max_steps) & ~state[2],
            step,
            (int32(0), jnp.where(jnp.isfinite(guess).all(), guess, start), jnp.bool(False)),
        )
        return jnp.where(converged, values[:, 0], jnp.nan)

    def solve(group: Array) -> Array:
        leaves = items_of(balance.leaf_start, group, size)
        unknowns = items_of(balance.unknown_start, group, size)
        if len(group) == 1:
            return solve_one(leaves[0], unknowns[0])[None]
        return jax.vmap(solve_one)(leaves, unknowns)

    group_size = tile_cells() // (16 * size * m)
    return in_groups(balance, solution, chains, num_chains, group_size, solve)
