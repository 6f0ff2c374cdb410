"""Which of some symbols a drawn chain meets first, and when, by following its law step by step.

A state is the deepest node of the `Closure` that matches the known past. So an inner node stands
for a past that ends there, and has the θ of its end leaf.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put, row_sums, take
from bct_jax.kernels.arrays.products import row_products
from bct_jax.kernels.arrays.streams import derive
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.chains.closure import Closure, group_and_symbol
from bct_jax.kernels.contexts.counts import Counts, End
from bct_jax.kernels.trees.drawing import END_STREAM, draw_candidates
from bct_jax.kernels.trees.forest import LEAF, Forest, LeafOrder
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


def _starts(forest: Forest, closure: Closure, history: Array, m: int, max_trees: int) -> Array:
    def descend(depth: Array, nodes: Array) -> Array:
        children = take(closure.first_child, nodes)
        return jnp.where(children == LEAF, nodes, children + take(history, depth))

    known = jnp.where(history >= m, indices(len(history)), forest.height).min()
    nodes = lax.fori_loop(int32(0), known, descend, indices(max_trees))
    return jnp.where(indices(max_trees) < forest.num_trees, nodes, DROP)


def _shared_successors(forest: Forest, closure: Closure, m: int) -> Array:
    """The leaf to which each symbol takes a whole group of siblings; `DROP` if it parts them."""
    above, symbol = group_and_symbol(forest, closure.parents, m)
    of_roots = take(closure.first_child, closure.parents)[:, None] + indices(m)

    def deepen(_: Array, successors: Array) -> Array:
        shorter = take(successors, above)
        children = take(closure.first_child, shorter)
        own = jnp.where(children == LEAF, shorter, children + symbol[:, None])
        return jnp.where((closure.parents < forest.num_trees)[:, None], of_roots, own)

    successors = lax.fori_loop(int32(0), forest.height, deepen, of_roots)
    return jnp.where(take(closure.first_child, successors) == LEAF, successors, DROP)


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
    m, room, roots = probs.shape[1], len(closure.parents), forest.num_trees
    max_trees, groups = len(closure.first_child) - room * m, indices(room)
    trees = jnp.where(groups < closure.size, take(forest.tree, closure.source), DROP)

    def theta(nodes: Array, symbols: Array) -> Array:
        group = group_and_symbol(forest, nodes, m)[0]
        source = jnp.where(nodes < forest.size, nodes, take(closure.source, group))
        children = take(forest.first_child, source)
        below = group_and_symbol(forest, children, m)[0]
        of_leaf = take(probs.ravel(), take(order.first, source) * m + symbols)
        return jnp.where(children == LEAF, of_leaf, take(at_ends.ravel(), below * m + symbols))

    # Each node is reached from its tail. A leaf may also be reached from all that lies under that.
    is_top = (closure.parents < roots)[:, None]
    tails = closure.tails[:, None] + jnp.where(is_top, 0, indices(m))
    newest = jnp.where(is_top, indices(m), closure.newest[:, None])
    from_tail = jnp.where(take(is_target, newest), 0, theta(tails, newest))
    shared = jnp.where(is_target, DROP, _shared_successors(forest, closure, m))
    of_groups = theta(roots + indices(room * m).reshape(room, m, 1), indices(m))
    of_roots = theta(indices(max_trees)[:, None], indices(m))
    is_alone = (indices(max_trees) < roots) & (closure.first_child[:max_trees] == LEAF)
    stays = jnp.where(is_alone, of_roots @ ~is_target, 0)

    def block(mass: Array, tile: Tile) -> Array:
        first = roots + tile.start * m
        return lax.dynamic_slice_in_dim(mass, first, len(tile.rows) * m).reshape(-1, m)

    def advance(mass: Array) -> tuple[Array, Array]:
        """The law after one more step, and the chance of each symbol at it."""

        def flow(tile: Tile, state: tuple[Array, Array]) -> tuple[Array, Array]:
            own = row_products(block(mass, tile)[..., None], tile.read(of_groups))[..., 0]
            tailed = take(mass, tile.read(tails)) * tile.read(from_tail)
            return tile.write(state[0], own), tile.write(state[1], tailed)

        blank = jnp.zeros((room, m))
        flows, tailed = over_tiles(0, closure.size, room, m, flow, (blank, blank))
        after = jnp.pad(mass[:max_trees] * stays, (0, room * m))
        after = lax.dynamic_update_slice_in_dim(after, tailed.ravel(), roots, 0)
        after = over_tiles(
            0,
            closure.size,
            room,
            m,
            lambda t, after: add_at(after, t.read(shared), t.live[:, None] * t.read(flows)),
            after,
        )
        at_roots = jnp.where(indices(max_trees) < roots, mass[:max_trees], 0)
        return after, add_at(at_roots[:, None] * of_roots, trees, flows)

    def step(state: tuple[Array, Array, Array, Passage]) -> tuple[Array, Array, Array, Passage]:
        number, mass, is_open, found = state
        after, chances = advance(mass)
        alive = row_sums(chances)
        rate = jnp.where(alive > 0, chances @ is_target / alive, 1)
        # No later step adds to an error, so this bounds that of the series.
        before, now = (lax.dynamic_slice_in_dim(a, roots, room * m) for a in (mass, after))
        off = now.reshape(room, m) - before.reshape(room, m) * take(1 - rate, trees)[:, None]
        error = add_at(
            jnp.where(is_alone, 0, mass[:max_trees] * (number == 1)), trees, row_sums(jnp.abs(off))
        )
        error *= jnp.minimum(max_steps - number, 1 / rate)
        latest = Passage(
            number + 0 * found.steps,
            rate,
            found.total + chances,
            found.waits + number * chances,
            chances,
        )
        found = jax.tree.map(lambda new, old: jnp.where(is_open, new.T, old.T).T, latest, found)
        return number + 1, after, is_open & (error > TOLERANCE), found

    mass = put(
        jnp.zeros(len(closure.first_child)), _starts(forest, closure, history, m, max_trees), 1
    )
    zeros = jnp.zeros((max_trees, m))
    blank = Passage(jnp.zeros(max_trees, jnp.int32), zeros[:, 0], zeros, zeros, zeros)
    start = int32(1), mass, indices(max_trees) < roots, blank
    return lax.while_loop(lambda state: state[2].any(), step, start)[3]
