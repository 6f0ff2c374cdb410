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
from bct_jax.kernels.arrays.logarithms import rough_log1p, rough_softplus
from bct_jax.kernels.arrays.staging import apart, settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.context_tree import CAPPED, ContextTree, at_depth, parents_in
from bct_jax.kernels.leaves.leaf_model import ManyMarginals, RowReader
from bct_jax.kernels.trees.averaged_sweep import (
    over_inner_levels,
    prior_choices,
    sums_at_depth_limit,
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


def _leaf_and_odds(
    contexts: ContextTree, log_pe: RowReader, betas: Betas, depth: Array, tile: Tile, sums: Array
) -> tuple[Array, Array]:
    """Under the leading β, log of β P_e for a tile of rows, and their log odds of a split."""
    own, at_ends = log_pe(tile.rows)
    of_leaf, of_split = prior_choices(contexts, tile, depth, betas.leading)
    leaf = apart(tile, jnp.add, own, of_leaf[:, 0])
    return leaf, settled(tile, of_split[:, 0] + at_ends + tile.read(sums) - leaf)


def beta_evidences(
    contexts: ContextTree, log_pe: RowReader, width: int, betas: Betas, inner: int
) -> Array:
    """Rescaled, in logarithms, under `width` alphas: (sequences, betas, alphas), the leading first.

    There are at most `inner` rows above depth D. A β that falls short of the leading one by more
    than float64 can hold gets -inf.
    """
    sequences = len(betas.leading[0])

    def combine(depth: Array, tile: Tile, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (sums, products), parents = state, parents_in(contexts, tile, inner)
        leaf, odds = map(jnp.ravel, _leaf_and_odds(contexts, log_pe, betas, depth, tile, sums))
        lesser = apart(tile, lambda x: jnp.exp(-jnp.abs(x)), odds)
        value = apart(
            tile, lambda a, b, c: a + jnp.maximum(b, 0) + rough_log1p(c), leaf, odds, lesser
        )
        if betas.ratios is not None:
            stops = (jnp.where(odds > 0, lesser, 1) / (1 + lesser)).reshape(-1, 1, width)
            of_leaf, of_split = (
                at_depth(table, tile.read(contexts.owner), depth) for table in betas.ratios
            )
            of_leaf = jnp.where(tile.read(contexts.end)[:, None, None] == CAPPED, 1, of_leaf)
            of_leaf, of_split = settled(tile, (of_leaf, of_split))
            ratio = of_leaf * stops + of_split * (1 - stops) * tile.read(products)
            products = products.at[parents].multiply(
                ratio, mode="drop", wrap_negative_indices=False
            )
        return add_at(sums, parents, value.reshape(-1, width)), products

    sums = sums_at_depth_limit(contexts, log_pe, betas.depth, inner, (sequences, width))
    others = 0 if betas.ratios is None else betas.ratios[0].shape[2]
    state = sums, jnp.ones((len(sums), others, width))
    sums, products = over_inner_levels(contexts, betas.depth, inner, 2 * width, combine, state)
    leading = sums[inner:, None]
    return jnp.concatenate([leading, leading + jnp.log(products[inner:])], 1)


def evidence_and_reach(
    contexts: ContextTree, marginals: ManyMarginals, betas: Betas, least: Array, *, inner: int
) -> tuple[Array, Array]:
    """One sequence's rescaled log evidence under the leading β, and where its trees may split.

    A row above depth D has a bit for each of up to 8 alphas. It is set unless the log posterior
    chance that the context is in the tree and splits is surely below `least`. This only steers
    the pruning, so it allows each row an error near 1e-7.
    """
    log_pe, width = marginals.reader(), marginals.width

    def combine(depth: Array, tile: Tile, sums: Array) -> Array:
        leaf, odds = _leaf_and_odds(contexts, log_pe, betas, depth, tile, sums)
        value = apart(tile, lambda a, b: a + rough_softplus(b), leaf.ravel(), odds.ravel())
        parents = parents_in(contexts, tile, inner)
        return add_at(tile.write(sums, odds), parents, value.reshape(-1, width))

    sums = sums_at_depth_limit(contexts, log_pe, betas.depth, inner, (1, width))
    sums = over_inner_levels(contexts, betas.depth, inner, width, combine, sums)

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
