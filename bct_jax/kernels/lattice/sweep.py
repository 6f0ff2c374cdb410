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
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts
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
        at_ends: That of its end leaves, which come with a lag.
        by_lag: The sum over its children by a lag.
        by_covariate: The same for each inner row and covariate; and then the sums by depth.
    """

    as_leaf: Float[Array, " rows"]
    at_ends: Float[Array, " rows"]
    by_lag: Float[Array, "rows priors"]
    by_covariate: Float[Array, "inner_rows*covariates priors"]


@jax.custom_jvp
def _log(x: Array) -> Array:
    return log_positive(x)


_log.defjvps(lambda change, _, x: change / x)


def _log_sum(tile: Tile, terms: Array) -> Array:
    """Over the first axis, of which some term is finite."""
    top = apart(tile, lambda own: functools.reduce(lax.max, own), lax.stop_gradient(terms))
    shares = apart(tile, lambda a, b: jnp.exp(a - b), terms, top)
    return apart(tile, lambda a, b: b + _log(functools.reduce(lax.add, a)), shares, top)


def _sweep(
    lattice: Lattice,
    priors: Array,
    as_leaf: Array,
    at_ends: Array,
    room: tuple[int, int],
    combine: Callable[[Tile, Array], Array],
) -> tuple[Array, Swept]:
    """The sums of `combine` over each depth's rows that read no covariate; (depths, priors).

    `priors` has the log chance of each choice, by stage. Each depth's sum has the end leaves above.
    There is `room` for so many rows, and so many inner ones.
    """
    (counts, subsets, links), (_, choices, width), (rows, inner) = lattice, priors.shape, room
    covariates = choices - FIRST_COVARIATE

    def value_of(stage: Array, has: int, tile: Tile, by_lag: Array, by_covariate: Array) -> Array:
        own = jnp.broadcast_to(tile.read(as_leaf)[:, None], (len(tile.rows), width))
        if has == 1:
            return own
        terms = jnp.stack([own, tile.read(by_lag) + tile.read(at_ends)[:, None]])
        if has > FIRST_COVARIATE:
            subset, places = tile.read(links.subset), links.inner_place(tile.rows, stage)
            below = take(by_covariate, places * covariates + indices(covariates)[:, None])
            is_unread = take(subsets.joined, subset) != subset[:, None]
            below, is_unread = settled(tile, (below, is_unread.T))
            terms = jnp.concatenate([terms, jnp.where(is_unread[..., None], below, -jnp.inf)])
        terms = settled(tile, (terms + priors[stage, :has, None]).reshape(has, -1))
        return combine(tile, terms).reshape(-1, width)

    def visit(stage: Array, has: int, tile: Tile, state: tuple) -> tuple:
        (by_lag, by_covariate), size = state, stage % SIZES
        places = links.inner_place(tile.read(links.fewer), jnp.maximum(stage - 1, 0))
        slots = places * covariates + take(subsets.members, tile.read(links.subset))
        slots = jnp.where(tile.live[:, None] & (indices(MOST_READ) < size), slots, DROP)
        # A row that reads no covariate has no such parent, and adds to its depth's sum instead.
        of_depth = jnp.where(
            tile.live & (size == 0), inner * covariates + stage // SIZES, slots[:, 0]
        )
        shorter = jnp.where(tile.live, tile.read(links.shorter), DROP)
        value, shorter, *slots = settled(
            tile, (value_of(stage, has, tile, *state), shorter, of_depth, slots[:, 1], slots[:, 2])
        )
        for own in slots:
            by_covariate = add_at(by_covariate, own, value)
        return add_at(by_lag, shorter, value), by_covariate

    def over_stage(step: Array, state: tuple) -> tuple:
        stage = SIZES * (counts.depth + 1) - 1 - step
        first, stop = links.stage_start[stage], links.stage_start[stage + 1]
        is_inner = links.inner_start[stage + 1] > links.inner_start[stage]
        own = jnp.where(is_inner, choices, 1 + (stage // SIZES < links.depths[stage % SIZES]))
        # Most rows have one choice or two, and are spared the others' work.
        for has in 1, FIRST_COVARIATE, choices:
            body, last = functools.partial(visit, stage, has), jnp.where(own == has, stop, first)
            state = over_tiles(first, last, rows, width * max(has, 4), body, state)
        return state

    def add_ends(depth: Array, sums: Array) -> Array:
        def add(tile: Tile, sums: Array) -> Array:
            return sums.at[depth + 1].add(jnp.where(tile.live, tile.read(at_ends), 0).sum())

        span = links.stage_start[SIZES * depth], links.stage_start[SIZES * depth + 1]
        return over_tiles(*span, rows, width, add, sums.at[depth + 1].set(sums[depth]))

    levels = counts.depth_capacity + 1
    start = jnp.zeros((rows, width)), jnp.zeros((inner * covariates + levels, width))
    by_lag, by_covariate = lax.fori_loop(int32(0), SIZES * (counts.depth + 1), over_stage, start)
    ends = lax.fori_loop(int32(0), counts.depth, add_ends, jnp.zeros(levels))
    return by_covariate[-levels:] + ends[:, None], Swept(as_leaf, at_ends, by_lag, by_covariate)


def _marginals(lattice: Lattice, leaves: LeafModel) -> tuple[Array, Array]:
    as_leaf, at_ends, _ = leaves.log_marginal(lattice.counts)
    assert at_ends is not None
    return as_leaf, at_ends


def sweep(
    lattice: Lattice, priors: Array, leaves: LeafModel, *, room: tuple[int, int]
) -> tuple[Array, Swept]:
    """The log evidences, as in `_sweep`."""
    return _sweep(lattice, priors, *_marginals(lattice, leaves), room, _log_sum)


def best_subtrees(
    lattice: Lattice, priors: Array, leaves: LeafModel, *, room: tuple[int, int]
) -> tuple[Array, Swept]:
    """The same with a maximum for the sum."""
    return _sweep(lattice, priors, *_marginals(lattice, leaves), room, lambda _, own: own.max(0))


def mean_over_leaves(
    lattice: Lattice, priors: Array, leaves: LeafModel, values: Array, *, room: tuple[int, int]
) -> Array:
    """The posterior mean of the sum of `values` over a tree's leaves, in the shape of the sweep's.

    That is how fast the log evidence moves as each log P_e moves by its value. There is one for
    each row from the first root on: as a leaf, and for its end leaves.
    """

    def evidences(as_leaf: Array, at_ends: Array) -> Array:
        return _sweep(lattice, priors, as_leaf, at_ends, room, _log_sum)[0]

    as_leaf, at_ends = jnp.roll(values.reshape(-1, 2), FIRST_ROOT, 0).T
    return jax.jvp(evidences, _marginals(lattice, leaves), (as_leaf, at_ends))[1]
