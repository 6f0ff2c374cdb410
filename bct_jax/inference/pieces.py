"""Cut a batch into pieces that share one compiled shape. Rows lie end to end, never padded."""

import itertools
from dataclasses import dataclass

import numpy as np

from bct_jax.inference.tables import Fit, Layout, count, count_together
from bct_jax.kernels.counting import choose_full_depth, full_rows
from bct_jax.model.encoding import Encoded
from bct_jax.model.hyperparameters import Hyperparameters

_LEAST_ROW_COST = 64
_CELLS_PER_SYMBOL = 16


@dataclass(frozen=True)
class Piece:
    """Consecutive rows of a batch. A row longer than a piece stands alone, with no `layout`."""

    batch: Encoded
    hyperparameters: Hyperparameters
    rows: range
    layout: Layout | None

    def fit(self) -> Fit:
        """Count and sweep the rows."""
        data = self.batch.rows(self.rows.start, self.rows.stop)
        try:
            if self.layout is None:
                return Fit.of(count(data, self.hyperparameters.depth), self.hyperparameters)
            return Fit.of(count_together(data, self.layout), self.hyperparameters)
        except ValueError as error:
            raise ValueError(f"rows {self.rows[0]} to {self.rows[-1]}: {error}") from None


def cut_into_pieces(data: Encoded, hyperparameters: Hyperparameters, size: int) -> list[Piece]:
    """Pieces of at most `size` symbols, and with tables in proportion."""
    m, depth, lengths = len(data.alphabet), hyperparameters.depth, np.diff(data.starts)
    is_long = lengths > size
    typical = int(lengths[~is_long].mean()) if not is_long.all() else 0
    full_depth = choose_full_depth(m, depth, typical)
    least = max(_LEAST_ROW_COST, full_rows(m, full_depth) * m // _CELLS_PER_SYMBOL)
    spent = np.concatenate([[0], np.cumsum(np.maximum(lengths, least))])
    bounds = [0]
    while bounds[-1] < len(data):
        stop = int(np.searchsorted(spent, spent[bounds[-1]] + size, side="right")) - 1
        bounds.append(max(stop, bounds[-1] + 1))

    is_shared = ~is_long[bounds[:-1]]
    most_symbols = int(np.diff(data.starts[bounds])[is_shared].max(initial=0))
    most_rows = int(np.diff(bounds)[is_shared].max(initial=1))
    layout = Layout.of(m, depth, full_depth, most_symbols, most_rows)
    return [
        Piece(data, hyperparameters, range(first, stop), layout if shared else None)
        for (first, stop), shared in zip(itertools.pairwise(bounds), is_shared, strict=True)
    ]
