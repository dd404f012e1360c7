"""Reduces GNU and vendor syntax, pragmas and annotations to tokens that the grammar has room for.

Attributes become one token that passes for a qualifier; those with no bearing on what a program
does are dropped here. Assembly and annotations become one token that holds their contents.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from modular.frontend.syntax.acsl_comments import BEGIN, END, KEYWORD
from modular.frontend.syntax.tokens import KINDS, Token, fault, plain, spelled
from modular.ir.instructions import Note

MAX_NESTING = 2000
PROMISES = ("noreturn", "nonnull", "returns_nonnull")
# Attributes that are applied to the type, or that do not alter a type that they are written on.
TYPE_ATTRIBUTES = {"aligned", "align", "packed", "mode", "vector_size", "interrupt", *PROMISES}
TYPE_ATTRIBUTES |= {"progmem", "flash", "far flash"}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# The words of clauses that state something, which must not pass unproved.
CLAIMS = _words("requires ensures assigns assert check invariant behavior variant")
CLAIMS |= _words("decreases terminates exits")
_HARMLESS = _words("""
    access alloc_align alloc_size always_inline artificial assume_aligned cdecl cold const
    deprecated designated_init dllexport dllimport error externally_visible fallthrough far fastcall
    flatten format format_arg gcc_struct gnu_inline hot leaf long_call malloc may_alias maybe_unused
    ms_abi near no_icf no_instrument_function no_profile_instrument_function no_reorder no_sanitize
    no_sanitize_address no_sanitize_thread no_sanitize_undefined no_split_stack no_stack_protector
    noclone nocommon common nodebug nodiscard noinline noipa nonstring noplt nothrow optnone
    OS_main OS_task pcs pure ramfunc regparm retain sentinel short_call
    stack_protect stdcall sysv_abi target tls_model unavailable unused visibility
    minsize nomerge flag_enum enum_extensibility availability diagnose_if null_terminated_string_arg
    warn_unused_result warning zero_init naked section cmse_nonsecure_entry cmse_nonsecure_call
""")
_DROPPED = _words("""
    __extension__ __cdecl __stdcall __fastcall __near __far __huge __tiny
    __ramfunc __arm __thumb __interwork __intrinsic __stackless __value_in_regs __softfp __xdata
    __idata __pdata __reentrant _Nullable _Nonnull __unaligned
""")
# Vendors' keywords that other code uses as names.
_AMBIGUOUS = _words("__root __task __monitor __nested __pure __code __data")
_RESPELLED = {
    **{
        f"__{w}{end}": w
        for w in _words("inline const volatile signed restrict")
        for end in ("", "__")
    },
    "__forceinline": "inline",
    "__typeof": "__typeof__",
    "__alignof": "_Alignof",
    "__alignof__": "_Alignof",
    "__ALIGNOF__": "_Alignof",
    "__thread": "_Thread_local",
    "__complex__": "_Complex",
    "__int64": "long long",
    "__complex": "_Complex",
}
_KEYWORD_ATTRIBUTES = {
    "__irq": "interrupt",
    "__fiq": "interrupt",
    "__interrupt": "interrupt",
    "__weak": "weak",
    "__packed": "packed",
    "__noreturn": "noreturn",
    "__no_init": "noinit",
    "__eeprom": "noinit",
    "__align": "aligned",
    "__at": "at",
    **dict.fromkeys(("__flash", *(f"__flash{n}" for n in range(1, 6))), "flash"),
    **dict.fromkeys(("__memx", "__flashx", "__farflash"), "far flash"),
}
# gcc's keywords. For other compilers the C library declares them.
INTERCHANGE = {
    "_Float32": "float",
    "_Float64": "double",
    "_Float32x": "double",
    "_Float64x": "long double",
    "_Float128": "__float128",
}
_ASSEMBLY = _words("asm __asm __asm__")
SPECIAL = (
    _DROPPED | _AMBIGUOUS | _ASSEMBLY | {*_RESPELLED, *_KEYWORD_ATTRIBUTES, *INTERCHANGE, BEGIN}
)
SPECIAL |= _words("__attribute__ __attribute __declspec typeof interrupt __label__ @")
_CHANGES_MEANING = re.compile("fast|math|single|short|pack")
# The pragmas of gcc, clang and others, as their words, and gcc's attributes of the same names.
_FUSES = re.compile(
    r"(?i)(STDC |OPENCL )?fp_contract (?!off)|clang fp .*contract (?!off)|GCC optimize .*contract "
    r"(?!off)|(GCC|clang attribute.*) target(?!( thumb| arm| general regs only)+$)"
)
_OVERFLOWS = re.compile(r"GCC optimize .*(no wrapv|trapv|strict overflow)")
_LOOSENS = re.compile(
    r"clang fp .*((reassociate|reciprocal) on|eval_method (?!source))|float_control precise off"
    r"|STDC FENV_(DEC_)?ROUND (?!FE_TONEAREST|FE_DYNAMIC)|GCC target .*(387|fpmath both|no sse)"
)
_REFUSED_PRAGMAS = re.compile(
    r"redefine_extname|scalar_storage_order|ms_struct|bitfields(?! default)|options align"
)
# The start-up and exit code of avr-libc falls through these sections.
_RUN_UNCALLED = re.compile(r'"\.(?:init|fini)\d?"')
_CLOSER = {"LPAREN": "RPAREN", "LBRACKET": "RBRACKET", "LBRACE": "RBRACE"}
_BRACKETS = {*_CLOSER, *_CLOSER.values()}


@dataclass(frozen=True)
class Attribute:
    name: str
    arguments: list[Token]
    at: Token


class Bundle(str):
    """The value of a token that stands for many: attributes, assembly or an annotation."""

    attributes: list[Attribute]
    tokens: list[Token]


@dataclass
class Liberties:
    """What a file's pragmas and attributes let the compiler do, whatever its flags say."""

    fuses: bool = False
    overflows: bool = False
    loose_floats: str = ""

    def note(self, pragma: str) -> None:
        words = " ".join(re.findall(r"\w+", pragma))
        self.fuses |= bool(_FUSES.match(words))
        self.overflows |= bool(_OVERFLOWS.match(words))
        if _LOOSENS.match(words):
            self.loose_floats = f"#pragma {pragma}"


@dataclass
class Reduced:
    """`packing` is the `#pragma pack` in force at a closing brace; `pragmas` are symbols' own.

    `strays` are the annotations that claim something where none can stand, by the next token.
    """

    tokens: list[Token] = field(default_factory=list)
    packing: dict[Token, int] = field(default_factory=dict)
    pragmas: list[tuple[str, Attribute]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    strays: dict[int, list[Token]] = field(default_factory=dict)
    liberties: Liberties = field(default_factory=Liberties)


def split(tokens: list[Token], separator: str) -> list[list[Token]]:
    """The runs between those tokens of type `separator` that are outside all brackets."""
    runs: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        if token.type in _BRACKETS:
            depth += 1 if token.type in _CLOSER else -1
        if depth == 0 and token.type == separator:
            runs.append([])
        else:
            runs[-1].append(token)
    return runs


def reduce_extensions(tokens: list[Token]) -> Reduced:
    return _Reducer(tokens).run()


def _bundle(at: Token, kind: str, tokens: list[Token], attributes: list[Attribute]) -> Token:
    value = Bundle(at.value)
    value.tokens, value.attributes = tokens, attributes
    return at.respelled(kind, value)


def _decimal(word: str) -> str:
    """An integer constant in plain digits; any other word as it is."""
    match = re.fullmatch(r"(?:0x([0-9a-f]+)|0b([01]+)|(0[0-7]*)|(\d+))[ul]*", word.lower())
    if match is None or match.lastindex is None:
        return word
    return str(int(match[match.lastindex], (16, 2, 8, 10)[match.lastindex - 1]))


class _Reducer:
    def __init__(self, tokens: list[Token]) -> None:
        self.rest = tokens[::-1]
        self.result = Reduced()
        self.out = self.result.tokens
        self.open: list[Token] = []
        self.packs: list[tuple[str, int]] = [("", 0)]
        self.is_unmodelled = [False]
        """For each `#pragma GCC push_options`, whether an option changes what C means."""

    def run(self) -> Reduced:
        while self.rest:
            token = self.rest.pop()
            if token.value in SPECIAL:
                self.special(token)
            elif token.type == "PRAGMA":
                self.pragma(token)
            elif token.type == "LBRACKET" and self.next_is("LBRACKET"):
                self.rest.append(token)
                inner = self.group(token)[1:-1]
                self.attributes(token, [t for t in inner if t.value not in ("gnu", ":")])
            else:
                if self.is_unmodelled[-1] and token.type == "LBRACE" and self.starts_body():
                    self.attribute(Attribute("optimize", [], token))
                if token.type in _BRACKETS:
                    self.bracket(token)
                self.out.append(token)
        if self.open:
            raise fault(self.open[-1], f"syntax error: this '{self.open[-1].value}' is not closed")
        return self.result

    def next_is(self, *kinds: str) -> bool:
        return bool(self.rest) and self.rest[-1].type in kinds

    def starts_body(self) -> bool:
        """Whether a brace here would open a function."""
        if self.open or not self.out or self.out[-1].type != "RPAREN":
            return False
        before = (token.type for token in reversed(self.out))
        return next((k for k in before if k in ("SEMI", "RBRACE", "EQUALS")), "") != "EQUALS"

    def bracket(self, token: Token) -> None:
        if token.type in _CLOSER:
            self.open.append(token)
            if len(self.open) > MAX_NESTING:
                raise fault(token, f"brackets are nested beyond the limit of {MAX_NESTING:,}")
        elif not self.open or _CLOSER[self.open.pop().type] != token.type:
            raise fault(token, f"syntax error: unexpected '{token.value}'")
        elif self.packs[-1][1] and token.type == "RBRACE":
            self.result.packing[token] = self.packs[-1][1]

    def group(self, after: Token) -> list[Token]:
        """Takes a bracketed group, and gives what is inside."""
        tokens: list[Token] = []
        depth = 0
        while self.rest and (tokens or self.next_is(*_CLOSER)):
            token = self.rest.pop()
            if token.type != "PRAGMA":
                tokens.append(token)
            depth += (token.type in _CLOSER) - (token.type in _CLOSER.values())
            if depth == 0:
                return tokens[1:-1]
        raise fault(after, f"syntax error: expected '(...)' after '{after.value}'")

    def special(self, token: Token) -> None:
        word = token.value
        previous = self.out[-1].type if self.out else "SEMI"
        if word in _RESPELLED:
            self.out += [token.respelled(KINDS[new], new) for new in _RESPELLED[word].split()]
        elif word in INTERCHANGE:
            is_declared = previous in ("FLOAT", "DOUBLE") and self.next_is("SEMI")
            words = [] if is_declared else INTERCHANGE[word].split()
            self.out += [token.respelled(KINDS[new], new) for new in words] or [token]
        elif word in ("__align", "__at") and not self.next_is("LPAREN"):
            self.out.append(token)
        elif word in _KEYWORD_ATTRIBUTES:
            takes = word in ("__align", "__at", "__interrupt") and self.next_is("LPAREN")
            arguments = self.group(token) if takes else []
            if word == "__packed" and self.next_is("STRUCT", "UNION", "ENUM"):
                self.out.append(self.rest.pop())
            self.attribute(Attribute(_KEYWORD_ATTRIBUTES[word], arguments, token))
        elif word in ("__attribute__", "__attribute"):
            self.attributes(token, self.group(token)[1:-1])
        elif word == "__declspec":
            self.attributes(token, self.group(token))
        elif word in _ASSEMBLY:
            self.assembly(token)
        elif word == BEGIN:
            self.annotation(token, previous)
        elif word == "__label__":
            self.out.append(_bundle(token, "LABELS", self.until("SEMI"), []))
        elif word == "typeof" and self.next_is("LPAREN"):
            self.out.append(token.respelled("TYPEOF", word))
        elif word == "interrupt" and previous == "RPAREN" and self.next_is("INT_CONST_DEC"):
            self.until("LBRACE", "SEMI")
            self.attribute(Attribute("interrupt", [], token))
        elif word == "@" and previous in ("ID", "RBRACKET", "RPAREN"):
            place = self.until("SEMI", "EQUALS", "LBRACE", "COMMA")
            if not place or place[0].type != "STRING_LITERAL":
                self.attribute(Attribute("at", place, token))
        elif word in _AMBIGUOUS:
            if not self.next_is("TIMES") and not (self.rest and self.rest[-1].value.isidentifier()):
                self.out.append(token)
        elif word not in _DROPPED:
            self.out.append(token)

    def until(self, *kinds: str) -> list[Token]:
        tokens = []
        while self.rest and not self.next_is(*kinds):
            tokens.append(self.rest.pop())
        return tokens

    def attribute(self, attribute: Attribute) -> None:
        self.out.append(_bundle(attribute.at, "CONST", [], [attribute]))

    def attributes(self, at: Token, tokens: list[Token]) -> None:
        for run in filter(None, split(tokens, "COMMA")):
            name, arguments = run[0].value.strip("_"), run[2:-1]
            text = spelled(arguments)
            if name in ("optimize", "target"):
                self.result.liberties.note(f"GCC {name}({text})")
            if name == "section" and re.search(r'no_?init|^"\.eeprom', text, re.IGNORECASE):
                name = "noinit"
            elif name == "section" and text.startswith(('".progmem', '".text', '".vectors')):
                name = "progmem"
            elif name == "section" and _RUN_UNCALLED.fullmatch(text):
                name = "constructor"
            elif name == "optimize" and not _CHANGES_MEANING.search(text):
                continue
            if name not in _HARMLESS:
                self.attribute(Attribute(name, reduce_extensions(arguments).tokens, at))

    def assembly(self, token: Token) -> None:
        qualifiers = ("volatile", "inline", "goto")
        while self.rest and _RESPELLED.get(word := self.rest[-1].value, word) in qualifiers:
            self.rest.pop()
        if self.next_is("LPAREN"):
            inner = reduce_extensions(self.group(token)).tokens
            self.out.append(_bundle(token, "ASM", inner, [Attribute("asm", inner, token)]))
        elif token.value == "asm":
            self.out.append(token)
        else:
            self.group(token)
            self.out += [_bundle(token, "ASM", [], []), token.respelled("SEMI", ";")]

    def annotation(self, token: Token, previous: str) -> None:
        tokens = []
        while self.rest and (inner := self.rest.pop()).value != END:
            tokens.append(inner)
        if not tokens:
            return
        if previous == "PPPRAGMA" and isinstance(earlier := self.out[-1].value, Bundle):
            if tokens[0].value.startswith(KEYWORD):
                earlier.tokens.append(token.respelled("SEMI", ";"))
            earlier.tokens += tokens
            return
        in_block = bool(self.open) and self.open[-1].type == "LBRACE"
        words = {plain(t.value) for t in tokens}
        known = any(t.value.startswith(KEYWORD) for t in tokens)
        claims = not words.isdisjoint(CLAIMS) and (known or ";" in words)
        starts = ("SEMI", "RBRACE", *(("LBRACE", "RPAREN", "COLON", "ELSE", "DO") * in_block))
        if (known or claims) and previous in starts and (in_block or not self.open):
            self.out.append(_bundle(tokens[0], "PPPRAGMA", tokens, []))
        elif claims:
            end = token.respelled("SEMI", ";")
            self.result.strays.setdefault(len(self.out), []).extend([*tokens, end])
        else:
            text = f"the annotation '{spelled(tokens)}' is not understood here, and is ignored"
            self.result.notes.append(Note(tokens[0].position, text))

    def pragma(self, token: Token) -> None:
        name, *words = [*re.findall(r"\w+", token.value)[1:]] or [""]
        self.result.liberties.note(token.value.partition("pragma")[2].strip())
        if name == "pack":
            self.pack(token, words)
        elif name == "GCC" and words:
            self.options(words[0], " ".join(words[1:]))
        elif name == "weak" and words:
            self.result.pragmas.append((words[0], Attribute("weak", [], token)))
            if len(words) > 1:
                target = token.respelled("STRING_LITERAL", f'"{words[1]}"')
                self.result.pragmas.append((words[0], Attribute("alias", [target], token)))
        elif name in ("interrupt", "INTERRUPT", "interrupt_handler") and words:
            self.result.pragmas.append((words[0], Attribute("interrupt", [], token)))
        elif _REFUSED_PRAGMAS.match(" ".join((name, *words))):
            raise fault(token, f"#pragma {name} is not supported")

    def options(self, action: str, text: str) -> None:
        levels = self.is_unmodelled
        if action == "optimize":
            levels[-1] |= bool(_CHANGES_MEANING.search(text))
        elif action == "reset_options":
            levels[-1] = False
        elif action == "push_options":
            levels.append(levels[-1])
        elif action == "pop_options" and len(levels) > 1:
            levels.pop()

    def pack(self, token: Token, words: list[str]) -> None:
        words = [_decimal(word) for word in words]
        names = [word for word in words[1:] if not word.isdigit()]
        if words[:1] == ["push"]:
            self.packs.append((names[0] if names else "", self.packs[-1][1]))
        elif words[:1] == ["pop"]:
            named = [i for i, (name, _) in enumerate(self.packs) if name in names]
            del self.packs[max(1, named[-1] if named else len(self.packs) - 1) :]
            return
        elif words and not words[0].isdigit():
            raise fault(token, "#pragma pack needs a number")
        for size in [int(word) for word in words if word.isdigit()] if words else [0]:
            if size in (0, 1, 2, 4, 8, 16):
                self.packs[-1] = (self.packs[-1][0], size)
