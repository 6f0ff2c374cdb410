"""One sequence and a prior: all that a posterior is made of, and all that its pickle holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bct_jax.inference.tables import Fit, count
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.encoding import Encoded, Missing, encode
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.storage import Stored


@dataclass(frozen=True, eq=False)
class Evidence(Stored):
    """The data, the labels that are gaps in it and in any new data, and the prior."""

    data: Encoded
    missing: Missing
    hyperparameters: Hyperparameters

    @property
    def alphabet(self) -> Alphabet:
        """The labels."""
        return self.data.alphabet

    @property
    def depth(self) -> int:
        """D."""
        return self.hyperparameters.depth

    @cached_property
    def fit(self) -> Fit:
        """The counts and weights on a device."""
        return Fit.of(count(self.data, self.depth), self.hyperparameters)

    @property
    def num_observations(self) -> int:
        """The symbols scored."""
        return int(np.asarray(self.fit.weights.num_observations)[0])

    def endings(self, histories: Encoded, name: str) -> np.ndarray:
        """The last D codes of each history, a row each. `name` may hold a {} for the row."""
        endings = histories.endings(self.depth)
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
                f"{self.depth} symbols are all known"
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
