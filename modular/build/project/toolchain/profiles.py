"""What a compiler that cannot be asked would answer, by its name and its flags."""

from __future__ import annotations

import re
from collections.abc import Sequence

from msgspec.structs import replace

from modular.build.project.toolchain.meaning import value_of
from modular.ir.target import TARGETS, Machine

# A compiler's name, or clang's triple. An unknown triple is no clue that another may overrule.
_NAMES = {
    "aarch64": r"aarch64(?!_be)|arm64(?!_32)",
    "arm32": r"(arm|thumb)(v[\w.]+)?(?<!eb)(-|$)|armcc|iccarm|tiarmclang",
    "avr": r"avr(?!32)|iccavr",
    "riscv32": r"riscv|iccriscv",
    "xtensa": r"xtensa",
    "msp430": r"msp430|icc430",
    "x86_64": r"x86_64-(?!.*(mingw|w64|windows|cygwin|gnux32))",
}
_FLAGS = {
    "arm32": r"-mthumb|-mcpu=(cortex-[mr]|arm)|-march=armv[4-7]|-march=armv8(\.1)?-m",
    "avr": r"-mmcu=(at|avr)",
    "riscv32": r"-march=rv32",
    "msp430": r"-mmcu=msp430",
}
# A core's architecture, and the precision of its optional FPU as in `__ARM_FP`.
_CORES = {
    "m0": ("6M", 0),
    "m0plus": ("6M", 0),
    "m1": ("6M", 0),
    "m3": ("7M", 0),
    "m4": ("7EM", 4),
    "m7": ("7EM", 14),
    "m23": ("8M_BASE", 0),
    "m33": ("8M_MAIN", 4),
    "m35p": ("8M_MAIN", 4),
    "m55": ("8M_MAIN", 14),
    "m85": ("8M_MAIN", 14),
    **dict.fromkeys(("r4", "r4f", "r5", "r7", "r8"), ("7R", 12)),
    **dict.fromkeys(("a5", "a7", "a8", "a9", "a15"), ("7A", 12)),
}
_AVR_FAMILIES = r"ATXMEGA|ATMEGA|ATTINY"
_NOT_GNU = ("-U__GNUC__", "-U__GNUC_MINOR__", "-U__GNUC_PATCHLEVEL__", "-U__GNUC_STDC_INLINE__")
_FOR_ANY_TARGET = re.compile(
    r"-std=((c|gnu)(89|9[09x]|1[178x])|iso9899:(199[09]|199409|201[178]))|-ansi|-trigraphs"
    r"|-ffreestanding|-fhosted"
)
_UNPROFILED = re.compile(
    r"-fshort-double|-mlong-double-\d+|-mfpmath=(?!sse$).*|-mno-sse2?|-m(long-)?double=(?!32$|64$).*"
)

Profile = tuple[Machine, list[str]]


def target_of(name: str, flags: Sequence[str]) -> str | None:
    """The built-in target that a command is for, if that is plain."""
    triple = value_of(flags, "--target=") or value_of(flags, "-arch\0")
    named = (target for target, pattern in _NAMES.items() if re.match(pattern, triple or name))
    flagged = (t for t, pattern in _FLAGS.items() if any(re.match(pattern, f) for f in flags))
    target = next(named, None) or (None if triple else next(flagged, None))
    if target == "riscv32":
        widths = (value_of(flags, "-march="), value_of(flags, "-mabi="), triple or name)
        is_narrow = re.search(r"rv32|ilp32|riscv32|riscv-none|iccriscv", next(filter(None, widths)))
        return target if is_narrow else None
    return None if {"-m32", "-mx32", "-mabi=ilp32"} & {*flags} else target


def profile(target: str, name: str, flags: Sequence[str]) -> Profile:
    """The machine before the flags of `meaning`, and preprocessor flags for the further macros."""
    _refuse_unprofiled(flags)
    machine, macros = _VARIANTS.get(target, _plain)(TARGETS[target], name, flags)
    level = value_of(flags, "-O")
    if any(flag.startswith("-O") for flag in flags) and level != "0":
        macros += ["__OPTIMIZE__", *["__OPTIMIZE_SIZE__"] * (level in ("s", "z"))]
    if "clang" in name:
        machine = replace(machine, fused=(4, 8))
        macros += ["__clang__", "__clang_major__=14"]
    if name in ("armclang", "armcc"):
        macros.append(f"__ARMCC_VERSION={6160001 if name == 'armclang' else 5060960}")
    is_vendor = name == "armcc" or name.startswith("icc")
    if is_vendor:
        machine = replace(machine, short_enums=True, unsigned_fields=True, char_signed=False)
        machine = replace(machine, signed_enums=name != "armcc", long_int32=False)
        own = ["__CC_ARM"] if name == "armcc" else [f"__{name.upper()}__", "__IAR_SYSTEMS_ICC__=9"]
        macros += own
    standard = filter(_FOR_ANY_TARGET.fullmatch, flags)
    return machine, [*(f"-D{macro}" for macro in macros), *_NOT_GNU * is_vendor, *standard]


def sized(target: str, flags: Sequence[str]) -> Machine:
    """The target with the sizes that an unknown compiler's flags ask for."""
    _refuse_unprofiled(flags)
    machine = TARGETS[target]
    if value_of(flags, "-mdouble=") or value_of(flags, "-mlong-double="):
        return _with_doubles(machine, flags, 8 * machine.floats[1])
    return machine


def _refuse_unprofiled(flags: Sequence[str]) -> None:
    for flag in filter(_UNPROFILED.fullmatch, flags):
        raise ValueError(f"{flag} unless it can ask the compiler")


def _plain(machine: Machine, name: str, flags: Sequence[str]) -> Profile:
    """AArch64 and the ESP32's cores always have the fused instruction."""
    has_it = "-mfma" in flags or any(flag.startswith("-march=") for flag in flags)
    fused = {"aarch64": (4, 8), "xtensa": (4,)}.get(machine.name, (4, 8) if has_it else ())
    return replace(machine, fused=fused), []


def _arm(machine: Machine, name: str, flags: Sequence[str]) -> Profile:
    cpu = value_of(flags, "-mcpu=").replace("m0+", "m0plus")
    core = re.match(r"(?:cortex-)?([amr]\d+(?:plus|p)?)?", cpu)
    version, precision = _CORES.get((core and core[1]) or "", ("", 14))
    if named := re.match(r"armv(\d)(?:\.1)?(e?)s?-?([amr]?)(\.\w+)?", value_of(flags, "-march=")):
        version = "".join(part or "" for part in named.groups()).upper().replace(".", "_")
    version = version or "4T"
    macros = [f"__ARM_ARCH={version[0]}", f"__ARM_ARCH_{version}__"]
    if kind := re.search("[AMR]", version):
        macros.append(f"__ARM_ARCH_PROFILE={ord(kind[0])}")
    if version[0] >= "7" and version != "8M_BASE":
        macros += [
            "__thumb2__",
            "__ARM_FEATURE_SAT",
            "__ARM_FEATURE_CLZ",
            "__ARM_FEATURE_UNALIGNED",
        ]
        macros += ["__ARM_FEATURE_DSP", "__ARM_FEATURE_SIMD32"] * (
            version != "7M" and "nodsp" not in cpu
        )
    fpu, is_gnu = value_of(flags, "-mfpu="), not name.startswith(("icc", "armc"))
    triple = value_of(flags, "--target=") or name
    abi = value_of(flags, "-mfloat-abi=") or ("soft" if is_gnu and "hf" not in triple else "hard")
    if fpu not in ("", "auto"):
        precision = 0 if fpu in ("none", "softvfp") else 4 if re.search("[-_]sp", fpu) else 14
    precision = 0 if abi == "soft" or "nofp" in cpu else precision
    if precision:
        macros += [
            f"__ARM_FP={precision}",
            "__ARM_FEATURE_FMA",
            *["__ARM_PCS_VFP"] * (abi == "hard"),
        ]
    macros += ["__VFP_FP__", *["__SOFTFP__"] * (not precision)]
    is_bare_gcc = is_gnu and not re.search("linux|clang", name + triple)
    machine = replace(machine, short_enums=is_bare_gcc or name == "tiarmclang")
    fused = () if not precision else (4,) if precision == 4 else (4, 8)
    return replace(machine, long_int32=is_bare_gcc, fused=fused), macros


def _with_doubles(machine: Machine, flags: Sequence[str], usual: int) -> Machine:
    double = int(value_of(flags, "-mdouble=") or usual) // 8
    long = int(value_of(flags, "-mlong-double=") or 0) // 8
    return replace(machine, floats=(4, double, max(long, double)))


def _avr(machine: Machine, name: str, flags: Sequence[str]) -> Profile:
    part = value_of(flags, "-mmcu=")
    device = re.sub(_AVR_FAMILIES, lambda m: "AT" + m[0][2:].lower(), part.upper())
    macros = [f"__AVR_{device}__", f"__AVR_DEVICE_NAME__={part}"] if part else []
    return _with_doubles(machine, flags, 32), macros


def _msp430(machine: Machine, name: str, flags: Sequence[str]) -> Profile:
    part = value_of(flags, "-mmcu=").upper()
    if name == "msp430-gcc":  # mspgcc, which came before msp430-elf-gcc
        machine = replace(machine, char_signed=True, fields_straddle=True, wchar="int")
    usual = 32 if name in ("icc430", "msp430-gcc") else 64
    return _with_doubles(machine, flags, usual), [f"__{part}__"] if part else []


def _riscv(machine: Machine, name: str, flags: Sequence[str]) -> Profile:
    letters = value_of(flags, "-march=")[4:].partition("_")[0].replace("g", "imafd") or "imac"
    named = {"m": "mul div muldiv", "a": "atomic", "c": "compressed", "e": "32e", "f": "fdiv fsqrt"}
    macros = [f"__riscv_{word}" for letter in letters for word in named.get(letter, "").split()]
    fused = (4, 8) if "d" in letters else (4,) if "f" in letters else ()
    macros += [f"__riscv_flen={8 * fused[-1]}"] if fused else []
    if not (march := value_of(flags, "-march=")) or "inx" in march:
        fused = (4, 8)  # a compiler's own default may have an FPU, and Zfinx is one
    abi = {"f": "single", "d": "double"}.get(value_of(flags, "-mabi=")[-1:], "soft")
    return replace(machine, fused=fused), [*macros, f"__riscv_float_abi_{abi}"]


_VARIANTS = {"arm32": _arm, "avr": _avr, "msp430": _msp430, "riscv32": _riscv}
