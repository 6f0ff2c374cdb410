"""What `auto=True` keeps of the caller's arguments. The rest is left to the data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bct_jax.model.hyperparameters import DEFAULT_DEPTH, Hyperparameters, checked_depth
from bct_jax.storage.stored import Stored


@dataclass(frozen=True, eq=False)
class AutoPrior(Stored):
    """An average of priors. An array is as in `Hyperparameters`, or None if it was not given.

    Attributes:
        depths: D of each sequence or of them all, as given or once it has been chosen.
        only_filled: Whether the only complete trees are those that the data can fill. What
            release 0.2 stored has all those with at most a leaf a symbol, and keeps its answers.
        gap_leaves: Whether a gap has its own end leaves, and those predict with their parents'
            help. What release 0.2 stored takes a gap for a start, and keeps its answers too,
            its drawn rates among them.
        seeks_depth: Whether no depth was given.
    """

    alphabet_size: int
    depths: np.ndarray | None
    log_leaf: np.ndarray | None
    log_split: np.ndarray | None
    concentration: np.ndarray | None
    only_filled: bool = False
    gap_leaves: bool = False
    seeks_depth: bool = False

    @classmethod
    def of(
        cls, alphabet_size: int, depth: int | None, beta: ArrayLike | None, alpha: ArrayLike | None
    ) -> "AutoPrior":
        """Check the caller's values. A β for each depth says what the depth is."""
        if depth is None and np.ndim(beta) == 1:  # type: ignore[arg-type]
            depth = np.size(beta)  # type: ignore[arg-type]
        given = Hyperparameters.of(alphabet_size, depth, beta, alpha)
        return cls(
            alphabet_size,
            None if depth is None else np.array([given.depth]),
            None if beta is None else given.log_leaf,
            None if beta is None else given.log_split,
            None if alpha is None else given.concentration,
            only_filled=True,
            gap_leaves=True,
            seeks_depth=depth is None,
        )

    @property
    def depth(self) -> int:
        """The greatest D."""
        assert self.depths is not None
        return int(self.depths.max())

    def rows(self, rows: range) -> "AutoPrior":
        """The prior of some consecutive sequences."""
        if self.depths is None or len(self.depths) == 1:
            return self
        return replace(self, depths=self.depths[rows.start : rows.stop])

    def at_depth_0(self) -> "AutoPrior":
        """The same α, if one was given, with no tree."""
        return self.of(self.alphabet_size, 0, None, self.concentration)

    def first_depths(self, sizes: np.ndarray) -> np.ndarray:
        """Where the search starts for sequences of so many symbols: max(10, ⌈log_m n⌉)."""
        return np.maximum(DEFAULT_DEPTH, powers_up_to(sizes - 1, self.alphabet_size))


AnyPrior = Hyperparameters | AutoPrior


def powers_up_to(sizes: np.ndarray, m: int) -> np.ndarray:
    """How many of 1, m, m², ... are at most each size."""
    powers = [m**k for k in range(32) if m**k < 2**40]
    return np.searchsorted(powers, sizes, side="right")


def check_choices(depth: Any, auto: Any) -> None:
    """Refuse a bad `depth` or `auto` before any data is encoded."""
    if not isinstance(auto, bool | np.bool_):
        raise TypeError(f"auto must be True or False, not {auto!r}")
    checked_depth(depth)


def prior_of(
    alphabet_size: int,
    depth: int | None,
    auto: bool,
    beta: ArrayLike | None,
    alpha: ArrayLike | None,
) -> AnyPrior:
    """The prior that a fitting function's arguments ask for."""
    return (AutoPrior if auto else Hyperparameters).of(alphabet_size, depth, beta, alpha)
