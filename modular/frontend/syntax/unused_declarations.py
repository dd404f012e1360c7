"""Leaves out the declarations of headers that a file does not use, before they are parsed.

A header's text is outlined once in a process: where each declaration ends, the names that it may
declare, and the words that it mentions. A file keeps all that defines code or storage or has some
other effect, and then whatever may declare a word that is mentioned by what it keeps. Both sets of
names err on the side of keeping.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from modular.frontend.syntax.acsl_comments import BEGIN, END
from modular.frontend.syntax.gnu import INTERCHANGE, SPECIAL
from modular.frontend.syntax.preprocess import Preprocessed
from modular.frontend.syntax.tokens import KINDS, Scan, Token, check_length, scanned

_MARKER = re.compile(r'\n# \d+ "(.*)"')
_STEPS = dict.fromkeys(("(", "[", "{", "<:", "<%"), 1)
_STEPS |= dict.fromkeys((")", "]", "}", ":>", "%>"), -1)
_TAGS = ("struct", "union", "enum")
_TYPE_KINDS = ("VOID", "CHAR", "SHORT", "INT", "LONG", "FLOAT", "DOUBLE", "SIGNED", "UNSIGNED")
_TYPES = {word for word, kind in KINDS.items() if kind in _TYPE_KINDS}
_TYPES |= {*_TAGS, "_Bool", "__signed__", "__signed", "__int64", "__int128", *INTERCHANGE}
_TYPE_OPERATORS = {"typeof", "__typeof", "__typeof__", "_Atomic"}
# With what follows them in brackets, these are no part of a declarator.
_ASIDES = {"__attribute__", "__attribute", "__declspec", "asm", "__asm", "__asm__", "_Alignas"}
_ASIDES |= {"__align", "__at"}
_INLINE = {"inline", "__inline", "__inline__", "__forceinline"}
_EFFECTS = {BEGIN, "_Static_assert", "@", "__irq", "__fiq", "__interrupt"}
_EFFECTS |= {
    spelling
    for word in ("alias", "weakref", "ifunc", "constructor", "destructor", "interrupt")
    for spelling in (word, f"__{word}__")
}
# These make a body run without a call. On a prototype they are harmless, and common as names.
_HANDLERS = {
    "interrupt_handler",
    "signal",
    "__signal__",
    "isr",
    "__isr__",
    "section",
    "__section__",
}


@dataclass(eq=False, slots=True)
class _Declaration:
    """Words `start` to `end` of its scan. One that is `optional` does no more than declare."""

    start: int
    end: int
    names: list[str]
    mentions: frozenset[str]
    optional: bool


@dataclass
class _Outline:
    """Of a stretch of text. If it is not `whole`, its last declaration goes on in the next."""

    scan: Scan
    declarations: list[_Declaration] = field(default_factory=list)
    declaring: dict[str, list[_Declaration]] = field(default_factory=dict)
    required: list[_Declaration] = field(default_factory=list)
    whole: bool = True


def needed_tokens(preprocessed: Preprocessed, file: str) -> list[Token]:
    outlines = list(_outlines(preprocessed.text, file))
    check_length([outline.scan for outline in outlines], file)
    kept = {declaration for outline in outlines for declaration in outline.required}
    seen: set[str] = set()
    fresh = set[str]().union(*(declaration.mentions for declaration in kept))
    while fresh:
        seen |= fresh
        found = {
            d for o in outlines for name in o.declaring.keys() & fresh for d in o.declaring[name]
        }
        fresh = set[str]().union(*(declaration.mentions for declaration in found - kept)) - seen
        kept |= found
    tokens: list[Token] = []
    for outline in outlines:
        spans = [(d.start, d.end) for d in outline.declarations if d in kept]
        tokens += outline.scan.tokens(spans, preprocessed.sources)
    return tokens


def _stretches(text: str) -> Iterator[str]:
    """The text, cut where it passes from one file to another."""
    start, current = 0, None
    for marker in _MARKER.finditer(text):
        if marker[1] != current:
            yield text[start : marker.start()]
            start, current = marker.start(), marker[1]
    yield text[start:]


def _outlines(text: str, file: str) -> Iterator[_Outline]:
    pending, depth = "", 0
    for stretch in _stretches(text):
        pending += stretch
        depth += _depth(stretch)
        if (
            depth == 0
            and (outline := _outline(pending, file if _owns(file, pending) else "")).whole
        ):
            yield outline
            pending = ""
    if pending:
        yield _outline(pending, file)


def _owns(file: str, text: str) -> bool:
    return f' "{file}"' in text


@lru_cache(4096)
def _depth(text: str) -> int:
    words = scanned(text).words
    return sum(step * words.count(bracket) for bracket, step in _STEPS.items())


@lru_cache(4096)
def _outline(text: str, own: str) -> _Outline:
    """`own` is the file that is compiled, if the text has some of it. All of that is kept."""
    outline = _Outline(scanned(text))
    words, start = outline.scan.words, 0
    while start < len(words):
        reader = _Reader(words, start)
        outline.whole = reader.read()
        declaration = reader.declaration()
        declaration.optional &= outline.whole and not own
        outline.declarations.append(declaration)
        if declaration.optional:
            for name in declaration.names:
                outline.declaring.setdefault(name, []).append(declaration)
        else:
            outline.required.append(declaration)
        start = declaration.end
    return outline


def _is_name(word: str) -> bool:
    return (word[0].isalpha() or word[0] in "_$") and word not in KINDS and word not in SPECIAL


class _Reader:
    """Passes over one declaration. It cannot know which names are types, and need not."""

    def __init__(self, words: list[str], start: int) -> None:
        self.words, self.start, self.at = words, start, start
        self.names: list[str] = []
        self.outer: set[str] = set()
        """The words that are in no body, parameter list or attribute."""
        self.has_type = self.has_object = self.has_body = False

    def peek(self, ahead: int = 0) -> str:
        return self.words[self.at + ahead] if self.at + ahead < len(self.words) else ";"

    def skip_group(self) -> None:
        depth, words, at = 0, self.words, self.at
        for at in range(self.at, len(words)):
            if words[at] in _STEPS and (depth := depth + _STEPS[words[at]]) <= 0:
                break
        self.at = at + 1

    def skip_asides(self) -> None:
        while self.peek() in SPECIAL or self.peek() == self.peek(1) == "[":
            self.at += self.peek() != "["
            if self.peek() == "[" or (self.words[self.at - 1] in _ASIDES and self.peek() == "("):
                self.skip_group()

    def read(self) -> bool:
        """False if the words end first."""
        if self.peek()[0] == "#" and self.peek() != "#":
            self.at += 1
            return True
        follows_declarator = False
        while self.at < len(self.words):
            word = self.words[self.at]
            if word in ("{", "<%"):
                self.skip_group()
                if "=" not in self.outer:
                    self.has_body = True
                    return self.words[self.at - 1] in ("}", "%>")
            elif word in ("[", "<:") or (word == "(" and follows_declarator):
                self.skip_group()
            else:
                self.at += 1
                self.outer.add(word)
                if word == ";":
                    return True
                follows_declarator = self.take(word) or word == ")"
        return False

    def take(self, word: str) -> bool:
        """Whether the word is a declarator's name."""
        if word == BEGIN:
            while self.at < len(self.words) and self.words[self.at - 1] != END:
                self.at += 1
        elif (word in _ASIDES or word in _TYPE_OPERATORS) and self.peek() == "(":
            self.has_type |= word in _TYPE_OPERATORS
            self.skip_group()
        elif word in _TYPES:
            self.has_type = True
            if word in _TAGS:
                self.tag()
        elif _is_name(word):
            if not self.has_type:
                # It is a typedef name, unless the type is an implicit `int`.
                self.has_type, following = True, self.peek(self.peek() == "(")
                if following != "*" and (self.peek() == "(" or not following.isidentifier()):
                    self.names.append(word)
                    self.has_object = True
                return False
            self.names.append(word)
            self.has_object |= self.peek() != "("
            return True
        return False

    def tag(self) -> None:
        self.skip_asides()
        if _is_name(tag := self.peek()):
            self.at += 1
            self.names += [tag] if self.peek() == ";" or "typedef" in self.outer else []
        if self.peek() in ("{", "<%"):
            self.skip_group()

    def declaration(self) -> _Declaration:
        words = self.words[self.start : self.at]
        mentions, outer = set(words), self.outer
        pragmas = [word for word in mentions if word[0] == "#"]
        if pragmas or not _EFFECTS.isdisjoint(mentions):
            # An alias names its target in a string.
            mentions.update(re.findall(r"[\w$]+", " ".join(w for w in words if w[-1] == '"')))
            mentions.update(re.findall(r"[\w$]+", " ".join(pragmas)))
            optional = False
        elif self.has_body:
            optional = "static" in outer and bool(_INLINE & outer) and not _HANDLERS & mentions
        else:
            is_external = "extern" in outer and "=" not in outer
            optional = "typedef" in outer or is_external or not self.has_object
        if not (outer if self.has_body else mentions).isdisjoint(_TAGS):
            self.names += _defined_within(words)
        optional = optional and bool(self.names)
        return _Declaration(self.start, self.at, self.names, frozenset(mentions), optional)


def _defined_within(words: list[str]) -> list[str]:
    """The tags that get a body and, if there is an enum, all that may be an enumerator."""
    before = ("{", "<%", ",") if "enum" in words else ()
    return [
        word
        for previous, word, following in zip(words, words[1:], words[2:], strict=False)
        if (following in ("{", "<%", ":") or previous in before or previous == END)
        and _is_name(word)
    ]
