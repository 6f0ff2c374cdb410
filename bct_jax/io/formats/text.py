"""Tell whether a text is a table or plain, and parse it."""

import re
from dataclasses import replace

import numpy as np

from bct_jax.io.formats.audacity import is_label_track, label_table
from bct_jax.io.formats.comments import Uncommented, without_comments
from bct_jax.io.formats.delimited import closing_lines, find_delimiter, opening_lines, read_grid
from bct_jax.io.formats.plain_text import is_one_symbol_a_line, parse_text
from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed
from bct_jax.io.splitting import find_arrow
from bct_jax.io.table.framing import looks_like_a_table, table_of
from bct_jax.io.table.heading_words import is_usual_heading
from bct_jax.io.table.selecting import sequences_of
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import clean, is_number

TABLE_SUFFIXES = (".csv", ".tsv", ".tab")

_SAMPLE_BYTES = 100_000


def _table(text: Uncommented, options: Options, delimiter: str | None) -> Table:
    grid, lines = read_grid(text.data, delimiter)
    if text.lines:
        is_kept = ~np.isin(lines, text.lines)
        grid, lines = grid.take(is_kept), lines[is_kept]
    words = text.last_opening.split(None if delimiter == " " else delimiter or "\n")
    spare_header = [clean(word).strip('"') for word in words]
    if delimiter is None and not options.headings:
        spare_header = []
    table = table_of(grid, lines, options, "table", "line", spare_header)
    return replace(table, decimal_hint="," if delimiter == ";" else None)


def _sample(data: bytes) -> bytes:
    return data if len(data) < _SAMPLE_BYTES else data[:_SAMPLE_BYTES].rpartition(b"\n")[0]


def _is_table(data: bytes, options: Options, delimiter: str) -> bool:
    """Whether a header or the columns' types say so. Spaces part words too, so there types must."""
    sample = _sample(data)
    if not sample.strip():
        return False
    try:
        grid, lines = read_grid(sample, delimiter)
    except ValueError:
        return False
    has_header, is_typed = looks_like_a_table(grid, lines, replace(options, doubts=[]))
    if delimiter == " ":
        return is_typed and has_header
    return has_header or is_typed


def _is_spaced(data: bytes, options: Options) -> bool:
    """Whether the columns asked for can only be meant to lie between spaces."""
    if options.id_column or options.layout == "columns" or options.time_columns or options.where:
        return True
    lines = {clean(line).strip('"').casefold() for line in opening_lines(data)}
    if any(name.casefold() in lines for name in options.headings):
        return False
    closing = closing_lines(data)
    rows = [line.split() for line in closing[len(closing) // 2 :]]
    is_first_only = all(str(wanted) == "1" for wanted in options.columns)
    return all(
        len(row) > 1 and (not is_first_only or (is_number(row[0]) and is_number(row[-1])))
        for row in rows
    )


def _one_symbol_a_line(text: Uncommented, options: Options) -> Parsed:
    parsed = sequences_of(_table(text, options, None))
    is_unsaid = options.symbols is None and not options.is_binned
    if is_unsaid and any(len(token) > 1 and token.isdigit() for token in parsed.tokens):
        options.doubts.append(
            'each line was read as a symbol; symbols="tokens" confirms this, and '
            'symbols="characters" reads digits'
        )
    return parsed


def parse_unmarked(data: bytes, suffix: str, options: Options) -> Parsed | Table:
    """A table, or the sequences of a plain text."""
    delimiter = options.delimiter
    if declared := re.match(rb'\s*"?sep=(.)"?\n', data):
        # The line feed stays, so that line numbers still match the file.
        data, delimiter = data[declared.end() - 1 :], delimiter or declared[1].decode()
    is_text = options.input_format == "text"
    may_be_labels = not (is_text or options.header or options.layout) and delimiter in (None, "\t")
    if may_be_labels and options.symbols != "characters" and is_label_track(data):
        return label_table(data, options)
    wants_cells = not is_text and bool(options.input_format or options.wanted or options.header)
    is_table = wants_cells or (
        not is_text
        and (
            bool(delimiter)
            or options.layout == "columns"
            or (suffix in TABLE_SUFFIXES and options.symbols != "characters")
        )
    )
    text = without_comments(data, options, None if is_text else delimiter or find_delimiter(data))
    data = text.data
    if not data or data.isspace():
        raise ValueError("the file holds only comments")
    delimiter = delimiter or find_delimiter(data)
    opening = opening_lines(data)

    arrow = None if options.symbols or is_text else find_arrow(opening)
    if options.split is not None or (arrow and not delimiter):
        is_parted = delimiter is not None and delimiter != options.split
        if not is_text and is_parted and (is_table or _is_table(data, options, delimiter or "")):
            return _table(text, options, delimiter)
        has_heading = bool(opening) and is_usual_heading(clean(opening[0]).strip('"'))
        if wants_cells or (not is_text and (has_heading or (is_table and not delimiter))):
            return _table(text, options, delimiter if options.wanted else None)
        return parse_text(
            data.decode(), replace(options, split=arrow if options.split is None else options.split)
        )
    if is_table:
        if (
            delimiter is None
            and _is_spaced(data, options)
            and (options.wanted or options.layout == "columns")
        ):
            return _table(text, options, " ")
        if delimiter or wants_cells or is_one_symbol_a_line(data):
            return _table(text, options, delimiter)
    elif options.symbols != "characters" and options.layout != "rows":
        if not is_text and _is_table(data, options, delimiter or " "):
            return _table(text, options, delimiter or " ")
        if is_one_symbol_a_line(data):
            return _one_symbol_a_line(text, options)
    return parse_text(data.decode(), options)
