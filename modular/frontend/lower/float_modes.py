"""The liberties that flags let a compiler take with floating-point arithmetic."""

from __future__ import annotations

from modular.frontend.lower.scope import Context
from modular.frontend.syntax.tokens import Token
from modular.ir import instructions as ir
from modular.ir.cfg import parts
from summaries.types import Float


def refuse_loose_arithmetic(cx: Context, at: Token) -> None:
    """Under `-ffast-math` and its kin, a function that computes with floats is not modelled."""
    flag = cx.types.machine.loose_floats
    if flag and any(map(_rounds, (p for block in cx.blocks() for p in parts(block)))):
        cx.drafts[0].instructions.insert(0, ir.Unsupported(cx.site(at), f"floats with {flag}"))


def _rounds(part: object) -> bool:
    is_operation = isinstance(part, ir.Binary | ir.Compare | ir.Cast | ir.Argument)
    types = (getattr(part, "type", None), getattr(part, "source", None))
    return is_operation and any(isinstance(type, Float) and not type.exact for type in types)
