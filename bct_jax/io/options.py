"""The arguments of `read`, checked, and what there is to say about one file."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bct_jax.io.time_step import Step
from bct_jax.io.tokens import GAP_WORDS, clean, plain_word

Wanted = str | int
"""A column, by heading or by number from 1."""


_CHOICES = {
    "layout": ("single", "rows", "columns"),
    "symbols": ("characters", "tokens", "strings", "bytes"),
    "input_format": ("text", "csv", "fasta", "fastq"),
    "decimal": (".", ","),
    "empty_rows": ("skip", "gap"),
    "label_from": ("file", "folder"),
    "header": (True, False),
    "collapse": (True, False),
}
_TEXTS = "split", "comment", "time_format", "delimiter", "encoding"
_LISTS = "column", "id_column", "label_column", "covariate_columns"
_AS_GIVEN = "end_column", "sheet", "weight_column"

ABOUT_ROWS = (
    "where",
    "time_column",
    "time_format",
    "time_step",
    "end_column",
    "covariate_columns",
    "weight_column",
)
"""Every source must use these, or its rows would differ in meaning from the others'."""
ABOUT_SYMBOLS = "column", "id_column", "split", "layout", "symbols"
_ABOUT_FILES = "input_format", "encoding", "comment", "delimiter", "decimal", "sheet", "header"
_BY_SOURCE = *ABOUT_ROWS, *ABOUT_SYMBOLS, *_ABOUT_FILES, "empty_rows", "label_column"
"""The arguments that only some sources can use. The others act on the finished sequences."""


class NoLabelsError(ValueError):
    """A file has no column that `label_column=` names, which is no fault if another has."""


@dataclass(frozen=True)
class Options:
    """What steers a parser. Each file has its own `notes`, `doubts` and `used`.

    Attributes:
        time_columns: None to look for one, and empty to keep the file's order.
        where: The spellings that keep a row, by column.
        is_binned: Whether the numbers are event times.
        is_measured: Whether they are to be binned, as times or as values, so that no word fits.
        keeps_spelling: Whether tokens that look like numbers stay strings.
        keeps_last_gaps: Whether the gaps at the foot of a column are steps, and not padding.
        side_by_side: Whether the sequences share a clock and not an alphabet. Each is then numbers
            or words by itself.
        asked: The arguments that were given, of those that a source must `use`.
        notes: What was skipped, left out or reordered.
        doubts: Choices between two possible readings, each naming the argument that decides.
    """

    layout: str | None
    symbols: str | None
    columns: tuple[Wanted, ...]
    id_columns: tuple[Wanted, ...]
    label_columns: tuple[Wanted, ...]
    covariate_columns: tuple[Wanted, ...]
    weight_column: Wanted | None
    time_columns: tuple[Wanted, ...] | None
    time_format: str | None
    time_step: Step | None
    end_column: Wanted | None
    where: Mapping[Wanted, frozenset[str]]
    split: str | None
    is_binned: bool
    is_measured: bool
    keeps_spelling: bool
    collapse: bool | None
    label_from: str | None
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
    keeps_last_gaps: bool
    asked: Mapping[str, Any]
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, given: Mapping[str, Any], side_by_side: bool) -> "Options":
        """Check the arguments."""
        plain = {name: _checked(name, given[name]) for name in (*_CHOICES, *_TEXTS, *_AS_GIVEN)}
        delimiter, times, step = given["delimiter"], given["time_column"], given["time_step"]
        if delimiter is not None and len(delimiter) != 1:
            raise ValueError(f"delimiter must be one character, not {delimiter!r}")
        if (header := plain["header"]) is not None:
            if type(header) is int and not header:  # To pandas, 0 is the first row.
                raise ValueError("header must be True or False, not 0")
            plain["header"] = bool(header)
        if given["end_column"] is not None and step is None:
            raise ValueError("end_column= makes each row last for some steps; give time_step= too")
        filters = _pairs("where", given["where"], '{"Status": "START"}')
        rewrites = _pairs("replace", given["replace"], '{"T": 0}')
        lists = {name: several(given[name]) for name in _LISTS}
        lists["time_column"] = tuple(column for column in several(times) if column != "")
        # An empty list, or no mark for comments, asks nothing that a source could fail to do.
        asked = {**given, **lists, "comment": given["comment"] or None}
        if keeps_spelling := plain["symbols"] == "strings":
            plain["symbols"] = "tokens"
        return cls(
            columns=lists["column"],
            id_columns=lists["id_column"],
            label_columns=lists["label_column"],
            covariate_columns=lists["covariate_columns"],
            time_columns=None if times is None else lists["time_column"],
            time_step=None if step is None else Step.of(step),
            where={key: frozenset(map(as_token, several(own) or [None])) for key, own in filters},
            is_binned=given["bin_width"] is not None,
            is_measured=given.get("is_measured", given["bin_width"] is not None),
            keeps_spelling=keeps_spelling,
            replace={as_token(old): as_token(new) for old, new in rewrites},
            missing=frozenset(map(str, several(given["missing"]))),
            alphabet=frozenset(map(str, given["alphabet"])),
            side_by_side=side_by_side,
            keeps_last_gaps=given.get("keeps_last_gaps", side_by_side),
            asked={name: asked[name] for name in _BY_SOURCE if asked[name] not in (None, (), {})},
            **plain,
        )

    def afresh(self, **changes: Any) -> "Options":
        """For another file, or for a trial that should leave no trace."""
        return replace(self, notes=[], doubts=[], used=set(), **changes)

    def use(self, *names: str, **true_of_it: Any) -> None:
        """Record that a source follows these arguments, and is as those values would make it."""
        self.used.update(
            names, (n for n, value in true_of_it.items() if self.asked.get(n) == value)
        )

    @property
    def unused(self) -> list[str]:
        """The arguments that were given, and that the source could not follow."""
        return [name for name in self.asked if name not in self.used]

    def why_unused(self, name: str, form: str) -> str:
        """The refusal of one of those, for a source that was read in that `form`."""
        if (name.endswith("column") or name in ABOUT_ROWS) and "where" not in self.used:
            return f"this was read as {form}, with no columns for {name}= to use"
        value = self.asked[name]
        shown = f'"{value}"' if isinstance(value, str) else value if name == "header" else ""
        beside = " into bins" if self.is_binned and name in ABOUT_ROWS else ""
        return f"this was read{beside} as {form}, so {name}={shown} cannot apply; leave it out"

    @property
    def has_calendar_steps(self) -> bool:
        """Whether `time_step` counts local dates, whatever the zone and the time of day."""
        return self.time_step is not None and self.time_step.is_of_the_calendar

    @property
    def about_times(self) -> tuple[Wanted, ...]:
        """The columns that are named to say when the rows begin and end."""
        return (*(self.time_columns or ()), *several(self.end_column))

    @property
    def about_rows(self) -> tuple[Wanted, ...]:
        """The columns that are named to label, describe, time or filter the rows."""
        return (*self.id_columns, *self.label_columns, *self.beside, *self.about_times, *self.where)

    @property
    def beside(self) -> tuple[Wanted, ...]:
        """Those of covariates and of weights."""
        return (*self.covariate_columns, *several(self.weight_column))

    @property
    def wanted(self) -> tuple[Wanted, ...]:
        """Every column that an argument names."""
        return (*self.columns, *self.about_rows)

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
