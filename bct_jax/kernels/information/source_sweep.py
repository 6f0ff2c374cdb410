"""Sweeps over the trees that use a source.

A tree that never splits on the source is a case of no influence, and so must have no weight.
Where the root reads the source, a β of 0 sees to that. Where its children do, they are
conditioned on one split at least among them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import DROP, add_at, take
from bct_jax.kernels.arrays.logarithms import log_add_exp
from bct_jax.kernels.arrays.pytrees import Float, Int
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.context_tree import ContextTree
from bct_jax.kernels.information.candidates import summed_entropies
from bct_jax.kernels.leaves.dirichlet.model import Alphas
from bct_jax.kernels.leaves.dirichlet.terms import (
    SparseCounts,
    excess_entropies,
    log_estimates,
    log_terms,
    with_complete_trees,
)
from bct_jax.kernels.leaves.leaf_model import ByRow
from bct_jax.kernels.trees.averaged_sweep import sweep_many


class LastSplits(NamedTuple):
    """Trees whose leaves may each split once more, by one symbol that no level reads.

    Each has a twin, which reads that symbol first and so holds the counts of those splits.

    Attributes:
        original: For a row of a twin, the row whose split it is a part of; else `DROP`.
        log_odds: Each sequence's prior log odds of such a split.
    """

    original: Int[Array, " rows"]
    log_odds: Float[Array, " sequences"]

    def of_parts(self, values: Array) -> Array:
        """From each row's value as a leaf, the sum over the parts of its last split."""
        return add_at(jnp.zeros_like(values), self.original, values)


class Odds(NamedTuple):
    """Each row's posterior log odds of a split, and of a last split if it is a leaf."""

    split: Float[Array, "rows betas alphas"]
    last_split: Float[Array, "rows alphas"] | None


def _given_use(contexts: ContextTree, log_odds: Array, hazard: Array) -> tuple[Array, Array]:
    """The log chance that some child of a root splits, and the log odds if one does."""
    children = (
        contexts.level_start[1],
        contexts.level_start[2],
        len(contexts.parent),
        log_odds[0].size,
    )

    def add(tile: Tile, hazards: Array) -> Array:
        owners = jnp.where(tile.live, tile.read(contexts.owner), DROP)
        return add_at(hazards, owners, jax.nn.softplus(tile.read(log_odds)))

    hazards = over_tiles(*children, add, hazard[:, :, None].repeat(log_odds.shape[2], 2))
    used = jnp.maximum(-jnp.expm1(-hazards), jnp.finfo(float).tiny)

    def condition(tile: Tile, log_odds: Array) -> Array:
        splits = jax.nn.sigmoid(tile.read(log_odds)) / take(used, tile.read(contexts.owner))
        return tile.write(log_odds, jax.scipy.special.logit(jnp.minimum(splits, 1)))

    return jnp.log(used), over_tiles(*children, condition, log_odds)


def sweep_sourced(
    contexts: ContextTree,
    cells: SparseCounts,
    alphas: Alphas,
    last: LastSplits | None,
    tables: tuple[Array, Array],
    hazard: Array,
) -> tuple[Array, Odds]:
    """The rescaled log P(x, the source is used) of each candidate, and the odds given that.

    `hazard` is -log P(no split) of the root's children that have no row, shape (sequences,
    betas). It is infinite for a sequence that needs no conditioning.
    """
    sequences, last_odds = len(hazard), None
    log_pe, of_complete = with_complete_trees(
        cells, log_estimates(cells, log_terms(cells, alphas)), sequences
    )
    if last is not None:
        prior, whole = take(last.log_odds, contexts.owner)[:, None], log_pe[:, 0]
        last_odds = prior + last.of_parts(whole) - whole
        gains = log_add_exp(last_odds, 0 * prior) - log_add_exp(prior, 0 * prior)
        log_pe, of_complete = with_complete_trees(cells, log_pe.at[:, 0].add(gains), sequences)
    log_pw, log_odds = sweep_many(contexts, ByRow(log_pe), tables)
    log_use, log_odds = _given_use(contexts, log_odds, hazard)
    return jnp.concatenate([log_pw + log_use, of_complete], 1), Odds(log_odds, last_odds)


def sourced_entropies(
    contexts: ContextTree,
    cells: SparseCounts,
    alphas: Alphas,
    last: LastSplits | None,
    odds: Odds,
) -> Array:
    """n times the conditional entropy, under the odds of `sweep_sourced`."""
    excess, of_complete, apart = excess_entropies(cells, alphas)
    if last is not None and odds.last_split is not None:
        changes = jax.nn.sigmoid(odds.last_split) * (last.of_parts(excess[:, 0]) - excess[:, 0])
        excess, of_complete = with_complete_trees(cells, excess.at[:, 0].add(changes), len(apart))
    return summed_entropies(contexts, odds.split, excess, of_complete, apart)
