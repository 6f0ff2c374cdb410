"""The one door for a caller's sequences: check what they are, and lay them out as columns."""

import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bct_jax.data.encoded import check_length
from bct_jax.data.series_order import oldest_first
from bct_jax.model.alphabet import Alphabet, plain_label, plain_labels
from bct_jax.runtime.frame_checks import how_to_read, is_frame, without_dictionaries

Missing = Iterable[Hashable] | Hashable


class Columns(NamedTuple):
    """Checked sequences, which lie end to end in `parts`. One part may hold many of them.

    A part is a string, bytes, a list, a one-dimensional NumPy array or something categorical.

    Attributes:
        starts: Where each sequence starts, and where the last stops.
        locate: Words for a position, as the caller would count it.
    """

    parts: list[Any]
    starts: np.ndarray
    names: tuple[Hashable, ...] | None
    locate: Callable[[int], str]


@dataclass(frozen=True)
class _Categorical:
    """A polars Enum, with the members that pandas gives its own. The code of a null is -1."""

    categories: list[Any]
    codes: np.ndarray

    def __len__(self) -> int:
        return len(self.codes)


def missing_labels(missing: Missing) -> Missing:
    """`missing` in a form that can be kept and read again."""
    if isinstance(missing, str | bytes):
        return plain_label(missing)
    return tuple(plain_labels(missing if isinstance(missing, Iterable) else [missing]))


def is_several(x: Any, alphabet: Alphabet) -> bool:
    """Whether `x` holds sequences, rather than symbols of `alphabet`."""
    if not isinstance(x, list | tuple) or not x:
        return isinstance(x, Mapping) or is_frame(x) or getattr(x, "ndim", 1) == 2
    if isinstance(x[0], str):
        return len(x[0]) > 1 and alphabet.is_characters
    if isinstance(x[0], tuple):
        return x[0] not in alphabet.codes
    return isinstance(x[0], Iterable) and getattr(x[0], "ndim", 1) > 0


def is_pandas_groupby(x: Any) -> bool:
    """Whether `x` is what pandas' `groupby` gives."""
    return hasattr(type(x), "ngroup")


def grouped_rows(groupby: Any) -> tuple[Any, np.ndarray, np.ndarray, tuple[Hashable, ...]]:
    """One column, its rows with the groups end to end, where each group starts, and their keys."""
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
    return series, rows, np.append(starts, len(rows)), plain


def not_one_sequence(what: str) -> str:
    """The message for two-dimensional data."""
    return (
        f"expected one sequence of symbols, but got {what} (2-D data); use fit_batch for a model "
        "of each sequence, or fit_pooled for one model of all"
    )


def as_column(x: Any) -> Any:
    """One of `Columns.parts`."""
    if type(x) is np.ndarray and x.ndim == 1:
        return x
    if isinstance(x, getattr(sys.modules.get("jax.core"), "Tracer", ())):
        raise TypeError("this function needs concrete data; under jit or vmap use bct_jax.kernels")
    if isinstance(x, str | bytes | list):
        return x
    if isinstance(x, bytearray):
        return bytes(x)
    if is_pandas_groupby(x):
        raise ValueError(not_one_sequence("a groupby"))
    if is_frame(x):
        raise ValueError(f"{not_one_sequence('a frame')}; {how_to_read(x)}")
    if getattr(x, "ndim", 1) > 1:
        raise ValueError(not_one_sequence(f"an array of shape {x.shape}"))
    if isinstance(x, Mapping | Set) or not isinstance(x, Iterable) or getattr(x, "ndim", 1) == 0:
        raise TypeError(
            "a sequence must be a string, bytes, a list, an array or a pandas Series, "
            f"not {type(x).__name__}"
        )
    categories: Any = getattr(getattr(x, "dtype", None), "categories", None)
    if hasattr(categories, "to_list") and hasattr(x, "to_physical"):
        return _Categorical(
            categories.to_list(), np.asarray(x.to_physical().cast(int).fill_null(-1))
        )
    if hasattr(categories, "to_list"):
        return getattr(x, "array", x)
    if isinstance(x, np.ma.MaskedArray):
        return x
    return np.asarray(without_dictionaries(x)) if hasattr(x, "__array__") else list(x)


def _bytes_as_numbers(column: Any, alphabet: Alphabet | None) -> Any:
    """Bytes are characters, unless the alphabet lists their values."""
    if (
        isinstance(column, bytes)
        and alphabet is not None
        and column
        and column[0] in alphabet.codes
    ):
        return np.frombuffer(column, np.uint8)
    return column


def split_rows(sequences: Any) -> tuple[Any, tuple[Hashable, ...] | None]:
    """Several sequences as a list or a matrix, and any names."""
    if is_frame(sequences):
        raise TypeError(how_to_read(sequences))
    if isinstance(sequences, Mapping) or hasattr(sequences, "iloc"):
        return [row for _, row in sequences.items()], tuple(sequences.keys())
    if isinstance(sequences, str | bytes | Set) or not isinstance(sequences, Iterable):
        raise TypeError(
            "expected several sequences as a 2-D array, a list or a dict, not "
            f"{type(sequences).__name__}; use fit for one sequence"
        )
    if getattr(sequences, "ndim", None) == 2:
        return (sequences if np.ma.isMaskedArray(sequences) else np.asarray(sequences)), None
    return (sequences.to_pylist() if hasattr(sequences, "to_pylist") else list(sequences)), None


def one_sequence(x: Any, alphabet: Alphabet | None, may_turn: bool = True) -> Columns:
    """Check one sequence. If it `may_turn`, a Series is read oldest first."""
    column = _bytes_as_numbers(as_column(oldest_first([x])[0] if may_turn else x), alphabet)
    check_length(len(column))
    return Columns([column], np.array([0, len(column)]), None, "position {}".format)


def many_sequences(sequences: Any, alphabet: Alphabet | None, may_turn: bool = True) -> Columns:
    """Check several sequences."""
    names: tuple[Hashable, ...] | None
    if is_grouped := is_pandas_groupby(sequences):
        series, order, starts, names = grouped_rows(sequences)
        rows = series.iloc[order]
    else:
        rows, names = split_rows(sequences)
    if len(rows) == 0:
        raise ValueError("the data is empty: there are no sequences")

    def name(row: int) -> str:
        return f"row {row}" if names is None else f"row {row} ({names[row]!r})"

    def column(row: int) -> Any:
        try:
            return _bytes_as_numbers(as_column(rows[row]), alphabet)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name(row)} is not a sequence: {error}") from None

    def locate(position: int) -> str:
        row = int(np.searchsorted(starts, position, side="right")) - 1
        return f"{name(row)}, position {position - starts[row]}"

    if is_grouped:
        parts = [as_column(oldest_first([rows], starts)[0] if may_turn else rows)]
    elif isinstance(rows, np.ndarray):
        check_length(rows.shape[1])  # Before a copy is made.
        parts, starts = [rows.reshape(-1)], np.arange(len(rows) + 1) * rows.shape[1]
    else:
        rows = oldest_first(rows) if may_turn else rows
        parts = [column(row) for row in range(len(rows))]
        starts = np.cumsum([0, *map(len, parts)])
    check_length(int(np.diff(starts).max()))
    return Columns(parts, starts, names, locate)
