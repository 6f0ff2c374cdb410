"""What every format's parser is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bct_jax.model.factoring import factor_joined


@dataclass(frozen=True)
class Options:
    """The arguments of `read` that steer a parser, and what it has to say about one file.

    Attributes:
        guesses: Choices between two possible readings, each naming the argument that decides.
    """

    layout: str | None
    symbols: str | None
    columns: tuple[str | int, ...]
    id_column: str | int | None
    header: bool | None
    delimiter: str | None
    empty_rows: str | None
    alphabet: frozenset[str]
    guesses: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Parsed:
    """Sequences end to end, as indices into the distinct `tokens` as they were written.

    Attributes:
        names: None for a file that is one nameless sequence.
        form: How the file was read, in a few words.
        is_padded: Whether gaps at the end of a sequence only fill up a table.
        keeps_spaces: Whether a space is a symbol like any other.
        decimal_hint: The decimal mark that the file's delimiter suggests.
    """

    names: Sequence[str] | None
    starts: np.ndarray
    indices: np.ndarray
    tokens: list[str]
    form: str
    is_padded: bool = False
    keeps_spaces: bool = False
    decimal_hint: str | None = None

    @classmethod
    def of(
        cls, names: Sequence[str] | None, rows: Sequence[str | bytes | list[str]], form: str
    ) -> "Parsed":
        """From strings of characters, or lists of tokens."""
        indices, labels, _ = factor_joined(list(rows))
        return cls(names, np.cumsum([0, *map(len, rows)]), indices, [str(x) for x in labels], form)
