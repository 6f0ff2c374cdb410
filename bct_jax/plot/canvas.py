"""What all plots share: the axes, the colours, and users' text kept as text."""

import importlib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from bct_jax.runtime.printable import clipped

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

MAIN, PALE, ACCENT = "#1f6fa8", "#b9d5ea", "#c2491d"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def require_matplotlib() -> None:
    """Say how to install it if it is absent."""
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        raise ImportError(
            "plots need matplotlib: run `pip install matplotlib`, or install bct-jax with its "
            'plot extra, as in `pip install ".[plot]"`'
        ) from None


def expect(value: Any, kind: type, source: str) -> None:
    """Refuse anything but what `source` gives."""
    if not isinstance(value, kind):
        raise TypeError(f"expected the result of {source}, not {type(value).__name__}")


def axes(ax: Axes | None, width: float = 6.4, height: float = 4.0) -> Axes:
    """`ax`, or new axes of the given size in inches."""
    if ax is None:
        require_matplotlib()
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def name_rows(ax: Axes, names: Iterable[object]) -> None:
    """Label the y axis, a name for each whole number."""
    labels = [clipped(name) for name in names]
    ax.set_yticks(range(len(labels)), labels, fontsize=8, **LITERAL)


def panels(names: Sequence[object], sharey: bool = True) -> list[Axes]:
    """New axes for each name, one above the other."""
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(8, 0.4 + 2.8 * len(names)), layout="constrained")
    column = figure.subplots(len(names), sharey=sharey, squeeze=False)[:, 0]
    for ax, name in zip(column, names, strict=True):
        ax.set_title(clipped(name), loc="left", fontsize=10, **LITERAL)
    return list(column)


def legend_above(ax: Axes) -> None:
    """A legend of two entries, where it hides nothing."""
    ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def legend_beside(ax: Axes, keys: Sequence[Any], names: Sequence[str]) -> None:
    """A legend of users' names."""
    legend = ax.legend(keys, names, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for text in legend.get_texts():
        text.set(**LITERAL)
