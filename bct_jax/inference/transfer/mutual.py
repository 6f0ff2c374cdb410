"""`mutual_information`: two transfer entropies, and what is shared within one step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.data.intake import Missing
from bct_jax.inference.fits.weights import chance_of, log_sum
from bct_jax.inference.transfer.between import one_pair
from bct_jax.inference.transfer.influence import Influence
from bct_jax.inference.transfer.question import Question
from bct_jax.inference.transfer.results import TransferEntropy
from bct_jax.model.units import nats_per
from bct_jax.runtime.results import Shown

_WAYS_TO_BE_LINKED = np.array([[way >> part & 1 for part in range(3)] for way in range(1, 8)])


@dataclass(frozen=True, eq=False, repr=False)
class MutualInformation(Shown):
    """What two series share for each symbol, over all delays. From `mutual_information`."""

    _parts: tuple[TransferEntropy, TransferEntropy, TransferEntropy]
    _log_bayes_factor: float

    @property
    def unit(self) -> str:
        """Of the rate and its parts: "nats" or "bits", per symbol."""
        return self._parts[0].unit

    @property
    def forward(self) -> float:
        """The transfer entropy from x to y."""
        return self._parts[0].mean

    @property
    def backward(self) -> float:
        """The transfer entropy from y to x."""
        return self._parts[1].mean

    @property
    def same_step(self) -> float:
        """What the two share within one step, given both pasts. It has no direction."""
        return self._parts[2].mean

    @property
    def mean(self) -> float:
        """The mutual information rate: the sum of the three parts."""
        return self.forward + self.backward + self.same_step

    @property
    def std(self) -> float:
        """Its approximate standard deviation."""
        return float(np.linalg.norm([part.std for part in self._parts]))

    @property
    def log_bayes_factor(self) -> float:
        """The natural log of the evidence for any link over that for none. Above 3 is strong."""
        return self._log_bayes_factor

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """An approximate credible interval. It starts at 0 unless a link is that sure."""
        sides = [np.subtract(part.interval(level), part.mean) for part in self._parts]
        below, above = np.linalg.norm(sides, axis=0).tolist()
        is_sure = chance_of(self.log_bayes_factor) > (1 + level) / 2
        ceiling = max(min(float(part._ceiling) for part in self._parts), self.mean)
        return max(self.mean - below, 0.0) if is_sure else 0.0, min(self.mean + above, ceiling)

    def __repr__(self) -> str:
        return (
            f"<MutualInformation {self.mean:.3g} ± {self.std:.2g} {self.unit}, log_bayes_factor="
            f"{self.log_bayes_factor:.1f}, forward={self.forward:.3g}, backward="
            f"{self.backward:.3g}, same_step={self.same_step:.3g}>"
        )


def _averaged(one: Influence, other: Influence) -> Influence:
    """Two estimates of one link, from the same symbols."""
    factors, falls, spreads = np.array([one[:3], other[:3]]).T
    weights = chance_of(factors)
    weights = weights / weights.sum() if weights.any() else np.full(2, 0.5)
    fall = weights @ falls
    return one._replace(
        log_bayes_factor=float(log_sum(factors, 0) - np.log(2)),
        fall=fall,
        spread=np.sqrt(weights @ (spreads**2 + (falls - fall) ** 2)),
        ceiling=min(one.ceiling, other.ceiling),
    )


def _of_any_link(delayed: list[Influence], at_once: list[Influence]) -> float:
    """The log Bayes factor. Each part must beat equally likely symbols, as well as its null model.

    A deep tree with a large α mimics those, and three parts would multiply that chance gain.
    """
    factors = np.array([each.log_bayes_factor - each.shortfall for each in (*delayed, *at_once)])
    by_way = _WAYS_TO_BE_LINKED @ [*factors[:2], log_sum(factors[2:], 0) - np.log(2)]
    return float(log_sum(by_way, 0) - np.log(len(by_way)))


def mutual_information(
    x: Any,
    y: Any,
    *,
    max_lag: int = 10,
    depth: int | None = None,
    missing: Missing = (),
    unit: str = "nats",
) -> MutualInformation:
    """How much two series share for each symbol, and whether it goes forward, back or at once.

    Args:
        x: A sequence, or several trials as for `fit_pooled`. Its alphabet is its own.
        y: The same, at the same times.
        max_lag: The longest delay tried, in each direction.
        depth: How many steps of each series a context may hold; by default, from the data.
        missing: Labels that mark a gap in either series, besides None and NaN.
        unit: "nats" or "bits".
    """
    nats_per(unit)
    question = Question.of({"x": x, "y": y}, (), max_lag, depth, missing)
    *delayed, one, other = question.both_ways(2)
    forward, backward, at_once = (one_pair(p, unit) for p in (*delayed, _averaged(one, other)))
    return MutualInformation((forward, backward, at_once), _of_any_link(delayed, [one, other]))
