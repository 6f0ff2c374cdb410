"""Passes over long host arrays, a block at a time."""

import numpy as np

BLOCK = 2**16
"""Elements converted at once: they stay in the cache, and a memory map is never copied whole."""


def used_indices(indices: np.ndarray, size: int) -> np.ndarray:
    """Which of 0..size-1 occur."""
    used = np.zeros(size, bool)
    for start in range(0, len(indices), BLOCK):
        block = indices[start : start + BLOCK]
        unseen = np.flatnonzero(~used)
        if len(unseen) == 0:
            break
        if len(unseen) <= 4:
            used[unseen] = [(block == index).any() for index in unseen.tolist()]
        elif indices.itemsize > 1 or block.tobytes().translate(
            None, bytes(np.flatnonzero(used).tolist())
        ):
            used[block] = True
    return used
