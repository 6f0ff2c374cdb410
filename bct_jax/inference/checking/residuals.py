"""Whether a fit's predictions are off in groups of symbols: by time, run, phase or sequence."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bct_jax.inference.checking.sample import CLASSES, Sample
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.shapes import items_in_ranges, renumbered

_LOG_LEVEL = np.log(1000)
_BLOCKS, _STEPS_IN_OCTAVE = 8, 4
_FEWEST_CYCLES, _SHORTEST_SPAN = 3, 16


class Verdict(NamedTuple):
    """One check on each row: whether it failed, by how many nats, and a number for its words."""

    failed: np.ndarray
    size: np.ndarray
    number: np.ndarray | None = None


def _sums(keys: np.ndarray, values: np.ndarray, size: int = 0) -> np.ndarray:
    return np.array([np.bincount(keys, column, size) for column in values])


@dataclass(frozen=True)
class Residuals:
    """The four checks that need no other fit. `log_tries` raises the bar when there are many."""

    sample: Sample
    log_tries: float

    @cached_property
    def _moments(self) -> np.ndarray:
        """For each class its residuals, and then their variances; 0 outside a leaf of the tree."""
        observed, chances = self.sample.outcomes
        return np.r_[observed - chances, chances * (1 - chances)] * self.sample.leaves.is_own

    @cached_property
    def _by_last(self) -> np.ndarray:
        """A number for each row and class of the symbol before."""
        sample = self.sample
        last = sample.class_of[sample.data.codes[sample.positions - 1]]
        return sample.owner * CLASSES + last * (sample.known > 0)

    def _verdict(
        self, groups: np.ndarray, strata: np.ndarray | None = None, tries: np.ndarray | int = 1
    ) -> Verdict:
        """What a multiplier for each group and class adds, beyond one for each of the `strata`."""
        rows, width = len(self.sample.data), int(groups.max(initial=0)) + 1
        keys, group = renumbered((self._by_last if strata is None else strata) * width + groups)
        stratum = keys // width
        excess, variance = np.split(_sums(group, self._moments), 2)
        if strata is not None:
            share = variance / np.maximum(_sums(stratum, variance), 1e-300)[:, stratum]
            excess, variance = (
                excess - share * _sums(stratum, excess)[:, stratum],
                variance * (1 - share),
            )
        # The classes' residuals add up to 0, so each has less than a degree of freedom.
        freedom, room = 1 - variance / np.maximum(variance.sum(0), 1e-300), variance + 1
        # Bennett's function, unlike a square, stays below the true gain where events are rare.
        terms = (room + abs(excess)) * np.log1p(abs(excess) / room) - abs(excess)
        parts = (freedom * np.array([terms, variance / room / 2])).sum(1)
        gain, by_chance = _sums(stratum // CLASSES, parts, rows) + 1e-9
        # Chernoff's bound on the p-value, for a gamma law with that mean.
        surprise = gain - by_chance - by_chance * np.log(gain / by_chance)
        size = np.maximum(gain - by_chance, 0) / self.sample.sizes
        is_real = surprise > _LOG_LEVEL + self.log_tries + np.log(tries)
        return Verdict(is_real & (size > self.sample.std), size)

    @cached_property
    def _longest(self) -> np.ndarray:
        """The length of each row's longest sequence, as far as the sample goes."""
        longest = np.ones(len(self.sample.data), int)
        np.maximum.at(longest, self.sample.owner, self.sample.place[1] + 1)
        return longest

    def drift(self) -> Verdict:
        """By eighths of the time since a sequence's start."""
        blocks = self.sample.place[1] * _BLOCKS // self._longest[self.sample.owner]
        return self._verdict(blocks, self._by_last)

    def runs(self) -> Verdict:
        """By how long the last symbol has lasted."""
        sample, steps = self.sample, np.arange(len(self.sample.known))
        follows = (np.diff(sample.positions, prepend=-2) == 1) & (sample.known > 0)
        repeats = follows & (sample.symbols == np.roll(sample.symbols, 1))
        lasted = 1 + steps - np.maximum.accumulate(np.where(repeats, 0, steps))
        before = np.where(follows, np.roll(lasted, 1), 0).astype(np.float32)
        return self._verdict((_STEPS_IN_OCTAVE * np.log2(1 + before)).astype(int))

    def sequences(self) -> Verdict:
        """By the pooled sequence."""
        (sequence, _), owner, rows = self.sample.place, self.sample.owner, len(self.sample.data)
        if len(self.sample.data.sequences[0]) == rows:
            return Verdict(np.zeros(rows, bool), np.zeros(rows))
        first = np.full(rows, sequence.max(initial=0))
        np.minimum.at(first, owner, sequence)
        return self._verdict(sequence - first[owner], self._by_last)

    def _likeliest_periods(self, is_chosen: np.ndarray, span: int) -> np.ndarray:
        """Of some rows: those at whose multiples the residuals are most alike, in spans of time."""
        own = np.flatnonzero(is_chosen[self.sample.owner])
        row = (np.cumsum(is_chosen) - 1)[self.sample.owner[own]]
        number, step = np.divmod(self.sample.place[1][own], span)
        width = int(number.max()) + 1
        keys, unit = renumbered(row * width + number)
        # The last class follows from the others. In its place, ones count the pairs at each lag.
        series = np.r_[self._moments[: len(self._moments) // 2 - 1, own], np.ones((1, len(own)))]
        table = _sums(unit * span + step, series, len(keys) * span).astype(np.float32)
        spectra = np.fft.rfft(table.reshape(len(series), -1, span), 2 * span)
        power = spectra.real**2 + spectra.imag**2
        first = np.flatnonzero(np.diff(keys // width, prepend=-1))
        by_lag = np.fft.irfft(np.add.reduceat(np.array([power[:-1].sum(0), power[-1]]), first, 1))
        periods = np.arange(2, span // 2 + 1)
        multiples, which = items_in_ranges(np.ones_like(periods), -(-span // periods))
        lags = multiples * periods[which]
        alike, pairs = np.add.reduceat(by_lag[..., lags], np.flatnonzero(multiples == 1), 2)
        fits = periods * _FEWEST_CYCLES <= self._longest[is_chosen, None]
        return periods[np.where(fits, alike / np.sqrt(np.maximum(pairs, 1)), -np.inf).argmax(1)]

    def period(self, longest_span: int) -> Verdict:
        """By the position in a sequence, modulo the likeliest period."""
        sample, periods = self.sample, np.ones(len(self.sample.data), int)
        spans = np.clip(2 ** np.ceil(np.log2(self._longest)), _SHORTEST_SPAN, longest_span)
        for span in np.unique(spans[has_data := sample.total() > 0]):
            is_chosen = has_data & (spans == span)
            periods[is_chosen] = self._likeliest_periods(is_chosen, int(span))
        phases = sample.place[1] % periods[sample.owner]
        return self._verdict(phases, sample.owner * CLASSES, spans // 2)._replace(number=periods)
