"""The elements of a MATLAB file of version 5 to 7, checked before SciPy reads them.

SciPy trusts each element's tag, and a wrong one can crash the process.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator

from bct_jax.io.formats.unpacking import check_unpacked, unpacked_pieces

HEADER_BYTES = 128

_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _ARRAYS = range(1, 4), 5, range(4, 16)
_OBJECT, _IS_COMPLEX = 17, 0x800
_MOST_NESTING = 100
_DAMAGED = "the MATLAB file is damaged or cut short"


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        if len(data) - position < 8:
            raise ValueError(_DAMAGED)
        kind, length = struct.unpack_from(order + "II", data, position)
        start = position + 8
        if kind >> 16:  # Up to four bytes are stored within the tag.
            kind, length, start = kind & 0xFFFF, kind >> 16, position + 4
        if start + length > len(data):
            raise ValueError(_DAMAGED)
        yield kind, data[start : start + length]
        position = start + length + (0 if kind == _COMPRESSED else -(start + length - position) % 8)


def _text(part: tuple[int, memoryview]) -> str:
    return bytes(part[1]).decode("latin-1")


def _check_matrix(data: memoryview, order: str, depth: int) -> dict[str, str]:
    """Gives its name and class if it is an object, which SciPy would leave nameless."""
    parts = list(_elements(data, order))
    if not parts:
        return {}
    if len(parts) < 3 or len(parts[0][1]) != 8 or depth > _MOST_NESTING:
        raise ValueError(_DAMAGED)
    flags = struct.unpack_from(order + "I", parts[0][1])[0]
    is_sound = all(kind in _VALUE_TYPES or kind == _MATRIX for kind, _ in parts)
    if (flags & 0xFF) in _ARRAYS:
        count = (6 if (flags & 0xFF) == _SPARSE else 4) + bool(flags & _IS_COMPLEX)
        is_sound = len(parts) >= count and all(kind in _VALUE_TYPES for kind, _ in parts)
    elif (flags & 0xFF) in _CONTAINERS:
        shape = struct.unpack_from(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        is_sound = is_sound and math.prod(shape) <= len(data)
    if not is_sound:
        raise ValueError(_DAMAGED)
    for kind, part in parts:
        if kind == _MATRIX:
            _check_matrix(part, order, depth + 1)
    return {_text(parts[1]): _text(parts[3])} if flags & 0xFF == _OBJECT and parts[3:] else {}


def _declared_values(data: memoryview, order: str) -> int:
    """By the shape of a sound variable, for which SciPy makes room whatever follows it."""
    parts = [part for _, part in itertools.islice(_elements(data, order), 2)]
    if not parts or struct.unpack_from(order + "I", parts[0])[0] & 0xFF in (_SPARSE, _OBJECT):
        return 0
    return abs(math.prod(struct.unpack_from(f"{order}{len(parts[1]) // 4}i", parts[1])))


def check_elements(data: bytes) -> dict[str, str]:
    """Refuse variables that are damaged, cut short or too large. Gives the class of each object."""
    objects: dict[str, str] = {}
    values = 0
    order, size = "<" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">", 0
    for kind, variable in _elements(memoryview(data)[HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = bytearray()
            for piece in unpacked_pieces(bytes(variable), zlib.decompressobj):
                check_unpacked(size := size + len(piece), len(data))
                unpacked += piece
            kind, variable = next(_elements(memoryview(unpacked), order), (0, variable))
        if kind != _MATRIX:
            raise ValueError(_DAMAGED)
        objects |= _check_matrix(variable, order, 0)
        check_unpacked(values := values + _declared_values(variable, order), len(data))
    return objects
