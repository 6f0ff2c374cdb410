"""The scores of one tree."""

from dataclasses import dataclass

import numpy as np

from bct_jax.inference.fits.problem import Problem
from bct_jax.model.tree import Tree
from bct_jax.runtime.shown import Shown
from bct_jax.storage.stored import Stored


@dataclass(frozen=True)
class TreeSummary(Stored, Shown):
    """How well one tree explains the n symbols scored. It has k = (m - 1)|T| parameters.

    Under `auto`, each start leaf that has data counts as one more leaf.

    Attributes:
        log_prior: log π(T), eq. 2.1.
        log_posterior: log π(T | x), eq. 3.2.
        max_log_likelihood: L, the log likelihood at the best θ.
        aic: 2k - 2L.
        bic: k log n - 2L; NaN with no data.
    """

    log_prior: float
    log_posterior: float
    max_log_likelihood: float
    aic: float
    bic: float


def summarise(problem: Problem, tree: Tree) -> TreeSummary:
    """Those of a tree on the problem's alphabet."""
    log_posterior, counts = problem.fit.examine(tree)
    counts = counts[~tree._splits | counts.any(1)]
    frequencies = np.maximum(counts, 1) / np.maximum(counts.sum(1, keepdims=True), 1)
    best = float((counts * np.log(frequencies)).sum())
    size = (len(problem.alphabet) - 1) * len(counts)
    bic = size * float(np.log(problem.num_observations or np.nan)) - 2 * best
    return TreeSummary(problem.fit.log_prior(tree), log_posterior, best, 2 * size - 2 * best, bic)
