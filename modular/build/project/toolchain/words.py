"""Command lines and paths, as a POSIX shell or Windows has them."""

from __future__ import annotations

import os
import re
import shlex

from modular.paths import absolute

_SHELL_PIECE = re.compile(
    r"""'[^']*'|"(?:\\.|[^"\\])*"|\\(.)|(\b[A-Za-z]:\\|^\S*\.exe\b)""", re.DOTALL
)
_WINDOWS_WORD = re.compile(r'(?:\\\\|\\"|"(?:\\\\|\\"|[^"])*"|[^\s"])+|(")')


def split(line: str) -> list[str]:
    """No shell is asked to escape a letter, so a line that seems to is one of Windows."""
    pieces = _SHELL_PIECE.findall(line)
    if not any(sign or re.match(r"[\w.]", escaped) for escaped, sign in pieces):
        return shlex.split(line.replace("\\\n", ""))
    words = []
    for match in _WINDOWS_WORD.finditer(line):
        if match[1]:
            raise ValueError("No closing quotation")
        if match[0].startswith("'-"):
            raise ValueError("it has both a shell's quotes and the paths of Windows")
        words.append(re.sub(r'(\\*)"', _before_quote, match[0]))
    return words


def _before_quote(match: re.Match[str]) -> str:
    """On Windows, backslashes escape only where a quotation mark follows them."""
    pairs, odd = divmod(len(match[1]), 2)
    return "\\" * pairs + '"' * odd


def located(folder: str, path: str) -> str:
    """Backslashes are read as Windows' separators, unless a file is really so named."""
    joined = os.path.join(folder, path)
    if "\\" in path and not os.path.exists(joined):
        joined = os.path.join(folder, path.replace("\\", "/"))
    return absolute(joined)


def program_name(path: str) -> str:
    return re.split(r"[\\/]", path)[-1].lower().removesuffix(".exe")
