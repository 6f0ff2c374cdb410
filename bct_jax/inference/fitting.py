"""Where a `Posterior` comes from."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.inference.averaging.depth import choose_depths, report_limit
from bct_jax.inference.evidence import Evidence
from bct_jax.inference.posterior import Posterior
from bct_jax.inference.tables import count
from bct_jax.model.alphabet import Alphabet, AlphabetLike
from bct_jax.model.auto_prior import AutoPrior, check_choices, prior_of
from bct_jax.model.encoding import Encoded, Missing, encode, encode_many, missing_labels
from bct_jax.model.hyperparameters import Hyperparameters


def checked_evidence(
    x: Any,
    depth: int | None,
    beta: ArrayLike | None,
    alpha: ArrayLike | None,
    alphabet: AlphabetLike | None,
    missing: Missing,
    *,
    auto: bool = False,
    pooled: bool = False,
) -> Evidence:
    """Check and encode the arguments that every fitting function shares."""
    check_choices(depth, auto)
    missing = missing_labels(missing)
    data = encode_many(x, alphabet, missing).pooled() if pooled else encode(x, alphabet, missing)
    source = Evidence(data, missing, prior_of(len(data.alphabet), depth, auto, beta, alpha))
    data.check_scorable(source.context_only)
    return source


def with_depth(source: Evidence) -> Evidence:
    """Search for a depth, if that was left to the data. It is costly, so check any limits first."""
    data, prior = source.data, source.hyperparameters
    if not isinstance(prior, AutoPrior) or prior.depths is not None:
        return source
    first = int(prior.first_depths(np.array(len(data.codes))))
    found, is_limited = choose_depths(partial(count, data, starts=True), prior, first)
    report_limit(found.candidates.depths, is_limited, stacklevel=3)
    return source.with_fit(replace(prior, depths=found.candidates.depths), found)


def _fitted(source: Evidence) -> Posterior:
    _ = source.fit.log_evidence  # The work is done here, and not at the first question.
    return Posterior(source)


def fit(
    x: Any,
    depth: int | None = None,
    *,
    auto: bool = False,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
) -> Posterior:
    """The exact posterior of one sequence.

    Args:
        x: A string, bytes, a list of labels, a NumPy or JAX array or a pandas Series. None, NaN
            and masked entries are gaps.
        depth: The maximum depth D, by default 10. Without `auto`, the first D symbols, and D
            after each gap, are context only.
        auto: Score every symbol, and leave to the data whichever of `depth`, `beta` and `alpha`
            is omitted. Without it, an omitted one has the paper's value.
        beta: The prior chance that a node is a leaf: a number in (0, 1), or one for each depth
            0..D-1. The default is 1 - 2^(1-m).
        alpha: The Dirichlet concentration: a number, or one for each symbol. The default is 1/2.
        alphabet: The labels, or a count m meaning 0..m-1. The default is the sorted symbols of `x`.
        missing: Further labels that mark gaps.
    """
    source = checked_evidence(x, depth, beta, alpha, alphabet, missing, auto=auto)
    return _fitted(with_depth(source))


def fit_pooled(
    sequences: Any,
    depth: int | None = None,
    *,
    auto: bool = False,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
) -> Posterior:
    """One posterior for many sequences, in any form that `fit_batch` takes. See `fit`."""
    source = checked_evidence(
        sequences, depth, beta, alpha, alphabet, missing, auto=auto, pooled=True
    )
    return _fitted(with_depth(source))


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
