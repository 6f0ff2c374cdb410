"""The probability of each observed symbol alone, under each of many posteriors.

Beside `predict`, it carries one symbol in place of m, and only candidates of some weight.
"""

from collections.abc import Callable
from dataclasses import field
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import (
    DROP,
    add_at,
    int32,
    largest,
    put,
    put_where,
    row_sums,
    take,
)
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.prefix import rank_marked
from bct_jax.kernels.arrays.pytrees import Float, Int, pytree
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.context_tree import NO_PLACE
from bct_jax.kernels.contexts.counts import (
    FIRST_ROOT,
    UNSEEN,
    Counts,
    End,
    child_context,
    count_of,
    in_end_leaves,
)
from bct_jax.kernels.contexts.index_building import row_totals
from bct_jax.kernels.leaves.dirichlet.model import mean_at_end
from bct_jax.kernels.trees.prediction import OUT_OF_REACH


@pytree
class Predictors:
    """Each sequence's candidates of some weight, filled up with others of none.

    Attributes:
        place: For each row of the `Counts`, its row of `splits`, or `NO_PLACE`.
        visits: The total of each of that row's targets.
        splits: The chance of a split. The last rows are by sequence and depth, for other contexts.
        weights: Each candidate's posterior probability.
        alpha: Its α.
        gap_leaves: As in `Dirichlet`.
    """

    place: Int[Array, " table_rows"]
    visits: tuple[Int[Array, " table_rows"], ...]
    splits: Float[Array, "rows candidates"]
    weights: Float[Array, "sequences candidates"]
    alpha: Float[Array, "sequences m candidates"]
    gap_leaves: bool = field(metadata={"static": True})


@pytree
class Queries:
    """Symbols to score, in stages. Those that agree to a stage's depth share one of its items.

    Item 0 is the root.

    Attributes:
        symbols: The data, in which each symbol to score has at least D others before it.
        position: Where an item, or one symbol of it, is.
        parent: Its item in the stage before.
        item: Each symbol's item in the last stage.
        sequence: Its sequence.
        size: How many symbols there are.
        stage_start: The first item of each stage, and then their number.
        depths: The depth at which each stage takes over, and then one beyond D.
    """

    symbols: Int[Array, " n"]
    position: Int[Array, " items"]
    parent: Int[Array, " items"]
    item: Int[Array, " scored"]
    sequence: Int[Array, " scored"]
    size: Int[Array, ""]
    stage_start: Int[Array, " stages+1"]
    depths: Int[Array, " stages+1"]


class _Walk(NamedTuple):
    """Symbols on their way down. Once `context` is unseen, `prob` is complete."""

    context: Array
    reach: Array
    prob: Array


def leaf_visits(counts: Counts) -> tuple[Array, ...]:
    """`Predictors.visits`."""
    return tuple(row_totals(counts.for_leaves, target) for target in range(1 + len(counts.ends)))


def _walked(
    counts: Counts,
    predictors: Predictors,
    owner: Array,
    past: Callable[[Array | int], Array],
    walk: _Walk,
    depths: tuple[Array, Array],
) -> _Walk:
    """Through a range of depths. `past(k)` gives the symbols k steps back."""
    m, symbol = counts.alphabet_size, jnp.minimum(past(0), counts.alphabet_size - 1)
    mass, alpha = predictors.alpha[owner].sum(0), take(predictors.alpha[owner], symbol)
    by_depth = (len(predictors.weights) - owner) * (counts.depth_capacity + 1)

    def mean(count: Array, visits: Array) -> Array:
        return (count[:, None] + alpha) / (visits[:, None] + mass)

    def hits_of(context: Array, target: int = 0) -> Array:
        return count_of(counts.for_leaves, context, symbol, target)

    def visits_of(context: Array, target: int = 0) -> Array:
        return take(predictors.visits[target], context) + (context < 0)

    def step(state: tuple[Array, _Walk, Array, End]) -> tuple[Array, _Walk, Array, End]:
        depth, (context, above, prob), last, end = state
        is_seen, older, place = context != UNSEEN, past(depth + 1), take(predictors.place, context)
        place = jnp.where(place == NO_PLACE, len(predictors.splits) - by_depth + depth, place)
        gathered = (
            take(predictors.splits, place),
            hits_of(context),
            visits_of(context),
            child_context(counts, context, depth, jnp.minimum(older, m - 1)),
        )
        split, count, visits, child = settled(depth, gathered)
        reach, is_end = jnp.where(is_seen[:, None], above * split, above), is_seen & (older >= m)
        child = jnp.where(is_end | (row_sums(reach) < OUT_OF_REACH), UNSEEN, child)
        walk = _Walk(child, reach, prob + row_sums((above - reach) * mean(count, visits)))
        return depth + 1, walk, jnp.where(is_end, context, last), end.updated(is_end, depth, older)

    # `last` is the context in whose end leaf a symbol falls.
    none = jnp.full_like(symbol, UNSEEN)
    _, walk, last, end = lax.while_loop(
        lambda state: (state[0] < depths[1]) & largest(state[1].context != UNSEEN),
        step,
        (depths[0], walk, none, End(none, none)),
    )
    rest = mean(none, none)
    if counts.ends:
        end = end if predictors.gap_leaves else end.as_start(counts)
        hits, visits = (in_end_leaves(counts, last, end, read) for read in (hits_of, visits_of))
        rest = mean_at_end(hits[:, None], visits[:, None], mean(hits_of(last), visits_of(last)))
        rest = rest if predictors.gap_leaves else mean(hits, visits)
    rest = jnp.where(walk.context == UNSEEN, row_sums(walk.reach * rest), 0)
    return walk._replace(prob=walk.prob + rest)


def _probs(
    counts: Counts, predictors: Predictors, queries: Queries, owner: Array, walks: _Walk
) -> _Walk:
    """Fill in every item. Only those whose context has been seen so far are walked further."""
    capacity, width = walks.reach.shape

    def inherit(tile: Tile, state: tuple[_Walk, Array, Array]) -> tuple[_Walk, Array, Array]:
        walks, listed, size = state
        parents = tile.read(queries.parent)
        context, prob = settled(tile, (take(walks.context, parents), take(walks.prob, parents)))
        is_open = tile.live & (context != UNSEEN)
        slots, size = rank_marked(is_open, size)
        walks = _Walk(tile.write(walks.context, context), walks.reach, tile.write(walks.prob, prob))
        return walks, put_where(listed, is_open, slots, tile.rows), size

    def stage(number: Array, state: tuple[_Walk, Array]) -> tuple[_Walk, Array]:
        def go_on(tile: Tile, walks: _Walk) -> _Walk:
            items = jnp.where(tile.live, tile.read(listed), DROP)
            parents = take(queries.parent, items)
            positions, walk = settled(
                tile, (take(queries.position, items), _Walk(*(take(a, parents) for a in walks)))
            )

            def past(back: Array | int) -> Array:
                return int32(take(queries.symbols, positions - back))

            depths = queries.depths[number], queries.depths[number + 1]
            walk = settled(tile, _walked(counts, predictors, owner, past, walk, depths))
            return _Walk(*(put(old, items, new) for old, new in zip(walks, walk, strict=True)))

        items = queries.stage_start[number], queries.stage_start[number + 1]
        walks, listed, size = over_tiles(*items, capacity, 4, inherit, (*state, int32(0)))
        return over_tiles(0, size, capacity, max(2 * width, 8), go_on, walks), listed

    root = counts.roots[owner], predictors.weights[owner], 0.0
    walks = _Walk(*(each.at[0].set(own) for each, own in zip(walks, root, strict=True)))
    state = walks, jnp.zeros(capacity, jnp.int32)
    return lax.fori_loop(int32(0), int32(len(queries.depths) - 1), stage, state)[0]


def log_observed(counts: Counts, predictors: Predictors, queries: Queries, *, room: int) -> Array:
    """Each sequence's sum of log probabilities, shape (posteriors, `room` for sequences)."""
    capacity = len(queries.parent)

    def by_posterior(owner: Array, state: tuple[_Walk, Array]) -> tuple[_Walk, Array]:
        walks = _probs(counts, predictors, queries, owner, state[0])

        def add(tile: Tile, totals: Array) -> Array:
            places = jnp.where(tile.live, owner * room + tile.read(queries.sequence), DROP)
            probs = settled(tile, take(walks.prob, tile.read(queries.item)))
            return add_at(totals, places, settled(tile, log_positive(probs)))

        return walks, over_tiles(0, queries.size, len(queries.item), 4, add, state[1])

    reach = jnp.zeros((capacity, predictors.weights.shape[1]))
    blank = _Walk(jnp.zeros(capacity, jnp.int32), reach, jnp.zeros(capacity))
    state = blank, jnp.zeros(len(counts.roots) * room)
    _, totals = lax.fori_loop(int32(0), counts.level_start[1] - FIRST_ROOT, by_posterior, state)
    return totals.reshape(-1, room)
