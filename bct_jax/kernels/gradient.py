"""The evidence as a differentiable function of the hyperparameters.

The sweep's loops follow the data, which reverse-mode differentiation cannot. But the gradient
of log P(x) is the posterior mean of that of log P(x, T), and one sweep downwards gives it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import DROP, indices, int32, put, take
from bct_jax.kernels.arrays.target import on_either_path
from bct_jax.kernels.arrays.tiles import Tile, over_levels
from bct_jax.kernels.contexts.counts import UNSEEN, Counts
from bct_jax.kernels.leaves.dirichlet.marginal import log_prior_mean, weighted_log_estimated
from bct_jax.kernels.leaves.dirichlet.model import Dirichlet
from bct_jax.kernels.trees.sweep import Prior, sweep


def _parents(counts: Counts) -> Array:
    """The parent of each row in use below the roots."""
    if counts.sparse is None:
        children, parents = counts.children, indices(len(counts.children))[:, None]
    else:
        children, parents = counts.sparse.children.value, counts.sparse.children.row_of_entry()
    blank = jnp.zeros(counts.num_rows, jnp.int32)
    return put(blank, jnp.where(children > UNSEEN, children, DROP), parents)


def _reach(counts: Counts, log_odds: Array) -> Array:
    """The posterior chance that each row's context is a node of the tree."""
    rows, parents = counts.num_rows, _parents(counts)

    def pass_down(_: Array, tile: Tile, reach: Array) -> Array:
        above = tile.read(parents)
        return tile.write(reach, take(reach, above) * jax.nn.sigmoid(take(log_odds, above)))

    at_root = jnp.zeros(rows, log_odds.dtype).at[counts.roots[0]].set(1)
    return over_levels(counts.level_start, 1, counts.depth, 1, rows, 2, pass_down, at_root)


@jax.custom_jvp
def differentiable_evidence(counts: Counts, prior: Prior[Dirichlet]) -> Array:
    """log P(x) of the first sequence. `prior` must vary with β + (1 - β) = 1."""
    return on_either_path(sweep, counts, prior).log_evidence[0]


@differentiable_evidence.defjvp
def _evidence_tangent(
    primals: tuple[Counts, Prior], tangents: tuple[Counts, Prior]
) -> tuple[Array, Array]:
    counts, prior = primals
    log_evidence, mixture, _ = on_either_path(sweep, counts, prior)
    rows = indices(counts.num_rows)
    depth = int32(jnp.searchsorted(counts.level_start, rows, side="right")) - 1
    depth = jnp.clip(depth, 0, counts.depth)
    log_odds = mixture.of_one(rows, depth)
    reach = on_either_path(_reach, counts, log_odds)
    as_leaf, as_split = reach * jax.nn.sigmoid(-log_odds), reach * jax.nn.sigmoid(log_odds)

    def mean_log_joint(prior: Prior[Dirichlet]) -> Array:
        of_data = weighted_log_estimated(counts, prior.leaves.alpha, as_leaf)
        split = jnp.where(depth < counts.depth, take(prior.log_split, depth), 0)
        of_tree = (as_leaf * take(prior.log_leaf, depth) + as_split * split).sum()
        return of_tree + of_data + log_prior_mean(counts, prior.leaves.alpha)[0]

    return log_evidence[0], jax.jvp(mean_log_joint, (prior,), (tangents[1],))[1]


def prior_from(log_leaf: Array, log_split: Array, alpha: Array, counts: Counts) -> Prior:
    """A `Prior` from log β, log(1 - β) and α, each one number or a vector."""

    def by_depth(values: Array, from_d_on: float) -> Array:
        values = jnp.pad(jnp.broadcast_to(values, counts.depth_capacity), (0, 1))
        return jnp.where(indices(len(values)) < counts.depth, values, from_d_on)

    alpha = jnp.broadcast_to(alpha, counts.alphabet_size)
    return Prior(by_depth(log_leaf, 0), by_depth(log_split, -jnp.inf), Dirichlet(alpha))
