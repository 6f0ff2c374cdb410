"""Predictions, draws and best trees under an average of priors.

A candidate is an α and a tree prior: one of the betas or, after them, a complete tree's order.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, row_sums, take
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.averaging.leaf_terms import Alphas, LeafTerms, leaf_estimates
from bct_jax.kernels.drawing.branching import (
    CANDIDATE_STREAM,
    SPLIT_STREAM,
    START_STREAM,
    chunk_seeds,
)
from bct_jax.kernels.drawing.dirichlet import dirichlet
from bct_jax.kernels.drawing.forest import LEAF, Forest, LeafOrder, grow
from bct_jax.kernels.fitting.contexts import (
    UNSEEN,
    Counts,
    child_context,
    context_counts,
    start_counts,
)

if TYPE_CHECKING:
    from jaxtyping import Float, Int

NO_PLACE = -1
OUT_OF_REACH = 1e-24


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SplitOdds:
    """The posterior on trees under each β and some alphas.

    Attributes:
        place: For each row of the `Counts`, its row of `log_odds`, or `NO_PLACE`.
        log_odds: The log odds of a split; or for best trees, its gain.
        prior_odds: The same for a context with no place.
    """

    place: Int[Array, " table_rows"]
    log_odds: Float[Array, "rows betas alphas"]
    prior_odds: Float[Array, "sequences depths betas"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mixture(SplitOdds):
    """Those of the likely candidates, and their weights.

    Attributes:
        weights: Each candidate's posterior probability.
        cumulative: Their running sum, which ends at 1.
        alphas: The levels of α.
        flat: Each symbol's share of a flat α.
        centred: Its share of a centred one.
    """

    weights: Float[Array, "sequences tree_priors alphas"]
    cumulative: Float[Array, "sequences candidates"]
    alphas: Alphas
    flat: Float[Array, " m"]
    centred: Float[Array, "sequences m"]


class Choice(NamedTuple):
    """The sequence and the candidate of each tree."""

    sequence: Array
    tree_prior: Array
    alpha_id: Array


def chosen_odds(mixture: SplitOdds, choice: Choice, context: Array, depth: Array) -> Array:
    """The log odds that each tree splits at its context."""
    _, betas, alphas = mixture.log_odds.shape
    place, depths = take(mixture.place, context), mixture.prior_odds.shape[1]
    of_row = take(
        mixture.log_odds.ravel(), (place * betas + choice.tree_prior) * alphas + choice.alpha_id
    )
    cell = (choice.sequence * depths + depth) * betas + choice.tree_prior
    branching = jnp.where(place == NO_PLACE, take(mixture.prior_odds.ravel(), cell), of_row)
    complete = jnp.where(depth < choice.tree_prior - betas, jnp.inf, -jnp.inf)
    return jnp.where(choice.tree_prior < betas, branching, complete)


def grow_chosen(
    counts: Counts,
    mixture: SplitOdds,
    choice: Choice,
    num_trees: Array,
    seeds: Array | None,
    *,
    capacity: int,
) -> Forest:
    """Draw a tree for each choice; with no `seeds`, split wherever there is a gain."""

    def decide(_: Tile, context: Array, depth: Array, seed: Array | None, tree: Array) -> Array:
        odds = chosen_odds(mixture, Choice(*(take(each, tree) for each in choice)), context, depth)
        return odds > 0 if seed is None else uniform(seed, SPLIT_STREAM) < jax.nn.sigmoid(odds)

    return grow(counts, take(counts.roots, choice.sequence), num_trees, seeds, decide, capacity)


def log_likelihoods(leaves: LeafTerms, place: Array, forest: Forest, *, max_trees: int) -> Array:
    """The rescaled log P(x | T) of each tree of a forest; (trees, alphas)."""
    log_pe = leaf_estimates(leaves)

    def add(tile: Tile, sums: Array) -> Array:
        own = take(place, tile.read(forest.context))
        trees = jnp.where(tile.live & (own != NO_PLACE), tile.read(forest.tree), DROP)
        is_leaf = tile.read(forest.first_child)[:, None] == LEAF
        return add_at(sums, trees, jnp.where(is_leaf, *log_pe(settled(tile, own))))

    blank = jnp.zeros((max_trees, leaves.width))
    return over_tiles(0, forest.size, forest.capacity, leaves.width, add, blank)


def draw_candidates(mixture: Mixture, sequences: Array, seeds: Array) -> tuple[Choice, Array]:
    """A candidate for each draw, and its α."""
    share, size = uniform(seeds, CANDIDATE_STREAM), mixture.cumulative.shape[1]

    def halve(step: Array, passed: Array) -> Array:
        further = passed + (int32(1) << (size.bit_length() - 1 - step))
        last = sequences * size + jnp.minimum(further, size) - 1
        return jnp.where(take(mixture.cumulative.ravel(), last) < share, further, passed)

    chosen = lax.fori_loop(int32(0), int32(size.bit_length()), halve, jnp.zeros_like(sequences))
    choice = Choice(sequences, *divmod(chosen, mixture.weights.shape[2]))
    own = sequences * mixture.weights.shape[2] + choice.alpha_id
    level, is_centred = (
        take(each.ravel(), own)[:, None] for each in (mixture.alphas.level, mixture.alphas.centred)
    )
    return choice, level * jnp.where(is_centred, take(mixture.centred, sequences), mixture.flat)


def draw_mixed_chunk(
    counts: Counts, mixture: Mixture, seeds: Array, chunk: Array, *, capacity: int
) -> tuple[Forest, Array, Array]:
    """As `draw_chunk`, with a candidate drawn first for each tree, and so an α for each."""
    sequences, seeds, num_trees = chunk_seeds(seeds, chunk, capacity)
    choice, alpha = draw_candidates(mixture, sequences, seeds)
    return grow_chosen(counts, mixture, choice, num_trees, seeds, capacity=capacity), seeds, alpha


def drawn_probs_after(
    counts: Counts,
    mixture: Mixture,
    forest: Forest,
    order: LeafOrder,
    probs: Array,
    seeds: Array,
    history: Array,
) -> Array:
    """As `probs_after`. If the history ends at a start leaf, its θ is drawn now."""
    m, roots = counts.alphabet_size, jnp.minimum(indices(len(seeds)), forest.num_trees - 1)

    def step(back: Array, nodes: Array) -> Array:
        children = take(forest.first_child, nodes)
        return jnp.where(children == LEAF, nodes, children + take(history[::-1], back))

    known = jnp.where(history[::-1] >= m, indices(len(history)), counts.depth).min()
    nodes = lax.fori_loop(int32(0), jnp.minimum(known, forest.height), step, roots)
    context, alpha = take(forest.context, nodes), draw_candidates(mixture, 0 * roots, seeds)[1]
    own_seeds = lax.fori_loop(
        int32(0),
        known,
        lambda back, s: derive(s, take(history[::-1], back)),
        derive(seeds, START_STREAM),
    )
    at_start = dirichlet(known, own_seeds, start_counts(counts, context, known) + alpha)
    is_leaf = take(forest.first_child, nodes)[:, None] == LEAF
    return jnp.where(is_leaf, take(probs, take(order.first, nodes)), at_start)


class _Descent(NamedTuple):
    """Predictions on their way down. Once `context` is unseen, `reach` stays as it is."""

    depth: Array
    context: Array
    reach: Array
    from_counts: Array
    on_alpha: Array
    last_context: Array
    last_depth: Array


def predict_mixed(
    counts: Counts, mixture: Mixture, symbols: Array, owners: Array, *, stride: int
) -> Array:
    """As `predict`. Where a gap ends the past, the start leaf takes what is left."""
    m, betas = counts.alphabet_size, mixture.log_odds.shape[1]
    ends = counts.depth_capacity + stride * indices(len(owners))
    level, is_centred = take(mixture.alphas.level, owners), take(mixture.alphas.centred, owners)
    mass = level * jnp.where(is_centred, m, mixture.flat.sum())
    # Along one path, all the complete trees act as one more β, which depends on depth alone.
    deeper = lax.cumsum(mixture.weights[:, betas:], 1, reverse=True)
    goes_on = jnp.where(deeper > 0, 1 - mixture.weights[:, betas:] / deeper, 0)

    def with_leaves(state: _Descent, weight: Array, table: Array) -> _Descent:
        share = weight / (row_sums(table)[:, None] + mass)
        return state._replace(
            from_counts=state.from_counts + share.sum(1, keepdims=True) * table,
            on_alpha=state.on_alpha + share * level,
        )

    def step(state: _Descent) -> _Descent:
        depth, context = state.depth, state.context
        place = take(mixture.place, context)
        of_depth = take(mixture.prior_odds[:, depth], owners)[:, :, None]
        odds = jnp.where(
            (place == NO_PLACE)[:, None, None], of_depth, take(mixture.log_odds, place)
        )
        complete = take(take(goes_on.swapaxes(0, 1), depth), owners)[:, None]
        split = jnp.concatenate([jax.nn.sigmoid(odds), complete], 1)
        split = jnp.where((context == UNSEEN)[:, None, None], 1, split)
        stopped, reach = row_sums(state.reach * (1 - split)), state.reach * split
        older = int32(take(symbols, ends - depth - 1))
        is_start = (older >= m) & (context != UNSEEN)
        is_over = is_start | (row_sums(reach).sum(1) < OUT_OF_REACH)
        child = child_context(counts, context, depth, jnp.minimum(older, m - 1))
        return with_leaves(state, stopped, context_counts(counts, context))._replace(
            depth=depth + 1,
            context=jnp.where(is_over, UNSEEN, child),
            reach=reach,
            last_context=jnp.where(is_start, context, state.last_context),
            last_depth=jnp.where(is_start, depth, state.last_depth),
        )

    reach = take(jnp.concatenate([mixture.weights[:, :betas], deeper[:, :1]], 1), owners)
    none = jnp.full(len(owners), UNSEEN, jnp.int32)
    sums = jnp.zeros((len(owners), m)), jnp.zeros_like(level)
    state = lax.while_loop(
        lambda state: (state.context != UNSEEN).any(),
        step,
        _Descent(int32(0), take(counts.roots, owners), reach, *sums, none, none),
    )
    table = start_counts(counts, state.last_context, state.last_depth)
    state = with_leaves(state, row_sums(state.reach), table)
    on_centred = state.on_alpha.sum(1, where=is_centred, keepdims=True)
    on_flat = state.on_alpha.sum(1, where=~is_centred, keepdims=True)
    return state.from_counts + on_centred * take(mixture.centred, owners) + on_flat * mixture.flat
