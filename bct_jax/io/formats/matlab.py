"""MATLAB files. Only arrays are read: no object is built, and no code runs."""

import io
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bct_jax.io.formats.arrays import Arrays, parse_array, table_of_arrays
from bct_jax.io.formats.matlab_elements import HEADER_BYTES, check_elements
from bct_jax.io.formats.matlab_hdf5 import load_hdf5
from bct_jax.io.formats.unpacking import check_unpacked
from bct_jax.io.options import Options
from bct_jax.io.parsed import Parsed
from bct_jax.io.splitting import split_texts
from bct_jax.io.table.table import Table
from bct_jax.io.tokens import listing

_HDF5_HEADER_BYTES = 512
_HOLDERS_OF_DATA = ("categorical", "table", "timetable")
_CONVERT = "save such an object with writetable, or convert it with double or cellstr"


def is_matlab(data: bytes, suffix: str) -> bool:
    """Whether the file has the header of version 5 or later, or else may be of version 4."""
    has_header = data.startswith(b"MATLAB ") and data[HEADER_BYTES - 2 : HEADER_BYTES] in (
        b"IM",
        b"MI",
    )
    return has_header or (suffix == ".mat" and (b"\0" in data[:4] or data.startswith(b"MATLAB ")))


def _trying(reader: Callable[[io.BytesIO], Any], data: bytes) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return reader(io.BytesIO(data))
    except Exception as error:  # SciPy raises errors of many kinds on a damaged file.
        raise ValueError(f"the MATLAB file is damaged or cut short: {error}") from None


def _load(data: bytes) -> dict[str, Any]:
    """The variables. An object is only the name of its class."""
    from scipy.io import loadmat, whosmat

    if data.startswith(b"\x89HDF", _HDF5_HEADER_BYTES):
        return load_hdf5(data)
    if data.startswith(b"MATLAB "):
        objects = check_elements(data)
    else:  # Version 4 has no objects.
        objects = {}
        sizes = (shape for _, shape, kind in _trying(whosmat, data) if kind != "sparse")
        check_unpacked(sum(map(math.prod, sizes)), len(data))
    variables = _trying(loadmat, data)
    return {name: v for name, v in variables.items() if not (objects and name == "None")} | objects


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A variable, or the fields of a structure under dotted names."""
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _arrays(f"{name}.{field}", inner)
    elif type(value) is np.ndarray and value.dtype.names:
        for field in value.dtype.names:
            cells = value[field]
            yield from _arrays(f"{name}.{field}", cells.item() if cells.size == 1 else cells)
    elif type(value).__name__ == "MatlabOpaque":
        yield name, bytes(value["s2"].item()).decode("latin-1")
    elif type(value) in (np.ndarray, str) or hasattr(value, "toarray"):
        yield name, value


def _is_plain(cell: Any) -> bool:
    return type(cell) is np.ndarray and cell.dtype.kind in "biufU" and max(cell.shape) >= cell.size


def _simplified(name: str, value: Any, packed_size: int, are_trains: bool) -> np.ndarray:
    """A sparse matrix in full, and a cell array of words or numbers as an array of them."""
    if hasattr(value, "toarray"):
        check_unpacked(math.prod(value.shape) * value.dtype.itemsize, packed_size)
        value = value.tocsc()
        value.check_format(full_check=True)
        return value.toarray()
    if value.dtype != object:
        return value
    cells = value.reshape(-1).tolist()
    if not all(map(_is_plain, cells)):
        raise ValueError(f"the cells of {name!r} must each hold a text, a number or a vector")
    are_trains = are_trains and all(cell.dtype.kind != "U" for cell in cells)
    if are_trains or any(cell.size > 1 for cell in cells):
        return value
    words = [str(cell.item()) if cell.size else "" for cell in cells]
    check_unpacked(4 * len(words) * max(map(len, words), default=0), packed_size)
    return np.array(words).reshape(value.shape)


def _tidy(row: np.ndarray) -> np.ndarray:
    """MATLAB keeps whole numbers as floats, and gaps as NaN."""
    if row.dtype.kind != "f":
        return row
    is_gap = np.isnan(row)
    known = np.where(is_gap, 0, row)
    if (np.abs(known) < 2**31).all() and (known == np.rint(known)).all():
        known = known.astype(np.int32)
    return np.ma.masked_array(known, is_gap) if is_gap.any() else known


def _one_variable(
    name: str, array: np.ndarray, is_characters: bool, options: Options
) -> Parsed | Arrays | Table:
    form = f"MATLAB variable {name!r}"
    if array.dtype == object:
        if options.layout is None and {cell.size for cell in array.flat} == {1} != {array.size}:
            options.doubts.append(
                'each cell was read as a train of one event; layout="rows" confirms this, and '
                'layout="single" makes them one train'
            )
        options.use(layout="rows")
        rows = [_tidy(cell.reshape(-1)) for cell in array.reshape(-1, order="F")]
        return Arrays([f"{name} {number}" for number in range(1, len(rows) + 1)], rows, form)
    if is_characters and (array.size == 1 or options.split is not None):
        options.use("split", "decimal", layout="rows")
        names = [f"row {number}" for number in range(1, array.size + 1)]
        return split_texts(
            names if array.size > 1 else None, array.reshape(-1).tolist(), options.split or "", form
        )
    if array.dtype.kind == "U":
        is_matrix = array.ndim == 2 and 1 not in array.shape
        return table_of_arrays(
            list(array.T) if is_matrix else [array.reshape(-1)], [], options, form
        )
    parsed = parse_array(array, options, form)
    return (
        replace(parsed, rows=list(map(_tidy, parsed.rows)))
        if isinstance(parsed, Arrays)
        else parsed
    )


def _text_row(value: Any) -> str:
    """The characters of a row of them."""
    return value.item() if value.dtype.kind == "U" and value.size == 1 else ""


def _unnamed(variables: dict[str, Any], objects: dict[str, str], options: Options) -> str:
    """The variable that holds the data. A sampling rate or a remark may lie beside it."""
    sizes = {name: math.prod(value.shape) for name, value in variables.items()}
    texts = {name: text for name, value in variables.items() if len(text := _text_row(value)) > 1}
    names = [name for name, size in sizes.items() if size > 1]
    names += [
        name
        for name, text in texts.items()
        if len(text) in sizes.values() or (" " not in text and len(text) >= 2 * len(set(text)))
    ]
    names = names or list(texts or variables)
    if len(names) > 1:
        raise ValueError(f"the file has the variables {listing(names, 12)}; pick with column=")
    if holders := [name for name, kind in objects.items() if kind in _HOLDERS_OF_DATA]:
        _refuse_object(holders[0], objects, f", or pick {names[0]!r} with column=")
    size = max(sizes[names[0]], len(texts.get(names[0], "")))
    if others := [*objects, *(name for name, text in texts.items() if len(text) > size)]:
        options.doubts.append(
            f"{names[0]!r} was read, and not {listing(others)}; column= picks a variable"
        )
    return names[0]


def _refuse_object(name: str, objects: dict[str, str], other_way: str = "") -> None:
    raise ValueError(
        f"{name!r} is a MATLAB {objects[name]}, which is not read; {_CONVERT}{other_way}"
    )


def parse_matlab(data: bytes, options: Options) -> Parsed | Arrays | Table:
    """The one array in a file or the one named, or else vectors of one length as a table."""
    contents = {name: value for name, value in _load(data).items() if not name.startswith("__")}
    found = dict(pair for name, value in contents.items() for pair in _arrays(name, value))
    objects = {name: value for name, value in found.items() if isinstance(value, str)}
    variables = {name: value for name, value in found.items() if name not in objects}
    if not variables:
        raise ValueError(f"the file holds no arrays; {_CONVERT}")

    def find(wanted: str) -> str:
        if wanted in objects:
            _refuse_object(wanted, objects)
        matches = [name for name in variables if wanted in (name, name.rpartition(".")[2])]
        if wanted not in variables and len(matches) != 1:
            raise ValueError(
                f"there is no variable {wanted!r}; the variables are {listing(list(variables), 12)}"
            )
        return wanted if wanted in variables else matches[0]

    asked = (
        [str(options.sheet)] if options.sheet is not None else list(dict.fromkeys(options.headings))
    )
    names = list(map(find, asked)) or [_unnamed(variables, objects, options)]
    options.use("sheet", *["column"] * set(asked).issuperset(options.columns))
    if others := [name for name in found if name not in names]:
        options.notes.append(f"left out {listing(others)}")
    are_trains = options.is_binned and len(names) == 1
    arrays = [_simplified(name, variables[name], len(data), are_trains) for name in names]
    if len(names) == 1:
        own = replace(options, columns=tuple(c for c in options.columns if c not in asked))
        is_characters = arrays[0].dtype.kind == "U" and arrays[0] is variables[names[0]]
        return _one_variable(names[0], arrays[0], is_characters, own)
    if not all(map(_is_plain, arrays)):
        raise ValueError(f"{listing(names)} must be vectors to be read together")
    vectors = [
        np.array(list(text)) if (text := _text_row(variables[name])) else array.reshape(-1)
        for name, array in zip(names, arrays, strict=True)
    ]
    if len(asked) == len(options.wanted) == len(options.columns) and all(
        v.dtype.kind != "U" for v in vectors
    ):
        options.use(layout="columns")
        return Arrays(asked, list(map(_tidy, vectors)), "MATLAB variables")
    if len(set(map(len, vectors))) > 1:
        raise ValueError(f"{listing(names)} must be of one length to be read as a table")
    return table_of_arrays(vectors, asked, options, "MATLAB variables")
