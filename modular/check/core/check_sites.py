"""The checks that a function's text has, whether or not any path gets to them."""

from __future__ import annotations

from collections.abc import Iterator

from modular.ir import instructions as ir
from modular.ir.cfg import parts
from modular.models.inputs.task import Task
from modular.models.libc import libm
from modular.models.libc.builtins import BUILTINS
from modular.models.transfer.edge_facts import CheckKind, Key
from summaries.rational import EVERYTHING
from summaries.types import Float, Int


def _access(address: ir.Expression) -> tuple[CheckKind, ...]:
    """None for a variable or its members; an array of declared length has its own subscript."""
    address = ir.base_of(address)
    return () if isinstance(address, ir.Address | ir.Device) else ("null", "index")


def _call(callee: ir.Expression) -> tuple[CheckKind, ...]:
    if not isinstance(callee, ir.FunctionAddress):
        return ("null",)
    name = BUILTINS.get(callee.name, ("",))[0]
    if name in ("pow", "fmod") or (
        name in libm.FUNCTIONS and libm.FUNCTIONS[name].domain != EVERYTHING
    ):
        return ("domain",)
    return ("index",) if name in ("memcpy", "memmove", "memset") else ()


def _kinds(part: object) -> Iterator[CheckKind]:
    match part:
        case ir.Binary(op, type):
            if op in ("/", "%"):
                yield "division"
            if op in ("<<", ">>"):
                yield "shift"
            elif isinstance(type, Float):
                yield "float-overflow"
            elif type.signed and not type.unbounded and op in "+-*/%":
                yield "overflow"
        case ir.Unary("-", Int(signed=True, unbounded=False)):
            yield "overflow"
        case ir.Cast(Int(), Float()):
            yield "conversion"
        case ir.Cast(Float() as type, Float() as source) if type.max_exponent < source.max_exponent:
            yield "float-overflow"
        case ir.Subscript():
            yield "index"
        case ir.Load(_, address) | ir.Store(_, address):
            yield from _access(address)
        case ir.Call(callee):
            yield from _call(callee)
        case ir.Fail(kind):
            yield kind


def own_checks(task: Task) -> Iterator[Key]:
    function = task.function
    for block in function.blocks:
        for part in (p for step in (*block.instructions, block.terminator) for p in parts(step)):
            for kind in _kinds(part):
                if kind not in task.options.ignored:
                    yield Key(part.site, kind)  # type: ignore[attr-defined]
    if function.assigns is not None and "contract" not in task.options.ignored:
        yield Key(function.assigns_site, "contract")
