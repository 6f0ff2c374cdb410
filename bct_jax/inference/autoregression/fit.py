"""Fit the rows of a problem, in pieces that share one compiled shape."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh

from bct_jax.inference.autoregression.grid import with_past
from bct_jax.inference.autoregression.problem import ARProblem, by_room
from bct_jax.inference.fits.weights import log_sum, normalised
from bct_jax.kernels.autoregression.candidates import Candidates
from bct_jax.kernels.autoregression.fitting import (
    Fitted,
    Statistics,
    factorise,
    rotate_in,
    weigh_trees,
)
from bct_jax.kernels.autoregression.table import ROTATED, SKIPPED, SUMMED, TO_COME, Series, Table
from bct_jax.runtime.compiled import compiled, on_device
from bct_jax.runtime.devices import own_share, sized_for, spread
from bct_jax.runtime.memory import in_less_memory
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.progress import Advance, progress, waiting
from bct_jax.runtime.shapes import chunk_cells, padded, room_for

Result = TypeVar("Result")

HEADLINES = "n", "log_evidence", "prob_regimes", "prob_differences"

_GREATEST_SUMMED = 1e9
"""Sums lose the digits of a value's square over 1/g or λ."""
_ROTATED_AT_ONCE = 2**12
_CELLS_PER_VALUE = 64


class Piece(NamedTuple):
    """Some rows, in arrays of `size` rows and `room` values. Those to spare do next to no work."""

    rows: np.ndarray
    size: int
    room: int

    @property
    def filled(self) -> np.ndarray:
        """The rows, with copies of the first to spare."""
        return padded(self.rows, self.size, self.rows[0])

    def of_rows(self, numbers: np.ndarray) -> np.ndarray:
        """Their entries of an array for all rows, and 0 for those to spare."""
        return padded(numbers[self.rows], self.size)

    def parts(self) -> list["Piece"]:
        """Each row alone."""
        return [Piece(own, 1, self.room) for own in self.rows[:, None]] if self.size > 1 else []


def pieces_of(problem: ARProblem) -> list[Piece]:
    """Of the rows that have a fit."""
    pieces = []
    for room, rows in by_room(problem.data.lengths, problem.sound).items():
        cells = problem.settings.table_size(room)[2] + _CELLS_PER_VALUE * room
        most = 1 << max((16 * chunk_cells() // cells).bit_length() - 1, 0)
        size = room_for(len(rows), min(most, chunk_cells() >> 14)) if len(rows) > 1 else 1
        pieces += [Piece(rows[k : k + size], size, room) for k in range(0, len(rows), size)]
    return pieces


def each_piece(
    problem: ARProblem,
    mesh: Mesh | None,
    work: Callable[[Piece, Advance], Result],
    label: str,
    amounts: np.ndarray,
    remedy: str,
) -> list[Result]:
    """`work` of every piece, which reports each row's share of `amounts` as it goes."""
    with sized_for(mesh):
        pieces = pieces_of(problem)
    with progress(label, amounts[problem.sound].sum() * own_share(mesh), remedy) as advance:

        def of_piece(piece: Piece) -> list[Result]:
            return in_less_memory(lambda own: work(own, advance), piece, Piece.parts)

        return [each for part in spread(of_piece, pieces, mesh) for each in part] if pieces else []


def _may_be_summed(standard: np.ndarray, models: Candidates, lengths: np.ndarray) -> np.ndarray:
    """Which rows would lose few digits. Others are rotated in, which is thirty times as slow."""
    most = _GREATEST_SUMMED * np.minimum(models.leaves.lam, models.leaves.ridge).min(1)[..., None]
    # A level that is large but steady costs digits only in the contexts that are rarest.
    leeway = np.clip(lengths[:, None, None] / 1000, 1, 1000) if models.orders[-1] else 1
    steps = np.diff(standard, prepend=np.nan)
    is_large = (np.fmax(np.fmax(standard**2, 1) / leeway, steps**2) > most).any(1)
    return with_past(~is_large, models.orders[-1])


def _with_rotated(
    models: Candidates, series: Series, table: Table, known: Statistics, is_shown: bool
) -> Statistics:
    is_rotated = np.asarray(series.use) == ROTATED
    times, counts = np.argsort(~is_rotated, kind="stable"), is_rotated.sum(1)
    size, remedy = min(_ROTATED_AT_ONCE, times.shape[1]), "give differences=True, and no prior"
    with progress("Fitting", counts.max(), remedy, is_shown) as advance:
        for first in range(0, counts.max(), size):
            own = times[:, first : first + size], np.clip(counts - first, 0, size)
            known = compiled(rotate_in)(models, series.values, table, known, *own)
            jax.block_until_ready(known)
            advance(size)
    return known


@dataclass(frozen=True, eq=False)
class ARFit:
    """The posterior of a piece. Arrays have a leading axis of its `size`."""

    problem: ARProblem
    piece: Piece
    models: Candidates
    fitted: Fitted

    @classmethod
    def of(cls, problem: ARProblem, piece: Piece, learnt: np.ndarray | None = None) -> "ARFit":
        """From the first `learnt` values of each row, if not all, with room to learn the rest."""
        rows, settings, models = piece.filled, problem.settings, problem.candidates(piece.filled)
        x, lengths = problem.data.matrix(rows, piece.room), piece.of_rows(problem.data.lengths)
        learnt = lengths if learnt is None else piece.of_rows(learnt)
        is_small = _may_be_summed(problem.standard(x, rows), models, learnt)
        is_later = np.arange(piece.room) >= learnt[:, None]
        is_scored = with_past(~np.isnan(x), settings.lead)
        use = np.select([~is_scored, is_later, is_small], [SKIPPED, TO_COME, SUMMED], ROTATED)

        capacity, is_full, _ = settings.table_size(piece.room)
        series = on_device(Series, x, use.astype(np.int8), lengths.astype(np.int32))
        start = compiled(factorise)
        shapes = start.ahead(models, series, capacity=capacity, is_full=is_full)
        compiled(weigh_trees).ahead(models, *shapes)
        with waiting("Fitting", is_alone := len(problem.data) == 1):
            found = start(models, series, capacity=capacity, is_full=is_full)
            table, known = jax.block_until_ready(found)
        if (use == ROTATED).any():
            known = _with_rotated(models, series, table, known, is_alone)
        weights = compiled(weigh_trees)(models, table, known)
        return cls(problem, piece, models, Fitted(table, known, weights))

    @cached_property
    def log_joint(self) -> np.ndarray:
        """Each candidate's log prior and log evidence; (size, trees, width)."""
        return np.asarray(self.fitted.weights.log_evidence) + self.models.log_prior[..., None]

    @cached_property
    def log_of_roots(self) -> np.ndarray:
        """The part of that in which the tree is its root."""
        prior = self.models.log_prior + self.models.log_leaf[:, 0]
        return np.asarray(self.fitted.weights.log_linear) + prior[..., None]

    @cached_property
    def log_evidence(self) -> np.ndarray:
        """log P(x)."""
        return log_sum(self.log_joint, (1, 2))

    @property
    def weights(self) -> np.ndarray:
        """The candidates'; (size, forms, bandings, orders, priors)."""
        priors, forms = self.models.leaves.lam.shape[1:]
        shape = self.piece.size, forms, -1, len(self.models.orders), priors
        return normalised(self.log_joint, (1, 2)).reshape(shape)

    def headlines(self) -> np.ndarray:
        """The `HEADLINES` of each row."""
        roots, of_forms = log_sum(self.log_of_roots, (1, 2)), self.weights.sum((2, 3, 4))
        return np.c_[
            np.asarray(self.fitted.statistics.count)[:, self.log_joint.shape[1]],
            self.log_evidence,
            np.maximum(-np.expm1(roots - self.log_evidence), 0) * (self.models.depth > 0),
            of_forms @ self.problem.settings.is_change / of_forms.sum(1),
        ]
