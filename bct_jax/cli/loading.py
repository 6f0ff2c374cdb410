"""From the flags to sequences and model arguments, with a note of what was read."""

import sys
from collections.abc import Hashable, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import bct_jax as bct
from bct_jax.cli.dataset import Data
from bct_jax.cli.messages import say
from bct_jax.data.encoded import Encoded
from bct_jax.data.encoding import encode, encode_many
from bct_jax.data.intake import Missing
from bct_jax.data.weights import checked_weights, weighted_pool
from bct_jax.io.options import several
from bct_jax.io.quantizing import binned
from bct_jax.io.reading import STANDARD_INPUT, blaming, read_given
from bct_jax.io.tokens import clean, plain_word
from bct_jax.model.alphabet import Alphabet
from bct_jax.runtime.printable import counted

_STEPS = ("down", "same", "up")
_FILES_NOTED = 3


def split_symbols(text: str) -> list[str]:
    """Tokens between commas or spaces, or else characters."""
    parts = text.split(",") if "," in text else text.split()
    return [plain_word(clean(part)) for part in parts] if len(parts) > 1 else list(text)


def _alphabet(options: SimpleNamespace) -> int | list[Hashable] | None:
    text, keeps_spelling = options.alphabet, options.symbols == "strings"
    if not isinstance(text, str):
        return text and list(text.labels)
    # 01 and 0123 list digits, while 2 and 20 are counts.
    if text.isdecimal() and not text.startswith("0") and len(text) <= 3:
        return int(text)
    symbols = split_symbols(text)
    are_whole = all(symbol.removeprefix("-").isdecimal() for symbol in symbols)
    are_whole = are_whole and not keeps_spelling and len({*map(int, symbols)}) == len({*symbols})
    return [int(symbol) if are_whole else symbol for symbol in symbols]


def one_or_each(values: list[float] | None) -> Any:
    """A lone number, out of its list."""
    return values[0] if values and len(values) == 1 else values


def quantized(
    name: str, values: np.ndarray, options: SimpleNamespace, says_edges: bool = True
) -> np.ndarray:
    """One sequence of measurements, binned as the flags say."""
    quantiles = one_or_each(options.quantiles)
    if isinstance(quantiles, float) and quantiles >= 1 and quantiles.is_integer():
        quantiles = int(quantiles)
    # Bins that had seen the later values would flatter the loss on them.
    train_size = options.train_size
    if quantiles and train_size == 0:
        say(f"warning: {name}: train_size 0 has no training part, so all values set the quantiles")
    with blaming(name):
        codes, edges = binned(
            values,
            options.edges,
            quantiles,
            options.differences,
            options.log,
            slice(train_size or None),
        )
    if quantiles and says_edges:
        say(f"note: the quantiles of {name} are --edges={','.join(map(repr, edges.tolist()))}")
    if options.edges or options.quantiles:
        return codes
    return np.ma.masked_array(np.take(_STEPS, np.ma.filled(codes, 0)), np.ma.getmask(codes))


def files_read(forms: dict[str, str]) -> str:
    """The first few files, and how each was read."""
    files = ", ".join(f"{name} ({form})" for name, form in list(forms.items())[:_FILES_NOTED])
    return files + f" and {len(forms) - _FILES_NOTED:,} more" * (len(forms) > _FILES_NOTED)


def _note(forms: dict[str, str], notes: list[str], data: Encoded) -> None:
    lengths = np.diff(data.starts)
    span = f"{lengths.min():,}" + (f" to {lengths.max():,}" if np.ptp(lengths) else "")
    gaps = int(np.count_nonzero(data.codes == data.alphabet.gap))
    say(
        f"read {files_read(forms)}: {counted(len(data), 'sequence')} of length {span}, "
        f"alphabet of {len(data.alphabet)} {data.alphabet}, {counted(gaps, 'gap')}"
        + "".join(f"; {note}" for note in notes)
    )


def lasting(path: str) -> str | bytes:
    """A file in a form that can be read more than once: its path, or the contents of a stream."""
    if path == STANDARD_INPUT:
        return sys.stdin.buffer.read()
    return path if Path(path).is_file() or Path(path).is_dir() else Path(path).read_bytes()


def read_files(
    options: SimpleNamespace, sources: Sequence[Any], side_by_side: bool = False, **instead: Any
) -> Any:
    """`read`, with the flags as its arguments but for those given here."""
    alphabet = _alphabet(options)
    where: dict[str | int, list[str]] = {}
    for column, value in options.where:
        where.setdefault(column, []).append(value)
    arguments: dict[str, Any] = {
        "paths": sources,
        "label_column": None,
        "label_from": getattr(options, "label_from", None),
        "covariate_columns": [
            name.strip()
            for text in getattr(options, "covariate_columns", ())
            for name in text.split(",")
        ],
        "weight_column": getattr(options, "weight_column", None),
        "is_measured": is_quantized(options) or options.bin_width is not None,
        "collapse": options.collapse and not is_quantized(options),
        "missing": [
            token
            for text in options.missing
            for token in (text.split(",") if text != "," else text)
        ],
        "alphabet": alphabet if isinstance(alphabet, list) else (),
        "delimiter": {"tab": "\t", "\\t": "\t"}.get(options.delimiter, options.delimiter),
        "time_column": options.time_column or None,
        "where": where,
        "replace": dict(options.replace),
    }
    return read_given(vars(options) | arguments | instead, side_by_side)


def is_quantized(options: SimpleNamespace) -> bool:
    """Whether the flags say how to bin measurements."""
    return bool(options.edges or options.quantiles or options.differences)


def load(
    options: SimpleNamespace,
    sources: Sequence[Any] | None = None,
    more_labels: Sequence[str] = (),
    symbols: Alphabet | None = None,
    missing: Missing = (),
) -> Data:
    """Read the files that `options` names, or `sources` in their place.

    A saved model gives its own `symbols`, and the labels that are `missing` to it.
    """
    if symbols is None and (alphabet := _alphabet(options)) is not None:
        symbols = Alphabet.of(alphabet)
    elif symbols is not None:
        options = SimpleNamespace(**vars(options) | {"alphabet": symbols})
    label_column = [*several(getattr(options, "label_column", None)), *more_labels]
    sequences = read_files(options, sources or options.files, label_column=label_column)
    forms, notes, names = sequences.forms, sequences.notes, list(sequences)
    labels = list((sequences.labels or {}).values())
    if is_quantized(options):
        for number, name in enumerate(names):
            sequences[name] = quantized(name, sequences[name], options, number < _FILES_NOTED)
        if options.differences:
            sequences._keep_steps(dict.fromkeys(names, slice(1, None)))
        if options.collapse:
            sequences._collapse()
    with blaming(files_read(forms)):
        data = (
            encode(sequences[names[0]], symbols, missing)
            if len(names) == 1
            else encode_many(sequences, symbols, missing)
        )
    weights = None if sequences.weights is None else np.array(list(sequences.weights.values()))
    covariates = {name: list(own.values()) for name, own in (sequences.covariates or {}).items()}
    fit_given = None
    if (period := getattr(options, "period", None)) or covariates:
        fit_given = partial(
            bct.fit_pooled, data, covariates=covariates, period=period, weights=weights
        )
    # These mean nothing to a model of each sequence.
    asks_for_a_pool = hasattr(options, "pooled") and (fit_given or weights is not None)
    is_pooled = len(names) > 1 and bool(asks_for_a_pool or getattr(options, "pooled", False))
    _note(forms, notes + ["one model for all"] * (is_pooled and not options.pooled), data)
    if is_pooled:
        names, data = ["pooled"], weighted_pool(data, checked_weights(weights, data))
    model = {
        "auto": options.auto or bool(fit_given) or None,
        "depth": options.depth,
        "beta": one_or_each(options.beta),
        "alpha": one_or_each(options.alpha),
    }
    given = {name: value for name, value in model.items() if value is not None}
    return Data(names, data, given, labels, weights, fit_given)
