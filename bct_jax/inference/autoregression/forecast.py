"""Draws of the values to come, with their times."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bct_jax.data.measured import Measured
from bct_jax.inference.estimate import Estimate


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
            names = [name for name in self._past.row_names for _ in range(steps)]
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
