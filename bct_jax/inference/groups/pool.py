"""The pooled fit of some sequences, which sets the depth and the priors of any subset of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.fits.averaged.average import AveragedFit
from bct_jax.inference.fits.averaged.candidates import MEAN_CHILDREN, Candidates
from bct_jax.inference.fits.averaged.ledger import Ledger
from bct_jax.inference.fits.averaged.passes import log_sum
from bct_jax.inference.fits.problem import Problem, as_average
from bct_jax.model.auto_prior import AutoPrior
from bct_jax.model.hyperparameters import Hyperparameters

_GREATEST_WORKING_ALPHA = 1.0


@dataclass(frozen=True)
class Pool:
    """The sequences and their one fit, with the depth in `prior`."""

    data: Encoded
    fit: AveragedFit
    prior: AutoPrior

    @classmethod
    def of(cls, data: Encoded, prior: AutoPrior) -> "Pool":
        """Fit the pool, and choose its depth if that is open."""
        pooled = data.pooled()
        pooled.check_scorable(0)
        problem = Problem(pooled, (), prior).with_depth()
        assert isinstance(problem.prior, AutoPrior)
        return cls(data, as_average(problem.fit, problem.prior), problem.prior)

    @cached_property
    def ledger(self) -> Ledger:
        """The contexts that any subset sees twice are among these."""
        return self.fit.passes.ledger.down_to(min(self.fit.depth, self.fit.passes.ledger.max_depth))

    @cached_property
    def working_prior(self) -> Hyperparameters:
        """One prior for searching. Groups can differ where their pool is flat, so it is liberal."""
        candidates, m = self.fit.candidates, len(self.data.alphabet)
        alpha = self.fit.heaviest(among=~candidates.is_centred).concentration
        if self.prior.concentration is None:
            alpha = np.minimum(alpha, _GREATEST_WORKING_ALPHA)
        liberal = Hyperparameters.of(m, self.fit.depth, 1 - MEAN_CHILDREN[-1] / m, alpha)
        if self.prior.log_leaf is None or self.prior.log_split is None:
            return liberal
        return replace(liberal, log_leaf=self.prior.log_leaf, log_split=self.prior.log_split)

    def flat_candidates(self, roots: np.ndarray) -> Candidates:
        """Those of subsets with these counts of each symbol."""
        depths = np.full(len(roots), self.fit.depth)
        return replace(self.fit.candidates.flat_only(), root=roots, depths=depths)

    def log_evidence_of(self, rows: np.ndarray) -> float:
        """Of some sequences pooled, under the flat candidates."""
        lanes = np.flatnonzero(~self.fit.candidates.is_centred)
        if len(rows) == len(self.data):
            log_joint = self.fit.log_joint[..., lanes]
        else:
            fit = Problem(self.data.picked(rows).pooled(), (), self.prior).fit
            log_joint = as_average(fit, self.prior).passes.log_joint(lanes[None])
        share = len(lanes) / len(self.fit.candidates.level)
        return float(log_sum(log_joint, None) - np.log(share))
