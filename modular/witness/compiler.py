"""Compiles one lowered function to the source of a Python function.

A block with one predecessor is written inside it. The others are chosen by the variable `at`, in
an order that lets a forward jump fall through to its target.
"""

from __future__ import annotations

from dataclasses import dataclass

from modular.ir import instructions as ir
from modular.witness import flow
from modular.witness.calls import Calls, scalar_of
from modular.witness.linkage import LARGEST_OBJECT, Gauge, Linkage
from modular.witness.subject import Discard, bare
from summaries.rational import Q
from summaries.types import Float, Int, Pointer, Scalar

DEEPEST = 60
LINES_PER_STEP = 8


@dataclass(frozen=True)
class Compiled:
    """`sites` has one for each line; `locals` maps the function's names to Python's."""

    source: str
    sites: tuple[int, ...]
    locals: dict[str, str]
    hidden: bool


def compiled(linkage: Linkage, name: str, function: ir.Function, python: str) -> Compiled:
    compiler = _Compiler(linkage, name, function)
    compiler.definition(python)
    loops = sum("COST" in line for line in compiler.lines)
    cost = 1 + len(compiler.lines) // (LINES_PER_STEP * loops)
    source = "\n".join(compiler.lines).replace("COST", str(cost))
    return Compiled(source, tuple(compiler.sites), compiler.locals, function.origin == "libc")


class _Compiler(Calls):
    def __init__(self, linkage: Linkage, name: str, function: ir.Function) -> None:
        super().__init__(linkage, name, function)
        self.order = flow.forward_order(function)
        self.rank = {block: rank for rank, block in enumerate(self.order)}
        self.before = flow.predecessors(function, self.order)
        self.heads = [block for block in self.order if len(self.before[block]) != 1]
        self.limits = linkage.subject.limits.get(name, {})
        self.objects = [local for local, about in function.locals.items() if not about.register]
        self.watched = any(
            isinstance(step, ir.Iterate) and (name, step.site, "termination") in linkage.aimed
            for block in function.blocks
            for step in block.instructions
        )
        self.current = self.head = 0
        self.split_deep_chains()

    def split_deep_chains(self) -> None:
        """Python limits indentation."""
        depth = dict.fromkeys(self.heads, 0)
        for block in self.order:
            if block not in depth:
                (parent,) = self.before[block]
                nested = isinstance(self.function.blocks[parent].terminator, ir.Branch)
                depth[block] = depth[parent] + nested
                if depth[block] > DEEPEST:
                    depth[block] = 0
                    self.heads.append(block)
        self.heads.sort(key=self.rank.__getitem__)

    def definition(self, python: str) -> None:
        function = self.function
        parameters = [self.locals[name] for name in function.parameters]
        with self.under(f"def {python}({', '.join(parameters)}):"):
            self.emit("global fuel")
            self.step()
            unset = [text for text in self.locals.values() if text not in parameters]
            for start in range(0, len(unset), 100):
                self.emit(" = ".join([*unset[start : start + 100], "None"]))
            for name in function.parameters:
                if kind := scalar_of(function.locals[name].layout):
                    self.given(name, self.locals[name], kind)
            for name in self.objects:
                self.allocate(name)
            self.emit("at = 0; history = {}" if self.watched else "at = 0")
            with self.under("while True:"):
                self.dispatch(self.heads)

    def allocate(self, name: str) -> None:
        layout, text = self.function.locals[name].layout, self.locals[name]
        if layout.size > LARGEST_OBJECT:
            self.emit("raise Discard")
        if name not in self.function.parameters:
            self.emit(f"{text} = Block({layout.size}, layout={self.linkage.bind(layout)})")
        elif scalar_of(layout):
            self.emit(f"passed = {text}; {text} = Block({layout.size})")
            self.give(name, "passed")

    def step(self) -> None:
        self.emit("if (fuel := fuel - COST) < 0: raise Exhausted")

    def dispatch(self, heads: list[int]) -> None:
        if len(heads) > 6:
            half = len(heads) // 2
            with self.under(f"if at < {self.rank[heads[half]]}:"):
                self.dispatch(heads[:half])
            self.dispatch(heads[half:])
            return
        for head in heads:
            with self.under(f"if at == {self.rank[head]}:"):
                self.head, self.assigned = head, set()
                self.chain(head)

    def chain(self, number: int) -> None:
        while True:
            self.current, block = number, self.function.blocks[number]
            try:
                for instruction in block.instructions:
                    self.temporaries = 0
                    self.instruction(instruction)
                self.temporaries = 0
                if not isinstance(block.terminator, ir.Jump):
                    self.finish(block.terminator)
                    return
            except Discard:
                self.emit("raise Discard")
                return
            number = block.terminator.target
            if self.jumped(number):
                return

    def jumped(self, target: int) -> bool:
        if target in self.heads:
            back = self.rank[target] <= self.rank[self.head]
            if back:
                self.probe(target)
            self.emit(f"at = {self.rank[target]}{'; continue' * back}")
        return target in self.heads

    def probe(self, head: int | None) -> None:
        for probe in self.linkage.mode.probes:
            if (probe.function, probe.head) == (self.name, head):
                values = []
                for name, offset, kind in probe.cells:
                    local = self.function.locals.get(name)
                    text = self.locals[name] if local else self.linkage.variable(name)
                    loaded = f"load({text}, {offset}, {self.linkage.bind(kind)})"
                    values.append(text if local and local.register else loaded)
                self.emit(f"sample({', '.join(values)})")

    def finish(self, terminator: ir.Branch | ir.Return | ir.Stop) -> None:
        if isinstance(terminator, ir.Branch):
            self.branch(terminator)
        elif isinstance(terminator, ir.Stop):
            self.emit("raise Exit" if terminator.reason == "exit" else "raise Discard")
        else:
            self.probe(None)
            result = self.locals.get(ir.RESULT, "None")
            local = self.function.locals.get(ir.RESULT)
            if local and not local.register and (kind := scalar_of(local.layout)):
                result = self.held(f"load({result}, 0, {self.linkage.bind(kind)})")
            for name in self.objects:
                if name != ir.RESULT:
                    self.emit(f"{self.locals[name]}.end()")
            self.emit(f"return {result}")

    def branch(self, branch: ir.Branch) -> None:
        condition, gap = self.comparison(branch.condition)
        edges = (branch.then, branch.otherwise)
        gauges = [self.edge_gauge(target) for target in edges]
        for side, head in enumerate((f"if {condition}:", "else:")):
            with self.under(head):
                if (taken := gauges[side]) is not None:
                    self.emit(f"least[{taken}] = -inf")
                if (missed := gauges[1 - side]) is not None:
                    self.measure(missed, f"abs({gap})")
                if not self.jumped(edges[side]):
                    self.chain(edges[side])

    def edge_gauge(self, target: int) -> int | None:
        block = self.function.blocks[target]
        while not block.instructions and isinstance(block.terminator, ir.Jump):
            block = self.function.blocks[block.terminator.target]
        for step in block.instructions:
            if (
                isinstance(step, ir.Fail)
                and (self.name, step.site, step.kind) in self.linkage.aimed
            ):
                return self.linkage.gauge(Gauge("check", (self.name, step.site), name=step.kind))
        if self.linkage.mode.branches:
            return self.linkage.gauge(Gauge("branch", (self.name, self.site)))
        return None

    def instruction(self, instruction: ir.Instruction) -> None:
        match instruction:
            case ir.Declare(name, zeroed):
                self.declare(name, zeroed)
            case ir.Release(name) if name in self.objects:
                self.emit(f"{self.locals[name]}.end()")
            case ir.Assign(name, value, site):
                kind = self.function.locals[name].layout.leaves[0].type
                text, self.site = self.kept(value, kind, site), site
                self.give(name, text)
                self.given(name, self.locals[name], kind)
            case ir.Store():
                self.store(instruction)
            case ir.Copy(layout, target, source, site):
                to, start, self.site = self.aim(target), self.aim(source), site
                self.emit(f"copy({', '.join((*to, *start))}, {layout.size})")
                self.emit(f"fuel -= {8 + layout.size // 2}")
            case ir.Havoc(name, site, source):
                self.site, scalar = site, scalar_of(self.function.locals[name].layout)
                if not source or not isinstance(scalar, Int | Float):
                    raise Discard
                modelled = self.function.origin == "libc" and isinstance(scalar, Int)
                self.give(name, "0" if modelled else self.input("call", bare(source), scalar))
            case ir.Call():
                self.call(instruction)
            case ir.Fail(fault, site) if fault not in self.ignored:
                self.site = site
                self.emit(f"raise Fault({fault!r})")
            case ir.Iterate(site):
                self.site = site
                self.step()
                if self.watched:
                    self.watch()
            case ir.Clobber() if self.function.origin == "contract":
                pass
            case ir.Clobber() | ir.Unsupported():
                raise Discard

    def declare(self, name: str, zeroed: bool) -> None:
        text, local = self.locals[name], self.function.locals[name]
        self.assigned.discard(name)
        if not local.register:
            self.emit(f"{text} = {text}.renewed({'zero' if zeroed else 'unset'!r})")
        elif zeroed:
            kind = self.linkage.bind(local.layout.leaves[0].type)
            self.emit(f"{text} = load(Block({local.layout.size}, 'zero'), 0, {kind})")
        else:
            self.emit(f"{text} = None")

    def store(self, store: ir.Store) -> None:
        aim, kind = self.aim(store.address), store.type
        text, self.site = self.held(self.kept(store.value, kind, store.site)), store.site
        cells, key = self.cell(aim, kind)
        slow = f"store({aim[0]}, {aim[1]}, {self.linkage.bind(kind)}, {text})"
        self.emit(f"if (key := {key}) in {cells} and {aim[0]}.writable: {cells}[key] = {text}")
        self.emit(f"elif {aim[0]} is not DEVICE: {slow}" if store.volatile else f"else: {slow}")
        address = ir.base_of(store.address)
        if isinstance(address, ir.Address):
            self.given(address.name, text, kind, offset=aim[1])

    def given(self, name: str, text: str, kind: Scalar, offset: str = "0") -> None:
        """What follows when a variable, or a part of one, gets a value."""
        local, mode = self.function.locals.get(name), self.linkage.mode
        label, place = local.label if local else bare(name), (self.name, self.site)
        if not label or isinstance(kind, Pointer):
            return
        if mode.tracing and self.function.origin == "source":
            declared = local or self.linkage.subject.variable(name)
            about = (place, label, declared and declared.layout, kind)
            self.emit(f"note((*{self.linkage.bind(about)}, {offset}, {text}))")
        if label in self.limits and "limit" not in self.ignored:
            bound = Q(self.limits[label])
            self.approach("limit", text, -bound, bound)
            self.fails(f"not abs({text}) <= {self.linkage.bind(bound)}", "limit")
        for sign in (1, -1) if (self.name, label) in mode.peaks else ():
            gauge = self.linkage.gauge(Gauge("peak", place, name=label, sign=sign))
            self.measure(gauge, f"{sign} * {text}")

    def watch(self) -> None:
        blocks = flow.nest(self.function, self.before, self.current)
        wraps = "overflow" in self.ignored
        names = flow.deciding(self.function, blocks, wraps, self.limits) + self.objects
        state = "".join(f"{self.locals[name]}, " for name in names)
        self.emit(f"watch(history, {self.rank[self.current]}, {self.site}, ({state}))")
