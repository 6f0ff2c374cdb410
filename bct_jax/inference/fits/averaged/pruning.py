"""Weigh the candidates of a long sequence, at a cost that follows those with any weight.

A few *pilot* alphas sweep every context, under the leading β alone. They show which alphas can have
weight, and which contexts those can reach. Only these are then swept under every β. A complete
tree needs no sweep, and is weighed under every α.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jax import Array

from bct_jax.inference.fits.averaged.sweeper import Sweeper
from bct_jax.inference.fits.weights import log_sum
from bct_jax.kernels.leaves.dirichlet.terms import complete_evidences
from bct_jax.kernels.trees.averaged_evidence import evidence_and_reach

SKIPPED = -23.0
"""The log of the posterior chance below which an α, or a split, is left out."""
_WORTH_PRUNING = 2**19
"""Rows times alphas."""
_MOST_KEPT = 0.85
_PILOTS_AT_ONCE = 4


class Evidence(NamedTuple):
    """All that weighing the candidates found.

    Attributes:
        log_joint: The log of each one's prior weight times its evidence; -inf if it was skipped.
        kept: If contexts were pruned, the places of the others.
        may_split: Which of those have their children.
    """

    log_joint: np.ndarray
    kept: np.ndarray | None = None
    may_split: np.ndarray | None = None


def _distances(is_pilot: np.ndarray) -> np.ndarray:
    """From each level of α to the nearest pilot."""
    return np.abs(np.arange(len(is_pilot))[:, None] - np.flatnonzero(is_pilot)).min(1)


def _first_pilots(guesses: np.ndarray, levels: np.ndarray) -> list[int]:
    """For each spread a guess and its neighbours two octaves off; and more where none is near."""
    octaves = np.abs(np.log2(levels / levels[guesses, None]))
    is_pilot = (octaves == 0) | np.isclose(octaves, 2)
    while is_pilot.sum() < min(2 * _PILOTS_AT_ONCE, is_pilot.size):
        # The evidence changes slowly with a tiny α, so the very least is not the best to try.
        lowest = len(levels) // 8
        distances = _distances(is_pilot.any(0))[lowest:]
        is_pilot[is_pilot.sum(1).argmin(), lowest + distances.argmax()] = True
    return np.flatnonzero(is_pilot).tolist()


def _ceilings(values: np.ndarray) -> np.ndarray:
    """The most that each level's log evidence can be, if it is concave near each of its peaks.

    `values` is NaN but at the pilots. Between two of them, the lines through the pairs on either
    side bound it.
    """
    at, levels = np.flatnonzero(~np.isnan(values)), np.arange(len(values))
    slopes = np.r_[np.nan, np.diff(values[at]) / np.diff(at), np.nan]
    after = np.searchsorted(at, levels)
    left, right = np.maximum(after - 1, 0), np.minimum(after, len(at) - 1)
    from_left = values[at[left]] + slopes[left] * (levels - at[left])
    from_right = values[at[right]] + slopes[right + 1] * (levels - at[right])
    ends = np.maximum(values[at[left]], values[at[right]])
    return np.where(np.isnan(values), np.fmax(ends, np.fmin(from_left, from_right)), values)


def _further_pilots(values: np.ndarray) -> list[int]:
    """Enough that any α which may be the best has one beside it."""
    wanted, best = [], np.nanmax(values)
    for spread, own in enumerate(values):
        is_pilot, may_be_best = ~np.isnan(own), _ceilings(own) >= best
        may_be_best[np.nanargmax(values) % len(own)] = True
        while (distances := _distances(is_pilot) * may_be_best).max() > 1:
            is_pilot[distances.argmax()] = True
            wanted.append(spread * len(own) + int(distances.argmax()))
    return wanted


def _pilot_sweep(sweeper: Sweeper, block: np.ndarray) -> tuple[Array, Array]:
    arrays = sweeper.index.contexts, sweeper.leaves(block), sweeper.betas._replace(ratios=None)
    return sweeper.kernel(evidence_and_reach)(*arrays, np.float64(SKIPPED), inner=sweeper.inner)


def _complete_evidences(sweeper: Sweeper) -> Array:
    return sweeper.kernel(complete_evidences)(sweeper.cells, sweeper.terms)


def _pilot_sweeps(sweeper: Sweeper, alphas: list[int]) -> tuple[np.ndarray, list[tuple]]:
    """Their log evidences, and for each an array over the rows with its bit in that."""

    def work(block: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(map(np.asarray, _pilot_sweep(sweeper, block)))

    parts = sweeper.each(work, np.array([alphas]), _PILOTS_AT_ONCE)
    rescaled = np.concatenate([own for own, _ in parts])[: len(alphas)]
    marks = [(bits, 1 << number) for own, bits in parts for number in range(len(own))]
    return rescaled + sweeper.candidates.log_scale[0, 0, alphas], marks


def _search(sweeper: Sweeper, of_complete: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The alphas that can have weight, and which rows their trees can split."""
    candidates = sweeper.candidates
    levels = candidates.level[~candidates.is_centred]
    values = np.full((len(candidates.level) // len(levels), len(levels)), np.nan)
    guesses = of_complete.max(0, initial=-np.inf).reshape(values.shape).argmax(1)
    wanted = _first_pilots(guesses, levels)
    marks: dict[int, tuple[np.ndarray, int]] = {}
    while wanted:
        values.flat[wanted], found = _pilot_sweeps(sweeper, wanted)
        marks |= dict(zip(wanted, found, strict=False))
        wanted = _further_pilots(values)

    ceilings = np.concatenate(list(map(_ceilings, values)))
    alphas, pilots = np.flatnonzero(ceilings > np.nanmax(values) + SKIPPED), np.sort(list(marks))
    beside = np.r_[np.searchsorted(pilots, alphas), np.searchsorted(pilots, alphas, "right") - 1]
    may_split = np.zeros(len(sweeper.index), bool)
    for pilot in np.unique(pilots.take(beside, mode="clip")).tolist():
        bits, own = marks[pilot]
        may_split[: len(bits)] |= bits[: len(may_split)] & own > 0
    return alphas, may_split


def weigh(sweeper: Sweeper) -> tuple[Evidence, Sweeper]:
    """The evidence of each candidate, and the sweeper of the contexts that matter."""
    index, candidates, every = sweeper.index, sweeper.candidates, sweeper.all_alphas
    if index.num_sequences > 1 or candidates.is_alone or len(index) * every.size <= _WORTH_PRUNING:
        sweeper.compile_ahead(every)
        return Evidence(sweeper.log_joint(every)), sweeper

    # A copy, so that the fit does not keep the cells of the contexts that are dropped.
    sweeper, betas, orders = replace(sweeper), candidates.num_betas, candidates.num_orders
    if rehearsal := sweeper.rehearsal():
        _complete_evidences(rehearsal)
        _pilot_sweep(rehearsal, next(sweeper.blocks(every, _PILOTS_AT_ONCE)))
    of_complete = np.asarray(_complete_evidences(sweeper))[:orders]
    likely, may_split = _search(sweeper, of_complete + candidates.log_scale[0])
    log_joint = np.full(candidates.log_offsets.shape, -np.inf)
    log_joint[0, betas:] = of_complete + candidates.log_offsets[0, betas:]

    def within(order: int) -> tuple[Evidence, Sweeper]:
        may_split[: index.level_start[order]] = True
        if len(kept := index.children_of(may_split)) > _MOST_KEPT * len(index):
            return Evidence(log_joint), sweeper
        return Evidence(log_joint, kept, may_split[kept]), sweeper.within(kept, may_split[kept])

    evidence, pruned = within(0)
    pruned.compile_ahead(likely[None])
    log_joint[:, :betas, likely] = pruned.log_joint(likely[None])[:, :betas]
    # The conditional entropy of a complete tree needs its levels.
    has_weight = log_joint[0, betas:].max(1) > log_sum(log_joint, None) + SKIPPED
    order = int(np.flatnonzero(has_weight).max(initial=0))
    return (evidence, pruned) if may_split[: index.level_start[order]].all() else within(order)


def pruned_sweeper(sweeper: Sweeper, evidence: Evidence) -> Sweeper:
    """That of the contexts that an earlier fit kept. The others are never listed."""
    if evidence.kept is None:
        return sweeper
    return Sweeper(sweeper.index.subset(evidence.kept, evidence.may_split), sweeper.candidates)
