"""Questions answered along one path from the root: a context's weights, and prediction."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, row_sums, take
from bct_jax.kernels.fitting.contexts import UNSEEN, Counts, child_context, context_counts
from bct_jax.kernels.fitting.sweep import Weights, split_log_odds


def posterior_mean(counts: Array, alpha: Array) -> Array:
    """The mean of θ given rows of counts."""
    return (counts + alpha) / (row_sums(counts) + alpha.sum())[:, None]


def context_probs(
    counts: Counts, weights: Weights, path: Array, length: Array
) -> tuple[Array, Array]:
    """P_b (eq. 3.1) and the chance of a leaf (eq. 4.10) at the first `length` symbols of `path`."""

    def step(depth: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        context, reach = state
        reach *= jax.nn.sigmoid(split_log_odds(weights, context, depth))
        return child_context(counts, context, depth, take(path, depth)), reach

    start = counts.roots[0], jnp.ones((), weights.log_odds.dtype)
    context, reach = lax.fori_loop(int32(0), int32(length), step, start)
    stop = jax.nn.sigmoid(-split_log_odds(weights, context, length))
    return stop, reach * stop


def counts_at(counts: Counts, path: Array, length: Array) -> Array:
    """a_s of the same context."""

    def step(depth: Array, context: Array) -> Array:
        return child_context(counts, context, depth, take(path, depth))

    return context_counts(counts, lax.fori_loop(int32(0), int32(length), step, counts.roots[0]))


def predict(
    counts: Counts, weights: Weights, symbols: Array, owners: Array, *, stride: int
) -> Array:
    """Next-symbol probabilities (eq. 4.9) after each of some histories in `symbols`.

    They are `depth_capacity` long, and start at the multiples of `stride`.
    `owners` gives the sequence whose posterior makes each prediction.
    """
    m, alpha = counts.alphabet_size, weights.prior.alpha
    ends = counts.depth_capacity + stride * indices(len(owners))

    def step(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        depth, context, reach, probs = state
        log_odds = split_log_odds(weights, context, depth)
        mean = posterior_mean(context_counts(counts, context), alpha)
        probs += (reach * jax.nn.sigmoid(-log_odds))[:, None] * mean
        older = jnp.minimum(int32(take(symbols, ends - depth - 1)), m - 1)
        context = child_context(counts, context, depth, older)
        return depth + 1, context, reach * jax.nn.sigmoid(log_odds), probs

    ones = jnp.ones(len(owners), alpha.dtype)
    _, _, reach, probs = lax.while_loop(
        lambda state: (state[0] <= counts.depth) & (state[1] != UNSEEN).any(),
        step,
        (int32(0), take(counts.roots, owners), ones, jnp.zeros((len(owners), m), alpha.dtype)),
    )
    # Every leaf under an unseen context predicts the prior mean.
    return probs + reach[:, None] * alpha / alpha.sum()
