"""Sweep a ledger under its candidates, a block of lanes at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from bct_jax.inference.averaging.candidates import ByDepth, Candidates
from bct_jax.inference.averaging.ledger import Ledger, on_device
from bct_jax.kernels.lane_sweeps import sweep_lanes
from bct_jax.kernels.leaf_terms import Cells, log_estimates
from bct_jax.kernels.mixture import NO_PLACE, Mixture
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.shapes import bucket, padded

NEGLIGIBLE = -36.0
"""The log of a probability that float64 cannot add to 1."""

_LANES_AT_ONCE = 8
_MANY_ROWS = 2**21


def log_sum(logs: np.ndarray, axis: Any, keepdims: bool = False) -> np.ndarray:
    """log Σ exp, where some or all terms may be -inf."""
    top = np.maximum(logs.max(axis, keepdims=True), np.finfo(float).min)
    with np.errstate(divide="ignore"):
        total = top + np.log(np.exp(logs - top).sum(axis, keepdims=True))
    return total if keepdims else total.squeeze(axis)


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
class Sweeps:
    """The passes over one ledger. Whatever does not depend on the depths is made once."""

    ledger: Ledger
    candidates: Candidates

    @property
    def room(self) -> int:
        """The sequences that the kernels have room for."""
        return len(self.ledger.counts.roots)

    @cached_property
    def cells(self) -> Cells:
        """The counts for `log_estimates`."""
        return self.ledger.cells(self.candidates.flat, self.candidates.centred)

    def by_depth(self, depths: np.ndarray | None = None) -> ByDepth:
        """The betas' tables."""
        candidates = self.candidates if depths is None else self.candidates.at(depths)
        return candidates.by_depth(self.room, self.ledger.num_depths)

    @property
    def all_lanes(self) -> np.ndarray:
        """Every lane for every sequence."""
        return np.tile(np.arange(len(self.candidates.level)), (self.ledger.num_sequences, 1))

    def blocks(self, lanes: np.ndarray) -> Iterator[tuple[slice, Any]]:
        """Ranges of the columns of `lanes`, and those lanes for a kernel, filled up with copies."""
        width = _LANES_AT_ONCE if len(self.ledger) <= _MANY_ROWS else 2
        for first in range(0, lanes.shape[1], width):
            columns = np.minimum(first + np.arange(width), lanes.shape[1] - 1)
            block = slice(first, min(first + width, lanes.shape[1]))
            yield block, self.candidates.lanes(lanes[:, columns], self.room)

    def _sweep(
        self, estimates: tuple[Array, Array], tables: tuple[Any, ...], width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rescaled log evidence of every shape, and the rows' log odds."""
        at_roots, log_odds = compiled(sweep_lanes)(self.ledger.links, estimates[0], *tables)
        shapes = np.concatenate([at_roots, estimates[1]], 1)[: self.ledger.num_sequences]
        return shapes[..., :width], np.asarray(log_odds)[: len(self.ledger), :, :width]

    def log_joints(self, *depths: np.ndarray) -> list[np.ndarray]:
        """Each candidate's log prior weight plus log evidence, for each choice of the depths."""
        tables, cells, _ = (
            [self.by_depth(each).logs for each in depths],
            self.cells,
            self.ledger.links,
        )

        def work(block: tuple[slice, Any]) -> list[np.ndarray]:
            estimates, width = (
                compiled(log_estimates)(cells, block[1]),
                block[0].stop - block[0].start,
            )
            return [self._sweep(estimates, (*logs, None), width)[0] for logs in tables]

        parts = zip(*spread(work, list(self.blocks(self.all_lanes))), strict=True)
        return [
            np.concatenate(part, 2) + self.candidates.log_scale + self.candidates.at(own).log_prior
            for part, own in zip(parts, depths, strict=True)
        ]

    def log_odds_at(self, places: np.ndarray) -> np.ndarray:
        """The log odds of a split at a few rows, shape (rows, betas, lanes)."""
        tables, parts = (*self.by_depth().logs, None), []
        for block, lanes in self.blocks(self.all_lanes):
            estimates = compiled(log_estimates)(self.cells, lanes)
            parts.append(self._sweep(estimates, tables, block.stop - block.start)[1][places])
        return np.concatenate(parts, 2)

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
        of_lane = log_weights.max(1)
        needed = int((of_lane > NEGLIGIBLE).sum(1).max())
        lanes = np.argsort(-of_lane, 1, kind="stable")[:, : bucket(needed, _LANES_AT_ONCE)]
        lanes.sort(1)

        def of_lanes(values: np.ndarray) -> np.ndarray:
            return np.take_along_axis(values, lanes[:, None], 2)

        log_weights, by_depth = of_lanes(log_weights), self.by_depth()
        best_below, prior_odds = (
            by_depth.best_subtrees() if for_best_trees else (None, by_depth.log_odds)
        )
        tables, cells, _ = (*by_depth.logs, best_below), self.cells, ledger.links

        def work(part: tuple[slice, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            block, estimates = part[0], compiled(log_estimates)(cells, part[1])
            shapes, log_odds = self._sweep(estimates, tables, block.stop - block.start)
            own = log_weights[:, :betas, block]
            if for_best_trees:
                # Any beta's best tree may be wanted, as long as its lane is likely.
                own = np.broadcast_to(log_weights[..., block].max(1, keepdims=True), own.shape)
            rows = self._within_reach(log_odds, own)
            return shapes, rows, log_odds[rows]

        blocks = list(self.blocks(lanes))
        shapes, rows, parts = zip(*spread(work, blocks), strict=True)
        orders = np.arange(log_weights.shape[1] - betas)
        deepest = (orders * (log_weights[:, betas:].max(2) > NEGLIGIBLE)).max(1)
        kept = ledger.depth <= deepest[ledger.owner]
        kept[np.concatenate(rows)] = True
        pruned, places = ledger.subset(kept), np.cumsum(kept) - 1
        log_odds = np.full((pruned.capacity, betas, lanes.shape[1]), -np.inf)
        for (block, _), own, part in zip(blocks, rows, parts, strict=True):
            log_odds[places[own], :, block] = part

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
        log_joint = (
            np.concatenate(shapes, 2) + of_lanes(candidates.log_scale) + candidates.log_prior
        )
        return Likely(lanes, log_joint, pruned, mixture)
