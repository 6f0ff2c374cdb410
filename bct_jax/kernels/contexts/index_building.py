"""List the contexts of a `Counts` that were seen twice or more.

The table's rows are in level order already, so this only marks rows and ranks them.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.entries import over_large_entries
from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put_where, row_sums, take
from bct_jax.kernels.arrays.prefix import rank_marked
from bct_jax.kernels.arrays.pytrees import Int
from bct_jax.kernels.arrays.ragged import Ragged
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.contexts.context_tree import CAPPED, NO_PLACE, OPEN, ContextTree
from bct_jax.kernels.contexts.counts import FEWEST_FREQUENT_VISITS, UNSEEN, Counts

State = TypeVar("State")

_FEWEST_SMALL = 4


class Sizes(NamedTuple):
    """What the host needs to know of a list.

    Attributes:
        small: Each count below this has a term for each sequence and symbol, which cells share.
            The others are large, and have a term each.
        bounds: On the counts of 2 or more, on those of 1 or more, and on large counts and totals.
        stops: Where the rows with large counts end, and those whose end leaves count.
        frequent: Each sequence's frequent contexts, from its cap on.
    """

    small: Int[Array, ""]
    bounds: Int[Array, " 3"]
    stops: Int[Array, " 2"]
    frequent: Int[Array, " sequences"]


class Listed(NamedTuple):
    """Each listed context's row in the table, its depth, and the totals of its targets."""

    contexts: ContextTree
    rows: Int[Array, " rows"]
    depth: Int[Array, " rows"]
    visits: Int[Array, " rows"]
    end_visits: tuple[Int[Array, " rows"], ...]
    sizes: Sizes


def row_totals(counts: Counts, target: int = 0) -> Array:
    """The visits of one target of every row of a table."""
    dense, listed = counts.of_target(target)
    totals = jnp.pad(row_sums(dense), (0, counts.num_rows - len(dense)))
    return totals if listed is None else add_at(totals, listed.row_of_entry(), listed.value)


def place_rows(counts: Counts, depth: Array) -> tuple[Array, Array]:
    """Number the roots, and the contexts to `depth` that were seen twice.

    Gives each table row's place or `NO_PLACE`, and the `level_start` of the places.
    """
    visits = None if counts.sparse is None else row_totals(counts)

    def number(level: Array, tile: Tile, state: tuple) -> tuple[Array, Array, Array]:
        place, size, level_start = state
        own = row_sums(tile.read(counts.table)) if visits is None else tile.read(visits)
        is_listed = tile.live & ((level == 0) | (own > 1))
        numbers, size = rank_marked(is_listed, size)
        place = tile.write(place, jnp.where(is_listed, numbers, NO_PLACE))
        return place, size, jnp.where(indices(len(level_start)) > level, size, level_start)

    start = jnp.full(counts.num_rows, NO_PLACE, jnp.int32), int32(0), 0 * counts.level_start
    last = jnp.minimum(depth, counts.depth)
    return over_levels(counts.level_start, 0, last, 1, counts.num_rows, 2, number, start)[::2]


def _dense_rows(dense: Array, rows: Array) -> Array:
    return take(dense, jnp.where(rows < len(dense), rows, UNSEEN))


def over_entries(
    matrix: tuple[Array, Ragged | None],
    rows: Array,
    place: Array,
    stop: Array,
    least: Array | int,
    body: Callable[[Array, Array, Array, State], State],
    state: State,
) -> State:
    """Fold `body(places, symbols, values, state)` over the first `stop` listed rows of a matrix.

    Values below `least` ≥ 1 may be left out, and what lies outside those rows has a value of 0.
    """
    dense, listed = matrix
    width = min(2 * dense.shape[1], max(dense.shape[1] // 2, 16))

    def of_rows(tile: Tile, state: State) -> State:
        values = _dense_rows(dense, jnp.where(tile.live, tile.read(rows), UNSEEN))
        return over_large_entries(
            tile, values, least, lambda row, *rest: body(tile.start + row, *rest), state
        )

    if listed is None:
        return over_tiles(0, stop, len(rows), width, of_rows, state)
    if len(dense):
        in_dense = jnp.minimum(stop, place[: len(dense)].max() + 1)
        state = over_tiles(0, in_dense, len(rows), width, of_rows, state)
    row_of_entry = listed.row_of_entry()

    def of_entries(tile: Tile, state: State) -> State:
        places = take(place, tile.read(row_of_entry))
        is_used = tile.live & (places != NO_PLACE) & (places < stop)
        values = jnp.where(is_used, tile.read(listed.value), 0)
        return body(*settled(tile, (places, int32(tile.read(listed.column)), values)), state)

    last = jnp.where(stop > 0, take(listed.first, take(rows, stop - 1) + 1), 0)
    return over_tiles(0, last, len(listed.value), 2, of_entries, state)


def _visits_of(counts: Counts, target: int) -> Callable[[Array], Array]:
    """`row_totals` of some rows."""
    if target > len(counts.ends):
        return jnp.zeros_like
    dense, listed = counts.of_target(target)
    if listed is None:
        return lambda rows: row_sums(_dense_rows(dense, rows))
    return functools.partial(take, row_totals(counts, target))


def _rows_and_parents(
    counts: Counts, place: Array, level_start: Array, span: Array, capacity: int
) -> tuple[Array, Array]:
    def list_rows(tile: Tile, rows: Array) -> Array:
        return put_where(rows, tile.read(place) != NO_PLACE, tile.read(place), tile.rows)

    def adopt(above: Array, _: Array, child: Array, parent: Array) -> Array:
        below = take(place, child)
        return put_where(parent, below != NO_PLACE, below, above)

    rows = over_tiles(0, span, len(place), 2, list_rows, jnp.full(capacity, UNSEEN, jnp.int32))
    rows, children = rows.at[-1].set(UNSEEN), (counts.children, counts.sparse and counts.sparse[0])
    parent = jnp.where(indices(capacity) < level_start[1], capacity + indices(capacity), DROP)
    above_last = jnp.where(level_start < level_start[-1], level_start, 0).max()
    return rows, over_entries(children, rows, place, above_last, 1, adopt, parent).at[-1].set(DROP)


def _with_rows(sizes: Sizes, tile: Tile, totals: Array, m: int) -> Sizes:
    """`sizes` with a tile of rows more, from their targets' totals."""
    times_large = int32(totals / jnp.maximum(sizes.small, 1).astype(float))
    bounds = jnp.minimum(jnp.stack([totals >> 1, totals, times_large]), m).sum((1, 2))
    marks = jnp.stack([times_large[0], sum(totals[2:], totals[1])]) > 0
    stops = jnp.maximum(sizes.stops, jnp.where(marks, tile.rows + 1, 0).max(1))
    bounds = bounds.at[2].add((times_large > 0).sum())
    return sizes._replace(bounds=sizes.bounds + bounds, stops=stops)


def link_rows(
    counts: Counts, place: Array, level_start: Array, span: Array, caps: Array, *, capacity: int
) -> Listed:
    """Give each placed row its parent. From its sequence's cap on, a rare context is `CAPPED`.

    No row of the table from `span` on has a place. The last of the `capacity` is spare.
    """
    m, roots, size = counts.alphabet_size, level_start[1], level_start[-1]
    rows, parent = _rows_and_parents(counts, place, level_start, span, capacity)
    visits_of, *of_ends = (_visits_of(counts, target) for target in range(counts.targets_per_row))
    # This about minimises the terms, as some n / c counts reach c.
    kinds, n = roots * (m + 1), visits_of(counts.roots).sum(dtype=float)
    small = jnp.minimum(int32(jnp.sqrt(1.5 * n / kinds)), size // kinds)
    small = jnp.where(2 * size < kinds, 0, jnp.maximum(small, _FEWEST_SMALL))
    sizes = Sizes(small, jnp.zeros(3, int), 0 * indices(2), 0 * caps)

    def describe(depth: Array, tile: Tile, state: tuple) -> tuple[tuple[Array, ...], Sizes]:
        (columns, sizes), own = state, jnp.where(tile.live, tile.read(rows), UNSEEN)
        owner = jnp.where(depth == 0, tile.rows, take(columns[0], tile.read(parent)))
        # An end leaf is worth nothing with one visit.
        totals = jnp.stack([visits_of(own), *(read(own) * (read(own) > 1) for read in of_ends)])
        owner, totals = settled(tile, (owner, totals))
        at_cap, is_rare = depth >= take(caps, owner), totals[0] < FEWEST_FREQUENT_VISITS
        frequent = add_at(sizes.frequent, jnp.where(at_cap & ~is_rare, owner, DROP), 1)
        found = owner, jnp.where(at_cap & is_rare, CAPPED, OPEN), depth + 0 * owner, *totals
        sizes = _with_rows(sizes._replace(frequent=frequent), tile, totals, m)
        return tuple(map(tile.write, columns, found)), sizes

    kinds_of_column = jnp.int32, jnp.int8, jnp.int16, *[jnp.int32] * counts.targets_per_row
    blank = tuple(jnp.zeros(capacity, dtype) for dtype in kinds_of_column)
    height = (level_start[1:] < size).sum(dtype=jnp.int32)
    state = over_levels(level_start, 0, height, 1, capacity, 8, describe, (blank, sizes))
    (owner, end, depth, visits, *ends), sizes = state
    absent = add_at(jnp.full(capacity, m, jnp.int16), parent, -1)
    contexts = ContextTree(parent, owner, absent, end, level_start)
    return Listed(contexts, rows, depth, visits, tuple(ends), sizes)
