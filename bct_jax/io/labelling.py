"""Turn the tokens of all files into labels, alike in every file, and build the arrays."""

import contextlib
import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed
from bct_jax.io.tokens import (
    GAP_WORDS,
    are_bare_numbers,
    as_numbers,
    case_doubts,
    clean,
    is_number,
    listing,
    plain_word,
)
from bct_jax.runtime.blocks import gathered, used_indices
from bct_jax.runtime.limits import MAX_ALPHABET, MAX_RESULT_CELLS

_MARK, _DASH = re.compile(r"[*%?]+"), re.compile(r"[-–—._]+")
_MOST_SHOWN, _FEW_VALUES = 5, 20
_LONGEST_LABEL = 1000


def _check_size(files: Sequence[Parsed], words: set[str]) -> None:
    """Every label in an array of strings takes the room of the longest."""
    longest = max(words, key=len, default="")
    count = sum(len(file.indices) for file in files)
    if len(longest) > _LONGEST_LABEL and count * len(longest) > MAX_RESULT_CELLS // 4:
        raise ValueError(
            f"one symbol has {len(longest):,} characters ({listing([longest])}), too many for "
            f"{count:,} symbols; if each cell or line is a whole sequence, cut it with split="
        )


def _words(file: Parsed, used: np.ndarray, options: Options) -> tuple[np.ndarray, list[str]]:
    """Which of the `used` tokens are no gaps, and their clean spellings."""
    words, gaps = list(map(file.tokens.__getitem__, used.tolist())), options.gaps
    words = words if file.is_rewritten else options.rewritten(words)
    # Measurements may be millions of distinct tokens, which need none of this.
    if not file.keeps_spaces and not are_bare_numbers(words):
        words = list(map(clean, words))
    if any(map(is_number, gaps - GAP_WORDS)) and not options.keeps_spelling:
        words = ["" if plain_word(word) in gaps else word for word in words]
    is_symbol = [bool(word) and word not in gaps for word in words]
    return used[is_symbol], list(itertools.compress(words, is_symbol))


def _numbers(words: list[str], file: Parsed, options: Options) -> np.ndarray | None:
    joined = "".join(words)
    if options.decimal != "," and are_bare_numbers([joined]):
        with contextlib.suppress(ValueError):
            return np.array(list(map(float if re.search("[.eE]", joined) else int, words)))
    values = as_numbers(set(words), options.decimal, file.decimal_hint)
    return None if values is None else np.array([values[word] for word in words])


def _narrowest(labels: list[np.ndarray]) -> np.dtype:
    every = np.concatenate(labels) if labels else np.zeros(1, int)
    if (
        every.dtype.kind == "f"
        and (np.abs(every) < 2**53).all()
        and (every == np.rint(every)).all()
    ):
        every = every.astype(int)
    return (
        np.dtype(np.int8) if every.dtype.kind == "i" and np.abs(every).max() < 64 else every.dtype
    )


def sequence_labels(
    files: Sequence[tuple[Sequence[list[str | None]], int]], width: int, of_paths: Sequence[str]
) -> tuple[list[Any], list[str]]:
    """From each file's columns of labels, its number of sequences and any label of its own."""
    spelled = [
        [x for own, size in files for x in (own[number] if own else [None] * size)]
        for number in range(width)
    ]
    if of_paths:
        spelled.insert(0, [x for x, (_, n) in zip(of_paths, files, strict=True) for _ in range(n)])
    columns: list[list[Any]] = []
    doubts: list[str] = []
    for column in spelled:
        words = {word for word in column if word is not None}
        doubts += case_doubts(words, "labels")
        are_whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", word) for word in words)
        columns.append([int(word) if word and are_whole else word for word in column])
    return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True)), doubts


def _clashes(words: list[list[str]], labels: list[Any], count: int) -> list[list[str]]:
    """The spellings that are one number, but for `1` and `1.0`. Measurements may well have such."""
    most = max(_FEW_VALUES, min(MAX_ALPHABET, count // 2))
    if any(len(own) > 2 * most for own in words):
        return []
    spellings = defaultdict(set)
    for own, values in zip(words, labels, strict=True):
        for word, value in zip(own, values.tolist(), strict=True):
            spellings[value].add(plain_word(word).removesuffix("."))
    clashes = [sorted(own) for own in spellings.values() if len(own) > 1]
    return clashes if len(spellings) <= most else []


def _lone_marks(words: set[str]) -> list[str]:
    """Marks such as `*` and `?` among symbols that are otherwise words."""
    has_long_words = any(len(word) > 1 and word.isalpha() for word in words)
    marks = {w for w in words if _MARK.fullmatch(w) or (has_long_words and _DASH.fullmatch(w))}
    if not 0 < len(marks) <= 3 or len(words - marks) < 2:
        return []
    return sorted(marks) if all(re.search(r"\w", word) for word in words - marks) else []


class Vocabulary:
    """The meaning of each token. Labels are numbers if every symbol is one, and else strings."""

    def __init__(self, files: Sequence[Parsed], options: Options) -> None:
        self._declared = options.alphabet
        self._stray = next((file.stray for file in files if file.stray), "")
        self._used = {f: np.flatnonzero(used_indices(f.indices, len(f.tokens))) for f in files}
        self._symbols: dict[Parsed, np.ndarray] = {}
        words = {}
        for file, used in self._used.items():
            self._symbols[file], words[file] = _words(file, used, options)
        labels = [None if options.keeps_spelling else _numbers(words[f], f, options) for f in files]
        are_numbers = all(own is not None for own in labels)
        self._clashes: list[list[str]] = []
        if are_numbers and not options.is_measured:
            count = sum(len(file.indices) for file in files)
            self._clashes = _clashes(list(words.values()), labels, count)
        self.words: set[str] = set()
        # An alphabet that lists two spellings asks for both.
        if not are_numbers or any(len(self._declared & {*own}) > 1 for own in self._clashes):
            spell = str if options.keeps_spelling else plain_word
            spelled, self._clashes = [list(map(spell, own)) for own in words.values()], []
            self.words = self.words.union(*spelled)
            _check_size(files, self.words)
            labels = [np.array(own, str) for own in spelled]
        self._labels = dict(zip(files, labels, strict=True))
        self._dtype = _narrowest([own for own in labels if own is not None and len(own)])

    def doubts(self) -> Iterator[str]:
        """Warnings about symbols that look like slips."""
        words = self.words
        yield from case_doubts(words, "symbols")
        if self._clashes:
            shown = "; ".join(" and ".join(map(repr, own)) for own in self._clashes[:_MOST_SHOWN])
            yield (
                f"some spellings are one number, and so became one symbol: {shown}; "
                'symbols="strings" keeps them apart, and replace= confirms this'
            )
        strays = sorted(word for word in words - self._declared if not is_number(word))
        if 0 < len(strays) <= _MOST_SHOWN and sum(map(is_number, words)) >= max(2, len(strays)):
            shown = ", ".join(map(repr, strays)) + f" ({self._stray})" * bool(self._stray)
            yield (
                f"the symbols are numbers but for {shown}; missing= makes a symbol a gap, "
                "replace= rewrites it, and alphabet= confirms it"
            )
        elif marks := [mark for mark in _lone_marks(words) if mark not in self._declared]:
            yield (
                f"the symbols are words but for {listing(marks)}; "
                "missing= makes such a mark a gap, and alphabet= confirms it"
            )

    def sequences(self, file: Parsed) -> list[np.ndarray]:
        """The arrays of one file; those with gaps are masked."""
        labels, is_gap = np.zeros(len(file.tokens), self._dtype), np.ones(len(file.tokens), bool)
        labels[self._symbols[file]], is_gap[self._symbols[file]] = self._labels[file], False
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


def run_openings(values: np.ndarray) -> np.ndarray:
    """Whether each is the first of a run, whether of a symbol or of gaps."""
    known = np.ma.getdata(values)
    is_gap = np.ma.getmaskarray(values) | (known != known)
    opens = np.ones(len(values), bool)
    opens[1:] = (is_gap[1:] != is_gap[:-1]) | ((known[1:] != known[:-1]) & ~is_gap[1:])
    return opens


def symbols_of(
    files: Sequence[Parsed], options: Options
) -> tuple[dict[Parsed, list[np.ndarray]], list[str]]:
    """The arrays of each file, and any doubts."""
    shared = Vocabulary(files, options)
    if not (options.side_by_side and shared.words):
        return {file: shared.sequences(file) for file in files}, list(shared.doubts())
    arrays: dict[Parsed, list[np.ndarray]] = {file: [] for file in files}
    doubts: dict[str, None] = {}
    for file in files:
        for part in file.apart():
            own = Vocabulary([part], options)
            arrays[file] += own.sequences(part)
            doubts |= dict.fromkeys(own.doubts())
    return arrays, list(doubts)
