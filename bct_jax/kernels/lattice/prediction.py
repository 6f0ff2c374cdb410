"""Predict through every order of reading at once."""

import functools
import itertools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, row_sums, take
from bct_jax.kernels.arrays.pytrees import Float
from bct_jax.kernels.arrays.staging import apart, settled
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
    lattice: Lattice, choices: Choices, context: Array, stage: Array, subset: Array | None
) -> Array:
    """Each choice's log chance at some nodes, up to a constant; (choices, nodes, priors).

    Without each one's `subset`, they cannot read a covariate.
    """
    swept, joined = choices.swept, lattice.subsets.joined
    lag = take(swept.by_lag, context) + take(swept.at_ends, context)[:, None]
    terms = jnp.stack([jnp.broadcast_to(take(swept.as_leaf, context)[:, None], lag.shape), lag])
    terms = jnp.where((context > UNSEEN)[:, None], terms, 0)
    if subset is not None:
        # Where a row is not inner, the prior rules these out.
        places = lattice.links.inner_place(context, stage) * joined.shape[1]
        below = take(swept.by_covariate, places + indices(joined.shape[1])[:, None])
        absent = jnp.where(subset == take(joined, subset).T, -jnp.inf, 0)
        is_own = (context > UNSEEN) & (absent == 0)
        terms = jnp.concatenate([terms, jnp.where(is_own[..., None], below, absent[..., None])])
    priors = take(choices.priors, jnp.reshape(stage, -1))
    return terms + priors.swapaxes(0, 1)[: len(terms)]


def _chances(step: Array, terms: Array, reach: Array) -> Array:
    """The softmax over the first axis, times `reach`."""
    flat, reach = settled(step, (terms.reshape(len(terms), -1), reach.ravel()))
    top = apart(step, lambda own: functools.reduce(lax.max, own), flat)
    shares = apart(step, lambda a, b: jnp.exp(a - b), flat, top)
    scale = apart(step, lambda a, b: b / functools.reduce(lax.add, a), shares, reach)
    return apart(step, jnp.multiply, shares, scale).reshape(terms.shape)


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
    """The nodes that some histories meet in each subset of one size in turn, and their chances.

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
            end = End(*(jnp.tile(each, len(context) // steps) for each in end))
        statistics = settled(counts.depth, leaves.statistics(counts, context, end))
        own = leaves.predictive(statistics, 0 * context, chance[:, None])
        return settled(counts.depth, own).reshape(len(own) // steps, steps, -1).sum(0)

    def visit(depth: Array, size: int, flow: _Flow, above: Array | None) -> tuple:
        own, reach = of_size[size], flow.reach
        if above is not None:
            parents = subsets.without[own] - bounds[size - 1]
            places = (FIRST_COVARIATE + subsets.members[own]) * len(of_size[size - 1]) + parents
            for member in range(size):
                reach += take(above.reshape(-1, steps, width), places[:, member]).reshape(-1, width)
        subset = jnp.repeat(own, steps) if size + 1 < len(of_size) else None
        terms = log_terms(lattice, choices, flow.context, SIZES * depth + size, subset)
        deeper = (size == 0) * (indices(width) == width - 1) * take(choices.deeper, depth)
        chances = _chances(depth, terms, reach * (1 - deeper))
        older = jnp.tile(past(depth), len(own))
        goes_on, is_end = chances[LAG] + reach * deeper, older >= m
        further = _Flow(
            child_context(counts, flow.context, depth, jnp.minimum(older, m - 1)),
            goes_on * ~is_end[:, None],
            jnp.where(is_end & (depth == jnp.tile(end.depth, len(own))), flow.context, flow.last),
            flow.ended + is_end * row_sums(goes_on),
        )
        return further, chances, predicted(row_sums(chances[STOP]), flow.context)

    def past(depth: Array) -> Array:
        return int32(take(pasts, depth))

    def find_end(depth: Array, end: End) -> End:
        return end.updated((end.code < m) & (past(depth) >= m), depth, past(depth))

    none = jnp.zeros(steps, jnp.int32)
    end = lax.fori_loop(int32(0), counts.depth, find_end, End(none, none))
    flows = []
    for size, own in enumerate(of_size):
        roots = roots_of(subsets, own[:, None], members_codes(subsets, own, codes)).ravel()
        reach = jnp.broadcast_to(choices.weights * (size == 0), (*roots.shape, width))
        flows.append(_Flow(roots, reach, 0 * roots, jnp.zeros(roots.shape)))

    def level(sizes: int, depth: Array, state: tuple) -> tuple:
        flows, total, above = list(state[0]), state[1], None
        for size in range(sizes):
            flows[size], above, stopped = visit(depth, size, flows[size], above)
            total += stopped
        return flows, total

    # The largest subsets stop first.
    state, first = (flows, predicted(flows[0].ended, flows[0].last)), int32(0)
    for sizes in range(len(of_size), 0, -1):
        stop = lattice.links.depths[sizes - 1] + 1
        state, first = lax.fori_loop(first, stop, functools.partial(level, sizes), state), stop
    last, ended = (jnp.concatenate([flow[field] for flow in state[0]]) for field in (2, 3))
    return state[1] + predicted(ended, last, end)
