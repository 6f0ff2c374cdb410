"""From a file's bytes to its text: compression, encodings, and files that are not text."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable

COMPRESSED_SUFFIXES = (".gz", ".bgz", ".bz2", ".xz")

_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh91AY": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAVE_AS_CSV = "in the spreadsheet program choose File > Save As > CSV, to export the sheet"
_BINARY_FORMATS = {
    b"PK\x03\x04": f"a workbook or a zip archive; {_SAVE_AS_CSV}, or unpack the archive",
    b"\xd0\xcf\x11\xe0": f"an Excel workbook or another Office file; {_SAVE_AS_CSV}",
    b"%PDF-": "a PDF; export the data from its source as CSV or plain text",
    b"{\\rtf": "rich text; export it as plain text",
    b"MATLAB ": "a MATLAB file; export the data as CSV with writematrix",
    b"\x89HDF": "an HDF5 file; export the array with numpy.save, or as CSV",
    b"PAR1": "a Parquet file; export it as CSV",
    b"RDX": "an R data file; export it as CSV with write.csv",
    b"X\n\x00\x00": "an R data file; export it as CSV with write.csv",
}
_SAMPLE = 4096
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(128, 256)
}


def decompress(data: bytes) -> bytes:
    """The contents of a compressed file, or else `data` itself."""
    for magic, expand in _DECOMPRESSORS.items():
        if data.startswith(magic):
            try:
                return expand(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the compressed file is damaged or cut short: {error}") from None
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_SAMPLE:2], data[1:_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and not _CONTROL_BYTE.search(low):
            return encoding
    return None


def _decode_legacy(data: bytes) -> str:
    """Read as Windows-1252 the stray bytes of a file that is mostly UTF-8, or else all of it."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        text = data.decode("ascii", "surrogateescape")
    return _STRAY_BYTE.sub(lambda stray: _WINDOWS_1252[stray[0]], text)


def decode(data: bytes, encoding: str | None, guessed: Callable[[str], None]) -> str:
    """The text of a file, with every line end as a line feed."""
    encoding = _marked_encoding(data) or encoding
    for magic, advice in _BINARY_FORMATS.items():
        if data.startswith(magic) and (
            magic[-1:] in b"-f " or _CONTROL_BYTE.search(data, 0, _SAMPLE)
        ):
            raise ValueError(f"this is {advice}")
    if encoding is None and (_CONTROL_BYTE.search(data, 0, _SAMPLE) or b"\x00" in data):
        raise ValueError("this is a binary file; export the data as CSV, plain text, FASTA or .npy")
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding!r} is not a text encoding that Python knows") from None
    except UnicodeError as error:
        if encoding is not None:
            raise ValueError(f"the file is not valid {encoding}: {error}") from None
        text = _decode_legacy(data)
        guessed("the file is not all UTF-8, so Windows-1252 was assumed; encoding= names another")
    if "\r" in text:
        text = re.sub("\r+\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u200b", "")
    return text.rstrip("\x1a")
