"""Passes over long host arrays, a block at a time."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")

BLOCK = 2**16
"""Elements converted at once: they stay in the cache, and a memory map is never copied whole."""

_MOST_THREADS = 8


def host_threads() -> int:
    """The cores that this process may use, up to a number that still pays."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def over_blocks(work: Callable[[slice], Result], length: int, size: int = BLOCK) -> list[Result]:
    """`work` of each block of a range, on several cores, since NumPy lets go of the GIL."""
    blocks = [slice(start, min(start + size, length)) for start in range(0, length, size)]
    if len(blocks) < 3:
        return list(map(work, blocks))
    with ThreadPoolExecutor(host_threads()) as pool:
        return list(pool.map(work, blocks))


def gathered(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """`table[indices]`, without a copy of the indices in 64 bits. Strays take the nearest entry."""
    if len(indices) <= BLOCK:
        return table.take(indices, mode="clip")
    result = np.empty(len(indices), table.dtype)
    over_blocks(lambda b: table.take(indices[b], None, result[b], "clip"), len(indices), 2 * BLOCK)
    return result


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
