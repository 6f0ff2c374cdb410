"""The shape of the table that some sequences are counted in, and how it grows to fit them."""

from dataclasses import dataclass, replace

import numpy as np

from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.kernels.contexts.plan import (
    Plan,
    TableShape,
    full_depth_above_compact,
    full_rows,
    make_plan,
    rows_at_most,
)
from bct_jax.runtime.limits import MAX_SPARSE_ENTRIES, MAX_SPARSE_ROWS, MAX_TABLE_CELLS, LimitError
from bct_jax.runtime.shapes import SHARED_DEPTH, SHORTEST, bucket, chunk_cells, snug

MOST_FEATURE_TREES = 32
"""Trees in one forest that reads other series."""

_FIRST_GUESS_CELLS = 2**25
_MANY_COMPACT_LEVELS = 32
_FEWEST_ROOTS, _FEW_ROWS = 16, 2**17
_LONGEST_SHARED = 2**15
_MOST_FEATURE_TIMES = 2**24
_CHEAP_CELLS = 2**15
"""Symbols times m, up to which a table with room for compact levels costs next to nothing."""
_FEWEST_SPARSE_SYMBOLS, _MOST_DENSE_CELLS = 12, 2**22
"""Compact levels are sparse from this m on, once the symbols times m pass the second."""


class TableLimitError(LimitError):
    """The contexts are too many at the depth asked for, but not at `depth_that_fits`."""

    def __init__(self, message: str, depth_that_fits: int = 0) -> None:
        super().__init__(message)
        self.depth_that_fits = depth_that_fits


def _suits_sparse(m: int, length: int) -> bool:
    return m >= _FEWEST_SPARSE_SYMBOLS and length * m > _MOST_DENSE_CELLS


@dataclass
class Layout:
    """The padded length and the table that some sequences are counted in.

    `shape` grows when the table proves too small, so later pieces of a batch start large enough.
    Past any `exact_depth`, only frequent contexts are sure to have their children.
    """

    length: int
    depth: int
    full_depth: int
    shape: TableShape
    exact_depth: int | None = None

    @classmethod
    def of(
        cls, m: int, depth: int, full_depth: int, length: int, num_roots: int, ends: int = 0
    ) -> "Layout":
        """For up to `num_roots` sequences of `length` symbols in all."""
        scored = length + num_roots - 1 if ends else length - depth
        length, compact = bucket(scored, SHORTEST), full_depth < depth
        is_sparse = compact and _suits_sparse(m, length)
        is_cheap = not is_sparse if compact else length * m <= _CHEAP_CELLS
        if length <= _LONGEST_SHARED and depth <= SHARED_DEPTH and is_cheap:
            return cls._shared(m, depth, full_depth, length, num_roots, ends)
        max_roots = bucket(num_roots)
        rows = FIRST_ROOT + max_roots + num_roots * (full_rows(m, full_depth) - 1)
        if compact and not is_sparse:
            guess = min(2 * length if length < 2**16 else length, _FIRST_GUESS_CELLS // m)
            if num_roots == 1:
                guess = min(guess, rows_at_most(m, depth, full_depth, length))
            rows += guess
        if num_roots > 1:
            rows = 1 << (rows - 1).bit_length() if rows < _FEW_ROWS else snug(rows)
        merge_repeats = depth - full_depth > _MANY_COMPACT_LEVELS and length >= 2**16
        shape = TableShape(m, depth, rows, max_roots, compact, merge_repeats, ends)
        if is_sparse:
            length = snug(max(scored, SHORTEST))
            shape = shape.sparse_for(length)
        return cls(depth + length, depth, full_depth, shape)

    @classmethod
    def _shared(
        cls, m: int, depth: int, full_depth: int, length: int, num_roots: int, ends: int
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
        shape = TableShape(m, SHARED_DEPTH, rows, max_roots, True, ends=ends, any_depth=True)
        return cls(SHARED_DEPTH + length, depth, full_depth, shape)

    @classmethod
    def for_features(cls, m: int, depth: int, span: int, fewest: int) -> "Layout":
        """For as many trees as are worth counting at once, or the `fewest`, over `span` times.

        The shape follows `depth` as little as it can, since one question tries many depths.
        """
        capacity, deepest_full = bucket(depth, SHARED_DEPTH), full_depth_above_compact(m, span)
        most = int(np.clip(_MOST_FEATURE_TIMES // span, fewest, MOST_FEATURE_TREES))
        if depth <= deepest_full and span > _LONGEST_SHARED:
            rows = bucket(fewest * (FIRST_ROOT + full_rows(m, depth)), chunk_cells() // 4)
            fitting = min(rows // (FIRST_ROOT + full_rows(m, depth)), most)
            roots = 1 << (fitting.bit_length() - 1)
            return cls(span, depth, depth, TableShape(m, capacity, rows, roots, False, ends=1))
        roots = int(np.clip(chunk_cells() // span, fewest, most))
        length, rows = roots * span, FIRST_ROOT + roots * full_rows(m, deepest_full)
        shape = TableShape(m, capacity, rows, roots, True, ends=1)
        if _suits_sparse(m, length):
            shape = shape.sparse_for(length)
        else:
            shape = replace(shape, rows=rows + min(length, _FIRST_GUESS_CELLS // m))
        return cls(length, depth, min(depth, deepest_full), shape)

    def for_repeats(self) -> "Layout":
        """For one sequence with few distinct contexts, whose full levels would be all but empty."""
        m = self.shape.alphabet_size
        full_depth = min(self.full_depth, full_depth_above_compact(m, SHORTEST))
        rows = min(FIRST_ROOT + full_rows(m, full_depth) + self.length // 8, self.shape.rows)
        shape = replace(self.shape, rows=rows, merge_repeats=True)
        return replace(self, full_depth=full_depth, shape=shape)

    def plan(self, num_roots: int) -> Plan:
        """For so many sequences."""
        return make_plan(self.shape, self.depth, self.full_depth, num_roots, self.exact_depth)

    @property
    def most_rows(self) -> int:
        """The limit on the contexts that occur twice or more."""
        m = self.shape.alphabet_size
        return MAX_SPARSE_ROWS if self.shape.listed_rows else MAX_TABLE_CELLS // m

    def refusal(self, level_start: np.ndarray) -> TableLimitError:
        """For levels that would pass that limit."""
        return TableLimitError(
            f"at depth {self.depth} more than {self.most_rows:,} contexts occur twice or more, "
            f"which is the limit for {self.shape.alphabet_size} symbols; lower depth",
            max(int((level_start <= self.most_rows).sum()) - 2, 0),
        )

    def make_room(self, rows: int, entries: int = 0) -> None:
        """For so many rows, and if they are sparse, for at least so many entries."""
        rows = min(rows, self.most_rows)
        if not self.shape.listed_rows:
            self.shape = replace(self.shape, rows=rows)
            return
        if entries > MAX_SPARSE_ENTRIES:
            raise TableLimitError(
                f"at depth {self.depth} more than {MAX_SPARSE_ENTRIES:,} counts are nonzero, which "
                "is the limit; lower depth",
                (self.depth + self.full_depth) // 2,
            )
        # Each position is a context seen once at one depth at most; counts mostly follow suit.
        rows = max(rows, self.shape.rows)
        entries = max(entries, rows + self.length)
        self.shape = replace(self.shape, listed_rows=rows, entries=entries)
