"""The index of a pandas Series, kept without pandas, and carried on past its end."""

import warnings
from dataclasses import dataclass, replace
from datetime import timezone
from typing import Any

import numpy as np

from bct_jax.storage.stored import Stored

_RECENT = 64
"""The last times, whose spacing those to come follow."""
_DAYS_IN_MONTH = 365.25 / 12


def _spacing(index: Any) -> Any:
    """A pandas frequency. If the dates are uneven, it is the usual step between them."""
    import pandas as pd

    # pandas 3.1 warns that this will give an offset for a string. Either serves.
    with warnings.catch_warnings(action="ignore"):
        if len(index) > 2 and (found := pd.infer_freq(index)):
            return found
    step = (index[1:] - index[:-1]).sort_values()[(len(index) - 2) // 2]
    days = step / pd.Timedelta(days=1)
    if days == 1:
        return "B" if (index.day_of_week < 5).all() else "D"
    if (months := round(days / _DAYS_IN_MONTH)) and abs(days - months * _DAYS_IN_MONTH) < 3:
        at_ends = index.is_month_end.all()
        return pd.offsets.MonthEnd(months) if at_ends else pd.DateOffset(months=months)
    return step


@dataclass(frozen=True, eq=False)
class Dates(Stored):
    """Increasing times.

    Attributes:
        values: Numbers, durations, or times (UTC if there is a `zone`); or a `period`'s ordinals.
    """

    values: np.ndarray
    zone: str | None = None
    period: str | None = None

    @classmethod
    def of(cls, index: Any) -> "Dates | None":
        """None if a pandas index tells no times, or they do not increase."""
        import pandas as pd

        if isinstance(index, pd.PeriodIndex):
            found = cls(index.asi8.copy(), period=index.freqstr)
        elif index.dtype.kind in "iuf":
            found = cls(np.array(index, float if index.dtype.kind == "f" or index.hasnans else int))
        elif index.dtype.kind == "m":
            found = cls(np.array(index))
        elif index.inferred_type not in ("string", "date", "datetime", "datetime64"):
            return None
        else:
            try:
                index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
            except (TypeError, ValueError):
                return None
            if index.tz is None or index.hasnans or not len(index):
                found = cls(np.array(index.tz_localize(None)))
            else:
                name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
                zone = name or str(timezone(index[-1].utcoffset()))
                found = cls(np.array(index.tz_convert(None)), zone)
        recent = found.values[-_RECENT:]
        return found if (recent[1:] > recent[:-1]).all() else None

    @property
    def is_calendar(self) -> bool:
        """Whether they are more than numbers."""
        return self.period is not None or self.values.dtype.kind == "M"

    def __getitem__(self, part: slice) -> "Dates":
        return replace(self, values=self.values[part])

    def index(self) -> Any:
        """As pandas had them."""
        import pandas as pd

        if self.period is not None:
            return pd.PeriodIndex.from_ordinals(self.values, freq=self.period)
        index = pd.Index(self.values)
        return index if self.zone is None else index.tz_localize("UTC").tz_convert(self.zone)

    def after(self, steps: int) -> "Dates":
        """The next few."""
        import pandas as pd

        recent = self[-_RECENT:]
        if self.values.dtype.kind != "M":
            gaps = np.sort(np.diff(recent.values))
            step = gaps[(len(gaps) - 1) // 2]
            return replace(self, values=self.values[-1] + step * np.arange(1, steps + 1))
        index = recent.index()
        found = pd.date_range(index[-1], periods=steps + 1, freq=_spacing(index))[1:]
        return replace(self, values=np.array(found.tz_convert(None) if self.zone else found))

    def followed_by(self, later: "Dates | None", steps: int) -> "Dates":
        """With those of some more values, which need have none of their own."""
        is_dated = later is not None and later.is_calendar and self.is_calendar
        if later is None or not is_dated or later.period != self.period:
            later = self.after(steps)
        elif steps and (later.zone is None) != (self.zone is None):
            raise ValueError("only one of the series and y has a time zone; use tz_localize")
        elif steps and later.values[0] <= self.values[-1]:
            raise ValueError(
                f"y starts at {later[:1].index()[0]}, and the series ends at "
                f"{self[-1:].index()[0]}; give only the values that follow it"
            )
        return replace(self, values=np.concatenate([self.values, later.values]))
