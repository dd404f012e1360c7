"""What C means on a target: its types, their layout, and the macros that its gcc predefines."""

from __future__ import annotations

from functools import cache
from typing import Literal

from msgspec.structs import replace

from summaries.types import Record

INTEGER_NAMES = ("char", "short", "int", "long", "long long")
FLOAT_NAMES = ("float", "double", "long double")
# Bytes of storage -> (precision, largest exponent).
FLOAT_FORMATS = {4: (24, 127), 8: (53, 1023), 16: (64, 16383)}
_QUADRUPLE = (113, 16383)
_DECIMAL = {
    24: (6, 9, -37, 38),
    53: (15, 17, -307, 308),
    64: (18, 21, -4931, 4932),
    113: (33, 36, -4931, 4932),
}

Target = Literal["x86_64", "arm32", "avr", "riscv32", "xtensa", "msp430", "aarch64"]


class Machine(Record, frozen=True, cache_hash=True):
    """A target, as one file's flags configure it."""

    name: str
    integers: tuple[int, ...]
    """Sizes, in the order of `INTEGER_NAMES`."""
    floats: tuple[int, ...]
    """Sizes, in the order of `FLOAT_NAMES`."""
    pointer: int
    max_align: int
    """A scalar is aligned to its size, or to this if that is less."""
    char_signed: bool
    wchar: str
    quadruple: bool = False
    """Whether a float of 16 bytes is binary128, and not x87's extended format."""
    bare_align: int = 0
    """What `aligned` with no number asks for, if that is not `max_align`."""
    unnamed_fields_align: bool = False
    """Whether a bit-field with no name passes its type's alignment on to the struct."""
    fields_straddle: bool = False
    """Whether a bit-field may cross a boundary of its type."""
    unsigned_fields: bool = False
    """Whether a bit-field is unsigned unless it is declared `signed`."""
    short_enums: bool = False
    signed_enums: bool = False
    """Whether an enum with no negative member prefers a signed type."""
    packed: bool = False
    """Whether every struct is."""
    pack: int = 0
    """The `#pragma pack` that a file starts with."""
    tagged_members: bool = False
    """Whether a struct's tag or typedef name alone declares an anonymous member."""
    long_int32: bool = False
    """Whether `int32_t` is `long` though `int` would do, as on bare metal."""
    wraps: bool = False
    """Whether signed `+`, `-`, `*` and `<<` wrap round."""
    single_constants: bool = False
    """Whether a floating constant with no suffix is a `float`."""
    c90: bool = False
    """Whether a decimal constant that does not fit `long` is unsigned."""
    fused: tuple[int, ...] = ()
    """The sizes of the floats whose products the compiler may add without rounding them."""
    links_late: bool = False
    """Whether the linker optimises, so that a product may come from another file."""
    loose_floats: str = ""
    """The flag, if any, that frees the compiler from IEEE arithmetic."""

    @property
    def fast(self) -> tuple[int, ...]:
        """The sizes of `int_fast8_t` to `int_fast64_t`."""
        if self.pointer == 8:
            return (1, 8, 8, 8)
        word = self.integers[2]
        return (1 if self.name == "avr" else word, word, 4, 8)

    def format_of(self, size: int) -> tuple[int, int]:
        """The precision and the largest exponent of the float of that many bytes."""
        if size <= 8:
            return FLOAT_FORMATS[size]
        return _QUADRUPLE if self.quadruple else FLOAT_FORMATS[16]

    def integer_of(self, size: int) -> str:
        """The name of the signed type of that many bytes."""
        names = [n for n, s in zip(INTEGER_NAMES, self.integers, strict=True) if s == size]
        return "int" if "int" in names else names[0].replace("char", "signed char")

    def sizes(self) -> Machine:
        """Only what the files of one program must agree on."""
        usual = TARGETS.get(self.name) or replace(TARGETS["x86_64"], name=self.name)
        quadruple = self.quadruple if 16 in self.floats else usual.quadruple
        sized = replace(usual, integers=self.integers, floats=self.floats, pointer=self.pointer)
        return replace(sized, quadruple=quadruple)


_ILP16, _ILP32, _LP64 = (1, 2, 2, 4, 8), (1, 2, 4, 4, 8), (1, 2, 4, 8, 8)
_UINT = "unsigned int"
TARGETS = {
    machine.name: machine
    for machine in (
        Machine("x86_64", _LP64, (4, 8, 16), 8, 16, True, "int"),
        Machine("arm32", _ILP32, (4, 8, 8), 4, 8, False, _UINT, unnamed_fields_align=True),
        Machine("avr", _ILP16, (4, 4, 4), 2, 1, True, "int", fields_straddle=True),
        Machine("riscv32", _ILP32, (4, 8, 16), 4, 16, False, "int", True, long_int32=True),
        Machine("xtensa", _ILP32, (4, 8, 8), 4, 16, False, "unsigned short", long_int32=True),
        Machine("msp430", _ILP16, (4, 8, 8), 2, 2, False, "long"),
        Machine("aarch64", _LP64, (4, 8, 16), 8, 16, False, _UINT, True, unnamed_fields_align=True),
    )
}
_IDENTITIES = {
    "x86_64": "__x86_64__ __x86_64 __amd64__ __LP64__ _LP64 __SIZEOF_INT128__=16",
    "arm32": "__arm__ __ARMEL__ __ARM_EABI__ __thumb__ __ARM_32BIT_STATE",
    "avr": "__AVR__ __AVR",
    "riscv32": "__riscv __riscv_xlen=32",
    "xtensa": "__xtensa__ __XTENSA__ __XTENSA_EL__",
    "msp430": "__MSP430__",
    "aarch64": "__aarch64__ __AARCH64EL__ __ARM_64BIT_STATE __ARM_ARCH=8 __ARM_ARCH_ISA_A64 "
    "__LP64__ _LP64 __SIZEOF_INT128__=16",
}
_COMMON = (
    "__GNUC__=12 __GNUC_MINOR__=2 __GNUC_PATCHLEVEL__=0 __GNUC_STDC_INLINE__ __ELF__ "
    "__CHAR_BIT__=8 __ORDER_LITTLE_ENDIAN__=1234 __ORDER_BIG_ENDIAN__=4321 __BYTE_ORDER__=1234 "
    "__ORDER_PDP_ENDIAN__=3412 __FLOAT_WORD_ORDER__=1234 __FLT_RADIX__=2 __FLT_EVAL_METHOD__=0 "
    "__USER_LABEL_PREFIX__= __ATOMIC_RELAXED=0 __ATOMIC_CONSUME=1 __ATOMIC_ACQUIRE=2 "
    '__ATOMIC_RELEASE=3 __ATOMIC_ACQ_REL=4 __ATOMIC_SEQ_CST=5 __VERSION__="12.2.0"'
)


def unsigned(name: str) -> str:
    return "unsigned " + name.removeprefix("signed ")


@cache
def predefined(machine: Machine) -> tuple[str, ...]:
    """`-D` flags."""
    macros = _integer_macros(machine) | _float_macros(machine)
    macros |= {
        "SIZEOF_POINTER": machine.pointer,
        "SIZEOF_SIZE_T": machine.pointer,
        "SIZEOF_PTRDIFF_T": machine.pointer,
        "BIGGEST_ALIGNMENT": machine.bare_align or machine.max_align,
    }
    if not machine.char_signed:
        macros["CHAR_UNSIGNED"] = 1
    fixed = [f"-D{macro}" for macro in f"{_COMMON} {_IDENTITIES.get(machine.name, '')}".split()]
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
        name = "long" if size == 4 and machine.long_int32 else machine.integer_of(size)
        describe(f"INT{macro}", name)
        describe(f"UINT{macro}", unsigned(name))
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
        ("CHAR16", unsigned(machine.integer_of(2))),
        ("CHAR32", str(macros["UINT32_TYPE"])),
    ):
        describe(macro, name)
    return macros


def _float_macros(machine: Machine) -> dict[str, object]:
    macros: dict[str, object] = {}
    for macro, suffix, name, size in zip(
        ("FLT", "DBL", "LDBL"), ("F", "", "L"), FLOAT_NAMES, machine.floats, strict=True
    ):
        precision, top = machine.format_of(size)
        macros[f"SIZEOF_{name.upper().replace(' ', '_')}"] = size
        names = ("DIG", "DECIMAL_DIG", "MIN_10_EXP", "MAX_10_EXP")
        values = {n: f"({value})" for n, value in zip(names, _DECIMAL[precision], strict=True)}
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
