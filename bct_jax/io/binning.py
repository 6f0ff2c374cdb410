"""Event times as a 1 in each bin that holds an event, and a 0 in the others."""

import math
import numbers
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bct_jax.io.tokens import is_number
from bct_jax.runtime.limits import MAX_RESULT_CELLS
from bct_jax.runtime.printable import counted


def _as_written(name: str, value: Any) -> Fraction:
    """0.1 as a tenth, and 1 / 30 as a thirtieth."""
    if isinstance(value, bool) or not isinstance(value, numbers.Number):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):  # type: ignore[arg-type]
        raise ValueError(f"{name} must be finite, not {value}")
    exact = Fraction(str(value))
    simple = exact.limit_denominator(10**6)
    return simple if float(simple) == float(exact) else exact


def _refuse_words(events: dict[str, np.ndarray]) -> None:
    """One word among the times makes strings of them all, in every sequence."""
    for name, values in events.items():
        words = np.ma.compressed(values).astype(str).tolist() if values.dtype.kind in "SU" else []
        if stranger := next((word for word in words if not is_number(word)), None):
            raise ValueError(
                f"bin_width= needs event times as numbers, but {name!r} has {stranger!r}; correct "
                "it, or list it in missing="
            )


def _event_times(name: str, values: np.ndarray) -> np.ndarray:
    """The known times, each as the float nearest to how it is written."""
    times = np.ma.compressed(values)
    is_narrow = times.dtype.kind == "f" and times.itemsize < 8
    times = (times.astype(str) if is_narrow else times).astype(np.float64)
    if np.isinf(times).any():
        raise ValueError(f"{name} has an infinite event time")
    return times[~np.isnan(times)]


@dataclass(frozen=True)
class Clock:
    """Bins of one `width` from `start`, up to `stop` or else to the bin of the last event."""

    width: Fraction
    start: Fraction
    stop: Fraction | None

    @classmethod
    def of(cls, bin_width: Any, start: Any, stop: Any) -> "Clock | None":
        """From the arguments of `read`; None if nothing is to be binned."""
        if bin_width is None:
            if start or stop is not None:
                raise ValueError("start= and stop= bound the bins of bin_width=; give that too")
            return None
        clock = cls(
            _as_written("bin_width", bin_width),
            _as_written("start", start or 0),
            None if stop is None else _as_written("stop", stop),
        )
        if clock.width <= 0:
            raise ValueError(f"bin_width must be positive, not {bin_width}")
        if clock.stop is not None and clock.stop <= clock.start:
            raise ValueError(f"stop must be later than start, which is {start}, not {stop}")
        return clock

    def _edges(self, bins: np.ndarray) -> np.ndarray:
        """The float nearest to where each bin opens, so that it equals a time written alike."""
        scale = math.lcm(self.width.denominator, self.start.denominator)
        first, step = int(self.start * scale), int(self.width * scale)
        if max(scale, abs(first) + step * (int(bins.max(initial=0)) + 1)) < 2**53:
            return (first + step * bins) / scale
        return ((first + step * bins.astype(object)) / scale).astype(np.float64)

    def _bins(self, times: np.ndarray) -> np.ndarray:
        nearest = np.rint((times - float(self.start)) / float(self.width)).astype(np.int64)
        return nearest - (times < self._edges(nearest))

    def _count(self, kept: list[np.ndarray]) -> int:
        last = max((times.max() for times in kept if len(times)), default=None)
        if last is None:
            raise ValueError("there is no event time between start= and stop= to bin")
        end = Fraction(last) if self.stop is None else self.stop
        count = math.ceil((end - self.start) / self.width)
        if count * len(kept) > MAX_RESULT_CELLS:
            raise ValueError(
                f"from {float(self.start):g} to {float(end):g}, {counted(len(kept), 'sequence')} "
                f"would have about 10^{len(str(count)) - 1} bins each, and the limit is "
                f"{MAX_RESULT_CELLS:,} in all; give bin_width= in the unit of the times, or set "
                "start= and stop="
            )
        return count if self.stop is not None else int(self._bins(np.array([last]))[0]) + 1

    def binned(
        self, events: dict[str, np.ndarray]
    ) -> tuple[list[np.ndarray], list[str], list[str]]:
        """The sequences on this one clock, with notes and doubts."""
        _refuse_words(events)
        times = [_event_times(name, values) for name, values in events.items()]
        start, stop = float(self.start), math.inf if self.stop is None else float(self.stop)
        kept = [own[(own >= start) & (own < stop)] for own in times]
        count = self._count(kept)
        trains = np.zeros((len(kept), count), np.int8)
        for train, own in zip(trains, kept, strict=True):
            train[np.minimum(self._bins(own), count - 1)] = 1

        total, doubts = sum(map(len, kept)), []
        lost = total - int(np.count_nonzero(trains))
        shared = f"{counted(lost, 'event')} shared a bin with an earlier one"
        notes = [f"{counted(total, 'event')} in bins of {float(self.width):g}", shared]
        if lost:
            doubts.append(f"of {total:,}, {shared}; a smaller bin_width= keeps them apart")
        if outside := sum(map(len, times)) - total:
            notes.append(f"left out {counted(outside, 'event')} outside the bins")
        if unknown := sum(map(len, events.values())) - sum(map(len, times)):
            notes.append(f"left out {counted(unknown, 'missing time')}")
        first = min(own.min() for own in times if len(own))
        if not self.start and first < 0:
            doubts.append(
                f"events from {first:g} up to 0 were left out; start= moves the first bin"
            )
        elif not self.start and self.stop is None and total > 10 and first > count * self.width / 2:
            doubts.append(
                f"the bins start at 0 but the events at {first:.15g}, so most are empty; "
                "start= moves the first bin"
            )
        return list(trains), notes, doubts
