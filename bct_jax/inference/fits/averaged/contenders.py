"""The best trees under an average of priors.

No recursion finds the most probable tree of a mixture. So the likely candidates put up their own
best trees, and those are ranked by their exact probability under the whole mixture.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bct_jax.inference.fits import best_trees
from bct_jax.inference.fits.averaged.given_trees import as_forest, lane_log_probs, tree_log_probs
from bct_jax.inference.fits.averaged.passes import Likely, log_sum
from bct_jax.inference.fits.plain import PlainFit
from bct_jax.kernels.averaging.mixture import Choice, grow_chosen
from bct_jax.kernels.drawing.forest import Forest
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.from_forest import SMALLEST_FOREST, trees_of
from bct_jax.model.tree import Tree, Trees, level_order
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_TREE_CELLS
from bct_jax.runtime.shapes import bucket, padded

if TYPE_CHECKING:
    from bct_jax.inference.fits.averaged.average import AveragedFit

_MOST_CONTENDERS = 12
_CONTENDING_WITHIN = 6.0
"""How far, in log probability, a candidate's best tree may fall short of the best of them."""
_LANES_FOR_RUNNERS_UP = 2


def _best_values(likely: Likely, betas: int) -> np.ndarray:
    """`likely.log_joint`, with a complete tree summed into its first lane: it is one tree."""
    values = likely.log_joint.copy()
    values[:, betas:] = -np.inf
    values[:, betas:, 0] = log_sum(likely.log_joint[:, betas:], 2)
    return values


def _contenders(values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The sequence, shape and lane of each candidate whose best tree may be the mixture's."""
    flat = values.reshape(len(values), -1)
    shortfall = (flat.max(1, keepdims=True) - flat).round(best_trees.TIE_DECIMALS)
    ranked = np.argsort(shortfall, 1, kind="stable")[:, :_MOST_CONTENDERS]
    sequence, rank = np.nonzero(np.take_along_axis(shortfall, ranked, 1) < _CONTENDING_WITHIN)
    return sequence, *np.divmod(ranked[sequence, rank], values.shape[2])


def _map_trees(fit: AveragedFit, likely: Likely, alphabet: Alphabet) -> Trees:
    chosen = _contenders(_best_values(likely, fit.candidates.num_betas))
    sequence, slots = chosen[0], _MOST_CONTENDERS * fit.passes.room
    columns: list[Any] = [padded(column.astype(np.int32), slots) for column in chosen]
    arrays = fit.counts, likely.mixture, Choice(*columns), np.int32(len(sequence)), None

    def grow(capacity: int) -> tuple[Forest]:
        return (
            compiled(grow_chosen, brief=capacity == SMALLEST_FOREST)(*arrays, capacity=capacity),
        )

    capacity = bucket(4 * slots, SMALLEST_FOREST)
    (forest,) = best_trees.in_enough_room(grow, capacity, len(alphabet), 4 * MAX_TREE_CELLS)
    trees, log_probs = trees_of(forest, alphabet), log_sum(lane_log_probs(fit, forest, sequence), 1)
    ranked = np.lexsort((trees.num_leaves, -log_probs.round(best_trees.TIE_DECIMALS), sequence))
    return trees._take(ranked[np.unique(sequence, return_index=True)[1]])


def map_trees(fit: AveragedFit, alphabet: Alphabet) -> Trees:
    """The most probable tree of each sequence."""
    return _map_trees(fit, fit.passes.likely(fit.log_weights, for_best_trees=True), alphabet)


def _ranked(fit: AveragedFit, trees: set[Tree]) -> list[tuple[float, Tree]]:
    """With their log probabilities, best first; of equals, the smallest."""
    listed = sorted(trees, key=lambda tree: (len(tree._bits), tree._bits))
    log_probs = tree_log_probs(fit, as_forest(fit, level_order(listed), len(listed)))
    ranked = np.argsort(-log_probs.round(best_trees.TIE_DECIMALS), kind="stable")
    return [(log_probs[number], listed[number]) for number in ranked]


def top_trees(fit: AveragedFit, k: int, alphabet: Alphabet) -> list[Tree]:
    """The `k` best of the best trees of the contenders, and of each beta's best lanes."""
    likely = fit.passes.likely(fit.log_weights, for_best_trees=True)
    betas = fit.candidates.num_betas
    values = _best_values(likely, betas)
    rivals = {(shape, lane) for _, shape, lane in zip(*_contenders(values), strict=True)}
    for beta in range(betas):
        rivals |= {(beta, lane) for lane in np.argsort(-values[0, beta])[:_LANES_FOR_RUNNERS_UP]}

    trees = set(_map_trees(fit, likely, alphabet))
    for shape, lane in rivals:
        if shape < betas and k > 1:
            own = PlainFit.of(fit.counts, fit.candidates.one(shape, likely.lanes[0, lane]))
            trees.update(own.top_trees(k, alphabet))
    ranked = _ranked(fit, trees)[:k]
    # A complete tree can be huge, so it is built only if it stands a chance.
    least = ranked[-1][0] - 1 if len(ranked) == k else -np.inf
    orders = np.flatnonzero(log_sum(fit.log_weights[0, betas:], 1) > least).tolist()
    trees = {tree for _, tree in ranked} | {Tree._complete(order, alphabet) for order in orders}
    return [tree for _, tree in _ranked(fit, trees)[:k]]
