"""The columns read beside the symbols: covariates and weights, typed alike in all files."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bct_jax.io.options import Options
from bct_jax.io.parsed import Beside, Parsed
from bct_jax.io.tokens import (
    GAP_WORDS,
    as_numbers,
    case_doubts,
    clean,
    is_number,
    listing,
    plain_word,
)

_MOST_STRAYS = 5


def _numbers(words: set[str], files: Sequence[Parsed], options: Options) -> dict[str, Any] | None:
    return as_numbers(words, options.decimal, files[0].decimal_hint) if words else {}


def _meanings(
    name: str, words: set[str], files: Sequence[Parsed], options: Options, doubts: list[str]
) -> dict[str, Any]:
    """The value of each word that is not missing.

    `missing=` is about symbols, where N or 0 may be a gap though it is a fine covariate. So it
    applies only to words among numbers.
    """
    words = words - (GAP_WORDS - options.alphabet) - {""}
    numeric = set(filter(is_number, words))
    strays = sorted(words - numeric - options.gaps)
    found = _numbers(numeric if numeric and not strays else words, files, options)
    if found is not None:
        return found
    if 0 < len(strays) <= _MOST_STRAYS and len(numeric) > max(2, len(strays)):
        doubts.append(
            f"the covariate {name!r} is numbers but for {listing(strays)}, so each number is a "
            "category; list such words in missing="
        )
    doubts += case_doubts(words, f"values of {name!r}")
    return {word: word for word in words}


def _values(own: Beside, words: list[str], meanings: dict[str, Any]) -> np.ndarray:
    is_missing = np.array([word not in meanings for word in words])
    filler = next(iter(meanings.values()), 0)
    values = np.array([*(meanings.get(word, filler) for word in words), *meanings.values()])
    return np.ma.masked_array(values[own.indices], is_missing[own.indices])


def _entries(own: Beside, values: np.ndarray, lengths: list[int]) -> list[Any]:
    """One value for each sequence, unless it changes within some."""
    if own.starts is None:
        return values.tolist()
    if np.isin(np.flatnonzero(own.indices[1:] != own.indices[:-1]) + 1, own.starts).all():
        return values[np.minimum(own.starts, len(values) - 1)].tolist()
    values = values if np.ma.is_masked(values) else np.ma.getdata(values)
    return [values[first : first + size] for first, size in zip(own.starts, lengths, strict=True)]


def covariates_of(
    files: Sequence[Parsed], lengths: list[list[int]], options: Options
) -> tuple[dict[str, list[Any]], list[str]]:
    """Each one's entry for each sequence, given the files' sequences' `lengths`; and any doubts."""
    found, doubts = {}, list[str]()
    if len({len(file.covariates) for file in files}) > 1:
        raise ValueError("covariate_columns= picks more columns in one file than in another")
    for columns in zip(*(file.covariates for file in files), strict=True):
        words = [[plain_word(clean(token)) for token in own.tokens] for own in columns]
        used = {w[k] for own, w in zip(columns, words, strict=True) for k in np.unique(own.indices)}
        meanings = _meanings(name := columns[0].name, used, files, options, doubts)
        found[name] = [
            entry
            for own, spelled, sizes in zip(columns, words, lengths, strict=True)
            for entry in _entries(own, _values(own, spelled, meanings), sizes)
        ]
    return found, doubts


def weights_of(files: Sequence[Parsed], names: list[str], options: Options) -> dict[str, float]:
    """Each sequence's. None may be missing."""
    words = list(itertools.chain.from_iterable(file.weights for file in files))
    numbers = _numbers({word for word in words if word and is_number(word)}, files, options) or {}
    for name, word in zip(names, words, strict=True):
        if not numbers.get(word or "", -1) >= 0:
            raise ValueError(
                f"the weight of the sequence {name!r} is {repr(word) if word else 'missing'}; each "
                "needs a number that is not negative, and 0 leaves it out"
            )
    return {name: float(numbers[word or ""]) for name, word in zip(names, words, strict=True)}
