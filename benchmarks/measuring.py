"""Warm time, compile time and peak memory of one call, and how it compares with another."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

_PATIENCE_SECONDS = 4.0
_MOST_REPEATS = 25
_RACE_SECONDS, _MOST_ROUNDS = 30.0, 7


@dataclass(frozen=True)
class Result:
    """One row of the table."""

    workload: str
    seconds: float
    compile_seconds: float | None = None
    peak_bytes: int | None = None
    ratio: str = ""
    target: str = ""
    is_met: bool | None = None
    agrees: bool | None = None

    def named(self, workload: str) -> "Result":
        """With a name that tells of the answer."""
        return replace(self, workload=workload)

    def faster_than(self, peer: str, seconds: float, least: float | None = None) -> "Result":
        """With the speed-up over a peer that took `seconds`."""
        ratio = seconds / self.seconds
        compared = replace(self, ratio=f"{ratio:.3g}x as fast as {peer}")
        return compared if least is None else compared._aiming(f"≥ {least}x", ratio >= least)

    def relative_to(self, other: str, seconds: float, most: float | None = None) -> "Result":
        """With the time as a multiple of `seconds`."""
        ratio = self.seconds / seconds
        compared = replace(self, ratio=f"{ratio:.3g}x the time of {other}")
        return compared if most is None else compared._aiming(f"≤ {most:.3g}x", ratio <= most)

    def under(self, gigabytes: float) -> "Result":
        """With a limit on the peak memory."""
        return self._aiming(f"< {gigabytes} GB", (self.peak_bytes or 0) < gigabytes * 1e9)

    def beside_memory(self, peak_bytes: int, most: float) -> "Result":
        """With the peak memory as a multiple of the peer's, in a process of its own."""
        ratio = (self.peak_bytes or 0) / peak_bytes
        compared = replace(self, ratio=f"{self.ratio}, {ratio:.3g}x its memory")
        return compared._aiming(f"≤ {most}x", ratio <= most)

    def agreeing(self, agrees: Any) -> "Result":
        """With the outcome of a check on the answers."""
        return replace(self, agrees=bool(agrees))

    def _aiming(self, target: str, is_met: bool) -> "Result":
        targets = ", ".join(filter(None, (self.target, target)))
        return replace(self, target=targets, is_met=bool(is_met) and self.is_met is not False)


def once(call: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that a call took, and its value."""
    start = time.perf_counter()
    value = call()
    return time.perf_counter() - start, value


def typical(call: Callable[[], Any], patience: float = _PATIENCE_SECONDS) -> tuple[float, Any]:
    """The median seconds of as many calls as fit in `patience`, and the last value."""
    times: list[float] = []
    while sum(times) < patience and len(times) < _MOST_REPEATS:
        value = None  # Freed first, or it would count towards the next call's memory.
        seconds, value = once(call)
        times.append(seconds)
    return statistics.median(times), value


def warmed(call: Callable[[], Any]) -> Callable[[], tuple[float, Any]]:
    """Another call of ours, as the peer in a `race`."""

    def timed() -> tuple[float, Any]:
        call()
        return typical(call, _PATIENCE_SECONDS / 8)

    return timed


def measure(workload: str, call: Callable[[], Any]) -> tuple[Result, Any]:
    """Time a call of ours. Call it before any peer, whose memory would count too."""
    first = once(call)[0]
    seconds, value = typical(call)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Result(workload, seconds, max(first - seconds, 0), peak), value


def race(
    workload: str, call: Callable[[], Any], peer: Callable[[], tuple[float, Any]]
) -> tuple[Result, Any, float, Any]:
    """`measure`, and then the seconds and answer that `peer` gives.

    A shared machine's speed drifts, so the two take turns, and each gets its median.
    """
    result, value = measure(workload, call)
    ours, theirs, start = [], [], time.perf_counter()
    while len(ours) < _MOST_ROUNDS and time.perf_counter() - start < _RACE_SECONDS:
        ours.append(typical(call, _PATIENCE_SECONDS / 8)[0])
        seconds, answer = peer()
        theirs.append(seconds)
    result = replace(result, seconds=statistics.median(ours))
    return result, value, statistics.median(theirs), answer
