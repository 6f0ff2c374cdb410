"""From symbols to `Counts`: full levels by one scatter, and then any compact levels.

Any value outside 0..m-1 is a gap. Sequences lie end to end, and `owners` tells them apart.
The first `depth_capacity` symbols are never scored. For start leaves they must be gaps, and one
gap must lead each of the other sequences.
"""

import functools
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, take
from bct_jax.kernels.arrays.prefix import prefix_sum
from bct_jax.kernels.fitting.compacting import Refinement, add_compact_level
from bct_jax.kernels.fitting.contexts import FIRST_ROOT, UNSEEN, Counts
from bct_jax.kernels.fitting.levels import Level, towards_root
from bct_jax.kernels.fitting.plan import Plan
from bct_jax.kernels.fitting.repeats import repeat_weights

_LONGEST_UNROLLED_WINDOW = 32


def _scored(symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """For each symbol after the lead, whether it and its context are one unbroken stretch."""
    shape, lead = plan.shape, plan.shape.depth_capacity
    length, depth = len(symbols) - lead, plan.depth if shape.any_depth else lead

    def oldest(values: Array) -> Array:
        return lax.dynamic_slice_in_dim(values, lead - depth, length, allow_negative_indices=False)

    gap = (int32(symbols) < 0) | (int32(symbols) >= shape.alphabet_size)
    if shape.any_depth or lead > _LONGEST_UNROLLED_WINDOW:
        gaps_before = prefix_sum(jnp.pad(int32(gap), (1, 0)))
        is_scored = gaps_before[lead + 1 :] == oldest(gaps_before)
    else:
        is_scored = ~functools.reduce(
            lax.bitwise_or, (gap[k : k + length] for k in range(lead + 1))
        )
    return is_scored if owners is None else is_scored & (owners[lead:] == oldest(owners))


def _deepest_known_rows(symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """For each symbol after the lead, the row in the full levels where its known past ends."""
    m, lead = plan.shape.alphabet_size, plan.shape.depth_capacity
    is_known = int32(symbols[lead:]) < m
    rows = jnp.full(len(is_known), FIRST_ROOT, jnp.int32)
    if owners is not None:
        rows += int32(owners[lead:])
    reaches = is_known
    for lag in range(1, len(plan.place_values) + 1):
        older = int32(symbols[lead - lag : -lag])
        reaches &= (older < m) & (lag <= plan.full_depth)
        rows = jnp.where(reaches, plan.level_start[1] + (rows - FIRST_ROOT) * m + older, rows)
    return jnp.where(is_known, rows, UNSEEN)


def _deepest_full_rows(symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """For each symbol after the lead, its context's row there, or `UNSEEN` if it is not scored."""
    if plan.shape.starts:
        return _deepest_known_rows(symbols, owners, plan)
    lead = plan.shape.depth_capacity
    rows = take(int32(plan.level_start), plan.full_depth)
    if owners is not None:
        rows += int32(owners[lead:]) * plan.rows_per_root
    for lag in range(1, len(plan.place_values) + 1):
        rows += int32(symbols[lead - lag : -lag]) * plan.place_values[lag - 1]
    return jnp.where(_scored(symbols, owners, plan), rows, UNSEEN)


def tally(table: Array | None, symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """Add a block of symbols to the deepest full level of a flat table (None starts one).

    `owners` gives the sequence that each position belongs to, if there are several.
    """
    shape = plan.shape
    if table is None:
        table = jnp.zeros(shape.rows * shape.alphabet_size, jnp.int32)
    rows = _deepest_full_rows(symbols, owners, plan)
    cells = rows * shape.alphabet_size + int32(symbols[shape.depth_capacity :])
    return add_at(table, jnp.where(rows == UNSEEN, DROP, cells), 1)


def _full_levels(table: Array, plan: Plan) -> Counts:
    """From a tallied table, the levels down to the deepest full one."""
    shape, level_start = plan.shape, int32(plan.level_start)
    m, rows = shape.alphabet_size, indices(shape.full_parent_rows)[:, None]
    table = table.reshape(shape.rows, m)
    is_above = (rows >= FIRST_ROOT) & (rows < take(level_start, plan.full_depth))
    roots = FIRST_ROOT + indices(shape.max_roots)
    counts = Counts(
        table=table,
        children=jnp.where(is_above, level_start[1] + (rows - FIRST_ROOT) * m + indices(m), UNSEEN),
        level_start=level_start,
        roots=jnp.where(roots < level_start[1], roots, UNSEEN),
        symbols=jnp.zeros(1, jnp.uint8),
        depth=int32(plan.depth),
        starts=jnp.where(is_above, table[: shape.full_parent_rows], 0) if shape.starts else None,
    )

    def total(s: Level, table: Array) -> Array:
        return s.sum_children(table) + s.own(table) if shape.starts else s.sum_children(table)

    table = towards_root(counts, table, total, deepest=int32(plan.full_depth) - 1, width=m)
    return replace(counts, table=table)


def build(table: Array, symbols: Array, owners: Array | None, plan: Plan) -> Counts:
    """Complete a tallied table. It ran out of rows if `level_start[-1]` exceeds their number."""
    shape, full = plan.shape, _full_levels(table, plan)
    if not shape.compact:
        return full

    # From here on any row may have children.
    children, starts = jax.tree.map(
        lambda rows: jnp.pad(rows.ravel(), (0, full.table.size - rows.size)),
        (full.children, full.starts),
    )
    contexts = _deepest_full_rows(symbols, owners, plan)
    if starts is not None:
        contexts = jnp.where(contexts < take(full.level_start, plan.full_depth), UNSEEN, contexts)
    weights = None
    if shape.merge_repeats:
        weights = repeat_weights(symbols, owners, shape.depth_capacity + 1)
        contexts = jnp.where(weights[shape.depth_capacity :] > 0, contexts, UNSEEN)
    positions = shape.depth_capacity + indices(len(contexts))
    active = jnp.max(jnp.where(contexts == UNSEEN, 0, indices(len(contexts)) + 1))

    def unfinished(carry: tuple[Array, Refinement]) -> Array:
        depth, state = carry
        return (depth < plan.depth) & (state.active > 0) & (state.level_start[-1] <= shape.rows)

    def deepen(carry: tuple[Array, Refinement]) -> tuple[Array, Refinement]:
        depth, state = carry
        return depth + 1, add_compact_level(state, depth, symbols, weights)

    state = Refinement(full.table, children, full.level_start, positions, contexts, active, starts)
    _, state = lax.while_loop(unfinished, deepen, (int32(plan.full_depth), state))
    children, starts = jax.tree.map(
        lambda flat: flat.reshape(full.table.shape), (state.children, state.starts)
    )
    return replace(
        full,
        table=state.table,
        children=children,
        level_start=state.level_start,
        symbols=symbols,
        starts=starts,
    )


def count_symbols(symbols: Array, owners: Array | None, plan: Plan) -> Counts:
    """`tally` and `build` in one."""
    return build(tally(None, symbols, owners, plan), symbols, owners, plan)
