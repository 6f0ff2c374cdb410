"""What every format's parser gives back."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

_ASCII = [chr(point) for point in range(128)]
_GUARDED = re.compile(r"(?s)'+\s*[-+=@](?:.*[^'])?")


def factor_list(items: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Indices into the distinct items, and those."""
    index = {item: number for number, item in enumerate(dict.fromkeys(items))}
    kind = np.min_scalar_type(len(index))
    return np.fromiter(map(index.__getitem__, items), kind, len(items)), list(index)


def _factor_characters(text: str) -> tuple[np.ndarray, list[str]]:
    if text.isascii():
        return np.frombuffer(text.encode(), np.uint8), _ASCII
    points = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")
    is_used = np.zeros(points.max() + 1, bool)
    is_used[points] = True
    used = np.flatnonzero(is_used)
    numbers = np.zeros(len(is_used), np.min_scalar_type(len(used)))
    numbers[used] = np.arange(len(used))
    return numbers[points], list(map(chr, used.tolist()))


def starts_of(lengths: Sequence[int] | np.ndarray) -> np.ndarray:
    """Where sequences of these lengths start when laid end to end, and where the last stops."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


class Beside(NamedTuple):
    """A covariate's column, as indices into its `tokens`.

    Attributes:
        starts: Where each sequence's values start; None if there is one for each sequence.
    """

    name: str
    starts: np.ndarray | None
    indices: np.ndarray
    tokens: list[str]


@dataclass(frozen=True, eq=False)
class Parsed:
    """Sequences end to end, as indices into `tokens` as they were written.

    Attributes:
        names: None for a file that is one nameless sequence.
        form: How the file was read, in a few words.
        is_padded: Whether gaps at the end of a sequence only fill up a table.
        keeps_spaces: Whether a space is a symbol like any other.
        is_rewritten: Whether `replace` has been done.
        decimal_hint: The decimal mark that the file's delimiter suggests.
        stray: Where a column of numbers has a word, if one does.
        labels: For each label column, the label of each sequence.
        covariates: Those that were asked for.
        weights: If they were, each sequence's as it is spelled.
    """

    names: Sequence[str] | None
    starts: np.ndarray
    indices: np.ndarray
    tokens: list[str]
    form: str
    is_padded: bool = False
    keeps_spaces: bool = False
    is_rewritten: bool = False
    decimal_hint: str | None = None
    stray: str = ""
    labels: Sequence[list[str | None]] = ()
    covariates: Sequence[Beside] = ()
    weights: Sequence[str | None] = ()

    def joined(self) -> "Parsed":
        """As one nameless sequence."""
        return replace(self, names=None, starts=self.starts[[0, -1]])

    def unguarded(self) -> "Parsed":
        """Without the apostrophe by which a CSV keeps `+` or `=a` from being a formula."""

        def bare(texts: Sequence[str]) -> list[str]:
            return [text[1:] if _GUARDED.fullmatch(text) else text for text in texts]

        if "'" not in "".join(self.tokens) + "".join(self.names or ()):
            return self
        return replace(self, names=self.names and bare(self.names), tokens=bare(self.tokens))

    def apart(self) -> Iterator["Parsed"]:
        """Each sequence as a file of its own, with only the tokens that it uses."""
        for start, stop in itertools.pairwise(self.starts.tolist()):
            used, indices = np.unique(self.indices[start:stop], return_inverse=True)
            tokens = [self.tokens[number] for number in used.tolist()]
            yield replace(self, starts=np.array([0, stop - start]), indices=indices, tokens=tokens)

    @classmethod
    def of_tokens(
        cls, names: Sequence[str] | None, rows: Sequence[Sequence[str]], form: str
    ) -> "Parsed":
        """From lists of tokens."""
        indices, tokens = factor_list(list(itertools.chain.from_iterable(rows)))
        return cls(names, starts_of(list(map(len, rows))), indices, tokens, form)

    @classmethod
    def of_characters(cls, names: Sequence[str] | None, rows: Sequence[str], form: str) -> "Parsed":
        """From strings in which each character is a symbol, a space too."""
        indices, tokens = _factor_characters("".join(rows))
        return cls(names, starts_of(list(map(len, rows))), indices, tokens, form, keeps_spaces=True)
