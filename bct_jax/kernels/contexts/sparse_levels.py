"""Add sparse levels to a table, for alphabets so large that most of a deep row would be zeros.

The observations are kept in the order of their context and then of the symbol that followed. A
sort by the next older symbol, and another by context, make every child and every count a run.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, put, take
from bct_jax.kernels.arrays.prefix import prefix_sum, rank_marked
from bct_jax.kernels.arrays.ragged import Ragged
from bct_jax.kernels.arrays.sorting import Items, Room, sort_into
from bct_jax.kernels.arrays.staging import staged
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import FIRST_ROOT, UNSEEN, SparseRows, end_kind
from bct_jax.kernels.contexts.features import Features
from bct_jax.kernels.contexts.plan import Plan


class _Progress(NamedTuple):
    """The rows so far, and the positions and contexts of the `active` observations."""

    lists: SparseRows
    level_start: Array
    items: Items
    active: Array
    room: Room


def _is_complete(state: _Progress) -> Array:
    children, table, _ = state.lists
    has_rows = state.level_start[-1] < len(children.first)
    return has_rows & (jnp.maximum(children.size, table.size) <= len(table.value))


def _add_level(
    state: _Progress,
    depth: Array,
    symbols: Array,
    weights: Array | None,
    features: Features,
    m: int,
) -> _Progress:
    """Give a row to each context of length `depth` + 1 that occurs at least twice."""
    first, stop = take(state.level_start, depth), take(state.level_start, depth + 1)
    count, capacity, kinds = state.active, len(state.items[0]), max(len(state.lists.ends), 1)

    def older(positions: Array, _: Array | None = None) -> Array:
        return m + end_kind(features.read(positions, depth), m, kinds)

    spare, slots = sort_into(state.room, state.items, count, older, m + kinds)
    items, slots = sort_into(
        Room(state.items, slots), spare, count, lambda _, row: row - first, stop - first
    )

    @staged
    def with_neighbours(tile: Tile) -> tuple[Array, ...]:
        places = tile.start - 1 + indices(len(tile.rows) + 2)
        positions, parents = (take(field, places) for field in items)
        parents = jnp.where((places >= 0) & (places < count), parents, UNSEEN)
        return positions, parents, older(positions), int32(take(symbols, positions))

    def list_runs(tile: Tile, carry: tuple[SparseRows, Array, Items, Array]) -> tuple:
        (children, table, ends), next_row, kept, active = carry
        positions, parents, symbol, follower = with_neighbours(tile)
        is_new = (parents[1:] != parents[:-1]) | (symbol[1:] != symbol[:-1])
        opens, opens_count = is_new[:-1], is_new[:-1] | (follower[1:-1] != follower[:-2])
        positions, parents, symbol, follower = (
            each[1:-1] for each in (positions, parents, symbol, follower)
        )
        weight = 1 if weights is None else take(weights, positions)
        has_child = tile.live & (symbol < m)
        stays = has_child & ~(opens & is_new[1:] & (weight == 1))
        rows = next_row - 1 + prefix_sum(int32(opens & stays))
        handles = jnp.where(stays, rows, ~positions)
        children = children.extended(parents, symbol, handles, has_child & opens, opens)
        table = table.extended(rows, follower, weight, stays, opens_count)
        ends = tuple(
            own.extended(parents, follower, weight, tile.live & (symbol == m + kind), opens_count)
            for kind, own in enumerate(ends)
        )
        places, active = rank_marked(stays, active)
        kept = put(kept[0], places, positions), put(kept[1], places, rows)
        return SparseRows(children, table, ends), rows[-1] + 1, kept, active

    lists, next_row, spare, active = over_tiles(
        0, count, capacity, 2, list_runs, (state.lists, stop, spare, int32(0))
    )

    def copy_back(tile: Tile, items: Items) -> Items:
        return jax.tree.map(lambda new, old: tile.write(new, tile.read(old)), items, spare)

    # Swapping the two would make XLA copy them whole at every level.
    items = over_tiles(0, active, capacity, 1, copy_back, items)
    is_below = indices(len(state.level_start)) > depth + 1
    level_start = jnp.where(is_below, next_row, state.level_start)
    return _Progress(lists, level_start, items, active, Room(spare, slots))


def _under_full_levels(plan: Plan, length: int) -> SparseRows:
    """The lists at first: every child of a row above the deepest full level."""
    shape, level_start = plan.shape, int32(plan.level_start)
    m = shape.alphabet_size
    rows = indices(shape.listed_rows + 1) - 1
    entries = indices(shape.entries)
    blank = Ragged.blank(shape.listed_rows, m, shape.entries)
    size = level_start[-1] - level_start[1]
    children = Ragged(
        m * int32((rows >= FIRST_ROOT) & (rows < take(level_start, plan.full_depth))),
        lax.rem(entries, int32(m)).astype(blank.column.dtype),
        jnp.where(entries < size, level_start[1] + entries, 0),
        size,
    )
    return SparseRows(children, blank, (Ragged.blank(shape.listed_rows, m, length),) * shape.ends)


def sparse_levels(
    contexts: Array, symbols: Array, weights: Array | None, features: Features, plan: Plan
) -> tuple[SparseRows, Array]:
    """The sparse levels and `level_start`, from each symbol's row in the deepest full level."""
    shape, length = plan.shape, len(contexts)
    m, items = shape.alphabet_size, (shape.depth_capacity + indices(length), contexts)

    def follower(positions: Array, rows: Array) -> Array:
        return jnp.where(rows == UNSEEN, m, int32(take(symbols, positions)))

    def add_active(tile: Tile, total: Array) -> Array:
        return total + (tile.live & (tile.read(ordered[1]) != UNSEEN)).sum(dtype=jnp.int32)

    most_keys = max(m + 2, shape.rows, min(shape.listed_rows, length))
    room = Room(jax.tree.map(jnp.zeros_like, items), jnp.zeros(most_keys, jnp.int32))
    ordered, slots = sort_into(room, items, int32(length), follower, m + 1)
    active = over_tiles(0, length, length, 1, add_active, int32(0))
    lists = _under_full_levels(plan, length)

    def unfinished(carry: tuple[Array, _Progress]) -> Array:
        depth, state = carry
        return (depth < plan.depth) & (state.active > 0) & _is_complete(state)

    def deepen(carry: tuple[Array, _Progress]) -> tuple[Array, _Progress]:
        depth, state = carry
        return depth + 1, _add_level(state, depth, symbols, weights, features, m)

    state = _Progress(lists, int32(plan.level_start), ordered, active, Room(items, slots))
    _, state = lax.while_loop(unfinished, deepen, (int32(plan.full_depth), state))
    lists = jax.tree.map(Ragged.closed, state.lists, is_leaf=lambda each: isinstance(each, Ragged))
    return lists, state.level_start
