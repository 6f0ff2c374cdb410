"""Score whole sequences under each posterior of a fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.inference.fits.averaged.average import AveragedFit
from bct_jax.inference.fits.averaged.ledger import on_device
from bct_jax.inference.fits.averaged.passes import NEGLIGIBLE
from bct_jax.inference.fits.host_counts import HostCounts, Matrix
from bct_jax.kernels.averaging.observed import Predictors, log_observed
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.devices import spread
from bct_jax.runtime.shapes import SHORTEST, bucket, chunk_cells, padded

_MOST_RESULTS = 2**23


class Block(NamedTuple):
    """Some new data, with the `positions` to score and which of its `rows` each belongs to."""

    symbols: np.ndarray
    positions: np.ndarray
    owners: np.ndarray
    rows: slice


def _chances(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -log_odds))


def _predictors(fit: AveragedFit) -> Predictors:
    """Along one path the complete trees act as one more β, as in `predict_mixed`."""
    lanes, _, ledger, mixture = fit.likely
    candidates, room, depths = fit.candidates, fit.passes.room, fit.counts.depth_capacity + 1
    of_beta, of_order = np.split(np.asarray(mixture.weights), [candidates.num_betas], 1)
    deeper = np.cumsum(of_order[:, ::-1], 1)[:, ::-1]
    goes_on = padded((deeper[:, 1:] / np.where(deeper > 0, deeper, 1)[:, :-1]).swapaxes(0, 1), 32)
    weights = np.concatenate([of_beta, deeper[:, :1]], 1).reshape(room, -1)
    width = bucket((weights > np.exp(NEGLIGIBLE)).sum(1).max())
    chosen = np.argsort(-weights, 1, kind="stable")[:, :width]
    shapes, lane = np.divmod(chosen, lanes.shape[1])

    def splits(log_odds: np.ndarray, owner: np.ndarray, depth: np.ndarray) -> np.ndarray:
        shape, own = shapes[owner], lane[owner]
        beta = np.minimum(shape, candidates.num_betas - 1)
        branching = log_odds[np.arange(len(owner))[:, None], beta, own % log_odds.shape[2]]
        complete = goes_on[np.minimum(depth, len(goes_on) - 1)[:, None], owner[:, None], own]
        return np.where(shape == beta, _chances(branching), complete)

    owner, depth = np.divmod(np.arange(room * depths), depths)
    prior_odds = np.asarray(mixture.prior_odds)
    by_depth = prior_odds[owner, np.minimum(depth, prior_odds.shape[1] - 1), :, None]
    by_row = splits(np.asarray(mixture.log_odds), ledger.owner, ledger.depth)
    level, is_centred = (
        np.take_along_axis(np.asarray(each), lane, 1)[:, None]
        for each in (mixture.lanes.level, mixture.lanes.centred)
    )
    shares = np.where(is_centred, np.asarray(mixture.centred)[..., None], candidates.flat[:, None])
    host, used = HostCounts.of(fit.counts), np.arange(np.asarray(fit.counts.level_start)[-1])

    def visits(matrix: Matrix | None) -> np.ndarray:
        return padded(used[:0].astype(np.int32) if matrix is None else matrix.totals(used), size)

    size = fit.counts.num_rows
    return on_device(
        Predictors,
        mixture.place,
        visits(host.table),
        visits(host.starts),
        np.r_[padded(by_row, ledger.capacity), splits(by_depth, owner, depth)],
        np.take_along_axis(weights, chosen, 1),
        level * shares,
    )


class NewData:
    """Sequences that are to be scored, each but for `context_only` symbols after a start or gap."""

    def __init__(self, data: Encoded, depth: int, context_only: int) -> None:
        self._depth, self._gap = depth, data.alphabet.gap
        led = data.led_by_gaps(max(depth, 1))
        self._codes, self._starts = led.codes, led.starts
        self._is_scored = Encoded.single(led.codes, data.alphabet).scored(context_only)
        self._blocks: dict[int, list[Block]] = {}

    def __len__(self) -> int:
        return len(self._starts) - 1

    @property
    def sizes(self) -> np.ndarray:
        """The symbols scored in each sequence."""
        return np.add.reduceat(self._is_scored, self._starts[:-1], dtype=int)

    def _cut(self, size: int) -> Iterator[Block]:
        depth, base = self._depth, self._gap + 1
        for start in range(depth, len(self._codes), size):
            symbols = padded(self._codes[start - depth : start + size], depth + size, self._gap)
            positions = np.flatnonzero(self._is_scored[start : start + size])
            if len(positions) == 0:
                continue
            # Like contexts then lie together, share the cache, and end their walks together.
            keys = np.zeros(size, np.int64)
            for back in range(1, min(depth, int(40 / np.log2(base))) + 1):
                keys = keys * base + symbols[depth - back : len(symbols) - back]
            positions = np.sort(keys[positions] << 23 | positions) & (2**23 - 1)
            first, last = np.searchsorted(self._starts, [start, start + size - 1], side="right") - 1
            bounds = np.clip(self._starts[first : last + 2] - start, 0, size)
            owners = np.repeat(np.arange(len(bounds) - 1, dtype=np.int32), np.diff(bounds))
            rows = slice(first, first + len(bounds) - 1)
            yield Block(symbols, (depth + positions).astype(np.int32), owners[positions], rows)

    def blocks(self, room: int) -> list[Block]:
        """Of a size that suits so many posteriors at once."""
        size = min(bucket(len(self._codes), SHORTEST), 4 * chunk_cells(), _MOST_RESULTS // room)
        if size not in self._blocks:
            self._blocks[size] = list(self._cut(size))
        return self._blocks[size]


def total_scores(fit: AveragedFit, new: NewData) -> np.ndarray:
    """The log predictive probability of each new sequence, shape (sequences, posteriors)."""
    predictors, posteriors = _predictors(fit), len(fit.candidates.root)
    totals = np.zeros((len(new), posteriors))

    def work(block: Block) -> np.ndarray:
        count, room = len(block.positions), len(block.symbols) - new._depth
        positions = padded(block.positions, room)
        logs = compiled(log_observed)(
            fit.counts, predictors, block.symbols, positions, np.int32(count)
        )
        rows = block.rows.stop - block.rows.start
        own = np.asarray(logs)[:posteriors, :count]
        return np.stack([np.bincount(block.owners, each, rows) for each in own], 1)

    blocks = new.blocks(fit.passes.room)
    for block, sums in zip(blocks, spread(work, blocks) if blocks else [], strict=True):
        totals[block.rows] += sums
    return totals
