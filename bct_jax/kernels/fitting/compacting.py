"""Add a compact level to a table, by marking the contexts seen twice and ranking them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put, take
from bct_jax.kernels.arrays.prefix import rank_marked
from bct_jax.kernels.arrays.staging import staged
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.fitting.contexts import UNSEEN

_SEEN_ONCE = -1


class Refinement(NamedTuple):
    """The table so far, and the `active` observations whose context is not yet unique."""

    table: Array
    children: Array
    level_start: Array
    positions: Array
    contexts: Array
    active: Array
    starts: Array | None


def add_compact_level(
    state: Refinement, depth: Array, symbols: Array, weights: Array | None
) -> Refinement:
    """Give a row to each context of length `depth` + 1 that occurs at least twice."""
    rows, m = state.table.shape
    capacity = len(state.positions)

    def weight(positions: Array) -> Array | int:
        return 1 if weights is None else take(weights, positions)

    def extensions(tile: Tile, contexts: Array) -> tuple[Array, Array]:
        return tile.read(contexts), int32(take(symbols, tile.read(state.positions) - depth - 1))

    def count_visits(tile: Tile, new: Refinement) -> Refinement:
        positions = tile.read(state.positions)
        if new.starts is None:
            parents, older = extensions(tile, new.contexts)
        else:
            parents, older = staged(extensions)(tile, new.contexts)
            ends = tile.live & (parents != UNSEEN) & (older >= m)
            followers = jnp.where(ends, parents * m + int32(take(symbols, positions)), DROP)
            new = new._replace(starts=add_at(new.starts, followers, weight(positions)))
            parents = jnp.where(ends, UNSEEN, parents)
        contexts = tile.write(new.contexts, jnp.where(parents == UNSEEN, DROP, parents * m + older))
        cells = jnp.where(tile.live, tile.read(contexts), DROP)
        visits = add_at(new.children, cells, weight(positions))
        return new._replace(children=visits, contexts=contexts)

    # Until the level is done, `children` holds visit counts and `contexts` cells of it.
    state = over_tiles(0, state.active, capacity, 4, count_visits, state)

    def assign_rows(tile: Tile, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        children, next_row = carry
        visits = tile.read(children)
        new_rows, next_row = rank_marked(tile.live & (visits > 1), next_row)
        return tile.write(children, jnp.where(visits > 1, new_rows, _SEEN_ONCE * visits)), next_row

    first, stop = take(state.level_start, depth), take(state.level_start, depth + 1)
    children, next_row = over_tiles(
        first * m, stop * m, rows * m, 2, assign_rows, (state.children, stop)
    )

    @staged
    def look_up(tile: Tile, new: Refinement) -> tuple[Array, Array, Array]:
        cells = tile.read(new.contexts)
        return tile.read(new.positions), cells, take(new.children, cells)

    def descend(tile: Tile, new: Refinement) -> Refinement:
        positions, cells, child = look_up(tile, new)
        live = tile.live & (cells != DROP)
        shared = live & (child > UNSEEN)
        slots, active = rank_marked(shared, new.active)
        followers = jnp.where(shared, child * m + int32(take(symbols, positions)), DROP)
        return new._replace(
            table=add_at(new.table, followers, weight(positions)),
            children=put(new.children, jnp.where(live & ~shared, cells, DROP), ~positions),
            positions=put(new.positions, slots, positions),
            contexts=put(new.contexts, slots, child),
            active=active,
        )

    level_start = jnp.where(
        indices(len(state.level_start)) > depth + 1, next_row, state.level_start
    )
    new = state._replace(
        table=state.table.ravel(), children=children, level_start=level_start, active=int32(0)
    )
    new = over_tiles(0, state.active, capacity, 4, descend, new)
    return new._replace(table=new.table.reshape(rows, m))
