"""Settings from lyap.toml, under those from flags or keywords."""

from __future__ import annotations

import functools
import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from modular.build.project.compile_commands import is_database, sources_of
from modular.build.project.settings import DERIVED, PATHS, Settings
from modular.errors import InputError
from modular.frontend.syntax.encoding import read_encoded
from modular.paths import common_folder

FILE = "lyap.toml"
_ALIASES = {
    "I": "include",
    "includes": "include",
    "D": "define",
    "defines": "define",
    "U": "undefine",
    "undefines": "undefine",
    "entries": "entry",
    "limits": "limit",
    "j": "jobs",
}
_MAX_JOBS = 1024
_MAX_MEGABYTES = 1 << 30
_MACRO = re.compile(r"[A-Za-z_$][\w$]*(\([\w$, .]*\))?(=[^\n\0]*)?")


def macro_name(definition: str) -> str:
    return re.split("[=(]", definition)[0]


def configured(
    paths: Sequence[str], given: Mapping[str, object], defaults: Mapping[str, object] = {}
) -> Settings:
    """What is given replaces what the file says; but folders and macros are added to the file's."""
    file = find_file(paths)
    written = _read(file) if file else {}
    if os.environ.get("LYAP_CACHE_DIR"):
        written.pop("cache_dir", None)
    flags = _checked(given, lambda key: key)
    merged = {"paths": (), **defaults, **written, **flags}
    if paths:
        merged["paths"] = tuple(paths)
    elif file and not merged["paths"]:
        merged["paths"] = (os.path.dirname(file),)
    overridden = set(map(macro_name, flags.get("define", ()) + flags.get("undefine", ())))
    for key in ("define", "undefine"):
        kept = (macro for macro in written.get(key, ()) if macro_name(macro) not in overridden)
        merged[key] = (*kept, *flags.get(key, ()))
    merged["include"] = flags.get("include", ()) + written.get("include", ())
    if "compiler" in written and "compiler" not in flags:
        merged["compiler_file"] = file
    return Settings(**merged)


def find_file(paths: Sequence[str]) -> str | None:
    """The nearest lyap.toml in or above the paths' common folder, within their repository.

    A database may lie out of the tree. Then its sources lead to the file, or the current folder.
    """
    found = _above(paths or ["."])
    if found is None and any(map(is_database, paths)):
        sources = (source for path in filter(is_database, paths) for source in sources_of(path))
        return _above([*sources] or ["."]) or _above(["."])
    return found


def _above(paths: Sequence[str]) -> str | None:
    folder = common_folder(paths)
    while not os.path.isfile(os.path.join(folder, FILE)):
        parent = os.path.dirname(folder)
        if parent == folder or os.path.exists(os.path.join(folder, ".git")):
            return None
        folder = parent
    return os.path.join(folder, FILE)


def _read(file: str) -> dict[str, Any]:
    import tomllib

    shown, (text, encoding) = os.path.relpath(file), read_encoded(file)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        number = line[1] if line else text.rstrip().count("\n") + 1
        raise InputError(f"{shown}:{number}: bad TOML: {error}") from None

    def where(key: str) -> str:
        found = re.search(rf"""^[ \t\["']*{re.escape(key)}\b""", text, re.MULTILINE)
        line = text.count("\n", 0, found.start()) + 1 if found else 1
        return f"{shown}:{line}: {key}"

    for key, value in () if encoding.startswith("utf") else table.items():
        if not repr(value).isascii():
            raise InputError(f"{where(key)}: its letters are ambiguous; save the file as UTF-8")
    values = _checked(table, where)
    from_folder = functools.partial(os.path.join, os.path.dirname(file))
    for key in values.keys() & PATHS:
        value = values[key]
        values[key] = (
            from_folder(value) if isinstance(value, str) else tuple(map(from_folder, value))
        )
    return values


@functools.cache
def _types() -> dict[str, Any]:
    return {f.name: f.type for f in msgspec.structs.fields(Settings) if f.name not in DERIVED}


def _checked(table: Mapping[str, object], where: Any) -> dict[str, Any]:
    values = {}
    for key, value in table.items():
        name = _ALIASES.get(key, key.replace("-", "_"))
        if name == "no_cache" and isinstance(value, bool):
            name, value = "cache", not value
        if name not in _types():
            import difflib

            close = difflib.get_close_matches(name.lower(), _types(), 1)
            hint = f"; did you mean {close[0].replace('_', '-')}?" if close else ""
            raise InputError(f"{where(key)}: there is no such setting{hint}")
        try:
            values[name] = _converted(name, value)
        except (msgspec.ValidationError, ValueError) as error:
            raise InputError(f"{where(key)}: {error}") from None
    return values


def _converted(name: str, value: object) -> object:
    kind = _types()[name]
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if kind == tuple[str, ...]:
        value = _strings(value)
    converted = msgspec.convert(value, kind)
    for text in converted if isinstance(converted, tuple) else [converted]:
        if isinstance(text, str) and "\0" in text:
            raise ValueError("it holds a null character")
    if name == "checks":
        kinds = tuple(
            sorted({word.strip() for text in converted for word in text.split(",")} - {""})
        )
        if converted and not kinds:
            raise ValueError("name at least one kind of check")
        return kinds
    if name in ("define", "undefine"):
        for macro in converted:
            if not _MACRO.fullmatch(macro):
                raise ValueError(f"{macro!r} is not NAME or NAME=VALUE")
    if (
        name in ("budget", "timeout", "memory", "cache_size")
        and converted is not None
        and not 0 < converted < math.inf
    ):
        raise ValueError(f"it must be above zero, not {converted}")
    if name in ("memory", "cache_size") and (converted or 0) > _MAX_MEGABYTES:
        raise ValueError(f"it is in megabytes, and {converted} is too many")
    if name == "jobs" and not 0 <= converted <= _MAX_JOBS:
        raise ValueError(f"it must be from 1 to {_MAX_JOBS}, or 0 for all cores")
    return converted


def _strings(value: object, prefix: str = "") -> object:
    """One string may stand for a list of them, and a table for a list of NAME=VALUE."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, Mapping):
        found: list[object] = []
        for key, item in value.items():
            if isinstance(item, Mapping):
                found += msgspec.convert(_strings(item, f"{prefix}{key}."), list)
            else:
                found.append(f"{prefix}{key}={int(item) if isinstance(item, bool) else item}")
        return found
    if isinstance(value, list | tuple):
        return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in value]
    return value
