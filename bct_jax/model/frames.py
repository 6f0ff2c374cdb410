"""Data frames and their groups, told by what they can do, so that no library is imported."""

from collections.abc import Hashable
from typing import Any

import numpy as np


def is_frame(x: Any) -> bool:
    """Whether `x` is a pandas, polars or pyarrow table, or such a table in groups."""
    has_columns = hasattr(type(x), "columns") or hasattr(type(x), "column_names")
    return has_columns or type(x).__name__.endswith("GroupBy")


def how_to_read(frame: Any) -> str:
    """The calls that make sequences of a frame, with its own headings where they suggest any."""
    names = list(getattr(frame, "column_names", getattr(frame, "columns", ())))
    first, last = (str(names[0]), str(names[-1])) if len(names) > 1 else ("id", "state")
    if len(names) == 1:
        return f"pass the frame's column, or bct.read(frame, column={str(names[0])!r})"
    return (
        "a frame can hold sequences in several ways, so say which: for one row an observation, "
        f"bct.read(frame, column={last!r}, id_column={first!r}) or a pandas "
        f"frame.groupby({first!r})[{last!r}]; for a sequence in each row or column, "
        'bct.read(frame, layout="rows") or layout="columns"'
    )


def is_pandas_groupby(x: Any) -> bool:
    """Whether `x` is what pandas' `groupby` gives."""
    return hasattr(type(x), "ngroup")


def grouped_column(groupby: Any) -> tuple[Any, np.ndarray, tuple[Hashable, ...]]:
    """One column with its groups end to end, where each starts, and their keys."""
    series = groupby.obj
    if series.ndim == 2:
        columns = groupby.count().columns
        if len(columns) != 1:
            raise TypeError(
                f"the groups have {len(columns)} columns; pick the symbols, as in "
                f"frame.groupby(...)[{columns[-1] if len(columns) else 'state'!r}]"
            )
        series = series[columns[0]]
    numbers = np.nan_to_num(np.asarray(groupby.ngroup(), float), nan=-1).astype(np.int64)
    rows = np.argsort(numbers, kind="stable")[np.count_nonzero(numbers < 0) :]
    present, starts = np.unique(numbers[rows], return_index=True)
    keys = {numbers[own[0]]: key for key, own in groupby.indices.items() if len(own)}
    names = (keys.get(number) for number in present)
    plain = tuple(name.item() if isinstance(name, np.number | np.bool_) else name for name in names)
    return series.iloc[rows], np.append(starts, len(rows)), plain
