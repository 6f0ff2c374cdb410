"""Tell a file's format from its contents and name, and parse it."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bct_jax.io.formats.arrays import NPY_MAGIC, Arrays, parse_npy
from bct_jax.io.formats.decoding import decode
from bct_jax.io.formats.fasta import is_fasta, is_fastq, parse_fasta, parse_fastq
from bct_jax.io.formats.matlab import is_matlab, parse_matlab
from bct_jax.io.formats.parquet import is_parquet, parquet_table
from bct_jax.io.formats.text import TABLE_SUFFIXES, parse_unmarked
from bct_jax.io.formats.unpacking import COMPRESSED_SUFFIXES, decompress
from bct_jax.io.formats.workbooks import OFFICE_MAGIC, ZIP_MAGIC, workbook_table
from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed
from bct_jax.io.table.table import Table

_FASTA_SUFFIXES = (".fa", ".fasta", ".fna", ".faa", ".ffn", ".fas")
_FASTQ_SUFFIXES = (".fq", ".fastq")


def _suffix(name: str) -> str:
    suffixes = [
        suffix for suffix in Path(name.lower()).suffixes if suffix not in COMPRESSED_SUFFIXES
    ]
    return suffixes[-1] if suffixes else ""


def _text_format(data: bytes, suffix: str, options: Options) -> str | None:
    if suffix in _FASTQ_SUFFIXES or is_fastq(data):
        return "fastq"
    if data.startswith(b"LOCUS  "):
        raise ValueError("this is a GenBank record; export the sequence as FASTA")
    if re.match(rb'\s*(?:\{\s*"|\[\s*[-\d"\[{]|<[?!h])', data):
        raise ValueError("this is JSON, XML or HTML; export the symbols as CSV or plain text")
    may_be_fasta = suffix not in TABLE_SUFFIXES and options.split != ">"
    return (
        "fasta"
        if suffix in _FASTA_SUFFIXES or (may_be_fasta and is_fasta(data, options.comment))
        else None
    )


def parse(data: bytes, name: str, options: Options) -> Parsed | Arrays | Table:
    """Parse the bytes of the file called `name`."""
    if options.symbols == "bytes":
        options.refuse_row_arguments("read as bytes")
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
    data = decode(data, options.encoding, options.doubts.append)
    if fenced := re.match(rb"(?s)\s*```\w*(\n.*\n)```\s*$", data):
        data = fenced[1]
    if not re.search(rb"[^\s\xc2\xa0]", data):
        raise ValueError("the file is empty")
    input_format = options.input_format or _text_format(data, suffix, options)
    if input_format in ("fasta", "fastq"):
        parsed = (parse_fasta if input_format == "fasta" else parse_fastq)(data, options)
        return replace(parsed, is_rewritten=True)
    return parse_unmarked(data, suffix, options)
