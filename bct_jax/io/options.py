"""The arguments of `read`, checked, and what there is to say about one file."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bct_jax.io.tokens import GAP_WORDS, clean, plain_word

Wanted = str | int
"""A column, by heading or by number from 1."""


_CHOICES = {
    "layout": ("single", "rows", "columns"),
    "symbols": ("characters", "tokens", "bytes"),
    "input_format": ("text", "csv", "fasta", "fastq"),
    "decimal": (".", ","),
    "empty_rows": ("skip", "gap"),
}
_TEXTS, _AS_GIVEN = ("split", "comment"), ("id_column", "header", "delimiter", "encoding", "sheet")


class NoLabelsError(ValueError):
    """A file has no column that `label_column=` names, which is no fault if another has."""


@dataclass(frozen=True)
class Options:
    """What steers a parser. Each file has its own `notes` and `doubts`.

    Attributes:
        time_columns: None to look for one, and empty to keep the file's order.
        where: The spellings that keep a row, by column.
        is_binned: Whether the numbers are event times.
        side_by_side: Whether the sequences share a clock and not an alphabet. Each is then numbers
            or words by itself, and the empty cells that end a table's column are gaps.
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
    side_by_side: bool
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, given: Mapping[str, Any], is_binned: bool, side_by_side: bool) -> "Options":
        """Check the arguments."""
        delimiter, times = given["delimiter"], given["time_column"]
        if delimiter is not None and len(delimiter) != 1:
            raise ValueError(f"delimiter must be one character, not {delimiter!r}")
        filters = _pairs("where", given["where"], '{"Status": "START"}')
        rewrites = _pairs("replace", given["replace"], '{"T": 0}')
        return cls(
            columns=several(given["column"]),
            label_columns=several(given["label_column"]),
            time_columns=None if times is None else tuple(c for c in several(times) if c != ""),
            where={key: frozenset(map(as_token, several(own) or [None])) for key, own in filters},
            is_binned=is_binned,
            replace={as_token(old): as_token(new) for old, new in rewrites},
            missing=frozenset(map(str, several(given["missing"]))),
            alphabet=frozenset(map(str, given["alphabet"])),
            side_by_side=side_by_side,
            **{name: _checked(name, given[name]) for name in (*_CHOICES, *_TEXTS, *_AS_GIVEN)},
        )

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


def _checked(name: str, value: Any) -> Any:
    if value is not None and name in _CHOICES and value not in _CHOICES[name]:
        allowed = ", ".join(map(repr, _CHOICES[name]))
        raise ValueError(f"{name} must be one of {allowed}, not {value!r}")
    if value is not None and name in _TEXTS and not isinstance(value, str):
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


def _pairs(name: str, value: Any, example: str) -> Iterable[tuple[Any, Any]]:
    """The items of an argument that must be a dict."""
    if value is not None and not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a dict such as {example}, not {value!r}")
    return (value or {}).items()
