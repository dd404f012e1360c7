"""Our sizes, layouts and macros are those of Debian's cross-compilers."""

import re
import subprocess

import pytest
from msgspec.structs import replace

from modular.build.project.toolchain import trust
from modular.frontend.syntax.search_path import INCLUDE
from modular.frontend.translate import translate
from modular.ir.target import predefined
from tests.build.projects import write
from tests.toolchain.tools import M4F, MEGA, project_of, require, toolchain_of

COMMANDS = [
    M4F,
    "arm-none-eabi-gcc -mcpu=cortex-m0plus -mthumb -fno-short-enums -fshort-wchar -fsigned-char",
    "arm-none-eabi-gcc -mcpu=cortex-m33 -mthumb -Os -fpack-struct",
    MEGA,
    "avr-gcc -mmcu=attiny85 -fshort-enums -funsigned-char",
]
TYPES = """
typedef enum { A, B } small; typedef enum { C = -1, D = 200 } mixed; typedef enum { E = 70000 } big;
typedef struct { char c; long long x; short s; } wide;
typedef struct { char c; double x; long double y; void *p; small e; } reals;
typedef struct { char a : 5, b : 5, c : 5; char x; } narrow_fields;
typedef struct { char c; long a : 20, b : 20; int : 0; char x; } wide_fields;
typedef struct { char c; int : 3; char x; } unnamed;
typedef struct __attribute__((packed)) { char c; long x; } packed;
typedef struct { char c; short x __attribute__((aligned)); } aligned;
typedef union { char c[5]; long x; } either;
#pragma pack(2)
typedef struct { char c; long long x; } by_pragma;
"""
STRUCTS = re.findall(r"(?:struct|union).*\} (\w+);", TYPES)
SCALARS = [
    "short",
    "int",
    "long",
    "long long",
    "float",
    "double",
    "long double",
    "void *",
    "_Bool",
    "small",
    "mixed",
    "big",
]
SCALARS += ["size_t", "ptrdiff_t", "wchar_t", "intptr_t", "intmax_t", "int_fast8_t", "int_fast16_t"]
TERMS = [
    *(f"{operator}({name})" for name in SCALARS + STRUCTS for operator in ("sizeof", "_Alignof")),
    *(f"offsetof({name}, x)" for name in STRUCTS),
    *(f"({name})-1 < 0" for name in ("char", "small", "mixed", "wchar_t")),
    *(f"{name}_MAX >> 4" for name in ("CHAR", "INT", "LONG", "SIZE", "UINT16", "INT_FAST16")),
    *("DBL_MANT_DIG", "LDBL_MAX_EXP", "sizeof L'a'", "_Generic((int32_t)0, long: 1, default: 0)"),
]
HEADERS = "".join(f"#include <{name}.h>\n" for name in ("float", "limits", "stddef", "stdint"))


def absent(monkeypatch):
    monkeypatch.setattr(trust, "on_path", lambda name: None)


def ask(command, *flags, text=""):
    arguments = [*command.split(), *flags, "-x", "c", "-"]
    return subprocess.run(arguments, input=text, capture_output=True, text=True)


@pytest.mark.parametrize("installed", [True, False], ids=["asked", "profile"])
@pytest.mark.parametrize("command", COMMANDS)
def test_the_compiler_agrees_with_each_value(tmp_path, monkeypatch, command, installed):
    require(command)
    if not installed:
        absent(monkeypatch)
    project = project_of(tmp_path, command)
    assert (project.compilations[0].toolchain.folders is not None) == installed
    values = "".join(f"long long v{n} = 1LL + ({term});\n" for n, term in enumerate(TERMS))
    write(tmp_path, {"a.c": HEADERS + TYPES + values})
    unit = translate(project.compilations[0], project.settings.dialect)
    ours = [unit.globals[f"::v{n}"].initial[0][2].value - 1 for n in range(len(TERMS))]
    claims = (f'_Static_assert(({t}) == {v}, "{t}");' for t, v in zip(TERMS, ours, strict=True))
    done = ask(command, "-fsyntax-only", "-w", text=HEADERS + TYPES + "\n".join(claims))
    assert (done.returncode, re.findall("error.*", done.stderr)) == (0, [])


@pytest.mark.parametrize("command", COMMANDS)
def test_a_profile_has_the_compilers_machine_and_macros(tmp_path, monkeypatch, command):
    require(command)
    asked = toolchain_of(tmp_path, command).machine
    absent(monkeypatch)
    profile = toolchain_of(tmp_path, command)
    same = {"bare_align": 0, "long_int32": False}
    assert replace(profile.machine, **same) == replace(asked, **same)
    theirs = dict(re.findall(r"#define (\w+) (.*)", ask(command, "-E", "-dM").stdout))
    ours = dict(f"{f[2:]}=1".split("=")[:2] for f in (*predefined(profile.machine), *profile.flags))
    telling = r"__(ARM_(ARCH(_\d\w+|_PROFILE)?|FP|PCS_VFP|FEATURE_(DSP|FMA))|AVR_AT\w+|OPTIMIZE\w+)"
    telling += r"|__(SIZEOF_(INT|LONG|POINTER|DOUBLE)|CHAR_UNSIGNED|SOFTFP|thumb2|arm|AVR)__"
    ours, theirs = ({n: m[n] for n in m if re.fullmatch(telling, n)} for m in (ours, theirs))
    assert ours == theirs


def test_our_headers_are_all_of_c11_and_compile_together():
    names = """assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp
        signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib stdnoreturn string
        tgmath threads time uchar wchar wctype"""
    text = "".join(f"#include <{name}.h>\n" for name in re.findall(r"\w+", names))
    done = ask("cc", "-fsyntax-only", "-w", "-nostdinc", f"-I{INCLUDE}", text=text)
    assert (done.returncode, done.stderr) == (0, "")
