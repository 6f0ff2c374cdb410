"""Plain text: characters or tokens, as one wrapped sequence or one sequence a line."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from bct_jax.io.parsed import Options, Parsed
from bct_jax.io.tokens import GAP_WORDS, is_number

_SEPARATORS = " \t,;\xa0"
_TOKEN = re.compile(r'"([^"]*)"|([^\s,;]+)|(?<=[,;])\s*(?=[,;])')
_USUAL_WIDTHS = (50, 60, 64, 70, 72, 75, 76, 78, 79, 80)
_WIDEST_WRAP = 132
_LONGEST_WORD = 40
_SAMPLE_LINES = 2000
_LAYOUT_GUESSES = {
    "single": 'one wrapped sequence; layout="rows" reads one sequence a line',
    "rows": 'one sequence each; layout="single" joins them',
}


def _lines(text: str) -> list[str]:
    return [stripped for line in text.split("\n") if (stripped := line.strip())]


def _tokens(line: str) -> list[str]:
    if '"' in line or "," in line or ";" in line:
        return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    return line.split()


def _has_separator(line: str) -> bool:
    return any(separator in line for separator in _SEPARATORS)


def is_one_symbol_a_line(text: str) -> bool:
    """Whether the lines are single characters, words or numbers, perhaps under a heading."""
    lines = _lines(text[: _SAMPLE_LINES * _LONGEST_WORD])[:_SAMPLE_LINES]
    body = [line.strip('"') for line in lines[min(3, len(lines) // 2) :]]
    body = [line for line in body if line not in GAP_WORDS]
    if len(lines) < 2 or not body or max(map(len, body)) > _LONGEST_WORD:
        return False
    widths = {len(line) for line in body[:-1]}
    if all(map(is_number, body)) and not any(" " in line or line.count(",") > 1 for line in body):
        # Long runs of digits are sequences.
        return not all(line.isdigit() for line in body) or max(map(len, body)) <= 6
    if any(len(_tokens(line)) > 3 or "," in line for line in body):
        return False
    is_wrapped = len(widths) == 1 and min(widths) >= 10
    return max(map(len, body)) <= 3 or (
        not is_wrapped and len(set(body)) <= max(len(body) // 2, 5 * (len(body) > 5))
    )


def _looks_wrapped(lines: list[str], rows: Sequence[Sequence[str]], are_tokens: bool) -> bool:
    sizes, widths = [len(row) for row in rows], [len(line) for line in lines]
    if len(set(sizes[:-1])) == 1 and sizes[-1] < sizes[0]:
        return len(rows) > 3 or widths[0] <= _WIDEST_WRAP
    if len(set(sizes)) == 1:
        return widths[0] in _USUAL_WIDTHS or sizes[0] <= (20 if are_tokens else 10)
    # Text filled to a margin: the next line's first token would not have fitted.
    margin = max(widths)
    return (
        are_tokens
        and margin <= _WIDEST_WRAP
        and all(
            width + 2 + len(row[0]) > margin
            for width, row in zip(widths, rows[1:], strict=False)
            if row
        )
    )


def _without_comments(text: str, options: Options) -> str:
    comments = re.match(r"\s*(?:# ?[^\s#,;]{2}.*\n\s*)+(?=[^#])", text)
    if comments is None or "#" in text[comments.end() :] or options.symbols == "characters":
        return text
    options.guesses.append('opening lines with # were skipped; symbols="characters" keeps them')
    return text[comments.end() :]


def parse_text(text: str, options: Options) -> Parsed:
    """Symbols are tokens if any line has a separator, and else characters."""
    lines = _lines(unicodedata.normalize("NFC", _without_comments(text, options)))
    kind = options.symbols or ("tokens" if any(map(_has_separator, lines)) else "characters")
    rows: Sequence[str | list[str]]
    if kind == "tokens":
        rows = [_tokens(line) for line in lines]
        if options.symbols is None and any(len(t) > 4 and not is_number(t) for t in rows[0][:100]):
            options.guesses.append(
                'each word was read as a symbol; symbols="characters" reads letters'
            )
    else:
        rows = [
            line[1:-1] if len(line) > 2 and line[0] == line[-1] == '"' else line for line in lines
        ]

    layout = options.layout
    if layout is None and len(rows) > 1:
        layout = "single" if _looks_wrapped(lines, rows, kind == "tokens") else "rows"
        options.guesses.append(f"the {len(rows):,} lines were read as {_LAYOUT_GUESSES[layout]}")
    if layout == "rows":
        names = [f"line {number}" for number in range(1, len(rows) + 1)]
        parsed = Parsed.of(names, rows, f"text of {kind}, one sequence a line")
    elif kind == "tokens":
        parsed = Parsed.of(None, [[token for row in rows for token in row]], "text of tokens")
    else:
        # In prose, a line end stands for a space.
        joint = " " if any(" " in row for row in rows) else ""
        parsed = Parsed.of(None, [joint.join(map(str, rows))], "text of characters")
    return replace(parsed, keeps_spaces=kind == "characters")
