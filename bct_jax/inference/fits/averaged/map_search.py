"""The best trees under an average of priors.

No recursion finds the most probable tree of a mixture. So the heaviest candidates put up their own
best trees, and those are ranked by their exact probability under the whole mixture.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bct_jax.inference.fits import best_trees
from bct_jax.inference.fits.averaged.given_trees import alpha_log_probs, as_forest, tree_log_probs
from bct_jax.inference.fits.averaged.sweeper import ALPHAS_AT_ONCE, heaviest_alphas, log_sum
from bct_jax.inference.fits.plain import PlainFit
from bct_jax.kernels.averaging.mixture import Choice, SplitOdds, grow_chosen
from bct_jax.kernels.drawing.forest import Forest
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.from_forest import SMALLEST_FOREST, trees_of
from bct_jax.model.tree import Tree, Trees, level_order
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_TREE_CELLS
from bct_jax.runtime.shapes import bucket, padded

if TYPE_CHECKING:
    from bct_jax.inference.fits.averaged.average import AveragedFit

_MOST_TRIED, _NODES_FIRST_TRIED = 12, 8
_TRIED_WITHIN = 6.0
"""How far, in log probability, a candidate's best tree may fall short of the best of them."""
_ALPHAS_FOR_RUNNERS_UP = 2


class _Best(NamedTuple):
    """The best tree of each tree prior, under each sequence's heaviest `alphas`.

    Attributes:
        log_joint: That of the candidate, its tree and the data. A complete tree is one tree, so
            its first column has the sum over all alphas.
    """

    alphas: np.ndarray
    log_joint: np.ndarray
    gains: SplitOdds

    @classmethod
    def of(cls, fit: AveragedFit) -> _Best:
        betas = fit.candidates.num_betas
        alphas = heaviest_alphas(fit.log_weights[:, :betas], ALPHAS_AT_ONCE)
        log_joint = np.full((*fit.log_joint.shape[:2], alphas.shape[1]), -np.inf)
        log_joint[:, :betas], gains = fit.sweeper.split_odds(alphas, best=True)
        log_joint[:, betas:, 0] = log_sum(fit.log_joint[:, betas:], 2)
        return cls(alphas, log_joint, gains)

    def worth_trying(self) -> tuple[np.ndarray, ...]:
        """The sequence, tree prior and α of each whose best tree may be the mixture's."""
        flat = self.log_joint.reshape(len(self.alphas), -1)
        shortfall = (flat.max(1, keepdims=True) - flat).round(best_trees.TIE_DECIMALS)
        ranked = np.argsort(shortfall, 1, kind="stable")[:, :_MOST_TRIED]
        sequence, rank = np.nonzero(np.take_along_axis(shortfall, ranked, 1) < _TRIED_WITHIN)
        return sequence, *np.divmod(ranked[sequence, rank], self.alphas.shape[1])


def _map_trees(fit: AveragedFit, best: _Best, alphabet: Alphabet, max_cells: int) -> Trees:
    chosen = best.worth_trying()
    sequence, slots = chosen[0], _MOST_TRIED * fit.sweeper.room
    columns: list[Any] = [padded(column.astype(np.int32), slots) for column in chosen]
    arrays = fit.counts, best.gains, Choice(*columns), np.int32(len(sequence)), None

    def grow(capacity: int) -> tuple[Forest]:
        return (
            compiled(grow_chosen, brief=capacity == SMALLEST_FOREST)(*arrays, capacity=capacity),
        )

    capacity = bucket(_NODES_FIRST_TRIED * slots, SMALLEST_FOREST)
    (forest,) = best_trees.in_enough_room(grow, capacity, len(alphabet), 4 * max_cells)
    trees = trees_of(forest, alphabet)
    log_probs = log_sum(alpha_log_probs(fit, forest, sequence), 1)
    ranked = np.lexsort((trees.num_leaves, -log_probs.round(best_trees.TIE_DECIMALS), sequence))
    return trees._take(ranked[np.unique(sequence, return_index=True)[1]])


def map_trees(fit: AveragedFit, alphabet: Alphabet, max_cells: int) -> Trees:
    """The most probable tree of each sequence."""
    return _map_trees(fit, _Best.of(fit), alphabet, max_cells)


def _ranked(fit: AveragedFit, trees: set[Tree]) -> list[tuple[float, Tree]]:
    """With their log probabilities, best first; of equals, the smallest."""
    listed = sorted(trees, key=lambda tree: (len(tree._bits), tree._bits))
    log_probs = tree_log_probs(fit, as_forest(fit, level_order(listed), len(listed)))
    ranked = np.argsort(-log_probs.round(best_trees.TIE_DECIMALS), kind="stable")
    return [(log_probs[number], listed[number]) for number in ranked]


def top_trees(fit: AveragedFit, k: int, alphabet: Alphabet) -> list[Tree]:
    """The `k` best of the best trees of those worth trying, and of each β's best alphas."""
    best, betas = _Best.of(fit), fit.candidates.num_betas
    rivals = {(prior, alpha) for _, prior, alpha in zip(*best.worth_trying(), strict=True)}
    for beta in range(betas):
        ranked_alphas = np.argsort(-best.log_joint[0, beta])
        rivals |= {(beta, alpha) for alpha in ranked_alphas[:_ALPHAS_FOR_RUNNERS_UP]}

    trees = set(_map_trees(fit, best, alphabet, MAX_TREE_CELLS))
    for prior, alpha in rivals:
        if prior < betas and k > 1:
            own = PlainFit.of(fit.counts, fit.candidates.one(prior, best.alphas[0, alpha]))
            trees.update(own.top_trees(k, alphabet))
    ranked = _ranked(fit, trees)[:k]
    # A complete tree can be huge, so it is built only if it stands a chance.
    least = ranked[-1][0] - 1 if len(ranked) == k else -np.inf
    orders = np.flatnonzero(log_sum(fit.log_weights[0, betas:], 1) > least).tolist()
    trees = {tree for _, tree in ranked} | {Tree._complete(order, alphabet) for order in orders}
    return [tree for _, tree in _ranked(fit, trees)[:k]]
