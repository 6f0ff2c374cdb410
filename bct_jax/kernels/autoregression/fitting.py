"""From a series to the factor in each context, and the sweep of all its candidates.

Where an array has an axis of `width`, that runs over the orders, and within each over the priors.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put, row_sums, take
from bct_jax.kernels.arrays.pytrees import Float, pytree
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.target import row_by_row
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.autoregression.candidates import Candidates
from bct_jax.kernels.autoregression.table import Series, Table, grow, summed, windows
from bct_jax.kernels.contexts.context_tree import OPEN, ContextTree
from bct_jax.kernels.leaves.autoregressive import Autoregressive, rotated
from bct_jax.kernels.leaves.leaf_model import ByRow
from bct_jax.kernels.trees.averaged_sweep import sweep_many
from bct_jax.kernels.trees.sweep import best_prior_subtrees


@pytree
class Statistics:
    """The data in each row of a `Table`."""

    count: Float[Array, " rows"]
    factor: Float[Array, "rows triangle priors"]

    def at(self, rows: Array) -> tuple[Array, Array]:
        """The factors (triangle, priors, ...) and the counts of some rows."""
        return jnp.moveaxis(take(self.factor, rows), (-2, -1), (0, 1)), take(self.count, rows)

    def with_row(self, rows: Array, factor: Array, row: Array) -> "Statistics":
        """With one more `row` in some contexts, whose `factor` has been read."""
        factor = jnp.moveaxis(rotated(factor, row), (0, 1), (-2, -1))
        return Statistics(add_at(self.count, rows, 1), put(self.factor, rows, factor))


class Weights(NamedTuple):
    """The posterior on trees and candidates.

    Attributes:
        log_odds: Of a split, as in eq. 3.1. That of an empty row is not kept.
        log_evidence: Of each candidate, in the data's units.
        log_linear: The same, of its root alone.
    """

    log_odds: Float[Array, "rows width"]
    log_evidence: Float[Array, "trees width"]
    log_linear: Float[Array, "trees width"]


class Fitted(NamedTuple):
    """The posterior of one series."""

    table: Table
    statistics: Statistics
    weights: Weights


def leaves_of(models: Candidates, trees: Array) -> Autoregressive:
    """The priors of some trees, each of shape (priors, ...)."""
    return jax.tree.map(lambda each: take(each.T, take(models.form, trees)).T, models.leaves)


@row_by_row
def factorise(
    models: Candidates, series: Series, *, capacity: int, is_full: bool
) -> tuple[Table, Statistics]:
    """The contexts, and what their `SUMMED` values tell."""
    table = grow(models, series, capacity, is_full)
    sums, priors = summed(models, series, table), len(models.leaves.lam)

    def fill(tile: Tile, factor: Array) -> Array:
        own = tile.read(sums)[:, 1:].T[:, None]
        own, leaves = settled(tile, (own, leaves_of(models, tile.read(table.owner))))
        return tile.write(factor, jnp.moveaxis(settled(tile, leaves.factor(own)), 2, 0))

    blank = jnp.zeros((capacity, sums.shape[1] - 1, priors))
    factor = over_tiles(0, table.level_start[-1], capacity, blank[0].size, fill, blank)
    return table, Statistics(sums[:, 0], factor)


@row_by_row
def rotate_in(
    models: Candidates, values: Array, table: Table, known: Statistics, times: Array, count: Array
) -> Statistics:
    """With the values at the first `count` of some times too."""
    trees = indices(len(models.log_prior))

    def add(step: Array, known: Statistics) -> Statistics:
        window = windows(values, times[step][None], models.span)
        rows, row = table.path(models.bands(window, trees), trees), models.row(window, models.form)
        return known.with_row(rows, *settled(step, (known.at(rows)[0], row[:, None, None])))

    return lax.fori_loop(int32(0), int32(count), add, known)


def _swept(
    models: Candidates, table: Table, known: Statistics, best_below: Array | None = None
) -> tuple[Array, Array, Array]:
    """`sweep_many` at the roots and at each row, and the roots' log P_e."""
    capacity, trees = len(table.owner), indices(len(models.log_prior))
    width = len(models.orders) * len(models.leaves.lam)

    def fill(tile: Tile, log_pe: Array) -> Array:
        leaves, own = settled(
            tile, (leaves_of(models, tile.read(table.owner)), known.at(tile.rows))
        )
        found = settled(tile, leaves.log_marginal(tile, *own)[models.orders[0] :])
        return tile.write(log_pe, found.reshape(width, -1).T)

    blank = jnp.zeros((capacity, width))
    log_pe = over_tiles(0, table.level_start[-1], capacity, known.factor[0].size, fill, blank)
    # An empty row is left out, so that values still to come move not even a last digit.
    absent = take(models.num_bands, table.owner) - row_sums(
        int32(take(known.count, table.children) > 0)
    )
    parent, is_open = jnp.where(known.count > 0, table.parent, DROP), jnp.full(capacity, OPEN)
    contexts = ContextTree(parent, table.owner, absent, is_open, table.level_start)
    tables = models.log_leaf.T[..., None], models.log_split.T[..., None]
    at_roots, at_rows = sweep_many(
        contexts, ByRow(jnp.stack([log_pe, blank], 1)), tables, best_below
    )
    roots = table.root(trees)
    stretch = (take(known.count, roots) * jnp.log(take(models.scale, models.form)))[:, None]
    return at_roots[:, 0] - stretch, at_rows[:capacity, 0], take(log_pe, roots) - stretch


@row_by_row
def weigh_trees(models: Candidates, table: Table, known: Statistics) -> Weights:
    """Eq. 2.6, under every candidate."""
    log_evidence, log_odds, log_linear = _swept(models, table, known)
    return Weights(log_odds, log_evidence, log_linear)


@row_by_row
def best_splits(models: Candidates, fitted: Fitted) -> tuple[Array, Array]:
    """The log of P(T) P(x | T) for each candidate's best tree, and the gain of each row's split."""
    best = best_prior_subtrees(models.log_leaf, models.log_split, models.num_bands)[0]
    best_below = jnp.pad(best[1:], ((0, 1), (0, 0)))
    return _swept(models, fitted.table, fitted.statistics, best_below.T[..., None])[:2]
