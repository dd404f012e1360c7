"""Replaces a call by a copy of its callee's body, in the lowered form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from modular.ir import instructions as ir
from modular.ir.cfg import control_flow
from summaries.types import Scalar

T = TypeVar("T")

SCOPE = ":"
"""A copied local is labelled `function:variable`."""


def _moved(node: T, names: Mapping[str, str], first_site: int) -> T:
    """An instruction, terminator or expression, with other locals and sites."""
    if isinstance(node, tuple):
        items: Any = tuple(_moved(item, names, first_site) for item in node)
        return items  # type: ignore[no-any-return]
    if not isinstance(node, msgspec.Struct) or type(node).__module__ != ir.__name__:
        return node
    changes: dict[str, object] = {}
    for key, value in msgspec.structs.asdict(node).items():
        if key == "site" and value is not None:
            changes[key] = value + first_site
        elif key in ("name", "result"):
            changes[key] = names.get(value, value)
        elif key == "role":
            # An entry point's own precondition is assumed, and a callee's must not pass for it.
            changes[key] = ""
        else:
            changes[key] = _moved(value, names, first_site)
    return replace(node, **changes)


def _scalar(local: ir.Local) -> Scalar | None:
    leaves = local.layout.leaves
    return leaves[0].type if len(leaves) == 1 and not leaves[0].dimensions else None


class Body:
    """A function that is ready to be copied; `name` is how C names it."""

    def __init__(self, name: str, function: ir.Function, sites: tuple[ir.Position, ...]) -> None:
        self.name, self.function, self.sites = name, function, sites
        self.flow = control_flow(function)
        live = self.flow.live[0][0].difference(function.parameters)
        self.unset = {n for n, local in function.locals.items() if local.register and n in live}
        """The registers that may be read before they are set."""
        self.size = sum(len(block.instructions) + 1 for block in function.blocks)

    def fits(self, call: ir.Call, result: ir.Local | None) -> bool:
        """Whether the call's arguments and result need no conversion."""
        locals_ = self.function.locals
        if len(call.arguments) != len(self.function.parameters):
            return False
        for argument, name in zip(call.arguments, self.function.parameters, strict=True):
            local = locals_[name]
            if argument.layout is None and argument.type != _scalar(local):
                return False
            if argument.layout is not None and (local.register or argument.layout != local.layout):
                return False
        own = locals_.get(ir.RESULT)
        if result is None or own is None:
            return result is None
        if own.register:
            return result.register and _scalar(own) == _scalar(result)
        return not result.register and own.layout == result.layout

    def prologue(self, call: ir.Call, names: Mapping[str, str], site: int) -> list[ir.Instruction]:
        """Passes the arguments. Nothing is left of the locals of an earlier time through."""
        function = self.function
        steps: list[ir.Instruction] = []
        for argument, name in zip(call.arguments, function.parameters, strict=True):
            local, new = function.locals[name], names[name]
            if local.register:
                steps.append(ir.Assign(new, argument.value, site))
            elif argument.type is None or argument.layout is not None:
                ends = ir.Address(new), argument.value
                steps += [ir.Declare(new), ir.Copy(local.layout, *ends, call.site, local.constant)]
            else:
                store = ir.Store(argument.type, ir.Address(new), argument.value, site)
                steps += [ir.Declare(new, zeroed=True), replace(store, initial=local.constant)]
        begun = {i.name for i in function.blocks[0].instructions if isinstance(i, ir.Declare)}
        begun.update(function.parameters)
        for name, local in function.locals.items():
            if name in self.unset if local.register else name not in begun:
                steps.append(ir.Declare(names[name]))
        return steps

    def epilogue(self, call: ir.Call, names: Mapping[str, str]) -> list[ir.Instruction]:
        """Hands the result over, and then ends the lives of the locals in memory."""
        locals_ = self.function.locals
        steps: list[ir.Instruction] = []
        if call.result is not None and locals_[ir.RESULT].register:
            steps.append(ir.Assign(call.result, ir.Read(names[ir.RESULT], call.site), call.site))
        elif call.result is not None:
            ends = ir.Address(call.result), ir.Address(names[ir.RESULT])
            steps += [ir.Declare(call.result), ir.Copy(locals_[ir.RESULT].layout, *ends, call.site)]
        return steps + [ir.Release(names[n]) for n, local in locals_.items() if not local.register]


def spliced(host: Body, callees: Mapping[tuple[int, int], Body]) -> Body:
    """The host, with the call at each (block, instruction) replaced by that body.

    Blocks stay in the order of the text, so that straight code has only forward jumps.
    """
    locals_, sites = dict(host.function.locals), list(host.sites)
    starts = [0]
    for number, block in enumerate(host.function.blocks):
        bodies = (callees.get((number, index)) for index in range(len(block.instructions)))
        starts.append(starts[-1] + 1 + sum(len(b.function.blocks) + 1 for b in bodies if b))
    blocks: list[ir.Block] = []
    for number, block in enumerate(host.function.blocks):
        steps: list[ir.Instruction] = []
        site = block.site
        for index, call in enumerate(block.instructions):
            body = callees.get((number, index))
            if body is None or not isinstance(call, ir.Call):
                steps.append(call)
                continue
            names = {name: f"{name}~{len(sites)}" for name in body.function.locals}
            for name, local in body.function.locals.items():
                own = local.label and SCOPE not in local.label
                label = f"{body.name}{SCOPE}{local.label}" if own else local.label
                locals_[names[name]] = replace(local, label=label)
            steps += body.prologue(call, names, len(sites))
            first = len(blocks) + 1
            after = first + len(body.function.blocks)
            blocks.append(ir.Block(tuple(steps), ir.Jump(first), site))
            for copy in _moved(body.function.blocks, names, len(sites)):
                returns = isinstance(copy.terminator, ir.Return)
                end = ir.Jump(after) if returns else _aimed(copy.terminator, range(first, after))
                blocks.append(replace(copy, terminator=end))
            sites += body.sites
            steps, site = body.epilogue(call, names), None
        blocks.append(ir.Block(tuple(steps), _aimed(block.terminator, starts), site))
    function = replace(host.function, locals=locals_, blocks=tuple(blocks))
    return Body(host.name, function, tuple(sites))


def _aimed(terminator: ir.Terminator, places: list[int] | range) -> ir.Terminator:
    match terminator:
        case ir.Jump(target):
            return ir.Jump(places[target])
        case ir.Branch(condition, then, otherwise):
            return ir.Branch(condition, places[then], places[otherwise])
    return terminator
