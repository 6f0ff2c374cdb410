"""Whether a fit's entropy would mislead, and the warning that says why."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.data.windowed import Rows
from bct_jax.inference.checking.check import says, verdicts
from bct_jax.inference.checking.lags import best_lag
from bct_jax.inference.checking.residuals import Verdict
from bct_jax.inference.checking.sample import Sample
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.averaged.sweeper import Sweeper
from bct_jax.inference.fits.candidates import candidates_for
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.fits.weights import log_sum, weighted_mean
from bct_jax.model.auto_prior import AnyPrior, AutoPrior
from bct_jax.model.units import nats_per
from bct_jax.model.warning import ModelWarning
from bct_jax.runtime.printable import counted

_USE_AUTO = "Use auto=True, which scores every symbol and lets the data choose the prior and depth"
_PLAIN_SAMPLE, _ROWS_NAMED = 1024, 5
_MOST_UNSCORED = 0.25
_HALF_WIDTH = 2.0
"""Of the interval, in standard deviations."""
_LOG_BAYES_FACTOR = 8.0
"""By which the rival priors must beat the one asked for."""
_ROWS_PER_LEAF, _FEWEST_ROWS = 400, 2048
"""The contexts that the rivals may sweep. Draws cost by the leaf, so the check does too."""


class Finding(NamedTuple):
    """One cause, for the rows that have it. `text` takes the first's `nats` in some unit."""

    rows: np.ndarray
    text: str
    nats: tuple[float, ...] = ()


@dataclass(frozen=True)
class Misfit:
    """The findings on one sequence, or on `examined` rows of a batch with these `names`."""

    findings: Sequence[Finding]
    is_auto: bool
    names: Sequence[Hashable] | None = None
    examined: int = 1
    subject: str = "entropy and predictions"

    def _where(self, rows: np.ndarray) -> str:
        if self.names is None:
            return ""
        named = [repr(self.names[row]) for row in rows[:_ROWS_NAMED]]
        more = ["..."] * (len(rows) > len(named))
        which = ", ".join(named + more) if self.is_auto else f"first: {named[0]}"
        return f"in {counted(len(rows), 'row')} ({which}) "

    def message(self, unit: str = "nats") -> str:
        """What was found, if anything."""
        causes = [
            self._where(rows) + text.format(*(f"{x / nats_per(unit):.3g} {unit}" for x in nats))
            for rows, text, nats in self.findings
        ]
        if not causes:
            return ""
        scope = ""
        if self.names is not None:
            sample = f" ({self.examined:,} examined in full)" * (self.examined < len(self.names))
            scope = f" in this batch of {len(self.names):,}{sample}"
        text = f"this model's {self.subject} may mislead{scope}: {'; and '.join(causes)}"
        return text if self.is_auto else f"{text}. {_USE_AUTO}"

    def warn(self, unit: str = "nats", stacklevel: int = 1) -> None:
        """One `ModelWarning`, if anything was found."""
        if message := self.message(unit):
            warnings.warn(message, ModelWarning, stacklevel=stacklevel + 1)


def _moved_by_prior(sample: Sample, prior: AnyPrior, log_tries: float) -> list[Finding]:
    """Compare the conditional entropy with that under an average of a few rival priors."""
    fit, max_rows = sample.fit, np.maximum(_ROWS_PER_LEAF * sample.of_leaves(), _FEWEST_ROWS).sum()
    index = ContextIndex.of(fit.counts, prior.depth, max_rows)
    sweeper = Sweeper(index, candidates_for(fit.counts, prior, index.max_depth).with_rivals())
    log_joint, entropies = sweeper.with_entropies(sweeper.all_alphas)
    gain = log_sum(log_joint, (1, 2)) - (log_joint[:, 0, 0] - sweeper.candidates.log_prior[:, 0, 0])
    before, after = entropies[:, 0, 0], weighted_mean(log_joint, entropies)
    # Structure that the tree lacks would spread the surprises, by twice the entropy it saves.
    unseen = 2 * np.abs(sample.mean_surprise - after) / np.maximum(fit.num_observations, 1)
    is_moved = np.abs(after - before) > _HALF_WIDTH * np.sqrt(sample.std**2 + unseen)
    if len(rows := np.flatnonzero(is_moved & (gain > _LOG_BAYES_FACTOR + log_tries))) == 0:
        return []
    where = f" at depth {index.max_depth}" * (index.max_depth < prior.depth)
    text = (
        "the prior moves the answer by more than its interval allows, as the conditional "
        f"entropy{where} is {{}} under it but {{}} under priors that fit better (log Bayes factor "
        f"{gain[rows[0]]:,.0f})"
    )
    return [Finding(rows, text, (before[rows[0]], after[rows[0]]))]


def _longer_memory(sample: Sample, log_tries: float) -> list[Finding]:
    lag, gain = best_lag(sample, log_tries)
    if len(rows := np.flatnonzero(gain > _HALF_WIDTH * sample.std)) == 0:
        return []
    text = (
        f"the memory looks longer than depth {sample.fit.depth}, as the symbol {lag[rows[0]]} "
        "steps back would take some {} off the entropy"
    )
    return [Finding(rows, text, (gain[rows[0]],))]


def examine(fit: Fit, data: Encoded, prior: AnyPrior, num_tried: int) -> dict[str, list[Finding]]:
    """Under `auto`, the checks. Else whether the prior moves the answer, or D is too short."""
    log_tries = np.log(num_tried)
    if not fit.num_observations.any():
        return {}
    if not isinstance(prior, AutoPrior):
        sample = Sample.of(fit.unweighted, data, _PLAIN_SAMPLE, _PLAIN_SAMPLE)
        moved = _moved_by_prior(sample, prior, log_tries)
        return {"prior": moved, "lag": _longer_memory(sample, log_tries)}
    return findings_of(verdicts(fit, data, prior, log_tries, in_full=False))


def findings_of(found: dict[str, Verdict]) -> dict[str, list[Finding]]:
    """Those of the checks that some row failed."""
    return {
        name: [Finding(rows, says(name, verdict, rows[0]), (verdict.size[rows[0]],))]
        for name, verdict in found.items()
        if len(rows := np.flatnonzero(verdict.failed))
    }


def unscored(data: Rows, scored: np.ndarray, prior: AnyPrior) -> list[Finding]:
    """Whether much of the data is context only."""
    known = np.diff(data.starts)
    if isinstance(prior, AutoPrior) or not (scored < (1 - _MOST_UNSCORED) * known).any():
        return []
    known = data.num_known()
    if len(rows := np.flatnonzero(scored < (1 - _MOST_UNSCORED) * known)) == 0:
        return []
    text = (
        f"much of the data went unscored, as only {scored[rows[0]]:,} of {known[rows[0]]:,} "
        f"symbols have {prior.depth} known symbols before them"
    )
    return [Finding(rows, text)]


def find_misfit(problem: Problem) -> Misfit:
    """Examine one sequence."""
    fit, data, prior = problem.fit, problem.data, problem.prior
    findings = [one for kind in examine(fit, data, prior, 1).values() for one in kind]
    return Misfit(findings + unscored(data, fit.num_observations, prior), problem.is_auto)
