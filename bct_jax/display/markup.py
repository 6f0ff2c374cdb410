"""HTML in which any text that is not `Markup` is escaped.

Colours are the page's own or mid-tones, and styles are inline, so a card suits any theme.
"""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bct_jax.display.figures import shown
from bct_jax.runtime.printable import clipped, counted

MOST_ROWS = 10

_LONGEST_CELL = 120
_CELL = "padding:0.15em 0.7em;white-space:pre;text-align:"


class Markup(str):
    """Text that is HTML already."""

    def only_if(self, condition: object) -> "Markup":
        """Itself, or else nothing."""
        return self if condition else Markup()


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """An element. In an attribute's name, `_` stands for `-`, or for nothing at its end."""
    settings = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
    )
    inner = "".join(c if isinstance(c, Markup) else html.escape(str(c)) for c in children)
    return Markup(f"<{name}{settings}>{inner}</{name}>")


def note(text: str) -> Markup:
    """A line of small print."""
    return tag("div", text, style="font-size:0.9em;opacity:0.75;margin:0.25em 0")


def card(headline: str, *parts: str) -> Markup:
    """A headline over tables, pictures and plain lines."""
    return tag(
        "div",
        tag("div", headline, style="font-weight:600;margin:0.25em 0"),
        *(tag("div", part, style="margin:0.3em 0;overflow-x:auto") for part in parts if part),
        # Without these, a notebook would typeset whatever lies between two $ in users' labels.
        class_="bct-jax tex2jax_ignore mathjax_ignore",
        style="max-width:58em;line-height:1.4",
    )


def grid(headings: Sequence[str], rows: Iterable[Sequence[str]], is_text: Sequence[bool]) -> Markup:
    """A table of cells that are text already."""
    styles = [_CELL + ("left" if each else "right") for each in is_text]

    def line(kind: str, cells: Sequence[str]) -> Markup:
        return tag("tr", *(tag(kind, c, style=s) for c, s in zip(cells, styles, strict=True)))

    return tag(
        "table",
        tag("thead", line("th", headings)),
        tag("tbody", *(line("td", row) for row in rows)),
        style="border-collapse:collapse;margin:0;width:auto;table-layout:auto;color:inherit",
    )


def _cell(value: Any) -> str:
    return value if isinstance(value, Markup) else clipped(shown(value, ","), _LONGEST_CELL)


def table(columns: Mapping[str, Any], total: int = 0, noun: str = "row") -> Markup:
    """The first rows of some columns, and how many more of `total` there are."""
    values = [list(column[:MOST_ROWS]) for column in columns.values()]
    is_text = [any(isinstance(value, str) for value in column) for column in values]
    drawn = grid(list(columns), zip(*(map(_cell, v) for v in values), strict=True), is_text)
    more = total - len(values[0])
    return Markup(drawn + note(f"… and {counted(more, f'more {noun}')}.").only_if(more > 0))


def row(values: Mapping[str, Any]) -> Markup:
    """A table of one row."""
    return table({name: [value] for name, value in values.items()})
