"""How far back the data show that the past matters.

The order's posterior cannot say: under contexts that never occurred, trees branch as the prior
does, and with many leaves one of them nearly always goes deep. So this asks of each single
context that recurs whether it is in the tree and splits.
"""

from typing import NamedTuple

import numpy as np

from bct_jax.inference.fits.averaged.passes import Likely

LIKELY, SURE = 0.5, 0.95


class Memory(NamedTuple):
    """For each sequence, the most symbols back that some context is likely, or sure, to need.

    Each comes with that context's chance of splitting; where it is 0, with the root's of not.
    """

    likely: np.ndarray
    likely_prob: np.ndarray
    sure: np.ndarray
    sure_prob: np.ndarray


def memory_span(likely: Likely) -> Memory:
    """Walk down from the roots, under those contexts alone that are likely to split."""
    _, _, ledger, mixture = likely
    log_odds, count = np.asarray(mixture.log_odds), ledger.num_sequences
    reach, complete = np.split(np.asarray(mixture.weights)[:count], [log_odds.shape[1]], 1)
    rows, slot, best = np.arange(count), np.full(len(ledger), -1), []
    for depth, below in enumerate([*ledger.levels()[1:], slice(0, 0)]):
        owner = ledger.owner[rows]
        reach = reach * np.exp(-np.logaddexp(0, -log_odds[rows]))
        chance = reach.sum((1, 2)) + complete[:, depth + 1 :].sum((1, 2))[owner]
        best.append(np.zeros(count))
        np.maximum.at(best[-1], owner, np.minimum(chance, 1))
        is_open = chance > LIKELY
        slot[rows[is_open]] = np.flatnonzero(is_open)
        above = slot[ledger.parent[below]]
        rows, reach = below.start + np.flatnonzero(above >= 0), reach[above[above >= 0]]
        if len(rows) == 0:
            break
    chances = np.stack([1 - best[0], *best])
    found = []
    for bar in LIKELY, SURE:
        span = (chances[1:] > bar).sum(0)
        found += [span, chances[span, np.arange(count)]]
    return Memory(*found)
