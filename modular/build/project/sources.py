"""The user's files as text: their lines, and where their comments are."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

from modular.errors import InputError
from modular.frontend.syntax.encoding import decoded, read_text
from modular.results import Result

COMMENT = r"//(?:\\\n|[^\n])*|/\*[\s\S]*?(?:\*/|\Z)"
LITERAL = r""""(?:\\[\s\S]|[^"\\\n])*"|'(?:\\.|[^'\\\n])+'"""
_LEXEME = re.compile(f"({COMMENT})|{LITERAL}")


class Sources:
    """A result's files, as they were analysed.

    One that only a `#line` names is read now. One that cannot be, as of the C library, is empty.
    """

    def __init__(self, result: Result) -> None:
        self._root, self._contents = result.root, result.sources
        self._lines: dict[str, list[str]] = {}
        self._code: dict[str, list[str]] = {}

    def text(self, file: str) -> str:
        path = os.path.join(self._root, file)
        try:
            if file in self._contents:
                return decoded(self._contents[file], file)[0]
            return read_text(path) if os.path.isfile(path) else ""
        except InputError:
            return ""

    def lines(self, file: str) -> list[str]:
        if file not in self._lines:
            text = self.text(file)
            self._lines[file] = text.removesuffix("\n").split("\n") if text else []
        return self._lines[file]

    def line(self, file: str, number: int) -> str:
        return "".join(self.lines(file)[number - 1 : number])

    def uncommented(self, file: str) -> list[str]:
        if file not in self._code:
            text = _LEXEME.sub(lambda m: "\n" * m[1].count("\n") if m[1] else m[0], self.text(file))
            self._code[file] = text.split("\n")
        return self._code[file]

    def code(self, file: str, number: int) -> str:
        """A line without its comments and its white space."""
        return "".join("".join(self.uncommented(file)[number - 1 : number]).split())


def comments(text: str) -> Iterator[tuple[int, str]]:
    """Each line of each comment, with its number."""
    line, counted = 1, 0
    for match in _LEXEME.finditer(text):
        if match[1]:
            line, counted = line + text.count("\n", counted, match.start()), match.start()
            yield from enumerate(match[1].split("\n"), line)
