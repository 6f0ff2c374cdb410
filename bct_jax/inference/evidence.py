"""One sequence and a prior: all that a posterior is made of, and all that its pickle holds."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bct_jax.inference.averaging.depth import fit_at
from bct_jax.inference.averaging.fit import AveragedFit
from bct_jax.inference.plain_fit import Fit
from bct_jax.inference.tables import count
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.auto_prior import AnyPrior, AutoPrior
from bct_jax.model.encoding import Encoded, Missing, encode
from bct_jax.runtime.storage import Stored

AnyFit = Fit | AveragedFit


def as_average(fit: AnyFit, prior: AnyPrior) -> AveragedFit:
    """A plain fit is the average over one candidate."""
    return fit if isinstance(fit, AveragedFit) else AveragedFit.of(fit.counts, prior)


@dataclass(frozen=True, eq=False)
class Evidence(Stored):
    """The data, the labels that are gaps in it and in any new data, and the prior."""

    data: Encoded
    missing: Missing
    hyperparameters: AnyPrior

    @property
    def alphabet(self) -> Alphabet:
        """The labels."""
        return self.data.alphabet

    @property
    def depth(self) -> int:
        """D."""
        return self.hyperparameters.depth

    @property
    def is_auto(self) -> bool:
        """Whether priors are averaged, and every symbol is scored."""
        return isinstance(self.hyperparameters, AutoPrior)

    @property
    def context_only(self) -> int:
        """The symbols that go unscored at the start, and after each gap."""
        return 0 if self.is_auto else self.depth

    @cached_property
    def fit(self) -> AnyFit:
        """The counts and weights on a device."""
        prior = self.hyperparameters
        if isinstance(prior, AutoPrior):
            return fit_at(partial(count, self.data, starts=True), prior, self.depth)
        return Fit.of(count(self.data, self.depth), prior)

    def with_fit(self, prior: AnyPrior, fit: AnyFit) -> "Evidence":
        """The same data under a prior whose fit is already made."""
        source = Evidence(self.data, self.missing, prior)
        vars(source)["fit"] = fit
        return source

    @property
    def num_observations(self) -> int:
        """The symbols scored."""
        return int(self.fit.num_observations[0])

    def endings(self, histories: Encoded, name: str) -> np.ndarray:
        """The last D codes of each history, a row each. `name` may hold a {} for the row."""
        endings = histories.endings(self.depth)
        if self.is_auto:
            return endings
        if len(broken := np.flatnonzero((endings == self.alphabet.gap).any(1))):
            row = broken[0]
            length = histories.starts[row + 1] - histories.starts[row]
            fault = (
                f"is too short ({length} symbols)"
                if length < self.depth
                else "has a gap near its end"
            )
            raise ValueError(
                f"{name.format(row)} {fault}; prediction needs a history whose last "
                f"{self.depth} symbols are all known, unless the fit has auto=True"
            )
        return endings

    def history(self, history: Any) -> np.ndarray:
        """The last D codes of one history; None means the data."""
        if history is not None:
            return self.endings(encode(history, self.alphabet, self.missing), "the history")[0]
        if self.num_observations == 0:
            # Under the prior every history predicts the same.
            return np.zeros(self.depth, self.alphabet.dtype)
        return self.endings(self.data, "the data, which is the default history,")[0]
