"""Which lines of the user's files the preprocessor left out, in every unit that read them."""

from __future__ import annotations

import os
import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field

from msgspec.structs import replace

from modular.build.project.discovery import Project
from modular.build.project.hashes import contents
from modular.build.project.sources import Sources
from modular.errors import InputError
from modular.frontend.syntax.preprocess import preprocess
from modular.results import Result

_DIRECTIVE = re.compile(r"\s*#\s*(\w+)\s*(?:[\"<]([^\">]*))?")
_MARKER = re.compile(r'^# (\d+) "(.*)".*\n?', re.MULTILINE)
_OPENING, _TURNING = ("if", "ifdef", "ifndef"), ("elif", "elifdef", "elifndef", "else")


@dataclass
class _Group:
    """The lines between two directives of one conditional.

    If it is taken and is not `silent`, some of them show in the output. Its `headers` are read.
    """

    lines: list[int] = field(default_factory=list)
    silent: bool = True
    headers: list[str] = field(default_factory=list)


def _conditionals(lines: list[str]) -> Iterator[list[_Group]]:
    """Of text with no comments. There are none where a `#line` may move the numbers."""
    if any((match := _DIRECTIVE.match(line)) and match[1] == "line" for line in lines):
        return
    nest: list[list[_Group]] = []
    continued = False
    for number, line in enumerate(lines, 1):
        match = None if continued else _DIRECTIVE.match(line)
        word = match[1] if match else ""
        if nest and word == "endif":
            yield nest.pop()
        inside = [groups[-1] for groups in (nest[:-1] if word in _TURNING else nest)]
        is_condition = continued and not (inside and inside[-1].lines)
        for group in inside[:-1] if is_condition else inside:
            group.lines.append(number)
        if match and match[2] and word == "include" and inside:
            inside[-1].headers.append(os.path.basename(match[2]))
        elif inside and line.strip() and not continued and word in ("", "define", "error"):
            inside[-1].silent = False
        if word in _OPENING:
            nest.append([_Group()])
        elif nest and word in _TURNING:
            nest[-1].append(_Group())
        continued = line.endswith("\\")


def _skipped(conditionals: list[list[_Group]], shown: set[int], read: Container[str]) -> set[int]:
    found = set()
    for groups in conditionals:
        idle = [group for group in groups if shown.isdisjoint(group.lines)]
        for group in idle:
            unread = any(header not in read for header in group.headers)
            if not group.silent or unread or len(idle) < len(groups):
                found.update(group.lines)
    return found


def skipped_lines(
    project: Project, result: Result, files: Iterable[str]
) -> dict[str, set[int]] | None:
    """The files are preprocessed again, with their macros' definitions kept in the output.

    None if that would not be of the text that was analysed.
    """
    sources = Sources(result)
    conditionals = {
        f: found for f in files if (found := list(_conditionals(sources.uncommented(f))))
    }
    in_headers = bool(conditionals.keys() - {each.name for each in project.compilations})
    skipped: dict[str, set[int]] = {}
    for compilation in project.compilations:
        if not (in_headers or compilation.name in conditionals):
            continue
        verbose = replace(compilation, flags=(*compilation.flags, "-dD"))
        try:
            _, *chunks = _MARKER.split(preprocess(verbose, project.settings.dialect).text)
        except InputError:
            return None
        shown: dict[str, set[int]] = {file: set() for file in chunks[1::3]}
        for first, file, text in zip(chunks[::3], chunks[1::3], chunks[2::3], strict=True):
            lines = enumerate(text.split("\n"), int(first)) if file in conditionals else ()
            shown[file].update(number for number, line in lines if line.strip())
        read = set(map(os.path.basename, shown))
        for file in conditionals.keys() & shown.keys():
            own = _skipped(conditionals[file], shown[file], read)
            skipped[file] = skipped.get(file, own) & own
    saved = (
        contents(os.path.join(result.root, file)) not in (data, None)
        for file, data in result.sources.items()
    )
    return None if conditionals and any(saved) else skipped
