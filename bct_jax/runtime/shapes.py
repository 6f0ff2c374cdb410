"""Sizes rounded up to a few values, so that varied data reuses compiled kernels."""

from collections.abc import Iterator

import jax
import numpy as np

SHORTEST = 2048
"""The least length that a sequence is padded to."""

SHARED_DEPTH = 31
"""The depth that small jobs leave room for, so that all depths up to it share their programs."""

_COARSE_BELOW = 2**16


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
    result = np.full((size, *values.shape[1:]), fill, values.dtype)
    result[lead : lead + len(values)] = values
    return result


def chunk_cells() -> int:
    """Array elements in one piece of work: near a CPU's cache, or enough for an accelerator."""
    return 2**18 if jax.default_backend() == "cpu" else 2**23


def windows(codes: np.ndarray, depth: int, gap: int, most: int) -> Iterator[np.ndarray]:
    """Blocks of one size that cover `codes[depth:]`, each led by its `depth` symbols of context."""
    size = min(bucket(len(codes) - depth, SHORTEST), most)
    for start in range(0, len(codes) - depth, size):
        yield padded(codes[start : start + depth + size], depth + size, gap)


def block_rows(width: int) -> int:
    """Rows in a block of float arrays with `width` columns that several kernels pass over."""
    return max(256, chunk_cells() >> (2 + width.bit_length()))
