"""Plain text: characters or tokens, as one wrapped sequence or one sequence a line."""

import contextlib
import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed
from bct_jax.io.splitting import find_separator, split_texts
from bct_jax.io.tokens import GAP_WORDS, is_number, listing, without_unit

_SEPARATORS = " \t,;\xa0"
_TOKEN = re.compile(r'"([^"]*)"|([^\s,;]+)|(?<=[,;])\s*(?=[,;])')
_USUAL_WIDTHS = (50, 60, 64, 70, 72, 75, 76, 78, 79, 80)
_WIDEST_WRAP = 132
_FULL_LINE = 2 / 3
_LONGEST_WORD = 40
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 2000, 100_000
_LAYOUT_GUESSES = {
    "single": 'one wrapped sequence; layout="single" confirms this, and layout="rows" parts them',
    "rows": 'one sequence each; layout="rows" confirms this, and layout="single" joins them',
}


def _lines(text: str) -> list[str]:
    return [stripped for line in text.split("\n") if (stripped := line.strip())]


def _tokens(line: str) -> list[str]:
    if '"' in line or "," in line or ";" in line:
        return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    return line.split()


def _has_separator(line: str) -> bool:
    return any(separator in line for separator in _SEPARATORS)


def _without_remarks(lines: list[str]) -> list[str]:
    """Less a rare line such as `about 12.5`, which leaves a column of numbers a column."""
    kept = [line for line in lines if all(map(is_number, _tokens(line)))]
    return kept if len(kept) > 1 and len(lines) - len(kept) <= 1 + len(lines) // 10 else lines


def is_one_symbol_a_line(data: bytes) -> bool:
    """Whether the lines are single characters, words or numbers, perhaps under a heading."""
    lines = _lines(data[: _SAMPLE_LINES * _LONGEST_WORD].decode(errors="ignore"))[:_SAMPLE_LINES]
    body = [line.strip('"') for line in lines[min(3, len(lines) // 2) :]]
    body = [line for line in body if line not in GAP_WORDS]
    if len(lines) < 2 or not body or max(map(len, body)) > _LONGEST_WORD:
        return False
    if re.fullmatch(r"\d+(?:,\d+){2,}|[-\d.]+(?:\s+[-\d.]+)+", lines[0]):
        return False
    widths = {len(line) for line in body[:-1]}
    numbers = _without_remarks(list(map(without_unit, body)))
    if all(is_number(line) and " " not in line and line.count(",") < 2 for line in numbers):
        if not all(map(str.isdigit, numbers)) or max(map(len, numbers)) <= 6:
            return True
        if numbers == body:  # Long runs of digits are sequences. Beside a word, they may be codes.
            return False
    if any(len(_tokens(line)) > 3 or "," in line or ";" in line for line in body):
        return False
    is_wrapped = len(widths) == 1 and min(widths) >= 10
    return max(map(len, body)) <= 3 or (
        not is_wrapped and len(set(body)) <= max(len(body) // 2, 5 * (len(body) > 5))
    )


def _is_prose(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the tokens are long words, too many of them new to be a small alphabet."""
    words = list(itertools.islice(itertools.chain.from_iterable(rows), _SAMPLE_LINES))
    are_long = any(len(word) > 4 and not is_number(word) for word in words[:100])
    return are_long and len(set(words)) > len(words) / 5


def _phrase(lines: list[str]) -> str | None:
    """Words that only spaces part, where other marks part the rest."""
    text = re.sub(r'"[^"]*"', "", "\n".join(lines[:_SAMPLE_LINES])[:_SAMPLE_CHARACTERS])
    cells = [cell.strip() for cell in re.split(r"[\t,;\n]", text)]
    phrases = [cell for cell in cells if " " in cell]
    return (
        phrases[0]
        if phrases and len(cells) > max(text.count("\n") + 1, text.count(" ") / 2)
        else None
    )


def _is_stranger(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first line is mostly of symbols that the next ones lack, as a title would be."""
    first = set(rows[0][:_SAMPLE_LINES])
    others = list(itertools.islice(itertools.chain.from_iterable(rows[1:]), _SAMPLE_CHARACTERS))
    known = set(others)
    return len(others) > 3 * len(known) and 2 * len(first & known) < len(first)


def _are_plainly_apart(lines: list[str]) -> bool:
    """Whether lines are too uneven to be one wrapped sequence, and too long to be symbols."""
    widths = list(map(len, lines))
    return min(widths[:-1]) < _FULL_LINE * max(widths) and max(widths) > _LONGEST_WORD


def _layout_of_events(rows: Sequence[Sequence[str]]) -> str | None:
    """One time a line is one sequence, and times that start again with a line are several."""
    if all(len(row) == 1 for row in rows):
        return "single"
    with contextlib.suppress(ValueError, IndexError):
        if any(float(after[0]) < float(before[-1]) for before, after in itertools.pairwise(rows)):
            return "rows"
    return None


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


def _unquoted(line: str) -> str:
    return line[1:-1] if len(line) > 2 and line[0] == line[-1] == '"' else line


def _line_names(count: int) -> list[str]:
    return [f"line {number}" for number in range(1, count + 1)]


def _split_lines(lines: list[str], separator: str) -> Parsed:
    texts = [_unquoted(line) if line.count('"') == 2 else line for line in lines]
    names = _line_names(len(lines))
    parsed = split_texts(names, texts, separator, "text, each line", names.__getitem__)
    return parsed.joined() if len(lines) == 1 else parsed


def parse_text(text: str, options: Options) -> Parsed:
    """Symbols are tokens if any line has a separator, and else characters."""
    options.use("split", "decimal", layout="rows")
    lines = _lines(unicodedata.normalize("NFC", text))
    if options.split is not None:
        return _split_lines(lines, options.split)
    are_tokens = options.is_binned or any(map(_has_separator, lines))
    kind = options.symbols or ("tokens" if are_tokens else "characters")
    rows: Sequence[str | list[str]]
    if kind == "tokens":
        rows = [_tokens(line) for line in lines]
        is_prose = _is_prose(rows)
        mark = find_separator([row[-1] for row in rows[:_SAMPLE_LINES] if row])
        if options.symbols is None and mark:
            options.doubts.append(
                f"{listing(rows[-1][-1:])} and the like were each read as one symbol; with column= "
                f'to pick them, split="{mark}" cuts them up, and symbols="tokens" confirms this'
            )
        elif options.symbols is None and (phrase := _phrase(lines)):
            options.doubts.append(
                f"{phrase!r} was read as several symbols; delimiter= cuts only at that mark, and "
                'symbols="tokens" confirms this'
            )
        elif options.symbols is None and is_prose and not options.is_binned:
            options.doubts.append(
                'each word was read as a symbol; symbols="characters" reads letters'
            )
    else:
        rows = list(map(_unquoted, lines))
        is_prose = any(" " in row for row in rows)

    if len(rows) > 1 and not options.is_binned and _is_stranger(rows):
        options.doubts.append(
            f"the first line ({listing(lines[:1])}) shares few symbols with the others, and was "
            "read as data; comment= names how a line to skip opens"
        )
    layout = options.layout
    if layout is None and options.is_binned:
        layout = _layout_of_events(rows)
    if layout is None and len(rows) > 1:
        layout = "single" if _looks_wrapped(lines, rows, kind == "tokens") else "rows"
        if layout == "single" or is_prose or not _are_plainly_apart(lines):
            options.doubts.append(f"the {len(rows):,} lines were read as {_LAYOUT_GUESSES[layout]}")
    if kind == "tokens":
        parsed = Parsed.of_tokens(_line_names(len(rows)), rows, "text of tokens")
    elif layout == "rows":
        texts = list(map(str, rows))
        parsed = Parsed.of_characters(_line_names(len(rows)), texts, "text of characters")
    else:
        # In prose, a line end stands for a space.
        joint = " " if is_prose else ""
        parsed = Parsed.of_characters(None, [joint.join(map(str, rows))], "text of characters")
    if layout == "rows":
        return replace(parsed, form=f"{parsed.form}, one sequence a line")
    return parsed.joined()
