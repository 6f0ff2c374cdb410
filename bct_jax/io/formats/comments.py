"""Comment lines in a text."""

import re
from dataclasses import dataclass, field

from bct_jax.io.options import Options
from bct_jax.io.tokens import GAP_WORDS
from bct_jax.runtime.printable import counted

_SAMPLE = 100_000
_USUAL_MARKS = (b"#", b"%", b"//")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]{2}")


@dataclass(frozen=True)
class Uncommented:
    """A text whose comment lines, with the numbers `lines`, are empty.

    Attributes:
        last_opening: The last comment above the data, which may hold the headings.
        mark: What opens the comments; `last_opening` is without it.
    """

    data: bytes
    lines: list[int] = field(default_factory=list)
    last_opening: str = ""
    mark: str = ""

    @property
    def doubt(self) -> str:
        """The warning for a `last_opening` that may be data."""
        return (
            f'{self.mark + self.last_opening!r} was skipped as a comment; comment="{self.mark}" '
            'confirms this, and comment="" keeps it'
        )


def _lines_with(data: bytes, mark: bytes) -> list[tuple[int, int]]:
    """Where each line that opens with `mark` starts and ends."""
    if mark[:1] not in data:
        return []
    line = re.compile(rb'[ \t"]*' + re.escape(mark) + rb".*")
    later = [(match.start() + 1, match.end()) for match in re.finditer(b"\n" + line.pattern, data)]
    return [first.span(), *later] if (first := line.match(data)) else later


def _opening(data: bytes, spans: list[tuple[int, int]]) -> int:
    """How many of the lines stand above all else."""
    ends = [0, *(end for _, end in spans)]
    gaps = (data[end:start] for end, (start, _) in zip(ends, spans, strict=False))
    return next((number for number, gap in enumerate(gaps) if gap.strip()), len(spans))


def _without(data: bytes, spans: list[tuple[int, int]]) -> tuple[bytes, list[int]]:
    cuts = [0, *(position for span in spans for position in span), len(data)]
    pieces = [data[start:end] for start, end in zip(cuts[::2], cuts[1::2], strict=True)]
    lines, line = [], 1
    for piece in pieces[:-1]:
        lines.append(line := line + piece.count(b"\n"))
    return b"".join(pieces), lines


def _usual_comments(data: bytes, mark: bytes, delimiter: bytes) -> list[tuple[int, int]]:
    """The lines that open with `mark`, unless they are rows or it is a symbol."""
    # Dates are full of slashes, so a long search for two would be slow.
    spans = _lines_with(data, mark) if len(mark) == 1 or mark in data[:_SAMPLE] else []
    spans = [
        (s, e) for s, e in spans if re.split(rb"[,;\t]", data[s:e])[0].decode() not in GAP_WORDS
    ]
    opening = _opening(data, spans)
    if not spans or (opening == len(spans) and not data[spans[-1][1] :].strip()):
        return []
    if not any(_WORD.search(data, *span) for span in spans):
        return []
    remark = re.compile(rb'[ \t"]*(?:' + re.escape(mark) + rb")+(?:[ \t].*|[-=*]*)")
    later = spans[opening:]
    if delimiter:
        last_line = data[-_SAMPLE:].rstrip().rpartition(b"\n")[2]
        width = -1 if remark.fullmatch(last_line) else last_line.count(delimiter)
        rows = {span for span in later if data.count(delimiter, *span) == width}
        if delimiter + b" " not in last_line:
            rows = {span for span in rows if not data.count(delimiter + b" ", *span)}
        # Ids such as #12 open the rows of data, the first of them too.
        if any(not remark.fullmatch(data, *span) for span in rows):
            return [s for s in spans if s not in rows and remark.fullmatch(data, *s)]
        return [span for span in spans if span not in rows]
    rest = _without(data, spans)[0][:_SAMPLE]
    is_glued = not all(remark.fullmatch(data, *span) for span in spans)
    is_symbol = mark in (rest if is_glued else re.sub(rb"\d %", b"", rest).split())
    are_remarks = all(remark.fullmatch(data, *span) for span in later)
    words = set(b" ".join(data[start:end] for start, end in spans).split()) - {mark}
    return spans if are_remarks and not is_symbol and not words <= set(rest.split()) else []


def without_comments(data: bytes, options: Options, delimiter: str | None) -> Uncommented:
    """Empty the lines that open with the mark `comment`, or else with a usual one."""
    options.use("comment")
    if options.comment == "" or (options.comment is None and options.symbols == "characters"):
        return Uncommented(data)
    mark, spans = (options.comment or "").encode(), []
    if mark:
        spans = _lines_with(data, mark)
    for usual in () if mark else _USUAL_MARKS:
        if spans := _usual_comments(data, usual, (delimiter or "").strip(" ").encode()):
            mark = usual
            break
    opening = _opening(data, spans)
    last_opening = data[slice(*spans[opening - 1])].decode().strip() if opening else ""
    is_glued = len(spans) == 1 and not delimiter and re.fullmatch(r"\W\w+", last_opening)
    data, lines = _without(data, spans) if spans else (data, [])
    if options.comment:
        data = (
            re.sub(rb"(?m)[ \t]+" + re.escape(mark) + rb'[^"\n]*$', b"", data)
            if mark in data
            else data
        )
    if spans:
        options.notes.append(f"skipped {counted(len(spans), 'comment line')}")
    text = Uncommented(data, lines, last_opening.removeprefix(mark.decode()), mark.decode())
    if is_glued and options.comment is None:
        options.doubts.append(text.doubt)
    return text
