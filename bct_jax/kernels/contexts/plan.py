"""The shape of a table of counts, and where its full levels lie. All on the host."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np
from jax import Array

from bct_jax.kernels.arrays.pytrees import pytree
from bct_jax.kernels.contexts.counts import FIRST_ROOT


@dataclass(frozen=True)
class TableShape:
    """What a compiled counting kernel is specialised to.

    Attributes:
        depth_capacity: The greatest D. So many symbols, or gaps, lead the first that is scored.
        rows: The capacity of `Counts.table`.
        max_roots: The most sequences that one table holds.
        compact: Whether compact levels lie under the full ones.
        merge_repeats: Whether to count identical observations once, with a weight.
        ends: The length of `Counts.ends`. With any, a symbol with a short past is scored.
        any_depth: Whether D may be less than its capacity.
        listed_rows: If the compact levels are sparse, the capacity for rows of all levels; else 0.
        entries: The capacity for their children, and that for their nonzero counts.
    """

    alphabet_size: int
    depth_capacity: int
    rows: int
    max_roots: int
    compact: bool
    merge_repeats: bool = False
    ends: int = 0
    any_depth: bool = False
    listed_rows: int = 0
    entries: int = 0

    def sparse_for(self, length: int) -> "TableShape":
        """With sparse levels under these rows, and room that suits so many symbols."""
        return replace(self, listed_rows=self.rows + length, entries=self.rows + 2 * length)

    @property
    def full_parent_rows(self) -> int:
        """Rows whose children would all fit in the table, if every level were full."""
        return FIRST_ROOT + (self.rows - FIRST_ROOT - self.max_roots) // self.alphabet_size

    @property
    def tallied_cells(self) -> int:
        """Those of the table, and after them those of the full levels' gap leaves."""
        return (self.rows + (self.ends > 1) * self.full_parent_rows) * self.alphabet_size


@pytree
class Plan:
    """Where the full levels lie in the table. A full level has a row for every context.

    Attributes:
        depth: D.
        exact_depth: With end leaves, a rare context of this length or more may lack its children.
        full_depth: The deepest full level.
        level_start: As in `Counts`, with the compact levels still empty.
        place_values: What the symbol k + 1 steps back adds to a row of the deepest full level.
        rows_per_root: The rows that each sequence has in that level.
    """

    depth: Array | np.ndarray
    exact_depth: Array | np.ndarray
    full_depth: Array | np.ndarray
    level_start: Array | np.ndarray
    place_values: Array | np.ndarray
    rows_per_root: Array | np.ndarray
    shape: TableShape = field(metadata={"static": True})


def full_rows(alphabet_size: int, full_depth: int) -> int:
    """Rows in one sequence's full levels."""
    return (alphabet_size ** (full_depth + 1) - 1) // (alphabet_size - 1)


def full_depth_above_compact(alphabet_size: int, length: int) -> int:
    """The deepest level that costs less to hold in full than to compact."""
    full_depth = 0
    while alphabet_size ** (full_depth + 2) <= min(2 * length, 2**26):
        full_depth += 1
    return full_depth


def choose_full_depth(alphabet_size: int, depth: int, length: int) -> int:
    """The same, or D if a few more full levels would spare all compacting."""
    if alphabet_size ** min(depth + 1, 64) <= min(max(8 * length, 512), 2**27):
        return depth
    return full_depth_above_compact(alphabet_size, length)


def rows_at_most(alphabet_size: int, depth: int, full_depth: int, length: int) -> int:
    """A bound on the rows one sequence needs: a compact row takes two observations."""
    widths = (
        min(alphabet_size ** min(level, 32), length // 2)
        for level in range(full_depth + 1, depth + 1)
    )
    return full_rows(alphabet_size, full_depth) + sum(widths)


@functools.lru_cache(maxsize=64)
def make_plan(
    shape: TableShape, depth: int, full_depth: int, num_roots: int, exact_depth: int | None = None
) -> Plan:
    """Lay out `full_depth` + 1 full levels for each of `num_roots` sequences."""
    m = shape.alphabet_size
    level_start = np.full(
        shape.depth_capacity + 2, FIRST_ROOT + num_roots * full_rows(m, full_depth)
    )
    level_start[: full_depth + 1] = [
        FIRST_ROOT + num_roots * full_rows(m, level - 1) for level in range(full_depth + 1)
    ]
    longest = max(full_depth, min(shape.depth_capacity, int(np.log(shape.rows) / np.log(m))))
    place_values = np.zeros(longest, np.int32)
    place_values[:full_depth] = m ** np.arange(full_depth)[::-1]
    return Plan(
        np.array(depth, np.int32),
        np.array(depth if exact_depth is None else exact_depth, np.int32),
        np.array(full_depth, np.int32),
        level_start.astype(np.int32),
        place_values,
        np.array(m**full_depth, np.int32),
        shape,
    )
