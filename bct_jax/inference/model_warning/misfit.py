"""Whether a plain fit's entropy would mislead, and the warning that says why."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.data.windowed import Rows
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.averaged.sweeper import Sweeper
from bct_jax.inference.fits.candidates import candidates_for
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.fits.weights import log_sum, weighted_mean
from bct_jax.inference.model_warning.residuals import Residuals, residuals
from bct_jax.model.auto_prior import AnyPrior
from bct_jax.model.units import nats_per

_MOST_UNSCORED = 0.25
_HALF_WIDTH = 2.0
"""Of the interval, in standard deviations."""
_LOG_BAYES_FACTOR = 8.0
"""By which the rival priors must beat the one asked for."""
_ROWS_PER_LEAF, _FEWEST_ROWS = 400, 2048
"""The contexts that the rivals may sweep. Draws cost by the leaf, so the check does too."""


class ModelWarning(UserWarning):
    """The model asked for is misleading on these data. `auto=True` is the usual cure."""

    __module__ = "bct_jax"  # What its pickle names.


class Finding(NamedTuple):
    """One cause, for the rows that have it. `text` takes the first's `nats` in some unit."""

    rows: np.ndarray
    text: str
    nats: tuple[float, ...] = ()


@dataclass(frozen=True)
class Misfit:
    """The findings on one sequence, or on `examined` rows of a batch with these `names`."""

    findings: Sequence[Finding] = ()
    names: Sequence[Hashable] | None = None
    examined: int = 1

    def message(self, unit: str = "nats") -> str:
        """What was found, if anything."""
        causes = []
        for rows, text, nats in self.findings:
            figures = (f"{value / nats_per(unit):.3g} {unit}" for value in nats)
            lead = ""
            if self.names is not None:
                lead = (
                    f"in {len(rows):,} row{'s' * (len(rows) > 1)} (first: {self.names[rows[0]]!r}) "
                )
            causes.append(lead + text.format(*figures))
        if not causes:
            return ""
        scope = ""
        if self.names is not None:
            sample = f" ({self.examined:,} examined in full)" * (self.examined < len(self.names))
            scope = f" in this batch of {len(self.names):,}{sample}"
        return (
            f"this model's entropy and predictions may mislead{scope}: {'; and '.join(causes)}. "
            "Use auto=True, which scores every symbol and lets the data choose the prior and depth"
        )

    def warn(self, unit: str = "nats", stacklevel: int = 1) -> None:
        """One `ModelWarning`, if anything was found."""
        if message := self.message(unit):
            warnings.warn(message, ModelWarning, stacklevel=stacklevel + 1)


def _moved_by_prior(fit: Fit, prior: AnyPrior, left: Residuals, log_tries: float) -> list[Finding]:
    """Compare the conditional entropy with that under an average of a few rival priors."""
    max_rows = np.maximum(_ROWS_PER_LEAF * left.leaves, _FEWEST_ROWS).sum()
    index = ContextIndex.of(fit.counts, prior.depth, max_rows)
    sweeper = Sweeper(index, candidates_for(fit.counts, prior, index.max_depth).with_rivals())
    log_joint, entropies = sweeper.with_entropies(sweeper.all_alphas)
    gain = log_sum(log_joint, (1, 2)) - (log_joint[:, 0, 0] - sweeper.candidates.log_prior[:, 0, 0])
    before, after = entropies[:, 0, 0], weighted_mean(log_joint, entropies)
    # Structure that the MAP tree lacks would spread the surprises, by twice the entropy it saves.
    unseen = 2 * np.abs(left.surprise - after) / np.maximum(fit.num_observations, 1)
    is_moved = np.abs(after - before) > _HALF_WIDTH * np.sqrt(left.std**2 + unseen)
    if len(rows := np.flatnonzero(is_moved & (gain > _LOG_BAYES_FACTOR + log_tries))) == 0:
        return []
    where = f" at depth {index.max_depth}" * (index.max_depth < prior.depth)
    text = (
        "the prior moves the answer by more than its interval allows, as the conditional "
        f"entropy{where} is {{}} under it but {{}} under priors that fit better (log Bayes factor "
        f"{gain[rows[0]]:,.0f})"
    )
    return [Finding(rows, text, (before[rows[0]], after[rows[0]]))]


def _longer_memory(left: Residuals, depth: int) -> list[Finding]:
    if len(rows := np.flatnonzero(left.gain > _HALF_WIDTH * left.std)) == 0:
        return []
    text = (
        f"the memory looks longer than depth {depth}, as the symbol {left.lag[rows[0]]} steps back "
        "would take some {} off the entropy"
    )
    return [Finding(rows, text, (left.gain[rows[0]],))]


def examine(
    fit: Fit, data: Encoded, prior: AnyPrior, num_tried: int
) -> tuple[list[Finding], list[Finding]]:
    """Whether the prior moves the answer, and whether the memory is longer than D."""
    if not fit.num_observations.any():
        return [], []
    left = residuals(fit, data, np.log(num_tried))
    return _moved_by_prior(fit, prior, left, np.log(num_tried)), _longer_memory(left, prior.depth)


def unscored(data: Rows, scored: np.ndarray, depth: int) -> list[Finding]:
    """Whether much of the data is context only."""
    known = np.diff(data.starts)
    if not (scored < (1 - _MOST_UNSCORED) * known).any():
        return []
    known = data.num_known()
    if len(rows := np.flatnonzero(scored < (1 - _MOST_UNSCORED) * known)) == 0:
        return []
    text = (
        f"much of the data went unscored, as only {scored[rows[0]]:,} of {known[rows[0]]:,} "
        f"symbols have {depth} known symbols before them"
    )
    return [Finding(rows, text)]


def find_misfit(problem: Problem) -> Misfit:
    """Examine one sequence."""
    if problem.is_auto:
        return Misfit()
    moved, longer = examine(problem.fit, problem.data, problem.prior, 1)
    return Misfit(
        moved + longer + unscored(problem.data, problem.fit.num_observations, problem.depth)
    )
