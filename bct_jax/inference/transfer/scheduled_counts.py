"""Count some models of one target as one forest."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bct_jax.data.aligned import Aligned
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.host_counts import HostCounts
from bct_jax.inference.fits.layout import MOST_READERS, Layout, TableLimitError
from bct_jax.inference.fits.tabulating import count_in_room
from bct_jax.inference.transfer.schedules import Schedule, Scope
from bct_jax.kernels.arrays.indexing import DROP
from bct_jax.kernels.averaging.leaf_terms import MAX_ORDERS
from bct_jax.kernels.fitting.contexts import FIRST_ROOT
from bct_jax.kernels.fitting.counting import count_reads
from bct_jax.kernels.fitting.reads import Reads
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.limits import MAX_AVERAGED_ROWS
from bct_jax.runtime.shapes import SHORTEST, bucket, padded

_FEWEST_ROWS = 8
_FEWEST_CONTEXTS, _MOST_SHARED_TERMS = 2**13, 2**17


class _RoomyIndex(ContextIndex):
    """One question sweeps forests of many sizes, and each new shape would be compiled."""

    @property
    def capacity(self) -> int:
        return max(super().capacity, _FEWEST_CONTEXTS)

    @property
    def fewest_terms(self) -> int:
        return min(self.capacity, _MOST_SHARED_TERMS)

    @property
    def fewest_orders(self) -> int:
        return MAX_ORDERS


def span_of(data: Aligned) -> int:
    """The times that a tree has room for."""
    return bucket(data.length, SHORTEST)


def _reads(data: Aligned, trees: list[Schedule], layout: Layout) -> Reads:
    """A row of gaps, one for each series read, and one of the target for each scope."""
    shape, span = layout.shape, span_of(data)
    series = [read.series for tree in trees for read in tree.order]
    keys: dict[Any, None] = dict.fromkeys([*series, *(tree.scope for tree in trees)])
    starts = {key: (1 + row) * span for row, key in enumerate(keys)}
    codes = np.full(bucket(1 + len(keys), _FEWEST_ROWS) * span, data.gap, data.codes.dtype)
    for key, start in starts.items():
        if isinstance(key, Scope):
            np.copyto(codes[start:][: data.length], data.codes[key.target], where=key.mask(data))
        else:
            codes[start:][: data.length] = data.codes[key]
    origin = np.zeros((shape.max_roots, shape.depth_capacity + 1), np.int32)
    for root, tree in enumerate(trees):
        levels = [starts[own] - lag for own, lag in tree.order]
        origin[root, : 1 + len(levels)] = starts[tree.scope], *levels
    lengths = padded(np.full(len(trees), data.length, np.int32), shape.max_roots)
    return on_device(partial(Reads, span=span), codes, origin, lengths)


def count_trees(data: Aligned, trees: list[Schedule], layout: Layout) -> tuple[Reads, ContextIndex]:
    """What they read, and their contexts. `layout` grows if it must."""
    reads = _reads(data, trees, layout)
    counts = count_in_room(lambda plan: compiled(count_reads)(reads, plan), layout, len(trees))
    roots: Any = padded(np.asarray(counts.roots), MOST_READERS)
    index = _RoomyIndex.of(replace(counts, roots=roots), layout.depth, MAX_AVERAGED_ROWS)
    if index.max_depth < layout.depth:
        raise TableLimitError(
            f"more than {MAX_AVERAGED_ROWS:,} contexts occur twice or more, which is the limit; "
            "lower depth"
        )
    return reads, index


def originals(index: ContextIndex) -> np.ndarray:
    """`LastSplits.original`, where each odd tree is the twin of the one before."""
    m = index.counts.alphabet_size
    _, symbols, rows = HostCounts.of(index.counts).children.entries(index.rows, FIRST_ROOT)
    symbol = np.zeros(len(index) + 1, int)
    symbol[index.place_of(rows)] = symbols  # A row with no place takes the spare entry.
    original, levels = np.full(index.capacity, DROP, np.int32), index.levels()
    for above, level in itertools.pairwise(levels):
        own = level.start + np.flatnonzero(index.owner[level] % 2)
        if above == levels[0]:
            original[own] = index.owner[own] - 1
            continue
        keys = index.parent[above] * m + symbol[above]
        ranked, wanted = (
            np.argsort(keys),
            original[index.parent[own]].astype(int) * m + symbol[own],
        )
        original[own] = above.start + ranked[np.searchsorted(keys, wanted, sorter=ranked)]
    return original
