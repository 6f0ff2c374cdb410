"""Turn the tokens of all files into labels, alike in every file, and build the arrays."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from bct_jax.io.parsed import Parsed
from bct_jax.io.tokens import GAP_WORDS, as_numbers, clean, is_number, plain_word
from bct_jax.model.encoding import used_indices
from bct_jax.model.factoring import BLOCK

Label = int | float | str

_MOST_SHOWN = 5


class Vocabulary:
    """The meaning of each token. Labels are numbers if every symbol is one, and else strings."""

    def __init__(
        self,
        files: Sequence[Parsed],
        missing: Collection[str],
        alphabet: Collection[str],
        decimal: str | None,
    ) -> None:
        self._declared = set(alphabet)
        gaps = GAP_WORDS.difference(alphabet) | {plain_word(clean(token)) for token in missing}
        words = {file: self._words_of(file, gaps) for file in files}
        values = {f: as_numbers(set(words[f].values()), decimal, f.decimal_hint) for f in files}
        numbers: Any = None if None in values.values() else values
        self._labels: dict[Parsed, dict[int, Label]] = {
            file: {n: numbers[file][w] if numbers else plain_word(w) for n, w in own.items()}
            for file, own in words.items()
        }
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

    @staticmethod
    def _words_of(file: Parsed, gaps: Collection[str]) -> dict[int, str]:
        """The clean spelling of each token that occurs and is no gap."""
        used = np.flatnonzero(used_indices(file.indices, len(file.tokens))).tolist()
        words = {n: file.tokens[n] if file.keeps_spaces else clean(file.tokens[n]) for n in used}
        return {
            n: word
            for n, word in words.items()
            if word not in gaps and plain_word(word) not in gaps
        }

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
            yield f"the symbols are numbers but for {shown}; missing= makes a symbol a gap"

    def sequences(self, file: Parsed) -> list[np.ndarray]:
        """The arrays of one file; those with gaps are masked."""
        own = self._labels[file]
        labels, is_gap = np.zeros(len(file.tokens), self._dtype), np.ones(len(file.tokens), bool)
        labels[list(own)], is_gap[list(own)] = list(own.values()), False
        values, mask = np.empty(len(file.indices), self._dtype), np.empty(len(file.indices), bool)
        for start in range(0, len(values), BLOCK):
            block = file.indices[start : start + BLOCK].astype(np.intp)
            values[start : start + BLOCK], mask[start : start + BLOCK] = (
                labels.take(block),
                is_gap.take(block),
            )

        def sequence(start: int, stop: int) -> np.ndarray:
            if file.is_padded and stop > start and mask[stop - 1]:
                known = np.flatnonzero(~mask[start:stop])
                stop = start + (known[-1] + 1 if len(known) else 0)
            own, gaps = values[start:stop], mask[start:stop]
            return np.ma.masked_array(own, gaps) if gaps.any() else own

        return list(map(sequence, file.starts[:-1].tolist(), file.starts[1:].tolist()))


def mask_missing(array: np.ndarray, missing: Collection[str]) -> np.ndarray:
    """A binary array, masked wherever it holds one of the `missing` tokens."""
    if array.dtype.kind in "SU":
        gaps = np.array(list(missing), array.dtype.kind)
    else:
        gaps = np.array([float(t) for t in missing if is_number(t) and "," not in t])
    return np.ma.masked_array(array, np.isin(array, gaps)) if len(gaps) else np.asarray(array)
