"""Score whole sequences under each posterior of a fit."""

import numpy as np

from bct_jax.inference.fits.averaged.average import AveragedFit
from bct_jax.inference.fits.averaged.ledger import on_device
from bct_jax.inference.fits.averaged.new_data import Block, NewData
from bct_jax.inference.fits.averaged.passes import NEGLIGIBLE
from bct_jax.inference.fits.host_counts import HostCounts, Matrix
from bct_jax.kernels.averaging.leaf_terms import MAX_ORDERS
from bct_jax.kernels.averaging.observed import Predictors, log_observed
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.shapes import SHORTEST, bucket, padded

_SHARES = 4


def _chances(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -log_odds))


def _predictors(fit: AveragedFit) -> Predictors:
    """Along one path the complete trees act as one more β, as in `predict_mixed`."""
    lanes, _, ledger, mixture = fit.likely
    candidates, room, depths = fit.candidates, fit.passes.room, fit.counts.depth_capacity + 1
    of_beta, of_order = np.split(np.asarray(mixture.weights), [candidates.num_betas], 1)
    deeper = np.cumsum(of_order[:, ::-1], 1)[:, ::-1]
    goes_on = np.pad(deeper[:, 1:], ((0, 0), (0, 1), (0, 0))) / np.where(deeper > 0, deeper, 1)
    weights = np.concatenate([of_beta, deeper[:, :1]], 1).reshape(room, -1)
    width = bucket((weights > np.exp(NEGLIGIBLE)).sum(1).max())
    chosen = np.argsort(-weights, 1, kind="stable")[:, :width]
    shapes, lane = np.divmod(chosen, lanes.shape[1])

    def splits(log_odds: np.ndarray, owner: np.ndarray, depth: np.ndarray) -> np.ndarray:
        shape, own = shapes[owner], lane[owner]
        beta = np.minimum(shape, candidates.num_betas - 1)
        branching = log_odds[np.arange(len(owner))[:, None], beta, own % log_odds.shape[2]]
        complete = goes_on[owner[:, None], np.minimum(depth, MAX_ORDERS - 1)[:, None], own]
        return np.where(shape == beta, _chances(branching), complete)

    owner, depth = np.divmod(np.arange(room * depths), depths)
    prior_odds = np.asarray(mixture.prior_odds)
    by_depth = prior_odds[owner, np.minimum(depth, prior_odds.shape[1] - 1), :, None]
    by_row = splits(np.asarray(mixture.log_odds), ledger.owner, ledger.depth)
    level, is_centred = (
        np.take_along_axis(np.asarray(each), lane, 1)[:, None]
        for each in (mixture.lanes.level, mixture.lanes.centred)
    )
    shares = np.where(is_centred, np.asarray(mixture.centred)[..., None], candidates.flat[:, None])
    host, used = HostCounts.of(fit.counts), np.arange(np.asarray(fit.counts.level_start)[-1])

    def visits(matrix: Matrix | None) -> np.ndarray:
        return padded(used[:0].astype(np.int32) if matrix is None else matrix.totals(used), size)

    size = fit.counts.num_rows
    return on_device(
        Predictors,
        mixture.place,
        visits(host.table),
        visits(host.starts),
        np.r_[padded(by_row, ledger.capacity), splits(by_depth, owner, depth)],
        np.take_along_axis(weights, chosen, 1),
        level * shares,
    )


def total_scores(fit: AveragedFit, new: NewData) -> np.ndarray:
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
    blocks = new.blocks(room, candidates, fit.counts.depth_capacity)
    shares = [blocks[first::_SHARES] for first in range(min(len(blocks), _SHARES) or 1)]
    return np.sum(spread(work, shares), 0).T
