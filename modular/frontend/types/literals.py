"""The types and values of numbers, characters and strings."""

from __future__ import annotations

import re
from fractions import Fraction

from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types.ctype import REAL, CType, Integer, Opaque, Types
from modular.ir import constant_folding
from modular.ir.instructions import IntConstant

MAX_DIGITS = 4000

_INTEGER = re.compile(r"(0x[0-9a-f]+|0b[01]+|0[0-7]*|[1-9]\d*)(u?l{0,2}|l{1,2}u)")
_DECIMAL = re.compile(r"(?=\.?\d)(?=.*[.e])(\d*)\.?(\d*)(?:e([+-]?\d+))?([fl]?)")
_HEXADECIMAL = re.compile(r"0x(?=\.?[0-9a-f])([0-9a-f]*)\.?([0-9a-f]*)p([+-]?\d+)([fl]?)")
_UNMODELLED = re.compile(r"[\d.]+(e[+-]?\d+)?([fl]?[ij][fl]?|f\d+x?|d[fdl]|q|u?[hl]*[rk]|bf16)")
_ELEMENT = re.compile(r"\\([0-7]{1,3})|\\x([0-9a-fA-F]+)|\\(u\w{4}|U\w{8})|\\(.)|(.)", re.DOTALL)
_ESCAPES = dict(zip("abfnrtveE", "\a\b\f\n\r\t\v\x1b\x1b", strict=True))


def constant(token: Token, types: Types, exact: bool) -> tuple[CType, constant_folding.Constant]:
    """With `exact`, as in annotations, a fraction with no suffix is a real number."""
    if token.value[-1] == "'":
        return _character(token, types)
    text = token.value.lower()
    if len(text) > MAX_DIGITS:
        raise fault(token, f"the number is over the limit of {MAX_DIGITS:,} digits")
    if match := _INTEGER.fullmatch(text):
        return _integer(token, match[1], match[2], types)
    if match := _DECIMAL.fullmatch(text) or _HEXADECIMAL.fullmatch(text):
        whole, fraction, exponent, suffix = match.groups()
        radix, base, cap = (16, 2, 40_000) if text[:2] == "0x" else (10, 10, 10_000)
        value = Fraction(int(whole + fraction, radix), radix ** len(fraction))
        value *= Fraction(base) ** max(-cap, min(int(exponent or 0), cap))
        plain = "float" if types.machine.single_constants else "double"
        ctype = types.floats[{"f": "float", "": plain, "l": "long double"}[suffix]]
        ctype = REAL if exact and not suffix else ctype
        return ctype, constant_folding.rounded(value, ctype.scalar)
    if _UNMODELLED.fullmatch(text):
        return Opaque(f"the constant {token.value}", 16, 8), IntConstant(0)
    raise fault(token, f"invalid number '{token.value}'")


def _integer(token: Token, digits: str, suffix: str, types: Types) -> tuple[Integer, IntConstant]:
    is_decimal = digits[0] != "0"
    value = int(digits, 0 if is_decimal or digits[1:2] in ("x", "b") else 8)
    signs = ("unsigned ",) if "u" in suffix else ("",) if is_decimal else ("", "unsigned ")
    for name in ("int", "long", "long long")[suffix.count("l") :]:
        is_open = types.machine.c90 and name != "int" and not types.int.scalar.unbounded
        for sign in (*signs, *["unsigned "] * is_open):
            if constant_folding.fits(value, types.integers[sign + name].scalar):
                return types.integers[sign + name], IntConstant(value)
    if types.int.scalar.unbounded:
        return types.integers["long long"], IntConstant(value)
    if value >> 64:
        raise fault(token, f"the integer constant {token.value} is too large for any type")
    widest = "__int128" if types.machine.pointer == 8 else "unsigned long long"
    return types.integers[widest], IntConstant(value)


def _character(token: Token, types: Types) -> tuple[Integer, IntConstant]:
    element, units = string([token], types)
    if not token.value.startswith("'"):
        return element, IntConstant(units[-1])
    if len(units) == 1:
        return types.int, IntConstant(units[0])
    value = int.from_bytes(bytes(unit % 256 for unit in units)[-types.int.scalar.size :], "big")
    return types.int, IntConstant(constant_folding.wrap(value, types.int.scalar))


def string(tokens: list[Token], types: Types) -> tuple[Integer, list[int]]:
    """The element type and the elements of adjacent literals, without the final zero."""
    prefixes = [token.value[: token.value.index(token.value[-1])] for token in tokens]
    element = {
        "L": types.integers[types.machine.wchar],
        "u": types.sized(2, False),
        "U": types.sized(4, False),
    }.get(max(prefixes), types.char)
    size = element.scalar.size
    encoding = {1: "utf-8", 2: "utf-16-le", 4: "utf-32-le"}[size]
    units: list[int] = []
    for token, prefix in zip(tokens, prefixes, strict=True):
        for octal, hexadecimal, universal, escape, char in _ELEMENT.findall(
            token.value[len(prefix) + 1 : -1]
        ):
            if octal or hexadecimal:
                units.append(int(octal, 8) if octal else int(hexadecimal, 16))
                continue
            try:
                char = chr(int(universal[1:], 16)) if universal else char
                data = (char or _ESCAPES.get(escape, escape)).encode(encoding, "surrogateescape")
            except (ValueError, OverflowError):
                raise fault(token, "invalid character in a literal") from None
            units += [
                int.from_bytes(data[i : i + size], "little") for i in range(0, len(data), size)
            ]
    return element, [constant_folding.wrap(unit, element.scalar) for unit in units]
