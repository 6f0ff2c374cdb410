"""What a caller states of the model, checked, and the candidates that this leaves."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.io.quantizing import increasing
from bct_jax.model.hyperparameters import Hyperparameters
from bct_jax.runtime.limits import MAX_AR_CELLS, MAX_AR_EDGES, MAX_AR_LAGS, whole_number
from bct_jax.runtime.once import cached_property
from bct_jax.storage.stored import Stored

USUAL_DEPTH, USUAL_ORDER, DECILES = 3, 5, np.arange(1, 10)
NOISE_SHARES = np.array([1, 0.01])
"""The values of λ, over the residual variance of one linear autoregression."""
NO_EDGE = -1
WIDEST = 1e50
"""The range of a prior's numbers, and of the values to the leaves, whose squares must fit."""


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _edges(given: Any) -> np.ndarray:
    if np.asarray(given).dtype.kind not in "iuf":
        raise TypeError(f"edges must be a number, or numbers in increasing order, not {given!r}")
    edges = increasing("edges", given).copy()
    if np.isinf(edges).any() or not np.diff(edges).all():
        raise ValueError(f"edges must be finite, and differ from each other, not {given!r}")
    whole_number("the number of edges", len(edges), 1, MAX_AR_EDGES)
    return edges


def _prior(given: Any) -> np.ndarray:
    prior = np.asarray(given)
    if prior.shape != (3,) or prior.dtype.kind not in "iuf":
        raise TypeError(f"prior must be three numbers, (tau, lam, g), not {given!r}")
    if not ((prior >= 1 / WIDEST) & (prior <= WIDEST)).all():
        raise ValueError(
            f"prior must be positive, from {1 / WIDEST:g} to {WIDEST:g}, not {given!r}"
        )
    return prior.astype(float)


@dataclass(frozen=True, eq=False)
class Settings(Stored):
    """The arguments of `fit_ar`. None is left to the data."""

    depth: int
    order: int | None
    edges: np.ndarray | None
    differences: bool | None
    intercept: bool
    beta: float | np.ndarray | None
    prior: np.ndarray | None

    @classmethod
    def of(
        cls,
        depth: Any,
        order: Any,
        edges: Any,
        differences: Any,
        intercept: Any,
        beta: Any,
        prior: Any,
    ) -> "Settings":
        """Check them."""
        depth = USUAL_DEPTH if depth is None else whole_number("depth", depth, 0, MAX_AR_LAGS)
        return cls(
            depth,
            None if order is None else whole_number("order", order, 0, MAX_AR_LAGS),
            None if edges is None else _edges(edges),
            None if differences is None else _flag("differences", differences),
            _flag("intercept", intercept),
            None if beta is None else Hyperparameters.of(2, depth, beta, None).beta,
            None if prior is None else _prior(prior),
        )

    @property
    def is_change(self) -> np.ndarray:
        """Of each form."""
        return np.array([False, True] if self.differences is None else [self.differences])

    @property
    def orders(self) -> range:
        """Those averaged over."""
        return range(USUAL_ORDER + 1) if self.order is None else range(self.order, self.order + 1)

    @property
    def num_priors(self) -> int:
        """Those on the leaves."""
        return len(NOISE_SHARES) if self.prior is None else 1

    @property
    def lead(self) -> int:
        """The known values that one needs before it, to be scored by every candidate."""
        return max(self.depth, self.orders[-1]) + (self.differences is not False)

    @cached_property
    def bandings(self) -> np.ndarray:
        """Each one's edges, by their places among the deciles or those given."""
        if self.depth == 0:
            return np.array([[NO_EDGE]])
        if self.edges is not None:
            return np.arange(len(self.edges))[None]
        places = range(len(DECILES))
        return np.array([*((k, NO_EDGE) for k in places), *itertools.combinations(places, 2)])

    @cached_property
    def num_bands(self) -> np.ndarray:
        """m, for each tree."""
        return np.tile(1 + (self.bandings != NO_EDGE).sum(1), len(self.is_change))

    @cached_property
    def tree_priors(self) -> np.ndarray:
        """log β and log(1 - β); (2, depths, trees)."""
        own = {
            m: Hyperparameters.of(max(m, 2), self.depth, self.beta, None) for m in {*self.num_bands}
        }
        priors = (own[m].for_kernel(self.depth) for m in self.num_bands)
        return np.stack([(prior.log_leaf, prior.log_split) for prior in priors], -1)

    def table_size(self, length: int) -> tuple[int, bool, int]:
        """For so many values: its rows, whether it lists every context, and its numbers in all."""
        levels = self.num_bands[:, None] ** np.arange(self.depth + 1.0)
        rows, size = int(np.minimum(levels, length).sum()) + len(levels), self.orders[-1] + 2
        cells = rows * (size * (size + 1) // 2 * self.num_priors + levels.shape[1])
        if cells > MAX_AR_CELLS:
            raise ValueError(
                f"the contexts would hold about {cells:.3g} numbers, over the limit of "
                f"{MAX_AR_CELLS:,}; lower depth, or give edges= or a lower order="
            )
        return rows, bool(levels.max() <= length), cells
