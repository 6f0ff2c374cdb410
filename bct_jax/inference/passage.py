"""Which of some symbols comes first, and how soon."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.inference.estimate import Estimate, with_ends
from bct_jax.runtime.printable import clipped
from bct_jax.runtime.results import Shown


@dataclass(frozen=True, eq=False, repr=False)
class FirstPassage(Shown):
    """The answer of `Posterior.first_passage`. Each `Estimate` has a row for each target."""

    _targets: tuple[Hashable, ...]
    _probs: np.ndarray
    _steps: np.ndarray
    _max_steps: int

    @property
    def targets(self) -> tuple[Hashable, ...]:
        """The symbols, in the order of the rows."""
        return self._targets

    @property
    def probs(self) -> Estimate:
        """The chance that each is the first of them to come, within `max_steps`."""
        return Estimate(self._probs, _name="chance of coming first")

    @property
    def steps(self) -> Estimate:
        """The mean wait for each, given that it is. The next symbol is step 1."""
        return Estimate(self._steps, _name="mean wait")

    @property
    def _unfinished(self) -> float:
        return max(1 - float(self.probs.mean.sum()), 0)

    def summary(self, level: float = 0.95) -> dict[str, Any]:
        """Columns for a frame: `target`, then `prob` and `steps` with `_lower` and `_upper`."""
        estimates = {"prob": self.probs, "steps": self.steps}
        return {"target": list(self._targets)} | with_ends(estimates, level)

    def __repr__(self) -> str:
        rows = list(zip(self._targets, self.probs.mean, self.steps.mean, strict=True))
        shown = [f"{clipped(repr(t))} {p:.3g} after {wait:.3g} steps" for t, p, wait in rows[:4]]
        more = ", ..." * (len(rows) > len(shown))
        return f"<FirstPassage from {self._probs.shape[1]:,} draws: {', '.join(shown)}{more}>"
