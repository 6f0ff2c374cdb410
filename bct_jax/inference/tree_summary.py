"""The scores of one tree."""

from dataclasses import dataclass

import numpy as np

from bct_jax.inference.fits.problem import Problem
from bct_jax.inference.questions.given_trees import (
    as_forest,
    counts_at_nodes,
    tree_log_prior,
    tree_log_probs,
)
from bct_jax.model.tree import Tree
from bct_jax.runtime.results import Shown


@dataclass(frozen=True)
class TreeSummary(Shown):
    """How well one tree explains the n symbols scored. It has k = (m - 1)|T| parameters.

    Under `auto`, each end leaf that has data counts as one more leaf.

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
    fit, forest = problem.fit, as_forest(problem.fit, tree._splits)
    log_posterior, counts = (
        float(tree_log_probs(fit, forest)[0]),
        counts_at_nodes(fit.counts, forest),
    )
    counts = np.r_[counts[0, ~tree._splits], counts[1:][counts[1:].any(2)]]
    frequencies = np.maximum(counts, 1) / np.maximum(counts.sum(1, keepdims=True), 1)
    best = float((counts * np.log(frequencies)).sum())
    size = (len(problem.alphabet) - 1) * len(counts)
    bic = size * float(np.log(problem.num_observations or np.nan)) - 2 * best
    return TreeSummary(tree_log_prior(fit, tree), log_posterior, best, 2 * size - 2 * best, bic)
