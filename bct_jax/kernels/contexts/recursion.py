"""Recursions from the deepest contexts to the root, written for one context s at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import add_at, int32, row_sums, take
from bct_jax.kernels.arrays.staging import staged
from bct_jax.kernels.arrays.tiles import Tile, over_levels
from bct_jax.kernels.contexts.context_tree import ContextTree, at_depth, parents_in
from bct_jax.kernels.contexts.counts import FIRST_ROOT, UNSEEN, Counts

Values = TypeVar("Values")


class Level(NamedTuple):
    """Some contexts of one depth, side by side on the first axis."""

    counts: Counts
    depth: Array
    tile: Tile

    def own(self, of_row: Array) -> Array:
        """A quantity at s."""
        return self.tile.read(of_row)

    def by_depth(self, of_depth: Array) -> Array:
        """A quantity at the depth of s."""
        return take(of_depth, self.depth)

    def sum_children(self, of_row: Array, without_row: Array | None = None) -> Array:
        """The sum of a quantity over the children sj.

        A child with no row counts as `without_row`, or 0. `of_row` must be 0 at `UNSEEN`.
        """
        if self._are_side_by_side(of_row):
            return row_sums(self._full_children(of_row))

        def terms(_: Array | None, child: Array) -> tuple[Array, Array]:
            return take(of_row, child), int32(child > UNSEEN)

        if self.counts.sparse is None:
            total, with_row = map(row_sums, terms(None, self.own(self.counts.children)))
        else:
            total, with_row = self.counts.sparse.children.sums(self.tile, terms)
        if without_row is None:
            return total
        absent = lax.expand_dims(self.counts.alphabet_size - with_row, range(1, of_row.ndim))
        # A finite stand-in for -inf lets this be a product, where a choice would cost a branch.
        return total + absent * jnp.maximum(without_row, jnp.finfo(of_row.dtype).min)

    def _are_side_by_side(self, of_row: Array) -> bool:
        """In a table of full levels only, unless the tile is so large that it holds row 0."""
        return (
            len(self.tile.rows) < self.counts.num_parent_rows < self.counts.num_rows == len(of_row)
        )

    def _full_children(self, of_row: Array) -> Array:
        """A slice is far quicker than a gather."""
        m, size = self.counts.alphabet_size, len(self.tile.rows)
        first = self.counts.level_start[1] + (self.tile.start - FIRST_ROOT) * m
        values = lax.dynamic_slice_in_dim(of_row, first, size * m, allow_negative_indices=False)
        return values.reshape(size, m, *of_row.shape[1:])


def cells_in_row(counts: Counts) -> int:
    """About how many children a pass reads for each row."""
    return counts.alphabet_size if counts.sparse is None else 4


def towards_root(
    counts: Counts,
    values: Values,
    terms: Callable[[Level, Values], Any],
    rule: Callable[..., Values] | None = None,
    *,
    deepest: Array | None = None,
    width: int = 1,
) -> Values:
    """Replace `values` at every context above depth D, or from `deepest` up, children first.

    `terms` reads the values below a level. Its results are the level's own values or, if there is
    a `rule`, that rule's arguments. A value has `width` numbers.
    """

    def visit(depth: Array, tile: Tile, values: Values) -> Values:
        def read(tile: Tile) -> Any:
            return terms(Level(counts, depth, tile), values)

        return jax.tree.map(tile.write, values, rule(*staged(read)(tile)) if rule else read(tile))

    first = counts.depth - 1 if deepest is None else deepest
    capacity, width = counts.num_parent_rows, width * cells_in_row(counts)
    return over_levels(counts.level_start, first, 0, -1, capacity, width, visit, values)


def at_roots(
    contexts: Counts | ContextTree,
    rule: Callable[[Array, Tile, Array], Array],
    without_row: Array | None,
    shape: tuple[int, int, int],
    deepest: Array,
) -> Array:
    """Each root's value of `rule(depth, tile, sum over the children)`, in a table or a list.

    The result has this `shape`, and values are 0 below `deepest`. `without_row` is a table for
    `at_depth`, of the value that a context gets from a child with no row; None is 0.
    """
    width = shape[1] * shape[2]
    if isinstance(contexts, Counts):

        def of_level(s: Level, values: Array) -> Array:
            absent = None if without_row is None else s.by_depth(without_row[0])
            return rule(s.depth, s.tile, s.sum_children(values, absent))

        # Rows past the end of the shorter buffer read its last row, which stays 0.
        rows = contexts.num_parent_rows + 1 if width > 1 else contexts.num_rows
        blank = jnp.zeros((rows, *shape[1:]))
        deepest = jnp.minimum(deepest, contexts.depth - 1)
        values = towards_root(contexts, blank, of_level, deepest=deepest, width=width)
        return take(values, contexts.roots)

    def of_tile(tile: Tile, depth: Array, sums: Array) -> Array:
        below = tile.read(sums)
        if without_row is not None:
            each = at_depth(without_row, tile.read(contexts.owner), depth)
            below += tile.read(contexts.absent)[:, None, None] * jnp.maximum(
                each, jnp.finfo(float).min
            )
        return rule(depth, tile, below)

    def combine(depth: Array, tile: Tile, sums: Array) -> Array:
        return add_at(sums, parents_in(contexts, tile, rows), staged(of_tile)(tile, depth, sums))

    rows, first = len(contexts.parent), jnp.minimum(deepest, contexts.height)
    blank = jnp.zeros((rows + shape[0], *shape[1:]))
    return over_levels(contexts.level_start, first, 0, -1, rows, width, combine, blank)[rows:]
