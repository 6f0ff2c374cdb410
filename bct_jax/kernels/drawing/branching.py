"""Exact draws of trees and parameters by the branching process of section 3."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import add_at, indices, take
from bct_jax.kernels.arrays.logarithms import log_add_exp
from bct_jax.kernels.arrays.prefix import from_the_deepest
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.drawing.dirichlet import dirichlet
from bct_jax.kernels.drawing.forest import LEAF, Forest, LeafOrder, grow
from bct_jax.kernels.fitting.contexts import UNSEEN, Counts, context_counts
from bct_jax.kernels.fitting.levels import Level, towards_root
from bct_jax.kernels.fitting.sweep import Weights, split_log_odds

if TYPE_CHECKING:
    from jaxtyping import Float, Int

# Children 0..m-1 of a node's seed belong to its children in the tree.
SPLIT_STREAM = 2**30
PARAMETER_STREAM = 2**30 + 1
SIMULATION_STREAM = 2**30 + 2
CANDIDATE_STREAM = 2**30 + 3
START_STREAM = 2**30 + 4

ASTRONOMICAL = 1e30
NODES_PER_TREE_SLOT = 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TreeStatistics:
    """Each tree's depth, its number of leaves and its log posterior probability (eq. 3.2)."""

    depth: Int[Array, " trees"]
    num_leaves: Int[Array, " trees"]
    log_prob: Float[Array, " trees"] | None


def expected_nodes(counts: Counts, weights: Weights) -> Array:
    """The mean number of nodes in a tree drawn for each sequence."""
    m = counts.alphabet_size

    def prior_step(below: Array, log_split: Array) -> tuple[Array, Array]:
        size = jnp.minimum(1 + jnp.exp(log_split) * m * below, ASTRONOMICAL)
        return size, size

    one = jnp.ones((), weights.log_odds.dtype)
    prior_size = from_the_deepest(prior_step, one, weights.prior.log_split)

    def size_under(s: Level, size: Array) -> Array:
        below = s.sum_children(size, take(prior_size, s.depth + 1))
        return 1 + jax.nn.sigmoid(s.own(weights.log_odds)) * below

    as_leaves = jnp.where(indices(counts.num_rows) == UNSEEN, 0, one)
    return take(towards_root(counts, as_leaves, size_under), counts.roots)


def chunk_seeds(seeds: Array, chunk: Array, capacity: int) -> tuple[Array, Array, Array]:
    """The sequence and seed of each draw that a forest has room for, and the draws in use.

    `seeds` has one for each sequence. `chunk` holds the first sequence's row in its batch, the
    range of draws, and how many of them each sequence has in turn.
    """
    first_row, first, stop, num_samples = chunk
    sequences, draws = divmod(first + indices(capacity // NODES_PER_TREE_SLOT), num_samples)
    of_row = derive(take(seeds, sequences), first_row + sequences)
    return sequences, derive(of_row, draws), stop - first


def draw_trees(
    counts: Counts,
    weights: Weights,
    roots: Array,
    seeds: Array,
    num_trees: Array | int,
    *,
    capacity: int,
) -> Forest:
    """Draw a tree from each root (Proposition 3.2). More capacity gives the same trees."""

    def decide(tile: Tile, context: Array, depth: Array, seed: Array | None, _: Array) -> Array:
        assert seed is not None
        split_prob = jax.nn.sigmoid(settled(tile, split_log_odds(weights, context, depth)))
        return uniform(seed, SPLIT_STREAM) < split_prob

    return grow(counts, roots, num_trees, seeds, decide, capacity)


def draw_chunk(
    counts: Counts, weights: Weights, seeds: Array, chunk: Array, *, capacity: int
) -> tuple[Forest, Array, Array]:
    """The trees of a chunk (see `chunk_seeds`), their seeds, and the α that they share."""
    sequences, seeds, num_trees = chunk_seeds(seeds, chunk, capacity)
    roots = take(counts.roots, sequences)
    forest = draw_trees(counts, weights, roots, seeds, num_trees, capacity=capacity)
    return forest, seeds, weights.prior.alpha


def draw_parameters(counts: Counts, alpha: Array, forest: Forest, order: LeafOrder) -> Array:
    """Draw θ at every leaf (eq. 3.3), in the leaves' order. `alpha` may have a row a tree."""
    seeds, m = forest.seed, counts.alphabet_size
    assert seeds is not None

    def fill(tile: Tile, probs: Array) -> Array:
        nodes = tile.read(order.node)
        own_alpha = alpha if alpha.ndim == 1 else take(alpha, take(forest.tree, nodes))
        context, own_seeds = settled(tile, (take(forest.context, nodes), take(seeds, nodes)))
        concentration = context_counts(counts, context) + own_alpha
        own_seeds = derive(own_seeds, PARAMETER_STREAM)
        return tile.write(probs, dirichlet(tile.start, own_seeds, concentration))

    blank = jnp.zeros((forest.capacity, m), alpha.dtype)
    return over_tiles(0, order.total, forest.capacity, m, fill, blank)


def log_factors(weights: Weights, forest: Forest) -> Array:
    """Each node's term in its tree's log posterior probability (eq. 3.2)."""
    log_odds = settled(forest.size, split_log_odds(weights, forest.context, forest.depth))
    return -log_add_exp(
        jnp.zeros_like(log_odds), jnp.where(forest.first_child == LEAF, log_odds, -log_odds)
    )


def tree_statistics(
    weights: Weights | None, forest: Forest, order: LeafOrder, *, max_trees: int
) -> TreeStatistics:
    """Summarise the first `max_trees` trees; with no `weights`, but for their probability."""
    log_prob = None
    if weights is not None:
        terms = log_factors(weights, forest)
        log_prob = add_at(jnp.zeros(max_trees, terms.dtype), forest.tree, terms)
    return TreeStatistics(
        depth=jnp.zeros(max_trees, jnp.int32).at[forest.tree].max(forest.depth, mode="drop"),
        num_leaves=order.count[:max_trees],
        log_prob=log_prob,
    )
