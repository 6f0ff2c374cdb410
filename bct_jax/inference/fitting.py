"""Where a `Posterior` comes from."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.inference.evidence import Evidence
from bct_jax.inference.posterior import Posterior
from bct_jax.model.alphabet import Alphabet, AlphabetLike
from bct_jax.model.encoding import Encoded, Missing, encode, encode_many, missing_labels
from bct_jax.model.hyperparameters import Hyperparameters, checked_depth


def checked_evidence(
    x: Any,
    depth: int,
    beta: ArrayLike | None,
    alpha: ArrayLike,
    alphabet: AlphabetLike | None,
    missing: Missing,
    *,
    pooled: bool = False,
) -> Evidence:
    """Check and encode the arguments that every fitting function shares."""
    depth, missing = checked_depth(depth), missing_labels(missing)
    data = encode_many(x, alphabet, missing).pooled() if pooled else encode(x, alphabet, missing)
    hyperparameters = Hyperparameters.of(len(data.alphabet), depth, beta, alpha)
    data.check_scorable(depth)
    return Evidence(data, missing, hyperparameters)


def _fitted(source: Evidence) -> Posterior:
    source.fit.weights.log_evidence.block_until_ready()
    return Posterior(source)


def fit(
    x: Any,
    depth: int = 10,
    *,
    beta: ArrayLike | None = None,
    alpha: ArrayLike = 0.5,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
) -> Posterior:
    """The exact posterior of one sequence.

    Args:
        x: A string, bytes, a list of labels, a NumPy or JAX array or a pandas Series. None, NaN
            and masked entries are gaps.
        depth: The maximum depth D. The first D symbols, and D after each gap, are context only.
        beta: The prior chance that a node is a leaf: a number in (0, 1), or one for each depth
            0..D-1. The default is 1 - 2^(1-m).
        alpha: The Dirichlet concentration: a number, or one for each symbol.
        alphabet: The labels, or a count m meaning 0..m-1. The default is the sorted symbols of `x`.
        missing: Further labels that mark gaps.
    """
    return _fitted(checked_evidence(x, depth, beta, alpha, alphabet, missing))


def fit_pooled(
    sequences: Any,
    depth: int = 10,
    *,
    beta: ArrayLike | None = None,
    alpha: ArrayLike = 0.5,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
) -> Posterior:
    """One posterior for many sequences: a 2-D array, a list or a dict. See `fit` for the rest."""
    return _fitted(checked_evidence(sequences, depth, beta, alpha, alphabet, missing, pooled=True))


def prior(
    alphabet: AlphabetLike,
    depth: int = 10,
    *,
    beta: ArrayLike | None = None,
    alpha: ArrayLike = 0.5,
) -> Posterior:
    """The prior, as a `Posterior` with no data. See `fit` for the arguments."""
    symbols = Alphabet.of(alphabet)
    hyperparameters = Hyperparameters.of(len(symbols), depth, beta, alpha)
    return _fitted(
        Evidence(Encoded.single(np.zeros(0, symbols.dtype), symbols), (), hyperparameters)
    )
