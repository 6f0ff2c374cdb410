"""Draws of the values to come."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bct_jax.data.measured import Measured
from bct_jax.inference.autoregression.fit import ARFit
from bct_jax.inference.autoregression.grid import has_past, in_forms, tame
from bct_jax.inference.autoregression.problem import ARProblem, blocks_of
from bct_jax.inference.estimate import Estimate
from bct_jax.kernels.autoregression.forecasting import draw_values
from bct_jax.runtime.blocks import over_blocks
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_AR_GAP
from bct_jax.runtime.progress import Advance
from bct_jax.runtime.shapes import bucket, chunk_cells, room_for

FEWEST_PATHS = 1024
"""So many are always drawn, and they set the bounds on all."""

_HASHED, _CELLS_PER_PATH = 32, 64
_REACH, _MOST_RUNAWAYS = 8, 0.025


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Estimate):
    """An `Estimate` of the values to come, with samples (steps, draws) or (rows, steps, draws).

    The draws are whole paths. `forecast[k]` is the `Estimate` of step k + 1, or for a batch the
    forecast of row k.
    """

    _past: Measured = field(kw_only=True)

    @property
    def median(self) -> np.ndarray:
        """The middle value at each step. Unlike the mean, a few wild paths cannot move it."""
        return np.median(self._samples, -1)

    @property
    def index(self) -> Any:
        """The time of each step: a pandas index that carries on that of a Series, or else the
        positions from 0. A batch gives a list, with one for each row."""
        steps, past = self._samples.shape[-2], self._past
        later = {own: own.after(steps).index() for own in set(past.dates) if own is not None}
        pairs = zip(past.dates, past.lengths, strict=True)
        found = [length + np.arange(steps) if own is None else later[own] for own, length in pairs]
        return found if self._samples.ndim == 3 else found[0]

    def summary(self, level: float = 0.95) -> dict[str, Any]:
        """Columns for a frame: `step`, `time`, `mean`, `median`, and the interval's `lower` and
        `upper`. A batch has `name` too, and each row's steps in turn."""
        (lower, upper), steps, times = self.interval(level), self._samples.shape[-2], self.index
        numbers = {"mean": self.mean, "median": self.median, "lower": lower, "upper": upper}
        table: dict[str, Any] = {"step": np.arange(lower.size) % steps + 1, "time": times}
        if self._samples.ndim == 3:
            names = [name for name in self._past.names or range(len(times)) for _ in range(steps)]
            table = {"name": names} | table | {"time": [time for own in times for time in own]}
        return table | {name: own.ravel() for name, own in numbers.items()}

    def _scaled(self, other: Any, scale: np.ufunc) -> Any:
        return Estimate(self._samples)._scaled(other, scale)

    def __getitem__(self, index: Any) -> Any:
        samples = Estimate(self._samples)[index].samples
        if self._samples.ndim == 2 or not isinstance(index, int | np.integer):
            return Estimate(samples)
        return Forecast(samples, _past=self._past.rows(np.array([index % len(self._past)])))

    def __repr__(self) -> str:
        *shape, size = self._samples.shape
        return f"<Forecast of shape {tuple(shape)}, from {size:,} draws>"


def _since_whole_past(problem: ARProblem, rows: np.ndarray) -> np.ndarray:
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


def draw(fit: ARFit, seed: np.uint64, shape: tuple[int, int], advance: Advance) -> np.ndarray:
    """Of this `shape` for each row of a piece; NaN for one whose end has too many gaps."""
    problem, piece, (steps, draws) = fit.problem, fit.piece, shape
    rows, lead = piece.filled, problem.settings.span - 1
    later = _since_whole_past(problem, rows)
    is_asked = (np.arange(piece.size) < len(piece.rows)) & (later <= MAX_AR_GAP)
    later, ends = later * is_asked, problem.data.lengths[rows] - later * is_asked
    ending = problem.data.matrix(rows, lead + bucket(later.max(), 64), ends - lead)
    seeds = _seeds(problem, rows, seed, ends)
    room = room_for(steps, bucket(steps, 16), 1)
    affordable = 16 * chunk_cells() // ((room + _CELLS_PER_PATH) * piece.size)
    size = min(chunk_cells() >> 8, bucket(draws, FEWEST_PATHS), max(affordable, 16))
    models, found = fit.models, np.empty((len(piece.rows), steps, draws))
    for first in range(0, draws, size):
        counts = np.c_[np.full(piece.size, first), later, steps * is_asked].astype(np.int32)
        own = compiled(draw_values)(models, fit.fitted, ending, seeds, counts, shape=(room, size))
        part = found[:, :, first : first + size]
        part[...] = np.asarray(own)[tuple(map(slice, part.shape))]
        advance(part.size)
    found[~is_asked[: len(found)]] = np.nan
    return found


def _largest_changes(problem: ARProblem) -> np.ndarray:
    """Of each row, less any to or from a wild value."""
    largest = np.zeros(len(problem.data))
    for rows, length in blocks_of(problem.data, problem.sound):
        x, fences = problem.data.matrix(rows, length), problem.grid.fences[rows]
        is_tame = tame(in_forms(x, problem.settings.is_change), fences)
        is_used = (is_tame[..., 1:] & is_tame[..., :-1]).all(1)
        largest[rows] = np.abs(np.diff(x)).max(1, where=is_used, initial=0)
    return largest


def hold_runaways(samples: np.ndarray, problem: ARProblem) -> dict[int, str]:
    """Bound the draws, in place. Gives a doubt for each row in which many were beyond the bounds.

    The prior allows explosive regimes, and one path in thousands would make the mean 1e20.
    """

    def hold(part: slice) -> np.ndarray:
        low, middle, high = np.quantile(flat[part, :FEWEST_PATHS], [0.25, 0.5, 0.75], 1)[..., None]
        reach = _REACH * (high - low) + changes[part, None]
        beyond = (np.abs(flat[part] - middle) > reach).mean(1)
        np.clip(flat[part], middle - reach, middle + reach, flat[part])
        return beyond

    flat = samples.reshape(-1, samples.shape[-1])
    changes = _largest_changes(problem).repeat(samples.shape[1])
    shares = np.concatenate(over_blocks(hold, len(flat), 2**18 // flat.shape[1] + 1))
    is_many = shares.reshape(samples.shape[:2]) > _MOST_RUNAWAYS
    return {
        int(
            row
        ): f"from step {is_many[row].argmax() + 1:,} on, over {_MOST_RUNAWAYS:.1%} of the paths "
        "run away, since the data do not rule out an explosive model: trust the median there, and "
        "not the mean or the ends of a wide interval"
        for row in np.flatnonzero(is_many.any(1))
    }
