"""Predict through every order of reading at once."""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.pytrees import Float
from bct_jax.kernels.contexts.counts import UNSEEN, End, child_context
from bct_jax.kernels.lattice.subsets import SIZES, Subsets
from bct_jax.kernels.lattice.sweep import FIRST_COVARIATE, LAG, STOP, Lattice, Swept
from bct_jax.kernels.leaves.leaf_model import LeafModel


class Choices(NamedTuple):
    """The posterior on trees under one leaf prior.

    Attributes:
        priors: As the sweep took them.
        weights: Each tree prior's posterior probability, with the complete trees as the last.
        deeper: Given one of those that reaches a depth, the chance that it goes on.
    """

    swept: Swept
    priors: Float[Array, "stages choices priors"]
    weights: Float[Array, " priors"]
    deeper: Float[Array, " depths"]
    leaves: LeafModel


def log_terms(
    lattice: Lattice, choices: Choices, context: Array, stage: Array, may_read: Array | None
) -> Array:
    """Each choice's log chance up to a constant, (..., choices, priors)."""
    (as_leaf, at_ends, by_lag, by_covariate), covariates = (
        choices.swept,
        lattice.subsets.joined.shape[1],
    )
    lag = take(by_lag, context) + take(at_ends, context)[..., None]
    terms = jnp.stack([jnp.broadcast_to(take(as_leaf, context)[..., None], lag.shape), lag], -2)
    if may_read is not None:
        # Where a row is not inner, the prior rules these out.
        places = lattice.links.inner_place(context, stage)[..., None] * covariates
        terms = jnp.concatenate([terms, take(by_covariate, places + indices(covariates))], -2)
    terms = jnp.where((context > UNSEEN)[..., None, None], terms, 0)
    terms += take(choices.priors, stage)[..., : terms.shape[-2], :]
    if may_read is None:
        return terms
    allowed = jnp.concatenate(
        [jnp.ones((*may_read.shape[:-1], FIRST_COVARIATE), bool), may_read], -1
    )
    return jnp.where(allowed[..., None], terms, -jnp.inf)


def roots_of(subsets: Subsets, subset: Array, values: Array) -> Array:
    """Those of some subsets, given their members' codes on the last axis."""
    number = (take(subsets.strides, subset) * values).sum(-1, dtype=jnp.int32)
    return take(subsets.first_root, subset) + number


def members_codes(subsets: Subsets, subset: Array, codes: Array) -> Array:
    """From `codes` (covariates, ...), shape (subsets, ..., members); 0 for no member."""
    own = jnp.moveaxis(take(int32(codes), take(subsets.members, subset)), 1, -1)
    is_member = take(subsets.strides, subset) > 0
    return own * lax.expand_dims(is_member, range(1, codes.ndim))


class _Flow(NamedTuple):
    """The nodes that some histories meet in each subset of one size, and their chances.

    `last` and `ended` are those at which a history runs out.
    """

    context: Array
    reach: Array
    last: Array
    ended: Array


def predict(
    lattice: Lattice,
    choices: Choices,
    pasts: Array,
    codes: Array,
    *,
    bounds: tuple[int, ...],
) -> Array:
    """The leaves' `predictive` at each step, times the leaf prior's weight.

    Args:
        pasts: The codes before each step, newest first; (depth capacity, steps).
        codes: Each covariate's at each step.
        bounds: Where the subsets of each size start, and where the last stop.
    """
    (counts, subsets, _), leaves, steps = lattice, choices.leaves, codes.shape[1]
    m, width = counts.alphabet_size, len(choices.weights)
    of_size = [a + indices(b - a) for a, b in itertools.pairwise(bounds) if a < b]

    def predicted(chance: Array, context: Array, end: End | None = None) -> Array:
        if end is not None:
            end = End(*(jnp.tile(each, len(context)) for each in end))
        statistics = leaves.statistics(counts, context.ravel(), end)
        own = leaves.predictive(statistics, 0 * context.ravel(), chance.reshape(-1, 1))
        return own.reshape(len(context), steps, -1).sum(0)

    def visit(depth: Array, size: int, older: Array, flow: _Flow, above: Array | None) -> tuple:
        own, reach = of_size[size], flow.reach
        for member in range(size):
            assert above is not None
            parent, read = (
                subsets.without[own, member] - bounds[size - 1],
                subsets.members[own, member],
            )
            reach += above[parent, :, read]
        may_read = None
        if size + 1 < len(of_size):
            may_read = (subsets.joined[own] != own[:, None])[:, None]
        stage = SIZES * depth + size
        chances = jax.nn.softmax(log_terms(lattice, choices, flow.context, stage, may_read), -2)
        if size == 0:
            deeper = (indices(width) == width - 1) * take(choices.deeper, depth)
            chances = (chances * (1 - deeper)).at[..., LAG, :].add(deeper)
        chances *= reach[..., None, :]
        goes_on, is_end = chances[..., LAG, :], older >= m
        ends_here = is_end & (depth == end.depth)
        flow, context = (
            _Flow(
                child_context(counts, flow.context, depth, jnp.minimum(older, m - 1)),
                goes_on * ~is_end[:, None],
                jnp.where(ends_here, flow.context, flow.last),
                flow.ended + is_end * goes_on.sum(-1),
            ),
            flow.context,
        )
        stopped = predicted(chances[..., STOP, :].sum(-1), context)
        return flow, chances[..., FIRST_COVARIATE:, :], stopped

    def past(depth: Array) -> Array:
        return int32(take(pasts, depth))

    def find_end(depth: Array, end: End) -> End:
        return end.updated((end.code < m) & (past(depth) >= m), depth, past(depth))

    none = jnp.zeros(steps, jnp.int32)
    end = lax.fori_loop(int32(0), counts.depth, find_end, End(none, none))
    flows = []
    for size, own in enumerate(of_size):
        roots = roots_of(subsets, own[:, None], members_codes(subsets, own, codes))
        reach = jnp.broadcast_to(choices.weights * (size == 0), (*roots.shape, width))
        flows.append(_Flow(roots, reach, 0 * roots, jnp.zeros(roots.shape)))

    def level(sizes: int, depth: Array, state: tuple) -> tuple:
        flows, total, above = list(state[0]), state[1], None
        for size in range(sizes):
            flows[size], above, stopped = visit(depth, size, past(depth), flows[size], above)
            total += stopped
        return flows, total

    # The largest subsets stop first.
    state, first = (flows, predicted(flows[0].ended, flows[0].last)), int32(0)
    for sizes in range(len(of_size), 0, -1):
        stop = lattice.links.depths[sizes - 1] + 1
        state, first = lax.fori_loop(first, stop, jax.tree_util.Partial(level, sizes), state), stop
    last, ended = (jnp.concatenate([flow[field] for flow in state[0]]) for field in (2, 3))
    return state[1] + predicted(ended, last, end)
