"""The labels of the symbols, and contexts written in them."""

import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bct_jax.runtime.limits import MAX_ALPHABET
from bct_jax.runtime.printable import clipped
from bct_jax.storage.stored import Stored

AlphabetLike = int | Iterable[Hashable]
Context = tuple[Hashable, ...]
ContextLike = Sequence[Hashable] | Hashable

_LABELS_SHOWN = 12
_LONGEST_CONTEXT, _SHORTEST_RUN = 60, 3


def plain_label(label: Any) -> Hashable:
    """The Python value of a label, with 1 for 1.0, and None for anything that means missing."""
    if label is np.ma.masked or type(label).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(label, np.generic) or getattr(label, "shape", None) == ():
        label = label.item()
    if isinstance(label, bytes):
        return label.decode("latin-1")
    if isinstance(label, float) and (math.isnan(label) or label.is_integer()):
        return None if math.isnan(label) else int(label)
    return label


def plain_labels(labels: Iterable[Any]) -> list[Hashable]:
    """`plain_label` of each; bytes are characters."""
    return [
        plain_label(x) for x in (labels.decode("latin-1") if isinstance(labels, bytes) else labels)
    ]


def as_number(label: Any) -> float:
    """The number that a label is or spells; else NaN."""
    try:
        return float(label)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def sort_labels(labels: Iterable[Any]) -> list[Hashable]:
    """Sorted, by type first if the labels cannot be compared."""
    labels = list(labels)
    try:
        return sorted(labels)
    except TypeError:
        return sorted(labels, key=lambda label: (type(label).__name__, str(label)))


@dataclass(frozen=True)
class Alphabet(Stored):
    """Distinct labels in order. A symbol's code is its index, and `gap` is one more code."""

    labels: tuple[Hashable, ...]

    @classmethod
    def of(cls, alphabet: "AlphabetLike | Alphabet") -> "Alphabet":
        """From the labels, or a count m meaning 0..m-1."""
        if isinstance(alphabet, Alphabet):
            return alphabet
        if isinstance(alphabet, numbers.Integral) and not isinstance(alphabet, bool):
            _check_size(int(alphabet))
            return cls(tuple(range(alphabet)))
        if not isinstance(alphabet, Iterable):
            raise TypeError(f"alphabet must be the labels or their number, not {alphabet!r}")
        labels = plain_labels(alphabet)
        _check_size(len(labels))
        if None in labels:
            raise ValueError("an alphabet cannot hold None or NaN, which mark gaps")
        if len(set(labels)) < len(labels):
            repeated = next(label for label in labels if labels.count(label) > 1)
            raise ValueError(f"the alphabet lists {repeated!r} more than once")
        return cls(tuple(sort_labels(labels) if isinstance(alphabet, Set) else labels))

    def __len__(self) -> int:
        return len(self.labels)

    def __str__(self) -> str:
        shown = ", ".join(clipped(repr(label)) for label in self.labels[:_LABELS_SHOWN])
        return f"({shown}{', ...' if len(self) > _LABELS_SHOWN else ''})"

    @property
    def start(self) -> int:
        """The code that leads a sequence, or pads one. No code from here up is a symbol."""
        return len(self)

    @property
    def gap(self) -> int:
        """The code of a symbol that is missing."""
        return len(self) + 1

    @property
    def dtype(self) -> np.dtype:
        """The smallest type that holds every code."""
        return np.min_scalar_type(self.gap)

    @cached_property
    def codes(self) -> dict[Hashable, int]:
        """The code of each label."""
        return {label: code for code, label in enumerate(self.labels)}

    @cached_property
    def names(self) -> tuple[str, ...]:
        """How each label prints."""
        return tuple(str(label) for label in self.labels)

    @cached_property
    def is_characters(self) -> bool:
        """Whether every label prints as a character of its own."""
        return len({name for name in self.names if len(name) == 1}) == len(self)

    def parse_context(self, context: ContextLike) -> tuple[int, ...]:
        """The codes of a tuple of labels, of a string of one-character labels, or of one label."""
        codes = self.codes
        symbols: Iterable[Any]
        if isinstance(context, str) and (self.is_characters or not context):
            symbols, codes = context, {name: code for code, name in enumerate(self.names)}
        elif isinstance(context, Iterable) and not isinstance(context, str):
            symbols = context
        else:
            symbols = [context]
        try:
            return tuple(codes[label] for label in plain_labels(symbols))
        except KeyError as error:
            raise ValueError(
                f"the context {context!r} holds {error.args[0]!r}, which is not in the alphabet "
                f"{self}; write a context as a tuple of labels, most recent first"
            ) from None

    def some(self, symbols: Any, name: str) -> np.ndarray:
        """The codes of an argument's distinct labels, which are written as a context's are."""
        symbols = sort_labels(symbols) if isinstance(symbols, Set) else symbols
        is_one = isinstance(symbols, tuple) and symbols in self.labels
        try:
            codes = self.parse_context([symbols] if is_one else symbols)
        except (TypeError, ValueError):
            raise ValueError(
                f"{name} is {clipped(repr(symbols), 80)}, but must be symbols of {self}"
            ) from None
        if len(set(codes)) < len(codes):
            raise ValueError(f"{name} lists a symbol twice: {clipped(repr(symbols), 80)}")
        return np.array(codes, int)

    def context(self, codes: Iterable[int]) -> Context:
        """The labels of `codes`."""
        return tuple(self.labels[code] for code in codes)

    @cached_property
    def brief_names(self) -> tuple[str, ...]:
        """How each label is shown: short, and visible even if it is a space or nothing."""
        return tuple({" ": "␣", "": '""'}.get(name) or clipped(name) for name in self.names)

    def format_context(self, codes: Iterable[int]) -> str:
        """A context as it is shown, with a run of one word as `word×3`; the root is `()`."""
        names = [self.brief_names[code] for code in codes]
        if not self.is_characters:
            runs = [(name, len(list(run))) for name, run in itertools.groupby(names)]
            names = [f"{n}×{k}" if k >= _SHORTEST_RUN else ",".join([n] * k) for n, k in runs]
        return clipped(("" if self.is_characters else ",").join(names), _LONGEST_CONTEXT) or "()"

    def decode(self, codes: np.ndarray) -> np.ndarray:
        """An array of the labels of `codes`."""
        if {type(label) for label in self.labels} in ({int}, {str}, {bool}):
            return np.array(self.labels)[codes]
        return np.fromiter(self.labels, object)[codes]


def _check_size(size: int) -> None:
    if size < 2:
        raise ValueError(f"an alphabet needs at least 2 symbols, not {size}")
    if size > MAX_ALPHABET:
        raise ValueError(
            f"the alphabet has {size:,} symbols, but the limit is {MAX_ALPHABET:,}; merge rare "
            "symbols, or bin measurements with quantize, or keep their sizes with fit_ar"
        )
