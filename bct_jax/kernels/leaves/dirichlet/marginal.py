"""P_e, the probability of a context's counts with θ integrated out (eq. 2.4).

As `leaf_model.py` asks, it is divided by the prior mean probability of each of its symbols.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import add_at, indices, int32, largest, row_sums, take
from bct_jax.kernels.arrays.logarithms import log_gamma_of_large
from bct_jax.kernels.arrays.ragged import Ragged
from bct_jax.kernels.arrays.staging import settled, with_shortcut
from bct_jax.kernels.arrays.target import for_cpu
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts
from bct_jax.kernels.leaves.dirichlet.rising import log_rising

_BELOW_STIRLING, _MOST_LOOKED_UP, _MOST_CELLS = 64, 4096, 2**17
_NARROW, _MANY_ROWS = 8, 2**17


def _with_total(values: Array) -> Array:
    return jnp.concatenate([values, values.sum(-1, keepdims=True, dtype=values.dtype)], -1)


def log_estimated(table: Array, alpha: Array) -> Array:
    """log P_e (eq. 2.4, rescaled) of count vectors."""
    terms = log_rising(_with_total(table), _with_total(alpha), lax.lgamma)
    return terms[..., :-1].sum(-1) - terms[..., -1]


class _Rising(NamedTuple):
    """`log_rising` by a look-up table for small counts, and Stirling's series for the others.

    Symbol m stands for the total.
    """

    small: Array
    alpha: Array
    log_gamma: Array
    log_alpha: Array

    @classmethod
    def of(cls, alpha: Array, rows: int) -> "_Rising":
        size = min(rows // 32, _MOST_LOOKED_UP, _MOST_CELLS // len(alpha))
        alpha = _with_total(alpha)
        known = lax.lgamma(alpha), jnp.log(alpha)
        small = log_rising(indices(_BELOW_STIRLING)[:, None], alpha, lax.lgamma, known)
        if size > 8 * _BELOW_STIRLING:
            larger = indices(size)[_BELOW_STIRLING:, None]
            small = jnp.concatenate([small, log_rising(larger, alpha, log_gamma_of_large, known)])
        return cls(small, alpha, *known)

    def looked_up(self, symbol: Array | int, count: Array) -> Array:
        return take(self.small.ravel(), count * len(self.alpha) + symbol)

    def of_any(self, tile: Tile, symbol: Array | int, count: Array) -> Array:
        by_symbol = (jnp.broadcast_to(take(each, symbol), count.shape) for each in self[1:])
        flat = jax.tree.map(jnp.ravel, (count, self.looked_up(symbol, count), *by_symbol))
        size, small, alpha, *known = settled(tile, flat)
        large = log_rising(size, alpha, log_gamma_of_large, known)
        return settled(tile, jnp.where(size < len(self.small), small, large)).reshape(count.shape)

    def __call__(self, tile: Tile, symbol: Array | int, count: Array) -> Array:
        return with_shortcut(
            largest(count) < len(self.small),
            lambda: self.looked_up(symbol, count),
            lambda: self.of_any(tile, symbol, count),
        )


def _of_dense_rows(dense: Array, used: Array, rising: _Rising, result: Array) -> Array:
    rows, m = dense.shape

    def fill(tile: Tile, result: Array) -> Array:
        table = tile.read(dense)
        total = row_sums(table)

        def by(term: Callable[..., Array]) -> Callable[[], Array]:
            return lambda: row_sums(term(indices(m), table)) - term(m, total)

        are_small = largest(total) < len(rising.small)
        general = functools.partial(rising.of_any, tile)
        return tile.write(result, with_shortcut(are_small, by(rising.looked_up), by(general)))

    return over_tiles(0, used, rows, m, fill, result)


def _of_full_levels(counts: Counts, rising: _Rising) -> Array:
    """Look up every row in one pass, which is far quicker than tiles; then redo the large ones."""
    table, m, used = counts.table, counts.alphabet_size, counts.level_start[-1]
    terms = functools.reduce(lax.add, (rising.looked_up(j, table[:, j]) for j in range(m)))
    looked_up = jnp.where(
        indices(len(table)) < used, terms - rising.looked_up(m, row_sums(table)), 0
    )
    # A large row is a root, or the child of a large row.
    parents = indices(counts.num_parent_rows)
    is_large = row_sums(table[: len(parents)]) >= len(rising.small)
    stop = counts.level_start[1] + m * largest(jnp.where(is_large, parents + 1 - FIRST_ROOT, 0))
    return _of_dense_rows(table, jnp.minimum(stop, used), rising, looked_up)


def _of_listed_rows(listed: Ragged, used: Array, rising: _Rising, result: Array) -> Array:
    m = len(rising.alpha) - 1

    def add(tile: Tile, result: Array) -> Array:
        terms, total = listed.sums(tile, lambda symbol, count: (rising(tile, symbol, count), count))
        return tile.write(result, tile.read(result) + terms - rising(tile, m, total))

    return over_tiles(0, used, len(result), 4, add, result)


def log_estimated_rows(counts: Counts, alpha: Array, target: int = 0) -> Array:
    """`log_estimated` of one target of every row in use."""
    used, sparse, rising = counts.level_start[-1], counts.sparse, _Rising.of(alpha, counts.num_rows)
    is_full = sparse is None and not target and counts.num_parent_rows < counts.num_rows
    if is_full and for_cpu() and counts.alphabet_size <= _NARROW and counts.num_rows >= _MANY_ROWS:
        return _of_full_levels(counts, rising)
    dense, listed = counts.of_target(target)
    result = _of_dense_rows(dense, used, rising, jnp.zeros(counts.num_rows, alpha.dtype))
    return result if listed is None else _of_listed_rows(listed, used, rising, result)


def weighted_log_estimated(counts: Counts, alpha: Array, weights: Array) -> Array:
    """A weighted sum of that over the rows, in a form that can be differentiated in `alpha`."""
    total = weights[: len(counts.table)] @ log_estimated(counts.table, alpha)
    if counts.sparse is None:
        return total
    listed = counts.sparse.table
    rows = listed.row_of_entry()
    visits = add_at(jnp.zeros(len(weights), jnp.int32), rows, listed.value)
    terms = log_rising(listed.value, take(alpha, int32(listed.column)), lax.lgamma)
    return (
        total + take(weights, rows) @ terms - weights @ log_rising(visits, alpha.sum(), lax.lgamma)
    )


def log_prior_mean(counts: Counts, alpha: Array) -> Array:
    """The log of the factor by which each sequence's probabilities are rescaled."""
    return (take(counts.table, counts.roots) * jnp.log(alpha / alpha.sum())).sum(-1)
