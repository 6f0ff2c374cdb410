"""The contexts after which some groups differ most."""

from typing import Any

import numpy as np

from bct_jax.data.labels import Groups
from bct_jax.inference.fits.host_counts import HostCounts
from bct_jax.inference.groups.pool import Pool
from bct_jax.inference.groups.regrouping import Regrouping
from bct_jax.kernels.averaging.alpha_sweeps import sweep_alphas
from bct_jax.kernels.fitting.contexts import FIRST_ROOT
from bct_jax.kernels.grouping.reassignment import log_leaves
from bct_jax.runtime.compiled import compiled

_MOST_CONTEXTS = 10


def _members(regrouping: Regrouping, groups: Groups) -> list[np.ndarray]:
    """Each group and then the pool, in blocks for a kernel."""
    subsets = np.c_[groups.numbers[:, None] == np.arange(len(groups.names)), groups.numbers >= 0]
    return np.split(subsets, range(regrouping.width, subsets.shape[1], regrouping.width), 1)


def _apart_and_together(
    regrouping: Regrouping, groups: Groups, alpha: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each target's log P_e with a θ for each group and with one for all, and its visitors."""
    tallies, apart, visitors = regrouping.tallies, 0, 0
    for block in _members(regrouping, groups):
        sums = tallies.sums(tallies.for_kernel(block, regrouping.width))
        logs = np.asarray(compiled(log_leaves)(tallies.tree, sums, alpha))[:, : block.shape[1]]
        apart, visitors = apart + logs.sum(1), visitors + (np.asarray(sums[1]) > 0).sum(1)
    together = logs[:, -1]
    return apart - together, together, np.asarray(visitors) - 1


def _shared_leaves(pool: Pool, log_pe: np.ndarray) -> np.ndarray:
    """Which targets are leaves of the best tree."""
    index, prior = pool.index, pool.working_prior.for_kernel(pool.index.num_depths - 1)
    by_depth = prior.log_leaf[None, :, None], prior.log_split[None, :, None]
    _, gains = compiled(sweep_alphas)(
        index.contexts, log_pe.reshape(-1, 2, 1), *by_depth, by_depth[0]
    )
    splits, is_node = np.asarray(gains)[: len(index), 0, 0] > 0, np.ones(len(index), bool)
    for level in index.levels()[1:]:
        is_node[level] = (is_node & splits)[index.parent[level]]
    return np.c_[is_node & ~splits, is_node & splits].ravel()


def _context(pool: Pool, place: int) -> tuple[Any, ...]:
    index, children, codes = pool.index, HostCounts.of(pool.index.counts).children, []
    while place > 0:
        _, symbols, rows = children.entries(index.rows[index.parent[[place]]], FIRST_ROOT)
        codes.append(int(symbols[rows == index.rows[place]][0]))
        place = index.parent[place]
    return pool.data.alphabet.context(codes[::-1])


def _counts(regrouping: Regrouping, groups: Groups, targets: np.ndarray) -> np.ndarray:
    """Shape (targets, groups, m)."""
    tallies, parts = regrouping.tallies, []
    cells = np.flatnonzero(np.isin(tallies.target, targets))
    for block in _members(regrouping, groups):
        counts, _ = tallies.sums(tallies.for_kernel(block, regrouping.width))
        parts.append(np.asarray(counts)[cells, : block.shape[1]])
    table = np.zeros((len(targets), len(groups.names), tallies.index.counts.alphabet_size), int)
    which = np.nonzero(tallies.target[cells, None] == targets)[1]
    table[which, :, tallies.symbol[cells]] = np.concatenate(parts, 1)[:, :-1]
    return table


def contrasts(regrouping: Regrouping, groups: Groups) -> dict[str, Any]:
    """See `Comparison.contexts`.

    A difference shows in every shorter context too. So the contexts are the leaves of one tree,
    the most probable if the groups share θ at each leaf with even odds.
    """
    pool = regrouping.pool
    alpha = np.full(len(pool.data.alphabet), pool.working_prior.concentration)
    apart, together, visitors = _apart_and_together(regrouping, groups, alpha)
    tallies, either = regrouping.tallies, np.logaddexp(apart, together) - np.log(2)
    # Rescaled as in the sweep, where a context seen once is worth 1.
    singly = regrouping.sums[0][: len(tallies.symbol)] * np.log(alpha / alpha.sum())[tallies.symbol]
    is_leaf = _shared_leaves(pool, either - np.bincount(tallies.target, singly, len(either)))
    leaves = np.flatnonzero(is_leaf & (visitors[: len(is_leaf)] > 1))
    gains = (apart - together).round(9)
    best = leaves[np.argsort(-gains[leaves], kind="stable")[:_MOST_CONTEXTS]]

    counts, size = _counts(regrouping, groups, best).reshape(-1, len(alpha)), len(groups.names)
    visits = counts.sum(1, keepdims=True)
    probs = np.where(visits > 0, (counts + alpha) / (visits + alpha.sum()), np.nan)
    contexts = [_context(pool, target // 2) for target in best.tolist()]
    return {
        "context": [context for context in contexts for _ in range(size)],
        "at_start": np.repeat(best % 2 == 1, size),
        "log_bayes_factor": np.repeat(gains[best], size),
        "group": list(groups.names) * len(best),
        "n": visits[:, 0],
        "counts": list(counts),
        "probs": list(probs),
    }
