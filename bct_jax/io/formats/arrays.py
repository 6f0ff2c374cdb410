"""Arrays, from .npy and .mat files: sequences as they stand, or a table without a header."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed, starts_of
from bct_jax.io.table.cells import Columns
from bct_jax.io.table.columns import column_of, factored
from bct_jax.io.table.table import Table

NPY_MAGIC = b"\x93NUMPY"


@dataclass(frozen=True, eq=False)
class Arrays:
    """Sequences that need no parsing. `names` is None for one that has none."""

    names: list[str] | None
    rows: list[np.ndarray]
    form: str

    def joined(self) -> "Arrays":
        """As one nameless sequence."""
        rows = self.rows if len(self.rows) == 1 else [np.ma.concatenate(self.rows)]
        return Arrays(None, rows, self.form)

    def as_tokens(self) -> Parsed:
        """The same as if read from a text."""
        values = np.ma.concatenate(self.rows)
        indices, tokens = factored(column_of(values.data, np.ma.getmaskarray(values)))
        return Parsed(self.names, starts_of(list(map(len, self.rows))), indices, tokens, self.form)


def table_of_arrays(
    columns: list[np.ndarray], header: list[str], options: Options, form: str
) -> Table:
    """Arrays of one length, side by side."""
    cells = Columns(lambda n, rows: column_of(columns[n][rows]), len(columns), len(columns[0]))
    return Table.of_columns(cells, header, options, form)


def parse_array(array: np.ndarray, options: Options, form: str) -> Arrays | Table:
    """One sequence or rows of them, unless columns are asked for."""
    if array.dtype.names and array.ndim == 1 and array.size:
        fields = list(array.dtype.names)
        if all(array[name].ndim == 1 for name in fields):
            return table_of_arrays([array[name] for name in fields], fields, options, form)
    if array.ndim not in (1, 2) or array.dtype.kind not in "biufSU":
        raise ValueError(
            f"the array has shape {array.shape} and type {array.dtype}; save numbers or strings in "
            "one dimension, or two with a sequence in each row"
        )
    if array.size == 0:
        raise ValueError("the array is empty")
    is_matrix = array.ndim == 2 and 1 not in array.shape
    wants_cells = options.split is not None and array.dtype.kind in "SU"
    if wants_cells or (is_matrix and options.wanted and not options.headings):
        return table_of_arrays(
            list(array.T) if is_matrix else [array.reshape(-1)], [], options, form
        )
    options.use("layout", *["column"] * (list(map(str, options.columns)) == ["1"]))
    if array.ndim == 1 or options.layout == "single" or not (is_matrix or options.layout):
        return Arrays(None, [array.reshape(-1)], form)
    if options.layout is None and array.shape[0] > array.shape[1]:
        options.doubts.append(
            'each row was read as a sequence; layout="rows" confirms this, and layout="columns" '
            "reads the other way"
        )
    rows = list(array.T if options.layout == "columns" else array)
    return Arrays([f"row {number + 1}" for number in range(len(rows))], rows, form)


def parse_npy(source: Path | io.BytesIO, options: Options) -> Arrays | Table:
    """A .npy file; from a path, it is mapped and not read."""
    try:
        array = np.load(source, "r" if isinstance(source, Path) else None, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, MemoryError) as error:
        raise ValueError(f"the .npy file is damaged or holds Python objects: {error}") from None
    return parse_array(array, options, "NumPy array")
