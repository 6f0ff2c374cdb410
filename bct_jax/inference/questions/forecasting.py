"""What may follow a history, with the uncertainty in tree and parameters."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from bct_jax.inference.fits.fit import Fit
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.new_symbols.forecasting import Paths, continue_paths
from bct_jax.model.alphabet import Alphabet
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.keys import digest
from bct_jax.runtime.progress import Advance, progress
from bct_jax.runtime.shapes import bucket, chunk_cells

_STEPS_AT_ONCE, _MOST_SHARES = 256, 16


def labelled(codes: np.ndarray, alphabet: Alphabet, stops: np.ndarray) -> np.ndarray:
    """The labels of some paths. With any `stops`, all that follows the first of them is masked."""
    if len(stops) == 0:
        return alphabet.decode(codes)
    is_over = np.zeros(codes.shape, bool)
    np.logical_or.accumulate(np.isin(codes[:, :-1], stops), 1, out=is_over[:, 1:])
    return np.ma.masked_array(alphabet.decode(codes), is_over)


@dataclass(frozen=True)
class Forecaster:
    """So many paths of one length, which go on from the codes of `history` until one of `stops`.

    Attributes:
        program: `continue_paths`, with the arguments before its seed.
    """

    counts: Counts
    program: Callable[..., tuple[Array, Array, Array]]
    history: np.ndarray
    stops: np.ndarray
    seed: np.uint64
    num_paths: int
    length: int

    @classmethod
    def of(
        cls,
        fit: Fit,
        history: np.ndarray,
        stops: np.ndarray,
        seed: np.uint64,
        num_paths: int,
        length: int,
    ) -> "Forecaster":
        """Different posteriors share no random numbers."""
        program = partial(compiled(continue_paths), fit.counts, fit.mixture)
        seed ^= digest(fit.log_evidence, fit.candidates.root)
        return cls(fit.counts, program, history, stops, seed, num_paths, length)

    @property
    def _paths_at_once(self) -> int:
        most = bucket(chunk_cells() // 256 // self.counts.alphabet_size, 16)
        return min(bucket(self.num_paths), most)

    def _shares(self) -> list[np.ndarray]:
        """The first path of each call, in shares that do not depend on the devices."""
        firsts = np.arange(0, self.num_paths, self._paths_at_once)
        return np.array_split(firsts, min(len(firsts), _MOST_SHARES))

    def _blocks(
        self, share: np.ndarray, advance: Advance
    ) -> Iterator[tuple[slice, slice, np.ndarray, np.ndarray]]:
        """Ranges of paths and of steps, with their codes and each step's sum of θ."""
        lead, m = self.counts.depth_capacity, self.counts.alphabet_size
        start = np.pad(self.history, (lead - len(self.history), 0), constant_values=m)
        is_stop = np.isin(range(m), self.stops)
        for first in share.tolist():
            past = np.repeat(start[:, None], self._paths_at_once, 1)
            paths = min(self._paths_at_once, self.num_paths - first)
            is_going = np.arange(self._paths_at_once) < paths
            for step in range(0, self.length, _STEPS_AT_ONCE):
                steps = min(_STEPS_AT_ONCE, self.length - step)
                arrays: list[Any] = [
                    past,
                    is_going,
                    is_stop,
                    np.array([first, step, steps], np.int32),
                ]
                results = self.program(self.seed, Paths(*arrays), steps=_STEPS_AT_ONCE)
                is_going, symbols, sums = map(np.asarray, results)
                past, codes = symbols[steps : steps + lead], symbols[lead : lead + steps, :paths]
                yield slice(first, first + paths), slice(step, step + steps), codes.T, sums[:steps]
                advance(codes.size)

    def codes(self) -> np.ndarray:
        """The paths, shape (paths, length)."""
        codes = np.empty((self.num_paths, self.length), self.history.dtype)

        def work(share: np.ndarray) -> None:
            for paths, steps, block, _ in self._blocks(share, advance):
                codes[paths, steps] = block

        with progress("Simulating", codes.size, "lower length or num_sequences") as advance:
            spread(work, self._shares())
        return codes

    def mean_probs(self) -> np.ndarray:
        """The mean of θ at each step, which varies less than that of the symbols; (length, m)."""

        def work(share: np.ndarray) -> np.ndarray:
            total = np.zeros((self.length, self.counts.alphabet_size))
            for _, steps, _, sums in self._blocks(share, advance):
                total[steps] += sums
            return total

        size = self.num_paths * self.length
        with progress("Forecasting", size, "lower steps or num_samples") as advance:
            return np.sum(spread(work, self._shares()), 0) / self.num_paths
