"""Predict each symbol from those before it, learning along the way."""

import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.encoded import Encoded
from bct_jax.data.intake import Missing
from bct_jax.inference.counting.host_counts import rows_in_use
from bct_jax.inference.counting.table_builder import count, rows_to_learn
from bct_jax.inference.fits.candidates import LEVELS, Candidates
from bct_jax.inference.fits.problem import Problem, checked_problem
from bct_jax.inference.skill import Skill
from bct_jax.kernels.learning.fading import Fading
from bct_jax.kernels.learning.many_priors import FlatPriors, learn_mixed
from bct_jax.kernels.learning.one_prior import learn_probabilities
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.auto_prior import AnyPrior
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.model.units import nats_per
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import check_result_size, whole_number
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.progress import progress
from bct_jax.runtime.results import Shown, read_only
from bct_jax.runtime.shapes import block_rows, padded

_TIE = 1e-12
_SHORTEST_HALF_LIFE = 1e-4
"""It leaves nothing in float64, and so does any shorter one."""
_MEMORY_CELLS = 2**27
_STORED_WITHOUT = "this run was stored by a release that had no {}; call sequential again"


@dataclass(frozen=True, eq=False, repr=False)
class Sequential(Shown):
    """The predictions of `sequential`. Gaps and context-only symbols have NaN."""

    _data: Encoded
    _probs: np.ndarray
    _next_probs: np.ndarray | None = None
    _prior: AnyPrior | None = None
    _half_life: float | None = None

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The labels of the columns of `probs`."""
        return self._data.alphabet.labels

    @property
    def probs(self) -> np.ndarray:
        """Row t is the distribution of x[t] given x[:t], shape (n, m)."""
        return read_only(self._probs)

    @property
    def next_probs(self) -> np.ndarray:
        """The distribution of the symbol after the data, shape (m,)."""
        if self._next_probs is None:
            raise ValueError(_STORED_WITHOUT.format("next_probs"))
        return read_only(self._next_probs)

    @property
    def log_probs(self) -> np.ndarray:
        """The log probability given to each symbol, shape (n,).

        The sum is the log evidence; under `auto`, that of the candidates that are not centred. With
        a half-life it is no evidence.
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

    @cached_property
    def _without_past(self) -> np.ndarray:
        if self._prior is None:
            raise ValueError(_STORED_WITHOUT.format("skill"))
        return _learn(Problem(self._data, (), self._prior.at_depth_0()), self._half_life).log_probs

    def skill(self, train_size: int = 0, *, unit: str = "nats") -> Skill:
        """The log loss that was saved from index `train_size` on, against the same call at depth 0.

        That call learns and forgets the symbols' frequencies, so this is what their order adds.
        """
        size, tested = nats_per(unit), self._tested(train_size)
        return Skill._of((self.log_probs - self._without_past)[tested] / size, unit)

    def __repr__(self) -> str:
        return f"<Sequential: {len(self._probs):,} symbols, log loss {self.log_loss():.4f} nats>"


def _fading(half_life: float | None, block: slice) -> Fading | None:
    if half_life is None:
        return None
    return Fading(*np.array([np.log(2) / half_life, block.start]))


def _under_one_prior(
    data: Encoded, hyperparameters: Hyperparameters, half_life: float | None
) -> np.ndarray:
    n, m, depth = len(data.codes), len(data.alphabet), hyperparameters.depth
    counts, is_scored = count(data, depth), data.scored(depth)
    lead, capacity = counts.depth_capacity, rows_to_learn(counts)
    prior, probs, learnt = hyperparameters.for_kernel(lead), np.empty((n, m)), None
    learn = compiled(learn_probabilities, donate="learnt")
    with progress("Predicting", n - depth, "lower depth, or use less data") as advance:
        for own, block in data.blocks(depth, lead, block_rows(m)):
            arrays = learnt, counts, prior, block, padded(is_scored[own], len(block) - lead)
            learnt, found = learn(*arrays, _fading(half_life, own), capacity=capacity)
            probs[own] = np.asarray(found)[: own.stop - own.start]
            advance(own.stop - own.start)
    probs[~is_scored] = np.nan
    return probs


def _flat_priors(candidates: Candidates, depth: int, alphas: np.ndarray) -> FlatPriors:
    # Room for the orders in eights, so that lengths share a kernel.
    priors = candidates.num_betas + 8 * (1 + candidates.num_orders // 8)
    arrays: list[Any] = [
        candidates.level[alphas],
        candidates.flat,
        candidates.by_depth(1, depth + 1).log_odds[0],
        padded(candidates.log_prior[0][:, alphas], priors, -np.inf),
    ]
    return FlatPriors(*arrays)


def _under_many_priors(
    data: Encoded, candidates: Candidates, half_life: float | None
) -> np.ndarray:
    """The flat candidates' prediction of each symbol from those before it; NaN at a gap."""
    n, m, depth = len(data.codes), len(data.alphabet), int(candidates.depths[0])
    counts = count(data, depth, depth)
    flat, betas = np.flatnonzero(~candidates.is_centred), candidates.num_betas
    used = rows_in_use(counts)
    capacity = min(rows_to_learn(counts), counts.num_rows if used < 2**16 else used)
    affordable = max(1, _MEMORY_CELLS // (capacity * betas))
    width = min(len(flat), len(LEVELS), 1 << (affordable.bit_length() - 1))
    probs, log_evidence = np.zeros((n, m)), np.full(n, -np.inf)
    learn, most = compiled(learn_mixed, donate="state"), block_rows(m + betas * width)

    with progress("Predicting", n * len(flat) // width, "lower depth, or use less data") as advance:
        for alphas in flat.reshape(-1, width):
            priors, state = _flat_priors(candidates, counts.depth_capacity, alphas), None
            for rows, block in data.blocks(0, counts.depth_capacity, most):
                state, *results = learn(
                    state, counts, priors, block, _fading(half_life, rows), capacity=capacity
                )
                own, own_evidence = (np.asarray(a)[: rows.stop - rows.start] for a in results)
                log_evidence[rows] = np.logaddexp(log_evidence[rows], own_evidence)
                share = np.exp(own_evidence - log_evidence[rows])[:, None]
                probs[rows] += share * (own - probs[rows])
                advance(len(own))
    probs[data.codes >= m] = np.nan
    return probs


def _learn(problem: Problem, half_life: float | None) -> Sequential:
    """One more symbol stands for the next. No prediction depends on its own symbol."""
    data, prior = problem.data, problem.prior
    longer = Encoded.single(np.append(data.codes, data.codes.dtype.type(0)), data.alphabet)
    if isinstance(prior, Hyperparameters):
        probs = _under_one_prior(longer, prior, half_life)
    else:
        probs = _under_many_priors(longer, problem.with_depth().fit.candidates, half_life)
    return Sequential(data, probs[:-1], probs[-1].copy(), prior, half_life)


def _checked_half_life(half_life: Any) -> float | None:
    if half_life is None:
        return None
    if isinstance(half_life, bool) or not isinstance(half_life, numbers.Real):
        raise TypeError(f"half_life must be a number of steps, not {half_life!r}")
    if not float(half_life) > 0:
        raise ValueError(f"half_life must be above 0, or None to forget nothing, not {half_life}")
    return max(float(half_life), _SHORTEST_HALF_LIFE)


def sequential(
    x: Any,
    depth: int | None = None,
    *,
    auto: bool = False,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    half_life: float | None = None,
) -> Sequential:
    """Predict every symbol by the posterior of all before it. See `fit` for the arguments.

    Under `auto`, a centred α would have seen the future, so the flat ones alone are averaged.
    An omitted depth is the one that `fit` chooses for the whole of `x`.

    Args:
        half_life: The steps in which a count fades to half, for a process that drifts. Contexts and
            priors are still weighed by all their past predictions.
    """
    half_life = _checked_half_life(half_life)
    problem = checked_problem(x, depth, beta, alpha, alphabet, missing, auto=auto)
    check_result_size(
        len(problem.data.codes) * len(problem.alphabet), "the predictions", "split the data"
    )
    return _learn(problem, half_life)
