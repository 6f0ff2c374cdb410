"""The contract between a leaf model and the kernels in `trees/`.

A leaf's evidence is given as a ratio to what its observations would have in a leaf each. A context
seen once then has P_e = P_w = 1, just like an unseen one, and needs no row.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import jax.numpy as jnp
from jax import Array

from bct_jax.kernels.arrays.indexing import take
from bct_jax.kernels.arrays.pytrees import Float
from bct_jax.kernels.contexts.counts import Counts, End

RowReader = Callable[[Array], tuple[Array, Array]]
"""Gives some rows' values as leaves, and the sums of their end leaves'; each (rows, priors)."""


class LogMarginals(NamedTuple):
    """log P_e under one prior, as such a ratio.

    Attributes:
        of_leaves: At each row of a `Counts`; 0 at `UNSEEN`.
        of_ends: The sum at its end leaves, if the table has those.
        log_scale: What the ratios leave out: each sequence's observations, in a leaf each.
    """

    of_leaves: Float[Array, " rows"]
    of_ends: Float[Array, " rows"] | None
    log_scale: Float[Array, " sequences"]


class LeafModel(Protocol):
    """A pytree of the priors on a leaf's parameters, with any data that its statistics need."""

    @property
    def num_parameters(self) -> int:
        """The numbers in one draw."""

    def statistics(self, counts: Counts, context: Array, end: End | None = None) -> Any:
        """The data in some contexts; or what the end leaves under them predict from."""

    def log_marginal(self, counts: Counts) -> LogMarginals:
        """Eq. 2.4, under a lone prior. Under many, the sweeps read `ManyMarginals`."""

    def predictive(self, statistics: Any, sequences: Array, weights: Array) -> Array:
        """Some leaves' predictions, summed over the priors by `weights` (leaves, priors)."""

    def picked(self, sequences: Array, priors: Array) -> Self:
        """With one prior for each of some trees. A lone prior gives itself."""

    def draw(self, step: Array, seeds: Array, statistics: Any, trees: Array) -> Array:
        """Parameters for some leaves of the trees `picked`. `step` is as for `staged`."""


class ManyMarginals(Protocol):
    """A pytree of log P_e under many priors, for the rows of a `ContextTree`."""

    @property
    def width(self) -> int:
        """The priors."""

    def reader(self) -> RowReader:
        """The values."""


def by_row(of_targets: Array, per_row: int) -> Array:
    """`ByRow.values`, from those of each row's leaf and then of its end leaves."""
    values = of_targets.reshape(-1, per_row, of_targets.shape[-1])
    return values if per_row == 2 else jnp.stack([values[:, 0], values[:, 1] + values[:, 2]], 1)


class ByRow(NamedTuple):
    """`ManyMarginals` that are all worked out beforehand."""

    values: Float[Array, "rows 2 priors"]

    @property
    def width(self) -> int:
        """The priors."""
        return self.values.shape[2]

    def reader(self) -> RowReader:
        """The values."""
        flat = self.values.reshape(-1, self.width)
        return lambda rows: (take(flat, 2 * rows), take(flat, 2 * rows + 1))
