"""The counts and the evidence of subsets of some sequences.

Counts add, so those of a subset are a product of its members with each sequence's own. A cell is
one symbol's count in one target: a leaf, or an end leaf under it, as in `dirichlet/terms.py`.
"""

from dataclasses import field, replace

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, largest, put, take
from bct_jax.kernels.arrays.pytrees import Int, pytree
from bct_jax.kernels.arrays.staging import staged
from bct_jax.kernels.arrays.target import over_copies
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.contexts.context_tree import NO_PLACE, ContextTree
from bct_jax.kernels.contexts.counts import Counts, child_of_row, end_kind
from bct_jax.kernels.information.candidates import log_evidences
from bct_jax.kernels.leaves.dirichlet.model import Alphas
from bct_jax.kernels.leaves.dirichlet.terms import LeafTerms, SparseCounts, log_terms
from bct_jax.kernels.trees.averaged_evidence import Betas


@pytree
class CellTree:
    """The cells that are not 0 in the pool of all the sequences. The last of each array is spare.

    Attributes:
        target: A cell's target.
        symbol: Its symbol.
        parent: The cell that includes it: in the leaf above, or that of an end leaf's own row.
        stage_start: Stage 2d holds the leaves of depth d, and stage 2d + 1 their end leaves.
        per_row: `Counts.targets_per_row`.
    """

    target: Int[Array, " cells"]
    symbol: Int[Array, " cells"]
    parent: Int[Array, " cells"]
    stage_start: Int[Array, " stages+1"]
    per_row: int = field(metadata={"static": True})

    @property
    def height(self) -> Array:
        """The last stage with any cell."""
        return (self.stage_start[1:] < self.stage_start[-1]).sum(dtype=jnp.int32)


@pytree
class Entries:
    """How often each sequence fell in each cell and no deeper one. `size` entries are in use."""

    sequence: Int[Array, " entries"]
    cell: Int[Array, " entries"]
    count: Int[Array, " entries"]
    size: Int[Array, ""]


@pytree
class TermLayout:
    """How a subset's counts become `SparseCounts`, for the cells and then for the targets' totals.

    Attributes:
        first: The term for a count of 0, in a table of small counts; or a large count's own term.
        is_small: Which of the two that is.
    """

    first: Int[Array, " cells+targets"]
    is_small: Array


def deepest_targets(counts: Counts, place: Array, symbols: Array) -> Array:
    """For each symbol after the first `depth_capacity`, the deepest target that has a `place`."""
    m, lead, per_row = counts.alphabet_size, counts.depth_capacity, counts.targets_per_row
    capacity = len(symbols) - lead

    def fill(tile: Tile, targets: Array) -> Array:
        def descend(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            depth, context, target = state
            older = int32(take(symbols, lead + tile.rows - depth - 1))
            child = child_of_row(counts, context, jnp.minimum(older, m - 1))
            below, is_open = take(place, child), context > 0
            goes_on = is_open & (older < m) & (below != NO_PLACE)
            end = jnp.where(is_open & (older >= m), 1 + end_kind(older, m, per_row - 1), 0)
            target = jnp.where(goes_on, per_row * below, target + end)
            return depth + 1, jnp.where(goes_on, child, 0), target

        start = int32(0), jnp.full_like(tile.rows, counts.roots[0]), jnp.zeros_like(tile.rows)
        state = lax.while_loop(lambda s: (s[0] < counts.depth) & largest(s[1] > 0), descend, start)
        return tile.write(targets, state[2])

    return over_tiles(0, capacity, capacity, 8, fill, jnp.zeros(capacity, jnp.int32))


def subset_counts(
    tree: CellTree, entries: Entries, members: Array, *, num_targets: int
) -> tuple[Array, Array]:
    """Each cell's count and each target's total, for `members` of shape (sequences, subsets)."""
    capacity, width = len(tree.parent), members.shape[1]

    @staged
    def own(tile: Tile) -> Array:
        return int32(take(members, tile.read(entries.sequence))) * tile.read(entries.count)[:, None]

    def add_entries(tile: Tile, counts: Array) -> Array:
        return add_at(counts, jnp.where(tile.live, tile.read(entries.cell), DROP), own(tile))

    def add_upwards(_: Array, tile: Tile, state: tuple[Array, Array]) -> tuple[Array, Array]:
        values = staged(Tile.read)(tile, state[0])
        parents, targets = (
            jnp.where(tile.live, tile.read(a), DROP) for a in (tree.parent, tree.target)
        )
        return add_at(state[0], parents, values), add_at(state[1], targets, values)

    counts = jnp.zeros((capacity, width), jnp.int32)
    counts = over_tiles(0, entries.size, len(entries.cell), width, add_entries, counts)
    blank = counts, jnp.zeros((num_targets, width), jnp.int32)
    return over_levels(tree.stage_start, tree.height, 0, -1, capacity, width, add_upwards, blank)


def subset_evidences(
    sums: tuple[Array, Array],
    size: Array,
    alphas: Alphas,
    layout: TermLayout,
    contexts: ContextTree,
    cells: SparseCounts,
    betas: Betas,
) -> Array:
    """`log_evidences` of the first `size` subsets of `subset_counts`, on a new first axis."""

    def of_subset(own: Array) -> Array:
        terms = layout.first + layout.is_small * own
        sizes = put(cells.count, jnp.where(layout.is_small, DROP, terms), own.astype(float))
        term, total = jnp.split(terms, [len(cells.term)])
        subset = replace(cells, count=sizes, term=term, total=total)
        leaves = LeafTerms(subset, log_terms(subset, alphas), indices(alphas.level.size)[None])
        return log_evidences(contexts, leaves, betas, inner=len(contexts.parent))[0]

    return over_copies(of_subset, jnp.concatenate(sums).T, size)
