"""Runs the system's preprocessor on one file, with our own C library headers.

The compiler reads the user's files where they lie, unless one of them must be rewritten first. Then
it reads a temporary mirror of all of them.
"""

from __future__ import annotations

import os
import re
import shlex
import subprocess
import tempfile
import threading
from dataclasses import dataclass

from modular.errors import InputError
from modular.frontend.syntax.acsl_comments import needs_rewriting, rewritten
from modular.frontend.syntax.encoding import MAX_FILE_BYTES, read_encoded
from modular.frontend.syntax.file_messages import errors_shown_from_here, header_advice, root_of
from modular.ir.dialect import Compilation, Dialect
from modular.ir.target import machine_for, predefined

INCLUDE = os.path.join(os.path.dirname(os.path.dirname(os.path.abspath(__file__))), "include")
LIBC = "<libc>"
MAX_SECONDS = 60

_FOLDER_FLAGS = ("-I", "-iquote", "-isystem", "-idirafter")
_FILE_FLAGS = ("-include", "-imacros")
_INCLUDED = re.compile(r'include(?:_next)?[ \t(]*["<]([^">\n]+)[">]')
_MARKER = re.compile(r'^# (\d+) "((?:\\.|[^"\\])*)".*', re.MULTILINE)
_ERROR = re.compile(r"^(.*?)((?::\d+){0,2}): (?:fatal )?error: (.*)", re.MULTILINE)
_MISSING = re.compile(r"(.*): No such file or directory|'(.*)' file not found")


@dataclass(frozen=True)
class Preprocessed:
    """`text` names files from the project's root, and so does `sources`, their text as written.

    Columns come from `sources`, so a lowered unit depends on both. `files` are absolute paths.
    """

    text: str
    files: tuple[str, ...]
    sources: dict[str, str]


class _Inputs:
    """The files that a compilation may read, found by following each `#include` in the text."""

    def __init__(self, folders: list[str]) -> None:
        self.folders = folders
        self.files: dict[str, tuple[str, str]] = {}
        self.visited = set(folders)

    def add(self, path: str) -> None:
        pending = [path]
        while pending:
            path = pending.pop()
            self.visited.add(os.path.dirname(path))
            path = _normal(path)
            if path not in self.files:
                self.files[path] = read_encoded(path)
                for name in _INCLUDED.findall(self.files[path][0]):
                    pending += self.candidates(name, path)

    def candidates(self, name: str, includer: str) -> list[str]:
        paths = (os.path.join(at, name) for at in (os.path.dirname(includer), *self.folders))
        return [path for path in paths if os.path.isfile(path)]

    def need_mirror(self) -> bool:
        return any(needs_rewriting(*file) for file in self.files.values())

    def write(self, mirror: str) -> None:
        for folder in self.visited:
            os.makedirs(mirror + folder, exist_ok=True)
        for path, (text, encoding) in self.files.items():
            os.makedirs(os.path.dirname(mirror + path), exist_ok=True)
            with open(mirror + path, "w", encoding="utf-8") as file:
                file.write(rewritten(text, encoding) if needs_rewriting(text, encoding) else text)


def preprocess(compilation: Compilation, dialect: Dialect) -> Preprocessed:
    with errors_shown_from_here(compilation):
        return _preprocess(compilation, dialect)


def _preprocess(compilation: Compilation, dialect: Dialect) -> Preprocessed:
    path = os.path.abspath(compilation.path)
    flags = _split(compilation.flags)
    inputs = _Inputs([value for flag, value in flags if flag in _FOLDER_FLAGS])
    inputs.add(path)
    for flag, value in flags:
        if flag in _FILE_FLAGS:
            for found in inputs.candidates(value, path):
                inputs.add(found)
    while True:
        try:
            if inputs.need_mirror():
                with tempfile.TemporaryDirectory(prefix="lyap-") as mirror:
                    inputs.write(mirror)
                    result = _attempt(compilation, dialect, inputs, mirror)
            else:
                result = _attempt(compilation, dialect, inputs, "")
        except OSError as error:
            raise InputError(f"{compilation.name}: cannot preprocess: {error}") from None
        if result is not None:
            return result


def _attempt(
    compilation: Compilation, dialect: Dialect, inputs: _Inputs, mirror: str
) -> Preprocessed | None:
    """None if a computed `#include` led to a file that calls for another attempt."""
    path = os.path.abspath(compilation.path)
    root, climb = root_of(compilation)
    arguments = [*predefined(machine_for(compilation, dialect))]
    for flag, value in _split(compilation.flags):
        is_path = flag in _FOLDER_FLAGS + _FILE_FLAGS and os.path.isabs(value)
        arguments += [flag, mirror + value if is_path else value] if value else [flag]
    arguments += [f"-fmacro-prefix-map={mirror}/=/", f"-fmacro-prefix-map={mirror}{root}/="]
    output, errors = _run([*arguments, "-I", INCLUDE, "-x", "c", mirror + path], compilation.name)
    known = len(inputs.files)
    read: dict[str, str] = {}

    def name_of(spelled: str) -> str:
        if spelled.startswith(INCLUDE):
            return LIBC + spelled.removeprefix(INCLUDE)
        file = spelled.removeprefix(mirror)
        if not os.path.isabs(file) or not os.path.isfile(file):
            return file
        inputs.add(file)
        file = _normal(file)
        relative = climb + os.path.relpath(file, root or "/")
        return read.setdefault(file, compilation.name if file == path else relative)

    names: dict[str, str] = {}

    def marker(match: re.Match[str]) -> str:
        if match[2] not in names:
            names[match[2]] = name_of(_unescaped(match[2]))
        return f'# {match[1]} "{names[match[2]]}"'

    text = _MARKER.sub(marker, output)
    error = _ERROR.search(errors or "")
    missing = _MISSING.match(error[3]) if error else None
    if error and missing:
        for found in inputs.candidates(missing[1] or missing[2], error[1].removeprefix(mirror)):
            inputs.add(found)
    if len(inputs.files) > known and inputs.need_mirror():
        return None
    if error:
        place = name_of(error[1]) + error[2] if error[2] else compilation.name
        hint = f"; {header_advice(compilation, missing[1] or missing[2])}" if missing else ""
        raise InputError(f"{place}: {error[3].replace(mirror, '')}{hint}")
    if errors is not None or not names:
        raise InputError(f"{compilation.name}: the preprocessor failed: {(errors or '').strip()}")
    return Preprocessed(text, tuple(read), {read[file]: inputs.files[file][0] for file in read})


def _run(arguments: list[str], name: str) -> tuple[str, str | None]:
    """The preprocessor's output and, if it failed, its messages."""
    try:
        compiler = shlex.split(os.environ.get("CC", "")) or ["cc"]
    except ValueError as error:
        raise InputError(f"{name}: cannot read the variable CC: {error}") from None
    command = [*compiler, "-E", "-nostdinc", "-undef", "-w", "-std=gnu17", *arguments]
    hidden = ("CPATH", "C_INCLUDE_PATH", "DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES")
    environment = {k: v for k, v in os.environ.items() if k not in hidden} | {"LC_ALL": "C"}
    with tempfile.TemporaryFile() as messages:
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=messages,
                env=environment,
                start_new_session=True,
            )
        except OSError as error:
            raise InputError(
                f"{name}: cannot run the C compiler '{compiler[0]}' ({error.strerror}); "
                "install gcc or clang, or name one in the variable CC"
            ) from None
        with process:
            assert process.stdout is not None
            timer = threading.Timer(MAX_SECONDS, _stop, [process])
            timer.start()
            try:
                output = process.stdout.read(MAX_FILE_BYTES + 1)
            except BaseException:
                _stop(process)
                raise
            finally:
                timer.cancel()
            if len(output) > MAX_FILE_BYTES:
                _stop(process)
        if process.returncode < 0 or len(output) > MAX_FILE_BYTES:
            limits = f"{MAX_FILE_BYTES >> 20} MB or {MAX_SECONDS} s"
            raise InputError(f"{name}: preprocessing is over the limit of {limits}")
        messages.seek(0)
        errors = os.fsdecode(messages.read(1 << 16)) if process.returncode else None
    return output.decode("utf-8", "surrogateescape"), errors


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Ends the driver and the preprocessor that it started."""
    if process.poll() is None:
        os.killpg(process.pid, 9)


def _split(flags: tuple[str, ...]) -> list[tuple[str, str]]:
    """Each flag with the path that it takes, whether joined or apart; "" if it takes none."""
    pairs = []
    rest = iter(flags)
    for flag in rest:
        name = next((name for name in _FOLDER_FLAGS + _FILE_FLAGS if flag.startswith(name)), None)
        value = "" if name is None else flag.removeprefix(name) or next(rest, ".")
        pairs.append((name or flag, os.path.abspath(value) if name in _FOLDER_FLAGS else value))
    return pairs


def _normal(path: str) -> str:
    """The path without `..`, which a linked folder keeps from being dropped as text."""
    plain = os.path.normpath(path)
    if ".." in path and os.path.realpath(plain) != os.path.realpath(path):
        return os.path.realpath(path)
    return plain


def _unescaped(name: str) -> str:
    def byte(match: re.Match[bytes]) -> bytes:
        return bytes([int(match[1], 8)]) if match[1] else match[2]

    spelled = name.encode("utf-8", "surrogateescape")
    return os.fsdecode(re.sub(rb"\\(?:([0-3][0-7]{2})|(.))", byte, spelled))
