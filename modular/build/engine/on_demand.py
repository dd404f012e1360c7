"""Memoised evaluation: an analysis asks for its callees' summaries, which are analysed on demand.

A cached entry is valid if its questions, asked again in order, get the same answers. The analyser
is deterministic, so it would then ask just these questions and give just this result.
"""

from __future__ import annotations

import os
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from msgspec import Raw
from msgspec.structs import replace

from modular.build.engine import cache_entries, restarts
from modular.build.engine.analyser import Analyser
from modular.build.engine.cache_entries import ITSELF, Entry, History, Question, Topic
from modular.build.engine.miss_reasons import reason
from modular.build.engine.recorder import Recorder
from modular.build.engine.resource_limits import Guard, OutOfMemory, OutOfTime
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.link.summary_files import StoredSummary
from modular.check.core.function_result import Analysis, Root
from modular.ir import instructions as ir
from modular.models.inputs.task import Task
from summaries.codec import Malformed, decode, digest, encode
from summaries.context import Context
from summaries.proof import Rejected
from summaries.store import FORMAT, Store
from summaries.summary import Summary
from summaries.types import Record

Request = tuple[str, str]
"""A function and the digest of a context."""


class NotCached(BaseException):
    """An analysis is needed where only the cache may be used. Its argument is the function."""


@dataclass(eq=False, frozen=True)
class Node:
    """One function under one context. Its analysis has no evidence: see `Engine.with_evidence`."""

    name: str
    context: Context
    analysis: Analysis
    interface: str
    origin: Literal["source", "contract", "libc", "stored", "driver"]
    key: str = ""
    entry: Entry | None = None
    driver: ir.Function | None = None
    stored: StoredSummary | None = None


class Finished(Record, frozen=True):
    """An analysis that this run has made. `evidence` is here only until it is on disk."""

    function: str
    key: str
    entry: Entry
    history: History
    why: str = ""
    fault: str = ""
    evidence: Raw = Raw(b"null")
    saved: bool = False


class Engine:
    """It is itself an environment, in which no question is recorded.

    Where `lookup_only` is set, a miss raises `NotCached`; with `unchecked_is_miss`, so does an
    imported entry. `given` holds summaries that another process has found. The functions in `lost`
    have killed a worker, and are not tried again.
    """

    def __init__(self, program: Program, analyser: Analyser, store: Store, guard: Guard) -> None:
        self.program = program
        self.analyser = analyser
        self.store = store
        self.guard = guard
        self.lookup_only = False
        self.unchecked_is_miss = False
        self.given: dict[Request, Raw] = {}
        self.lost: set[str] = set()
        self.finished: dict[str, list[Finished]] = {}
        self.on_finished: Callable[[Finished], None] = lambda finished: None
        self.on_evaluated: Callable[[str], None] = lambda function: None
        self.signature = program.signature
        self.variable = program.variable
        self.initial = program.initial
        self.names = program.names
        self.owns = program.owns
        self._version = digest((FORMAT, analyser.version()))
        self._nodes: dict[Request, Node] = {}
        self._active: set[Request] = set()
        self._answers: dict[tuple[Topic, str], str] = {}
        self._histories: dict[str, History | None] = {}
        self._surroundings: dict[str, tuple[tuple[str, ...], tuple[int, ...]]] = {}

    def summary(self, function: str, context: Context) -> Summary | None:
        return self.summary_and_interface(function, context)[0]

    def summary_and_interface(self, function: str, context: Context) -> tuple[Summary | None, str]:
        given = self.given.get((function, digest(context))) if self.given else None
        if given is not None:
            return decode(given, Summary), digest(given)
        node = self.node(function, context)
        return (None, "") if node is None else (node.analysis.summary, node.interface)

    def find_roots(self) -> tuple[Root, ...]:
        program = self.program
        public = () if program.entries else program.public
        roots = self.analyser.find_roots(program.entries, public, program.callbacks, self)
        rooted = {root.name for root in roots}
        intruders = (
            Root(name, replace(self.analyser.general_contexts(name, self)[0], effort="public"))
            for name in program.intruders()
            if name not in rooted
        )
        return (*roots, *intruders)

    def roots(self, prepare: Callable[[], None] = lambda: None) -> list[tuple[Root, Node]]:
        """Only these, and the analyses that they use, are known to fit together.

        That may take several passes. `prepare` is called before each, and may fill the cache.
        """
        while True:
            prepare()
            found = self.tentative_roots()
            if not restarts.revise(self, [node for _, node in found]):
                return found
            self._nodes.clear()
            self._answers.clear()

    def tentative_roots(self) -> list[tuple[Root, Node]]:
        found = []
        for root in self.find_roots():
            node = self.node(root.name, root.context, root.driver)
            assert node is not None, f"the root {root.name} has no body"
            found.append((root, node))
        return found

    def general_nodes(self, name: str) -> list[Node]:
        nodes = (self.node(name, c) for c in self.analyser.general_contexts(name, self))
        return [node for node in nodes if node is not None]

    def node(self, name: str, context: Context, driver: ir.Function | None = None) -> Node | None:
        request = (name, digest(context if driver is None else (context, driver)))
        if request in self._nodes:
            return self._nodes[request]
        if driver is None and name in self.program.stored:
            stored = self.program.stored[name].covering(context)
            if stored is None:
                return None
            analysis = Analysis(stored.summary)
            node = Node(name, context, analysis, digest(stored.summary), "stored", stored=stored)
        elif driver is None and name not in self.program.functions:
            return None
        elif request in self._active:
            raise RuntimeError(f"the analysis of {name} needs its own summary")
        else:
            self._active.add(request)
            try:
                node = self._evaluate(name, context, driver)
            finally:
                self._active.discard(request)
        self._nodes[request] = node
        self.on_evaluated(name)
        return node

    def task(self, name: str, context: Context, driver: ir.Function | None = None) -> Task:
        if driver is not None:
            return Task(name, driver, context, restarts.options(self.program, name), driver=True)
        function, options = self.program.function(name), restarts.options(self.program, name)
        task = Task(name, function, context, options, *self._surroundings_of(name))
        if task.unordered:
            from modular.models.inputs.evaluation_orders import in_every_order

            task = in_every_order(task, self.program.functions[name].source.unsequenced)
        return task

    def answer(self, topic: Topic, subject: str, variable: str, context: Context | None) -> str:
        """The digest of the answer to a question."""
        if topic == "summary":
            return self.summary_and_interface(subject, context or Context())[1]
        if topic == "names":
            return "yes" if self.names(subject, variable) else "no"
        if (topic, subject) not in self._answers:
            gone = topic in ("variable", "initial") and subject not in self.program.variables
            self._answers[topic, subject] = "" if gone else digest(getattr(self, topic)(subject))
        return self._answers[topic, subject]

    def cut_short_below(self, starts: Iterable[Node]) -> list[Finished]:
        """The unfinished analyses that the starts have asked for, directly or not."""
        if not any(f.entry.cut_short for made in self.finished.values() for f in made):
            return []
        asked = restarts.below(self, starts, restarts.asked_for)
        return [made for made in map(self.made_now, asked) if made and made.entry.cut_short]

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
            self.analyser.recheck(
                self.task(node.name, node.context, node.driver), recorder, analysis
            )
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
                cache_entries.history_key(finished.function): encode(finished.history),
            }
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

    def _history(self, name: str, driver: ir.Function | None) -> History:
        """All of a task but its context. The name is left out where it cannot matter."""
        program = self.program
        options = digest(restarts.options(self.program, name))
        if driver is not None:
            return History(digest(driver), options, self._version, name)
        special = program.options(name) is not program.common_options
        named = special or name in program.owners or name in program.flows.cycles
        around = self._surroundings_of(name)
        groups = program.functions[name].source.unsequenced if around[1] else ()
        surroundings = digest((name if named else "", around, groups))
        body = program.functions[name].facts.digest
        return History(body, options, self._version, surroundings)

    def _evaluate(self, name: str, context: Context, driver: ir.Function | None) -> Node:
        history = self._history(name, driver)
        key = digest((history, context))

        def node_of(entry: Entry) -> Node:
            analysis = decode(entry.analysis, Analysis)
            origin = "driver" if driver else self.program.functions[name].facts.origin
            interface = entry.interface or digest(analysis.summary)
            return Node(name, context, analysis, interface, origin, key, entry, driver)

        changed: Question | None = None
        made = (
            f for f in self.finished.get(key, ()) if f.function == name or not f.entry.cut_short
        )
        for entry in [*(f.entry for f in made), *cache_entries.read_entries(self.store, key)]:
            stale = self._first_changed(name, entry)
            changed = changed or stale
            node = None if stale else self._trusted(entry, node_of)
            if node is not None:
                return node
        if self.lookup_only:
            raise NotCached(name)
        if name not in self._histories:
            self._histories[name] = cache_entries.read_history(self.store, name)
        why = reason(history, self._histories[name], changed)
        analysis, questions, fault = self._analyse(self.task(name, context, driver))
        bare_analysis = Raw(encode(replace(analysis, evidence=Raw(b"null"))))
        entry = Entry(questions, bare_analysis, digest(analysis.summary), False, analysis.cut_short)
        self.adopt(Finished(name, key, entry, history, why, fault, analysis.evidence))
        return node_of(entry)

    def _first_changed(self, name: str, entry: Entry) -> Question | None:
        for q in entry.questions:
            subject = name if q.subject == ITSELF else q.subject
            loops = entry.imported and (subject, digest(q.context)) in self._active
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

    def _analyse(self, task: Task) -> tuple[Analysis, tuple[Question, ...], str]:
        """The analysis, the questions that it asked, and a fault in the analyser if one struck."""
        recorder = Recorder(self, task.name)
        fault = ""
        try:
            if task.name in self.lost:
                why = "its analysis killed the process that ran it, perhaps for lack of memory"
            else:
                with self.guard.limited():
                    analysis = self.analyser.analyse(task, recorder)
                return analysis, tuple(recorder.questions.values()), ""
        except OutOfTime:
            why = f"its analysis took more than {self.guard.seconds:g} s; raise --timeout"
        except (OutOfMemory, MemoryError, RecursionError):
            why = "its analysis ran out of memory"
        except Exception as error:
            if os.environ.get("LYAP_DEBUG"):
                raise
            last = traceback.extract_tb(error.__traceback__)[-1]
            why = f"lyap failed while analysing it: {type(error).__name__}"
            where = f"{os.path.basename(last.filename)}:{last.lineno}"
            fault = f"analysing {bare(task.name)}: {error!r} at {where}"
        self.guard.switch(None)
        recorder = Recorder(self, task.name)
        analysis = replace(self.analyser.gave_up(task, recorder, why), cut_short=True)
        return analysis, tuple(recorder.questions.values()), fault
