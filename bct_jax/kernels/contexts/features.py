"""What each level of a tree reads: a series' own past, or any series at any lag."""

from collections.abc import Callable
from dataclasses import field
from typing import NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import int32, take
from bct_jax.kernels.arrays.pytrees import Int, pytree
from bct_jax.kernels.arrays.tiles import Tile, over_tiles

State = TypeVar("State")

SCORED = -1
"""The level that stands for the symbol which follows a context."""


class Features(Protocol):
    """A source of context. Counting and predicting reach the data through this alone."""

    def read(self, positions: Array, depth: Array) -> Array:
        """What extends the contexts of length `depth` at some positions. From m up, they end."""


class OwnPast(NamedTuple):
    """Level d reads the symbol d + 1 steps back."""

    symbols: Int[Array, " n"]

    def read(self, positions: Array, depth: Array) -> Array:
        """See `Features`."""
        return int32(take(self.symbols, positions - depth - 1))


@pytree
class LaggedSeries:
    """Each tree has levels of its own. Tree r's time t is position `depth_capacity` + r `span` + t.

    Attributes:
        series: Several series on one clock, end to end, with m or more for a gap.
        origin: Where in `series` a tree finds the symbol scored at time 0, and then each level's.
        lengths: The times that each tree takes in.
        span: The times that there is room for.
    """

    series: Int[Array, " cells"]
    origin: Int[Array, "roots levels+1"]
    lengths: Int[Array, " roots"]
    span: int = field(metadata={"static": True})

    def read(self, positions: Array, depth: Array) -> Array:
        """See `Features`."""
        width, span = self.origin.shape[1], int32(self.span)
        root, time = lax.div(positions - width + 1, span), lax.rem(positions - width + 1, span)
        return int32(take(self.series, take(self.origin.ravel(), root * width + depth + 1) + time))

    def starts(self, root: Array, levels: Array | int, tile: Tile) -> Array:
        """Where some levels of a tree find the first of a tile's times."""
        return take(self.origin.ravel(), root * self.origin.shape[1] + levels + 1) + tile.start

    def window(self, root: Array, level: Array | int, tile: Tile) -> Array:
        """What one level of a tree reads at a tile of times."""
        return int32(tile._replace(start=self.starts(root, level, tile)).read(self.series))

    def over_times(self, body: Callable[[Array, Tile, State], State], state: State) -> State:
        """Fold `body(root, tile, state)` over the times of every tree."""

        def of_root(root: Array, state: State) -> State:
            length = take(self.lengths, root)
            return over_tiles(0, length, self.span, 1, lambda t, s: body(root, t, s), state)

        return lax.fori_loop(int32(0), int32(len(self.lengths)), of_root, state)

    def written(self, values: Array, root: Array, tile: Tile, own: Array) -> Array:
        """`values`, which has `span` numbers for each tree, with those of one tile replaced."""
        return tile._replace(start=root * self.span + tile.start).write(values, own)

    def scored_symbols(self) -> Array:
        """The symbol at each position."""
        own = jax.vmap(lambda start: lax.dynamic_slice_in_dim(self.series, start, self.span))
        return jnp.pad(own(self.origin[:, 0]).ravel(), (self.origin.shape[1] - 1, 0))
