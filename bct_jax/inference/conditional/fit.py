"""The posterior on trees that read covariates, under the candidates of `auto`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from bct_jax.inference.conditional.counting import SHARED_ROWS, Combinations, Depths, inner_rows
from bct_jax.inference.counting.entropy_cells import entropy_cells
from bct_jax.inference.fits.averaged.pruning import SKIPPED
from bct_jax.inference.fits.candidates import Candidates
from bct_jax.inference.fits.fit import Weighed
from bct_jax.inference.fits.weights import log_sum, normalised_logs
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts
from bct_jax.kernels.lattice.prediction import Choices
from bct_jax.kernels.lattice.subsets import MOST_READ, SIZES
from bct_jax.kernels.lattice.sweep import (
    FIRST_COVARIATE,
    LAG,
    STOP,
    Lattice,
    Swept,
    mean_over_leaves,
    sweep,
)
from bct_jax.kernels.leaves.dirichlet.model import Alphas, Dirichlet
from bct_jax.kernels.leaves.dirichlet.terms import SparseCounts, excess_entropies
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import SHORTEST, snug

Result = TypeVar("Result")

READS = 0.1
"""The prior chance that a node which reads no further lag reads a covariate."""
_WORTH_A_SEARCH = 2**19
"""Rows times alphas."""
_SMALL_LEVEL = 2.0**-4
_MOST_KEPT = 2**25
"""Numbers in all the likely alphas' sweeps."""


@dataclass(frozen=True)
class Table:
    """A lattice, and what every model over it shares."""

    lattice: Lattice
    combinations: Combinations
    candidates: Candidates

    @cached_property
    def rows(self) -> int:
        """Those in use."""
        return int(np.asarray(self.lattice.links.stage_start)[-1])

    @cached_property
    def room(self) -> tuple[int, int]:
        """The sweeps' for those, and for the inner ones. A small table's follows from its shape."""
        most = self.lattice.counts.num_rows
        if most <= SHARED_ROWS:
            return most, most
        return min(snug(self.rows), most), snug(max(inner_rows(self.lattice), SHORTEST))

    @cached_property
    def unweighted(self) -> "Table":
        """Without any survey weights."""
        counts = replace(self.lattice.counts, weighted=None)
        return replace(self, lattice=self.lattice._replace(counts=counts))

    @cached_property
    def _cells(self) -> SparseCounts:
        counts, rows = self.lattice.counts, np.arange(FIRST_ROOT, self.rows)
        shares = self.candidates.shares(counts.alphabet_size, 1)
        no_orders = np.zeros(counts.num_rows, np.int32), 0, 1
        return entropy_cells(counts, rows, 0 * rows, shares, no_orders)

    @cached_property
    def _excesses(self) -> dict[int, Any]:
        return {}

    def excess_entropies(self, alpha: int) -> Any:
        """Those of the rows, which the models with and without each covariate share."""
        if alpha not in self._excesses:
            candidates = self.candidates
            own: Any = (each[None, [alpha]] for each in (candidates.level, candidates.is_centred))
            self._excesses[alpha] = compiled(excess_entropies)(self._cells, Alphas(*own))
        return self._excesses[alpha]

    def leaves(self, alpha: int) -> Dirichlet:
        """Under one of the candidates' alphas."""
        concentration: Any = self.candidates.concentrations(0)[alpha]
        return Dirichlet(concentration)


def _next_alphas(values: np.ndarray) -> np.ndarray:
    """Those beside any that is likely, or is the best of its spread. NaN is not yet swept."""
    leads = (values > np.nanmax(values) + SKIPPED) | (values == np.nanmax(values, 1)[:, None])
    beside = np.pad(leads, ((0, 0), (1, 1)))
    return np.flatnonzero((beside[:, 2:] | beside[:, :-2]) & np.isnan(values))


@dataclass(frozen=True)
class ConditionalFit(Weighed):
    """One model over a table.

    Attributes:
        is_used: Which covariates it may read.
        guess: Log weights of the candidates under some like model, from which to search for α.
        known: `_rescaled`, if it has been found.
    """

    table: Table
    depths: Depths
    is_used: np.ndarray
    guess: np.ndarray | None = None
    known: np.ndarray | None = None

    @property
    def counts(self) -> Counts:
        return self.table.lattice.counts

    @property
    def candidates(self) -> Candidates:
        return self.table.candidates

    @property
    def depth(self) -> int:
        return self.depths[0]

    @property
    def unweighted(self) -> "ConditionalFit":
        if self.counts.weighted is None:
            return self
        return replace(self, table=self.table.unweighted, known=self._rescaled)

    @cached_property
    def _lesser(self) -> dict[bytes, np.ndarray]:
        """`_rescaled` of the models `without` some covariates that were asked for."""
        return {}

    def without(self, is_left_out: np.ndarray) -> "ConditionalFit":
        """The model that never had some of the covariates."""
        if not is_left_out.any():
            return self
        is_used, key = self.is_used & ~is_left_out, is_left_out.tobytes()
        fit = ConditionalFit(
            self.table, self.depths, is_used, self.log_weights, self._lesser.get(key)
        )
        self._lesser[key] = fit._rescaled
        return fit

    @cached_property
    def priors(self) -> np.ndarray:
        """The log chance of each choice; (stages, choices, the betas and then no lag at all)."""
        levels = self.counts.depth_capacity + 1
        depth, size = (each[..., None] for each in np.indices((levels, SIZES)))
        of_leaf, of_split = (
            np.pad(own[0], ((0, 0), (0, 1)), constant_values=last)[:, None]
            for own, last in zip(
                self.candidates.by_depth(1, levels).logs, (0, -np.inf), strict=True
            )
        )
        most = np.array([*self.depths, -1])
        unread = self.is_used.sum() - size
        has_lag, reads = (
            depth < most[size],
            (unread > 0) & (size < MOST_READ) & (depth <= most[size + 1]),
        )
        no_lag = np.where(has_lag, of_leaf, 0)
        priors = np.full(
            (levels, SIZES, FIRST_COVARIATE + len(self.is_used), no_lag.shape[2]), -np.inf
        )
        priors[:, :, STOP] = no_lag + reads * np.log1p(-READS)
        priors[:, :, LAG] = np.where(has_lag, of_split, -np.inf)
        each = np.where(reads, no_lag + np.log(READS / np.maximum(unread, 1)), -np.inf)
        priors[:, :, FIRST_COVARIATE + np.flatnonzero(self.is_used)] = each[:, :, None]
        return priors.reshape(-1, *priors.shape[2:])

    def run(
        self, kernel: Callable[..., Result], priors: np.ndarray, alpha: int, *more: Any
    ) -> Result:
        """One of the sweeps, which read no weights."""
        arrays = self.table.unweighted.lattice, priors, self.table.leaves(alpha), *more
        return kernel(*arrays, room=self.table.room)

    def _by_tree_prior(self, of_depth: Any, beyond: float) -> np.ndarray:
        """From what the sweeps give, a number for each β and for each complete tree."""
        of_depth, orders = np.asarray(of_depth), np.arange(max(self.candidates.num_orders, 1))
        complete = np.where(orders <= self.depth, of_depth[:, -1].take(orders, mode="clip"), beyond)
        return np.r_[of_depth[0, :-1], complete]

    def rescaled_under(self, alpha: int) -> np.ndarray:
        """The log evidence of each tree prior, as a ratio. The root alone is there in any case."""
        return self._by_tree_prior(self.run(compiled(sweep), self.priors, alpha)[0], -np.inf)

    def as_log_joint(self, rescaled: np.ndarray) -> np.ndarray:
        """From such columns, one for each α."""
        offsets = self.candidates.log_offsets
        return offsets + rescaled[: offsets.shape[1]]

    def _first_alphas(self, spreads: int) -> np.ndarray:
        level = self.candidates.level
        if self.table.rows * len(level) <= _WORTH_A_SEARCH or len(level) == 1:
            return np.arange(len(level))
        # Where covariates all but fix the symbols, the best α is far below any guess without them.
        small = np.abs(np.log(level / _SMALL_LEVEL)).reshape(spreads, -1).argmin(1)
        guess = small if self.guess is None else self.guess[0].max(0).reshape(spreads, -1).argmax(1)
        return np.unique(np.r_[small[0], guess + np.arange(spreads) * len(level) // spreads])

    @cached_property
    def _rescaled(self) -> np.ndarray:
        """`rescaled_under` each α; -inf for those beyond the first that have no weight."""
        if self.known is not None:
            return self.known
        candidates, spreads = self.candidates, 1 + int(self.candidates.is_centred.any())
        priors = candidates.num_betas + max(candidates.num_orders, 1)
        rescaled = np.full((priors, len(candidates.level)), -np.inf)
        values, wanted = np.full(len(candidates.level), np.nan), self._first_alphas(spreads)
        while len(wanted):
            rescaled[:, wanted] = np.transpose(spread(self.rescaled_under, wanted.tolist()))
            values[wanted] = log_sum(self.as_log_joint(rescaled)[0], 0)[wanted]
            wanted = _next_alphas(values.reshape(spreads, -1))
        return rescaled

    @cached_property
    def log_evidence(self) -> np.ndarray:
        return log_sum(self.as_log_joint(self._rescaled), (1, 2))

    @cached_property
    def log_weights(self) -> np.ndarray:
        return normalised_logs(self.as_log_joint(self._rescaled))

    @property
    def log_evidence_without_past(self) -> float:
        """That of the covariates alone under their best flat α, or of equally likely symbols."""
        candidates = self.candidates
        values = self._rescaled[candidates.num_betas] + candidates.log_scale[0, 0]
        return max(values[~candidates.is_centred].max(), candidates.log_evidence_if_independent[0])

    @cached_property
    def likely(self) -> list[int]:
        """The alphas of any weight."""
        return np.flatnonzero(log_sum(self.log_weights[0], 0) > SKIPPED).tolist()

    @cached_property
    def _weights(self) -> np.ndarray:
        weights = np.zeros(self.log_weights.shape[1:])
        weights[:, self.likely] = np.exp(self.log_weights[0][:, self.likely])
        return weights / weights.sum()

    @cached_property
    def _kept(self) -> dict[int, Swept]:
        return {}

    def choices(self, alpha: int) -> Choices:
        """The posterior under one α. It is swept again each time, if it is too large to keep."""
        if (swept := self._kept.get(alpha)) is None:
            swept = self.run(compiled(sweep), self.priors, alpha)[1]
            if sum(own.size for own in swept) * len(self.likely) <= _MOST_KEPT:
                self._kept[alpha] = swept
        leaves = self.table.leaves(alpha)
        of_betas, of_orders = np.split(self._weights[:, alpha], [self.candidates.num_betas])
        reach = np.zeros(len(self.priors) // SIZES + 1 + len(of_orders))
        reach[: len(of_orders)] = np.cumsum(of_orders[::-1])[::-1]
        deeper = (reach[1:] / np.where(reach > 0, reach, 1)[:-1])[: len(self.priors) // SIZES]
        arrays: Any = swept, self.priors, np.append(of_betas, reach[0]), deeper, leaves
        return Choices(*arrays)

    @cached_property
    def _entropies(self) -> tuple[np.ndarray, np.ndarray]:
        def under(alpha: int) -> np.ndarray:
            excess, _, apart = self.table.excess_entropies(alpha)
            means = np.asarray(self.run(compiled(mean_over_leaves), self.priors, alpha, excess))
            return self._by_tree_prior(means + np.asarray(apart)[0, 0], 0)

        sums = np.transpose(spread(under, self.likely))
        return self.log_weights[:, :, self.likely], sums[None] / self.num_observations
