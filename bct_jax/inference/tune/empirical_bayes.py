"""Empirical Bayes: the β and α that maximise the evidence."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from bct_jax.data.intake import Missing
from bct_jax.inference.counting.table_builder import count
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.plain_sweep import PlainSweep
from bct_jax.inference.fits.problem import Problem, checked_problem
from bct_jax.inference.posterior import Posterior
from bct_jax.inference.tune.optimising import Box, maximise
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.gradient import differentiable_evidence, prior_from
from bct_jax.kernels.trees.sweep import default_log_split
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import whole_number
from bct_jax.runtime.progress import Advance, progress
from bct_jax.runtime.results import Shown
from bct_jax.runtime.shapes import padded

_LOWEST_LOGIT, _LOGIT_ABOVE_DEFAULT = -16.0, 20.0
_LOG_ALPHA_RANGE = np.log(1e-6), np.log(1e5)
_LOGIT_GRID = (-8.0, -4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0, 8.0)
_ALPHA_GRID = (0.02, 0.15, 1.0, 7.0, 50.0)
_STARTS = 3
_USUAL_STEPS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Tuned(Shown):
    """The result of `tune`.

    Attributes:
        posterior: The fit with the best β and α.
        converged: False if the search stopped before it reached a maximum.
        at_boundary: Which of "beta" and "alpha" ran to the edge of the range searched.
    """

    posterior: Posterior
    converged: bool
    at_boundary: tuple[str, ...]

    @property
    def beta(self) -> float | np.ndarray:
        """The best β: a number, or shape (D,)."""
        return self.posterior.beta

    @property
    def alpha(self) -> float | np.ndarray:
        """The best α: a number, or shape (m,)."""
        return self.posterior.alpha

    def __repr__(self) -> str:
        return (
            f"<Tuned: {self.posterior}, converged={self.converged}, at_boundary={self.at_boundary}>"
        )


def _evidence_and_gradient(counts: Counts, logit: Array, log_alpha: Array) -> tuple[Array, Any]:
    def evidence(logit: Array, log_alpha: Array) -> Array:
        log_leaf, log_split = jax.nn.log_sigmoid(logit), jax.nn.log_sigmoid(-logit)
        return differentiable_evidence(
            counts, prior_from(log_leaf, log_split, jnp.exp(log_alpha), counts)
        )

    return jax.value_and_grad(evidence, (0, 1))(logit, log_alpha)


@dataclass(frozen=True)
class _Space:
    """Points are the logits of β, then the logarithms of α; each one shared value or a vector."""

    start: Hyperparameters
    per_depth: bool
    per_symbol: bool

    @property
    def num_logits(self) -> int:
        return self.start.depth if self.per_depth else 1

    def point(self, logit: ArrayLike, log_alpha: ArrayLike) -> np.ndarray:
        num_alphas = self.start.alphabet_size if self.per_symbol else 1
        return np.concatenate([np.full(self.num_logits, logit), np.full(num_alphas, log_alpha)])

    def split(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logit, log_alpha = np.split(point, [self.num_logits])
        return logit if self.per_depth else logit[0], log_alpha if self.per_symbol else log_alpha[0]

    def objective(
        self, counts: Counts, advance: Advance
    ) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
            logit, log_alpha = self.split(point)
            logits = padded(np.full(self.start.depth, logit), counts.depth_capacity)
            vectors = logits, np.full(self.start.alphabet_size, log_alpha)
            value, (by_logit, by_alpha) = jax.device_get(
                compiled(_evidence_and_gradient)(counts, *vectors)
            )
            advance(1)
            return float(value), self.point(
                by_logit[: self.start.depth] if self.per_depth else by_logit.sum(),
                by_alpha if self.per_symbol else by_alpha.sum(),
            )

        return evaluate

    def hyperparameters(self, point: np.ndarray) -> Hyperparameters:
        logit, log_alpha = self.split(point)
        return replace(
            self.start,
            log_leaf=np.asarray(-np.logaddexp(0, -logit)),
            log_split=np.asarray(-np.logaddexp(0, logit)),
            concentration=np.asarray(np.exp(log_alpha)),
        )


def _tuned(
    problem: Problem, per_depth: bool = False, per_symbol: bool = False, max_steps: int = 500
) -> Tuned:
    """`tune`, for checked arguments."""
    start, counts = problem.prior, count(problem.data, problem.depth)
    assert isinstance(start, Hyperparameters)
    space = _Space(
        start, per_depth or start.log_leaf.ndim > 0, per_symbol or start.concentration.ndim > 0
    )
    default_logit = -default_log_split(start.alphabet_size)
    box = Box(
        space.point(_LOWEST_LOGIT, _LOG_ALPHA_RANGE[0]),
        space.point(default_logit + _LOGIT_ABOVE_DEFAULT, _LOG_ALPHA_RANGE[1]),
    )
    # The evidence can have several peaks, so the climbs start from the best of a coarse grid.
    grid = list(itertools.product((*_LOGIT_GRID, default_logit), np.log(_ALPHA_GRID)))
    starts = [space.point(start.log_leaf - start.log_split, np.log(start.concentration))]
    steps = len(grid) + _STARTS * min(max_steps, _USUAL_STEPS)
    with progress("Tuning", steps, "lower depth or max_steps") as advance:
        objective = space.objective(counts, advance)
        if problem.depth > 0:
            points = sorted(itertools.starmap(space.point, grid), key=lambda p: -objective(p)[0])
            starts += points[: _STARTS - 1]
        best = max(
            (maximise(objective, point, box, max_steps) for point in starts),
            key=lambda found: found.value,
        )

    edges = np.split(best.at_boundary, [space.num_logits])
    at_boundary = tuple(
        name for name, edge in zip(("beta", "alpha"), edges, strict=True) if edge.any()
    )
    if not best.converged:
        warnings.warn(
            f"tune did not reach a maximum in {max_steps} steps; raise max_steps", stacklevel=3
        )
    if at_boundary:
        warnings.warn(
            "the evidence is greatest at the boundary of the range of "
            f"{' and '.join(at_boundary)}, so the tuned value is a limit and not an estimate",
            stacklevel=3,
        )
    found = space.hyperparameters(best.point)
    tuned = Problem(
        problem.data, problem.missing, found, Fit(PlainSweep.of(counts, found), problem.data)
    )
    return Tuned(Posterior(tuned), best.converged, at_boundary)


def tune(
    x: Any,
    depth: int = 10,
    *,
    beta: ArrayLike | None = None,
    alpha: ArrayLike = 0.5,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    per_depth: bool = False,
    per_symbol: bool = False,
    max_steps: int = 500,
) -> Tuned:
    """Find the β and α of greatest evidence, counting once. See `fit` for the shared arguments.

    It warns if the best value lies at a boundary or was not reached.

    Args:
        beta: One place to start from. A vector implies `per_depth`.
        alpha: Likewise; a vector implies `per_symbol`.
        per_depth: Tune a β for each depth.
        per_symbol: Tune an α for each symbol.
        max_steps: The most steps of L-BFGS from each start.
    """
    max_steps = whole_number("max_steps", max_steps, 1)
    problem = checked_problem(x, depth, beta, alpha, alphabet, missing, offers_auto=False)
    return _tuned(problem, per_depth, per_symbol, max_steps)
