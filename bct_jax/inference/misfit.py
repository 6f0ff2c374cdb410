"""Whether a plain fit's entropy would mislead, and the warning that says why."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax.sharding import Mesh

from bct_jax.inference.averaging.fit import candidates_for, weighted_mean
from bct_jax.inference.averaging.ledger import Ledger
from bct_jax.inference.averaging.sweeps import Sweeps, log_sum
from bct_jax.inference.evidence import AnyFit, Evidence
from bct_jax.inference.pieces import Piece
from bct_jax.inference.plain_fit import Fit
from bct_jax.inference.residuals import Residuals, residuals
from bct_jax.model.auto_prior import AnyPrior, AutoPrior
from bct_jax.model.encoding import Encoded
from bct_jax.model.entropy_rate import nats_per
from bct_jax.runtime.devices import spread

_MOST_UNSCORED = 0.25
_HALF_WIDTH = 2.0
"""Of the interval, in standard deviations."""
_LOG_BAYES_FACTOR = 8.0
"""By which the rival priors must beat the one asked for."""
_ROWS_PER_LEAF, _FEWEST_ROWS = 400, 2048
"""The contexts that the rivals may sweep. Draws cost by the leaf, so the check does too."""
_DRAWS_TO_CHECK_ALL = 4000


class ModelWarning(UserWarning):
    """The model asked for is misleading on these data. `auto=True` is the usual cure."""


class _Finding(NamedTuple):
    """One cause, for the rows that have it. `text` takes the first's `nats` in some unit."""

    rows: np.ndarray
    text: str
    nats: tuple[float, ...] = ()


@dataclass(frozen=True)
class Misfit:
    """The findings on one sequence, or on `examined` rows of a batch with these `names`."""

    findings: Sequence[_Finding] = ()
    names: Sequence[Hashable] | None = None
    examined: int = 1

    def warn(self, unit: str = "nats", stacklevel: int = 1) -> None:
        """One `ModelWarning`, if anything was found."""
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
            return
        scope = ""
        if self.names is not None:
            sample = f" ({self.examined:,} examined in full)" * (self.examined < len(self.names))
            scope = f" in this batch of {len(self.names):,}{sample}"
        warnings.warn(
            f"this model's entropy and predictions may mislead{scope}: {'; and '.join(causes)}. "
            "Use auto=True, which scores every symbol and lets the data choose the prior and depth",
            ModelWarning,
            stacklevel=stacklevel + 1,
        )


def _moved_by_prior(fit: Fit, prior: AnyPrior, left: Residuals, log_tries: float) -> list[_Finding]:
    """Compare the conditional entropy with that under an average of a few rival priors."""
    max_rows = np.maximum(_ROWS_PER_LEAF * left.leaves, _FEWEST_ROWS).sum()
    ledger = Ledger.of(fit.counts, prior.depth, max_rows)
    sweeps = Sweeps(ledger, candidates_for(fit.counts, prior, ledger.max_depth).with_rivals())
    log_joint, entropies = sweeps.with_entropies(sweeps.all_lanes)
    gain = log_sum(log_joint, (1, 2)) - (log_joint[:, 0, 0] - sweeps.candidates.log_prior[:, 0, 0])
    before, after = entropies[:, 0, 0], weighted_mean(log_joint, entropies)
    # Structure that the MAP tree lacks would spread the surprises, by twice the entropy it saves.
    unseen = 2 * np.abs(left.surprise - after) / np.maximum(fit.num_observations, 1)
    is_moved = np.abs(after - before) > _HALF_WIDTH * np.sqrt(left.std**2 + unseen)
    if len(rows := np.flatnonzero(is_moved & (gain > _LOG_BAYES_FACTOR + log_tries))) == 0:
        return []
    where = f" at depth {ledger.max_depth}" * (ledger.max_depth < prior.depth)
    text = (
        "the prior moves the answer by more than its interval allows, as the conditional "
        f"entropy{where} is {{}} under it but {{}} under priors that fit better (log Bayes factor "
        f"{gain[rows[0]]:,.0f})"
    )
    return [_Finding(rows, text, (before[rows[0]], after[rows[0]]))]


def _longer_memory(left: Residuals, depth: int) -> list[_Finding]:
    if len(rows := np.flatnonzero(left.gain > _HALF_WIDTH * left.std)) == 0:
        return []
    text = (
        f"the memory looks longer than depth {depth}, as the symbol {left.lag[rows[0]]} steps back "
        "would take some {} off the entropy"
    )
    return [_Finding(rows, text, (left.gain[rows[0]],))]


def _examine(
    fit: AnyFit, data: Encoded, prior: AnyPrior, num_tried: int
) -> tuple[list[_Finding], list[_Finding]]:
    """Whether the prior moves the answer, and whether the memory is longer than D."""
    assert isinstance(fit, Fit)
    if not fit.num_observations.any():
        return [], []
    left = residuals(fit, data, np.log(num_tried))
    return _moved_by_prior(fit, prior, left, np.log(num_tried)), _longer_memory(left, prior.depth)


def _unscored(data: Encoded, scored: np.ndarray, depth: int) -> list[_Finding]:
    known = np.diff(data.starts)
    if not (scored < (1 - _MOST_UNSCORED) * known).any():
        return []
    known = known - np.diff(
        np.searchsorted(np.flatnonzero(data.codes == data.alphabet.gap), data.starts)
    )
    if len(rows := np.flatnonzero(scored < (1 - _MOST_UNSCORED) * known)) == 0:
        return []
    text = (
        f"much of the data went unscored, as only {scored[rows[0]]:,} of {known[rows[0]]:,} "
        f"symbols have {depth} known symbols before them"
    )
    return [_Finding(rows, text)]


def find_misfit(source: Evidence) -> Misfit:
    """Examine one sequence."""
    if source.is_auto:
        return Misfit()
    moved, longer = _examine(source.fit, source.data, source.hyperparameters, 1)
    return Misfit(
        moved + longer + _unscored(source.data, source.fit.num_observations, source.depth)
    )


def find_batch_misfit(
    pieces: list[Piece], scored: np.ndarray, num_samples: int, mesh: Mesh | None
) -> Misfit:
    """Examine a batch. So that this costs less than the draws, few draws mean some pieces only."""
    data, prior = pieces[0].batch, pieces[0].prior
    if isinstance(prior, AutoPrior):
        return Misfit()
    chosen = pieces[:: max(1, _DRAWS_TO_CHECK_ALL // num_samples)]
    examined = sum(len(piece.rows) for piece in chosen)

    def work(piece: Piece) -> list[list[_Finding]]:
        kinds = _examine(piece.fit(), piece.data, prior, examined)
        return [[one._replace(rows=one.rows + piece.rows.start) for one in kind] for kind in kinds]

    findings = []
    for of_pieces in zip(*spread(work, chosen, mesh), strict=True):
        if found := [one for part in of_pieces for one in part]:
            findings.append(found[0]._replace(rows=np.concatenate([one.rows for one in found])))
    names = data.names or range(len(data))
    return Misfit(findings + _unscored(data, scored, prior.depth), names, examined)
