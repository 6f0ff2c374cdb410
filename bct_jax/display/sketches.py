"""Small pictures as inline SVG, whose size does not grow with the data."""

from collections.abc import Sequence

import numpy as np

from bct_jax.display.markup import Markup, tag

BLUE, ORANGE = "#3f8fd2", "#e8762c"

_WIDTH, _HEIGHT, _MARGIN, _CAPTION = 440, 72, 4, 18
_BINS, _MOST_POINTS, _MOST_DRAWS = 48, 220, 100_000


def _text(words: str, x: float, y: float, anchor: str) -> Markup:
    return tag("text", words, x=x, y=y, text_anchor=anchor, font_size=11, fill="currentColor")


def _framed(shapes: Sequence[Markup], ends: Sequence[str], caption: str, top: str = "") -> Markup:
    base, height = _MARGIN + _HEIGHT, _MARGIN + _HEIGHT + _CAPTION
    return tag(
        "svg",
        *shapes,
        tag("path", d=f"M0 {base}H{_WIDTH}", stroke="currentColor", opacity=0.5),
        _text(ends[0], 0, base + 14, "start"),
        _text(caption, _WIDTH / 2, base + 14, "middle"),
        _text(ends[1], _WIDTH, base + 14, "end"),
        _text(top, _WIDTH + 5, _MARGIN + 8, "start"),
        width=_WIDTH + 60,
        height=height,
        viewBox=f"0 0 {_WIDTH + 60} {height}",
        role="img",
        aria_label=caption,
        style="max-width:100%",
    )


def _columns(heights: np.ndarray, top: float, gap: float, opacity: float = 1) -> Markup:
    step, base = _WIDTH / len(heights), _MARGIN + _HEIGHT
    outline = "".join(
        f"M{(n + gap / 2) * step:.1f} {base}v{-height:.1f}h{(1 - gap) * step:.1f}V{base}z"
        for n, height in enumerate(_HEIGHT * heights / top)
        if height >= 0.05
    )
    return tag("path", d=outline, fill=BLUE, opacity=opacity)


def histogram(
    values: np.ndarray,
    caption: str,
    interval: tuple[float, float] = (-np.inf, np.inf),
    mark: float | None = None,
) -> Markup:
    """Of the finite values, paler outside `interval`, with a line at `mark`; none if all agree."""
    values = values[:: len(values) // _MOST_DRAWS + 1].astype(float)
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return Markup()
    ends = np.quantile(values, [0.0005, 0.9995], method="nearest").tolist()
    ends += [] if mark is None else [mark]
    low, high = min(ends), max(ends)
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return Markup()
    counts, edges = np.histogram(values, _BINS, (low, high))
    inside = (edges[1:] > interval[0]) & (edges[:-1] < interval[1])
    top = max(counts.max(), 1)
    shapes = [_columns(counts * inside, top, 0.08), _columns(counts * ~inside, top, 0.08, 0.4)]
    if mark is not None:
        x = 1 + (_WIDTH - 2) * (mark - low) / (high - low)
        shapes.append(tag("path", d=f"M{x:.1f} {_MARGIN}v{_HEIGHT}", stroke=ORANGE, stroke_width=2))
    return _framed(shapes, [f"{low:,.4g}", f"{high:,.4g}"], caption)


def _blocks(values: np.ndarray, most: int) -> np.ndarray:
    return np.arange(0, len(values), -(-len(values) // most))


def chances(probs: np.ndarray, first: int, caption: str) -> Markup:
    """Bars for the whole numbers from `first`; many are summed in blocks."""
    heights = np.add.reduceat(probs, _blocks(probs, _MOST_POINTS))
    top = max(np.ceil(10 * heights.max() - 1e-9), 1) / 10
    ends = f"{first:,}", f"{first + len(probs) - 1:,}"
    return _framed(
        [_columns(heights, top, 0.2 * (len(heights) < _BINS))], ends, caption, f"{top:g}"
    )


def curve(
    values: np.ndarray, caption: str, num_points: int = _MOST_POINTS, last: int = 0
) -> Markup:
    """The means of the finite values in blocks, as a line from 0 to their number, or to `last`."""
    starts, known = _blocks(values, num_points), np.isfinite(values)
    sizes = np.add.reduceat(known, starts, dtype=int)
    means = np.add.reduceat(np.where(known, values, 0), starts)[sizes > 0] / sizes[sizes > 0]
    if len(means) < 2 or means.min() == means.max():
        return Markup()
    x = _WIDTH * starts[sizes > 0] / starts[-1]
    y = _MARGIN + _HEIGHT * (means.max() - means) / np.ptp(means)
    points = " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(x, y, strict=True))
    line = tag("polyline", points=points, fill="none", stroke=BLUE, stroke_width=1.5)
    bottom = _text(f"{means.min():.3g}", _WIDTH + 5, _MARGIN + _HEIGHT, "start")
    return _framed([line, bottom], ["0", f"{last or len(values):,}"], caption, f"{means.max():.3g}")


def span(start: float, stop: float, mark: float | None = None) -> Markup:
    """A bar for a table's cell, between two shares of its width."""
    width = 120
    if not np.isfinite([start, stop]).all():
        return Markup()
    shapes = [
        tag("rect", width=width, height=10, fill="currentColor", opacity=0.1),
        tag(
            "rect",
            x=f"{width * start:.1f}",
            width=f"{width * (stop - start):.1f}",
            height=10,
            fill=BLUE,
        ),
    ]
    if mark is not None:
        shapes.append(tag("rect", x=f"{(width - 2) * mark:.1f}", width=2, height=10, fill=ORANGE))
    return tag("svg", *shapes, width=width, height=10, aria_hidden="true")
