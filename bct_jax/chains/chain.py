"""A variable-memory Markov chain: a tree with next-symbol probabilities at its leaves."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.chains.automaton import Automaton
from bct_jax.chains.chain_forest import ChainForest
from bct_jax.chains.chain_json import read_chain, write_chain
from bct_jax.chains.entropy_rate import Rates, entropy_rates, report_simulated
from bct_jax.chains.information import Curves, Information
from bct_jax.chains.paths import draw_paths, path_log_likelihood
from bct_jax.data.encoding import encode
from bct_jax.data.intake import Missing
from bct_jax.model.alphabet import AlphabetLike
from bct_jax.model.hyperparameters import checked_depth
from bct_jax.model.outline import Outline
from bct_jax.model.tree import Tree, splits_of
from bct_jax.model.units import nats_per
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import MAX_DEPTH, simulation_shape, whole_number
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.printable import counted
from bct_jax.runtime.results import Shown, read_only

_SUM_TOLERANCE = 1e-6
_SAME_PROBABILITY = 1e-12
_SAME_CONDITIONAL = 1e-9


def _checked_row(context: Any, values: ArrayLike, alphabet_size: int) -> np.ndarray:
    where = f"the probabilities at {context!r}"
    try:
        row = np.array(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{where} must be numbers, not {values!r}") from None
    if row.shape != (alphabet_size,):
        raise ValueError(f"{where} must be {alphabet_size} numbers, one per symbol, not {values!r}")
    if not (row >= 0).all():
        raise ValueError(f"{where} must not be negative or NaN: {values!r}")
    if abs(row.sum() - 1) > _SUM_TOLERANCE:
        raise ValueError(f"{where} sum to {row.sum():.9g}; they must sum to 1")
    return row if abs(row.sum() - 1) < _SAME_PROBABILITY else row / row.sum()


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Chain(Shown):
    """A tree and its parameters θ: an immutable value that prints as a tree.

    A fitted chain also prints how often each leaf occurred, and a large one its commonest leaves.

    Args:
        probs: For each leaf (most recent symbol first), the m probabilities of the next symbol.
        alphabet: The labels, or a count m meaning 0..m-1.
    """

    _tree: Tree
    _probs: np.ndarray
    _visits: np.ndarray | None = None
    """Of a fitted chain, as in `Outline`. They are only shown, and play no part in equality."""

    def __init__(self, probs: Mapping[Any, ArrayLike], alphabet: AlphabetLike) -> None:
        if not isinstance(probs, Mapping):
            raise TypeError("a chain is built from a dict of {context: probabilities}")
        tree = Tree(probs, alphabet)
        rows = {
            tree._alphabet.parse_context(context): _checked_row(context, row, len(tree.alphabet))
            for context, row in probs.items()
        }
        vars(self).update(_tree=tree, _probs=np.stack([rows[leaf] for leaf in tree._leaf_codes]))

    @classmethod
    def _from_arrays(
        cls, tree: Tree, probs: np.ndarray, visits: np.ndarray | None = None
    ) -> "Chain":
        chain = cls.__new__(cls)
        vars(chain).update(_tree=tree, _probs=probs, _visits=visits)
        return chain

    @property
    def tree(self) -> Tree:
        """The context tree."""
        return self._tree

    @property
    def probs(self) -> np.ndarray:
        """A row of next-symbol probabilities for each of `tree.leaves`, shape (leaves, m)."""
        return read_only(self._probs)

    @property
    def alphabet(self) -> tuple[Hashable, ...]:
        """The labels."""
        return self._tree.alphabet

    @cached_property
    def _automaton(self) -> Automaton:
        return Automaton.of(self._tree, self._probs)

    @cached_property
    def _rates(self) -> Rates:
        if not self._probs.all():
            self._automaton.check_one_closed_class()
        return entropy_rates(ChainForest.from_trees([self._tree], [self._probs]))

    def entropy_rate(self, *, unit: str = "nats") -> float:
        """The exact entropy rate, in "nats" or "bits" per symbol."""
        size = nats_per(unit)
        report_simulated(int(self._rates.simulated.sum()), 1)
        return float(self._rates.entropy[0] / size) + 0.0

    def information(self, *, unit: str = "nats") -> Information:
        """The exact entropy rate, stored information, excess entropy and entropy by depth."""
        size = nats_per(unit)
        report_simulated(int(self._rates.simulated.sum()), 1)
        found = Curves.of(ChainForest.from_trees([self._tree], [self._probs]), self._rates)
        rate = found.rates / size + 0.0
        return Information(rate, found.depths, found.gains / size, self._tree.depth, unit)

    def stationary(self) -> np.ndarray:
        """The long-run chance that the past starts with each of `tree.leaves`, shape (leaves,)."""
        if self._rates.simulated[0]:
            raise ValueError(
                "the chain mixes too slowly for its stationary distribution to be found; raise "
                "its smallest probabilities"
            )
        return np.asarray(self._rates.stationary)[: self._tree.num_leaves].copy()

    def log_likelihood(self, x: Any, *, depth: int | None = None, missing: Missing = ()) -> float:
        """log P(x | T, θ) in nats.

        The first `depth` symbols, and as many after each gap, are context only. The default is
        the tree's own depth; give one `depth` to compare chains on the same symbols.
        """
        least = self._tree.depth
        depth = least if depth is None else whole_number("depth", depth, least, MAX_DEPTH)
        data = encode(x, self._tree._alphabet, missing)
        shorter = "score it with the posterior of an auto fit, or with that posterior's predictor()"
        data.check_scorable(depth, "lower depth" if depth > least else shorter)
        return path_log_likelihood(self._tree, self._probs, data, depth)

    def simulate(self, key: Key, length: int, *, num_sequences: int | None = None) -> np.ndarray:
        """Labels from the stationary chain, shape (length,) or (num_sequences, length)."""
        count, length = simulation_shape(num_sequences, length)
        seed = root_seed(key, "simulate")
        codes = draw_paths(self._automaton, self._state_probs, seed, count, length)
        return self._tree._alphabet.decode(codes[0] if num_sequences is None else codes)

    @cached_property
    def _state_probs(self) -> np.ndarray:
        return Chain._from_arrays(self._automaton.tree, self._automaton.probs).stationary()

    def minimal(self) -> "Chain":
        """The same process on the smallest tree: siblings with equal probabilities are merged."""
        m, rows = len(self.alphabet), dict(zip(self._tree._leaf_codes, self._probs, strict=True))
        internal = set()
        for number in np.flatnonzero(self._tree._splits)[::-1]:
            node = self._tree._nodes[number]
            children = [rows[child] for j in range(m) if (child := (*node, j)) in rows]
            if len(children) == m and np.allclose(children, children[0], _SAME_PROBABILITY, 0):
                rows[node] = children[0]
            else:
                internal.add(node)
        tree = Tree._from_splits(splits_of(internal, m), self._tree._alphabet)
        return Chain._from_arrays(tree, np.stack([rows[leaf] for leaf in tree._leaf_codes]))

    def limiting_tree(self, depth: int) -> Tree:
        """The tree on which a posterior of maximum depth `depth` settles (section 4.2).

        It splits each shorter context after which one more symbol of the past still tells
        something about the next, and that context's ancestors.
        """
        depth, tree, m = checked_depth(depth), self._tree, len(self.alphabet)
        joint = np.zeros((len(tree._splits), m))
        joint[tree._leaf_nodes] = self.stationary()[:, None] * self._probs
        internal = set()
        for number in np.flatnonzero(tree._splits)[::-1]:
            node, children = tree._nodes[number], joint[tree._first_child[number] :][:m]
            joint[number] = children.sum(0)
            possible = children[children.any(1)]
            conditional = possible / possible.sum(1, keepdims=True)
            if len(node) < depth and not np.allclose(
                conditional, conditional[:1], _SAME_CONDITIONAL, 0
            ):
                internal |= {node[:length] for length in range(len(node) + 1)}
        return Tree._from_splits(splits_of(internal, m), tree._alphabet)

    def to_json(self) -> str:
        """The chain as JSON text with a format version."""
        return write_chain(self._tree, self._probs)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Chain":
        """Read the text that `to_json` wrote, in this release or an earlier one."""
        return cls(*read_chain(text))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Chain):
            return NotImplemented
        return self._tree == other._tree and np.array_equal(self._probs, other._probs)

    def __hash__(self) -> int:
        return hash(self._tree)

    def _outline(self, max_leaves: int | None = None) -> Outline:
        return Outline(self._tree, self._probs, self._visits, max_leaves)

    def __str__(self) -> str:
        return str(self._outline())

    def __repr__(self) -> str:
        tree, leaves = self._tree, counted(self._tree.num_leaves, "leaf", "leaves")
        return f"<Chain of {leaves} and depth {tree.depth} on {tree._alphabet}>"
