"""Exact draws of trees and parameters by the branching process of section 3."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import indices, int32, take
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.streams import derive, uniform
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counts import Counts, End
from bct_jax.kernels.leaves.leaf_model import LeafModel
from bct_jax.kernels.trees.forest import LEAF, Forest, LeafOrder, grow
from bct_jax.kernels.trees.mixture import Choice, Leaves, Mixture

# Children 0..m-1 of a node's seed belong to its children in the tree.
SPLIT_STREAM = 2**30
PARAMETER_STREAM = 2**30 + 1
SIMULATION_STREAM = 2**30 + 2
CANDIDATE_STREAM = 2**30 + 3
END_STREAM = 2**30 + 4
ORDER_STREAM = 2**30 + 5

NODES_PER_TREE_SLOT = 16


def draw_candidates(mixture: Mixture, sequences: Array, seeds: Array) -> Choice:
    """A candidate for each draw."""
    share, size = uniform(seeds, CANDIDATE_STREAM), mixture.cumulative.shape[1]

    def halve(step: Array, passed: Array) -> Array:
        further = passed + (int32(1) << (size.bit_length() - 1 - step))
        last = sequences * size + jnp.minimum(further, size) - 1
        return jnp.where(take(mixture.cumulative.ravel(), last) < share, further, passed)

    chosen = jnp.zeros_like(sequences)
    if not mixture.is_alone:
        chosen = lax.fori_loop(int32(0), int32(size.bit_length()), halve, chosen)
    return Choice(sequences, *divmod(chosen, mixture.weights.shape[2]))


def draw_trees(
    counts: Counts,
    mixture: Mixture[Leaves],
    sequences: Array,
    seeds: Array,
    num_trees: Array | int,
    capacity: int,
) -> tuple[Forest, Leaves]:
    """A tree for each seed (Proposition 3.2), and its leaf prior. More room gives the same."""
    choice = draw_candidates(mixture, sequences, seeds)

    def decide(tile: Tile, context: Array, depth: Array, seed: Array | None, tree: Array) -> Array:
        assert seed is not None
        log_odds = settled(tile, mixture.of_one(context, depth, choice.of(tree)))
        return uniform(seed, SPLIT_STREAM) < jax.nn.sigmoid(log_odds)

    forest = grow(counts, take(counts.roots, sequences), num_trees, seeds, decide, capacity)
    return forest, mixture.leaves.picked(sequences, choice.leaf_prior)


def draw_chunk(
    counts: Counts, mixture: Mixture[Leaves], seeds: Array, chunk: Array, *, capacity: int
) -> tuple[Forest, Leaves, Array]:
    """`draw_trees` for as many draws as a forest has room for, and their seeds.

    `seeds` has one for each sequence. `chunk` holds the first sequence's row in its batch, the
    range of draws, and how many of them each sequence has in turn.
    """
    first_row, first, stop, num_samples = chunk
    sequences, draws = divmod(first + indices(capacity // NODES_PER_TREE_SLOT), num_samples)
    seeds = derive(derive(take(seeds, sequences), first_row + sequences), draws)
    return *draw_trees(counts, mixture, sequences, seeds, stop - first, capacity), seeds


def draw_parameters(counts: Counts, leaves: LeafModel, forest: Forest, order: LeafOrder) -> Array:
    """Draw θ at every leaf, in the leaves' order."""
    seeds, width = forest.seed, leaves.num_parameters
    assert seeds is not None

    def fill(tile: Tile, parameters: Array) -> Array:
        nodes = tile.read(order.node)
        context, own = settled(tile, (take(forest.context, nodes), take(seeds, nodes)))
        own, statistics = derive(own, PARAMETER_STREAM), leaves.statistics(counts, context)
        drawn = leaves.draw(tile.start, own, statistics, take(forest.tree, nodes))
        return tile.write(parameters, drawn)

    blank = jnp.zeros((forest.capacity, width))
    return over_tiles(0, order.total, forest.capacity, width, fill, blank)


def parameters_after(
    counts: Counts,
    mixture: Mixture,
    forest: Forest,
    order: LeafOrder,
    parameters: Array,
    seeds: Array,
    history: Array,
) -> Array:
    """Each drawn tree's θ after one history, newest symbol first. An end leaf's is drawn now."""
    roots = jnp.minimum(indices(len(seeds)), forest.num_trees - 1)

    def step(depth: Array, nodes: Array) -> Array:
        children = take(forest.first_child, nodes)
        return jnp.where(children == LEAF, nodes, children + take(history, depth))

    known = jnp.where(history >= counts.alphabet_size, indices(len(history)), counts.depth).min()
    nodes = lax.fori_loop(int32(0), jnp.minimum(known, forest.height), step, roots)
    at_leaves = take(parameters, take(order.first, nodes))
    if not counts.ends:
        return at_leaves
    leaves = mixture.leaves.picked(0 * roots, draw_candidates(mixture, 0 * roots, seeds).leaf_prior)
    end = End(known, take(history, known) + 0 * roots)
    own = derive(derive(seeds, END_STREAM), end.code)
    own = lax.fori_loop(int32(0), known, lambda depth, s: derive(s, take(history, depth)), own)
    statistics = leaves.statistics(counts, take(forest.context, nodes), end)
    at_end = leaves.draw(known, own, statistics, indices(len(seeds)))
    return jnp.where(take(forest.first_child, nodes)[:, None] == LEAF, at_leaves, at_end)
