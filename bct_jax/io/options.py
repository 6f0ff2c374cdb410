"""The arguments of `read`, checked, and what there is to say about one file."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bct_jax.io.tokens import GAP_WORDS, clean, plain_word

Wanted = str | int
"""A column, by heading or by number from 1."""


class NoLabelsError(ValueError):
    """A file has no column that `label_column=` names, which is no fault if another has."""


@dataclass(frozen=True)
class Options:
    """What steers a parser. Each file has its own `notes` and `doubts`.

    Attributes:
        time_columns: None to look for one, and empty to keep the file's order.
        where: The spellings that keep a row, by column.
        is_binned: Whether the numbers are event times.
        notes: What was skipped, left out or reordered.
        doubts: Choices between two possible readings, each naming the argument that decides.
    """

    layout: str | None
    symbols: str | None
    columns: tuple[Wanted, ...]
    id_column: Wanted | None
    label_columns: tuple[Wanted, ...]
    time_columns: tuple[Wanted, ...] | None
    where: Mapping[Wanted, frozenset[str]]
    split: str | None
    is_binned: bool
    replace: Mapping[str, str]
    header: bool | None
    missing: frozenset[str]
    alphabet: frozenset[str]
    input_format: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    empty_rows: str | None
    comment: str | None
    sheet: Wanted | None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def wanted(self) -> tuple[Wanted, ...]:
        """Every column that an argument names."""
        ids = () if self.id_column is None else (self.id_column,)
        return (*self.columns, *ids, *self.label_columns, *(self.time_columns or ()), *self.where)

    @property
    def headings(self) -> list[str]:
        """Those of them that are no number or range of numbers."""
        names = [clean(name) for name in self.wanted if isinstance(name, str)]
        return [name for name in names if not name.replace(":", "").isdecimal()]

    @functools.cached_property
    def gaps(self) -> frozenset[str]:
        """The clean tokens that are gaps."""
        return (GAP_WORDS - self.alphabet) | {plain_word(clean(token)) for token in self.missing}

    def rewritten(self, tokens: list[str]) -> list[str]:
        """The tokens after `replace`, in which 1 also stands for 1.0."""
        if not self.replace:
            return tokens
        new = {plain_word(clean(old)): text for old, text in self.replace.items() if clean(old)}
        return [self.replace.get(t, new.get(plain_word(clean(t)), t)) for t in tokens]

    def refuse_row_arguments(self, what: str) -> None:
        """Refuse to ignore a filter or an order."""
        if self.where or self.time_columns:
            argument = "where=" if self.where else "time_column="
            raise ValueError(f"this is {what}, with no columns for {argument} to use")


def choice(name: str, value: str | None, *allowed: str) -> str | None:
    """`value`, if it is None or one of `allowed`."""
    if value is not None and value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def text_argument(name: str, value: Any) -> str | None:
    """`value`, if it is None or a string."""
    if value is not None and not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {value!r}")
    return value


def several(value: Any) -> tuple[Any, ...]:
    """None, one value or many, as a tuple."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def as_token(value: Any) -> str:
    """A value as a file would spell it."""
    return "" if value is None else str(value)


def pairs(name: str, value: Any, example: str) -> Iterable[tuple[Any, Any]]:
    """The items of an argument that must be a dict."""
    if value is not None and not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a dict such as {example}, not {value!r}")
    return (value or {}).items()
