"""A progress bar on standard error, for long work in a terminal."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

Advance = Callable[[int], None]

_PATIENCE_SECONDS = 1.0
_terminal = threading.Lock()


@contextlib.contextmanager
def progress(label: str, total: int, enabled: bool = True) -> Iterator[Advance]:
    """Give a function to call with each amount done. Only the outermost work shows a bar."""
    is_watched = enabled and sys.stderr is not None and sys.stderr.isatty()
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
