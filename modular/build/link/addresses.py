"""The addresses that only the linker knows: those of aliases, and of objects in flash."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, cast

from msgspec import Raw
from msgspec.structs import astuple, replace

from modular.build.link.function_facts import facts_of
from modular.build.link.units import Definition
from modular.ir import instructions as ir
from summaries.codec import decode, encode


def _renamed(node: Any, names: Mapping[str, str]) -> Any:
    if isinstance(node, ir.Address | ir.FunctionAddress):
        return replace(node, name=names.get(node.name, node.name))
    if isinstance(node, tuple):
        return tuple(_renamed(child, names) for child in node)
    return type(node)(*_renamed(astuple(node), names)) if _is_ir(node) else node


def _is_ir(node: object) -> bool:
    return type(node).__module__ == ir.__name__


def without_aliases(definition: Definition, targets: Mapping[str, str]) -> Definition:
    """A function that only calls an alias is left as it is: the alias's body passes the call on."""
    old = definition.facts
    if old.origin == "stored" or targets.keys().isdisjoint((*old.functions, *old.mentioned)):
        return definition
    function = _renamed(decode(bytes(definition.body), ir.Function), targets)
    source = _renamed(definition.source, targets)
    facts = facts_of(function, with_sites=bool(source.unsequenced))
    if facts.unsupported:
        mentioned, written = {*old.mentioned, *facts.mentioned}, {*old.written, *facts.written}
        facts = replace(facts, mentioned=tuple(sorted(mentioned)), written=tuple(sorted(written)))
    return Definition(facts, source, Raw(encode(function)))


def relocated(
    variable: ir.Global, targets: Mapping[str, str], is_flash: Callable[[str], bool]
) -> ir.Global:
    """Its initial addresses lead past aliases, and into flash."""

    def final(value: ir.Expression) -> ir.Expression:
        if isinstance(value, ir.IntConstant | ir.FloatConstant):
            return value
        value = cast(ir.Expression, _renamed(value, targets))
        base = ir.base_of(value)
        if not (isinstance(base, ir.Address) and is_flash(base.name)):
            return value
        if isinstance(value, ir.Offset) and isinstance(value.index, ir.IntConstant):
            return ir.Offset(base, ir.IntConstant(value.index.value * value.scale + ir.FLASH), 1)
        return ir.Offset(value, ir.IntConstant(ir.FLASH), 1)

    initial = variable.initial and tuple((at, kind, final(v)) for at, kind, v in variable.initial)
    return replace(variable, initial=initial, flash=False)
