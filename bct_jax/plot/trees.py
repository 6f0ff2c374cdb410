"""A context tree, root on the left, with a bar of next-symbol probabilities at each leaf.

The x axis is in inches of a figure of `size_for`, so that names get the room they need.
"""

import textwrap
from typing import Any

import numpy as np

from bct_jax.chains.chain import Chain
from bct_jax.inference.posterior import Posterior
from bct_jax.model.outline import Line, Outline
from bct_jax.model.tree import Tree
from bct_jax.plot.canvas import LITERAL, Axes, axes
from bct_jax.runtime.limits import MAX_LEAVES_SHOWN, whole_number
from bct_jax.runtime.printable import percent

_BRANCHES, _COUNTS, _BARS, _LETTER, _GAP = 1.5, 0.7, 4.4, 0.072, 0.15
_MOST_IN_LEGEND = 8


def outline_of(model: Tree | Chain | Posterior, max_leaves: int | None = None) -> Outline:
    """What a plot shows of it."""
    if max_leaves is not None:
        max_leaves = whole_number("max_leaves", max_leaves, 1, MAX_LEAVES_SHOWN)
    if isinstance(model, Tree):
        return Outline(model, max_leaves=max_leaves)
    if not isinstance(model, Chain | Posterior):
        raise TypeError(f"expected a Tree, a Chain or a Posterior, not {type(model).__name__}")
    return (model if isinstance(model, Chain) else model.chain())._outline(max_leaves)


def _leaves(outline: Outline) -> list[Line]:
    return [line for line in outline.lines if line.is_leaf]


def _bars_start(outline: Outline) -> float:
    widest = max((len(outline.name(line)) for line in outline.lines), default=0)
    return _BRANCHES + 2 * _GAP + _LETTER * widest + _COUNTS * (outline.visits is not None)


def size_for(outline: Outline) -> tuple[float, float]:
    """The inches of figure that keep every leaf legible."""
    width = max(_bars_start(outline) + _BARS * (outline.probs is not None), 4.0)
    return width + 0.2, 1.2 + 0.19 * (len(_leaves(outline)) + len(outline.notes))


def _draw_branches(ax: Axes, outline: Outline) -> None:
    lines = outline.lines
    depth, is_leaf = np.array([(len(line.context), line.is_leaf) for line in lines]).T
    x, y = depth * _BRANCHES / max(depth.max(), 1), np.cumsum(is_leaf) - 1.0
    children: list[list[int]] = [[] for _ in lines]
    for number in reversed(range(len(lines))):
        if own := children[number]:
            y[number] = (y[own[0]] + y[own[-1]]) / 2
            ax.vlines(x[number], y[own[0]], y[own[-1]], "0.3", linewidth=1)
            ax.hlines(y[own], x[number], x[own], "0.3", linewidth=1)
        children[lines[number].parent].append(number)
    ends = x[is_leaf > 0], y[is_leaf > 0]
    ax.plot(*ends, "o", color="0.3", markersize=3)
    ax.hlines(ends[1], ends[0], _BRANCHES + _GAP / 2, "0.8", linewidth=0.6, linestyles="dotted")
    for row, leaf in enumerate(_leaves(outline)):
        ax.text(_BRANCHES + _GAP, row, outline.name(leaf), va="center", fontsize=8, **LITERAL)


def _write_in(ax: Axes, left: float, row: int, prob: float, texts: list[str]) -> None:
    """The first of `texts` that fits in its part of a bar."""
    if fitting := [text for text in texts if _LETTER * len(text) <= _BARS * prob]:
        place = left + _BARS * prob / 2, row
        ax.text(*place, fitting[0], ha="center", va="center", fontsize=7, **LITERAL)


def _draw_every_symbol(ax: Axes, outline: Outline, start: float) -> None:
    from matplotlib import colormaps

    probs, bars = np.array(list(map(outline.next_probs, _leaves(outline)))), []
    lefts, names = start + _BARS * (np.cumsum(probs, 1) - probs), outline.tree._alphabet.brief_names
    for code, (own, left) in enumerate(zip(probs.T, lefts.T, strict=True)):
        bars.append(
            ax.barh(range(len(own)), _BARS * own, 0.85, left, color=colormaps["Set2"](code))
        )
        for row, prob in enumerate(own):
            _write_in(ax, left[row], row, prob, [f"{prob:.2f}"])
    legend = ax.legend(
        bars,
        [" "] * len(bars),
        title="next symbol",
        ncols=int(np.clip(80 // (max(map(len, names)) + 6), 1, len(names))),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8,
        title_fontsize=8,
        borderaxespad=0,
        columnspacing=1,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **LITERAL)


def _draw_successors(ax: Axes, outline: Outline, start: float) -> None:
    from matplotlib import colormaps

    leaves, names, parts = _leaves(outline), outline.tree._alphabet.brief_names, []
    # Less its grey, which here stands for all other symbols.
    palette = np.delete(colormaps["Set3"](range(12)), 8, 0)
    for row, leaf in enumerate(leaves):
        left = start
        for code, prob in outline.successors(leaf):
            parts.append((row, _BARS * prob, left, palette[code % len(palette)]))
            name, room = names[code], max(int(_BARS * prob / _LETTER) - 1, 2)
            _write_in(ax, left, row, prob, [f"{name} ({percent(prob)})", name, name[:room] + "…"])
            left += _BARS * prob
    rows, widths, lefts, colours = zip(*parts, strict=True)
    ax.barh(range(len(leaves)), _BARS, 0.85, start, color="0.92")
    ax.barh(rows, widths, 0.85, lefts, color=colours, edgecolor="white", linewidth=0.6)
    ax.text(start, -0.7, "likeliest next symbols; all others in grey", fontsize=8)


def _draw_leaves(ax: Axes, outline: Outline) -> None:
    start = _bars_start(outline)
    if outline.visits is not None:
        seen: dict[str, Any] = {"ha": "right", "fontsize": 8, "color": "0.35"}
        ax.text(start - _GAP, -0.7, "seen", **seen)
        for row, leaf in enumerate(_leaves(outline)):
            ax.text(start - _GAP, row, f"{outline.visits[leaf.node]:,}", va="center", **seen)
    if outline.probs is not None:
        has_legend = len(outline.tree.alphabet) <= _MOST_IN_LEGEND
        (_draw_every_symbol if has_legend else _draw_successors)(ax, outline, start)


def draw_outline(outline: Outline, ax: Axes | None) -> Axes:
    """Its branches and leaves, and under them what is left out."""
    width, height = size_for(outline)
    ax = axes(ax, width, height)
    if outline.lines:
        _draw_branches(ax, outline)
        _draw_leaves(ax, outline)
    ax.set(xlim=(-0.05, width - 0.2), ylim=(max(len(_leaves(outline)), 1) - 0.4, -0.6))
    ax.set(xticks=[], yticks=[], frame_on=False)
    notes = ["Contexts have the most recent symbol first.", *outline.notes]
    wrapped = "\n".join(textwrap.fill(note, int(width / _LETTER)) for note in notes)
    ax.set_xlabel(wrapped, fontsize=8, loc="left", **LITERAL)
    return ax


def tree(
    model: Tree | Chain | Posterior, ax: Axes | None = None, *, max_leaves: int | None = None
) -> Axes:
    """A `Tree`, a `Chain` or a `Posterior`'s MAP chain.

    It shows the leaves that `print` does, or up to `max_leaves`, and says what is left out.
    """
    return draw_outline(outline_of(model, max_leaves), ax)
