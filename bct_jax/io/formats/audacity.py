"""Audacity's label tracks: start, end and label, with no header."""

import re
from dataclasses import replace

import numpy as np

from bct_jax.io.formats.comments import Uncommented
from bct_jax.io.formats.delimited import opening_lines
from bct_jax.io.table.kinds import Kind
from bct_jax.io.table.table import Table
from bct_jax.io.table.times import readings_of

_LONGEST_LABEL = 200
_TIMES = re.compile(r'(?:"?-?\d[\d.,eE+-]*"?[\t,;]){2}')
_FREQUENCIES = re.compile(rb'"?\\"?[\t,;]"?-?\d')


def may_be_labels(data: bytes) -> bool:
    """Whether most lines open with two numbers, and have at most one more cell."""
    lines = [line for line in opening_lines(data) if not _FREQUENCIES.match(line.encode())]
    rests = [line[times.end() :] for line in lines if (times := _TIMES.match(line))]
    return 2 * sum("\t" not in rest.strip() and len(rest) < _LONGEST_LABEL for rest in rests) > len(
        lines
    )


def without_frequencies(text: Uncommented) -> tuple[Uncommented, int]:
    """The text without the lines that give a label's range of frequency, and their number."""
    if b"\\" not in text.data:
        return text, 0
    lines = text.data.split(b"\n")
    numbers = [number for number, line in enumerate(lines, 1) if _FREQUENCIES.match(line)]
    return replace(text, lines=[*text.lines, *numbers]), len(numbers)


def as_label_track(table: Table, has_tabs: bool) -> Table | None:
    """The table with Audacity's headings, if each row is a label that starts before it ends."""
    if table.header or table.width < 3:
        return None
    table = replace(table, decimal_hint=",")
    start, end, label, *more = map(table.profile, range(min(table.width, 5)))
    are_times = start.kind is end.kind is Kind.NUMBER and start.novelty > 0.5
    if not are_times or label.kind is None or label.is_real or any(extra.kind for extra in more):
        return None
    if not (start.is_real or end.is_real or (has_tabs and label.kind is Kind.LABEL)):
        return None
    starts, ends = (readings_of(table, number)[0].keys for number in (0, 1))
    # Each track is in order, and a file may hold a few.
    if (starts > ends).any() or np.count_nonzero(np.diff(starts) < 0) > len(starts) / 4:
        return None
    header = ["start", "end", "label"]
    return replace(table, header=header, form="Audacity labels", symbols=2)
