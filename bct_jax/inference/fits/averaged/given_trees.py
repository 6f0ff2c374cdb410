"""What an average of priors says of given trees."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import numpy as np

from bct_jax.inference.fits.averaged.sweeper import Sweeper, log_sum
from bct_jax.kernels.averaging.mixture import NO_PLACE, log_likelihoods
from bct_jax.kernels.drawing.chosen_trees import node_counts
from bct_jax.kernels.drawing.forest import Forest, follow
from bct_jax.model.from_forest import SMALLEST_FOREST, host_size, host_splits
from bct_jax.model.tree import Tree
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.shapes import bucket, padded

if TYPE_CHECKING:
    from bct_jax.inference.fits.averaged.average import AveragedFit

_WORTH_A_SUBSET, _NODES_PER_TREE = 2**15, 16


def _log_priors(
    fit: AveragedFit, splits: np.ndarray, depth: np.ndarray, tree: np.ndarray, sequence: np.ndarray
) -> np.ndarray:
    """log π(T, α), shape (trees, alphas), from the nodes and each tree's `sequence`."""
    candidates, count, depths = fit.candidates, len(sequence), int(depth.max()) + 1
    slots = (tree.astype(int) * depths + depth) * 2 + splits
    times = np.bincount(slots, minlength=count * depths * 2).reshape(count, depths, 2)
    logs = np.stack([table[sequence, :depths] for table in fit.whole.by_depth.logs], 2)
    # No tree splits at depth D, where the logarithm is infinite.
    of_betas = log_sum(np.einsum("tds,tdsb->tb", times, np.maximum(logs, np.finfo(float).min)), 1)
    has_leaves = times[:, :, 0] > 0
    order, is_candidate = has_leaves.argmax(1), np.zeros((count, len(candidates.level)), bool)
    complete = np.flatnonzero((has_leaves.sum(1) == 1) & (order < candidates.num_orders))
    is_candidate[complete] = candidates.has_complete_tree[sequence[complete], order[complete]]
    sums = np.where(is_candidate, np.logaddexp(of_betas, 0)[:, None], of_betas[:, None])
    return sums + candidates.log_prior[sequence, 0]


def tree_log_prior(fit: AveragedFit, tree: Tree) -> float:
    """log π(T), averaged over the first sequence's candidates."""
    zeros = np.zeros(len(tree._splits), int)
    return float(log_sum(_log_priors(fit, tree._splits, tree._node_depth, zeros, zeros[:1]), None))


def _sweeper_for(fit: AveragedFit, forest: Forest) -> Sweeper:
    """One that has the forest's contexts, and not many others."""
    whole = fit.whole.index
    if whole.num_sequences > 1:
        return fit.whole
    rows = np.unique(np.asarray(forest.context)[: host_size(forest)])
    rows = rows[whole.place_of(rows) != NO_PLACE]
    sweeper = fit.sweeper if (fit.sweeper.index.place_of(rows) != NO_PLACE).all() else fit.whole
    if len(sweeper.index) <= _WORTH_A_SUBSET:
        return sweeper
    return sweeper.within(sweeper.index.place_of(rows))


def alpha_log_probs(fit: AveragedFit, forest: Forest, sequence: np.ndarray) -> np.ndarray:
    """The log posterior probability of each tree of a forest together with each α."""
    splits, sweeper, candidates = host_splits(forest), _sweeper_for(fit, forest), fit.candidates
    place = sweeper.index.places
    is_brief = sweeper.index.is_small and forest.capacity == SMALLEST_FOREST
    max_trees = bucket(len(sequence), forest.capacity // _NODES_PER_TREE)

    def work(block: np.ndarray) -> np.ndarray:
        kernel = compiled(log_likelihoods, brief=is_brief)
        return np.asarray(kernel(sweeper.leaves(block), place, forest, max_trees=max_trees))

    # Where each row has its terms, only the trees' own rows are read, under any number of alphas.
    every = sweeper.all_alphas
    width = every.shape[1] if sweeper.cells.target is None else sweeper.widest(every)
    sums = np.concatenate(sweeper.each(work, every, width), 1)
    depth, tree = (np.asarray(column)[: len(splits)] for column in (forest.depth, forest.tree))
    offset = candidates.log_scale[:, 0] - fit.log_evidence[:, None]
    log_priors = _log_priors(fit, splits, depth, tree, sequence)
    return sums[: len(sequence), : len(candidates.level)] + log_priors + offset[sequence]


def tree_log_probs(fit: AveragedFit, forest: Forest) -> np.ndarray:
    """log π(T | x) of each tree of a forest on the first sequence."""
    sequence = np.zeros(np.asarray(forest.level_start)[1], int)
    return np.minimum(log_sum(alpha_log_probs(fit, forest, sequence), 1), 0)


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
    logs = alpha_log_probs(fit, forest, np.zeros(1, int))[0]
    weights, alphas = np.exp(logs - logs.max()), fit.candidates.concentrations(0)
    shares = weights / weights.sum() / (counts.sum(1, keepdims=True) + alphas.sum(1))
    return counts * shares.sum(1, keepdims=True) + shares @ alphas, at_nodes.sum(1)
