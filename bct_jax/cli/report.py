"""A command's results, as a table, CSV or JSON."""

import csv
import io
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bct_jax.display.figures import is_absent, shown
from bct_jax.runtime.printable import printable
from bct_jax.runtime.text_columns import aligned

Row = dict[str, Any]

_FORMULA_OPENERS = ("=", "+", "-", "@")
_EIGHTHS = " ▁▂▃▄▅▆▇█"


@dataclass(frozen=True)
class Report:
    """What a command found.

    Attributes:
        rows: One for each sequence. A list or dict in a row appears in JSON only.
        draw: Makes the plot, and gives its axes.
        describe: Makes the text for a person, if that is more than a table of the rows.
        flat_rows: Makes the rows of the CSV, if they are not `rows`.
    """

    rows: list[Row]
    draw: Callable[[], Any]
    describe: Callable[[], str] | None = None
    flat_rows: Callable[[], list[Row]] | None = None


def rows_of(columns: Mapping[str, Any]) -> list[Row]:
    """Columns of equal length as rows of Python values."""
    lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
    return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]


def _flat_columns(rows: Sequence[Row]) -> list[str]:
    return [name for name, value in rows[0].items() if not isinstance(value, list | dict)]


def table(rows: Sequence[Row], to_left: Collection[str] | None = None) -> str:
    """Aligned columns that are never cut short. Those `to_left` are by default the ones of text."""
    names = _flat_columns(rows)
    cells = [list(map(printable, names)), *([shown(row[name]) for name in names] for row in rows)]
    is_text = [isinstance(rows[0][n], str) if to_left is None else n in to_left for n in names]
    return "\n".join(aligned(cells, is_text, "─")) + "\n"


def histogram(samples: np.ndarray, width: int = 48, height: int = 5) -> str:
    """A few lines of block characters, over the range of all but the most extreme draws."""
    counts, edges = np.histogram(samples, width, tuple(np.quantile(samples, [0.0005, 0.9995])))
    eighths = np.ceil(8 * height * counts / max(counts.max(), 1)).astype(int)
    lines = [
        "".join(_EIGHTHS[n] for n in np.clip(eighths - 8 * level, 0, 8)).rstrip()
        for level in reversed(range(height))
    ]
    low, high = f"{edges[0]:.4g}", f"{edges[-1]:.4g}"
    return "\n".join([*lines, low + high.rjust(width - len(low))]) + "\n"


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return "" if is_absent(value) else value
    text = printable(value)
    # The reader takes one apostrophe off, so a name that looks guarded already gains another.
    bare = text if text.endswith("'") else text.lstrip("'")
    return "'" + text if bare.lstrip().startswith(_FORMULA_OPENERS) else text


def _csv(rows: Sequence[Row]) -> str:
    text, names = io.StringIO(), _flat_columns(rows)
    cells = [list(map(_csv_cell, names)), *([_csv_cell(row[n]) for n in names] for row in rows)]
    plain = csv.writer(text, lineterminator="\n")
    # Where a spreadsheet splits at semicolons, one in a bare name would start a new cell.
    quoting = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for line in cells:
        (quoting if any(isinstance(c, str) and ";" in c for c in line) else plain).writerow(line)
    return text.getvalue()


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if is_absent(value) else value


def render(report: Report, style: str) -> str:
    """The report in one of the three styles."""
    if style == "json":
        lines = (json.dumps(_strict(row), allow_nan=False) for row in report.rows)
        return "[\n" + ",\n".join(lines) + "\n]\n"
    if style == "csv":
        return _csv(report.flat_rows() if report.flat_rows else report.rows)
    return report.describe() if report.describe else table(report.rows)
