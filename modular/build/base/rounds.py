"""Runs the base analysis over the program, round by round, until the shared invariants hold.

Within a round the invariants are fixed, and callees are analysed on demand. After it, only what has
read a changed invariant, and what calls that, is looked at again. No decision depends on whether an
analysis comes from the cache.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from msgspec.structs import astuple

from modular.build.base.answers import Answers
from modular.build.base.packing import FootprintIs, InvariantIs, Question, SummaryIs
from modular.build.base.records import Analysis, Records
from modular.build.engine.on_demand import Engine, fault_in
from modular.build.link import call_graph
from modular.build.link.function_facts import bare
from modular.check.base import shared
from modular.check.base.protocol import CalleeOf, CellOf, Context, Query, Reach, Summary
from modular.check.base.shared import Instance
from modular.check.base.values import STACK, Content, Pointers, anything, join
from modular.limits import BASE
from modular.proof.base.shared import Iterates
from modular.proof.base.widening import flooded
from summaries.codec import digest
from summaries.context import ANYWHERE, FOREIGN
from summaries.proof import Rejected
from summaries.store import Store
from summaries.types import Scalar

if TYPE_CHECKING:
    from modular.build.run import Progress
    from modular.proof.base.analyse import BaseAnalyser

T = TypeVar("T")
Shape = tuple[str, tuple[str, ...] | None]
"""A function, and the objects that its arguments point to."""


@dataclass(eq=False)
class _Node(Instance):
    """`asked` has every callee that it asked for, on a trial lap too.

    A `hull` serves many calls.
    """

    analysis: Analysis | None = None
    asked: dict[tuple[str, Context], _Node] = field(default_factory=dict)
    hull: Shape | None = None
    stale: bool = True


@dataclass(frozen=True)
class Base:
    """`live` are the instances that runs rest on, callees first.

    `fresh` says, for each function that was analysed in this run, why it was. `checks` are
    the sites and kinds of those in each function's text.
    """

    roots: list[Instance]
    live: list[Instance]
    invariant: Callable[[str], Content]
    answers: Answers
    checks: dict[str, tuple[tuple[int, str], ...]]
    fresh: dict[str, str]
    faults: tuple[str, ...]
    work: dict[str, int]


def _targets(context: Context) -> tuple[str, ...]:
    return tuple(t for a in context.arguments if isinstance(a, Pointers) for t, _ in a.targets)


def _digest(summary: Summary) -> str:
    return digest(
        [sorted(part) if isinstance(part, frozenset) else part for part in astuple(summary)]
    )


class _Recorder:
    """The environment of one analysis."""

    def __init__(self, solver: _Solver, queries: dict[Query, None]) -> None:
        self._solver, self._queries, self._answers = solver, queries, solver.answers
        self._cells: dict[str, Content] = {}
        self._summaries: dict[tuple[str, Context], Summary] = {}
        self.questions: list[Question] = []

    def ask(self, query: Query, answer: type[T]) -> T:
        self._queries[query] = None
        return self._answers[query]  # type: ignore[no-any-return]

    def invariant(self, cell: str) -> Content:
        if cell not in self._cells:
            self._cells[cell] = self._solver.invariant(cell)
            self.questions.append(InvariantIs(cell, self._cells[cell]))
        return self._cells[cell]

    def footprint(self, function: str, targets: tuple[str, ...]) -> frozenset[str]:
        cells, interface = self._solver.footprint((function, targets))
        self.questions.append(FootprintIs(function, targets, interface))
        return cells

    def summary(self, function: str, context: Context) -> Summary:
        if (function, context) not in self._summaries:
            analysis = self._solver.request(function, context)
            self._summaries[function, context] = analysis.outcome.summary
            self.questions.append(SummaryIs(function, context, analysis.interface))
        return self._summaries[function, context]


class _Solver:
    def __init__(self, engine: Engine, store: Store, progress: Progress) -> None:
        self.engine, self.program, self.progress = engine, engine.program, progress
        self.store, self.answers = store, Answers(self.program)
        self.fresh: dict[str, str] = {}
        self.faults: dict[str, None] = {}
        self.work: Counter[str] = Counter()
        self.rounds = 0
        self.records: dict[str, Records] = {}
        self._routes: dict[tuple[str, Context], _Node] = {}
        self._contexts: Counter[str] = Counter()
        self._hulls: dict[Shape, _Node] = {}
        self._shapes: Counter[str] = Counter()
        self._footprints: dict[Shape, tuple[frozenset[str], str]] = {}
        self._invariants: dict[str, Content] = {}
        self._answered: dict[str, Content] = {}
        self._is_open = bool(self.program.callbacks) or not self.program.entries
        self._clobbered = shared.clobbered((), self._is_open)
        self._iterates = Iterates()
        self._analysers = functools.lru_cache(maxsize=4096)(self._analyser_of)

    def footprint(self, shape: Shape) -> tuple[frozenset[str], str]:
        return self._footprints.get(shape, (frozenset(), ""))

    def _type(self, cell: str) -> Scalar:
        type: Scalar = self.answers[CellOf(cell)].type
        return type

    def invariant(self, cell: str) -> Content:
        """Until something is published, a guess: the initial value."""
        if cell not in self._answered:
            found, described = self._invariants.get(cell), self.answers[CellOf(cell)]
            if found is None:
                found = (
                    anything(described.type)
                    if cell.startswith(STACK)
                    else self.answers.initial(cell)
                )
            if described.reach <= self._clobbered:
                wild = self._clobbered > Reach.ESCAPED
                found = join(found, anything(described.type, ANYWHERE if wild else FOREIGN))
            self._answered[cell] = found
        return self._answered[cell]

    def _route(self, function: str, context: Context) -> _Node:
        size = self.program.functions[function].facts.size
        count = self._contexts[function]
        if context.root or count < BASE.least_contexts or count * size < BASE.contexts:
            self._contexts[function] += 1
            return _Node(function, context)
        shape: Shape = function, _targets(context)
        if shape not in self._hulls and self._shapes[function] >= BASE.hulls:
            shape = function, None
        if shape not in self._hulls:
            self._hulls[shape] = _Node(function, context, hull=shape)
            self._shapes[function] += 1
        return self._hulls[shape]

    def _node(self, function: str, context: Context) -> _Node:
        node = self._routes.get((function, context))
        if node is None:
            node = self._routes[function, context] = self._route(function, context)
        if node.stale:
            self._refresh(node)
        return node

    def request(self, function: str, context: Context) -> Analysis:
        analysis = self._node(function, context).analysis
        assert analysis is not None
        return analysis

    def _first_changed(self, analysis: Analysis) -> Question | None:
        for q in analysis.questions:
            if isinstance(q, InvariantIs):
                same = self.invariant(q.cell) == q.answer
            elif isinstance(q, SummaryIs):
                same = self.request(q.function, q.context).interface == q.answer
            else:
                same = self.footprint((q.function, q.targets))[1] == q.answer
            if not same:
                return q
        return None

    def _refresh(self, node: _Node) -> None:
        name, changed = node.function, None
        if name not in self.records:
            history = self.engine.base_history(name)
            self.records[name] = Records(name, history, self.store, self.answers)
        for analysis in self.records[name].analyses.get(node.context, ()):
            if (changed := self._first_changed(analysis)) is None:
                break
        else:
            analysis = self._analyse(node, changed)
        if not analysis.used:
            analysis.used = True
            self.work[name] += analysis.outcome.work
        node.analysis, node.outcome, node.stale = analysis, analysis.outcome, False
        requests = ((q.function, q.context) for q in analysis.questions if isinstance(q, SummaryIs))
        node.asked = {request: self._routes[request] for request in requests}

    def _analyser_of(self, function: str) -> BaseAnalyser:
        analyser = self.engine.analyser.base(self.engine.base_task(function))
        self.records[function].checks = analyser.checks()
        return analyser

    def _analyse(self, node: _Node, changed: Question | None) -> Analysis:
        name, records = node.function, self.records[node.function]
        self.progress(f"ranges of {bare(name)}", len(self.records), len(self.program.flows.calls))
        recorder, analyser = _Recorder(self, records.queries), self._analysers(name)
        try:
            outcome = analyser.analyse(node.context, recorder)
        except Exception as error:
            self.faults[fault_in(name, error)] = None
            outcome = analyser.gave_up(self.program.callees(name))
        made = tuple(recorder.questions), outcome
        analysis = Analysis(node.context, _digest(outcome.summary), lambda: made)
        if records.add(analysis) and name not in self.fresh:
            self.fresh[name] = records.why(changed)
        return analysis

    def _roots(self) -> list[Instance]:
        program, found = self.program, list[Instance]()
        for name in program.entries:
            found.append(self._node(name, Context(root="entry")))
        sudden = program.callbacks if program.entries else program.intruders()
        for name in dict.fromkeys(
            (*(() if program.entries else program.public), *program.callbacks)
        ):
            found.append(self._node(name, Context(root="outside")))
            found[-1].asynchronous = name in sudden
        return found

    def _connect(self, roots: list[Instance]) -> list[_Node]:
        """All that is asked for from the roots. The rest is forgotten."""
        kept: dict[_Node, None] = dict.fromkeys(r for r in roots if isinstance(r, _Node))
        routes = {(node.function, node.context): node for node in kept}
        pending = list(kept)
        while pending:
            node = pending.pop()
            for call in node.outcome.calls:
                if call.context.root:
                    node.asked[call.function, call.context] = self._node(
                        call.function, call.context
                    )
            node.callees = [(c, node.asked[c.function, c.context]) for c in node.outcome.calls]
            routes |= node.asked
            pending += [
                callee for callee in dict.fromkeys(node.asked.values()) if callee not in kept
            ]
            kept |= dict.fromkeys(node.asked.values())
        self._routes = routes
        self._hulls = {node.hull: node for node in kept if node.hull}
        self._shapes = Counter(function for function, _ in self._hulls)
        self._contexts = Counter(node.function for node in kept if not node.hull)
        return list(kept)

    def _next_invariants(
        self, roots: list[Instance], live: list[Instance], hints: dict[str, set[float]]
    ) -> set[str]:
        """Gives the cells whose invariants have changed."""
        changed = set()
        for cell, wanted in shared.demands(roots, live, self.answers.initial).items():
            old, new = self._invariants.get(cell), wanted
            if old is not None:
                type = functools.partial(self._type, cell)
                new = self._iterates.following(cell, old, wanted, type, hints.get(cell, ()))
            if new != old:
                self._invariants[cell] = new
                changed.add(cell)
        if self._iterates.hurried:
            changed = self._flood(live, changed)
        if (reach := shared.clobbered(live, self._is_open)) > self._clobbered or (
            reach < self._clobbered and not self._iterates.hurried
        ):
            self._clobbered, changed = reach, changed | self._answered.keys()
        before = {cell: self._answered.pop(cell) for cell in changed if cell in self._answered}
        return {cell for cell, old in before.items() if self.invariant(cell) != old}

    def _flood(self, live: list[Instance], changed: set[str]) -> set[str]:
        """Gives any number to each cell that a changed one may lead to change."""
        feeds: dict[Any, list[Any]] = {}
        for node in live:
            assert isinstance(node, _Node) and node.analysis is not None
            feeds.setdefault(node, []).extend(cell for cell, _ in node.outcome.published)
            for source in (*node.analysis.cells, *node.asked.values()):
                feeds.setdefault(source, []).append(node)
        cells = {cell for cell in call_graph.reach(feeds, changed) if isinstance(cell, str)}
        for cell in cells:
            self._invariants[cell] = flooded(self._invariants[cell], self._type(cell))
        return cells

    def _next_hulls(self, live: list[Instance], hints: dict[str, set[float]]) -> list[_Node]:
        """Gives those whose contexts have changed."""
        calls: dict[_Node, dict[Context, None]] = {}
        for call, callee in (pair for node in live for pair in node.callees):
            if isinstance(callee, _Node) and callee.hull:
                calls.setdefault(callee, {})[call.context] = None
        changed = []
        for node, wanted in calls.items():

            def type(name: str | int, function: str = node.function) -> Any:
                if isinstance(name, str):
                    return self._type(name)
                return self.answers[CalleeOf("", function)].parameters[name].type

            context = self._iterates.next_context(
                node.hull, node.context, list(wanted), type, lambda cell: hints.get(cell, ())
            )
            if context != node.context:
                node.context = context
                changed.append(node)
        return changed

    def _next_footprints(self) -> None:
        """These are hints, so nothing is analysed again for their sake."""
        grown: dict[Shape, frozenset[str]] = {}
        for (function, context), callee in self._routes.items():
            if reads := callee.outcome.summary.reads:
                shape: Shape = function, _targets(context)
                if not reads <= (known := grown.get(shape) or self.footprint(shape)[0]):
                    grown[shape] = known | reads
        self._footprints |= {key: (cells, digest(sorted(cells))) for key, cells in grown.items()}

    def _advance(self, roots: list[Instance], nodes: list[_Node]) -> bool:
        """Whether anything is to be looked at again."""
        live = shared.reached(roots)
        hints: dict[str, set[float]] = {}
        for cell, ends in (pair for node in live for pair in node.outcome.thresholds):
            hints.setdefault(cell, set()).update(ends)
        cells, pending = self._next_invariants(roots, live, hints), self._next_hulls(live, hints)
        self._next_footprints()
        askers: dict[_Node, list[_Node]] = {}
        for node in nodes:
            assert node.analysis is not None
            if not cells.isdisjoint(node.analysis.cells):
                pending.append(node)
            for callee in node.asked.values():
                askers.setdefault(callee, []).append(node)
        again = bool(pending)
        while pending:
            if not (node := pending.pop()).stale:
                node.stale = True
                pending += askers.get(node, ())
        return again

    def solve(self) -> Base:
        again = True
        while again:
            self.rounds += 1
            self._iterates.hurried = self.rounds > BASE.rounds
            roots = self._roots()
            again = self._advance(roots, self._connect(roots))
        live = shared.reached(roots)
        settled = shared.clobbered(live, self._is_open) <= self._clobbered
        if not (settled and shared.holds(roots, self.answers.initial, self.invariant)):
            raise Rejected("the invariants of shared state do not hold")
        checks = {i.function: self.records[i.function].checks for i in live}
        return Base(
            roots,
            live,
            self.invariant,
            self.answers,
            checks,
            self.fresh,
            tuple(self.faults),
            self.work,
        )


def analyse_base(engine: Engine, store: Store, progress: Progress) -> Base:
    """What has been analysed is kept, even if the run is interrupted."""
    solver = _Solver(engine, store, progress)
    try:
        return solver.solve()
    finally:
        changed = [records for records in solver.records.values() if records.changed]
        if changed and store.writable and not solver.faults:
            store.put({k: v for records in changed for k, v in records.to_store().items()})
