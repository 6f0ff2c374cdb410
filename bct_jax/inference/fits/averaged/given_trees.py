"""What an average of priors says of given trees."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import numpy as np

from bct_jax.inference.fits.averaged.passes import Passes, log_sum
from bct_jax.kernels.averaging.leaf_terms import MAX_ORDERS, log_estimates
from bct_jax.kernels.averaging.mixture import NO_PLACE
from bct_jax.kernels.drawing.chosen_trees import node_counts
from bct_jax.kernels.drawing.forest import Forest, follow
from bct_jax.model.from_forest import SMALLEST_FOREST, host_splits
from bct_jax.model.tree import Tree
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.shapes import bucket, padded

if TYPE_CHECKING:
    from bct_jax.inference.fits.averaged.average import AveragedFit


def _log_priors(
    fit: AveragedFit, splits: np.ndarray, depth: np.ndarray, tree: np.ndarray, sequence: np.ndarray
) -> np.ndarray:
    """log π(T) under each shape, (trees, shapes), from the nodes and each tree's `sequence`."""
    log_leaf, log_split = (table[sequence[tree], depth] for table in fit.passes.by_depth.logs)
    terms = np.where(splits[:, None], log_split, log_leaf)
    of_beta = np.stack([np.bincount(tree, column) for column in terms.T], 1)
    height, shortest = np.zeros(len(sequence), int), np.full(len(sequence), depth.max(), int)
    np.maximum.at(height, tree, depth.astype(int))
    np.minimum.at(shortest, tree[~splits], depth[~splits].astype(int))
    is_complete = (height == shortest)[:, None] & (height[:, None] == np.arange(MAX_ORDERS))
    return np.concatenate([of_beta, np.where(is_complete, 0, -np.inf)], 1)


def tree_log_prior(fit: AveragedFit, tree: Tree) -> float:
    """log π(T), averaged over the first sequence's shapes."""
    zeros, candidates = np.zeros(len(tree._splits), int), fit.candidates
    of_shape = _log_priors(fit, tree._splits, tree._node_depth, zeros, zeros[:1])[0]
    return float(
        log_sum(of_shape + candidates.log_prior[0, :, 0], 0) + np.log(len(candidates.level))
    )


def lane_log_probs(fit: AveragedFit, forest: Forest, sequence: np.ndarray) -> np.ndarray:
    """The log posterior probability of each tree of a forest together with each lane."""
    splits, ledger, candidates = host_splits(forest), fit.passes.ledger, fit.candidates
    context, depth, tree = (
        np.asarray(column)[: len(splits)] for column in (forest.context, forest.depth, forest.tree)
    )
    place = ledger.places(NO_PLACE)[np.maximum(context, 0)]
    nodes = np.flatnonzero(place != NO_PLACE)
    is_used = ledger.depth == 0
    is_used[place[nodes]] = True
    targets = 2 * (np.cumsum(is_used) - 1)[place[nodes]] + splits[nodes]
    used = Passes(ledger.subset(is_used), candidates)
    log_pe = np.concatenate(
        [
            np.asarray(compiled(log_estimates, brief=used.ledger.is_small)(used.cells, lanes)[0])[
                : len(used.ledger)
            ]
            for _, lanes in used.blocks(used.all_lanes)
        ],
        2,
    )[..., : len(candidates.level)]
    shapes = _log_priors(fit, splits, depth, tree, sequence) + candidates.log_prior[sequence, :, 0]
    offset = candidates.log_scale[:, 0] - fit.log_evidence[:, None]
    of_lane, owner = log_pe.reshape(-1, log_pe.shape[2]).T, tree[nodes].astype(int)
    sums = np.stack([np.bincount(owner, own[targets], len(sequence)) for own in of_lane], 1)
    return sums + log_sum(shapes, 1)[:, None] + offset[sequence]


def tree_log_probs(fit: AveragedFit, forest: Forest) -> np.ndarray:
    """log π(T | x) of each tree of a forest on the first sequence."""
    sequence = np.zeros(np.asarray(forest.level_start)[1], int)
    return np.minimum(log_sum(lane_log_probs(fit, forest, sequence), 1), 0)


def as_forest(fit: AveragedFit, splits: np.ndarray, num_trees: int = 1) -> Forest:
    """Trees on the first sequence, from their splits in the forest's level order."""
    room = padded(splits, bucket(len(splits), SMALLEST_FOREST))
    return compiled(follow, brief=len(room) == SMALLEST_FOREST)(
        fit.counts, room, np.int32(num_trees)
    )


def counts_at_nodes(fit: AveragedFit, forest: Forest) -> np.ndarray:
    """The counts of each leaf of a forest, and at each split those of its start leaf."""
    splits = host_splits(forest)
    own, starts = jax.device_get(
        compiled(node_counts, brief=forest.capacity == SMALLEST_FOREST)(fit.counts, forest)
    )
    return np.where(splits[:, None], starts[: len(splits)], own[: len(splits)])


def mean_parameters(fit: AveragedFit, tree: Tree) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean of θ at a tree's leaves, and the symbols scored at each node."""
    forest = as_forest(fit, tree._splits)
    at_nodes = counts_at_nodes(fit, forest)
    counts = at_nodes[tree._leaf_nodes]
    logs = lane_log_probs(fit, forest, np.zeros(1, int))[0]
    weights, alphas = np.exp(logs - logs.max()), fit.candidates.alphas(0)
    shares = weights / weights.sum() / (counts.sum(1, keepdims=True) + alphas.sum(1))
    return counts * shares.sum(1, keepdims=True) + shares @ alphas, at_nodes.sum(1)
