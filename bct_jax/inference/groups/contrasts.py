"""The contexts after which some groups differ most."""

from typing import Any

import numpy as np

from bct_jax.data.labels import Groups
from bct_jax.inference.counting.host_counts import HostCounts
from bct_jax.inference.groups.pool import Pool
from bct_jax.inference.groups.subset_evidence import SubsetEvidence
from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.kernels.grouping.reassignment import log_leaves
from bct_jax.kernels.leaves.leaf_model import ByRow
from bct_jax.kernels.trees.averaged_sweep import sweep_many
from bct_jax.runtime.compiled import compiled, on_device

_MOST_CONTEXTS = 10
_FEWEST_VISITS = 5
"""Of two groups. Under a small α, one visit each with another outcome would look decisive."""


def _members(subsets: SubsetEvidence, groups: Groups) -> list[np.ndarray]:
    """Each group and then the pool, in blocks for a kernel."""
    members = np.c_[groups.numbers[:, None] == np.arange(len(groups.names)), groups.numbers >= 0]
    return np.split(members, range(subsets.width, members.shape[1], subsets.width), 1)


def _apart_and_together(
    subsets: SubsetEvidence, groups: Groups, alpha: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each target's log P_e with a θ for each group and with one for all; and its visitors."""
    by_sequence, apart, visitors = subsets.by_sequence, 0, 0
    for block in _members(subsets, groups):
        sums = by_sequence.sums(by_sequence.for_kernel(block, subsets.width))
        logs = np.asarray(compiled(log_leaves)(by_sequence.tree, sums, alpha))[:, : block.shape[1]]
        apart, visitors = (
            apart + logs.sum(1),
            visitors + (np.asarray(sums[1]) >= _FEWEST_VISITS).sum(1),
        )
    together = logs[:, -1]
    return apart - together, together, np.asarray(visitors) - 1


def _shared_leaves(pool: Pool, log_pe: np.ndarray) -> np.ndarray:
    """Which targets are leaves or start leaves of the best tree. Gaps are no finding."""
    index, prior = pool.index, pool.working_prior.for_kernel(pool.index.num_depths - 1)
    by_depth = prior.log_leaf[None, :, None], prior.log_split[None, :, None]
    log_pe = log_pe.reshape(-1, index.counts.targets_per_row, 1)
    marginals = on_device(ByRow, np.stack([log_pe[:, 0], log_pe[:, 1:].sum(1)], 1))
    _, gains = compiled(sweep_many)(index.contexts, marginals, by_depth, by_depth[0])
    splits = np.asarray(gains)[: len(index), 0, 0] > 0
    is_node = index.reach(splits)
    marks = np.c_[is_node & ~splits, is_node & splits, np.zeros_like(splits)]
    return marks[:, : log_pe.shape[1]].ravel()


def _context(pool: Pool, place: int) -> tuple[Any, ...]:
    index, children, codes = pool.index, HostCounts.of(pool.index.counts).children, []
    while place > 0:
        _, symbols, rows = children.entries(index.rows[index.parent[[place]]], FIRST_ROOT)
        codes.append(int(symbols[rows == index.rows[place]][0]))
        place = index.parent[place]
    return pool.data.alphabet.context(codes[::-1])


def _counts(subsets: SubsetEvidence, groups: Groups, targets: np.ndarray) -> np.ndarray:
    """Shape (targets, groups, m)."""
    by_sequence, parts = subsets.by_sequence, []
    cells = np.flatnonzero(np.isin(by_sequence.target, targets))
    for block in _members(subsets, groups):
        counts, _ = by_sequence.sums(by_sequence.for_kernel(block, subsets.width))
        parts.append(np.asarray(counts)[cells, : block.shape[1]])
    table = np.zeros((len(targets), len(groups.names), by_sequence.index.counts.alphabet_size), int)
    which = np.nonzero(by_sequence.target[cells, None] == targets)[1]
    table[which, :, by_sequence.symbol[cells]] = np.concatenate(parts, 1)[:, :-1]
    return table


def contrasts(subsets: SubsetEvidence, groups: Groups) -> dict[str, Any]:
    """See `Comparison.contexts`.

    A difference shows in every shorter context too. So the contexts are the leaves of one tree,
    the most probable if the groups share θ at each leaf with even odds.
    """
    pool = subsets.pool
    alpha = np.full(len(pool.data.alphabet), pool.working_prior.concentration)
    apart, together, visitors = _apart_and_together(subsets, groups, alpha)
    by_sequence, either = subsets.by_sequence, np.logaddexp(apart, together) - np.log(2)
    # Rescaled as in the sweep, where a context seen once is worth 1.
    singly = (
        subsets.sums[0][: len(by_sequence.symbol)] * np.log(alpha / alpha.sum())[by_sequence.symbol]
    )
    is_leaf = _shared_leaves(pool, either - np.bincount(by_sequence.target, singly, len(either)))
    leaves = np.flatnonzero(is_leaf & (visitors[: len(is_leaf)] > 1))
    gains = (apart - together).round(9)
    best = leaves[np.argsort(-gains[leaves], kind="stable")[:_MOST_CONTEXTS]]

    counts, size = _counts(subsets, groups, best).reshape(-1, len(alpha)), len(groups.names)
    visits = counts.sum(1, keepdims=True)
    probs = np.where(visits > 0, (counts + alpha) / (visits + alpha.sum()), np.nan)
    places, end = np.divmod(best, by_sequence.tree.per_row)
    contexts = [_context(pool, place) for place in places.tolist()]
    return {
        "context": [context for context in contexts for _ in range(size)],
        "at_start": np.repeat(end > 0, size),
        "log_bayes_factor": np.repeat(gains[best], size),
        "group": list(groups.names) * len(best),
        "n": visits[:, 0],
        "counts": list(counts),
        "probs": list(probs),
    }
