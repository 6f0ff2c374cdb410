"""The evidence as a differentiable function of the hyperparameters.

The sweep's loops follow the data, which reverse-mode differentiation cannot. But the gradient
of log P(x) is the posterior mean of that of log P(x, T), and one sweep downwards gives it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import DROP, indices, int32, put, take
from bct_jax.kernels.arrays.tiles import Tile, over_levels
from bct_jax.kernels.fitting.contexts import UNSEEN, Counts
from bct_jax.kernels.fitting.estimated import log_estimated, log_prior_mean
from bct_jax.kernels.fitting.sweep import Prior, Weights, split_log_odds, sweep


def _reach(counts: Counts, weights: Weights) -> Array:
    """The posterior chance that each row's context is a node of the tree."""
    capacity, m = counts.children.shape

    def pass_down(_: Array, tile: Tile, reach: Array) -> Array:
        children = tile.read(counts.children)
        below = tile.read(reach) * jax.nn.sigmoid(tile.read(weights.log_odds))
        targets = jnp.where(tile.live[:, None] & (children > UNSEEN), children, DROP)
        return put(reach, targets, below[:, None])

    at_root = jnp.zeros(len(counts.table), weights.log_odds.dtype).at[counts.roots[0]].set(1)
    return over_levels(counts.level_start, 0, counts.depth - 1, 1, capacity, m, pass_down, at_root)


@jax.custom_jvp
def differentiable_evidence(counts: Counts, prior: Prior) -> Array:
    """log P(x) of the first sequence. `prior` must vary with β + (1 - β) = 1."""
    return sweep(counts, prior).log_evidence[0]


@differentiable_evidence.defjvp
def _evidence_tangent(
    primals: tuple[Counts, Prior], tangents: tuple[Counts, Prior]
) -> tuple[Array, Array]:
    counts, prior = primals
    weights = sweep(counts, prior)
    rows = indices(len(counts.table))
    depth = int32(jnp.searchsorted(counts.level_start, rows, side="right")) - 1
    depth = jnp.clip(depth, 0, counts.depth)
    reach, log_odds = _reach(counts, weights), split_log_odds(weights, rows, depth)
    as_leaf, as_split = reach * jax.nn.sigmoid(-log_odds), reach * jax.nn.sigmoid(log_odds)

    def mean_log_joint(prior: Prior) -> Array:
        leaf = take(prior.log_leaf, depth) + log_estimated(counts.table, prior.alpha)
        split = jnp.where(depth < counts.depth, take(prior.log_split, depth), 0)
        return (as_leaf * leaf + as_split * split).sum() + log_prior_mean(counts, prior.alpha)[0]

    return weights.log_evidence[0], jax.jvp(mean_log_joint, (prior,), (tangents[1],))[1]


def prior_from(log_leaf: Array, log_split: Array, alpha: Array, counts: Counts) -> Prior:
    """A `Prior` from log β, log(1 - β) and α, each one number or a vector."""

    def by_depth(values: Array, from_d_on: float) -> Array:
        values = jnp.pad(jnp.broadcast_to(values, counts.depth_capacity), (0, 1))
        return jnp.where(indices(len(values)) < counts.depth, values, from_d_on)

    alpha = jnp.broadcast_to(alpha, counts.alphabet_size)
    return Prior(by_depth(log_leaf, 0), by_depth(log_split, -jnp.inf), alpha)
