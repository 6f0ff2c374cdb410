"""Users' text and numbers, made fit to show."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The command's help imports this file, and must not wait for NumPy.
    import numpy as np


def printable(value: object) -> str:
    """`value` as text, with control characters spelled out so that a terminal only shows them."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def clipped(value: object, longest: int = 40) -> str:
    """`printable`, less its middle if it is long: names often differ only at their ends."""
    text, half = printable(value), longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """`1 row` or `2 rows`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def some_of(chosen: np.ndarray, names: Sequence[object] | None, plural: str) -> str:
    """How many are `chosen`, and the first one's name, or else its number."""
    first = int(chosen.argmax())
    name = names[first] if names else first
    return f"{chosen.sum():,} of {len(chosen):,} {plural} (first: {name!r})"


def percent(share: float) -> str:
    """A share that is never rounded to all or nothing."""
    return ">99%" if 0.99 < share < 1 else "<1%" if 0 < share < 0.01 else f"{share:.0%}"
