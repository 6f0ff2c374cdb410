"""A fit's predictions as a `Predictor`: every context that they can feel, level by level."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.problem import Problem
from bct_jax.kernels.contexts.counts import UNSEEN
from bct_jax.kernels.new_symbols.context_terms import context_terms, first_reach
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.shapes import block_rows, padded
from bct_jax.serving.predictor import Predictor
from bct_jax.serving.table import NO_PARENT, ContextTable, check_table_size, rounded

_OUT_OF_REACH = 1e-5
"""A context is the last if less of a prediction than this would come from longer ones."""


class _Level(NamedTuple):
    """Some contexts of one length. `above` is the row of each one's parent in a list of reaches."""

    parent: np.ndarray
    older: np.ndarray
    handle: np.ndarray
    above: np.ndarray


def _columns(parent: Any, older: Any, counts: np.ndarray, *weights: np.ndarray) -> list[np.ndarray]:
    """Those of a `ContextTable`."""
    rows, symbols = np.nonzero(counts)
    probs = counts[rows, symbols] / counts.sum(1)[rows]
    return [parent, older, np.bincount(rows, minlength=len(counts)), symbols, probs, *weights]


def _joined(parts: Sequence[Sequence[np.ndarray]]) -> list[np.ndarray]:
    return list(map(np.concatenate, zip(*parts, strict=True)))


def _kept(
    block: _Level, terms: Sequence[np.ndarray], first: int, min_count: int
) -> tuple[list[np.ndarray], _Level, np.ndarray]:
    """The columns of some contexts, numbered from `first`, and then of their end leaves.

    Also the contexts under them, and their reaches.
    """
    kept = np.flatnonzero(
        (terms[0][: len(block.parent), 0] >= min_count) | (block.parent == NO_PARENT)
    )
    visits, counts, weights, onward, unseen, reach, children = (each[kept] for each in terms)
    is_open = (onward.sum(1) >= _OUT_OF_REACH)[:, None]
    unseen = np.where(is_open & (min_count == 1), unseen, onward)
    own = _columns(
        block.parent[kept], block.older[kept], counts[:, 0], weights[:, 0], onward, unseen
    )
    rows, kinds = np.nonzero(is_open & (visits[:, 1:] >= min_count))
    nothing, at, m = np.zeros((len(rows), 3)), (rows, kinds + 1), counts.shape[2]
    ends = _columns(first + rows, m + kinds, counts[at], weights[at], nothing, nothing)
    # A context that was seen once has a handle below `UNSEEN`.
    may_be_kept = children != UNSEEN if min_count == 1 else children > UNSEEN
    rows, symbols = np.nonzero(is_open & may_be_kept)
    return _joined([own, ends]), _Level(first + rows, symbols, children[rows, symbols], rows), reach


def _table(fit: Fit, min_count: int) -> list[np.ndarray]:
    kernel = partial(compiled(context_terms), fit.counts, fit.mixture)
    reach, zero = np.asarray(compiled(first_reach, brief=True)(fit.mixture)), np.zeros(1, int)
    level = _Level(zero + NO_PARENT, zero, np.asarray(fit.counts.roots)[:1], zero)
    room = block_rows(reach.size + 4 * fit.counts.alphabet_size)
    parts, contexts, probs, depth = [], 0, 0, 0
    while len(level.parent):
        longer, reaches, opened = [], [], 0
        for start in range(0, len(level.parent), room):
            block = _Level(*(each[start : start + room] for each in level))
            arrays = padded(block.handle, room), np.int32(depth), padded(reach[block.above], room)
            terms = jax.device_get(kernel(*arrays))
            columns, under, own = _kept(block, terms, contexts, min_count)
            parts.append(columns)
            longer.append(under._replace(above=opened + under.above))
            reaches.append(own)
            contexts, probs = contexts + len(columns[0]), probs + len(columns[3])
            opened += len(own)
            check_table_size(contexts, probs)
        level, reach, depth = _Level(*_joined(longer)), np.concatenate(reaches), depth + 1
    return _joined(parts)


def predictor_of(problem: Problem, min_count: int) -> Predictor:
    """With no context that was seen less often."""
    leaves = problem.fit.mixture.leaves
    parent, older, sizes, symbols, probs, own, ended, unseen = _table(problem.fit, min_count)
    if not leaves.gap_leaves and min_count == 1:
        ended = unseen
    # Where both rests are the same and no context is longer, they are part of the term.
    is_last = (ended == unseen).all(1, keepdims=True)
    is_last[parent[1:]] = False
    weights = np.stack([own + is_last * ended, ~is_last * ended, ~is_last * unseen])
    shared = np.array([leaves.alpha, leaves.alpha if leaves.centred is None else leaves.centred[0]])
    shared /= shared.sum(1, keepdims=True)
    table = ContextTable(parent, older, sizes, symbols, *map(rounded, (probs, weights, shared)))
    settings = problem.alphabet, problem.missing, problem.depth, problem.is_auto, min_count
    return Predictor(*settings, table, problem.data.final_symbols.codes)
