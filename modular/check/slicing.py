"""Backward slices: the steps of a function that some of them depend on, by data or by control.

Dependence through registers and cells ignores the order of steps. A branch that nothing needed
depends on is replaced by a jump to where its ways meet again. That keeps every run, and adds some.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from modular.ir import cfg
from modular.ir import instructions as ir

END = -1
"""Where every run ends."""


@dataclass
class Step:
    """An instruction or a terminator, and the registers and cells that it reads and may write."""

    block: int
    code: ir.Instruction | ir.Terminator
    reads: set[str] = field(default_factory=set)
    writes: set[str] = field(default_factory=set)


def steps_of(function: ir.Function) -> list[Step]:
    """In order, with their registers. Cells are for the caller to add.

    A step that takes the address of a local depends on those that start and end its life.
    """
    found = []
    for number, block in enumerate(function.blocks):
        for code in (*block.instructions, block.terminator):
            named = (p.name for p in cfg.parts(code) if isinstance(p, ir.Read | ir.Address))
            reads = function.locals.keys() & named
            written = code.result if isinstance(code, ir.Call) else getattr(code, "name", None)
            every = function.locals if isinstance(code, ir.Unsupported) else ()
            found.append(Step(number, code, reads, {*every, *([written] if written else [])}))
    return found


def _meeting_points(
    function: ir.Function, flow: cfg.Flow
) -> tuple[dict[int, list[int]], dict[int, int]]:
    """Each block's successors and its nearest postdominator. A failure or a loop may end a run."""
    import networkx

    after: dict[int, list[int]] = {}
    for number in flow.position:
        block = function.blocks[number]
        after[number] = list(cfg.successors(block))
        fails = any(isinstance(step, ir.Fail) for step in block.instructions)
        loop = flow.loops.get(number)
        endless = loop is not None and all(
            loop.blocks.issuperset(cfg.successors(function.blocks[b])) for b in loop.blocks
        )
        after[number] += [END] * (fails or endless or not after[number])
    backward = networkx.DiGraph((b, a) for a, targets in after.items() for b in targets)
    return after, dict(networkx.immediate_dominators(backward, END))


class Slicer:
    def __init__(self, function: ir.Function, flow: cfg.Flow, steps: list[Step]) -> None:
        self._function, self._flow, self._steps = function, flow, steps
        after, self._meeting = _meeting_points(function, flow)
        self._deciders: dict[int, list[int]] = {}
        for source, targets in after.items():
            for block in targets:
                while block not in (self._meeting[source], END):
                    self._deciders.setdefault(block, []).append(source)
                    block = self._meeting[block]
        self._ends = {step.block: number for number, step in enumerate(steps)}
        self._writers: dict[str, list[int]] = {}
        for number, step in enumerate(steps):
            for name in step.writes if step.block in flow.position else ():
                self._writers.setdefault(name, []).append(number)

    def needed(
        self, goals: Iterable[int], aliases: Callable[[str], Iterable[str]]
    ) -> tuple[set[int], set[str]]:
        """The steps, and what they read. A write of one of a name's `aliases` may change it."""
        steps, names, blocks = set[int](), set[str](), set[int]()
        pending = list(goals)
        while pending:
            if (number := pending.pop()) in steps:
                continue
            steps.add(number)
            step = self._steps[number]
            for name in {alias for read in step.reads - names for alias in aliases(read)} - names:
                names.add(name)
                pending += self._writers.get(name, ())
            if step.block not in blocks:
                blocks.add(step.block)
                pending += [self._ends[source] for source in self._deciders.get(step.block, ())]
        marked = {b for block in blocks for loop in self._flow.around(block) for b in loop.blocks}
        laps = [
            number
            for number, step in enumerate(self._steps)
            if isinstance(step.code, ir.Iterate) and number not in steps and step.block in marked
            if not blocks.isdisjoint(self._flow.innermost[step.block].blocks)
        ]
        return self.needed([*steps, *laps], aliases) if laps else (steps, names)

    def sliced(
        self,
        needed: set[int],
        replaced: Mapping[int, list[ir.Instruction] | None],
        dead: set[int],
        end: ir.Terminator,
    ) -> list[ir.Block]:
        """A step that is `replaced` by None ends the run, as the `dead` blocks do.

        Others go to `end`.
        """
        blocks, never = list[ir.Block](), ir.Stop("assume", 0)
        code: list[ir.Instruction] = []
        stopped = False
        for number, step in enumerate(self._steps):
            if number != self._ends[step.block]:
                instead = (
                    replaced.get(number, [step.code])
                    if number in needed or isinstance(step.code, ir.Fail)
                    else []
                )
                stopped |= instead is None
                code += () if stopped else instead  # type: ignore[arg-type]
                continue
            last = step.code
            assert isinstance(last, ir.Terminator)
            if stopped or step.block in dead or step.block not in self._flow.position:
                code, last = code * (step.block not in dead), never
            elif isinstance(last, ir.Branch) and number not in needed:
                meeting = self._meeting[step.block]
                last = end if meeting == END else ir.Jump(meeting)
            elif isinstance(last, ir.Return):
                last = end
            blocks.append(ir.Block(tuple(code), last))
            code, stopped = [], False
        return blocks
