"""The posterior of one quantity, as independent draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bct_jax.runtime.read_only import read_only
from bct_jax.storage.stored import Stored

FEWER_RATES = "lower num_samples, or use conditional_entropy, which needs no draws"
_GRID = 1024
_ROWS_AT_ONCE = 1024


def plain(values: np.ndarray) -> Any:
    """A float in place of an array with no axes."""
    return float(values) if np.ndim(values) == 0 else values


def check_level(level: float) -> None:
    """Refuse what cannot be the mass of an interval."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.95, not {level}")


def _modes(rows: np.ndarray) -> np.ndarray:
    """The highest peak of each row's Gaussian kernel density, with Silverman's bandwidth."""
    count, size = rows.shape
    low, first, median, third, high = np.quantile(rows, [0.001, 0.25, 0.5, 0.75, 0.999], axis=1)
    width = 0.9 * np.minimum(rows.std(1), (third - first) / 1.34) * size**-0.2
    # With no width, half the draws share one value: the median.
    has_width = width > 0
    step = np.where(has_width, (high - low) / (_GRID - 1), 1)
    bins = np.clip(np.rint((rows - low[:, None]) / step[:, None]), -1, _GRID).astype(int) + 1
    bins += np.arange(count)[:, None] * (_GRID + 2)
    histogram = np.bincount(bins.ravel(), minlength=count * (_GRID + 2)).reshape(count, -1)[:, 1:-1]
    blur = np.exp(-2 * (np.pi * np.fft.rfftfreq(2 * _GRID) * (width / step)[:, None]) ** 2)
    peak = np.fft.irfft(np.fft.rfft(histogram, 2 * _GRID) * blur)[:, :_GRID].argmax(1)
    # A count, such as a number of leaves, peaks at a value that occurs.
    nearest = np.abs(rows - (low + peak * step)[:, None]).argmin(1)
    return np.where(has_width, rows[np.arange(count), nearest], median)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Stored):
    """Independent posterior draws of a quantity. `np.asarray` gives them, on the last axis.

    Each summary is a float, or an array of the quantity's shape (one entry a row, for a batch).
    """

    _samples: np.ndarray
    _unit: str | None = None
    _num_simulated: int = 0

    @property
    def samples(self) -> np.ndarray:
        """The draws, shape (..., num_samples)."""
        return read_only(self._samples)

    @property
    def unit(self) -> str | None:
        """For an entropy rate, "nats" or "bits"; otherwise None."""
        return self._unit

    @property
    def num_simulated(self) -> int:
        """How many entropy rates were simulated (eq. 5.2) for want of an exact solution."""
        return self._num_simulated

    @property
    def mean(self) -> Any:
        """The posterior mean."""
        return plain(self._samples.mean(-1))

    @property
    def std(self) -> Any:
        """The posterior standard deviation."""
        return plain(self._samples.std(-1))

    @property
    def standard_error(self) -> Any:
        """The Monte Carlo error of `mean`, which more draws reduce."""
        return self.std / self._samples.shape[-1] ** 0.5

    @cached_property
    def mode(self) -> Any:
        """The highest peak of the posterior density; NaN if any draw is not finite."""
        rows = self._samples.reshape(-1, self._samples.shape[-1])
        modes, finite = np.full(len(rows), np.nan), np.flatnonzero(np.isfinite(rows).all(1))
        for start in range(0, len(finite), _ROWS_AT_ONCE):
            chosen = finite[start : start + _ROWS_AT_ONCE]
            modes[chosen] = _modes(rows[chosen])
        return plain(read_only(modes.reshape(self._samples.shape[:-1])))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the equal-tailed credible interval."""
        check_level(level)
        lower, upper = np.quantile(self._samples, [(1 - level) / 2, (1 + level) / 2], axis=-1)
        return plain(lower), plain(upper)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.samples, dtype, copy=copy)

    def __repr__(self) -> str:
        *shape, size = self._samples.shape
        unit = f" {self._unit}" if self._unit else ""
        if shape:
            return f"<Estimate of shape {tuple(shape)}{unit}, from {size:,} draws>"
        lower, upper = self.interval()
        return (
            f"<Estimate {self.mean:.4g} ± {self.std:.3g}{unit}, 95% in [{lower:.4g}, {upper:.4g}], "
            f"from {size:,} draws>"
        )
