"""P_e, the probability of a context's counts with θ integrated out (eq. 2.4).

Every probability of data is divided here by the prior mean probability of its symbols. A
context seen once then has P_e = P_w = 1, just like an unseen one, and needs no row.
"""

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, row_sums, take
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.fitting.contexts import Counts


def _log_rising(count: Array, alpha: Array) -> Array:
    """log of α(α + 1)...(α + count - 1) / α^count."""
    exact = lax.lgamma(count + alpha) - lax.lgamma(alpha) - count * jnp.log(alpha)
    return jnp.where(count > 1, exact, 0)


def _with_total(values: Array) -> Array:
    return jnp.concatenate([values, values.sum(-1, keepdims=True, dtype=values.dtype)], -1)


def _symbols_less_total(terms: Array) -> Array:
    return terms[..., :-1].sum(-1) - terms[..., -1]


def log_estimated(table: Array, alpha: Array) -> Array:
    """log P_e (eq. 2.4, rescaled) of count vectors."""
    return _symbols_less_total(_log_rising(_with_total(table), _with_total(alpha)))


def log_estimated_rows(counts: Counts, alpha: Array) -> Array:
    """`log_estimated` of every row in use, from a look-up table where counts are small."""
    rows, m = counts.table.shape
    size = min(max(rows // 128, 64), 2**16)
    lookup = _log_rising(indices(size)[:, None], _with_total(alpha)).ravel()

    def look_up(table: Array) -> Array:
        total = row_sums(table)
        by_symbol = take(lookup, table * (m + 1) + indices(m))
        return row_sums(by_symbol) - take(lookup, total * (m + 1) + m)

    def fill(tile: Tile, result: Array) -> Array:
        table = tile.read(counts.table)
        small = row_sums(table).max() < size
        return tile.write(
            result, lax.cond(small, look_up, lambda a: log_estimated(a, alpha), table)
        )

    return over_tiles(0, counts.level_start[-1], rows, m, fill, jnp.zeros(rows, alpha.dtype))


def log_prior_mean(counts: Counts, alpha: Array) -> Array:
    """The log of the factor by which each sequence's probabilities are rescaled."""
    return (take(counts.table, counts.roots) * jnp.log(alpha / alpha.sum())).sum(-1)
