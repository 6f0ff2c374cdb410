"""A file's contents, compressed or not: whole, and within the limit on unpacked size."""

import bz2
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from bct_jax.runtime.blocks import over_blocks
from bct_jax.runtime.limits import MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO

COMPRESSED_SUFFIXES = (".gz", ".bgz", ".bz2", ".xz")

_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    rb"\x1f\x8b": lambda: zlib.decompressobj(wbits=31),
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.BZ2Decompressor,
    rb"\xfd7zXZ": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
}
_PACKED_PIECE, _UNPACKED_PIECE = 2**16, 2**24
_READ_PIECE = 2**22
_NOT_PADDING = re.compile(rb"[^\0]")
_BLOCKED_GZIP = re.compile(rb"(?s)\x1f\x8b\x08\x04.{8}BC")
_EMPTY_BLOCK_END = b"\x03" + bytes(9)


def read_whole(file: BinaryIO) -> bytes:
    """All of an open file. Filling new memory is most of the time, so the cores share that."""
    size = os.fstat(file.fileno()).st_size
    if size < _UNPACKED_PIECE or not hasattr(os, "preadv"):
        return file.read()
    contents = io.BytesIO(bytes(size))
    with contents.getbuffer() as view:
        counts = over_blocks(
            lambda b: os.preadv(file.fileno(), [view[b]], b.start), size, _READ_PIECE
        )
    return contents.getvalue() if sum(counts) == size else file.read()


def is_within_limit(size: float, packed_size: int) -> bool:
    """Whether a file may unfold to `size` bytes."""
    return size <= max(MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO * packed_size)


def check_unpacked(size: float, packed_size: int) -> None:
    """Refuse a file that unfolds to `size` bytes, if that is too many."""
    if not is_within_limit(size, packed_size):
        raise ValueError(
            f"the file unpacks to more than the limit, which is {MAX_UNPACKED_BYTES:,} bytes or "
            f"{MAX_UNPACKED_RATIO} times its size; save the part you need as an uncompressed file"
        )


def unpacked_pieces(data: bytes, new_stream: Callable[[], Any]) -> Iterator[bytes]:
    """What every stream in `data` holds.

    The standard library's `decompress` functions take a damaged later stream for trailing noise.
    """
    position = 0
    try:
        while next_stream := _NOT_PADDING.search(data, position):
            stream, position = new_stream(), next_stream.start()
            while not stream.eof:
                if position == len(data):
                    raise EOFError("it stops in the middle of a stream")
                packed = data[position : position + _PACKED_PIECE]
                position += len(packed)
                yield (piece := stream.decompress(packed, _UNPACKED_PIECE))
                while len(piece) == _UNPACKED_PIECE and not stream.eof:
                    rest = getattr(stream, "unconsumed_tail", b"")
                    yield (piece := stream.decompress(rest, _UNPACKED_PIECE))
            position -= len(stream.unused_data)
        if _BLOCKED_GZIP.match(data) and not data.endswith(_EMPTY_BLOCK_END):
            raise EOFError("the block that ends a bgzip file is missing")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"the compressed file is damaged or cut short: {error}") from None


def decompress(data: bytes) -> bytes:
    """The contents of a compressed file, or else `data` itself."""
    for magic, new_stream in _DECOMPRESSORS.items():
        if re.match(magic, data):
            contents = io.BytesIO()
            for piece in unpacked_pieces(data, new_stream):
                check_unpacked(contents.tell() + len(piece), len(data))
                contents.write(piece)
            return contents.getvalue()
    return data
