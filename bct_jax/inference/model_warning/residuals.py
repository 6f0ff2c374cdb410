"""What the MAP tree leaves unexplained, judged on a bounded sample of each sequence."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bct_jax.data.encoded import Encoded
from bct_jax.inference.counting.host_counts import HostCounts, totals
from bct_jax.inference.fits.fit import Fit
from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.runtime.shapes import padded

_SAMPLE = 1024
_GROUP = 64
_LAGS = 48
"""How far on each side of D the symbols are tried."""
_CLASSES = 4
"""Symbols are pooled into this many classes, so that the cost does not follow m²."""
_BEYOND_CHANCE = 12
"""The log likelihood that a lag must add, besides a term for its degrees of freedom."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Residuals(NamedTuple):
    """For each sequence, in nats.

    Attributes:
        leaves: The leaves that the sample met.
        surprise: The mean of minus the log probability that the MAP chain gives a symbol.
        std: About the posterior's standard deviation, from the spread of the symbols' surprises.
        lag: The lag beyond D whose symbol would help most.
        gain: At least what it would take off the entropy; 0 unless that is beyond chance.
    """

    leaves: np.ndarray
    surprise: np.ndarray
    std: np.ndarray
    lag: np.ndarray
    gain: np.ndarray


def _sample(data: Encoded, depth: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions in groups of one sequence each: (groups, `_GROUP`), which are real, and whose."""
    lengths = np.maximum(np.diff(data.starts) - depth, 0)
    sizes = np.minimum(lengths, _SAMPLE)
    groups = np.maximum(-(-sizes // _GROUP), 1)
    owner = np.repeat(np.arange(len(data)), groups)
    number = np.arange(len(owner)) - (np.cumsum(groups) - groups)[owner]
    number = number[:, None] * _GROUP + np.arange(_GROUP)
    # Jittered, since even steps could keep time with a period of the data.
    step = (lengths / np.maximum(sizes, 1))[owner, None]
    offsets = ((number + number * _GOLDEN_RATIO % 1) * step).astype(int)
    is_real = number < sizes[owner, None]
    return np.where(is_real, data.starts[owner, None] + depth + offsets, 0), is_real, owner


def _pasts(data: Encoded, positions: np.ndarray, starts: np.ndarray, reach: int) -> np.ndarray:
    """Each position's symbol and then its past; all gaps from the first gap or the start on."""
    gap, lags = len(data.alphabet), np.arange(reach + 1, dtype=np.int16)
    windows = sliding_window_view(
        padded(data.codes, max(len(data.codes), reach + 1), gap), reach + 1
    )
    pasts = windows[np.maximum(positions - reach, 0)][..., ::-1]
    early = np.nonzero(positions < reach)
    pasts[early] = windows[0].take(positions[early][:, None] - lags, mode="clip")
    known = np.minimum(positions - starts + 1, reach + 1)
    if (is_gap := pasts >= gap).any():
        known = np.minimum(known, np.where(is_gap.any(-1), is_gap.argmax(-1), known))
    cut = np.nonzero(known <= reach)
    pasts[cut] = np.where(lags < known[cut][:, None], pasts[cut], gap)
    return pasts


def _map_leaves(fit: Fit, pasts: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The row of the MAP leaf that each past reaches from a root, or the last row on the way."""
    children = HostCounts.of(fit.counts).children
    gain = np.asarray(fit.sweep.best_of_each().gains.log_odds).ravel()
    active, rows = np.arange(len(rows)), rows.copy()
    for depth in range(fit.depth):
        active = active[gain[rows[active]] > 0]
        if len(active) == 0:
            break
        below = children.at(rows[active], pasts[active, depth + 1])
        active = active[below > 0]
        rows[active] = below[below > 0]
    return rows


def _lag_gains(classes: np.ndarray, outcomes: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """The log likelihood that each lag adds by one step of iterative scaling: a lower bound.

    `classes` is (groups, positions, lags). `outcomes` has the next symbol's class, one-hot, and
    then its chances by the MAP leaf.
    """
    first = np.searchsorted(owner, np.arange(owner[-1] + 1))
    by_lag, gains = np.ascontiguousarray(classes.swapaxes(1, 2)), np.zeros(())
    for earlier in range(outcomes.shape[2] // 2):
        sums = np.add.reduceat((by_lag == earlier).astype(np.float32) @ outcomes, first)
        observed, expected = np.split(sums.astype(float), 2, axis=2)
        ratio = np.divide(observed, expected, np.ones_like(observed), where=observed > 0)
        gains = gains + (observed * np.log(ratio)).sum(2)
    return gains


def _classes(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The class of each symbol and of a gap, dealt out by frequency; and the symbols', one-hot."""
    m = counts.shape[1]
    width, class_of = min(m, _CLASSES), np.full(m + 1, _CLASSES, np.uint8)
    class_of[np.argsort(-counts.sum(0), kind="stable")] = np.arange(m) % width
    return class_of, (class_of[:m, None] == np.arange(width)).astype(np.float32)


def residuals(fit: Fit, data: Encoded, log_tries: float) -> Residuals:
    """Examine the sequences of a fit. `log_tries` raises the bar when there are many."""
    m, depth, rows = len(data.alphabet), fit.depth, len(data)
    positions, is_real, owner = _sample(data, depth)
    pasts = _pasts(data, positions, data.starts[owner, None], depth + _LAGS)
    is_scored = is_real & (pasts[..., depth] < m)
    own, scored = np.broadcast_to(owner[:, None], is_scored.shape)[is_scored], pasts[is_scored]
    leaves, first, leaf = np.unique(
        _map_leaves(fit, scored, FIRST_ROOT + own), return_index=True, return_inverse=True
    )
    counts, alpha = (HostCounts.of(fit.counts).table.rows(leaves), fit.candidates.flat)
    visits, symbols = totals(counts), scored[:, 0]

    sizes, n = np.maximum(np.bincount(own, minlength=rows), 1), np.maximum(fit.num_observations, 1)
    surprise = np.log((visits[leaf] + alpha.sum()) / (counts[leaf, symbols] + alpha[symbols]))
    mean, mean_square = (np.bincount(own, surprise**power, rows) / sizes for power in (1, 2))
    num_leaves = np.bincount(own[first], minlength=rows)
    # The second term is all that is left of the variance when the symbols are equally likely.
    variance = np.maximum(mean_square - mean**2, 0) / n + num_leaves * (m - 1) / (2.0 * n**2)

    class_of, one_hot = _classes(counts)
    width, near = one_hot.shape[1], min(depth, _LAGS)
    outcomes = np.zeros((*is_scored.shape, 2 * width), np.float32)
    outcomes[is_scored] = np.c_[one_hot[symbols], (counts @ one_hot / visits[:, None])[leaf]]
    classes = class_of.take(pasts[..., depth + 1 - near :])
    within, beyond = np.split(_lag_gains(classes, outcomes, owner), [near], 1)
    # A drifting process makes every lag helpful, those within D too, and more depth is no cure.
    bar = _BEYOND_CHANCE + 0.75 * width * (width - 1) + log_tries + 2 * within.max(1, initial=0)
    gain = np.where(beyond.max(1) > bar, beyond.max(1) / sizes, 0)
    return Residuals(num_leaves, mean, np.sqrt(variance), depth + 1 + beyond.argmax(1), gain)
