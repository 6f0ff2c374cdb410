"""The table of contexts and their counts, and how to walk it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.pytrees import Int, StoredArrays, pytree
from bct_jax.kernels.arrays.ragged import Ragged
from bct_jax.kernels.contexts.features import Features, LaggedSeries, OwnPast

UNSEEN = 0
"""The handle, and the all-zero row, of every context that the data never shows."""

FIRST_ROOT = 1

FEWEST_FREQUENT_VISITS = 8
"""A search for the depth looks further only under contexts that were seen so often."""


class SparseRows(NamedTuple):
    """All of `Counts.children`, and the rows of its other matrices from the full levels down."""

    children: Ragged
    table: Ragged
    starts: Ragged | None


@pytree
class Counts(StoredArrays):
    """The count vectors a_s (eq. 2.5) of one or more sequences, level after level.

    A context is known by a handle. A positive handle is a row of `table`, and `UNSEEN` is
    row 0. A context seen once needs no row, nor do those under it: its handle is `~t`, where
    t is the position of the symbol that followed it.

    Attributes:
        table: How often each symbol followed each row's context.
        children: The handle of each row's context extended by one older symbol.
        level_start: The rows of depth d are `level_start[d]` to `level_start[d + 1]`. Any levels
            beyond D are empty.
        roots: The handle of each sequence's empty context.
        symbols: The symbol at each position, from which contexts seen once are read.
        depth: D. It is no part of any shape, so that fits of several depths can share a program.
        starts: If every symbol is scored, the part r_s of `table` whose known past ends there.
        sparse: For a large alphabet, the nonzero entries under the full levels. `table` and
            `starts` then stop at those, and `children` is empty.
        lagged: What the levels read, if not the past of `symbols`.
    """

    table: Int[Array, "rows m"]
    children: Int[Array, "parent_rows m"]
    level_start: Int[Array, " levels+1"]
    roots: Int[Array, " sequences"]
    symbols: Int[Array, " n"]
    depth: Int[Array, ""]
    starts: Int[Array, "parent_rows m"] | None = None
    sparse: SparseRows | None = None
    lagged: LaggedSeries | None = None

    @property
    def features(self) -> Features:
        """What the levels read."""
        return self.lagged or OwnPast(self.symbols)

    @property
    def alphabet_size(self) -> int:
        """m."""
        return self.table.shape[-1]

    @property
    def depth_capacity(self) -> int:
        """The greatest D that the shapes have room for."""
        return self.level_start.shape[-1] - 2

    @property
    def num_rows(self) -> int:
        """The rows that there is room for."""
        return len(self.table) if self.sparse is None else len(self.sparse.table.first) - 1

    @property
    def num_parent_rows(self) -> int:
        """Those of them that may have children."""
        return len(self.children) if self.sparse is None else self.num_rows

    def _stored(self) -> dict[str, Any]:
        """Users see only dense counts whose D is their capacity."""
        unseen = "depth", "sparse", "lagged"
        return {name: value for name, value in super()._stored().items() if name not in unseen}

    def _load(self, fields: dict[str, Any]) -> None:
        *batch, size = fields["level_start"].shape
        super()._load(fields | {"depth": np.full(batch, size - 2, np.int32)})


def child_of_row(counts: Counts, context: Array, symbol: Array) -> Array:
    """`child_context`, but `UNSEEN` under a context that was seen once."""
    row, m = jnp.maximum(context, UNSEEN), counts.alphabet_size
    if counts.sparse is None:
        return take(counts.children.ravel(), row * m + symbol)
    return counts.sparse.children.at(row, symbol, m)


def child_context(counts: Counts, context: Array, depth: Array, symbol: Array) -> Array:
    """The handles of contexts of length `depth`, extended by an older `symbol`."""
    on_path = counts.features.read(~context, depth) == symbol
    once = jnp.where(on_path, context, UNSEEN)
    return jnp.where(context < 0, once, child_of_row(counts, context, symbol))


def _rows_of(dense: Array, listed: Ragged | None, context: Array) -> Array:
    if listed is None:
        return take(dense, context)
    rows = jnp.maximum(context, UNSEEN)
    return listed.added_to(take(dense, jnp.where(rows < len(dense), rows, UNSEEN)), rows)


def context_counts(counts: Counts, context: Array) -> Array:
    """The count vectors of contexts, on a new last axis."""
    follower = jnp.where(context < 0, int32(take(counts.symbols, ~context)), -1)
    own = _rows_of(counts.table, counts.sparse and counts.sparse.table, context)
    return own + (follower[..., None] == indices(counts.alphabet_size))


def count_of(counts: Counts, context: Array, symbol: Array, in_start_leaf: bool = False) -> Array:
    """One entry of each count vector. A context seen once counts in either kind of leaf."""
    dense, m = counts.starts if in_start_leaf else counts.table, counts.alphabet_size
    assert dense is not None
    row = jnp.maximum(context, UNSEEN)
    count = take(dense.ravel(), jnp.where(row < len(dense), row, UNSEEN) * m + symbol)
    listed = counts.sparse and (counts.sparse.starts if in_start_leaf else counts.sparse.table)
    if listed is not None:
        count += listed.at(row, symbol, m)
    return count + ((context < 0) & (int32(take(counts.symbols, ~context)) == symbol))


def is_lone_start(counts: Counts, context: Array, depth: Array) -> Array:
    """Whether a context of length `depth` was seen once, and nothing was known before it."""
    return (context < 0) & (counts.features.read(~context, depth) >= counts.alphabet_size)


def start_counts(counts: Counts, context: Array, depth: Array) -> Array:
    """The count vectors of the start leaves under contexts of length `depth` < D."""
    assert counts.starts is not None
    m = counts.alphabet_size
    follower = jnp.where(
        is_lone_start(counts, context, depth), int32(take(counts.symbols, ~context)), -1
    )
    own = _rows_of(counts.starts, counts.sparse and counts.sparse.starts, context)
    return own + (follower[..., None] == indices(m))


def counts_at(counts: Counts, path: Array, length: Array) -> Array:
    """a_s of the context that is the first `length` symbols of `path`."""

    def step(depth: Array, context: Array) -> Array:
        return child_context(counts, context, depth, take(path, depth))

    return context_counts(counts, lax.fori_loop(int32(0), int32(length), step, counts.roots[0]))
