"""The posterior of change-points (Lungu, Papageorgiou and Kontoyiannis 2022)."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.changepoints.segment_scores import (
    SegmentScorer,
    cell_edges,
    padded_size,
)
from bct_jax.inference.estimate import check_level
from bct_jax.inference.fits.averaged.averaged_sweep import AveragedSweep
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.fits.weights import normalised
from bct_jax.inference.posterior import Posterior
from bct_jax.kernels.learning.segmentation import Paths, Segments, draw_changes, sum_paths
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import whole_number
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.results import Shown
from bct_jax.runtime.shapes import bucket, padded
from bct_jax.storage.stored import unstored


@dataclass(frozen=True, eq=False, repr=False)
class Changepoints(Shown):
    """The result of `changepoints`. A location is the index in x of a new segment's first symbol.

    Where a method takes `num_changes`, it conditions on that many.
    """

    _problem: Problem
    _max_changes: int
    _cuts: np.ndarray
    _whole: float
    _opening: np.ndarray
    _closing: np.ndarray
    _shared_prior: Hyperparameters | None = None
    _known_between: np.ndarray | None = unstored()
    _known_paths: Paths | None = unstored()

    @classmethod
    def _scored(
        cls, problem: Problem, max_changes: int, cuts: np.ndarray, scorer: SegmentScorer
    ) -> "Changepoints":
        ends, between = scorer.ends(cuts), scorer.between(cuts) if max_changes > 1 else None
        return cls(problem, max_changes, cuts, scorer.whole, *ends, scorer.prior, between)

    def _stored(self) -> dict[str, Any]:
        """Without `_between`, which is large, and which only `sample` needs beside `_paths`."""
        paths = self._paths._asdict() if self._max_changes > 1 else None
        return super()._stored() | {"paths": paths}

    def _load(self, fields: dict[str, Any]) -> None:
        paths = fields.get("paths") and Paths(**fields["paths"])
        super()._load(fields | {"known_paths": paths, "known_between": fields.get("between")})

    @cached_property
    def _positions(self) -> np.ndarray:
        return np.flatnonzero(self._problem.data.scored(self._problem.context_only))

    @cached_property
    def _prior(self) -> Hyperparameters:
        prior = self._shared_prior or self._problem.prior
        if isinstance(prior, Hyperparameters):
            return prior
        # Release 0.2 stored no prior. Under `auto` it took the heaviest on the whole sequence.
        flat = AveragedSweep.of_flat(self._problem.fit.sweep)
        return flat.candidates.heaviest(flat.log_weights[:, : flat.candidates.num_betas])

    @property
    def depth(self) -> int:
        """The maximum depth D of every segment."""
        return self._problem.depth

    @property
    def beta(self) -> float | np.ndarray:
        """Their β. Under `auto`, it and `alpha` are those that suit the segments best."""
        return self._prior.beta

    @property
    def alpha(self) -> float | np.ndarray:
        """Their α."""
        return self._prior.alpha

    @cached_property
    def _between(self) -> np.ndarray | None:
        if self._max_changes <= 1 or self._known_between is not None:
            return self._known_between
        return SegmentScorer(self._problem, self._prior, self._positions).between(self._cuts)

    @property
    def _segments(self) -> Segments:
        between, cuts = self._between, self._cuts
        size = padded_size(len(cuts), several=False) if between is None else len(between)
        log_width = np.log(np.diff(cell_edges(cuts, len(self._positions))))
        arrays: list[Any] = [
            padded(self._opening, size, -np.inf),
            between,
            padded(self._closing, size, -np.inf),
            padded(log_width, size),
        ]
        return Segments(*arrays)

    @cached_property
    def _paths(self) -> Paths:
        if self._known_paths is not None:
            return self._known_paths
        paths = compiled(sum_paths)(self._segments, max_changes=max(self._max_changes, 1))
        return jax.tree.map(lambda rows: np.asarray(rows)[:, : len(self._cuts)], paths)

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
        sums = np.logaddexp.reduce(before + self._closing, axis=1)
        places = len(self._positions) - 1
        log_ways = [math.log(math.comb(places, 2 * n + 1)) for n in range(self._max_changes + 1)]
        return np.append(self._whole, sums) - log_ways

    @property
    def number_probs(self) -> np.ndarray:
        """The posterior of the number of changes, shape (max_changes + 1,)."""
        return normalised(self._log_joint)

    @property
    def prob_change(self) -> float:
        """The chance that there is any change."""
        return float(min(self.number_probs[1:].sum(), 1))

    @property
    def at_limit(self) -> bool:
        """Whether the likeliest number is `max_changes`, so that there may be more."""
        return self._number(None) == self._max_changes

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
        return number * normalised(logs)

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
        probs = np.zeros(len(self._problem.data.codes))
        if len(self._cuts):
            widths = np.diff(cell_edges(self._cuts, len(self._positions)))
            probs[self._positions[2:-1]] = np.repeat(
                self._candidate_probs(num_changes) / widths, widths
            )
        return probs

    def _best_candidates(self, number: int) -> list[int]:
        if number == 0:
            return []
        chosen = [int(np.argmax(self._opening + self._paths.best_after[number - 1]))]
        for remaining in range(number - 1, 0, -1):
            chosen.append(int(self._paths.best_next[remaining, chosen[-1]]))
        return chosen

    def map_locations(self, num_changes: int | None = None) -> np.ndarray:
        """The jointly most probable locations; by default for the most probable number."""
        return self.candidates[self._best_candidates(self._number(num_changes))]

    def intervals(self, num_changes: int | None = None, level: float = 0.95) -> np.ndarray:
        """The credible interval of each change's location, with both ends in it; (changes, 2).

        The default is the most probable number of changes.
        """
        check_level(level)
        if (number := self._number(num_changes)) == 0:
            return np.zeros((0, 2), int)
        cumulative = np.cumsum(self._each_change(number), 1)
        ends = (cumulative[..., None] < [(1 - level) / 2, (1 + level) / 2]).sum(1)
        return self.candidates[np.minimum(ends, len(self._cuts) - 1)]

    def segments(self, num_changes: int | None = None) -> list[Posterior]:
        """The `Posterior` of each segment between the `map_locations`.

        Under `auto`, each is an `auto` fit of its own symbols, at the same depth.
        """
        problem, locations = self._problem, self.map_locations(num_changes).tolist()
        starts = [0, *(location - problem.context_only for location in locations)]
        parts = (
            problem.data.codes[start:stop]
            for start, stop in zip(starts, [*locations, None], strict=True)
        )
        return [
            Posterior(
                Problem(Encoded.single(part, problem.alphabet), problem.missing, problem.prior)
            )
            for part in parts
        ]

    def sample(self, key: Key, n: int) -> list[np.ndarray]:
        """`n` independent joint draws, each an array of as many locations as it has changes."""
        n, seed = whole_number("n", n, 1, 10**7), root_seed(key, "changepoints")
        seed ^= self._problem.fit.survey[1][0]
        size = min(bucket(n, 256), 4096)
        segments = self._segments
        before = padded(np.asarray(self._paths.before).T, len(segments.opening), -np.inf).T
        arrays = segments, before, self.number_probs, seed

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
        if self._problem.is_auto:
            kind += f", given one prior chosen from the data: {self._prior}"
        if self.at_limit:
            kind += "; that is the most that was tried, so there may be more"
        return (
            f"<Changepoints: {number} with probability {self.number_probs[number]:.3f}, at "
            f"{self.map_locations().tolist()}; {kind}>"
        )
