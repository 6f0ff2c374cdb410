"""Prediction that learns as it goes, a level at a time over a whole block of symbols.

With e_d the Dirichlet prediction from the counts so far at the depth-d context, q_D = e_D and
q_d = b e_d + (1 - b) q_(d+1). The log odds of b are those of β plus the sum of
log(e_d / q_(d+1)) over earlier visits to the context. Both are running sums by context.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.prefix import prefix_sum, running_sums
from bct_jax.kernels.contexts.counts import UNSEEN, Counts, child_of_row, end_kind
from bct_jax.kernels.learning.fading import Fading, counts_before, no_counts
from bct_jax.kernels.leaves.dirichlet.model import Dirichlet, posterior_mean
from bct_jax.kernels.trees.sweep import Prior


class OnlineState(NamedTuple):
    """What has been learnt, by row of a `Counts`: the counts, and the log odds that b gained."""

    counts_so_far: Array
    log_odds: Array
    ends_so_far: Array | None = None


def context_rows(
    counts: Counts, symbols: Array, positions: Array, live: Array
) -> tuple[Array, Array]:
    """The row of each position's context at each depth, and the number of depths that have any.

    A context without a row is seen at most once, so nothing is learnt before its visit.
    """

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        depth, context, rows = state
        older = int32(take(symbols, positions - depth - 1))
        child = jnp.maximum(child_of_row(counts, context, older), UNSEEN)
        child = jnp.where(older < counts.alphabet_size, child, UNSEEN)
        return depth + 1, child, lax.dynamic_update_index_in_dim(rows, context, depth, 0)

    levels, _, rows = lax.while_loop(
        lambda state: (state[0] <= counts.depth) & (state[1] != UNSEEN).any(),
        step,
        (
            int32(0),
            jnp.where(live, counts.roots[0], UNSEEN),
            jnp.zeros((counts.depth_capacity + 1, len(positions)), jnp.int32),
        ),
    )
    return rows, levels


def end_rows(counts: Counts, symbols: Array, positions: Array, rows: Array) -> Array:
    """The end leaf that each position falls in, if any, from its `context_rows`.

    They are numbered by row, and then by kind.
    """
    last = jnp.maximum((rows != UNSEEN).sum(0, dtype=jnp.int32) - 1, 0)
    kinds, deepest = len(counts.ends), jnp.take_along_axis(rows, last[None], 0)[0]
    kind = end_kind(int32(take(symbols, positions - last - 1)), counts.alphabet_size, kinds)
    is_end = (kind >= 0) & (last < counts.depth) & (deepest != UNSEEN)
    return jnp.where(is_end, deepest * kinds + kind, UNSEEN)


def _mix_levels(
    learnt: OnlineState,
    prior: Prior[Dirichlet],
    rows: Array,
    levels: Array,
    active: Array,
    unlearnt: Array,
    estimate: Callable[[Array, Array, Array], tuple[Array, Array]],
    observed: Callable[[Array], Array],
) -> tuple[OnlineState, Array]:
    """q_0 from the deepest level up. `estimate` gives the new counts and e_d."""

    def level(step: Array, state: tuple[OnlineState, Array]) -> tuple[OnlineState, Array]:
        (counts_so_far, log_odds, ends_so_far), deeper = state
        depth = levels - 1 - step
        learns = active & (rows[depth] != UNSEEN)[:, None]
        counts_so_far, own = estimate(counts_so_far, rows[depth], learns)
        advantage = jnp.where(learns, jnp.log(observed(own) / observed(deeper)), 0)
        log_odds, gained = running_sums(log_odds, rows[depth], advantage)
        stop = jax.nn.sigmoid(gained + prior.log_leaf[depth] - prior.log_split[depth])
        if ends_so_far is not None:
            stop = jnp.where(learns, stop, 0)
        return OnlineState(counts_so_far, log_odds, ends_so_far), stop * own + (1 - stop) * deeper

    return lax.fori_loop(int32(0), levels, level, (learnt, unlearnt))


def learn_probabilities(
    learnt: OnlineState | None,
    counts: Counts,
    prior: Prior[Dirichlet],
    block: Array,
    is_scored: Array,
    fading: Fading | None,
    *,
    capacity: int,
) -> tuple[OnlineState, Array]:
    """The m probabilities before each of `block[depth_capacity:]`. No `learnt` starts afresh."""
    m, alpha = counts.alphabet_size, prior.leaves.alpha
    if learnt is None:
        learnt = OnlineState(no_counts(capacity, m, fading), jnp.zeros((capacity, 1), alpha.dtype))
    symbols = int32(block[counts.depth_capacity :, None])
    positions = counts.depth_capacity + indices(len(symbols))
    rows, levels = context_rows(counts, block, positions, is_scored)

    def estimate(counts_so_far: Array, rows: Array, learns: Array) -> tuple[Array, Array]:
        counts_so_far, before = counts_before(
            counts_so_far, rows, learns & (symbols == indices(m)), fading
        )
        return counts_so_far, posterior_mean(before, alpha)

    def observed(probs: Array) -> Array:
        return jnp.take_along_axis(probs, symbols, 1, mode="clip")

    unlearnt = jnp.broadcast_to(alpha / alpha.sum(), (len(symbols), m))
    return _mix_levels(
        learnt, prior, rows, levels, is_scored[:, None], unlearnt, estimate, observed
    )


def learn_evidence(
    learnt: OnlineState | None,
    counts: Counts,
    prior: Prior[Dirichlet],
    codes: Array,
    positions: Array,
    starts: Array,
    *,
    capacity: int,
) -> tuple[OnlineState, Array]:
    """The running log evidence of the symbols at `positions`, taken in that order.

    Learning begins afresh from each step in `starts`; the result is (steps, starts).
    `capacity` is at least the number of rows in use.
    """
    m, alpha, width = counts.alphabet_size, prior.leaves.alpha, len(starts)
    if learnt is None:
        counts_so_far = jnp.zeros((capacity * (m + 1), width), jnp.int32)
        of_ends = jnp.tile(counts_so_far, (len(counts.ends), 1)) if counts.ends else None
        learnt = OnlineState(counts_so_far, jnp.zeros((capacity, width), alpha.dtype), of_ends)
    symbols = int32(take(codes, positions))
    active = indices(len(positions))[:, None] >= starts
    rows, levels = context_rows(counts, codes, positions, jnp.ones(len(positions), bool))
    own_alpha = take(alpha, symbols)[:, None]

    def estimate(counts_so_far: Array, rows: Array, learns: Array) -> tuple[Array, Array]:
        counts_so_far, hits = running_sums(counts_so_far, rows * (m + 1) + symbols, int32(learns))
        counts_so_far, visits = running_sums(counts_so_far, rows * (m + 1) + m, int32(learns))
        return counts_so_far, (hits + own_alpha) / (visits + alpha.sum())

    deepest = jnp.broadcast_to(own_alpha / alpha.sum(), active.shape)
    if learnt.ends_so_far is not None:
        ends = end_rows(counts, codes, positions, rows)
        counts_so_far, deepest = estimate(
            learnt.ends_so_far, ends, active & (ends != UNSEEN)[:, None]
        )
        learnt = learnt._replace(ends_so_far=counts_so_far)
    learnt, probs = _mix_levels(learnt, prior, rows, levels, active, deepest, estimate, lambda q: q)
    return learnt, prefix_sum(jnp.where(active, jnp.log(probs), 0))
