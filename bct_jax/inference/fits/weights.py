"""Sums and choices over candidates, in arrays of the shape (sequences, tree priors, alphas)."""

from typing import Any

import numpy as np

from bct_jax.runtime.shapes import bucket

NEGLIGIBLE = -36.0
"""The log of a probability that float64 cannot add to 1."""


ALPHAS_AT_ONCE = 8


def log_sum(logs: np.ndarray, axis: Any, keepdims: bool = False) -> np.ndarray:
    """log Σ exp, where some or all terms may be -inf."""
    top = np.maximum(logs.max(axis, keepdims=True), np.finfo(float).min)
    with np.errstate(divide="ignore"):
        total = top + np.log(np.exp(logs - top).sum(axis, keepdims=True))
    return total if keepdims else total.squeeze(axis)


def normalised_logs(log_joint: np.ndarray) -> np.ndarray:
    """The log posterior probability of each candidate."""
    # The rounding of a huge log evidence would otherwise show in the weights' sum.
    relative = log_joint - log_joint.max((1, 2), keepdims=True)
    return relative - log_sum(relative, (1, 2), keepdims=True)


def weighted_mean(log_joint: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each sequence, the posterior mean over candidates. `values` may be padded."""
    values = values[tuple(map(slice, log_joint.shape))]
    return (normalised(log_joint, (1, 2)) * values).sum((1, 2))


def of_alphas(values: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """From an array over candidates, each sequence's `alphas`."""
    return values[np.arange(len(values))[:, None], :, alphas].swapaxes(1, 2)


def heaviest_of(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The tree prior and the α of each sequence's candidate of greatest weight."""
    # Rounded, so that a tie goes to the first candidate on any device.
    best = log_weights.reshape(len(log_weights), -1).round(8).argmax(1)
    return np.divmod(best, log_weights.shape[2])


def heaviest_alphas(log_weights: np.ndarray, count: int) -> np.ndarray:
    """So many of each sequence's, in order."""
    return np.sort(np.argsort(-log_weights.max(1).round(8), 1, kind="stable")[:, :count], 1)


def likely_alphas(log_weights: np.ndarray) -> np.ndarray:
    """Enough of those to hold all of any weight."""
    needed = int((log_weights.max(1) > NEGLIGIBLE).sum(1).max())
    return heaviest_alphas(log_weights, bucket(needed, ALPHAS_AT_ONCE))


def chance_of(log_odds: Any) -> Any:
    """The sigmoid. SciPy's would take longer to import than a small fit does."""
    return np.exp(-np.logaddexp(0, -log_odds))


def normalised(logs: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """Probabilities, from their logarithms up to a constant."""
    weights = np.exp(logs - logs.max(axis, keepdims=True, initial=-np.inf))
    return weights / weights.sum(axis, keepdims=True)
