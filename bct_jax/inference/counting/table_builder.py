"""Count sequences on a device, in ever more room until the data fits."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from jax import Array

from bct_jax.data.encoded import Encoded
from bct_jax.inference.counting.host_counts import rows_in_use
from bct_jax.inference.counting.size_estimate import is_repetitive, repeated_contexts
from bct_jax.inference.counting.table_layout import Layout, TableLimitError
from bct_jax.kernels.contexts.counting import build, count_symbols
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.contexts.full_levels import tally
from bct_jax.kernels.contexts.plan import Plan, choose_full_depth, rows_at_most
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread, threads_per_device
from bct_jax.runtime.limits import MAX_COMPACT_LENGTH, MAX_TABLE_CELLS
from bct_jax.runtime.progress import progress, waiting
from bct_jax.runtime.shapes import (
    SHARED_DEPTH,
    SHORTEST,
    bucket,
    chunk_cells,
    padded,
    snug,
    windows,
)

_BRIEF_CELLS, _WORTH_A_BAR = 2**15, 2**22
_WORTH_AN_ESTIMATE = 2**26
"""The cells that a dense table might need."""
_ESTIMATE_ERROR = 1.05


def _build_from_parts(first: Array, others: list[Array], symbols: Array, plan: Plan) -> Counts:
    return build(sum(others, first), symbols, None, plan)


def _count_in_blocks(codes: np.ndarray, layout: Layout) -> Counts:
    """With full levels only, no symbol is needed twice, so long data streams through."""
    shape, plan = layout.shape, layout.plan(1)
    cells = shape.rows * shape.alphabet_size
    # Larger blocks cost less a symbol, once there are enough of them to share between cores.
    size = chunk_cells() * (4 if len(codes) > 12 * chunk_cells() + cells else 2)
    blocks = list(windows(codes, layout.depth, shape.alphabet_size, size))
    num_parts = min(threads_per_device(), 1 + 2 * len(codes) // cells, len(blocks))

    def tally_part(first: int) -> Array:
        table = None
        for block in blocks[first::num_parts]:
            table = compiled(tally, donate="table")(table, block, None, plan).block_until_ready()
            advance(1)
        assert table is not None
        return table

    with progress("Counting", len(blocks), "use less data", len(codes) > _WORTH_A_BAR) as advance:
        first, *others = spread(tally_part, range(num_parts))
    return compiled(_build_from_parts, donate="first")(first, others, codes[:1], plan)


def count_together(data: Encoded, layout: Layout) -> Counts:
    """Count each of several sequences, as one forest."""
    if layout.shape.ends:
        data = data.led_by_starts(layout.depth)
    spare = layout.shape.depth_capacity - layout.depth
    symbols = padded(data.codes, layout.length, data.alphabet.start, lead=spare)
    owners = None
    if layout.shape.max_roots > 1:
        numbers = np.arange(len(data), dtype=np.min_scalar_type(layout.shape.max_roots))
        owners = padded(np.repeat(numbers, np.diff(data.starts)), layout.length, lead=spare)
    return count_in_room(
        lambda plan: compiled(count_symbols)(symbols, owners, plan), layout, len(data)
    )


def count_in_room(attempt: Callable[[Plan], Counts], layout: Layout, num_roots: int) -> Counts:
    """Repeat a count, and enlarge `layout`, until the table holds all the rows."""
    while True:
        plan = layout.plan(num_roots)
        shape, counts = plan.shape, attempt(plan)
        level_start = np.asarray(counts.level_start)
        rows, entries = int(level_start[-1]), 0
        if counts.sparse is not None:
            entries = max(int(each.size) for each in counts.sparse[:2])
        if rows <= counts.num_rows and entries <= shape.entries:
            return counts
        if rows > layout.most_rows:
            raise layout.refusal(level_start)
        room = bucket(rows, counts.num_rows), bucket(entries, max(shape.entries, 1))
        del counts
        layout.make_room(*room)


def _size_by_estimate(data: Encoded, layout: Layout) -> None:
    """Make a large table about as large as the data needs, or refuse before taking any memory."""
    shape, depth, full_depth = layout.shape, layout.depth, layout.full_depth
    worth_it = _WORTH_AN_ESTIMATE
    if layout.exact_depth is not None and not shape.listed_rows:
        # With end leaves, each spare row costs half as much again.
        depth, worth_it = layout.exact_depth, _WORTH_AN_ESTIMATE // 4
    m, length = shape.alphabet_size, len(data.codes)
    is_modest = rows_at_most(m, depth, full_depth, length) * m <= worth_it
    if is_modest or length < 2 * depth or depth <= full_depth:
        return
    full = layout.plan(1).level_start[: full_depth + 2]
    deeper = repeated_contexts(data, full_depth + 1, depth, shape.ends)
    level_start = np.r_[full, full[-1] + np.cumsum(deeper)]
    if level_start[-1] > _ESTIMATE_ERROR * layout.most_rows:
        raise layout.refusal(level_start)
    layout.make_room(snug(_ESTIMATE_ERROR * level_start[-1] + length / 32))


def count(data: Encoded, depth: int, exact_depth: int | None = None) -> Counts:
    """Count one sequence; with an `exact_depth`, the symbols that have a short past too."""
    m, length = len(data.alphabet), len(data.codes)
    ends = 0 if exact_depth is None else 1 + data.has_gaps
    full_depth = choose_full_depth(m, depth, bucket(length - depth * (not ends), SHORTEST))
    if full_depth < depth and length > MAX_COMPACT_LENGTH:
        raise TableLimitError(
            f"the data has {length:,} symbols, but the limit at depth {depth} is "
            f"{MAX_COMPACT_LENGTH:,}; lower depth to {full_depth}, or fit shorter pieces",
            full_depth,
        )
    layout = replace(Layout.of(m, depth, full_depth, length, 1, ends), exact_depth=exact_depth)
    if full_depth == depth and length > 4 * chunk_cells() + depth:
        return _count_in_blocks((data.led_by_starts(depth) if ends else data).codes, layout)
    if full_depth < depth and ends and not layout.shape.listed_rows and is_repetitive(data, depth):
        layout = layout.for_repeats()
    elif full_depth < depth:
        _size_by_estimate(data, layout)
    with waiting("Counting", length > _WORTH_A_BAR):
        return count_together(data, layout)


def rows_to_learn(counts: Counts) -> int:
    """The room for learning in turn, which keeps m numbers a row even if the counts are sparse."""
    used, most = rows_in_use(counts), MAX_TABLE_CELLS // counts.alphabet_size
    if used > most:
        raise TableLimitError(
            f"{used:,} contexts occur twice or more, but the limit for learning in turn on "
            f"{counts.alphabet_size} symbols is {most:,}; lower depth"
        )
    return counts.num_rows if counts.sparse is None else min(snug(used), most)


def padded_path(counts: Counts, context: np.ndarray) -> tuple[np.ndarray, np.int32]:
    """A context's codes for a kernel, and how many they are."""
    return padded(context, counts.depth_capacity + 1), np.int32(len(context))


def cut_to(counts: Counts, depth: int) -> Counts:
    """The same counts at a lesser D."""
    level_start = np.asarray(counts.level_start)[: depth + 2]
    if counts.depth_capacity == SHARED_DEPTH:
        level_start = padded(level_start, SHARED_DEPTH + 2, level_start[-1])
    fields: dict[str, Any] = {"level_start": level_start, "depth": np.int32(depth)}
    return replace(counts, **fields)


def is_small(counts: Counts) -> bool:
    """Whether a pass over the table is brief, in the sense of `compiled`."""
    return counts.num_rows * counts.alphabet_size <= _BRIEF_CELLS
