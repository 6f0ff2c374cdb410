"""Which of some symbols a drawn chain meets first, and when, by following its law step by step.

The law is the chance, for each node of the `Closure`, that no target has come and the past starts
with that context. One step later, that of a node is the flow from its tail by its newest symbol.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put, row_sums, take
from bct_jax.kernels.arrays.products import row_products
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.streams import derive
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.chains.closure import OUT_OF_REACH, Closure
from bct_jax.kernels.contexts.counts import Counts, End
from bct_jax.kernels.trees.drawing import END_STREAM, draw_candidates
from bct_jax.kernels.trees.forest import LEAF, Forest, LeafOrder, group_and_symbol
from bct_jax.kernels.trees.mixture import Mixture

TOLERANCE = 1e-6
"""On each chance, for taking the steps that are left as a geometric series."""


class Passage(NamedTuple):
    """Each chain's first `steps`, after which its law only shrinks, by `rate` of itself a step.

    Attributes:
        total: For each symbol, the sum over those steps of its chance, with no target before it.
        waits: The same sum, of the chance times the step's number.
        last: The chance at the last of them.
    """

    steps: Array
    rate: Array
    total: Array
    waits: Array
    last: Array


def end_parameters(
    counts: Counts, mixture: Mixture, forest: Forest, seeds: Array, code: Array
) -> Array:
    """Draw θ of the end leaf of that `code` under each node that splits, by sibling group."""
    assert forest.seed is not None
    first, nodes = jnp.zeros(len(seeds), jnp.int32), forest.parents
    leaves = mixture.leaves.picked(first, draw_candidates(mixture, first, seeds).leaf_prior)
    end = End(take(forest.depth, nodes), code + 0 * nodes)
    statistics = leaves.statistics(counts, take(forest.context, nodes), end)
    own = derive(take(forest.seed, nodes), END_STREAM)
    return leaves.draw(code, own, statistics, take(forest.tree, nodes))


def _first_law(forest: Forest, closure: Closure, history: Array, m: int, max_trees: int) -> Array:
    """1 at each node that the history passes."""

    def descend(depth: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        nodes, law = state
        children = take(closure.first_child, nodes)
        nodes = jnp.where(
            (children == LEAF) | (nodes == DROP), DROP, children + take(history, depth)
        )
        return nodes, put(law, nodes, 1)

    known = jnp.where(history >= m, indices(len(history)), forest.height).min()
    roots = jnp.where(indices(max_trees) < forest.num_trees, indices(max_trees), DROP)
    start = roots, put(jnp.zeros(len(closure.first_child)), roots, 1)
    return lax.fori_loop(int32(0), known, descend, start)[1]


def _of_groups(forest: Forest, law: Array, tile: Tile, m: int) -> Array:
    first = forest.num_trees + tile.start * m
    return lax.dynamic_slice_in_dim(law, first, len(tile.rows) * m).reshape(-1, m)


def _flows(forest: Forest, probs: Array, at_ends: Array, law: Array) -> Array:
    """For each node that splits, by sibling group: the chance of it and then of each symbol.

    `probs` has θ of each group's leaves, and 0 for those siblings that split.
    """
    room, m = at_ends.shape

    def add(_: Array, tile: Tile, flows: Array) -> Array:
        own, parents = _of_groups(forest, law, tile, m), tile.read(forest.parents)
        ended = jnp.maximum(take(law, parents) - row_sums(own), 0)[:, None] * tile.read(at_ends)
        sums = row_products(own[..., None], tile.read(probs))[..., 0] + ended + tile.read(flows)
        sums, above = settled(tile, sums), group_and_symbol(forest, parents, m)[0]
        is_inner = tile.live & (parents >= forest.num_trees)
        return add_at(tile.write(flows, sums), jnp.where(is_inner, above, DROP), sums)

    first_group = forest.group_start(m)
    return over_levels(first_group, forest.height, 1, -1, room, m, add, jnp.zeros((room, m)))


def follow_to_targets(
    forest: Forest,
    order: LeafOrder,
    probs: Array,
    at_ends: Array,
    closure: Closure,
    history: Array,
    is_target: Array,
    max_steps: Array,
) -> Passage:
    """From a `history`, newest symbol first, with θ at the leaves and `end_parameters`."""
    m, room, size = probs.shape[1], len(closure.parents), len(closure.first_child)
    max_trees, symbols = size - room * m, indices(m)
    roots, trees = indices(max_trees), take(forest.tree, closure.source)

    def children_of(nodes: Array) -> tuple[Array, Array]:
        """Whether the forest splits them, and their children's group."""
        children = take(forest.first_child, nodes)
        return (nodes < forest.size) & (children != LEAF), group_and_symbol(forest, children, m)[0]

    def leaf_of(nodes: Array) -> Array:
        under = take(closure.source, group_and_symbol(forest, nodes, m)[0])
        return take(order.first, jnp.where(nodes < forest.size, nodes, under))

    is_top = (closure.parents < forest.num_trees)[:, None]
    tails = closure.tails[:, None] + jnp.where(is_top, 0, symbols)
    newest = jnp.where(is_top, symbols, closure.newest[:, None])
    splits, below = children_of(tails)
    # What each node is a multiple of, in the law followed by the flows.
    origin = jnp.where(splits, size + below * m + newest, tails)
    factor = jnp.where(splits, 1, take(probs.ravel(), leaf_of(tails) * m + newest))
    factor = jnp.where(
        take(is_target, newest) | (closure.tails == OUT_OF_REACH)[:, None], 0, factor
    )
    siblings = forest.num_trees + indices(at_ends.size).reshape(-1, m)
    of_siblings = jnp.where(children_of(siblings)[0][..., None], 0, take(probs, leaf_of(siblings)))
    (root_splits, under_root), of_roots = children_of(roots), take(probs, leaf_of(roots))

    def step(state: tuple[Array, Array, Array, Passage]) -> tuple[Array, Array, Array, Passage]:
        number, law, is_open, found = state
        flows, alive = _flows(forest, of_siblings, at_ends, law), law[:max_trees]
        chances = jnp.where(
            root_splits[:, None], take(flows, under_root), alive[:, None] * of_roots
        )
        rate = jnp.where(alive > 0, jnp.minimum(chances @ is_target / alive, 1), 1)
        before = jnp.concatenate([law, flows.ravel()])

        def move(tile: Tile, state: tuple[Array, Array]) -> tuple[Array, Array]:
            after, errors = state
            own = settled(tile, take(before, tile.read(origin)) * tile.read(factor))
            tree = jnp.where(tile.live, tile.read(trees), DROP)
            shrunk = _of_groups(forest, before, tile, m) * take(1 - rate, tree)[:, None]
            first = forest.num_trees + tile.start * m
            after = lax.dynamic_update_slice_in_dim(after, own.ravel(), first, 0)
            return after, add_at(errors, tree, row_sums(jnp.abs(own - shrunk)))

        left = jnp.where(roots < forest.num_trees, chances @ ~is_target, 0)
        start = law.at[:max_trees].set(left), jnp.zeros(max_trees)
        law, errors = over_tiles(0, closure.size, room, m, move, start)
        # No step enlarges an error in the law, so this bounds what the series would miss.
        errors *= jnp.minimum(max_steps - number, 1 / rate)
        total, waits = found.total + chances, found.waits + number * chances
        latest = Passage(number + 0 * roots, rate, total, waits, chances)
        found = jax.tree.map(lambda new, old: jnp.where(is_open, new.T, old.T).T, latest, found)
        return number + 1, law, is_open & (errors > TOLERANCE), found

    zeros = jnp.zeros((max_trees, m))
    blank = Passage(0 * roots, zeros[:, 0], zeros, zeros, zeros)
    law = _first_law(forest, closure, history, m, max_trees)
    start = int32(1), law, roots < forest.num_trees, blank
    return lax.while_loop(lambda state: state[2].any(), step, start)[3]
