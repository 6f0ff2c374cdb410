"""Predict each new value by every candidate, and then learn it.

With e_d the density in the depth-d context, q_D = e_D and q_d = b e_d + (1 - b) q_(d+1), where b
is that context's chance of being a leaf. Its log odds of a split then gain log(q_(d+1) / e_d).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, indices, int32, put, row_sums, take
from bct_jax.kernels.arrays.logarithms import log_add_exp
from bct_jax.kernels.arrays.staging import settled, with_shortcut
from bct_jax.kernels.arrays.target import row_by_row
from bct_jax.kernels.autoregression.candidates import Candidates
from bct_jax.kernels.autoregression.fitting import Fitted, Weights, leaves_of
from bct_jax.kernels.autoregression.table import windows
from bct_jax.kernels.leaves.student import Student, fewer, lower_quantile

LAWS_KEPT = 256
"""Of a prediction's thousands, for its interval."""


class Predictions(NamedTuple):
    """By step: those of the whole model and of the roots alone, and the former's mixture."""

    mean: Array
    log_density: Array
    linear_mean: Array
    linear_log_density: Array
    laws: Student
    weights: Array


def _averaged(log_joint: Array, log_density: Array) -> tuple[Array, Array]:
    """The candidates' weights, and the log density under them all."""
    log_weights = jax.nn.log_softmax(log_joint, (0, 1))
    return jnp.exp(log_weights), jax.nn.logsumexp(log_weights + log_density)


def _mixed(log_odds: Array, log_density: Array) -> tuple[Array, Array, Array]:
    """From the odds above depth D, and e_d: log q_0, the new odds, and each level's share."""

    def rise(deeper: Array, level: tuple[Array, Array]) -> tuple[Array, Array]:
        odds, own = level
        return log_add_exp(own, odds + deeper) - log_add_exp(0 * odds, odds), odds + deeper - own

    def descend(reach: Array, odds: Array) -> tuple[Array, Array]:
        return reach * jax.nn.sigmoid(odds), reach * jax.nn.sigmoid(-odds)

    log_q, learnt = lax.scan(rise, log_density[-1], (log_odds, log_density[:-1]), reverse=True)
    reach, shares = lax.scan(descend, jnp.ones_like(log_q), log_odds)
    return log_q, learnt, jnp.concatenate([shares, reach[None]])


def _step(
    step: Array,
    models: Candidates,
    fitted: Fitted,
    window: Array,
    keeps_laws: Array,
    is_scored: Array,
) -> tuple[Fitted, Predictions]:
    (table, known, weights), trees = fitted, indices(len(models.log_prior))

    def by_level(values: Array) -> Array:
        """From (all orders, priors, levels, trees) to (levels, width, trees)."""
        own = values[models.orders[0] :]
        return own.reshape(-1, *own.shape[2:]).swapaxes(0, 1)

    rows = table.path(models.bands(window, trees), trees)
    (factor, count), row = settled(
        step, (known.at(rows), models.row(window, models.form)[:, None, None])
    )
    leaves = jax.tree.map(lambda each: each[:, None], leaves_of(models, trees))
    degrees, centre, scale = settled(step, leaves.predictive(step, factor, count, row))
    laws = settled(step, Student(degrees[0][:, None], by_level(centre), by_level(scale)))
    stretch = take(models.scale, models.form)
    log_height = settled(step, laws.log_height - jnp.log(stretch))
    log_density = settled(step, log_height + laws.log_shape(row[-1]))

    prior_odds = models.prior_odds[:, None]
    log_odds = take(weights.log_odds, rows[:-1]).swapaxes(1, 2)
    log_odds = settled(step, jnp.where(count[:-1, None] > 0, log_odds, prior_odds))
    log_q, log_odds, shares = _mixed(log_odds, log_density)
    whole, of_whole = _averaged(weights.log_evidence.T + models.log_prior, log_q)
    linear, of_linear = _averaged(weights.log_linear.T + models.log_prior, log_density[0])

    # From the last value, so that a large offset does not multiply the weights' rounding.
    offset = jnp.where(take(models.is_change, models.form), 0, jnp.nan_to_num(window[1]))
    centre = take(models.centre, models.form) - offset + stretch * laws.centre
    laws = Student(*jnp.broadcast_arrays(laws.degrees, centre, stretch * laws.scale))
    mean = (whole * settled(step, row_sums((shares * centre)[None])[0])).sum()
    flat, shares = jax.tree.map(jnp.ravel, (laws, shares * whole))
    none = jnp.ones(LAWS_KEPT)
    kept = with_shortcut(
        ~keeps_laws,
        lambda: (Student(none, none, none), none),
        lambda: fewer(flat, shares, LAWS_KEPT),
    )
    found = Predictions(mean, of_whole, (linear * centre[0]).sum(), of_linear, *kept)

    rows = jnp.where(is_scored, rows, DROP)
    weights = Weights(
        put(weights.log_odds, rows[:-1], log_odds.swapaxes(1, 2)),
        weights.log_evidence + jnp.where(is_scored, log_q.T, 0),
        weights.log_linear + jnp.where(is_scored, log_density[0].T, 0),
    )
    return Fitted(table, known.with_row(rows, factor, row), weights), found


@row_by_row
def learn_values(
    models: Candidates,
    fitted: Fitted,
    values: Array,
    is_scored: Array,
    count: Array,
    keeps_laws: Array,
) -> tuple[Fitted, Predictions]:
    """The first `count` steps of a block, whose `values` are led by the rest of a window.

    Means and laws are those of the change from the value before.
    """

    def one(step: Array, fitted: Fitted) -> tuple[Fitted, Predictions]:
        window = windows(values, step[None] + models.span - 1, models.span)
        return _step(step, models, fitted, window, keeps_laws, is_scored[step])

    def advance(step: Array, state: tuple[Fitted, Predictions]) -> tuple[Fitted, Predictions]:
        fitted, found = one(step, state[0])
        return fitted, jax.tree.map(lambda done, own: done.at[step].set(own), state[1], found)

    shapes = jax.eval_shape(one, int32(0), fitted)[1]
    blank = jax.tree.map(lambda each: jnp.full((len(is_scored), *each.shape), jnp.nan), shapes)
    return lax.fori_loop(int32(0), int32(count), advance, (fitted, blank))


@row_by_row
def mixture_interval(laws: Student, weights: Array, level: Array) -> Array:
    """The equal-tailed one of each mixture; (2, steps)."""
    signs = jnp.array([1.0, -1.0])[:, None]
    both = laws._replace(centre=signs[..., None] * laws.centre)
    return signs * lower_quantile(both, weights[None], (1 - level) / 2)
