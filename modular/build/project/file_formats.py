"""The files that lyap writes for other runs to read."""

from __future__ import annotations

import contextlib
import os

import msgspec

from modular.errors import InputError


class Header(msgspec.Struct):
    format: str
    version: int


def check_header(data: bytes, path: str, kind: str, version: int, what: str) -> None:
    """Refuses a file that is not of this kind, and of this version or an earlier one."""
    try:
        header = msgspec.json.decode(data, type=Header)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        header = Header("", 0)
    if header.format != kind:
        raise InputError(f"{path}: this is not {what}, or it is cut short")
    if not 1 <= header.version <= version:
        advice = "upgrade lyap" if header.version > version else "write it again"
        age = "a newer" if header.version > version else "an older"
        raise InputError(
            f"{path}: it has {age} format (version {header.version}) than this lyap reads "
            f"(version {version}); {advice}"
        )


def write_file(path: str, data: bytes) -> None:
    """A reader sees the old file or the new one, never a part."""
    in_place = os.path.exists(path) and not os.path.isfile(path)
    real = os.path.realpath(path)
    scratch = path if in_place else f"{real}.{os.getpid()}.tmp"
    try:
        with open(scratch, "wb") as file:
            file.write(data)
        if not in_place:
            os.replace(scratch, real)
    except OSError as error:
        if not in_place:
            with contextlib.suppress(OSError):
                os.remove(scratch)
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
