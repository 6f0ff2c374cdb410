"""Predict each symbol from those before it, learning along the way."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.encoded import Encoded
from bct_jax.data.intake import Missing
from bct_jax.inference.counting.host_counts import rows_in_use
from bct_jax.inference.counting.table_builder import count, rows_to_learn
from bct_jax.inference.fits.candidates import LEVELS
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.problem import checked_problem
from bct_jax.kernels.learning.many_priors import FlatPriors, learn_mixed
from bct_jax.kernels.learning.one_prior import learn_probabilities
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.model.units import nats_per
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import check_result_size, whole_number
from bct_jax.runtime.progress import progress
from bct_jax.runtime.results import Shown, read_only
from bct_jax.runtime.shapes import block_rows, padded

_TIE = 1e-12
_MEMORY_CELLS = 2**27


@dataclass(frozen=True, eq=False, repr=False)
class Sequential(Shown):
    """The predictions of `sequential`. Gaps and context-only symbols have NaN."""

    _data: Encoded
    _probs: np.ndarray

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The labels of the columns of `probs`."""
        return self._data.alphabet.labels

    @property
    def probs(self) -> np.ndarray:
        """Row t is the distribution of x[t] given x[:t], shape (n, m)."""
        return read_only(self._probs)

    @property
    def log_probs(self) -> np.ndarray:
        """The log probability given to each symbol, shape (n,).

        The sum is the log evidence; under `auto`, that of the candidates that are not centred.
        """
        codes = np.minimum(self._data.codes, len(self.alphabet) - 1)
        return np.log(np.take_along_axis(self._probs, codes[:, None], 1)[:, 0])

    def _tested(self, train_size: int) -> np.ndarray:
        start = whole_number("train_size", train_size, 0)
        tested = start + np.flatnonzero(~np.isnan(self._probs[start:, 0]))
        if len(tested) == 0:
            raise ValueError(
                f"train_size is {start:,}, which leaves none of the {len(self._probs):,} symbols "
                "to score; lower it"
            )
        return tested

    def _base_losses(self, train_size: int = 0) -> tuple[float, float]:
        """The two losses of the tested symbols' own frequencies, which no fixed guess can beat."""
        seen = np.bincount(self._data.codes[self._tested(train_size)])
        shares = seen[seen > 0] / seen.sum()
        return float(-shares @ np.log(shares)) + 0.0, float(1 - shares.max())

    def log_loss(self, train_size: int = 0, *, unit: str = "nats") -> float:
        """Minus the mean log probability of the symbols from index `train_size` on."""
        return float(-self.log_probs[self._tested(train_size)].mean() / nats_per(unit))

    def zero_one_loss(self, train_size: int = 0) -> float:
        """The share of those symbols that the best guess missed. Ties go to the first label."""
        tested = self._tested(train_size)
        probs = self._probs[tested]
        guesses = (probs >= probs.max(1, keepdims=True) - _TIE).argmax(1)
        return float((guesses != self._data.codes[tested]).mean())

    def __repr__(self) -> str:
        return f"<Sequential: {len(self._probs):,} symbols, log loss {self.log_loss():.4f} nats>"


def _under_one_prior(data: Encoded, hyperparameters: Hyperparameters) -> np.ndarray:
    n, m, depth = len(data.codes), len(data.alphabet), hyperparameters.depth
    counts, is_scored = count(data, depth), data.scored(depth)
    lead, capacity = counts.depth_capacity, rows_to_learn(counts)
    prior, probs, learnt = hyperparameters.for_kernel(lead), np.empty((n, m)), None
    with progress("Predicting", n - depth, "lower depth, or use less data") as advance:
        for own, block in data.blocks(depth, lead, block_rows(m)):
            arrays = learnt, counts, prior, block, padded(is_scored[own], len(block) - lead)
            learnt, found = compiled(learn_probabilities, "learnt")(*arrays, capacity=capacity)
            probs[own] = np.asarray(found)[: own.stop - own.start]
            advance(own.stop - own.start)
    probs[~is_scored] = np.nan
    return probs


def _flat_priors(fit: Fit, alphas: np.ndarray) -> FlatPriors:
    candidates, depth = fit.candidates, fit.counts.depth_capacity
    # Room for the orders in eights, so that lengths share a kernel.
    priors = candidates.num_betas + 8 * (1 + candidates.num_orders // 8)
    arrays: list[Any] = [
        candidates.level[alphas],
        candidates.flat,
        candidates.by_depth(1, depth + 1).log_odds[0],
        padded(candidates.log_prior[0][:, alphas], priors, -np.inf),
    ]
    return FlatPriors(*arrays)


def _under_many_priors(fit: Fit, data: Encoded) -> np.ndarray:
    """The flat candidates' prediction of each symbol from those before it; NaN at a gap."""
    counts, n, m = fit.counts, len(data.codes), len(data.alphabet)
    flat, betas = np.flatnonzero(~fit.candidates.is_centred), fit.candidates.num_betas
    used = rows_in_use(counts)
    capacity = min(rows_to_learn(counts), counts.num_rows if used < 2**16 else used)
    affordable = max(1, _MEMORY_CELLS // (capacity * betas))
    width = min(len(flat), len(LEVELS), 1 << (affordable.bit_length() - 1))
    probs, log_evidence = np.zeros((n, m)), np.full(n, -np.inf)
    learn, most = compiled(learn_mixed, donate="state"), block_rows(m + betas * width)

    with progress("Predicting", n * len(flat) // width, "lower depth, or use less data") as advance:
        for alphas in flat.reshape(-1, width):
            priors, state = _flat_priors(fit, alphas), None
            for rows, block in data.blocks(0, counts.depth_capacity, most):
                state, *results = learn(state, counts, priors, block, capacity=capacity)
                own, own_evidence = (np.asarray(a)[: rows.stop - rows.start] for a in results)
                log_evidence[rows] = np.logaddexp(log_evidence[rows], own_evidence)
                share = np.exp(own_evidence - log_evidence[rows])[:, None]
                probs[rows] += share * (own - probs[rows])
                advance(len(own))
    probs[data.codes >= m] = np.nan
    return probs


def sequential(
    x: Any,
    depth: int | None = None,
    *,
    auto: bool = False,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
) -> Sequential:
    """Predict every symbol by the posterior of all before it. See `fit` for the arguments.

    Under `auto`, a centred α would have seen the future, so the flat ones alone are averaged.
    An omitted depth is the one that `fit` chooses for the whole of `x`.
    """
    problem = checked_problem(x, depth, beta, alpha, alphabet, missing, auto=auto)
    data, prior = problem.data, problem.prior
    check_result_size(len(data.codes) * len(data.alphabet), "the predictions", "split the data")
    if isinstance(prior, Hyperparameters):
        return Sequential(data, _under_one_prior(data, prior))
    return Sequential(data, _under_many_priors(problem.with_depth().fit, data))
