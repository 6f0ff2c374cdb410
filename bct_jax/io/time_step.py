"""The step of a regular clock, as `time_step=` spells it."""

import math
import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

SECOND = 10**9
DAY = 86_400 * SECOND

_UNITS = {
    "ns|nanoseconds?": ("ns", 1),
    "[uµ]s|microseconds?": ("ns", 10**3),
    "ms|milliseconds?": ("ns", 10**6),
    "s|sec(?:ond)?s?": ("ns", SECOND),
    "min(?:ute)?s?": ("ns", 60 * SECOND),
    "h|hours?": ("ns", 3600 * SECOND),
    "d|days?": ("D", 1),
    "w|weeks?": ("W", 1),
    "months?": ("M", 1),
    "quarters?": ("Q", 1),
    "y|years?": ("Y", 1),
}


@dataclass(frozen=True)
class Step:
    """So many of a `unit`: nanoseconds, a unit of the calendar, or with none that of the times."""

    size: float
    unit: str | None

    @classmethod
    def of(cls, value: Any) -> "Step":
        """From a number, a timedelta, or a text such as `15min`."""
        step = None
        if hasattr(value, "total_seconds"):
            size = value.total_seconds() * SECOND
            step = cls(size, "ns") if size % DAY else cls(size // DAY, "D")
        elif isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64):
            step = cls(float(value), None)
        elif isinstance(value, str) and (parts := re.fullmatch(r"(\d*\.?\d+)? ?(\D*)", value)):
            count, name = float(parts[1] or 1), parts[2]
            units = [unit for names, unit in _UNITS.items() if re.fullmatch(names, name.lower())]
            if parts[1] and not name:
                step = cls(count, None)
            elif units and name != "MS" and (units[0][0] == "ns" or count.is_integer()):
                step = cls(count * units[0][1], units[0][0])  # To pandas, MS is a month.
        if step is None or not 1e-18 < step.size < math.inf:
            raise ValueError(
                'time_step must be a positive number, or for dates a step such as "30s", "15min", '
                f'"6h", "day", "2 weeks", "month", "quarter" or "year", not {value!r}'
            )
        return step

    @property
    def is_of_the_calendar(self) -> bool:
        """Whether steps are counted by the local date, whatever the time of day."""
        return self.unit not in (None, "ns")
