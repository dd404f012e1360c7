"""Sorts the words of a compiler's command line. Other vendors' flags get gcc's spelling."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, takewhile

from modular.build.project.toolchain.trust import is_driver
from modular.build.project.toolchain.words import located, program_name, split
from modular.frontend.syntax.encoding import read_text
from modular.frontend.syntax.search_path import FILE_FLAGS, FOLDER_FLAGS
from modular.paths import has_drive

MAX_RESPONSE_DEPTH = 8

_LAUNCHERS = ("ccache", "sccache", "distcc", "icecc", "buildcache")
_VENDORS = re.compile(r"icc\w+|armcc")
_QUOTED_ORDER = ("-iquote", "-I", "-isystem", "-idirafter")
_VALUED = ("-D", "-U", *FOLDER_FLAGS, *FILE_FLAGS, "-iprefix", "-iwithprefixbefore", "-iwithprefix")
# Flags whose value may be the next word, and how they are joined to it.
_JOINED = {
    **dict.fromkeys(("--sysroot", "--target", "--specs", "-specs", "--param"), "{}={}"),
    **dict.fromkeys(("-B", "-isysroot", "-x", "-o", "-MF", "-MT", "-MQ", "-T", "-L"), "{}{}"),
    **dict.fromkeys(("-Xlinker", "-Xassembler", "-include-pch", "-MJ", "-l", "-u"), "-o{1}"),
    **dict.fromkeys(("-wrapper", "-mllvm", "--config", "-arch", "-load", "-plugin"), "{}\0{}"),
    "-target": "--target={1}",
}
_KNOWN = re.compile(
    r"""-m(?:cpu|arch|tune|fpu|float-abi|abi|mcu|double|long-double|fp16-format|c(?:ode-)?model
        |fpmath|hwmult|structure-size-boundary|data-region|code-region|isa-spec|tp
        |branch-protection)=[\w.+,-]+
    |-m(?!llvm|mlir|link|odule|ain-|eabi|thread-|igrate)[a-z0-9][a-z0-9.-]*
    |-O(?:\d*|[sgz]|fast)|-std=[\w:]+|-ansi|-pthread|-nostdinc|-nostdlibinc|-undef|-trigraphs
    |--target=[\w.-]+|-arch\0\w+|--?specs=(?:nano|nosys|rdimon|picolibc)\.specs|-E[BL]
    |-f(?:no-)?(?:(?:un)?signed-(?:char|bitfields)|short-(?:enums|wchar|double)|wrapv|trapv
        |strict-overflow|pack-struct(?:=\d+)?|(?:ms|plan9)-extensions|single-precision-constant
        |fast-math|unsafe-math-optimizations|(?:associative|reciprocal)-math|finite-math-only
        |honor-(?:nans|infinities)|approx-func|math-errno|fp-contract=[\w-]+|fp-model=\w+
        |denormal-fp-math=[\w,-]+|signed-zeros|(?:trapping|rounding)-math|signaling-nans|exceptions
        |openmp|sanitize=(?:address|thread)|leading-underscore|cf-protection(?:=\w+)?
        |excess-precision=\w+|sso-struct=[\w-]+|(?:input|exec|wide-exec)-charset=[\w-]+
        |freestanding|hosted|builtin|inline|gnu89-inline|pic|PIC|pie|PIE|dollars-in-identifiers
        |stack-protector(?:-all|-strong)?|fixed-point|lto(?:=\w+)?)""",
    re.VERBOSE,
)
# These make the driver run or load other code, or take further flags from a file.
_RISKY = re.compile(
    r"-B|--?specs=|-wrapper|-f(?:pass-)?plugin|--config|-load|-plugin|-mdynconfig|--gcc-"
    r"|--sysroot|-isysroot"
)
# These say what to write, and not how to read.
_OUTPUTS = re.compile(
    r"-(?:[cSEPCHvw]$|CC$|[oMWgxTLld]|-?save-temps|-?pedantic|pipe|-?coverage|-param|fsyntax-only"
    r"|f(?:no-)?(?:color-)?diagnostics|fdirectives-only|fdump|f\w+-prefix-map|fpch|fstack-usage)"
)
_RESPELLED = {
    "--signed_chars": "-fsigned-char",
    "--char_is_signed": "-fsigned-char",
    "--unsigned_chars": "-funsigned-char",
    "--char_is_unsigned": "-funsigned-char",
    "--enum_is_int": "-fno-short-enums",
    "--signed_bitfields": "-fsigned-bitfields",
    "--unsigned_bitfields": "-funsigned-bitfields",
    "--bigend": "-mbig-endian",
    "--bi": "-mbig-endian",
    "--endian=big": "-mbig-endian",
    "--endian=b": "-mbig-endian",
    "--relaxed_fp": "-ffast-math",
    "--fpmode=fast": "-ffast-math",
    "--wchar16": "-fshort-wchar",
    "--wchar32": "-fno-short-wchar",
    "--64bit_doubles": "-mdouble=64",
    "--double=64": "-mdouble=64",
    "--double=32": "-mdouble=32",
    "--data_model=large": "-mlarge",
    "--data_model=medium": "-mlarge",
    "--arm": "-marm",
    "--cpu_mode=arm": "-marm",
    "--aarch64": "--target=aarch64",
    "--c89": "-std=gnu89",
    "--c90": "-std=gnu89",
    "--c99": "-std=gnu99",
}
# gcc's long spellings, whose value follows an `=` or is the next word.
_LONG = {
    "--define-macro": "-D",
    "--undefine-macro": "-U",
    "--include": "-include",
    "--imacros": "-imacros",
    "--include-directory": "-I",
    "--include-directory-after": "-idirafter",
    "--include-prefix": "-iprefix",
    "--include-with-prefix": "-iwithprefix",
    "--include-with-prefix-after": "-iwithprefix",
    "--include-with-prefix-before": "-iwithprefixbefore",
    "--language": "-x",
    "--machine": "-m",
    "--prefix": "-B",
    "--std": "-std=",
}
_VENDOR_PREFIXES = {
    "--cpu=": "-mcpu=",
    "--fpu=": "-mfpu=",
    "--core=": "-march=",
    "--preinclude=": "-include",
    "--via=": "@",
    "-f=": "@",
}
_VENDOR_VALUED = ("--endian", "--fpmode", "--double", "--data_model", "--cpu_mode")


@dataclass(frozen=True)
class Options:
    """`reading` are the macros and the headers, with absolute paths. The `known` flags are safe to
    hand to gcc or clang. `others` are all the rest that may bear on preprocessing.
    """

    program: tuple[str, ...] = ()
    reading: tuple[str, ...] = ()
    known: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    language: str = ""

    @property
    def name(self) -> str:
        return program_name(self.program[0]) if self.program else ""

    @property
    def risky(self) -> list[str]:
        return [flag.replace("\0", " ") for flag in self.others if _RISKY.match(flag)]


def arguments(flags: tuple[str, ...]) -> tuple[str, ...]:
    """Sorted flags as a command's words. A null joins a flag to a value that must stand apart."""
    return tuple(word for flag in flags for word in flag.split("\0"))


def read_options(
    words: list[str], folder: str, warnings: list[str], as_given: bool = False
) -> Options:
    """Paths start from `folder`. Raises `ValueError` for a line that no compiler would take.

    Unless it is to be run `as_given`, whatever script launches a cross-compiler is passed over.
    """
    while len(words) > 1 and program_name(words[0]) in _LAUNCHERS:
        words = words[1:]
    leading = list(takewhile(lambda word: not word.startswith("-"), words))
    if not as_given and (
        driver := next((w for w in leading if is_driver(w) and "-" in program_name(w)), None)
    ):
        words = words[words.index(driver) :]
    if not words or words[0].startswith("-"):
        raise ValueError("it names no compiler")
    is_vendor = _VENDORS.fullmatch(program_name(words[0])) is not None
    length = 1 + next((n for n, w in enumerate(leading) if n and as_given and is_driver(w)), 0)
    reading: list[str] = []
    known, others = [], []
    prefix = language = ""
    rest = _shortened(_unwrapped(_expanded(words[length:], folder, is_vendor, 0), folder))
    for word in rest:
        if word in _JOINED:
            word = _JOINED[word].format(word, next(rest, ""))
        flag = next(filter(word.startswith, _VALUED), "")
        value = flag and (word.removeprefix(flag) or next(rest, ""))
        if flag == "-iprefix":
            prefix = value
        elif flag.startswith("-iwithprefix"):
            flag = "-I" if flag.endswith("before") else "-idirafter"
            reading += _reading_flag(flag, prefix + value, folder, warnings)
        elif flag:
            reading += _reading_flag(flag, value, folder, warnings)
        elif word.startswith("-x"):
            language = word[2:]
        elif _KNOWN.fullmatch(word):
            known.append(word)
        elif root := re.match(r"(--sysroot=|-isysroot)(.+)", word):
            others.append(root[1] + located(folder, root[2]))
        elif _RISKY.match(word) or (word.startswith("-") and not _OUTPUTS.match(word)):
            others.append(word)
    found = _with_forced_found(reading)
    return Options(tuple(words[:length]), found, tuple(known), tuple(others), language)


def _shortened(words: Iterator[str]) -> Iterator[str]:
    """gcc also reads `--name` as `-name`, or else as `-fname`."""
    for word in words:
        name, equals, value = word.partition("=")
        if name in _LONG:
            yield _LONG[name] + (value if equals else next(words, ""))
        elif name == "--optimize":
            yield f"-O{value}"
        elif word.startswith("--") and word not in _JOINED and not _KNOWN.fullmatch(word):
            spellings = (word[1:], f"-f{word[2:]}", word.replace("--machine-", "-m"))
            usable = (s for s in spellings if s[:2] != "-m" or word.startswith("--machine-"))
            yield next(filter(_KNOWN.fullmatch, usable), word)
        else:
            yield word


def _with_forced_found(reading: list[str]) -> tuple[str, ...]:
    """A forced header that the build finds by its folders is no namesake in the current folder."""
    folders = [w.removeprefix(f) for f in _QUOTED_ORDER for w in reading if w.startswith(f)]
    for at, (flag, name) in enumerate(pairwise(list(reading)), 1):
        if flag in FILE_FLAGS and not os.path.isabs(name) and os.path.isfile(name):
            paths = (os.path.join(folder, name) for folder in folders)
            reading[at] = next(filter(os.path.isfile, paths), "")
            if not reading[at]:
                raise ValueError(f"{flag} {name} is in neither its folder nor one of -I")
    return tuple(reading)


def _reading_flag(flag: str, value: str, folder: str, warnings: list[str]) -> list[str]:
    if not value:
        raise ValueError(f"{flag} has no value")
    if value.startswith("@") and flag not in FOLDER_FLAGS:
        raise ValueError(f"the compiler would read the value of {flag}{value} as a file of flags")
    if flag in ("-D", "-U"):
        return [flag + value]
    if flag in FOLDER_FLAGS and (value == "-" or value.startswith(("=", "$SYSROOT"))):
        raise ValueError(f"lyap does not model {flag}{value}; name each folder in full")
    path = located(folder, value)
    if has_drive(value) and not os.path.exists(path):
        warnings.append(f"{flag}{value} names a Windows drive that this machine does not have")
    if flag in FOLDER_FLAGS:
        return [flag + path]
    return [flag, path if os.path.isfile(path) else value]


def _expanded(words: list[str], folder: str, is_vendor: bool, depth: int) -> Iterator[str]:
    """The words with response files read in."""
    if depth > MAX_RESPONSE_DEPTH:
        raise ValueError("its response files include each other without end")
    if any("\0" in word for word in words):
        raise ValueError("a flag holds a null character")
    for word in _respelled(words) if is_vendor else words:
        if word.startswith("@"):
            inner = split(read_text(located(folder, word[1:])))
            yield from _expanded(inner, folder, is_vendor, depth + 1)
        else:
            yield word


def _unwrapped(words: Iterator[str], folder: str) -> Iterator[str]:
    """What the driver hands on to the preprocessor comes after its own flags."""
    late: list[str] = []
    for word in words:
        if word.startswith("-Wp,"):
            late += word.split(",")[1:]
        elif word in ("-Xpreprocessor", "-Xclang"):
            late.append(next(words, ""))
        else:
            yield word
    yield from _expanded(late, folder, False, 0)


def _respelled(words: list[str]) -> Iterator[str]:
    """IAR's and Keil's flags, whose value follows an `=` or is the next word."""
    rest = iter(words)
    for word in rest:
        if word in _VENDOR_VALUED or f"{word}=" in _VENDOR_PREFIXES:
            word = f"{word}={next(rest, '')}"
        name, equals, value = word.partition("=")
        if (spelling := _VENDOR_PREFIXES.get(name + equals)) is not None:
            yield spelling + (value.lower() if spelling.startswith("-m") else value)
        else:
            yield _RESPELLED.get(word.lower(), word)
