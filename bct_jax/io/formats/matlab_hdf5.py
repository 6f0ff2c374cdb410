"""MATLAB 7.3 files, which are HDF5, as the arrays that SciPy gives for older ones."""

import io
from typing import Any

import numpy as np

from bct_jax.io.formats.extras import needing
from bct_jax.io.formats.unpacking import check_unpacked

_NUMBER_CLASSES = ("double", "single", "logical", "int", "uint")
_MOST_NESTING = 8
_BYTES_PER_NODE = 1024


class _Loader:
    """Reads only what lies in the file itself, and counts it against the limit."""

    def __init__(self, file: Any, packed_size: int) -> None:
        self._file, self._packed_size, self._size = file, packed_size, 0

    def _stored(self, dataset: Any) -> np.ndarray:
        self._size += dataset.nbytes
        check_unpacked(self._size, self._packed_size)
        if dataset.external or dataset.is_virtual:
            raise OSError(f"{dataset.name} is stored in another file")
        return dataset[()]

    def _sparse(self, group: Any) -> Any:
        from scipy.sparse import csc_array

        parts = {name: self._stored(node) for name, node in _members(group)}
        columns, rows = parts["jc"], parts.get("ir", np.zeros(0, int))
        shape = int(group.attrs["MATLAB_sparse"]), len(columns) - 1
        return csc_array((parts.get("data", rows), rows.astype(int), columns.astype(int)), shape)

    def fields(self, group: Any, depth: int) -> dict[str, Any]:
        """The variables of a file, or the fields of a structure."""
        return {name: self._value(node, depth + 1) for name, node in _members(group)}

    def _value(self, node: Any, depth: int) -> Any:
        self._size += _BYTES_PER_NODE
        check_unpacked(self._size, self._packed_size)
        kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()
        if depth > _MOST_NESTING:
            return None
        if "MATLAB_sparse" in node.attrs:
            return self._sparse(node)
        if not hasattr(node, "dtype"):
            return self.fields(node, depth) if kind == "struct" else kind
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        array = self._stored(node).T
        if array.dtype == object:
            cells = np.empty(array.shape, object)
            for place, reference in np.ndenumerate(array):
                cells[place] = self._value(self._file[reference], depth + 1)
            return cells
        if kind == "char":
            return np.ascontiguousarray(array, "<u4").view(f"<U{array.shape[-1]}").reshape(-1)
        return array if kind.startswith(_NUMBER_CLASSES) else kind


def _members(group: Any) -> list[tuple[str, Any]]:
    """Without MATLAB's own groups, and without links, which could lead to other files."""
    import h5py

    names = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return [(name, group[name]) for name in names if not name.startswith("#")]


def load_hdf5(data: bytes) -> dict[str, Any]:
    """The variables by name. A structure is a dict, and an object is the name of its class."""
    with needing("h5py", "hdf5", "a MATLAB 7.3 file"):
        import h5py
    try:
        with h5py.File(io.BytesIO(data)) as file:
            return _Loader(file, len(data)).fields(file, 0)
    except (
        OSError,
        KeyError,
        RuntimeError,
        OverflowError,
        AttributeError,
        TypeError,
        UnicodeError,
    ) as error:
        raise ValueError(f"the MATLAB file is damaged or cut short: {error}") from None
