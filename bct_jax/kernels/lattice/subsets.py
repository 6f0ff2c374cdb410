"""Count the data once for each subset of the covariates, as one forest.

Each combination of a subset's values has a root, and under it the contexts of the symbols' own
past. A node's counts do not depend on the order in which its path read those.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bct_jax.kernels.arrays.indexing import DROP, add_at, indices, int32, put, take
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
        stops: Where those of each size of subset stop, which may be past the room for them.
    """

    time: Int[Array, " items"]
    root: Int[Array, " items"]
    times: Int[Array, " items"]
    sums: tuple[Float[Array, " items"], ...]
    stops: Int[Array, " 4"]


def merge(
    subsets: Subsets,
    codes: Array,
    windows: tuple[Array, Array],
    weights: Array | None,
    length: Array,
    *,
    room: int,
    slots: int,
) -> Items:
    """Merge the steps that have the same root and window, wherever `slots` can tell those apart.

    Args:
        codes: Each covariate's at each step.
        windows: For each size of subset, a number at each step that is the same for the same
            symbol and past, and negative at a gap; and how many such numbers there are.
    """
    steps, flat_codes, flat_windows = codes.shape[1], codes.ravel(), windows[0].ravel()

    def of_subset(number: Array, state: tuple) -> tuple:
        (table, found), stops, size = state[:2], state[2], subsets.size[number]
        first, kinds = subsets.first_root[number], windows[1][size]
        roots = subsets.first_root[number + 1] - first
        fits = roots <= slots // kinds

        def tally(tile: Tile, table: tuple) -> tuple:
            def of_row(flat: Array, row: Array) -> Array:
                return int32(tile._replace(start=row * steps + tile.start).read(flat))

            members = zip(subsets.members[number], subsets.strides[number], strict=True)
            root = sum(of_row(flat_codes, own) * stride for own, stride in members)
            window = of_row(flat_windows, size)
            slot = jnp.where(fits, root * kinds + window, tile.rows)
            slot = settled(tile, jnp.where(tile.live & (window >= 0), slot, DROP))
            own = () if weights is None else (tile.read(weights), tile.read(weights) ** 2)
            sums = (add_at(old, slot, new) for old, new in zip(table[1:], (1, *own), strict=True))
            return put(table[0], slot, tile.rows), *sums

        def gather(tile: Tile, state: tuple) -> tuple:
            time, *sums = own = settled(tile, tuple(map(tile.read, state[0])))
            members = zip(subsets.members[number], subsets.strides[number], strict=True)
            root = first + sum(int32(take(flat_codes, k * steps + time)) * s for k, s in members)
            found = appended(state[1], tile.live & (sums[0] > 0), (time, root, *sums))
            return tuple(tile.write(a, 0 * b) for a, b in zip(state[0], own, strict=True)), found

        table = over_tiles(0, length, steps, 2, tally, table)
        used = jnp.where(fits, roots * kinds, length)
        table, found = over_tiles(0, used, slots, 4, gather, (table, found))
        # Past the room only the overflow matters, and the count must not wrap round.
        found = found[0], jnp.minimum(found[1], 2**30)
        return table, found, jnp.where(indices(SIZES) >= size, found[1], stops)

    def blank(size: int, whole: int) -> tuple[Array, ...]:
        return (jnp.zeros(size, jnp.int32),) * whole + (jnp.zeros(size),) * 2 * (
            weights is not None
        )

    start = blank(slots, 2), (blank(room, 3), int32(0)), jnp.zeros(SIZES, jnp.int32)
    _, ((time, root, times, *sums), _), stops = lax.fori_loop(
        int32(0), int32(len(subsets.size)), of_subset, start
    )
    return Items(time, root, times, tuple(sums), stops)


def count_merged(series: Array, items: Items, depths: Array, plan: Plan) -> Counts:
    """The forest, whose roots for each size of subset have so many `depths` under them."""
    lead, m = plan.shape.depth_capacity, plan.shape.alphabet_size
    going_on = (depths > indices(lead + 1)[:, None]).sum(1)
    cut = lead + take(jnp.pad(items.stops, (1, 0)), going_on)
    time, times = (jnp.pad(each, (lead, 0)) for each in (items.time, items.times))
    roots = jnp.where(indices(len(items.root)) < items.stops[-1], items.root, UNSEEN)
    features = Merged(series, time, int32(cut), int32(m))
    return count_from_roots(take(series, time), roots, times, features, plan)
