"""Count for an `AutoPrior`, and choose the depths if it has none."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bct_jax.inference.counting.table_builder import cut_to
from bct_jax.inference.counting.table_layout import TableLimitError
from bct_jax.inference.fits.averaged.averaged_sweep import AveragedSweep
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.averaged.pruning import Evidence
from bct_jax.inference.fits.averaged.sweeper import Sweeper
from bct_jax.inference.fits.candidates import Candidates, candidates_for
from bct_jax.inference.fits.weights import ALPHAS_AT_ONCE, heaviest_alphas, log_sum
from bct_jax.kernels.contexts.counts import FEWEST_FREQUENT_VISITS, Counts
from bct_jax.model.auto_prior import AutoPrior
from bct_jax.runtime.limits import MAX_AVERAGED_ROWS, MAX_DEPTH

Count = Callable[[int, int], Counts]
"""Counts the sequences, with end leaves, to a depth; past a second, under frequent contexts."""

WORTH_DOUBLING = 2.0
"""The gain in log evidence for which twice the depth is taken."""
_WORTH_A_FULL_LOOK = 0.2
_SPREAD_LEVELS = 2.0 ** np.array([-8, -5, -2, 1])


class Chosen(NamedTuple):
    """A sweep at the depths chosen, and which sequences' searches a limit cut short."""

    sweep: AveragedSweep
    is_limited: np.ndarray


def sweep_at(
    count: Count, prior: AutoPrior, depth: int, known: Evidence | None = None
) -> AveragedSweep:
    """At the depths of `prior`, in a table that reaches `depth`."""
    counts = count(depth, depth)
    index = ContextIndex.within_limit(counts, prior.depth)
    return AveragedSweep(counts, Sweeper(index, candidates_for(counts, prior, prior.depths)), known)


def _deepest_counts(count: Count, depth: int, exact_depth: int) -> Counts:
    """Down to `depth`, or as far as the limits allow."""
    try:
        return count(depth, min(exact_depth, depth))
    except TableLimitError as error:
        return _deepest_counts(count, min(error.depth_that_fits, depth - 1), exact_depth)


def _sweeper_to(counts: Counts, candidates: Candidates, caps: np.ndarray) -> Sweeper:
    """At the candidates' depths, or as near them as the limits allow."""
    depth = min(int(candidates.depths.max()), int(np.asarray(counts.depth)))
    index = ContextIndex.of(counts, depth, MAX_AVERAGED_ROWS)
    depths = np.minimum(candidates.depths, index.max_depth)
    return Sweeper(replace(index, caps=np.minimum(caps, depths)), candidates.at(depths))


def _sweep_of(sweeper: Sweeper, known: Evidence | None = None) -> AveragedSweep:
    counts = cut_to(sweeper.index.counts, int(sweeper.candidates.depths.max()))
    return AveragedSweep(counts, sweeper, known)


def _near_frequent_caps(sweep: AveragedSweep, deeper: Sweeper) -> Sweeper:
    """Beside the contexts that a pruned sweep kept, only the ways to those that may go deeper."""
    index, (_, kept, may_split) = sweep.whole.index, sweep.evidence
    if kept is None:
        return deeper
    splits = np.ones(len(deeper.index), bool)
    splits[: len(index)] = False
    splits[kept] = may_split
    cap = slice(*index.level_start[-2:])
    splits[cap] = True
    rows = cap.start + np.flatnonzero(index.visits[cap] >= FEWEST_FREQUENT_VISITS)
    for _ in range(index.max_depth):
        rows = np.unique(index.parent[rows])
        splits[rows] = True
    kept = np.r_[index.children_of(splits[: cap.start]), len(index) : len(splits)]
    return Sweeper(deeper.index.subset(kept, splits[kept]), deeper.candidates)


def _may_gain(sweep: AveragedSweep, deeper: Sweeper) -> np.ndarray:
    """A first look, at one block of alphas: the heaviest so far, and some from all levels."""
    candidates = sweep.candidates
    log_joint = sweep.log_joint.copy()
    betas = sweep.candidates.num_betas
    is_spread = np.isin(candidates.level, _SPREAD_LEVELS) & ~candidates.is_centred
    alphas = heaviest_alphas(np.where(is_spread, 1, sweep.log_weights[:, :betas]), ALPHAS_AT_ONCE)
    found = _near_frequent_caps(sweep, deeper).log_joint(alphas)
    np.put_along_axis(log_joint[:, :betas], alphas[:, None], found[:, :betas], 2)
    return log_sum(log_joint, (1, 2)) - sweep.log_evidence > _WORTH_A_FULL_LOOK


def choose_depths(count: Count, prior: AutoPrior, first: int) -> Chosen:
    """Double each sequence's depth while its evidence gains. No search starts above `first`."""
    exact_depth, counts = first, _deepest_counts(count, 2 * first, first)
    candidates = candidates_for(counts, prior, first)
    wanted = prior.first_depths(candidates.root.sum(1))
    sweep = _sweep_of(_sweeper_to(counts, candidates.at(wanted), wanted))
    is_limited = sweep.candidates.depths < wanted
    is_open = ~is_limited
    while (is_open := is_open & sweep.whole.index.is_frequent_at_cap).any():
        depths = sweep.candidates.depths
        wanted = depths << is_open
        probe = _sweeper_to(counts, candidates.at(wanted), depths)
        is_limited |= probe.candidates.depths < wanted
        if not (is_open := is_open & _may_gain(sweep, probe)).any():
            break
        exact_depth = min(2 * exact_depth, MAX_DEPTH)
        counts = _deepest_counts(count, min(2 * exact_depth, MAX_DEPTH), exact_depth)
        wanted = depths << is_open
        deeper = _sweep_of(_sweeper_to(counts, candidates.at(wanted), wanted))
        is_limited |= deeper.candidates.depths < wanted
        gains = is_open & (deeper.log_evidence - sweep.log_evidence >= WORTH_DOUBLING)
        if not gains.any():
            break
        if (gains != is_open).any():
            log_joint = np.where(gains[:, None, None], deeper.log_joint, sweep.log_joint)
            mixed = candidates.at(np.where(gains, deeper.candidates.depths, depths))
            deeper = _sweep_of(Sweeper(deeper.whole.index, mixed), Evidence(log_joint))
        sweep, is_open = deeper, gains & ~is_limited
    return Chosen(sweep, is_limited)


def report_limit(depths: np.ndarray, is_limited: np.ndarray, stacklevel: int) -> None:
    """Warn of searches that could not go on."""
    if is_limited.any():
        rows = f" for {is_limited.sum():,} of {len(depths):,} rows" * (len(depths) > 1)
        warnings.warn(
            f"the search for a depth met a limit on size{rows}, and stopped at depth "
            f"{depths[is_limited].max()}; any longer memory is missed",
            stacklevel=stacklevel + 1,
        )
