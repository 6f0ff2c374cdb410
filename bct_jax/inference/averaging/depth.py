"""Count for an `AutoPrior`, and choose the depths if it has none."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bct_jax.inference.averaging.fit import AveragedFit, candidates_for
from bct_jax.inference.averaging.ledger import Ledger
from bct_jax.inference.averaging.sweeps import Sweeps, log_sum
from bct_jax.inference.tables import TableLimitError
from bct_jax.kernels.contexts import Counts
from bct_jax.model.auto_prior import AutoPrior
from bct_jax.runtime.limits import MAX_AVERAGED_ROWS, MAX_DEPTH

Count = Callable[[int], Counts]
"""Counts the sequences, with start leaves, to a depth."""

WORTH_DOUBLING = 2.0
"""The gain in log evidence for which twice the depth is taken."""


class Chosen(NamedTuple):
    """A fit at the depths chosen, and which sequences' searches a limit cut short."""

    fit: AveragedFit
    is_limited: np.ndarray


def fit_at(count: Count, prior: AutoPrior, depth: int) -> AveragedFit:
    """The fit at the depths of `prior`, in a table that reaches `depth`."""
    counts = count(depth)
    ledger = Ledger.of(counts, depth, MAX_AVERAGED_ROWS)
    if ledger.max_depth < depth:
        raise TableLimitError(
            f"at depth {depth} more than {MAX_AVERAGED_ROWS:,} contexts occur twice or more, which "
            f"is the limit for auto=True; lower depth to {ledger.max_depth}",
            ledger.max_depth,
        )
    return AveragedFit(counts, Sweeps(ledger, candidates_for(counts, prior, prior.depths)))


def _deepest_ledger(count: Count, depth: int) -> Ledger:
    """Down to `depth`, or as far as the limits allow."""
    try:
        return Ledger.of(count(depth), depth, MAX_AVERAGED_ROWS)
    except TableLimitError as error:
        return _deepest_ledger(count, min(error.depth_that_fits, depth - 1))


def _cut(sweeps: Sweeps, depths: np.ndarray, log_joint: np.ndarray) -> AveragedFit:
    """The fit at `depths`, from counts that go deeper."""
    ledger, depth = sweeps.ledger, int(depths.max())
    counts = replace(ledger.counts, level_start=np.asarray(ledger.counts.level_start)[: depth + 2])  # type: ignore[arg-type]
    size = ledger.level_start[depth + 1]
    columns = (column[:size] for column in (ledger.rows, ledger.parent, ledger.owner))
    ledger = Ledger(counts, *columns, ledger.level_start[: depth + 2])
    fit = AveragedFit(counts, Sweeps(ledger, sweeps.candidates.at(depths)))
    vars(fit)["log_joint"] = log_joint
    return fit


def choose_depths(count: Count, prior: AutoPrior, first: int) -> Chosen:
    """Double each sequence's depth while its evidence gains. No search starts above `first`."""
    wanted = 2 * first
    ledger = _deepest_ledger(count, wanted)
    candidates = candidates_for(ledger.counts, prior, 0)
    depths = prior.first_depths(candidates.root.sum(1))
    is_limited = depths > ledger.max_depth
    depths, is_searching = np.minimum(depths, ledger.max_depth), ~is_limited
    while True:
        sweeps = Sweeps(ledger, candidates)
        deeper = np.where(is_searching, np.minimum(2 * depths, ledger.max_depth), depths)
        is_limited |= is_searching & (deeper < 2 * depths)
        log_joint, doubled = sweeps.log_joints(depths, deeper)
        gains = log_sum(doubled, (1, 2)) - log_sum(log_joint, (1, 2)) >= WORTH_DOUBLING
        depths, log_joint[gains] = np.where(gains, deeper, depths), doubled[gains]
        is_searching = gains & ~is_limited
        if not is_searching.any():
            return Chosen(_cut(sweeps, depths, log_joint), is_limited)
        wanted = min(2 * wanted, MAX_DEPTH)
        del sweeps, ledger
        ledger = _deepest_ledger(count, wanted)


def report_limit(depths: np.ndarray, is_limited: np.ndarray, stacklevel: int) -> None:
    """Warn of searches that could not go on."""
    if is_limited.any():
        rows = f" for {is_limited.sum():,} of {len(depths):,} rows" * (len(depths) > 1)
        warnings.warn(
            f"the search for a depth met a limit on size{rows}, and stopped at depth "
            f"{depths[is_limited].max()}; any longer memory is missed",
            stacklevel=stacklevel + 1,
        )
