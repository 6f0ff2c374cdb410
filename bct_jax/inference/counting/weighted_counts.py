"""Give a table its survey weights."""

from typing import Any

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.kernels.contexts.counts import FIRST_ROOT, UNSEEN, Counts
from bct_jax.kernels.contexts.features import OwnPast
from bct_jax.kernels.contexts.weighting import Observed, effective_counts, with_weights
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.shapes import SHORTEST, bucket, padded


def weigh_counts(counts: Counts, data: Encoded) -> Counts:
    """`counts` of some data that has weights, with those."""
    led, context_only = data.led_by_starts(1), 0 if counts.ends else int(np.asarray(counts.depth))
    positions = np.flatnonzero(Encoded.single(led.codes, data.alphabet).scored(context_only))
    roots = FIRST_ROOT - 1 + np.searchsorted(led.starts, positions, "right")
    weights = data.weights_at(positions - (roots - FIRST_ROOT + 1))
    room = bucket(len(led.codes), SHORTEST)
    columns = positions.astype(np.int32), led.codes[positions], roots.astype(np.int32)
    observed: Any = (padded(own, room, UNSEEN) for own in (*columns, weights, weights**2))
    past: Any = padded(led.codes, room)
    arrays = counts, OwnPast(past), Observed(*observed), np.int32(len(positions))
    return with_weights(counts, *compiled(effective_counts)(*arrays))
