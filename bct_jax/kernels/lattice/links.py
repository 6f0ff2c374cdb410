"""Join the forest's rows to their parents: by one lag less, and by one covariate less."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put, take
from bct_jax.kernels.arrays.prefix import prefix_sum
from bct_jax.kernels.arrays.pytrees import Int
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.contexts.counts import FIRST_ROOT, UNSEEN, Counts, child_of_row
from bct_jax.kernels.lattice.subsets import MOST_READ, SIZES, Subsets


class Links(NamedTuple):
    """A *stage* is the rows of one depth whose paths have read so many covariates.

    Attributes:
        shorter: Each row's parent by a lag; `DROP` for a root.
        fewer: Its parent without each member of its subset.
        subset: Its subset.
        stage_start: The rows of stage 4 d + size start at this entry, and stop at the next.
        inner_start: The same for places among the *inner* rows, which can read a covariate.
        depths: The most lags beside each number of covariates.
    """

    shorter: Int[Array, " rows"]
    fewer: Int[Array, "rows 3"]
    subset: Int[Array, " rows"]
    stage_start: Int[Array, " stages+1"]
    inner_start: Int[Array, " stages+1"]
    depths: Int[Array, " 4"]

    def inner_place(self, rows: Any, stage: Any) -> Any:
        """That of some rows of a stage, in JAX or NumPy."""
        return rows - self.stage_start[stage] + self.inner_start[stage]


def _edges(counts: Counts) -> Array:
    """For each row, its parent's row and the symbol that leads from there; (rows, 2)."""
    m, sparse = counts.alphabet_size, counts.sparse
    if sparse is None:
        children, size = counts.children.ravel(), take(counts.level_start, counts.depth) * m
    else:
        children, size, rows = (
            sparse.children.value,
            sparse.children.size,
            sparse.children.row_of_entry(),
        )

    def note(tile: Tile, edges: Array) -> Array:
        child = tile.read(children)
        own = lax.div(tile.rows, int32(m)), lax.rem(tile.rows, int32(m))
        if sparse is not None:
            own = tile.read(rows), int32(tile.read(sparse.children.column))
        return put(edges, jnp.where(tile.live & (child > UNSEEN), child, DROP), jnp.stack(own, 1))

    blank = jnp.full((counts.num_rows, 2), DROP, jnp.int32)
    return over_tiles(0, size, len(children), 2, note, blank)


def _of_roots(subsets: Subsets, rows: Array) -> Array:
    """`fewer`, and then `subset`."""
    subset = int32(jnp.searchsorted(subsets.first_root, rows, "right")) - 1
    number, strides = rows - take(subsets.first_root, subset), take(subsets.strides, subset)
    roots = take(subsets.first_root, subset + 1) - take(subsets.first_root, subset)
    # The first member counts fastest. Taking one out closes up the digits on either side of it.
    above = jnp.pad(strides[:, 1:], ((0, 0), (0, 1)))
    above, strides = jnp.where(above > 0, above, roots[:, None]), jnp.maximum(strides, 1)
    others = number[:, None] % strides + number[:, None] // jnp.maximum(above, 1) * strides
    fewer = take(subsets.first_root, take(subsets.without, subset)) + others
    return jnp.concatenate([fewer, subset[:, None]], 1)


def link(counts: Counts, subsets: Subsets, depths: Array) -> Links:
    """Each level is in the order of its roots, and so of the subsets' sizes."""
    rows, edges = counts.num_rows, _edges(counts)

    def of_roots(tile: Tile, links: Array) -> Array:
        return tile.write(links, _of_roots(subsets, tile.rows))

    def of_level(_: Array, tile: Tile, links: Array) -> Array:
        parent, symbol = tile.read(edges).T
        above = settled(tile, take(links, parent))
        fewer = child_of_row(counts, above[:, :MOST_READ], symbol[:, None])
        return tile.write(links, jnp.concatenate([fewer, above[:, MOST_READ:]], 1))

    def tally(depth: Array, tile: Tile, sizes: Array) -> Array:
        size = take(subsets.size, tile.read(links)[:, MOST_READ])
        return add_at(sizes, jnp.where(tile.live, SIZES * depth + size, DROP), 1)

    links = jnp.zeros((rows, SIZES), jnp.int32)
    links = over_tiles(FIRST_ROOT, counts.level_start[1], rows, SIZES, of_roots, links)
    links = over_levels(counts.level_start, 1, counts.depth, 1, rows, SIZES, of_level, links)
    sizes = jnp.zeros(SIZES * (counts.depth_capacity + 1), jnp.int32)
    sizes = over_levels(counts.level_start, 0, counts.depth, 1, rows, 1, tally, sizes)
    depth, size = divmod(indices(len(sizes)), SIZES)
    is_inner = (size < min(MOST_READ, subsets.joined.shape[1])) & (depth <= take(depths, size + 1))
    first, inner = (jnp.pad(prefix_sum(own), (1, 0)) for own in (sizes, sizes * is_inner))
    fewer, subset = links[:, :MOST_READ], links[:, MOST_READ]
    return Links(edges[:, 0], fewer, subset, FIRST_ROOT + first, inner, depths)
