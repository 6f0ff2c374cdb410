"""The posterior of one real series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.measured import Measured
from bct_jax.inference.autoregression.answers import Answers
from bct_jax.inference.autoregression.doubts import HEAVY_TAILS, may_be_heavy_tails
from bct_jax.inference.autoregression.fit import ARFit, Piece, pieces_of
from bct_jax.inference.autoregression.problem import ARProblem
from bct_jax.inference.autoregression.regimes import BestModel
from bct_jax.inference.autoregression.settings import Settings
from bct_jax.runtime.once import cached_property


@dataclass(frozen=True, eq=False, repr=False)
class ARPosterior(Answers):
    """The posterior of a real series, from `fit_ar`. It is immutable.

    A tree sorts each step into a regime by the bands of the last few values, and each regime has
    its own autoregression. All answers but `regimes` average over the trees and the candidates.
    """

    _is_batch = False

    @cached_property
    def _fit(self) -> ARFit:
        return ARFit.of(self._problem, pieces_of(self._problem)[0])

    def _fit_of(self, piece: Piece) -> ARFit:
        return self._fit

    def _report(self, faults: dict[int, str], outcome: str) -> None:
        if faults:
            raise ValueError(faults[0])

    def _later(self, y: Any, caller: str) -> tuple[Measured, dict[int, str]]:
        return Measured.one([y] if isinstance(y, int | float | np.number) else y, caller), {}

    @cached_property
    def _best(self) -> BestModel:
        return BestModel.of(self._fit)

    def _said(self, doubts: dict[int, str]) -> str:
        return doubts.get(0, "")

    @cached_property
    def _of_regimes(self) -> str:
        is_claimed = self._headlines["prob_regimes"][0] > 0.5
        return HEAVY_TAILS if is_claimed and may_be_heavy_tails(self._best) else ""

    def candidates(self) -> dict[str, Any]:
        """The models averaged over, heaviest first, as columns for a frame.

        They are `differences`, `edges`, `order`, `lam` (λ, in the data's units), `log_evidence`
        and `weight`.
        """
        found = self._candidates()
        table = {name: own[0][~np.isnan(found["weight"][0])] for name, own in found.items()}
        return table | {"edges": [tuple(own[~np.isnan(own)].tolist()) for own in table["edges"]]}

    def regimes(self) -> dict[str, Any]:
        """The leaves of the most probable model that the data reached, as columns for a frame.

        They are `when` (in words), `n`, and the posterior means of the `intercept`, the
        `coefficients` (newest lag first) and the `noise_sd`. If `when` speaks of changes, the
        regression is of each change on those before it. Other models may be nearly as probable.
        """
        self._warn(self._doubts())
        return self._best.table()

    def summary(self) -> dict[str, Any]:
        """The headline numbers. It warns if the forecasts or the regimes may mislead.

        `prob_differences` is the chance that the changes suit the model better than the values do.
        The names from `differences` on describe the most probable model, whose chance is
        `map_prob`.
        """
        self._warn(self._doubts())
        best, found = self._best, {name: self._own(own) for name, own in self._headlines.items()}
        return (
            {"n": found["n"], "depth": self.depth}
            | found
            | {
                "differences": best.is_change,
                "edges": best.edges[0].tolist(),
                "order": best.order,
                "map_leaves": len(best.leaves),
                "map_depth": best.depth,
                "map_prob": best.prob,
            }
        )

    def __repr__(self) -> str:
        return (
            f"<ARPosterior of {self.num_observations:,} observations: depth={self.depth}, "
            f"log_evidence={self.log_evidence:.4f}>"
        )


def fit_ar(
    x: Any,
    depth: int | None = None,
    *,
    order: int | None = None,
    edges: ArrayLike | None = None,
    differences: bool | None = None,
    intercept: bool = True,
    beta: ArrayLike | None = None,
    prior: tuple[float, float, float] | None = None,
) -> ARPosterior:
    """The posterior of a real series: a context tree of regimes, each an autoregression.

    What is left as None is averaged over.

    Args:
        x: Numbers, oldest first, with NaN for a gap. A pandas Series keeps its dates.
        depth: How many of the last values a regime may depend on; by default 3.
        order: The lags in each autoregression; by default 0 to 5.
        edges: Between the bands; by default any one or two of the deciles. A value on one goes
            to the upper band. Under `differences` they are edges of the changes.
        differences: Whether to model the changes, and not the values; by default both.
        intercept: Whether each autoregression has one.
        beta: The prior chance of a leaf, or one for each depth; by default 1 - 2^(1-m) for m bands.
        prior: (τ, λ, g), in the data's units: σ² is InvGamma(τ, λ), and the coefficients are
            N(0, σ² g). By default the series is standardised, and they follow from its noise.
    """
    settings = Settings.of(depth, order, edges, differences, intercept, beta, prior)
    post = ARPosterior(ARProblem.of(Measured.one(x, "fit_ar"), settings, {}))
    post._report(post._problem.faults, "fit")
    _ = post._fit, post._headlines
    return post
