"""Draw the paths of a piece's series, and hold those that run away."""

import numpy as np

from bct_jax.inference.autoregression.fit import ARFit
from bct_jax.inference.autoregression.grid import has_past
from bct_jax.inference.autoregression.problem import ARProblem
from bct_jax.kernels.autoregression.forecasting import draw_values
from bct_jax.runtime.compiled import compiled
from bct_jax.runtime.limits import MAX_AR_GAP
from bct_jax.runtime.progress import Advance
from bct_jax.runtime.shapes import bucket, chunk_cells, room_for

FEWEST_PATHS = 1024
"""So many are always drawn, and they set the bounds on all."""

_HASHED, _CELLS_PER_PATH = 32, 64
_REACH, _MOST_RUNAWAYS = 8, 0.025
_RANK = 5
"""The fifth largest move is free of two outliers, each of which makes two."""


def _since_whole_past(problem: ARProblem, rows: np.ndarray) -> np.ndarray:
    """The values of some rows that follow their last context with no gap."""
    lengths, lead = problem.data.lengths[rows], problem.settings.lead
    size = min(lengths.max(), MAX_AR_GAP + lead)
    is_known = ~np.isnan(problem.data.matrix(rows, size + 1, lengths - size))
    is_whole = has_past(is_known, lead)[:, ::-1]
    return np.where(is_whole.any(1), is_whole.argmax(1), MAX_AR_GAP + 1)


@np.errstate(all="ignore")
def _seeds(problem: ARProblem, rows: np.ndarray, seed: np.uint64, ends: np.ndarray) -> np.ndarray:
    """Unlike series share no random numbers, while a change of units changes none."""
    changes = np.diff(problem.data.matrix(rows, _HASHED + 1, ends - _HASHED - 1))
    unit = np.fmax.reduce(np.abs(changes), 1, keepdims=True)
    rounded = np.nan_to_num(np.floor(64 * changes / unit + np.pi)).astype(np.int64)
    powers = np.cumprod(np.full(_HASHED + 1, 0x2545F4914F6CDD1D, np.uint64))
    return seed ^ (np.c_[rounded, ends].astype(np.uint64) * powers).sum(1)


def _drawn(
    fit: ARFit, later: np.ndarray, seed: np.uint64, steps: int, draws: int, advance: Advance
) -> np.ndarray:
    """(rows, steps, draws); NaN for a row whose end has too many gaps."""
    problem, piece = fit.problem, fit.piece
    rows, lead = piece.filled, fit.models.span - 1
    is_asked = (np.arange(piece.size) < len(piece.rows)) & (later <= MAX_AR_GAP)
    later, ends = later * is_asked, problem.data.lengths[rows] - later * is_asked
    ending = problem.data.matrix(rows, lead + bucket(later.max(), 64), ends - lead)
    given = fit.models, fit.fitted, ending, _seeds(problem, rows, seed, ends)
    room = room_for(steps, bucket(steps, 16), 1)
    affordable = 16 * chunk_cells() // ((room + _CELLS_PER_PATH) * piece.size)
    size = min(chunk_cells() >> 8, bucket(draws, FEWEST_PATHS), max(affordable, 16))
    found = np.empty((len(piece.rows), steps, draws))
    for first in range(0, draws, size):
        counts = np.c_[np.full(piece.size, first), later, steps * is_asked].astype(np.int32)
        own = compiled(draw_values)(*given, counts, shape=(room, size))
        part = found[:, :, first : first + size]
        part[...] = np.asarray(own)[tuple(map(slice, part.shape))]
        advance(part.size)
    found[~is_asked[: len(found)]] = np.nan
    return found


def _far_moves(fit: ARFit, later: np.ndarray, steps: int) -> np.ndarray:
    """How far each row has gone in about as many steps as each lies ahead; (rows, steps)."""
    problem, rows = fit.problem, fit.piece.rows
    x = problem.data.matrix(rows, problem.data.lengths[rows].max())
    ahead = later[: len(rows), None] + 1 + np.arange(steps)
    octaves, found = np.ceil(np.log2(ahead)).astype(int), []
    for lag in 2 ** np.arange(octaves.max() + 1):
        moves = np.pad(np.nan_to_num(np.abs(x[:, lag:] - x[:, :-lag])), ((0, 0), (0, _RANK)))
        found.append(np.partition(moves, -_RANK)[:, -_RANK])
    return np.take_along_axis(np.maximum.accumulate(found).T, octaves, 1)


def draw(fit: ARFit, seed: np.uint64, steps: int, draws: int, advance: Advance) -> np.ndarray:
    """For each row and step, the draws and then the share of them that had to be held.

    The prior allows explosive regimes, and one path in thousands would make the mean 1e20.
    """
    later = _since_whole_past(fit.problem, fit.piece.filled)
    found = _drawn(fit, later, seed, steps, max(draws, FEWEST_PATHS), advance)
    low, middle, high = np.quantile(found[..., :FEWEST_PATHS], [0.25, 0.5, 0.75], -1, keepdims=True)
    reach = _REACH * (high - low) + _far_moves(fit, later, steps)[..., None]
    held = np.clip(found, middle - reach, middle + reach)
    return np.concatenate(
        [held[..., :draws], ((held < found) | (held > found)).mean(-1, keepdims=True)], -1
    )


def runaways(shares: np.ndarray) -> dict[int, str]:
    """A doubt for each row in which, at some step, many paths were held."""
    is_many = shares > _MOST_RUNAWAYS
    doubt = (
        "from step {:,} on, over {:.1%} of the paths run away, since the data do not rule out an "
        "explosive model: trust the median there, and not the mean or the ends of a wide interval"
    )
    rows = np.flatnonzero(is_many.any(1)).tolist()
    return {row: doubt.format(is_many[row].argmax() + 1, _MOST_RUNAWAYS) for row in rows}
