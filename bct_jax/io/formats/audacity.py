"""Audacity's label tracks: start, end and label, with no header."""

import re

import numpy as np

from bct_jax.io.formats.delimited import opening_lines, read_grid
from bct_jax.io.options import Options
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import counted, is_number

_LABEL = re.compile(r"(-?\d+(?:[.,]\d+)?)\t(-?\d+(?:[.,]\d+)?)(?:\t([^\t]*))?")
_FREQUENCIES = "\\\t"


def is_label_track(data: bytes) -> bool:
    """Whether every opening line is a label that ends no sooner than it starts."""
    lines = [line for line in opening_lines(data) if not line.startswith(_FREQUENCIES)]
    labels = list(filter(None, map(_LABEL.fullmatch, lines)))
    if len(labels) < len(lines) or not any(label[3] for label in labels):
        return False
    times = np.array([[float(time.replace(",", ".")) for time in m.group(1, 2)] for m in labels])
    has_words = any(label[3] and not is_number(label[3]) for label in labels)
    has_fractions = (times % 1 != 0).any() and all((m[3] or "0").isdecimal() for m in labels)
    return bool((times[:, 0] <= times[:, 1]).all() and (has_words or has_fractions))


def label_table(data: bytes, options: Options) -> Table:
    """The labels, without the rows that give their ranges of frequency."""
    grid, lines = read_grid(data, "\t", quoting=False)
    is_spectral = np.frombuffer(data, np.uint8).take(grid.column(0).starts, mode="clip") == ord(
        "\\"
    )
    if is_spectral.any():
        options.notes.append(f"skipped {counted(int(is_spectral.sum()), 'line')} of frequencies")
    is_label = ~(is_spectral | grid.blank_rows())
    header = ["start", "end", "label"]
    return Table(
        grid.take(is_label),
        lines[is_label],
        header,
        options,
        "Audacity labels",
        "line",
        symbols=2,
        decimal_hint=",",
    )
