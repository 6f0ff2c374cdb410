"""The evidence of every segment between candidate cuts, from passes that learn as they go.

Here a place is a number of scored symbols: a cut at k leaves k of them before it.
"""

from collections.abc import Callable

import jax
import numpy as np

from bct_jax.inference.counting.host_counts import rows_in_use
from bct_jax.inference.counting.table_builder import count, rows_to_learn
from bct_jax.inference.fits.problem import Problem
from bct_jax.kernels.learning.one_prior import learn_evidence
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread, threads_per_device
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.progress import Advance, progress
from bct_jax.runtime.shapes import SHORTEST, block_rows, bucket, padded

_MOST_STARTS = 128
_FEWEST_ROWS = 512
_MEMORY_BYTES = 2**29


def _log_length_prior(lengths: np.ndarray) -> np.ndarray:
    """log(L - 1), and -inf for a segment too short to exist."""
    return np.log(lengths - 1.0, where=lengths > 1, out=np.full(np.shape(lengths), -np.inf))


def cell_edges(cuts: np.ndarray, total: int) -> np.ndarray:
    """Candidate k stands for the places from `edges[k]` up to `edges[k + 1]`."""
    return np.concatenate([[2], (cuts[:-1] + cuts[1:]) // 2 + 1, [total - 1]])


def padded_size(num_cuts: int, several: bool) -> int:
    """The candidates that the kernels have room for."""
    size = bucket(num_cuts, 64)
    return min(size, -(-num_cuts // 1024) * 1024) if several else size


class SegmentScorer:
    """Scores the segments of one sequence."""

    def __init__(self, problem: Problem, prior: Hyperparameters, positions: np.ndarray) -> None:
        self.prior, lead = prior, problem.depth - problem.context_only
        codes = problem.data.led_by_starts(lead).codes
        self._positions = positions.astype(np.int32) + lead
        self._counts = problem.fit.counts if problem.is_auto else count(problem.data, problem.depth)
        self._prior = prior.for_kernel(self._counts.depth_capacity)
        self._codes = jax.device_put(padded(codes, bucket(len(codes), SHORTEST)))
        used = rows_in_use(self._counts)
        self._capacity = min(max(1 << used.bit_length(), _FEWEST_ROWS), rows_to_learn(self._counts))

    def _pass(
        self, positions: np.ndarray, starts: np.ndarray, use: Callable[[int, np.ndarray], None]
    ) -> None:
        """Give `use` each block's first step, and the evidence from each start to each step."""
        steps = min(block_rows(len(starts) // 2), bucket(len(positions), SHORTEST), 2**13)
        learnt, so_far = None, np.zeros(len(starts))
        for first in range(starts[0], len(positions), steps):
            block = positions[first : first + steps]
            learnt, within = compiled(learn_evidence, donate="learnt")(
                learnt,
                self._counts,
                self._prior,
                self._codes,
                padded(block, steps, block[0]),
                (starts - first).astype(np.int32),
                capacity=self._capacity,
            )
            evidence = so_far + np.asarray(within)[: len(block)]
            use(first, evidence)
            so_far = evidence[-1]

    @cached_property
    def _from_the_ends(self) -> list[np.ndarray]:
        """Entry k scores the first k symbols, or the last k: evidence ignores their order."""

        def run(positions: np.ndarray) -> np.ndarray:
            parts = [np.zeros((1, 1))]

            def keep(_: int, evidence: np.ndarray) -> None:
                parts.append(evidence)
                advance(len(evidence))

            self._pass(positions, np.zeros(1, int), keep)
            return np.concatenate(parts)[:, 0] + _log_length_prior(np.arange(len(positions) + 1))

        with progress(
            "Both ends", 2 * len(self._positions), "lower depth, or use less data"
        ) as advance:
            return spread(run, [self._positions, self._positions[::-1]])

    @property
    def whole(self) -> float:
        """The score of the sequence uncut."""
        return float(self._from_the_ends[0][-1])

    def _fill_rows(
        self, between: np.ndarray, cuts: np.ndarray, rows: range, advance: Advance
    ) -> None:
        own = slice(rows.start, min(rows.stop, len(cuts)))

        def keep(first: int, evidence: np.ndarray) -> None:
            ends = slice(*np.searchsorted(cuts, [first, first + len(evidence)], side="right"))
            lengths = cuts[ends] - cuts[own, None]
            scores = evidence[cuts[ends] - first - 1, : len(lengths)].T
            between[own, ends] = scores + _log_length_prior(lengths)
            advance(len(evidence))

        self._pass(self._positions, padded(cuts[own], len(rows), cuts[-1]), keep)

    def between(self, cuts: np.ndarray) -> np.ndarray:
        """The scores from each candidate to each other, padded."""
        size = padded_size(len(cuts), several=True)
        bytes_each = 4 * self._capacity * (self._counts.alphabet_size + 3)
        bytes_each *= 1 + len(self._counts.ends)
        affordable = max(1, _MEMORY_BYTES // threads_per_device() // bytes_each)
        at_once = min(_MOST_STARTS, 1 << (affordable.bit_length() - 1))
        groups = [range(first, first + at_once) for first in range(0, len(cuts), at_once)]
        between = np.full((size, size), -np.inf)
        steps = int((len(self._positions) - cuts[::at_once]).sum())
        with progress("Segments", steps, "lower depth, or pass max_changes=1") as advance:
            spread(lambda rows: self._fill_rows(between, cuts, rows, advance), groups)
        return between

    def ends(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores from the start to each candidate, and from each to the end."""
        prefixes, suffixes = self._from_the_ends
        return prefixes[cuts], suffixes[len(self._positions) - cuts]
