"""One analysis of one function: its checks, what it records, and its reads and writes of cells."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from dataclasses import dataclass, field

from modular.check.base.protocol import (
    ANY_CELL,
    Alarm,
    Call,
    Cell,
    CellOf,
    Context,
    Environment,
    Piece,
    Reach,
    Span,
    SpanOf,
)
from modular.check.base.state import State
from modular.check.base.values import (
    AMBIENT,
    STACK,
    UNSET,
    ZERO,
    Content,
    Floats,
    Ints,
    Partial,
    Value,
    anything,
    content_of,
    gather,
    join,
    leads_to,
    on_stack,
    parts_of,
)
from modular.check.core.function_result import Loop
from modular.ir import instructions as ir
from modular.ir.cfg import parts
from modular.models.inputs.task import Task
from modular.models.memory.pointer_wrap import compared_registers
from modular.models.transfer import load_store
from summaries.context import ANYWHERE, FOREIGN
from summaries.summary import Kind

_WORST_FIRST = ("unknown", "forever", "proved")
MOST_KNOWN = 4


class Dead(Exception):
    """No run gets past this point."""


@dataclass
class Log:
    """What a stretch of code has done. That of a trial lap of a loop is thrown away."""

    alarms: dict[tuple[int, Kind], Alarm] = field(default_factory=dict)
    calls: dict[Call, None] = field(default_factory=dict)
    published: dict[str, Content] = field(default_factory=dict)
    stored: dict[str, Content] = field(default_factory=dict)
    bounds: dict[str, Content] = field(default_factory=dict)
    loops: dict[int, Loop] = field(default_factory=dict)
    reads: set[str] = field(default_factory=set)
    shared: set[str] = field(default_factory=set)
    live: set[int] = field(default_factory=set)
    assumptions: set[tuple[int, str]] = field(default_factory=set)
    externals: set[tuple[int, str]] = field(default_factory=set)
    discarded: set[int] = field(default_factory=set)
    clobbers: Reach = Reach.NOTHING
    stays: bool = False
    unsets: bool = False
    strays: bool = False

    def alarm(self, alarm: Alarm) -> None:
        old = self.alarms.get((alarm.site, alarm.kind))
        if old is None or (alarm.reason and not old.reason):
            self.alarms[alarm.site, alarm.kind] = alarm

    def loop(self, loop: Loop) -> None:
        old = self.loops.get(loop.site, loop)
        verdict = min(old.termination, loop.termination, key=_WORST_FIRST.index)
        count = None if old.count is None or loop.count is None else max(old.count, loop.count)
        self.loops[loop.site] = Loop(loop.site, verdict, count=count, recursion=loop.recursion)

    def absorb(self, other: Log) -> None:
        for alarm in other.alarms.values():
            self.alarm(alarm)
        for loop in other.loops.values():
            self.loop(loop)
        tables = (self.published, other.published), (self.stored, other.stored)
        for ours, theirs in (*tables, (self.bounds, other.bounds)):
            for name, content in theirs.items():
                gather(ours, name, content)
        self.calls |= other.calls
        self.reads |= other.reads
        self.shared |= other.shared
        self.live |= other.live
        self.assumptions |= other.assumptions
        self.externals |= other.externals
        self.discarded |= other.discarded
        self.clobbers = max(self.clobbers, other.clobbers)
        self.stays |= other.stays
        self.unsets |= other.unsets
        self.strays |= other.strays


def _range_text(value: Ints | Floats) -> str:
    if isinstance(value, Ints):
        return f"[{value.lo}, {value.hi}]" if value.hi - value.lo < 1 << 128 else ""
    return f"[{value.lo:.9g}, {value.hi:.9g}]" if not value.specials else ""


class Activation:
    """`seen` has the last value of each expression, by its identity, and `loaded` a load's cell.

    `written` are the cells that may have changed, and `touched` those that the function itself has
    used. `work` counts the instructions that have been interpreted. It `backs` once it may have
    moved a pointer of unknown target backwards.
    """

    def __init__(self, task: Task, context: Context, environment: Environment) -> None:
        self.task, self.context, self.environment = task, context, environment
        self.locals = task.function.locals
        self.ask = environment.ask
        self.ignored = frozenset(task.options.ignored)
        self.prefix = on_stack(task.name, "")
        self.log = Log()
        self.step: object = None
        self.seen: dict[int, Value] = {}
        self.loaded: dict[int, str | None] = {}
        self.written: set[str] = {cell for cell, _ in context.cells if cell.startswith(self.prefix)}
        self.touched: set[str] = set()
        self.given = frozenset(cell for cell, _ in context.cells)
        self.thresholds: dict[str, set[int | float]] = {}
        self.footprints: dict[object, frozenset[str]] = {}
        self.symbols = itertools.count(1)
        self.uses: defaultdict[str, set[int]] = defaultdict(set)
        self.position = self.work = 0
        self.backs = False

    def mentioned(self, cell: str) -> bool:
        return cell in self.written or cell in self.given

    def object(self, name: str) -> str:
        return self.prefix + name if name in self.locals else name

    def pieces(self, object: str) -> tuple[Piece, ...]:
        return self.ask(SpanOf(object, ZERO, None), Span).pieces

    @functools.cached_property
    def own_cells(self) -> frozenset[str]:
        objects = (self.prefix + name for name, local in self.locals.items() if not local.register)
        return frozenset(piece.cell for object in objects for piece in self.pieces(object))

    @functools.cached_property
    def compared(self) -> frozenset[str]:
        return compared_registers(self.task.function)

    def fail(self, site: int, kind: Kind, reason: str) -> bool:
        """A check may fail. False if its kind is left out, so that the run goes on."""
        if kind in self.ignored:
            return False
        old = self.log.alarms.get((site, kind))
        if old is None or not old.reason:
            self.log.alarms[site, kind] = Alarm(site, kind, reason, self._known())
        return True

    def doubt(self, site: int, kind: Kind) -> None:
        """A finer analysis may find that this check fails, where another alarm is raised here."""
        if kind not in self.ignored:
            self.log.alarm(Alarm(site, kind))

    def read_anywhere(self, site: int) -> None:
        """What is read may be unset. The alarm of the unknown place, if there is one, says so."""
        self.uses[ANY_CELL].add(self.position)
        if "index" in self.ignored:
            self.fail(site, "uninitialized", load_store.UNSET)
        else:
            self.doubt(site, "uninitialized")

    def _known(self) -> str:
        found = {}
        for part in parts(self.step):
            if isinstance(part, ir.Read) and (label := self.locals[part.name].label):
                value = self.seen.get(id(part))
                if isinstance(value, Ints | Floats) and (text := _range_text(value)):
                    found[label] = f"{label} is in {text}"
        return ", ".join(list(reversed(found.values()))[:MOST_KNOWN])

    def explicit(self, cell: str, content: Content) -> Content:
        """For one of the function's own cells, to be ambient is to be unset."""
        if isinstance(content, Partial) and content.ambient and cell.startswith(self.prefix):
            return Partial(content.value, True)
        return content

    def read(self, state: State, cell: str) -> Content:
        """Its content, which is not ambient."""
        self.touched.add(cell)
        self.uses[cell].add(self.position)
        content = state.memory.get(cell, AMBIENT)
        if not isinstance(content, Partial) or not content.ambient:
            return content
        if cell.startswith(self.prefix):
            return Partial(content.value, True)
        if cell not in state.killed:
            self.log.reads.add(cell)
        invariant = self.environment.invariant(cell)
        if content.value is None and not content.unset:
            return invariant
        return join(content_of(content.value, content.unset, False), invariant)

    def write(self, state: State, cell: str, content: Content, strong: bool) -> None:
        self.touched.add(cell)
        self.written.add(cell)
        self.uses[cell].add(~self.position)
        state.links.pop(cell, None)
        if not cell.startswith(STACK):
            gather(self.log.stored, cell, content)
        state.memory[cell] = content if strong else join(state.memory.get(cell, AMBIENT), content)

    def publish(self, cell: str, content: Content) -> None:
        """The cell's invariant is to cover this."""
        value, unset, _ = parts_of(self.explicit(cell, content))
        if value is not None or unset:
            gather(self.log.published, cell, content_of(value, unset, False))

    def share(self, state: State, cells: list[str]) -> None:
        """Leaves these globals to their invariants, but for those that may come to dangle."""
        cells = [
            c for c in cells if not c.startswith(STACK) and not leads_to(state.memory[c], STACK)
        ]
        if settled := [cell for cell in cells if cell not in state.killed and state.settles(cell)]:
            state.killed = state.killed.union(settled)
        for cell in cells:
            self.publish(cell, state.memory.pop(cell))
        self.log.shared.update(cells)

    def clobber(self, state: State, reach: Reach) -> None:
        """Each cell within reach may have been given any value. What was unset may still be."""
        self.log.clobbers = max(self.log.clobbers, reach)
        self.uses[reach.name].add(~self.position)
        target = FOREIGN if reach == Reach.ESCAPED else ANYWHERE
        for cell in list(state.links):
            if cell not in self.locals and self.ask(CellOf(cell), Cell).reach <= reach:
                del state.links[cell]
        for cell in (*state.memory, *sorted(self.own_cells - state.memory.keys())):
            found = self.ask(CellOf(cell), Cell)
            if found.reach > reach:
                continue
            if cell in self.own_cells:
                self.written.add(cell)
            if self.mentioned(cell):
                content = state.memory.get(cell, AMBIENT)
                state.memory[cell] = join(content, anything(found.type, target))
            else:
                del state.memory[cell]

    def assign(self, state: State, name: str, content: Content) -> None:
        """Sets a scalar local, wherever it is kept."""
        local = self.locals[name]
        if not local.register:
            for piece in self.pieces(self.prefix + name):
                self.write(state, piece.cell, content, True)
            return
        state.registers[name] = content
        state.links.pop(name, None)
        if local.label:
            gather(self.log.bounds, name, content)

    def content(self, state: State, name: str) -> Content:
        """Of a scalar local."""
        if self.locals[name].register:
            return state.registers.get(name, UNSET)
        return self.read(state, self.pieces(self.prefix + name)[0].cell)

    def havoc(self, state: State, name: str, target: str = ANYWHERE) -> None:
        """Gives a local any value."""
        local = self.locals[name]
        if local.register:
            self.assign(state, name, anything(local.layout.leaves[0].type, target))
            return
        for piece in self.pieces(self.prefix + name):
            self.write(state, piece.cell, anything(piece.type, target), True)

    def unsupported(self, state: State, site: int, what: str) -> None:
        self.fail(site, "unsupported", what)
        self.uses[ANY_CELL].add(self.position)
        self.clobber(state, Reach.EVERYTHING)
