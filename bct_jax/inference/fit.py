"""Where a `Posterior` comes from."""

from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.data.encoded import Encoded
from bct_jax.data.encoding import encode_many
from bct_jax.data.intake import Missing, missing_labels
from bct_jax.data.weights import checked_weights, weighted_pool
from bct_jax.inference.counting.table_builder import is_small
from bct_jax.inference.fits.problem import Problem, checked_problem
from bct_jax.inference.posterior import Posterior
from bct_jax.model.alphabet import Alphabet, AlphabetLike
from bct_jax.model.auto_prior import check_choices
from bct_jax.model.hyperparameters import Hyperparameters

if TYPE_CHECKING:
    from bct_jax.inference.conditional.posterior import ConditionalPosterior


class _Model(TypedDict, total=False):
    """The arguments that do not bear on the type of a fit's result."""

    auto: bool
    beta: ArrayLike | None
    alpha: ArrayLike | None
    alphabet: AlphabetLike | None
    missing: Missing


def _fitted(problem: Problem) -> Posterior:
    """The work is done here, and not at the first question. A brief sweep is only set going."""
    if problem.is_auto or not is_small(problem.fit.counts):
        _ = problem.fit.log_evidence
    return Posterior(problem)


@overload
def fit(
    x: Any,
    depth: int | None = None,
    *,
    covariates: None = None,
    period: None = None,
    **model: Unpack[_Model],
) -> Posterior: ...
@overload
def fit(
    x: Any,
    depth: int | None = None,
    *,
    covariates: Any = None,
    period: int | None = None,
    **model: Unpack[_Model],
) -> "ConditionalPosterior": ...
def fit(
    x: Any,
    depth: int | None = None,
    *,
    auto: bool = False,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    covariates: Any = None,
    period: int | None = None,
) -> Any:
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
        covariates: A dict or a frame of what else is known at each step, each as long as `x`.
            Measurements are cut at their quartiles, and None or NaN is a value of its own.
        period: Adds a covariate named "phase", the steps since the start modulo this.

    Returns:
        A `Posterior`; or with `covariates` or `period` a `ConditionalPosterior`, as under `auto`.
    """
    check_choices(depth, auto)
    is_given = covariates is not None or period is not None
    problem = checked_problem(x, depth, beta, alpha, alphabet, missing, auto=auto or is_given)
    if not is_given:
        return _fitted(problem.with_depth())
    from bct_jax.inference.conditional.fitting import fit_given

    return fit_given(problem, covariates, period, x, None)


@overload
def fit_pooled(
    sequences: Any,
    depth: int | None = None,
    *,
    covariates: None = None,
    period: None = None,
    weights: Any = None,
    **model: Unpack[_Model],
) -> Posterior: ...
@overload
def fit_pooled(
    sequences: Any,
    depth: int | None = None,
    *,
    covariates: Any = None,
    period: int | None = None,
    weights: Any = None,
    **model: Unpack[_Model],
) -> "ConditionalPosterior": ...
def fit_pooled(
    sequences: Any,
    depth: int | None = None,
    *,
    auto: bool = False,
    beta: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    alphabet: AlphabetLike | None = None,
    missing: Missing = (),
    covariates: Any = None,
    period: int | None = None,
    weights: Any = None,
) -> Any:
    """One posterior for many sequences, in any form that `fit_batch` takes. See `fit`.

    Args:
        covariates: Each has an entry for each sequence, in order or by name: one value, or an array
            as long as it. A frame with a row for each sequence will do.
        weights: A survey weight for each sequence, in order or by name. Only their ratios count,
            and 0 leaves a sequence out. The tree is learnt without them, and its leaves with them.
    """
    check_choices(depth, auto)
    missing = missing_labels(missing)
    data = encode_many(sequences, alphabet, missing)
    weights, is_given = checked_weights(weights, data), covariates is not None or period is not None
    pool = weighted_pool(data, weights)
    problem = checked_problem(pool, depth, beta, alpha, alphabet, missing, auto=auto or is_given)
    if not is_given:
        return _fitted(problem.with_depth())
    from bct_jax.inference.conditional.fitting import fit_given

    return fit_given(problem, covariates, period, sequences, (data, weights))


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
        Problem(Encoded.single(np.zeros(0, symbols.dtype), symbols), (), hyperparameters)
    )
