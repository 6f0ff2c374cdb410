"""What the levels of a tree read, and which symbols it scores."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bct_jax.data.aligned import Aligned


class Feature(NamedTuple):
    """One of some `Aligned` series, so many steps back. Lag 0 suits a covariate."""

    series: int
    lag: int


Levels = tuple[Feature, ...]
"""What the levels read, from the root down."""


class ScoredMask(NamedTuple):
    """The known symbols of `target` from `reach` steps into a trial, if `needs` are known."""

    target: int
    reach: int
    needs: frozenset[Feature] = frozenset()

    @classmethod
    def where_known(cls, data: Aligned, target: int, features: Iterable[Feature]) -> "ScoredMask":
        """Those for which none of `features` is a gap. Series with like gaps give one mask."""
        features, firsts = set(features), data.same_gaps
        needs = {Feature(first, lag) for own, lag in features if (first := firsts[own]) is not None}
        return cls(target, reach_of(features), frozenset(needs))

    def mask(self, data: Aligned) -> np.ndarray:
        """Those symbols."""
        is_scored = data.known(self.target) & (data.elapsed >= self.reach)
        for series, lag in self.needs:
            is_scored[lag:] &= data.known(series)[: max(data.length - lag, 0)]
        return is_scored


def reach_of(features: Iterable[Feature]) -> int:
    """The greatest lag."""
    return max((feature.lag for feature in features), default=0)


def run_of(series: int, lag: int, steps: int) -> Levels:
    """Consecutive steps of one series, going back from `lag`."""
    return tuple(Feature(series, lag + step) for step in range(steps))


def in_turn(series: Sequence[int], levels: int) -> Levels:
    """The last step of each series, then the one before of each, and so on."""
    return tuple(Feature(series[n % len(series)], 1 + n // len(series)) for n in range(levels))


def joined(*orders: Iterable[Feature]) -> Levels:
    """One after another, with nothing read twice."""
    return tuple(dict.fromkeys(itertools.chain(*orders)))


def alternating(first: Levels, second: Levels) -> Levels:
    """One of each in turn, and then the rest of the longer."""
    pairs: Iterator[tuple] = itertools.zip_longest(first, second)
    return tuple(feature for pair in pairs for feature in pair if feature is not None)
