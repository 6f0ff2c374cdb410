"""Sums, maxima and draws over all ways to cut a sequence at K candidate places."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.streams import derive
from bct_jax.kernels.chains.simulation import choose

_ROWS_AT_ONCE = 16
_STRETCH = 64
"""K is a multiple of this."""


class Segments(NamedTuple):
    """Each possible segment's log evidence plus its prior term; -inf where there is none.

    Attributes:
        opening: From the start to each candidate, shape (K,).
        between: From one candidate (the row) to another, shape (K, K). None for one change.
        closing: From each candidate to the end.
        log_width: The log of the number of places that each candidate stands for.
    """

    opening: Array
    between: Array | None
    closing: Array
    log_width: Array


class Paths(NamedTuple):
    """The dynamic programme. Entry (j, k) has change number j, from 0, at candidate k.

    Attributes:
        before: The log sum over all that precedes it, with its own width.
        after: The log sum over all that follows, if j more changes follow.
        best_after: The same with a maximum, and without the widths.
        best_next: The next change on that best path, from j = 1.
    """

    before: Array
    after: Array
    best_after: Array
    best_next: Array


def sum_paths(segments: Segments, *, max_changes: int) -> Paths:
    """Run the programme for up to `max_changes` changes."""
    opening, between, closing, log_width = segments
    first = Paths(opening + log_width, closing, closing, jnp.zeros(len(closing), jnp.int32))
    if between is None:
        return jax.tree.map(lambda row: row[None], first)
    blocks = between.reshape(-1, _ROWS_AT_ONCE, len(between))

    def add_change(last: Paths, _: None) -> tuple[Paths, Paths]:
        def on_rows(arriving: Array, rows: tuple[Array, Array]) -> tuple[Array, tuple[Array, ...]]:
            block, before = rows
            arriving = jnp.logaddexp(arriving, jax.nn.logsumexp(before[:, None] + block, 0))
            best = block + last.best_after
            after = jax.nn.logsumexp(block + last.after + log_width, 1)
            return arriving, (after, best.max(1), lax.argmax(best, 1, jnp.int32))

        nothing = jnp.full_like(opening, -jnp.inf)
        arriving, rest = lax.scan(on_rows, nothing, (blocks, last.before.reshape(len(blocks), -1)))
        paths = Paths(arriving + log_width, *(values.ravel() for values in rest))
        return paths, paths

    later = lax.scan(add_change, first, length=max_changes - 1)[1]
    return jax.tree.map(lambda row, rows: jnp.concatenate([row[None], rows]), first, later)


def draw_changes(
    segments: Segments, before: Array, number_probs: Array, seed: Array, draws: Array
) -> tuple[Array, Array]:
    """Each draw's number of changes, and its candidates in as many first columns."""
    seeds = derive(seed, draws)
    number = choose(number_probs, derive(seeds, 0))
    last_seeds = derive(seeds, 1)
    last = lax.map(lambda row: choose(jax.nn.softmax(row + segments.closing), last_seeds), before)
    if segments.between is None:
        return number, last.T
    arriving = segments.between.T

    def step_back(following: Array, change: Array) -> tuple[Array, Array]:
        def one(draw: tuple[Array, Array]) -> Array:
            # A stretch of candidates, then one in it: two short cumulative sums for a long one.
            logs = (before[change] + take(arriving, draw[0])).reshape(-1, _STRETCH)
            weights = jnp.exp(logs - logs.max())
            totals = weights.sum(1)
            stretch = choose(totals / totals.sum(), derive(draw[1], 0))
            within = choose(take(weights, stretch) / take(totals, stretch), derive(draw[1], 1))
            return stretch * _STRETCH + within

        earlier = lax.map(one, (following, derive(seeds, 2 + change)), batch_size=_ROWS_AT_ONCE)
        here = jnp.where(change == number - 1, last[change], earlier)
        return here, here

    chosen = lax.scan(step_back, int32(0) * draws, indices(len(before)), reverse=True)[1]
    return number, chosen.T
