"""Makes the slice of a function for some of its base instances and their open checks.

It starts from what those instances know on entry. A call that it does not follow is replaced by
what the base analysis says of it. With state of the function's own, it is the body of an endless
loop.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import gcd

from modular.build.base.answers import stack_object
from modular.build.base.rounds import Base
from modular.build.link.function_facts import holds_pointers
from modular.build.link.program import Program
from modular.build.verdicts.failures import Key
from modular.build.verdicts.open_checks import OpenChecks
from modular.check.base import floating, integers
from modular.check.base.protocol import ANY_CELL, Call, CellOf, Reach, Summary, scalar_of
from modular.check.base.shared import Instance, reached
from modular.check.base.values import (
    AMBIENT,
    STACK,
    Content,
    Floats,
    Ints,
    Partial,
    Value,
    anything,
    content_of,
    is_finite,
    join,
    on_stack,
    parts_of,
)
from modular.check.slicing import Slicer, steps_of
from modular.ir import cfg
from modular.ir import instructions as ir
from modular.models.inputs.task import Slice, Task
from modular.models.memory.objects import CALLERS, EVERY_GLOBAL
from modular.models.numeric.values import hull
from summaries.context import ANYWHERE, FOREIGN, Aim
from summaries.rational import Interval
from summaries.summary import Spread
from summaries.types import Float, Layout, Leaf, Pointer, Scalar

_LOST = {
    Reach.ESCAPED.name: (FOREIGN,),
    Reach.ADDRESSED.name: (ANYWHERE, FOREIGN),
    Reach.EVERYTHING.name: (ANYWHERE, EVERY_GLOBAL, FOREIGN),
}


def _effect(summary: Summary, cell: str, invariant: Callable[[str], Content]) -> Content:
    """What a call leaves in a cell. It is ambient if the caller's value may stay."""
    value, unset, ambient = parts_of(dict(summary.outputs).get(cell, AMBIENT))
    found = content_of(value, unset, ambient and cell not in summary.killed)
    return join(found, invariant(cell)) if ambient and cell in summary.shared else found


class SliceBody:
    """`goals` are the open checks in the instances, and below the calls that it `follows`."""

    def __init__(
        self,
        program: Program,
        base: Base,
        opened: OpenChecks,
        task: Task,
        instances: Sequence[Instance],
        follows: Callable[[str], bool],
    ) -> None:
        self._program, self._base, self._task, self._instances = program, base, task, instances
        self._prefix, self._flow = on_stack(task.name, ""), cfg.control_flow(task.function)
        self._locals, self._escaped = dict(task.function.locals), list(task.escaped)
        self._outer: dict[str, str] = {}
        self._calls: dict[int, list[tuple[Call, Instance]]] = {}
        for call, callee in (pair for instance in instances for pair in instance.callees):
            self._calls.setdefault(call.site, []).append((call, callee))
        self._cut = {
            s for s, calls in self._calls.items() if not all(follows(c.function) for c, _ in calls)
        }
        self._steps = steps_of(task.function)
        self._add_cells()
        self.goals = self._goals(opened)

    def _add_cells(self) -> None:
        steps = self._steps
        for cell, numbers in (
            pair for instance in self._instances for pair in instance.outcome.uses
        ):
            for number in numbers:
                if 0 <= number < len(steps):
                    steps[number].reads.add(cell)
                elif 0 <= ~number < len(steps):
                    steps[~number].writes.add(cell)
        self._direct = {number: set(step.writes) for number, step in enumerate(steps)}
        for step in (step for step in steps if isinstance(step.code, ir.Call)):
            site = step.code.site  # type: ignore[union-attr]
            for call, callee in self._calls.get(site, ()):
                summary = callee.outcome.summary
                step.writes.update(summary.shared, (cell for cell, _ in summary.outputs))
                if site not in self._cut:
                    step.reads.update(summary.reads, (cell for cell, _ in call.context.cells))
                    step.reads.update([ANY_CELL] * _reads_anywhere(callee))

    def _goals(self, opened: OpenChecks) -> set[Key]:
        name, calls = self._task.name, self._calls
        cut = {
            key for site in self._cut for _, callee in calls[site] for key in opened.below[callee]
        }
        found = {key for instance in self._instances for key in opened.below[instance]} - cut
        summaries = (callee.outcome.summary for site in self._cut for _, callee in calls[site])
        left = (c for s in summaries for c in (s.result, *(content for _, content in s.outputs)))
        unsets = any(isinstance(content, Partial) and content.unset for content in left)
        # A check at any other site, such as that of an assigns clause, belongs to no one step.
        sites = {getattr(p, "site", 0) for step in self._steps for p in cfg.parts(step.code)}
        sites -= {0, self._task.function.assigns_site, *self._cut}
        # A slice does not follow where a copy of unknown place takes what is unset.
        strays = {i.function for i in reached(self._instances) if i.outcome.strays}
        return {
            key
            for key in found
            if (key.function != name or key.site in sites)
            and not (key.kind == "uninitialized" and unsets)
            and not (key.kind in ("index", "uninitialized") and key.function in strays)
            and key.kind != "unsupported"
        }

    def _wanted(self, opened: OpenChecks) -> set[tuple[int, str]]:
        """The goals as the function's own sites have them."""
        found = {(key.site, key.kind) for key in self.goals if key.function == self._task.name}
        for site, calls in self._calls.items():
            found |= {
                (site, k.kind)
                for _, callee in calls
                for k in opened.below[callee]
                if k in self.goals
            }
        return found

    def _aliases(self, name: str) -> Iterable[str]:
        if name in self._task.function.locals:
            return (name,)
        if name == ANY_CELL:
            return {name, *(n for step in self._steps for n in step.reads | step.writes)}
        return (name, *_LOST)

    def _name(self, object: str) -> str:
        """A local of another function becomes one of the slice."""
        if object.startswith(self._prefix) or not object.startswith(STACK):
            return object.removeprefix(self._prefix)
        if object not in self._outer:
            name = self._outer[object] = f"<outer>{len(self._outer)}"
            self._locals[name], escaped = stack_object(self._program, object)
            self._escaped += [name] * escaped
        return self._outer[object]

    def _spread(self, value: Value, type: Scalar) -> Spread:
        if isinstance(value, Ints):
            return Spread(integers.interval(value))
        if isinstance(value, Floats):
            assert isinstance(type, Float)
            return Spread(hull(floating.coded(value, type)))
        offsets = [each for _, each in value.targets] or [Ints(0, 0, 0)]
        stride = gcd(*(o.stride for o in offsets), *(o.lo - offsets[0].lo for o in offsets))
        phase = offsets[0].lo % stride if stride else offsets[0].lo
        targets = tuple(sorted(self._name(target) for target, _ in value.targets))
        aim = Aim(targets, stride, phase) if all(map(is_finite, offsets)) else Aim(targets, 1)
        present = Interval(int(not value.null), int(bool(targets)))
        return Spread(hull(map(integers.interval, offsets)), present, aim)

    def _given(self, cell: str, content: Content) -> Iterator[ir.Given]:
        value, unset, ambient = parts_of(content)
        if value is not None:
            object, leaves, offset = self._base.answers.locate(cell)
            values = self._spread(value, self._base.answers[CellOf(cell)].type)
            sure = not (unset or ambient)
            yield from (ir.Given(self._name(object), leaf, offset, values, sure) for leaf in leaves)

    def _scalar(self, name: str, value: Value) -> ir.Given:
        type = self._locals[name].layout.leaves[0].type
        return ir.Given(name, 0, 0, self._spread(value, type), True)

    def _on_entry(self, cell: str) -> Content | None:
        """None if no instance reads what is there, or it is unset."""
        found = []
        for instance in self._instances:
            value, unset, ambient = parts_of(dict(instance.context.cells).get(cell, AMBIENT))
            found += [content_of(value, unset, False)] * (value is not None or unset)
            if ambient and cell in instance.outcome.summary.reads:
                found.append(self._base.invariant(cell))
            elif ambient and cell.startswith(STACK):
                found.append(Partial(None, True))
            elif ambient:
                return None
        return functools.reduce(join, found)

    def _prologue(self, names: set[str], kept: Sequence[str]) -> list[ir.Instruction]:
        function, given = self._task.function, list[ir.Given]()
        root = self._instances[0].context.root
        steps: list[ir.Instruction] = []
        for index, name in enumerate(function.parameters):
            if root:
                steps.append(ir.Havoc(name, 0))
            elif scalar_of(function.locals[name].layout) and (
                name in names or not function.locals[name].register
            ):
                values = (instance.context.arguments[index] for instance in self._instances)
                joined = functools.reduce(join, (v for v in values if v is not None))  # type: ignore[arg-type]
                assert not isinstance(joined, Partial)
                given.append(self._scalar(name, joined))
        for cell in sorted(filter(_is_cell, names)) if root != "entry" else ():
            if self._base.answers.locate(cell)[0] not in kept and (content := self._on_entry(cell)):
                given += self._given(cell, content)
        lost = () if root == "entry" else (CALLERS,)
        return [*steps, ir.Suppose(0, lost, tuple(given))]

    def _instead(
        self, number: int, call: ir.Call, names: set[str], is_goal: bool
    ) -> list[ir.Instruction] | None:
        """For a call that is not followed; None if it does not return."""
        steps: list[ir.Instruction] = []
        operands = [(call.callee, None), *((a.value, a.type) for a in call.arguments)]
        for value, type in operands if is_goal else ():
            name = f"<argument>{len(self._locals)}"
            kind = type or _pointer(self._task)
            self._locals[name] = ir.Local(Layout(kind.size, (Leaf("", 0, kind),)), True)
            steps.append(ir.Assign(name, value, call.site))
        calls, direct = self._calls[call.site], self._direct[number]
        plain = isinstance(call.callee, ir.FunctionAddress) and not calls[0][0].context.root
        summaries = [c.outcome.summary for _, c in calls if c.outcome.summary.returns]
        if plain and not summaries:
            return steps or None
        given: list[ir.Given] = []
        for cell in sorted(filter(_is_cell, self._steps[number].writes & names)):
            effects = [_effect(summary, cell, self._base.invariant) for summary in summaries]
            effects += [AMBIENT] * (not plain)
            if cell in direct:
                effects.append(
                    Partial(anything(self._base.answers[CellOf(cell)].type), False, True)
                )
            given += self._given(cell, functools.reduce(join, effects))
        results = [parts_of(s.result)[0] for s in summaries if s.result is not None]
        lost = tuple(sorted({owner for reach in direct & _LOST.keys() for owner in _LOST[reach]}))
        if call.result is not None and plain and results and all(results):
            given.append(self._scalar(call.result, functools.reduce(join, results)))  # type: ignore[arg-type]
            return [*steps, ir.Suppose(call.site, lost, tuple(given))]
        for leaf, each in enumerate(self._locals[call.result].layout.leaves) if call.result else ():
            values = self._spread(anything(each.type), each.type)
            given.append(
                ir.Given(
                    call.result or "", leaf, None if each.dimensions else each.offset, values, True
                )
            )
        return [*steps, ir.Suppose(call.site, lost, tuple(given))]

    def _own_state(self, names: set[str]) -> tuple[str, ...]:
        """The globals that it reads and writes, and that only calls of the function touch."""
        written = {name for step in self._steps for name in step.writes} & names
        objects = {self._base.answers.locate(cell)[0] for cell in filter(_is_cell, written)}
        variables = ((n, self._program.variables.get(n)) for n in sorted(objects))
        return tuple(
            n
            for n, v in variables
            if v and self._task.name in v.owners and not holds_pointers(v.layout)
        )

    def built(self, opened: OpenChecks, repeated: bool, all_checks: bool) -> Slice | None:
        """One that is `repeated` must have all the instances; it is None if it has no state."""
        wanted = self._wanted(opened)
        sites = {site for site, _ in wanted}
        goals = {
            number
            for number, step in enumerate(self._steps)
            if step.block in self._flow.position
            and any(getattr(part, "site", None) in sites for part in cfg.parts(step.code))
        }
        for number, step in enumerate(self._steps):
            if (
                isinstance(step.code, ir.Call)
                and step.code.site in self._cut
                and number not in goals
            ):
                step.reads = set()
        slicer = Slicer(self._task.function, self._flow, self._steps)
        needed, names = slicer.needed(goals, self._aliases)
        kept = self._own_state(names) if repeated else ()
        if repeated and not kept:
            return None
        replaced = {
            number: self._instead(number, step.code, names, number in goals)
            for number, step in enumerate(self._steps)
            if number in needed and isinstance(step.code, ir.Call) and step.code.site in self._cut
        }
        live = {site for instance in self._instances for site in instance.outcome.live}
        dead = {
            n
            for n, b in enumerate(self._task.function.blocks)
            if b.site is not None and b.site not in live
        }
        count = len(self._task.function.blocks)
        blocks = slicer.sliced(
            needed, replaced, dead, ir.Jump(count + 1) if repeated else ir.Return()
        )
        prologue = self._prologue(names, kept)
        unset = [
            ir.Declare(name)
            for name in self._locals
            if repeated and (name in names or not self._locals[name].register)
        ]
        start = ir.Block((*[ir.Iterate(0)] * repeated, *unset, *prologue), ir.Jump(count))
        body = (ir.Block((), ir.Jump(count + 1)), *blocks[1:], blocks[0], start)
        function = ir.Function((), dict(self._locals), body)
        return Slice(
            function,
            None if all_checks else tuple(sorted(wanted)),
            kept,
            tuple(self._escaped),
            self._task.unordered,
        )


def _is_cell(name: str) -> bool:
    return "|" in name


def _pointer(task: Task) -> Scalar:
    return Pointer(task.options.dialect.machine.pointer)


def _reads_anywhere(instance: Instance) -> bool:
    return any(cell == ANY_CELL for below in reached([instance]) for cell, _ in below.outcome.uses)
