"""List the nonzero counts of the contexts in a `ContextTree`, as `SparseCounts`."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, put_where, take
from bct_jax.kernels.arrays.prefix import appended, rank_marked
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.contexts.index_building import Listed, dense_and_sparse, over_entries
from bct_jax.kernels.leaves.dirichlet.terms import NO_TERM, SparseCounts


def _nonzero_cells(
    counts: Counts, place: Array, listed: Listed, least: Array, num_cells: int
) -> tuple[tuple[Array, ...], Array]:
    """Targets, symbols and counts, and how many. The totals come first, as those of a symbol m."""
    totals = jnp.stack([listed.visits, listed.start_visits], 1).ravel()
    size = listed.contexts.level_start[-1]
    symbols = jnp.full(len(totals) + num_cells, counts.alphabet_size, jnp.int32)

    def add_leaves(places: Array, symbols: Array, values: Array, state: tuple) -> tuple:
        return appended(state, values >= least, (2 * places, symbols, values))

    def add_starts(places: Array, symbols: Array, values: Array, state: tuple) -> tuple:
        is_used = (values >= least) & (take(totals, 2 * places + 1) > 0)
        return appended(state, is_used, (2 * places + 1, symbols, values))

    state = (indices(len(symbols)), symbols, jnp.pad(totals, (0, num_cells))), 2 * size
    state = over_entries(
        dense_and_sparse(counts, False), listed.rows, place, size, least, add_leaves, state
    )
    if counts.starts is None:
        return state
    stop = listed.sizes.stops[1]
    return over_entries(
        dense_and_sparse(counts, True), listed.rows, place, stop, least, add_starts, state
    )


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
    m, contexts = counts.alphabet_size, listed.contexts
    size, kinds = contexts.level_start[-1], contexts.level_start[1] * (m + 1)
    if num_cells:
        (target, symbol, count), stop = _nonzero_cells(counts, place, listed, least, num_cells)
    else:
        stop = listed.sizes.stops[0]

    def kinds_and_counts(read: Callable[[Array], Array]) -> tuple[Array, Array]:
        if num_cells:
            return take(contexts.owner, read(target) >> 1) * (m + 1) + read(symbol), read(count)
        own = take(counts.table.ravel(), read(listed.rows)[:, None] * m + indices(m + 1))
        own = jnp.where(indices(m + 1) < m, own, read(listed.visits)[:, None])
        return read(contexts.owner)[:, None] * (m + 1) + indices(m + 1), own

    def add_large(tile: Tile, state: tuple) -> tuple:
        (term, terms, used), fields = state, settled(tile, kinds_and_counts(tile.read))
        is_large = (tile.live & (jnp.maximum(small, 1) <= fields[1].T)).T
        numbers, used = rank_marked(is_large.ravel(), used)
        terms = jax.tree.map(
            lambda a, b: put_where(a, is_large.ravel(), numbers, b.ravel()), terms, fields
        )
        own = jnp.where(is_large, numbers.reshape(is_large.shape), tile.read(term))
        return tile.write(term, own), terms, used

    kind, own = kinds_and_counts(lambda whole: whole)
    term = jnp.where(own > 0, 1 + own * kinds + kind, NO_TERM)
    start = term, divmod(indices(num_terms) - 1, kinds)[::-1], 1 + small * kinds
    term, (own_kind, own_count), used = over_tiles(0, stop, len(term), 4, add_large, start)
    of_cells = total = None
    if num_cells:
        targets = indices(2 * len(listed.rows))
        total = jnp.where(targets < 2 * size, term[: len(targets)], NO_TERM)
        of_cells, term = (lax.dynamic_slice_in_dim(a, 2 * size, num_cells) for a in (target, term))
    is_empty = (indices(num_terms) >= used) | ((own_count == 0) & (own_kind % (m + 1) == m))
    in_complete = take(contexts.level_start, num_orders)
    return SparseCounts(
        own_kind // (m + 1),
        jnp.where(is_empty, -1, own_count).astype(float),
        take(shares[0], own_kind % (m + 1)),
        take(shares[1].ravel(), own_kind),
        jnp.where(small > 0, 1 + own_kind, indices(num_terms)),
        of_cells,
        term,
        total,
        contexts.owner * orders + listed.depth,
        jnp.stack([used, stop - 2 * size, in_complete, jnp.where(small > 0, 1 + kinds, used)]),
        bases=bases,
        orders=orders,
    )
