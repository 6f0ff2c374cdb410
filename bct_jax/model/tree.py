"""Context trees, stored as whether each node splits, in level order."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np

from bct_jax.kernels.trees.forest import LEAF
from bct_jax.model.alphabet import Alphabet, AlphabetLike, Context, ContextLike
from bct_jax.model.outline import Outline
from bct_jax.runtime.results import Shown, read_only

Codes = tuple[int, ...]

_LEAVES_IN_REPR = 20


def splits_of(internal: set[Codes], alphabet_size: int) -> np.ndarray:
    """The level-order splits of the tree with these internal nodes."""
    nodes: list[Codes] = [()]
    for node in nodes:
        if node in internal:
            nodes.extend([(*node, symbol) for symbol in range(alphabet_size)])
    return np.array([node in internal for node in nodes])


def _check_proper(leaves: list[Codes], internal: set[Codes], alphabet: Alphabet) -> None:
    def improper(node: Codes, fault: str) -> ValueError:
        return ValueError(f"the tree is not proper: {alphabet.format_context(node)} {fault}")

    if not leaves:
        raise ValueError("a tree needs at least one leaf; the root alone is [()]")
    seen: set[Codes] = set()
    for leaf in leaves:
        if leaf in seen:
            raise improper(leaf, "is listed twice")
        if leaf in internal:
            raise improper(leaf, "is a leaf, but has another leaf under it")
        seen.add(leaf)
    for node in sorted(internal):
        for child in ((*node, symbol) for symbol in range(len(alphabet))):
            if child not in seen and child not in internal:
                raise improper(child, "is missing, and every split needs a child for each symbol")


@dataclass(frozen=True, init=False, repr=False)
class Tree(Shown):
    """A proper context tree: an immutable, hashable value that prints as a tree.

    Args:
        leaves: Contexts, most recent symbol first, in any order. `[()]` is the root alone.
        alphabet: The labels, or a count m meaning 0..m-1.
    """

    _bits: bytes
    _alphabet: Alphabet

    def __init__(self, leaves: Iterable[ContextLike], alphabet: AlphabetLike) -> None:
        symbols = Alphabet.of(alphabet)
        if isinstance(leaves, str) or not isinstance(leaves, Iterable):
            raise TypeError(f"leaves must be a list of contexts, not {leaves!r}")
        codes = [symbols.parse_context(leaf) for leaf in leaves]
        internal = {leaf[:length] for leaf in codes for length in range(len(leaf))}
        _check_proper(codes, internal, symbols)
        vars(self).update(_bits=splits_of(internal, len(symbols)).tobytes(), _alphabet=symbols)

    @classmethod
    def _from_splits(cls, splits: np.ndarray, alphabet: Alphabet) -> "Tree":
        tree = cls.__new__(cls)
        vars(tree).update(_bits=splits.tobytes(), _alphabet=alphabet)
        return tree

    @classmethod
    def _complete(cls, order: int, alphabet: Alphabet) -> "Tree":
        widths = len(alphabet) ** np.arange(order + 1)
        return cls._from_splits(np.repeat(np.arange(order + 1) < order, widths), alphabet)

    @property
    def _splits(self) -> np.ndarray:
        return np.frombuffer(self._bits, bool)

    @cached_property
    def _first_child(self) -> np.ndarray:
        starts = 1 + (np.cumsum(self._splits) - 1) * len(self._alphabet)
        return np.where(self._splits, starts, LEAF).astype(np.int32)

    @cached_property
    def _nodes(self) -> list[Codes]:
        """The context of each node, in level order."""
        nodes: list[Codes] = [()]
        for node in np.flatnonzero(self._splits).tolist():
            nodes.extend([(*nodes[node], symbol) for symbol in range(len(self._alphabet))])
        return nodes

    @cached_property
    def _leaf_nodes(self) -> list[int]:
        """The node of each of `leaves`."""
        return sorted(np.flatnonzero(~self._splits).tolist(), key=self._nodes.__getitem__)

    @cached_property
    def _leaf_codes(self) -> list[Codes]:
        return [self._nodes[node] for node in self._leaf_nodes]

    @cached_property
    def _level_start(self) -> list[int]:
        """The first node of each depth, then the number of nodes."""
        splits_through = np.cumsum(self._splits)
        starts = [0, 1]
        while starts[-1] < len(self._bits):
            starts.append(1 + int(splits_through[starts[-1] - 1]) * len(self._alphabet))
        return starts

    @property
    def _node_depth(self) -> np.ndarray:
        return np.repeat(np.arange(self.depth + 1), np.diff(self._level_start))

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The labels."""
        return self._alphabet.labels

    @cached_property
    def leaves(self) -> tuple[Context, ...]:
        """The leaves as tuples of labels, most recent first, in lexicographic order."""
        return tuple(self._alphabet.context(codes) for codes in self._leaf_codes)

    @property
    def num_leaves(self) -> int:
        """|T|."""
        return self._bits.count(0)

    @property
    def depth(self) -> int:
        """The length of the longest leaf."""
        return len(self._level_start) - 2

    def __str__(self) -> str:
        return str(Outline(self))

    def __repr__(self) -> str:
        if self.num_leaves > _LEAVES_IN_REPR:
            return (
                f"<Tree of {self.num_leaves:,} leaves and depth {self.depth} on {self._alphabet}>"
            )
        names = self._alphabet.names
        leaves: list[Any] = list(self.leaves)
        if self._alphabet.is_characters:
            leaves = ["".join(names[code] for code in leaf) for leaf in self._leaf_codes]
        return f"Tree({leaves!r}, {self.alphabet!r})"


def level_order(trees: Sequence[Tree]) -> np.ndarray:
    """The splits of the forest that these trees make."""
    depth = np.concatenate([tree._node_depth for tree in trees])
    return np.concatenate([tree._splits for tree in trees])[np.argsort(depth, kind="stable")]


@dataclass(frozen=True, eq=False, repr=False)
class Trees(Shown, Sequence[Tree]):
    """A sequence of `Tree`s on one alphabet, with their sizes as arrays."""

    _splits: np.ndarray
    _starts: np.ndarray
    _depth: np.ndarray
    _alphabet: Alphabet

    @classmethod
    def _from_forest(
        cls, splits: np.ndarray, owner: np.ndarray, depth: np.ndarray, alphabet: Alphabet
    ) -> "Trees":
        """From a forest's nodes, the tree that each belongs to, and the trees' depths."""
        sizes = np.bincount(owner)
        order = np.argsort(owner.astype(np.min_scalar_type(len(sizes))), kind="stable")
        starts = np.concatenate([[0], np.cumsum(sizes)])
        return cls(splits[order], starts, depth, alphabet)

    @classmethod
    def _join(cls, parts: Sequence["Trees"]) -> "Trees":
        sizes = np.concatenate([[0], *(np.diff(part._starts) for part in parts)])
        splits = np.concatenate([part._splits for part in parts])
        depth = np.concatenate([part._depth for part in parts])
        return cls(splits, np.cumsum(sizes), depth, parts[0]._alphabet)

    def _take(self, chosen: np.ndarray) -> "Trees":
        """The trees with these numbers, which must be in order."""
        sizes = np.diff(self._starts)
        is_kept = np.repeat(np.isin(np.arange(len(self)), chosen), sizes)
        starts = np.concatenate([[0], np.cumsum(sizes[chosen])])
        return Trees(self._splits[is_kept], starts, self._depth[chosen], self._alphabet)

    def _counts(self) -> Counter[Tree]:
        """How often each tree occurs, most frequent first."""
        nodes = np.diff(self._starts)
        counts: list[tuple[Any, int]] = []
        for size in np.unique(nodes):
            rows = self._splits[self._starts[:-1][nodes == size, None] + np.arange(size)]
            distinct, times = np.unique(rows.view(f"V{size}"), return_counts=True)
            counts += zip(distinct, times.tolist(), strict=True)
        counts.sort(key=lambda pair: -pair[1])
        return Counter({Tree._from_splits(bits, self._alphabet): times for bits, times in counts})

    @property
    def depth(self) -> np.ndarray:
        """The depth of each tree, shape (trees,)."""
        return read_only(self._depth)

    @property
    def num_leaves(self) -> np.ndarray:
        """The leaves of each tree, shape (trees,)."""
        nodes = np.diff(self._starts)
        return nodes - (nodes - 1) // len(self._alphabet)

    def __len__(self) -> int:
        return len(self._depth)

    @overload
    def __getitem__(self, index: int) -> Tree: ...
    @overload
    def __getitem__(self, index: slice) -> list[Tree]: ...
    def __getitem__(self, index: int | slice) -> Tree | list[Tree]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[number] for number in chosen]
        splits = self._splits[self._starts[chosen] : self._starts[chosen + 1]]
        return Tree._from_splits(splits, self._alphabet)

    def __iter__(self) -> Iterator[Tree]:
        return (self[number] for number in range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self):,} trees of depth up to {self._depth.max()} on {self._alphabet}>"
