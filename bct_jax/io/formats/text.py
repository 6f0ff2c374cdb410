"""Tell whether a text is a table or plain, and parse it."""

import re
from dataclasses import replace

import numpy as np

from bct_jax.io.formats.audacity import as_label_track, may_be_labels, without_frequencies
from bct_jax.io.formats.comments import Uncommented, without_comments
from bct_jax.io.formats.delimited import closing_lines, find_delimiter, opening_lines, read_grid
from bct_jax.io.formats.plain_text import is_one_symbol_a_line, parse_text
from bct_jax.io.lists import holds_lists
from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed
from bct_jax.io.splitting import find_separator
from bct_jax.io.table.framing import looks_like_a_table, table_of
from bct_jax.io.table.heading_words import is_usual_heading
from bct_jax.io.table.kinds import Kind, kind_of, known_tokens
from bct_jax.io.table.selecting import sequences_of
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import clean, is_number, plain_word
from bct_jax.runtime.printable import counted

TABLE_SUFFIXES = (".csv", ".tsv", ".tab")

_SAMPLE_BYTES = 100_000
_LONGEST_WORD = 20


def _may_be_the_first_row(cells: list[str], table: Table) -> bool:
    """Whether the cells of a comment, after the one with the mark, are like those below them."""
    if table.header not in ([], cells) or not 1 < len(cells) == table.width:
        return False
    tokens = known_tokens(cells, table.options)
    filled = ((cell, table.profile(n)) for n, cell in enumerate(tokens) if n and cell)
    return any(tokens[1:]) and all(
        plain_word(cell) in profile.values or profile.kind is kind_of(cell) is not Kind.LABEL
        for cell, profile in filled
    )


def _table(text: Uncommented, options: Options, delimiter: str | None) -> Table:
    options.use("delimiter")
    grid, lines = read_grid(text.data, delimiter)
    if text.lines:
        is_kept = ~np.isin(lines, text.lines)
        grid, lines = grid.take(is_kept), lines[is_kept]
    words = text.last_opening.split(None if delimiter == " " else delimiter or "\n")
    spare_header = [clean(word).strip('"') for word in words]
    if delimiter is None and not options.headings:
        spare_header = []
    table = table_of(grid, lines, options, "table", "line", spare_header)
    if options.comment is None and _may_be_the_first_row(spare_header, table):
        options.doubts.append(text.doubt)
    return replace(table, decimal_hint="," if delimiter == ";" else None)


def _sample(data: bytes) -> bytes:
    """The whole lines that open a text, or the start of a first line that is longer."""
    opening = data[:_SAMPLE_BYTES]
    if len(data) > _SAMPLE_BYTES:
        opening = opening.rpartition(b"\n")[0] or opening.decode(errors="ignore").encode()
    return opening


def _is_table(data: bytes, options: Options, delimiter: str) -> bool:
    """Whether a header or the columns' types say so. Spaces part words too, so there types must."""
    sample = _sample(data)
    if b"\n" not in sample.strip():
        return False
    try:
        grid, lines = read_grid(sample, delimiter)
    except ValueError:
        return False
    has_header, is_typed = looks_like_a_table(grid, lines, options.afresh())
    return is_typed and has_header if delimiter == " " else is_typed or has_header


def _are_words(lines: list[str]) -> bool:
    """Whether the lines of a short file are words that recur, and not sequences of letters."""
    are_short = max(map(len, lines)) <= _LONGEST_WORD
    return are_short and len(set(lines)) < len(lines) and any(map(str.islower, lines[1:]))


def _is_spaced(data: bytes, options: Options) -> bool:
    """Whether the columns asked for can only be meant to lie between spaces."""
    if options.id_columns or options.layout == "columns":
        return True
    lines = {clean(line).strip('"').casefold() for line in opening_lines(data)}
    if any(name.casefold() in lines for name in options.headings):
        return False
    if len(set(map(str, options.wanted))) > 1 or not options.columns:
        return True
    closing = closing_lines(data)
    rows = [line.split() for line in closing[len(closing) // 2 :]]
    is_first_only = all(str(wanted) == "1" for wanted in options.columns)
    return all(
        len(row) > 1 and (not is_first_only or (is_number(row[0]) and is_number(row[-1])))
        for row in rows
    )


def _has_a_second_column(data: bytes, options: Options) -> bool:
    """Whether `3,1` is two cells, and not a number with a decimal comma."""
    is_asked = "2" in map(str, options.wanted)
    return is_asked and all("," in line and " " not in line for line in closing_lines(data)[-3:])


def _is_a_column_of_lists(data: bytes) -> bool:
    """Whether the lines are lists in quotes or under a heading, so that commas part no cells."""
    if not data[-_SAMPLE_BYTES:].rstrip().rstrip(b'"').endswith((b"]", b")")):
        return False
    if re.search("[,;\t]", opening_lines(data)[0].partition("[")[0]):
        return False
    try:
        grid = read_grid(data, None)[0]
    except ValueError:
        return False
    cells = grid.take(slice(1, 100)).column(0).texts()
    return holds_lists(cells, is_expected=False) is not False


def _one_symbol_a_line(text: Uncommented, options: Options) -> Parsed:
    parsed = sequences_of(_table(text, options, None))
    is_unsaid = options.symbols is None and not options.is_binned
    if is_unsaid and any(len(token) > 1 and token.isdigit() for token in parsed.tokens):
        options.doubts.append(
            'each line was read as a symbol; symbols="tokens" confirms this, and '
            'symbols="characters" reads digits'
        )
    return parsed


def _label_track(text: Uncommented, options: Options, delimiter: str) -> Table | None:
    is_another = any(not re.fullmatch("(?i)(?:start|end|label|:)+", h) for h in options.headings)
    if is_another or not may_be_labels(text.data):
        return None
    text, frequencies = without_frequencies(text)
    # A trial on the opening lines spares other tables a second parse.
    opening = replace(text, data=_sample(text.data))
    try:
        trial = _table(opening, options.afresh(), delimiter)
        if as_label_track(trial, delimiter == "\t") is None:
            return None
    except ValueError:
        return None
    if frequencies:
        options.notes.append(f"skipped {counted(frequencies, 'line')} of frequencies")
    table = _table(text, options, delimiter)
    return as_label_track(table, delimiter == "\t") or table


def _parse_split(
    text: Uncommented, options: Options, delimiter: str | None, is_csv: bool
) -> Parsed | Table:
    """Lines or cells that are whole sequences. The mark that cuts them parts no columns."""
    if delimiter not in (None, options.split) and (
        is_csv or _is_table(text.data, options, delimiter or "")
    ):
        return _table(text, options, delimiter)
    if options.wanted:
        return _table(text, options, delimiter)
    has_heading = options.header or is_usual_heading(clean(opening_lines(text.data)[0]).strip('"'))
    if has_heading or (is_csv and delimiter is None):
        return _table(text, options, None)
    options.use(delimiter=options.split)
    return parse_text(text.data.decode(), options)


def _parse_csv(text: Uncommented, options: Options, delimiter: str | None) -> Parsed | Table:
    """A file that its name or the arguments call a table."""
    data = text.data
    if (
        delimiter is None
        and (options.wanted or options.layout == "columns")
        and _is_spaced(data, options)
    ):
        return _table(text, options, " ")
    wants_cells = options.input_format or options.wanted or options.header
    if delimiter or wants_cells or is_one_symbol_a_line(data) or _are_words(opening_lines(data)):
        return _table(text, options, delimiter)
    return parse_text(data.decode(), options)


def parse_unmarked(data: bytes, suffix: str, options: Options) -> Parsed | Table:
    """A table, or the sequences of a plain text."""
    delimiter = options.delimiter
    if declared := re.match(rb'\s*"?sep=(.)"?\n', data):
        # The line feed stays, so that line numbers still match the file.
        data, delimiter = data[declared.end() - 1 :], delimiter or declared[1].decode()
    is_text, are_characters = options.input_format == "text", options.symbols == "characters"
    is_csv = not is_text and bool(
        delimiter
        or options.input_format
        or options.wanted
        or options.header
        or options.time_step
        or options.time_format
        or options.layout == "columns"
        or (suffix in TABLE_SUFFIXES and not are_characters)
    )
    found = delimiter or find_delimiter(data)
    text = without_comments(data, options, None if is_text else found)
    delimiter = found if text.data is data else delimiter or find_delimiter(text.data)
    data = text.data
    if not opening_lines(data):
        raise ValueError("the file holds only comments")
    if not (is_text or are_characters or options.delimiter) and _is_a_column_of_lists(data):
        return _table(text, options, None)
    if delimiter is None and _has_a_second_column(data, options):
        delimiter = ","
    is_unsaid = not (is_text or are_characters or options.header or options.layout)
    if is_unsaid and delimiter and (labels := _label_track(text, options, delimiter)):
        return labels
    is_cut_as_said = options.split is not None or (options.symbols and not options.keeps_spelling)
    if not (is_cut_as_said or is_text or delimiter or options.wanted):
        options = replace(options, split=find_separator(opening_lines(data)))

    if options.split is not None:
        return (
            parse_text(data.decode(), options)
            if is_text
            else _parse_split(text, options, delimiter, is_csv)
        )
    if is_csv:
        return _parse_csv(text, options, delimiter)
    if not (are_characters or is_text) and _is_table(data, options, delimiter or " "):
        return _table(text, options, delimiter or " ")
    if not are_characters and options.layout != "rows" and is_one_symbol_a_line(data):
        return _one_symbol_a_line(text, options)
    return parse_text(data.decode(), options)
