"""Merges the analyses into the result: one entry for each function, over all its contexts.

Verdicts come from the open checks. Contracts, bounds and loops are told as the refinements from the
roots have them, where those cover every call of the function, and else as the base analysis does.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from modular.build.base.rounds import Base
from modular.build.engine.miss_reasons import FIRST_TIME
from modular.build.engine.on_demand import Engine, Node
from modular.build.link import call_graph
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.link.reachable_blocks import dead_code
from modular.build.verdicts import merged_ranges
from modular.build.verdicts.base_facts import BaseFacts
from modular.build.verdicts.failures import Step, Uses
from modular.build.verdicts.findings import Findings, identity
from modular.build.verdicts.global_ranges import Statics
from modular.build.verdicts.open_checks import OpenChecks, Refinement, is_given_up
from modular.build.verdicts.simplify_requires import folded
from modular.check.core.function_result import Loop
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


def _assumed(
    program: Program,
    function: str,
    assumptions: Iterable[tuple[int, str]],
    externals: Iterable[tuple[int, str]],
) -> Iterator[tuple[str, Position | None]]:
    def at(site: int) -> Position | None:
        known = function in program.functions and program.functions[function].facts.origin != "libc"
        return program.position(function, site) if known else None

    for site, text in assumptions:
        yield text, at(site)
    for site, name in externals:
        text = (
            f"{bare(name)} has no body, contract or summary: it returns, with any value, "
            "and may write whatever it can reach"
        )
        yield text, at(site)


def assumed_by(program: Program, node: Node) -> Iterator[tuple[str, Position | None]]:
    """What one analysis takes for granted, and where."""
    yield from _assumed(program, node.name, node.analysis.assumptions, node.analysis.externals)
    if node.stored is not None:
        yield f"{bare(node.name)} behaves as its stored summary says", None
        yield from ((text, None) for text in node.stored.assumptions)


class Merge:
    """`uses` are the analyses by paths that are `shown`; `nodes` lists them by function."""

    def __init__(
        self, engine: Engine, base: Base, opened: OpenChecks, shown: Sequence[Refinement]
    ) -> None:
        self.engine = engine
        self.program = program = engine.program
        self.uses = uses = Uses([refined.node for refined in shown])
        self.nodes: dict[str, list[Node]] = {}
        for node in uses.callees:
            if node.driver is None and not is_given_up(node):
                self.nodes.setdefault(node.name, []).append(node)
        self._base = BaseFacts(program, base, opened)
        refined = {instance for each in shown for instance in each.instances}
        skipped = (root.function for root in base.roots if root not in refined)
        self._unseen = call_graph.reach(program.flows.calls, skipped).union(
            *(r.unseen for r in shown)
        )
        self._statics = Statics(program, uses)
        self._ignored = set(program.common_options.ignored)
        self._findings = Findings(program, self._base, uses, shown, self._unseen, self._statics)
        self._distinct: dict[object, Finding] = {}
        for finding in sorted(self._findings.all, key=lambda f: (in_order(f.position), f.kind)):
            self._distinct.setdefault(identity(finding), finding)
        self._numbers = {known: number for number, known in enumerate(self._distinct)}
        self._judge_nodes()
        self._drivers: dict[Node, list[Node]] = {}
        for node in (refined.node for refined in shown):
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
        for name in base.fresh.keys() - self.nodes.keys():
            self._fresh.setdefault(name, [base.fresh[name]])

    def _below_gaps(self) -> set[str]:
        """The functions that a caller which is not fully modelled may reach.

        Callers work out a tightened variable's values, so of these only some would be seen.
        """
        steps = (step for node in self.uses.callees for step in self.uses.unknown(node))
        partial = (step.node.name for step in steps if step.check.kind == "unsupported")
        return call_graph.reach(self.program.flows.calls, partial) | self._unseen

    def _judge_nodes(self) -> None:
        """Termination, and whether all is proved, in and below each analysis."""
        kinds: dict[Node, set[str]] = {}
        for node, check in self._findings.failed:
            kinds.setdefault(node, set()).add(check.kind)
        self._termination: dict[Node, Termination] = {}
        self._proved: dict[Node, bool] = {}
        stays: set[Node] = set()
        for node in self.uses.callees:
            if is_given_up(node):
                self._termination[node] = self._base.termination([node.name])
                self._proved[node] = self._base.is_proved(node.name)
                continue
            callees, failed = self.uses.used_by(node), kinds.get(node, set())
            forever = [
                c for c in node.analysis.checks if c.kind == "forever" and c.status != "proved"
            ]
            verdicts = [loop.termination for loop in node.analysis.loops]
            if any(c.status == "unknown" for c in forever) or not stays.isdisjoint(callees):
                stays.add(node)
            if forever or node in stays:
                verdicts.append("forever")
            verdicts += [
                self._termination[c]
                for c in callees
                if self._termination[c] == "unknown" or is_given_up(c)
            ]
            if failed & {"termination", "unsupported"}:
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
        failed = findings or self._findings.orphaned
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
        program = self.program
        pairs = [pair for node in self.uses.callees for pair in assumed_by(program, node)]
        for name, instances in self._base.instances.items():
            for outcome in (i.outcome for i in instances if self._is_reached(name)):
                pairs += _assumed(program, name, outcome.assumptions, outcome.externals)
        pairs += [(note.text, note.position) for note in program.assumptions()]
        pairs += self._statics.assumptions()
        places: dict[str, set[Position]] = {}
        for text, position in pairs:
            places.setdefault(text, set()).update([position] if position else [])
        return tuple(Assumption(t, tuple(sorted(places[t], key=in_order))) for t in sorted(places))

    def _is_reached(self, name: str) -> bool:
        return name in self._base.instances and (name in self._unseen or name in self.nodes)

    def _function(self, copies: list[str]) -> FunctionResult:
        name, program = copies[0], self.program
        reached = [copy for copy in copies if self._is_reached(copy)]
        nodes = [node for copy in reached for node in self.nodes.get(copy, ())]
        covered = self._unseen.isdisjoint(reached)
        checks = self._checks(copies, reached, nodes)
        general = [
            node
            for node in nodes
            if node.context.effort in ("general", "public") or node in self._drivers
        ]
        stated = [node.analysis for node in general or (nodes if covered else ())]
        ranges, tightened = self._bounds(copies, reached, nodes if covered else [])
        drivers = [driver for node in nodes for driver in self._drivers.get(node, ())]
        whys = [why for copy in copies for why in self._fresh.get(copy, ())]
        whys += [made.why for made in map(self.engine.made_now, nodes) if made]
        termination = merged_ranges.worst_termination(self._termination[node] for node in nodes)
        if not covered or termination == "unknown":
            termination = self._base.termination(reached)
        stopped = [self.engine.stopped[copy] for copy in reached if copy in self.engine.stopped]
        notes = [
            Note(program.position(name), f"its refinement was cut short: {why}")
            for why in stopped[:1]
        ]
        return FunctionResult(
            name=bare(name),
            id=name,
            position=program.position(name),
            last_line=program.functions[name].source.last_line,
            status=worst(check.status for check in checks),
            termination=termination,
            reused=not whys,
            called=bool(reached),
            copies=tuple(copies[1:]),
            requires=folded(text for analysis in stated for text in analysis.requires),
            ensures=merged_ranges.shared([analysis.ensures for analysis in stated if covered]),
            assigns=_joined(analysis.assigns for analysis in stated if covered),
            loops=self._loops(reached, nodes if covered else []),
            bounds={k: merged_ranges.outward(v) for k, v in sorted(ranges.items())},
            tightened=tightened,
            checks=checks,
            hidden=_joined(node.analysis.hidden for node in nodes + drivers),
            state=_joined(node.analysis.state for node in nodes + drivers),
            rests_on=self._supports(reached, nodes if covered else []),
            notes=(*notes, *self._notes(name, reached, nodes if covered else [])),
            why=tuple(dict.fromkeys(whys[:1] if whys[:1] == [FIRST_TIME] else whys))
            if program.parts.settings.why
            else (),
            cut_short=bool(stopped),
        )

    def _bounds(
        self, copies: list[str], reached: list[str], nodes: list[Node]
    ) -> tuple[dict[str, Interval], tuple[str, ...]]:
        """The variables' ranges, and the names of those that were tightened."""
        ranges = merged_ranges.hulls(
            pair for node in nodes for pair in node.analysis.bounds.items()
        )
        coarse = self._base.bounds(reached)
        ranges = {name: r & coarse.get(name, r) for name, r in ranges.items()} if nodes else coarse
        ranges = {name: r for name, r in ranges.items() if not r.empty}
        keys = (*copies, bare(copies[0])) if nodes else ()
        tightened = merged_ranges.hulls(
            p for key in keys for p in self._tightened.get(key, {}).items()
        )
        if not self._unwatched.isdisjoint(reached):
            asked = (v for copy in copies for v in self.program.options(copy).tighten)
            tightened = {variable: ranges.get(variable, EVERYTHING) for variable in asked}
        tightened = {name: r & ranges.get(name, EVERYTHING) for name, r in tightened.items()}
        ranges |= tightened
        for label, unseen in self._statics.unseen(nodes):
            for name in {label, *(name for name in tightened if is_within(label, name))}:
                if name in ranges:
                    ranges[name] |= unseen
        return ranges, tuple(sorted(tightened))

    def _checks(
        self, copies: list[str], reached: list[str], nodes: list[Node]
    ) -> tuple[CheckResult, ...]:
        found = [
            self._check(Step(node, check))
            for node in nodes
            for check in node.analysis.checks
            if check.kind != "forever" and check.kind not in self._ignored
        ]
        for f in (f for copy in copies for f in self._findings.extra.get(copy, ())):
            callee = f.chain[1].function if len(f.chain) > 1 else ""
            texts = (callee, f.message, f.needs, f.known)
            found.append(
                CheckResult(
                    f.kind, f.position, "unknown", False, *texts, self._numbers[identity(f)]
                )
            )
        partial = (c for c in reached if c in self._unseen or self.program.parts.goals is not None)
        for key in (key for copy in partial for key in self._base.checks(copy)):
            found.append(
                CheckResult(key.kind, self.program.position(key.function, key.site), "proved")
            )
        merged: dict[tuple[tuple[str, int, int], str], CheckResult] = {}
        for check in sorted(found, key=lambda c: (c.status == "proved", not c.lifted)):
            merged.setdefault((in_order(check.position), check.kind), check)
        return tuple(merged[key] for key in sorted(merged))

    def _check(self, step: Step) -> CheckResult:
        node, check = step
        position = self.program.position(node.name, check.site)
        callee = bare(node.analysis.uses[check.callee[0]].function) if check.callee else ""
        lifted = check.status == "lifted"
        if step not in self._findings.failed:
            needs = check.needs if lifted else ""
            return CheckResult(check.kind, position, "proved", lifted, callee, needs=needs)
        top, finding = self._findings.failed[step]
        message = finding.message
        texts = (message if top == step else check.reason or message, check.needs, check.known)
        number = self._numbers[identity(finding)]
        return CheckResult(check.kind, position, "unknown", lifted, callee, *texts, number)

    def _loops(self, reached: list[str], nodes: list[Node]) -> tuple[LoopResult, ...]:
        loops: dict[tuple[Position, bool], list[Loop]] = {}
        failed = set()
        for node in nodes:
            unmet = False
            for check in node.analysis.checks:
                if check.kind == "termination" and Step(node, check) in self._findings.unmet:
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
        found = {
            key: merged_ranges.merged_loop(key[0], loops[key], key[0] in failed) for key in loops
        }
        for key, coarse in self._base.loops(reached).items():
            if not nodes:
                found[key] = coarse
            elif key in found and found[key].termination == "unknown":
                found[key] = replace(coarse, invariants=found[key].invariants)
        return tuple(
            found[key] for key in sorted(found, key=lambda key: (in_order(key[0]), key[1]))
        )

    def _stops(self, node: Node) -> set[int]:
        """The sites at which a run may fail, there or in the function that it calls."""
        analysis = node.analysis
        if self._proved[node] or not any(loop.cut_by for loop in analysis.loops):
            return set()
        sites = {
            check.site for check in analysis.checks if Step(node, check) in self._findings.failed
        }
        unproved = {callee.name for callee in self.uses.used_by(node) if not self._proved[callee]}
        return sites.union(*(use.sites for use in analysis.uses if use.function in unproved))

    def _supports(self, reached: list[str], nodes: list[Node]) -> tuple[Support, ...]:
        pairs = [(c.name, self._proved[c]) for node in nodes for c in self.uses.used_by(node)]
        if not nodes:
            pairs = [(name, self._base.is_proved(name)) for name in self._base.callees(reached)]
        proved: dict[str, bool] = {}
        for name, holds in pairs:
            name = self._ids.get(name, name)
            proved[name] = proved.get(name, True) and holds
        return tuple(
            Support(bare(name), name, proved[name], self.program.functions[name].facts.origin)
            for name in sorted(proved)
        )

    def _notes(self, name: str, reached: list[str], nodes: list[Node]) -> tuple[Note, ...]:
        program = self.program
        if not reached:
            return (Note(program.position(name), f"{bare(name)} is never called"),)
        live = self._base.live(reached)
        if nodes:
            live &= {program.position(n.name, site) for n in nodes for site in n.analysis.live}
        name = reached[0]
        blocks = program.functions[name].facts.blocks
        sites = [site for site in blocks if program.position(name, site) in live]
        if len(sites) == len(blocks):
            return ()
        dead = dead_code(program.function(name), sites, program.functions[name].source.sites)
        positions = sorted({program.position(name, site) for site in dead}, key=in_order)
        return tuple(Note(position, "this code is never reached") for position in positions)
