"""The one reader of sequence files."""

import contextlib
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bct_jax.io.beside import covariates_of, weights_of
from bct_jax.io.binning import Clock
from bct_jax.io.formats.arrays import NPY_MAGIC, Arrays, parse_npy
from bct_jax.io.formats.detecting import parse
from bct_jax.io.formats.frames import frame_table
from bct_jax.io.formats.unpacking import COMPRESSED_SUFFIXES, read_whole
from bct_jax.io.labelling import mask_missing, sequence_labels, symbols_of
from bct_jax.io.named_sequences import Sequences
from bct_jax.io.options import ABOUT_ROWS, ABOUT_SYMBOLS, NoLabelsError, Options
from bct_jax.io.parsed import Parsed
from bct_jax.io.table.kinds import known_tokens
from bct_jax.io.table.selecting import sequences_of
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import plain_word

Source = str | os.PathLike[str]

STANDARD_INPUT = "-"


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


def _source_name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return shown_name(source)
    return "data" if isinstance(source, bytes) else "frame"


def _open(source: Any, name: str, options: Options) -> Parsed | Arrays | Table:
    if isinstance(source, bytes):
        return parse(source, name, options)
    if not isinstance(source, str | os.PathLike):
        return frame_table(source, options)
    path = Path(source)
    if path.is_dir():
        raise ValueError(f"this is a folder; name the files in it, as in {path / '*'}")
    with path.open("rb") as file:
        is_mapped = path.is_file() and file.peek(len(NPY_MAGIC)).startswith(NPY_MAGIC)
        if is_mapped and options.symbols != "bytes":
            return parse_npy(path, options)
        return parse(read_whole(file), name, options)


def _has_the_symbols_asked(loaded: Parsed | Arrays, options: Options) -> bool:
    if options.symbols == "tokens":
        return isinstance(loaded, Arrays) or not (loaded.keeps_spaces or loaded.is_rewritten)
    tokens = (loaded if isinstance(loaded, Parsed) else loaded.as_tokens()).tokens
    return all(len(plain_word(token)) <= 1 for token in known_tokens(tokens, options))


def _load(source: Any, name: str, options: Options) -> Parsed | Arrays:
    opened = _open(source, name, options)
    loaded = sequences_of(opened) if isinstance(opened, Table) else opened
    if options.is_measured and isinstance(loaded, Parsed) and loaded.stray:
        raise ValueError(
            f"{loaded.stray}, which is no number; correct it, list it in missing=, or rewrite it "
            "with replace="
        )
    if options.symbols not in (None, "bytes") and _has_the_symbols_asked(loaded, options):
        options.use("symbols")
    if not isinstance(opened, Table):
        options.use(header=False, empty_rows="skip", decimal=".")
    if options.layout == "single":
        options.use("layout")
        loaded = loaded.joined()
    is_rewritten = options.replace or options.keeps_spelling
    return loaded.as_tokens() if isinstance(loaded, Arrays) and is_rewritten else loaded


def _load_all(
    sources: list[Any], names: list[str], options: Options
) -> Iterator[tuple[Parsed | Arrays, Options]]:
    """Each file and what there is to say of it. An argument may suit only some, but not none."""
    used: set[str] = set()
    for number, (given, name) in enumerate(zip(sources, names, strict=True), 1):
        own, is_last = options.afresh(), number == len(sources)
        with blaming(name):
            is_piped = isinstance(given, str) and given == STANDARD_INPUT
            source = sys.stdin.buffer.read() if is_piped else given
            try:
                loaded = _load(source, name, own)
            except NoLabelsError:
                if is_last and "label_column" not in used:
                    raise
                loaded = _load(source, name, own := options.afresh(label_columns=()))
            used |= own.used
            for argument in own.unused:
                if argument in ABOUT_ROWS or (is_last and argument not in used):
                    raise ValueError(own.why_unused(argument, loaded.form))
                remarks = own.doubts if argument in ABOUT_SYMBOLS else own.notes
                remarks.append(f"it was read without {argument}=")
        yield loaded, own


def _path_label(source: Any, part: str) -> str:
    if not isinstance(source, str | os.PathLike) or source == STANDARD_INPUT:
        raise ValueError(f"{_source_name(source)}: this has no path for label_from= to use")
    path = Path(os.path.abspath(source))
    packed = path.suffix.lower() in COMPRESSED_SUFFIXES
    return path.parent.name if part == "folder" else Path(path.stem if packed else path.name).stem


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) == len(names):
        return names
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
    files: Sequence[str], parts: Sequence[tuple[Sequence[str] | None, list[np.ndarray]]]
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
    *paths: Any,
    column: str | int | Sequence[str | int] | None = None,
    id_column: str | int | Sequence[str | int] | None = None,
    label_column: str | int | Sequence[str | int] | None = None,
    label_from: str | None = None,
    covariate_columns: str | int | Sequence[str | int] | None = None,
    weight_column: str | int | None = None,
    time_column: str | int | Sequence[str | int] | None = None,
    time_format: str | None = None,
    time_step: float | str | None = None,
    end_column: str | int | None = None,
    where: Mapping[str | int, Any] | None = None,
    layout: str | None = None,
    symbols: str | None = None,
    split: str | None = None,
    collapse: bool = False,
    bin_width: float | None = None,
    start: float = 0,
    stop: float | None = None,
    header: bool | None = None,
    missing: Iterable[Any] | str = (),
    alphabet: Iterable[Any] = (),
    replace: Mapping[Any, Any] | None = None,
    input_format: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    empty_rows: str | None = None,
    comment: str | None = None,
    sheet: str | int | None = None,
) -> Sequences:
    """Read files or frames as a dict of named sequences.

    Files are text, CSV, workbooks, Parquet, Stata, .mat, .npy, FASTA, FASTQ, alignments or
    Audacity labels, compressed or not. Each sequence is a NumPy array of numbers or strings, masked
    where it has gaps. Options left as None are detected, with a warning wherever there is real
    doubt. One that cannot apply is refused.

    Args:
        paths: Files, "-" for standard input, the bytes of a file, or pandas, polars or pyarrow
            tables.
        column: The column or columns of symbols, by heading, by number from 1, or as a range
            such as "Jan:Aug".
        id_column: The column or columns that say which sequence a row belongs to.
        label_column: The column that says which group a sequence belongs to. The result's
            `labels` is then a dict by name; several columns give tuples.
        label_from: Label each sequence by the name of its "file" or of its "folder".
        covariate_columns: Columns, or ranges of them, for the result's `covariates`.
        weight_column: The column of survey weights, for its `weights`. `fit_pooled` takes both.
        time_column: The column or columns to order each sequence by; "" keeps the file's order.
        time_format: How the times are spelled, in the codes of `strptime`.
        time_step: The rows lie this far apart, and a missed step is a gap: a number, or for dates
            "15min", "day", "week", "month", "year" and the like.
        end_column: With `time_step`, each row lasts from its time to this one, both included.
        where: Keep only the rows with this value, or one of these, in each of these columns.
        layout: "single" for one sequence, or one in each of the "rows" or "columns".
        symbols: Whether the symbols are "characters", "tokens", "strings" (tokens that are never
            taken for numbers) or the file's "bytes".
        split: Each cell or line is a whole sequence, to be cut here; "" cuts into characters.
        collapse: Count a run of one symbol once.
        bin_width: The numbers are event times: give 1 for each bin with an event, and else 0.
        start: Where the first bin opens.
        stop: Where the bins end; by default, with that of the last event.
        header: Whether a table has a header row.
        missing: Tokens that are gaps, besides empty cells, NA and the like.
        alphabet: Tokens that are symbols though they would be gaps, such as NA, or N in FASTA.
        replace: Symbols to rewrite before they are interpreted, as in {"T": 0}.
        input_format: "text", "csv", "fasta" or "fastq".
        delimiter: The character between a table's cells.
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding of files that have no byte-order mark.
        empty_rows: Whether to "skip" a table's empty rows or make each a "gap".
        comment: The mark that opens a comment; "" for none.
        sheet: A workbook's sheet, by name or by number from 1, or a .mat file's variable.
    """
    return read_given(dict(locals()))


def _warn(doubts: Iterable[str], prefix: str = "") -> None:
    for doubt in doubts:
        warnings.warn(prefix + doubt, stacklevel=4)


def _read_beside(
    sequences: Sequences, files: list[Any], lengths: list[list[int]], options: Options
) -> list[str]:
    """Add any covariates and weights, which every file has. Gives the doubts."""
    if options.weight_column is not None:
        sequences.weights = weights_of(files, list(sequences), options)
    if not options.covariate_columns:
        return []
    found, doubts = covariates_of(files, lengths, options)
    for name, entries in found.items():
        if options.is_binned and any(map(np.ndim, entries)):
            raise ValueError(
                f"the covariate {name!r} changes from event to event, and so has no value in the "
                "bins between them; with bin_width=, give each sequence one value"
            )
    sequences.covariates = {n: dict(zip(sequences, own, strict=True)) for n, own in found.items()}
    return doubts


def read_given(given: dict[str, Any], side_by_side: bool = False) -> Sequences:
    """`read`, from a dict of its arguments. See `Options` for `side_by_side`, and `is_measured`."""
    paths = (path if isinstance(path, list | tuple) else [path] for path in given["paths"])
    if not (sources := [each for path in paths for each in path]):
        raise ValueError("name at least one file to read")
    clock = Clock.of(given["bin_width"], given["start"], given["stop"])
    options = Options.of(given, side_by_side)
    of_paths = [_path_label(each, options.label_from) for each in sources if options.label_from]
    names = list(map(_source_name, sources))
    notes: list[str] = []
    loaded, forms = [], {}
    for name, (file, own) in zip(names, _load_all(sources, names, options), strict=True):
        loaded.append(file)
        forms[name] = "; ".join([file.form, *own.notes])
        _warn(own.doubts, f"{name}: ")

    with blaming(", ".join(names[:3])):
        symbols, doubts = symbols_of([file for file in loaded if isinstance(file, Parsed)], options)
        parts = [
            (file.names, symbols[file])
            if isinstance(file, Parsed)
            else (file.names, [mask_missing(row, options.missing) for row in file.rows])
            for file in loaded
        ]
        sequences = _name_all(names, parts)
        lengths = [list(map(len, own)) for _, own in parts] if options.beside else []
        beside = _read_beside(sequences, loaded, lengths, options)
        if clock is not None:
            trains, notes, doubts = clock.binned(sequences)
            sequences.update(dict(zip(sequences, trains, strict=True)))
    if options.collapse:
        sequences._collapse()
        notes.append("counted each run once")
    if options.label_columns or of_paths:
        files = [
            (getattr(f, "labels", ()), len(own)) for f, (_, own) in zip(loaded, parts, strict=True)
        ]
        labels, more_doubts = sequence_labels(files, len(options.label_columns), of_paths)
        sequences.labels, doubts = dict(zip(sequences, labels, strict=True)), doubts + more_doubts
    _warn(doubts + beside)
    sequences.forms, sequences.notes = forms, notes
    return sequences
