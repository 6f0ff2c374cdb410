"""Cards of trees and chains."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bct_jax.display.markup import MOST_ROWS, Markup, card, grid, note, row, table, tag
from bct_jax.display.sketches import histogram
from bct_jax.display.wording import size_of
from bct_jax.model.outline import Outline
from bct_jax.runtime.printable import counted

if TYPE_CHECKING:
    from bct_jax.chains.chain import Chain
    from bct_jax.inference.tree_summary import TreeSummary
    from bct_jax.model.tree import Tree, Trees

_MOST_LEAVES = 24


def _shaded(text: str, prob: float) -> Markup:
    colour = f"rgba(63,143,210,{0.55 * prob:.2f})"
    return tag("span", text, style=f"padding:0 0.4em;background:{colour}")


def drawn(outline: Outline) -> Markup:
    """A tree as a table, with its likely next symbols shaded."""
    rows = []
    for line in outline.lines:
        context = tag("span", line.lead + outline.name(line), style="font-family:monospace")
        cells = outline.cells(line)
        if cells and line.is_leaf and outline.has_columns:
            probs = outline.next_probs(line)
            cells[-len(probs) :] = map(_shaded, cells[-len(probs) :], probs)
        rows.append([context, *cells])
    headings = ["context, most recent first", *outline.headings]
    body = grid(headings, rows, outline.is_text).only_if(rows)
    return Markup(body + "".join(map(note, outline.notes)))


def tree(shape: Tree) -> Markup:
    """Its leaves."""
    return card(f"A tree of {size_of(shape)}.", drawn(Outline(shape, max_leaves=_MOST_LEAVES)))


def chain(model: Chain) -> Markup:
    """What comes next after each leaf."""
    headline = f"A chain of {size_of(model.tree)}: what comes next after each context."
    return card(headline, drawn(model._outline(_MOST_LEAVES)))


def trees(shapes: Trees) -> Markup:
    """Their sizes."""
    leaves, depth = shapes.num_leaves, shapes.depth
    return card(
        f"{counted(len(shapes), 'tree')}, of depth up to {depth.max()}.",
        table(
            {"row": np.arange(len(shapes)), "leaves": leaves, "depth": depth}, len(shapes), "tree"
        ),
        histogram(leaves, "leaves in a tree").only_if(len(shapes) > MOST_ROWS),
    )


def summary(scores: TreeSummary) -> Markup:
    """The scores of one tree."""
    return card(
        f"This tree has posterior probability {np.exp(scores.log_posterior):.3g}.",
        row(vars(scores)),
        note("Among trees of the same data, a lower AIC or BIC is better."),
    )
