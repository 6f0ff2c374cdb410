"""Lay a caller's covariates beside the symbols: one value for each step."""

import contextlib
import itertools
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bct_jax.data.encoded import Encoded
from bct_jax.data.factoring import Factored, factor
from bct_jax.data.intake import as_column, grouped_rows, is_pandas_groupby, split_rows
from bct_jax.data.labels import for_each_sequence
from bct_jax.data.series_order import oldest_first
from bct_jax.model.alphabet import plain_label
from bct_jax.runtime.frame_checks import headings, is_frame
from bct_jax.runtime.printable import counted

MOST_NUMBERED = 32
"""Whole numbers of more values than this are a measurement."""
_FIRST_LOOK = 4096


def by_name(covariates: Any) -> dict[Hashable, Any]:
    """From a dict, a frame or one row of a frame."""
    if covariates is None:
        return {}
    if is_frame(covariates) and not is_pandas_groupby(covariates):
        if len(set(names := headings(covariates))) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"two covariates are named {twice!r}; give each its own name")
        return {name: covariates[name] for name in names}
    if isinstance(covariates, Mapping) or _is_a_row(covariates):
        return dict(covariates.items())
    raise TypeError(
        'covariates must be a dict or a frame, as in covariates={"night": night}, not '
        f"{type(covariates).__name__}"
    )


def _is_a_row(x: Any) -> bool:
    return _is_series(x) and all(isinstance(name, str) for name in x.index)


def _is_series(x: Any) -> bool:
    return hasattr(x, "iloc") and x.ndim == 1


def is_one_value(value: Any) -> bool:
    """Whether it stands for every step."""
    is_text = isinstance(value, str | bytes)
    return is_text or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0


@contextlib.contextmanager
def naming(name: Hashable) -> Iterator[None]:
    """Say which covariate an error is about."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"the covariate {name!r}: {error}") from None


def _column(values: Any, length: int, where: str) -> Any:
    if getattr(values, "ndim", 1) > 1:
        raise ValueError(f"its values for {where} have shape {values.shape}, and not one a step")
    if len(column := as_column(values)) != length:
        raise ValueError(
            f"there are {counted(len(column), 'value')} for {where}, which has "
            f"{counted(length, 'step')}; give one for each step, gaps included, or one for all"
        )
    if getattr(getattr(column, "dtype", None), "kind", None) in ("M", "m"):
        return np.ma.array(column.astype(str), mask=np.isnat(column))
    return column


def _factored(parts: list[Any]) -> Factored:
    """A measurement is left as it is: each number is its own label."""
    if all(type(part) is np.ndarray and part.dtype.kind in "iuf" for part in parts):
        parts = [numbers := np.concatenate(parts)]
        if len(np.unique(numbers[:: len(numbers) // _FIRST_LOOK + 1])) > MOST_NUMBERED + 1:
            return Factored(np.arange(len(numbers)), numbers)  # type: ignore[arg-type]
    return factor(parts)


def _repeated(values: list[Any], lengths: Any) -> Factored:
    found = factor([values])
    return found._replace(indices=np.repeat(found.indices, lengths))


def _check_index(values: Any, x: Any) -> None:
    """Values go by position, where pandas would go by the index."""
    if not (_is_series(values) and _is_series(x)) or values.index.equals(x.index):
        return
    if values.index.isin(x.index).all() and x.index.isin(values.index).all():
        raise ValueError(
            "its index has the labels of the symbols' index in another order; reindex it to "
            "match, or pass its to_numpy() to go by position"
        )


def _in_time_order(rows: list[Any], starts: np.ndarray | None = None) -> np.ndarray | None:
    """Where each symbol was in the caller's sequences, if some Series may have been turned."""
    if not any(map(_is_series, rows)):
        return None
    firsts = np.cumsum([0, *map(len, rows)])
    places = [np.arange(*bounds) for bounds in itertools.pairwise(firsts)]
    places = [
        type(x)(own, x.index) if _is_series(x) else own for x, own in zip(rows, places, strict=True)
    ]
    with warnings.catch_warnings(action="ignore"):  # The symbols have had that warning.
        return np.concatenate(oldest_first(places, starts))


def _ordered(values: Factored, order: np.ndarray | None) -> Factored:
    return values if order is None else values._replace(indices=values.indices[order])


def beside_one(name: Hashable, values: Any, x: Any, length: int, where: str) -> Factored:
    """For one sequence `x`: a value for each of its steps, or one for all."""
    with naming(name):
        if is_one_value(values):
            return _repeated([plain_label(values)], length)
        column = _column(values, length, where)
        _check_index(values, x)
        return _ordered(_factored([column]), _in_time_order([x]))


def _entries(values: Any, data: Encoded) -> list[Any]:
    if getattr(values, "ndim", 1) == 2:
        entries = list(values if isinstance(values, np.ndarray) else np.asarray(values))
    else:
        entries = for_each_sequence(values, data, "it", "value or array")
    if len(entries) != len(data):
        raise ValueError(
            f"there are {counted(len(entries), 'entry', 'entries')} for "
            f"{counted(len(data), 'sequence')}; give each sequence one value, or an array as "
            "long as it. To give all the same array, repeat it in a list"
        )
    return entries


def _of_each(values: Any, rows: Any, data: Encoded) -> Factored:
    lengths = np.diff(data.starts)
    is_matrix = isinstance(values, np.ndarray) and values.ndim == 2 and len(values) == len(data)
    if is_matrix and (lengths == values.shape[1]).all():
        return _factored([_column(values.reshape(-1), values.size, "")])
    entries = _entries(values, data)
    if all(map(is_one_value, entries)):
        return _repeated(entries, lengths)
    parts = []
    for row, (own, length) in enumerate(zip(entries, lengths.tolist(), strict=True)):
        where = f"the sequence in {data.describe(row)}"
        parts.append([own] * length if is_one_value(own) else _column(own, length, where))
        _check_index(own, rows[row] if rows else None)
    return _factored(parts)


def _beside_groups(values: Any, groupby: Any, data: Encoded) -> Factored:
    """A column of the frame that was grouped will do too, grouped or not."""
    symbols, rows, starts, _ = grouped_rows(groupby)
    if is_pandas_groupby(values):
        values = grouped_rows(values)[0]
    if getattr(values, "shape", None) == symbols.shape != (len(data),):
        _check_index(values, symbols)
        found = _ordered(_factored([_column(values, len(symbols), "the frame")]), rows)
    else:
        found = _of_each(values, None, data)
    return _ordered(found, _in_time_order([symbols.iloc[rows]], starts))


def beside_many(given: dict[Hashable, Any], sequences: Any, data: Encoded) -> list[Factored]:
    """For each of the `sequences`, which are `data`: one value, or one for each of its steps."""
    found, rows, order = [], None, None
    if isinstance(sequences, Mapping | list | tuple) or _is_series(sequences):
        order = _in_time_order(rows := split_rows(sequences)[0])
    for name, values in given.items():
        with naming(name):
            if is_pandas_groupby(sequences):
                found.append(_beside_groups(values, sequences, data))
            else:
                found.append(_ordered(_of_each(values, rows, data), order))
    return found
