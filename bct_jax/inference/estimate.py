"""The posterior of one quantity, as independent draws."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bct_jax.inference.modes import modes
from bct_jax.model.units import nats_per
from bct_jax.runtime.once import cached_property
from bct_jax.runtime.results import Shown, read_only

FEWER_RATES = "lower num_samples, or use conditional_entropy, which needs no draws"
_OTHER_UNIT = {"nats": "bits", "bits": "nats"}


def plain(values: np.ndarray) -> Any:
    """A float in place of an array with no axes."""
    return float(values) if np.ndim(values) == 0 else values


def check_level(level: float) -> None:
    """Refuse what cannot be the mass of an interval."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.95, not {level}")


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Shown):
    """Independent posterior draws of a quantity. `np.asarray` gives them, on the last axis.

    Each summary is a float, or an array of the quantity's shape (one entry a row, for a batch).

    Estimates add and subtract draw by draw, if they have one unit and one number of draws. They
    also take a number, or an array with one for each row, by `+`, `-`, `*` and `/`. `estimate[i]`
    is the estimate of row i. A NumPy value on the left takes an estimate as its draws, and gives
    an array: so write `math.log(3) - estimate`, and not `np.log(3) - estimate`.
    """

    _samples: np.ndarray
    _unit: str | None = None
    _num_simulated: int = 0
    _made_by: str | None = None
    """Either "sum" or "scaling", after arithmetic. A scaled estimate is no longer in `_unit`."""
    _name: str | None = None
    """What it is of. With a unit and no name, that is the entropy rate."""
    _is_per_symbol: bool = True
    _factor: float = math.nan
    """What it was scaled by, if that is one number."""
    _terms: float = 1
    """How many estimates it adds up, less those that it subtracts."""

    @property
    def samples(self) -> np.ndarray:
        """The draws, shape (..., num_samples)."""
        return read_only(self._samples)

    @property
    def unit(self) -> str | None:
        """Of an entropy or a sum of such, as "nats" or "bits". Otherwise, or once scaled, None."""
        return None if self._made_by == "scaling" else self._unit

    @property
    def num_simulated(self) -> int:
        """How many entropy rates were simulated (eq. 5.2) for want of an exact solution."""
        return self._num_simulated

    @property
    def mean(self) -> Any:
        """The posterior mean."""
        return plain(self._samples.mean(-1))

    @property
    def std(self) -> Any:
        """The posterior standard deviation."""
        return plain(self._samples.std(-1))

    @property
    def standard_error(self) -> Any:
        """The Monte Carlo error of `mean`, which more draws reduce."""
        return self.std / self._samples.shape[-1] ** 0.5

    @cached_property
    def mode(self) -> Any:
        """The highest peak of the posterior density; NaN if any draw is not finite."""
        rows = self._samples.reshape(-1, self._samples.shape[-1])
        return plain(read_only(modes(rows).reshape(self._samples.shape[:-1])))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the equal-tailed credible interval."""
        check_level(level)
        lower, upper = np.quantile(self._samples, [(1 - level) / 2, (1 + level) / 2], axis=-1)
        return plain(lower), plain(upper)

    def prob_above(self, value: Any = 0) -> Any:
        """The share of draws above a number, one for each row, or another estimate's draws."""
        other = self._draws_of(value)
        if other is None:
            raise TypeError(f"value must be a number or an Estimate, not {type(value).__name__}")
        unknown = (np.isnan(self._samples) | np.isnan(other)).any(-1)
        return plain(np.where(unknown, np.nan, (self._samples > other).mean(-1)))

    def _check_alike(self, other: "Estimate") -> None:
        (*shape, size), (*other_shape, other_size) = self._samples.shape, other._samples.shape
        if self._unit != other._unit:
            units = [f"is in {e._unit}" if e._unit else "has no unit" for e in (self, other)]
            remedy = "ask for both with the same unit="
            if not (self._unit and other._unit):
                remedy = "if that is meant, drop the unit with Estimate(estimate.samples)"
            raise ValueError(f"one estimate {units[0]} and the other {units[1]}; {remedy}")
        if size != other_size:
            raise ValueError(
                f"one estimate has {size:,} draws and the other {other_size:,}; draw both with "
                "the same num_samples"
            )
        if shape and other_shape and shape != other_shape:
            raise ValueError(
                f"one estimate has the shape {tuple(shape)} and the other {tuple(other_shape)}; "
                "they need the same rows, or one must be a single quantity, such as estimate[0]"
            )
        is_twin = (self._samples == other._samples).all(-1) & (np.ptp(self._samples, -1) > 0)
        is_twin &= self._quantity == other._quantity  # Two measures of one chain may be equal.
        if is_twin.any() and not np.may_share_memory(self._samples, other._samples):
            warnings.warn(
                "the two estimates have the very same draws, as equal counts do under one key; "
                "if they are of different subjects, draw them with different keys",
                stacklevel=4,
            )

    def _draws_of(self, other: Any) -> np.ndarray | None:
        """What stands against each of this estimate's draws; None if `other` is no number."""
        if isinstance(other, Estimate):
            self._check_alike(other)
            return other._samples
        values, shape = np.asarray(other), self._samples.shape[:-1]
        if values.dtype.kind not in "biuf":
            return None
        if values.shape not in ((), shape):
            raise ValueError(
                f"expected a number{f' or an array of shape {shape}' * bool(shape)}, not an array "
                f"of shape {values.shape}; if those are draws, make an Estimate of them"
            )
        return values[..., None].astype(float)

    @property
    def _scale(self) -> float:
        return self._factor if self._made_by == "scaling" else 1

    def _summed(self, other: Any, draws: np.ndarray | None, sign: int, other_sign: int) -> Any:
        if draws is None:
            return NotImplemented
        parts = [self, other] if isinstance(other, Estimate) else [self]
        terms = sum(own * part._terms for own, part in zip((sign, other_sign), parts, strict=False))
        return Estimate(
            sign * self._samples + other_sign * draws,
            self._unit,
            sum(part._num_simulated for part in parts),
            "scaling" if any(part._made_by == "scaling" for part in parts) else "sum",
            "difference" if terms == 0 else "estimate",
            _factor=self._scale if self._scale == parts[-1]._scale else math.nan,
            _terms=terms,
        )

    def __add__(self, other: Any) -> "Estimate":
        return self._summed(other, self._draws_of(other), 1, 1)

    def __sub__(self, other: Any) -> "Estimate":
        return self._summed(other, self._draws_of(other), 1, -1)

    def __rsub__(self, other: Any) -> "Estimate":
        return self._summed(other, self._draws_of(other), -1, 1)

    def __neg__(self) -> "Estimate":
        return self.__rsub__(0)

    def _scaled(self, other: Any, scale: np.ufunc) -> Any:
        if isinstance(other, Estimate) or (values := self._draws_of(other)) is None:
            return NotImplemented
        if scale is np.divide and not values.all():
            raise ZeroDivisionError("an estimate cannot be divided by 0")
        scaled, factors = replace(self, _samples=scale(self._samples, values)), scale(1, values)
        if self._unit in _OTHER_UNIT:
            unit = _OTHER_UNIT[self._unit]
            if np.allclose(factors, nats_per(self._unit) / nats_per(unit), 1e-4, 0):
                return replace(scaled, _unit=unit)
        if np.allclose(self._terms * factors, 1, 1e-12, 0):  # A mean has the unit of its terms.
            return replace(scaled, _terms=1)
        factor = self._scale * float(factors.max()) if np.ptp(factors) == 0 else math.nan
        return replace(scaled, _made_by="scaling", _name=self._quantity, _factor=factor)

    def __mul__(self, other: Any) -> "Estimate":
        return self._scaled(other, np.multiply)

    def __truediv__(self, other: Any) -> "Estimate":
        return self._scaled(other, np.divide)

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, index: Any) -> "Estimate":
        if self._samples.ndim == 1:
            raise TypeError("this estimate is of one quantity; its draws are in samples")
        rows = index if isinstance(index, tuple) else (index,)
        return replace(self, _samples=self._samples[(*rows, ..., slice(None))])

    @property
    def _quantity(self) -> str:
        return self._name or ("entropy rate" if self._unit and not self._made_by else "estimate")

    @property
    def _label(self) -> str:
        """What it is. After scaling, only its maker knows the unit."""
        if self._made_by != "scaling":
            return self._quantity
        if math.isnan(self._factor):
            return f"scaled {self._quantity}"
        return f"{self._quantity} scaled by {self._factor:.4g}"

    @property
    def _unit_shown(self) -> str:
        """Its unit in full, with a space before it."""
        if self.unit is None:
            return ""
        return f" {self.unit}" + " per symbol" * (self._is_per_symbol and not self._made_by)

    @property
    def _axis_label(self) -> str:
        return f"{self._label} ({self._unit_shown.strip()})" if self.unit else self._label

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.samples, dtype, copy=copy)

    def __repr__(self) -> str:
        *shape, size = self._samples.shape
        unit = f" {self.unit}" if self.unit else f" ({self._label})" * (self._made_by == "scaling")
        if shape:
            return f"<Estimate of shape {tuple(shape)}{unit}, from {size:,} draws>"
        lower, upper = self.interval()
        return (
            f"<Estimate {self.mean:.4g} ± {self.std:.3g}{unit}, 95% in [{lower:.4g}, {upper:.4g}], "
            f"from {size:,} draws>"
        )


def with_ends(estimates: Mapping[str, Estimate], level: float) -> dict[str, Any]:
    """Each one's mean under its name, and then the ends of its interval."""
    columns: dict[str, Any] = {}
    for name, estimate in estimates.items():
        lower, upper = estimate.interval(level)
        columns |= {name: estimate.mean, f"{name}_lower": lower, f"{name}_upper": upper}
    return columns


def check_entropy(entropy: Any, shape: tuple[int, ...]) -> None:
    """Refuse what cannot be the entropy of a posterior, or of a batch with so many rows."""
    if not isinstance(entropy, Estimate) or entropy.samples.shape[:-1] != shape:
        owner = "batch" if shape else "posterior"
        raise ValueError(f"entropy must be the Estimate that this {owner}'s entropy() gave")


def summary_of(entropy: Estimate, shape: tuple[int, ...]) -> dict[str, Any]:
    """What an entropy adds to a `summary`."""
    check_entropy(entropy, shape)
    lower, upper = entropy.interval()
    mode = plain(np.array(entropy.mode))
    return {"mean": entropy.mean, "std": entropy.std, "mode": mode, "lower": lower, "upper": upper}
