"""List the contexts of a `Counts` that were seen twice or more, and their nonzero counts.

The table's rows are in level order already, so this only marks rows and ranks them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import (
    DROP,
    add_at,
    indices,
    int32,
    largest,
    put_where,
    row_sums,
    take,
)
from bct_jax.kernels.arrays.prefix import appended, rank_marked
from bct_jax.kernels.arrays.ragged import Ragged
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.averaging.alpha_sweeps import CAPPED, OPEN, ContextTree
from bct_jax.kernels.averaging.leaf_terms import NO_TERM, SparseCounts
from bct_jax.kernels.averaging.mixture import NO_PLACE
from bct_jax.kernels.fitting.contexts import FEWEST_FREQUENT_VISITS, UNSEEN, Counts

if TYPE_CHECKING:
    from jaxtyping import Int

State = TypeVar("State")


class Sizes(NamedTuple):
    """What the host needs to know of a list.

    Attributes:
        cells: A bound on the counts of 2 or more, and one on those of 1 or more.
        small: Each count below this has a term for each sequence and symbol, which cells share.
        large: A bound on the other counts and totals, which have a term each.
        with_large: The rows from here on have none.
        with_starts: The rows from here on have at most one visit in their start leaf.
        is_frequent: Whether a sequence has a frequent context at its cap.
    """

    cells: Int[Array, " 2"]
    small: Int[Array, ""]
    large: Int[Array, ""]
    with_large: Int[Array, ""]
    with_starts: Int[Array, ""]
    is_frequent: Array


class Listed(NamedTuple):
    """Each listed context's row in the table, its depth, and the totals of its two targets."""

    contexts: ContextTree
    rows: Int[Array, " rows"]
    depth: Int[Array, " rows"]
    totals: Int[Array, "rows 2"]
    sizes: Sizes


def row_totals(counts: Counts, of_starts: bool = False) -> Array:
    """The visits of every row of a table, or those of its start leaf."""
    dense, listed = _matrix(counts, of_starts)
    totals = jnp.pad(row_sums(dense), (0, counts.num_rows - len(dense)))
    return totals if listed is None else add_at(totals, listed.row_of_entry(), listed.value)


def _matrix(counts: Counts, of_starts: bool) -> tuple[Array, Ragged | None]:
    if not of_starts:
        return counts.table, counts.sparse and counts.sparse.table
    assert counts.starts is not None
    return counts.starts, counts.sparse and counts.sparse.starts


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


def _over_entries(
    matrix: tuple[Array, Ragged | None],
    rows: Array,
    place: Array,
    stop: Array,
    body: Callable[[Array, Array, Array, State], State],
    state: State,
) -> State:
    """Fold `body(places, symbols, values, state)` over the first `stop` listed rows of a matrix.

    What lies outside those rows comes with a value of 0.
    """
    (dense, listed), m = matrix, matrix[0].shape[1]

    def of_rows(tile: Tile, state: State) -> State:
        values = _dense_rows(dense, jnp.where(tile.live, tile.read(rows), UNSEEN))
        fields = jnp.repeat(tile.rows, m), jnp.tile(indices(m), len(values)), values
        places, symbols, values = settled(tile, fields)
        return body(places, symbols, values.ravel(), state)

    if listed is None:
        return over_tiles(0, stop, len(rows), 2 * m, of_rows, state)
    if len(dense):
        in_dense = jnp.minimum(stop, place[: len(dense)].max() + 1)
        state = over_tiles(0, in_dense, len(rows), 2 * m, of_rows, state)
    row_of_entry = listed.row_of_entry()

    def of_entries(tile: Tile, state: State) -> State:
        places = take(place, tile.read(row_of_entry))
        is_used = tile.live & (places != NO_PLACE) & (places < stop)
        values = jnp.where(is_used, tile.read(listed.value), 0)
        return body(*settled(tile, (places, int32(tile.read(listed.column)), values)), state)

    last = jnp.where(stop > 0, take(listed.first, take(rows, stop - 1) + 1), 0)
    return over_tiles(0, last, len(listed.value), 2, of_entries, state)


def _listed_totals(counts: Counts, of_starts: bool, rows: Array, place: Array) -> Array:
    if of_starts and counts.starts is None:
        return 0 * rows
    dense, listed = _matrix(counts, of_starts)
    totals = row_sums(_dense_rows(dense, rows))
    if listed is None:
        return totals
    places = take(place, listed.row_of_entry())
    return add_at(totals, jnp.where(places == NO_PLACE, DROP, places), listed.value)


def link_rows(
    counts: Counts,
    place: Array,
    level_start: Array,
    span: Array,
    caps: Array,
    *,
    capacity: int,
) -> Listed:
    """Give each placed row its parent. From its sequence's cap on, a rare context is `CAPPED`.

    No row of the table from `span` on has a place.
    """
    m, own, roots, size = counts.alphabet_size, indices(capacity), level_start[1], level_start[-1]
    height = (level_start[1:] < size).sum(dtype=jnp.int32)

    def list_rows(tile: Tile, rows: Array) -> Array:
        return put_where(rows, tile.read(place) != NO_PLACE, tile.read(place), tile.rows)

    rows = over_tiles(0, span, len(place), 2, list_rows, jnp.full(capacity + 1, UNSEEN, jnp.int32))
    rows = rows[:-1]

    def adopt(above: Array, _: Array, child: Array, parent: Array) -> Array:
        below = take(place, child)
        return put_where(parent, below != NO_PLACE, below, above)

    children = counts.children, counts.sparse and counts.sparse.children
    parent = jnp.where(indices(capacity + 1) < roots, capacity + indices(capacity + 1), DROP)
    parent = _over_entries(children, rows, place, take(level_start, height), adopt, parent)[:-1]
    absent = add_at(jnp.full(capacity, m, jnp.int32), parent, -1)

    def inherit(depth: Array, tile: Tile, state: tuple[Array, Array]) -> tuple[Array, Array]:
        owner = settled(tile, take(state[0], tile.read(parent)))
        return tile.write(state[0], owner), tile.write(state[1], jnp.full_like(owner, depth))

    start = jnp.where(own < roots, own, 0), 0 * own
    owner, depth = over_levels(level_start, 1, height, 1, capacity, 8, inherit, start)

    visits, starts = (_listed_totals(counts, which, rows, place) for which in (False, True))
    # A start leaf is worth nothing with one visit.
    visits, starts = settled(size, (visits, jnp.where(starts > 1, starts, 0)))
    at_cap, is_rare = depth >= take(caps, owner), visits < FEWEST_FREQUENT_VISITS
    end = jnp.where(at_cap & is_rare, CAPPED, OPEN).astype(jnp.int8)
    frequent = add_at(0 * caps, jnp.where(at_cap & ~is_rare, owner, DROP), 1)
    # This about minimises the terms, as some n / c counts reach c.
    kinds, n = roots * (m + 1), jnp.where(own < roots, visits, 0)[: len(caps)].sum(dtype=float)
    small = jnp.minimum(int32(jnp.sqrt(1.5 * n / kinds)), size // kinds)
    small = jnp.where(small > 2, small, 0)

    def bound(of_total: Callable[[Array], Array]) -> Array:
        return (of_total(visits) + of_total(starts)).sum()

    def large(totals: Array) -> Array:
        times = int32(totals.astype(float) / jnp.maximum(small, 1))
        return jnp.minimum(times, m) + (times > 0)

    sizes = Sizes(
        jnp.stack([bound(lambda a: jnp.minimum(a >> 1, m)), bound(lambda a: jnp.minimum(a, m))]),
        small,
        bound(large),
        *(largest(jnp.where(a, own + 1, 0)) for a in (visits >= jnp.maximum(small, 1), starts > 0)),
        frequent > 0,
    )
    contexts = ContextTree(parent, owner, absent, end, level_start)
    return Listed(contexts, rows, depth, jnp.stack([visits, starts], 1), sizes)


def _nonzero_cells(
    counts: Counts, place: Array, listed: Listed, least: Array, num_cells: int
) -> tuple[tuple[Array, ...], Array]:
    """Targets, symbols and counts, and how many. The totals come first, as those of a symbol m."""
    totals, size = listed.totals.ravel(), listed.contexts.level_start[-1]
    symbols = jnp.full(len(totals) + num_cells, counts.alphabet_size, jnp.int32)

    def add_leaves(places: Array, symbols: Array, values: Array, state: tuple) -> tuple:
        return appended(*state, values >= least, (2 * places, symbols, values))

    def add_starts(places: Array, symbols: Array, values: Array, state: tuple) -> tuple:
        is_used = (values >= least) & (take(totals, 2 * places + 1) > 0)
        return appended(*state, is_used, (2 * places + 1, symbols, values))

    state = (indices(len(symbols)), symbols, jnp.pad(totals, (0, num_cells))), 2 * size
    state = _over_entries(_matrix(counts, False), listed.rows, place, size, add_leaves, state)
    if counts.starts is None:
        return state
    stop = listed.sizes.with_starts
    return _over_entries(_matrix(counts, True), listed.rows, place, stop, add_starts, state)


def list_counts(
    counts: Counts,
    place: Array,
    listed: Listed,
    shares: tuple[Array, Array],
    choices: Array,
    *,
    room: tuple[int, int, int, int],
) -> SparseCounts:
    """The counts of the listed rows, with `room` for so many cells, terms, bases and orders.

    With room for no cells, each row has its m. `shares` has the flat and the centred share of α of
    each sequence's symbols, and then their sum. `choices` are the least count to list, the number
    of small counts, and the number of orders.
    """
    (num_cells, num_terms, bases, orders), (least, small, num_orders) = room, choices
    m, contexts, totals = counts.alphabet_size, listed.contexts, listed.totals
    size, kinds = contexts.level_start[-1], contexts.level_start[1] * (m + 1)
    if num_cells:
        (target, symbol, count), stop = _nonzero_cells(counts, place, listed, least, num_cells)
        kind = take(contexts.owner, target >> 1) * (m + 1) + symbol
    else:
        kind = contexts.owner[:, None] * (m + 1) + indices(m + 1)
        count = jnp.concatenate([take(counts.table, listed.rows), totals[:, :1]], 1)
        stop = listed.sizes.with_large * (m + 1)
    term = jnp.where(count > 0, 1 + count * kinds + kind, NO_TERM).ravel()

    def add_large(tile: Tile, state: tuple) -> tuple:
        term, terms, used = state
        fields = tile.read(kind.ravel()), tile.read(count.ravel())
        is_large = tile.live & (fields[1] >= jnp.maximum(small, 1))
        numbers, used = rank_marked(is_large, used)
        terms = tuple(
            put_where(a, is_large, numbers, b) for a, b in zip(terms, fields, strict=True)
        )
        return tile._replace(live=is_large).write(term, numbers), terms, used

    start = term, divmod(indices(num_terms) - 1, kinds)[::-1], 1 + small * kinds
    term, (own_kind, own_count), used = over_tiles(0, stop, len(term), 2, add_large, start)
    if num_cells:
        total = jnp.where(totals.ravel() > 0, term[: totals.size], NO_TERM)
        cells = [lax.dynamic_slice_in_dim(each, 2 * size, num_cells) for each in (target, term)]
    else:
        term = term.reshape(-1, m + 1)
        total, cells = jnp.pad(term[:, m:], ((0, 0), (0, 1))).ravel(), [None, term[:, :m]]
    is_empty = (indices(num_terms) >= used) | ((own_count == 0) & (own_kind % (m + 1) == m))
    in_complete = take(contexts.level_start, num_orders)
    return SparseCounts(
        own_kind // (m + 1),
        jnp.where(is_empty, -1, own_count).astype(float),
        take(shares[0], own_kind % (m + 1)),
        take(shares[1].ravel(), own_kind),
        jnp.where(small > 0, 1 + own_kind, indices(num_terms)),
        *cells,
        total,
        contexts.owner * orders + listed.depth,
        jnp.stack([used, stop - 2 * size, in_complete, jnp.where(small > 0, 1 + kinds, used)]),
        bases=bases,
        orders=orders,
    )
