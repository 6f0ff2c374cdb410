"""Sweep an index of contexts under its candidates, a block of alphas at a time.

An array `alphas` has a row for each sequence, of numbers among the candidates' alphas.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jax import Array

from bct_jax.inference.counting.entropy_cells import entropy_cells
from bct_jax.inference.fits.averaged.context_index import ContextIndex
from bct_jax.inference.fits.averaged.selection import selected_cells, selected_contexts
from bct_jax.inference.fits.by_depth import ByDepth
from bct_jax.inference.fits.candidates import Candidates
from bct_jax.inference.fits.weights import ALPHAS_AT_ONCE, likely_alphas, of_alphas
from bct_jax.kernels.contexts.context_tree import ContextTree
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.information.candidates import evidence_and_entropy, log_evidences
from bct_jax.kernels.leaves.dirichlet.model import Alphas, Dirichlet
from bct_jax.kernels.leaves.dirichlet.terms import LeafTerms, SparseCounts, log_terms
from bct_jax.kernels.trees.averaged_evidence import Betas
from bct_jax.kernels.trees.averaged_sweep import sweep_many
from bct_jax.kernels.trees.mixture import MAX_ORDERS, Mixture, SplitOdds
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.devices import spread
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.progress import progress
from bct_jax.runtime.settings import on_cpu
from bct_jax.runtime.shapes import SHORTEST, bucket, chunk_cells, padded

Result = TypeVar("Result")


_MOST_IN_CACHE = 2**19
"""Rows times alphas."""
_WORTH_A_BAR = 2**20
"""Rows from which a sweep reports each block of alphas."""
_rehearsed: set[tuple[int, ...]] = set()


def _most_in_a_block() -> int:
    """Rows times alphas, for which a sweep takes up to 48 bytes each."""
    return max(2**23, 4 * chunk_cells())


class PrunedPosterior(NamedTuple):
    """The alphas and the contexts that matter to a posterior, and that posterior for a kernel."""

    alphas: np.ndarray
    index: ContextIndex  # type: ignore[assignment]
    mixture: Mixture[Dirichlet]


@dataclass(frozen=True)
class Sweeper:
    """The sweeps over one index.

    Attributes:
        selected: Its contexts, cells and terms, if they were picked from another sweeper's.
        only_compiles: Whether the sweeps only give the shapes of their results.
    """

    index: ContextIndex
    candidates: Candidates
    selected: tuple[ContextTree, SparseCounts, Array] | None = None
    only_compiles: bool = False

    def within(self, kept: np.ndarray, may_split: np.ndarray | None = None) -> "Sweeper":
        """That of one sequence's `ContextIndex.subset`."""
        part = self.index.subset(kept, may_split)
        contexts = selected_contexts(self.contexts, kept, part)
        selected = contexts, selected_cells(self.cells, kept, part), self.terms
        return Sweeper(part, self.candidates, selected)

    @property
    def room(self) -> int:
        """The sequences that the kernels have room for."""
        return len(self.index.counts.roots)

    def kernel(
        self, kernel: Callable[..., Result], may_be_brief: bool = True
    ) -> Callable[..., Result]:
        """`compiled`, for this index."""
        found = compiled(kernel, brief=may_be_brief and self.index.is_small)
        return found.ahead if self.only_compiles else found

    @property
    def contexts(self) -> ContextTree:
        """The rows for a kernel."""
        return self.selected[0] if self.selected else self.index.contexts

    @cached_property
    def cells(self) -> SparseCounts:
        """The counts for `log_terms`."""
        if self.selected:
            return self.selected[1]
        return self.index.cells(self.candidates, may_be_dense=True, ahead=self.only_compiles)

    @cached_property
    def terms(self) -> Array:
        """Their `log_terms` under all the alphas, which every sweep shares."""
        if self.selected:
            return self.selected[2]
        return self.kernel(log_terms)(self.cells, self.for_kernel(self.all_alphas))

    @cached_property
    def by_depth(self) -> ByDepth:
        """The betas' tables."""
        return self.candidates.by_depth(self.room, self.index.num_depths)

    @cached_property
    def betas(self) -> Betas:
        """The same for `log_evidences`."""
        first, ratios = self.by_depth.beside(self.candidates.leading_beta)
        depth = np.int32(self.candidates.depths.max())
        return on_device(Betas, first, ratios, depth)

    @property
    def inner(self) -> int:
        """The room for the rows above the greatest D."""
        return self.index.inner_capacity(int(self.candidates.depths.max()))

    @cached_property
    def all_alphas(self) -> np.ndarray:
        """Every α for every sequence."""
        return np.tile(np.arange(len(self.candidates.level)), (self.index.num_sequences, 1))

    def _are_all(self, alphas: np.ndarray) -> bool:
        return np.array_equal(alphas, self.all_alphas)

    def widest(self, alphas: np.ndarray) -> int:
        """A block for a sweep that keeps little. Wider is quicker, while it fits the cache."""
        width = ALPHAS_AT_ONCE
        if self.index.is_small:
            return width
        while 2 * width * self.inner <= _MOST_IN_CACHE and alphas.shape[1] % (2 * width) == 0:
            width *= 2
        return width

    def blocks(self, alphas: np.ndarray, width: int = ALPHAS_AT_ONCE) -> Iterator[np.ndarray]:
        """The columns of `alphas`, at most `width` at a time, and filled up with copies."""
        if len(self.candidates.level) == 1 and self.index.capacity > SHORTEST:
            width = 1
        elif not on_cpu() and width == ALPHAS_AT_ONCE:
            width = bucket(alphas.shape[1], width)
        while width > 1 and width * self.index.capacity > _most_in_a_block():
            width = (width + 1) // 2
        for first in range(0, alphas.shape[1], width):
            columns = np.minimum(first + np.arange(width), alphas.shape[1] - 1)
            yield alphas[:, columns]

    def for_kernel(self, block: np.ndarray) -> Alphas:
        """The values of a block of alphas."""
        level: Any = padded(self.candidates.level[block], self.room, 1)
        is_centred: Any = padded(self.candidates.is_centred[block], self.room)
        return Alphas(level, is_centred)

    def leaves(self, block: np.ndarray) -> LeafTerms:
        """What a sweep under a block of alphas reads."""
        chosen: Any = None if self._are_all(block) else padded(block.astype(np.int32), self.room)
        return LeafTerms(self.cells, self.terms, chosen)

    def each(
        self, work: Callable[[np.ndarray], Result], alphas: np.ndarray, width: int = ALPHAS_AT_ONCE
    ) -> list[Result]:
        """`work` of each block."""

        def counted(block: np.ndarray) -> Result:
            result = work(block)
            advance(1)
            return result

        blocks, remedy = list(self.blocks(alphas, width)), "pass a lower depth, or use less data"
        is_long = len(self.index) > _WORTH_A_BAR
        with progress("Averaging priors", len(blocks), remedy, is_long) as advance:
            return spread(counted, blocks)

    def as_log_joint(self, rescaled: np.ndarray, alphas: np.ndarray) -> np.ndarray:
        """From the rescaled log evidences that the kernels give, with any padding."""
        offsets = self.candidates.log_offsets
        offsets = offsets if self._are_all(alphas) else of_alphas(offsets, alphas)
        sequences, priors, width = offsets.shape
        rescaled = rescaled[:sequences, :priors, :width]
        return rescaled + offsets[:, : rescaled.shape[1]]

    def _evidences(self, block: np.ndarray) -> Array:
        kernel = self.kernel(log_evidences, may_be_brief=False)
        return kernel(self.contexts, self.leaves(block), self.betas, inner=self.inner)

    def log_joint(self, alphas: np.ndarray) -> np.ndarray:
        """The log prior weight plus log evidence of the candidates with each sequence's alphas."""
        parts = self.each(lambda own: np.asarray(self._evidences(own)), alphas, self.widest(alphas))
        return self.as_log_joint(self.candidates.from_leading(np.concatenate(parts, 2)), alphas)

    def _sweep(self, block: np.ndarray, best_below: Any = None) -> tuple[Array, Array]:
        arrays = self.contexts, self.leaves(block), self.by_depth.logs, best_below
        # A best tree is never asked to split at depth D, where most rows may lie.
        if best_below is None or self.inner == self.index.capacity:
            return self.kernel(sweep_many)(*arrays)
        return self.kernel(sweep_many)(*arrays, self.betas.depth, inner=self.inner)

    def rehearsal(self) -> "Sweeper | None":
        """One that `only_compiles`, unless shapes like these have been swept before."""
        sizes = self.index.capacity, self.inner, self.room, self.index.counts.num_rows
        if (shape := (*sizes, self.all_alphas.shape[1], bool(self.selected))) in _rehearsed:
            return None
        _rehearsed.add(shape)
        return replace(self, only_compiles=True)

    def compile_ahead(self, alphas: np.ndarray) -> None:
        """Start side by side on the programs for `log_joint`, and for the best trees after it."""
        if (rehearsal := self.rehearsal()) is None:
            return
        rehearsal._evidences(next(self.blocks(alphas, self.widest(alphas))))
        best = next(self.blocks(self.all_alphas[:, :ALPHAS_AT_ONCE]))
        rehearsal._sweep(best, self.by_depth.logs[0])

    def in_logarithms(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Under every β and α, however improbable: the log joint, and some rows' log odds."""

        def work(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            at_roots, log_odds = self._sweep(block)
            return np.asarray(at_roots), np.asarray(log_odds)[places]

        parts = zip(*self.each(work, self.all_alphas), strict=True)
        at_roots, log_odds = (np.concatenate(part, 2) for part in parts)
        size = len(self.candidates.level)
        return self.as_log_joint(at_roots, self.all_alphas), log_odds[..., :size]

    def split_odds(self, alphas: np.ndarray, best: bool = False) -> tuple[np.ndarray, SplitOdds]:
        """The log joint under each β, and the odds of splits; or both for the `best` trees."""
        best_below, prior_odds = (
            self.by_depth.best_subtrees() if best else (None, self.by_depth.log_odds)
        )
        parts = self.each(lambda block: self._sweep(block, best_below), alphas)
        at_roots, log_odds = zip(*parts, strict=True)
        joined: Any = log_odds[0]
        if len(parts) > 1 or joined.shape[2] > alphas.shape[1]:
            joined = np.concatenate(log_odds, 2)[..., : alphas.shape[1]]
        odds = on_device(SplitOdds, self.index.places, joined, prior_odds)
        return self.as_log_joint(np.concatenate(at_roots, 2), alphas), odds

    def _entropies(
        self, cells: SparseCounts, weighted: SparseCounts | None, block: np.ndarray
    ) -> np.ndarray:
        # A lone beta is doubled, so as to share the kernel that compares a prior with its rivals.
        spare = int(self.candidates.num_betas == 1)
        tables = tuple(np.repeat(table, 1 + spare, 2) for table in self.by_depth.logs)
        kernel = self.kernel(evidence_and_entropy)
        arrays = self.contexts, cells, self.for_kernel(block), tables, weighted
        return np.array(kernel(*arrays))[:, :, spare:]

    def with_entropies(
        self, alphas: np.ndarray, counts: Counts | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`log_joint`, and each candidate's conditional entropy, which is NaN with no data.

        The entropies follow any weights in `counts`.
        """
        index, weighted = self.index, None
        cells = index.cells(self.candidates, for_entropy=True)
        if counts is not None and counts.weighted is not None:
            shares = self.candidates.shares(counts.alphabet_size, self.room)
            complete = np.asarray(cells.level), int(np.asarray(cells.sizes)[2]), cells.orders
            weighted = entropy_cells(counts, index.rows, index.owner, shares, complete)
        parts = self.each(partial(self._entropies, cells, weighted), alphas)
        rescaled, entropy = np.concatenate(parts, 3)
        n = self.candidates.root.sum(1)[:, None, None]
        return self.as_log_joint(rescaled, alphas), entropy[: len(n)] / np.where(n > 0, n, np.nan)

    def posterior(self, log_weights: np.ndarray) -> PrunedPosterior:
        """Sweep the alphas of any weight, and keep each context's odds."""
        candidates, alphas = self.candidates, likely_alphas(log_weights)
        _, odds = self.split_odds(alphas)
        weights = np.zeros((self.room, candidates.num_betas + MAX_ORDERS, alphas.shape[1]))
        weights[: len(alphas), : log_weights.shape[1]] = np.exp(of_alphas(log_weights, alphas))
        sums = weights.reshape(self.room, -1).cumsum(1)
        centred = padded(candidates.centred, self.room, 1)
        model = partial(Dirichlet, gap_leaves=candidates.gap_leaves)
        leaves = on_device(model, candidates.flat, self.for_kernel(alphas), centred)
        arrays = (
            odds.place,
            odds.log_odds,
            odds.prior_odds,
            weights,
            sums / np.maximum(sums[:, -1:], 0.5),
        )
        return PrunedPosterior(alphas, self.index, on_device(Mixture, *arrays, leaves))
