"""The sum over all trees that read lags and covariates in any order, for any leaf model.

    P_w(s) = stop P_e(s) + lag ∏ P_w(children by the next lag) + Σ_k read_k ∏ P_w(children by k)

As in `trees/`, probabilities are ratios, which are 1 for a node seen once or never. The last axis
has the tree priors. The last of those never reads a lag, and so gives every complete tree.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, take
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.pytrees import Float
from bct_jax.kernels.arrays.staging import apart, settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.lattice.links import Links
from bct_jax.kernels.lattice.subsets import MOST_READ, SIZES, Subsets
from bct_jax.kernels.leaves.leaf_model import LeafModel

STOP, LAG, FIRST_COVARIATE = range(3)
"""A node's choices."""


class Lattice(NamedTuple):
    """The nodes of all the trees."""

    counts: Counts
    subsets: Subsets
    links: Links


class Swept(NamedTuple):
    """The log probability of the data under each node, given each of its choices.

    Attributes:
        as_leaf: log P_e.
        by_lag: With the end leaves.
        by_covariate: For the rows that can read one; see `Links.skipped`.
    """

    as_leaf: Float[Array, " rows"]
    by_lag: Float[Array, "rows priors"]
    by_covariate: Float[Array, "inner_rows*covariates priors"]


def _log_sum(tile: Tile, terms: Array) -> Array:
    """Over the first axis, of which some term is finite."""

    @jax.custom_jvp
    def log(x: Array) -> Array:
        return log_positive(x)

    log.defjvps(lambda change, _, x: change / x)
    top = apart(tile, lambda own: functools.reduce(lax.max, own), lax.stop_gradient(terms))
    shares = apart(tile, lambda a, b: jnp.exp(a - b), terms, top)
    return apart(tile, lambda a, b: b + log(functools.reduce(lax.add, a)), shares, top)


def _sweep(
    lattice: Lattice,
    priors: Array,
    as_leaf: Array,
    at_ends: Array,
    inner: int,
    combine: Callable[[Tile, Array], Array],
) -> tuple[Array, Swept]:
    """The sums of `combine` over each depth's rows that read no covariate; (depths, priors).

    `priors` has the log chance of each choice, by stage. Each depth's sum has the end leaves above.
    """
    (counts, subsets, links), (_, choices, width) = lattice, priors.shape
    rows, covariates = counts.num_rows, choices - FIRST_COVARIATE

    def visit(stage: Array, may_read: bool, tile: Tile, state: tuple) -> tuple:
        by_lag, by_covariate, of_depth = state
        depth, size = divmod(stage, SIZES)
        skipped, subset = take(links.skipped, depth), tile.read(links.subset)
        own = [jnp.broadcast_to(tile.read(as_leaf)[:, None], (len(subset), width))]
        terms = jnp.stack([*own, tile.read(by_lag)])
        if may_read:
            below = take(by_covariate.reshape(inner, covariates, width), tile.rows - skipped)
            is_unread = take(subsets.joined, subset) != subset[:, None]
            below = jnp.where(is_unread[..., None], below, -jnp.inf)
            terms = jnp.concatenate([terms, below.swapaxes(0, 1)])
        terms = settled(tile, (terms + priors[stage, : len(terms), None]).reshape(len(terms), -1))
        value = combine(tile, terms).reshape(-1, width)
        slots = (tile.read(links.fewer) - skipped) * covariates + take(subsets.members, subset)
        slots = jnp.where(tile.live[:, None] & (indices(MOST_READ) < size), slots, DROP)
        slots, shorter = settled(
            tile, (slots, jnp.where(tile.live, tile.read(links.shorter), DROP))
        )
        for member in range(MOST_READ):
            by_covariate = add_at(by_covariate, slots[:, member], value)
        if may_read:
            is_plain = tile.live & (size == 0)
            ends = jnp.where(is_plain, tile.read(at_ends), 0).sum()
            of_depth += (indices(len(of_depth)) > depth)[:, None] * ends
            of_depth = of_depth.at[depth].add(jnp.where(is_plain[:, None], value, 0).sum(0))
        return add_at(by_lag, shorter, value), by_covariate, of_depth

    def over_stage(stage: Array, may_read: bool, state: tuple) -> tuple:
        span = take(links.stage_start, stage), take(links.stage_start, stage + 1)
        cells = width * (choices if may_read else FIRST_COVARIATE)
        return over_tiles(*span, rows, cells // 2, functools.partial(visit, stage, may_read), state)

    def level(step: Array, state: tuple) -> tuple:
        last = SIZES * (counts.depth - step) + MOST_READ
        state = over_stage(last, False, state)
        return lax.fori_loop(
            int32(1), int32(SIZES), lambda k, s: over_stage(last - k, True, s), state
        )

    start = (
        jnp.broadcast_to(at_ends[:, None], (rows, width)),
        jnp.zeros((inner * covariates, width)),
        jnp.zeros((counts.depth_capacity + 1, width)),
    )
    by_lag, by_covariate, of_depth = lax.fori_loop(int32(0), counts.depth + 1, level, start)
    return of_depth, Swept(as_leaf, by_lag, by_covariate)


def _marginals(lattice: Lattice, leaves: LeafModel) -> tuple[Array, Array]:
    as_leaf, at_ends, _ = leaves.log_marginal(lattice.counts)
    assert at_ends is not None
    return as_leaf, at_ends


def sweep(lattice: Lattice, priors: Array, leaves: LeafModel, *, inner: int) -> tuple[Array, Swept]:
    """The log evidences, as in `_sweep`. There is room for `inner` rows that can read a covariate."""
    return _sweep(lattice, priors, *_marginals(lattice, leaves), inner, _log_sum)


def best_subtrees(
    lattice: Lattice, priors: Array, leaves: LeafModel, *, inner: int
) -> tuple[Array, Swept]:
    """The same with a maximum for the sum."""
    return _sweep(lattice, priors, *_marginals(lattice, leaves), inner, lambda _, own: own.max(0))


def mean_over_leaves(
    lattice: Lattice, priors: Array, leaves: LeafModel, values: Array, *, inner: int
) -> Array:
    """The posterior mean of the sum of `values` (rows, leaf or end leaves) over a tree's leaves.

    That is how fast the log evidence moves as each log P_e moves by its value.
    """

    def evidences(as_leaf: Array, at_ends: Array) -> Array:
        return _sweep(lattice, priors, as_leaf, at_ends, inner, _log_sum)[0]

    return jax.jvp(evidences, _marginals(lattice, leaves), (values[:, 0], values[:, 1]))[1]
