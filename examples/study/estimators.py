"""The four rivals of the BCT posterior, under the names of the paper's tables."""

import functools
from collections.abc import Callable, Iterable

import bct_jax as bct


def rivals(block_lengths: Iterable[int]) -> dict[str, Callable[..., float]]:
    """Each takes a sequence, and perhaps its `alphabet`. CTW and PPM have depth 10."""
    plugins = {
        f"plug-in, k = {k}": functools.partial(bct.baselines.plugin, block_length=k)
        for k in block_lengths
    }
    return {
        "CTW": bct.baselines.ctw,
        "PPM": bct.baselines.ppm,
        "Lempel-Ziv": bct.baselines.lempel_ziv,
        **plugins,
    }
