"""From a file's bytes to its text."""

import codecs
from collections.abc import Collection
from pathlib import Path

from scenarios.core.errors import InputError
from scenarios.core.limits import MAX_FILE_BYTES, check_file
from scenarios.tables.code_pages import decode_legacy

# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path) -> str:
    """A file's text, with `\\n` for every line end."""
    return decode(read_bytes(path), str(path)).replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    check_file(path, limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def decode(data: bytes, place: str, names: Collection[str] = ()) -> str:
    """`names` that the text may hold, such as stations, help to tell a legacy code page."""
    encoding = _evident_encoding(data)
    if encoding is None and b"\0" in data:
        raise InputError(f"{place}: this is not a text file, or it is damaged.")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
        if encoding:
            raise InputError(f"{place}, row {row}: the {encoding.upper()} text is damaged here.") from None
        text = decode_legacy(data, f"{place}, row {row}", names)
    if "\0" in text:
        raise InputError(f"{place}: this is not a text file, or it is damaged.")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and separators are ASCII, so in UTF-16 every other byte is mostly zero.
    even, odd = data[:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None
