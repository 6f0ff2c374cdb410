"""Count trees whose levels read any series, as one forest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bct_jax.data.aligned import Aligned
from bct_jax.data.features import Levels, ScoredMask
from bct_jax.inference.counting.table_builder import count_in_room
from bct_jax.inference.counting.table_layout import Layout
from bct_jax.kernels.contexts.counting import count_features
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.contexts.features import LaggedSeries
from bct_jax.kernels.contexts.plan import TableShape
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.shapes import SHORTEST, bucket, padded

TreeSpec = tuple[ScoredMask, Levels]

_FEWEST_ROWS = 8


def span_of(data: Aligned) -> int:
    """The times that a tree has room for."""
    return bucket(data.length, SHORTEST)


def layout_for(data: Aligned, trees: Sequence[TreeSpec]) -> Layout:
    """With room for these trees at least. The table is as wide as the largest alphabet read."""
    series = [
        own for scored, levels in trees for own in (scored.target, *(f.series for f in levels))
    ]
    depth = max(len(levels) for _, levels in trees)
    return Layout.for_features(int(data.sizes[series].max()), depth, span_of(data), len(trees))


def _lagged(data: Aligned, trees: Sequence[TreeSpec], shape: TableShape) -> LaggedSeries:
    """A row of gaps, one for each series read, and one of the target for each mask."""
    series, span = [feature.series for _, levels in trees for feature in levels], span_of(data)
    keys: dict[Any, None] = dict.fromkeys([*series, *(scored for scored, _ in trees)])
    starts = {key: (1 + row) * span for row, key in enumerate(keys)}
    codes = np.full(bucket(1 + len(keys), _FEWEST_ROWS) * span, data.gap, data.codes.dtype)
    for key, start in starts.items():
        if isinstance(key, ScoredMask):
            np.copyto(codes[start:][: data.length], data.codes[key.target], where=key.mask(data))
        else:
            codes[start:][: data.length] = data.codes[key]
    origin = np.zeros((shape.max_roots, shape.depth_capacity + 1), np.int32)
    for root, (scored, levels) in enumerate(trees):
        origin[root, : 1 + len(levels)] = (
            starts[scored],
            *(starts[own] - lag for own, lag in levels),
        )
    lengths = padded(np.full(len(trees), data.length, np.int32), shape.max_roots)
    return on_device(partial(LaggedSeries, span=span), codes, origin, lengths)


def count_trees(data: Aligned, trees: Sequence[TreeSpec], layout: Layout) -> Counts:
    """A root for each tree. `layout` grows if it must."""
    lagged = _lagged(data, trees, layout.shape)
    counts = count_in_room(lambda plan: compiled(count_features)(lagged, plan), layout, len(trees))
    return replace(counts, lagged=lagged)
