"""From the arguments of `fit` and `fit_pooled` to a `ConditionalPosterior`."""

from typing import Any

import numpy as np

from bct_jax.data.covariate_intake import beside_many, beside_one, by_name
from bct_jax.data.covariates import checked_period, spelled_out
from bct_jax.data.encoded import Encoded
from bct_jax.inference.conditional.posterior import ConditionalPosterior
from bct_jax.inference.conditional.problem import conditional_problem
from bct_jax.inference.fits.problem import Problem


def fit_given(
    plain: Problem, covariates: Any, period: Any, x: Any, apart: tuple[Encoded, np.ndarray] | None
) -> ConditionalPosterior:
    """`x` is the caller's. If it is several sequences, `apart` has those and their weights."""
    given, m = by_name(covariates), len(plain.alphabet)
    period = checked_period(period, given)
    if apart is None:
        length, is_scored = len(plain.data.codes), plain.data.codes < m
        values = [
            beside_one(name, spelled_out(own, length), x, length, "the sequence")
            for name, own in given.items()
        ]
    else:
        data, weights = apart
        values = beside_many(given, x, data)
        is_scored = (data.codes < m) & np.repeat(weights > 0, np.diff(data.starts))
    scored = (own._replace(indices=own.indices[is_scored]) for own in values)
    return ConditionalPosterior(
        conditional_problem(plain, dict(zip(given, scored, strict=True)), period)
    )
