"""A chain as a first-order chain on few states.

A leaf and the next symbol do not always determine the next leaf. They do once every suffix of
an internal node is internal too, so the leaves of that larger tree serve as states.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from bct_jax.kernels.trees.forest import LEAF
from bct_jax.model.tree import Codes, Tree, splits_of


def _leaves_matching(tree: Tree, contexts: list[Codes]) -> np.ndarray:
    """The number of the leaf with which each context starts."""
    nodes = np.zeros(len(contexts), int)
    for column in itertools.islice(itertools.zip_longest(*contexts, fillvalue=0), tree.depth):
        children = tree._first_child[nodes]
        nodes = np.where(children == LEAF, nodes, children + np.array(column))
    numbers = np.zeros(len(tree._splits), int)
    numbers[tree._leaf_nodes] = np.arange(tree.num_leaves)
    return numbers[nodes]


def _closure(tree: Tree) -> tuple[Tree, np.ndarray]:
    internal: set[Codes] = set()
    for node in itertools.compress(tree._nodes, tree._splits):
        while node not in internal:
            internal.add(node)
            node = node[1:]
    closed = Tree._from_splits(splits_of(internal, len(tree.alphabet)), tree._alphabet)
    return closed, _leaves_matching(tree, closed._leaf_codes)


@dataclass(frozen=True)
class Automaton:
    """The states of a chain.

    Attributes:
        tree: The tree whose leaves are the states.
        source: The leaf of the chain's own tree that each state lies under.
        probs: θ of each state.
    """

    tree: Tree
    source: np.ndarray
    probs: np.ndarray

    @classmethod
    def of(cls, tree: Tree, probs: np.ndarray) -> "Automaton":
        """Close `tree` under dropping the most recent symbol."""
        return cls.of_each([tree], [probs])[0]

    @classmethod
    def of_each(cls, trees: Sequence[Tree], probs: Sequence[np.ndarray]) -> list["Automaton"]:
        """The same for many chains. Drawn trees recur, and each is closed once."""
        closures = map(cache(_closure), trees)
        return [
            cls(closed, source, own[source])
            for (closed, source), own in zip(closures, probs, strict=True)
        ]

    @cached_property
    def successor(self) -> np.ndarray:
        """The state after each state and symbol."""
        states = self.tree._leaf_codes
        columns = [
            _leaves_matching(self.tree, [(symbol, *state) for state in states])
            for symbol in range(self.probs.shape[1])
        ]
        return np.stack(columns, 1).astype(np.int32)

    def check_one_closed_class(self) -> None:
        """Refuse a chain that has no single stationary distribution."""
        from scipy.sparse import coo_array, csgraph

        size, possible = len(self.probs), self.probs > 0
        origin, target = np.nonzero(possible)[0], self.successor[possible]
        graph = coo_array((np.ones(len(origin)), (origin, target)), shape=(size, size))
        num_classes, member_of = csgraph.connected_components(graph, connection="strong")
        leaky = member_of[origin[member_of[origin] != member_of[target]]]
        closed = np.setdiff1d(np.arange(num_classes), leaky)
        if len(closed) > 1:
            first, second = (
                self.tree._alphabet.format_context(self.tree._leaf_codes[np.argmax(member_of == c)])
                for c in closed[:2]
            )
            raise ValueError(
                f"the chain has {len(closed)} closed classes (the contexts {first} and {second} "
                "never lead to each other), so it has no single stationary distribution or "
                "entropy rate; give the transitions between them some probability"
            )
