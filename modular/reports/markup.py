"""C and formulas as HTML. All text is escaped first, so the only markup is this module's own."""

from __future__ import annotations

import re

from markupsafe import Markup, escape

from modular.build.project.sources import COMMENT, LITERAL
from modular.reports.wording import inert

_KEYWORDS = (
    "auto|break|case|const|continue|default|do|else|enum|extern|for|goto|if|inline|register|"
    "restrict|return|sizeof|static|struct|switch|typedef|union|volatile|while"
)
_TYPES = r"_Bool|bool|char|double|float|int|long|short|signed|unsigned|void|size_t|u?int\d+_t"
_C = re.compile(
    rf"(?P<c>{COMMENT})|(?P<s>{LITERAL})|(?P<p>(?m:^)[ \t]*#[ \t]*\w+)|\b(?P<k>{_KEYWORDS})\b"
    rf"|\b(?P<t>{_TYPES})\b|(?P<n>\b\d[\w.]*)"
)
_NAME = r"\\?[A-Za-z_$][\w$]*(?:(?:->|\.)[\w$]+|\[\d*\])*"
_FORMULA = re.compile(
    rf"(?P<number>\d+(?:\.\d+)?)(?:e\+?(?P<exponent>-?\d+))?(?P<suffix>[fd]\b)?"
    rf"|(?P<name>{_NAME})(?P<power>(?: \* (?P=name)(?![\w$.[(]|->))*)"
    r"|(?P<operator>==>|[<>=!~:]=|&&|\|\||(?<= )\*(?= )|-(?!>))|.",
    re.DOTALL,
)
_MINUS = "\N{MINUS SIGN}"
_SYMBOLS = {
    "==>": "⇒",
    "<=": "≤",
    ">=": "≥",
    "==": "=",
    "!=": "≠",
    "~=": "≈",
    ":=": "←",
    "&&": "∧",
    "||": "\N{LOGICAL OR}",
    "*": "·",
    "-": _MINUS,
}
_LONGEST_LINE = 2000


def highlighted(lines: list[str]) -> list[Markup]:
    text = "\n".join(line if len(line) <= _LONGEST_LINE else _cut(line) for line in lines)
    pieces, done = [], 0
    for match in _C.finditer(text):
        pieces.append(_plain(text[done : match.start()]))
        parts = _plain(match[0]).split("\n")
        pieces.append("\n".join(f'<i class="{match.lastgroup}">{part}</i>' for part in parts))
        done = match.end()
    pieces.append(_plain(text[done:]))
    return [Markup(line) for line in "".join(pieces).split("\n")] if lines else []


def _cut(line: str) -> str:
    return f"{line[:_LONGEST_LINE]} … ({len(line) - _LONGEST_LINE} more characters)"


def _plain(text: str) -> str:
    return str(escape("\n".join(map(inert, text.split("\n")))))


def clause(text: str) -> Markup:
    """A browser would break a line inside `->`, so words that have one are kept whole."""
    words = inert(text).split(" ")
    return Markup(" ").join(Markup("<span>%s</span>") % w if "->" in w else w for w in words)


def path(file: str) -> Markup:
    """A line may break after each folder."""
    return Markup("/<wbr>").join(inert(file).split("/"))


def mathematics(formula: str) -> Markup:
    """`x * x <= 2e-05` is set as x² ≤ 2·10⁻⁵."""
    return Markup(_FORMULA.sub(_typeset, inert(formula)))


def _typeset(match: re.Match[str]) -> str:
    if match["exponent"] and not match["suffix"]:
        return f"{match['number']}·10<sup>{str(int(match['exponent'])).replace('-', _MINUS)}</sup>"
    if match["operator"]:
        return _SYMBOLS[match[0]]
    if name := match["name"]:
        if name in ("inf", "INFINITY"):
            return "∞"
        power = match["power"].count("*") + 1
        tag = "b" if name.startswith("\\") else "var"
        shown = escape(name.removeprefix("\\"))
        return f"<{tag}>{shown}</{tag}>" + (f"<sup>{power}</sup>" if power > 1 else "")
    return str(escape(match[0]))
