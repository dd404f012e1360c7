"""The one place that decodes the user's files."""

from __future__ import annotations

import codecs
import os
import re

from modular.errors import InputError

MAX_FILE_BYTES = 32 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# An accented Latin letter and its successor can pass for a kanji, but they stand inside a word.
_JAPANESE = "(?<![A-Za-z])[\u3000-\u9fff](?![A-Za-z])"


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text with `\\n` line ends and no byte-order mark."""
    return read_encoded(path)[0]


def read_encoded(path: str | os.PathLike[str]) -> tuple[str, str]:
    """The file's text and the encoding that it was found to have."""
    return decoded(read_bytes(path), path)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            if (size := os.fstat(file.fileno()).st_size) <= MAX_FILE_BYTES:
                return file.read(size or MAX_FILE_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    raise InputError(f"{path}: the file is over the limit of {MAX_FILE_BYTES >> 20} MB")


def decoded(data: bytes, path: str | os.PathLike[str]) -> tuple[str, str]:
    encoding = _encoding(data)
    try:
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not valid {encoding} text at byte {error.start}") from None
    return re.sub(r"\r\n?", "\n", text) if "\r" in text else text, encoding


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) * 8 > len(data):
        return "utf-16-le" if data[1::2].count(0) >= data[::2].count(0) else "utf-16-be"
    if _attempt(data, "utf-8") is not None:
        return "utf-8"
    if re.search(_JAPANESE, _attempt(data, "cp932") or ""):
        return "cp932"
    return "latin-1" if _attempt(data, "cp1252") is None else "cp1252"


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
