"""The probability of each observed symbol alone, under each of many posteriors.

Beside `predict_mixed`, it carries one symbol in place of m, and only candidates of some weight.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import int32, largest, row_sums, take
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.averaging.mixture import NO_PLACE, OUT_OF_REACH
from bct_jax.kernels.fitting.contexts import FIRST_ROOT, UNSEEN, Counts, child_context, count_of

if TYPE_CHECKING:
    from jaxtyping import Float, Int


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Predictors:
    """Each sequence's candidates of some weight, filled up with others of none.

    Attributes:
        place: For each row of the `Counts`, its row of `splits`, or `NO_PLACE`.
        visits: The total of that row's counts.
        start_visits: That of its start leaf.
        splits: The chance of a split. The last rows are by sequence and depth, for other contexts.
        weights: Each candidate's posterior probability.
        alpha: Its α.
    """

    place: Int[Array, " table_rows"]
    visits: Int[Array, " table_rows"]
    start_visits: Int[Array, " table_rows"]
    splits: Float[Array, "rows candidates"]
    weights: Float[Array, "sequences candidates"]
    alpha: Float[Array, "sequences m candidates"]


class _Walk(NamedTuple):
    """Symbols on their way down. `last` is the context whose start leaf a symbol falls in."""

    depth: Array
    context: Array
    reach: Array
    prob: Array
    last: Array
    last_depth: Array


def _probs(
    counts: Counts, predictors: Predictors, owner: Array, symbols: Array, positions: Array
) -> Array:
    m, depths = counts.alphabet_size, counts.depth_capacity + 1
    symbol = jnp.minimum(int32(take(symbols, positions)), m - 1)
    mass, alpha = predictors.alpha[owner].sum(0), take(predictors.alpha[owner], symbol)
    without_place = len(predictors.splits) - (len(predictors.weights) - owner) * depths

    def mean(count: Array, visits: Array) -> Array:
        return (count[:, None] + alpha) / (visits[:, None] + mass)

    def step(walk: _Walk) -> _Walk:
        depth, context = walk.depth, walk.context
        is_seen, older = context != UNSEEN, int32(take(symbols, positions - depth - 1))
        place = take(predictors.place, context)
        split, count, visits, child = settled(
            depth,
            (
                take(predictors.splits, jnp.where(place == NO_PLACE, without_place + depth, place)),
                count_of(counts, context, symbol),
                take(predictors.visits, context) + (context < 0),
                child_context(counts, context, depth, jnp.minimum(older, m - 1)),
            ),
        )
        reach = jnp.where(is_seen[:, None], walk.reach * split, walk.reach)
        is_start = is_seen & (older >= m)
        return _Walk(
            depth + 1,
            jnp.where(is_start | (row_sums(reach) < OUT_OF_REACH), UNSEEN, child),
            reach,
            walk.prob + row_sums((walk.reach - reach) * mean(count, visits)),
            jnp.where(is_start, context, walk.last),
            jnp.where(is_start, depth, walk.last_depth),
        )

    none = jnp.full_like(positions, UNSEEN)
    reach = jnp.broadcast_to(predictors.weights[owner], alpha.shape)
    start = _Walk(int32(0), none + counts.roots[owner], reach, jnp.zeros(len(none)), none, none)
    walk = lax.while_loop(lambda walk: largest(walk.context != UNSEEN), step, start)
    if counts.starts is None:
        return walk.prob + row_sums(walk.reach * mean(none, none))
    # A context seen once has that visit in its start leaf, if its past ended there too.
    is_once = (walk.last < 0) & (int32(take(counts.symbols, ~walk.last - walk.last_depth - 1)) >= m)
    last = jnp.where(is_once, walk.last, jnp.maximum(walk.last, UNSEEN))
    count = count_of(counts, last, symbol, in_start_leaf=True)
    visits = take(predictors.start_visits, last) + is_once
    return walk.prob + row_sums(walk.reach * mean(count, visits))


def log_observed(
    counts: Counts, predictors: Predictors, symbols: Array, positions: Array, size: Array
) -> Array:
    """Of the symbols at the first `size` positions, by each posterior; (sequences, positions).

    A position has `depth_capacity` symbols or gaps before it.
    """
    capacity, width = len(positions), 16 * predictors.weights.shape[1]

    def by_posterior(owner: Array, results: Array) -> Array:
        def fill(tile: Tile, logs: Array) -> Array:
            probs = _probs(counts, predictors, owner, symbols, tile.read(positions))
            return tile.write(logs, log_positive(settled(tile, probs)))

        logs = over_tiles(0, size, capacity, width, fill, jnp.zeros(capacity))
        return results.at[owner].set(logs)

    blank = jnp.zeros((len(counts.roots), capacity))
    return lax.fori_loop(int32(0), counts.level_start[1] - FIRST_ROOT, by_posterior, blank)
