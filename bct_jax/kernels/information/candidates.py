"""The evidence and the conditional entropy under each of `auto`'s candidates.

Results have the shape (sequences, tree priors, alphas), with the complete trees after the betas.
"""

import jax
import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.tiles import Tile
from bct_jax.kernels.contexts.context_tree import ContextTree
from bct_jax.kernels.contexts.recursion import at_roots
from bct_jax.kernels.leaves.dirichlet.model import Alphas
from bct_jax.kernels.leaves.dirichlet.terms import (
    LeafTerms,
    SparseCounts,
    complete_trees,
    excess_entropies,
    log_estimates,
    log_terms,
    with_complete_trees,
)
from bct_jax.kernels.leaves.leaf_model import ByRow
from bct_jax.kernels.trees.averaged_evidence import Betas, beta_evidences
from bct_jax.kernels.trees.averaged_sweep import sweep_many


def log_evidences(contexts: ContextTree, leaves: LeafTerms, betas: Betas, *, inner: int) -> Array:
    """`beta_evidences`, and those of the complete trees."""
    log_pe = leaves.reader()
    of_betas = beta_evidences(contexts, log_pe, leaves.width, betas, inner)
    return jnp.concatenate([of_betas, complete_trees(leaves.cells, log_pe, len(of_betas))], 1)


def summed_entropies(
    contexts: ContextTree, log_odds: Array, excess: Array, of_complete: Array, apart: Array
) -> Array:
    """n times the conditional entropy: the posterior mean of a tree's `excess_entropies`."""

    def mean(_: Array, tile: Tile, below: Array) -> Array:
        own, splits = tile.read(excess), jax.nn.sigmoid(tile.read(log_odds))
        return (1 - splits) * own[:, None, 0] + splits * (own[:, None, 1] + below)

    _, betas, alphas = log_odds.shape
    of_betas = at_roots(contexts, mean, None, (len(apart), betas, alphas), contexts.height)
    return jnp.concatenate([of_betas, of_complete], 1) + apart[:, None]


def evidence_and_entropy(
    contexts: ContextTree,
    cells: SparseCounts,
    alphas: Alphas,
    tables: tuple[Array, Array],
    weighted: SparseCounts | None,
) -> tuple[Array, Array]:
    """The rescaled log evidence, and `summed_entropies`: of the `weighted` cells, if any."""
    log_pe, of_complete = with_complete_trees(
        cells, log_estimates(cells, log_terms(cells, alphas)), len(tables[0])
    )
    log_pw, log_odds = sweep_many(contexts, ByRow(log_pe), tables)
    entropies = summed_entropies(contexts, log_odds, *excess_entropies(weighted or cells, alphas))
    return jnp.concatenate([log_pw, of_complete], 1), entropies
