"""A posterior for each of many real series."""

import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax.sharding import Mesh
from numpy.typing import ArrayLike

from bct_jax.data.measured import Measured
from bct_jax.inference.autoregression.answers import Answers
from bct_jax.inference.autoregression.posterior import ARPosterior
from bct_jax.inference.autoregression.problem import ARProblem
from bct_jax.inference.autoregression.settings import Settings
from bct_jax.inference.batch.named_rows import NamedRows
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.printable import counted

_MOST_EXAMINED, _MOST_NAMED = 32, 3


@dataclass(frozen=True, eq=False, repr=False)
class ARBatch(Answers, NamedRows[ARPosterior]):
    """A posterior for each real series, from `fit_ar_batch`. Results have a leading axis of rows.

    `batch[i]` is the `ARPosterior` of row i, and `batch.by_name(name)` that of a named row. The
    batch keeps the values and not their fits, so each further question fits again.
    """

    _is_batch = True

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The dict's keys, the frame's headings, or the row numbers."""
        return self._problem.data.row_names

    @property
    def failed(self) -> dict[Hashable, str]:
        """The cause, by name, for each row that has no fit. Its results are NaN."""
        names = self.names
        return {names[row]: fault for row, fault in sorted(self._problem.faults.items())}

    def __len__(self) -> int:
        return len(self._problem.data)

    def _row(self, row: int) -> ARPosterior:
        if row in self._problem.faults:
            raise ValueError(f"the row {self.names[row]!r} has no fit: {self._problem.faults[row]}")
        return ARPosterior(self._problem.row(row))

    def __iter__(self) -> Iterator[Any]:
        """With None for a row that has no fit."""
        return (None if row in self._problem.faults else self._row(row) for row in range(len(self)))

    def _report(self, faults: dict[int, str], outcome: str) -> None:
        if not faults:
            return
        names, rows = self.names, sorted(faults)
        causes = "; ".join(f"{names[row]!r}: {faults[row]}" for row in rows[:_MOST_NAMED])
        causes += "; ..." * (len(rows) > _MOST_NAMED)
        if len(rows) == len(self):
            raise ValueError(f"no series has a {outcome} ({causes})")
        message = f"{len(rows):,} of {len(self):,} series have no {outcome}, and get NaN ({causes})"
        warnings.warn(message, stacklevel=3 + (outcome in ("backtest", "update")))

    def _later(self, y: Any, caller: str) -> tuple[Measured, dict[int, str]]:
        later, faults = Measured.many(y, caller)
        if len(later) != len(self):
            raise ValueError(
                f"y has {counted(len(later), 'series', 'series')}, and the batch has "
                f"{len(self):,}; give each row's next values, in the form that was fitted"
            )
        names = self._problem.data.names
        if names is None or later.names is None or names == later.names:
            return later, faults
        place = {name: row for row, name in enumerate(later.names)}
        if absent := [name for name in names if name not in place]:
            raise ValueError(f"y has no series named {absent[0]!r}")
        order = [place[name] for name in names]
        return later.rows(np.array(order)), {
            k: faults[r] for k, r in enumerate(order) if r in faults
        }

    def _said(self, doubts: dict[int, str], among: str = "") -> str:
        if not doubts:
            return ""
        rows, names = sorted(doubts), self.names
        named = ", ".join(repr(names[row]) for row in rows[:_MOST_NAMED])
        return (
            f"{len(rows):,} of {among or f'{len(self):,} series'} may mislead ({named}"
            f"{', ...' * (len(rows) > _MOST_NAMED)}); in the first, {doubts[rows[0]]}"
        )

    @cached_property
    def _of_regimes(self) -> str:
        """Of an evenly spaced share of the rows that have any."""
        rows = np.flatnonzero(self._headlines["prob_regimes"] > 0.5)
        chosen = rows[:: len(rows) // _MOST_EXAMINED + 1].tolist()
        found = {row: own for row in chosen if (own := self._row(row)._of_regimes)}
        share = ", of those examined," * (len(chosen) < len(rows))
        return self._said(found, f"{len(chosen):,} series with regimes{share}")

    def candidates(self) -> dict[str, np.ndarray]:
        """As `ARPosterior.candidates`, each of shape (rows, candidates), and NaN where unused."""
        return self._candidates()

    def regimes(self) -> list[dict[str, Any] | None]:
        """`ARPosterior.regimes` of each row, or None if it has no fit."""
        self._warn(self._doubts())
        return [post and post._best.table() for post in self]

    def summary(self) -> dict[str, Any]:
        """Columns for a frame: `name`, `n`, `log_evidence`, `prob_regimes`, `prob_differences`."""
        self._warn(self._doubts())
        return {"name": list(self.names)} | {n: own.copy() for n, own in self._headlines.items()}

    def __repr__(self) -> str:
        return f"<ARBatch of {counted(len(self), 'series', 'series')}: depth={self.depth}>"


def fit_ar_batch(
    series: Any,
    depth: int | None = None,
    *,
    order: int | None = None,
    edges: ArrayLike | None = None,
    differences: bool | None = None,
    intercept: bool = True,
    beta: ArrayLike | None = None,
    prior: tuple[float, float, float] | None = None,
    mesh: Mesh | None = None,
) -> ARBatch:
    """A posterior for each real series. See `fit_ar` for the shared arguments.

    A series that cannot be fitted gets NaN and a warning, and spoils no other.

    Args:
        series: A 2-D array or a list with one in each row, a dict of named ones, a frame with one
            in each column, or a pandas groupby of one column.
        mesh: The devices to share the work, now and in later calls; by default all local ones.
    """
    settings = Settings.of(depth, order, edges, differences, intercept, beta, prior)
    data, faults = Measured.many(series, "fit_ar_batch")
    batch = ARBatch(ARProblem.of(data, settings, faults), mesh)
    batch._report(batch._problem.faults, "fit")
    _ = batch._headlines
    return batch
