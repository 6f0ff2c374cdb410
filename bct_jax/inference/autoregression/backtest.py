"""Forecasts of one step, each made before its value was learnt."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jax.sharding import Mesh

from bct_jax.inference.autoregression.fit import ARFit, Piece, each_piece
from bct_jax.inference.autoregression.grid import has_past
from bct_jax.inference.autoregression.problem import ARProblem
from bct_jax.inference.estimate import check_level, plain
from bct_jax.kernels.autoregression.learning import Predictions, learn_values, mixture_interval
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.progress import Advance
from bct_jax.runtime.results import Shown, read_only
from bct_jax.storage.stored import unstored

_BLOCK = 128
MODELS = ("context tree", "linear AR", "no change")


def _values(problem: ARProblem, learnt: np.ndarray, lag: int) -> np.ndarray:
    """What lies `lag` before each step; (rows, steps)."""
    steps = int((problem.data.lengths - learnt).max())
    return problem.data.matrix(np.arange(len(learnt)), steps, learnt - lag)


def _in_turn(
    problem: ARProblem, learnt: np.ndarray, mesh: Mesh | None, level: float | None = None
) -> np.ndarray:
    """The first four of `Predictions`, or the two ends of an interval; (2 or 4, rows, steps)."""
    steps = problem.data.lengths - learnt

    def kept(found: Predictions) -> np.ndarray:
        if level is None:
            return np.array(found[:4])
        levels = np.full(len(found.mean), level)
        return np.asarray(compiled(mixture_interval)(*found[4:], levels)).swapaxes(0, 1)

    def work(piece: Piece, advance: Advance) -> tuple[np.ndarray, np.ndarray]:
        fit, rows, own = ARFit.of(problem, piece, learnt), piece.filled, piece.of_rows(steps)
        fitted, keeps_laws, parts = fit.fitted, np.full(piece.size, level is not None), []
        lead = fit.models.span - 1
        for first in range(0, max(own.max(), 1), _BLOCK):
            values = problem.data.matrix(rows, lead + _BLOCK, learnt[rows] + first - lead)
            is_known, counts = ~np.isnan(values), np.clip(own - first, 0, _BLOCK)
            has_context = has_past(is_known, problem.settings.lead)[:, lead:]
            fitted, found = compiled(learn_values)(
                fit.models, fitted, values, has_context & is_known[:, lead:], counts, keeps_laws
            )
            parts.append(np.where(has_context, kept(found), np.nan))
            advance(int(counts.sum()))
        return piece.rows, np.concatenate(parts, -1)[:, : len(piece.rows), : own.max()]

    whole = np.full((4 if level is None else 2, len(steps), steps.max()), np.nan)
    for rows, part in each_piece(problem, mesh, work, "Backtest", steps, "test fewer values"):
        whole[:, rows, : part.shape[-1]] = part
    located = whole[::2] if level is None else whole
    located += np.nan_to_num(_values(problem, learnt, 1))
    return whole


@np.errstate(all="ignore")
def _density_of_no_change(problem: ARProblem, learnt: np.ndarray) -> np.ndarray:
    """Normal, with the mean square of all the changes so far."""
    data, changes = problem.data, _values(problem, learnt, 0) - _values(problem, learnt, 1)
    owner, unit = np.repeat(np.arange(len(data)), data.lengths), problem.grid.scale[:, -1]
    time = np.arange(len(owner)) - data.starts[owner]
    earlier = np.diff(data.values, prepend=np.nan) / unit[owner, 0]
    is_used = (time > 0) & (time < learnt[owner]) & ~np.isnan(earlier)
    total, count = (
        np.cumsum(np.c_[np.bincount(owner[is_used], first[is_used], len(data)), later], 1)[:, :-1]
        for first, later in [
            (earlier**2, np.nan_to_num(changes / unit) ** 2),
            (is_used, ~np.isnan(changes)),
        ]
    )
    variance = total / count
    return -(np.log(2 * np.pi * variance) + (changes / unit) ** 2 / variance) / 2 - np.log(unit)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Shown):
    """The forecast of each value of `y`, from those before it alone. A batch adds an axis of rows.

    A step with a gap among the values that it reads has NaN, and is left out of the averages.
    """

    _problem: ARProblem
    _learnt: np.ndarray
    _found: np.ndarray
    _is_batch: bool
    _mesh: Mesh | None = unstored()

    @classmethod
    def of(
        cls, problem: ARProblem, learnt: np.ndarray, is_batch: bool, mesh: Mesh | None
    ) -> "Backtest":
        """Of all but the first `learnt` values of each row."""
        found = _in_turn(problem, learnt, mesh)
        found[1::2, np.isnan(_values(problem, learnt, 0))] = np.nan
        return cls(problem, learnt, found, is_batch, mesh)

    def _own(self, of_rows: np.ndarray) -> Any:
        return plain(read_only(of_rows if self._is_batch else of_rows[0, ...]))

    @property
    def mean(self) -> np.ndarray:
        """The predictive mean at each step."""
        return self._own(self._found[0])

    @property
    def log_density(self) -> np.ndarray:
        """The log predictive density of each value. Their sum is the gain in log evidence."""
        return self._own(self._found[1])

    def interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Each step's equal-tailed predictive interval. This runs the backtest again."""
        check_level(level)
        lower, upper = _in_turn(self._problem, self._learnt, self._mesh, float(level))
        return self._own(lower), self._own(upper)

    @np.errstate(all="ignore")
    def _average(self, of_steps: np.ndarray) -> np.ndarray:
        """NaN of none."""
        is_scored = ~np.isnan(self._found[1])
        return of_steps.sum(-1, where=is_scored) / is_scored.sum(-1)

    @np.errstate(over="ignore")
    def _mse_of(self, means: np.ndarray) -> np.ndarray:
        return self._average((_values(self._problem, self._learnt, 0) - means) ** 2)

    @property
    def mse(self) -> Any:
        """The mean squared error of `mean`."""
        return self._own(self._mse_of(self._found[0]))

    def summary(self) -> dict[str, Any]:
        """This model beside its own root alone, which is a linear AR, and beside "no change".

        The columns are `model`, `mse` (lower is better), the mean `log_density` (higher is
        better) and `n`, the steps scored. A batch has `name` too, and three lines for each row.
        """
        problem, learnt, size = self._problem, self._learnt, len(MODELS)
        means = np.array([*self._found[::2], _values(problem, learnt, 1)])
        densities = np.array([*self._found[1::2], _density_of_no_change(problem, learnt)])
        names = [name for name in problem.data.row_names for _ in MODELS]
        return ({"name": names} if self._is_batch else {}) | {
            "model": list(MODELS) * len(learnt),
            "mse": self._mse_of(means).T.ravel(),
            "log_density": self._average(densities).T.ravel(),
            "n": np.repeat((~np.isnan(self._found[1])).sum(1), size),
        }

    def __repr__(self) -> str:
        if self._is_batch:
            return f"<Backtest of shape {self.mean.shape}>"
        return f"<Backtest of {len(self.mean):,} values: mse={self.mse:.4g}>"
