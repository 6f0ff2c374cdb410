"""Whether a symbol beyond a plain fit's depth would help it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bct_jax.inference.checking.sample import CLASSES, Sample
from bct_jax.runtime.shapes import padded

_GROUP = 64
_LAGS = 48
"""How far on each side of D the symbols are tried."""
_BEYOND_CHANCE = 12
"""The log likelihood that a lag must add, besides a term for its degrees of freedom."""


def _past_classes(sample: Sample, reach: int, lags: np.ndarray) -> np.ndarray:
    """Those at some lags before each symbol; none from the first gap or the start on."""
    codes, positions = sample.data.codes, sample.positions
    windows = sliding_window_view(padded(codes, max(len(codes), reach)), reach)
    pasts = windows[np.maximum(positions - reach, 0)][:, ::-1][:, lags[0] - 1 :]
    early = np.flatnonzero(positions < reach)
    pasts[early] = codes.take(positions[early, None] - lags, mode="clip")
    classes, cut = sample.class_of.take(pasts), np.flatnonzero(sample.known < reach)
    classes[cut] = np.where(lags <= sample.known[cut, None], classes[cut], CLASSES)
    return classes


def _gains(sample: Sample, classes: np.ndarray) -> np.ndarray:
    """The log likelihood that each lag adds by one step of iterative scaling: a lower bound."""
    # Each row fills whole groups, which makes the sums a matrix product.
    groups = -(-sample.sizes // _GROUP)
    first, sizes = np.cumsum(groups) - groups, sample.total()
    slots = np.arange(len(classes)) + (first * _GROUP - np.cumsum(sizes) + sizes)[sample.owner]

    def grouped(values: np.ndarray) -> np.ndarray:
        table = np.zeros((groups.sum() * _GROUP, values.shape[1]), values.dtype)
        table[slots] = values
        return table.reshape(-1, _GROUP, values.shape[1])

    outcomes = grouped(np.concatenate(sample.outcomes, dtype=np.float32).T)
    by_lag, gains = np.ascontiguousarray(grouped(classes).swapaxes(1, 2)), np.zeros(())
    for earlier in range(outcomes.shape[2] // 2):
        sums = np.add.reduceat((by_lag == earlier).astype(np.float32) @ outcomes, first)
        observed, expected = np.split(sums.astype(float), 2, axis=2)
        ratio = np.divide(observed, expected, np.ones_like(observed), where=observed > 0)
        gains = gains + (observed * np.log(ratio)).sum(2)
    return gains


def best_lag(sample: Sample, log_tries: float) -> tuple[np.ndarray, np.ndarray]:
    """Each row's, and at least what it would take off the entropy; 0 unless beyond chance."""
    depth, width = sample.fit.depth, len(sample.outcomes[0])
    near, reach = min(depth, _LAGS), depth + _LAGS
    classes = _past_classes(sample, reach, np.arange(depth + 1 - near, reach + 1))
    within, beyond = np.split(_gains(sample, classes), [near], 1)
    # A drifting process makes every lag helpful, those within D too, and more depth is no cure.
    bar = _BEYOND_CHANCE + 0.75 * width * (width - 1) + log_tries + 2 * within.max(1, initial=0)
    gain = np.where(beyond.max(1) > bar, beyond.max(1) / sample.sizes, 0)
    return depth + 1 + beyond.argmax(1), gain
