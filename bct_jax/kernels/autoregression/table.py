"""The contexts of all the trees of a series, in one list, and the sums of the rows in each."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put, take
from bct_jax.kernels.arrays.prefix import rank_marked
from bct_jax.kernels.arrays.pytrees import Float, Int
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_levels, over_tiles
from bct_jax.kernels.autoregression.candidates import Candidates
from bct_jax.kernels.leaves.autoregressive import products

State = TypeVar("State")

SKIPPED, SUMMED, ROTATED, TO_COME = range(4)
"""A value is not scored; or it is learnt in one of two ways; or it only needs its contexts."""


class Series(NamedTuple):
    """The first `length` values, and the `use` of each."""

    values: Float[Array, " n"]
    use: Int[Array, " n"]
    length: Int[Array, ""]


class Table(NamedTuple):
    """Row k stays empty, and stands for every unseen context of tree k. Then come the levels.

    Attributes:
        owner: The tree of each row.
        level_start: The rows of depth d are `level_start[d]` to `level_start[d + 1]`.
    """

    children: Int[Array, "rows m"]
    parent: Int[Array, " rows"]
    owner: Int[Array, " rows"]
    level_start: Int[Array, " depths+1"]

    def root(self, tree: Array) -> Array:
        """The row of the empty context."""
        return self.level_start[0] + tree

    def child(self, row: Array, band: Array) -> Array:
        """The context with one older band."""
        return take(self.children.ravel(), row * self.children.shape[1] + band)

    def path(self, bands: Array, tree: Array) -> Array:
        """The rows of depths 0 to D."""
        root = jnp.broadcast_to(self.root(tree), bands.shape[1:])
        rows = lax.scan(lambda row, band: (self.child(row, band),) * 2, root, bands, unroll=4)[1]
        return jnp.concatenate([root[None], rows])


def windows(values: Array, times: Array, span: int) -> Array:
    """Those that end at some times, along a new first axis."""
    return take(values, times - indices(span).reshape(-1, *[1] * times.ndim))


def _over_times(
    models: Candidates,
    series: Series,
    body: Callable[[Tile, Array, Array, State], State],
    state: State,
) -> State:
    """Fold `body(tile, windows, use, state)`. Times lie on one axis, and trees on a last one."""

    def visit(tile: Tile, state: State) -> State:
        use = jnp.where(tile.live, tile.read(series.use), SKIPPED)
        own = settled(tile, windows(series.values, tile.rows[:, None], models.span))
        return body(tile, own, use[:, None], state)

    width = len(models.log_prior) * (models.orders[-1] + 2)
    return over_tiles(0, series.length, len(series.values), width, visit, state)


def grow(models: Candidates, series: Series, capacity: int, is_full: bool) -> Table:
    """A row for every context that occurs; or if `is_full`, for every one that could."""
    size, m = len(models.log_prior), len(models.edges) + 1
    trees, rows = indices(size), indices(capacity)

    def level(depth: Array, table: Table) -> Table:
        def mark(_: Tile, window: Array, use: Array, seen: Array) -> Array:
            bands = models.bands(window, trees)
            place = table.path(bands, trees)[depth] * m + bands[depth]
            return put(seen, jnp.where(use == SKIPPED, DROP, place), True)

        start, stop = table.level_start[depth], table.level_start[depth + 1]
        if is_full:
            bands = jnp.where(
                (rows >= start) & (rows < stop), take(models.num_bands, table.owner), 0
            )
            seen = (indices(m) < bands[:, None]).ravel()
        else:
            seen = _over_times(models, series, mark, jnp.zeros(capacity * m, bool))
        slots, stop = rank_marked(seen, stop)
        owner = put(table.owner, slots, jnp.repeat(table.owner, m))
        children = jnp.where(rows[:, None] < start, table.children, owner[:, None])
        return Table(
            jnp.where(seen, slots, children.ravel()).reshape(-1, m),
            put(table.parent, slots, jnp.repeat(rows, m)),
            owner,
            table.level_start.at[depth + 2].set(stop),
        )

    owner = rows % size
    starts = jnp.full(models.depth + 2, 2 * size, jnp.int32).at[0].set(size)
    table = Table(jnp.tile(owner[:, None], (1, m)), capacity + owner, owner, starts)
    return lax.fori_loop(int32(0), int32(models.depth), level, table) if models.depth else table


def summed(models: Candidates, series: Series, table: Table) -> Array:
    """For each context, how many of its rows are `SUMMED`, and then the sum of their products."""
    trees, forms = indices(len(models.log_prior)), indices(len(models.centre))

    def add(tile: Tile, window: Array, use: Array, sums: Array) -> Array:
        own = products(models.row(window, forms))
        own = settled(tile, jnp.moveaxis(jnp.concatenate([jnp.ones_like(own[:1]), own]), 0, -1))
        leaves = jnp.where(use == SUMMED, table.path(models.bands(window, trees), trees)[-1], DROP)
        return add_at(sums, settled(tile, leaves).reshape(*own.shape[:2], -1), own[:, :, None])

    def to_parents(_: Array, tile: Tile, sums: Array) -> Array:
        parents = jnp.where(tile.live, tile.read(table.parent), DROP)
        return add_at(sums, parents, settled(tile, tile.read(sums)))

    capacity, width = len(table.owner), 1 + len(products(jnp.zeros(models.orders[-1] + 2)))
    sums = _over_times(models, series, add, jnp.zeros((capacity, width)))
    return over_levels(table.level_start, models.depth, 1, -1, capacity, width, to_parents, sums)
