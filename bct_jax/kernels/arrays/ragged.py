"""A wide matrix of whole numbers, most of them 0, as a list of entries row after row."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put, take
from bct_jax.kernels.arrays.prefix import prefix_sum, prefix_sum_in_place
from bct_jax.kernels.arrays.tiles import Tile, over_tiles


class Ragged(NamedTuple):
    """Row r has the entries `first[r]` to `first[r + 1]`, in the order of their columns.

    Until it is `closed`, `first[r + 1]` is the length of row r. It is incomplete if `size`, the
    number of entries, exceeds the room for them.
    """

    first: Array
    column: Array
    value: Array
    size: Array

    @classmethod
    def blank(cls, rows: int, width: int, entries: int) -> "Ragged":
        """With room for so many entries."""
        columns = jnp.zeros(entries, np.min_scalar_type(width - 1))
        return cls(jnp.zeros(rows + 1, jnp.int32), columns, jnp.zeros(entries, jnp.int32), int32(0))

    def extended(
        self, rows: Array, columns: Array, values: Array | int, live: Array, opens: Array
    ) -> "Ragged":
        """Each live item `opens` the next entry or else goes on with the last, and adds to it."""
        opens &= live
        sizes = self.size + prefix_sum(int32(opens))
        entries = jnp.where(live, sizes - 1, DROP)
        return Ragged(
            add_at(self.first, jnp.where(opens, rows + 1, DROP), 1),
            put(self.column, entries, columns.astype(self.column.dtype)),
            add_at(self.value, entries, values),
            sizes[-1],
        )

    def closed(self) -> "Ragged":
        """Ready to be read."""
        return self._replace(first=prefix_sum_in_place(self.first, len(self.first)))

    def find(self, rows: Array, columns: Array, width: int) -> tuple[Array, Array]:
        """The entries of single elements, by bisection, and whether each has one."""
        rows, columns = jnp.broadcast_arrays(rows, columns)
        entry, stop = take(self.first, rows), take(self.first, rows + 1)

        def bisect(step: Array, entry: Array) -> Array:
            further = entry + (int32(1) << ((width - 1).bit_length() - 1 - step))
            is_reached = (further < stop) & (int32(take(self.column, further)) <= columns)
            return jnp.where(is_reached, further, entry)

        entry = lax.fori_loop(int32(0), int32((width - 1).bit_length()), bisect, entry)
        return entry, (entry < stop) & (int32(take(self.column, entry)) == columns)

    def at(self, rows: Array, columns: Array, width: int) -> Array:
        """Single elements."""
        entry, is_found = self.find(rows, columns, width)
        return jnp.where(is_found, take(self.value, entry), 0)

    def added_to(self, dense: Array, rows: Array) -> Array:
        """Add whole rows to `dense`, which has their shape and then the columns."""
        width, rows = dense.shape[-1], rows.reshape(-1, 1)
        first, stop = take(self.first, rows), take(self.first, rows + 1)
        stride = min(width, 8)

        def add_some(step: Array, flat: Array) -> Array:
            entries = first + step * stride + indices(stride)
            cells = indices(len(rows))[:, None] * width + int32(take(self.column, entries))
            return add_at(flat, jnp.where(entries < stop, cells, DROP), take(self.value, entries))

        steps = -(-(stop - first).max() // stride)
        return lax.fori_loop(int32(0), steps, add_some, dense.ravel()).reshape(dense.shape)

    def _places(self, rows: Tile, entries: Tile) -> Array:
        """The place in a tile of rows that each of a tile of their entries belongs to."""
        ends = jnp.maximum(take(self.first, rows.rows + 1) - entries.start, 0)
        return prefix_sum(add_at(jnp.zeros_like(entries.rows), ends, 1))

    def row_of_entry(self) -> Array:
        """For every entry there is room for. Those not in use are past the last row."""
        return prefix_sum(add_at(jnp.zeros_like(self.value, jnp.int32), self.first[1:], 1))

    def sums(self, rows: Tile, term: Callable[[Array, Array], Any]) -> Any:
        """For each live row of a tile, the sums of `term(column, value)` over its entries."""

        def add_entries(tile: Tile, sums: Any) -> Any:
            places = jnp.where(tile.live, self._places(rows, tile), DROP)
            terms = term(
                int32(tile.read(self.column)), jnp.where(tile.live, tile.read(self.value), 0)
            )
            return jax.tree.map(lambda total, own: add_at(total, places, own), sums, terms)

        shapes = jax.eval_shape(term, rows.rows, rows.rows)
        blank = jax.tree.map(lambda each: jnp.zeros(each.shape, each.dtype), shapes)
        start = take(self.first, jnp.where(rows.live, rows.rows, DROP).min())
        stop = take(self.first, jnp.where(rows.live, rows.rows + 1, 0).max())
        return over_tiles(start, stop, len(self.value), 2, add_entries, blank)
