"""Each target's type sizes, and the macros that its gcc predefines."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

from modular.ir.dialect import Compilation, Dialect

INTEGER_NAMES = ("char", "short", "int", "long", "long long")
FLOAT_NAMES = ("float", "double", "long double")
# Bytes of storage -> (precision, largest exponent).
FLOAT_FORMATS = {4: (24, 127), 8: (53, 1023), 16: (64, 16383)}
_DECIMAL = {4: (6, 9, -37, 38), 8: (15, 17, -307, 308), 16: (18, 21, -4931, 4932)}


@dataclass(frozen=True)
class Machine:
    """`integers` and `floats` are sizes in the order of `INTEGER_NAMES` and `FLOAT_NAMES`."""

    name: str
    integers: tuple[int, ...]
    floats: tuple[int, ...]
    pointer: int
    max_align: int
    char_signed: bool
    wchar: str
    identity: str
    short_enums: bool = False

    @property
    def fast(self) -> tuple[int, ...]:
        """The sizes of `int_fast8_t` to `int_fast64_t`."""
        least = (1, 2, 4, 8) if self.pointer == 2 else (4, 4, 4, 8)
        return (1, 8, 8, 8) if self.pointer == 8 else least

    def integer_of(self, size: int) -> str:
        """The name of the signed type of that many bytes."""
        names = [n for n, s in zip(INTEGER_NAMES, self.integers, strict=True) if s == size]
        return "int" if "int" in names else names[0].replace("char", "signed char")


_X86 = "__x86_64__ __x86_64 __amd64__ __LP64__ _LP64 __SIZEOF_INT128__=16"
_ARM = "__arm__ __ARMEL__ __ARM_EABI__ __thumb__ __ARM_32BIT_STATE"
TARGETS = {
    "x86_64": Machine("x86_64", (1, 2, 4, 8, 8), (4, 8, 16), 8, 16, True, "int", _X86),
    "arm32": Machine("arm32", (1, 2, 4, 4, 8), (4, 8, 8), 4, 8, False, "unsigned int", _ARM),
    "avr": Machine("avr", (1, 2, 2, 4, 8), (4, 4, 4), 2, 1, True, "int", "__AVR__ __AVR"),
}
_COMMON = (
    "__GNUC__=12 __GNUC_MINOR__=2 __GNUC_PATCHLEVEL__=0 __GNUC_STDC_INLINE__ __LYAP__ __ELF__ "
    "__CHAR_BIT__=8 __ORDER_LITTLE_ENDIAN__=1234 __ORDER_BIG_ENDIAN__=4321 __BYTE_ORDER__=1234 "
    "__ORDER_PDP_ENDIAN__=3412 __FLOAT_WORD_ORDER__=1234 __FLT_RADIX__=2 __FLT_EVAL_METHOD__=0 "
    "__USER_LABEL_PREFIX__= __ATOMIC_RELAXED=0 __ATOMIC_CONSUME=1 __ATOMIC_ACQUIRE=2 "
    '__ATOMIC_RELEASE=3 __ATOMIC_ACQ_REL=4 __ATOMIC_SEQ_CST=5 __VERSION__="12.2.0"'
)


def machine_for(compilation: Compilation, dialect: Dialect) -> Machine:
    machine = TARGETS[dialect.target]
    if compilation.char_signed is not None:
        machine = replace(machine, char_signed=compilation.char_signed)
    if compilation.short_enums is not None:
        machine = replace(machine, short_enums=compilation.short_enums)
    return machine


def unsigned(name: str) -> str:
    return "unsigned " + name.removeprefix("signed ")


@cache
def predefined(machine: Machine) -> tuple[str, ...]:
    """`-D` flags. The clock's macros are fixed, so that results do not depend on the day."""
    macros = _integer_macros(machine) | _float_macros(machine)
    macros |= {
        "DATE": '"Jan  1 1970"',
        "TIME": '"00:00:00"',
        "TIMESTAMP": '"Thu Jan  1 00:00:00 1970"',
        "SIZEOF_POINTER": machine.pointer,
        "SIZEOF_SIZE_T": machine.pointer,
        "SIZEOF_PTRDIFF_T": machine.pointer,
        "BIGGEST_ALIGNMENT": machine.max_align,
    }
    if not machine.char_signed:
        macros["CHAR_UNSIGNED"] = 1
    fixed = [f"-D{macro}" for macro in f"{_COMMON} {machine.identity}".split()]
    return (*fixed, *(f"-D__{name}__={value}" for name, value in macros.items()))


def _integer_macros(machine: Machine) -> dict[str, object]:
    sizes = dict(zip(INTEGER_NAMES, machine.integers, strict=True))
    macros: dict[str, object] = {}

    def describe(macro: str, name: str) -> None:
        base = name.removeprefix("unsigned ").removeprefix("signed ")
        is_unsigned = name.startswith("unsigned")
        suffix = "U" * (is_unsigned and sizes[base] >= sizes["int"]) + "L" * base.count("long")
        macros[f"{macro}_TYPE"] = name
        macros[f"{macro}_MAX"] = f"{(1 << 8 * sizes[base] - (not is_unsigned)) - 1}{suffix}"
        macros[f"{macro}_C_SUFFIX"] = suffix

    for macro, name in zip(("SCHAR", "SHRT", "INT", "LONG", "LONG_LONG"), sizes, strict=True):
        describe(macro, name)
        macros[f"SIZEOF_{name.upper().replace(' ', '_')}"] = sizes[name]
    for macro, size in (("8", 1), ("16", 2), ("32", 4), ("64", 8), ("MAX", 8)):
        describe(f"INT{macro}", machine.integer_of(size))
        describe(f"UINT{macro}", unsigned(machine.integer_of(size)))
    for size, fast in zip((1, 2, 4, 8), machine.fast, strict=True):
        describe(f"INT_FAST{8 * size}", machine.integer_of(fast))
        describe(f"UINT_FAST{8 * size}", unsigned(machine.integer_of(fast)))
    macros["WCHAR_MIN"] = "0U" if "unsigned" in machine.wchar else "(-__WCHAR_MAX__ - 1)"
    word = machine.integer_of(machine.pointer)
    for macro, name in (
        ("INTPTR", word),
        ("PTRDIFF", word),
        ("UINTPTR", unsigned(word)),
        ("SIZE", unsigned(word)),
        ("WCHAR", machine.wchar),
    ):
        describe(macro, name)
    return macros


def _float_macros(machine: Machine) -> dict[str, object]:
    macros: dict[str, object] = {}
    for macro, suffix, name, size in zip(
        ("FLT", "DBL", "LDBL"), ("F", "", "L"), FLOAT_NAMES, machine.floats, strict=True
    ):
        precision, top = FLOAT_FORMATS[size]
        macros[f"SIZEOF_{name.upper().replace(' ', '_')}"] = size
        names = ("DIG", "DECIMAL_DIG", "MIN_10_EXP", "MAX_10_EXP")
        values = {name: f"({value})" for name, value in zip(names, _DECIMAL[size], strict=True)}
        values |= {
            "MANT_DIG": str(precision),
            "MAX_EXP": str(top + 1),
            "MIN_EXP": f"({2 - top})",
            "MAX": f"{(1 << precision) - 1:#x}p{top + 1 - precision}{suffix}",
            "MIN": f"0x1p{1 - top}{suffix}",
            "EPSILON": f"0x1p{1 - precision}{suffix}",
            "DENORM_MIN": f"0x1p{2 - top - precision}{suffix}",
        }
        macros |= {f"{macro}_{name}": value for name, value in values.items()}
    return macros
