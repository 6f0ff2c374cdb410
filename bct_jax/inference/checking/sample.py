"""A bounded sample of each sequence's symbols, and what one likely tree makes of them.

All of this is on the host, where ragged samples need no compiling.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.counting.host_counts import HostCounts, Matrix, totals
from bct_jax.inference.fits.fit import Fit, Weighed
from bct_jax.inference.fits.plain_sweep import host_odds
from bct_jax.inference.fits.weights import heaviest_of
from bct_jax.kernels.contexts.context_tree import NO_PLACE
from bct_jax.kernels.contexts.counts import FIRST_ROOT
from bct_jax.kernels.trees.mixture import Mixture
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import items_in_ranges, renumbered, snug

CLASSES = 4
"""Symbols are pooled into this many classes, so that the cost does not follow m²."""
STRETCHES = 16
_QUICK_SIZES, _FEWEST_EVENTS = (3 * 2**12, 2**20), 64
_BIAS_LEFT = 0.2
_SHIFT = 0.56
"""log(x + this) is close to ψ(x + 1), which gives the mean surprise of a symbol of mass x."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Leaves(NamedTuple):
    """The leaves that a sample met.

    Attributes:
        of_symbol: Each sampled symbol's, or the last context on its way that was seen twice.
        is_own: Whether it is the symbol's own.
        rows: Each leaf's row of the table.
        owner: Its sequence.
    """

    of_symbol: np.ndarray
    is_own: np.ndarray
    rows: np.ndarray
    owner: np.ndarray


def quick_size(fit: Weighed) -> int:
    """A small sample, or where nearly all symbols are one, enough to hold some of the others."""
    root = fit.candidates.root
    share = max(1 - root.max(1).sum() / root.sum(), 1 / root.sum())
    return snug(np.clip(_FEWEST_EVENTS / share, *_QUICK_SIZES))


def _since(marks: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For sorted positions, the number of the last mark up to each, and the steps from there."""
    sizes = np.diff(np.searchsorted(positions, marks), append=len(positions))
    number = np.repeat(np.arange(len(marks)), sizes)
    return number, positions - marks[number]


@dataclass(frozen=True)
class Sample:
    """Some scored symbols, in order.

    Attributes:
        owner: The row of the fit that each is in.
        known: How many known symbols are just before it.
    """

    fit: Weighed
    data: Encoded
    positions: np.ndarray
    owner: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, fit: Fit, data: Encoded, size: int, stretches: int = STRETCHES) -> "Sample":
        """At most `size` of each row, in so many stretches from its start to its end."""
        return cls(fit, data, *cls.chosen(fit, data, size, stretches))

    @staticmethod
    def chosen(
        fit: Weighed, data: Encoded, size: int, stretches: int = STRETCHES
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their `positions`, `owner` and `known`."""
        context_only = 0 if fit.counts.ends else fit.depth
        lengths = np.maximum(np.diff(data.starts) - context_only, 0)
        sizes = np.minimum(lengths, size)
        parts, length = np.where(sizes < lengths, stretches, 1), size // stretches
        number, row = items_in_ranges(0 * parts, parts)
        # Jittered, since even steps could keep time with a period of the data.
        skipped = (number + number * _GOLDEN_RATIO % 1) * ((lengths - sizes) / parts)[row]
        # A stretch starts at a multiple of its length, which halves the search for a period.
        first = data.starts[row] + context_only + skipped.astype(int) // length * length
        bounds = (first + (number + step) * sizes[row] // parts[row] for step in (0, 1))
        positions, part = items_in_ranges(*bounds)
        _, known = _since(data.stretches[0], positions)
        kept = (known >= context_only) & (data.codes[positions] < len(data.alphabet))
        return positions[kept], row[part[kept]], known[kept]

    def total(self, values: np.ndarray | None = None) -> np.ndarray:
        """For each row, the sum over its symbols; by default, their number."""
        return np.bincount(self.owner, values, len(self.data))

    @cached_property
    def sizes(self) -> np.ndarray:
        """The symbols of each row, but at least 1."""
        return np.maximum(self.total(), 1)

    @cached_property
    def symbols(self) -> np.ndarray:
        """Their codes."""
        return self.data.codes[self.positions]

    @cached_property
    def place(self) -> tuple[np.ndarray, np.ndarray]:
        """Which of all the pooled sequences each is in, and how far into it."""
        return _since(self.data.sequences[0], self.positions)

    @cached_property
    def _host(self) -> HostCounts:
        return HostCounts.of(self.fit.counts)

    @property
    def _mixture(self) -> Mixture:
        assert isinstance(self.fit, Fit)
        return self.fit.mixture

    def _splits(self, rows: np.ndarray, owner: np.ndarray, depth: int) -> np.ndarray:
        """Whether a split is the likelier, under each row's heaviest candidate."""
        mixture = self._mixture
        if mixture.place is None:
            return host_odds(mixture, rows, np.array(depth)) > 0
        tree_prior, alpha = (each[owner] for each in self._heaviest)
        odds, place = np.asarray(mixture.log_odds), np.asarray(mixture.place)[rows]
        order = tree_prior - odds.shape[1]
        by_odds = odds[place, np.where(order < 0, tree_prior, 0), alpha] > 0
        return np.where(order < 0, by_odds & (place != NO_PLACE), depth < order)

    @cached_property
    def _heaviest(self) -> tuple[np.ndarray, np.ndarray]:
        return heaviest_of(np.asarray(self._mixture.weights)[: len(self.data)])

    @cached_property
    def leaves(self) -> Leaves:
        """Follow each symbol's past down from its root."""
        rows, active = FIRST_ROOT + self.owner, np.arange(len(self.owner))
        is_own = np.ones(len(rows), bool)
        for depth in range(self.fit.depth):
            active = active[self._splits(rows[active], self.owner[active], depth)]
            if len(active) == 0:
                break
            older = self.data.codes[self.positions[active] - depth - 1]
            goes_on = self.known[active] > depth
            below = self._host.children.at(rows[active], older * goes_on) * goes_on
            is_own[active[below == 0]] = False
            active = active[below > 0]
            rows[active] = below[below > 0]
        distinct, leaf = renumbered(rows)
        owner = np.zeros(len(distinct), int)
        owner[leaf] = self.owner
        return Leaves(leaf, is_own, distinct, owner)

    @cached_property
    def _cells(self) -> tuple[np.ndarray, ...]:
        return self._host.table.entries(self.leaves.rows, 1)

    @cached_property
    def class_of(self) -> np.ndarray:
        """The class of each symbol, dealt out by frequency; and then `CLASSES` for no symbol."""
        m = len(self.data.alphabet)
        class_of = np.full(m + 2, CLASSES, np.uint8)
        class_of[np.argsort(-self.fit.candidates.root.sum(0), kind="stable")] = (
            np.arange(m) % CLASSES
        )
        return class_of

    @cached_property
    def _class_counts(self) -> np.ndarray:
        (leaf, symbol, count), width = self._cells, min(len(self.data.alphabet), CLASSES)
        size = len(self.leaves.rows) * width
        return np.bincount(leaf * width + self.class_of[symbol], count, size).reshape(-1, width)

    @cached_property
    def outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each symbol is of each class, and the chance of that; (classes, symbols)."""
        counts = self._class_counts
        chances = (counts.T / totals(counts)).take(self.leaves.of_symbol, 1)
        return self.class_of[self.symbols] == np.arange(len(chances))[:, None], chances

    @cached_property
    def surprises(self) -> np.ndarray:
        """Minus the log of each symbol's share of its leaf."""
        leaf = self.leaves.of_symbol
        own = self._host.table.at(self.leaves.rows[leaf], self.symbols)
        return np.log(totals(self._class_counts)[leaf] / own)

    @cached_property
    def mean_surprise(self) -> np.ndarray:
        """That of each row."""
        return self.total(self.surprises) / self.sizes

    def of_leaves(self, values: np.ndarray | None = None) -> np.ndarray:
        """For each row, the sum over the leaves met; by default, their number."""
        return np.bincount(self.leaves.owner, values, len(self.data))

    @cached_property
    def parameters(self) -> np.ndarray:
        """The free ones that the data of each row shows in those."""
        return self.of_leaves(np.bincount(self._cells[0], minlength=len(self.leaves.rows)) - 1)

    @property
    def bias_left(self) -> np.ndarray:
        """The part of a plug-in estimate's bias that a prior may fail to put right."""
        return _BIAS_LEFT * self.parameters / (2 * np.maximum(self.fit.num_observations, 1))

    def miscalibration(self) -> tuple[np.ndarray, np.ndarray]:
        """By how much each row's symbols, each left out in turn, surprise less than expected.

        That is 0 but for chance if the Dirichlet prior suits the leaves. It cannot hold one likely
        successor beside a long flat tail, and then takes chance from the one for the other.
        The second result is the variance that comes of symbols that a leaf expects and never saw.
        """
        (leaf, symbol, count), owner = self._cells, self.leaves.owner
        candidates = self.fit.candidates
        chosen = heaviest_of(self.fit.log_weights)[1]
        shares = np.where(candidates.is_centred[chosen, None], candidates.centred, candidates.flat)
        alpha = candidates.level[chosen, None] * shares

        def weighted(mass: np.ndarray) -> np.ndarray:
            return mass * np.log(mass + _SHIFT)

        prior, visits = alpha[owner[leaf], symbol], totals(self._class_counts)
        mass = prior + count
        whole = weighted(alpha).sum(1)[owner] + np.bincount(leaf, weighted(mass) - weighted(prior))
        expected = (whole[leaf] - weighted(mass) + weighted(mass - 1)) / (
            visits + alpha.sum(1)[owner] - 1
        )[leaf]
        excess = np.bincount(leaf, count * (np.log(mass - 1 + _SHIFT) - expected)) / visits
        unseen = alpha.sum(1)[owner] - np.bincount(leaf, prior)
        noise = self.of_leaves(unseen * (np.log1p(visits) - self.mean_surprise[owner]).clip(0) ** 2)
        n = np.maximum(self.fit.num_observations, 1.0)
        return self.total(excess[self.leaves.of_symbol]) / self.sizes, noise / n**2

    @cached_property
    def _weights(self) -> np.ndarray:
        """Each symbol's survey weight, over the mean in its row."""
        weights = self.data.weights_at(self.positions)
        return weights / (self.total(weights) / self.sizes)[self.owner]

    @property
    def design_effect(self) -> np.ndarray | float:
        """How many of each row's symbols are worth one of a sample with no weights."""
        if self.fit.counts.weighted is None:
            return 1
        return np.maximum(self.total(self._weights**2) / self.sizes, 1)

    @cached_property
    def _spread(self) -> np.ndarray:
        """What each symbol adds to the sum of its row's surprises, beyond their mean."""
        if self.fit.counts.weighted is None:
            return self.surprises - self.mean_surprise[self.owner]
        table, (leaf, _, rows, _) = Matrix.of(self.fit.counts.for_leaves, 0), self.leaves
        surprises = np.log(table.totals(rows)[leaf] / table.at(rows[leaf], self.symbols))
        mean = self.total(self._weights * surprises) / self.sizes
        return self._weights * (surprises - mean[self.owner])

    def variance(self, blocks: np.ndarray | None = None) -> np.ndarray:
        """Of each row's conditional entropy, if these `blocks` of symbols are independent."""
        spread, owner = self._spread, self.owner
        if blocks is not None:
            first = np.flatnonzero(np.diff(blocks, prepend=-1))
            spread, owner = np.add.reduceat(spread, first), owner[first]
        n = np.maximum(self.fit.num_observations, 1)
        # The second term is all that is left when the symbols are equally likely, or certain.
        squares = np.bincount(owner, spread**2, len(n))
        return squares / self.sizes / n + (self.parameters / 2 + 1) * (self.design_effect / n) ** 2

    @cached_property
    def std(self) -> np.ndarray:
        """About the posterior's standard deviation, with no draws."""
        return np.sqrt(self.variance())
