"""The nonzero counts that `excess_entropies` reads, for rows that are weighted or in no index."""

from functools import partial

import numpy as np

from bct_jax.inference.counting.host_counts import NONZERO, Matrix
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.leaves.dirichlet.terms import NO_TERM, SparseCounts
from bct_jax.runtime.compiled import on_device
from bct_jax.runtime.shapes import SHORTEST, bucket, padded


def _scales(counts: Counts, rows: np.ndarray, owner: np.ndarray, room: int) -> np.ndarray | None:
    """What one effective visit of each target weighs, where a sequence's mean weight is 1."""
    if counts.weighted is None:
        return None
    units = np.ones((room, counts.targets_per_row))
    for target, unit in enumerate(counts.weighted.unit):
        units[: len(rows), target] = np.asarray(unit)[rows]
    roots = rows[: owner.max() + 1]
    plain, effective = (Matrix.of(own, 0).totals(roots) for own in (counts, counts.for_leaves))
    mean = units[: len(roots), 0] * effective / np.maximum(plain, 1)
    units[: len(rows)] /= np.where(mean > 0, mean, 1)[owner, None]
    return units.ravel()


def entropy_cells(
    counts: Counts,
    rows: np.ndarray,
    owner: np.ndarray,
    shares: tuple[np.ndarray, np.ndarray],
    complete: tuple[np.ndarray, int, int],
) -> SparseCounts:
    """Each cell is a term of its own.

    Args:
        rows: Some rows of the table, each sequence's root first.
        owner: Their sequences.
        shares: As in `list_counts`.
        complete: `SparseCounts.level`, the rows in some complete tree, and `orders`.
    """
    (flat, centred), (level, in_complete, orders) = shares, complete
    m, per_row = counts.alphabet_size, counts.targets_per_row
    parts = []
    for number in range(1 + len(counts.ends)):
        place, symbol, count = Matrix.of(counts.for_leaves, number).entries(rows, NONZERO)
        parts.append((per_row * place + number, symbol, count))
    target, symbol, count = map(np.concatenate, zip(*parts, strict=True))
    seen = np.flatnonzero(totals := np.bincount(target, count))
    # After no term come those of count 0, of the targets' totals, and of the cells.
    unseen = np.divmod(np.arange((owner.max() + 1) * m), m)
    owners = np.r_[0, unseen[0], owner[seen // per_row], owner[target // per_row]]
    symbols = np.r_[0, unseen[1], np.full(len(seen), m), symbol]
    values = np.r_[-1, 0.0 * unseen[0], totals[seen], count]
    terms, first = np.arange(len(values), dtype=np.int32), 1 + len(unseen[0])
    total = np.full(per_row * len(level), NO_TERM, np.int32)
    total[seen] = terms[first:][: len(seen)]
    room = bucket(len(values), 4 * SHORTEST)
    return on_device(
        lambda scale, *arrays: partial(SparseCounts, bases=1, orders=orders, scale=scale)(*arrays),
        _scales(counts, rows, owner, len(level)),
        padded(owners.astype(np.int32), room),
        padded(values, room, -1),
        padded(flat[symbols], room, 1),
        padded(centred[owners, symbols], room, 1),
        terms[:1],
        padded(target.astype(np.int32), room),
        padded(terms[first + len(seen) :], room),
        total,
        level,
        np.array([len(values), len(target), in_complete, 0], np.int32),
    )
