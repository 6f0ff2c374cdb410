"""pandas, polars and pyarrow tables, through narwhals, which imports none of them."""

from collections.abc import Collection
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from bct_jax.io.lists import LIST_MARK
from bct_jax.io.options import Options, as_token
from bct_jax.io.table.cells import Columns
from bct_jax.io.table.columns import Column, Rows, Spans, Values, column_of, factored
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import clean


def as_frame(source: Any) -> Any:
    """A frame or a series as a narwhals frame, or else None. Headings need not differ."""
    if hasattr(source, "iloc"):
        source = source.to_frame() if source.ndim == 1 else source
        source = source.set_axis([str(number) for number in range(source.shape[1])], axis=1)
    elif hasattr(source, "rename_columns"):
        source = source.rename_columns([str(number) for number in range(source.num_columns)])
    frame = nw.from_native(source, pass_through=True, allow_series=True)
    if isinstance(frame, nw.Series):
        return frame.to_frame()
    if isinstance(frame, nw.LazyFrame):
        return frame.collect()
    return frame if isinstance(frame, nw.DataFrame) else None


def _text(cell: Any) -> str:
    if isinstance(cell, list | tuple | np.ndarray):
        return "".join(LIST_MARK + as_token(item) for item in cell)
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def column_of_series(series: Any, is_local: bool = False) -> Column:
    """A narwhals series as a column. Times are in UTC, or if `is_local` as their zone has them."""
    kind, is_null = series.dtype, np.asarray(series.is_null().to_numpy(), bool)
    if kind == nw.Datetime and kind.time_zone:
        series = (series if is_local else series.dt.convert_time_zone("UTC")).dt.replace_time_zone(
            None
        )
    if (
        kind.is_integer()
        or kind.is_float()
        or kind in (nw.Boolean, nw.Datetime, nw.Date, nw.Duration)
    ):
        known = np.asarray((series.drop_nulls() if is_null.any() else series).to_numpy())
        if known.dtype != object:
            values = np.zeros(len(series), known.dtype)
            values[~is_null] = known
            return column_of(values, is_null)
    cells = series.to_list()
    if kind != nw.String or is_null.any():
        pairs = zip(cells, is_null.tolist(), strict=True)
        cells = ["" if null else _text(cell) for cell, null in pairs]
    try:
        return Spans.of(cells)
    except TypeError:  # Narwhals judges a column of Python objects by its first few.
        return Spans.of(list(map(_text, cells)))


def headings_of(source: Any, frame: Any) -> list[Any]:
    """The source's own labels for the columns of `as_frame(source)`."""
    if hasattr(source, "iloc"):
        return [source.name] if source.ndim == 1 else list(source.columns)
    return list(getattr(source, "column_names", frame.columns))


def _index_levels(source: Any) -> list[Any]:
    """The levels of a pandas index that say more than where a row once stood."""
    if not hasattr(source, "iloc"):
        return []
    levels = map(source.index.get_level_values, range(source.index.nlevels))
    return [level for level in levels if level.name is not None or level.dtype.kind not in "iu"]


def frame_table(
    source: Any, options: Options, form: str = "frame", index: Collection[str] = ()
) -> Table:
    """A frame as a table. The levels of a pandas index follow its columns, or are those named."""
    frame, levels = as_frame(source), _index_levels(source)
    if frame is None:
        raise TypeError(
            "expected a path, the bytes of a file, or a pandas, polars or pyarrow table, not "
            f"{type(source).__name__}"
        )
    labels, width = headings_of(source, frame), len(frame.columns)
    if not len(frame) or not width:
        raise ValueError("the table is empty")
    for wanted in options.wanted:
        if (
            not isinstance(wanted, str)
            and wanted in labels
            and labels.index(wanted) + 1 != wanted > 0
        ):
            options.doubts.append(
                f"{wanted} was read as a column's number, from 1; in quotes, it picks the column "
                "with that heading"
            )
    tiers = [label if isinstance(label, tuple) else (label,) for label in labels]
    headers = [
        [clean(as_token(label)) for label in (*tier, *(level.name for level in levels))]
        for tier in zip(*tiers, strict=False)
    ]
    series = list(frame.iter_columns())
    series += [as_frame(level.to_series())["0"] for level in levels]

    def make(number: int, rows: Rows) -> Column:
        own = series[number] if isinstance(rows, slice) else series[number][rows]
        column = column_of_series(own, options.has_calendar_steps)
        if (
            options.decimal == ","
            and isinstance(column, Values)
            and column.values.dtype.kind == "f"
        ):
            codes, tokens = factored(column)
            return Spans.of([token.replace(".", ",") for token in tokens]).take(codes)
        return column

    naming = [n for n in range(len(series)) if n >= width or labels[n] in index]
    return Table.of_columns(
        Columns(make, len(series), len(frame)),
        headers[0],
        options,
        form,
        other_headers=tuple(headers[1:]),
        labels=tuple(naming),
    )
