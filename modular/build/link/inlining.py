"""`--inline`: the paper's global analysis, in which a caller's model holds its callees' bodies.

The program is rewritten and linked again. All that follows is the usual analysis of that program.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from msgspec import Raw
from msgspec.structs import replace

from modular.build.link.function_facts import bare, facts_of
from modular.build.link.inline_call import SCOPE, Body, spliced
from modular.build.link.program import Parts, Program
from modular.build.link.units import Definition, Unit
from modular.ir import instructions as ir
from summaries.codec import encode

MAX_SIZE = 50_000
"""Instructions in one function. Inlining can double a program at each level of its calls."""


class Inlined(Program):
    """`written` is the program as it was. `taken` lists the functions that each one now holds."""

    def __init__(self, written: Program, is_builtin: Callable[[str], bool]) -> None:
        inliner = _Inliner(written)
        for name in sorted(written.flows.calls):
            if name in written.functions and written.functions[name].facts.origin == "source":
                inliner.body(name)
        self.written, self.taken = written, inliner.taken
        super().__init__(inliner.parts(), is_builtin)


class _Inliner:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.bodies: dict[str, Body] = {}
        self.taken: dict[str, set[str]] = {}
        self.notes: dict[ir.Note, None] = {}

    def opaque(self, name: str) -> str:
        """Why nothing may be moved into or out of a function; "" if it may."""
        if self.program.functions[name].facts.unsupported:
            return "has a construct that is not modelled"
        if self.program.unordered(name):
            return "depends on an order of evaluation that C leaves open"
        if self.program.flows.punned and self.program.functions[name].source.recasts:
            return "may let a pointer be read as a number"
        return ""

    def watched(self, name: str) -> list[str]:
        options = self.program.options(name)
        return [*options.tighten, *(variable for variable, _ in options.limits)]

    def obstacle(self, name: str) -> str:
        """Why a function is never inlined; "" if it can be."""
        program, function = self.program, self.program.function(name)
        symbols = program.symbols
        shared = {bare(variable) for variable in program.functions[name].facts.mentioned}
        if name in program.flows.cycles:
            return "is recursive"
        if function.variadic:
            return "takes a variable number of arguments"
        if function.assigns is not None or name in symbols.contracts:
            return "has a contract that is proved of it alone"
        if name in symbols.assumptions:
            return "has several definitions"
        if any(text.replace("[", ".").partition(".")[0] in shared for text in self.watched(name)):
            return "has a global under --limit or --tighten"
        return self.opaque(name)

    def refusal(self, host: Body, block: int, call: ir.Call, name: str, size: int) -> str:
        """Why this call of `name` stays a call; "" if it need not."""
        if reason := self.obstacle(name):
            return reason
        body = self.body(name)
        if not body.fits(call, host.function.locals[call.result] if call.result else None):
            return "is called with other types than it is defined with"
        if call.final:
            return "is declared not to return, and is not defined so"
        if call.result and ir.RESULT in body.unset:
            return "may return no value"
        if _may_stay(body) and any(loop.forever for loop in host.flow.around(block)):
            return "may exit or stay for ever, which would give the endless loop here a way out"
        return "would make its caller too large" if size + body.size > MAX_SIZE else ""

    def body(self, name: str) -> Body:
        """The function with its callees in it, and theirs in them."""
        if name not in self.bodies:
            program = self.program
            host = Body(bare(name), program.function(name), program.functions[name].source.sites)
            size, callees, taken = host.size, {}, set()
            for (block, index), call, callee in self.calls(host):
                if reason := self.opaque(name):
                    text = f"nothing is inlined into {bare(name)}, which {reason}"
                    self.notes[ir.Note(host.sites[0], text)] = None
                elif reason := self.refusal(host, block, call, callee, size):
                    text = f"{bare(callee)} is not inlined: it {reason}"
                    self.notes[ir.Note(host.sites[call.site], text)] = None
                else:
                    callees[block, index] = self.body(callee)
                    size += self.body(callee).size
                    taken |= {callee, *self.taken.get(callee, ())}
            self.bodies[name] = spliced(host, callees) if callees else host
            if callees:
                self.taken[name] = taken
        return self.bodies[name]

    def calls(self, host: Body) -> Iterator[tuple[tuple[int, int], ir.Call, str]]:
        """The direct calls of functions that have a body in the source."""
        for number in host.flow.position:
            for index, step in enumerate(host.function.blocks[number].instructions):
                if isinstance(step, ir.Call) and isinstance(step.callee, ir.FunctionAddress):
                    found = self.program.functions.get(step.callee.name)
                    if found is not None and found.facts.origin == "source":
                        yield (number, index), step, step.callee.name

    def definition(self, name: str, old: Definition) -> Definition:
        if name not in self.taken or old.facts.digest != self.program.functions[name].facts.digest:
            return old
        body = self.bodies[name]
        source = replace(old.source, sites=body.sites, unsequenced=())
        facts = facts_of(body.function, with_sites=False)
        return Definition(facts, source, Raw(encode(body.function)))

    def parts(self) -> Parts:
        """A limit on a local, or a request to tighten it, also applies to each of its copies."""
        parts = self.program.parts
        tighten, limit = list(parts.settings.tighten), list(parts.settings.limit)
        for host, taken in sorted(self.taken.items()):
            for name in sorted(taken):
                options, prefix = self.program.options(name), f"{bare(host)}.{bare(name)}{SCOPE}"
                tighten += [prefix + variable for variable in options.tighten]
                limit += [f"{prefix}{variable}={bound}" for variable, bound in options.limits]
        units: list[Unit] = [
            replace(unit, functions={n: self.definition(n, d) for n, d in unit.functions.items()})
            for unit in parts.units
        ]
        units[:1] = [replace(unit, notes=(*unit.notes, *self.notes)) for unit in units[:1]]
        settings = replace(parts.settings, tighten=tuple(tighten), limit=tuple(limit))
        return replace(parts, settings=settings, units=tuple(units))


def _may_stay(body: Body) -> bool:
    ends = (body.function.blocks[number].terminator for number in body.flow.position)
    return any(loop.forever for loop in body.flow.loops.values()) or any(
        isinstance(end, ir.Stop) and end.reason == "exit" for end in ends
    )
