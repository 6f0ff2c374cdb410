"""Many context trees in one set of arrays, grown together a level at a time."""

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, indices, int32, put, put_where, row_sums, take
from bct_jax.kernels.arrays.prefix import prefix_sum, rank_marked
from bct_jax.kernels.arrays.pytrees import Int, pytree
from bct_jax.kernels.arrays.staging import settled, staged
from bct_jax.kernels.arrays.streams import derive
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles, tile_size
from bct_jax.kernels.contexts.counts import Counts, child_context

LEAF = -1
"""`Forest.first_child` of a leaf."""

SMALLEST_FOREST = 1024

Decision = Callable[[Tile, Array, Array, Array | None, Array], Array]
"""Given a tile of nodes and their contexts, depth, seeds and trees, says which split."""


@pytree
class Forest:
    """Proper trees in level order: all the roots, then all their children, and so on.

    Attributes:
        first_child: Where a node's m children start, or `LEAF`.
        context: A node's handle in the `Counts` it was grown on.
        depth: A node's depth.
        tree: The tree, and so the root, that a node belongs to.
        parents: The parent of each successive group of m siblings.
        level_start: The nodes of depth d are `level_start[d]` to `level_start[d + 1]`.
        seed: A node's source of randomness, if the trees were drawn.
    """

    first_child: Int[Array, " nodes"]
    context: Int[Array, " nodes"]
    depth: Int[Array, " nodes"]
    tree: Int[Array, " nodes"]
    parents: Int[Array, " groups"]
    level_start: Int[Array, " levels+1"]
    seed: Array | None

    @property
    def capacity(self) -> int:
        """The nodes there is room for. The forest is incomplete if `size` exceeds it."""
        return len(self.first_child)

    @property
    def is_small(self) -> bool:
        """Whether a pass over it is brief, in the sense of `compiled`."""
        return self.capacity == SMALLEST_FOREST

    @property
    def size(self) -> Array:
        """The nodes in use."""
        return self.level_start[-1]

    @property
    def num_trees(self) -> Array:
        """The roots in use."""
        return self.level_start[1]

    @property
    def height(self) -> Array:
        """The depth of the deepest node."""
        return (self.level_start[1:] < self.size).sum(dtype=jnp.int32)

    def group_start(self, alphabet_size: int) -> Array:
        """`level_start` in groups of siblings, from depth 1 on."""
        return (self.level_start - self.num_trees) // alphabet_size

    @property
    def is_leaf(self) -> Array:
        """Which nodes are leaves in use."""
        return (self.first_child == LEAF) & (indices(self.capacity) < self.size)


@pytree
class LeafOrder:
    """Leaves numbered tree after tree, each in lexicographic order. A subtree is then a range.

    Attributes:
        first: The number of the first leaf under each node.
        count: How many leaves lie under each node.
        node: The node of each leaf.
        total: The leaves in use.
    """

    first: Int[Array, " nodes"]
    count: Int[Array, " nodes"]
    node: Int[Array, " nodes"]
    total: Int[Array, ""]


def group_and_symbol(forest: Forest, nodes: Array, alphabet_size: int) -> tuple[Array, Array]:
    """Each node's group of siblings, and its place among them; meaningless for roots."""
    offset = jnp.maximum(nodes - forest.num_trees, 0)
    group = lax.div(offset, int32(alphabet_size))
    return group, offset - group * alphabet_size


def parent_and_symbol(forest: Forest, nodes: Array, alphabet_size: int) -> tuple[Array, Array]:
    """The parent of each node and the symbol that leads from it; meaningless for roots."""
    group, symbol = group_and_symbol(forest, nodes, alphabet_size)
    return take(forest.parents, group), symbol


@staged
def _context_and_seed(_: Tile, forest: Forest, nodes: Array) -> tuple[Array, Array | None]:
    return jax.tree.map(lambda field: take(field, nodes), (forest.context, forest.seed))


def _inherit(
    counts: Counts, forest: Forest, tile: Tile, depth: Array
) -> tuple[Forest, Array, Array | None]:
    """Give a tile of nodes their trees, contexts and seeds. Roots have theirs already."""
    parent, symbol = parent_and_symbol(forest, tile.rows, counts.alphabet_size)
    source = jnp.where(depth == 0, tile.rows, parent)
    context, seed = _context_and_seed(tile, forest, source)
    context = jnp.where(depth == 0, context, child_context(counts, context, depth - 1, symbol))
    if seed is not None and forest.seed is not None:
        seed = jnp.where(depth == 0, seed, derive(seed, symbol))
        forest = replace(forest, seed=tile.write(forest.seed, seed))
    return replace(forest, tree=tile.write(forest.tree, take(forest.tree, source))), context, seed


def grow(
    counts: Counts,
    roots: Array,
    num_trees: Array | int,
    seeds: Array | None,
    decide: Decision,
    capacity: int,
) -> Forest:
    """Grow a tree from each of the first `num_trees` root contexts, in `capacity` nodes."""
    m, max_depth = counts.alphabet_size, counts.depth_capacity
    nodes, num_trees = indices(capacity), int32(num_trees)

    def grow_level(carry: tuple[Array, Forest]) -> tuple[Array, Forest]:
        depth, forest = carry
        start, stop = take(forest.level_start, depth), take(forest.level_start, depth + 1)

        def visit(tile: Tile, state: tuple[Forest, Array]) -> tuple[Forest, Array]:
            forest, groups = state
            forest, context, seed = _inherit(counts, forest, tile, depth)
            wanted = decide(tile, context, depth, seed, tile.read(forest.tree))
            splits = tile.live & (depth < counts.depth) & wanted
            group, groups = rank_marked(splits, groups)
            first_child = jnp.where(splits, num_trees + group * m, LEAF)
            return replace(
                forest,
                first_child=tile.write(forest.first_child, first_child),
                context=tile.write(forest.context, context),
                depth=tile.write(forest.depth, jnp.full(splits.shape, depth)),
                parents=put_where(forest.parents, splits, group, tile.rows),
            ), groups

        groups = (stop - num_trees) // m
        forest, groups = over_tiles(start, stop, capacity, 8, visit, (forest, groups))
        size = num_trees + jnp.minimum(groups, capacity // m + 1) * m
        level_start = jnp.where(indices(max_depth + 2) > depth + 1, size, forest.level_start)
        return depth + 1, replace(forest, level_start=level_start)

    def unfinished(carry: tuple[Array, Forest]) -> Array:
        depth, forest = carry
        return (take(forest.level_start, depth) < forest.size) & (forest.size <= capacity)

    forest = Forest(
        first_child=jnp.full(capacity, LEAF, jnp.int32),
        context=take(roots, nodes),
        depth=jnp.zeros(capacity, jnp.int32),
        tree=jnp.where(nodes < num_trees, nodes, DROP),
        parents=jnp.zeros(capacity // m + 1, jnp.int32),
        level_start=jnp.where(indices(max_depth + 2) > 0, num_trees, 0),
        seed=None if seeds is None else take(seeds, nodes),
    )
    return lax.while_loop(unfinished, grow_level, (int32(0), forest))[1]


def follow(counts: Counts, splits: Array, num_trees: Array | int) -> Forest:
    """The trees on the first sequence whose nodes, in level order, split where `splits` says."""
    return grow(
        counts, counts.roots[:1], num_trees, None, lambda tile, *_: tile.read(splits), len(splits)
    )


def order_leaves(forest: Forest, *, alphabet_size: int) -> LeafOrder:
    """Number the leaves: count them from below, then hand out ranges from above."""
    m, capacity, levels = alphabet_size, forest.capacity, forest.level_start

    def add_children(_: Array, tile: Tile, count: Array) -> Array:
        """For a tile of groups of siblings."""
        first = forest.num_trees + tile.start * m
        below = lax.dynamic_slice_in_dim(count, first, len(tile.rows) * m).reshape(-1, m)
        parents = jnp.where(tile.live, tile.read(forest.parents), DROP)
        return put(count, parents, settled(tile, row_sums(below)))

    groups, group_start = len(forest.parents), forest.group_start(m)
    # With room for a whole tile past the last node, or its slice would be moved back.
    ones = jnp.ones(capacity + tile_size(groups, m) * m, jnp.int32)
    count = over_levels(group_start, forest.height, 1, -1, groups, m, add_children, ones)[:capacity]
    # Only differences within a level are used, so it does no harm if this wraps around.
    before = prefix_sum(count) - count

    def hand_out(_: Array, tile: Tile, first: Array) -> Array:
        parent, symbol = parent_and_symbol(forest, tile.rows, m)
        among_siblings = tile.read(before) - take(before, tile.rows - symbol)
        return tile.write(first, take(first, parent) + among_siblings)

    first = over_levels(levels, 1, forest.height, 1, capacity, 8, hand_out, before)
    node = put_where(jnp.zeros(capacity + 1, jnp.int32), forest.is_leaf, first, indices(capacity))
    return LeafOrder(first, count, node[:-1], forest.size - (forest.size - forest.num_trees) // m)
