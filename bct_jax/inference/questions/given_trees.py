"""What a fit says of given trees and contexts, on its first sequence."""

import numpy as np

from bct_jax.inference.counting.host_counts import HostCounts
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.weights import chance_of, log_sum, normalised, normalised_logs
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts
from bct_jax.kernels.trees.chosen_trees import node_counts
from bct_jax.kernels.trees.forest import SMALLEST_FOREST, Forest, follow
from bct_jax.model.from_forest import host_size
from bct_jax.model.tree import Tree
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.shapes import bucket, padded


def as_forest(fit: Fit, splits: np.ndarray, num_trees: int = 1) -> Forest:
    """Some trees, from their splits in the forest's level order."""
    room = padded(splits, bucket(len(splits), SMALLEST_FOREST))
    kernel = compiled(follow, brief=len(room) == SMALLEST_FOREST)
    return kernel(fit.counts, room, np.int32(num_trees))


def tree_log_prior(fit: Fit, tree: Tree) -> float:
    """log π(T), averaged over the candidates."""
    zeros = np.zeros(len(tree._splits), int)
    logs = fit.candidates.tree_log_priors(tree._splits, tree._node_depth, zeros, zeros[:1])
    return float(log_sum(logs, None))


def tree_log_probs(fit: Fit, forest: Forest) -> np.ndarray:
    """log π(T | x) of each tree."""
    sequence = np.zeros(np.asarray(forest.level_start)[1], int)
    return np.minimum(log_sum(fit.sweep.tree_log_probs(forest, sequence), 1), 0)


def counts_at_nodes(counts: Counts, forest: Forest) -> np.ndarray:
    """`node_counts` on the host."""
    kernel = compiled(node_counts, brief=forest.is_small)
    return np.asarray(kernel(counts, forest))[:, : host_size(forest)]


def mean_parameters(fit: Fit, tree: Tree) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean of θ at a tree's leaves, and the symbols scored at each node."""
    forest, alphas = as_forest(fit, tree._splits), fit.candidates.concentrations(0)
    at_nodes, weights = counts_at_nodes(fit.counts, forest), np.ones(1)
    if len(alphas) > 1:
        weights = normalised(fit.sweep.tree_log_probs(forest, np.zeros(1, int))[0])
    learnt = counts_at_nodes(fit.counts.for_leaves, forest) if fit.counts.weighted else at_nodes
    counts = learnt[0, tree._leaf_nodes]
    shares = weights / (counts.sum(1, keepdims=True) + alphas.sum(1))
    return counts * shares.sum(1, keepdims=True) + shares @ alphas, at_nodes.sum((0, 2))


def context_chances(fit: Fit, path: np.ndarray) -> tuple[float, float]:
    """The chance that a context is a leaf: given that it is in the tree (eq. 3.1), and outright.

    A context may be all but out of reach, and then candidates of no weight decide the first. So
    this skips none, and stays in logarithms.
    """
    children, rows = HostCounts.of(fit.counts).children, [FIRST_ROOT]
    for symbol in path.tolist():
        rows.append(children.at(np.array(rows[-1:]), symbol)[0])
    log_joint, log_odds = fit.sweep.in_full(np.array(rows))
    branching, complete = np.split(normalised_logs(log_joint)[0], [log_odds.shape[1]])
    orders = np.indices(complete.shape)[0]
    reach = branching - np.logaddexp(0, -log_odds[:-1]).sum(0)
    as_node = np.concatenate([reach, np.where(orders >= len(path), complete, -np.inf)])
    stops = np.concatenate([chance_of(-log_odds[-1]), orders == len(path)])
    weights = np.exp(as_node - as_node.max())
    as_leaf = (weights * stops).sum()
    return float(as_leaf / weights.sum()), float(min(as_leaf * np.exp(as_node.max()), 1))
