"""Pooled sequences that are copies of others, and too improbable to have recurred by chance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.questions.scoring import score
from bct_jax.model.auto_prior import AnyPrior

_BEYOND_CHANCE = 20
"""Minus the log of the chance copies expected. It is wide, as no model knows all that is usual."""
_MOST_ROWS = 16


class Copies(NamedTuple):
    """The numbers of the copies among a pool's sequences, of their originals, and the others."""

    copies: np.ndarray
    originals: np.ndarray
    rest: Problem


def suspects(data: Encoded) -> tuple[np.ndarray, np.ndarray]:
    """The copies that are not simple to describe by their runs, and the bar of their row."""
    first, stop = data.sequences
    if len(first) == len(data):
        return np.zeros(0, int), np.zeros(0)
    row = np.searchsorted(data.starts[:-1], first, "right") - 1
    bar = _BEYOND_CHANCE + 2 * np.log(np.bincount(row))[row]
    copies = np.flatnonzero(data.originals != np.arange(len(first)))
    own = data.within(first[copies], stop[copies])
    changes = np.cumsum(np.r_[0, True, own.codes[1:] != own.codes[:-1]])
    runs, lengths = np.diff(changes[own.starts]) + 1, np.maximum(np.diff(own.starts), 1)
    # A symbol and a length for each run is about the most that a model would have to be told.
    copies = copies[runs * np.log(len(data.alphabet) * np.maximum(lengths / runs, 1)) > bar[copies]]
    return copies, bar[copies]


def copies_in(data: Encoded, prior: AnyPrior) -> Copies | None:
    """Those of one pool, as judged by a fit that lacks them."""
    copies, bar = suspects(data)
    if len(copies) == 0:
        return None
    first, stop = data.sequences

    def without(some: np.ndarray) -> Problem:
        others = data.within(np.delete(first, some), np.delete(stop, some))
        return Problem(others.pooled(), (), prior)

    rest, own = without(copies), data.within(first[copies], stop[copies])
    logs = np.nan_to_num(score(rest.fit, own.pooled()))
    if not (is_copy := -np.add.reduceat(logs, own.starts[:-1] + np.arange(len(own))) > bar).any():
        return None
    copies = copies[is_copy]
    return Copies(copies, data.originals[copies], rest if is_copy.all() else without(copies))


def without_copies(data: Encoded, prior: AnyPrior) -> Iterator[tuple[int, Copies]]:
    """The same for each row that has any. Each takes a fit, so only the first few are tried."""
    first = data.sequences[0][suspects(data)[0]]
    rows = np.unique(np.searchsorted(data.starts[:-1], first, "right") - 1)
    for row in rows[:_MOST_ROWS].tolist():
        own = data if len(data) == 1 else data.rows(row, row + 1)
        if found := copies_in(own, prior.rows(range(row, row + 1))):
            yield row, found
