"""Count each symbol at its context in the deepest full level.

Any value outside 0..m-1 breaks a context. Sequences lie end to end, and `owners` tells them apart.
The first `depth_capacity` symbols are never scored. For end leaves they must be m, which marks a
start, and one m must lead each of the other sequences. A gap is then m + 1.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import (
    DROP,
    add_at,
    add_where,
    indices,
    int32,
    largest,
    row_sums,
    take,
)
from bct_jax.kernels.arrays.prefix import prefix_sum
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.target import for_cpu
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import FIRST_ROOT, UNSEEN
from bct_jax.kernels.contexts.features import SCORED, LaggedSeries
from bct_jax.kernels.contexts.plan import Plan, TableShape, full_rows

_LONGEST_UNROLLED_WINDOW = 32
_MOST_AT_ONCE, _LEVELS_AT_ONCE = 2**15, 8
_SYMBOLS_PER_GRAM, _GRAMS_AT_ONCE = 16, 4096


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


def _full_child(plan: Plan, rows: Array, older: Array) -> Array:
    return plan.level_start[1] + (rows - FIRST_ROOT) * plan.shape.alphabet_size + older


def _deepest_known_rows(symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """For each symbol after the lead, the row in the full levels where its known past ends.

    If a gap ends it there, the row is that of the gap leaf; see `TableShape.tallied_cells`.
    """
    m, lead = plan.shape.alphabet_size, plan.shape.depth_capacity
    is_known = int32(symbols[lead:]) < m
    rows = jnp.full(len(is_known), FIRST_ROOT, jnp.int32)
    if owners is not None:
        rows += int32(owners[lead:])
    reaches = is_known
    for lag in range(1, len(plan.place_values) + 1):
        older = int32(symbols[lead - lag : -lag])
        reaches &= lag <= plan.full_depth
        if plan.shape.ends > 1:
            rows = jnp.where(reaches & (older > m), rows + plan.shape.rows, rows)
        reaches &= older < m
        rows = jnp.where(reaches, _full_child(plan, rows, older), rows)
    return jnp.where(is_known, rows, UNSEEN)


def deepest_full_rows(symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """For each symbol after the lead, its context's row there, or `UNSEEN` if it is not scored."""
    if plan.shape.ends:
        return _deepest_known_rows(symbols, owners, plan)
    lead = plan.shape.depth_capacity
    rows = take(int32(plan.level_start), plan.full_depth)
    if owners is not None:
        rows += int32(owners[lead:]) * plan.rows_per_root
    for lag in range(1, len(plan.place_values) + 1):
        rows += int32(symbols[lead - lag : -lag]) * plan.place_values[lag - 1]
    return jnp.where(_scored(symbols, owners, plan), rows, UNSEEN)


def _add_each(
    table: Array, symbols: Array, owners: Array | None, live: Array | bool, plan: Plan
) -> Array:
    rows = deepest_full_rows(symbols, owners, plan)
    cells = rows * plan.shape.alphabet_size + int32(symbols[plan.shape.depth_capacity :])
    return add_at(table, jnp.where(live & (rows != UNSEEN), cells, DROP), 1)


def _stride(shape: TableShape, symbols: Array) -> int:
    """The bytes of a word, if there are then far fewer different grams than symbols; else 1."""
    if shape.compact or shape.max_roots > 1 or symbols.dtype != jnp.uint8:
        return 1
    if shape.alphabet_size > 128:
        return 1
    spare = math.log(len(symbols) / _SYMBOLS_PER_GRAM, shape.alphabet_size) - shape.depth_capacity
    return 1 if spare < 2 or not for_cpu() else 2 if spare < 4 else 4


def _windows_in(grams: Array, m: int, size: int) -> Array:
    """From the counts of grams, those of their windows. The newest symbol is the highest digit."""
    total = jnp.zeros(size, grams.dtype)
    while len(grams) >= size:
        own = grams
        while len(own) > size:
            own = row_sums(own.reshape(-1, m))
        total, grams = total + own, grams.reshape(m, -1).sum(0, dtype=grams.dtype)
    return total


def _bytes_from(words: Array, least: int) -> Array:
    """Nonzero for each word that has a byte of `least` ≤ 128 or more."""
    return ((words + np.uint32((128 - least) * 0x01010101)) | words) & np.uint32(0x80808080)


def _add_by_strides(table: Array, symbols: Array, plan: Plan, stride: int) -> Array:
    """A scatter is most of the cost, so count only every `stride`-th gram, but longer ones."""
    m, depth, size = plan.shape.alphabet_size, plan.shape.depth_capacity, stride * _GRAMS_AT_ONCE
    reach = size + -(-depth // stride) * stride
    steps = (len(symbols) - reach) // size + 1

    def window(step: Array) -> Array:
        return lax.dynamic_slice_in_dim(symbols, step * size, reach)

    def by_symbol(step: Array, table: Array) -> Array:
        return _add_each(
            table, settled(step, int32(window(step)[: depth + size])), None, True, plan
        )

    def add_window(step: Array, tables: tuple[Array, Array]) -> tuple[Array, Array]:
        # Shifts of whole words vectorise, and strided reads of bytes do not.
        words = lax.bitcast_convert_type(window(step).reshape(-1, stride), f"u{stride}")
        words = settled(step, words.astype(jnp.uint32))
        has_gap = int32(largest(_bytes_from(words, m)) > 0)
        digits = (
            int32((words[k // stride :][:_GRAMS_AT_ONCE] >> 8 * (k % stride)) & 255) * m**k
            for k in range(depth + stride)
        )
        # A loop of one step or none, since a `cond` would copy the table.
        table = lax.fori_loop(step, step + has_gap, by_symbol, tables[0])
        return table, add_at(tables[1], functools.reduce(lax.add, digits), 1 - has_gap)

    blank = jnp.zeros(m ** (depth + stride), jnp.int32)
    table, grams = lax.fori_loop(int32(0), int32(steps), add_window, (table, blank))
    if steps * size + depth < len(symbols):
        table = _add_each(table, symbols[steps * size :], None, True, plan)
    first = (FIRST_ROOT + full_rows(m, depth - 1)) * m
    found = _windows_in(grams, m, m ** (depth + 1))
    return table.at[first : first + len(found)].add(found.reshape(m, -1).T.ravel())


def tally(table: Array | None, symbols: Array, owners: Array | None, plan: Plan) -> Array:
    """Add a block of symbols to the deepest full level of a flat table (None starts one).

    `owners` gives the sequence that each position belongs to, if there are several.
    """
    shape, lead = plan.shape, plan.shape.depth_capacity
    length = len(symbols) - lead
    if table is None:
        table = jnp.zeros(shape.tallied_cells, jnp.int32)
    if length <= _MOST_AT_ONCE:
        return _add_each(table, symbols, owners, True, plan)
    if (stride := _stride(shape, symbols)) > 1:
        return _add_by_strides(table, symbols, plan, stride)

    def add_window(tile: Tile, table: Array) -> Array:
        windows = jax.tree.map(
            lambda each: int32(lax.dynamic_slice_in_dim(each, tile.start, lead + len(tile.rows))),
            (symbols, owners),
        )
        own_symbols, own_owners = settled(tile, windows)
        return _add_each(table, own_symbols, own_owners, tile.live, plan)

    return over_tiles(0, length, length, 1, add_window, table)


def tally_features(features: LaggedSeries, plan: Plan) -> tuple[Array, Array | None]:
    """`tally` for levels that read other series; and `deepest_full_rows` if any is compact."""
    shape, m = plan.shape, plan.shape.alphabet_size

    def add_window(root: Array, tile: Tile, state: tuple) -> tuple[Array, Array | None]:
        def descend(step: Array, rows: Array) -> Array:
            first = step * _LEVELS_AT_ONCE
            starts = settled(step, features.starts(root, first + indices(_LEVELS_AT_ONCE), tile))
            reaches = rows >= take(int32(plan.level_start), first)
            for level, start in enumerate(starts):
                older = int32(tile._replace(start=start).read(features.series))
                reaches &= (older < m) & (first + level < plan.full_depth)
                rows = jnp.where(reaches, _full_child(plan, rows, older), rows)
            return rows

        (table, contexts), symbols = state, features.window(root, SCORED, tile)
        is_scored = tile.live & (symbols < m)
        rows = jnp.where(is_scored, FIRST_ROOT + root, UNSEEN)
        rows = lax.fori_loop(int32(0), -(-int32(plan.full_depth) // _LEVELS_AT_ONCE), descend, rows)
        table = add_where(table, is_scored, rows * m + symbols, 1)
        return table, None if contexts is None else features.written(contexts, root, tile, rows)

    contexts = jnp.zeros(shape.max_roots * features.span, jnp.int32) if shape.compact else None
    return features.over_times(add_window, (jnp.zeros(shape.rows * m, jnp.int32), contexts))
