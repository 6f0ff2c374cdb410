"""What a forest that reads other series makes of each symbol that it counted."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import int32, largest, take
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.pytrees import Float, Int
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile
from bct_jax.kernels.contexts.counts import FIRST_ROOT, UNSEEN, Counts, child_of_row, count_of
from bct_jax.kernels.contexts.features import SCORED, LaggedSeries

_FAINT = 1e-3
"""A chance of reaching a context that is too small to move a standard deviation."""


class Fitted(NamedTuple):
    """One candidate for each tree. Here `UNSEEN` stands for any context that was seen once.

    Attributes:
        visits: How often each row of the table occurred.
        splits: Its chance of a split.
        last_splits: If there are `LastSplits`, its chance of one. Tree r + 1 is the twin of tree r.
        alpha: Each tree's α for one symbol.
        mass: That for all symbols together.
    """

    visits: Int[Array, " table_rows"]
    splits: Float[Array, " table_rows"]
    last_splits: Float[Array, " table_rows"] | None
    alpha: Float[Array, " roots"]
    mass: Float[Array, " roots"]


def fitted_log_probs(counts: Counts, features: LaggedSeries, fitted: Fitted) -> Array:
    """The log posterior mean of θ at each symbol, shape (roots, span)."""

    def fill(root: Array, tile: Tile, logs: Array) -> Array:
        def known(tree: Array, level: Array | int) -> Array:
            return jnp.minimum(features.window(tree, level, tile), counts.alphabet_size - 1)

        def mean(context: Array) -> Array:
            count = jnp.maximum(count_of(counts, context, symbols), 1)
            return (count + fitted.alpha[root]) / (take(fitted.visits, context) + fitted.mass[root])

        def child(context: Array, older: Array) -> Array:
            return jnp.maximum(child_of_row(counts, context, older), UNSEEN)

        def step(state: tuple) -> tuple:
            depth, context, twin, reach, prob = state
            older, own = known(root, depth), mean(context)
            if fitted.last_splits is not None:
                own += take(fitted.last_splits, context) * (mean(twin) - own)
                twin = child(twin, older)
            gathered = reach * take(fitted.splits, context), own, child(context, older)
            onward, own, context = settled(depth, gathered)
            onward = jnp.where(onward > _FAINT, onward, 0)
            return depth + 1, context, twin, onward, prob + (reach - onward) * own

        symbols = known(root, SCORED)
        roots, ones = jnp.full_like(symbols, FIRST_ROOT + root), jnp.ones(len(symbols))
        twins = None if fitted.last_splits is None else child(roots + 1, known(root + 1, 0))
        start = int32(0), roots, twins, ones, 0 * ones
        probs = lax.while_loop(lambda state: largest(state[3]) > 0, step, start)[4]
        return features.written(logs, root, tile, log_positive(probs))

    blank = jnp.zeros(len(features.lengths) * features.span, jnp.float32)
    return features.over_times(fill, blank).reshape(-1, features.span)
