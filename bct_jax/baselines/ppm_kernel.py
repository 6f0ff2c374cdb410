"""PPM's predictions: interpolated, escape method C, with exclusion and update exclusion."""

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, row_sums, take
from bct_jax.kernels.arrays.prefix import running_sums
from bct_jax.kernels.contexts.counts import UNSEEN, Counts
from bct_jax.kernels.learning.one_prior import context_rows

OnlineCounts = tuple[Array, Array]
"""The full counts and the update-excluded counts."""


def _distinct(counts: Array) -> Array:
    return row_sums(int32(counts > 0))


def _counts_before(
    so_far: OnlineCounts, rows: Array, levels: Array, is_observed: Array
) -> tuple[OnlineCounts, Array, Array]:
    """Both kinds of counts at each order before each symbol, shape (levels, steps, m)."""

    def level(step: Array, state: tuple[OnlineCounts, Array, Array, Array]) -> tuple:
        (full, excluded), all_full, all_excluded, is_novel = state
        order = levels - 1 - step
        rises = is_observed & (rows[order] != UNSEEN)[:, None]
        full, full_before = running_sums(full, rows[order], int32(rises))
        excluded, before = running_sums(excluded, rows[order], int32(rises & is_novel))
        all_full = all_full.at[order].set(full_before)
        all_excluded = all_excluded.at[order].set(before)
        return (full, excluded), all_full, all_excluded, full_before == 0

    blank = jnp.zeros((len(rows), *is_observed.shape), jnp.int32)
    start = so_far, blank, blank, jnp.ones_like(is_observed)
    return lax.fori_loop(int32(0), levels, level, start)[:3]


def ppm_losses(
    so_far: OnlineCounts | None, counts: Counts, block: Array, *, capacity: int
) -> tuple[OnlineCounts, Array]:
    """The log loss of each of `block[depth_capacity:]`; 0 at gaps. No `so_far` starts afresh.

    `counts` treats the gap as one more symbol, so that the short contexts after it have rows.
    """
    m, max_order = counts.alphabet_size - 1, counts.depth_capacity
    if so_far is None:
        so_far = (jnp.zeros((capacity, m), jnp.int32),) * 2
    symbols = int32(block[max_order:])
    positions = max_order + indices(len(symbols))
    rows, levels = context_rows(counts, block, positions, symbols < m)
    last_gap = lax.cummax(jnp.where(block == m, indices(len(block)), -1))
    rows = jnp.where(
        indices(max_order + 1)[:, None] < positions - last_gap[max_order:], rows, UNSEEN
    )
    is_observed = symbols[:, None] == indices(m)
    so_far, full, excluded = _counts_before(so_far, rows, levels, is_observed)

    def find_start(order: Array, start: Array) -> Array:
        return jnp.where((start > max_order) & (_distinct(full[order]) == 1), order, start)

    deterministic = lax.fori_loop(int32(0), levels, find_start, 0 * positions + max_order + 1)

    def blend(step: Array, state: tuple[Array, Array, Array, Array]) -> tuple[Array, ...]:
        probs, weight, is_out, has_longer = state
        order = levels - 1 - step
        uses_full = (order == deterministic) & has_longer
        own = jnp.where(uses_full[:, None], full[order], excluded[order])
        own = jnp.where((order <= deterministic)[:, None], own, 0)
        total, kinds = row_sums(jnp.where(is_out, 0, own)), _distinct(own)
        share = jnp.where(total > 0, weight / jnp.maximum(total + kinds, 1), 0)
        return (
            probs + share[:, None] * own,
            jnp.where(total > 0, share * kinds, weight),
            is_out | (own > 0),
            has_longer | (_distinct(full[order]) > 0),
        )

    nothing = jnp.zeros_like(is_observed)
    start = jnp.zeros(nothing.shape, float), jnp.ones(len(symbols), float), nothing, nothing[:, 0]
    probs, weight, _, _ = lax.fori_loop(int32(0), levels, blend, start)
    probs += (weight / (m + 1 - _distinct(full[0])))[:, None]
    observed = take(probs.ravel(), indices(len(symbols)) * m + symbols)
    return so_far, jnp.where(symbols < m, jnp.log(row_sums(probs) / observed), 0)
