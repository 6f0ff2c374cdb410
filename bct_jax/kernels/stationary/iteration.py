"""Solve the balance equations of large chains by iteration, for π at the leaves.

A nearly decomposable chain has a small residual long before it has converged. So every vector
has two columns, from different starts, and they must come to agree.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, indices, int32, put, take
from bct_jax.kernels.arrays.prefix import prefix_sum
from bct_jax.kernels.arrays.products import row_products
from bct_jax.kernels.arrays.tiles import tile_cells
from bct_jax.kernels.stationary.balance import Balance
from bct_jax.kernels.stationary.groups import in_groups, items_of
from bct_jax.kernels.trees.forest import Forest, LeafOrder

_POWER_STEPS_PER_KRYLOV_STEP = 20
_STEPS_A_ROUND, _GOOD_ROUND = 8, 0.1
"""Plain steps go on while a round of them shrinks the columns' distance by this factor."""
_ROUNDING = 5000
"""The residual allowed, in units of the precision."""


class Siblings(NamedTuple):
    """The groups are in the order of their first leaves, so a subtree is a range of them.

    Attributes:
        leaves: Each group's m leaves, with `DROP` for a sibling that splits.
        before: The groups that start before each leaf.
        start: The first group of each chain, then the total.
    """

    leaves: Array
    before: Array
    start: Array


def group_siblings(
    forest: Forest, order: LeafOrder, leaf_start: Array, *, alphabet_size: int
) -> Siblings:
    """A tree that is only a root has no group."""
    m, groups = alphabet_size, len(forest.parents)
    nodes = forest.num_trees + indices(groups * m).reshape(groups, m)
    is_leaf = (nodes < forest.size) & take(forest.is_leaf, nodes)
    leaves = jnp.where(is_leaf, take(order.first, nodes), DROP)
    first = leaves.min(1)
    opens = put(jnp.zeros(forest.capacity, jnp.int32), first, 1)
    before = jnp.pad(prefix_sum(opens), (1, 0))
    places = jnp.where(first == DROP, DROP, take(before, first))
    return Siblings(
        put(jnp.full_like(leaves, DROP), places, leaves), before, take(before, leaf_start)
    )


class _Chain(NamedTuple):
    """One chain, by group and sibling. Its first group is empty, so running sums start at 0.

    `upper` and `lower` are the two running sums whose difference is a leaf's u.
    """

    probs: Array
    weight: Array
    unknown: Array
    upper: Array
    lower: Array

    @classmethod
    def of(cls, balance: Balance, siblings: Siblings, groups: Array) -> "_Chain":
        m, rows = balance.probs.shape[1], jnp.roll(groups, 1)
        leaves = jnp.where(rows[:, None] == DROP, DROP, take(siblings.leaves, rows))
        is_leaf, unknown = leaves != DROP, take(balance.unknown, leaves)

        def running_sum(ends: Array) -> Array:
            group = take(siblings.before, take(ends, unknown)) - groups[0]
            return jnp.where(is_leaf, group * m + take(balance.symbol, unknown), 0)

        return cls(
            take(balance.probs, jnp.where(is_leaf, leaves, leaves[1].min())),
            jnp.where(is_leaf, take(balance.weight, leaves), 0)[..., None],
            jnp.where(is_leaf, unknown, DROP),
            running_sum(balance.leaves_to),
            running_sum(balance.leaves_from),
        )

    def sums(self, mass: Array) -> tuple[Array, Array]:
        """The upper and the lower running sum for each leaf. The upper bounds u's error."""
        flows = row_products(mass, self.probs)
        running = prefix_sum(flows.reshape(len(flows), -1)).reshape(-1, 2)
        return take(running, self.upper), take(running, self.lower)

    def step(self, mass: Array) -> Array:
        """M, as it acts on π."""
        return self.weight * jnp.subtract(*self.sums(mass))

    def starts(self) -> Array:
        """One even, and one scattered."""
        number = (self.unknown - self.unknown.min()).astype(self.weight.dtype)
        scattered = (number * 0.6180339887498949) % 1
        return _normalised(self.weight * jnp.stack([0 * scattered + 1, 0.01 + scattered**4], -1))


def _totals(mass: Array) -> Array:
    """By stages, since a long sum of so few columns does not vectorise."""
    return mass.reshape(-1, 2 * math.gcd(len(mass), 32)).sum(0).reshape(-1, 2).sum(0)


def _normalised(mass: Array) -> Array:
    return mass / _totals(mass)


def _distance(mass: Array) -> Array:
    return _totals(jnp.abs(mass - mass[..., ::-1]))[0]


def _by_plain_steps(chain: _Chain, mass: Array, close: float) -> tuple[Array, Array]:
    """Nothing is quicker on a chain that mixes well. Also gives the distance that is left."""

    def run_round(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        mass, distance, _ = state
        mass = lax.fori_loop(0, _STEPS_A_ROUND, lambda _, mass: chain.step(mass), mass)
        mass = _normalised(mass)
        return mass, _distance(mass), distance

    def is_gaining(state: tuple[Array, Array, Array]) -> Array:
        return (state[1] > close) & (state[1] < _GOOD_ROUND * state[2])

    far = jnp.full((), 2, mass.dtype)
    return lax.while_loop(is_gaining, run_round, (mass, far, far * jnp.inf))[:2]


def _by_krylov_steps(chain: _Chain, mass: Array, max_steps: Array) -> Array:
    from jax.scipy.sparse.linalg import bicgstab  # Slow to import, and small jobs never come here.

    found, _ = bicgstab(
        lambda values: values - chain.step(values) + mass * _totals(values),
        mass,
        mass,
        tol=200 * float(jnp.finfo(mass.dtype).eps),
        maxiter=max_steps // _POWER_STEPS_PER_KRYLOV_STEP,
    )
    found = _normalised(jnp.maximum(found, 0))
    return jnp.where(jnp.isfinite(found).all(), found, mass)


def _confirmed(chain: _Chain, mass: Array, max_steps: Array) -> Array:
    """Each leaf's u, by damped steps until the residual is at rounding level; or else NaN."""
    eps = float(jnp.finfo(mass.dtype).eps)

    def step(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        number, mass, _, _ = state
        upper, lower = chain.sums(mass)
        values = jnp.maximum(upper - lower, 0)
        tolerance = eps * (_ROUNDING + _totals(chain.weight * upper).max())
        residual = _totals(jnp.abs(chain.weight * values - mass)).max()
        mass = _normalised(0.9 * chain.weight * values + 0.1 * mass)
        is_done = (residual < tolerance) & (_distance(mass) < 10 * tolerance)
        return number + 1, mass, values[..., 0], is_done

    start = int32(0), mass, mass[..., 0], jnp.bool(False)
    *_, values, is_done = lax.while_loop(lambda s: (s[0] < max_steps) & ~s[3], step, start)
    return jnp.where(is_done, values, jnp.nan)


def iterate(
    balance: Balance,
    solution: Array,
    siblings: Siblings,
    chains: Array,
    num_chains: Array,
    max_steps: Array,
    *,
    size: int,
) -> Array:
    """For chains of fewer than `size` groups of siblings."""
    m, close = balance.probs.shape[1], _ROUNDING * float(jnp.finfo(solution.dtype).eps)

    def solve_one(groups: Array) -> tuple[Array, Array]:
        chain = _Chain.of(balance, siblings, groups)
        mass, distance = _by_plain_steps(chain, chain.starts(), close)
        mass = lax.cond(
            distance <= close, lambda: mass, lambda: _by_krylov_steps(chain, mass, max_steps)
        )
        return chain.unknown, _confirmed(chain, mass, max_steps)

    def solve(chosen: Array) -> tuple[Array, Array]:
        groups = items_of(siblings.start, chosen, size)
        return solve_one(groups[0]) if len(chosen) == 1 else jax.vmap(solve_one)(groups)

    return in_groups(solution, chains, num_chains, tile_cells() // (16 * size * m * m), solve)
