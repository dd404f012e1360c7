"""What would help with a finding, read off where the values at its check come from.

This is a flow-insensitive slice of the lowered code. It chooses words, and decides no verdict.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from msgspec import Struct
from msgspec.structs import replace

from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.ir import instructions as ir
from modular.results import Finding
from modular.witness.flow import nodes
from summaries.context import FOREIGN

_DEEPEST = 4
_KNOWN = re.compile(r"([A-Za-z_$][\w$]*)\S* is in \[[^]]*\]")


@dataclass
class _Origins:
    """The variables that feed some code, and the sources of any value among what feeds those."""

    names: set[str] = field(default_factory=set)
    externals: dict[str, None] = field(default_factory=dict)
    volatiles: dict[str, None] = field(default_factory=dict)


def _named(root: object) -> set[str]:
    return {node.name for node in nodes(root) if isinstance(node, ir.Read | ir.Address)}


class Adviser:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._externals = {
            call.callee.base
            for name in program.flows.calls
            for call in program.functions[name].facts.calls
            if not call.callee.depth and FOREIGN in program.flows.targets(name, call)
        }
        self._ids: dict[tuple[str, str], str] = {}
        for name in program.flows.calls:
            self._ids[bare(name), program.position(name).file] = name

    def advised(self, finding: Finding) -> Finding:
        """Adds `help`, and drops from `known` the variables that have no part in the check."""
        name = self._ids.get((finding.function, finding.position.file))
        if name is None or finding.kind == "unsupported":
            return finding
        function = self.program.function(name)
        origins = self._origins(name, self._seeds(name, finding.position, finding.kind), _DEEPEST)
        labels = {
            function.locals[n].label if n in function.locals else bare(n) for n in origins.names
        }
        first, *rest = finding.known.split("; ")
        ranges = list(_KNOWN.finditer(first))
        if origins.names and first == ", ".join(match[0] for match in ranges):
            first = ", ".join(match[0] for match in ranges if match[1] in labels)
        known = "; ".join(filter(None, [first, *rest]))
        return replace(finding, known=known, help=tuple(self._help(finding, origins)))

    def _help(self, finding: Finding, origins: _Origins) -> Iterable[str]:
        for external in list(origins.externals)[:2]:
            clause = "\\result != \\null" if finding.kind == "null" else "LOW <= \\result <= HIGH"
            yield (
                f"{bare(external)} has no body, so it may return anything; write "
                f"/*@ assigns \\nothing; ensures {clause}; */ before its prototype"
            )
        for volatile in list(origins.volatiles)[:1]:
            yield (
                f"each read of {volatile} may give any value; "
                "copy it to a local once, and test or clamp the copy"
            )
        variables = self.program.variables
        exposed = sorted(
            bare(name)
            for name in origins.names
            if name in variables
            and variables[name].escaped
            and not variables[name].constant
            and bare(name) not in origins.volatiles
        )
        if exposed and self._externals:
            writers = ", ".join(sorted(map(bare, self._externals))[:3])
            yield (
                f"a function with no body ({writers}) may write {exposed[0]}; "
                "say what it writes with /*@ assigns ...; */ before its prototype"
            )

    def _seeds(self, name: str, position: ir.Position, kind: str) -> list[Struct]:
        """The operands that are checked; for an assertion or a loop, the tests on its line."""
        sites = self.program.functions[name].source.sites
        blocks = self.program.function(name).blocks
        seeds: list[Struct] = []
        for node in nodes(blocks):
            if sites[getattr(node, "site", 0) or 0] != position:
                continue
            if isinstance(node, ir.Binary):
                seeds.append(node.right if kind == "division" else node)
            elif isinstance(node, ir.Subscript | ir.Unary | ir.Cast):
                seeds.append(node)
            elif isinstance(node, ir.Load | ir.Store):
                seeds.append(node.address)
            elif isinstance(node, ir.Call):
                seeds += node.arguments
            elif isinstance(node, ir.Fail | ir.Iterate):
                tests = (b.terminator for b in blocks if isinstance(b.terminator, ir.Branch))
                return [
                    test
                    for test in tests
                    if any(sites[getattr(n, "site", 0)].line == position.line for n in nodes(test))
                ]
        return seeds

    def _origins(self, name: str, seeds: list[Struct], depth: int) -> _Origins:
        function, found = self.program.function(name), _Origins()
        steps = [step for block in function.blocks for step in block.instructions]
        pending = _named(tuple(seeds))
        while pending:
            found.names |= pending
            fed, pending = pending, set()
            for step in steps:
                if isinstance(step, ir.Assign) and step.name in fed:
                    pending |= _named(step.value)
                    if isinstance(step.value, ir.Load) and step.value.volatile:
                        objects = sorted(n for n in _named(step.value) if "::" in n)
                        found.volatiles[bare(objects[0]) if objects else "a volatile object"] = None
                elif isinstance(step, ir.Store) and _named(step.address) & fed:
                    pending |= _named(step.value)
                elif isinstance(step, ir.Call) and step.result in fed:
                    pending |= _named(step.arguments)
                    self._follow(step.callee, found, depth)
            pending -= found.names
        return found

    def _follow(self, callee: ir.Expression, found: _Origins, depth: int) -> None:
        if not isinstance(callee, ir.FunctionAddress):
            return
        program = self.program
        if callee.name in self._externals:
            found.externals[callee.name] = None
        elif depth and callee.name in program.flows.calls and callee.name not in program.stored:
            below = self._origins(callee.name, [ir.Read(ir.RESULT, 0)], depth - 1)
            found.externals |= below.externals
            found.volatiles |= below.volatiles
