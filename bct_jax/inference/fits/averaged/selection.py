"""Pick some of one sequence's listed contexts, with no need to list them or their terms again."""

from dataclasses import replace
from typing import Any

import numpy as np

from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.kernels.arrays.indexing import DROP
from bct_jax.kernels.contexts.context_tree import PRUNED, ContextTree
from bct_jax.kernels.leaves.dirichlet.terms import NO_TERM, SparseCounts
from bct_jax.runtime.compiled import on_device
from bct_jax.runtime.shapes import padded


def _of_rows(values: Any, kept: np.ndarray, part: ContextIndex, fill: int = 0) -> np.ndarray:
    return padded(np.asarray(values)[kept], part.capacity, fill)


def selected_contexts(whole: ContextTree, kept: np.ndarray, part: ContextIndex) -> ContextTree:
    """`part.contexts`, where that is the subset `kept` of the whole."""
    above = np.searchsorted(kept, np.asarray(whole.parent)[kept[1:]])
    parent = padded(np.r_[part.capacity, above].astype(np.int32), part.capacity, DROP)
    absent = part.counts.alphabet_size - np.bincount(above, minlength=part.capacity)
    end = _of_rows(whole.end, kept, part)
    if part.may_split is not None:
        end[np.flatnonzero(~part.may_split)] = PRUNED
    level_start = np.searchsorted(kept, np.asarray(whole.level_start)).astype(np.int32)
    owner = np.zeros(part.capacity, np.int32)
    return on_device(ContextTree, parent, owner, absent.astype(np.int16), end, level_start)


def selected_cells(whole: SparseCounts, kept: np.ndarray, part: ContextIndex) -> SparseCounts:
    """Its counts, which have the terms of the whole."""
    terms, size, in_complete, bases = np.asarray(whole.sizes)
    target = total = None
    if whole.target is None:
        term = _of_rows(whole.term, kept, part, NO_TERM)
    else:
        shape = -1, whole.targets_per_row
        place = np.full_like(whole.total, DROP).reshape(shape)
        place[kept] = np.arange(place[kept].size).reshape(shape)
        targets = place.ravel()[np.asarray(whole.target)[:size]]
        used = np.flatnonzero(targets != DROP)
        size, room = len(used), part.room_for_cells(len(used))
        target, term = padded(targets[used], room), padded(np.asarray(whole.term)[used], room)
        total = _of_rows(np.asarray(whole.total).reshape(shape), kept, part, NO_TERM).ravel()
    sizes = np.array([terms, size, np.searchsorted(kept, in_complete), bases], np.int32)
    fields = {"target": target, "term": term, "total": total, "sizes": sizes}
    return replace(whole, **on_device(dict, fields | {"level": _of_rows(whole.level, kept, part)}))
