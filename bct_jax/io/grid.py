"""Delimited text as a header and rows of cells, without titles or empty rows."""

import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import dataclass

from bct_jax.io.parsed import Options
from bct_jax.io.tokens import GAP_WORDS, clean, is_number, plain_word

_DELIMITERS = "\t;,|"
_NO_DELIMITER = "\x1f"
_SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 20
_TOTALS = re.compile(r"(?i)(?:grand )?totals?:?|sum:?")
_INFINITY = re.compile(r"(?i)[-+]?inf(?:inity)?")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]+(,\d+)?\s*")


@dataclass(frozen=True)
class Grid:
    """A table. Rows may be of unequal lengths; `lines` gives the line on which each ends."""

    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    @property
    def width(self) -> int:
        """The number of columns."""
        return max(len(self.header or ()), max(map(len, self.rows), default=0))

    def column(self, number: int) -> list[str]:
        """The cells of a column, from 0."""
        return [row[number] if number < len(row) else "" for row in self.rows]


def _reader(text: str, delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def find_delimiter(text: str) -> str | None:
    """The mark that splits most of the opening lines, if any does."""
    lines = [line for line in itertools.islice(io.StringIO(text), _SAMPLE_ROWS) if line.strip()]
    unquoted = [re.sub(r'"[^"]*"', "", line).strip(" \n") for line in lines]
    scores = {mark: sum(mark in line for line in unquoted) for mark in _DELIMITERS}
    # Commas may be decimal marks, so the others win a near tie.
    best = max(_DELIMITERS, key=lambda mark: scores[mark] * (1 if mark == "," else 1.5))
    body = [line for line in unquoted[min(3, len(lines) // 2) :] if line not in GAP_WORDS]
    if best == "," and "," not in unquoted[0] and all(map(_DECIMAL_COMMA.fullmatch, body)):
        has_header = any("," in line and re.search("[^\\W\\d]", line) for line in unquoted[:4])
        return "," if has_header else None
    is_in_header = scores[best] and best in unquoted[0] and not is_number(unquoted[0])
    return best if scores[best] > len(lines) / 2 or (is_in_header and scores[best] > 1) else None


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in map(clean, row) if cell]


def _symbols_in(rows: list[list[str]]) -> set[str]:
    cells = set(itertools.chain.from_iterable(rows))
    return {plain_word(clean(cell)).casefold() for cell in cells} - {
        w.casefold() for w in GAP_WORDS
    }


def _is_heading(row: list[str], below: set[str]) -> bool:
    """Whether a row holds names: words that the data below never uses."""
    cells = [cell for cell in _filled(row) if cell not in GAP_WORDS]
    words = [cell for cell in cells if not is_number(cell) and not _INFINITY.fullmatch(cell)]
    if len(cells) > 2 and not words:
        return cells in ([str(n) for n in range(s, s + len(cells))] for s in (0, 1)) and (
            len(cells) > 4 or not below.issuperset(cells)
        )
    if not words:
        return len(row) > 1 and not clean(row[0]) and cells == ["0"] and len(below) > 10
    are_letters = all(len(cell) == 1 for cell in (*words, *below)) and not all(
        map(is_number, below)
    )
    unused = [cell for cell in cells if plain_word(cell).casefold() not in below]
    return len(set(unused)) > len(cells) / 2 and not (are_letters and len(cells) == 1)


def _title_rows(rows: list[list[str]]) -> int:
    """How many opening rows look like a title."""
    sample = rows[:_SAMPLE_ROWS]
    usual = Counter(len(_filled(row)) for row in sample).most_common(1)[0][0]
    first = 0
    while first < min(_MOST_TITLE_ROWS, len(rows) - 2):
        title = _filled(rows[first])
        after = next((n for n in range(first + 1, len(rows)) if _filled(rows[n])), first + 1)
        is_short = len(title) < min(usual, len(_filled(rows[after])))
        # A header with an unnamed first column is short too, but starts with an empty cell.
        if len(title) > 2 or not clean(rows[first][0]):
            break
        # A short title may share a word with the header under it.
        if not _is_heading(rows[first], _symbols_in(rows[first + 1 + is_short :])):
            break
        if not (is_short or _is_heading(rows[after], _symbols_in(rows[after + 1 :]))):
            break
        first = after
    return first


def _header_row(rows: list[list[str]], options: Options) -> tuple[int, bool]:
    """The first row after any title, and whether it is a header."""
    first, wanted = _title_rows(rows), (*options.columns, options.id_column)
    names = {n.casefold() for n in wanted if isinstance(n, str) and not n.isdigit()}
    if options.header is not False and names:
        # A title may hold a column's name too, so the row under it is tried first.
        for number in (first, *range(min(_MOST_TITLE_ROWS, len(rows)))):
            if names <= {cell.casefold() for cell in _filled(rows[number])}:
                return number, True
    if options.header is not None:
        return first, options.header
    if len(rows) == 1:
        cells = _filled(rows[0])
        are_names = all(len(cell) > 1 and not is_number(cell) for cell in cells)
        return 0, are_names and len(set(cells)) == len(cells) > 1
    return first, _is_heading(rows[first], _symbols_in(rows[first + 1 :]))


def _ends_with_totals(body: list[list[str]]) -> bool:
    opening = clean(body[-1][0])
    is_total = len(body) > 2 and len(body[-1]) > 1 and _TOTALS.fullmatch(opening) is not None
    return is_total and opening.casefold() not in _symbols_in(body[:-1])


def _split(text: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    reader, rows, lines = _reader(text, delimiter), [], []
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error as error:
        raise ValueError(
            f"line {(lines or [0])[-1] + 1} cannot be split into cells ({error}); look for an "
            'unclosed quote, or pass input_format="text" if this is no table'
        ) from None
    if text.count('"') % 2 and rows and any(cell.count("\n") > 1 for cell in rows[-1]):
        raise ValueError(f"a quote on line {([0, *lines])[-2] + 1} is never closed")
    return rows, lines


def read_grid(text: str, options: Options, delimiter: str | None) -> Grid:
    """Split the text, and find its header."""
    rows, lines = _split(text, delimiter or _NO_DELIMITER)
    # A lone "" is how an empty cell is written in a table of one column.
    is_kept = [(row == [""] and '""' in text) or any(map(str.strip, row)) for row in rows]
    kept = list(itertools.compress(range(len(rows)), is_kept))
    if not kept:
        raise ValueError("the file is empty")
    first, has_header = _header_row([rows[number] for number in kept], options)
    header = [clean(cell) for cell in rows[kept[first]]] if has_header else None
    if first:
        options.guesses.append(f"the text above line {lines[kept[first]]} was skipped as a title")
    kept = kept[first + has_header :]
    if not kept:
        raise ValueError("the table has a header but no rows; header=False reads that line as data")
    if has_header and _ends_with_totals([rows[number] for number in kept]):
        options.guesses.append(f"line {lines[kept.pop()]} was skipped as a row of totals")
    empty = kept[-1] - kept[0] + 1 - len(kept)
    if options.empty_rows == "gap":
        kept = list(range(kept[0], kept[-1] + 1))
    elif empty and options.empty_rows is None:
        options.guesses.append(
            f'{empty:,} empty rows were skipped; empty_rows="gap" makes them gaps'
        )
    body = [rows[number] for number in kept]
    if header and all(len(row) == len(header) + 1 and row[-1].strip() for row in body):
        header.insert(0, "")  # R's write.table gives the row names no heading.
    return Grid(header, body, [lines[number] for number in kept], delimiter or "")
