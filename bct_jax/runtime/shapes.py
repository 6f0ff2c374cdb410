"""Sizes rounded up to a few values, so that varied data reuses compiled kernels.

A `Predictor` uses this file, so only the functions that ask about a device import JAX.
"""

from collections.abc import Iterator

import numpy as np

SHORTEST = 2048
"""The least length that a sequence is padded to."""

SHARED_DEPTH = 31
"""The depth that small jobs leave room for, so that all depths up to it share their programs."""

_COARSE_BELOW = 2**16
_USUAL_DEVICE_BYTES, _DEVICE_BYTES_PER_CELL = 2**34, 2**10


def bucket(size: float, smallest: int = 1) -> int:
    """Round up from `smallest` by factors of 4, and of 2 once padding would cost real time."""
    rounded = smallest
    while rounded < size:
        rounded *= 4 if rounded < _COARSE_BELOW else 2
    return rounded


def padded(values: np.ndarray, size: int, fill: float = 0, lead: int = 0) -> np.ndarray:
    """`values` extended to `size` along the first axis, where they start at `lead`."""
    if len(values) == size:
        return values
    result, stop = np.empty((size, *values.shape[1:]), values.dtype), lead + len(values)
    result[:lead], result[lead:stop], result[stop:] = fill, values, fill
    return result


def chunk_cells() -> int:
    """Array elements in one piece of work: near a CPU's cache, or by an accelerator's memory."""
    import jax

    from bct_jax.runtime.settings import default_device, on_cpu

    if on_cpu():
        return 2**18
    # Processes that share some work must cut it alike, whatever memory each has.
    stats = default_device().memory_stats() if jax.process_count() == 1 else None
    memory = (stats or {}).get("bytes_limit", _USUAL_DEVICE_BYTES)
    return 1 << int(np.clip(np.log2(memory / _DEVICE_BYTES_PER_CELL), 18, 24))


def room_for(work: float, most: int, smallest: int = 16) -> int:
    """An accelerator passes over all the room. A CPU's is `most`, so that jobs share a program."""
    from bct_jax.runtime.settings import on_cpu

    return most if on_cpu() else min(bucket(work, smallest), most)


def windows(codes: np.ndarray, depth: int, fill: int, most: int) -> Iterator[np.ndarray]:
    """Blocks of one size that cover `codes[depth:]`, each led by its `depth` symbols of context."""
    size = min(bucket(len(codes) - depth, SHORTEST), most)
    for start in range(0, len(codes) - depth, size):
        yield padded(codes[start : start + depth + size], depth + size, fill)


def block_rows(width: int) -> int:
    """Rows in a block of float arrays with `width` columns that several kernels pass over."""
    return max(256, chunk_cells() >> (2 + width.bit_length()))


def items_in_ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every item of some ranges, and the range that each came from."""
    sizes = stops - starts
    which = np.repeat(np.arange(len(sizes)), sizes)
    return np.arange(len(which)) + (stops - np.cumsum(sizes))[which], which


def renumbered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ones of some whole numbers, and each one's place among them."""
    if keys.max(initial=0) > 16 * len(keys):
        return np.unique(keys, return_inverse=True)
    is_present = np.bincount(keys) > 0
    return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[keys]


def snug(size: float) -> int:
    """Round up to one of four sizes an octave, where padding costs more than another program."""
    step = 1 << max(int(size).bit_length() - 3, 0)
    return int(-(-size // step) * step)
