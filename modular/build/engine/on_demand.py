"""Memoised evaluation: an analysis asks for its callees' summaries, which are analysed on demand.

A cached entry is valid if its questions, asked again in order, get the same answers. The analyser
is deterministic, so it would then ask just these questions and give just this result.
"""

from __future__ import annotations

import dataclasses
import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from msgspec import Raw
from msgspec.structs import replace

from modular.build.engine import cache_entries, restarts
from modular.build.engine.analyser import Analyser
from modular.build.engine.budget import Budget, Request
from modular.build.engine.cache_entries import (
    EXHAUSTED,
    ITSELF,
    SETTLED,
    Entry,
    History,
    Question,
    Topic,
)
from modular.build.engine.miss_reasons import SLICE_CHANGED, reason
from modular.build.engine.recorder import Recorder
from modular.build.engine.resource_limits import Guard, OutOfMemory, OutOfTime
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.link.summary_files import StoredSummary
from modular.check.core.function_result import Analysis, Root
from modular.ir import instructions as ir
from modular.models.inputs.meter import metered
from modular.models.inputs.task import Goals, Options, Slice, Task
from summaries.codec import Malformed, decode, digest, encode
from summaries.context import Context
from summaries.proof import Rejected
from summaries.store import FORMAT, Store
from summaries.summary import Summary
from summaries.types import Record

Body = ir.Function | Slice | None
"""What is analysed in place of a function's own body: a library's driver, or a slice."""


OUT_OF_BUDGET = "the run's time was up; raise --budget"


class NotCached(BaseException):
    """An analysis is needed where only the cache may be used. Its argument is the function."""


@dataclass(eq=False, frozen=True)
class Node:
    """One function under one context. Its analysis has no evidence: see `Engine.with_evidence`.

    `callees` answer its uses. It is `final` if no budget ran out for it, or for what it asked for.
    """

    name: str
    context: Context
    analysis: Analysis
    interface: str
    origin: Literal["source", "contract", "libc", "stored", "driver"]
    key: str = ""
    entry: Entry | None = None
    body: Body = None
    stored: StoredSummary | None = None
    callees: tuple[Node | None, ...] = ()
    final: bool = True

    @property
    def driver(self) -> ir.Function | None:
        return self.body if isinstance(self.body, ir.Function) else None


class Finished(Record, frozen=True):
    """An analysis that this run has made. `evidence` is here only until it is on disk.

    If it was cut short, `stopped` says by what.
    """

    function: str
    key: str
    entry: Entry
    history: History
    why: str = ""
    stopped: str = ""
    fault: str = ""
    evidence: Raw = Raw(b"null")
    saved: bool = False
    sliced: bool = False


def fault_in(function: str, error: Exception) -> str:
    """What to tell the user of an error in lyap itself. With LYAP_DEBUG, it is raised again."""
    if os.environ.get("LYAP_DEBUG"):
        raise error
    last = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"analysing {bare(function)}: {error!r} at {os.path.basename(last.filename)}:{last.lineno}"
    )


class Engine:
    """It is itself an environment, in which no question is recorded.

    Where `lookup_only` is set, a miss raises `NotCached`; with `unchecked_is_miss`, so does an
    imported entry. Otherwise `on_miss` is told first, and says if it has filled the cache. `given`
    holds summaries that another process has found. The functions in `lost` have killed a worker,
    and are not tried again. `stopped` says why the refinement of some functions was cut short.
    """

    def __init__(self, program: Program, analyser: Analyser, store: Store, guard: Guard) -> None:
        self.program = program
        self.analyser = analyser
        self.store = store
        self.guard = guard
        self.budget = Budget()
        self.lookup_only = False
        self.unchecked_is_miss = False
        self.given: dict[Request, tuple[Raw, str]] = {}
        self.lost: set[str] = set()
        self.finished: dict[str, list[Finished]] = {}
        self.on_finished: Callable[[Finished], None] = lambda finished: None
        self.on_miss: Callable[[str], bool] = lambda function: False
        self.on_work: Callable[[str], None] = lambda function: None
        self.stopped: dict[str, str] = {}
        self.faults: set[str] = set()
        self.signature = program.signature
        self.variable = program.variable
        self.initial = program.initial
        self.names = program.names
        self.owns = program.owns
        self._version = digest((FORMAT, analyser.version()))
        self._nodes: dict[Request, Node] = {}
        self.active: set[Request] = set()
        self._answers: dict[tuple[Topic, str], str] = {}
        self._histories: dict[str, History | None] = {}
        self._surroundings: dict[str, tuple[tuple[str, ...], tuple[int, ...]]] = {}

    def summary(self, function: str, context: Context) -> Summary | None:
        return self.summary_and_interface(function, context)[0]

    def summary_and_interface(self, function: str, context: Context) -> tuple[Summary | None, str]:
        given = self.given.get((function, digest(context))) if self.given else None
        if given is not None:
            return decode(given[0], Summary), given[1]
        node = self.node(function, context)
        return (None, "") if node is None else (node.analysis.summary, node.interface)

    def find_roots(self) -> tuple[Root, ...]:
        program = self.program
        public = () if program.entries else program.public
        roots = self.analyser.find_roots(
            program.entries, public, program.callbacks, program.stateful, self
        )
        rooted = {root.name for root in roots}
        intruders = (
            Root(name, replace(self.analyser.general_contexts(name, self)[0], effort="public"))
            for name in program.intruders()
            if name not in rooted
        )
        return (*roots, *intruders)

    def scratch(self, cap: float) -> Engine:
        """Another engine, whose analyses this one will find, and whose budget is its own."""
        twin = Engine(self.program, self.analyser, self.store, self.guard)
        twin.finished, twin.lost, twin.on_finished = self.finished, self.lost, self.on_finished
        twin.on_work = self.on_work
        twin.budget = Budget(self.budget.step, cap, self.budget.deadline)
        twin.unchecked_is_miss = self.program.parts.settings.scheduler is None
        return twin

    def forget(self, everything: bool = False) -> None:
        """What a larger budget may do better, or else everything, is to be evaluated again."""
        for request, node in list(self._nodes.items()):
            if everything or not node.final:
                del self._nodes[request]
            if not node.final:
                self.budget.forget(request)
        if everything:
            self._answers.clear()

    def general_nodes(self, name: str) -> list[Node]:
        nodes = (self.node(name, c) for c in self.analyser.general_contexts(name, self))
        return [node for node in nodes if node is not None]

    def node(self, name: str, context: Context, body: Body = None) -> Node | None:
        request = (name, digest(context if body is None else (context, body)))
        if request in self._nodes:
            return self._nodes[request]
        if body is None and name in self.program.stored:
            stored = self.program.stored[name].covering(context)
            if stored is None:
                return None
            analysis = Analysis(stored.summary)
            node = Node(name, context, analysis, digest(stored.summary), "stored", stored=stored)
        elif body is None and name not in self.program.functions:
            return None
        elif request in self.active:
            raise RuntimeError(f"the analysis of {name} needs its own summary")
        else:
            self.active.add(request)
            try:
                with self.budget.paying(request, context):
                    node = self._connected(self._evaluate(name, context, body))
            finally:
                self.active.discard(request)
        self._nodes[request] = node
        return node

    def _connected(self, node: Node) -> Node:
        """Pays for it, and finds its callees.

        A context that its share did not cover is forgotten.
        """
        assert node.entry is not None
        self.budget.charge(node.entry.cost)
        verdicts = {check.status for check in node.analysis.checks}
        if node.context.effort == "general" and verdicts == {"proved"}:
            self.budget.reward()
        final = not (node.analysis.exhausted or node.analysis.cut_short)
        callees = tuple(
            self._nodes.get((u.function, digest(u.context))) for u in node.analysis.uses
        )
        for q in node.entry.questions:
            if q.context is not None and (
                asked := self._nodes.get(key := (q.subject, digest(q.context)))
            ):
                final &= asked.final
                if asked.analysis.exhausted and q.context.effort == "specific":
                    del self._nodes[key]
                    self.budget.forget(key)
        if node.analysis.cut_short and (made := self.made_now(node)) is not None:
            self.stopped.setdefault(node.name, made.stopped)
            self.faults.update([made.fault] if made.fault else [])
        return dataclasses.replace(node, callees=callees, final=final)

    def task(self, name: str, context: Context, body: Body = None) -> Task:
        options = restarts.options(self.program, name)
        if isinstance(body, Slice):
            plain = Options(options.dialect, options.ignored)
            return Task(
                name,
                body.function,
                context,
                plain,
                body.escaped,
                body.unordered,
                sliced=body,
                goals=body.goals,
            )
        if body is not None:
            return Task(name, body, context, options, driver=True)
        return replace(self._ordered(name, context, options), goals=self._goals(name))

    def _goals(self, name: str) -> Goals | None:
        goals = self.program.parts.goals
        return None if goals is None else goals.get(name, ())

    def base_task(self, name: str) -> Task:
        common = self.program.common_options
        return self._ordered(name, Context(), Options(common.dialect, common.ignored))

    def base_history(self, name: str) -> History:
        common, unordered = self.program.common_options, self._surroundings_of(name)[1]
        groups = self.program.functions[name].source.unsequenced if unordered else ()
        body, options = self.program.functions[name].facts.digest, (common.dialect, common.ignored)
        return History(body, digest(options), self._version, digest((unordered, groups)))

    def _ordered(self, name: str, context: Context, options: Options) -> Task:
        task = Task(
            name, self.program.function(name), context, options, *self._surroundings_of(name)
        )
        if task.unordered:
            from modular.models.inputs.evaluation_orders import in_every_order

            task = in_every_order(task, self.program.functions[name].source.unsequenced)
        return task

    def answer(self, topic: Topic, subject: str, variable: str, context: Context | None) -> str:
        """The digest of the answer to a question."""
        if topic == "summary":
            return self.summary_and_interface(subject, context or Context())[1]
        if topic == "affords":
            steps, settled, _ = variable.partition(SETTLED)
            return "yes" if self.budget.affords(int(steps), bool(settled)) else "no"
        if topic == "names":
            return "yes" if self.names(subject, variable) else "no"
        if (topic, subject) not in self._answers:
            gone = topic in ("variable", "initial") and subject not in self.program.variables
            self._answers[topic, subject] = "" if gone else digest(getattr(self, topic)(subject))
        return self._answers[topic, subject]

    def made_now(self, node: Node) -> Finished | None:
        """None if the node's analysis came from the cache."""
        return next((f for f in self.finished.get(node.key, ()) if f.entry == node.entry), None)

    def with_evidence(self, node: Node) -> Analysis | None:
        """The analysis as the analyser returned it; None if the cache has lost its evidence."""
        if node.entry is None:
            return None
        made = self.made_now(node)
        if made is not None and not made.saved:
            return replace(node.analysis, evidence=made.evidence)
        evidence = self.store.get(cache_entries.evidence_key(node.key, node.entry))
        return None if evidence is None else replace(node.analysis, evidence=Raw(evidence))

    def recheck(self, node: Node) -> str:
        """Why the node's evidence does not prove its analysis; "" if it does."""
        analysis = self.with_evidence(node)
        if analysis is None:
            return "its certificate is missing"
        recorder = Recorder(self, node.name)
        try:
            self.analyser.recheck(self.task(node.name, node.context, node.body), recorder, analysis)
        except Rejected as error:
            return f"its certificate is wrong: {error}"
        except Exception as error:
            if os.environ.get("LYAP_DEBUG"):
                raise
            return f"its certificate is malformed: {error!r}"
        if node.entry is not None and node.entry.imported:
            listed = set(map(encode, node.entry.questions))
            if not listed.issuperset(map(encode, recorder.questions.values())):
                return "its certificate rests on answers that it does not list"
        return ""

    def adopt(self, finished: Finished) -> None:
        """Takes in a result, from this process or from a worker, and keeps it at once."""
        if not finished.saved and not finished.entry.cut_short and self.store.writable:
            also = {
                cache_entries.evidence_key(finished.key, finished.entry): bytes(finished.evidence),
            }
            if not finished.sliced:
                also[cache_entries.history_key(finished.function)] = encode(finished.history)
            cache_entries.write_entry(self.store, finished.key, finished.entry, also)
            if self.store.writable:
                finished = replace(finished, evidence=Raw(b"null"), saved=True)
        self.finished.setdefault(finished.key, []).append(finished)
        self.on_finished(finished)

    def _surroundings_of(self, name: str) -> tuple[tuple[str, ...], tuple[int, ...]]:
        if name not in self._surroundings:
            escaped = self.program.escaped_locals(name)
            locals_ = self.program.function(name).locals if escaped else {}
            in_memory = tuple(n for n in escaped if n in locals_ and not locals_[n].register)
            self._surroundings[name] = in_memory, self.program.unordered(name)
        return self._surroundings[name]

    def _history(self, name: str, body: Body) -> History:
        """All of a task but its context. The name is left out where it cannot matter."""
        program = self.program
        options = digest(restarts.options(self.program, name))
        if body is not None:
            return History(digest(body), options, self._version, name)
        special = program.options(name) is not program.common_options
        named = special or name in program.owners or name in program.flows.cycles
        around = self._surroundings_of(name)
        groups = program.functions[name].source.unsequenced if around[1] else ()
        surroundings = digest((name if named else "", around, groups, self._goals(name)))
        return History(program.functions[name].facts.digest, options, self._version, surroundings)

    def _evaluate(self, name: str, context: Context, body: Body) -> Node:
        history = self._history(name, body)
        key = digest((history, context))

        def node_of(entry: Entry) -> Node:
            analysis = decode(entry.analysis, Analysis)
            origin = (
                "driver"
                if isinstance(body, ir.Function)
                else self.program.functions[name].facts.origin
            )
            interface = entry.interface or _interface(analysis)
            return Node(name, context, analysis, interface, origin, key, entry, body)

        changed: Question | None = None
        tried: list[Entry] = []
        for last in (False, True):
            made = self.finished.get(key, ())
            own = (f.entry for f in made if f.function == name or not f.entry.cut_short)
            for entry in [
                e for e in (*own, *cache_entries.read_entries(self.store, key)) if e not in tried
            ]:
                stale = self._first_changed(name, entry)
                changed = changed or stale
                if not stale and (node := self._trusted(entry, node_of)) is not None:
                    return node
                tried.append(entry)
            if self.lookup_only:
                raise NotCached(name)
            if last or not self.on_miss(name):
                break
        if name not in self._histories:
            self._histories[name] = cache_entries.read_history(self.store, name)
        why = reason(history, self._histories[name], changed)
        analysis, recorder, stopped, fault = self._analyse(self.task(name, context, body))
        entry = Entry(
            tuple(recorder.questions.values()),
            Raw(encode(replace(analysis, evidence=Raw(b"null")))),
            _interface(analysis),
            cut_short=analysis.cut_short,
            cost=int(recorder.meter.used),
        )
        made_now = Finished(name, key, entry, history, why, stopped, fault, analysis.evidence)
        sliced = isinstance(body, Slice)
        self.adopt(replace(made_now, why=SLICE_CHANGED, sliced=True) if sliced else made_now)
        return node_of(entry)

    def _first_changed(self, name: str, entry: Entry) -> Question | None:
        for q in entry.questions:
            subject = name if q.subject == ITSELF else q.subject
            loops = entry.imported and (subject, digest(q.context)) in self.active
            if loops or self.answer(q.topic, subject, q.variable, q.context) != q.answer:
                return replace(q, subject=subject)
        return None

    def _trusted(self, entry: Entry, node_of: Callable[[Entry], Node]) -> Node | None:
        try:
            node = node_of(entry)
        except Malformed:
            self.store.report_damage()
            return None
        if entry.imported:
            if self.lookup_only and self.unchecked_is_miss:
                raise NotCached(node.name)
            failure = self.recheck(node)
            if failure:
                self.store.warn(f"an imported result for {bare(node.name)} is dropped: {failure}")
                cache_entries.drop_entry(self.store, node.key, entry)
                return None
            checked = replace(entry, interface=node.interface, imported=False)
            cache_entries.write_entry(self.store, node.key, checked, {})
        return node

    def _analyse(self, task: Task) -> tuple[Analysis, Recorder, str, str]:
        """The analysis and what it asked; what cut it short, and the fault in lyap if any."""
        recorder = Recorder(self, task.name)
        fault = ""
        try:
            if task.name in self.lost:
                why = "it killed the process that ran it, perhaps for lack of memory"
            else:
                with self.guard.limited(), metered(recorder.meter):
                    return self.analyser.analyse(task, recorder), recorder, "", ""
        except OutOfTime:
            late = self.budget.late or self.guard.seconds is None
            why = (
                OUT_OF_BUDGET
                if late
                else f"it took more than {self.guard.seconds:g} s; raise --timeout"
            )
        except (OutOfMemory, MemoryError, RecursionError):
            why = "it ran out of memory"
        except Exception as error:
            fault = fault_in(task.name, error)
            why = f"lyap failed: {type(error).__name__}"
        self.guard.switch(None)
        spent, recorder = recorder.meter.used, Recorder(self, task.name)
        recorder.meter.used = spent
        return replace(self.analyser.gave_up(task, recorder), cut_short=True), recorder, why, fault


def _interface(analysis: Analysis) -> str:
    return digest(analysis.summary) + EXHAUSTED * analysis.exhausted
