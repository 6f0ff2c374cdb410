"""The posterior predictive (eq. 4.9): a walk down each history's path from the root."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, row_sums, take
from bct_jax.kernels.contexts.counts import UNSEEN, Counts, End, child_context
from bct_jax.kernels.contexts.features import Features, OwnPast
from bct_jax.kernels.trees.mixture import Mixture

OUT_OF_REACH = 1e-24


class _Descent(NamedTuple):
    """Predictions on their way down. Once `context` is unseen, `reach` stays as it is.

    `last` and `end` give the end leaf that a history falls in, if any.
    """

    depth: Array
    context: Array
    reach: Array
    total: Array
    last: Array
    end: End


def root_weights(mixture: Mixture) -> Array:
    """Those of the betas. Along one path the complete trees act as one more β, which comes last."""
    weights, of_orders = mixture.by_kind()
    if of_orders.size == 0:
        return weights
    return jnp.concatenate([weights, lax.cumsum(of_orders, 1, reverse=True)[:, :1]], 1)


def complete_splits(mixture: Mixture) -> Array:
    """That β's chance of a split, by depth."""
    of_orders = mixture.by_kind()[1]
    deeper = lax.cumsum(of_orders, 1, reverse=True)
    return jnp.where(deeper > 0, 1 - of_orders / deeper, 0).swapaxes(0, 1)[:, :, None]


def stops_and_splits(
    mixture: Mixture, complete: Array, context: Array, depth: Array, owners: Array
) -> tuple[Array, Array]:
    """Each candidate's chances at some contexts. One that is unseen passes all on to the prior."""
    log_odds, is_seen = mixture.of_all(context, depth, owners), (context != UNSEEN)[:, None, None]
    split = jax.nn.sigmoid(log_odds)
    if has_orders := complete.size > 0:
        split = jnp.concatenate([split, take(take(complete, depth), owners)], 1)
    split = jnp.where(is_seen, split, 1)
    # A second sigmoid keeps a tiny chance's digits, but is slow among many candidates.
    return 1 - split if has_orders else is_seen * jax.nn.sigmoid(-log_odds), split


def predict(
    counts: Counts, mixture: Mixture, histories: Features, positions: Array, owners: Array
) -> Array:
    """The leaves' `predictive` at some positions, each by the posterior of its owner."""
    m, leaves = counts.alphabet_size, mixture.leaves
    weights, complete = root_weights(mixture), complete_splits(mixture)

    def predicted(weights: Array, context: Array, end: End | None = None) -> Array:
        statistics = leaves.statistics(counts, context, end)
        return leaves.predictive(statistics, owners, row_sums(weights))

    def step(state: _Descent) -> _Descent:
        depth, context, above = state[:3]
        stop, split = stops_and_splits(mixture, complete, context, depth, owners)
        stopped, reach = above * stop, above * split
        older = histories.read(positions, depth)
        is_end = (context != UNSEEN) & (older >= m)
        is_over = is_end | (row_sums(reach).sum(1) < OUT_OF_REACH)
        child = child_context(counts, context, depth, jnp.minimum(older, m - 1))
        return _Descent(
            depth + 1,
            jnp.where(is_over, UNSEEN, child),
            reach,
            state.total + predicted(stopped, context),
            jnp.where(is_end, context, state.last),
            state.end.updated(is_end, depth, older),
        )

    none, reach = jnp.full(len(owners), UNSEEN, jnp.int32), take(weights, owners)
    blank = jnp.zeros_like(jax.eval_shape(predicted, reach, none))
    first = _Descent(int32(0), take(counts.roots, owners), reach, blank, none, End(none, none))
    done = lax.while_loop(lambda state: (state.context != UNSEEN).any(), step, first)
    # What is left falls in an end leaf, or under an unseen context, where there is only the prior.
    rest = (done.last, done.end) if counts.ends else (none,)
    return done.total + predicted(done.reach, *rest)


def predict_after_symbols(
    counts: Counts, mixture: Mixture, symbols: Array, owners: Array, *, stride: int
) -> Array:
    """The histories are `depth_capacity` long, and start at the multiples of `stride`."""
    ends = counts.depth_capacity + stride * indices(len(owners))
    return predict(counts, mixture, OwnPast(symbols), ends, owners)
