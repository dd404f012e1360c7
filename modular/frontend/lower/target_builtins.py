"""The built-ins for single instructions of ARM and AVR, which CMSIS and avr-libc rest on."""

from __future__ import annotations

import re
from functools import partial

from pycparser import c_ast

from modular.frontend.lower import calls, constants, expressions, lvalues, operators, sequencing
from modular.frontend.lower.bindings import NOTHING, Ready, Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.parser import Node

# They change no variable.
_IDLE = re.compile(
    r"arm_(nop|wfi|wfe|sevl?|yield|dmb|dsb|isb|clrex)|sat_imm_check|avr_(delay_cycles|nops?|wdr)"
)
# They compute a number from numbers. It is taken to be any of its type.
_COMPUTING = re.compile(
    r"arm_(([su]h?|u?q)(add|sub|asx|sax)(8|16)?|[su]sat16|[su]xta?b16|usada?8|sel|rbit|get_fpscr"
    r"|sm(la|ls|ua|us)l?dx?|smla[bw][bt]|smlat[bt]|crc32c?[bhw])"
)


def lower(cx: Context, name: str, node: Node) -> Value | None:
    """`name` is without its `__builtin_`. None if it is not one of these."""
    at, arguments = node.coord, calls.arguments_of(node)
    if name in ("arm_ssat", "arm_usat") and len(arguments) == 2:
        return _saturated(cx, name == "arm_ssat", *arguments)
    if not (_IDLE.fullmatch(name) or _COMPUTING.fullmatch(name)):
        return None
    steps = [partial(expressions.value_of, cx, part) for part in arguments]
    for value in sequencing.unsequenced(cx, steps, at):
        lvalues.discard(cx, value, at)
    if _IDLE.fullmatch(name):
        return NOTHING
    is_signed = name[4] in "sq" and name != "arm_sel"
    return cx.havoc(cx.types.sized(8 if "ld" in name else 4, is_signed), at)


def _saturated(cx: Context, signed: bool, operand: Node, width: Node) -> Value:
    at, bits = operand.coord, min(max(constants.integer(cx, width) - signed, 0), 31)
    given = operators.convert(cx, expressions.value_of(cx, operand), cx.types.int, at)
    x = Ready(lvalues.hold(cx, given, at), at)
    ends = (-(1 << bits) * signed, (1 << bits) - 1)
    low, high = (Ready(operators.integer(cx, end), at) for end in ends)
    capped = c_ast.TernaryOp(c_ast.BinaryOp(">", x, high, at), high, x, at)
    value = expressions.value_of(
        cx, c_ast.TernaryOp(c_ast.BinaryOp("<", x, low, at), low, capped, at)
    )
    return operators.convert(cx, value, cx.types.sized(4, signed), at)
