"""The balance equations of a chain's stationary distribution, and its entropy rate.

Write a leaf, most recent symbol first, as c = ... a s, where s is its longest proper suffix
that is an internal node (Cénac, Chauvin, Noûs, Paccaut and Pouyanne). Then

    π(c) = w(c) u(a, s)        u(a, s) = Σ π(c') θ_c'(a) over the leaves c' under s,

where w(c) is the chance of the symbols that came after a. The unknowns are the distinct u.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, put, row_sums, take
from bct_jax.kernels.arrays.logarithms import log_positive
from bct_jax.kernels.arrays.prefix import prefix_sum
from bct_jax.kernels.arrays.pytrees import Float, Int, pytree
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.stationary.visits import LeafVisits, held_to_data
from bct_jax.kernels.trees.forest import LEAF, Forest, LeafOrder, parent_and_symbol


@pytree
class Balance:
    """The equations of many chains. Leaves and unknowns are each numbered chain after chain.

    Attributes:
        probs: θ of each leaf.
        weight: w of each leaf.
        unknown: The u that each leaf is a multiple of.
        chain: The chain that each leaf belongs to.
        symbol: a of each unknown.
        leaves_from: The first leaf under s, for each unknown.
        leaves_to: One past the last.
        leaf_start: The first leaf of each chain, then the total.
        unknown_start: The first unknown of each chain, then the total.
    """

    probs: Float[Array, "leaves m"]
    weight: Float[Array, " leaves"]
    unknown: Int[Array, " leaves"]
    chain: Int[Array, " leaves"]
    symbol: Int[Array, " leaves"]
    leaves_from: Int[Array, " leaves"]
    leaves_to: Int[Array, " leaves"]
    leaf_start: Int[Array, " chains+1"]
    unknown_start: Int[Array, " chains+1"]


def _link_suffixes(forest: Forest, order: LeafOrder, probs: Array) -> tuple[Array, Array]:
    """For every node, the pair (a, s) as the number of the child a of s, and its weight w.

    Extending a node by an older symbol extends its s likewise. If that is still internal,
    nothing else changes. If it is a leaf, that leaf predicts a and its own pair takes over.
    """
    m = probs.shape[1]

    def link(_: Array, tile: Tile, state: tuple[Array, Array]) -> tuple[Array, Array]:
        pairs, weights = state
        parent, older = parent_and_symbol(forest, tile.rows, m)
        pair = take(pairs, parent)
        _, symbol = parent_and_symbol(forest, pair, m)
        symbol, extended = settled(tile, (symbol, pair - symbol + older))
        its_children = take(forest.first_child, extended)
        is_leaf = its_children == LEAF
        predicted = take(probs.ravel(), take(order.first, extended) * m + symbol)
        factor = jnp.where(is_leaf, predicted * take(weights, extended), 1)
        pair = jnp.where(is_leaf, take(pairs, extended), its_children + symbol)
        return jax.tree.map(
            tile.write, state, settled(tile, (pair, take(weights, parent) * factor))
        )

    # At depth 1, s is the root, so the pair is the node itself.
    start = indices(forest.capacity), jnp.ones(forest.capacity, probs.dtype)
    return over_levels(forest.level_start, 2, forest.height, 1, forest.capacity, 8, link, start)


def balance_equations(forest: Forest, order: LeafOrder, probs: Array, *, max_trees: int) -> Balance:
    """Set up the equations of every tree, with θ given in the leaves' order."""
    capacity, m = probs.shape
    pairs, weights = _link_suffixes(forest, order, probs)
    leaves = indices(capacity)
    in_use = leaves < order.total
    pair = jnp.where(in_use, take(pairs, order.node), DROP)
    # One leaf speaks for each pair; counting those leaves numbers the unknowns.
    speaker = take(jnp.full(capacity, DROP, jnp.int32).at[pair].min(leaves, mode="drop"), pair)
    speaks = in_use & (speaker == leaves)
    spoken = prefix_sum(speaks.astype(jnp.int32))
    unknown_pair = put(jnp.zeros_like(pair), jnp.where(speaks, spoken - 1, DROP), pair)
    suffix, symbol = parent_and_symbol(forest, unknown_pair, m)
    chains = indices(max_trees + 1)
    leaf_start = jnp.where(chains < forest.num_trees, take(order.first, chains), order.total)
    return Balance(
        probs=probs,
        weight=take(weights, order.node),
        unknown=take(spoken, speaker) - 1,
        chain=jnp.where(in_use, take(forest.tree, order.node), DROP),
        symbol=symbol,
        leaves_from=take(order.first, suffix),
        leaves_to=take(order.first, suffix) + take(order.count, suffix),
        leaf_start=leaf_start,
        unknown_start=jnp.where(chains > 0, take(spoken, leaf_start - 1), 0),
    )


def set_up(
    forest: Forest, order: LeafOrder, probs: Array, *, max_trees: int
) -> tuple[Balance, Array]:
    """The equations less θ, which as a result would be copied; and a solution of NaN."""
    balance = balance_equations(forest, order, probs, max_trees=max_trees)
    return replace(balance, probs=probs[:0]), jnp.full_like(balance.weight, jnp.nan)


def entropies_of(tile: Tile, rows: Array) -> Array:
    """H of each of a tile's rows of probabilities."""
    probs = settled(tile, rows.ravel())
    surprises = settled(tile, probs * log_positive(jnp.maximum(probs, jnp.finfo(rows.dtype).tiny)))
    return -row_sums(surprises.reshape(rows.shape))


def stationary_and_entropy(
    balance: Balance, solution: Array, visits: LeafVisits | None = None
) -> tuple[Array, Array, Array | None]:
    """From u at any scale, π of every leaf and the entropy rate Σ π(c) H(θ_c) of every chain.

    Given the leaves' `visits`, the rates are `held_to_data`, and the shares so held come last.
    """
    capacity, m = balance.probs.shape
    mass = balance.weight * take(solution, balance.unknown)

    def add_leaves(tile: Tile, state: tuple[Array, Array | None]) -> tuple[Array, Array | None]:
        entropy = entropies_of(tile, tile.read(balance.probs))
        terms = tile.read(mass)[:, None] * jnp.stack([jnp.ones_like(entropy), entropy], 1)
        sums = add_at(state[0], jnp.where(tile.live, tile.read(balance.chain), DROP), terms)
        return sums, None if state[1] is None else tile.write(state[1], entropy)

    blank = jnp.zeros((len(balance.leaf_start) - 1, 2), mass.dtype)
    start = blank, None if visits is None else jnp.zeros_like(mass)
    sums, entropies = over_tiles(0, balance.leaf_start[-1], capacity, m, add_leaves, start)
    stationary, rates = mass / take(sums[:, 0], balance.chain), sums[:, 1] / sums[:, 0]
    if visits is None or entropies is None:
        return stationary, rates, None
    return stationary, *held_to_data(rates, stationary, entropies, balance.chain, visits)
