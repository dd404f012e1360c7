"""Rewrites a file for the preprocessor, line for line: UTF-8, with ACSL comments as code.

As code, an annotation has its macros expanded and obeys `#if`. Its backslash words and clause
keywords get a prefix, so that `true` and `assert` are not taken for macros.
"""

from __future__ import annotations

import re

BEGIN = "__lyap_begin"
END = "__lyap_end"
BACKSLASH = "__lyap_b_"
KEYWORD = "__lyap_k_"

_CLAUSES = (
    "requires|ensures|assigns|assert|check|admit|loop|behavior|assumes|complete|disjoint|"
    "terminates|decreases|exits|allocates|frees|ghost|predicate|logic|lemma|axiomatic|inductive"
)
_OPENING = rf"/[*/]@(?:[\s@]+[A-Za-z\\]|(?:{_CLAUSES})\b)"
# A claim counts whatever comes before it, such as a comment or a margin of stars.
_CLAIM = r"\b(?:requires|ensures|assigns|assert|invariant|variant)\b"
_PIECE = (
    r"(?P<directive>^[ \t]*\#[ \t]*\w*)|(?P<end>(?<!\\)\n)"
    r"|(?P<comment>/\*.*?\*/|//(?:\\\n|[^\n])*)"
    r"|(?P<literal>(?:\b[LuU])?(?:\"(?:\\.|[^\"\\\n])*\"|'(?:\\.|[^'\\\n])*'))"
)
_PIECES = re.compile(_PIECE, re.DOTALL | re.MULTILINE)
_LEGACY = ("cp932", "cp1252", "latin-1")


def needs_rewriting(text: str, encoding: str) -> bool:
    """A comment in a code page of single bytes is a comment to the compiler, too."""
    if encoding not in ("utf-8", *_LEGACY[1:]) or text.endswith("\x1a"):
        return True
    if encoding != "utf-8" and not without_comments(text).isascii():
        return True
    pieces = _PIECES.finditer(text) if "/*@" in text or "//@" in text else ()
    return any(piece.lastgroup == "comment" and _is_annotation(piece[0]) for piece in pieces)


def without_comments(text: str) -> str:
    return _PIECES.sub(lambda piece: " " if piece.lastgroup == "comment" else piece[0], text)


def has_foreign_literal(text: str) -> bool:
    pieces = () if text.isascii() else _PIECES.finditer(text)
    return any(piece.lastgroup == "literal" and not piece[0].isascii() for piece in pieces)


def _is_annotation(comment: str) -> bool:
    if comment[2:3] != "@":
        return False
    code = comment[:3] + re.sub(r"//.*", " ", comment[3:])
    return bool(re.match(_OPENING, code) or re.search(_CLAIM, code.rpartition(";")[0]))


def rewritten(text: str, encoding: str) -> str:
    directive = ""

    def piece(match: re.Match[str]) -> str:
        nonlocal directive
        found = match[0]
        if match.lastgroup in ("directive", "end"):
            directive = found.strip()
        elif match.lastgroup == "literal":
            if encoding in _LEGACY and found[0] in "\"'" and not directive.endswith("include"):
                return _as_bytes(found, encoding)
        elif _is_annotation(found) and (not directive or directive.endswith("define")):
            code = _annotation(found[3:-2] if found[1] == "*" else found[3:])
            return code.replace("\n", "\\\n") if directive else code
        return found

    return _PIECES.sub(piece, text.removesuffix("\x1a"))


def _as_bytes(literal: str, encoding: str) -> str:
    """A narrow literal holds the bytes that the file held."""
    return "".join(
        c if c.isascii() else "".join(f"\\{byte:03o}" for byte in c.encode(encoding))
        for c in literal
    )


def _annotation(body: str) -> str:
    body = re.sub(r"//.*|@|\\$", " ", body, flags=re.MULTILINE)
    body = re.sub(r"""('(?:\\.[0-9a-fA-F]*|[^'\\\n])')|['"#]|/\*""", lambda m: m[1] or " ` ", body)
    if body.count("(") != body.count(")"):
        body = re.sub(r"[()]", " ` ", body)
    body = re.sub(r"(?<!')\\(?=[A-Za-z])", f" {BACKSLASH}", body).replace("..", " .. ")
    body = re.sub(rf"(^\s*|;\s*)(?=(?:{_CLAUSES})\b)", rf"\1{KEYWORD}", body)
    return f" {BEGIN} {body} {END} "
