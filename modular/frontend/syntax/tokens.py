"""Splits preprocessed text into tokens, and finds where the user wrote each."""

from __future__ import annotations

import re
from bisect import bisect_right
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import lru_cache

from modular.errors import InputError
from modular.frontend.syntax.acsl_comments import BACKSLASH, KEYWORD
from modular.frontend.syntax.preprocess import Preprocessed
from modular.ir.instructions import Position

MAX_TOKENS = 2_000_000

_TOKEN = re.compile(
    r"""(?:u8|[LuU])?(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])+')"""
    r"|\.?\d(?:[eEpP][+-]|[\w.])*|(?:[\w$]|\\[uU][0-9a-fA-F]{4})+"
    r"|<==>|==>|\.\.\.?|<<=|>>=|\+\+|--|->|&&|\|\||\^\^|<<|>>|[-+*/%&|^<>=!]=|<:|:>|<%|%>|\S"
)
_WRITTEN = re.compile(r"//(?!@).*|/\*(?!@).*?(?:\*/|$)|\\?(?:" + _TOKEN.pattern + ")")
_UNIVERSAL = re.compile(r"\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}")
_MARKER = re.compile(r'# (\d+) "(.*)"')

_PUNCTUATION = """
    ... ELLIPSIS <<= LSHIFTEQUAL >>= RSHIFTEQUAL ++ PLUSPLUS -- MINUSMINUS -> ARROW && LAND || LOR
    << LSHIFT >> RSHIFT <= LE >= GE == EQ != NE *= TIMESEQUAL /= DIVEQUAL %= MODEQUAL += PLUSEQUAL
    -= MINUSEQUAL &= ANDEQUAL |= OREQUAL ^= XOREQUAL = EQUALS + PLUS - MINUS * TIMES / DIVIDE % MOD
    | OR & AND ~ NOT ^ XOR ! LNOT < LT > GT ? CONDOP ( LPAREN ) RPAREN [ LBRACKET ] RBRACKET
    { LBRACE } RBRACE , COMMA . PERIOD ; SEMI : COLON <: LBRACKET :> RBRACKET <% LBRACE %> RBRACE
    __builtin_offsetof OFFSETOF __typeof__ TYPEOF __builtin_va_list VOID __auto_type VOID
    _Float16 FLOAT __fp16 FLOAT __bf16 FLOAT __float128 FLOAT __int128_t INT __uint128_t INT
    _Accum FLOAT _Fract FLOAT _Sat SIGNED _Decimal32 FLOAT _Decimal64 FLOAT _Decimal128 FLOAT
    __int24 INT __uint24 INT __int20 INT __int20__ INT __float80 FLOAT
"""
_KEYWORDS = """
    auto break case char const continue default do double else enum extern float for goto if inline
    int long register restrict return short signed sizeof static struct switch typedef union
    unsigned void volatile while __builtin_va_arg __int128 _Bool _Complex _Generic _Noreturn
    _Thread_local _Static_assert _Atomic _Alignof _Alignas
"""
# The names that pycparser's grammar gives to tokens.
KINDS = dict(zip(_PUNCTUATION.split()[::2], _PUNCTUATION.split()[1::2], strict=True))
KINDS |= {word: word.upper() for word in _KEYWORDS.split()}


class Line:
    """The tokens that came from one line of a file, and that line as it was written."""

    __slots__ = ("_columns", "file", "number", "words", "written")

    def __init__(self, file: str, number: int, written: str, words: list[str]) -> None:
        self.file = file
        self.number = number
        self.written = written
        self.words = words
        self._columns: list[int] | None = None

    def column(self, index: int) -> int:
        if self._columns is None:
            self._columns = _align(tuple(self.words), self.written)
        return self._columns[index]


class Token:
    __slots__ = ("index", "line", "type", "value")

    def __init__(self, kind: str, value: str, line: Line, index: int) -> None:
        self.type = kind
        self.value = value
        self.line = line
        self.index = index

    def respelled(self, kind: str, value: str) -> Token:
        return Token(kind, value, self.line, self.index)

    @property
    def position(self) -> Position:
        return Position(self.line.file, self.line.number, self.line.column(self.index))


class SourceError(InputError):
    """An `InputError` that keeps its cause apart from its place."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


def fault(token: Token, cause: str) -> SourceError:
    at = token.position
    return SourceError(f"{at.file}:{at.line}:{at.column}: {cause}", cause)


def plain(word: str) -> str:
    """A token as the user spelled it."""
    if not word.startswith("__lyap_"):
        return word
    return word.replace(BACKSLASH, "\\").removeprefix(KEYWORD).removeprefix("__lyap_")


def spelled(tokens: list[Token]) -> str:
    """The tokens as text, spaced in a way that does not depend on the source's layout."""
    text = ""
    previous = "("
    glued = True
    for token in tokens:
        word = plain(token.value)
        after_operand = previous in (")", "]") or previous[-1].isalnum() or previous[-1] in "_'"
        closes = word in (")", "]", ",", ";", ".", "->", "[") or (word == "(" and after_operand)
        text += word if glued or closes else " " + word
        is_prefix = word in ("-", "+", "*", "&") and not after_operand
        glued = is_prefix or word in ("(", "[", ".", "->", "!", "~")
        previous = word
    return text


@dataclass(frozen=True)
class Scan:
    """Preprocessed text as words. A pragma is one word.

    Line `n` is at `places[n]`, a file and a number, and has the words from `starts[n]` on.
    """

    words: list[str]
    starts: list[int]
    places: list[tuple[str, int]]

    def tokens(self, spans: list[tuple[int, int]], sources: dict[str, list[str]]) -> list[Token]:
        """The tokens for these ranges of words. They are new, as the parser changes their types."""
        tokens: list[Token] = []
        for start, end in spans:
            row = bisect_right(self.starts, start) - 1
            while start < end:
                (file, number), first, last = self.places[row], *self.starts[row : row + 2]
                written = sources.get(file, ())
                text = written[number - 1] if 0 < number <= len(written) else ""
                line = Line(file, number, text, self.words[first:last])
                tokens += [
                    Token(_kind(word), word, line, index)
                    for index, word in enumerate(self.words[start : min(end, last)], start - first)
                ]
                start, row = last, row + 1
        return tokens


@lru_cache(4096)
def scanned(text: str) -> Scan:
    """The text starts with a line marker."""
    scan = Scan([], [], [])
    file, number = "", 0
    if "\\u" in text or "\\U" in text:
        text = _TOKEN.sub(_with_letters, text)
    for line in text.split("\n"):
        number += 1
        if not line:
            continue
        if line[0] == "#" and (marker := _MARKER.match(line)):
            number, file = int(marker[1]) - 1, marker[2]
        elif words := [line] if line[0] == "#" else _TOKEN.findall(line):
            if not scan.places or scan.places[-1] != (file, number):
                scan.places.append((file, number))
                scan.starts.append(len(scan.words))
            scan.words.extend(words)
    scan.starts.append(len(scan.words))
    return scan


def _with_letters(match: re.Match[str]) -> str:
    """gcc spells the letters of `größe` as universal character names."""
    if match[0][-1] in "\"'":
        return match[0]
    return _UNIVERSAL.sub(lambda name: chr(min(int(name[0][2:], 16), 0x10FFFF)), match[0])


def check_length(scans: list[Scan], file: str) -> None:
    if sum(len(scan.words) for scan in scans) > MAX_TOKENS:
        raise InputError(f"{file}: with its headers, it is over the limit of {MAX_TOKENS:,} tokens")


def tokenize(preprocessed: Preprocessed, file: str) -> list[Token]:
    """A pragma is one token of type `PRAGMA`, whose value is its text."""
    scan = scanned(preprocessed.text)
    check_length([scan], file)
    return scan.tokens([(0, len(scan.words))], preprocessed.sources)


@lru_cache(1 << 16)
def _kind(word: str) -> str:
    """Every number and character constant gets one type: `literals` tells them apart."""
    first = word[0]
    if word in KINDS:
        return KINDS[word]
    if first == "#" and len(word) > 1:
        return "PRAGMA"
    if len(word) > 1 and word[-1] == '"':
        return "STRING_LITERAL"
    if first.isdigit() or (len(word) > 1 and (word[-1] == "'" or (first == "." != word[1]))):
        return "INT_CONST_DEC"
    return "ID" if first.isalpha() or first in "_$" else "STRAY"


@lru_cache(1 << 14)
def _align(expanded: tuple[str, ...], written: str) -> list[int]:
    """The column of each word. What a macro expands to has the column of the macro's name."""
    words = ["#" if word[0] == "#" else plain(word) for word in expanded]
    found = [m for m in _WRITTEN.finditer(written) if m[0][:2] not in ("//", "/*")]
    originals = [match[0] for match in found]
    starts = [match.start() + 1 for match in found] or [1]
    if originals == words:
        return starts
    columns = [starts[0]] * len(words)
    if len(words) * len(originals) > 250_000:
        return columns
    matcher = SequenceMatcher(None, originals, words, autojunk=False)
    for tag, first, _, start, end in matcher.get_opcodes():
        for index in range(start, end):
            at = first + index - start if tag == "equal" else first - (tag == "insert")
            columns[index] = starts[max(0, min(at, len(starts) - 1))]
    return columns
