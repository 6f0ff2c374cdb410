"""Contexts and their probabilities, and the sums over them that make a prediction."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bct_jax.runtime.limits import MAX_PREDICTOR_CONTEXTS, MAX_PREDICTOR_PROBS
from bct_jax.runtime.shapes import items_in_ranges
from bct_jax.storage.stored import Stored

NO_PARENT = -1
OWN, ENDED, UNSEEN = range(3)
DIGITS = 5
_SMALLEST, _CELLS_KEPT = 1e-18, 2**21


def rounded(values: np.ndarray) -> np.ndarray:
    """To so many significant `DIGITS`, which is what the JSON holds; and 0 for next to nothing."""
    scale = 10.0 ** (DIGITS - 1 - np.floor(np.log10(np.maximum(values, _SMALLEST))))
    return np.where(values < _SMALLEST, 0, np.rint(values * scale) / scale)


def check_table_size(contexts: int, probs: int) -> None:
    """Refuse a table with so many."""
    if contexts > MAX_PREDICTOR_CONTEXTS or probs > MAX_PREDICTOR_PROBS:
        raise ValueError(
            f"the predictor is too large: the limits are {MAX_PREDICTOR_CONTEXTS:,} contexts and "
            f"{MAX_PREDICTOR_PROBS:,} probabilities; make one with a higher min_count"
        )


@dataclass(frozen=True, eq=False)
class ContextTable(Stored):
    """A prediction adds up the `OWN` term of each context that a history passes, from the root.

    The last one adds another: `ENDED` if the known past stops there, and else `UNSEEN`. A term is
    a weighted sum of the context's `probs` and the two `shared` rows.

    Attributes:
        parent: Each context less its oldest symbol, which comes earlier in the table.
        older: That symbol's code, which may be that of a start or of a gap.
        sizes: How many of the `symbols` and `probs` each context has, in turn.
        weights: Shape (terms, contexts, 3).
        shared: Shape (2, m).
    """

    parent: np.ndarray
    older: np.ndarray
    sizes: np.ndarray
    symbols: np.ndarray
    probs: np.ndarray
    weights: np.ndarray
    shared: np.ndarray

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def m(self) -> int:
        """The size of the alphabet."""
        return self.shared.shape[1]

    @cached_property
    def keys(self) -> np.ndarray:
        """A number for each context, from its parent and its oldest symbol."""
        return self.parent * (self.m + 2) + self.older

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each term of each context as a sparse row: where it starts, its columns, and its values.

        Columns m and m + 1 stand for the `shared` rows.
        """
        contexts = np.arange(len(self))
        of_probs = np.repeat(contexts, self.sizes)
        rows = np.r_[of_probs, contexts, contexts] + len(self) * np.arange(3)[:, None]
        columns = np.r_[self.symbols, np.repeat([self.m, self.m + 1], len(self))]
        values = np.hstack(
            [self.weights[:, of_probs, 0] * self.probs, *self.weights.T[1:].swapaxes(1, 2)]
        )
        terms, places = np.nonzero(values)
        order = np.argsort(rows := rows[terms, places], kind="stable")
        starts = np.searchsorted(rows[order], np.arange(3 * len(self) + 1))
        return starts, columns[places[order]], values[terms, places][order]

    @cached_property
    def _in_python(self) -> tuple[dict[int, int], Callable[[int], np.ndarray]]:
        """One history is quicker to follow without NumPy, and many end in the same term."""
        children = dict(zip(self.keys.tolist(), range(len(self)), strict=True))
        (starts, columns, values), m, size = self._terms, self.m, len(self)
        bounds, parents = starts.tolist(), self.parent.tolist()
        shared, ones = self.shared, np.ones(m)

        @lru_cache(_CELLS_KEPT // (m + 32))
        def ending_in(row: int) -> np.ndarray:
            parts, context = [slice(bounds[row], bounds[row + 1])], row % size
            while context != NO_PARENT:
                parts.append(slice(bounds[context], bounds[context + 1]))
                context = parents[context]
            own = np.concatenate([columns[part] for part in parts])
            sums = np.bincount(own, np.concatenate([values[part] for part in parts]), m + 2)
            probs = sums[:m] + sums[m:].dot(shared)
            return probs / probs.dot(ones)

        return children, ending_in

    def after_one(self, newest_first: list[int]) -> np.ndarray:
        """The probabilities after some codes, which end with that of a start or a gap."""
        (children, ending_in), m, context = self._in_python, self.m, 0
        for code in newest_first:
            if (child := children.get(context * (m + 2) + code)) is None:
                break
            context = child
        return ending_in((UNSEEN if code < m else ENDED) * len(self) + context).copy()

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.keys)

    def _passed(self, codes: np.ndarray, positions: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Level by level: some of the positions, by number, and the row of a term of each."""
        which, contexts = np.arange(len(positions)), np.zeros(len(positions), int)
        while len(which):
            yield which, contexts
            positions = positions - 1
            wanted = contexts * (self.m + 2) + (older := codes[positions])
            places = np.searchsorted(self.keys, wanted, sorter=self._order)
            children = self._order.take(places, mode="clip")
            is_kept, is_symbol = self.keys[children] == wanted, older < self.m
            rest = np.where(is_symbol, UNSEEN, ENDED) * len(self) + contexts
            goes_on = is_kept & is_symbol
            yield which[~goes_on], np.where(is_kept, children, rest)[~goes_on]
            which, contexts, positions = which[goes_on], children[goes_on], positions[goes_on]

    def before(self, codes: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The probabilities at many positions of some codes, whose first is that of a start."""
        (starts, columns, values), m = self._terms, self.m
        sums = np.zeros((len(positions), m + 2))
        for which, rows in self._passed(codes, positions):
            entries, own = items_in_ranges(starts[rows], starts[rows + 1])
            sums[which[own], columns[entries]] += values[entries]
        probs = sums[:, :m] + sums[:, m:] @ self.shared
        return probs / probs.sum(1, keepdims=True)
