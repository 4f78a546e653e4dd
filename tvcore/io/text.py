"""Text files as editors and spreadsheets save them."""

import codecs
import os
from pathlib import Path

from tvcore.errors import InputError, warn
from tvcore.limits import MAX_TEXT_BYTES

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_limited(path: str | os.PathLike[str]) -> bytes:
    """The file's bytes, or enough of them for `decode` to refuse it."""
    try:
        with Path(path).open("rb") as file:
            return file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def decode(data: bytes, *, has_prose: bool = False) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252, which is a guess."""
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"The file is over the limit of {MAX_TEXT_BYTES // 2**20} MB for text.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:  # the first character is ASCII, so its zero bytes show the encoding
        wide = 32 if data[:4].count(0) == 3 else 16
        encoding = f"utf-{wide}-{'be' if data[0] == 0 else 'le'}"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"The file starts as {encoding} text but is not. Save it again as UTF-8.") from None
        text = data.decode("cp1252", "replace")
        if has_prose and "\0" not in text:
            warn(
                "The file is not Unicode, so its words are read as Windows-1252. If they look wrong, save it as UTF-8."
            )
    if "\0" in text:
        raise InputError("The file is binary, not text.")
    return text.strip("\ufeff\x1a")
