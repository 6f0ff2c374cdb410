"""The one reader of sequence files."""

import contextlib
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bct_jax.io.formats import NPY_MAGIC, load_array, parse
from bct_jax.io.labelling import Vocabulary, mask_missing
from bct_jax.io.parsed import Options, Parsed

Source = str | os.PathLike[str]

STANDARD_INPUT = "-"


class Sequences(dict[str, np.ndarray]):
    """Sequences by name. `forms` says in a few words how each file was read."""

    forms: dict[str, str]


def _choice(name: str, value: str | None, *allowed: str) -> str | None:
    if value is not None and value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def _several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def shown_name(path: Source) -> str:
    """What to call a file in messages."""
    return "stdin" if path == STANDARD_INPUT else os.fspath(path)


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put a name at the head of any complaint about the input."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"{name}: {error.strerror or error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None


def _load(
    source: Source | bytes,
    name: str,
    input_format: str | None,
    encoding: str | None,
    options: Options,
) -> Parsed | np.ndarray:
    if isinstance(source, bytes):
        return parse(source, name, input_format, encoding, options)
    if source == STANDARD_INPUT:
        return parse(sys.stdin.buffer.read(), name, input_format, encoding, options)
    path = Path(source)
    if path.is_dir():
        raise ValueError(f"this is a folder; name the files in it, as in {path / '*'}")
    with path.open("rb") as file:
        if path.is_file() and file.peek(len(NPY_MAGIC)).startswith(NPY_MAGIC):
            return load_array(path, options)
        return parse(file.read(), name, input_format, encoding, options)


def _distinct(names: list[str]) -> list[str]:
    taken, repeats, result = set(names), Counter[str](), []
    for name in names:
        repeats[name] += 1
        unique = name
        while repeats[name] > 1 and (unique := f"{name} ({repeats[name]})") in taken:
            repeats[name] += 1
        taken.add(unique)
        result.append(unique)
    return result


def _name_all(
    files: Sequence[str], parts: list[tuple[Sequence[str] | None, list[np.ndarray]]]
) -> Sequences:
    """A nameless sequence takes its file's name, and names that clash gain it."""
    short = [Path(file).name for file in files]
    files = short if len(set(short)) == len(short) else files
    inner = [set(names) for names, _ in parts if names is not None]
    clash = sum(map(len, inner)) > len(set().union(*inner))
    names = [
        file if own is None else f"{file}:{name}" if clash else name
        for file, (own, _) in zip(files, parts, strict=True)
        for name in own or [file]
    ]
    return Sequences(
        zip(_distinct(names), (array for _, arrays in parts for array in arrays), strict=True)
    )


def read(
    *paths: Source | bytes,
    column: str | int | Sequence[str | int] | None = None,
    id_column: str | int | None = None,
    layout: str | None = None,
    symbols: str | None = None,
    header: bool | None = None,
    missing: Iterable[Any] | str = (),
    alphabet: Iterable[Any] = (),
    input_format: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    empty_rows: str | None = None,
) -> Sequences:
    """Read text, CSV, TSV, FASTA or .npy files, compressed or not, as a dict of named sequences.

    Each is a NumPy array of numbers or strings, masked where it has gaps. Options left as None
    are detected, with a warning wherever a file could have been read another way.

    Args:
        paths: Files, "-" for standard input, or the bytes of a file.
        column: The column or columns of symbols, by heading or by number from 1.
        id_column: The column that says which sequence a row belongs to.
        layout: "single" for one sequence, or one in each of the "rows" or "columns".
        symbols: Whether the symbols of a text file are "characters" or "tokens".
        header: Whether a table has a header row.
        missing: Tokens that are gaps, besides empty cells, NA and the like.
        alphabet: Tokens that are symbols though they would be gaps, such as NA, or N in FASTA.
        input_format: "text", "csv" or "fasta".
        delimiter: The character between a table's cells.
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding of files that have no byte-order mark.
        empty_rows: Whether to "skip" a table's empty rows or make each a "gap".
    """
    sources = [
        each for path in paths for each in (path if isinstance(path, list | tuple) else [path])
    ]
    if not sources:
        raise ValueError("name at least one file to read")
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"delimiter must be one character, not {delimiter!r}")
    _choice("input_format", input_format, "text", "csv", "fasta")
    _choice("decimal", decimal, ".", ",")
    gaps, kept = set(map(str, _several(missing))), set(map(str, alphabet))
    options = Options(
        _choice("layout", layout, "single", "rows", "columns"),
        _choice("symbols", symbols, "characters", "tokens"),
        _several(column),
        id_column,
        header,
        delimiter,
        _choice("empty_rows", empty_rows, "skip", "gap"),
        frozenset(kept | gaps),
    )
    names = ["data" if isinstance(source, bytes) else shown_name(source) for source in sources]
    loaded = []
    for source, name in zip(sources, names, strict=True):
        own = replace(options, guesses=[])
        with blaming(name):
            loaded.append(_load(source, name, input_format, encoding, own))
        for guess in own.guesses:
            warnings.warn(f"{name}: {guess}", stacklevel=2)

    with blaming(", ".join(names[:3])):
        vocabulary = Vocabulary(
            [file for file in loaded if isinstance(file, Parsed)], gaps, kept, decimal
        )
    for doubt in vocabulary.doubts():
        warnings.warn(doubt, stacklevel=2)
    parts: list[tuple[Sequence[str] | None, list[np.ndarray]]] = []
    for file in loaded:
        if isinstance(file, Parsed):
            parts.append((file.names, vocabulary.sequences(file)))
        elif file.ndim == 1:
            parts.append((None, [mask_missing(file, gaps)]))
        else:
            parts.append(
                ([f"row {n + 1}" for n in range(len(file))], list(mask_missing(file, gaps)))
            )
    sequences = _name_all(names, parts)
    sequences.forms = {
        n: f.form if isinstance(f, Parsed) else "NumPy array"
        for n, f in zip(names, loaded, strict=True)
    }
    return sequences
