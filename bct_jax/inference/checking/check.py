"""The six checks on a fit, and what they say."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.checking.refits import (
    Halved,
    fold_scores,
    held_out_losses,
    of_halves,
    repeats,
    too_short,
)
from bct_jax.inference.checking.residuals import Residuals, Verdict
from bct_jax.inference.checking.sample import STRETCHES, Sample, quick_size
from bct_jax.inference.fits.fit import Fit, Weighed
from bct_jax.inference.fits.problem import Problem
from bct_jax.model.auto_prior import AnyPrior
from bct_jax.model.units import nats_per
from bct_jax.runtime.results import Shown

FULL_SAMPLE = 2**20

_WORDS = {
    "drift": (
        "there is no sign of a change with time that would matter",
        "the process changes with time, which adds some {size} to the entropy, so fit it in "
        "windows or look for change-points",
    ),
    "runs": (
        "there is no sign that runs end otherwise than the model expects",
        "how long a symbol has lasted tells more than the model sees, which adds some {size} to "
        "the entropy, so raise depth, widen the time bins, or make each run and its length one "
        "symbol",
    ),
    "period": (
        "there is no sign of a period that would matter",
        "the process has a period of {number}, which adds some {size} to the entropy, so fit it "
        "with period={number}",
    ),
    "sequences": (
        "there is no sign that pooled sequences differ enough to matter",
        "the pooled sequences are unlike, which adds some {size} to the entropy, so fit them one "
        "by one or look for clusters",
    ),
    "repeats": (
        "no copy of a pooled sequence moves the answer",
        "copies of other sequences are in the pool ({number} in all), which move the entropy by "
        "{size} and narrow its interval, so keep one of each",
    ),
    "too_short": (
        "the answer is not shown to depend on the amount of data",
        "the data is too short for so many contexts, or else repeats itself, which puts the "
        "entropy in doubt by {size} or more, so merge rare symbols or get more data",
    ),
}
"""For each check, what it says if it passed and if it failed."""


def says(name: str, verdict: Verdict, row: int) -> str:
    """What a check says of one row, with a {} for any size."""
    number = (
        ""
        if verdict.number is None
        else str(verdict.number[row])
        if name == "period"
        else f"{verdict.number[row]:,}"
    )
    return _WORDS[name][int(verdict.failed[row])].format(size="{}", number=number)


def verdicts(
    fit: Fit, data: Encoded, prior: AnyPrior, log_tries: float, in_full: bool
) -> dict[str, Verdict]:
    """Each check on each row. Unless `in_full`, they cost little beside the draws of a rate."""
    size = FULL_SAMPLE if in_full else quick_size(fit)
    sample, halved = Sample.of(fit.unweighted, data, size), partial(of_halves, data, prior)
    return verdicts_on(sample, size, log_tries, in_full, halved, prior, lambda: sample.fit)


def verdicts_on(
    sample: Sample,
    size: int,
    log_tries: float,
    in_full: bool,
    halved: Halved,
    prior: AnyPrior,
    whole: Callable[[], Weighed],
) -> dict[str, Verdict]:
    """The same from a sample of some `size`, and what `too_short` and `repeats` take."""
    left = Residuals(sample, log_tries)
    return {
        "drift": left.drift(),
        "runs": left.runs(),
        "period": left.period(size // STRETCHES),
        "sequences": left.sequences(),
        "repeats": repeats(sample, prior, whole),
        "too_short": too_short(sample, halved, log_tries, in_full),
    }


@dataclass(frozen=True, eq=False, repr=False)
class Check(Shown):
    """Whether a model suits its data, from `Posterior.check`.

    A check fails only if its fault is beyond chance, and larger than the entropy's standard error.
    """

    _findings: dict[str, list[Any]]
    _held_out_loss: float
    _base_loss: float
    _unit: str

    @property
    def ok(self) -> bool:
        """Whether every check passed. That rules out these faults, and no others."""
        return not self.failed

    @property
    def failed(self) -> list[str]:
        """The names of the checks that did not."""
        found = self._findings
        return [
            name for name, failed in zip(found["check"], found["failed"], strict=True) if failed
        ]

    @property
    def findings(self) -> dict[str, Any]:
        """Columns that `pandas.DataFrame` accepts, with a row for each check.

        They are `check`, `failed`, `size` (what the fault does to the entropy) and `says`.
        """
        columns = self._findings.items()
        return {n: list(own) if isinstance(own[0], str) else np.array(own) for n, own in columns}

    @property
    def held_out_loss(self) -> float:
        """The log loss a symbol, by five-fold cross-validation. The entropy is hardly above it."""
        return self._held_out_loss

    @property
    def base_loss(self) -> float:
        """The same for the symbols' frequencies alone."""
        return self._base_loss

    def __repr__(self) -> str:
        return (
            f"<Check: {'ok' if self.ok else 'failed ' + ', '.join(self.failed)}; held_out_loss="
            f"{self._held_out_loss:.4g}, base_loss={self._base_loss:.4g} {self._unit}>"
        )


def check(problem: Problem, unit: str) -> Check:
    """See `Posterior.check`."""
    nats_per(unit)
    if problem.num_observations == 0:
        raise ValueError("this is a prior, with no symbol scored, so there is nothing to check")
    found = verdicts(problem.fit, problem.data, problem.prior, 0, True)
    losses = held_out_losses(problem.data, problem.depth, partial(fold_scores, problem))
    return checked(found, losses, unit)


def checked(found: dict[str, Verdict], losses: tuple[float, float], unit: str) -> Check:
    """The result, from the verdicts on one row and its `held_out_losses`."""
    nats, rows = nats_per(unit), []
    for name, verdict in found.items():
        size = float(verdict.size[0]) / nats
        text = says(name, verdict, 0).format(f"{size:.3g} {unit}")
        rows.append((name, bool(verdict.failed[0]), size, f"{text[0].upper()}{text[1:]}."))
    columns = zip(("check", "failed", "size", "says"), zip(*rows, strict=True), strict=True)
    held_out, base = losses
    return Check({name: list(own) for name, own in columns}, held_out / nats, base / nats, unit)
