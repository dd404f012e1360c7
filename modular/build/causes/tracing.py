"""From each finding back to the origins that could each be called its cause."""

from __future__ import annotations

import re
from collections.abc import Iterator

from msgspec.structs import replace

from modular.build.causes.dependence import Dependence, Entering, Formal, Stored, width
from modular.build.causes.memory import Cell, Memory, Write
from modular.build.causes.nearest import Nearest, Start
from modular.build.causes.operands import Operands
from modular.build.causes.origins import Origin, on_line
from modular.build.link.program import Program
from modular.ir import instructions as ir
from modular.results import Finding, Frame, Result

_KNOWN = re.compile(r"([A-Za-z_$][\w$]*)\S* is in \[[^]]*\]")
_UNSTABLE = "a gain of"
_POLLED = ("volatile", "function", "contract", "input")
_RANKS = {"unsupported": 0, "overwritten": 2, "feedback": 3}
"""Among origins that are as near. Any other is an input, and has rank 1."""


def _placed(finding: Finding) -> list[Frame]:
    frames = [frame for frame in finding.chain if frame.position]
    return frames or [Frame(finding.function, finding.position)]


class Tracer:
    def __init__(self, result: Result, program: Program) -> None:
        self._result = result
        bounds = {name: f.bounds for f in result.functions for name in (f.id, *f.copies)}
        unreached = {name for f in result.not_reached for name in (f.id, *f.copies)}
        self.memory = Memory(
            program,
            [
                name
                for name in program.flows.calls
                if program.functions[name].facts.origin in ("source", "contract")
                if name not in unreached
            ],
        )
        self._graph = Dependence(self.memory, bounds)
        self._operands = Operands(self._graph)
        self._given_up = dict(self._whole_functions())

    def _whole_functions(self) -> Iterator[tuple[tuple[str, str], Origin]]:
        """The functions that were not analysed to the end, by name and file."""
        for function in self._result.functions:
            at, key = function.position, (function.name, function.file)
            refused = any(c.kind == "unsupported" and c.position == at for c in function.checks)
            if function.cut_short or refused:
                part = "limit" if function.cut_short else ""
                yield key, Origin("budget", function.id, at, function.name, part)

    def origins(self) -> list[list[Origin]]:
        """For each finding, at least one."""
        findings = self._result.findings
        starts = [list(self._starts(finding)) for finding in findings]
        nearest = Nearest(self._graph, (start for each in starts for start in each))
        return [
            self._chosen(finding, list(nearest.origins(each)))
            for finding, each in zip(findings, starts, strict=True)
        ]

    def _starts(self, finding: Finding) -> Iterator[Start]:
        """A parameter is followed up the finding's own calls, and only above them up all."""
        *calls, end = _placed(finding)
        edges = self._operands.of(end, finding.kind)
        for frame in reversed(calls) if finding.kind != "termination" or finding.needs else ():
            yield from (Start(edge, True) for edge in edges)
            formals = self._graph.formals(edges)
            edges = [
                edge
                for point, call in self._operands.calls(frame)
                for formal, cost in formals.items()
                if formal.function in self.memory.callees(point.function, call)
                for edge in self._graph.actual(point, call, formal, cost)
            ]
        nested = finding.kind == "termination" and not finding.needs
        yield from (Start(edge, nested) for edge in edges)

    def _chosen(self, finding: Finding, near: list[Origin]) -> list[Origin]:
        frames = _placed(finding)
        end = frames[-1]
        assert end.position is not None
        for frame in frames:
            if frame.position and (
                whole := self._given_up.get((frame.function, frame.position.file))
            ):
                return [whole]
        if finding.kind == "unsupported":
            parts = (part for _, part in self._operands.at(end))
            what = next((p.what for p in parts if isinstance(p, ir.Unsupported)), "")
            return [Origin("unsupported", what or end.reason, end.position, what, end.reason)]
        if finding.kind == "termination" and not (finding.needs and near):
            return self._of_loop(end, near)
        if finding.kind == "uninitialized" and (unset := self._unset(end)):
            return unset
        near = [origin for origin in near if origin.kind != "null" or finding.kind == "null"]
        loops = [origin for origin in near if origin.kind == "feedback"]
        inputs = [width(origin.type) for origin in near if origin.kind != "feedback"]
        unstable = any(_UNSTABLE in frame.known for frame in frames)
        if wider := [o for o in loops if unstable or width(o.type) > max(inputs, default=0)]:
            return wider
        best = min((_RANKS.get(origin.kind, 1) for origin in near), default=0)
        found = [origin for origin in near if _RANKS.get(origin.kind, 1) == best]
        return found or [self._unexplained(finding, end)]

    def _unexplained(self, finding: Finding, end: Frame) -> Origin:
        """The check itself is blamed, or the call that breaks what it needs."""
        for point, _ in self._operands.at(end):
            if origin := self.memory.unmodelled.get(point.function):
                return origin
        frame = _placed(finding)[0] if finding.needs else end
        return on_line("check", frame.position or finding.position, frame.function)

    def _of_loop(self, loop: Frame, near: list[Origin]) -> list[Origin]:
        """It waits if its exit depends on an input that it reads anew each time round."""
        assert loop.position is not None
        polled = [origin for origin in near if origin.kind in _POLLED]
        again = self._operands.repeated(loop) if polled else set()
        waits = [
            Origin("wait", origin.subject, loop.position, origin.name)
            for origin in polled
            if origin.position in again
        ]
        return waits or [on_line("loop", loop.position, loop.function)]

    def _unset(self, read: Frame) -> list[Origin]:
        """The locals that are read, or the bodiless functions that were to fill them."""
        assert read.position is not None
        cells: list[Cell] = []
        for point, part in self._operands.at(read):
            if isinstance(part, ir.Read):
                cells.append(Cell(point.function, part.name))
            elif isinstance(part, ir.Load):
                cells += self.memory.targets(point.function, part.address)
        cells = [cell for cell in cells if cell.function and self.memory.variable(cell)]
        tables = (self.memory.named, self.memory.indirect)
        sources = (w.source for cell in cells for table in tables for w in table.get(cell, ()))
        fillers = [s for s in sources if isinstance(s, Origin) and s.part == "argument"]
        return fillers or [
            Origin("unset", cell.function + cell.name, read.position, self.memory.variable(cell))
            for cell in cells
        ]

    def without_bystanders(self, finding: Finding) -> Finding:
        """Drops from `known` the variables that have no part in the check."""
        first, *rest = finding.known.split("; ")
        ranges = list(_KNOWN.finditer(first))
        if not ranges or first != ", ".join(match[0] for match in ranges):
            return finding
        cells: list[Cell] = []
        for node in self._graph.nearby(self._operands.of(_placed(finding)[0], finding.kind)):
            if isinstance(node, Entering | Stored | Formal):
                cells.append(node.cell)
            elif isinstance(node, Write) and node.address is not None:
                cells += self.memory.targets(node.point.function, node.address)
        names = set(map(self.memory.variable, cells))
        first = ", ".join(match[0] for match in ranges if match[1] in names or not names)
        return replace(finding, known="; ".join(filter(None, [first, *rest])))
