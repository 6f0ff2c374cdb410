"""How much better one run of predictions did than another."""

import math
from dataclasses import dataclass

import numpy as np

from bct_jax.inference.estimate import check_level
from bct_jax.runtime.results import Shown

TRIFLE = 1e-5
"""A saving that is no skill, however sure."""


def skill_verdict(helps: bool) -> str:
    """What the order of the past does."""
    return "helps" if helps else "adds nothing that shows"


@dataclass(frozen=True, eq=False, repr=False)
class Skill(Shown):
    """The log loss a symbol that the order of the past saved, from `Sequential.skill`."""

    _mean: float
    _std: float
    _blocks: int
    _unit: str

    @classmethod
    def _of(cls, saved: np.ndarray, unit: str) -> "Skill":
        """Neighbouring steps are alike, so the spread is that of √n blocks."""
        blocks = min(max(math.isqrt(n := len(saved)), 2), n)
        sums = np.add.reduceat(saved - saved.mean(), np.arange(blocks) * n // blocks)
        std = math.sqrt(sums @ sums * blocks / (blocks - 1)) / n if n > 1 else math.inf
        return cls(float(saved.mean()), std, blocks, unit)

    @property
    def mean(self) -> float:
        """The loss at depth 0, less this run's."""
        return self._mean

    @property
    def std(self) -> float:
        """Its standard error."""
        return self._std

    @property
    def unit(self) -> str:
        """Either "nats" or "bits"."""
        return self._unit

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """An approximate (lower, upper). Unless that is all above 0, no skill was shown."""
        from scipy.special import stdtrit

        check_level(level)
        half = self._std * float(stdtrit(max(self._blocks - 1, 1), (1 + level) / 2))
        return self._mean - half, self._mean + half

    @property
    def _verdict(self) -> str:
        return skill_verdict(self.interval()[0] > TRIFLE)

    def __repr__(self) -> str:
        saved = f"{self._mean:.3g} ± {self._std:.2g} {self._unit} saved a symbol"
        return f"<Skill: {saved}; the order of the past {self._verdict}>"
