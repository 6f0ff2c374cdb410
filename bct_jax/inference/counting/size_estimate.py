"""How many contexts occur twice or more, estimated in a fraction of the time of counting them.

Every context is hashed, and only those whose hash is small are kept. So a kept context is kept
at all its visits, and the share kept is known.
"""

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.runtime.blocks import BLOCK, over_blocks

_KEPT = 2**16
_BASE = 0x9E3779B97F4A7C15
_STEP_BETWEEN_DEPTHS = 1.5
_WORTH_MERGING, _SAMPLED, _MOST_DISTINCT = 2**18, 2048, 0.6


def is_repetitive(data: Encoded, depth: int) -> bool:
    """Whether most of a long sequence's contexts of this length are among a few common ones."""
    if len(data.codes) < _WORTH_MERGING:
        return False
    ends = np.random.default_rng(0).integers(depth, len(data.codes), _SAMPLED)
    contexts = data.codes[ends[:, None] - np.arange(depth)]
    return len(np.unique(contexts.view(f"V{contexts[0].nbytes}"))) < _MOST_DISTINCT * _SAMPLED


def repeated_contexts(data: Encoded, first: int, depth: int, ends: int) -> np.ndarray:
    """For each length from `first` to `depth`, about how many of one sequence's contexts recur."""
    steps = np.ceil(_STEP_BETWEEN_DEPTHS ** np.arange(32)).astype(int) - 1
    probed = np.unique(np.minimum(first + steps, depth))
    share, m = min(_KEPT / len(data.codes), 0.5), len(data.alphabet)
    powers, inverses = (
        np.cumprod(np.full(depth + BLOCK, pow(_BASE, sign, 2**64), np.uint64)) for sign in (1, -1)
    )

    def keep(block: slice) -> list[np.ndarray]:
        codes = data.codes[block.start : block.stop + depth]
        sums = np.zeros(len(codes) + 1, np.uint64)
        np.cumsum(codes * powers[: len(codes)], out=sums[1:])
        known = None
        if (is_gap := codes >= m).any():
            places = np.arange(len(codes))
            known = (places - np.maximum.accumulate(np.where(is_gap, places, -1)))[depth:]
        kept = []
        for length in probed.tolist():
            hashes = sums[depth:-1] - sums[depth - length : -1 - length]
            hashes *= inverses[: len(hashes)]
            is_kept = hashes < np.uint64(share * 2**64)
            if known is not None:
                is_kept &= known > (length if ends else depth)
            distinct, visits = np.unique(hashes[is_kept], return_counts=True)
            kept.append(np.r_[distinct, distinct[visits > 1]])
        return kept

    parts = zip(*over_blocks(keep, len(data.codes) - depth), strict=True)
    found = [(np.unique(np.concatenate(part), return_counts=True)[1] > 1).sum() for part in parts]
    return np.interp(np.arange(first, depth + 1), probed, found) / share
