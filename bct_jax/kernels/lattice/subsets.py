"""Count the data once for each subset of the covariates, as one forest.

Each combination of a subset's values has a root, and under it the contexts of the symbols' own
past. A node's counts do not depend on the order in which its path read those.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, take
from bct_jax.kernels.arrays.prefix import appended
from bct_jax.kernels.arrays.pytrees import Float, Int
from bct_jax.kernels.arrays.staging import settled
from bct_jax.kernels.arrays.tiles import Tile, over_tiles
from bct_jax.kernels.contexts.counting import count_from_roots
from bct_jax.kernels.contexts.counts import UNSEEN, Counts
from bct_jax.kernels.contexts.plan import Plan

MOST_READ = 3
"""The covariates on one path."""
SIZES = MOST_READ + 1


class Subsets(NamedTuple):
    """The subsets of up to `MOST_READ` covariates, smallest first.

    Attributes:
        members: Each one's covariates, filled up with 0.
        strides: What a member's code is multiplied by, in the number of a root; 0 for none.
        first_root: The row of each one's first root, and then the row after the last.
        without: The subset that is left without each member.
        joined: The subset that each covariate makes of it, or itself if that is read or too many.
        size: Its number of members.
    """

    members: Int[Array, "subsets 3"]
    strides: Int[Array, "subsets 3"]
    first_root: Int[Array, " subsets+1"]
    without: Int[Array, "subsets 3"]
    joined: Int[Array, "subsets covariates"]
    size: Int[Array, " subsets"]


class Merged(NamedTuple):
    """A source of context for observations that each stand for some which are alike.

    Attributes:
        series: The symbols.
        time: Where in those each observation is.
        cut: For each depth, the first observation that reads no further.
        end: The code that it reads there.
    """

    series: Int[Array, " n"]
    time: Int[Array, " items"]
    cut: Int[Array, " depths"]
    end: Int[Array, ""]

    def read(self, positions: Array, depth: Array) -> Array:
        """See `Features`."""
        older = int32(take(self.series, take(self.time, positions) - depth - 1))
        return jnp.where(positions < take(self.cut, depth), older, self.end)


class Items(NamedTuple):
    """Such observations, subset after subset. The last entry of each array is spare.

    Attributes:
        sums: With survey weights, their sum and that of their squares.
        stops: Where those of each size of subset stop.
    """

    time: Int[Array, " items"]
    root: Int[Array, " items"]
    times: Int[Array, " items"]
    sums: tuple[Float[Array, " items"], ...]
    stops: Int[Array, " 4"]


class Windows(NamedTuple):
    """For each size of subset, which steps have the same symbol and the same past.

    Attributes:
        number: The same for those, and negative where there is no symbol.
        example: One of the steps with each number.
        kinds: How many numbers there are.
    """

    number: Int[Array, "4 steps"]
    example: Int[Array, "4 steps"]
    kinds: Int[Array, " 4"]


def merge(
    subsets: Subsets,
    codes: Array,
    windows: Windows,
    weights: Array | None,
    first_slot: Array,
    length: Array,
    *,
    slots: int,
    room: int,
) -> Items:
    """Merge the steps that have the same root and window. `codes` has each covariate's by step.

    A subset has the slots from its `first_slot` to the next: one for each root and window, or else
    `length` of them, one for each step. There is `room` for so many items.
    """
    steps, codes, count = codes.shape[1], codes.ravel(), int32(len(subsets.size))
    numbers, examples = windows.number.ravel(), windows.example.ravel()

    def about(subset: Array) -> tuple[Array, Array, Array, list]:
        size, first = subsets.size[subset], first_slot[subset]
        members = list(zip(subsets.members[subset], subsets.strides[subset], strict=True))
        return size, first, first_slot[subset + 1] - first != length, members

    def tally(subset: Array, sums: tuple) -> tuple:
        (size, first, merges, members), kinds = about(subset), windows.kinds[subsets.size[subset]]

        def add(tile: Tile, sums: tuple) -> tuple:
            def of_row(flat: Array, row: Array) -> Array:
                return int32(tile._replace(start=row * steps + tile.start).read(flat))

            window, root = of_row(numbers, size), sum(of_row(codes, k) * s for k, s in members)
            slot = first + jnp.where(merges, root * kinds + window, tile.rows)
            slot = settled(tile, jnp.where(tile.live & (window >= 0), slot, DROP))
            own = () if weights is None else (tile.read(weights), tile.read(weights) ** 2)
            return tuple(add_at(old, slot, new) for old, new in zip(sums, (1, *own), strict=True))

        return over_tiles(0, length, steps, 2, add, sums)

    def gather(subset: Array, state: tuple) -> tuple:
        (size, first, merges, members), kinds = about(subset), windows.kinds[subsets.size[subset]]

        def add(tile: Tile, found: tuple) -> tuple:
            slot, own = tile.rows - first, tuple(map(tile.read, sums))
            time = jnp.where(merges, take(examples, size * steps + lax.rem(slot, kinds)), slot)
            root = sum(int32(take(codes, k * steps + slot)) * s for k, s in members)
            root = subsets.first_root[subset] + jnp.where(merges, lax.div(slot, kinds), root)
            return appended(found, tile.live & (own[0] > 0), settled(tile, (time, root, *own)))

        found = over_tiles(first, first_slot[subset + 1], slots, 8, add, state[0])
        return found, jnp.where(indices(SIZES) >= size, found[1], state[1])

    def blank(size: int, whole: int) -> tuple[Array, ...]:
        sums = () if weights is None else (jnp.zeros(size),) * 2
        return (jnp.zeros(size, jnp.int32),) * whole + sums

    sums = lax.fori_loop(int32(0), count, tally, blank(slots, 1))
    start = (blank(room, 3), int32(0)), jnp.zeros(SIZES, jnp.int32)
    ((time, root, times, *weighed), _), stops = lax.fori_loop(int32(0), count, gather, start)
    return Items(time, root, times, tuple(weighed), stops)


def count_merged(series: Array, items: Items, depths: Array, plan: Plan) -> Counts:
    """The forest, whose roots for each size of subset have so many `depths` under them."""
    lead, m = plan.shape.depth_capacity, plan.shape.alphabet_size
    going_on = (depths > indices(lead + 1)[:, None]).sum(1)
    cut = lead + take(jnp.pad(items.stops, (1, 0)), going_on)
    time, times = (jnp.pad(each, (lead, 0)) for each in (items.time, items.times))
    roots = jnp.where(indices(len(items.root)) < items.stops[-1], items.root, UNSEEN)
    features = Merged(series, time, int32(cut), int32(m))
    return count_from_roots(take(series, time), roots, times, features, plan)
