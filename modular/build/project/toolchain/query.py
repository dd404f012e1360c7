"""Asks gcc or clang for its macros, its folders, and how it lays types out."""

from __future__ import annotations

import contextlib
import os
import re

from modular.build.project.hashes import hash_file, reader_version
from modular.build.project.toolchain.trust import is_driver
from modular.errors import InputError
from modular.frontend.syntax.compiler_process import run_compiler
from modular.ir.target import Machine
from summaries.codec import Malformed, decode, digest, encode
from summaries.store import Store
from summaries.types import Record

_ALIGNMENTS = (1, 2, 4, 8, 16, 32, 64)
_SCALARS = ("short", "int", "long", "long long", "float", "double", "long double", "void *")
_SIZE_MACROS = ("SHORT", "INT", "LONG", "LONG_LONG", "FLOAT", "DOUBLE", "LONG_DOUBLE", "POINTER")
_PREAMBLE = (
    "enum small { one = 1 }; struct unnamed { char c; int : 0; char d; };"
    "struct straddling { char a : 5, b : 5, c : 5; }; struct mixed { char a : 1; long b : 1; };"
    "struct lone { char c; }; struct bare { char c __attribute__((aligned)); };"
    + "".join(f"struct in{n} {{ char c; {scalar} x; }};" for n, scalar in enumerate(_SCALARS))
)
_QUESTIONS = {
    "nothing": "0",
    "short enums": "sizeof(enum small) == 1",
    "unnamed fields align": "__alignof__(struct unnamed) > 1",
    "fields straddle": "sizeof(struct straddling) == 2",
    "Microsoft's bit-fields": "sizeof(struct mixed) > sizeof(long)",
    "a least size of structs": "sizeof(struct lone) > 1",
    **{f"aligned {size}": f"__alignof__(struct bare) == {size}" for size in _ALIGNMENTS},
    **{
        f"{scalar} {size}": f"__builtin_offsetof(struct in{n}, x) == {size}"
        for n, scalar in enumerate(_SCALARS)
        for size in _ALIGNMENTS
    },
}
_FAMILIES = {
    "__x86_64__": "x86_64",
    "__aarch64__": "aarch64",
    "__arm__": "arm32",
    "__AVR__": "avr",
    "__XTENSA__": "xtensa",
    "__MSP430__": "msp430",
}
_LOOSE = {
    "__FAST_MATH__": "-ffast-math",
    "__FINITE_MATH_ONLY__": "-ffinite-math-only",
    "__ASSOCIATIVE_MATH__": "-fassociative-math",
    "__RECIPROCAL_MATH__": "-freciprocal-math",
}
_ENVIRONMENT = ("GCC_EXEC_PREFIX", "COMPILER_PATH", "SDKROOT", "DEVELOPER_DIR")
_SEARCHED = re.compile(r"<\.\.\.> search starts here:\n(.*?)^End of search", re.DOTALL | re.M)
_ABSENT = re.compile(r'^ignoring nonexistent directory "(.*)"', re.MULTILINE)


class Unanswered(Exception):
    """The compiler fails, or is neither gcc nor clang."""


class Answers(Record, frozen=True):
    """`folders` has those that it would search if they were there. `facts` are its yes answers."""

    triple: str
    macros: dict[str, str]
    folders: tuple[str, ...]
    facts: tuple[str, ...]

    def number(self, macro: str) -> int:
        value = self.macros.get(macro, "0")
        return int(self.macros.get(value, value).strip("()"), 0)

    def is_at_least(self, gcc: int, clang: int) -> bool:
        if "__clang__" in self.macros:
            return self.number("__clang_major__") >= clang
        return self.number("__GNUC__") >= gcc


def ask(command: tuple[str, ...], confined: bool, store: Store | None) -> Answers:
    if store is None or not _identifies(command):
        return _asked(command, confined)
    environment = [os.environ.get(name) for name in _ENVIRONMENT]
    key = "compiler:" + digest((reader_version(), hash_file(command[0]), command, environment))
    with contextlib.suppress(Malformed):
        return decode(store.get(key) or b"", Answers)
    answers = _asked(command, confined)
    store.put({key: encode(answers)})
    return answers


def _identifies(command: tuple[str, ...]) -> bool:
    """A launcher or a script does not tell which compiler is behind it, nor `native` which CPU."""
    if not is_driver(os.path.realpath(command[0])) or any("=native" in word for word in command):
        return False
    with contextlib.suppress(OSError), open(command[0], "rb") as program:
        return program.read(2) != b"#!"
    return False


def _asked(command: tuple[str, ...], confined: bool) -> Answers:
    try:
        listing = run_compiler([*command, "-E", "-dM", "-v", "-x", "c", "-"], confined)
        macros = dict(re.findall(r"^#define (\S+) ?(.*)", listing.output, re.MULTILINE))
        searched = _SEARCHED.search(listing.messages)
        if listing.failed or searched is None or "__SIZEOF_INT__" not in macros:
            cause = re.search(r"error: (.*)", listing.messages)
            raise Unanswered(cause[1] if cause else "it does not answer as gcc and clang do")
        facts = _facts(command, confined, "__clang__" in macros)
    except InputError as error:
        raise Unanswered(str(error)) from None
    lines = (line.strip() for line in searched[1].splitlines() if "(framework" not in line)
    folders = map(os.path.realpath, [*lines, *_ABSENT.findall(listing.messages)])
    triple = re.search(r"^Target: (\S+)", listing.messages, re.MULTILINE)
    return Answers(triple[1] if triple else "", macros, tuple(dict.fromkeys(folders)), facts)


def _facts(command: tuple[str, ...], confined: bool, is_clang: bool) -> tuple[str, ...]:
    """Each question is a line that compiles only if the answer is yes.

    Packing is applied by the front end, so the questions are about types that are not packed.
    """
    lines = (f"typedef char q{n}[({q}) ? 1 : -1];" for n, q in enumerate(_QUESTIONS.values()))
    plain = [word for word in command if not word.startswith("-fpack-struct")]
    limit = "-ferror-limit=0" if is_clang else "-fmax-errors=0"
    flags = ["-fsyntax-only", "-w", limit, "-x", "c", "-"]
    done = run_compiler([*plain, *flags], confined, "\n".join([_PREAMBLE, *lines, ""]))
    refused = set(map(int, re.findall(r"^<stdin>:(\d+):(?:\d+:)? error", done.messages, re.M)))
    if min(refused, default=0) != 2:
        raise Unanswered("it does not say how it lays types out")
    return tuple(name for line, name in enumerate(_QUESTIONS, 2) if line not in refused)


def machine_of(answers: Answers) -> Machine:
    """Raises `ValueError` with what is not modelled."""
    macros, facts = answers.macros, answers.facts
    sizes = [answers.number(f"__SIZEOF_{name}__") for name in _SIZE_MACROS]
    integers, floats, pointer = (1, *sizes[:4]), tuple(sizes[4:7]), sizes[7]
    aligned = {n[: n.rindex(" ")]: int(n.split()[-1]) for n in facts if n[-1].isdigit()}
    max_align = max(aligned.get(scalar, 1) for scalar in _SCALARS)
    precision = answers.number("__LDBL_MANT_DIG__")
    oddities = {
        "big-endian byte order": answers.number("__BYTE_ORDER__") != 1234,
        "a char that has not 8 bits": answers.number("__CHAR_BIT__") != 8,
        "an int of 8 bits": integers[2] < 2,
        "a pointer that is no standard integer": pointer not in integers
        or answers.number("__SIZEOF_SIZE_T__") != pointer
        or "__int2" in macros.get("__SIZE_TYPE__", ""),
        "a long double that is no IEEE format": precision not in (24, 53, 64, 113),
        "its alignment of scalars": any(
            aligned.get(scalar) != min(size, max_align)
            for scalar, size in zip(_SCALARS, sizes, strict=True)
        ),
        **{name: name in facts for name in ("Microsoft's bit-fields", "a least size of structs")},
    }
    for name, holds in oddities.items():
        if holds:
            raise ValueError(name)
    words = macros.get("__WCHAR_TYPE__", "int").split()
    base = next((word for word in ("short", "long", "char") if word in words), "int")
    return Machine(
        _family(answers),
        integers,
        floats,
        pointer,
        max_align,
        char_signed="__CHAR_UNSIGNED__" not in macros,
        wchar="unsigned " * ("unsigned" in words) + base,
        quadruple=precision == 113,
        bare_align=aligned.get("aligned", 0),
        unnamed_fields_align="unnamed fields align" in facts,
        fields_straddle="fields straddle" in facts,
        short_enums="short enums" in facts,
        long_int32="long" in macros.get("__INT32_TYPE__", ""),
        c90=macros.get("__STDC_VERSION__", "") < "1999",
        fused=_fused(answers, floats),
        loose_floats=_loosening(answers),
    )


def _loosening(answers: Answers) -> str:
    """A script or specs may add flags that the command does not show."""
    if answers.number("__FLT_EVAL_METHOD__") not in (0, 16):
        return "excess precision"
    return next((flag for macro, flag in _LOOSE.items() if answers.number(macro)), "")


def _family(answers: Answers) -> str:
    if "__riscv" in answers.macros:
        return f"riscv{answers.number('__riscv_xlen')}"
    if "__i386__" in answers.macros:
        return "i386"
    named = (name for macro, name in _FAMILIES.items() if macro in answers.macros)
    return next(named, answers.triple.partition("-")[0] or "unnamed")


def _fused(answers: Answers, floats: tuple[int, ...]) -> tuple[int, ...]:
    """gcc names the types that have the instruction. clang fuses constants even where none has."""
    marks = ("__FP_FAST_FMAF", "__FP_FAST_FMA", "__FP_FAST_FMAL")
    held = ({mark, "__clang__"} & answers.macros.keys() for mark in marks)
    return tuple(sorted({min(size, 8) for size, has in zip(floats, held, strict=True) if has}))
