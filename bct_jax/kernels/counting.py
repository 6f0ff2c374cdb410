"""From symbols to `Counts`: full levels by one scatter, compact levels by marking and ranking.

Any value outside 0..m-1 is a gap. Sequences lie end to end, and `owners` tells them apart.
For start leaves, D gaps must lead the first sequence and one gap each of the others.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bct_jax.kernels.contexts import FIRST_ROOT, UNSEEN, Counts, full_children
from bct_jax.kernels.prefix import prefix_sum, rank_marked
from bct_jax.kernels.repeats import repeat_weights
from bct_jax.kernels.tiles import (
    DROP,
    Tile,
    add_at,
    indices,
    int32,
    over_levels,
    over_tiles,
    put,
    row_sums,
    settle,
    take,
)

_LONGEST_UNROLLED_WINDOW = 32
_SEEN_ONCE = -1


@dataclass(frozen=True)
class TableShape:
    """What a compiled counting kernel is specialised to.

    Attributes:
        rows: The capacity of `Counts.table`.
        max_roots: The most sequences that one table holds.
        compact: Whether compact levels lie under the full ones.
        merge_repeats: Whether to count identical observations once, with a weight.
        starts: Whether a symbol with a short past is scored, and counted as deep as that reaches.
    """

    alphabet_size: int
    depth: int
    rows: int
    max_roots: int
    compact: bool
    merge_repeats: bool = False
    starts: bool = False

    @property
    def parent_rows(self) -> int:
        """Rows that may have children. In a full table, all of theirs would fit."""
        below_roots = self.rows - FIRST_ROOT - self.max_roots
        return self.rows if self.compact else FIRST_ROOT + below_roots // self.alphabet_size


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Plan:
    """Where the full levels lie in the table. A full level has a row for every context.

    Attributes:
        full_depth: The deepest full level.
        level_start: As in `Counts`, with the compact levels still empty.
        place_values: What the symbol k + 1 steps back adds to a row of the deepest full level.
        rows_per_root: The rows that each sequence has in that level.
    """

    full_depth: Array | np.ndarray
    level_start: Array | np.ndarray
    place_values: Array | np.ndarray
    rows_per_root: Array | np.ndarray
    shape: TableShape = field(metadata={"static": True})


def full_rows(alphabet_size: int, full_depth: int) -> int:
    """Rows in one sequence's full levels."""
    return (alphabet_size ** (full_depth + 1) - 1) // (alphabet_size - 1)


def choose_full_depth(alphabet_size: int, depth: int, length: int) -> int:
    """The deepest level that costs less to hold in full than to compact."""
    if alphabet_size ** min(depth + 1, 64) <= min(max(8 * length, 512), 2**27):
        return depth
    full_depth = 0
    while alphabet_size ** (full_depth + 2) <= min(2 * length, 2**26):
        full_depth += 1
    return full_depth


def rows_at_most(alphabet_size: int, depth: int, full_depth: int, length: int) -> int:
    """A bound on the rows one sequence needs: a compact row takes two observations."""
    widths = (
        min(alphabet_size ** min(level, 32), length // 2)
        for level in range(full_depth + 1, depth + 1)
    )
    return full_rows(alphabet_size, full_depth) + sum(widths)


def make_plan(shape: TableShape, full_depth: int, num_roots: int) -> Plan:
    """Lay out `full_depth` + 1 full levels for each of `num_roots` sequences."""
    m = shape.alphabet_size
    level_start = np.full(shape.depth + 2, FIRST_ROOT + num_roots * full_rows(m, full_depth))
    level_start[: full_depth + 1] = [
        FIRST_ROOT + num_roots * full_rows(m, level - 1) for level in range(full_depth + 1)
    ]
    longest = max(full_depth, min(shape.depth, int(np.log(shape.rows) / np.log(m))))
    place_values = np.zeros(longest, np.int32)
    place_values[:full_depth] = m ** np.arange(full_depth)[::-1]
    return Plan(
        np.array(full_depth, np.int32),
        level_start.astype(np.int32),
        place_values,
        np.array(m**full_depth, np.int32),
        shape,
    )


def scored(symbols: Array, *, alphabet_size: int, depth: int) -> Array:
    """For each of `symbols[depth:]`, whether it and its whole context are free of gaps."""
    length = len(symbols) - depth
    gap = (int32(symbols) < 0) | (int32(symbols) >= alphabet_size)
    if depth > _LONGEST_UNROLLED_WINDOW:
        gaps_before = prefix_sum(jnp.pad(int32(gap), (1, 0)))
        return gaps_before[depth + 1 :] == gaps_before[:length]
    broken = gap[:length]
    for lag in range(1, depth + 1):
        broken |= gap[lag : lag + length]
    return ~broken


def _deepest_known_rows(symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """For each of `symbols[depth:]`, the row in the full levels where its known past ends."""
    m, depth = plan.shape.alphabet_size, plan.shape.depth
    is_known = int32(symbols[depth:]) < m
    rows = jnp.full(len(is_known), FIRST_ROOT, jnp.int32)
    if owners is not None:
        rows += int32(owners[depth:])
    reaches = is_known
    for lag in range(1, len(plan.place_values) + 1):
        older = int32(symbols[depth - lag : -lag])
        reaches &= (older < m) & (lag <= plan.full_depth)
        rows = jnp.where(reaches, plan.level_start[1] + (rows - FIRST_ROOT) * m + older, rows)
    return jnp.where(is_known, rows, UNSEEN)


def _deepest_full_rows(symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """For each of `symbols[depth:]`, its context's row there, or `UNSEEN` if it is not scored."""
    if plan.shape.starts:
        return _deepest_known_rows(symbols, owners, plan)
    depth = plan.shape.depth
    rows = take(int32(plan.level_start), plan.full_depth)
    is_scored = scored(symbols, alphabet_size=plan.shape.alphabet_size, depth=depth)
    if owners is not None:
        rows += int32(owners[depth:]) * plan.rows_per_root
        is_scored &= owners[depth:] == owners[: len(owners) - depth]
    for lag in range(1, len(plan.place_values) + 1):
        rows += int32(symbols[depth - lag : -lag]) * plan.place_values[lag - 1]
    return jnp.where(is_scored, rows, UNSEEN)


def tally(table: Array | None, symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """Add a block of symbols to the deepest full level of a flat table (None starts one).

    `owners` gives the sequence that each position belongs to, if there are several.
    """
    shape = plan.shape
    if table is None:
        table = jnp.zeros(shape.rows * shape.alphabet_size, jnp.int32)
    rows = _deepest_full_rows(symbols, owners, plan)
    cells = rows * shape.alphabet_size + int32(symbols[shape.depth :])
    return add_at(table, jnp.where(rows == UNSEEN, DROP, cells), 1)


def _sum_full_levels(table: Array, plan: Plan) -> tuple[Array, Array]:
    """Fill in the levels above the deepest full one, and their links to their children."""
    m, parent_rows = plan.shape.alphabet_size, plan.shape.parent_rows
    level_start = int32(plan.level_start)

    def children_of(rows: Array) -> Array:
        return level_start[1] + (rows[:, None] - FIRST_ROOT) * m + indices(m)

    def add_children(_: Array, tile: Tile, table: Array) -> Array:
        if not plan.shape.compact and len(tile.rows) < parent_rows:
            below = row_sums(full_children(table, level_start, tile, m))
        else:
            below = row_sums(take(table, children_of(tile.rows)))
        return tile.write(table, below + tile.read(table) if plan.shape.starts else below)

    table = over_levels(
        level_start, plan.full_depth - 1, 0, -1, parent_rows, m * m, add_children, table
    )
    rows = indices(parent_rows)
    has_children = (rows >= FIRST_ROOT) & (rows < take(level_start, plan.full_depth))
    return table, jnp.where(has_children[:, None], children_of(rows), UNSEEN)


class _Refinement(NamedTuple):
    """The table so far, and the `active` observations whose context is not yet unique."""

    table: Array
    children: Array
    level_start: Array
    positions: Array
    contexts: Array
    active: Array
    starts: Array | None


def _add_compact_level(
    state: _Refinement, depth: Array, symbols: Array, weights: Array | None
) -> _Refinement:
    """Give a row to each context of length `depth` + 1 that occurs at least twice."""
    rows, m = state.table.shape
    capacity = len(state.positions)

    def weight(positions: Array) -> Array | int:
        return 1 if weights is None else take(weights, positions)

    def count_visits(tile: Tile, new: _Refinement) -> _Refinement:
        positions, parents = tile.read(state.positions), tile.read(new.contexts)
        older = int32(take(symbols, positions - depth - 1))
        if new.starts is not None:
            parents, older = settle((parents, older), tile.start)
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

    def descend(tile: Tile, new: _Refinement) -> _Refinement:
        cells = tile.read(new.contexts)
        positions, cells, child = settle(
            (tile.read(new.positions), cells, take(new.children, cells)), tile.start
        )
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


def build(table: Array, symbols: Array, owners: Array | None, plan: Plan) -> Counts:
    """Complete a tallied table. It ran out of rows if `level_start[-1]` exceeds their number."""
    shape = plan.shape
    table, level_start = table.reshape(shape.rows, shape.alphabet_size), int32(plan.level_start)
    first_deepest, starts = take(level_start, plan.full_depth), None
    if shape.starts:
        is_above = indices(shape.parent_rows)[:, None] < first_deepest
        starts = jnp.where(is_above, table[: shape.parent_rows], 0)
    table, children = _sum_full_levels(table, plan)
    roots = FIRST_ROOT + indices(shape.max_roots)
    roots = jnp.where(roots < level_start[1], roots, UNSEEN)
    if not shape.compact:
        return Counts(table, children, level_start, roots, jnp.zeros(1, symbols.dtype), starts)

    contexts = _deepest_full_rows(symbols, owners, plan)
    if starts is not None:
        contexts, starts = jnp.where(contexts < first_deepest, UNSEEN, contexts), starts.ravel()
    weights = None
    if shape.merge_repeats:
        weights = repeat_weights(symbols, owners, shape.depth + 1)
        contexts = jnp.where(weights[shape.depth :] > 0, contexts, UNSEEN)
    positions = shape.depth + indices(len(contexts))
    active = jnp.max(jnp.where(contexts == UNSEEN, 0, indices(len(contexts)) + 1))

    def unfinished(carry: tuple[Array, _Refinement]) -> Array:
        depth, state = carry
        return (depth < shape.depth) & (state.active > 0) & (state.level_start[-1] <= shape.rows)

    def deepen(carry: tuple[Array, _Refinement]) -> tuple[Array, _Refinement]:
        depth, state = carry
        return depth + 1, _add_compact_level(state, depth, symbols, weights)

    state = _Refinement(table, children.ravel(), level_start, positions, contexts, active, starts)
    _, state = lax.while_loop(unfinished, deepen, (int32(plan.full_depth), state))
    children, starts = jax.tree.map(
        lambda flat: flat.reshape(table.shape), (state.children, state.starts)
    )
    return Counts(state.table, children, state.level_start, roots, symbols, starts)


def count_symbols(symbols: Array, owners: Array | None, plan: Plan) -> Counts:
    """`tally` and `build` in one."""
    return build(tally(None, symbols, owners, plan), symbols, owners, plan)
