"""The part of a tree that is worth showing, for the terminal, a notebook and a plot alike."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bct_jax.runtime.printable import counted, percent

if TYPE_CHECKING:
    from bct_jax.model.tree import Codes, Tree

_BY_NAME = "likeliest next"
_MOST_LEAVES = 64
_MOST_UNRANKED = 500
"""With no counts, any cut is arbitrary, so more is shown whole."""
_MOST_COLUMNS, _WIDEST_COLUMNS = 8, 64
_MOST_SUCCESSORS, _ENOUGH, _UNLIKELY = 4, 0.95, 0.02
_UNSEEN_NAMED = 3


class Line(NamedTuple):
    """A node that is shown: the branches that lead to it, its context, and its parent's line."""

    lead: str
    context: Codes
    node: int
    parent: int
    is_leaf: bool


@dataclass(frozen=True)
class Outline:
    """Some leaves of a tree, and the nodes at which their branches part.

    Attributes:
        probs: θ, if the tree is a chain's; (leaves, m).
        visits: How often each node's leaf or end leaves occurred, if the chain was fitted.
        max_leaves: The most that are shown, if not the usual number.
    """

    tree: Tree
    probs: np.ndarray | None = None
    visits: np.ndarray | None = None
    max_leaves: int | None = None

    @cached_property
    def _ranked(self) -> np.ndarray:
        """The leaves that could be shown, the most visited first, or else the shortest."""
        leaves = np.flatnonzero(~self.tree._splits)
        if self.visits is None:
            return leaves
        seen = leaves[self.visits[leaves] > 0]
        return seen[np.argsort(-self.visits[seen], kind="stable")]

    @cached_property
    def _shown(self) -> np.ndarray:
        is_whole = self.visits is None and len(self._ranked) <= _MOST_UNRANKED
        return self._ranked[: self.max_leaves or (_MOST_UNRANKED if is_whole else _MOST_LEAVES)]

    @cached_property
    def _inner(self) -> np.ndarray:
        return np.flatnonzero(self.tree._splits)

    def _context(self, node: int) -> Codes:
        codes = []
        while node:
            family, symbol = divmod(node - 1, len(self.tree.alphabet))
            codes.append(symbol)
            node = int(self._inner[family])
        return tuple(reversed(codes))

    @cached_property
    def lines(self) -> list[Line]:
        """From the root down. A node through which only one branch is shown is passed over."""
        lines: list[Line] = []
        leaves = sorted(map(self._context, self._shown.tolist()))
        stack = [(leaves, 0, 0, 0, "", "")] if leaves else []
        while stack:
            under, node, depth, parent, lead, indent = stack.pop()
            first, last = under[0], under[-1]
            while lines and depth < len(first) and first[depth] == last[depth]:
                node, depth = int(self.tree._first_child[node]) + first[depth], depth + 1
            lines.append(Line(lead, first[:depth], node, parent, depth == len(first)))
            symbols = sorted({leaf[depth] for leaf in under if depth < len(leaf)}, reverse=True)
            for symbol in symbols:
                fork, rest = ("└─ ", "   ") if symbol == symbols[0] else ("├─ ", "│  ")
                own = [leaf for leaf in under if leaf[depth] == symbol]
                child = int(self.tree._first_child[node]) + symbol
                stack.append((own, child, depth + 1, len(lines) - 1, indent + fork, indent + rest))
        return lines

    def name(self, line: Line) -> str:
        """A line's context, in the labels."""
        return self.tree._alphabet.format_context(line.context)

    @cached_property
    def _leaf_number(self) -> np.ndarray:
        numbers = np.zeros(len(self.tree._splits), int)
        numbers[self.tree._leaf_nodes] = np.arange(self.tree.num_leaves)
        return numbers

    def next_probs(self, line: Line) -> np.ndarray:
        """θ at a chain's leaf."""
        assert self.probs is not None
        return self.probs[self._leaf_number[line.node]]

    def successors(self, line: Line) -> list[tuple[int, float]]:
        """The few likeliest symbols after a leaf, and their chances."""
        probs = self.next_probs(line)
        codes = np.argsort(-probs, kind="stable")[:_MOST_SUCCESSORS]
        before = np.cumsum(probs[codes]) - probs[codes]
        codes = codes[(before == 0) | ((before < _ENOUGH) & (probs[codes] >= _UNLIKELY))]
        return list(zip(codes.tolist(), probs[codes].tolist(), strict=True))

    def successors_by_name(self, line: Line) -> str:
        """The same in words."""
        names = self.tree._alphabet.brief_names
        return ", ".join(f"{names[code]} ({percent(p)})" for code, p in self.successors(line))

    @property
    def has_columns(self) -> bool:
        """Whether there is room for a column for each symbol."""
        names = self.tree._alphabet.brief_names
        return len(names) <= _MOST_COLUMNS and sum(len(n) + 4 for n in names) <= _WIDEST_COLUMNS

    @property
    def notes(self) -> list[str]:
        """A line on each kind of thing that is left out."""
        notes, visits, rest = [], self.visits, self._ranked[len(self._shown) :]
        if visits is None:
            shown = f"the {len(self._shown):,} shortest of {len(self._ranked):,} leaves"
            return [f"Only {shown} are shown."] * bool(len(rest))
        if len(rest):
            notes.append(
                f"Left out: {counted(len(rest), 'rarer leaf', 'rarer leaves')}, with "
                f"{percent(visits[rest].sum() / visits.sum())} of the symbols."
            )
        if len(unseen := np.flatnonzero(~self.tree._splits & (visits == 0))):
            first = map(self._context, unseen[:_UNSEEN_NAMED].tolist())
            names = "; ".join(map(self.tree._alphabet.format_context, first))
            notes.append(
                f"{counted(len(unseen), 'leaf', 'leaves')} never occurred: {names}"
                + "; …" * (len(unseen) > _UNSEEN_NAMED)
            )
        if early := int(visits[self._inner].sum()):
            notes.append(
                f"{counted(early, 'symbol')} came too soon after a start or a gap to reach a leaf."
            )
        return notes

    @property
    def headings(self) -> list[str]:
        """Those of the columns of `cells`."""
        if self.probs is None:
            return []
        symbols = [f"p({name})" for name in self.tree._alphabet.brief_names]
        return ["seen"] * (self.visits is not None) + (symbols if self.has_columns else [_BY_NAME])

    @property
    def is_text(self) -> list[bool]:
        """Whether the contexts, and then each column of `cells`, are words and not numbers."""
        return [True, *(heading == _BY_NAME for heading in self.headings)]

    def cells(self, line: Line) -> list[str]:
        """What stands beside a line."""
        if self.probs is None or not line.is_leaf:
            return [""] * len(self.headings)
        seen = [] if self.visits is None else [f"{self.visits[line.node]:,}"]
        if self.has_columns:
            return seen + [f"{p:.3f}" for p in self.next_probs(line)]
        return [*seen, self.successors_by_name(line)]

    def __str__(self) -> str:
        from bct_jax.runtime.text_columns import aligned

        rows = [[line.lead + self.name(line), *self.cells(line)] for line in self.lines]
        if rows and self.headings:
            rows.insert(0, ["context", *self.headings])
        return "\n".join(aligned(rows, self.is_text) + self.notes)
