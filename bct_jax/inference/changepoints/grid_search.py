"""Choose the candidate locations: all of them, or a grid that is refined around the peaks."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.intake import Missing
from bct_jax.inference.changepoints.locations import Changepoints
from bct_jax.inference.changepoints.segment_scores import SegmentScorer, shared_prior
from bct_jax.inference.fits.problem import checked_problem
from bct_jax.model.alphabet import AlphabetLike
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
    problem = checked_problem(x, depth, beta, alpha, alphabet, missing, auto=auto)
    is_scored = problem.data.scored(problem.context_only)
    total = int(np.count_nonzero(is_scored))
    _check_length(total, max_changes)
    problem, positions = problem.with_depth(), np.flatnonzero(is_scored)
    scorer = SegmentScorer(problem, shared_prior(problem), positions)

    def on(cuts: np.ndarray) -> Changepoints:
        return Changepoints._scored(problem, max_changes, cuts, scorer)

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
