"""Turn the tokens of all files into labels, alike in every file, and build the arrays."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed
from bct_jax.io.tokens import as_numbers, clean, is_number, listing, plain_word
from bct_jax.runtime.blocks import gathered, used_indices
from bct_jax.runtime.limits import MAX_RESULT_CELLS

Label = int | float | str

_MOST_SHOWN = 5
_LONGEST_LABEL = 1000


def _check_size(files: Sequence[Parsed], words: list[str]) -> None:
    """Every label in an array of strings takes the room of the longest."""
    longest = max(words, key=len, default="")
    count = sum(len(file.indices) for file in files)
    if len(longest) > _LONGEST_LABEL and count * len(longest) > MAX_RESULT_CELLS // 4:
        raise ValueError(
            f"one symbol has {len(longest):,} characters ({listing([longest])}), too many for "
            f"{count:,} symbols; if each cell or line is a whole sequence, cut it with split="
        )


class Vocabulary:
    """The meaning of each token. Labels are numbers if every symbol is one, and else strings."""

    def __init__(self, files: Sequence[Parsed], options: Options) -> None:
        self._declared, decimal = options.alphabet, options.decimal
        self._used = {f: np.flatnonzero(used_indices(f.indices, len(f.tokens))) for f in files}
        words = {file: self._words_of(file, options) for file in files}
        values = {f: as_numbers(set(words[f].values()), decimal, f.decimal_hint) for f in files}
        numbers: Any = None if None in values.values() else values
        self._labels: dict[Parsed, dict[int, Label]] = {
            file: {n: numbers[file][w] if numbers else plain_word(w) for n, w in own.items()}
            for file, own in words.items()
        }
        if numbers is None:
            _check_size(files, [word for own in words.values() for word in own.values()])
        every = np.array([label for own in self._labels.values() for label in own.values()] or [0])
        if (
            every.dtype.kind == "f"
            and (np.abs(every) < 2**53).all()
            and (every == np.rint(every)).all()
        ):
            every = every.astype(int)
        if every.dtype.kind == "i" and np.abs(every).max() < 64:
            every = every.astype(np.int8)
        self._dtype = every.dtype

    def _words_of(self, file: Parsed, options: Options) -> dict[int, str]:
        """The clean spelling of each token that occurs and is no gap."""
        used = self._used[file].tolist()
        tokens, gaps = [file.tokens[n] for n in used], options.gaps
        tokens = tokens if file.is_rewritten else options.rewritten(tokens)
        words = zip(used, tokens if file.keeps_spaces else map(clean, tokens), strict=True)
        return {n: word for n, word in words if word not in gaps and plain_word(word) not in gaps}

    def doubts(self) -> Iterator[str]:
        """Warnings about symbols that look like slips."""
        words = {x for own in self._labels.values() for x in own.values() if isinstance(x, str)}
        spellings = defaultdict(list)
        for word in sorted(words):
            spellings[word.casefold()].append(repr(word))
        if clashes := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
            shown = "; ".join(clashes[:_MOST_SHOWN])
            yield f"some symbols differ only in case, and count as different: {shown}"
        strays = sorted(word for word in words - self._declared if not is_number(word))
        if 0 < len(strays) <= _MOST_SHOWN and sum(map(is_number, words)) >= max(2, len(strays)):
            shown = ", ".join(map(repr, strays))
            yield (
                f"the symbols are numbers but for {shown}; missing= makes a symbol a gap, "
                "replace= rewrites it, and alphabet= confirms it"
            )

    def sequences(self, file: Parsed) -> list[np.ndarray]:
        """The arrays of one file; those with gaps are masked."""
        own = self._labels[file]
        labels, is_gap = np.zeros(len(file.tokens), self._dtype), np.ones(len(file.tokens), bool)
        labels[list(own)], is_gap[list(own)] = list(own.values()), False
        values, starts = gathered(labels, file.indices), file.starts.tolist()
        if not is_gap[self._used[file]].any():
            return [values[start:stop] for start, stop in itertools.pairwise(starts)]
        mask = gathered(is_gap, file.indices)

        def sequence(start: int, stop: int) -> np.ndarray:
            if file.is_padded and stop > start and mask[stop - 1]:
                known = np.flatnonzero(~mask[start:stop])
                stop = start + (known[-1] + 1 if len(known) else 0)
            own, gaps = values[start:stop], mask[start:stop]
            return np.ma.masked_array(own, gaps) if gaps.any() else own

        return list(map(sequence, starts[:-1], starts[1:]))


def _matching(array: np.ndarray, tokens: Collection[str]) -> np.ndarray:
    if array.dtype.kind in "SU":
        return np.isin(array, np.array(list(tokens), array.dtype.kind))
    numbers = np.array([float(t) for t in tokens if is_number(t) and "," not in t])
    return np.isin(array, numbers.astype(array.dtype) if array.dtype.kind == "f" else numbers)


def mask_missing(array: np.ndarray, missing: Collection[str]) -> np.ndarray:
    """A binary array, masked wherever it holds one of the `missing` tokens."""
    if not any(array.dtype.kind in "SU" or is_number(token) for token in missing):
        return array if np.ma.isMaskedArray(array) else np.asarray(array)
    return np.ma.masked_array(array, _matching(np.asarray(array), missing))
