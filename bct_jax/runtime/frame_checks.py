"""Data frames, told by what they can do, so that no library is imported."""

from typing import Any


def is_frame(x: Any) -> bool:
    """Whether `x` is a pandas, polars or pyarrow table, or such a table in groups."""
    has_columns = hasattr(type(x), "columns") or hasattr(type(x), "column_names")
    return has_columns or type(x).__name__.endswith("GroupBy")


def without_dictionaries(x: Any) -> Any:
    """A pyarrow array or table with plain values: NumPy would take a dictionary's nulls for one."""
    if hasattr(getattr(x, "type", None), "index_type") and hasattr(x, "to_pylist"):
        return x.cast(x.type.value_type)
    if hasattr(type(x), "column_names") and hasattr(x, "from_arrays"):
        return x.from_arrays(list(map(without_dictionaries, x.columns)), names=x.column_names)
    return x


def headings(frame: Any) -> list[Any]:
    """The names of its columns."""
    return list(getattr(frame, "column_names", getattr(frame, "columns", ())))


def how_to_read(frame: Any) -> str:
    """The calls that make sequences of a frame, with its own headings where they suggest any."""
    names = headings(frame)
    first, last = (str(names[0]), str(names[-1])) if len(names) > 1 else ("id", "state")
    if len(names) == 1:
        return f"pass the frame's column, or bct.read(frame, column={str(names[0])!r})"
    return (
        "a frame can hold sequences in several ways, so say which: for one row an observation, "
        f"bct.read(frame, column={last!r}, id_column={first!r}) or a pandas "
        f"frame.groupby({first!r})[{last!r}]; for a sequence in each row or column, "
        'bct.read(frame, layout="rows") or layout="columns"'
    )
