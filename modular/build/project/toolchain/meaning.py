"""The flags that change what C means. Each is modelled here, or refused."""

from __future__ import annotations

import re
from collections.abc import Sequence

from msgspec.structs import replace

from modular.ir.target import Machine

_LOOSE = ("-funsafe-math-optimizations", "-fassociative-math", "-freciprocal-math")
_LOOSE_TOO = ("-ffinite-math-only", "-fapprox-func", "-fno-honor-nans", "-fno-honor-infinities")
_REFUSED = {
    "big-endian byte order": r"-mbig-endian|-EB|-meb|-mbe(8|32)|-fsso-struct=big-endian",
    "an int of 8 bits": r"-mint8",
    "a pointer that is no standard integer": r"-mlarge",
    "Microsoft's bit-fields": r"-mms-bitfields",
    "a least size of structs": r"-mstructure-size-boundary=(32|64)|-mabi=(apcs-gnu|atpcs)",
    "a character set that does not extend ASCII": r"(?i)-fexec-charset=(ibm|ebcdic|utf-?[13]).*",
    "another wide character set": r"(?i)-fwide-exec-charset=(?!utf-?(16|32)le).*",
}


def value_of(flags: Sequence[str], prefix: str) -> str:
    """The last one wins."""
    return next((f.removeprefix(prefix) for f in reversed(flags) if f.startswith(prefix)), "")


def switch(flags: Sequence[str], on: str, off: str = "") -> bool | None:
    """The last word on -f`on`, if there is one. -f`off` is its opposite."""
    meanings = {f"-f{on}": True, f"-fno-{on}": False, f"-f{off}": False, f"-fno-{off}": True}
    return next((meanings[flag] for flag in reversed(flags) if flag in meanings), None)


def _chosen(said: bool | None, usual: bool) -> bool:
    return usual if said is None else said


def configured(machine: Machine, flags: Sequence[str], is_gcc: bool) -> Machine:
    """The machine under the flags. Raises `ValueError` with what is not modelled."""
    for what, pattern in _REFUSED.items():
        for flag in filter(re.compile(pattern).fullmatch, flags):
            raise ValueError(f"{what} ({flag})")
    is_strict = switch(flags, "trapv") or switch(flags, "strict-overflow")
    return replace(
        machine,
        char_signed=_chosen(switch(flags, "signed-char", "unsigned-char"), machine.char_signed),
        short_enums=_chosen(switch(flags, "short-enums"), machine.short_enums),
        wchar="unsigned short" if switch(flags, "short-wchar") else machine.wchar,
        unsigned_fields=_chosen(
            switch(flags, "unsigned-bitfields", "signed-bitfields"), machine.unsigned_fields
        ),
        packed=bool(switch(flags, "pack-struct")),
        pack=int(value_of(flags, "-fpack-struct=") or 0),
        tagged_members=bool(switch(flags, "ms-extensions") or switch(flags, "plan9-extensions")),
        wraps=bool(switch(flags, "wrapv")) and not is_strict,
        single_constants=bool(switch(flags, "single-precision-constant")),
        c90=machine.c90 or _is_c90(flags),
        fused=machine.fused if _contracts(flags, is_gcc) else (),
        links_late=any(flag.startswith("-flto") for flag in flags),
        loose_floats=_loosening(flags) or machine.loose_floats,
    )


def _is_c90(flags: Sequence[str]) -> bool:
    standards = [flag for flag in flags if flag == "-ansi" or flag.startswith("-std=")]
    return any(re.search("ansi|89$|90$|199409", last) for last in standards[-1:])


def _contracts(flags: Sequence[str], is_gcc: bool) -> bool:
    """Unless it is told, gcc fuses in its own dialects and not in ISO's."""
    if said := value_of(flags, "-ffp-contract="):
        return said != "off"
    return not (is_gcc and value_of(flags, "-std=").startswith(("c", "iso")))


def _loosening(flags: Sequence[str]) -> str:
    fast = switch(flags, "fast-math")
    if fast or (fast is None and value_of(flags, "-O") == "fast"):
        return "-ffast-math" if fast else "-Ofast"
    if (model := value_of(flags, "-ffp-model=")) not in ("", "precise", "strict"):
        return f"-ffp-model={model}"
    if (mode := value_of(flags, "-fdenormal-fp-math=")) not in ("", "ieee", "ieee,ieee"):
        return f"-fdenormal-fp-math={mode}"
    if "-mdaz-ftz" in flags:
        return "-mdaz-ftz"
    for flag in _LOOSE + _LOOSE_TOO:
        name = flag.removeprefix("-f").removeprefix("no-")
        if switch(flags, name) is (not flag.startswith("-fno-")):
            return flag
    return ""


def recodes(flags: Sequence[str]) -> bool:
    """Whether a literal holds other bytes than its file does."""
    sets = (value_of(flags, f"-f{side}-charset=") or "utf8" for side in ("input", "exec"))
    return len({name.lower().replace("-", "") for name in sets}) > 1
