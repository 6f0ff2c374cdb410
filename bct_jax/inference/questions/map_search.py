"""The most probable trees.

No recursion finds the most probable tree of a mixture. So the heaviest candidates put up their own
best trees, and those are ranked by their exact probability under the whole mixture.
"""

import heapq
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.plain_sweep import PlainSweep, host_odds
from bct_jax.inference.fits.sweep import BestOfEach
from bct_jax.inference.fits.weights import log_sum
from bct_jax.inference.questions.given_trees import as_forest, tree_log_probs
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.trees.chosen_trees import best_trees
from bct_jax.kernels.trees.forest import SMALLEST_FOREST, Forest
from bct_jax.kernels.trees.mixture import Choice, SplitOdds
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.from_forest import host_size, host_splits, trees_of
from bct_jax.model.tree import Tree, Trees, level_order
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_TREE_CELLS, LimitError
from bct_jax.runtime.progress import progress
from bct_jax.runtime.shapes import bucket, padded

_TIE_DECIMALS = 8
_MOST_TRIED, _ALPHAS_FOR_RUNNERS_UP = 12, 2
_TRIED_WITHIN = 6.0
"""How far, in log probability, a candidate's best tree may fall short of the best of them."""
_NODES_FIRST_TRIED = 8
"""For each tree. Most MAP trees of a batch are small, and an overflow only costs a repeat."""


class TreesTooLargeError(LimitError):
    """The most probable trees do not fit in the nodes allowed."""


def _grow(
    counts: Counts,
    gains: SplitOdds,
    chosen: Sequence[np.ndarray],
    slots: int,
    max_cells: int = MAX_TREE_CELLS,
    overruled: tuple[int, ...] = (),
) -> Forest:
    """`best_trees` with room for so many choices, in ever larger forests until it is complete."""
    columns: list[Any] = [padded(column.astype(np.int32), slots) for column in chosen]
    nodes = _NODES_FIRST_TRIED * max(slots, 2 * len(counts.roots))
    capacity = bucket(max(nodes, max(overruled, default=0) + 1), SMALLEST_FOREST)
    while True:
        mask = np.zeros(capacity, bool)
        mask[list(overruled)] = True
        kernel = compiled(best_trees, brief=capacity == SMALLEST_FOREST and slots > 1)
        forest = kernel(counts, gains, Choice(*columns), np.int32(len(chosen[0])), mask)
        if host_size(forest) <= capacity:
            return forest
        if capacity * counts.alphabet_size >= max_cells:
            raise TreesTooLargeError(
                f"the most probable tree has over {capacity:,} nodes; raise beta or lower depth"
            )
        capacity *= 4


def _worth_trying(best: BestOfEach) -> tuple[np.ndarray, ...]:
    """The sequence, tree prior and α of each candidate whose best tree may be the mixture's."""
    flat = best.log_joint.reshape(len(best.alphas), -1)
    if flat.shape[1] == 1:
        return np.arange(len(flat)), best.alphas[:, 0], best.alphas[:, 0]
    shortfall = (flat.max(1, keepdims=True) - flat).round(_TIE_DECIMALS)
    ranked = np.argsort(shortfall, 1, kind="stable")[:, :_MOST_TRIED]
    sequence, rank = np.nonzero(np.sort(shortfall, 1)[:, :_MOST_TRIED] < _TRIED_WITHIN)
    return sequence, *np.divmod(ranked[sequence, rank], best.alphas.shape[1])


def _map_trees(fit: Fit, best: BestOfEach, alphabet: Alphabet, max_cells: int) -> Trees:
    chosen, tried = _worth_trying(best), 1 if best.log_joint[0].size == 1 else _MOST_TRIED
    slots, sequence = tried * len(fit.counts.roots), chosen[0]
    forest = _grow(fit.counts, best.gains, chosen, slots, min(tried, 4) * max_cells)
    trees = trees_of(forest, alphabet)
    if len(sequence) == len(best.alphas):
        return trees
    log_probs = log_sum(fit.sweep.tree_log_probs(forest, sequence), 1)
    ranked = np.lexsort((trees.num_leaves, -log_probs.round(_TIE_DECIMALS), sequence))
    return trees._take(ranked[np.unique(sequence, return_index=True)[1]])


def map_trees(fit: Fit, alphabet: Alphabet, max_cells: int = MAX_TREE_CELLS) -> Trees:
    """The most probable tree of each sequence."""
    return _map_trees(fit, fit.sweep.best_of_each(), alphabet, max_cells)


class _Queued(NamedTuple):
    """Sorts by probability, and then by size as far as that is known."""

    rounded_loss: float
    size: int
    overruled: tuple[int, ...]
    loss: float


def _in_order(counts: Counts, gains: SplitOdds, k: int, alphabet: Alphabet) -> list[Tree]:
    """One candidate's `k` most probable trees, or all if there are fewer.

    Any tree is the MAP tree with the best choice overruled at some nodes, and each such node costs
    a known log probability. So trees come out in order by overruling one more node at a time,
    always later in level order than the last, which reaches each tree exactly once.
    """
    found: list[tuple[_Queued, Tree]] = []
    queue, first = [_Queued(0.0, 0, (), 0.0)], [np.zeros(1)] * 3
    with progress("Best trees", k, "lower k") as advance:
        while queue and len(found) < k:
            best = heapq.heappop(queue)
            forest = _grow(counts, gains, first, 1, overruled=best.overruled)
            splits = host_splits(forest)
            found.append((best._replace(size=len(splits)), Tree._from_splits(splits, alphabet)))

            nodes = np.arange(max(best.overruled, default=-1) + 1, len(splits))
            context, depth = np.asarray(forest.context)[nodes], np.asarray(forest.depth)[nodes]
            loss = best.loss + abs(host_odds(gains, context, depth))
            nodes, loss = nodes[np.isfinite(loss)], loss[np.isfinite(loss)]
            rounded = loss.round(_TIE_DECIMALS)
            size = len(splits) + np.where(splits[nodes], -1, 1) * len(alphabet)
            for i in np.lexsort((size, rounded))[: k - len(found)]:
                overruled = (*best.overruled, int(nodes[i]))
                heapq.heappush(queue, _Queued(rounded[i], size[i], overruled, loss[i]))
            advance(1)
    return [tree for _, tree in sorted(found, key=lambda pair: pair[0][:2])]


def _ranked(fit: Fit, trees: set[Tree]) -> list[tuple[float, Tree]]:
    """With their log probabilities, best first; of equals, the smallest."""
    listed = sorted(trees, key=lambda tree: (len(tree._bits), tree._bits))
    log_probs = tree_log_probs(fit, as_forest(fit, level_order(listed), len(listed)))
    ranked = np.argsort(-log_probs.round(_TIE_DECIMALS), kind="stable")
    return [(log_probs[number], listed[number]) for number in ranked]


def top_trees(fit: Fit, k: int, alphabet: Alphabet) -> list[Tree]:
    """The first sequence's `k` best, of the candidates worth trying and each β's best alphas."""
    best, betas = fit.sweep.best_of_each(), fit.candidates.num_betas
    if best.gains.place is None:
        return _in_order(fit.counts, best.gains, k, alphabet)
    rivals = {(prior, alpha) for _, prior, alpha in zip(*_worth_trying(best), strict=True)}
    for beta in range(betas):
        ranked_alphas = np.argsort(-best.log_joint[0, beta])
        rivals |= {(beta, alpha) for alpha in ranked_alphas[:_ALPHAS_FOR_RUNNERS_UP]}

    trees = set(_map_trees(fit, best, alphabet, MAX_TREE_CELLS))
    for prior, alpha in rivals:
        if prior < betas and k > 1:
            own = PlainSweep.of(fit.counts, fit.candidates.one(prior, best.alphas[0, alpha]))
            trees.update(_in_order(fit.counts, own.swept.gains, k, alphabet))
    ranked = _ranked(fit, trees)[:k]
    # A complete tree can be huge, so it is built only if it stands a chance.
    least = ranked[-1][0] - 1 if len(ranked) == k else -np.inf
    of_orders = np.logaddexp.reduce(fit.sweep.log_weights[0, betas:], 1)
    orders = np.flatnonzero(of_orders > least).tolist()
    trees = {tree for _, tree in ranked} | {Tree._complete(order, alphabet) for order in orders}
    return [tree for _, tree in _ranked(fit, trees)[:k]]
