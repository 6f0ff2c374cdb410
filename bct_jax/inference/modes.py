"""The highest peak of a density, from draws."""

import numpy as np

_GRID = 1024
_ROWS_AT_ONCE = 1024


def _peaks(rows: np.ndarray) -> np.ndarray:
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


def modes(rows: np.ndarray) -> np.ndarray:
    """The mode of each row of draws; NaN if any is not finite."""
    found, finite = np.full(len(rows), np.nan), np.flatnonzero(np.isfinite(rows).all(1))
    for start in range(0, len(finite), _ROWS_AT_ONCE):
        chosen = finite[start : start + _ROWS_AT_ONCE]
        found[chosen] = _peaks(rows[chosen])
    return found
