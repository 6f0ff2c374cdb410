"""Choose the candidate locations: all of them, or a grid that is refined around the peaks."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.intake import Missing
from bct_jax.inference.changepoints.averaging import SharedPriors
from bct_jax.inference.changepoints.locations import Changepoints
from bct_jax.inference.changepoints.segment_scores import SegmentScorer
from bct_jax.inference.fits.problem import Problem, checked_problem
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.limits import (
    MAX_CHANGES,
    MAX_EXACT_CHANGES_LENGTH,
    MAX_ONE_CHANGE_LENGTH,
    MAX_SEVERAL_CHANGES_LENGTH,
    whole_number,
)

_GRID_WORK = 40_000_000
"""Candidates times symbols in one round on a grid."""
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 128, 1024
_MOST_REFINEMENTS = 4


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


def _first_search(
    problem: Problem, positions: np.ndarray, max_changes: int, cuts: np.ndarray
) -> tuple[Changepoints, SegmentScorer]:
    """Under `auto`, it also finds the prior that suits the segments, and weighs the others."""

    def under(prior: Hyperparameters) -> tuple[Changepoints, SegmentScorer]:
        scorer = SegmentScorer(problem, prior, positions)
        return Changepoints._scored(problem, max_changes, cuts, scorer), scorer

    if isinstance(problem.prior, Hyperparameters):
        return under(problem.prior)
    priors = SharedPriors(problem)
    used = priors.best(priors.whole)
    for is_last in False, True:
        found, scorer = under(priors.one(used))
        if max_changes == 0:
            return found, scorer
        of_segments = priors.of_segments(
            found.map_locations(1 + int(found._log_joint[1:].argmax()))
        )
        if is_last or (better := priors.best(of_segments, used)) == used:
            break
        used = better
    # No change has half the prior, and so as much as all the other numbers together.
    gained = priors.log_odds_gained(of_segments, used) + np.log(max_changes)
    return replace(found, _whole=found._whole + gained), scorer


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
    """The posterior of where the model changes, from 0 to `max_changes` times.

    It is exact for one change, and for several in up to 6,000 scored symbols. Longer data gets
    a grid refined around the peaks, with a warning. See `fit` for the other arguments.

    Beforehand all numbers of changes are equally likely, but under `auto` no change has half the
    prior. The chance of a change is then averaged over priors. Their number and locations rest on
    the one prior that suits the segments best, which the result shows.
    """
    max_changes = whole_number("max_changes", max_changes, 0, MAX_CHANGES)
    problem = checked_problem(x, depth, beta, alpha, alphabet, missing, auto=auto)
    is_scored = problem.data.scored(problem.context_only)
    total = int(np.count_nonzero(is_scored))
    _check_length(total, max_changes)
    problem, positions = problem.with_depth(), np.flatnonzero(is_scored)
    is_exact, cuts = max_changes <= 1 or total <= MAX_EXACT_CHANGES_LENGTH, np.arange(2, total - 1)
    if not is_exact:
        size = np.clip(
            1 << (_GRID_WORK // total).bit_length(), _FEWEST_CANDIDATES, _MOST_CANDIDATES
        )
        cuts = np.linspace(2, total - 2, max(size // 2, 4 * max_changes)).round().astype(int)
    found, scorer = _first_search(problem, positions, max_changes, cuts)
    if not is_exact:
        for _ in range(_MOST_REFINEMENTS):
            refined = Changepoints._scored(problem, max_changes, _refined_cuts(found, cuts), scorer)
            if _is_sharp(found := replace(refined, _whole=found._whole)):
                break
        warnings.warn(
            f"several changes are exact up to {MAX_EXACT_CHANGES_LENGTH:,} symbols, and the data "
            f"has {total:,}; the result is an approximation on a grid of resolution "
            f"{found.resolution:,}, finer around the peaks",
            stacklevel=2,
        )
    # Who asks for one change has mostly come for its location.
    if found.at_limit and max_changes > 1:
        warnings.warn(
            f"the likeliest number of changes is the most that was tried, {max_changes}, so there "
            "may be more, and its probability may be far too high; raise max_changes",
            stacklevel=2,
        )
    return found
