"""A real series: its forecast, and its regimes."""

from typing import Any

import numpy as np

from bct_jax.data.measured import Measured
from bct_jax.inference.autoregression.forecast import Forecast
from bct_jax.inference.autoregression.posterior import ARPosterior
from bct_jax.plot.canvas import ACCENT, MAIN, PALE, Axes, axes, expect
from bct_jax.runtime.printable import clipped

_USUAL_STEPS, _FEWEST_BEFORE, _MOST_POINTS = 10, 60, 6000
_INNER = "#7fb0d6"
_COLOURS = MAIN, ACCENT, "#2e9e5b", "#e0a100", "#8a56b8", "#22b5c9", "#e37fb4"


def _times(ax: Axes, past: Measured, shown: int, steps: int = 0) -> Any:
    """Those of the last values and of the steps to come. Labels the axis."""
    from matplotlib import dates as axis_dates

    [dates], length = past.dates, len(past.values)
    if dates is None:
        ax.set_xlabel("position")
        return np.arange(length - shown, length + steps)
    index = dates.followed_by(None, steps)[length - shown :].index()
    if index.dtype.kind == "m":
        ax.set_xlabel("seconds")
        return index.total_seconds().to_numpy()
    if not dates.is_calendar:
        return index.to_numpy()
    index = index.to_timestamp() if dates.period else index.tz_localize(None)
    locator = axis_dates.AutoDateLocator()
    ax.xaxis.set(major_locator=locator, major_formatter=axis_dates.ConciseDateFormatter(locator))
    return index.to_numpy()


def forecast(
    result: ARPosterior | Forecast,
    ax: Axes | None = None,
    *,
    steps: int | None = None,
    level: float = 0.95,
) -> Axes:
    """The end of one series, and then its forecast's median, with its 50% and `level` intervals.

    A posterior is forecast `steps` ahead, by default 10.
    """
    if isinstance(ax, int | Forecast):
        raise TypeError("plot a forecast as forecast(post.forecast(8)), or forecast(post, steps=8)")
    if isinstance(result, ARPosterior):
        result = result.forecast(_USUAL_STEPS if steps is None else steps)
    expect(result, Forecast, "fit_ar, or of its forecast")
    if result.samples.ndim != 2:
        raise ValueError("this forecast is of a batch; plot one row of it, as in forecast[0]")
    if np.isnan(result.samples[0, 0]):
        raise ValueError("this series has no forecast to plot")
    result, past = Forecast(result.samples[:steps], _past=result._past), result._past
    steps = len(result.samples)
    shown, ax = min(len(past.values), max(_FEWEST_BEFORE, 4 * steps)), axes(ax, 8)
    times, last = _times(ax, past, shown, steps), past.values[-1]
    ax.plot(times[:shown], past.values[-shown:], ".-", color="0.25", linewidth=1, markersize=3)
    for share, colour in sorted([(level, PALE), (0.5, _INNER)], reverse=True):
        lower, upper = (np.r_[last, end] for end in result.interval(share))
        label = f"{100 * share:g}% interval"
        ax.fill_between(times[shown - 1 :], lower, upper, color=colour, linewidth=0, label=label)
    ax.plot(
        times[shown - 1 :],
        np.r_[last, result.median],
        ".-",
        color=MAIN,
        markersize=3,
        label="median",
    )
    ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    ax.set_ylabel("value")
    return ax


def regimes(post: ARPosterior, ax: Axes | None = None) -> Axes:
    """Each value in the colour of the regime that predicts it. A long series is thinned evenly."""
    expect(post, ARPosterior, "fit_ar")
    found, past = post.regimes(), post._problem.data
    order, length = np.argsort(-found["n"], kind="stable"), len(past.values)
    ax = axes(ax, 9, 3.6 + 0.2 * min(len(order), len(_COLOURS) + 1))
    shown, size = slice(None, None, length // _MOST_POINTS + 1), 14 if length < 600 else 5
    times, values = _times(ax, past, length)[shown], past.values[shown]
    leaf = post._best.leaf_of_each()[shown]
    ax.plot(times, values, color="0.8", linewidth=0.7, zorder=0)
    for place, colour in zip(order, _COLOURS, strict=False):
        label = f"{clipped(found['when'][place], 110)}  (noise sd {found['noise_sd'][place]:.3g})"
        ax.scatter(
            times[leaf == place], values[leaf == place], size, colour, linewidths=0, label=label
        )
    if len(rest := order[len(_COLOURS) :]):
        is_rest = np.isin(leaf, rest)
        ax.scatter(
            times[is_rest], values[is_rest], size, "0.55", linewidths=0, label=f"{len(rest):,} more"
        )
    ax.legend(
        frameon=False,
        fontsize=8,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        markerscale=(30 / size) ** 0.5,
    )
    ax.set_ylabel("value")
    return ax
