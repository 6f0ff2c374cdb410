"""A model of a target: the symbols that it scores, and what each level of its trees reads."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bct_jax.data.aligned import Aligned

NO_SOURCE = -1


class Read(NamedTuple):
    """One series, so many steps back."""

    series: int
    lag: int


Order = tuple[Read, ...]
"""What the levels read, from the root down."""


class Scope(NamedTuple):
    """The known symbols of `target` from `reach` steps into a trial, if `needs` are known."""

    target: int
    reach: int
    needs: frozenset[Read] = frozenset()

    @classmethod
    def where_known(cls, data: Aligned, target: int, reads: Iterable[Read]) -> "Scope":
        """The symbols for which none of `reads` is a gap. Series with like gaps give one scope."""
        reads, firsts = set(reads), data.same_gaps
        needs = {Read(first, lag) for own, lag in reads if (first := firsts[own]) is not None}
        return cls(target, reach_of(reads), frozenset(needs))

    def mask(self, data: Aligned) -> np.ndarray:
        """Those symbols."""
        is_scored = data.known(self.target) & (data.elapsed >= self.reach)
        for series, lag in self.needs:
            is_scored[lag:] &= data.known(series)[:-lag]
        return is_scored


class LastSplit(NamedTuple):
    """With this prior `chance`, each leaf splits once more, by `read`."""

    read: Read
    chance: float


class Schedule(NamedTuple):
    """A model. If a level reads a source, its trees must split at `source_level`, 0 or 1."""

    scope: Scope
    order: Order
    source_level: int = NO_SOURCE
    last_split: LastSplit | None = None

    @property
    def trees(self) -> "list[Schedule]":
        """What is counted: itself, and any twin that holds the counts of its last splits."""
        if self.last_split is None:
            return [self]
        return [self, Schedule(self.scope, (self.last_split.read, *self.order))]


def reach_of(reads: Iterable[Read]) -> int:
    """The greatest lag."""
    return max((read.lag for read in reads), default=0)


def run_of(series: int, lag: int, steps: int) -> Order:
    """Consecutive steps of one series, going back from `lag`."""
    return tuple(Read(series, lag + step) for step in range(steps))


def in_turn(series: Sequence[int], levels: int) -> Order:
    """The last step of each series, then the one before of each, and so on."""
    return tuple(Read(series[n % len(series)], 1 + n // len(series)) for n in range(levels))


def joined(*orders: Iterable[Read]) -> Order:
    """One after another, with nothing read twice."""
    return tuple(dict.fromkeys(itertools.chain(*orders)))


def alternating(first: Order, second: Order) -> Order:
    """One of each in turn, and then the rest of the longer."""
    pairs: Iterator[tuple] = itertools.zip_longest(first, second)
    return tuple(read for pair in pairs for read in pair if read is not None)
