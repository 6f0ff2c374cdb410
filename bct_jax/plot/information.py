"""Plots of information: the entropy by depth, and the surprise along a sequence."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bct_jax.chains.information import Information
from bct_jax.display.wording import with_interval
from bct_jax.inference.conditional.posterior import ConditionalPosterior
from bct_jax.inference.estimate import Estimate
from bct_jax.inference.information import DrawnInformation
from bct_jax.inference.posterior import Posterior
from bct_jax.plot.canvas import ACCENT, MAIN, PALE, Axes, axes, expect, legend_above, legend_beside
from bct_jax.plot.posteriors import entropy
from bct_jax.runtime.limits import whole_number
from bct_jax.runtime.printable import clipped

_MOST_CURVES, _MOST_MARKED = 10, 40
_WINDOWS, _MOST_UNSMOOTHED, _MOST_POINTS = 25, 200, 4000


def _line(ax: Axes, values: np.ndarray, **style: Any) -> Any:
    return ax.plot(
        values, marker="o" if len(values) <= _MOST_MARKED else None, markersize=4, **style
    )[0]


def _one_curve(found: Information, ax: Axes, level: float) -> None:
    curve, rate, label = found.by_depth, found.entropy_rate, f"{found.unit} per symbol"
    if isinstance(found, DrawnInformation):
        # Most of a point's own doubt is the rate's, and would hide the shape of the curve.
        band = rate.mean + np.array(Estimate(curve.samples - rate.samples).interval(level))
        name = f"{100 * level:g}% interval of the height above the rate"
        ax.fill_between(range(len(band[0])), *band, color=PALE, linewidth=0, label=name)
        curve, rate, label = curve.mean, rate.mean, rate._unit_shown.strip()
        stored = with_interval(found.storage, level=level)
    else:
        stored = f"{found.storage:.3g}"
    _line(ax, curve, color=MAIN, label="given so many symbols")
    ax.axhline(rate, color=ACCENT, linestyle="dashed", linewidth=1, label="entropy rate")
    ax.set_ylabel(f"entropy ({label})")
    ax.set_title(f"Stored: {stored}", loc="right", fontsize=10)
    ax.legend(frameon=False, loc="upper right")


def _curves(found: DrawnInformation, ax: Axes, names: Sequence[object], level: float) -> None:
    heights, lines = Estimate(found.by_depth.samples - found.entropy_rate.samples[:, None]), []
    for mean, *band in zip(heights.mean, *heights.interval(level), strict=True):
        lines.append(_line(ax, mean))
        ax.fill_between(range(len(mean)), *band, color=lines[-1].get_color(), alpha=0.2, lw=0)
    ax.set_ylabel(f"entropy above the rate ({found.entropy_rate._unit_shown.strip()})")
    title = f"At 0 is the stored information. Bands are {100 * level:g}% intervals"
    ax.set_title(title, loc="right", fontsize=10)
    legend_beside(ax, lines, [clipped(name) for name in names])


def information(
    result: Information,
    ax: Axes | None = None,
    *,
    names: Sequence[object] | None = None,
    level: float = 0.95,
) -> Axes:
    """How the entropy falls as more of the past is known. Over ten rows show their `storage`."""
    expect(result, Information, "information()")
    if isinstance(result, DrawnInformation) and result._names is not None:
        names, rows = result._names if names is None else names, len(result._names)
        if rows > _MOST_CURVES or len(names) != rows:
            return entropy(result.storage, ax, names=names, level=level)
        _curves(result, ax := axes(ax, 7.2), names, level)
    else:
        _one_curve(result, ax := axes(ax), level)
    ax.set_xlabel("symbols of the past that are known")
    ax.locator_params("x", integer=True, min_n_ticks=1)
    return ax


def _running_mean(values: np.ndarray, window: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres of some windows, and their means; NaN where under half of one is known."""
    known = ~np.isnan(values)
    sums, sizes = (np.append(0, own.cumsum()) for own in (np.where(known, values, 0), known))
    starts = np.arange(0, len(values) - window + 1, min(len(values) // _MOST_POINTS + 1, window))
    sums, sizes = (own[starts + window] - own[starts] for own in (sums, sizes))
    return starts + (window - 1) / 2, sums / np.where(2 * sizes >= window, sizes, np.nan)


def surprise(
    post: Posterior | ConditionalPosterior,
    y: Any,
    ax: Axes | None = None,
    *,
    window: int | None = None,
    covariates: Any = None,
    unit: str = "nats",
) -> Axes:
    """Minus the `score` of each symbol of `y`, beside what the fitted data lead one to expect.

    Args:
        window: The symbols in a running mean; by default a 25th of `y`, if it is long.
        covariates: Those of `y`, if the fit has any.
    """
    if isinstance(post, ConditionalPosterior):
        values = -post.score(y, covariates, unit=unit)
    else:
        expect(post, Posterior, "fit or fit_pooled")
        if covariates is not None:
            raise ValueError("this fit has no covariates; leave them out")
        values = -post.score(y, unit=unit)
    if np.isnan(values).all():
        raise ValueError("y has no symbol to score: it is all gaps, or too short for the depth")
    if window is None:
        window = 1 if len(values) <= _MOST_UNSMOOTHED else len(values) // _WINDOWS
    window = whole_number("window", window, 1, len(values))
    ax, (centres, means) = axes(ax, 8.0, 3.2), _running_mean(values, window)
    label = "each symbol" if window == 1 else f"mean of {window:,} symbols"
    marker = "o" if len(means) <= _MOST_UNSMOOTHED else None
    ax.plot(centres, means, color=MAIN, linewidth=1, marker=marker, markersize=2.5, label=label)
    expected = post.conditional_entropy(unit=unit)
    ax.axhline(
        expected, color=ACCENT, linestyle="dashed", linewidth=1, label="as in the fitted data"
    )
    ax.set(
        xlabel="position", ylabel=f"surprise ({unit} per symbol)", xlim=(-0.5, len(values) - 0.5)
    )
    legend_above(ax)
    return ax
