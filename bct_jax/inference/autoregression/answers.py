"""What one posterior and a batch are both asked. Each answer is found for rows."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from jax.sharding import Mesh

from bct_jax.data.measured import Measured
from bct_jax.inference.autoregression import doubts
from bct_jax.inference.autoregression.backtest import Backtest
from bct_jax.inference.autoregression.fit import HEADLINES, ARFit, Piece, each_piece
from bct_jax.inference.autoregression.forecast import Forecast
from bct_jax.inference.autoregression.paths import FEWEST_PATHS, draw, runaways
from bct_jax.inference.autoregression.problem import ARProblem
from bct_jax.inference.autoregression.settings import NO_EDGE
from bct_jax.model.warning import ModelWarning
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import MAX_AR_GAP, MAX_DRAWS, check_result_size, whole_number
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.progress import Advance
from bct_jax.runtime.results import Shown, read_only
from bct_jax.storage.stored import unstored


@dataclass(frozen=True, eq=False, repr=False)
class Answers(Shown):
    """Base of `ARPosterior` and `ARBatch`."""

    _problem: ARProblem
    _mesh: Mesh | None = unstored()

    _is_batch: ClassVar[bool]

    def _fit_of(self, piece: Piece) -> ARFit:
        return ARFit.of(self._problem, piece)

    def _report(self, faults: dict[int, str], outcome: str) -> None:
        """Raise, or warn of the rows that get NaN."""
        raise NotImplementedError

    def _later(self, y: Any, caller: str) -> tuple[Measured, dict[int, str]]:
        """Values that carry on each row."""
        raise NotImplementedError

    def _said(self, doubts: dict[int, str]) -> str:
        """Those of some rows, in a sentence."""
        raise NotImplementedError

    @cached_property
    def _of_values(self) -> dict[int, str]:
        return doubts.of_values(self._problem)

    @cached_property
    def _of_regimes(self) -> str:
        """Why they may mislead, if they may."""
        raise NotImplementedError

    def _doubts(self) -> str:
        return "; and ".join(filter(None, [self._said(self._of_values), self._of_regimes]))

    def _warn(self, message: str) -> None:
        if message:
            warnings.warn(message, ModelWarning, stacklevel=3)

    def _own(self, of_rows: np.ndarray) -> Any:
        if self._is_batch:
            return read_only(of_rows)
        return of_rows[0].item() if of_rows.ndim == 1 else of_rows[0]

    def _gathered(
        self,
        ask: Callable[[ARFit, Advance], np.ndarray],
        shape: tuple[int, ...],
        amounts: np.ndarray,
        label: str,
        remedy: str,
    ) -> np.ndarray:
        """An answer of this `shape` for each row; NaN for one with no fit."""

        def work(piece: Piece, advance: Advance) -> tuple[np.ndarray, np.ndarray]:
            return piece.rows, ask(self._fit_of(piece), advance)[: len(piece.rows)]

        parts = each_piece(self._problem, self._mesh, work, label, amounts, remedy)
        whole = np.empty((len(self._problem.data), *shape))
        whole[list(self._problem.faults)] = np.nan
        while parts:  # Each is let go of once it is copied.
            rows, part = parts.pop()
            whole[rows] = part
        return whole

    def _of_fits(self, ask: Callable[[ARFit], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        def counted(fit: ARFit, advance: Advance) -> np.ndarray:
            found = ask(fit)
            advance(int(lengths[fit.piece.rows].sum()))
            return found

        lengths = self._problem.data.lengths
        return self._gathered(counted, shape, lengths, "Fitting", "give order= or edges=")

    @cached_property
    def _headlines(self) -> dict[str, np.ndarray]:
        columns = self._of_fits(ARFit.headlines, (len(HEADLINES),)).T
        found = dict(zip(HEADLINES, columns, strict=True))
        return found | {"n": np.nan_to_num(found["n"]).astype(int)}

    @property
    def depth(self) -> int:
        """The maximum depth D."""
        return self._problem.settings.depth

    @property
    def num_observations(self) -> Any:
        """The values scored: those with all that any candidate reads known before them."""
        return self._own(self._headlines["n"])

    @property
    def log_evidence(self) -> Any:
        """Their log density, in the data's units."""
        return self._own(self._headlines["log_evidence"])

    @property
    def prob_regimes(self) -> Any:
        """The chance that the tree is more than its root. It warns as `summary` does."""
        self._warn(self._doubts())
        return self._own(self._headlines["prob_regimes"])

    def _candidates(self) -> dict[str, np.ndarray]:
        """For each row, heaviest first."""
        settings, grid = self._problem.settings, self._problem.grid
        axes = settings.is_change, settings.bandings, settings.orders
        shape = *map(len, axes), settings.num_priors
        size = math.prod(shape)
        check_result_size(8 * len(grid.scale) * size, "the candidates", "ask batch[row]")

        @np.errstate(over="ignore")
        def ask(fit: ARFit) -> np.ndarray:
            lam = fit.models.leaves.lam.swapaxes(1, 2) * fit.models.scale[..., None] ** 2
            evidence = np.asarray(fit.fitted.weights.log_evidence).reshape(-1, *shape)
            own = np.stack(np.broadcast_arrays(lam[:, :, None, None], evidence, fit.weights), 1)
            is_used = np.isfinite(fit.log_joint).reshape(-1, 1, size)
            return np.where(is_used, own.reshape(-1, 3, size), np.nan)

        found = self._of_fits(ask, (3, size)).swapaxes(0, 1)
        order = np.argsort(-found[2], kind="stable")
        lam, log_evidence, weight = np.take_along_axis(found, order[None], -1)
        form, banding, lags, _ = np.unravel_index(order, shape)
        places = settings.bandings[banding]
        edges = grid.edges[np.arange(len(order))[:, None, None], form[..., None], places]
        return {
            "differences": settings.is_change[form],
            "edges": np.where(places == NO_EDGE, np.nan, edges),
            "order": settings.orders[0] + lags,
            "lam": lam,
            "log_evidence": log_evidence,
            "weight": weight,
        }

    def forecast(self, steps: int, *, key: Key = 0, num_samples: int = 10_000) -> Forecast:
        """Paths of the next `steps` values, each under its own draw of the model.

        Gaps near the end are drawn along the way. A few drawn models explode, so each value is held
        within 8 interquartile ranges of its step's median, plus about the furthest that the
        series has moved in as many steps.
        """
        steps = whole_number("steps", steps, 1)
        draws = whole_number("num_samples", num_samples, 1, MAX_DRAWS)
        problem, seed = self._problem, root_seed(key, "forecast")
        rows, remedy = len(problem.data), "lower steps or num_samples"
        check_result_size(steps * max(rows * draws, FEWEST_PATHS), "the forecast", remedy)

        def ask(fit: ARFit, advance: Advance) -> np.ndarray:
            return draw(fit, seed, steps, draws, advance)

        amounts = np.full(rows, steps * max(draws, FEWEST_PATHS))
        found = self._gathered(ask, (steps, draws + 1), amounts, "Forecast", remedy)
        broken = problem.sound[np.isnan(found[problem.sound, 0, 0])].tolist()
        fault = (
            f"its last {MAX_AR_GAP:,} values have no {problem.settings.lead} known ones in a row "
            "to start from; cut off its end, or fill the gaps"
        )
        self._report(dict.fromkeys(broken, fault), "forecast")
        self._warn(self._said(runaways(found[..., -1]) | self._of_values))
        return Forecast(self._own(found[..., :-1]), _past=problem.data)

    def _followed_by(self, y: Any, caller: str) -> ARProblem:
        problem, before = self._problem.followed_by(*self._later(y, caller)), self._problem.faults
        self._report({row: own for row, own in problem.faults.items() if row not in before}, caller)
        return problem

    def backtest(self, y: Any) -> Backtest:
        """Forecast each value of `y`, which continues the series, and only then learn it.

        The deciles, the units and the priors stay those of this fit.
        """
        problem, learnt = self._followed_by(y, "backtest"), self._problem.data.lengths
        if (problem.data.lengths == learnt).all():
            raise ValueError("y is empty: there is no value to forecast")
        return Backtest.of(problem, learnt, self._is_batch, self._mesh)

    def update(self, y: Any) -> Self:
        """The posterior with `y` appended. It costs a new fit.

        The deciles, the units and the priors stay those of this fit: `fit_ar` of all the values
        would set them afresh.
        """
        return replace(self, _problem=self._followed_by(y, "update"))
