"""The values of globals that no one function's analysis sees: initial ones, and unseen writes."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

from modular.build.engine.on_demand import Node
from modular.build.link.function_facts import Place
from modular.build.link.program import Program
from modular.build.verdicts.failures import Key, Uses
from modular.ir.instructions import Position
from modular.models.memory.access_paths import global_label, is_within, label_of
from modular.models.memory.objects import clobberers, constant_datum
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.values import anything, hull
from modular.models.transfer.edge_facts import shown
from summaries.polynomial import Polynomial
from summaries.rational import Interval, Q
from summaries.types import Layout, Pointer

Ranges = list[tuple[str, Interval]]


def _any(label: str, layout: Layout) -> Ranges:
    return [
        (label_of(label, leaf.path), shown(anything(leaf.type).number, leaf.type))
        for leaf in layout.leaves
        if not isinstance(leaf.type, Pointer)
    ]


class Statics:
    def __init__(self, program: Program, uses: Uses) -> None:
        self.program, self.uses = program, uses
        self._initial = functools.cache(self._initial_ranges)
        self._stored = {name for stored in program.stored.values() for name in stored.names}

    def _initial_ranges(self, name: str) -> Ranges:
        declared, label, found = self.program.symbols.globals[name], global_label(name), []
        if declared.initial is None:
            return _any(label, declared.layout)
        for lane in (Lane(name, 0, leaf) for leaf in declared.layout.leaves):
            if isinstance(lane.type, Pointer):
                continue
            values, given = [], set()
            for offset, type, expression in declared.initial:
                if lane.type == type and lane.contains(offset):
                    datum = constant_datum(expression, type)
                    values.append(
                        datum.range({}) if isinstance(datum, Polynomial) else anything(type).number
                    )
                    given.add(offset)
                elif lane.overlaps(offset, type):
                    values.append(anything(lane.type).number)
            if not values or lane.elements(lane.span, len(given)) is None:
                values.append(Interval(0, 0))
            found.append((label_of(label, lane.leaf.path), shown(hull(values), lane.type)))
        return found

    def _interrupted(self, function: str) -> Ranges:
        """The locals that a handler may write, if only by calling outside code."""
        program = self.program
        names = [name for owner, name in program.flows.interrupted if owner == function]
        names += program.escaped_locals(function) if program.handlers_call_out else ()
        found = (program.function(function).locals.get(name) for name in names)
        return [pair for local in found if local for pair in _any(local.label, local.layout)]

    def unseen(self, nodes: Sequence[Node]) -> Ranges:
        """What is to be added to the bounds that the analyses of one function give."""
        program = self.program
        found = [p for name in {node.name for node in nodes} for p in self._interrupted(name)]
        lost = {owner for node in nodes for owner in node.analysis.lost}
        for name in {name for node in nodes for name in node.analysis.statics}:
            variable = program.variables[name]
            foreign = program.initial(name) is None or name in self._stored
            if not variable.constant and (foreign or lost & clobberers(variable)):
                found += _any(global_label(name), variable.layout)
            else:
                found += self._initial(name) + self._written_elsewhere(name, nodes)
        return found

    @functools.cached_property
    def _kept(self) -> set[int]:
        return self.program.flows.kept()

    def _written_elsewhere(self, name: str, own: Sequence[Node]) -> Ranges:
        """A static local is written outside its function only if a pointer to it is kept."""
        variable, label = self.program.variables[name], global_label(name)
        if name.count("::") < 2 or variable.constant or not variable.addressed:
            return []
        if variable.escaped:
            return _any(label, variable.layout)
        if self.program.flows.pointers.target("", Place(name)) not in self._kept:
            return []
        seen = (
            n.analysis for n in self.uses.callees if name in n.analysis.statics and n not in own
        )
        return [pair for each in seen for pair in each.bounds.items() if is_within(pair[0], label)]

    def assumptions(self) -> Iterator[tuple[str, Position]]:
        """Nothing checks what the users of a library write."""
        program = self.program
        limits = () if program.entries else program.limited_statics.values()
        for name, path, _ in (limit for each in limits for limit in each):
            variable = program.variables[name]
            if not variable.constant and (variable.escaped or not variable.private):
                text = f"the library's users keep {global_label(name)}{path} within its limit"
                yield text, program.symbols.declared_at[name]

    def broken_limits(self, reached: Sequence[str]) -> Iterator[tuple[Key, str]]:
        """Each is shown in the function that the limit names or, if that never runs, at a root."""
        program = self.program
        if not program.parts.settings.limit or not reached:
            return
        for function, limits in program.limited_statics.items():
            for limit in limits:
                if reason := self._breach(*limit):
                    yield Key(function if function in reached else reached[-1], 0, "limit"), reason
        for function in reached:
            for name, bound in program.options(function).limits:
                if _exceeds(self._interrupted(function), name, bound):
                    reason = f"|{name}| may exceed {float(Q(bound)):g}: a handler may write it"
                    yield Key(function, 0, "limit"), reason

    def _breach(self, name: str, path: str, bound: str) -> str:
        program, variable = self.program, self.program.variables[name]
        label = global_label(name) + path
        reason = f"|{label}| may exceed {float(Q(bound)):g}"
        if _exceeds(self._initial(name), label, bound):
            return f"{reason} from the start"
        reached = name in self._stored or (program.stored and variable.escaped)
        if reached and not variable.constant:
            anyhow = _exceeds(_any(global_label(name), variable.layout), label, bound)
            return f"{reason}: a function that is given as a summary may write it" * anyhow
        return ""


def _exceeds(ranges: Ranges, name: str, bound: str) -> bool:
    return any(is_within(label, name) and r.magnitude > Q(bound) for label, r in ranges)
