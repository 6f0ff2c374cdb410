"""Draw from a fit in chunks that fill a forest. A draw depends on its number, not its chunk."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from jax.sharding import Mesh

from bct_jax.chains.chain_forest import ChainForest
from bct_jax.chains.entropy_rate import compile_solvers_ahead, entropy_rates
from bct_jax.chains.information import Curves
from bct_jax.chains.passage import first_passages
from bct_jax.data.encoded import Encoded
from bct_jax.inference.fits.fit import Fit
from bct_jax.kernels.chains.passage import end_parameters
from bct_jax.kernels.stationary.by_depth import gains_beyond
from bct_jax.kernels.stationary.visits import Visits
from bct_jax.kernels.trees.drawing import NODES_PER_TREE_SLOT, draw_chunk, draw_parameters
from bct_jax.kernels.trees.forest import SMALLEST_FOREST, order_leaves
from bct_jax.model.alphabet import Alphabet
from bct_jax.model.from_forest import host_size
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.devices import sized_for, spread
from bct_jax.runtime.limits import MAX_TREE_CELLS, whole_number
from bct_jax.runtime.memory import in_less_memory, out_of_memory
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.progress import Advance
from bct_jax.runtime.shapes import bucket, chunk_cells, padded, room_for

Result = TypeVar("Result")

_FILL = 0.9
_HEADROOM = 4
FEWEST_DRAWS, _MOST_DRAWS = 400, 10_000
_CELLS_FOR_ONE, _CELLS_FOR_ALL, _CELLS_FOR_A_ROOT = 2**25, 2**29, 32
"""Nodes times m over all the draws, which take some seconds for one sequence."""


def draws_wanted(num_samples: Any) -> int | None:
    """A checked `num_samples`, or None for "auto"."""
    if not isinstance(num_samples, str):
        return whole_number("num_samples", num_samples, 1)
    if num_samples != "auto":
        raise TypeError(f'num_samples must be a whole number or "auto", not {num_samples!r}')
    return None


def affordable_draws(mean_nodes: np.ndarray, alphabet_size: int) -> int:
    """What "auto" means for sequences whose trees have these mean sizes, in whole hundreds."""
    cells = mean_nodes * alphabet_size + _CELLS_FOR_A_ROOT
    draws = min(_CELLS_FOR_ONE / cells.max(), _CELLS_FOR_ALL / cells.sum())
    return int(np.clip(draws // 100 * 100, FEWEST_DRAWS, _MOST_DRAWS))


def forest_capacity(nodes: float, in_all: float, alphabet_size: int) -> int:
    """The room in a forest that must hold so many nodes, for a job that has so many `in_all`."""
    usual = 2 * chunk_cells() >> (alphabet_size - 1).bit_length()
    return bucket(nodes, max(room_for(in_all, usual), 4096))


def visits_in(fit: Fit, data: Encoded) -> Visits | None:
    """What `auto` holds its rates to. The paper's model has none."""
    if not (counts := fit.counts).ends:
        return None
    with_past = padded(data.with_past(counts.depth_capacity).astype(np.int32), len(counts.roots))
    # A posterior that release 0.2 stored keeps its answers: with no visits, nothing is held.
    return on_device(partial(Visits, counts), with_past * fit.candidates.gap_leaves)


@dataclass(frozen=True)
class Sampler:
    """`num_samples` draws for each of a fit's sequences, which are `rows` of some batch."""

    fit: Fit
    data: Encoded
    seed: np.uint64
    num_samples: int
    mesh: Mesh | None = None
    rows: range = range(1)

    @property
    def alphabet(self) -> Alphabet:
        """The labels."""
        return self.data.alphabet

    @cached_property
    def _visits(self) -> Visits | None:
        return visits_in(self.fit, self.data)

    @cached_property
    def mean_nodes(self) -> np.ndarray:
        """The expected size of each sequence's trees. Refuses trees that would not fit."""
        mean = self.fit.survey[0]
        limit = MAX_TREE_CELLS // len(self.alphabet) // _HEADROOM
        if mean.max() > limit:
            raise ValueError(
                f"drawn trees would have {mean.max():.3g} nodes or more on average and not fit in "
                f"memory (the limit is {limit:,}); raise beta above 1 - 1/m, or lower depth"
            )
        return mean

    @cached_property
    def _spent(self) -> np.ndarray:
        """The room that the draws before each sequence's take, and then the total."""
        cost = np.maximum(self.mean_nodes / _FILL, NODES_PER_TREE_SLOT + 1)
        return np.concatenate([[0], np.cumsum(cost * self.num_samples)])

    @cached_property
    def _capacity(self) -> int:
        largest = _HEADROOM * self.mean_nodes.max()
        with sized_for(self.mesh):
            return forest_capacity(largest, self._spent[-1] + 1, len(self.alphabet))

    @cached_property
    def _chunks(self) -> list[tuple[int, int]]:
        """Ranges of draws that should each fit a forest."""
        spent = self._spent
        marks = np.linspace(0, spent[-1], int(spent[-1] // self._capacity) + 2)
        draws = np.arange(len(spent)) * self.num_samples
        bounds = np.unique(np.interp(marks, spent, draws).round().astype(int)).tolist()
        return list(itertools.pairwise(bounds))

    def compile_ahead(self, for_rates: bool, for_curves: bool = False) -> None:
        """Start on the programs that `_draw` needs, and perhaps on those that read its chains."""
        counts, chunk = self.fit.counts, np.zeros(4, np.int32)
        arrays = counts, self.fit.mixture, self.fit.survey[1], chunk
        with sized_for(self.mesh):
            forest, leaves, seeds = compiled(draw_chunk).ahead(*arrays, capacity=self._capacity)
            order = compiled(order_leaves).ahead(forest, alphabet_size=len(self.alphabet))
            probs = compiled(draw_parameters).ahead(counts, leaves, forest, order)
            if for_rates:
                chains = ChainForest(forest, order, probs, seeds, self.alphabet)
                shares = compile_solvers_ahead(chains, self._visits)
                if for_curves:
                    compiled(gains_beyond).ahead(forest, order, probs, shares, max_trees=len(seeds))

    def _draw(
        self, first: int, stop: int, capacity: int, use: Callable[[ChainForest], Result]
    ) -> list[Result]:
        """If the trees overflow, draw the very same ones in two halves, or in a larger forest."""
        chunk = np.array([self.rows.start, first, stop, self.num_samples], np.int32)
        arrays = self.fit.counts, self.fit.mixture, self.seed ^ self.fit.survey[1], chunk
        forest, leaves, seeds = compiled(draw_chunk)(*arrays, capacity=capacity)
        if host_size(forest) <= capacity:
            order = compiled(order_leaves)(forest, alphabet_size=len(self.alphabet))
            probs = compiled(draw_parameters)(self.fit.counts, leaves, forest, order)
            return [use(ChainForest(forest, order, probs, seeds, self.alphabet, len(self._chunks)))]
        del forest
        if stop - first > 1:
            middle = (first + stop) // 2
            halves = (first, middle), (middle, stop)
            return [result for half in halves for result in self._draw(*half, capacity, use)]
        if capacity * len(self.alphabet) >= MAX_TREE_CELLS:
            raise ValueError(
                f"a drawn tree has over {capacity:,} nodes and does not fit in memory; raise "
                "beta, or lower depth"
            )
        return self._draw(first, stop, 4 * capacity, use)

    def _quarters(self, part: tuple[int, int, int]) -> list[tuple[int, int, int]]:
        """A range of draws and its forest's capacity, in four."""
        first, stop, capacity = part
        if capacity // 4 < max(self.mean_nodes.max(), SMALLEST_FOREST):
            raise out_of_memory(" for one drawn tree", "raise beta, or lower depth")
        bounds = np.unique(np.linspace(first, stop, 5).astype(int)).tolist()
        return [(*draws, capacity // 4) for draws in itertools.pairwise(bounds)]

    def map(self, use: Callable[[ChainForest], Result], advance: Advance) -> list[Result]:
        """`use` of each chunk of draws, in order."""

        def work(chunk: tuple[int, int]) -> list[Result]:
            whole = (*chunk, self._capacity)
            parts = in_less_memory(lambda part: self._draw(*part, use), whole, self._quarters)
            advance(chunk[1] - chunk[0])
            return list(itertools.chain(*parts))

        return [result for results in spread(work, self._chunks, self.mesh) for result in results]

    def entropy_rates(self, advance: Advance) -> tuple[np.ndarray, int]:
        """The rates in nats, shape (rows, num_samples), and how many had to be simulated."""
        parts = self.map(lambda chains: entropy_rates(chains, self._visits)[:2], advance)
        rates, simulated = map(np.concatenate, zip(*parts, strict=True))
        return rates.reshape(len(self.rows), -1), int(simulated.sum())

    def first_passages(
        self, history: np.ndarray, targets: np.ndarray, max_steps: int, advance: Advance
    ) -> np.ndarray:
        """Those of `chains/passage.py`, after a history of D codes."""
        counts, start = self.fit.counts, self.alphabet.start
        newest_first = padded(history[::-1].astype(np.int32), counts.depth_capacity + 1, start)
        end = newest_first[(newest_first >= start).argmax()]

        def solve(chains: ChainForest) -> np.ndarray:
            arrays = counts, self.fit.mixture, chains.forest, chains.seeds, end
            at_ends = compiled(end_parameters)(*arrays)
            return first_passages(chains, at_ends, newest_first, targets, max_steps)

        return np.concatenate(self.map(solve, advance), 2)

    def curves(self, advance: Advance) -> Curves:
        """Those of the same draws, row after row."""
        return Curves.joined(
            self.map(lambda chains: Curves.of(chains, entropy_rates(chains, self._visits)), advance)
        )
