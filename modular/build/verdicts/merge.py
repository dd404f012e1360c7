"""Merges the used analyses into the result: one entry for each function, over all its contexts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from modular.build.engine.miss_reasons import FIRST_TIME
from modular.build.engine.on_demand import Engine, Node
from modular.build.link import call_graph
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.link.reachable_blocks import dead_code
from modular.build.verdicts import merged_ranges, vacuity
from modular.build.verdicts.failures import Step, Uses, failed_below, topmost
from modular.build.verdicts.findings import find
from modular.build.verdicts.global_ranges import Statics
from modular.build.verdicts.simplify_requires import folded
from modular.check.core.function_result import Loop, Root
from modular.ir.instructions import Note, Position
from modular.models.memory.access_paths import is_within
from modular.results import (
    Assumption,
    CheckResult,
    Finding,
    FunctionResult,
    LoopResult,
    Result,
    Stats,
    Support,
    Termination,
    worst,
)
from summaries.rational import EVERYTHING, Interval


def in_order(position: Position) -> tuple[str, int, int]:
    return position.file, position.line, position.column


def _joined(lists: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(item for items in lists for item in items))


def assumed_by(program: Program, node: Node) -> Iterator[tuple[str, Position | None]]:
    """What one analysis takes for granted, and where."""

    def at(site: int) -> Position | None:
        return None if node.origin in ("libc", "driver") else program.position(node.name, site)

    for site, text in node.analysis.assumptions:
        yield text, at(site)
    for site, name in node.analysis.externals:
        text = (
            f"{bare(name)} has no body, contract or summary: it returns, with any value, "
            "and may write whatever it can reach"
        )
        yield text, at(site)
    if node.stored is not None:
        yield f"{bare(node.name)} behaves as its stored summary says", None
        yield from ((text, None) for text in node.stored.assumptions)


class Merge:
    """`uses` are the analyses that the roots rest on; `nodes` lists them for each function's id."""

    def __init__(self, engine: Engine, roots: Sequence[tuple[Root, Node]]) -> None:
        self.engine = engine
        self.program = program = engine.program
        self.uses = uses = Uses(engine, [node for _, node in roots])
        self.nodes: dict[str, list[Node]] = {}
        for node in uses.callees:
            if node.driver is None:
                self.nodes.setdefault(node.name, []).append(node)
        tops = topmost(uses, roots)
        self._failed = failed_below(uses, tops)
        contradictions = list(vacuity.contradictions(program, uses, roots, self._failed))
        self._statics = Statics(program, uses)
        unchecked = [*vacuity.unseen_contracts(program, uses), *self._statics.broken_limits()]
        for step in [*contradictions, *unchecked]:
            tops.append(step)
            self._failed[step] = step
        self._ignored = set(program.common_options.ignored)
        self._findings = find(program, uses, [t for t in tops if t.check.kind not in self._ignored])
        self._abandoned = vacuity.abandoned(program, uses)
        self._distinct: dict[object, Finding] = {}
        for finding in sorted(self._findings.all, key=lambda f: (in_order(f.position), f.kind)):
            self._distinct.setdefault(_identity(finding), finding)
        self._numbers = {identity: number for number, identity in enumerate(self._distinct)}
        self._judge_nodes()
        self._drivers: dict[Node, list[Node]] = {}
        for _, node in roots:
            for callee in uses.used_by(node) if node.driver else ():
                self._drivers.setdefault(callee, []).append(node)
        self._tightened: dict[str, dict[str, Interval]] = {}
        tightened = (pair for node in uses.callees for pair in node.analysis.tightened.items())
        for key, interval in merged_ranges.hulls(tightened).items():
            head, scope, tail = key.rpartition("::")
            function, _, variable = tail.partition(".")
            self._tightened.setdefault(head + scope + function, {})[variable] = interval
        self._unwatched = self._below_gaps() if program.parts.settings.tighten else set()
        self._fresh: dict[str, list[str]] = {}
        for made in (f for finished in engine.finished.values() for f in finished):
            self._fresh.setdefault(made.function, []).append(made.why)

    def _below_gaps(self) -> set[str]:
        """The functions that a caller which is not fully modelled may reach.

        Callers work out a tightened variable's values, so of these only some would be seen.
        """
        partial: list[str] = []
        for node in self.uses.callees:
            if any(step.check.kind == "unsupported" for step in self.uses.unknown(node)):
                partial += vacuity.called_by_driver(node.driver) if node.driver else [node.name]
        return call_graph.reach(self.program.flows.calls, partial)

    def _judge_nodes(self) -> None:
        """Termination, and whether all is proved, in and below each analysis."""
        kinds: dict[Node, set[str]] = {}
        for node, check in self._failed:
            kinds.setdefault(node, set()).add(check.kind)
        self._termination: dict[Node, Termination] = {}
        self._proved: dict[Node, bool] = {}
        stays: set[Node] = set()
        for node in self.uses.callees:
            callees, failed = self.uses.used_by(node), kinds.get(node, set())
            forever = [
                c for c in node.analysis.checks if c.kind == "forever" and c.status != "proved"
            ]
            verdicts = [loop.termination for loop in node.analysis.loops]
            if any(c.status == "unknown" for c in forever) or not stays.isdisjoint(callees):
                stays.add(node)
            if forever or node in stays:
                verdicts.append("forever")
            below = any(self._termination[callee] == "unknown" for callee in callees)
            if below or failed & {"termination", "unsupported"} or node.analysis.cut_short:
                verdicts.append("unknown")
            self._termination[node] = merged_ranges.worst_termination(verdicts)
            self._proved[node] = failed <= self._ignored and all(self._proved[c] for c in callees)

    def result(self) -> Result:
        program = self.program
        groups: dict[tuple[tuple[str, int, int], str], list[str]] = {}
        for name, definition in sorted(program.functions.items()):
            if definition.facts.origin == "source":
                groups.setdefault((in_order(program.position(name)), bare(name)), []).append(name)
        self._ids = {copy: copies[0] for copies in groups.values() for copy in copies}
        functions = tuple(self._function(groups[key]) for key in sorted(groups))
        if not any(function.reused for function in functions if function.called):
            functions = tuple(replace(function, reused=False) for function in functions)
        findings = tuple(self._distinct.values())
        analyzed = sum(not function.reused for function in functions)
        failed = any(step.check.kind not in self._ignored for step in self._failed)
        return Result(
            verdict=worst([*(f.status for f in functions), "unknown" if failed else "proved"]),
            root=program.parts.root,
            functions=functions,
            stats=Stats(analyzed, len(functions) - analyzed),
            findings=findings,
            assumptions=self._assumptions(),
            notes=tuple(sorted(program.notes(), key=lambda note: in_order(note.position))),
            entries=tuple(self._ids[f] for f in (*program.entries, *program.callbacks)),
            library=not program.entries,
            unexplained=self._findings.orphaned,
        )

    def _assumptions(self) -> tuple[Assumption, ...]:
        pairs = [pair for node in self.uses.callees for pair in assumed_by(self.program, node)]
        pairs += [(note.text, note.position) for note in self.program.assumptions()]
        pairs += self._statics.assumptions()
        places: dict[str, set[Position]] = {}
        for text, position in pairs:
            places.setdefault(text, set()).update([position] if position else [])
        return tuple(Assumption(t, tuple(sorted(places[t], key=in_order))) for t in sorted(places))

    def _function(self, copies: list[str]) -> FunctionResult:
        name = copies[0]
        nodes = [node for copy in copies for node in self.nodes.get(copy, ())]
        checks = self._checks(copies, nodes)
        general = [
            node
            for node in nodes
            if node.context.effort in ("general", "public") or node in self._drivers
        ]
        stated = [node.analysis for node in general or nodes]
        ranges, tightened = self._bounds(copies, nodes)
        lost = any(copy in self._abandoned for copy in copies)
        drivers = [driver for node in nodes for driver in self._drivers.get(node, ())]
        whys = [why for copy in copies for why in self._fresh.get(copy, ())]
        whys += [made.why for made in map(self.engine.made_now, nodes) if made]
        return FunctionResult(
            name=bare(name),
            id=name,
            position=self.program.position(name),
            last_line=self.program.functions[name].source.last_line,
            status=worst(check.status for check in checks),
            termination="unknown"
            if lost
            else merged_ranges.worst_termination(self._termination[node] for node in nodes),
            reused=not whys,
            called=bool(nodes) or lost,
            copies=tuple(copies[1:]),
            requires=folded(text for analysis in stated for text in analysis.requires),
            ensures=merged_ranges.shared([analysis.ensures for analysis in stated]),
            assigns=_joined(analysis.assigns for analysis in stated),
            loops=self._loops(nodes, lost),
            bounds={}
            if lost or any(map(vacuity.is_given_up, nodes))
            else {k: merged_ranges.outward(v) for k, v in sorted(ranges.items())},
            tightened=tightened,
            cut_short=any(node.analysis.cut_short for node in nodes),
            checks=checks,
            hidden=_joined(node.analysis.hidden for node in nodes + drivers),
            state=_joined(node.analysis.state for node in nodes + drivers),
            rests_on=self._supports(nodes),
            notes=() if lost else self._notes(name, nodes),
            why=tuple(dict.fromkeys(whys[:1] if whys[:1] == [FIRST_TIME] else whys))
            if self.program.parts.settings.why
            else (),
        )

    def _bounds(
        self, copies: list[str], nodes: list[Node]
    ) -> tuple[dict[str, Interval], tuple[str, ...]]:
        """The variables' ranges, and the names of those that were tightened."""
        ranges = merged_ranges.hulls(
            pair for node in nodes for pair in node.analysis.bounds.items()
        )
        keys = (*copies, bare(copies[0])) if nodes else ()
        tightened = merged_ranges.hulls(
            p for key in keys for p in self._tightened.get(key, {}).items()
        )
        if not self._unwatched.isdisjoint(copies):
            asked = (v for copy in copies for v in self.program.options(copy).tighten)
            tightened = {variable: ranges.get(variable, EVERYTHING) for variable in asked}
        tightened = {name: r & ranges.get(name, EVERYTHING) for name, r in tightened.items()}
        ranges |= tightened
        for label, unseen in self._statics.unseen(nodes):
            for name in {label, *(name for name in tightened if is_within(label, name))}:
                if name in ranges:
                    ranges[name] |= unseen
        return ranges, tuple(sorted(tightened))

    def _checks(self, copies: list[str], nodes: list[Node]) -> tuple[CheckResult, ...]:
        found = [
            self._check(Step(node, check))
            for node in nodes
            for check in node.analysis.checks
            if check.kind != "forever" and check.kind not in self._ignored
        ]
        for copy in copies:
            for f in self._findings.extra.get(copy, ()):
                callee = f.chain[1].function if len(f.chain) > 1 else ""
                number = self._numbers[_identity(f)]
                texts = (callee, f.message, f.needs, f.known)
                found.append(CheckResult(f.kind, f.position, "unknown", False, *texts, number))
            if copy in self._abandoned:
                message = f"its calls below {self._abandoned[copy]} were not analysed"
                at = self.program.position(copy)
                found.append(CheckResult("unsupported", at, "unknown", message=message))
        merged: dict[tuple[tuple[str, int, int], str], CheckResult] = {}
        for check in sorted(found, key=lambda c: (c.status == "proved", not c.lifted)):
            merged.setdefault((in_order(check.position), check.kind), check)
        return tuple(merged[key] for key in sorted(merged))

    def _check(self, step: Step) -> CheckResult:
        node, check = step
        position = self.program.position(node.name, check.site)
        callee = bare(node.analysis.uses[check.callee[0]].function) if check.callee else ""
        lifted = check.status == "lifted"
        top = None if check.status == "proved" else self._failed.get(step)
        if top is None:
            needs = check.needs if lifted else ""
            return CheckResult(check.kind, position, "proved", lifted, callee, needs=needs)
        finding = self._findings.of_top.get(top)
        number = None if finding is None else self._numbers[_identity(finding)]
        message = finding.message if finding else ""
        texts = (message if top == step else check.reason or message, check.needs, check.known)
        return CheckResult(check.kind, position, "unknown", lifted, callee, *texts, number)

    def _loops(self, nodes: list[Node], lost: bool) -> tuple[LoopResult, ...]:
        loops: dict[tuple[Position, bool], list[Loop]] = {}
        failed = set()
        lost |= any(node.analysis.cut_short for node in nodes)
        for node in nodes:
            unmet = False
            for check in node.analysis.checks:
                if check.kind == "termination" and Step(node, check) in self._failed:
                    failed.add(self.program.position(node.name, check.site))
                    unmet |= check.status == "lifted"
            stops = self._stops(node)
            for loop in node.analysis.loops:
                if not stops.isdisjoint(loop.cut_by):
                    loop = replace(loop, formula=None, count=None)
                # What is said of each loop rests on the precondition that some loop needs.
                at = self.program.position(node.name, loop.site)
                bare_loop = Loop(loop.site, loop.termination, recursion=loop.recursion)
                loops.setdefault((at, loop.recursion), []).append(bare_loop if unmet else loop)
        return tuple(
            merged_ranges.merged_loop(at, loops[at, recursion], lost or at in failed)
            for at, recursion in sorted(loops, key=lambda key: (in_order(key[0]), key[1]))
        )

    def _stops(self, node: Node) -> set[int]:
        """The sites at which a run may fail, there or in the function that it calls."""
        analysis = node.analysis
        if self._proved[node] or not any(loop.cut_by for loop in analysis.loops):
            return set()
        sites = {check.site for check in analysis.checks if Step(node, check) in self._failed}
        unproved = {callee.name for callee in self.uses.used_by(node) if not self._proved[callee]}
        return sites.union(*(use.sites for use in analysis.uses if use.function in unproved))

    def _supports(self, nodes: list[Node]) -> tuple[Support, ...]:
        callees: dict[str, list[Node]] = {}
        for callee in (callee for node in nodes for callee in self.uses.used_by(node)):
            callees.setdefault(self._ids.get(callee.name, callee.name), []).append(callee)
        return tuple(
            Support(
                bare(name),
                name,
                all(self._proved[node] for node in callees[name]),
                self.program.functions[name].facts.origin,
            )
            for name in sorted(callees)
        )

    def _notes(self, name: str, nodes: list[Node]) -> tuple[Note, ...]:
        program = self.program
        if not nodes:
            return (Note(program.position(name), f"{bare(name)} is never called"),)
        if any(node.analysis.cut_short for node in nodes):
            return ()
        live = {program.position(n.name, site) for n in nodes for site in n.analysis.live}
        name = nodes[0].name
        blocks = program.functions[name].facts.blocks
        sites = [site for site in blocks if program.position(name, site) in live]
        if len(sites) == len(blocks):
            return ()
        dead = dead_code(program.function(name), sites, program.functions[name].source.sites)
        positions = sorted({program.position(name, site) for site in dead}, key=in_order)
        return tuple(Note(position, "this code is never reached") for position in positions)


def _identity(finding: Finding) -> object:
    """Findings of several contexts or copies that say the same of the same places are one."""
    end = next(frame.position for frame in reversed(finding.chain) if frame.position)
    return finding.position, finding.kind, end
