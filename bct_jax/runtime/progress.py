"""Long work: a bar in a terminal, and anywhere an early note if it will run for minutes."""

import contextlib
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from time import monotonic

Advance = Callable[[int], None]

_PATIENCE_SECONDS = 1.0
_SECONDS_TO_JUDGE, _SECONDS_WORTH_A_NOTE = 3.0, 100.0
_STEPS_TO_JUDGE = 3
_terminal = threading.Lock()


def _spoken(seconds: float) -> str:
    for unit, size in ("days", 86_400), ("hours", 3600):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds / 60:.0f} minutes"


_ready = 0


def programs_ready() -> int:
    """How many have been compiled or loaded. While it rises, work is slower than it will be."""
    return _ready


def count_as_ready(_: object) -> None:
    """One more."""
    global _ready
    _ready += 1


class _Forecast:
    """Judges the pace from the first step on, and afresh after any step that had to compile."""

    def __init__(self, label: str, total: float, remedy: str) -> None:
        self._label, self._left, self._remedy = label, total, remedy
        self._since, self._steps, self._done, self._programs = 0.0, 0, 0, -1
        self._lock, self._has_spoken = threading.Lock(), False

    def advance(self, amount: int) -> None:
        with self._lock:
            self._left, now, programs = self._left - amount, monotonic(), programs_ready()
            if programs != self._programs:
                self._since, self._steps, self._done, self._programs = now, 1, 0, programs
                return
            self._steps, self._done = self._steps + 1, self._done + amount
            is_early = self._steps < _STEPS_TO_JUDGE or now - self._since < _SECONDS_TO_JUDGE
            if self._has_spoken or is_early:
                return
            seconds = (now - self._since) * self._left / max(self._done, 1)
            if seconds >= _SECONDS_WORTH_A_NOTE:
                self._has_spoken = True
                # Not a warning: a filter could make that an error, on a slow machine only.
                logging.getLogger("bct_jax").warning(
                    "%s: this will take about %s more; to shorten it, %s",
                    *(self._label, _spoken(seconds), self._remedy),
                )


@contextlib.contextmanager
def _bar(label: str, total: float | None) -> Iterator[Advance]:
    is_watched = sys.stderr is not None and sys.stderr.isatty()
    if not is_watched or not _terminal.acquire(blocking=False):
        yield lambda _: None
        return
    try:
        from rich.console import Console
        from rich.progress import Progress

        bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        task = bar.add_task(label, total=total)
        delay = threading.Timer(_PATIENCE_SECONDS, bar.start)
        delay.start()
        try:
            yield lambda amount: bar.advance(task, amount)
        finally:
            delay.cancel()
            delay.join()
            if bar.live.is_started:
                bar.stop()
    finally:
        _terminal.release()


def waiting(label: str, enabled: bool) -> contextlib.AbstractContextManager[object]:
    """In a terminal, a sign of life from one long step."""
    return _bar(label, None) if enabled else contextlib.nullcontext()


@contextlib.contextmanager
def progress(label: str, total: float, remedy: str, enabled: bool = True) -> Iterator[Advance]:
    """Give a function to call with each amount done. Only the outermost work shows a bar.

    `remedy` names the argument that shortens the work.
    """
    if not enabled:
        yield lambda _: None
        return
    forecast = _Forecast(label, total, remedy)
    with _bar(label, total) as show:

        def advance(amount: int) -> None:
            show(amount)
            forecast.advance(amount)

        yield advance
