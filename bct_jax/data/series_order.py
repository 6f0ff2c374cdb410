"""A pandas Series, in the order of time that `read` gives it."""

import sys
import warnings
from typing import Any

import numpy as np


def _is_plainly_in_order(index: Any) -> bool:
    if index.dtype.kind in "iu" and index.name is None:
        return True
    # Other texts than those that open with a year do not sort as their dates do.
    is_sortable = index.dtype.kind != "O" or str(index[0])[:4].isdecimal()
    return is_sortable and index.is_monotonic_increasing


def _warn_the_caller(message: str) -> None:
    """Python shows a warning once for each line, so it must be the caller's line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bct_jax."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def oldest_first(rows: list[Any], starts: np.ndarray | None = None) -> list[Any]:
    """With each Series among them turned round if need be. Several may lie in one, at `starts`."""
    result, index, order = list(rows), None, None
    for number, x in enumerate(rows):
        if not hasattr(x, "iloc") or x.ndim != 1 or len(x) < 2 or _is_plainly_in_order(x.index):
            continue
        if index is None or not x.index.identical(index):  # The rows of a frame share one.
            from bct_jax.io.index_order import index_order

            index = x.index
            order, is_in_order = index_order(x, np.array([0, len(x)]) if starts is None else starts)
            if not is_in_order:
                found = (
                    "is not in order of time, and was read as it stands; sort_index() orders it"
                    if order is None
                    else "runs newest first, and was read oldest first; sort_index() confirms it"
                )
                _warn_the_caller(
                    f"by its index, a Series {found}, and reset_index(drop=True) keeps the order"
                )
        if order is not None:
            result[number] = x.iloc[order]
    return result
