"""Plots of many sequences: windows, classes, a comparison of groups, and clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bct_jax.data.windowed import Windowed
from bct_jax.inference.batch import Classification, PosteriorBatch
from bct_jax.inference.estimate import Estimate, check_entropy
from bct_jax.inference.groups.clustering import Clustering
from bct_jax.inference.groups.comparison import Comparison
from bct_jax.plot.canvas import (
    ACCENT,
    LITERAL,
    MAIN,
    PALE,
    Axes,
    axes,
    expect,
    legend_above,
    legend_beside,
    name_rows,
)
from bct_jax.runtime.printable import clipped

_MOST_MARKED, _MOST_NAMED = 60, 40
_MOST_ROWS, _MOST_COLUMNS, _MOST_COLOURS = 1500, 1000, 20


def windows(
    batch: PosteriorBatch, entropy: Estimate, ax: Axes | None = None, *, level: float = 0.95
) -> Axes:
    """The entropy rate and its credible band along a sequence, from `fit_windows`."""
    data = getattr(batch, "_data", None)
    if not isinstance(data, Windowed):
        raise TypeError("expected the batch that fit_windows gives, and then its entropy")
    check_entropy(entropy, (len(batch),))
    # A window with no data has only the prior to show.
    mean, lower, upper = np.where(
        batch.num_observations > 0, [entropy.mean, *entropy.interval(level)], np.nan
    )
    ax, centres = axes(ax, 8.0, 3.2), np.array(data.names) + data.size / 2
    band = {"color": PALE, "label": f"{100 * level:g}% interval"}
    if len(batch) == 1:
        ax.vlines(centres, lower, upper, linewidth=8, **band)  # type: ignore[arg-type]
    else:
        ax.fill_between(centres, lower, upper, linewidth=0, **band)  # type: ignore[arg-type]
    marker = "o" if len(batch) <= _MOST_MARKED else None
    ax.plot(centres, mean, color=MAIN, linewidth=1.2, marker=marker, markersize=3, label="mean")
    ax.set(
        xlabel=f"position: the centre of a window of {data.size:,} symbols",
        ylabel=entropy._axis_label,
        xlim=(0, len(data.whole.codes)),
    )
    legend_above(ax)
    return ax


def comparison(result: Comparison, ax: Axes | None = None) -> Axes:
    """The log Bayes factor of the true labels, beside those of the shuffled ones."""
    expect(result, Comparison, "compare_groups")
    ax, permuted = axes(ax), result.permuted
    bins = int(np.clip(len(permuted) ** 0.5, 5, 60))
    ax.hist(permuted, bins, color=MAIN, edgecolor=MAIN, label="labels shuffled")
    ax.axvline(
        result.log_bayes_factor, color=ACCENT, label=f"true labels: p = {result.p_value:.3g}"
    )
    ax.set(xlabel="log Bayes factor for separate chains", ylabel="shuffles")
    legend_above(ax)
    return ax


def clusters(result: Clustering, ax: Axes | None = None) -> Axes:
    """The sequences as rows of colours, cluster by cluster; thinned evenly if many or long."""
    expect(result, Clustering, "cluster")
    ax, data = axes(ax, 8.0, 5.0), result._data
    from matplotlib import colormaps, colors, patches

    m, lengths = len(data.alphabet), np.diff(data.starts)
    rows = np.argsort(result.labels, kind="stable")[:: -(-len(data) // _MOST_ROWS)]
    # A few very long sequences would squeeze the rest against the axis.
    width = max(int(np.quantile(lengths, 0.99)), 1)
    times = np.arange(0, width, -(-width // _MOST_COLUMNS))
    cells = data.codes.take(data.starts[rows, None] + times, mode="clip")
    cells = np.where(times < lengths[rows, None], np.minimum(cells, m), m)
    order = np.lexsort([*cells.T[::-1], result.labels[rows]])

    palette = colormaps["tab10" if m <= 10 else "tab20"].colors  # type: ignore[attr-defined]
    ranked = np.argsort(-np.bincount(cells.ravel(), minlength=m + 1)[:m], kind="stable")
    named = np.sort(ranked[:_MOST_COLOURS])
    shades = np.r_[np.tile(colors.to_rgb("black"), (m, 1)), [colors.to_rgb("white")]]
    shades[named] = palette[: len(named)]
    ax.imshow(
        shades[cells[order]],
        aspect="auto",
        interpolation="nearest",
        extent=(0, width, len(data), 0),
    )
    sizes = np.bincount(result.labels)
    ends = np.cumsum(sizes)
    ax.hlines(ends[:-1], 0, width, "black", linewidth=1.5)
    ax.set_yticks(ends - sizes / 2, [f"cluster {k} ({size:,})" for k, size in enumerate(sizes)])
    ax.set_xlabel("position")
    names = [clipped(data.alphabet.labels[code]) for code in named] + ["others"] * (m > len(named))
    keys = [patches.Patch(color=shade) for shade in (*shades[named], "black")][: len(names)]
    legend_beside(ax, keys, names)
    return ax


def classes(result: Classification, truth: Sequence[Any]) -> Axes:
    """How many sequences of each true label, or of none, went to each class; for the command."""
    names = [*result.classes, *sorted(set(truth) - {*result.classes, None}, key=str), None]
    row_of = {name: row for row, name in enumerate(names)}
    counts = np.zeros((len(names), len(result.classes)), int)
    np.add.at(counts, ([row_of[name] for name in truth], result.probs.argmax(1)), 1)
    used = np.flatnonzero(counts.any(1))
    counts, is_named = counts[used], max(counts.shape) <= _MOST_NAMED
    ax = axes(None, *np.clip(0.4 * np.array(counts.shape[::-1]) + [3, 2], 2.5, 11))
    ax.imshow(counts / counts.sum(1, keepdims=True), "Blues", aspect="auto", vmin=0, vmax=1)
    if is_named:
        name_rows(ax, ("(no label)" if names[row] is None else names[row] for row in used))
        shown = list(map(clipped, result.classes))
        ax.set_xticks(range(len(shown)), shown, fontsize=8, rotation=90, **LITERAL)
        for row, column in np.argwhere(counts).tolist():
            colour = "white" if 2 * counts[row, column] > counts[row].sum() else "black"
            text = f"{counts[row, column]:,}"
            ax.text(column, row, text, color=colour, fontsize=7, ha="center", va="center")
    ax.set(xlabel="class given", ylabel="label")
    return ax


def forecast(probs: np.ndarray, symbols: Sequence[object], ax: Axes) -> Axes:
    """Each symbol's chance at each step ahead, for the command line."""
    ax, steps = axes(ax), np.arange(1, len(probs) + 1)
    named = np.sort(np.argsort(-probs.max(0), kind="stable")[:10])
    if len(named) < len(symbols):
        ax.plot(steps, np.delete(probs, named, 1), color="lightgrey", linewidth=0.8)
    lines = ax.plot(
        steps, probs[:, named], marker="o" if len(steps) <= _MOST_MARKED else None, ms=3
    )
    names = [clipped(symbols[code]) for code in named]
    legend_beside(ax, lines, names)
    ax.set(xlabel="steps ahead", ylabel="probability")
    ax.locator_params("x", integer=True)
    return ax
