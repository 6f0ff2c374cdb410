"""Tell a file's format from its contents and name, and parse it."""

import io
import re
from pathlib import Path

import numpy as np

from bct_jax.io.formats.alignments import alignment_format, parse_alignment
from bct_jax.io.formats.arrays import NPY_MAGIC, Arrays, parse_npy
from bct_jax.io.formats.decoding import decode
from bct_jax.io.formats.fasta import is_fasta, is_fastq, parse_fasta, parse_fastq
from bct_jax.io.formats.matlab import is_matlab, parse_matlab
from bct_jax.io.formats.named import refuse_named_binary, refuse_named_text
from bct_jax.io.formats.parquet import is_parquet, parquet_table
from bct_jax.io.formats.stata import is_stata, stata_table
from bct_jax.io.formats.text import TABLE_SUFFIXES, parse_unmarked
from bct_jax.io.formats.unpacking import COMPRESSED_SUFFIXES, decompress
from bct_jax.io.formats.workbooks import OFFICE_MAGIC, ZIP_MAGIC, workbook_table
from bct_jax.io.lists import LIST_SEPARATORS, OPENING, lists_in_file
from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed
from bct_jax.io.table.table import Table

_FASTA_SUFFIXES = (".fa", ".fasta", ".fna", ".faa", ".ffn", ".fas", ".a2m", ".a3m")
_FASTQ_SUFFIXES = (".fq", ".fastq")


def _suffix(name: str) -> str:
    suffixes = [
        suffix for suffix in Path(name.lower()).suffixes if suffix not in COMPRESSED_SUFFIXES
    ]
    return suffixes[-1] if suffixes else ""


def _text_format(data: bytes, suffix: str, options: Options) -> str | None:
    refuse_named_text(data)
    if suffix in _FASTQ_SUFFIXES or is_fastq(data):
        return "fastq"
    may_be_fasta = suffix not in TABLE_SUFFIXES and options.split != ">"
    is_one = suffix in _FASTA_SUFFIXES or (may_be_fasta and is_fasta(data, options.comment))
    return alignment_format(data) or ("fasta" if is_one else None)


def _parse_lists(data: bytes, options: Options) -> Parsed | None:
    """A file of lists, if that is what it is. Other brackets are no symbols unless told."""
    if not re.match(rf"\s*(?:{OPENING}|c?\()".encode(), data) or options.symbols == "characters":
        return None
    is_cut = options.split in LIST_SEPARATORS
    if parsed := lists_in_file(data.decode(), is_cut or options.is_binned):
        options.use("decimal", *["split"] * is_cut, layout="rows")
        lengths = np.diff(parsed.starts)
        if options.layout is None and 0 < lengths.min() == lengths.max() < min(4, len(lengths)):
            options.doubts.append(
                f'each list of {lengths[0]} was read as a sequence; layout="rows" confirms this, '
                "and a table of them can be saved as CSV"
            )
    elif re.match(rb'\s*\[\s*[-\d"\[{]', data) and not options.wanted:
        raise ValueError(
            "this opens like JSON, but is no whole list of symbols, or list of such lists; export "
            'the symbols as CSV, or pass input_format="text" if the brackets are symbols'
        )
    return parsed


def _parse_text(data: bytes, suffix: str, options: Options) -> Parsed | Table:
    options.use("encoding", "input_format")
    if fenced := re.match(rb"(?s)\s*```\w*(\n.*\n)```\s*$", data):
        data = fenced[1]
    if not re.search(rb"[^\s\xc2\xa0]", data):
        raise ValueError("the file is empty")
    match options.input_format or _text_format(data, suffix, options):
        case "fasta":
            return parse_fasta(data, options)
        case "fastq":
            return parse_fastq(data, options)
        case "text" | "csv":
            return parse_unmarked(data, suffix, options)
        case None:
            return _parse_lists(data, options) or parse_unmarked(data, suffix, options)
        case alignment:
            return parse_alignment(data, alignment, options)


def parse(data: bytes, name: str, options: Options) -> Parsed | Arrays | Table:
    """Parse the bytes of the file called `name`."""
    if options.symbols == "bytes":
        options.use("symbols")
        if not data:
            raise ValueError("the file is empty")
        return Arrays(None, [np.frombuffer(bytearray(data), np.uint8)], "bytes as they are stored")
    data, suffix = decompress(data), _suffix(name)
    if data.startswith(NPY_MAGIC):
        return parse_npy(io.BytesIO(data), options)
    if data.startswith((ZIP_MAGIC, OFFICE_MAGIC)):
        return workbook_table(data, options)
    if is_parquet(data):
        return parquet_table(data, options)
    if is_matlab(data, suffix):
        return parse_matlab(data, options)
    if is_stata(data):
        return stata_table(data, options)
    refuse_named_binary(data, suffix)
    return _parse_text(decode(data, options.encoding, options.doubts.append), suffix, options)
