"""The posterior of change-points (Lungu, Papageorgiou and Kontoyiannis 2022)."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from bct_jax.inference.evidence import Evidence, as_average
from bct_jax.inference.fitting import checked_evidence, with_depth
from bct_jax.inference.posterior import Posterior
from bct_jax.inference.segments import SegmentScorer, cell_edges
from bct_jax.kernels.segmentation import Paths, Segments, draw_changes, sum_paths
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.encoding import Encoded, Missing
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import (
    MAX_CHANGES,
    MAX_EXACT_CHANGES_LENGTH,
    MAX_ONE_CHANGE_LENGTH,
    MAX_SEVERAL_CHANGES_LENGTH,
    whole_number,
)
from bct_jax.runtime.shapes import bucket
from bct_jax.runtime.storage import Stored

_GRID_WORK = 40_000_000
"""Candidates times symbols in one round on a grid."""
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 128, 1024
_MOST_REFINEMENTS = 4


def _normalised(logs: np.ndarray) -> np.ndarray:
    weights = np.exp(logs - logs.max(initial=-np.inf))
    return weights / weights.sum()


def _shared_prior(source: Evidence) -> Hyperparameters:
    """Under `auto`, the heaviest on the whole data of the candidates with a flat α and a β.

    A centred α or a complete tree that suits the whole need not suit any segment.
    """
    if isinstance(source.hyperparameters, Hyperparameters):
        return source.hyperparameters
    fit = as_average(source.fit, source.hyperparameters)
    has_beta = np.arange(fit.log_joint.shape[1])[:, None] < fit.candidates.num_betas
    return fit.heaviest(among=has_beta & ~fit.candidates.is_centred)


@dataclass(frozen=True, eq=False, repr=False)
class Changepoints(Stored):
    """The result of `changepoints`. A location is the index in x of a new segment's first symbol.

    Where a method takes `num_changes`, it conditions on that many.
    """

    _source: Evidence
    _max_changes: int
    _cuts: np.ndarray
    _whole: float
    _scores: tuple[np.ndarray | None, ...]

    @cached_property
    def _positions(self) -> np.ndarray:
        return np.flatnonzero(self._source.data.scored(self._source.context_only))

    @cached_property
    def _prior(self) -> Hyperparameters:
        return _shared_prior(self._source)

    @property
    def depth(self) -> int:
        """The maximum depth D of every segment."""
        return self._source.depth

    @property
    def beta(self) -> float | np.ndarray:
        """Their β. Under `auto`, it and `alpha` are chosen from the data, and not averaged."""
        return self._prior.beta

    @property
    def alpha(self) -> float | np.ndarray:
        """Their α."""
        return self._prior.alpha

    @property
    def _segments(self) -> Segments:
        scores: Any = self._scores
        return Segments(*scores)

    @cached_property
    def _paths(self) -> Paths:
        return jax.device_get(
            compiled(sum_paths)(self._segments, max_changes=max(self._max_changes, 1))
        )

    @property
    def candidates(self) -> np.ndarray:
        """The locations that were examined, in order."""
        return self._positions[self._cuts]

    @property
    def resolution(self) -> int:
        """The widest step between candidates, in scored symbols: 1 if the result is exact."""
        return int(np.diff(self._cuts).max(initial=1))

    @property
    def exact(self) -> bool:
        """Whether every location was examined. If not, all results are approximations on a grid."""
        return self.resolution == 1

    @cached_property
    def _log_joint(self) -> np.ndarray:
        before = np.asarray(self._paths.before)[: self._max_changes]
        sums = np.logaddexp.reduce(before + np.asarray(self._segments.closing), axis=1)
        places = len(self._positions) - 1
        log_ways = [math.log(math.comb(places, 2 * n + 1)) for n in range(self._max_changes + 1)]
        return np.append(self._whole, sums) - log_ways

    @property
    def number_probs(self) -> np.ndarray:
        """The posterior of the number of changes, shape (max_changes + 1,)."""
        return _normalised(self._log_joint)

    def _number(self, num_changes: int | None) -> int:
        if num_changes is None:
            return int(self._log_joint.argmax())
        if whole_number("num_changes", num_changes, 0) > self._max_changes:
            raise ValueError(
                f"num_changes is {num_changes}, but max_changes was {self._max_changes}; run "
                "changepoints again with a larger one"
            )
        return int(num_changes)

    def _each_change(self, number: int) -> np.ndarray:
        """Given their number, the chance that each change is at each candidate."""
        logs = np.asarray(self._paths.before[:number] + self._paths.after[:number][::-1])
        return number * _normalised(logs)[:, : len(self._cuts)]

    def _candidate_probs(self, num_changes: int | None) -> np.ndarray:
        weights = (
            self.number_probs
            if num_changes is None
            else np.eye(self._max_changes + 1)[self._number(num_changes)]
        )
        probs = np.zeros(len(self._cuts))
        for number in (np.flatnonzero(weights[1:]) + 1).tolist():
            probs += weights[number] * self._each_change(number).sum(0)
        return probs

    def location_probs(self, num_changes: int | None = None) -> np.ndarray:
        """The chance of a change at each index, shape (n,); by default over all numbers of changes.

        On a grid, a candidate's chance is spread evenly over the locations nearest to it.
        """
        probs = np.zeros(len(self._source.data.codes))
        if len(self._cuts):
            widths = np.diff(cell_edges(self._cuts, len(self._positions)))
            probs[self._positions[2:-1]] = np.repeat(
                self._candidate_probs(num_changes) / widths, widths
            )
        return probs

    def _best_candidates(self, number: int) -> list[int]:
        if number == 0:
            return []
        chosen = [int(np.argmax(self._segments.opening + self._paths.best_after[number - 1]))]
        for remaining in range(number - 1, 0, -1):
            chosen.append(int(self._paths.best_next[remaining, chosen[-1]]))
        return chosen

    def map_locations(self, num_changes: int | None = None) -> np.ndarray:
        """The jointly most probable locations; by default for the most probable number."""
        return self.candidates[self._best_candidates(self._number(num_changes))]

    def segments(self, num_changes: int | None = None) -> list[Posterior]:
        """The `Posterior` of each segment between the `map_locations`.

        Under `auto`, each is an `auto` fit of its own symbols, at the same depth.
        """
        source, locations = self._source, self.map_locations(num_changes).tolist()
        starts = [0, *(location - source.context_only for location in locations)]
        parts = (
            source.data.codes[start:stop]
            for start, stop in zip(starts, [*locations, None], strict=True)
        )
        return [
            Posterior(replace(source, data=Encoded.single(part, source.alphabet))) for part in parts
        ]

    def sample(self, key: Key, n: int) -> list[np.ndarray]:
        """`n` independent joint draws, each an array of as many locations as it has changes."""
        n, seed = whole_number("n", n, 1, 10**7), root_seed(key, "changepoints")
        seed ^= self._source.fit.survey()[1][0]
        size = min(bucket(n, 256), 4096)
        arrays = self._segments, self._paths.before, self.number_probs, seed

        def work(first: int) -> tuple[np.ndarray, np.ndarray]:
            draws = np.arange(first, first + size, dtype=np.int32)
            return jax.device_get(compiled(draw_changes)(*arrays, draws))

        numbers, chosen = (
            np.concatenate(parts)[:n]
            for parts in zip(*spread(work, range(0, n, size)), strict=True)
        )
        locations = self.candidates[chosen[np.arange(chosen.shape[1]) < numbers[:, None]]]
        return np.split(locations, np.cumsum(numbers)[:-1])

    def __repr__(self) -> str:
        number = self._number(None)
        kind = "exact" if self.exact else f"on a grid of resolution {self.resolution:,}"
        if self._source.is_auto:
            kind += f", given one prior chosen from the data: {self._prior}"
        return (
            f"<Changepoints: {number} with probability {self.number_probs[number]:.3f}, at "
            f"{self.map_locations().tolist()}; {kind}>"
        )


def _ladder(num_peaks: int, budget: int, step: int) -> np.ndarray:
    """Offsets that thin out gradually, so no candidate near a peak stands for a wide cell."""
    rungs = np.geomspace(1, step, np.clip(budget // (2 * num_peaks + 1), 4, 20))
    return np.concatenate([-rungs, [0], rungs])


def _refined_cuts(found: Changepoints, coarse: np.ndarray) -> np.ndarray:
    """The coarse grid, and as many again where changes are probable."""
    cuts, interest = found._cuts, np.zeros(len(found._cuts))
    for number, prob in enumerate(found.number_probs[1:], 1):
        weight = (prob + 0.1 / found._max_changes) / number
        interest += weight * found._candidate_probs(number)
        interest[found._best_candidates(number)] += weight / 2
    # A peak can lie anywhere between a candidate's two neighbours.
    cumulative = np.concatenate([[0], np.cumsum(interest[:-1] + interest[1:])])
    peaks = cuts[found._best_candidates(found._number(None))]
    near = (peaks[:, None] + _ladder(len(peaks), len(coarse), coarse[1] - coarse[0])).ravel()
    shares = np.linspace(0, cumulative[-1], max(len(coarse) - len(near), len(coarse) // 2))
    fine = np.concatenate([near, np.interp(shares, cumulative, cuts)]).round().astype(int)
    return np.union1d(coarse, np.clip(fine, coarse[0], coarse[-1]))


def _is_sharp(found: Changepoints) -> bool:
    """Whether each most probable location has both its neighbours among the candidates."""
    steps = np.diff(found._cuts, prepend=found._cuts[0], append=found._cuts[-1])
    return all(steps[k : k + 2].max() <= 1 for k in found._best_candidates(found._number(None)))


def _check_length(total: int, max_changes: int) -> None:
    if total < 2 * (max_changes + 1):
        raise ValueError(
            f"the data is too short for max_changes={max_changes}: each segment needs 2 scored "
            f"symbols, and there are {total} in all; lower max_changes or depth"
        )
    limit = MAX_SEVERAL_CHANGES_LENGTH if max_changes > 1 else MAX_ONE_CHANGE_LENGTH
    if total > limit:
        raise ValueError(
            f"the data has {total:,} symbols, but the limit for max_changes={max_changes} is "
            f"{limit:,} ({MAX_ONE_CHANGE_LENGTH:,} for one change); split the data"
        )


def changepoints(
    x: Any,
    depth: int | None = None,
    *,
    auto: bool = False,
    max_changes: int = 5,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
) -> Changepoints:
    """The posterior of where the model changes, with 0 to `max_changes` changes equally likely.

    It is exact for one change, and for several in up to 6,000 scored symbols. Longer data gets
    a grid refined around the peaks, with a warning. See `fit` for the other arguments.

    Under `auto`, every symbol is scored, but priors are not averaged: all segments share one,
    which is chosen on the whole of `x` and which the result shows.
    """
    max_changes = whole_number("max_changes", max_changes, 0, MAX_CHANGES)
    source = checked_evidence(x, depth, beta, alpha, alphabet, missing, auto=auto)
    is_scored = source.data.scored(source.context_only)
    total = int(np.count_nonzero(is_scored))
    _check_length(total, max_changes)
    source, positions = with_depth(source), np.flatnonzero(is_scored).astype(np.int32)
    scorer = SegmentScorer(source, _shared_prior(source), positions)

    def on(cuts: np.ndarray) -> Changepoints:
        scores: Any = tuple(scorer.segments(cuts, max_changes > 1))
        return Changepoints(source, max_changes, cuts, scorer.whole, scores)

    if max_changes <= 1 or total <= MAX_EXACT_CHANGES_LENGTH:
        return on(np.arange(2, total - 1))
    size = int(
        np.clip(1 << (_GRID_WORK // total).bit_length(), _FEWEST_CANDIDATES, _MOST_CANDIDATES)
    )
    coarse = np.linspace(2, total - 2, max(size // 2, 4 * max_changes)).round().astype(int)
    found = on(coarse)
    for _ in range(_MOST_REFINEMENTS):
        found = on(_refined_cuts(found, coarse))
        if _is_sharp(found):
            break
    warnings.warn(
        f"several changes are exact up to {MAX_EXACT_CHANGES_LENGTH:,} symbols, and the data has "
        f"{total:,}; the result is an approximation on a grid of resolution {found.resolution:,}, "
        "finer around the peaks",
        stacklevel=2,
    )
    return found
