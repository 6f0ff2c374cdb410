"""A hash of each sequence's counts, which keeps different posteriors' random numbers apart."""

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import indices, row_sums, take
from bct_jax.kernels.arrays.streams import derive
from bct_jax.kernels.arrays.tiles import Tile, over_levels
from bct_jax.kernels.contexts.counts import UNSEEN, Counts
from bct_jax.kernels.contexts.recursion import cells_in_row


def _term(symbol: Array, value: Array) -> Array:
    """0 for 0, so that a sum over a row does not depend on how it is stored."""
    return (derive(jnp.zeros((), jnp.uint64), symbol) | 1) * value.astype(jnp.uint64)


def fingerprints(counts: Counts, depth: Array | int) -> Array:
    """A 64-bit word for each sequence, from its contexts down to `depth`.

    Below the root, only contexts seen twice take part: the others have a row in some layouts
    of the table and none in others.
    """
    rows, symbols, sparse = counts.num_rows, indices(counts.alphabet_size), counts.sparse

    def of_counts(table: Array) -> tuple[Array, Array]:
        return row_sums(_term(symbols, table)), row_sums(table)

    if sparse is not None:
        of_full_rows = [jnp.pad(each, (0, rows - len(each))) for each in of_counts(counts.table)]

    def combine(level: Array, tile: Tile, words: Array) -> Array:
        def of_child(symbol: Array, child: Array) -> Array:
            has_word = (level < depth) & (child > UNSEEN)
            return _term(symbol, jnp.where(has_word, take(words, child), 0))

        if sparse is None:
            word, visits = of_counts(tile.read(counts.table))
            word += row_sums(of_child(symbols, take(counts.children, tile.rows)))
        else:
            word, visits = sparse.table.sums(tile, lambda j, count: (_term(j, count), count))
            word += tile.read(of_full_rows[0]) + sparse.children.sums(tile, of_child)
            visits += tile.read(of_full_rows[1])
        return tile.write(words, jnp.where((visits > 1) | (level == 0), derive(word, 0), 0))

    blank, width = jnp.zeros(rows, jnp.uint64), cells_in_row(counts)
    words = over_levels(counts.level_start, depth, 0, -1, rows, width, combine, blank)
    return take(words, counts.roots)
