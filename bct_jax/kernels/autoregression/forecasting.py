"""Paths of the values to come, each under one exact draw of a candidate, a tree and its leaves.

No tree is stored. A node's seed fixes whether it splits, and its φ and σ, whenever a path meets it.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.prefix import prefix_sum
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.arrays.target import row_by_row
from bct_jax.kernels.arrays.variates import normal_draws
from bct_jax.kernels.autoregression.candidates import Candidates
from bct_jax.kernels.autoregression.fitting import Fitted
from bct_jax.kernels.trees.drawing import (
    CANDIDATE_STREAM,
    PARAMETER_STREAM,
    SIMULATION_STREAM,
    SPLIT_STREAM,
)

_FURTHEST, _GREATEST = 1e60, 1e306
"""They keep a path that explodes finite: to the leaves, and in the data's units."""


@row_by_row
def draw_values(
    models: Candidates,
    fitted: Fitted,
    ending: Array,
    seed: Array,
    counts: Array,
    *,
    shape: tuple[int, int],
) -> Array:
    """Draws of the values after a series, in an array of `shape` (steps, draws).

    Args:
        ending: The rest of a window with no gap, and then all later values. Its gaps are drawn.
        counts: The number of the first draw; of those later values; and of steps.
    """
    (table, known, weights), (first, later, steps), lead = fitted, counts, models.span - 1
    seeds, width = derive(seed, first + indices(shape[1])), weights.log_odds.shape[1]
    shares = prefix_sum(jax.nn.softmax((weights.log_evidence + models.log_prior[:, None]).ravel()))
    chosen = jnp.searchsorted(shares, shares[-1] * uniform(seeds, CANDIDATE_STREAM))
    tree, column = divmod(int32(chosen), width)
    (order, prior), form = divmod(column, len(models.leaves.lam)), take(models.form, tree)
    leaves = jax.tree.map(lambda each: each[prior, form], models.leaves)

    def descend(state: tuple[Array, ...], level: tuple[Array, Array]) -> tuple[tuple, None]:
        (row, seed, is_open), (band, prior_odds) = state, level
        log_odds = take(weights.log_odds.ravel(), row * width + column)
        log_odds = jnp.where(take(known.count, row) > 0, log_odds, take(prior_odds, tree))
        is_open &= uniform(seed, SPLIT_STREAM) < jax.nn.sigmoid(log_odds)
        row, seed = (
            jnp.where(is_open, table.child(row, band), row),
            jnp.where(is_open, derive(seed, band), seed),
        )
        return (row, seed, is_open), None

    def advance(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        past, drawn = state
        window = jnp.concatenate([past[:1], past])
        levels = models.bands(window, tree), models.prior_odds
        start = table.root(tree), seeds, jnp.ones(shape[1], bool)
        (row, own, _), _ = lax.scan(descend, start, levels)
        factor = known.factor.at[row, :, prior].get(mode="clip").T
        leaf = (
            derive(own, PARAMETER_STREAM),
            factor,
            take(known.count, row),
            models.orders[0] + order,
        )
        mean, sigma = leaves.draw(step, *settled(step, (*leaf, models.row(window, form))))
        noise = normal_draws(step, derive(derive(seeds, SIMULATION_STREAM), step), 0)
        standard = jnp.clip(settled(step, mean + sigma * noise), -_FURTHEST, _FURTHEST)
        value = jnp.clip(models.in_units(standard, window, form), -_GREATEST, _GREATEST)
        given = take(ending, lead + step)
        value = settled(step, jnp.where((step < later) & ~jnp.isnan(given), given, value))
        drawn = drawn.at[jnp.maximum(step - later, 0)].set(value)
        return jnp.concatenate([value[None], past[:-1]]), drawn

    past = jnp.tile(ending[:lead, None][::-1], (1, shape[1]))
    return lax.fori_loop(int32(0), int32(later + steps), advance, (past, jnp.zeros(shape)))[1]
