"""Add a compact level to a table, by marking the contexts seen twice and ranking them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import (
    DROP,
    add_at,
    add_where,
    indices,
    int32,
    put,
    put_where,
    take,
)
from bct_jax.kernels.arrays.prefix import rank_marked
from bct_jax.kernels.arrays.staging import staged
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import FEWEST_FREQUENT_VISITS, UNSEEN, end_kind
from bct_jax.kernels.contexts.features import Features

_RARE = 2**30
"""Added to the handle of a context whose visits are followed no further."""


class Refinement(NamedTuple):
    """The table so far, and the `active` observations whose context is not yet unique.

    `positions` and `contexts` end with a spare entry.
    """

    table: Array
    children: Array
    level_start: Array
    positions: Array
    contexts: Array
    active: Array
    ends: tuple[Array, ...]


def finished_children(children: Array) -> Array:
    """The handles, once no level is to come."""
    return jnp.where(children >= _RARE, children - _RARE, children)


def add_compact_level(
    state: Refinement,
    depth: Array,
    exact_depth: Array | None,
    symbols: Array,
    weights: Array | None,
    features: Features,
) -> Refinement:
    """Give a row to each context of length `depth` + 1 that occurs at least twice.

    With an `exact_depth`, the result needs `finished_children`.
    """
    rows, m = state.table.shape
    capacity = len(state.positions)

    def weight(positions: Array) -> Array | int:
        return 1 if weights is None else take(weights, positions)

    @staged
    def extensions(tile: Tile, contexts: Array) -> tuple[Array, Array]:
        return tile.read(contexts), features.read(tile.read(state.positions), depth)

    def count_visits(tile: Tile, new: Refinement) -> Refinement:
        positions = tile.read(state.positions)
        parents, older = extensions(tile, new.contexts)
        if new.ends:
            followers = parents * m + int32(take(symbols, positions))
            kind = jnp.where(tile.live & (parents != UNSEEN), end_kind(older, m, len(new.ends)), -1)
            ends = tuple(
                add_at(own, jnp.where(kind == number, followers, DROP), weight(positions))
                for number, own in enumerate(new.ends)
            )
            new, parents = new._replace(ends=ends), jnp.where(kind >= 0, UNSEEN, parents)
        cells = jnp.where(tile.live & (parents != UNSEEN), parents * m + older, DROP)
        visits = add_at(new.children, cells, weight(positions))
        return new._replace(children=visits, contexts=tile.write(new.contexts, cells))

    # Until the level is done, `children` holds visit counts and `contexts` cells of it.
    state = over_tiles(0, state.active, capacity, 4, count_visits, state)

    def assign_rows(tile: Tile, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        children, next_row = carry
        visits = tile.read(children)
        new_rows, next_row = rank_marked(tile.live & (visits > 1), next_row)
        if exact_depth is not None:
            is_last = (visits < FEWEST_FREQUENT_VISITS) & (depth + 1 >= exact_depth)
            new_rows = jnp.where(is_last, new_rows | _RARE, new_rows)
        return tile.write(children, jnp.where(visits > 1, new_rows, UNSEEN)), next_row

    first, stop = take(state.level_start, depth), take(state.level_start, depth + 1)
    children, next_row = over_tiles(
        first * m, stop * m, rows * m, 2, assign_rows, (state.children, stop)
    )

    @staged
    def look_up(tile: Tile, new: Refinement) -> tuple[Array, ...]:
        positions, cells = tile.read(new.positions), tile.read(new.contexts)
        return positions, cells, take(new.children, cells), int32(take(symbols, positions))

    def descend(tile: Tile, new: Refinement) -> Refinement:
        positions, cells, child, follower = look_up(tile, new)
        shared = tile.live & (cells != DROP) & (child > UNSEEN)
        stays = shared if exact_depth is None else shared & (child < _RARE)
        slots, active = rank_marked(stays, new.active)
        handles = jnp.where(shared, child, ~positions)
        child = child if exact_depth is None else child & ~_RARE
        return new._replace(
            table=add_where(new.table, shared, child * m + follower, weight(positions)),
            children=put(new.children, jnp.where(tile.live, cells, DROP), handles),
            positions=put_where(new.positions, stays, slots, positions),
            contexts=put_where(new.contexts, stays, slots, child),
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
