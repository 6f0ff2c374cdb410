"""The contexts seen twice or more, listed on the device in the form that the sweeps read."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jax import Array

from bct_jax.inference.counting.table_builder import is_small
from bct_jax.inference.counting.table_layout import TableLimitError
from bct_jax.inference.fits.candidates import Candidates
from bct_jax.kernels.contexts.context_tree import NO_PLACE, PRUNED, ContextTree
from bct_jax.kernels.contexts.counts import FIRST_ROOT, Counts
from bct_jax.kernels.contexts.index_building import Listed, Sizes, link_rows, place_rows
from bct_jax.kernels.leaves.dirichlet.sparse_counts import list_counts
from bct_jax.kernels.leaves.dirichlet.terms import SparseCounts
from bct_jax.kernels.trees.mixture import MAX_ORDERS
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.limits import MAX_AVERAGED_ROWS, MAX_DEPTH
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import SHARED_DEPTH, SHORTEST, bucket, padded, snug

_CELLS_PER_ROW, _FEWEST_BASES = 4, 256
_MEDIUM, _LARGE = 2**13, 2**17
"""Past each of these sizes, padding costs more than a few more compilations."""


def _is_small(counts: Counts) -> bool:
    """Long data may have a small table, and under `auto` its sweeps would then take the time."""
    return is_small(counts) and (not counts.ends or counts.depth_capacity == SHARED_DEPTH)


def _room(size: int, least: int) -> int:
    if size > _LARGE:
        return snug(size)
    return max(least, 1 << (size - 1).bit_length() if size > _MEDIUM else bucket(size, SHORTEST))


def _table_alone(counts: Counts) -> Counts:
    """Without the shapes that follow D, so that all depths share the programs that list rows."""
    level_start = np.asarray(counts.level_start)
    level_start = padded(level_start, bucket(len(level_start), SHARED_DEPTH + 2), level_start[-1])
    fields: dict[str, Any] = {"symbols": np.zeros(1, np.uint8), "level_start": level_start}
    return replace(counts, lagged=None, **fields)


def _places(counts: Counts, depth: int) -> tuple[Any, Any]:
    """`place_rows`. One short sequence is not worth a program."""
    is_short = counts.num_rows * counts.alphabet_size <= _LARGE and counts.sparse is None
    if len(counts.roots) > 1 or not is_short:
        return compiled(place_rows, brief=_is_small(counts))(_table_alone(counts), np.int32(depth))
    level_start = np.asarray(counts.level_start)[: min(depth, int(counts.depth)) + 2]
    is_listed = np.einsum("ij->i", np.asarray(counts.table)) > 1
    is_listed[FIRST_ROOT], is_listed[level_start[-1] :] = True, False
    ranks = np.cumsum(is_listed, dtype=np.int32)
    return np.where(is_listed, ranks - 1, np.int32(NO_PLACE)), ranks[level_start - 1]


@dataclass(frozen=True)
class ContextIndex:
    """Some rows of a `Counts`, in level order: every root, and the parent of any other.

    Attributes:
        places: Each table row's place in this list, or `NO_PLACE`, as for any row past its end.
        level_start: Depth d runs from `level_start[d]` to `level_start[d + 1]`, up to D.
        caps: For each sequence, the depth from which a rare context does not split.
        may_split: Whether each row may, if some were pruned.
        is_roomy: Whether small lists take the shapes of larger ones, so as to share programs.
    """

    counts: Counts
    places: Array
    level_start: np.ndarray
    caps: np.ndarray | int = MAX_DEPTH
    may_split: np.ndarray | None = None
    is_roomy: bool = False

    @classmethod
    def of(cls, counts: Counts, max_depth: int, max_rows: float = np.inf) -> "ContextIndex":
        """The levels down to `max_depth`, or as many of them as `max_rows` rows hold."""
        places, sizes = _places(counts, max_depth)
        level_start = np.asarray(sizes)[: max_depth + 2].astype(int)
        if level_start[-1] > max(max_rows, level_start[1]):
            return cls.of(counts, max(int((level_start <= max_rows).sum()) - 2, 0))
        return cls(counts, places, padded(level_start, max_depth + 2, level_start[-1]))

    @classmethod
    def within_limit(cls, counts: Counts, depth: int) -> "ContextIndex":
        """All the levels to `depth`, or an error."""
        if (index := cls.of(counts, depth, MAX_AVERAGED_ROWS)).max_depth < depth:
            raise TableLimitError(
                f"at depth {depth} more than {MAX_AVERAGED_ROWS:,} contexts occur twice or more, "
                f"which is the limit for auto=True; lower depth to {index.max_depth}",
                index.max_depth,
            )
        return index

    def __len__(self) -> int:
        return int(self.level_start[-1])

    @property
    def max_depth(self) -> int:
        """The deepest level that was listed, even if it is empty."""
        return len(self.level_start) - 2

    @property
    def num_sequences(self) -> int:
        """The roots."""
        return int(self.level_start[1])

    @property
    def capacity(self) -> int:
        """The rows that the kernels have room for."""
        return _room(
            len(self) + 1, max(len(self.counts.roots), _MEDIUM if self.is_roomy else SHORTEST)
        )

    def inner_capacity(self, depth: int) -> int:
        """The same for those above a depth."""
        return min(_room(int(self.level_start[depth]), SHORTEST), self.capacity)

    @property
    def num_depths(self) -> int:
        """The length of a kernel's tables by depth."""
        return bucket(self.max_depth + 1, MAX_ORDERS)

    @property
    def is_small(self) -> bool:
        """Whether one sweep is brief, in the sense of `compiled`."""
        return self.capacity == SHORTEST and _is_small(self.counts)

    def _span(self, size: int) -> np.ndarray:
        """The rows of the table that hold the levels of the first `size` in this list."""
        depths = np.searchsorted(self.level_start, size)
        return np.asarray(self.counts.level_start).take(depths, mode="clip")

    @cached_property
    def _listed(self) -> Listed:
        level_start = padded(self.level_start.astype(np.int32), self.num_depths + 1, len(self))
        caps = padded(np.full(self.num_sequences, self.caps, np.int32), len(self.counts.roots))
        return compiled(link_rows, brief=self.is_small)(
            _table_alone(self.counts),
            self.places,
            level_start,
            self._span(len(self)),
            caps,
            capacity=self.capacity,
        )

    @cached_property
    def _sizes(self) -> Sizes:
        return jax.device_get(self._listed.sizes)

    @cached_property
    def contexts(self) -> ContextTree:
        """The rows for a kernel."""
        if self.may_split is None:
            return self._listed.contexts
        contexts = self._listed.contexts
        end: Any = np.where(padded(self.may_split, self.capacity), contexts.end, np.int8(PRUNED))
        return replace(contexts, end=end)

    @property
    def is_frequent_at_cap(self) -> np.ndarray:
        """Whether each sequence has a context that might split there."""
        return self._sizes.frequent[: self.num_sequences] > 0

    def _room_for(self, small: int, for_entropy: bool, may_be_dense: bool) -> tuple[int, int, int]:
        """The cells, terms and base terms of `list_counts`."""
        sizes, m = self._sizes, self.counts.alphabet_size
        cells, kinds = int(sizes.bounds[int(for_entropy)]), self.num_sequences * (m + 1)
        ends = len(self.counts.ends) * sizes.stops[1]
        large = int(sizes.bounds[2] if small else cells + len(self) + ends)
        fewest = min(self.capacity, _LARGE) if self.is_roomy else SHORTEST
        terms = bases = max(_room(2 + small * kinds + large, 1), fewest)
        if small and terms > fewest:
            bases = min(bucket(len(self.counts.roots) * (m + 1) + 1, _FEWEST_BASES), terms)
        is_narrow = m <= _CELLS_PER_ROW and self.counts.sparse is None and not ends
        if is_narrow and may_be_dense and small and not self.is_small:
            return 0, terms, bases
        return self.room_for_cells(cells), terms, bases

    def room_for_cells(self, cells: int) -> int:
        """That for so many nonzero counts."""
        return max(_room(cells + 1, 1), _CELLS_PER_ROW * min(self.capacity, _LARGE))

    def cells(
        self,
        candidates: Candidates,
        for_entropy: bool = False,
        may_be_dense: bool = False,
        ahead: bool = False,
    ) -> SparseCounts:
        """The counts for a kernel; or `ahead` of that, their shapes."""
        shares = candidates.shares(self.counts.alphabet_size, len(self.counts.roots))
        orders = candidates.num_orders
        small = max(int(self._sizes.small), for_entropy)
        choices = np.array([2 - for_entropy, small, orders], np.int32)
        room = self._room_for(small, for_entropy, may_be_dense)
        kernel = compiled(list_counts, brief=self.is_small)
        return (kernel.ahead if ahead else kernel)(
            *(_table_alone(self.counts), self.places, self._listed, shares, choices),
            room=(*room, max(1 << (orders - 1).bit_length(), MAX_ORDERS if self.is_roomy else 8)),
        )

    def place_of(self, rows: Any) -> np.ndarray:
        """On the host, the `places` of some rows of the table, or of any handles."""
        return np.asarray(self.places).take(rows, mode="clip")

    @property
    def rows(self) -> np.ndarray:
        """Each listed row's number in the table."""
        return np.asarray(self._listed.rows)[: len(self)]

    @cached_property
    def parent(self) -> np.ndarray:
        """Its parent's place in this list; a root is its own."""
        below = np.asarray(self.contexts.parent)[self.num_sequences : len(self)]
        return np.concatenate([np.arange(self.num_sequences, dtype=below.dtype), below])

    @property
    def owner(self) -> np.ndarray:
        """Its sequence."""
        return np.asarray(self.contexts.owner)[: len(self)]

    @property
    def visits(self) -> np.ndarray:
        """How often its context occurred."""
        return np.asarray(self._listed.visits)[: len(self)]

    @cached_property
    def depth(self) -> np.ndarray:
        """Its depth."""
        return np.repeat(np.arange(self.max_depth + 1), np.diff(self.level_start))

    def children_of(self, splits: np.ndarray) -> np.ndarray:
        """The places of the roots, and of the children of the marked rows."""
        depth = np.searchsorted(self.level_start, np.flatnonzero(splits).max(initial=0), "right")
        below = slice(self.num_sequences, self.level_start.take(depth + 1, mode="clip"))
        marks = splits.take(np.asarray(self.contexts.parent)[below], mode="clip")
        return np.r_[: self.num_sequences, below.start + np.flatnonzero(marks)]

    def levels(self) -> list[slice]:
        """The levels that have rows."""
        return [slice(a, b) for a, b in itertools.pairwise(self.level_start.tolist()) if a < b]

    def reach(self, splits: np.ndarray) -> np.ndarray:
        """The chance that each row is in the tree, from each one's chance of a split."""
        reach = np.ones(len(self), splits.dtype)
        for level in self.levels()[1:]:
            reach[level] = reach[self.parent[level]] * splits[self.parent[level]]
        return reach

    def subset(self, kept: np.ndarray, may_split: np.ndarray | None = None) -> "ContextIndex":
        """The rows at some sorted places, which must include the roots and their own parents."""
        span = int(self._span(kept[-1] + 1))
        rows = np.flatnonzero(np.asarray(self.places)[:span] != NO_PLACE)[kept]
        place = np.full(bucket(span + 1, _LARGE), NO_PLACE, np.int32)
        place[rows] = np.arange(len(kept))
        places = on_device(lambda array: array, place)
        level_start = np.searchsorted(kept, self.level_start)
        return replace(self, places=places, level_start=level_start, may_split=may_split)
