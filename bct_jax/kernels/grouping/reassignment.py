"""One step of clustering: fit each cluster under one prior, and score each sequence by them all.

Here every symbol is counted in an end leaf: the start leaf also takes contexts too rare to list.
A cluster would favour its own members, so it predicts each of their symbols without that symbol.
By Bayes' rule, that prediction is the harmonic mean of the leaves' own, by their posterior chances.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import DROP, add_at, take
from bct_jax.kernels.arrays.logarithms import log_gamma, log_positive
from bct_jax.kernels.arrays.staging import staged
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.contexts.context_tree import ContextTree
from bct_jax.kernels.grouping.subsets import CellTree, Entries
from bct_jax.kernels.leaves.dirichlet.model import Dirichlet
from bct_jax.kernels.leaves.leaf_model import ByRow, by_row
from bct_jax.kernels.trees.averaged_sweep import sweep_many
from bct_jax.kernels.trees.sweep import Prior


class _Path(NamedTuple):
    """From the root to each cell: the chance of going on, and the two means so far."""

    reach: Array
    mean: Array
    inverse_mean: Array


def log_leaves(tree: CellTree, sums: tuple[Array, Array], alpha: Array) -> Array:
    """log P_e (eq. 2.4) of each target of each subset, from `subset_counts`."""
    (counts, totals), mass = sums, alpha.sum()

    @staged
    def terms(tile: Tile) -> Array:
        symbol = tile.read(tree.symbol)
        own = log_gamma(tile.read(counts) + take(alpha, symbol)[:, None])
        return own - take(of_alpha, symbol)[:, None]

    def add(tile: Tile, logs: Array) -> Array:
        return add_at(logs, jnp.where(tile.live, tile.read(tree.target), DROP), terms(tile))

    of_alpha, of_totals = log_gamma(alpha), log_gamma(mass) - log_gamma(totals + mass)
    return over_tiles(0, tree.stage_start[-1], len(counts), counts.shape[1], add, of_totals)


def _predictions(tree: CellTree, sums: tuple[Array, Array], log_odds: Array, alpha: Array) -> _Path:
    (counts, totals), splits = sums, jax.nn.sigmoid(log_odds)

    @staged
    def gathered(tile: Tile, paths: _Path) -> tuple[_Path, Array, Array, Array]:
        target, parent = tile.read(tree.target), tile.read(tree.parent)
        row, end = divmod(target, tree.per_row)
        split = jnp.where(end[:, None] == 0, take(splits, row), 0)
        own = take(alpha, tile.read(tree.symbol))[:, None]
        return _Path(*(take(each, parent) for each in paths)), split, take(totals, target), own

    def descend(_: Array, tile: Tile, paths: _Path) -> _Path:
        above, split, total, own = gathered(tile, paths)
        count, stop = tile.read(counts), above.reach * (1 - split)
        without = (jnp.maximum(total - 1, 0) + alpha.sum()) / (jnp.maximum(count - 1, 0) + own)
        mean = above.mean + stop * (count + own) / (total + alpha.sum())
        here = _Path(above.reach * split, mean, above.inverse_mean + stop * without)
        return _Path(*map(tile.write, paths, here))

    blank = _Path(jnp.ones(counts.shape), jnp.zeros(counts.shape), jnp.zeros(counts.shape))
    capacity, width = counts.shape
    return over_levels(tree.stage_start, 0, tree.height, 1, capacity, width, descend, blank)


def score_members(
    contexts: ContextTree,
    tree: CellTree,
    entries: Entries,
    members: Array,
    sums: tuple[Array, Array],
    prior: Prior[Dirichlet],
) -> tuple[Array, Array]:
    """Each cluster's log evidence, and its log probability of each sequence."""
    width = members.shape[1]
    log_pe = by_row(log_leaves(tree, sums, prior.leaves.alpha), tree.per_row)
    by_depth = prior.log_leaf[None, :, None], prior.log_split[None, :, None]
    log_evidence, log_odds = sweep_many(contexts, ByRow(log_pe), by_depth)
    paths = _predictions(tree, sums, log_odds[:, 0], prior.leaves.alpha)

    @staged
    def gathered(tile: Tile) -> tuple[Array, Array, Array]:
        cell = tile.read(entries.cell)
        return take(members, tile.read(entries.sequence)), take(left_out, cell), take(plain, cell)

    def add(tile: Tile, scores: Array) -> Array:
        logs = jnp.where(*gathered(tile)) * tile.read(entries.count)[:, None]
        return add_at(scores, jnp.where(tile.live, tile.read(entries.sequence), DROP), logs)

    plain, left_out = log_positive(paths.mean), -log_positive(paths.inverse_mean)
    scores = over_tiles(0, entries.size, len(entries.cell), width, add, jnp.zeros(members.shape))
    return log_evidence[0, 0], scores
