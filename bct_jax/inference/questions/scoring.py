"""Predictions from a fit that is held fixed."""

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.fits.fit import Fit
from bct_jax.kernels.trees.prediction import predict_after_symbols
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.progress import progress
from bct_jax.runtime.shapes import block_rows, bucket, padded


def _block_rows(fit: Fit) -> int:
    """A prediction carries m numbers, and the weights of any further candidates."""
    _, betas, alphas = fit.mixture.log_odds.shape
    return block_rows(fit.counts.alphabet_size + betas * alphas - 1)


def _predict(fit: Fit, symbols: np.ndarray, owners: np.ndarray, stride: int) -> np.ndarray:
    kernel = compiled(predict_after_symbols)
    return np.asarray(kernel(fit.counts, fit.mixture, symbols, owners, stride=stride))


def predict_after(fit: Fit, endings: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Next-symbol probabilities after each row of D codes, by the posterior of its owner."""
    size = min(bucket(len(endings), 16), _block_rows(fit))
    depth = fit.counts.depth_capacity
    endings = np.pad(endings[:, endings.shape[1] - fit.depth :], ((0, 0), (depth - fit.depth, 0)))

    def work(start: int) -> np.ndarray:
        # One spare symbol, so that there is something to read at depth 0.
        symbols = padded(endings[start : start + size].ravel(), size * depth + 1)
        own = padded(owners[start : start + size].astype(np.int32), size)
        return _predict(fit, symbols, own, depth)

    return np.concatenate(spread(work, range(0, len(endings), size)))[: len(endings)]


def score(fit: Fit, data: Encoded) -> np.ndarray:
    """The log predictive probability of each symbol; NaN where it is context only."""
    lead, context_only = fit.counts.depth_capacity, 0 if fit.counts.ends else fit.depth
    scores = np.empty(len(data.codes))

    def work(piece: tuple[slice, np.ndarray]) -> None:
        own, block = piece
        observed = np.minimum(data.codes[own], fit.counts.alphabet_size - 1)
        probs = _predict(fit, block, np.zeros(len(block) - lead, np.int32), 1)
        scores[own] = np.log(probs[np.arange(len(observed)), observed])
        advance(len(observed))

    with progress("Scoring", len(data.codes), "score less data") as advance:
        spread(work, list(data.blocks(context_only, lead, _block_rows(fit))))
    return np.where(data.scored(context_only), scores, np.nan)
