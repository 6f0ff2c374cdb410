"""Sequences as codes on one alphabet, with gaps marked, and the starts of any that are pooled."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bct_jax.data.endings import Endings
from bct_jax.model.alphabet import Alphabet
from bct_jax.runtime.blocks import BLOCK, over_blocks
from bct_jax.runtime.limits import MAX_LENGTH
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import windows
from bct_jax.storage.stored import Stored

_LUCK = 0.01


@dataclass(frozen=True, eq=False)
class Encoded(Stored):
    """Sequences end to end: sequence i is `codes[starts[i]:starts[i + 1]]`.

    Attributes:
        weights: The survey weight of each of `sequences`, unless they are equal. Of the methods
            that take part of the data, only `rows` keeps them.
    """

    codes: np.ndarray
    starts: np.ndarray
    alphabet: Alphabet
    names: tuple[Hashable, ...] | None = None
    weights: np.ndarray | None = None

    @classmethod
    def single(cls, codes: np.ndarray, alphabet: Alphabet) -> "Encoded":
        """One sequence."""
        return cls(codes, np.array([0, len(codes)]), alphabet)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any symbol is missing."""
        return bool(self.codes.max(initial=0) == self.alphabet.gap)

    def rows(self, first: int, stop: int) -> "Encoded":
        """Some consecutive sequences."""
        starts, weights = self.starts[first : stop + 1], self.weights
        if weights is not None:
            bounds = np.searchsorted(self._joins, starts[[0, -1]]) + np.array([first, stop])
            weights = weights[slice(*bounds)]
        codes = self.codes[starts[0] : starts[-1]]
        return Encoded(codes, starts - starts[0], self.alphabet, weights=weights)

    def describe(self, row: int) -> str:
        """A sequence, for a message."""
        return f"row {row} ({self.names[row]!r})" if self.names else f"row {row}"

    def pooled(self) -> "Encoded":
        """One sequence, with a start wherever two met."""
        check_length(len(self.codes) + len(self))
        joined = np.insert(self.codes, self.starts[1:-1], self.alphabet.start)
        return Encoded.single(joined, self.alphabet)

    def within(self, first: np.ndarray, stop: np.ndarray) -> "Encoded":
        """A sequence for each of some ranges of positions."""
        parts = [self.codes[a:b] for a, b in np.c_[first, stop].tolist()]
        starts = np.append(0, np.cumsum(stop - first))
        return Encoded(np.concatenate([self.codes[:0], *parts]), starts, self.alphabet)

    def picked(self, rows: np.ndarray) -> "Encoded":
        """Some sequences, in any order."""
        names = self.names and tuple(self.names[row] for row in rows.tolist())
        return replace(self.within(self.starts[rows], self.starts[rows + 1]), names=names)

    def pooled_by(self, names: tuple[Hashable, ...], groups: np.ndarray) -> "Encoded":
        """A pooled sequence for each of `names`, given each sequence's place among them."""
        data = self.picked(np.argsort(groups, kind="stable"))
        bounds = np.append(0, np.cumsum(np.bincount(groups, minlength=len(names))))
        starts = data.starts[bounds] + bounds - np.arange(len(bounds))
        check_length(int(np.diff(starts).max()))
        joined = np.insert(data.codes, np.delete(data.starts, bounds), self.alphabet.start)
        return Encoded(joined, starts, self.alphabet, names)

    @cached_property
    def _breaks(self) -> np.ndarray:
        return np.flatnonzero(self.codes >= len(self.alphabet))

    def num_known(self) -> np.ndarray:
        """The symbols in each sequence that are not gaps."""
        return np.diff(self.starts - np.searchsorted(self._breaks, self.starts))

    def _between(self, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, stop = np.r_[self.starts[:-1], breaks + 1], np.r_[self.starts[1:], breaks]
        return np.sort(first, kind="stable"), np.sort(stop, kind="stable")

    @cached_property
    def stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each unbroken stretch of symbols starts and stops. Some may be empty."""
        return self._between(self._breaks)

    @cached_property
    def _joins(self) -> np.ndarray:
        return self._breaks[self.codes[self._breaks] == self.alphabet.start]

    @cached_property
    def sequences(self) -> tuple[np.ndarray, np.ndarray]:
        """The same for each of the sequences that were pooled, gaps and all."""
        return self._between(self._joins)

    @cached_property
    def final_symbols(self) -> Endings:
        """Those that only ever ended a pooled sequence, too often for that to be luck."""
        m = len(self.alphabet)
        if len(self.codes) == 0 or self.codes.max() < m or len(self._joins) == 0:
            return Endings(self.alphabet, ())
        first, stop = self.stretches
        last = stop[stop > first] - 1
        is_end = np.diff(np.searchsorted(self._joins, last), append=-1) != 0
        ends = np.bincount(self.codes[last[is_end]], minlength=m)
        seen = sum(
            over_blocks(lambda b: np.bincount(self.codes[b], minlength=m)[:m], len(self.codes))
        )
        by_luck = (ends.sum() / max(np.sum(seen), 1)) ** ends
        codes = np.flatnonzero((ends == seen) & (ends > 1) & (by_luck < _LUCK))
        return Endings(self.alphabet, tuple(codes.tolist()))

    def weights_at(self, positions: np.ndarray) -> np.ndarray:
        """Those of the sequences that some symbols are in."""
        if self.weights is None:
            return np.ones(len(positions))
        return self.weights[np.searchsorted(self.sequences[0], positions, "right") - 1]

    @cached_property
    def originals(self) -> np.ndarray:
        """For each of those, the number of the first that is the same."""
        first, stop = self.sequences
        order, originals = np.argsort(stop - first, kind="stable"), np.arange(len(first))
        for alike in np.split(order, np.flatnonzero(np.diff((stop - first)[order])) + 1):
            if len(alike) > 1 and (length := stop[alike[0]] - first[alike[0]]):
                rows = sliding_window_view(self.codes, length)[first[alike]]
                whole = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()
                _, earliest, kind = np.unique(whole, return_index=True, return_inverse=True)
                originals[alike] = alike[earliest[kind]]
        return originals

    def with_past(self, longest: int) -> np.ndarray:
        """The symbols with 0, 1, ... known ones before them; shape (sequences, `longest` + 1)."""
        first, stop = self.stretches
        owner = np.searchsorted(self.starts[:-1], stop - 1, "right") - 1
        slots = owner.clip(0) * (longest + 2) + np.minimum(stop - first, longest + 1)
        sizes = np.bincount(slots, minlength=len(self) * (longest + 2)).reshape(len(self), -1)
        # Each step more of past costs a symbol of every stretch that is long enough to have it.
        longer = np.cumsum(sizes[:, :0:-1], 1)[:, ::-1]
        return self.num_known()[:, None] - (np.cumsum(longer, 1) - longer)

    def led_by_starts(self, depth: int) -> "Encoded":
        """The same with `depth` starts before the first sequence, and one before each other."""
        if len(self) == 1 and depth == 0:
            return self
        if len(self) == 1:
            lead = np.full(depth, self.alphabet.start, self.codes.dtype)
            return Encoded.single(np.concatenate([lead, self.codes]), self.alphabet)
        before = np.concatenate([np.zeros(depth, int), self.starts[1:-1]])
        starts = np.append(0, self.starts[1:] + depth + np.arange(len(self)))
        return Encoded(np.insert(self.codes, before, self.alphabet.start), starts, self.alphabet)

    def blocks(self, first: int, lead: int, most: int) -> Iterator[tuple[slice, np.ndarray]]:
        """One sequence from `first` on, as `windows` with `lead` ≥ `first`; and where each lies."""
        codes = self.led_by_starts(lead - first).codes
        for block in windows(codes, lead, self.alphabet.start, most):
            yield slice(first, min(first + len(block) - lead, len(self.codes))), block
            first += len(block) - lead

    def endings(self, length: int) -> np.ndarray:
        """The last `length` codes of each sequence, led by starts if it is shorter."""
        positions = self.starts[1:, None] - length + np.arange(length)
        exists = positions >= self.starts[:-1, None]
        endings = np.full(positions.shape, self.alphabet.start, self.codes.dtype)
        endings[exists] = self.codes[positions[exists]]
        return endings

    def known_endings(self, depth: int, name: str) -> np.ndarray:
        """`endings`, of histories that must have so many known symbols. `name` may hold a {}."""
        endings = self.endings(depth)
        if len(broken := np.flatnonzero((endings >= len(self.alphabet)).any(1))):
            length = self.starts[broken[0] + 1] - self.starts[broken[0]]
            fault = (
                f"is too short ({length} symbols)" if length < depth else "has a gap near its end"
            )
            raise ValueError(
                f"{name.format(broken[0])} {fault}; prediction needs a history whose last "
                f"{depth} symbols are all known, unless the fit has auto=True"
            )
        return endings

    def _scored_blocks(self, depth: int) -> Iterator[np.ndarray]:
        for start in range(0, len(self.codes) - depth, BLOCK):
            gaps = np.cumsum(self.codes[start : start + depth + BLOCK] >= len(self.alphabet))
            yield gaps[depth:] == np.concatenate([[0], gaps[: -depth - 1]])

    def scored(self, depth: int) -> np.ndarray:
        """Which symbols of one sequence are known, as are the `depth` before them."""
        opening = np.zeros(min(depth, len(self.codes)), bool)
        return np.concatenate([opening, *self._scored_blocks(depth)])

    def longest_stretch(self) -> int:
        """The most symbols in a row without a gap, in one sequence."""
        first, stop = self.stretches
        return int((stop - first).max())

    def check_scorable(self, depth: int, remedy: str = "lower depth") -> None:
        """Refuse one sequence in which every symbol is a gap or context only."""
        if len(self.codes) == 0:
            raise ValueError("the data is empty")
        opening = self.codes[: depth + 1]
        if len(opening) > depth and opening.max() < len(self.alphabet):
            return
        if depth == 0 and self.codes.min() >= len(self.alphabet):
            raise ValueError("the data holds only gaps, so there is no symbol to score")
        if not any(block.any() for block in self._scored_blocks(depth)):
            raise ValueError(
                f"no symbol is left to score: the first {depth} of each unbroken stretch are "
                f"context only, and the longest has {self.longest_stretch()}; the data is too "
                f"short, so {remedy}"
            )


def check_length(length: int) -> None:
    """Refuse more symbols than one model can count."""
    if length > MAX_LENGTH:
        raise ValueError(
            f"the data has {length:,} symbols, but the limit for one model is {MAX_LENGTH:,}; "
            "fit shorter pieces"
        )
