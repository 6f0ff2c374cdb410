"""Count sequences on a device: choose the table's shape, and enlarge it until the data fits."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jax import Array

from bct_jax.data.encoded import Encoded
from bct_jax.kernels.fitting.contexts import FIRST_ROOT, Counts
from bct_jax.kernels.fitting.counting import build, count_symbols, tally
from bct_jax.kernels.fitting.plan import (
    Plan,
    TableShape,
    choose_full_depth,
    full_depth_above_compact,
    full_rows,
    make_plan,
    rows_at_most,
)
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread, threads_per_device
from bct_jax.runtime.limits import MAX_COMPACT_LENGTH, MAX_TABLE_CELLS, LimitError
from bct_jax.runtime.shapes import SHARED_DEPTH, SHORTEST, bucket, chunk_cells, padded, windows

_FIRST_GUESS_CELLS = 2**25
_MANY_COMPACT_LEVELS = 32
_FEWEST_ROOTS = 16
_LONGEST_SHARED = 2**15
_CHEAP_CELLS = 2**15
"""Symbols times m, up to which a table with room for compact levels costs next to nothing."""


class TableLimitError(LimitError):
    """The contexts are too many at the depth asked for, but not at `depth_that_fits`."""

    def __init__(self, message: str, depth_that_fits: int = 0) -> None:
        super().__init__(message)
        self.depth_that_fits = depth_that_fits


@dataclass
class Layout:
    """The padded length and the table that some sequences are counted in.

    `shape` grows when the table proves too small, so later pieces of a batch start large enough.
    """

    length: int
    depth: int
    full_depth: int
    shape: TableShape

    @classmethod
    def of(
        cls, m: int, depth: int, full_depth: int, length: int, num_roots: int, starts: bool = False
    ) -> "Layout":
        """For up to `num_roots` sequences of `length` symbols in all."""
        length = bucket(length + num_roots - 1 if starts else length - depth, SHORTEST)
        is_cheap = full_depth < depth or length * m <= _CHEAP_CELLS
        if length <= _LONGEST_SHARED and depth <= SHARED_DEPTH and is_cheap:
            return cls._shared(m, depth, full_depth, length, num_roots, starts)
        max_roots = bucket(num_roots)
        rows = FIRST_ROOT + max_roots + num_roots * (full_rows(m, full_depth) - 1)
        compact = full_depth < depth
        if compact:
            guess = min(2 * length if length < 2**16 else length, _FIRST_GUESS_CELLS // m)
            if num_roots == 1:
                guess = min(guess, rows_at_most(m, depth, full_depth, length))
            rows += guess
        if num_roots > 1:
            rows = 1 << (rows - 1).bit_length()
        merge_repeats = depth - full_depth > _MANY_COMPACT_LEVELS and length >= 2**16
        shape = TableShape(m, depth, rows, max_roots, compact, merge_repeats, starts)
        return cls(depth + length, depth, full_depth, shape)

    @classmethod
    def _shared(
        cls, m: int, depth: int, full_depth: int, length: int, num_roots: int, starts: bool
    ) -> "Layout":
        """A small job's shape does not follow its depth, so that it seldom needs a new program."""
        deepest_full = full_depth_above_compact(m, length)
        full_depth = min(full_depth, deepest_full)
        if num_roots == 1:
            max_roots, rows = 1, FIRST_ROOT + full_rows(m, deepest_full) + 2 * length
        else:
            max_roots = bucket(num_roots, _FEWEST_ROOTS)
            full = FIRST_ROOT + max_roots + num_roots * (full_rows(m, full_depth) - 1)
            rows = bucket(full + 2 * length, SHORTEST)
        shape = TableShape(m, SHARED_DEPTH, rows, max_roots, True, starts=starts, any_depth=True)
        return cls(SHARED_DEPTH + length, depth, full_depth, shape)

    def plan(self, num_roots: int) -> Plan:
        """For so many sequences."""
        return make_plan(self.shape, self.depth, self.full_depth, num_roots)


def _build_from_parts(parts: list[Array], symbols: Array, plan: Plan) -> Counts:
    return build(sum(parts[1:], parts[0]), symbols, None, plan)


def _count_in_blocks(codes: np.ndarray, layout: Layout) -> Counts:
    """With full levels only, no symbol is needed twice, so long data streams through."""
    shape, plan = layout.shape, layout.plan(1)
    # Larger blocks cost less a symbol, once there are enough of them to share between cores.
    size = chunk_cells() * (4 if len(codes) > 12 * chunk_cells() else 1)
    blocks = list(windows(codes, layout.depth, shape.alphabet_size, size))
    num_parts = min(threads_per_device(), max(1, len(codes) // (shape.rows * shape.alphabet_size)))

    def tally_part(first: int) -> np.ndarray:
        table = None
        for block in blocks[first::num_parts]:
            table = compiled(tally, donate="table")(table, block, None, plan).block_until_ready()
        return np.asarray(table)

    parts = spread(tally_part, range(min(num_parts, len(blocks))))
    return compiled(_build_from_parts)(parts, codes[:1], plan)


def count_together(data: Encoded, layout: Layout) -> Counts:
    """Count each of several sequences, as one forest."""
    if layout.shape.starts:
        data = data.led_by_gaps(layout.depth)
    spare = layout.shape.depth_capacity - layout.depth
    symbols = padded(data.codes, layout.length, data.alphabet.gap, lead=spare)
    owners = None
    if layout.shape.max_roots > 1:
        numbers = np.arange(len(data), dtype=np.min_scalar_type(layout.shape.max_roots))
        owners = padded(np.repeat(numbers, np.diff(data.starts)), layout.length, lead=spare)
    while True:
        shape = layout.shape
        counts = compiled(count_symbols)(symbols, owners, layout.plan(len(data)))
        level_start = np.asarray(counts.level_start)
        needed = int(level_start[-1])
        if needed <= shape.rows:
            return counts
        most = MAX_TABLE_CELLS // shape.alphabet_size
        if needed > most:
            raise TableLimitError(
                f"at depth {layout.depth} more than {most:,} contexts occur twice or more, which "
                f"is the limit for {shape.alphabet_size} symbols; lower depth",
                max(int((level_start <= most).sum()) - 2, 0),
            )
        del counts
        layout.shape = replace(shape, rows=min(bucket(needed, shape.rows), most))


def count(data: Encoded, depth: int, starts: bool = False) -> Counts:
    """Count one sequence; with `starts`, the symbols that have a short past too."""
    m, length = len(data.alphabet), len(data.codes)
    full_depth = choose_full_depth(m, depth, bucket(length - depth * (not starts), SHORTEST))
    if full_depth < depth and length > MAX_COMPACT_LENGTH:
        raise TableLimitError(
            f"the data has {length:,} symbols, but the limit at depth {depth} is "
            f"{MAX_COMPACT_LENGTH:,}; lower depth to {full_depth}, or fit shorter pieces",
            full_depth,
        )
    layout = Layout.of(m, depth, full_depth, length, 1, starts)
    if full_depth == depth and length > chunk_cells():
        return _count_in_blocks((data.led_by_gaps(depth) if starts else data).codes, layout)
    return count_together(data, layout)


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
    return counts.table.size <= _CHEAP_CELLS
