"""Runs the preprocessor on one file, and finds out what it read and what it looked for.

The compiler reads the user's files where they lie, unless one of them must be rewritten first. Then
it reads a mirror of them.
"""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from modular.errors import InputError
from modular.frontend.syntax.acsl_comments import (
    has_foreign_literal,
    needs_rewriting,
    rewritten,
    without_comments,
)
from modular.frontend.syntax.compiler_process import Finished, preprocessor_of, run_compiler
from modular.frontend.syntax.encoding import decoded, read_bytes
from modular.frontend.syntax.file_messages import errors_shown_from_here, header_advice, root_of
from modular.frontend.syntax.mirror import Mirror
from modular.frontend.syntax.search_path import INCLUDE, LIBC, SYSTEM, is_library, search_path
from modular.ir.dialect import Compilation, Dialect
from modular.paths import absolute, is_within, relative

_NAME = r'["<]([^">\n]+)[">]'
_INCLUDED = re.compile(rf"(?:include(?:_next)?|import)[ \t]*{_NAME}")
# A test for a header whose name is not spelled there, or another macro's name for that test.
_PROBE = re.compile(rf"__has_include(?:_next)?(?:__)?\b[ \t]*(?:\([ \t]*{_NAME})?")
_NO_PROBE = re.compile(r"(?:\bifn?def|\bdefined[ \t(]*|\bdefine|\bundef)[ \t]*$")
_DEFINITION = re.compile(r"[ \t]*(?:#|%:)[ \t]*define\b")
_EMBEDS = re.compile(r"#[ \t]*embed\b|__has_embed[ \t]*\(")
_DIRECTIVE = re.compile(rf'\n#(?: (\d+) "((?:\\.|[^"\\\n])*)"( [12]\b)?|{_INCLUDED.pattern}).*')
_ERROR = re.compile(r"^(.*?)((?::\d+){0,2}): (?:fatal )?error: (.*)", re.MULTILINE)
_MISSING = re.compile(r"(.*): No such file or directory|'(.*)' file not found")


@dataclass(frozen=True)
class Preprocessed:
    """`text` names files from the project's root, and so does `sources`, their lines as written.
    Columns come from `sources`, so a lowered unit depends on both.

    `paths` says where each name leads, and `contents` has the bytes that were read there. `sought`
    and `sought_in_system` are the places that were or may have been searched. They are all there
    unless a macro names a header for `__has_include`; then it is not `is_traced`.
    """

    text: str
    sources: dict[str, list[str]]
    paths: dict[str, str]
    contents: dict[str, bytes]
    sought: frozenset[str]
    sought_in_system: frozenset[str]
    is_traced: bool


@dataclass(frozen=True)
class _File:
    """`shown` is what the compiler is to see, where that is not the `data`."""

    data: bytes
    shown: bytes | None
    lines: list[str]
    included: frozenset[str]
    probed: frozenset[str]
    probes_by_macro: bool
    has_foreign_literal: bool


@lru_cache(1024)
def _examined(path: str, data: bytes, as_bytes: bool) -> _File:
    """With `as_bytes`, the second byte of a kanji may be a backslash, as it is to a real gcc."""
    text, encoding = decoded(data, path)
    lines = text.split("\n")
    if as_bytes and encoding == "cp932":
        text, encoding = re.sub(r"\r\n?", "\n", data.decode("latin-1")), "latin-1"
    shown = rewritten(text, encoding).encode() if needs_rewriting(text, encoding) else None
    joined = text.replace("\\\n", "")
    probed = set(_probes(joined))
    return _File(
        data,
        shown,
        lines,
        frozenset(_INCLUDED.findall(joined)),
        frozenset(probed - {""}),
        "" in probed,
        has_foreign_literal(text),
    )


def _probes(text: str) -> Iterator[str]:
    """The headers that it tests for, with "" where only the preprocessor knows which, or where.

    A macro may have its parameters in the name, and seeks it from the file that uses the macro.
    """
    if "__has_include" not in text and not _EMBEDS.search(text):
        return
    code = without_comments(text)
    yield from [""] * bool(_EMBEDS.search(code))
    for probe in _PROBE.finditer(code):
        before = code[code.rfind("\n", 0, probe.start()) + 1 : probe.start()]
        if not _NO_PROBE.search(before):
            yield probe[1] if probe[1] and not _DEFINITION.match(before) else ""


def preprocess(compilation: Compilation, dialect: Dialect) -> Preprocessed:
    sought: set[str] = set()
    with errors_shown_from_here(compilation, sought):
        try:
            return _Reading(compilation, dialect, sought).run()
        except OSError as error:
            raise InputError(f"{compilation.name}: cannot preprocess: {error}") from None


class _Reading:
    """`files` are the project's files that are known so far, and `routes` the ways to them."""

    def __init__(self, compilation: Compilation, dialect: Dialect, sought: set[str]) -> None:
        self.compilation = compilation
        self.toolchain = toolchain = compilation.toolchain_in(dialect)
        program = preprocessor_of(compilation.toolchain)
        self.search = search_path(program, toolchain, compilation.flags)
        self.path = absolute(compilation.path)
        self.root, self.climb = root_of(compilation)
        self.sought = sought
        self.sought_in_system: set[str] = set()
        self.files: dict[str, _File] = {}
        self.routes: set[str] = set()
        self.followed: set[str] = set()
        self.flags_probe = any("__has_include" in flag for flag, _ in self.search.flags)

    def run(self) -> Preprocessed:
        self.sought.add(self.path)
        # A contract is most often in the file or in a header that it names. That saves an attempt.
        for name in self.add(self.path).included:
            self.add_all(self.places(name, self.path))
        for name in self.search.forced:
            self.add_all(self.seek(name, os.path.join(os.getcwd(), "")))
        while True:
            if not any(file.shown is not None for file in self.files.values()):
                result = self.attempt(None)
            else:
                with tempfile.TemporaryDirectory(prefix="lyap-") as top:
                    result = self.attempt(self.mirrored(top))
            if result is not None:
                return result

    def shown_name(self, path: str) -> str | None:
        """The name of a header that is ours or the compiler's."""
        if is_within(path, INCLUDE):
            return LIBC + os.path.normpath(path).removeprefix(INCLUDE).replace(os.sep, "/")
        real = _real_folder(path) if self.search.system else path
        holders = (folder for folder in self.search.system if is_within(real, folder))
        if (folder := max(holders, key=len, default=None)) is not None and path != self.path:
            return SYSTEM + real.removeprefix(folder).replace(os.sep, "/")
        return None

    def read(self, path: str) -> _File:
        as_bytes = self.toolchain.folders is not None and not self.toolchain.recodes
        return self.files.get(path) or _examined(path, read_bytes(path), as_bytes)

    def add(self, path: str) -> _File:
        self.routes.add(path)
        file = self.files[absolute(path)] = self.read(absolute(path))
        return file

    def add_all(self, paths: list[str]) -> None:
        for path in paths:
            if path not in self.routes and os.path.isfile(path) and self.shown_name(path) is None:
                self.add(path)

    def places(self, name: str, includer: str) -> list[str]:
        """Where in the project a header may be."""
        beside = [] if self.shown_name(includer) else [os.path.dirname(includer)]
        return [os.path.join(folder, name) for folder in (*beside, *self.search.folders)]

    def seek(self, name: str, includer: str) -> list[str]:
        places = self.places(name, includer)
        self.sought.update(places)
        beside = [os.path.dirname(includer)] * (self.shown_name(includer) or "").startswith(SYSTEM)
        self.sought_in_system.update(os.path.join(f, name) for f in (*beside, *self.search.system))
        return places

    def mirrored(self, top: str) -> Mirror:
        """It has all that the text names, whatever `#if` says, so that few attempts are needed."""
        while pending := self.files.keys() - self.followed:
            self.followed |= pending
            for path in pending:
                for name in self.files[path].included | self.files[path].probed:
                    self.add_all(self.places(name, path))
        mirror = Mirror(top)
        for route in (*filter(os.path.isdir, self.search.folders), *self.routes):
            mirror.lay_out(route)
        for path, file in self.files.items():
            mirror.write(path, mirror.redirected(file.data if file.shown is None else file.shown))
        if self.flags_probe or any(file.probes_by_macro for file in self.files.values()):
            mirror.link_the_rest()
        return mirror

    def compiled(self, mirror: Mirror | None) -> Finished:
        def placed(path: str) -> str:
            is_mirrored = path in self.files or path in self.search.folders
            return mirror.inside(path) if mirror and is_mirrored else path

        command = list(self.search.command)
        for flag, value in self.search.flags:
            if mirror and flag.startswith("-D"):
                flag = os.fsdecode(mirror.redirected(os.fsencode(flag)))
            command += [flag, placed(value)] if value else [flag]
        if self.toolchain.maps_file_names:
            root = mirror.inside(self.root) if mirror else self.root
            command += [f"-fmacro-prefix-map={mirror.inside('/')}=/"] if mirror else []
            command.append(f"-fmacro-prefix-map={root}/=")
        try:
            return run_compiler([*command, "-x", "c", placed(self.path)], self.toolchain.confined)
        except InputError as error:
            raise InputError(f"{self.compilation.name}: {error}") from None

    def attempt(self, mirror: Mirror | None) -> Preprocessed | None:
        """None if it came upon a file that calls for another attempt."""
        done, known, routes = self.compiled(mirror), len(self.files), set(self.routes)
        outside = mirror.outside if mirror else str
        names: dict[str, tuple[str, str]] = {}
        read: dict[str, _File] = {}
        paths: dict[str, str] = {}
        wanted: set[tuple[str, str]] = set()
        unmirrored: list[str] = []
        stack = [self.path]

        def named(spelled: str, entered: bool) -> tuple[str, str]:
            """A file's path, and its name. The name in a `#line` need be no file's."""
            path = outside(spelled)
            path = os.path.join(os.getcwd(), path) if entered and path[:1] != "<" else path
            if not os.path.isabs(path) or not os.path.isfile(path):
                return "", path
            name = self.shown_name(path)
            file = self.read(path) if name else self.add(path)
            if name is None:
                self.sought.add(path)
                is_raw = entered and file.shown is not None and outside(spelled) == spelled
                unmirrored.extend([path] * is_raw)
                name = self.climb + relative(absolute(path), self.root or "/").replace(os.sep, "/")
            elif name.startswith(SYSTEM):
                self.sought_in_system.add(path)
            name = self.compilation.name if absolute(path) == self.path else name
            read[path], paths[name] = file, path
            wanted.update((probed, path) for probed in file.probed)
            return path, name

        def directive(match: re.Match[str]) -> str:
            number, spelled, move, included = match.groups()
            if included:
                wanted.add((outside(included), stack[-1]))
                return "\n"
            if spelled not in names or move == " 1":
                names[spelled] = named(_unescaped(spelled), move == " 1")
            path, name = names[spelled]
            if move == " 1":
                self.refuse_bypass(path, stack)
                stack.append(path or stack[-1])
            elif move and len(stack) > 1:
                stack.pop()
            return f'\n# {number} "{name}"'

        text = outside(_DIRECTIVE.sub(directive, "\n" + done.output))
        error = _ERROR.search(done.messages) if done.failed else None
        missing = _MISSING.match(error[3]) if error else None
        includer, place = named(error[1], False) if error and error[2] else ("", "")
        includer, place = includer or stack[-1], place or self.compilation.name
        wanted.update([(outside(missing[1] or missing[2]), includer)] if missing else [])
        for name, path in wanted:
            places = self.seek(name, path)
            self.add_all(places if mirror else [])
        if (len(self.files) > known and mirror) or (unmirrored and self.routes != routes):
            return None
        if mirror and not all(os.path.exists(mirror.inside(r)) for r in self.routes - routes):
            return None
        if error:
            advice = ""
            if missing:
                searched = [os.path.dirname(includer), *self.search.folders, *self.search.system]
                advice = "; " + header_advice(self.compilation, missing[1] or missing[2], searched)
            raise InputError(f"{place}{error[2]}: {outside(error[3])}{advice}")
        if done.failed or not names:
            raise InputError(f"{place}: the preprocessor failed: {outside(done.messages).strip()}")
        self.refuse_misread(read, unmirrored)
        return Preprocessed(
            text,
            {name: read[path].lines for name, path in paths.items()},
            paths,
            {path: file.data for path, file in read.items() if not is_within(path, INCLUDE)},
            frozenset(self.sought),
            frozenset(self.sought_in_system),
            not (self.flags_probe or any(file.probes_by_macro for file in read.values())),
        )

    def refuse_bypass(self, path: str, stack: list[str]) -> None:
        """Without our wrapper, an `assert` that just calls `abort` would vanish."""
        folder, name = os.path.split(path)
        if name != "assert.h" or any(is_within(file, INCLUDE) for file in (path, *stack)):
            return
        if is_library(folder) and not re.search(rb"__assert_f(ail|unc)", self.read(path).data):
            raise InputError(
                f"{stack[-1]}: lyap cannot check assert when it is included as {path}; "
                "write #include <assert.h>"
            )

    def refuse_misread(self, read: dict[str, _File], unmirrored: list[str]) -> None:
        for path in unmirrored:
            raise InputError(
                f"{path}: this file has contracts or is not UTF-8, so a macro cannot build an "
                "absolute path to it; write the path out, or name the file from a folder of -I"
            )
        for path, file in read.items():
            if self.toolchain.recodes and file.has_foreign_literal:
                raise InputError(
                    f"{path}: a literal is not ASCII, and lyap does not model the conversion that "
                    "-finput-charset or -fexec-charset asks for"
                )


def _real_folder(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(_resolved(folder), name)


_resolved = lru_cache(1024)(os.path.realpath)


def _unescaped(name: str) -> str:
    def byte(match: re.Match[bytes]) -> bytes:
        return bytes([int(match[1], 8)]) if match[1] else match[2]

    spelled = name.encode("utf-8", "surrogateescape")
    return os.fsdecode(re.sub(rb"\\(?:([0-3][0-7]{2})|(.))", byte, spelled))
