"""Many trees, each grown until a node and the next symbol tell the next node.

That holds once every node that splits still splits with its newest symbol dropped. What is left of
a context so is its *tail*. `chains/automaton.py` does the same for one given chain.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, indices, int32, put, take
from bct_jax.kernels.arrays.prefix import rank_marked
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_levels
from bct_jax.kernels.trees.forest import LEAF, Forest, group_and_symbol

_UNKNOWN, OUT_OF_REACH = -1, -2


class Closure(NamedTuple):
    """A forest's nodes, and after them the new ones. All but `first_child` are by sibling group.

    Attributes:
        parents: The node above.
        source: That node, or the forest's leaf that it lies under.
        tails: The first of the siblings' tails. Under a root, they all have the root. It is
            `OUT_OF_REACH` for contexts that cannot come about before a target does.
        newest: The newest symbol of the node above.
        size: The groups in use. If there was no room for them, the rest is incomplete.
    """

    first_child: Array
    parents: Array
    source: Array
    tails: Array
    newest: Array
    size: Array


def _targets_above(forest: Forest, is_target: Array) -> Array:
    """How many the context above each group has."""
    m, room = len(is_target), len(forest.parents)

    def count(_: Array, tile: Tile, found: Array) -> Array:
        above, symbol = group_and_symbol(forest, tile.read(forest.parents), m)
        return tile.write(found, settled(tile, take(found, above) + take(is_target, symbol)))

    first_group = forest.group_start(m)
    return over_levels(first_group, 2, forest.height, 1, room, 8, count, jnp.zeros(room, jnp.int32))


def close(
    forest: Forest, history: Array, is_target: Array, *, max_trees: int, room: int
) -> Closure:
    """With `room` for so many groups, which is no fewer than the forest has room for.

    Until a target comes, no context has more of them than the `history` had.
    """
    m, groups, roots = len(is_target), indices(room), forest.num_trees

    def is_open(closure: Closure) -> Array:
        return (groups < closure.size) & (closure.tails == _UNKNOWN)

    def extend(closure: Closure) -> Closure:
        first_child, parents, source, tails, newest, size = closure
        above, symbol = group_and_symbol(forest, parents, m)
        is_ready = is_open(closure) & (take(tails, above) != _UNKNOWN)
        is_top = take(parents, above) < roots
        tail = take(tails, above) + jnp.where(is_top, 0, symbol)
        # Of the groups that need the same leaf to split, the first does it.
        leaf = jnp.where(is_ready & (take(first_child, tail) == LEAF), tail, DROP)
        first = jnp.full_like(first_child, DROP).at[leaf].min(groups, mode="drop")
        new, size = rank_marked((leaf != DROP) & (take(first, leaf) == groups), size)
        first_child = put(first_child, jnp.where(new == DROP, DROP, leaf), roots + new * m)
        under = take(source, group_and_symbol(forest, tail, m)[0])
        return Closure(
            first_child,
            put(parents, new, tail),
            put(source, new, jnp.where(tail < forest.size, tail, under)),
            jnp.where(is_ready, take(first_child, tail), tails),
            jnp.where(is_ready, jnp.where(is_top, symbol, take(newest, above)), newest),
            size,
        )

    nodes, parents = indices(max_trees + room * m), take(forest.parents, groups)
    size = (forest.size - roots) // m
    most = (take(is_target, history) & (history < m)).sum()
    tails = jnp.where(
        take(_targets_above(forest, is_target), groups) > most, OUT_OF_REACH, _UNKNOWN
    )
    start = Closure(
        jnp.where(nodes < forest.size, take(forest.first_child, nodes), LEAF),
        parents,
        parents,
        jnp.where(groups < size, jnp.where(parents < roots, parents, tails), _UNKNOWN),
        0 * parents,
        int32(size),
    )
    return lax.while_loop(lambda c: is_open(c).any() & (c.size <= room), extend, start)
