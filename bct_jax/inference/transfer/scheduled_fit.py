"""Some models of one target, counted as one forest and swept together."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from jax import Array

from bct_jax.data.aligned import Aligned
from bct_jax.inference.fits.averaged.ledger import Ledger, on_device
from bct_jax.inference.fits.averaged.passes import (
    Passes,
    likely_lanes,
    log_sum,
    of_lanes,
    weighted_mean,
)
from bct_jax.inference.fits.layout import Layout, TableLimitError
from bct_jax.inference.fits.tabulating import count_in_room
from bct_jax.inference.transfer.level_priors import LevelCandidates
from bct_jax.inference.transfer.schedules import Schedule, Scope
from bct_jax.kernels.averaging.leaf_terms import Lanes
from bct_jax.kernels.averaging.sourced import entropies_given, fitted_log_probs, sweep_sourced
from bct_jax.kernels.fitting.contexts import FIRST_ROOT
from bct_jax.kernels.fitting.counting import count_reads
from bct_jax.kernels.fitting.reads import Reads
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_AVERAGED_ROWS
from bct_jax.runtime.shapes import SHORTEST, bucket, padded

_FEWEST_ROWS = 8


def span_of(data: Aligned) -> int:
    """The times that a tree has room for."""
    return bucket(data.length, SHORTEST)


def _reads(data: Aligned, schedules: list[Schedule], layout: Layout) -> Reads:
    """A row of gaps, one for each series read, and one of the target for each scope."""
    shape, span = layout.shape, span_of(data)
    series = [read.series for schedule in schedules for read in schedule.order]
    keys: dict[Any, None] = dict.fromkeys([*series, *(each.scope for each in schedules)])
    starts = {key: (1 + row) * span for row, key in enumerate(keys)}
    codes = np.full(bucket(1 + len(keys), _FEWEST_ROWS) * span, data.gap, data.codes.dtype)
    for key, start in starts.items():
        if isinstance(key, Scope):
            np.copyto(codes[start:][: data.length], data.codes[key.target], where=key.mask(data))
        else:
            codes[start:][: data.length] = data.codes[key]
    origin = np.zeros((shape.max_roots, shape.depth_capacity + 1), np.int32)
    for root, (scope, order, _) in enumerate(schedules):
        origin[root, : 1 + len(order)] = starts[scope], *(starts[own] - lag for own, lag in order)
    lengths = padded(np.full(len(schedules), data.length, np.int32), shape.max_roots)
    return on_device(partial(Reads, span=span), codes, origin, lengths)


@dataclass(frozen=True)
class ScheduledFit:
    """Each answer has a leading axis of models."""

    reads: Reads
    ledger: Ledger
    candidates: LevelCandidates

    @classmethod
    def of(cls, data: Aligned, schedules: list[Schedule], layout: Layout) -> "ScheduledFit":
        """Count them. `layout` grows if it must."""
        reads, size = _reads(data, schedules, layout), len(schedules)
        counts = count_in_room(lambda plan: compiled(count_reads)(reads, plan), layout, size)
        children = [data.sizes[[read.series for read in each.order]] for each in schedules]
        depth = max(map(len, children))
        if (ledger := Ledger.of(counts, depth, MAX_AVERAGED_ROWS)).max_depth < depth:
            raise TableLimitError(
                f"more than {MAX_AVERAGED_ROWS:,} contexts occur twice or more, which is the "
                "limit; lower depth"
            )
        m = data.sizes[schedules[0].scope.target]
        root = np.asarray(counts.table)[FIRST_ROOT : FIRST_ROOT + size, :m].astype(int)
        levels = [schedule.source_level for schedule in schedules]
        return cls(reads, ledger, LevelCandidates.for_levels(root, children, levels))

    @cached_property
    def _passes(self) -> Passes:
        return Passes(self.ledger, self.candidates)

    @cached_property
    def _tables(self) -> tuple[np.ndarray, ...]:
        ledger = self.ledger
        with_rows = np.bincount(ledger.owner[ledger.depth == 1], minlength=ledger.num_sequences)
        hazard = self.candidates.hazard(self.candidates.children[:, 0] - with_rows)
        return *self._passes.by_depth.logs, padded(hazard, self._passes.room, np.inf)

    def _sweep(self, lanes: Lanes) -> tuple[Array, Array]:
        return compiled(sweep_sourced)(self.ledger.links, self._passes.cells, lanes, *self._tables)

    @cached_property
    def _log_joint(self) -> np.ndarray:
        lanes = self._passes.all_lanes
        blocks = [np.asarray(self._sweep(own)[0]) for _, own in self._passes.blocks(lanes)]
        rescaled = np.concatenate(blocks, 2)[: len(lanes), :, : lanes.shape[1]]
        return rescaled + self.candidates.log_scale + self.candidates.log_prior

    def log_evidences(self) -> np.ndarray:
        """log P of the symbols in each model's scope."""
        return log_sum(self._log_joint, (1, 2))

    def entropies(self) -> np.ndarray:
        """The posterior mean of the conditional entropy."""
        lanes = likely_lanes(self._log_joint - self.log_evidences()[:, None, None])
        arrays = self.ledger.links, self.ledger.cells(self.candidates, for_entropy=True)
        blocks = [
            np.asarray(
                compiled(entropies_given)(*arrays, own, self._sweep(own)[1], self._tables[0])
            )
            for _, own in self._passes.blocks(lanes)
        ]
        sums = np.concatenate(blocks, 2)[: len(lanes), :, : lanes.shape[1]]
        return weighted_mean(of_lanes(self._log_joint, lanes), sums) / self.candidates.root.sum(1)

    def log_probs(self, wanted: np.ndarray) -> np.ndarray:
        """`fitted_log_probs` of the `wanted` models, each under its heaviest candidate."""
        ledger, candidates, room = self.ledger, self.candidates, self._passes.room
        heaviest = self._log_joint.reshape(len(wanted), -1).round(8).argmax(1)
        shapes, lanes = np.divmod(heaviest, len(candidates.level))
        [(_, block)] = self._passes.blocks(lanes[:, None])
        shape, betas = shapes[ledger.owner], candidates.num_betas
        log_odds = np.asarray(self._sweep(block)[1])
        log_odds = log_odds[np.arange(len(ledger)), np.minimum(shape, betas - 1), 0]
        splits, visits = np.zeros(ledger.counts.num_rows), np.ones(ledger.counts.num_rows, np.int32)
        of_beta = (1 + np.tanh(log_odds / 2)) / 2
        splits[ledger.rows] = np.where(shape < betas, of_beta, ledger.depth < shape - betas)
        visits[ledger.rows] = ledger.visits
        alpha = padded(candidates.level[lanes], room, 1)
        reads = replace(self.reads, lengths=np.asarray(self.reads.lengths) * padded(wanted, room))
        logs = compiled(fitted_log_probs)(
            ledger.counts, reads, splits, visits, alpha, alpha * len(candidates.flat)
        )
        return np.asarray(logs)[: len(wanted)]
