"""One pooled sequence, its covariates and a prior; and how deep the trees that read them go."""

import itertools
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from bct_jax.data.covariates import Covariates
from bct_jax.data.encoded import Encoded
from bct_jax.data.factoring import Factored
from bct_jax.data.suspect_covariates import suspicions
from bct_jax.inference.conditional.counting import Combinations, Depths, count_lattice
from bct_jax.inference.conditional.fit import ConditionalFit, Table
from bct_jax.inference.counting.table_layout import TableLimitError
from bct_jax.inference.fits.averaged.averaged_sweep import AveragedSweep
from bct_jax.inference.fits.averaged.depth_search import WORTH_DOUBLING
from bct_jax.inference.fits.averaged.pruning import SKIPPED
from bct_jax.inference.fits.candidates import Candidates
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.fits.weights import log_sum
from bct_jax.inference.questions.memory_span import memory_span
from bct_jax.kernels.lattice.subsets import MOST_READ, SIZES
from bct_jax.model.warning import ModelWarning
from bct_jax.runtime.devices import spread
from bct_jax.runtime.limits import MAX_CONDITIONAL_LENGTH
from bct_jax.runtime.once import cached_property
from bct_jax.storage.stored import Stored, unstored

_MUCH = 50
"""Of log evidence. Deeper paths with one covariate more would cost many times the fit so far."""
_AFFORDABLE_NODES, _FEWEST_LAGS = 2**17, 2
"""For each number of covariates read, before the evidence has asked for more."""


@dataclass(frozen=True, eq=False)
class ConditionalProblem(Stored):
    """All that a `ConditionalPosterior` is made of.

    Attributes:
        plain: The symbols under `auto`, whose candidates serve here too.
    """

    plain: Problem
    covariates: Covariates
    depths: Depths
    known_fit: ConditionalFit | None = unstored()

    @property
    def data(self) -> Encoded:
        """The symbols."""
        return self.plain.data

    @cached_property
    def fit(self) -> ConditionalFit:
        """The posterior on a device."""
        return self.known_fit or self.fit_of(self.data)

    def fit_of(self, data: Encoded, guess: np.ndarray | None = None) -> ConditionalFit:
        """That of some of the symbols, with the others masked."""
        m, combinations = len(data.alphabet), Combinations.of(self.covariates)
        root = np.bincount(data.codes, minlength=m)[None, :m]
        candidates = Candidates.of(self.plain.prior, root, self.plain.depth)
        lattice = count_lattice(data, self.covariates, combinations, self.depths)
        is_used = np.arange(len(combinations.sizes)) < len(self.covariates.each)
        return ConditionalFit(Table(lattice, combinations, candidates), self.depths, is_used, guess)

    def fitted(self, depths: Depths, guess: np.ndarray | None) -> "ConditionalProblem":
        """At other depths."""
        moved = replace(self, depths=depths)
        return replace(moved, known_fit=moved.fit_of(self.data, guess))


def _first_depths(plain: Problem, combinations: Combinations) -> Depths:
    """As deep as is cheap; and with no covariate, as deep as `auto`'s own trees may go."""
    sweep = plain.fit.sweep
    assert isinstance(sweep, AveragedSweep)
    contexts, depths = np.diff(sweep.whole.index.level_start)[: plain.depth + 1], [plain.depth]
    for size in range(1, SIZES):
        nodes = np.cumsum(combinations.at_most(size, contexts, plain.num_observations // 2))
        depths.append(
            min(max(int((nodes <= _AFFORDABLE_NODES).sum()) - 1, _FEWEST_LAGS), depths[-1])
        )
    if contexts.sum() > _AFFORDABLE_NODES // 4 and depths[1] < plain.depth:
        order = np.flatnonzero(plain.fit.order_probs()[0] > np.exp(SKIPPED)).max()
        depths[0] = min(max(int(order) + 1, depths[1]), plain.depth)
    return tuple(depths)


def _deeper(fit: ConditionalFit, memory: int, most: int) -> Depths:
    """Further for each number of covariates, if its paths' last lag gains, or if paths with one
    covariate fewer gain much from there on. That is half as far again, or to the `memory`.
    """
    alpha, depths = int(fit.log_weights[0].max(0).argmax()), np.array(fit.depths)
    whole = fit.log_evidence[0] + log_sum(fit.log_weights[0, :, alpha], 0)

    def loss(size: int, lags: int) -> float:
        """From cutting the paths of so many covariates, or more, at so many lags."""
        less = *fit.depths[:size], *(min(own, lags) for own in fit.depths[size:])
        rescaled = replace(fit, depths=less).rescaled_under(alpha)
        return float(whole - log_sum(fit.as_log_joint(rescaled[:, None])[0, :, alpha], 0))

    def may_gain(size: int) -> bool:
        with_fewer = loss(size - 1, lags := fit.depths[size] - 1)
        if WORTH_DOUBLING <= with_fewer < _MUCH:
            return loss(size, lags) >= WORTH_DOUBLING
        return with_fewer >= _MUCH

    sizes = [k for k in range(1, min(int(fit.is_used.sum()) + 1, SIZES)) if depths[k] < most]
    for size in itertools.compress(sizes, spread(may_gain, sizes)):
        further = max(-(-3 * fit.depths[size] // 2), memory)
        depths[: size + 1] = depths[: size + 1].clip(min(further, most))
    return tuple(depths.tolist())


def _with_chosen_depths(
    plain: Problem, covariates: Covariates, combinations: Combinations
) -> ConditionalProblem:
    depths, memory = _first_depths(plain, combinations), 0
    if depths[min(len(covariates.each), MOST_READ)] < plain.depth:
        memory = int(memory_span(plain.fit).span[0])
    # The fit without covariates has served, and need not be kept.
    problem = ConditionalProblem(replace(plain, known_fit=None), covariates, depths)
    problem, gain = problem.fitted(depths, plain.fit.log_weights), np.inf
    while gain >= WORTH_DOUBLING:
        if (depths := _deeper(fit := problem.fit, memory, plain.depth)) == problem.depths:
            break
        try:
            problem = problem.fitted(depths, fit.log_weights)
        except TableLimitError:
            warnings.warn(
                "the search for a depth met a limit on size, so beside one, two and three "
                "covariates the model reads {}, {} and {} lags; any longer memory is missed there, "
                "so use fewer covariates".format(*problem.depths[1:]),
                stacklevel=5,
            )
            break
        gain = problem.fit.log_evidence[0] - fit.log_evidence[0]
    return problem


def conditional_problem(
    plain: Problem, given: dict[Hashable, Factored], period: int | None
) -> ConditionalProblem:
    """Fit it. `given` has the values at each symbol that is no gap."""
    if (length := len(plain.data.codes)) > MAX_CONDITIONAL_LENGTH:
        raise ValueError(
            f"the data has {length:,} steps, but the limit with covariates or a period is "
            f"{MAX_CONDITIONAL_LENGTH:,}; fit shorter pieces"
        )
    covariates = Covariates.of(given, period, plain.data)
    combinations = Combinations.of(covariates)
    for message in suspicions(given, covariates, plain.data):
        warnings.warn(message, ModelWarning, stacklevel=4)
    problem = _with_chosen_depths(plain.with_depth(), covariates, combinations)
    _ = problem.fit.log_evidence
    return problem
