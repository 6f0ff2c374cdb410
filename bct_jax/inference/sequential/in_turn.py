"""Predict each symbol from those before it, learning along the way."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.encoded import Encoded
from bct_jax.data.intake import Missing
from bct_jax.inference.fits.averaged.average import AveragedFit
from bct_jax.inference.fits.problem import checked_problem
from bct_jax.inference.fits.tabulating import count, rows_to_learn
from bct_jax.inference.sequential.averaged_in_turn import predict_in_turn
from bct_jax.kernels.learning.one_prior import learn_probabilities
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.model.units import nats_per
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import check_result_size, whole_number
from bct_jax.runtime.progress import progress
from bct_jax.runtime.read_only import read_only
from bct_jax.runtime.shapes import block_rows, padded, windows
from bct_jax.runtime.shown import Shown
from bct_jax.storage.stored import Stored

_TIE = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Sequential(Stored, Shown):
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
    capacity = rows_to_learn(counts)
    lead, learn = counts.depth_capacity, compiled(learn_probabilities, donate="memory")
    prior, probs, memory, start = hyperparameters.for_kernel(lead), np.empty((n, m)), None, depth
    with progress("Predicting", n - depth, "lower depth, or use less data") as advance:
        for block in windows(data.led_by_gaps(lead - depth).codes, lead, m, block_rows(m)):
            rows = slice(start, min(start + len(block) - lead, n))
            live = padded(is_scored[rows], len(block) - lead)
            memory, predicted = learn(memory, counts, prior, block, live, capacity=capacity)
            probs[rows] = np.asarray(predicted)[: rows.stop - start]
            advance(rows.stop - start)
            start = rows.stop
    probs[~is_scored] = np.nan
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
    fit = problem.with_depth().fit
    assert isinstance(fit, AveragedFit)
    return Sequential(data, predict_in_turn(fit, data))
