"""The posterior of a chain's information measures, all from the same draws."""

import math
import numbers
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bct_jax.chains.information import Curves, Information
from bct_jax.inference.estimate import Estimate, with_ends
from bct_jax.model.units import nats_per
from bct_jax.runtime.results import read_only
from bct_jax.runtime.shapes import items_in_ranges

MEASURES = "entropy_rate", "storage", "excess_entropy"


@dataclass(frozen=True, eq=False, repr=False)
class DrawnInformation(Information):
    """The members of a chain's `Information`, as `Estimate`s from the same draws.

    So they add and subtract as they should. A batch gives them a leading axis of rows.
    """

    _num_simulated: int = 0
    _names: tuple[Hashable, ...] | None = None
    _per_second: float | None = None
    """The symbols in a second, if the rates are for that."""

    @classmethod
    def of(
        cls, found: Curves, depth: int, unit: str, names: tuple[Hashable, ...] | None = None
    ) -> "DrawnInformation":
        """From the draws of one posterior, or of each of a batch's named rows in turn."""
        size, simulated = nats_per(unit), int(found.simulated.sum())
        rates = (found.rates / size).reshape(-1 if names is None else (len(names), -1))
        return cls(rates, found.depths, found.gains / size, depth, unit, simulated, names)

    def _value(self, values: np.ndarray, name: str, is_rate: bool = True) -> Estimate:
        unit = self._unit
        if is_rate and self._per_second:
            values, unit, is_rate = values * self._per_second, f"{unit} per second", False
        return Estimate(read_only(values), unit, self._num_simulated, None, name, is_rate)

    @property
    def _mean_by_depth(self) -> np.ndarray:
        """That of `by_depth`, whose draws can be too many to hold."""
        (*shape, draws), size = self._rates.shape, self._max_depth + 1
        starts = np.zeros(len(self._starts), int)
        cells, chain = items_in_ranges(starts, self._depths[self._depths > 0])
        cells += np.flatnonzero(self._depths)[chain] // draws * size
        sums = np.bincount(cells, self._gains, math.prod(shape) * size).reshape(*shape, size)
        return (sums / draws + self._rates.mean(-1, keepdims=True)) * (self._per_second or 1)

    def per_second(self, rate: float) -> "DrawnInformation":
        """The same, for `rate` symbols in a second. The excess entropy is no rate, and stays."""
        if isinstance(rate, bool) or not isinstance(rate, numbers.Real):
            raise TypeError(f"rate must be a number, the symbols in a second, not {rate!r}")
        if not 0 < float(rate) < math.inf:
            raise ValueError(f"rate is the symbols in a second, and must be above 0, not {rate}")
        return replace(self, _per_second=float(rate))

    def summary(self, level: float = 0.95) -> dict[str, Any]:
        """The mean of each single measure, then its `_lower` and `_upper`; for a batch, columns."""
        found: dict[str, Any] = {} if self._names is None else {"name": list(self._names)}
        return found | with_ends({name: getattr(self, name) for name in MEASURES}, level)

    def __repr__(self) -> str:
        draws = f"from {self._rates.shape[-1]:,} draws"
        if self._names is not None:
            return f"<Information of {len(self._names):,} rows in {self._unit}, {draws} each>"
        parts = {name: getattr(self, name) for name in MEASURES}
        shown = (f"{name}={e.mean:.4g} ± {e.std:.2g} {e.unit}" for name, e in parts.items())
        return f"<Information {draws}: {', '.join(shown)}>"
