"""Plots of posteriors on numbers: entropy rate, order, traces and change-points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bct_jax.inference.changepoints import Changepoints
from bct_jax.inference.checking.check import Check
from bct_jax.inference.estimate import Estimate
from bct_jax.inference.posterior import Posterior
from bct_jax.plot.canvas import (
    ACCENT,
    LITERAL,
    MAIN,
    PALE,
    Axes,
    axes,
    expect,
    legend_above,
    name_rows,
)
from bct_jax.runtime.printable import clipped, counted

_MOST_NAMED_ROWS = 60
_CHARACTERS_ACROSS = 64


def _batch_height(rows: int) -> float:
    return max(2.5, 1 + 0.17 * rows) if rows <= _MOST_NAMED_ROWS else 6.0


def _intervals(
    estimate: Estimate, ax: Axes | None, names: Sequence[object] | None, level: float
) -> Axes:
    mean, (lower, upper) = estimate.mean, estimate.interval(level)
    rows, is_named = np.arange(len(mean)), len(mean) <= _MOST_NAMED_ROWS
    if names is not None and len(names) != len(mean):
        raise ValueError(f"there are {len(names)} names for {len(mean)} rows")
    ax = axes(ax, height=_batch_height(len(mean)))
    shown = rows if is_named else np.argsort(mean)
    ax.hlines(
        rows,
        lower[shown],
        upper[shown],
        PALE,
        linewidth=4 if is_named else 1,
        label=f"{100 * level:g}% interval",
    )
    ax.plot(mean[shown], rows, "o", color=MAIN, markersize=4 if is_named else 1, label="mean")
    ax.set_ylim(len(rows) - 0.5, -0.5)
    if is_named:
        name_rows(ax, rows if names is None else names)
    else:
        ax.set_ylabel("sequences, by posterior mean")
    legend_above(ax)
    return ax


def entropy(
    estimate: Estimate,
    ax: Axes | None = None,
    *,
    names: Sequence[object] | None = None,
    level: float = 0.95,
) -> Axes:
    """A posterior's histogram and credible interval; for a batch, the intervals side by side."""
    if not isinstance(estimate, Estimate) or estimate.samples.ndim > 2:
        raise TypeError("expected the Estimate of one quantity or of a batch, as entropy() gives")
    if estimate.samples.ndim == 2:
        ax = _intervals(estimate, ax, names, level)
    else:
        ax, (lower, upper) = axes(ax), estimate.interval(level)
        bins = int(np.clip(len(estimate.samples) ** 0.5, 10, 80))
        ax.axvspan(
            lower,
            upper,
            color=PALE,
            alpha=0.5,
            linewidth=0,
            label=f"{100 * level:g}%: {lower:.4g} to {upper:.4g}",
        )
        # A few extreme draws would squeeze all the rest into a corner.
        low, high = estimate.interval(max(level, 0.9998))
        ax.hist(estimate.samples, bins, range=(low, high), density=True, color=MAIN)
        ax.axvline(estimate.mean, color=ACCENT, label=f"mean {estimate.mean:.4g}")
        ax.set_ylabel("posterior density")
        legend_above(ax)
    ax.set_xlabel(estimate._axis_label)
    return ax


def _bars_or_rows(
    probs: np.ndarray, ax: Axes | None, names: Sequence[object] | None, meaning: str
) -> Axes:
    """One distribution as bars, or several as shaded rows."""
    if probs.ndim == 1:
        ax = axes(ax)
        ax.bar(range(len(probs)), probs, color=MAIN)
        ax.set_ylabel(meaning)
        return ax
    ax = axes(ax, height=_batch_height(len(probs)))
    image = ax.imshow(probs, "Blues", aspect="auto", vmin=0, vmax=1, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=meaning)
    if len(probs) <= _MOST_NAMED_ROWS:
        name_rows(ax, range(len(probs)) if names is None else names)
    else:
        ax.set_ylabel("sequence")
    return ax


def order(posterior: Any, ax: Axes | None = None, *, names: Sequence[object] | None = None) -> Axes:
    """The posterior of the Markov order, from a `Posterior`, a batch or their `order_probs()`."""
    probs = posterior.order_probs() if hasattr(posterior, "order_probs") else np.asarray(posterior)
    names = getattr(posterior, "names", None) if names is None else names
    ax = _bars_or_rows(probs, ax, names, "posterior probability")
    ax.set_xlabel("Markov order")
    if isinstance(posterior, Posterior) and posterior.num_observations:
        memory = posterior._memory.span[0]
        ax.axvline(memory, color=ACCENT, linestyle="dashed", linewidth=1)
        ax.set_xlabel(
            f"Markov order. Dashed: the data show a memory of at least {memory};\n"
            "the order also counts branches that they do not bear out"
        )
    ax.locator_params("x", integer=True)
    return ax


def trace(draws: Any, ax: Axes | None = None) -> Axes:
    """The log posterior of each tree in `Samples` or an MCMC walk; or any rows of numbers."""
    ax = axes(ax, 8.0, 3.0)
    values = np.atleast_2d(getattr(draws, "log_prob", draws))
    ax.plot(values.T, linewidth=0.5, color=MAIN if len(values) == 1 else None)
    ax.set(
        xlabel="draw", ylabel="log posterior of the tree" if hasattr(draws, "log_prob") else "value"
    )
    ax.margins(x=0)
    return ax


def changepoints(result: Changepoints, ax: Axes | None = None) -> Axes:
    """The chance of a change near each position, with the most probable locations marked."""
    expect(result, Changepoints, "changepoints")
    ax, probs, locations = axes(ax, 8.0, 3.2), result.location_probs(), result.map_locations()
    # A peak one position wide would be thinner than a pixel.
    width = len(probs) // 400 + 1
    starts = np.arange(0, len(probs), width)
    heights = np.add.reduceat(probs, starts)
    ax.stairs(
        heights, np.append(starts, len(probs)), fill=True, color=MAIN, linewidth=0.8, edgecolor=MAIN
    )
    top = max(heights.max(), 0.05)
    ax.plot(locations, np.full(len(locations), 1.08 * top), "v", color=ACCENT)
    number = len(locations)
    summary = f"{counted(number, 'change')} (probability {result.number_probs[number]:.2f})"
    places = f" at {', '.join(map(str, locations))}" if 0 < number <= 6 else ""
    grid = "" if result.exact else f"\napproximate: on a grid of resolution {result.resolution:,}"
    limit = "\nthat is the most that was tried, so there may be more" * result.at_limit
    ax.set_title(summary + places + limit + grid, loc="right", fontsize=10)
    ax.set(xlabel="position", xlim=(0, len(probs)), ylim=(0, 1.15 * top))
    ax.set_ylabel("chance of a change" + (f"\nper {width:,} positions" if width > 1 else ""))
    return ax


def checks(found: Check, ax: Axes) -> Axes:
    """The size of each check's fault, for the command line."""
    rows = found.findings
    bars = ax.barh(
        rows["check"], rows["size"], color=[ACCENT if f else PALE for f in rows["failed"]]
    )
    ax.bar_label(bars, np.where(rows["failed"], "failed", "passed").tolist(), padding=3)
    ax.set_xlim(0, 1.15 * max(rows["size"].max(), 1e-3))
    ax.set_xlabel(f"effect on the entropy ({found._unit} per symbol)")
    ax.invert_yaxis()
    return ax


def next_symbol(probs: np.ndarray, symbols: Sequence[object], names: Sequence[object]) -> Axes:
    """Rows of next-symbol probabilities, for the command line."""
    ax = _bars_or_rows(probs[0] if len(probs) == 1 else probs, None, names, "probability")
    labels = [clipped(symbol) for symbol in symbols]
    is_crowded = len(labels) * (max(map(len, labels)) + 1) > _CHARACTERS_ACROSS
    ax.set_xticks(range(len(labels)), labels, rotation=90 * is_crowded, **LITERAL)
    ax.set_xlabel("next symbol")
    return ax
