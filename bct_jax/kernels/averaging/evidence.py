"""The evidence of every candidate, which is most of the cost of `auto=True`.

Only the *leading* β, the one that splits most, is swept in logarithms. It gives no tree much less
prior probability than the others do, so their P_w, as a ratio to its own, cannot overflow. With
P_b of eq. 3.1 under the leading β', that ratio needs no logarithm:

    w(s) = (β / β') P_b(s) + ((1 - β) / (1 - β')) (1 - P_b(s)) ∏_j w(sj)
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import add_at, indices, int32, largest, row_sums, take
from bct_jax.kernels.arrays.logarithms import rough_log1p
from bct_jax.kernels.arrays.staging import apart, settled
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.averaging.alpha_sweeps import (
    CAPPED,
    ContextTree,
    at_depth,
    parents_in,
    prior_choices,
)
from bct_jax.kernels.averaging.leaf_terms import (
    LeafTerms,
    Leaves,
    complete_trees,
    leaf_estimates,
)


class Betas(NamedTuple):
    """The tree priors, in tables by depth, down to the greatest D.

    Attributes:
        leading: log β and log(1 - β) of the leading one.
        ratios: β and 1 - β of any others, over those.
    """

    leading: tuple[Array, Array]
    ratios: tuple[Array, Array] | None
    depth: Array


def _sweep(
    contexts: ContextTree, log_pe: Leaves, betas: Betas, inner: int, width: int
) -> tuple[Array, Array | None]:
    """The leading log P_w of each root, after room for `inner` rows; and the others' ratios to it.

    With no others, a row above depth D is left with its log odds of a split.
    """
    capacity, sequences = len(contexts.parent), len(betas.leading[0])
    others = 0 if betas.ratios is None else betas.ratios[0].shape[2]

    def at_depth_limit(tile: Tile, sums: Array) -> Array:
        return add_at(sums, parents_in(contexts, tile, inner), log_pe(tile.rows)[0])

    def combine(depth: Array, tile: Tile, state: tuple) -> tuple[Array, Array | None]:
        (sums, products), (own, at_start) = state, log_pe(tile.rows)
        of_leaf, of_split = prior_choices(contexts, tile, depth, betas.leading)
        leaf = apart(tile, jnp.add, own, of_leaf[:, 0])
        odds = settled(tile, of_split[:, 0] + at_start + tile.read(sums) - leaf)
        lesser = apart(tile, lambda x: jnp.exp(-jnp.abs(x)), odds.ravel())
        flat = leaf.ravel(), odds.ravel(), lesser
        value = apart(tile, lambda a, b, c: a + jnp.maximum(b, 0) + rough_log1p(c), *flat)
        if betas.ratios is None:
            return add_at(
                tile.write(sums, odds), parents_in(contexts, tile, inner), value.reshape(-1, width)
            ), None
        stops = (jnp.where(odds.ravel() > 0, lesser, 1) / (1 + lesser)).reshape(-1, 1, width)
        of_leaf, of_split = (at_depth(a, tile.read(contexts.owner), depth) for a in betas.ratios)
        of_leaf = jnp.where(tile.read(contexts.end)[:, None, None] == CAPPED, 1, of_leaf)
        of_leaf, of_split = settled(tile, (of_leaf, of_split))
        ratio = of_leaf * stops + of_split * (1 - stops) * tile.read(products)
        products = products.at[parents_in(contexts, tile, inner)].multiply(
            ratio, mode="drop", wrap_negative_indices=False
        )
        return add_at(sums, parents_in(contexts, tile, inner), value.reshape(-1, width)), products

    last = take(contexts.level_start, betas.depth), take(contexts.level_start, betas.depth + 1)
    sums = jnp.zeros((inner + sequences, width))
    sums = over_tiles(*last, capacity, width, at_depth_limit, sums)
    state = sums, jnp.ones((inner + sequences, others, width)) if others else None
    first, tile_width = jnp.minimum(contexts.height, betas.depth - 1), 2 * width
    return over_levels(contexts.level_start, first, 0, -1, inner, tile_width, combine, state)


def log_evidences(contexts: ContextTree, leaves: LeafTerms, betas: Betas, *, inner: int) -> Array:
    """Rescaled, (sequences, tree priors, alphas): the leading β, the others, the complete trees.

    There are at most `inner` rows above depth D. A β that falls short of the leading one by more
    than float64 can hold gets -inf.
    """
    sequences, log_pe = len(betas.leading[0]), leaf_estimates(leaves)
    sums, products = _sweep(contexts, log_pe, betas, inner, leaves.width)
    leading = sums[inner:, None]
    others = [] if products is None else [leading + jnp.log(products[inner:])]
    return jnp.concatenate([leading, *others, complete_trees(leaves.cells, log_pe, sequences)], 1)


def evidence_and_reach(
    contexts: ContextTree,
    leaves: LeafTerms,
    betas: Betas,
    least: Array,
    *,
    inner: int,
) -> tuple[Array, Array]:
    """One sequence's rescaled log evidence under the leading β, and where its trees may split.

    A row above depth D has a bit for each of up to 8 alphas. It is set unless the log posterior
    chance that the context is in the tree and splits is surely below `least`.
    """
    width = leaves.width
    sums, _ = _sweep(contexts, leaf_estimates(leaves), betas, inner, width)

    def descend(tile: Tile, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        logs, bits, is_open = state
        reach = take(logs, tile.read(contexts.parent)) + jnp.minimum(tile.read(logs), 0)
        reach = settled(tile, reach)
        own = row_sums(int32(tile.live[:, None] & (reach > least)) << indices(width))
        return tile.write(logs, reach), tile.write(bits, own), is_open | (largest(own) > 0)

    def level(carry: tuple[Array, tuple]) -> tuple[Array, tuple]:
        depth, (logs, bits, _) = carry
        rows = take(contexts.level_start, depth), take(contexts.level_start, depth + 1)
        return depth + 1, over_tiles(*rows, inner, width, descend, (logs, bits, jnp.bool(False)))

    evidence = settled(betas.depth, sums[inner])
    start = sums.at[inner].set(0 * evidence), jnp.zeros(inner, jnp.uint8), jnp.bool(True)
    _, (_, bits, _) = lax.while_loop(
        lambda carry: (carry[0] < betas.depth) & carry[1][2], level, (int32(0), start)
    )
    return evidence, bits
