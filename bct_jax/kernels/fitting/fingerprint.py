"""A hash of each sequence's counts, which keeps different posteriors' random numbers apart."""

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import indices, row_sums, take
from bct_jax.kernels.arrays.streams import derive
from bct_jax.kernels.arrays.tiles import Tile, over_levels
from bct_jax.kernels.fitting.contexts import UNSEEN, Counts


def fingerprints(counts: Counts, depth: Array | int) -> Array:
    """A 64-bit word for each sequence, from its contexts down to `depth`.

    Below the root, only contexts seen twice take part: the others have a row in some layouts
    of the table and none in others.
    """
    (rows, m), symbols = counts.table.shape, indices(counts.alphabet_size)

    def combine(level: Array, tile: Tile, words: Array) -> Array:
        table, children = tile.read(counts.table), take(counts.children, tile.rows)
        below = jnp.where((level < depth) & (children > UNSEEN), take(words, children), 0)
        word = row_sums(derive(below + table.astype(jnp.uint64), symbols))
        return tile.write(words, jnp.where((row_sums(table) > 1) | (level == 0), word, 0))

    blank = jnp.zeros(rows, jnp.uint64)
    words = over_levels(counts.level_start, depth, 0, -1, rows, m, combine, blank)
    return take(words, counts.roots)
