"""Splits preprocessed text into tokens, and finds where the user wrote each."""

from __future__ import annotations

import re
from difflib import SequenceMatcher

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
_MARKER = re.compile(r'# (\d+) "(.*)"')

_PUNCTUATION = """
    ... ELLIPSIS <<= LSHIFTEQUAL >>= RSHIFTEQUAL ++ PLUSPLUS -- MINUSMINUS -> ARROW && LAND || LOR
    << LSHIFT >> RSHIFT <= LE >= GE == EQ != NE *= TIMESEQUAL /= DIVEQUAL %= MODEQUAL += PLUSEQUAL
    -= MINUSEQUAL &= ANDEQUAL |= OREQUAL ^= XOREQUAL = EQUALS + PLUS - MINUS * TIMES / DIVIDE % MOD
    | OR & AND ~ NOT ^ XOR ! LNOT < LT > GT ? CONDOP ( LPAREN ) RPAREN [ LBRACKET ] RBRACKET
    { LBRACE } RBRACE , COMMA . PERIOD ; SEMI : COLON <: LBRACKET :> RBRACKET <% LBRACE %> RBRACE
    __builtin_offsetof OFFSETOF __typeof__ TYPEOF __builtin_va_list VOID __auto_type VOID
    _Float16 FLOAT __fp16 FLOAT __bf16 FLOAT __float128 FLOAT __int128_t INT __uint128_t INT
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

    def __init__(self, file: str, number: int, written: str) -> None:
        self.file = file
        self.number = number
        self.written = written
        self.words: list[str] = []
        self._columns: list[int] | None = None

    def column(self, index: int) -> int:
        if self._columns is None:
            self._columns = _align([plain(word) for word in self.words], self.written)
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


def tokenize(preprocessed: Preprocessed, file: str) -> list[Token]:
    """A pragma is one token of type `PRAGMA`, whose value is its text."""
    sources = {name: text.split("\n") for name, text in preprocessed.sources.items()}
    tokens: list[Token] = []
    line = Line(file, 0, "")
    number = 0
    for text in preprocessed.text.split("\n"):
        number += 1
        if not text:
            continue
        if text[0] == "#" and (marker := _MARKER.match(text)):
            number, file = int(marker[1]) - 1, marker[2]
            continue
        if (line.number, line.file) != (number, file):
            written = sources.get(file, ())
            line = Line(file, number, written[number - 1] if 0 < number <= len(written) else "")
        if text[0] == "#":
            tokens.append(Token("PRAGMA", text, line, len(line.words)))
            line.words.append("#")
            continue
        words = _TOKEN.findall(text)
        if len(tokens) + len(words) > MAX_TOKENS:
            raise InputError(f"{file}:{number}:1: over the limit of {MAX_TOKENS:,} tokens")
        tokens += [
            Token(KINDS.get(word) or _kind(word), word, line, index)
            for index, word in enumerate(words, len(line.words))
        ]
        line.words += words
    return tokens


def _kind(word: str) -> str:
    """Every number and character constant gets one type: `literals` tells them apart."""
    first = word[0]
    if len(word) > 1 and word[-1] == '"':
        return "STRING_LITERAL"
    if first.isdigit() or (len(word) > 1 and (word[-1] == "'" or (first == "." != word[1]))):
        return "INT_CONST_DEC"
    return "ID" if first.isalpha() or first in "_$" or word[:2] in ("\\u", "\\U") else "STRAY"


def _align(words: list[str], written: str) -> list[int]:
    """The column of each word. What a macro expands to has the column of the macro's name."""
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
