"""The prediction of `one_prior.py` under many priors at once, mixed by their evidence so far.

The pass up the levels follows only the observed symbol, under every α. A pass down then hands each
candidate's weight to the contexts, and only there do all m symbols come in.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, row_sums, take
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.prefix import prefix_sum, running_sums
from bct_jax.kernels.contexts.counts import UNSEEN, Counts
from bct_jax.kernels.learning.fading import Fading, counts_before, no_counts
from bct_jax.kernels.learning.one_prior import OnlineState, context_rows, end_rows


class FlatPriors(NamedTuple):
    """Every tree prior with every α: `level` (alphas,) times `flat` (m,).

    Attributes:
        log_odds: Those of a split, (levels, betas). The tree priors after the betas are orders.
        log_weights: The prior weights, (tree priors, alphas).
    """

    level: Array
    flat: Array
    log_odds: Array
    log_weights: Array


class _Ascent(NamedTuple):
    """`before` and `stops` keep each level's counts and b for the pass down."""

    learnt: OnlineState
    deeper: Array
    of_order: Array
    before: Array
    stops: Array


def learn_mixed(
    state: tuple[OnlineState, Array] | None,
    counts: Counts,
    priors: FlatPriors,
    block: Array,
    fading: Fading | None,
    *,
    capacity: int,
) -> tuple[tuple[OnlineState, Array], Array, Array]:
    """The m probabilities before each of `block[depth_capacity:]`, and their log evidence.

    `state` is what has been learnt, and the candidates' log weights; None starts afresh.
    """
    m = counts.alphabet_size
    betas = priors.log_odds.shape[1]
    tree_priors, alphas = priors.log_weights.shape
    if state is None:
        counts_so_far = no_counts(capacity, m, fading)
        of_ends = jnp.tile(counts_so_far, (len(counts.ends), 1))
        learnt = OnlineState(counts_so_far, jnp.zeros((capacity, betas * alphas)), of_ends)
        state = learnt, priors.log_weights
    (learnt, log_weights), symbols = state, int32(block[counts.depth_capacity :, None])
    steps, is_known, mass = len(symbols), symbols < m, priors.level * priors.flat.sum()
    positions = counts.depth_capacity + indices(steps)
    rows, levels = context_rows(counts, block, positions, is_known[:, 0])
    own_alpha = take(priors.flat, symbols) * priors.level

    def estimate(counts_so_far: Array, rows: Array) -> tuple[Array, Array, Array]:
        seen = (rows != UNSEEN)[:, None] & (symbols == indices(m))
        counts_so_far, before = counts_before(counts_so_far, rows, seen, fading)
        hits = jnp.take_along_axis(before, symbols, 1, mode="clip")
        return counts_so_far, before, (hits + own_alpha) / (row_sums(before)[:, None] + mass)

    def up(step: Array, ascent: _Ascent) -> _Ascent:
        depth, learnt = levels - 1 - step, ascent.learnt
        learns = (rows[depth] != UNSEEN)[:, None, None]
        counts_so_far, before, own = estimate(learnt.counts_so_far, rows[depth])
        own = own[:, None]
        advantage = jnp.where(learns, log_positive(own / ascent.deeper), 0)
        log_odds, gained = running_sums(learnt.log_odds, rows[depth], advantage.reshape(steps, -1))
        stop = jax.nn.sigmoid(gained.reshape(advantage.shape) - priors.log_odds[depth, :, None])
        stop = jnp.where(learns, stop, 0)
        return _Ascent(
            learnt._replace(counts_so_far=counts_so_far, log_odds=log_odds),
            stop * own + (1 - stop) * ascent.deeper,
            ascent.of_order.at[depth].set(
                jnp.where(learns, own, at_end[:, None])[:, 0], mode="drop"
            ),
            ascent.before.at[depth].set(before),
            ascent.stops.at[depth].set(stop),
        )

    assert learnt.ends_so_far is not None
    ends = end_rows(counts, block, positions, rows)
    ends_so_far, before_end, at_end = estimate(learnt.ends_so_far, ends)
    ascent = _Ascent(
        learnt._replace(ends_so_far=ends_so_far),
        jnp.broadcast_to(at_end[:, None], (steps, betas, alphas)),
        jnp.broadcast_to(at_end, (tree_priors - betas, steps, alphas)),
        jnp.zeros((counts.depth_capacity + 1, steps, m), before_end.dtype),
        jnp.zeros((counts.depth_capacity + 1, steps, betas, alphas)),
    )
    ascent = lax.fori_loop(int32(0), levels, up, ascent)

    observed = jnp.concatenate([ascent.deeper, ascent.of_order.swapaxes(0, 1)], 1)
    terms = jnp.where(is_known[:, :, None], log_positive(observed), 0)
    after = log_weights + prefix_sum(terms)
    so_far = after - terms
    top = so_far.max((1, 2), keepdims=True)
    weights = jnp.exp(so_far - top)

    def leaves(weight: Array, before: Array) -> Array:
        share = weight / (row_sums(before)[:, None] + mass)
        return share.sum(1, keepdims=True) * before + (share @ priors.level)[:, None] * priors.flat

    def down(depth: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        reach, probs = carry
        is_order = (rows[depth] != UNSEEN)[:, None] & (depth < tree_priors - betas)
        complete = jnp.where(is_order, take(weights.swapaxes(0, 1), betas + depth), 0)
        stopped = row_sums(reach * ascent.stops[depth]) + complete
        probs += leaves(stopped, ascent.before[depth])
        return reach * (1 - ascent.stops[depth]), probs

    start = weights[:, :betas], jnp.zeros((steps, m))
    reach, probs = lax.fori_loop(int32(0), levels, down, start)
    is_beyond = indices(tree_priors - betas) >= (rows != UNSEEN).sum(0)[:, None]
    beyond = weights[:, betas:].sum(1, where=is_beyond[:, :, None])
    probs += leaves(row_sums(reach) + beyond, before_end)
    total = weights.sum((1, 2))
    return (ascent.learnt, after[-1]), probs / total[:, None], top[:, 0, 0] + jnp.log(total)
