"""Draws of the values to come."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.data.dates import RECENT, Dates
from bct_jax.inference.autoregression.fit import ARFit
from bct_jax.inference.autoregression.grid import has_past
from bct_jax.inference.autoregression.problem import ARProblem
from bct_jax.inference.estimate import Estimate
from bct_jax.kernels.autoregression.forecasting import draw_values
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_AR_GAP
from bct_jax.runtime.progress import Advance
from bct_jax.runtime.shapes import bucket, chunk_cells

_HASHED = 32


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Estimate):
    """An `Estimate` of the values to come, with samples (steps, draws) or (rows, steps, draws).

    The draws are whole paths. `forecast[k]` is the `Estimate` of step k + 1, or for a batch the
    forecast of row k.
    """

    _names: tuple[Hashable, ...] = ()
    _lengths: tuple[int, ...] = ()
    _dates: tuple[Dates | None, ...] = ()

    @classmethod
    def of(cls, samples: np.ndarray, problem: ARProblem) -> "Forecast":
        """With the times of its series."""
        data = problem.data
        recent = {own: own and own[-RECENT:] for own in set(data.dates)}
        dates, names = tuple(map(recent.get, data.dates)), data.names or tuple(range(len(data)))
        return cls(samples, _names=names, _lengths=tuple(data.lengths.tolist()), _dates=dates)

    @property
    def median(self) -> np.ndarray:
        """The middle value at each step. Unlike the mean, a few wild paths cannot move it."""
        return np.median(self._samples, -1)

    @property
    def index(self) -> Any:
        """The time of each step: a pandas index that carries on that of a Series, or else the
        positions from 0. A batch gives a list, with one for each row."""
        steps = self._samples.shape[-2]
        later = {own: own.after(steps).index() for own in set(self._dates) if own is not None}
        pairs = zip(self._dates, self._lengths, strict=True)
        found = [length + np.arange(steps) if own is None else later[own] for own, length in pairs]
        return found if self._samples.ndim == 3 else found[0]

    def summary(self, level: float = 0.95) -> dict[str, Any]:
        """Columns for a frame: `step`, `time`, `mean`, `median`, and the interval's `lower` and
        `upper`. A batch has `name` too, and each row's steps in turn."""
        (lower, upper), steps, times = self.interval(level), self._samples.shape[-2], self.index
        numbers = {"mean": self.mean, "median": self.median, "lower": lower, "upper": upper}
        table: dict[str, Any] = {"step": np.arange(lower.size) % steps + 1, "time": times}
        if self._samples.ndim == 3:
            names = [name for name in self._names for _ in range(steps)]
            table = {"name": names} | table | {"time": [time for own in times for time in own]}
        return table | {name: own.ravel() for name, own in numbers.items()}

    def __getitem__(self, index: Any) -> Estimate:
        samples = Estimate(self._samples)[index].samples
        if self._samples.ndim == 2 or not isinstance(index, int | np.integer):
            return Estimate(samples)
        own = ((each[index],) for each in (self._names, self._lengths, self._dates))
        return Forecast(samples, None, 0, None, *own)

    def __repr__(self) -> str:
        return f"<Forecast of shape {self._samples.shape[:-1]}, from {self._samples.shape[-1]:,} draws>"


def since_whole_past(problem: ARProblem, rows: np.ndarray) -> np.ndarray:
    """The values of some rows that follow their last context with no gap."""
    lengths, lead = problem.data.lengths[rows], problem.settings.lead
    size = min(lengths.max(), MAX_AR_GAP + lead)
    is_known = ~np.isnan(problem.data.matrix(rows, size + 1, lengths - size))
    is_whole = has_past(is_known, lead)[:, ::-1]
    return np.where(is_whole.any(1), is_whole.argmax(1), MAX_AR_GAP + 1)


@np.errstate(all="ignore")
def _seeds(problem: ARProblem, rows: np.ndarray, seed: np.uint64, ends: np.ndarray) -> np.ndarray:
    """Unlike series share no random numbers, while a change of units changes none."""
    changes = np.diff(problem.data.matrix(rows, _HASHED + 1, ends - _HASHED - 1))
    unit = np.fmax.reduce(np.abs(changes), 1, keepdims=True)
    rounded = np.nan_to_num(np.floor(64 * changes / unit + np.pi)).astype(np.int64)
    powers = np.cumprod(np.full(_HASHED + 1, 0x2545F4914F6CDD1D, np.uint64))
    return seed ^ (np.c_[rounded, ends].astype(np.uint64) * powers).sum(1)


def _bounds(problem: ARProblem, rows: np.ndarray, room: int, steps: int) -> np.ndarray:
    x = problem.data.matrix(rows, room)
    low, high = np.nanmin(x, 1), np.nanmax(x, 1)
    import os

    reach = float(os.environ.get("REACH", 1e30)) * (high - low)
    return np.stack([low - reach, high + reach], 1)


def draw(fit: ARFit, seed: np.uint64, shape: tuple[int, int], advance: Advance) -> np.ndarray:
    """Of this `shape` for each row of a piece; NaN for one whose end has too many gaps."""
    problem, piece, (steps, draws) = fit.problem, fit.piece, shape
    rows, lead = piece.filled, problem.settings.span - 1
    later = since_whole_past(problem, rows)
    is_asked = (np.arange(piece.size) < len(piece.rows)) & (later <= MAX_AR_GAP)
    later, ends = later * is_asked, problem.data.lengths[rows] - later * is_asked
    ending = problem.data.matrix(rows, lead + bucket(later.max(), 64), ends - lead)
    bounds, seeds = _bounds(problem, rows, piece.room, steps), _seeds(problem, rows, seed, ends)
    room = bucket(steps, 16)
    size = min(chunk_cells() >> 8, max(16 * chunk_cells() // (room * piece.size), 16))
    models, found = fit.models, np.empty((len(piece.rows), steps, draws))
    for first in range(0, draws, size):
        counts = np.c_[np.full(piece.size, first), later, steps * is_asked].astype(np.int32)
        own = compiled(draw_values)(
            models, fit.fitted, ending, bounds, seeds, counts, shape=(room, size)
        )
        part = found[:, :, first : first + size]
        part[...] = np.asarray(own)[tuple(map(slice, part.shape))]
        advance(part.size)
    found[~is_asked[: len(found)]] = np.nan
    return found
