"""Some real series and their model: all that a pickle holds."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from bct_jax.data.measured import Measured
from bct_jax.inference.autoregression.grid import Grid, grid_of, in_forms, too_wide
from bct_jax.inference.autoregression.settings import NO_EDGE, NOISE_SHARES, WIDEST, Settings
from bct_jax.kernels.autoregression.candidates import Candidates
from bct_jax.kernels.leaves.autoregressive import Autoregressive
from bct_jax.runtime.blocks import over_blocks
from bct_jax.runtime.shapes import bucket
from bct_jax.storage.stored import Stored

_SHORTEST, _VALUES_AT_ONCE = 512, 2**15


def by_room(lengths: np.ndarray, rows: np.ndarray) -> dict[int, np.ndarray]:
    """Some rows, by the length that they are padded to."""
    distinct, place = np.unique(lengths[rows], return_inverse=True)
    rooms = np.array([bucket(length, _SHORTEST) for length in distinct], int)[place]
    return {room: rows[rooms == room] for room in np.unique(rooms).tolist()}


def blocks_of(data: Measured, rows: np.ndarray) -> list[tuple[np.ndarray, int]]:
    """Some rows in groups for the host, and a length that holds each group's."""
    groups = by_room(data.lengths, rows).items()
    parts = [
        np.array_split(rows, min(-(-len(rows) * room // _VALUES_AT_ONCE), len(rows)))
        for room, rows in groups
    ]
    return [(rows, max(int(data.lengths[rows].max()), 1)) for own in parts for rows in own]


@dataclass(frozen=True, eq=False)
class ARProblem(Stored):
    """The grid is that of the values first fitted, whatever has been added to them.

    Attributes:
        faults: Why each row that has no fit has none.
    """

    data: Measured
    settings: Settings
    grid: Grid
    faults: dict[int, str]

    @classmethod
    def of(cls, data: Measured, settings: Settings, faults: dict[int, str]) -> "ARProblem":
        """Set each row's grid."""

        def settle(one: slice) -> tuple[Grid, dict[int, str]]:
            rows, length = blocks[one.start]
            grid, found = grid_of(data.matrix(rows, length), settings)
            return grid, {int(rows[row]): fault for row, fault in found.items()}

        settings.table_size(bucket(data.lengths.max(), _SHORTEST))
        blocks = blocks_of(data, np.arange(len(data)))
        grids, found = zip(*over_blocks(settle, len(blocks), 1), strict=True)
        grid = Grid.joined(list(grids)).rows(np.argsort(np.concatenate([b[0] for b in blocks])))
        # One time tells no spacing.
        data = replace(
            data, dates=tuple(own if own and len(own.values) > 1 else None for own in data.dates)
        )
        return cls(data, settings, grid, {k: v for own in found for k, v in own.items()} | faults)

    @property
    def sound(self) -> np.ndarray:
        """The rows that have a fit."""
        return np.setdiff1d(np.arange(len(self.data)), list(self.faults))

    def row(self, row: int) -> "ARProblem":
        """One of them."""
        own = np.array([row])
        return ARProblem(self.data.rows(own), self.settings, self.grid.rows(own), {})

    @np.errstate(all="ignore")
    def standard(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Values of some rows as the leaves see them; (rows, forms, times)."""
        values = in_forms(x, self.settings.is_change)
        return (values - self.grid.centre[rows]) / self.grid.scale[rows]

    def followed_by(self, later: Measured, faults: dict[int, str]) -> "ARProblem":
        """With more values in each row."""
        data, found = self.data.followed_by(later), dict[int, str]()
        for rows, length in blocks_of(later, np.arange(len(later))):
            y = data.matrix(rows, 1 + length, self.data.lengths[rows] - 1)
            is_wide = (np.abs(self.standard(y, rows)) > WIDEST).any((1, 2))
            found |= {int(rows[k]): too_wide(y[k, 1:]) for k in np.flatnonzero(is_wide)}
        return replace(self, data=data, faults=found | faults | self.faults)

    def candidates(self, rows: np.ndarray) -> Candidates:
        """Those of some rows, on a leading axis."""
        settings, grid = self.settings, self.grid.rows(rows)
        cuts = np.where(settings.bandings == NO_EDGE, np.inf, grid.cuts[:, :, settings.bandings])
        is_used = ~np.isnan(cuts).any(-1)
        shares = 1 / (is_used.sum(-1, keepdims=True) * is_used.shape[1])
        cuts = np.nan_to_num(cuts, nan=0, posinf=np.inf).reshape(len(rows), -1, cuts.shape[-1])
        if settings.prior is None:
            lam = NOISE_SHARES[:, None] * grid.noise.swapaxes(1, 2)
            leaves = Autoregressive(np.ones_like(lam), lam, lam)
        else:
            tau, lam, g = np.multiply.outer(
                settings.prior, np.ones((len(rows), 1, len(settings.is_change)))
            )
            leaves = Autoregressive(tau, lam, 1 / g)
        width = len(settings.orders) * lam.shape[1]
        is_change, log_leaf, log_split, one = jax.tree.map(
            lambda each: np.repeat(np.asarray(each)[None], len(rows), 0),
            (settings.is_change, *settings.tree_priors, float(settings.intercept)),
        )
        arrays: Any = (
            is_change,
            grid.centre[..., 0],
            grid.scale[..., 0],
            cuts.swapaxes(1, 2),
            np.where(is_used, np.log(shares / width), -np.inf).reshape(len(rows), -1),
            log_leaf,
            log_split,
            leaves,
            one,
            settings.orders,
        )
        return Candidates(*arrays)
