"""Run a command: read, work out the report, and write it."""

import importlib
import io
import signal
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from bct_jax.cli.report import Report, render
from bct_jax.cli.saving import save

_PLOT_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


def _plot_format(path: str) -> str:
    from bct_jax.plot.canvas import require_matplotlib

    require_matplotlib()
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _PLOT_FORMATS:
        raise ValueError(f"--plot {path}: end the name in .png, .pdf or .svg")
    return suffix


def _picture(report: Report, suffix: str) -> bytes:
    import matplotlib

    matplotlib.use("agg")
    image = io.BytesIO()
    report.draw().figure.savefig(image, format=suffix, dpi=150)
    return image.getvalue()


def _write(report: Report, options: SimpleNamespace) -> None:
    suffix = Path(options.output or "").suffix.lower().lstrip(".")
    style = options.style or (suffix if suffix in ("csv", "json") else "table")
    text = render(report, style)
    if options.output in (None, "-"):
        lacking = {c: plain for c, plain in _ASCII.items() if not _can_show(chr(c))}
        sys.stdout.write(text.translate(lacking) if lacking and style == "table" else text)
        sys.stdout.flush()
    else:
        save(options.output, text.encode(errors="backslashreplace"))


def run_command(name: str, flags: dict[str, Any]) -> None:
    """The results survive a plot that fails, and the plot a pipe that closes early."""
    options = SimpleNamespace(**flags)
    if name != "served":
        import jax

        jax.config.update("jax_traceback_in_locations_limit", 0)  # Lowers a little sooner.
    plot_format = options.plot and _plot_format(options.plot)
    report: Report = importlib.import_module(f"bct_jax.cli.{name}").run(options)
    if plot_format and hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    try:
        _write(report, options)
    finally:
        if plot_format:
            save(options.plot, _picture(report, plot_format))


_ASCII = str.maketrans("├└│─▁▂▃▄▅▆▇█…×␣", "|`|-...:::##~x_") | {ord("≤"): "<="}


def _can_show(character: str) -> bool:
    return character.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding) == character
