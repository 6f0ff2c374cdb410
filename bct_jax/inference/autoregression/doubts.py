"""Whether a real series' forecasts or regimes may mislead, in words."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bct_jax.inference.autoregression.grid import in_forms, with_past
from bct_jax.inference.autoregression.problem import ARProblem, blocks_of
from bct_jax.inference.autoregression.regimes import NO_LEAF, BestModel
from bct_jax.inference.autoregression.settings import Settings
from bct_jax.model.units import STRONG
from bct_jax.runtime.limits import MAX_AR_LAGS
from bct_jax.runtime.printable import percent

HEAVY_TAILS = (
    "the regimes may be no more than a few extreme values: one autoregression with heavy-tailed "
    "noise would predict new values about as well, or better"
)

_FEWEST = 30
_EXTREME_SHARE, _TIED_SHARE, _UNSCORED_SHARE = 0.75, 1 / 3, 0.5
_RECENT, _CORRELATION, _STANDARD_ERRORS = 4096, 0.2, 4.5
_MOST_RESIDUALS, _DEGREES, _ROUNDS = 2**14, (2, 4, 8, 1000), 15

Found = Iterator[tuple[int, str]]


def _extreme(x: np.ndarray, deviations: np.ndarray, count: np.ndarray) -> Found:
    """A hundredth of the values make most of the variance."""
    squares = np.nan_to_num(deviations / np.fmax.reduce(np.abs(deviations), 1)[:, None]) ** 2
    running = np.cumsum(np.sort(squares)[:, ::-1], 1)
    top = np.take_along_axis(running, np.minimum(count // 100 + 1, x.shape[1] - 1)[:, None], 1)
    is_found = (top[:, 0] > _EXTREME_SHARE * running[:, -1]) & (count >= _FEWEST)
    for row in np.flatnonzero(is_found).tolist():
        place = int((squares[row] > 0.5).argmax())
        doubt = (
            f"a few extreme steps, such as that to {x[row, place]:.6g} at [{place}], make most "
            "of the variance, so some intervals are far too wide: if a value is an error, "
            "make it NaN"
        )
        yield row, doubt


def _tied(ordered: np.ndarray, count: np.ndarray, noun: str) -> Found:
    """One number is a third of them, so it lies at two quantiles that far apart."""
    times = np.arange(ordered.shape[1])
    later = np.minimum(times + (_TIED_SHARE * count).astype(int)[:, None], times[-1])
    is_tied = (np.take_along_axis(ordered, later, 1) == ordered) & (later > times + _FEWEST // 3)
    for row in np.flatnonzero(is_tied.any(1)).tolist():
        value = ordered[row, is_tied[row].argmax()]
        doubt = (
            f"{percent((ordered[row] == value).sum() / count[row])} of the {noun}s are exactly "
            f"{value:.6g}, which no normal noise gives, so intervals and densities may be off: "
            "symbols may suit such data better"
        )
        yield row, doubt


def _unscored(x: np.ndarray, lead: int) -> Found:
    is_known = ~np.isnan(x)
    known, scored = is_known.sum(1), with_past(is_known, lead).sum(1)
    for row in np.flatnonzero(scored < _UNSCORED_SHARE * (known - lead)).tolist():
        doubt = (
            f"gaps leave only {scored[row]:,} of the {known[row]:,} values with {lead} known "
            "before them, and the rest go unused: fill the gaps, or lower depth and order"
        )
        yield row, doubt


def _cycle(values: np.ndarray, order: int) -> Found:
    """The residuals of one linear autoregression are correlated at a lag that it does not read."""
    rows = sliding_window_view(values - np.fmin.reduce(values, 1)[:, None], order + 1, 1)
    is_whole = ~np.isnan(rows).any(2)
    rows = np.insert(rows / np.fmax.reduce(rows, (1, 2))[:, None, None], 0, 1, 2)
    count = is_whole.sum(1)
    columns, factor = np.linalg.qr(np.nan_to_num(rows) * is_whole[..., None])
    residuals = columns[..., -1] * factor[:, -1, -1:]
    bound = 3 * np.abs(residuals).sum(1, keepdims=True) / count[:, None]
    spectrum = np.fft.rfft(np.clip(residuals, -bound, bound), 2 * residuals.shape[1])
    lags, alike = np.arange(residuals.shape[1]), np.fft.irfft(np.abs(spectrum) ** 2)
    is_tried = (lags > order) & (lags <= count[:, None] // 3) & (alike[:, :1] > 1e-18)
    alike = np.where(is_tried, alike[:, lags] / alike[:, :1], 0)
    least = np.maximum(_CORRELATION, _STANDARD_ERRORS / count**0.5)
    for row in np.flatnonzero(alike.max(1) > least).tolist():
        lag = int((alike[row] > 0.8 * alike[row].max()).argmax())
        remedy = f"give order={lag + 1}" if lag < MAX_AR_LAGS else "take that cycle out first"
        yield row, f"the values repeat at lag {lag:,}, which the model misses: {remedy}"


def _of_rows(x: np.ndarray, recent: np.ndarray, settings: Settings) -> Found:
    """The gravest first."""
    values = in_forms(x, settings.is_change)
    ordered, count = np.sort(values), (~np.isnan(values)).sum(2)
    middle = np.take_along_axis(ordered[:, -1], count[:, -1:] // 2, 1)
    yield from _extreme(x, values[:, -1] - middle, count[:, -1])
    yield from _unscored(x, settings.lead)
    for form, is_change in enumerate(settings.is_change):
        yield from _tied(ordered[:, form], count[:, form], "change" if is_change else "value")
    if recent.shape[1] > _FEWEST + settings.orders[-1]:
        yield from _cycle(in_forms(recent, settings.is_change)[:, 0], settings.orders[-1])


@np.errstate(all="ignore")
def of_values(problem: ARProblem) -> dict[int, str]:
    """What the values show, for each row that has a fit and shows anything."""
    found, data = dict[int, str](), problem.data
    for rows, length in blocks_of(data, problem.sound):
        size = min(length, _RECENT)
        recent = data.matrix(rows, size, data.lengths[rows] - size)
        for row, doubt in _of_rows(data.matrix(rows, length), recent, problem.settings):
            found.setdefault(int(rows[row]), doubt)
    return found


def _with_heavy_tails(z: np.ndarray, y: np.ndarray, leaf: np.ndarray, noise: float) -> np.ndarray:
    """The mean log likelihood of a regression in each leaf, under Student noise of `_DEGREES`."""
    degrees, size = np.array(_DEGREES)[:, None], z.shape[1]
    starts = np.flatnonzero(np.diff(leaf, prepend=-1))
    sizes, weights = np.diff(starts, append=len(y)), 1 / (1 + y**2 + (z**2).sum(1)) + 0 * degrees
    rows = np.c_[z, y]
    products = rows[:, :, None] * rows[:, None]
    for _ in range(_ROUNDS):  # Of EM.
        sums = np.add.reduceat(weights[..., None, None] * products, starts, 1)
        ridge = (noise + 1e-9 * sums.diagonal(0, 2, 3)[..., None, :-1]) * np.eye(size)
        slopes = np.linalg.solve(sums[..., :-1, :-1] + ridge, sums[..., :-1, -1:])[..., 0]
        squares = (y - (np.repeat(slopes, sizes, 1) * z).sum(2)) ** 2
        variance = (2 * noise + np.add.reduceat(weights * squares, starts, 1)) / (2 + sizes)
        variance = np.repeat(variance, sizes, 1)
        weights = (degrees + 1) / (degrees + squares / variance)
    heights = [math.lgamma((k + 1) / 2) - math.lgamma(k / 2) - math.log(k) / 2 for k in _DEGREES]
    each = -np.log(variance) / 2 - (degrees + 1) / 2 * np.log1p(squares / variance / degrees)
    return each.mean(1) + heights


def may_be_heavy_tails(best: BestModel) -> bool:
    """Whether the regimes no longer pay for their parameters, by BIC, if the noise is Student's.

    Held-out values cannot tell: regimes that set the extreme values apart do predict better.
    """
    leaf, problem = best.leaf_of_each(), best.fit.problem
    sizes, times = np.bincount(leaf[leaf != NO_LEAF]), np.flatnonzero(leaf != NO_LEAF)
    times = times[:: len(times) // _MOST_RESIDUALS + 1]
    times, grid = times[np.argsort(leaf[times], kind="stable")], problem.grid
    rows = best.values[times[:, None] - np.arange(best.order + 1)]
    centred = rows - np.median(rows[:, 0])
    rows = centred / (unit := np.median(np.abs(centred[:, 0])) or np.abs(centred).max() or 1)
    noise = (grid.scale[0, best.form, 0] / unit) ** 2 * grid.noise[0, best.form, 0]
    z, y = np.c_[np.ones(len(rows)), rows[:, 1:]], rows[:, 0]
    noise = noise if problem.settings.prior is None else np.median(np.diff(y) ** 2) + 1e-9
    apart, together = (
        sizes.sum() * _with_heavy_tails(z, y, own, noise) for own in (leaf[times], 0 * times)
    )
    cost = (best.order + 2) / 2 * (np.log(sizes).sum() - np.log(sizes.sum())) + len(sizes) - 1
    return bool(
        together.max() > together[-1] + STRONG and apart.max() - cost < together.max() + STRONG
    )
