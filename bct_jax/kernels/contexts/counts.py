"""The table of contexts and their counts, and how to walk it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.pytrees import Float, Int, StoredArrays, pytree
from bct_jax.kernels.arrays.ragged import Ragged
from bct_jax.kernels.contexts.features import Features, OwnPast

UNSEEN = 0
"""The handle, and the all-zero row, of every context that the data never shows."""

FIRST_ROOT = 1

FEWEST_FREQUENT_VISITS = 8
"""A search for the depth looks further only under contexts that were seen so often."""


class SparseRows(NamedTuple):
    """All of `Counts.children`, and the rows of its other matrices from the full levels down."""

    children: Ragged
    table: Ragged
    ends: tuple[Ragged, ...]


class End(NamedTuple):
    """Where some histories run out: the length of their contexts, and the code before each.

    That is m at the start of a sequence, and m + 1 at a gap. A symbol stands for no end.
    """

    depth: Array
    code: Array

    def updated(self, is_end: Array, depth: Array, code: Array) -> "End":
        """With those that end here."""
        return End(jnp.where(is_end, depth, self.depth), jnp.where(is_end, code, self.code))

    def as_start(self, counts: "Counts") -> "End":
        """With any gap taken for a start."""
        return End(self.depth, jnp.minimum(self.code, counts.alphabet_size))


class Weighted(NamedTuple):
    """What survey weights make of a table.

    Attributes:
        effective: The same contexts, with their weighted frequencies times (Σw)² / Σw².
        unit: For each target of each row, the weight Σw² / Σw of one such visit.
    """

    effective: "Counts"
    unit: tuple[Float[Array, " rows"], ...]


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
        ends: If every symbol is scored, the parts r_s of `table` whose known past ends there: in
            the start leaf and, if the data has any gap, in the gap leaf.
        sparse: For a large alphabet, the nonzero entries under the full levels. `table` and
            `ends` then stop at those, and `children` is empty.
        lagged: What the levels read, if not the past of `symbols`.
        weighted: With survey weights, what the leaves learn from. Trees learn from `table`.
    """

    table: Int[Array, "rows m"]
    children: Int[Array, "parent_rows m"]
    level_start: Int[Array, " levels+1"]
    roots: Int[Array, " sequences"]
    symbols: Int[Array, " n"]
    depth: Int[Array, ""]
    ends: tuple[Int[Array, "parent_rows m"], ...] = ()
    sparse: SparseRows | None = None
    lagged: Features | None = None
    weighted: Weighted | None = None

    @property
    def for_leaves(self) -> "Counts":
        """The counts that θ is learnt from."""
        return self if self.weighted is None else self.weighted.effective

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

    @property
    def targets_per_row(self) -> int:
        """The leaf at a context, and then its end leaves, of which one always has its place."""
        return 1 + max(len(self.ends), 1)

    def of_target(self, target: int) -> tuple[Array, Ragged | None]:
        """The dense and the sparse rows of `table`, or from 1 on of `ends`."""
        listed = self.sparse and (self.sparse.table, *self.sparse.ends)[target]
        return (self.table, *self.ends)[target], listed

    def _stored(self) -> dict[str, Any]:
        """Users see only dense counts whose D is their capacity."""
        unseen = "depth", "ends", "sparse", "lagged", "weighted"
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


def end_kind(codes: Array, m: int, kinds: int) -> Array:
    """Which of so many end leaves the codes that were read lead to; below 0 for a symbol."""
    return jnp.minimum(codes - m, kinds - 1)


def context_counts(counts: Counts, context: Array, target: int = 0) -> Array:
    """The count vectors of contexts, on a new last axis. One seen once counts in any `target`."""
    (dense, listed), rows = counts.of_target(target), jnp.maximum(context, UNSEEN)
    if listed is None:
        own = take(dense, context)
    else:
        own = listed.added_to(take(dense, jnp.where(rows < len(dense), rows, UNSEEN)), rows)
    follower = jnp.where(context < 0, int32(take(counts.symbols, ~context)), -1)
    return own + (follower[..., None] == indices(counts.alphabet_size))


def count_of(counts: Counts, context: Array, symbol: Array, target: int = 0) -> Array:
    """One entry of each of those."""
    (dense, listed), m = counts.of_target(target), counts.alphabet_size
    row = jnp.maximum(context, UNSEEN)
    count = take(dense.ravel(), jnp.where(row < len(dense), row, UNSEEN) * m + symbol)
    if listed is not None:
        count += listed.at(row, symbol, m)
    return count + ((context < 0) & (int32(take(counts.symbols, ~context)) == symbol))


def in_end_leaves(
    counts: Counts, context: Array, end: End, read: Callable[[Array, int], Array]
) -> Array:
    """`read(handles, target)` of the end leaves under contexts, where `UNSEEN` must read 0.

    A context seen once has that visit in an end leaf if its own past ended in the same way.
    """
    m, kinds = counts.alphabet_size, len(counts.ends)
    own = end_kind(counts.features.read(~context, end.depth), m, kinds)
    context = jnp.where((context < 0) & (m + own != end.code), UNSEEN, context)
    first, *others = (
        read(jnp.where(end.code == m + kind, context, UNSEEN), 1 + kind) for kind in range(kinds)
    )
    return sum(others, first)


def end_counts(counts: Counts, context: Array, end: End) -> Array:
    """The count vectors of the end leaves under contexts shorter than D."""
    return in_end_leaves(counts, context, end, partial(context_counts, counts))


def counts_at(counts: Counts, path: Array, length: Array) -> Array:
    """a_s of the context that is the first `length` symbols of `path`."""

    def step(depth: Array, context: Array) -> Array:
        return child_context(counts, context, depth, take(path, depth))

    return context_counts(counts, lax.fori_loop(int32(0), int32(length), step, counts.roots[0]))
