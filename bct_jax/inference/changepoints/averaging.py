"""Under `auto`: the prior that the segments share, and the odds of a change over all priors.

Only the candidates with a flat α and a β take part. A centred α or a complete tree that suits the
whole need not suit any segment. Arrays over them have the axes (betas, alphas).
"""

from dataclasses import dataclass, replace

import numpy as np

from bct_jax.inference.fits.averaged.averaged_sweep import AveragedSweep
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.fits.weights import log_sum
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.once import cached_property

_LEAST_COST = 1.5
"""What one needless change must be expected to take from the log evidence."""
_WORTH_ANOTHER_SEARCH = 2.0


def _log_evidences(fit: Fit) -> np.ndarray:
    """With none skipped, since a prior that is negligible for one segment may suit the others."""
    sweeper = AveragedSweep.of_flat(fit.sweep).whole
    betas = sweeper.candidates.num_betas
    return (
        sweeper.log_joint(sweeper.all_alphas)[0, :betas] - sweeper.candidates.log_prior[0, :betas]
    )


@dataclass(frozen=True)
class SharedPriors:
    """The candidates of one sequence."""

    problem: Problem

    @cached_property
    def whole(self) -> np.ndarray:
        """The log evidence of no change under each."""
        return _log_evidences(self.problem.fit)

    @cached_property
    def _given_a_change(self) -> np.ndarray:
        """Their log prior then. It is on the α under which segments would be seen to differ.

        A large α makes all segments alike, and under a tiny one a constant run is cut for nothing.
        """
        level, m = self.problem.fit.candidates.flat_only().level, len(self.problem.alphabet)
        ratio = self.problem.num_observations / (2 * m * level)
        cost = (m - 1) / 2 * (np.log1p(ratio) - ratio / (1 + ratio))
        shows = (cost >= _LEAST_COST) & (4 * m**2 * level >= 1)
        shows = np.broadcast_to(shows | ~shows.any(), self.whole.shape)
        return np.where(shows, -np.log(shows.sum()), -np.inf)

    def of_segments(self, locations: np.ndarray) -> np.ndarray:
        """The log evidence of the segments between some locations."""
        data, bounds = self.problem.data, np.r_[0, locations, len(self.problem.data.codes)]
        parts = (data.within(*bounds[k : k + 2, None]) for k in range(len(locations) + 1))
        fits = (replace(self.problem, data=part, known_fit=None).fit for part in parts)
        return np.sum([_log_evidences(fit) for fit in fits], 0)

    def best(self, log_evidences: np.ndarray, tried: int | None = None) -> int:
        """The number of the heaviest given a change, or of one `tried` that is nearly as good."""
        log_joint = (log_evidences + self._given_a_change).round(8).ravel()
        if tried is not None and log_joint[tried] > log_joint.max() - _WORTH_ANOTHER_SEARCH:
            return tried
        return int(log_joint.argmax())

    def one(self, number: int) -> Hyperparameters:
        """The candidate with a number."""
        return self.problem.fit.candidates.flat_only().one(*divmod(number, self.whole.shape[1]))

    def log_odds_gained(self, of_segments: np.ndarray, used: int) -> float:
        """What averaging the priors adds to the log odds on no change under the one `used`."""
        without = log_sum(self.whole, (0, 1)) - np.log(self.whole.size) - self.whole.flat[used]
        return float(
            without - log_sum(of_segments + self._given_a_change, (0, 1)) + of_segments.flat[used]
        )
