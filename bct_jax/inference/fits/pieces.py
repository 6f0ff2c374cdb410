"""Cut a batch into pieces that share one compiled shape. Rows lie end to end, never padded."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.data.windowed import Rows
from bct_jax.inference.counting.table_builder import count, count_together
from bct_jax.inference.counting.table_layout import Layout
from bct_jax.inference.fits.averaged.depth_search import Chosen, choose_depths, sweep_at
from bct_jax.inference.fits.averaged.pruning import Evidence
from bct_jax.inference.fits.fit import Fit
from bct_jax.inference.fits.plain_sweep import PlainSweep
from bct_jax.kernels.contexts.counts import Counts
from bct_jax.kernels.contexts.plan import choose_full_depth, full_rows
from bct_jax.model.auto_prior import AnyPrior, AutoPrior
from bct_jax.model.hyperparameters import DEFAULT_DEPTH
from bct_jax.runtime.settings import on_cpu
from bct_jax.runtime.shapes import chunk_cells

_LEAST_ROW_COST = 64
_CELLS_PER_SYMBOL = 16
_AVERAGING_COST = 8
"""How many times smaller a piece is under `auto`, where each context has many candidates."""


@dataclass(frozen=True)
class Piece:
    """Consecutive rows of a batch.

    Attributes:
        prior: That of the whole batch.
        layout: The table for each depth. A row longer than a piece stands alone, and has none.
        longest: The length of the longest row that is counted in such a table.
    """

    batch: Rows
    prior: AnyPrior
    rows: range
    layout: Callable[[int, int | None], Layout] | None
    longest: int

    @property
    def data(self) -> Encoded:
        """The rows."""
        return self.batch.rows(self.rows.start, self.rows.stop)

    @property
    def _weighted(self) -> Encoded | None:
        return self.data if getattr(self.batch, "weights", None) is not None else None

    def parts(self) -> list["Piece"]:
        """The same rows in smaller pieces, if there are several."""
        if len(self.rows) == 1:
            return []
        first = self.rows.start
        size = len(self.data.codes) // 4 * _AVERAGING_COST ** isinstance(self.prior, AutoPrior)
        return [
            replace(self, rows=range(first + a.rows.start, first + a.rows.stop), layout=a.layout)
            for a in cut_into_pieces(self.data, self.prior, size)
        ]

    def _count(self, depth: int, exact_depth: int | None = None) -> Counts:
        if self.layout is None:
            return count(self.data, depth, exact_depth)
        return count_together(self.data, self.layout(depth, exact_depth))

    @contextlib.contextmanager
    def _naming_rows(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"rows {self.rows[0]} to {self.rows[-1]}: {error}") from None

    def fit(self, known: Evidence | None = None) -> Fit:
        """Count and sweep the rows, unless their evidence under `auto` is `known`."""
        prior = self.prior.rows(self.rows)
        with self._naming_rows():
            if not isinstance(prior, AutoPrior):
                return Fit(PlainSweep.of(self._count(prior.depth), prior), self._weighted)
            depth = prior.depth
            if self.layout is not None:
                # Rounded up, so that pieces whose depths are near still share their kernels.
                doublings = ((depth - 1) // DEFAULT_DEPTH).bit_length()
                depth = min(DEFAULT_DEPTH << doublings, self.prior.depth)
            return Fit(sweep_at(self._count, prior, depth, known), self._weighted)

    def choose_depths(self) -> Chosen:
        """Search for each row's depth."""
        assert isinstance(self.prior, AutoPrior)
        first = int(self.prior.first_depths(np.array(self.longest)))
        with self._naming_rows():
            return choose_depths(self._count, self.prior, first)


def usual_size(data: Rows, prior: AnyPrior) -> int:
    """The symbols in a piece: more of them if its table is no larger than they are."""
    if not on_cpu() or (isinstance(prior, AutoPrior) and prior.depths is None):
        return 2 * chunk_cells()
    cells = len(data.alphabet) ** min(prior.depth + 1, 32) * len(data)
    return chunk_cells() * (4 if cells <= data.starts[-1] else 2)


def cut_into_pieces(data: Rows, prior: AnyPrior, size: int) -> list[Piece]:
    """Pieces of at most `size` symbols, and with tables in proportion."""
    m, lengths, is_auto = len(data.alphabet), np.diff(data.starts), isinstance(prior, AutoPrior)
    size = max(size // _AVERAGING_COST, 1) if is_auto else size
    # Under `auto` a row gains by standing alone, where its contexts can be pruned.
    is_long = lengths + is_auto > size >> is_auto
    typical = int(lengths[~is_long].mean()) if not is_long.all() else 0
    full_depth = choose_full_depth(m, DEFAULT_DEPTH if is_auto else prior.depth, typical)
    least = max(_LEAST_ROW_COST, full_rows(m, full_depth) * m // _CELLS_PER_SYMBOL)
    costs = np.where(is_long, size + 1, np.maximum(lengths + is_auto, least))
    spent = np.concatenate([[0], np.cumsum(costs)])
    if is_auto and not is_long.any():
        # The sweeps' shapes follow the data, so a short last piece would need programs of its own.
        size = min(size, int(spent[-1] / -(-spent[-1] // size) + costs.max()))
    bounds = [0]
    while bounds[-1] < len(data):
        stop = int(np.searchsorted(spent, spent[bounds[-1]] + size, side="right")) - 1
        bounds.append(max(stop, bounds[-1] + 1))

    is_shared = ~is_long[bounds[:-1]]
    most_symbols = int(np.diff(data.starts[bounds])[is_shared].max(initial=0))
    most_rows = int(np.diff(bounds)[is_shared].max(initial=1))
    longest, ends = int(lengths[~is_long].max(initial=0)), 1 + data.has_gaps if is_auto else 0

    @functools.cache
    def layout(depth: int, exact_depth: int | None) -> Layout:
        full_depth = choose_full_depth(m, depth, typical)
        found = Layout.of(m, depth, full_depth, most_symbols, most_rows, ends)
        return replace(found, exact_depth=exact_depth)

    return [
        Piece(
            data,
            prior,
            range(first, stop),
            *((layout, longest) if shared else (None, lengths[first])),
        )
        for (first, stop), shared in zip(itertools.pairwise(bounds), is_shared, strict=True)
    ]
