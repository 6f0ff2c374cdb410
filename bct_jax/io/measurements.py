"""A caller's real values, as floats."""

from typing import Any

import numpy as np

from bct_jax.io.formats.frames import as_frame, column_of_series, headings_of
from bct_jax.io.table.columns import Values
from bct_jax.io.tokens import is_number, listing
from bct_jax.runtime.frame_checks import is_frame, without_dictionaries


def _floats(cells: np.ndarray) -> np.ndarray:
    try:
        return cells.astype(np.float64)
    except ValueError:
        for position, cell in np.ndenumerate(cells):
            if isinstance(cell, str) and not is_number(cell.strip()) and cell != "nan":
                raise ValueError(
                    f"the value at {list(position)} is {listing([str(cell)])}"
                ) from None
        raise


def _frame_measurements(frame: Any, headings: list[Any]) -> np.ndarray:
    """A row for each column."""
    rows: list[Any] = []
    for series, heading in zip(frame.iter_columns(), headings, strict=True):
        column = column_of_series(series)
        try:
            if not isinstance(column, Values):
                rows.append(_floats(np.array([text or "nan" for text in column.texts()], object)))
            elif column.values.dtype.kind in "mM":
                raise ValueError("it holds times")
            else:
                rows.append(np.where(column.is_null, np.nan, column.values))
        except ValueError as error:
            raise ValueError(f"leave out the column {heading!r} ({error})") from None
    return np.array(rows, np.float64)


def measurements(values: Any, caller: str) -> np.ndarray:
    """Floats in which time runs along the last axis, with NaN for every kind of gap."""
    try:
        if is_frame(values) and (frame := as_frame(values)) is not None:
            values = _frame_measurements(frame, headings_of(values, frame))
        elif hasattr(values, "iloc"):
            values = values.to_numpy(object, na_value=np.nan)
        if np.iscomplexobj(values):
            raise TypeError("complex numbers have no order")
        masked = np.ma.asarray(without_dictionaries(values))
        if masked.dtype.kind == "U":  # What lies under a gap need not be a number.
            masked = np.ma.where(np.ma.getmaskarray(masked), "nan", masked.data)
        array = np.ma.filled(_floats(masked), np.nan)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{caller} needs numbers: {error}") from None
    if array.ndim not in (1, 2):
        raise ValueError(f"{caller} needs a sequence or a 2-D array, not shape {array.shape}")
    if np.isinf(array).any():
        position = np.argwhere(np.isinf(array))[0].tolist()
        raise ValueError(f"the value at {position} is infinite; make it NaN if it is a gap")
    return array
