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
from bct_jax.kernels.fitting.contexts import UNSEEN, Counts
from bct_jax.kernels.learning.one_prior import Memory, context_rows, start_rows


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

    memory: Memory
    deeper: Array
    of_order: Array
    before: Array
    stops: Array


def learn_mixed(
    state: tuple[Memory, Array] | None,
    counts: Counts,
    priors: FlatPriors,
    block: Array,
    *,
    capacity: int,
) -> tuple[tuple[Memory, Array], Array, Array]:
    """The m probabilities before each of `block[depth_capacity:]`, and their log evidence.

    `state` is the memory and the candidates' log weights; None starts afresh.
    """
    m, betas, (shapes, alphas) = (
        counts.alphabet_size,
        priors.log_odds.shape[1],
        priors.log_weights.shape,
    )
    if state is None:
        tallies = jnp.zeros((capacity, m), jnp.int32)
        state = Memory(tallies, jnp.zeros((capacity, betas * alphas)), tallies), priors.log_weights
    (memory, log_weights), symbols = state, int32(block[counts.depth_capacity :, None])
    steps, is_known, mass = len(symbols), symbols < m, priors.level * priors.flat.sum()
    positions = counts.depth_capacity + indices(steps)
    rows, levels = context_rows(counts, block, positions, is_known[:, 0])
    own_alpha = take(priors.flat, symbols) * priors.level

    def estimate(tallies: Array, rows: Array) -> tuple[Array, Array, Array]:
        seen = int32((rows != UNSEEN)[:, None] & (symbols == indices(m)))
        tallies, before = running_sums(tallies, rows, seen)
        hits = jnp.take_along_axis(before, symbols, 1, mode="clip")
        return tallies, before, (hits + own_alpha) / (row_sums(before)[:, None] + mass)

    def up(step: Array, ascent: _Ascent) -> _Ascent:
        depth, memory = levels - 1 - step, ascent.memory
        learns = (rows[depth] != UNSEEN)[:, None, None]
        tallies, before, own = estimate(memory.tallies, rows[depth])
        own = own[:, None]
        advantage = jnp.where(learns, log_positive(own / ascent.deeper), 0)
        log_odds, gained = running_sums(memory.log_odds, rows[depth], advantage.reshape(steps, -1))
        stop = jax.nn.sigmoid(gained.reshape(advantage.shape) - priors.log_odds[depth, :, None])
        stop = jnp.where(learns, stop, 0)
        return _Ascent(
            memory._replace(tallies=tallies, log_odds=log_odds),
            stop * own + (1 - stop) * ascent.deeper,
            ascent.of_order.at[depth].set(
                jnp.where(learns, own, at_start[:, None])[:, 0], mode="drop"
            ),
            ascent.before.at[depth].set(before),
            ascent.stops.at[depth].set(stop),
        )

    assert memory.start_tallies is not None
    ends = start_rows(counts, block, positions, rows)
    start_tallies, before_start, at_start = estimate(memory.start_tallies, ends)
    ascent = _Ascent(
        memory._replace(start_tallies=start_tallies),
        jnp.broadcast_to(at_start[:, None], (steps, betas, alphas)),
        jnp.broadcast_to(at_start, (shapes - betas, steps, alphas)),
        jnp.zeros((counts.depth_capacity + 1, steps, m), jnp.int32),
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
        is_order = (rows[depth] != UNSEEN)[:, None] & (depth < shapes - betas)
        complete = jnp.where(is_order, take(weights.swapaxes(0, 1), betas + depth), 0)
        stopped = row_sums(reach * ascent.stops[depth]) + complete
        probs += leaves(stopped, ascent.before[depth])
        return reach * (1 - ascent.stops[depth]), probs

    start = weights[:, :betas], jnp.zeros((steps, m))
    reach, probs = lax.fori_loop(int32(0), levels, down, start)
    is_beyond = indices(shapes - betas) >= (rows != UNSEEN).sum(0)[:, None]
    beyond = weights[:, betas:].sum(1, where=is_beyond[:, :, None])
    probs += leaves(row_sums(reach) + beyond, before_start)
    total = weights.sum((1, 2))
    return (ascent.memory, after[-1]), probs / total[:, None], top[:, 0, 0] + jnp.log(total)
