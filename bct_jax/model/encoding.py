"""From the caller's sequences to codes on one alphabet, with gaps marked."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.model.alphabet import Alphabet, AlphabetLike, plain_label, plain_labels, sort_labels
from bct_jax.model.factoring import Factored, as_column, factor, factor_joined
from bct_jax.model.frames import grouped_column, how_to_read, is_frame, is_pandas_groupby
from bct_jax.runtime.blocks import BLOCK, used_indices
from bct_jax.runtime.limits import MAX_LENGTH
from bct_jax.runtime.storage import Stored

Missing = Iterable[Hashable] | Hashable


@dataclass(frozen=True, eq=False)
class Encoded(Stored):
    """Sequences end to end: sequence i is `codes[starts[i]:starts[i + 1]]`."""

    codes: np.ndarray
    starts: np.ndarray
    alphabet: Alphabet
    names: tuple[Hashable, ...] | None = None

    @classmethod
    def single(cls, codes: np.ndarray, alphabet: Alphabet) -> "Encoded":
        """One sequence."""
        return cls(codes, np.array([0, len(codes)]), alphabet)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def rows(self, first: int, stop: int) -> "Encoded":
        """Some consecutive sequences."""
        starts = self.starts[first : stop + 1]
        return Encoded(self.codes[starts[0] : starts[-1]], starts - starts[0], self.alphabet)

    def pooled(self) -> "Encoded":
        """One sequence, with a gap wherever two met."""
        check_length(len(self.codes) + len(self))
        joined = np.insert(self.codes, self.starts[1:-1], self.alphabet.gap)
        return Encoded.single(joined, self.alphabet)

    def led_by_gaps(self, depth: int) -> "Encoded":
        """The same with `depth` gaps before the first sequence, and one before each other."""
        if len(self) == 1 and depth == 0:
            return self
        if len(self) == 1:
            gaps = np.full(depth, self.alphabet.gap, self.codes.dtype)
            return Encoded.single(np.concatenate([gaps, self.codes]), self.alphabet)
        before = np.concatenate([np.zeros(depth, int), self.starts[1:-1]])
        starts = np.append(0, self.starts[1:] + depth + np.arange(len(self)))
        return Encoded(np.insert(self.codes, before, self.alphabet.gap), starts, self.alphabet)

    def endings(self, length: int) -> np.ndarray:
        """The last `length` codes of each sequence, led by gaps if it is shorter."""
        positions = self.starts[1:, None] - length + np.arange(length)
        exists = positions >= self.starts[:-1, None]
        endings = np.full(positions.shape, self.alphabet.gap, self.codes.dtype)
        endings[exists] = self.codes[positions[exists]]
        return endings

    def _scored_blocks(self, depth: int) -> Iterator[np.ndarray]:
        for start in range(0, len(self.codes) - depth, BLOCK):
            gaps = np.cumsum(self.codes[start : start + depth + BLOCK] == self.alphabet.gap)
            yield gaps[depth:] == np.concatenate([[0], gaps[: -depth - 1]])

    def scored(self, depth: int) -> np.ndarray:
        """Which symbols of one sequence are known, as are the `depth` before them."""
        opening = np.zeros(min(depth, len(self.codes)), bool)
        return np.concatenate([opening, *self._scored_blocks(depth)])

    def longest_stretch(self) -> int:
        """The most symbols in a row without a gap, in one sequence."""
        breaks = np.flatnonzero(np.r_[True, self.codes == self.alphabet.gap, True])
        return int(np.diff(breaks).max()) - 1

    def check_scorable(self, depth: int) -> None:
        """Refuse one sequence in which every symbol is a gap or context only."""
        if len(self.codes) == 0:
            raise ValueError("the data is empty")
        opening = self.codes[: depth + 1]
        if len(opening) > depth and self.alphabet.gap not in opening:
            return
        if depth == 0 and (self.codes == self.alphabet.gap).all():
            raise ValueError("the data holds only gaps, so there is no symbol to score")
        if not any(block.any() for block in self._scored_blocks(depth)):
            raise ValueError(
                f"no symbol is left to score: the first {depth} of each unbroken stretch are "
                f"context only, and the longest has {self.longest_stretch()}; the data is too "
                "short, so lower depth, or pass auto=True, which scores every symbol"
            )


def missing_labels(missing: Missing) -> Missing:
    """`missing` in a form that can be kept and read again."""
    if isinstance(missing, str | bytes):
        return plain_label(missing)
    return tuple(plain_labels(missing if isinstance(missing, Iterable) else [missing]))


def is_several(x: Any, alphabet: Alphabet) -> bool:
    """Whether `x` holds sequences, rather than symbols of `alphabet`."""
    if not isinstance(x, list | tuple) or not x:
        return isinstance(x, Mapping) or is_frame(x) or getattr(x, "ndim", 1) == 2
    if isinstance(x[0], str):
        return len(x[0]) > 1 and alphabet.is_characters
    if isinstance(x[0], tuple):
        return x[0] not in alphabet.codes
    return isinstance(x[0], Iterable) and getattr(x[0], "ndim", 1) > 0


def check_length(length: int) -> None:
    """Refuse more symbols than one model can count."""
    if length > MAX_LENGTH:
        raise ValueError(
            f"the data has {length:,} symbols, but the limit for one model is {MAX_LENGTH:,}; "
            "fit shorter pieces"
        )


def _renumber(indices: np.ndarray, codes: np.ndarray, used: np.ndarray) -> np.ndarray:
    if indices.dtype == codes.dtype and (codes == np.arange(len(codes)))[used].all():
        return indices
    result = indices if indices.dtype == codes.dtype else np.empty(len(indices), codes.dtype)
    for start in range(0, len(indices), BLOCK):
        result[start : start + BLOCK] = codes.take(indices[start : start + BLOCK])
    return result


def _gap_labels(missing: Missing, labels: list[Hashable]) -> set[Hashable]:
    gaps: Any = missing_labels(missing)
    if isinstance(gaps, str):
        # "NA" is one label if the data has it or other words, and else two characters.
        is_word = any(isinstance(label, str) and len(label) != 1 for label in labels)
        gaps = [gaps] if is_word else gaps
    return {None, *gaps}


def _infer_alphabet(symbols: set[Hashable], declared: list[Hashable], is_empty: bool) -> Alphabet:
    labels = declared + sort_labels(symbols.difference(declared))
    if is_empty:
        raise ValueError("the data is empty")
    if not labels:
        raise ValueError("the data holds only gaps, so there is no symbol to score")
    if len(labels) == 1:
        raise ValueError(
            f"the data has only one distinct symbol, {labels[0]!r}; pass alphabet= to say which "
            "symbols could have occurred"
        )
    return Alphabet.of(labels)


def _encode(
    data: Factored,
    alphabet: AlphabetLike | Alphabet | None,
    missing: Missing,
    locate: Callable[[int], str],
) -> tuple[np.ndarray, Alphabet]:
    used = used_indices(data.indices, len(data.labels))
    labels = {index: data.labels[index] for index in np.flatnonzero(used).tolist()}
    gaps = _gap_labels(missing, list(labels.values()))
    symbols = {index: label for index, label in labels.items() if label not in gaps}

    def first_of(bad: list[int]) -> str:
        position = int(np.isin(data.indices, bad).argmax())
        return f"{data.labels[data.indices[position]]!r} at {locate(position)}"

    if fractions := [index for index, label in symbols.items() if isinstance(label, float)]:
        raise ValueError(
            f"{first_of(fractions)} is not a whole number; symbols are discrete, so bin "
            "real-valued data with quantize first"
        )
    if alphabet is None:
        declared = [label for label in data.declared or () if label not in gaps]
        alphabet = _infer_alphabet(set(symbols.values()), declared, len(data.indices) == 0)
    alphabet = Alphabet.of(alphabet)
    known = alphabet.codes
    if not any(label in known for label in symbols.values()):
        # The text "0110" is at home on the alphabet (0, 1), as are the numbers on ("0", "1").
        by_name = {name: code for code, name in enumerate(alphabet.names)}
        known = {label: by_name[str(label)] for label in symbols.values() if str(label) in by_name}
    if strangers := [index for index, label in symbols.items() if label not in known]:
        raise ValueError(
            f"the symbol {first_of(strangers)} is not in the alphabet {alphabet}; add it to "
            "alphabet=, or list it in missing= to make it a gap"
        )
    codes = np.full(len(used), alphabet.gap, alphabet.dtype)
    codes[list(symbols)] = [known[label] for label in symbols.values()]
    return _renumber(data.indices, codes, used), alphabet


def _bytes_as_numbers(column: Any, alphabet: AlphabetLike | Alphabet | None) -> Any:
    """Bytes are characters, unless the alphabet lists their values."""
    if isinstance(column, bytes) and alphabet is not None:
        codes = Alphabet.of(alphabet).codes
        if column and column[0] in codes:
            return np.frombuffer(column, np.uint8)
    return column


def encode(
    x: Any, alphabet: AlphabetLike | Alphabet | None = None, missing: Missing = ()
) -> Encoded:
    """Encode one sequence."""
    if isinstance(x, Encoded):
        return x
    alphabet = None if alphabet is None else Alphabet.of(alphabet)
    column = _bytes_as_numbers(as_column(x), alphabet)
    check_length(len(column))
    return Encoded.single(*_encode(factor(column), alphabet, missing, "position {}".format))


def _split_rows(sequences: Any) -> tuple[Any, tuple[Hashable, ...] | None]:
    if is_frame(sequences):
        raise TypeError(how_to_read(sequences))
    if isinstance(sequences, Mapping) or hasattr(sequences, "iloc"):
        return [row for _, row in sequences.items()], tuple(sequences.keys())
    if isinstance(sequences, str | bytes | Set) or not isinstance(sequences, Iterable):
        raise TypeError(
            "expected several sequences as a 2-D array, a list or a dict, not "
            f"{type(sequences).__name__}; use fit for one sequence"
        )
    if getattr(sequences, "ndim", None) == 2:
        return (sequences if np.ma.isMaskedArray(sequences) else np.asarray(sequences)), None
    return list(sequences), None


def encode_many(
    sequences: Any, alphabet: AlphabetLike | Alphabet | None = None, missing: Missing = ()
) -> Encoded:
    """Encode several sequences on one alphabet."""
    if isinstance(sequences, Encoded):
        return sequences
    alphabet = None if alphabet is None else Alphabet.of(alphabet)
    names: tuple[Hashable, ...] | None
    if is_grouped := is_pandas_groupby(sequences):
        rows, starts, names = grouped_column(sequences)
    else:
        rows, names = _split_rows(sequences)
    if len(rows) == 0:
        raise ValueError("the data is empty: there are no sequences")

    def name(row: int) -> str:
        return f"row {row}" if names is None else f"row {row} ({names[row]!r})"

    def column(row: int) -> Any:
        try:
            return _bytes_as_numbers(as_column(rows[row]), alphabet)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name(row)} is not a sequence: {error}") from None

    def locate(position: int) -> str:
        row = int(np.searchsorted(starts, position, side="right")) - 1
        return f"{name(row)}, position {position - starts[row]}"

    if is_grouped:
        check_length(int(np.diff(starts).max()))
        data = factor(as_column(rows))
    elif isinstance(rows, np.ndarray):
        check_length(rows.shape[1])
        starts = np.arange(len(rows) + 1) * rows.shape[1]
        data = factor(rows.reshape(-1))
    else:
        columns = [column(row) for row in range(len(rows))]
        starts = np.cumsum([0, *map(len, columns)])
        check_length(int(np.diff(starts).max()))
        data = factor_joined(columns)
    codes, alphabet = _encode(data, alphabet, missing, locate)
    return Encoded(codes, starts, alphabet, names)
