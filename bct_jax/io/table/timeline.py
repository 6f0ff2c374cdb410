"""The order that a table's times put its rows in, within each sequence."""

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bct_jax.io.table.calendar import SHAPE
from bct_jax.io.table.columns import Column, Spans
from bct_jax.io.table.dates import Times
from bct_jax.io.table.table import SAMPLE_ROWS, spread
from bct_jax.runtime.blocks import gathered, over_blocks

_SORTS_AS_TEXT = re.compile(rb"0000-00-00(?:[ t]00:00(?::00(?:\.0+)?)?z?)?")
_SHORTEST_TRIAL = 2


def _grouped(codes: np.ndarray) -> np.ndarray:
    """A stable argsort of small numbers. Sorting them with their places is much quicker."""
    packed = codes.astype(np.int64) << 32
    packed |= np.arange(len(codes))
    packed.sort()
    packed &= 2**32 - 1
    return packed


@dataclass(frozen=True, eq=False)
class Grouping:
    """A table's rows, sequence by sequence. Cells are parsed where they lie, and only then moved.

    Attributes:
        groups: The sequence at each place, in increasing order.
        rows: The row at each place, or None if no row moves.
    """

    groups: np.ndarray
    rows: np.ndarray | None = None

    @classmethod
    def of(cls, groups: np.ndarray) -> "Grouping":
        """From each row's sequence."""
        if (groups[1:] >= groups[:-1]).all():
            return cls(groups)
        rows = _grouped(groups)
        return cls(gathered(groups, rows), rows)

    @classmethod
    def single(cls, length: int) -> "Grouping":
        """All rows in one sequence."""
        return cls(np.zeros(length, np.uint8))

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """A value for each place, from one for each row."""
        return values if self.rows is None else gathered(values, self.rows)

    def row(self, place: int) -> int:
        """The row at a place."""
        return place if self.rows is None else int(self.rows[place])

    @functools.cached_property
    def sample(self) -> np.ndarray:
        """The first places, which show how neighbours differ, and some from all over."""
        length = len(self.groups)
        return np.union1d(np.arange(min(length, 2 * SAMPLE_ROWS)), spread(0, length))

    def rows_at(self, places: np.ndarray) -> np.ndarray:
        """The same for several."""
        return places if self.rows is None else self.rows[places]

    def reordered(self, places: np.ndarray) -> "Grouping":
        """After a change of order within the sequences."""
        return Grouping(self.groups, places if self.rows is None else gathered(self.rows, places))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows whose sequences lie end to end, under one reading of their times.

    Attributes:
        parts: The coarsest first.
        groups: Each row's sequence.
        steps: From each timed row to the next in its sequence: -1, 0 or 1. Between sequences, 2.
    """

    parts: list[Times]
    groups: np.ndarray
    is_missing: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, parts: list[Times], groups: np.ndarray) -> "Timeline":
        """From one reading of each column of times."""
        is_missing = np.logical_or.reduce([part.is_missing for part in parts])
        timed = ~is_missing if is_missing.any() else slice(None)
        own = groups[timed]
        steps = 2 * (own[1:] != own[:-1]).astype(np.int8)
        for part in parts:
            keys = part.keys[timed]
            step = (keys[1:] > keys[:-1]).astype(np.int8) - (keys[1:] < keys[:-1])
            steps += step * (steps == 0)
        return cls(parts, groups, is_missing, steps)

    @property
    def keys(self) -> list[np.ndarray]:
        """Those of each part."""
        return [part.keys for part in self.parts]

    @property
    def reading(self) -> str:
        """How the dates were read, if there are several ways."""
        return next((part.reading for part in self.parts if part.reading), "")

    def count(self, step: int) -> int:
        """The steps of one kind."""
        return int(np.count_nonzero(self.steps == step))

    @property
    def is_oldest_first(self) -> bool:
        """Whether time never steps back."""
        return not self.count(-1)

    @property
    def is_newest_first(self) -> bool:
        """Whether it only steps back. Untimed rows among ties would have no place."""
        is_sortable = not (self.is_missing.any() and self.count(0))
        return self.count(-1) > 0 and not self.count(1) and is_sortable

    @property
    def is_in_order(self) -> bool:
        """Whether time runs one way."""
        return self.is_oldest_first or self.is_newest_first

    def may_wrap(self) -> bool:
        """Whether the times lie closer together around the end of their period than within it."""
        if (period := self.parts[0].period) is None:
            return False
        keys = np.sort(self.keys[0])
        return bool(np.diff(keys).max(initial=0) > period - (keys[-1] - keys[0]))

    def has_repeats(self) -> bool:
        """Whether two rows of one sequence share a time."""
        order = self.order()
        is_alike = [own[order][1:] == own[order][:-1] for own in (self.groups, *self.keys)]
        return bool(np.logical_and.reduce(is_alike).any())

    def restarts(self) -> np.ndarray:
        """The rows at which time steps back, if it mostly goes over the same stretch again."""
        if not 0 < _SHORTEST_TRIAL * self.count(-1) <= self.count(1) + self.count(0) + 1:
            return np.zeros(0, int)
        timed = np.flatnonzero(~self.is_missing)
        opens = np.flatnonzero(np.concatenate([[True], np.isin(self.steps, (-1, 2)), [True]]))
        runs = 1 + np.flatnonzero(self.steps[opens[1:-1] - 1] == -1)
        before, first, stop = opens[runs - 1], opens[runs], opens[runs + 1]

        def is_no_later(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            answer = np.ones(len(one), bool)
            for keys in self.keys[::-1]:
                left, right = keys[timed[one]], keys[timed[other]]
                answer = (left < right) | ((left == right) & answer)
            return answer

        # A row that came late overlaps the run before it by little, and a late batch not at all.
        overlaps = is_no_later(np.minimum(first + 2, stop - 1), first - 1) & (stop - first > 1)
        overlaps &= is_no_later(first, np.maximum(first - 3, before)) & (first - before > 1)
        overlaps &= is_no_later(before, stop - 1)
        return timed[first] if overlaps.mean() >= 0.5 else first[:0]

    def first_step_back(self) -> int:
        """The first row that is earlier than the one before."""
        return int(np.flatnonzero(~self.is_missing)[1 + np.argmax(self.steps == -1)])

    def order(self) -> np.ndarray:
        """The rows in a stable sort of each sequence."""
        if self.is_oldest_first:
            return np.arange(len(self.groups))
        if self.is_newest_first and not self.count(0):
            by_time = np.arange(len(self.groups))[::-1]
        else:
            by_time = np.lexsort(self.keys[::-1])
        if self.groups[0] == self.groups[-1]:
            return by_time
        return gathered(np.ascontiguousarray(by_time), _grouped(gathered(self.groups, by_time)))


def _unwrapped(times: Times, groups: np.ndarray) -> Times:
    """Times that run through midnight or a new year, either way, as ones that only rise or fall."""
    if times.period is None:
        return times
    own = groups[~times.is_missing]
    steps = np.where(own[1:] == own[:-1], np.diff(times.keys[~times.is_missing]), 0)
    is_jump = np.abs(steps) > times.period * 3 // 4
    steps -= np.sign(steps) * times.period * is_jump
    if not is_jump.any() or ((steps > 0).any() and (steps < 0).any()):
        return times
    keys = np.zeros_like(times.keys)
    keys[~times.is_missing] = np.append(0, np.cumsum(steps))
    return replace(times, keys=keys, period=None)


def timelines(readings: list[list[Times]], grouping: Grouping) -> list[Timeline]:
    """One for each likely reading of the first column, refined by the other columns."""
    groups, arranged = grouping.groups, grouping.arranged
    first, *finer = (
        [replace(t, keys=arranged(t.keys), is_missing=arranged(t.is_missing)) for t in ways]
        for ways in readings
    )
    lines = [
        Timeline.of(
            [times, *(ways[0] for ways in finer)] if finer else [_unwrapped(times, groups)], groups
        )
        for times in first
    ]
    likely = [line for line, times in zip(lines, first, strict=True) if not times.is_far_fetched]
    is_far_fetched_needed = lines[-1].is_in_order and not any(line.is_in_order for line in likely)
    return lines if is_far_fetched_needed or not likely else likely


def rises_as_text(column: Column, sample: Iterable[str], grouping: Grouping) -> bool:
    """Whether ISO dates run oldest first, which their text shows without parsing any."""
    shapes = {cell.encode().translate(SHAPE) for cell in sample}
    if not isinstance(column, Spans) or len(shapes) != 1:
        return False
    [shape] = shapes
    if not _SORTS_AS_TEXT.fullmatch(shape.strip()):
        return False

    # Sequences that take turns are in order if the whole file is.
    groups = (grouping if grouping.rows is None else Grouping.single(len(column))).groups

    def steps(block: slice) -> tuple[bool, bool]:
        rows = slice(block.start, block.stop + 1)
        words = column.take(rows).words(len(shape) + 2 * column.is_quoted).view(">u8")
        is_tied = groups[rows][1:] == groups[rows][:-1]
        rises = falls = False
        for word in words.T.astype(np.uint64, order="C"):
            rises |= bool((is_tied & (word[1:] > word[:-1])).any())
            falls |= bool((is_tied & (word[1:] < word[:-1])).any())
            is_tied &= word[1:] == word[:-1]
        return rises, falls

    found = over_blocks(steps, len(column))
    return any(rises for rises, _ in found) and not any(falls for _, falls in found)
