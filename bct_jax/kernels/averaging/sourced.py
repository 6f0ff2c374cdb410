"""Sweeps over the trees that use a source, and what one of them makes of each symbol.

A tree that never splits on the source is a case of no influence, and so must have no weight.
Where the root reads the source, a β of 0 sees to that. Where its children do, they are
conditioned on one split at least among them.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, int32, largest, take
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.averaging.lane_sweeps import Links, summed_entropies, sweep_lanes
from bct_jax.kernels.averaging.leaf_terms import Cells, Lanes, log_estimates
from bct_jax.kernels.fitting.contexts import FIRST_ROOT, UNSEEN, Counts, child_context, count_of
from bct_jax.kernels.fitting.reads import SCORED, Reads

_FAINT = 1e-3
"""A chance of reaching a context that is too small to move a standard deviation."""


def sweep_sourced(
    links: Links, cells: Cells, lanes: Lanes, log_leaf: Array, log_split: Array, hazard: Array
) -> tuple[Array, Array]:
    """The rescaled log P(x, the source is used), and each row's log odds of a split given that.

    `hazard` is -log P(no split) of the root's children that have no row, shape (sequences,
    betas). It is infinite for a sequence that needs no conditioning.
    """
    log_pe, of_complete = log_estimates(cells, lanes)
    log_pw, log_odds = sweep_lanes(links, log_pe, log_leaf, log_split, None)
    children = links.level_start[1], links.level_start[2], len(links.parent), log_pw[0].size

    def add(tile: Tile, hazards: Array) -> Array:
        owners = jnp.where(tile.live, tile.read(links.owner), DROP)
        return add_at(hazards, owners, jax.nn.softplus(tile.read(log_odds)))

    hazards = over_tiles(*children, add, jnp.broadcast_to(hazard[:, :, None], log_pw.shape))
    used = jnp.maximum(-jnp.expm1(-hazards), jnp.finfo(float).tiny)

    def condition(tile: Tile, log_odds: Array) -> Array:
        splits = jax.nn.sigmoid(tile.read(log_odds)) / take(used, tile.read(links.owner))
        return tile.write(log_odds, jax.scipy.special.logit(jnp.minimum(splits, 1)))

    evidences = jnp.concatenate([log_pw + jnp.log(used), of_complete], 1)
    return evidences, over_tiles(*children, condition, log_odds)


def entropies_given(
    links: Links, cells: Cells, lanes: Lanes, log_odds: Array, log_leaf: Array
) -> Array:
    """`summed_entropies` under the log odds of `sweep_sourced`."""
    return summed_entropies(links, cells, lanes, log_odds, jnp.zeros_like(log_leaf))


def fitted_log_probs(
    counts: Counts, reads: Reads, splits: Array, visits: Array, alpha: Array, mass: Array
) -> Array:
    """The log posterior mean of θ at each symbol that was counted, shape (roots, span).

    Args:
        splits: For each row of the table, its chance of a split; 0 for `UNSEEN`.
        visits: How often it occurred; 1 for `UNSEEN`, which stands for any context seen once.
        alpha: Each tree's α for one symbol.
        mass: That for all symbols together.
    """
    last = counts.alphabet_size - 1

    def fill(root: Array, tile: Tile, logs: Array) -> Array:
        def step(state: tuple) -> tuple:
            depth, context, reach, prob = state
            older = jnp.minimum(reads.window(root, depth, tile), last)
            gathered = (
                take(splits, context),
                jnp.maximum(count_of(counts, context, symbols), 1),
                take(visits, context),
                child_context(counts, context, depth, older),
            )
            split, count, total, child = settled(depth, gathered)
            onward = jnp.where(reach * split > _FAINT, reach * split, 0)
            prob += (reach - onward) * (count + alpha[root]) / (total + mass[root])
            return depth + 1, jnp.maximum(child, UNSEEN), onward, prob

        symbols = jnp.minimum(reads.window(root, SCORED, tile), last)
        ones = jnp.ones(len(symbols))
        start = int32(0), jnp.full_like(symbols, FIRST_ROOT + root), ones, 0 * ones
        probs = lax.while_loop(lambda state: largest(state[2]) > 0, step, start)[3]
        return reads.written(logs, root, tile, log_positive(probs))

    blank = jnp.zeros(len(alpha) * reads.span, jnp.float32)
    return reads.over_times(fill, blank).reshape(-1, reads.span)
