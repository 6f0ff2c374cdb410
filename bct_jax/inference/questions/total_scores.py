"""Score whole sequences under each posterior of a fit."""

from functools import partial

import numpy as np

from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.weights import NEGLIGIBLE, chance_of
from bct_jax.inference.questions.new_data import Block, NewData
from bct_jax.kernels.new_symbols.scoring import Predictors, leaf_visits, log_observed
from bct_jax.kernels.trees.mixture import MAX_ORDERS
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.devices import spread
from bct_jax.runtime.shapes import SHORTEST, bucket, padded

_SHARES = 4


def _predictors(fit: Fit) -> Predictors:
    """Along one path the complete trees act as one more β, as in `predict`."""
    alphas, index, mixture = fit.sweep.pruned
    candidates, room, depths = fit.candidates, len(fit.counts.roots), fit.counts.depth_capacity + 1
    of_beta, of_order = np.split(np.asarray(mixture.weights), [candidates.num_betas], 1)
    deeper = np.cumsum(of_order[:, ::-1], 1)[:, ::-1]
    goes_on = np.pad(deeper[:, 1:], ((0, 0), (0, 1), (0, 0))) / np.where(deeper > 0, deeper, 1)
    weights = np.concatenate([of_beta, deeper[:, :1]], 1).reshape(room, -1)
    width = bucket((weights > np.exp(NEGLIGIBLE)).sum(1).max())
    chosen = np.argsort(-weights, 1, kind="stable")[:, :width]
    tree_priors, alpha_id = np.divmod(chosen, alphas.shape[1])

    def splits(log_odds: np.ndarray, owner: np.ndarray, depth: np.ndarray) -> np.ndarray:
        tree_prior, own = tree_priors[owner], alpha_id[owner]
        beta = np.minimum(tree_prior, candidates.num_betas - 1)
        branching = log_odds[np.arange(len(owner))[:, None], beta, own % log_odds.shape[2]]
        complete = goes_on[owner[:, None], np.minimum(depth, MAX_ORDERS - 1)[:, None], own]
        return np.where(tree_prior == beta, chance_of(branching), complete)

    owner, depth = np.divmod(np.arange(room * depths), depths)
    prior_odds = np.asarray(mixture.prior_odds)
    by_depth = prior_odds[owner, np.minimum(depth, prior_odds.shape[1] - 1), :, None]
    by_row = splits(np.asarray(mixture.log_odds), index.owner, index.depth)
    own = np.take_along_axis(padded(alphas, room), alpha_id, 1)[:, None]
    centred = padded(candidates.centred, room, 1)[..., None]
    shares = np.where(candidates.is_centred[own], centred, candidates.flat[:, None])
    return on_device(
        partial(Predictors, gap_leaves=candidates.gap_leaves),
        index.places,
        compiled(leaf_visits)(fit.counts),
        np.r_[padded(by_row, index.capacity), splits(by_depth, owner, depth)],
        np.take_along_axis(weights, chosen, 1),
        candidates.level[own] * shares,
    )


def total_scores(fit: Fit, new: NewData) -> np.ndarray:
    """The log predictive probability of each new sequence, shape (sequences, posteriors)."""
    predictors, posteriors = _predictors(fit), len(fit.candidates.root)

    def work(share: list[Block]) -> np.ndarray:
        totals = np.zeros((posteriors, len(new)))
        for queries, rows in share:
            size = rows.stop - rows.start
            sums = compiled(log_observed)(
                fit.counts, predictors, queries, room=bucket(size, SHORTEST)
            )
            totals[:, rows] += np.asarray(sums)[:posteriors, :size]
        return totals

    room, candidates = predictors.weights.shape
    blocks = new.blocks(room, candidates)
    shares = [blocks[first::_SHARES] for first in range(min(len(blocks), _SHARES) or 1)]
    return np.sum(spread(work, shares), 0).T
