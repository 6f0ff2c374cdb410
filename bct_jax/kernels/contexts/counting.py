"""From symbols to `Counts`: full levels from a tally of the deepest, then any compact levels."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, largest, take
from bct_jax.kernels.arrays.prefix import appended
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.compact_levels import Refinement, add_compact_level, finished_children
from bct_jax.kernels.contexts.counts import FIRST_ROOT, UNSEEN, Counts
from bct_jax.kernels.contexts.features import Features, LaggedSeries, OwnPast
from bct_jax.kernels.contexts.full_levels import deepest_full_rows, tally, tally_features
from bct_jax.kernels.contexts.plan import Plan
from bct_jax.kernels.contexts.recursion import Level, towards_root
from bct_jax.kernels.contexts.repeats import repeat_weights
from bct_jax.kernels.contexts.sparse_levels import sparse_levels


def _full_children(plan: Plan, rows: int) -> Array:
    """`Counts.children`, flat, for the rows above the deepest full level."""
    m, level_start = plan.shape.alphabet_size, int32(plan.level_start)
    cells = indices(rows * m)
    is_above = (cells >= FIRST_ROOT * m) & (cells < take(level_start, plan.full_depth) * m)
    return jnp.where(is_above, level_start[1] + cells - FIRST_ROOT * m, UNSEEN)


def _full_levels(table: Array, plan: Plan) -> Counts:
    """From a tallied table, the levels down to the deepest full one."""
    shape, level_start = plan.shape, int32(plan.level_start)
    m, rows = shape.alphabet_size, indices(shape.full_parent_rows)[:, None]
    table = table.reshape(-1, m)
    is_above = (rows >= FIRST_ROOT) & (rows < take(level_start, plan.full_depth))
    ends = (jnp.where(is_above, table[: len(rows)], 0), table[shape.rows :])[: shape.ends]
    if shape.ends > 1:
        table = table[: shape.rows].at[: len(rows)].add(ends[1])
    roots = FIRST_ROOT + indices(shape.max_roots)
    counts = Counts(
        table=table,
        children=_full_children(plan, len(rows)).reshape(-1, m),
        level_start=level_start,
        roots=jnp.where(roots < level_start[1], roots, UNSEEN),
        symbols=jnp.zeros(1, jnp.uint8),
        depth=int32(plan.depth),
        ends=ends,
    )

    def total(s: Level, table: Array) -> Array:
        return s.sum_children(table) + s.own(table) if shape.ends else s.sum_children(table)

    table = towards_root(counts, table, total, deepest=int32(plan.full_depth) - 1, width=m)
    return replace(counts, table=table)


def _without_short_pasts(contexts: Array, plan: Plan) -> Array:
    first = take(int32(plan.level_start), plan.full_depth)
    return jnp.where((contexts < first) | (contexts >= plan.shape.rows), UNSEEN, contexts)


def _to_refine(symbols: Array, owners: Array | None, plan: Plan) -> tuple[Array, Array | None]:
    """Each symbol's row in the deepest full level, or `UNSEEN`; and the weight of each position."""
    shape, contexts = plan.shape, deepest_full_rows(symbols, owners, plan)
    if shape.ends:
        contexts = _without_short_pasts(contexts, plan)
    if not shape.merge_repeats:
        return contexts, None
    weights = repeat_weights(symbols, owners, shape.depth_capacity + 1, shape.alphabet_size)
    return jnp.where(weights[shape.depth_capacity :] > 0, contexts, UNSEEN), weights


def _gathered(positions: Array, contexts: Array, size: Array) -> tuple[Array, Array, Array]:
    """The observations that have a context, moved to the front; and how many they are."""

    def gather(tile: Tile, state: tuple) -> tuple:
        fields = settled(tile, tuple(map(tile.read, state[0])))
        return appended(state, tile.live & (fields[1] != UNSEEN), fields)

    fields, size = over_tiles(0, size, len(positions), 2, gather, ((positions, contexts), int32(0)))
    return fields[0], fields[1], size


def _with_deeper_levels(
    full: Counts,
    symbols: Array,
    contexts: Array,
    weights: Array | None,
    features: Features,
    plan: Plan,
) -> Counts:
    shape = plan.shape
    if shape.listed_rows:
        sparse, level_start = sparse_levels(contexts, symbols, weights, features, plan)
        return replace(
            full,
            children=full.children[:0],
            level_start=level_start,
            symbols=symbols,
            sparse=sparse,
        )

    # From here on any row may have children.
    children = _full_children(plan, shape.rows)
    ends = tuple(jnp.pad(rows.ravel(), (0, len(children) - rows.size)) for rows in full.ends)
    positions = shape.depth_capacity + indices(len(contexts))
    active = largest(jnp.where(contexts == UNSEEN, 0, indices(len(contexts)) + 1))

    exact_depth = int32(plan.exact_depth) if shape.ends and isinstance(features, OwnPast) else None

    def unfinished(carry: tuple[Array, Refinement]) -> Array:
        depth, state = carry
        return (depth < plan.depth) & (state.active > 0) & (state.level_start[-1] <= shape.rows)

    def deepen(carry: tuple[Array, Refinement]) -> tuple[Array, Refinement]:
        depth, state = carry
        return depth + 1, add_compact_level(state, depth, exact_depth, symbols, weights, features)

    positions, contexts = jnp.pad(positions, (0, 1)), jnp.pad(contexts, (0, 1))
    if weights is not None:
        positions, contexts, active = _gathered(positions, contexts, active)
    state = Refinement(full.table, children, full.level_start, positions, contexts, active, ends)
    _, state = lax.while_loop(unfinished, deepen, (int32(plan.full_depth), state))
    children, ends = jax.tree.map(
        lambda flat: flat.reshape(full.table.shape), (state.children, state.ends)
    )
    return replace(
        full,
        table=state.table,
        children=children if exact_depth is None else finished_children(children),
        level_start=state.level_start,
        symbols=symbols,
        ends=ends,
    )


def build(table: Array, symbols: Array, owners: Array | None, plan: Plan) -> Counts:
    """Complete a tallied table. It ran out of rows if `level_start[-1]` exceeds their number."""
    full = _full_levels(table, plan)
    if not plan.shape.compact:
        return full
    contexts, weights = _to_refine(symbols, owners, plan)
    return _with_deeper_levels(full, symbols, contexts, weights, OwnPast(symbols), plan)


def count_symbols(symbols: Array, owners: Array | None, plan: Plan) -> Counts:
    """`tally` and `build` in one."""
    return build(tally(None, symbols, owners, plan), symbols, owners, plan)


def count_from_roots(
    symbols: Array, roots: Array, weights: Array, features: Features, plan: Plan
) -> Counts:
    """The same for observations that each stand for some, in a plan with no full level but one."""
    shape, own = plan.shape, slice(plan.shape.depth_capacity, None)
    cells = jnp.where(roots == UNSEEN, DROP, roots * shape.alphabet_size + int32(symbols[own]))
    full = _full_levels(
        add_at(jnp.zeros(shape.tallied_cells, jnp.int32), cells, weights[own]), plan
    )
    return replace(
        _with_deeper_levels(full, symbols, roots, weights, features, plan), lagged=features
    )


def count_features(features: LaggedSeries, plan: Plan) -> Counts:
    """The same for levels that read other series. The caller sets `Counts.lagged`."""
    table, contexts = tally_features(features, plan)
    full = _full_levels(table, plan)
    if contexts is None:
        return full
    contexts = _without_short_pasts(contexts, plan)
    return _with_deeper_levels(full, features.scored_symbols(), contexts, None, features, plan)
