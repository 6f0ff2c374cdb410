"""From a file's bytes to its text: encodings, line ends, and files that are not text."""

import codecs
import re
from collections.abc import Callable

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 4096
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(128, 256)
}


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


def _as_utf8(data: bytes, encoding: str | None, guessed: Callable[[str], None]) -> bytes:
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding!r} is not a text encoding that Python knows") from None
    except UnicodeError as error:
        if encoding is not None:
            raise ValueError(f"the file is not valid {encoding}: {error}") from None
        text = _decode_legacy(data)
        guessed("the file is not all UTF-8, so Windows-1252 was assumed; encoding= names another")
    return text.replace("\ufeff", "").replace("\u200b", "").encode()


def decode(data: bytes, encoding: str | None, guessed: Callable[[str], None]) -> bytes:
    """The text of a file in UTF-8, with every line end as a line feed."""
    encoding = _marked_encoding(data) or encoding
    if encoding is None and b"\x00" in data and b"\x00\x00" not in data:
        # A program that ends its text, or each record, as C does. Two in a row would be damage.
        data = re.sub(rb"\x00(?:(?<=\n\x00)(?=>)|(?=\s*\Z))", b"", data)
    if encoding is None and (_CONTROL_BYTE.search(data, 0, _SAMPLE) or b"\x00" in data):
        raise ValueError(
            "this is a binary file; export the data as CSV, plain text, FASTA or .npy, or pass "
            'symbols="bytes" if each byte is a symbol'
        )
    if encoding is not None or not data.isascii():
        data = _as_utf8(data, encoding, guessed)
    if b"\r" in data:
        is_doubled = b"\r\r\n" in data
        data = re.sub(b"\r+\n", b"\n", data) if is_doubled else data.replace(b"\r\n", b"\n")
        data = data.replace(b"\r", b"\n")
    return data.rstrip(b"\x1a")
