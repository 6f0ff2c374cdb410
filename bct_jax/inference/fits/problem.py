"""One sequence and a prior: all that a posterior is made of, and all that its pickle holds.

The averaged sweep is imported only where it is needed, so that a plain one starts sooner.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.encoded import Encoded, check_length
from bct_jax.data.encoding import encode
from bct_jax.data.intake import Missing, is_several, missing_labels
from bct_jax.inference.counting.table_builder import count
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.plain_sweep import PlainSweep
from bct_jax.model.alphabet import Alphabet, AlphabetLike
from bct_jax.model.auto_prior import AnyPrior, AutoPrior, check_choices, prior_of
from bct_jax.runtime.once import cached_property
from bct_jax.storage.stored import Stored, unstored

_OR_AUTO = ", or pass auto=True, which scores every symbol"


@dataclass(frozen=True, eq=False)
class Problem(Stored):
    """The data, the labels that are gaps in it and in any new data, and the prior.

    Attributes:
        known_fit: The `fit`, if choosing the prior has made it already.
    """

    data: Encoded
    missing: Missing
    prior: AnyPrior
    known_fit: Fit | None = unstored()

    @property
    def alphabet(self) -> Alphabet:
        """The labels."""
        return self.data.alphabet

    @property
    def depth(self) -> int:
        """D."""
        return self.prior.depth

    @property
    def is_auto(self) -> bool:
        """Whether priors are averaged, and every symbol is scored."""
        return isinstance(self.prior, AutoPrior)

    @property
    def context_only(self) -> int:
        """The symbols that go unscored at the start, and after each gap."""
        return 0 if self.is_auto else self.depth

    @cached_property
    def fit(self) -> Fit:
        """The posterior on a device."""
        if self.known_fit is not None:
            return self.known_fit
        if not isinstance(self.prior, AutoPrior):
            return Fit(PlainSweep.of(count(self.data, self.depth), self.prior), self.data)
        from bct_jax.inference.fits.averaged.depth_search import sweep_at

        return Fit(sweep_at(partial(count, self.data), self.prior, self.depth), self.data)

    def extended(self, y: Any) -> Problem:
        """With more symbols at the end, and no depth unless one was stated."""
        added, prior = encode(y, self.alphabet, self.missing).codes, self.prior
        check_length(len(self.data.codes) + len(added))
        data = Encoded.single(np.concatenate([self.data.codes, added]), self.alphabet)
        if isinstance(prior, AutoPrior) and prior.seeks_depth:
            prior = replace(prior, depths=None)
        return Problem(replace(data, weights=self.data.weights), self.missing, prior)

    def with_depth(self) -> Problem:
        """Search for a depth, if that was left to the data. It is costly, so check limits first."""
        data, prior = self.data, self.prior
        if not isinstance(prior, AutoPrior) or prior.depths is not None:
            return self
        from bct_jax.inference.fits.averaged.depth_search import choose_depths, report_limit

        first = int(prior.first_depths(np.array(len(data.codes))))
        found, is_limited = choose_depths(partial(count, data), prior, first)
        report_limit(found.candidates.depths, is_limited, stacklevel=3)
        return Problem(
            data, self.missing, replace(prior, depths=found.candidates.depths), Fit(found, data)
        )

    @property
    def num_observations(self) -> int:
        """The symbols scored."""
        return int(self.fit.num_observations[0])

    def endings(self, histories: Encoded, name: str) -> np.ndarray:
        """The last D codes of each history, a row each. `name` may hold a {} for the row."""
        if self.is_auto:
            return histories.endings(self.depth)
        return histories.known_endings(self.depth, name)

    def history(self, history: Any) -> np.ndarray:
        """The last D codes of one history; None means the data."""
        if is_several(history, self.alphabet):
            raise ValueError("history must be one sequence here; give each history in turn")
        if history is not None:
            return self.endings(encode(history, self.alphabet, self.missing), "the history")[0]
        if self.num_observations == 0:
            # Under the prior every history predicts the same.
            return np.zeros(self.depth, self.alphabet.dtype)
        return self.endings(self.data, "the data, which is the default history,")[0]


def checked_problem(
    x: Any,
    depth: int | None,
    beta: ArrayLike | None,
    alpha: ArrayLike | None,
    alphabet: AlphabetLike | None,
    missing: Missing,
    *,
    auto: bool = False,
    offers_auto: bool = True,
) -> Problem:
    """Check and encode the arguments that every fitting function shares."""
    check_choices(depth, auto)
    missing = missing_labels(missing)
    data = encode(x, alphabet, missing)
    problem = Problem(data, missing, prior_of(len(data.alphabet), depth, auto, beta, alpha))
    data.check_scorable(problem.context_only, "lower depth" + _OR_AUTO * offers_auto)
    return problem
