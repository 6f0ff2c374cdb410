"""Match a caller's labels to one alphabet. `encode` and `encode_many` are the whole way in."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.data.factoring import Factored, factor
from bct_jax.data.intake import Columns, Missing, many_sequences, missing_labels, one_sequence
from bct_jax.model.alphabet import Alphabet, AlphabetLike, sort_labels
from bct_jax.runtime.blocks import BLOCK, used_indices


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


def _first_of(bad: list[int], data: Factored, columns: Columns) -> str:
    position = int(np.isin(data.indices, bad).argmax())
    return f"{data.labels[data.indices[position]]!r} at {columns.locate(position)}"


def _symbols_in(
    columns: Columns, missing: Missing
) -> tuple[Factored, np.ndarray, dict[int, Hashable], set[Hashable]]:
    """The data, which indices it uses, the label of each that is no gap, and those of gaps."""
    data = factor(columns.parts)
    used = used_indices(data.indices, len(data.labels))
    labels = {index: data.labels[index] for index in np.flatnonzero(used).tolist()}
    gaps = _gap_labels(missing, list(labels.values()))
    symbols = {index: label for index, label in labels.items() if label not in gaps}
    if fractions := [index for index, label in symbols.items() if isinstance(label, float)]:
        raise ValueError(
            f"{_first_of(fractions, data, columns)} is not a whole number; symbols are discrete, "
            "so bin real-valued data with quantize first, or keep their sizes with fit_ar"
        )
    return data, used, symbols, gaps


def number_symbols(columns: Columns, missing: Missing) -> tuple[np.ndarray, int]:
    """Codes for the symbols that occur, however few, and their number, which stands for a gap."""
    data, used, symbols, _ = _symbols_in(columns, missing)
    known = {label: code for code, label in enumerate(sort_labels(set(symbols.values())))}
    codes = np.full(len(used), len(known), np.min_scalar_type(len(known)))
    codes[list(symbols)] = [known[label] for label in symbols.values()]
    return _renumber(data.indices, codes, used), len(known)


def _encode(columns: Columns, alphabet: Alphabet | None, missing: Missing) -> Encoded:
    data, used, symbols, gaps = _symbols_in(columns, missing)
    if alphabet is None:
        declared = [label for label in data.declared or () if label not in gaps]
        alphabet = _infer_alphabet(set(symbols.values()), declared, len(data.indices) == 0)
    known = alphabet.codes
    if not any(label in known for label in symbols.values()):
        # The text "0110" is at home on the alphabet (0, 1), as are the numbers on ("0", "1").
        by_name = {name: code for code, name in enumerate(alphabet.names)}
        known = {label: by_name[str(label)] for label in symbols.values() if str(label) in by_name}
    if strangers := [index for index, label in symbols.items() if label not in known]:
        raise ValueError(
            f"the symbol {_first_of(strangers, data, columns)} is not in the alphabet {alphabet}; "
            "add it to the fit's alphabet=, or list it in missing= to make it a gap"
        )
    codes = np.full(len(used), alphabet.gap, alphabet.dtype)
    codes[list(symbols)] = [known[label] for label in symbols.values()]
    return Encoded(_renumber(data.indices, codes, used), columns.starts, alphabet, columns.names)


def encode(
    x: Any, alphabet: AlphabetLike | Alphabet | None = None, missing: Missing = ()
) -> Encoded:
    """Check and encode one sequence."""
    if isinstance(x, Encoded):
        return x
    alphabet = None if alphabet is None else Alphabet.of(alphabet)
    return _encode(one_sequence(x, alphabet), alphabet, missing)


def encode_many(
    sequences: Any, alphabet: AlphabetLike | Alphabet | None = None, missing: Missing = ()
) -> Encoded:
    """Check and encode several sequences, on one alphabet."""
    if isinstance(sequences, Encoded):
        return sequences
    alphabet = None if alphabet is None else Alphabet.of(alphabet)
    return _encode(many_sequences(sequences, alphabet), alphabet, missing)
