"""The maximum depth, β and α, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.kernels.leaves.dirichlet.model import Dirichlet
from bct_jax.kernels.trees.sweep import Prior, default_log_split
from bct_jax.runtime.limits import MAX_ALPHA, MAX_DEPTH, MIN_ALPHA, whole_number
from bct_jax.storage.stored import Stored

DEFAULT_DEPTH = 10
_DEFAULT_ALPHA = 0.5


def checked_depth(depth: Any) -> int:
    """D as an int. None is the paper's."""
    return DEFAULT_DEPTH if depth is None else whole_number("depth", depth, 0, MAX_DEPTH)


def _numbers(name: str, value: Any, size: int, unit: str) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number or one number per {unit}, not {value!r}")
    if array.shape not in ((), (size,)):
        raise ValueError(
            f"{name} must be one number or {size}, one per {unit}, but has shape {array.shape}"
        )
    return array.astype(np.float64)


def _one_or_each(values: np.ndarray) -> float | np.ndarray:
    return float(values) if values.ndim == 0 else values.copy()


@dataclass(frozen=True, eq=False)
class Hyperparameters(Stored):
    """A prior. Each array is one number or a vector, as the caller gave it.

    Attributes:
        log_leaf: log β. The default β rounds to 1 once m > 54, so both logarithms are kept.
        log_split: log(1 - β).
        concentration: α.
    """

    alphabet_size: int
    depth: int
    log_leaf: np.ndarray
    log_split: np.ndarray
    concentration: np.ndarray

    @classmethod
    def of(
        cls, alphabet_size: int, depth: int | None, beta: ArrayLike | None, alpha: ArrayLike | None
    ) -> "Hyperparameters":
        """Check the caller's values. None is the paper's: 10, 1 - 2^(1-m) and 1/2."""
        depth, alpha = checked_depth(depth), _DEFAULT_ALPHA if alpha is None else alpha
        if beta is None:
            log_split = np.array(default_log_split(alphabet_size))
            log_leaf = np.log1p(-np.exp(log_split))
        else:
            leaf = _numbers("beta", beta, depth, "depth 0..D-1")
            if not ((leaf > 0) & (leaf < 1)).all():
                raise ValueError(f"beta must lie strictly between 0 and 1, not {leaf}")
            log_leaf, log_split = np.log(leaf), np.log1p(-leaf)
        concentration = _numbers("alpha", alpha, alphabet_size, "symbol")
        if not ((concentration >= MIN_ALPHA) & (concentration <= MAX_ALPHA)).all():
            raise ValueError(
                f"alpha must be positive, from {MIN_ALPHA:g} to {MAX_ALPHA:g}, not {concentration}"
            )
        return cls(alphabet_size, depth, np.asarray(log_leaf), np.asarray(log_split), concentration)

    def rows(self, _: range) -> "Hyperparameters":
        """The prior of some sequences of a batch, which all share it."""
        return self

    def at_depth_0(self) -> "Hyperparameters":
        """The same α, with no tree."""
        return self.of(self.alphabet_size, 0, None, self.concentration)

    @property
    def beta(self) -> float | np.ndarray:
        """β."""
        return _one_or_each(np.exp(self.log_leaf))

    @property
    def alpha(self) -> float | np.ndarray:
        """α."""
        return _one_or_each(self.concentration)

    def for_kernel(self, depth_capacity: int) -> Prior[Dirichlet]:
        """The same as arrays, with room for so great a depth."""
        log_leaf: Any = np.zeros(depth_capacity + 1)
        log_split: Any = np.full(depth_capacity + 1, -np.inf)
        log_leaf[: self.depth], log_split[: self.depth] = self.log_leaf, self.log_split
        alpha: Any = np.full(self.alphabet_size, self.concentration)
        return Prior(log_leaf, log_split, Dirichlet(alpha))

    def __str__(self) -> str:
        with np.printoptions(precision=4, threshold=6, linewidth=1000):
            beta, alpha = (f"{v:.6g}" if np.ndim(v) == 0 else v for v in (self.beta, self.alpha))
            return f"depth={self.depth}, beta={beta}, alpha={alpha}"
