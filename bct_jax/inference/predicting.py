"""Predictions from a fit that is held fixed."""

import numpy as np

from bct_jax.inference.tables import Fit
from bct_jax.kernels.prediction import predict
from bct_jax.model.encoding import Encoded
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.shapes import block_rows, bucket, padded, windows


def predict_after(fit: Fit, endings: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Next-symbol probabilities after each row of D codes, by the posterior of its owner."""
    size, depth = (
        min(bucket(len(endings), 16), block_rows(fit.counts.alphabet_size)),
        fit.counts.depth,
    )

    def work(start: int) -> np.ndarray:
        # One spare symbol, so that there is something to read at depth 0.
        symbols = padded(endings[start : start + size].ravel(), size * depth + 1)
        own = padded(owners[start : start + size].astype(np.int32), size)
        return np.asarray(compiled(predict)(*fit, symbols, own, stride=depth))

    return np.concatenate(spread(work, range(0, len(endings), size)))[: len(endings)]


def score(fit: Fit, data: Encoded) -> np.ndarray:
    """The log predictive probability of each symbol; NaN where it is context only."""
    depth, m = fit.counts.depth, fit.counts.alphabet_size

    def work(block: np.ndarray) -> np.ndarray:
        observed = np.minimum(block[depth:], m - 1)
        probs = compiled(predict)(*fit, block, np.zeros(len(observed), np.int32), stride=1)
        return np.log(np.asarray(probs)[np.arange(len(observed)), observed])

    blocks = spread(work, list(windows(data.codes, depth, m, block_rows(m))))
    scores = np.concatenate([np.zeros(depth), *blocks])[: len(data.codes)]
    return np.where(data.scored(depth), scores, np.nan)
