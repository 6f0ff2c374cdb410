"""The random-walk MCMC sampler on trees."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from bct_jax.baselines.metropolis_kernel import STAYED, Step, place_walkers, walk
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.posterior import Posterior
from bct_jax.kernels.trees.forest import LEAF
from bct_jax.model.tree import Tree, splits_of
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.keys import Key, root_seed
from bct_jax.runtime.limits import check_result_size, whole_number
from bct_jax.runtime.progress import progress
from bct_jax.runtime.results import Shown, read_only
from bct_jax.runtime.shapes import bucket, padded

_STEPS_AT_ONCE = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Walk(Shown):
    """The trees that `mcmc` visited. Each array has shape (num_chains, num_steps)."""

    _start: Tree
    _log_prob: np.ndarray
    _depth: np.ndarray
    _num_leaves: np.ndarray
    _node: np.ndarray
    _first_child: np.ndarray

    @property
    def log_prob(self) -> np.ndarray:
        """The log posterior probability of the tree after each step."""
        return read_only(self._log_prob)

    @property
    def depth(self) -> np.ndarray:
        """Its depth."""
        return read_only(self._depth)

    @property
    def num_leaves(self) -> np.ndarray:
        """Its number of leaves."""
        return read_only(self._num_leaves)

    @property
    def acceptance_rate(self) -> float:
        """The share of proposals that were accepted."""
        return float((self._node != STAYED).mean())

    @cached_property
    def _visited(self) -> tuple[list[Tree], np.ndarray]:
        """The distinct trees and which each step was at, by replaying the accepted moves."""
        start, m = self._start, len(self._start.alphabet)
        at_start = frozenset(start._nodes[node] for node in np.flatnonzero(start._splits))
        numbers, visited = {at_start: 0}, np.empty(self._node.shape, int)
        for chain, moved in enumerate(self._node != STAYED):
            contexts, internal, path = dict(enumerate(start._nodes)), at_start, [0]
            for node, first in zip(
                self._node[chain, moved].tolist(),
                self._first_child[chain, moved].tolist(),
                strict=True,
            ):
                internal ^= {contexts[node]}
                if first != LEAF:
                    contexts |= {first + j: (*contexts[node], j) for j in range(m)}
                path.append(numbers.setdefault(internal, len(numbers)))
            visited[chain] = np.array(path)[np.cumsum(moved)]
        return [
            Tree._from_splits(splits_of(set(nodes), m), start._alphabet) for nodes in numbers
        ], visited

    def visits(self, tree: Tree) -> np.ndarray:
        """Whether each chain was at `tree` after each step."""
        trees, visited = self._visited
        return np.array([each == tree for each in trees])[visited]

    def tree_counts(self) -> Counter[Tree]:
        """The steps that all chains spent at each tree, most frequent first."""
        trees, visited = self._visited
        counts = zip(trees, np.bincount(visited.ravel()).tolist(), strict=True)
        return Counter(dict((+Counter(dict(counts))).most_common()))

    def __repr__(self) -> str:
        chains, steps = self._node.shape
        return f"<Walk: {chains:,} chains of {steps:,} steps, {self.acceptance_rate:.1%} accepted>"


def _run(
    fit: Fit, splits: np.ndarray, seed: np.uint64, num_steps: int, num_chains: int
) -> Step | None:
    """None if a tree outgrew the pool."""
    blocks = []
    walkers = compiled(place_walkers)(fit.counts, fit.mixture, splits, num_chains=num_chains)
    with progress("Walking", num_steps, "lower num_steps or num_chains") as advance:
        for first in range(0, num_steps, _STEPS_AT_ONCE):
            walkers, steps = compiled(walk)(
                fit.counts, fit.mixture, walkers, seed, np.int32(first), steps=_STEPS_AT_ONCE
            )
            blocks.append(jax.device_get(steps))
            if blocks[-1].overflowed.any():
                return None
            advance(_STEPS_AT_ONCE)
    return jax.tree.map(lambda *parts: np.concatenate(parts, 1)[:, :num_steps], *blocks)


def mcmc(
    post: Posterior, key: Key, num_steps: int, *, num_chains: int = 1, start: Tree | None = None
) -> Walk:
    """Run independent Metropolis-Hastings chains on trees, from `start` (default: the MAP tree).

    Each step proposes, with equal chance, to give a random leaf children or to remove a random
    group of sibling leaves.
    """
    if not isinstance(post, Posterior):
        raise TypeError(f"post must be a Posterior, from fit, not {type(post).__name__}")
    if post._problem.is_auto:
        raise ValueError(
            "mcmc walks under one prior, and this posterior averages many; fit without auto=True, "
            "or use its exact sample()"
        )
    num_steps = whole_number("num_steps", num_steps, 1)
    num_chains = whole_number("num_chains", num_chains, 1)
    check_result_size(
        5 * max(num_steps, _STEPS_AT_ONCE) * num_chains, "the walk", "lower num_steps or num_chains"
    )
    start = post.map_tree() if start is None else start
    post._check(start)
    start = Tree._from_splits(start._splits, post._problem.alphabet)
    seed = root_seed(key, "mcmc") ^ post._fit.survey[1][0]
    groups = bucket(2 * start._splits.sum(), 32)
    while True:
        size = 1 + groups * len(post.alphabet)
        check_result_size(8 * size * num_chains, "the chains' trees", "raise beta, or lower depth")
        # A larger pool repeats the very same walk.
        steps: Any = _run(post._fit, padded(start._splits, size), seed, num_steps, num_chains)
        if steps is not None:
            return Walk(start, *steps[:-1])
        groups *= 4
