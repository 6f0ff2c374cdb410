"""How far back the data show that the past matters.

The order's posterior cannot say, for two reasons. Under contexts that never occurred, trees branch
as the prior does, and among many leaves one nearly always goes deep; so this asks of each single
context whether it splits. And a deep tree with a large α mimics independent symbols, and may then
be the most probable; so independence itself is given even odds against all trees.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.weights import chance_of
from bct_jax.model.units import SURE


class MemorySpan(NamedTuple):
    """For each sequence, the most symbols back that some context surely needs.

    Attributes:
        prob: The chance that this context splits; where the span is 0, that the root does.
    """

    span: np.ndarray
    prob: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["MemorySpan"]) -> "MemorySpan":
        """The sequences of all the parts, in order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def memory_span(fit: Fit) -> MemorySpan:
    """Walk down from the roots, under those contexts alone that surely split."""
    _, index, mixture = fit.sweep.pruned
    log_odds_of_trees = fit.log_evidence - fit.candidates.log_evidence_if_independent
    log_odds, count = np.asarray(mixture.log_odds), index.num_sequences
    weights = np.asarray(mixture.weights)[:count] * chance_of(log_odds_of_trees)[:, None, None]
    reach, complete = np.split(weights, [log_odds.shape[1]], 1)
    rows, slot, best = np.arange(count), np.full(len(index), -1), []
    for depth, below in enumerate([*index.levels()[1:], slice(0, 0)]):
        owner, reach = index.owner[rows], reach * chance_of(log_odds[rows])
        chance = reach.sum((1, 2)) + complete[:, depth + 1 :].sum((1, 2))[owner]
        best.append(np.zeros(count))
        np.maximum.at(best[-1], owner, np.minimum(chance, 1))
        slot[rows[chance > SURE]] = np.flatnonzero(chance > SURE)
        above = slot[index.parent[below]]
        rows, reach = below.start + np.flatnonzero(above >= 0), reach[above[above >= 0]]
        if len(rows) == 0:
            break
    span = (np.array(best) > SURE).sum(0)
    return MemorySpan(span, np.array(best)[np.maximum(span - 1, 0), np.arange(count)])
