"""What each context is worth as a leaf under many α at once, from its nonzero counts alone.

A lane is one α. Both quantities here are 0 for a context seen once, which so needs no row.
A row has two targets: the leaf at its context, then the start leaf under it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import DROP, add_at, take
from bct_jax.kernels.arrays.logarithms import digamma, log_gamma, log_positive
from bct_jax.kernels.arrays.tiles import Tile, over_tiles

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

MAX_ORDERS = 32
"""Complete trees have orders below this, as they have no more leaves than there are symbols."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lanes:
    """Each sequence's α: a level, times either the centred or the flat share of a symbol."""

    level: Float[Array, "sequences lanes"]
    centred: Bool[Array, "sequences lanes"]

    def alpha(self, sequences: Array, flat: Array, centred: Array) -> Array:
        """α in every lane, for one symbol of each of `sequences` that has these shares."""
        shares = jnp.where(take(self.centred, sequences), centred[:, None], flat[:, None])
        return take(self.level, sequences) * shares


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Cells:
    """Nonzero counts. Few (sequence, symbol, count) are distinct; each of those is a term.

    Attributes:
        owner: A term's sequence.
        count: Its count.
        flat: Its symbol's flat share of α; for a total, the sum of the shares.
        centred: The same for a centred α.
        target: A cell's target.
        term: Its term.
        total: The term of each target's total.
        level: Each row's place among (sequence, depth below `MAX_ORDERS`).
        sizes: The terms and the cells in use, and the rows that lie in some complete tree.
    """

    owner: Int[Array, " terms"]
    count: Float[Array, " terms"]
    flat: Float[Array, " terms"]
    centred: Float[Array, " terms"]
    target: Int[Array, " cells"]
    term: Int[Array, " cells"]
    total: Int[Array, " targets"]
    level: Int[Array, " rows"]
    sizes: Int[Array, " 3"]


def _of_terms(cells: Cells, lanes: Lanes, function: Callable[[Array, Array], Array]) -> Array:
    """`function(count, α)` of each term in use, with the lanes on its last axis."""
    capacity, width = len(cells.owner), lanes.level.shape[1]

    def fill(tile: Tile, values: Array) -> Array:
        alpha = lanes.alpha(*map(tile.read, (cells.owner, cells.flat, cells.centred)))
        return tile.write(values, function(tile.read(cells.count)[:, None], alpha))

    one = jax.eval_shape(function, cells.count[:1, None], lanes.level[:1])
    blank = jnp.zeros((capacity, *one.shape[1:]), one.dtype)
    return over_tiles(0, cells.sizes[0], capacity, 4 * width, fill, blank)


def _add_cells(cells: Cells, of_term: Array, of_target: Array) -> Array:
    def add(tile: Tile, sums: Array) -> Array:
        targets = jnp.where(tile.live, tile.read(cells.target), DROP)
        return add_at(sums, targets, take(of_term, tile.read(cells.term)))

    return over_tiles(0, cells.sizes[1], len(cells.term), of_term[0].size, add, of_target)


def with_complete_trees(cells: Cells, lanes: Lanes, of_target: Array) -> tuple[Array, Array]:
    """The values by row, and their sums over the leaves of each sequence's complete trees."""
    sequences, width = lanes.level.shape
    of_row = of_target.reshape(-1, 2, width)

    def add(tile: Tile, sums: Array) -> Array:
        return add_at(sums, jnp.where(tile.live, tile.read(cells.level), DROP), tile.read(of_row))

    blank = jnp.zeros((sequences * MAX_ORDERS, 2, width), of_row.dtype)
    of_level = over_tiles(0, cells.sizes[2], len(of_row), 2 * width, add, blank)
    of_level = of_level.reshape(sequences, MAX_ORDERS, 2, width)
    leaves, starts = of_level[:, :, 0], of_level[:, :, 1]
    return of_row, leaves + jnp.cumsum(starts, 1) - starts


def log_estimates(cells: Cells, lanes: Lanes) -> tuple[Array, Array]:
    """log P_e, rescaled as in the sweep: (rows, 2, lanes), and (sequences, orders, lanes)."""

    def log_rising(count: Array, alpha: Array) -> Array:
        exact = log_gamma(count + alpha) - log_gamma(alpha) - count * log_positive(alpha)
        return jnp.where(count > 1, exact, 0)

    terms = _of_terms(cells, lanes, log_rising)
    return with_complete_trees(cells, lanes, _add_cells(cells, terms, -take(terms, cells.total)))


def excess_entropies(cells: Cells, lanes: Lanes) -> tuple[Array, Array, Array]:
    """A leaf's visits times its mean entropy, less what those visits would give one to a leaf.

    The shapes are those of `log_estimates`. The last result is what was taken from each sequence.
    Here `cells` must have a term of count 0 for each symbol of each sequence.
    """

    def digammas(count: Array, alpha: Array) -> Array:
        before, after = digamma(alpha + 1), digamma(alpha + count + 1)
        return jnp.stack([alpha, before, after], 1)

    alpha, before, after = _of_terms(cells, lanes, digammas).swapaxes(0, 1)
    count, sequences = cells.count[:, None], len(lanes.level)
    # The term of an empty total, which pads, has a negative count.
    unseen = jnp.where(cells.count == 0, cells.owner, DROP)
    of_prior = add_at(jnp.zeros_like(lanes.level), unseen, alpha * before)
    terms = jnp.stack([(alpha + count) * after - alpha * before, count * before], 1)
    blank = jnp.zeros((len(cells.total), *terms.shape[1:]), terms.dtype)
    moved, singly = _add_cells(cells, terms, blank).swapaxes(0, 1)

    n, mass = jnp.maximum(take(count, cells.total), 0), take(alpha, cells.total)
    of_prior = take(of_prior, take(cells.owner, cells.total))
    together = n * (take(after, cells.total) - (of_prior + moved) / (mass + n))
    apart = n * take(before, cells.total) - (n * of_prior + singly) / (mass + 1)
    excess, apart = (jnp.where(n > 0, each, 0) for each in (together - apart, apart))
    return *with_complete_trees(cells, lanes, excess), apart[: 2 * sequences : 2]
