"""Sweep a ledger under its candidates, a block of lanes at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from bct_jax.inference.fits.averaged.candidates import LEVELS, ByDepth, Candidates
from bct_jax.inference.fits.averaged.ledger import Ledger, on_device
from bct_jax.kernels.averaging.lane_evidence import log_evidences
from bct_jax.kernels.averaging.lane_sweeps import evidence_and_entropy, sweep_lanes
from bct_jax.kernels.averaging.leaf_terms import Cells, Lanes, log_estimates
from bct_jax.kernels.averaging.mixture import NO_PLACE, Mixture
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spare_threads, spread
from bct_jax.runtime.progress import progress
from bct_jax.runtime.shapes import bucket, padded

Kept = TypeVar("Kept")

NEGLIGIBLE = -36.0
"""The log of a probability that float64 cannot add to 1."""

_WORTH_CUTTING = 0.85
_WORTH_A_FORECAST = 2**22
"""Rows from which a pass reports each block of lanes."""
LANES_AT_ONCE = 8
_NARROWER_BLOCKS = (2**17, 2**18, 2**23)
"""Past each of these numbers of rows, a block has half the lanes."""


def log_sum(logs: np.ndarray, axis: Any, keepdims: bool = False) -> np.ndarray:
    """log Σ exp, where some or all terms may be -inf."""
    top = np.maximum(logs.max(axis, keepdims=True), np.finfo(float).min)
    with np.errstate(divide="ignore"):
        total = top + np.log(np.exp(logs - top).sum(axis, keepdims=True))
    return total if keepdims else total.squeeze(axis)


def weighted_mean(log_joint: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each sequence, the posterior mean over candidates."""
    weights = np.exp(log_joint - log_joint.max((1, 2), keepdims=True))
    return (weights * values).sum((1, 2)) / weights.sum((1, 2))


def of_lanes(values: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """From an array over candidates, each sequence's `lanes`."""
    return np.take_along_axis(values, lanes[:, None], 2)


def heaviest_of(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape and lane of each sequence's candidate of greatest weight."""
    # Rounded, so that a tie goes to the first candidate on any device.
    best = log_weights.reshape(len(log_weights), -1).round(8).argmax(1)
    return np.divmod(best, log_weights.shape[2])


def likely_lanes(log_weights: np.ndarray) -> np.ndarray:
    """Each sequence's heaviest lanes, in order: enough to hold all of any weight."""
    of_lane = log_weights.max(1)
    needed = int((of_lane > NEGLIGIBLE).sum(1).max())
    return np.sort(np.argsort(-of_lane, 1, kind="stable")[:, : bucket(needed, LANES_AT_ONCE)], 1)


class Likely(NamedTuple):
    """The lanes and rows that matter to a posterior.

    Attributes:
        lanes: Each sequence's lanes, by their numbers among the candidates'.
        log_joint: The log of each such candidate's prior weight times its evidence or, in a
            mixture made for best trees, times the joint probability of the data and its best tree.
    """

    lanes: np.ndarray
    log_joint: np.ndarray
    ledger: Ledger
    mixture: Mixture


@dataclass(frozen=True)
class Passes:
    """The passes over one ledger."""

    ledger: Ledger
    candidates: Candidates

    def at(self, depths: np.ndarray) -> "Passes":
        """With other maximum depths. Deeper rows do no harm, so they go only if they are many."""
        candidates, deepest = self.candidates.at(depths), int(depths.max())
        if self.ledger.level_start[deepest + 1] < _WORTH_CUTTING * len(self.ledger):
            return Passes(self.ledger.down_to(deepest), candidates)
        moved = Passes(self.ledger, candidates)
        vars(moved)["cells"] = self.cells
        return moved

    @property
    def room(self) -> int:
        """The sequences that the kernels have room for."""
        return len(self.ledger.counts.roots)

    @cached_property
    def cells(self) -> Cells:
        """The counts for `log_estimates`."""
        return self.ledger.cells(self.candidates)

    @cached_property
    def by_depth(self) -> ByDepth:
        """The betas' tables."""
        return self.candidates.by_depth(self.room, self.ledger.num_depths)

    @property
    def all_lanes(self) -> np.ndarray:
        """Every lane for every sequence."""
        return np.tile(np.arange(len(self.candidates.level)), (self.ledger.num_sequences, 1))

    def blocks(self, lanes: np.ndarray) -> Iterator[tuple[slice, Lanes]]:
        """Ranges of the columns of `lanes`, and those lanes for a kernel, filled up with copies."""
        width = LANES_AT_ONCE >> int(np.searchsorted(_NARROWER_BLOCKS, len(self.ledger)))
        for first in range(0, lanes.shape[1], width):
            columns = np.minimum(first + np.arange(width), lanes.shape[1] - 1)
            block = slice(first, min(first + width, lanes.shape[1]))
            yield block, self.candidates.lanes(lanes[:, columns], self.room)

    @property
    def _is_large(self) -> bool:
        return len(self.ledger) > _WORTH_A_FORECAST

    def _each(self, work: Callable[[Any], Kept], parts: list[Any]) -> list[Kept]:
        def counted(part: Any) -> Kept:
            result = work(part)
            advance(1)
            return result

        remedy = "pass a lower depth, or use less data"
        with progress("Averaging priors", len(parts), remedy, self._is_large) as advance:
            return spread(counted, parts)

    def _sweep_blocks(
        self, lanes: np.ndarray, keep: Callable[[slice, np.ndarray], Kept], best_below: Any = None
    ) -> tuple[np.ndarray, tuple[Kept, ...]]:
        """The log joint of these lanes, and what `keep` makes of each block's log odds."""
        links, cells, tables = self.ledger.links, self.cells, (*self.by_depth.logs, best_below)

        def work(part: tuple[slice, Lanes]) -> tuple[np.ndarray, Kept]:
            block, width = part[0], part[0].stop - part[0].start
            log_pe, of_complete = compiled(log_estimates, brief=self.ledger.is_small)(
                cells, part[1]
            )
            at_roots, log_odds = compiled(sweep_lanes, brief=self.ledger.is_small)(
                links, log_pe, *tables
            )
            shapes = np.concatenate([at_roots, of_complete], 1)[: len(lanes), :, :width]
            return shapes, keep(block, np.asarray(log_odds)[: len(self.ledger), :, :width])

        shapes, kept = zip(*self._each(work, list(self.blocks(lanes))), strict=True)
        return self.as_log_joint(np.concatenate(shapes, 2), lanes), kept

    def as_log_joint(self, rescaled: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        """From the rescaled log evidences that the kernels give."""
        return rescaled + of_lanes(self.candidates.log_scale, lanes) + self.candidates.log_prior

    def log_joint(self, lanes: np.ndarray) -> np.ndarray:
        """The log prior weight plus log evidence of the candidates in each sequence's `lanes`."""
        ledger, blocks = self.ledger, [block for _, block in self.blocks(lanes)]
        # Stacked to one length, so that any number of lanes share a kernel.
        room = max(len(self.candidates.level), 2 * len(LEVELS))
        spare = blocks[:1] * (room // blocks[0].level.shape[1] - len(blocks))
        stack = jax.tree.map(lambda *arrays: np.stack(arrays), *blocks, *spare)
        arrays, tables = (ledger.links, ledger.busy, self.cells, stack), self.by_depth.logs

        def work(own: np.ndarray) -> np.ndarray:
            chosen = np.array([own[0], own[-1] + 1], np.int32)
            return np.asarray(compiled(log_evidences)(*arrays, chosen, *tables))[own]

        count = len(blocks) if self._is_large else min(len(blocks), spare_threads())
        shares = np.array_split(np.arange(len(blocks)), count)
        rescaled = np.concatenate([block for part in self._each(work, shares) for block in part], 2)
        return self.as_log_joint(rescaled[: len(lanes), :, : lanes.shape[1]], lanes)

    def log_odds_at(self, places: np.ndarray) -> np.ndarray:
        """The log odds of a split at a few rows, shape (rows, betas, lanes)."""
        return np.concatenate(
            self._sweep_blocks(self.all_lanes, lambda _, odds: odds[places])[1], 2
        )

    def with_entropies(self, lanes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`log_joint`, and each candidate's conditional entropy, which is NaN with no data."""
        candidates, links = self.candidates, self.ledger.links
        cells = self.ledger.cells(candidates, for_entropy=True)
        # A lone beta is doubled, so as to share the kernel that compares a prior with its rivals.
        spare = int(candidates.num_betas == 1)
        tables = [np.repeat(table, 1 + spare, 2) for table in self.by_depth.logs]

        def work(part: tuple[slice, Lanes]) -> np.ndarray:
            return np.array(
                compiled(evidence_and_entropy, brief=self.ledger.is_small)(
                    links, cells, part[1], *tables
                )
            )

        both = np.concatenate(self._each(work, list(self.blocks(lanes))), 3)
        rescaled, entropy = both[:, : len(lanes), spare:, : lanes.shape[1]]
        n = candidates.root.sum(1)[:, None, None]
        return self.as_log_joint(rescaled, lanes), entropy / np.where(n > 0, n, np.nan)

    def _within_reach(self, log_odds: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
        """The rows that a tree has more than a negligible chance to hold, by an upper bound."""
        ledger = self.ledger
        found, reach = [np.arange(ledger.num_sequences)], log_weights
        slot = np.full(len(ledger), -1)
        for level in ledger.levels()[1:]:
            reach = reach + np.minimum(log_odds[found[-1]], 0)
            is_open = (reach > NEGLIGIBLE).any((1, 2))
            if not is_open.any():
                break
            slot[found[-1][is_open]] = np.flatnonzero(is_open)
            above = slot[ledger.parent[level]]
            found.append(level.start + np.flatnonzero(above >= 0))
            reach = reach[above[above >= 0]]
        return np.concatenate(found)

    def likely(self, log_weights: np.ndarray, for_best_trees: bool = False) -> Likely:
        """Sweep the lanes of any weight again, and keep the rows that their trees can reach."""
        ledger, candidates, betas = self.ledger, self.candidates, self.candidates.num_betas
        lanes = likely_lanes(log_weights)
        log_weights = of_lanes(log_weights, lanes)
        best_below, prior_odds = (
            self.by_depth.best_subtrees() if for_best_trees else (None, self.by_depth.log_odds)
        )

        def keep(block: slice, log_odds: np.ndarray) -> tuple[slice, np.ndarray, np.ndarray]:
            own = log_weights[:, :betas, block]
            if for_best_trees:
                # Any beta's best tree may be wanted, as long as its lane is likely.
                own = np.broadcast_to(log_weights[..., block].max(1, keepdims=True), own.shape)
            rows = self._within_reach(log_odds, own)
            return block, rows, log_odds[rows]

        log_joint, parts = self._sweep_blocks(lanes, keep, best_below)
        orders = np.arange(log_weights.shape[1] - betas)
        deepest = (orders * (log_weights[:, betas:].max(2) > NEGLIGIBLE)).max(1)
        kept = ledger.depth <= deepest[ledger.owner]
        kept[np.concatenate([rows for _, rows, _ in parts])] = True
        pruned, places = ledger.subset(kept), np.cumsum(kept) - 1
        log_odds = np.full((pruned.capacity, betas, lanes.shape[1]), -np.inf)
        for block, rows, part in parts:
            log_odds[places[rows], :, block] = part

        weights = padded(np.exp(log_weights), self.room)
        sums = weights.reshape(self.room, -1).cumsum(1)
        mixture = on_device(
            Mixture,
            pruned.places(NO_PLACE),
            log_odds,
            prior_odds,
            weights,
            sums / np.maximum(sums[:, -1:], 0.5),
            candidates.lanes(lanes, self.room),
            candidates.flat,
            padded(candidates.centred, self.room, 1),
        )
        return Likely(lanes, log_joint, pruned, mixture)
