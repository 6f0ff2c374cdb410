"""What the data settle before any candidate is weighed: units, deciles and the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bct_jax.inference.autoregression.settings import DECILES, USUAL_ORDER, WIDEST, Settings
from bct_jax.runtime.printable import counted
from bct_jax.storage.stored import Stored

_FEWEST_SCORED = 6
_FENCE = 20
"""A value is *wild* beyond so many times the span from the first decile to the last."""
_TIE, _ROUNDING = 1e-9, 4 * np.finfo(float).eps
_ROWS_AT_ONCE = 2**15


def has_past(is_known: np.ndarray, lead: int) -> np.ndarray:
    """Where the `lead` values before are known. Time runs along the last axis."""
    times = np.arange(is_known.shape[-1], dtype=np.int32)
    last_gap = np.maximum.accumulate(np.where(is_known, np.int32(-1), times), -1)
    return np.insert((times - last_gap >= lead)[..., :-1], 0, lead == 0, -1)


def with_past(is_known: np.ndarray, lead: int) -> np.ndarray:
    """Where a value is known, and so are the `lead` before it."""
    return is_known & has_past(is_known, lead)


def in_forms(x: np.ndarray, is_change: np.ndarray) -> np.ndarray:
    """The values or their changes; (rows, forms, times)."""
    return np.stack([np.diff(x, prepend=np.nan) if own else x for own in is_change], 1)


def _deciles(values: np.ndarray) -> np.ndarray:
    """Of the known ones. `nanquantile` would take a row at a time."""
    last = np.maximum((~np.isnan(values)).sum(-1, keepdims=True) - 1, 0)
    ordered, (place, part) = np.sort(values), np.divmod(DECILES * last, 10)
    low, high = (np.take_along_axis(ordered, np.minimum(k, last), -1) for k in (place, place + 1))
    return low + (high - low) * (part / 10)


def _largest(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    return np.abs(values).max(-1, keepdims=True, where=where, initial=0)


def _mean(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    return (values / where.sum(-1, keepdims=True)).sum(-1, keepdims=True, where=where)


def _root_mean_square(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Without overflow."""
    unit = np.maximum(_largest(values, where), np.finfo(float).tiny)
    return unit * np.sqrt(_mean((values / unit) ** 2, where))


def _noise(standard: np.ndarray, is_used: np.ndarray, settings: Settings) -> np.ndarray:
    """The residual variance of a least-squares autoregression, shorter if the values are few."""
    size = min(settings.orders[-1], USUAL_ORDER) + 2
    lagged = sliding_window_view(np.pad(standard, ((0, 0), (0, 0), (size - 1, 0))), size, -1)
    factor: Any = np.zeros((*standard.shape[:2], size, size))
    for start in range(0, standard.shape[-1], _ROWS_AT_ONCE):
        own = slice(start, start + _ROWS_AT_ONCE)
        rows = lagged[:, :, own][..., [0, *range(size - 2, 0, -1), size - 1]]
        rows[..., 0] = settings.intercept
        rows = np.where(is_used[:, None, own, None], rows, 0)
        factor = np.linalg.qr(np.concatenate([factor, rows], 2), mode="r")
    count = is_used.sum(-1)[:, None, None]
    columns = np.minimum(1 + count // 4, size - 1)
    left = (factor[..., -1] ** 2).sum(-1, keepdims=True, where=np.arange(size) >= columns)
    return np.where(count > columns, left / (count - columns), 1)


def _placed(values: np.ndarray, deciles: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """Each decile moved off the values that tie with it; NaN if it parts them as another does.

    The ties go to the side that brings the split nearer to its share. So rounding decides nothing.
    """
    count = (~np.isnan(values)).sum(-1, keepdims=True)
    under, up_to = (
        (values[:, :, None] < (deciles + shift)[..., None]).sum(-1) for shift in (-slack, slack)
    )
    is_above = (under == 0) | ((5 * (under + up_to) <= DECILES * count) & (up_to < count))
    is_new = np.diff(np.where(is_above, up_to, under), prepend=-1) > 0
    return np.where(is_new, deciles + np.where(is_above, slack, -slack), np.nan)


@dataclass(frozen=True, eq=False)
class Grid(Stored):
    """Each array has the shape (rows, forms, 1 or edges), and is in the data's units but `noise`.

    Attributes:
        centre: With `scale`, what standardises a form. Wild values have no say in these.
        noise: The residual variance of one linear autoregression, once standardised.
        edges: The deciles, or those given.
        cuts: The same, moved off any ties; NaN for one that is not used.
    """

    centre: np.ndarray
    scale: np.ndarray
    noise: np.ndarray
    edges: np.ndarray
    cuts: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Grid":
        """Those of some rows."""
        return Grid(*(each[chosen] for each in self._stored().values()))

    @classmethod
    def joined(cls, parts: list["Grid"]) -> "Grid":
        """With the rows of each in turn."""
        return cls(*map(np.concatenate, zip(*(p._stored().values() for p in parts), strict=True)))


def _too_few(x: np.ndarray, scored: int, needed: int, lead: int) -> str:
    known = int((~np.isnan(x)).sum())
    if known < lead + needed:
        return (
            f"there {'is' if known == 1 else 'are'} only {counted(known, 'known value')}, and the "
            f"model needs {lead + needed}; give more, or lower depth and order"
        )
    return (
        f"gaps leave {counted(scored, 'value')} with {lead} known in a row before, and the model "
        f"needs {needed}; fill the gaps, or lower depth and order"
    )


@np.errstate(all="ignore")  # A row at fault may hold anything.
def grid_of(x: np.ndarray, settings: Settings) -> tuple[Grid, dict[int, str]]:
    """For series in rows, with NaN after their ends; and why any of them cannot be fitted."""
    values, is_free = in_forms(x, settings.is_change), settings.prior is None
    is_scored = with_past(~np.isnan(x), settings.lead)
    deciles = _deciles(values)
    low, high = deciles[..., :1], deciles[..., -1:]
    rounding = _ROUNDING * np.abs(_deciles(x)).max(-1)[:, None, None]
    reach = np.where(high - low > rounding, _FENCE * (high - low), np.inf)
    is_tame = (values >= low - reach) & (values <= high + reach)

    middle = deciles[..., 4:5]
    mean = middle + _mean(values - middle, is_tame)
    spread = _root_mean_square(values - mean, is_tame)
    slack = _TIE * spread + 2 * rounding
    centre = mean if is_free and settings.intercept else np.zeros_like(mean)
    scale = _root_mean_square(values - centre, is_tame) if is_free else np.ones_like(mean)
    standard, noise = (values - centre) / scale, np.ones_like(mean)
    if is_free:
        is_usual = (is_tame | np.isnan(values)).all(1)
        is_used = is_scored & with_past(is_usual, settings.lead)
        noise = _noise(np.where(is_tame & (scale > 0), standard, 0), is_used, settings)
        noise = np.maximum(noise, (slack / scale) ** 2)
    if settings.edges is None:
        edges, cuts = deciles, _placed(values, deciles, slack)
    else:
        edges = np.tile(settings.edges, (*mean.shape[:2], 1))
        cuts = edges - 2 * rounding * settings.is_change[:, None]

    faults, needed = {}, _FEWEST_SCORED if is_free else 1
    is_flat = (spread <= 2 * rounding)[..., 0] & is_free
    is_wide = ~(np.abs(standard) <= WIDEST).all((1, 2), where=~np.isnan(values))
    for row in np.flatnonzero(is_flat.any(1) | is_wide | (is_scored.sum(1) < needed)).tolist():
        known = x[row][~np.isnan(x[row])]
        if is_scored[row].sum() < needed:
            faults[row] = _too_few(x[row], int(is_scored[row].sum()), needed, settings.lead)
        elif np.ptp(known) <= 8 * rounding[row].item() and is_free:
            faults[row] = (
                f"the series is constant, at {known[0]:.15g}, so there is no noise to model"
            )
        elif is_flat[row].any():
            faults[row] = (
                f"the series is an exact ramp, which changes by {mean[row, -1, 0]:.6g} at every "
                "step, so there is no noise to model"
            )
        else:
            faults[row] = too_wide(x[row])
    return Grid(centre, scale, noise, edges, cuts), faults


def too_wide(x: np.ndarray) -> str:
    """The message for a value whose square would not fit."""
    place = int(np.nanargmax(np.abs(x)))
    return (
        f"the value at [{place}], {x[place]:.3g}, is too large to model; make it NaN if it is a gap"
    )
