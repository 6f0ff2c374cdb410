"""Count the lattice of one pooled sequence and its covariates, within the limits."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bct_jax.data.covariates import Covariates
from bct_jax.data.encoded import Encoded
from bct_jax.inference.counting.host_counts import rows_in_use
from bct_jax.inference.counting.table_builder import count_in_room
from bct_jax.inference.counting.table_layout import Layout, TableLimitError
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts
from bct_jax.kernels.contexts.weighting import Observed, effective_counts, with_weights
from bct_jax.kernels.lattice.links import link
from bct_jax.kernels.lattice.subsets import (
    MOST_READ,
    SIZES,
    Items,
    Subsets,
    Windows,
    count_merged,
    merge,
)
from bct_jax.kernels.lattice.sweep import Lattice
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.limits import MAX_COMBINATIONS, MAX_CONDITIONAL_CELLS
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.progress import waiting
from bct_jax.runtime.shapes import SHORTEST, bucket, padded, renumbered, snug

Depths = tuple[int, ...]
"""The most lags on a path that reads 0, 1, 2 or 3 covariates. They never rise."""

SHARED_ROWS = 2**15
"""Up to so many, tables keep the shapes that they were counted in, and so share programs."""
_WORTH_A_BAR = 2**26
_MOST_SLOTS, _SLOTS_PER_STEP, _ITEMS_PER_NODE = 2 * MAX_CONDITIONAL_CELLS, 8, 24


@dataclass(frozen=True)
class Combinations:
    """The subsets of some covariates that have so many values each. There is at least one."""

    sizes: tuple[int, ...]

    @classmethod
    def of(cls, covariates: Covariates) -> "Combinations":
        """Refuses too many. With no covariate, one that is never read keeps the shapes whole."""
        found = cls(tuple(covariates.sizes.tolist()) or (1,))
        if (total := sum(found.roots)) > MAX_COMBINATIONS:
            most = covariates.each[int(covariates.sizes.argmax())]
            raise ValueError(
                f"the covariates' values make {total:,} combinations of up to three, but the limit "
                f"is {MAX_COMBINATIONS:,}; leave some out, or merge some of the "
                f"{len(most.labels):,} values of {most.name!r}"
            )
        return found

    @cached_property
    def _of_size(self) -> list[list[tuple[int, ...]]]:
        return [list(itertools.combinations(range(len(self.sizes)), k)) for k in range(SIZES)]

    def _values(self, members: tuple[int, ...]) -> int:
        return math.prod(self.sizes[k] for k in members)

    @cached_property
    def roots(self) -> list[int]:
        """The combinations of values, for each size of subset."""
        return [sum(map(self._values, own)) for own in self._of_size]

    @property
    def bounds(self) -> tuple[int, ...]:
        """Where the subsets of each size start, and where the last stop."""
        return (0, *itertools.accumulate(map(len, self._of_size)))

    def at_most(self, size: int, contexts: np.ndarray, most: int) -> np.ndarray:
        """For each number of contexts, their nodes with so many covariates; `most` a subset."""
        values = np.array(list(map(self._values, self._of_size[size])), int)
        return np.minimum(contexts[:, None] * values, most).sum(1)

    @cached_property
    def subsets(self) -> Subsets:
        """For a kernel."""
        number = {own: place for place, own in enumerate(itertools.chain(*self._of_size))}
        members, strides, without = np.zeros((3, len(number), MOST_READ), np.int32)
        joined = np.repeat(np.arange(len(number), dtype=np.int32)[:, None], len(self.sizes), 1)
        for own, place in number.items():
            for j, k in enumerate(own):
                members[place, j], strides[place, j] = k, self._values(own[:j])
                without[place, j] = number[own[:j] + own[j + 1 :]]
                joined[without[place, j], k] = place
        first_root = np.cumsum([FIRST_ROOT, *map(self._values, number)], dtype=np.int32)
        size = np.array(list(map(len, number)), np.int32)
        arrays: Any = members, strides, first_root, without, joined, size
        return Subsets(*arrays)


def _windows(series: np.ndarray, m: int, depths: Depths, steps: int) -> Windows:
    """`series` opens with a start, and ends with one. There is room for so many `steps`."""
    number, example = np.zeros((2, SIZES, steps), np.int32)
    own, count, lags, base = series.astype(np.int64), m + 2, 0, m + 2
    kinds, positions = np.zeros(SIZES, np.int32), np.arange(len(series))
    for size in reversed(range(SIZES)):
        while lags < depths[size]:
            # Several lags at a time, while the numbers stay few enough to need no sort.
            if count * base > 8 * len(series):
                distinct, own = renumbered(own)
                count = len(distinct)
            if count > len(series) // 2:  # Too few steps are alike to be worth merging.
                own, count, lags = positions, len(series), depths[0]
                break
            lags, count = lags + 1, count * base
            own = own * base + np.roll(series, lags)
        distinct, own = renumbered(np.where(series < m, own + 1, 0))
        number[size, : len(series)], count = own - 1, len(distinct)
        example[size, own - 1], kinds[size] = positions, max(count - 1, 1)
    arrays: Any = number, example, kinds
    return Windows(*arrays)


def _too_large(depths: Depths) -> TableLimitError:
    return TableLimitError(
        f"at depth {depths[1]} these covariates make too many nodes and choices (the limit is "
        f"{MAX_CONDITIONAL_CELLS:,}); lower depth, or use fewer covariates"
    )


def _merged(
    data: Encoded, covariates: Covariates, combinations: Combinations, depths: Depths
) -> tuple[np.ndarray, Items, int]:
    """The symbols after a start, their items, and how many those are."""
    m, length = len(data.alphabet), len(data.codes) + 1
    steps = bucket(length + 1, SHORTEST)
    series = padded(data.codes, steps, data.alphabet.start, lead=1)
    windows = _windows(series[: length + 1], m, depths, steps)
    subsets = combinations.subsets
    wanted = np.diff(subsets.first_root) * np.asarray(windows.kinds, int)[subsets.size]
    if (most := int(np.minimum(wanted, length).sum())) > _MOST_SLOTS:
        raise _too_large(depths)
    # An empty slot costs far less than an observation that is not merged.
    spare = min(_SLOTS_PER_STEP, _MOST_SLOTS // most)
    first_slot = np.append(0, np.cumsum(np.where(wanted <= spare * length, wanted, length)))
    codes = np.zeros((len(combinations.sizes), steps), covariates.codes.dtype)
    codes[: len(covariates.codes), 1:length] = covariates.codes
    weights = None
    if data.weights is not None:
        weights = padded(data.weights_at(np.arange(len(data.codes))), steps, lead=1)
    arrays = subsets, codes, windows, weights, first_slot.astype(np.int32), np.int32(length)
    slots, room = (bucket(size + 1, 8 * SHORTEST) for size in (first_slot[-1], most))
    items = compiled(merge)(*arrays, slots=slots, room=room)
    sizes = np.diff(np.asarray(items.stops, int), prepend=0)
    choices = 1 + len(combinations.sizes) * (np.arange(SIZES) < MOST_READ)
    # If each item made a node at every depth. Few do, but counting so many would take minutes.
    if (sizes * choices) @ depths > _ITEMS_PER_NODE * MAX_CONDITIONAL_CELLS:
        raise _too_large(depths)
    return series, items, int(sizes.sum())


def _trimmed(counts: Counts) -> Counts:
    """Without a large table's spare rows, which each of the many sweeps would pay for."""
    if counts.sparse is not None or counts.num_rows <= SHARED_ROWS:
        return counts
    room = snug(max(rows_in_use(counts), SHARED_ROWS))
    own = counts.table, counts.children, *counts.ends
    table, children, *ends = on_device(
        lambda *arrays: arrays, *(np.asarray(each)[:room] for each in own)
    )
    return replace(counts, table=table, children=children, ends=tuple(ends))


def _counted(
    data: Encoded, series: np.ndarray, items: Items, size: int, roots: int, depths: Depths
) -> Counts:
    layout = Layout.of(len(data.alphabet), max(depths[0], 1), 0, size, roots, 1 + data.has_gaps)
    room = layout.length - layout.shape.depth_capacity
    time, root, times, *sums = (
        padded(np.asarray(each)[:size], room) for each in (*items[:3], *items.sums)
    )
    own = on_device(Items, time, root, times, (), items.stops)
    arrays = on_device(lambda array: array, series), own, np.array(depths, np.int32)
    counts = count_in_room(lambda plan: compiled(count_merged)(*arrays, plan), layout, roots)
    counts = _trimmed(counts)
    if not sums:
        return counts
    positions = np.arange(layout.length - room, layout.length, dtype=np.int32)
    observed: Any = positions, series[time], root, *sums
    weighed = compiled(effective_counts)(
        counts, counts.features, Observed(*observed), np.int32(size)
    )
    return with_weights(counts, *weighed)


def count_lattice(
    data: Encoded, covariates: Covariates, combinations: Combinations, depths: Depths
) -> Lattice:
    """Down to some `depths`."""
    with waiting("Counting", len(data.codes) * combinations.bounds[-1] > _WORTH_A_BAR):
        counts = _counted(
            data, *_merged(data, covariates, combinations, depths), sum(combinations.roots), depths
        )
    subsets = combinations.subsets
    lattice = Lattice(
        counts,
        subsets,
        compiled(link)(replace(counts, weighted=None), subsets, np.array(depths, np.int32)),
    )
    rows = int(np.asarray(lattice.links.stage_start)[-1])
    if rows + inner_rows(lattice) * len(combinations.sizes) > MAX_CONDITIONAL_CELLS:
        raise _too_large(depths)
    return lattice


def inner_rows(lattice: Lattice) -> int:
    """Those that can read a covariate."""
    return int(np.asarray(lattice.links.inner_start)[-1])
