"""Every kind of sequence as small integers and a list of what each one stands for."""

import itertools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bct_jax.data.intake import not_one_sequence
from bct_jax.model.alphabet import plain_label, plain_labels
from bct_jax.runtime.blocks import BLOCK, over_blocks

_SHARED_BLOCK, _BLOCKS_PER_SHARE = 4 * BLOCK, 4
"""With smaller blocks, threads would wait on each other for the GIL."""
_WIDEST_RANGE = 2**16


class Factored(NamedTuple):
    """A sequence as indices into `labels`, which may repeat, go unused or be None for a gap.

    `declared` is the alphabet that the data's type implies, if any. `indices` is never the
    caller's own array.
    """

    indices: np.ndarray
    labels: Sequence[Hashable]
    declared: Sequence[Hashable] | None = None


def _narrow(values: np.ndarray, indices: np.ndarray) -> int:
    """Copy blocks to bytes. Gives the highest value, or 256 as soon as one does not fit."""
    highest = 0
    for start in range(0, len(values), _SHARED_BLOCK):
        block, narrow = (each[start : start + _SHARED_BLOCK] for each in (values, indices))
        if not 0 <= int(np.bitwise_or.reduce(block)) < 256:
            return 256
        narrow[:] = block
        highest = max(highest, int(narrow.max()))
    return highest


def _factor_integers(values: np.ndarray) -> Factored:
    indices, share = np.empty(len(values), np.uint8), _SHARED_BLOCK * _BLOCKS_PER_SHARE
    highest = max(
        over_blocks(lambda b: _narrow(values[b], indices[b]), len(values), share), default=0
    )
    if highest < 256:
        return Factored(indices, range(highest + 1))

    lowest, highest = int(values.min()), int(values.max())
    if highest - lowest >= _WIDEST_RANGE:
        return _factor_by_search(values)
    indices = np.empty(len(values), np.min_scalar_type(highest - lowest))
    for start in range(0, len(values), BLOCK):
        indices[start : start + BLOCK] = values[start : start + BLOCK] - values.dtype.type(lowest)
    return Factored(indices, range(lowest, highest + 1))


def _factor_by_search(values: np.ndarray) -> Factored:
    starts = range(0, len(values), BLOCK)
    distinct = np.unique(np.concatenate([np.unique(values[s : s + BLOCK]) for s in starts]))
    indices = np.empty(len(values), np.min_scalar_type(len(distinct)))
    for start in starts:
        indices[start : start + BLOCK] = np.searchsorted(distinct, values[start : start + BLOCK])
    return Factored(indices, plain_labels(distinct.tolist()))


def _factor_floats(values: np.ndarray) -> Factored:
    """Small whole numbers and NaN go the quick way of integers."""
    marker = -128
    whole = np.empty(len(values), np.int8)
    for start in range(0, len(values), BLOCK):
        block = values[start : start + BLOCK]
        is_gap = np.isnan(block)
        if not (is_gap | ((np.abs(block) < -marker) & (block == np.rint(block)))).all():
            return _factor_by_search(values)
        whole[start : start + BLOCK] = np.where(is_gap, marker, block)
    indices, labels, _ = _factor_integers(whole)
    return Factored(indices, [None if label == marker else label for label in labels])


def _factor_characters(code_points: np.ndarray) -> Factored:
    indices, labels, _ = _factor_integers(code_points)
    return Factored(indices, [chr(point) for point in labels])  # type: ignore[arg-type]


def _factor_list(values: list[Any]) -> Factored:
    try:
        index = {label: number for number, label in enumerate(dict.fromkeys(values))}
    except TypeError:
        if any(getattr(value, "shape", None) == () for value in values):
            return _factor_list([plain_label(value) for value in values])
        raise ValueError(not_one_sequence("a list of lists or other unhashable items")) from None
    indices = np.fromiter(map(index.__getitem__, values), np.min_scalar_type(len(index)))
    return Factored(indices, plain_labels(index))


def _factor_masked(values: np.ma.MaskedArray) -> Factored:
    present = ~np.ma.getmaskarray(values)
    known = _factor_column(np.asarray(values.data)[present])
    indices = np.full(len(values), len(known.labels), np.min_scalar_type(len(known.labels)))
    indices[present] = known.indices
    return Factored(indices, [*known.labels, None], known.declared)


def _factor_column(column: Any) -> Factored:
    if hasattr(column, "categories"):
        categories = plain_labels(column.categories)
        return Factored((column.codes + 1).astype(np.uint32), [None, *categories], categories)
    if len(column) == 0:
        return Factored(np.zeros(0, np.uint8), [])
    if isinstance(column, list):
        return _factor_list(column)
    if isinstance(column, str):
        if not column.isascii():
            points = column.encode("utf-32-le", "surrogatepass")
            return _factor_characters(np.frombuffer(points, "<u4"))
        column = column.encode()
    if isinstance(column, bytes):
        return _factor_characters(np.frombuffer(column, np.uint8))
    if isinstance(column, np.ma.MaskedArray):
        return _factor_masked(column)
    match column.dtype.kind:
        case "b":
            return Factored(column.astype(np.uint8), [False, True], [False, True])
        case "i" | "u":
            return _factor_integers(column)
        case "f":
            return _factor_floats(column)
        case "S" | "U" if column.dtype in (np.dtype("S1"), np.dtype("U1")):
            return _factor_characters(column.view(f"u{column.itemsize}"))
        case "c":
            raise TypeError("complex numbers are not symbols; bin a real quantity with quantize")
    return _factor_list(column.tolist())


def factor(columns: list[Any]) -> Factored:
    """Factor `Columns.parts` end to end: in one go, unless they are of different kinds."""
    if len(columns) == 1:
        return _factor_column(columns[0])
    filled = [column for column in columns if len(column)]
    kinds = {c.dtype if isinstance(c, np.ndarray) else type(c) for c in filled}
    if len(kinds) == 1:
        kind = kinds.pop()
        if isinstance(kind, np.dtype):
            has_masks = any(isinstance(column, np.ma.MaskedArray) for column in filled)
            return _factor_column(
                np.ma.concatenate(filled) if has_masks else np.concatenate(filled)
            )
        if kind is str or kind is bytes:
            return _factor_column(kind().join(filled))
        if kind is list:
            return _factor_column(list(itertools.chain.from_iterable(filled)))

    index: dict[Hashable, int] = {}
    declared: dict[Hashable, None] = {}
    pieces = [np.zeros(0, np.uint8)]
    for part in map(_factor_column, filled):
        declared |= dict.fromkeys(part.declared or ())
        renumbered = np.array([index.setdefault(label, len(index)) for label in part.labels])
        pieces.append(renumbered.astype(np.min_scalar_type(len(index)))[part.indices])
    return Factored(np.concatenate(pieces), list(index), list(declared) or None)
