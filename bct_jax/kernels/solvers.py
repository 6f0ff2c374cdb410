"""Two ways to solve the balance equations u = Mu for chosen chains: elimination and iteration.

Each writes u into `solution`, and NaN for a chain whose answer it cannot vouch for.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.sparse.linalg import bicgstab

from bct_jax.kernels.balance import Balance
from bct_jax.kernels.prefix import prefix_sum
from bct_jax.kernels.tiles import DROP, add_at, indices, int32, put, settle, take, tile_cells

_LEAVES_AT_ONCE = 8
_POWER_STEPS_PER_KRYLOV_STEP = 20


def _ranges(start: Array, chains: Array, size: int) -> Array:
    """For each chain its `size` first items, padded with `DROP`."""
    items = take(start, chains)[:, None] + indices(size)
    return jnp.where(items < take(start, chains + 1)[:, None], items, DROP)


def _in_groups(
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
        return put(solution, _ranges(balance.unknown_start, group, values.shape[1]), values)

    return lax.fori_loop(int32(0), int32(-(-num_chains // group_size)), step, solution)


def _flows(balance: Balance, chains: Array, size: int) -> Array:
    """The transpose of each chain's M: entry (i, j) is what unknown i contributes to unknown j."""
    m = balance.probs.shape[1]
    unknowns = _ranges(balance.unknown_start, chains, size)[:, None, :]
    symbol, leaves_from = take(balance.symbol, unknowns), take(balance.leaves_from, unknowns)
    leaves_to = jnp.where(unknowns == DROP, 0, take(balance.leaves_to, unknowns))
    first, stop = take(balance.leaf_start, chains), take(balance.leaf_start, chains + 1)
    first_row = indices(len(chains))[:, None] * size

    def add_leaves(step: Array, flows: Array) -> Array:
        leaves = first[:, None] + step * _LEAVES_AT_ONCE + indices(_LEAVES_AT_ONCE)
        own = take(balance.unknown, leaves) - take(balance.unknown_start, chains)[:, None]
        # A chain too large for `size` must not spill into its neighbour's rows.
        fits = (leaves < stop[:, None]) & (own < size)
        leaf = leaves[:, :, None]
        terms = take(balance.weight, leaf) * take(balance.probs.ravel(), leaf * m + symbol)
        terms = jnp.where((leaf >= leaves_from) & (leaf < leaves_to), terms, 0)
        return add_at(flows, jnp.where(fits, first_row + own, DROP), terms)

    steps = -(-(stop - first).max() // _LEAVES_AT_ONCE)
    blank = jnp.zeros((len(chains) * size, size), balance.probs.dtype)
    return lax.fori_loop(int32(0), steps, add_leaves, blank).reshape(-1, size, size)


def _choose_pivot(flows: Array, left: Array, stochastic: bool) -> tuple[Array, ...]:
    """Pick the unknown with the largest pivot, and express it by the others that are `left`."""
    index = indices(len(left))
    if stochastic:
        pivots = jnp.where(left & (index[:, None] != index), flows, 0).sum(1)
    else:
        pivots = 1 - take(flows.ravel(), index * (len(left) + 1))
    chosen = lax.argmax(jnp.where(left, pivots, -jnp.inf), 0, jnp.int32)
    is_needed = left.sum(dtype=jnp.int32) > 1
    pivot = jnp.where(is_needed, take(pivots, chosen), 1)
    is_chosen = is_needed & (index == chosen)
    inflow = take(flows.ravel(), index * len(left) + chosen)
    inflow = jnp.where(is_needed & left & ~is_chosen, inflow / pivot, 0)
    outflow = jnp.where(is_chosen, 1, take(flows, chosen))
    return inflow, outflow, (~is_chosen).astype(flows.dtype), pivot


def eliminate(
    balance: Balance,
    solution: Array,
    chains: Array,
    num_chains: Array,
    *,
    size: int,
    stochastic: bool = False,
) -> Array:
    """Gauss-Jordan elimination for chains of at most `size` unknowns.

    M is non-negative, so the only subtraction is in the pivots 1 - M_ii, and the smallest
    pivot measures the digits lost. If every suffix of a node is a node, M is `stochastic`.
    The pivots are then sums (Grassmann, Taksar and Heyman 1985) and no digits are lost.
    """
    limits = jnp.finfo(solution.dtype)
    smallest_safe_pivot = limits.tiny if stochastic else float(limits.eps) ** (1 / 3)

    def solve(group: Array) -> Array:
        left = _ranges(balance.unknown_start, group, size) != DROP

        def step(number: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            flows, left, smallest = state
            choice = jax.vmap(_choose_pivot, (0, 0, None))(flows, left, stochastic)
            inflow, outflow, kept, pivot = settle(choice, number)
            flows = flows * kept[:, None, :] + inflow[:, :, None] * outflow[:, None, :]
            return flows, left & (kept > 0), jnp.minimum(smallest, pivot)

        start = _flows(balance, group, size), left, jnp.ones(len(group), solution.dtype)
        steps = left.sum(1, dtype=jnp.int32).max()
        flows, left, pivot = lax.fori_loop(int32(1), steps, step, start)
        values = jnp.where(left, 1, jnp.where(left[:, :, None], flows, 0).sum(1))
        return jnp.where(pivot[:, None] > smallest_safe_pivot, values, jnp.nan)

    return _in_groups(balance, solution, chains, num_chains, 2 * tile_cells() // size**2, solve)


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
        leaves = _ranges(balance.leaf_start, group, size)
        unknowns = _ranges(balance.unknown_start, group, size)
        if len(group) == 1:
            return solve_one(leaves[0], unknowns[0])[None]
        return jax.vmap(solve_one)(leaves, unknowns)

    group_size = tile_cells() // (16 * size * m)
    return _in_groups(balance, solution, chains, num_chains, group_size, solve)
