"""Decoding of text files, however they were saved."""

import codecs
from pathlib import Path

from humpctl.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 if a file's first bytes show one; None for a byte-wide encoding."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as zeros in every other byte of digits and punctuation.
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    least = max(2, len(head[:400]) // 40)  # more than the odd stray zero in a damaged file
    if odd >= least and not even:
        return "utf-16-le"
    if even >= least and not odd:
        return "utf-16-be"
    return None


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or, failing those, cp1251. Raises UnicodeDecodeError."""
    if encoding := wide_encoding(data):
        return data.decode(encoding)
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("utf-8-sig", "replace")
    # In cp1251 text, few bytes happen to be valid UTF-8; in damaged UTF-8, nearly all are.
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return text if 4 * text.count("\ufffd") < beyond_ascii else data.decode("cp1251")


def read_text(path: Path, max_bytes: int) -> str:
    """A whole file with its line ends made `\\n`."""
    return text_of(read_bytes(path, max_bytes), path)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(path, "", f"cannot be read: {error.strerror}") from error
    if len(data) > max_bytes:
        raise InputError(path, "", f"is larger than the limit of {max_bytes:,} bytes")
    return data


def text_of(data: bytes, path: Path) -> str:
    try:
        text = decode(data)
    except UnicodeDecodeError as error:
        cause = "is not text in UTF-8, UTF-16 or cp1251"
        raise InputError(path, f"byte {error.start}", cause) from error
    text = text.removesuffix("\x1a")  # the end-of-file mark that Windows' `copy a+b` adds
    return text.replace("\r\n", "\n").replace("\r", "\n")
