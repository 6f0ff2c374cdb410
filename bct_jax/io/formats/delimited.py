"""Delimited text as a grid of cells, found by array operations on its bytes."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from bct_jax.io.table.cells import Grid
from bct_jax.io.table.kinds import Kind, kind_of
from bct_jax.io.tokens import GAP_WORDS, is_number
from bct_jax.runtime.blocks import over_blocks

_DELIMITERS = "\t;,|"
_SAMPLE_LINES, _SAMPLE_BYTES = 200, 2**20
_LAST_LINES = 20
_BYTES_AT_ONCE = 2**20
_LINE = re.compile(rb"(?m)^[^\S\n]*\S.*")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]+(,\d+)?\s*")
_REMARK = re.compile(r"\s*(?:#|%|//)+(?: |$)")
_QUOTE, _LINE_FEED, _SPACE = b'"\n '


def opening_lines(data: bytes) -> list[str]:
    """The first lines that are not blank, of which the last may be cut short."""
    lines = itertools.islice(_LINE.finditer(data, 0, _SAMPLE_BYTES), _SAMPLE_LINES)
    return [line[0].decode(errors="ignore") for line in lines]


def closing_lines(data: bytes) -> list[str]:
    """The last lines that are not blank, of which the first may be cut short."""
    lines = data[-_SAMPLE_BYTES:].rstrip(b"\n").rsplit(b"\n", _SAMPLE_LINES)[-_SAMPLE_LINES:]
    return [line.decode(errors="ignore") for line in lines if line.strip()]


def _commonest_mark(lines: list[str]) -> str | None:
    lines = [line for line in lines if not _REMARK.match(line)] or lines
    unquoted = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines]
    scores = {mark: sum(mark in line for line in unquoted) for mark in _DELIMITERS}
    # Commas may be decimal marks, so the others win a near tie.
    best = max(_DELIMITERS, key=lambda mark: scores[mark] * (1 if mark == "," else 1.5))
    body = [line for line in unquoted[min(3, len(lines) // 2) :] if line not in GAP_WORDS]
    if best == "," and "," not in unquoted[0] and all(map(_DECIMAL_COMMA.fullmatch, body)):
        has_header = any("," in line and re.search("[^\\W\\d]", line) for line in unquoted[:4])
        return "," if has_header else None
    is_in_header = scores[best] and best in unquoted[0] and not is_number(unquoted[0])
    return best if scores[best] > len(lines) / 2 or (is_in_header and scores[best] > 1) else None


def find_delimiter(data: bytes) -> str | None:
    """The mark that splits most of the opening lines, unless those are a long preamble."""
    mark, closing = _commonest_mark(opening_lines(data) or [""]), closing_lines(data)
    closing = [
        line for line in closing[len(closing) // 2 :][-_LAST_LINES:] if not _REMARK.match(line)
    ]
    if len(closing) < 3 or (mark and sum(mark in line for line in closing) > len(closing) / 2):
        return mark
    if not all(map(_DECIMAL_COMMA.fullmatch, closing)):
        return _commonest_mark(closing) or mark
    # Under a preamble, "3,1" is two cells if the line above has two headings.
    return mark or (
        "," if re.search(rb"(?m)^\w*[A-Za-z],\w+\n[-\d]", data[:_SAMPLE_BYTES]) else None
    )


def _positions(text: np.ndarray, byte: int) -> np.ndarray:
    kind = _position_type(text)

    def find(block: slice) -> np.ndarray:
        return np.flatnonzero(text[block] == byte).astype(kind) + kind(block.start)

    return np.concatenate(over_blocks(find, len(text), _BYTES_AT_ONCE))


def _position_type(text: np.ndarray) -> type[np.signedinteger]:
    return np.int32 if len(text) < 2**31 - _BYTES_AT_ONCE else np.int64


def _line_of(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1


def _quotes(data: bytes, delimiter: bytes) -> np.ndarray:
    """Where quoted stretches open and close, by turns. A quote inside a bare cell is just text."""
    text = np.frombuffer(data, np.uint8)
    quotes = _positions(text, _QUOTE)
    is_edge = np.isin(np.arange(256), list(b'"\n' + delimiter))

    def are_at_edges(block: slice) -> bool:
        """Blocks are of even length. The first byte and the last are their own neighbours."""
        before, after = quotes[block][::2] - 1, quotes[block][1::2] + 1
        return all(is_edge.take(text.take(side, mode="clip")).all() for side in (before, after))

    if len(quotes) % 2 == 0 and all(over_blocks(are_at_edges, len(quotes))):
        return quotes
    edge = b"\n" + re.escape(delimiter)
    cell = re.compile(
        rb'(?<![^%s]) *(")(?:(?:[^"]++|"")*+(")(?= *(?:[%s]|$))|(?:[^"\n]++|"")*+("))?'
        % (edge, edge)
    )
    pairs = []
    for match in cell.finditer(data):
        if match.lastindex == 1:
            raise ValueError(
                f"a quote on line {_line_of(data, match.start(1))} is never closed; close or "
                "remove it"
            )
        pairs.append((match.start(1), match.end() - 1))
    return np.array(pairs, quotes.dtype).reshape(-1)


def _check_swallowed_rows(grid: Grid, quotes: np.ndarray, breaks: np.ndarray) -> None:
    """Two stray quotes make one cell of the rows between them. `breaks` are quoted line feeds."""
    data, mark = grid.data, grid.delimiter or b"\n"
    width = int(np.median(grid.widths))
    bare = Grid(data, grid.cuts, grid.firsts[:1], grid.widths[:1] * 0 + len(grid.cuts) - 1, mark)
    known = {cell.strip(' "') for cell in bare.row(0, 100_000)} - {""}
    for opening in np.unique(np.searchsorted(quotes, breaks) - 1).tolist():
        start, end = int(quotes[opening]), int(quotes[opening + 1])
        line_end = data.find(b"\n", end)
        lines = data[data.rfind(b"\n", 0, start) + 1 : line_end if line_end > 0 else None]
        widths = [line.count(mark) + 1 for line in lines.split(b"\n") if line.strip()]
        if widths.count(width) < max(2, 0.8 * len(widths)):
            continue
        inner = data[start + 1 : end].replace(mark, b"\n").decode().split("\n")
        cells = [
            cell.strip() for cell in (inner[1:-1] if grid.delimiter else inner) if cell.strip()
        ]
        like_data = sum(cell in known or kind_of(cell) is not Kind.LABEL for cell in cells)
        if (cells and 2 * like_data >= len(cells)) or (len(widths) > 4 and width > 1):
            raise ValueError(
                f"the quotes on lines {_line_of(data, start)} and {_line_of(data, end)} make one "
                "cell of what look like rows of the table; close or remove each stray quote"
            )


class _Marks(NamedTuple):
    """In one block of a text: where cells end, which of those end rows, and quoted line feeds."""

    cuts: np.ndarray
    row_ends: np.ndarray
    breaks: np.ndarray


def _marks(text: np.ndarray, block: slice, delimiter: int, quotes: np.ndarray) -> _Marks:
    piece, kind = text[block], _position_type(text)
    is_cut = piece == delimiter
    if delimiter == _SPACE:
        before = text.take(np.arange(block.start - 1, block.stop - 1), mode="clip")
        is_cut &= (before != _SPACE) & (before != _LINE_FEED)
    is_cut |= piece == _LINE_FEED
    cuts = np.flatnonzero(is_cut)
    is_line_feed, breaks = piece.take(cuts) == _LINE_FEED, cuts[:0]
    if len(quotes):
        first, stop = np.searchsorted(quotes, np.array([block.start, block.stop], quotes.dtype))
        lengths = np.diff(quotes[first:stop], prepend=block.start, append=block.stop)
        is_bare = np.repeat(np.arange(first, stop + 1) & 1 == 0, lengths).take(cuts)
        if not is_bare.all():
            breaks = cuts[is_line_feed & ~is_bare]
            cuts, is_line_feed = cuts[is_bare], is_line_feed[is_bare]
    cuts += block.start
    return _Marks(
        cuts.astype(kind), np.flatnonzero(is_line_feed).astype(kind), breaks + block.start
    )


def _joined(found: list[_Marks], kind: type[np.signedinteger]) -> tuple[np.ndarray, np.ndarray]:
    """All cuts, after one before the text; and the cells before each row, and in all."""
    cells = np.cumsum([1, *(len(marks.cuts) for marks in found)]).tolist()
    rows = np.cumsum([1, *(len(marks.row_ends) for marks in found)]).tolist()
    cuts, stops = np.empty(cells[-1], kind), np.empty(rows[-1], kind)
    cuts[0], stops[0] = -1, 0

    def copy(block: slice) -> None:
        for n in range(block.start, block.stop):
            cuts[cells[n] : cells[n + 1]] = found[n].cuts
            np.add(found[n].row_ends, cells[n], stops[rows[n] : rows[n + 1]])

    over_blocks(copy, len(found), 4)
    return cuts, stops


def read_grid(data: bytes, delimiter: str | None) -> tuple[Grid, np.ndarray]:
    """The cells of a text, and the line on which each row ends."""
    mark = (delimiter or "").encode()
    if len(mark) > 1:
        data, mark = data.replace(mark, b"\x1f"), b"\x1f"
    text = np.frombuffer(data, np.uint8)
    kind, byte = _position_type(text), (mark or b"\n")[0]
    quotes = _quotes(data, mark) if b'"' in data else np.zeros(0, kind)
    found = over_blocks(lambda block: _marks(text, block, byte, quotes), len(text), _BYTES_AT_ONCE)
    if not data.endswith(b"\n"):
        found.append(_Marks(np.array([len(data)], kind), np.zeros(1, kind), np.zeros(0, int)))
    cuts, stops = _joined(found, kind)
    breaks = np.concatenate([marks.breaks for marks in found])
    del found
    grid = Grid(data, cuts, stops[:-1], np.diff(stops), mark, len(quotes) > 0)
    lines = np.arange(1, len(grid) + 1, dtype=kind)
    if len(breaks):
        _check_swallowed_rows(grid, quotes, breaks)
        lines += np.searchsorted(breaks, cuts[stops[1:]])
    return grid, lines
