"""List the nonzero counts of the contexts in a `ContextTree`, as `SparseCounts`."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, put_where, take
from bct_jax.kernels.arrays.prefix import appended, rank_marked
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.contexts.index_building import Listed, over_entries
from bct_jax.kernels.leaves.dirichlet.terms import NO_TERM, SparseCounts


def _nonzero_cells(
    counts: Counts, place: Array, listed: Listed, least: Array, num_cells: int
) -> tuple[tuple[Array, ...], Array]:
    """Targets, symbols and counts, and how many. The totals come first, as those of a symbol m."""
    totals = jnp.stack([listed.visits, *listed.end_visits], 1).ravel()
    size, per_row = listed.contexts.level_start[-1], counts.targets_per_row
    symbols = jnp.full(len(totals) + num_cells, counts.alphabet_size, jnp.int32)

    def add(target: int, places: Array, symbols: Array, values: Array, state: tuple) -> tuple:
        targets, is_used = per_row * places + target, values >= least
        if target:
            is_used &= take(totals, targets) > 0
        return appended(state, is_used, (targets, symbols, values))

    state = (indices(len(symbols)), symbols, jnp.pad(totals, (0, num_cells))), per_row * size
    for target in range(1 + len(counts.ends)):
        stop, matrix = listed.sizes.stops[1] if target else size, counts.of_target(target)
        state = over_entries(matrix, listed.rows, place, stop, least, partial(add, target), state)
    return state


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
    m, contexts, per_row = counts.alphabet_size, listed.contexts, counts.targets_per_row
    size, kinds = contexts.level_start[-1], contexts.level_start[1] * (m + 1)
    if num_cells:
        (target, symbol, count), stop = _nonzero_cells(counts, place, listed, least, num_cells)
    else:
        stop = listed.sizes.stops[0]

    def kinds_and_counts(read: Callable[[Array], Array]) -> tuple[Array, Array]:
        if num_cells:
            owner = take(contexts.owner, lax.div(read(target), int32(per_row)))
            return owner * (m + 1) + read(symbol), read(count)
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
    of_cells, total, first = None, None, per_row * size
    if num_cells:
        targets = indices(per_row * len(listed.rows))
        total = jnp.where(targets < first, term[: len(targets)], NO_TERM)
        of_cells, term = (lax.dynamic_slice_in_dim(a, first, num_cells) for a in (target, term))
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
        jnp.stack([used, stop - first, in_complete, jnp.where(small > 0, 1 + kinds, used)]),
        bases=bases,
        orders=orders,
    )
