"""Tell a file's format from its contents and name, and parse it."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bct_jax.io.decoding import COMPRESSED_SUFFIXES, decode, decompress
from bct_jax.io.fasta import is_fasta, parse_fasta
from bct_jax.io.grid import find_delimiter, read_grid
from bct_jax.io.parsed import Options, Parsed
from bct_jax.io.plain_text import is_one_symbol_a_line, parse_text
from bct_jax.io.tables import parse_table

NPY_MAGIC = b"\x93NUMPY"

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
_FASTA_SUFFIXES = (".fa", ".fasta", ".fna", ".faa", ".ffn", ".fas")
_SAMPLE_CHARACTERS = 100_000


def load_array(source: Path | io.BytesIO, options: Options) -> np.ndarray:
    """A .npy file as one sequence or rows of them; from a path, it is mapped and not read."""
    try:
        array = np.load(source, "r" if isinstance(source, Path) else None, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise ValueError(f"the .npy file is damaged or holds Python objects: {error}") from None
    if array.ndim not in (1, 2) or array.dtype.kind not in "biufSU":
        raise ValueError(
            f"the array has shape {array.shape} and type {array.dtype}; save numbers or strings in "
            "one dimension, or two with a sequence in each row"
        )
    if array.size == 0:
        raise ValueError("the array is empty")
    if array.ndim == 1 or options.layout == "single" or (1 in array.shape and not options.layout):
        return array.reshape(-1)
    if options.layout is None and array.shape[0] > array.shape[1]:
        options.guesses.append(
            'each row was read as a sequence; layout="columns" reads the other way'
        )
    return array.T if options.layout == "columns" else array


def _has_header(text: str, options: Options, delimiter: str) -> bool:
    sample = (
        text if len(text) < _SAMPLE_CHARACTERS else text[:_SAMPLE_CHARACTERS].rpartition("\n")[0]
    )
    try:
        grid = read_grid(sample, replace(options, guesses=[]), delimiter)
    except ValueError:
        return False
    return grid.header is not None and all(len(row) <= len(grid.header) for row in grid.rows)


def _parse_unmarked(text: str, suffix: str, input_format: str | None, options: Options) -> Parsed:
    """A table or plain text."""
    delimiter = options.delimiter
    if declared := re.match(r'\s*"?sep=(.)"?\n', text):
        # The line feed stays, so that line numbers still match the file.
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    is_table = input_format == "csv" or (
        input_format is None
        and (
            bool(delimiter or options.columns or options.id_column is not None or options.header)
            or options.layout == "columns"
            or (suffix in _TABLE_SUFFIXES and options.symbols != "characters")
        )
    )
    if is_table:
        delimiter = delimiter or find_delimiter(text)
        wants_cells = input_format or options.columns or options.id_column or options.header
        if delimiter is None and not wants_cells and not is_one_symbol_a_line(text):
            return parse_text(text, options)
        is_spaced = delimiter is None and (options.id_column or options.layout == "columns")
        return parse_table(text, options, " " if is_spaced else delimiter)
    if options.symbols != "characters" and options.layout != "rows":
        delimiter = find_delimiter(text[:_SAMPLE_CHARACTERS])
        if input_format is None and delimiter and _has_header(text, options, delimiter):
            return parse_table(text, options, delimiter)
        if is_one_symbol_a_line(text):
            parsed = parse_table(text, options, None)
            if options.symbols is None and any(len(t) > 1 and t.isdigit() for t in parsed.tokens):
                options.guesses.append(
                    'each line was read as a symbol; symbols="characters" reads digits'
                )
            return parsed
    return parse_text(text, options)


def parse(
    data: bytes, name: str, input_format: str | None, encoding: str | None, options: Options
) -> Parsed | np.ndarray:
    """Parse the bytes of the file called `name`."""
    data = decompress(data)
    if data.startswith(NPY_MAGIC):
        return load_array(io.BytesIO(data), options)
    text = decode(data, encoding, options.guesses.append)
    del data
    if fenced := re.match(r"(?s)\s*```\w*(\n.*\n)```\s*$", text):
        text = fenced[1]
    if not text or text.isspace():
        raise ValueError("the file is empty")
    suffixes = [
        suffix for suffix in Path(name.lower()).suffixes if suffix not in COMPRESSED_SUFFIXES
    ]
    suffix = suffixes[-1] if suffixes else ""
    if input_format is None:
        if re.match(r"@.*\n[A-Za-z]+\n\+", text):
            raise ValueError("this is FASTQ; convert it to FASTA, for example with seqtk seq -a")
        if re.match(r"LOCUS {2}", text):
            raise ValueError("this is a GenBank record; export the sequence as FASTA")
        if re.match(r'\s*(?:\{\s*"|\[\s*[-\d"\[{]|<[?!h])', text):
            raise ValueError("this is JSON, XML or HTML; export the symbols as CSV or plain text")
        if suffix in _FASTA_SUFFIXES or (suffix not in _TABLE_SUFFIXES and is_fasta(text)):
            input_format = "fasta"
    if input_format == "fasta":
        return parse_fasta(text, options)
    return _parse_unmarked(text, suffix, input_format, options)
