"""The pooled fit of some sequences, which sets the depth and the priors of any subset of them."""

from dataclasses import dataclass, replace

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.fits.averaged.averaged_sweep import AveragedSweep
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.candidates import MEAN_CHILDREN, Candidates
from bct_jax.inference.fits.problem import Problem
from bct_jax.model.auto_prior import AutoPrior
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.once import cached_property

_GREATEST_WORKING_ALPHA = 1.0


@dataclass(frozen=True)
class Pool:
    """The sequences and their one fit under the flat candidates, with the depth in `prior`."""

    data: Encoded
    sweep: AveragedSweep
    prior: AutoPrior

    @classmethod
    def of(cls, data: Encoded, prior: AutoPrior) -> "Pool":
        """Fit the pool, and choose its depth if that is open."""
        pooled = data.pooled()
        pooled.check_scorable(0)
        problem = Problem(pooled, (), prior).with_depth()
        assert isinstance(problem.prior, AutoPrior)
        return cls(data, AveragedSweep.of_flat(problem.fit.sweep), problem.prior)

    @property
    def index(self) -> ContextIndex:
        """The contexts that any subset sees twice are among these."""
        return self.sweep.whole.index

    @cached_property
    def working_prior(self) -> Hyperparameters:
        """One prior for searching. Groups can differ where their pool is flat, so it is liberal."""
        m = len(self.data.alphabet)
        alpha = self.sweep.candidates.heaviest(self.sweep.log_weights).concentration
        if self.prior.concentration is None:
            alpha = np.minimum(alpha, _GREATEST_WORKING_ALPHA)
        liberal = Hyperparameters.of(m, self.prior.depth, 1 - MEAN_CHILDREN[-1] / m, alpha)
        if self.prior.log_leaf is None or self.prior.log_split is None:
            return liberal
        return replace(liberal, log_leaf=self.prior.log_leaf, log_split=self.prior.log_split)

    def flat_candidates(self, roots: np.ndarray) -> Candidates:
        """Those of subsets with these counts of each symbol."""
        depths = np.full(len(roots), self.prior.depth)
        return replace(self.sweep.candidates, root=roots, depths=depths)

    def log_evidence_of(self, rows: np.ndarray) -> float:
        """Of some sequences pooled, under the flat candidates."""
        if len(rows) == len(self.data):
            return float(self.sweep.log_evidence[0])
        fit = Problem(self.data.picked(rows).pooled(), (), self.prior).fit
        return float(AveragedSweep.of_flat(fit.sweep).log_evidence[0])
