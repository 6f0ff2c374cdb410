"""A tree's leaves as a table, with how much each tells of the next symbol."""

import itertools
from typing import Any

import numpy as np
from scipy.special import rel_entr

from bct_jax.inference.counting.host_counts import Matrix
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.weights import chance_of
from bct_jax.inference.questions.given_trees import as_forest, mean_parameters
from bct_jax.kernels.contexts.context_tree import NO_PLACE
from bct_jax.kernels.contexts.counts import FIRST_ROOT, UNSEEN, Counts
from bct_jax.model.tree import Tree


def _leaf_probs(fit: Fit, tree: Tree, handles: np.ndarray) -> np.ndarray:
    """The chance that each node is a leaf (eq. 4.10), a level at a time."""
    (_, index, mixture), m = fit.sweep.pruned, len(tree.alphabet)
    log_odds, of_prior = np.asarray(mixture.log_odds), np.asarray(mixture.prior_odds)[0]
    reach, complete = np.split(np.asarray(mixture.weights)[:1], [log_odds.shape[1]], 1)
    places, found = index.place_of(handles), []
    for depth, (start, stop) in enumerate(itertools.pairwise(tree._level_start)):
        own = places[start:stop]
        of_row = log_odds.take(own, 0, mode="clip")
        odds = np.where((own == NO_PLACE)[:, None, None], of_prior[depth, :, None], of_row)
        found.append((reach * chance_of(-odds)).sum((1, 2)) + complete[:, depth : depth + 1].sum())
        reach = (reach * chance_of(odds))[tree._splits[start:stop]].repeat(m, 0)
    return np.minimum(np.concatenate(found), 1)


def _shares(counts: Counts, handles: np.ndarray, visits: np.ndarray) -> np.ndarray:
    """Each leaf's share of the visits, or of their survey weights."""
    weights = visits.astype(float)
    if counts.weighted is not None:
        rows = np.append(FIRST_ROOT, handles[handles > UNSEEN])
        sums = (
            Matrix.of(counts.for_leaves, 0).totals(rows) * np.asarray(counts.weighted.unit[0])[rows]
        )
        # A context seen once has no row, and counts at the mean weight.
        weights *= sums[0] / Matrix.of(counts, 0).totals(rows[:1])
        weights[handles > UNSEEN] = sums[1:]
    return weights / (weights.sum() or 1)


def leaf_table(fit: Fit, tree: Tree, unit: float) -> dict[str, Any]:
    """See `Posterior.contexts`; `unit` is in nats."""
    handles, leaves = np.asarray(as_forest(fit, tree._splits).context), tree._leaf_nodes
    probs, visits = mean_parameters(fit, tree)
    shares = _shares(fit.counts, handles[leaves], visits[leaves])
    gains = np.maximum(
        rel_entr(shares[:, None] * probs, np.outer(shares, shares @ probs)).sum(1), 0
    )
    ranked = np.argsort(-gains, kind="stable")
    return {
        "context": [tree.leaves[leaf] for leaf in ranked.tolist()],
        "n": visits[leaves][ranked].astype(int),
        "probs": list(probs[ranked]),
        "leaf_prob": _leaf_probs(fit, tree, handles[: len(tree._splits)])[leaves][ranked],
        "gain": gains[ranked] / unit,
    }
