"""A context tree, root on the left, with a bar of next-symbol probabilities at each leaf."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bct_jax.chains.chain import Chain
from bct_jax.inference.posterior import Posterior
from bct_jax.model.tree import Tree
from bct_jax.plot.canvas import LITERAL, axes, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LEAVES = 500

_BRANCHES_END, _BARS_START = 0.3, 0.55
_NARROWEST_NUMBERED = 0.1
_MOST_IN_LEGEND = 20


def height_for(shape: Tree) -> float:
    """The inches of figure that keep every leaf legible."""
    return max(2.5, 1.2 + 0.19 * min(shape.num_leaves, MOST_LEAVES))


def _draw_branches(ax: "Axes", shape: Tree) -> None:
    m, x = len(shape.alphabet), shape._node_depth * _BRANCHES_END / max(shape.depth, 1)
    y = np.zeros(len(x))
    y[shape._leaf_nodes] = np.arange(shape.num_leaves)
    for node in np.flatnonzero(shape._splits)[::-1]:
        children = slice(shape._first_child[node], shape._first_child[node] + m)
        y[node] = (y[children][0] + y[children][-1]) / 2
        ax.vlines(x[node], y[children][0], y[children][-1], "0.3", linewidth=1)
        ax.hlines(y[children], x[node], x[children], "0.3", linewidth=1)
    ends = x[shape._leaf_nodes], np.arange(shape.num_leaves)
    ax.plot(*ends, "o", color="0.3", markersize=3)
    ax.hlines(ends[1], ends[0], _BRANCHES_END + 0.01, "0.8", linewidth=0.6, linestyles="dotted")
    for row, leaf in enumerate(shape._leaf_codes):
        text = label(shape._alphabet.format_context(leaf))
        ax.text(_BRANCHES_END + 0.02, row, text, va="center", fontsize=8, **LITERAL)


def _draw_probabilities(ax: "Axes", chain: Chain, start: float) -> None:
    from matplotlib import colormaps

    m, span = len(chain.alphabet), 1 - start
    colours = colormaps["Set3"](np.arange(m) % 12) if m > 8 else colormaps["Set2"](range(m))
    lefts, bars = start + span * (np.cumsum(chain.probs, 1) - chain.probs), []
    for probs, left, colour in zip(chain.probs.T, lefts.T, colours, strict=True):
        bars.append(ax.barh(range(len(probs)), span * probs, 0.85, left, color=colour))
        for row in np.flatnonzero(probs >= _NARROWEST_NUMBERED).tolist():
            middle = left[row] + span * probs[row] / 2
            ax.text(middle, row, f"{probs[row]:.2f}", ha="center", va="center", fontsize=7)
    if m <= _MOST_IN_LEGEND:
        legend = ax.legend(
            bars,
            [" "] * m,
            title="next symbol",
            ncols=min(m, 7),
            loc="lower right",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=8,
            title_fontsize=8,
            borderaxespad=0,
            columnspacing=1,
        )
        for text, symbol in zip(legend.get_texts(), chain.alphabet, strict=True):
            text.set(text=label(symbol), **LITERAL)


def tree(model: Tree | Chain | Posterior, ax: "Axes | None" = None) -> "Axes":
    """A `Tree`, a `Chain` or a `Posterior`'s MAP chain, of up to 500 leaves."""
    drawn: Any = model.chain() if isinstance(model, Posterior) else model
    shape = drawn.tree if isinstance(drawn, Chain) else drawn
    if not isinstance(shape, Tree):
        raise TypeError(f"expected a Tree, a Chain or a Posterior, not {type(model).__name__}")
    if shape.num_leaves > MOST_LEAVES:
        raise ValueError(
            f"the tree has {shape.num_leaves:,} leaves, and a plot shows at most {MOST_LEAVES}; "
            "print it, or lower depth"
        )
    ax = axes(ax, 8.0, height_for(shape))
    _draw_branches(ax, shape)
    widest = max(len(label(shape._alphabet.format_context(leaf))) for leaf in shape._leaf_codes)
    if isinstance(drawn, Chain):
        _draw_probabilities(ax, drawn, min(_BRANCHES_END + 0.04 + 0.01 * widest, 0.75))
    ax.set(
        xlim=(-0.01, 1 if isinstance(drawn, Chain) else _BARS_START),
        ylim=(shape.num_leaves - 0.4, -0.6),
    )
    ax.set(xticks=[], yticks=[], frame_on=False)
    ax.set_xlabel("contexts, most recent symbol first", fontsize=8, loc="left")
    return ax
