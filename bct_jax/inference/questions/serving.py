"""A fit's predictions as a `Predictor`: every context that they can feel, level by level."""

from functools import partial

import jax
import numpy as np

from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.problem import Problem
from bct_jax.kernels.contexts.counts import UNSEEN
from bct_jax.kernels.new_symbols.context_terms import Terms, context_terms, first_reach
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_PREDICTOR_CONTEXTS, MAX_PREDICTOR_PROBS
from bct_jax.runtime.shapes import block_rows, padded
from bct_jax.serving.predictor import Predictor
from bct_jax.serving.table import NO_PARENT, ContextTable, rounded

_OUT_OF_REACH = 1e-5
"""A context is the last if less of a prediction than this would come from longer ones."""


def _columns(
    parent: np.ndarray, older: np.ndarray, counts: np.ndarray, *weights: np.ndarray
) -> list[np.ndarray]:
    """Those of a `ContextTable`."""
    rows, symbols = np.nonzero(counts)
    probs = counts[rows, symbols] / counts.sum(1)[rows]
    return [parent, older, np.bincount(rows, minlength=len(counts)), symbols, probs, *weights]


def _kept(
    terms: Any, parent: np.ndarray, older: np.ndarray, first: int, min_count: int
) -> tuple[list[list[np.ndarray]], list[np.ndarray]]:
    """The columns of a block's contexts, numbered from `first`, and then of their end leaves.

    Also what `_table` needs of the longer contexts.
    """
    is_kept = (terms.visits[:, 0] >= min_count) | (parent == NO_PARENT)
    visits, counts, weights, onward, unseen, reach, children = (each[is_kept] for each in terms)
    is_open = (onward.sum(1) >= _OUT_OF_REACH)[:, None]
    unseen = np.where(is_open & (min_count == 1), unseen, onward)
    own = _columns(parent[is_kept], older[is_kept], counts[:, 0], weights[:, 0], onward, unseen)
    rows, kinds = np.nonzero(is_open & (visits[:, 1:] >= min_count))
    nothing, at = np.zeros((len(rows), 3)), (rows, kinds + 1)
    ends = _columns(
        first + rows, counts.shape[2] + kinds, counts[at], weights[at], nothing, nothing
    )
    # A context that was seen once has a handle below `UNSEEN`.
    rows, symbols = np.nonzero(
        is_open & (children != UNSEEN if min_count == 1 else children > UNSEEN)
    )
    return [own, ends], [first + rows, symbols, children[rows, symbols], reach[rows]]


def _table(fit: Fit, min_count: int) -> list[np.ndarray]:
    kernel = partial(compiled(context_terms), fit.counts, fit.mixture)
    root = (
        np.asarray(fit.counts.roots)[:1],
        np.asarray(compiled(first_reach, brief=True)(fit.mixture)),
    )
    level, room = (
        [np.array([NO_PARENT]), np.array([0]), *root],
        block_rows(len(root[1].flat) + 4 * fit.counts.alphabet_size),
    )
    parts: list[list[np.ndarray]] = []
    contexts = probs = depth = 0
    while len(level[0]):
        longer = []
        for start in range(0, len(level[0]), room):
            parent, older, handles, reach = (each[start : start + room] for each in level)
            terms = kernel(padded(handles, room), np.int32(depth), padded(reach, room))
            terms = Terms(*(each[: len(parent)] for each in jax.device_get(terms)))
            kept, children = _kept(terms, parent, older, contexts, min_count)
            parts += kept
            longer.append(children)
            contexts += sum(len(each[0]) for each in kept)
            probs += sum(len(each[3]) for each in kept)
            if contexts > MAX_PREDICTOR_CONTEXTS or probs > MAX_PREDICTOR_PROBS:
                raise ValueError(
                    f"the predictor would be over the limit of {MAX_PREDICTOR_CONTEXTS:,} contexts "
                    f"or {MAX_PREDICTOR_PROBS:,} probabilities; raise min_count"
                )
        level, depth = list(map(np.concatenate, zip(*longer, strict=True))), depth + 1
    return list(map(np.concatenate, zip(*parts, strict=True)))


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
    return Predictor(
        problem.alphabet, problem.missing, problem.depth, problem.is_auto, min_count, table
    )
