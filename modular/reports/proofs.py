"""A stored proof in words: its context, its graph model, and why each check has its verdict."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass

from modular.build.engine.on_demand import Node
from modular.build.link.function_facts import bare
from modular.build.run import Run
from modular.build.verdicts.simplify_requires import folded_needs
from modular.check.core.evidence import Argument
from modular.check.core.validate import Checked
from modular.check.loops.loop_verdicts import MAX_SHOWN, invariants
from modular.check.recheck import evidence_of, models_of
from modular.check.summary.obligations import telling
from modular.ir import instructions as ir
from modular.ir.instructions import Position
from modular.models.c_notation import Names, between, beyond_limits, expression
from modular.models.executor import STATE, head_of
from modular.models.graph import FunctionModel
from modular.models.memory.objects import World, is_object
from modular.models.memory.state import State
from modular.models.numeric.path_condition import ENTRY_MARK
from modular.reports.wording import at, counted
from modular.results import CheckResult, FunctionResult
from summaries.codec import Malformed
from summaries.model import ENTRY, EXIT, Edge
from summaries.polynomial import Polynomial
from summaries.rational import EVERYTHING, Interval
from summaries.summary import Choose, Define, Guard
from summaries.system import Constraint
from summaries.types import Pointer

MOST_CONTEXTS = 3
MOST_EDGES = 12
MOST_FORMULAS = 8
LONGEST_FORMULA = 220


@dataclass(frozen=True)
class Point:
    """A node of the graph model.

    Of the `unsafe` sets that its paths lead to, some are `excluded` and some `lifted` to callers.
    """

    name: str
    label: str
    invariants: tuple[str, ...] = ()
    unsafe: int = 0
    excluded: int = 0
    lifted: int = 0


@dataclass(frozen=True)
class Transition:
    """An edge: for any `inputs` that meet the `passport`, the `updates` happen at once."""

    source: str
    target: str
    inputs: tuple[str, ...]
    passport: tuple[str, ...]
    updates: tuple[str, ...]
    infeasible: bool


@dataclass(frozen=True)
class Proof:
    """One analysis of a function. `edges` are its first few; `arrows` counts them all."""

    node: Node
    model: FunctionModel
    argument: Argument
    scope: str
    context: tuple[str, ...]
    points: tuple[Point, ...]
    edges: tuple[Transition, ...]
    arrows: dict[tuple[str, str], int]
    certificate: tuple[str, ...]

    def label(self, name: str) -> str:
        return next(point.label for point in self.points if point.name == name)


class Proofs:
    """Rebuilds models from the cache's evidence. Use it within `run.engine.guard.run`."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._drivers: dict[str, list[Node]] = {}
        for node in run.uses.callees:
            for name in {c.name for c in run.uses.used_by(node)} if node.driver else ():
                self._drivers.setdefault(name, []).append(node)

    def analyses(self, function: FunctionResult) -> list[Node]:
        """The function's own, then that of the library state that it shares."""
        ids = (function.id, *function.copies)
        return [
            n for table in (self.run.nodes, self._drivers) for i in ids for n in table.get(i, ())
        ]

    def of(self, function: FunctionResult, most: int | None = MOST_CONTEXTS) -> list[Proof]:
        return [p for node in self.analyses(function)[:most] if (p := self._proof(node))]

    def _proof(self, node: Node) -> Proof | None:
        engine = self.run.engine
        analysis = None if node.analysis.cut_short else engine.with_evidence(node)
        try:
            evidence = evidence_of(analysis) if analysis else None
        except Malformed:
            return None
        if evidence is None:
            return None
        task = engine.task(node.name, node.context, node.driver)
        model, argument = models_of(task, engine, evidence)[0], evidence.arguments[0]
        graph, infeasible = model.graph, argument.certificate.infeasible
        order = _varied(graph.edges, infeasible)
        context = (*_context(model.world), *map(Names(model.world).condition, model.plan.assumed))
        scope = "Under these conditions" if context else "For every call"
        if node.driver:
            scope = "For any sequence of the library's public calls"
        elif node.context.effort == "entry":
            scope = "From the start of the program"
        return Proof(
            node,
            model,
            argument,
            scope,
            () if node.driver else context,
            tuple(self._points(node, Checked(model, argument, graph, {}))),
            tuple(
                _transition(model.world, graph.edges[i], model.states[i], i in infeasible)
                for i in sorted(order[:MOST_EDGES])
            ),
            Counter((edge.source, edge.target) for edge in graph.edges),
            tuple(_certificate(argument)),
        )

    def _points(self, node: Node, checked: Checked) -> Iterator[Point]:
        model, excluded = checked.model, checked.argument.certificate.excluded
        unknown = {(c.site, c.kind) for c in node.analysis.checks if c.status == "unknown"}
        fates: dict[str, list[str]] = {}
        for index, hazard in enumerate(model.graph.hazards):
            site, kind = model.dangers[index].key[:2]
            if kind != "forever":
                fate = "open" if (site, kind) in unknown else "lifted"
                fates.setdefault(hazard.source, []).append(
                    "excluded" if index in excluded else fate
                )
        seen: Counter[str] = Counter()
        for name in (ENTRY, *model.frames):
            label = "entry" if name == ENTRY else "between calls"
            if name not in (ENTRY, STATE) and not node.driver:
                site = model.flow.loops[head_of(name)].site
                label = f"line {self.run.program.position(node.name, site).line}"
            seen[label] += 1
            yield Point(
                name,
                label + f" ({seen[label]})" * (seen[label] > 1),
                () if name == ENTRY else _invariants(checked, name),
                len(found := fates.get(name, [])),
                found.count("excluded"),
                found.count("lifted"),
            )
        if any(edge.target == EXIT for edge in model.graph.edges):
            yield Point(EXIT, "exit")

    def reasons(self, function: FunctionResult, proofs: list[Proof]) -> dict[CheckResult, str]:
        """Why each check has its verdict."""
        program = self.run.program
        certified: dict[tuple[Position, str], str] = {}
        for proof in (proof for proof in proofs if not proof.node.driver):
            for hazard, danger in zip(proof.model.graph.hazards, proof.model.dangers, strict=True):
                key = program.position(proof.node.name, danger.key.site), danger.key.kind
                if hazard.source != ENTRY or key not in certified:
                    certified[key] = proof.label(hazard.source)
        whole = len(proofs) == len(self.analyses(function))
        return {
            check: _reason(function, check, certified.get((check.position, check.kind)), whole)
            if proofs or check.status != "proved" or check.lifted
            else "shown by the base analysis, or on a slice"
            for check in function.checks
        }

    def is_lost(self, function: FunctionResult) -> bool:
        """Whether the cache has dropped the certificate of an analysis that it holds."""
        kept = (node for node in self.analyses(function) if not node.analysis.cut_short)
        return any(self.run.engine.with_evidence(node) is None for node in kept)


def _invariants(checked: Checked, node: str) -> tuple[str, ...]:
    found = invariants(checked, node)
    return (*found, *["..."] * (len(found) >= MAX_SHOWN))


def _varied(edges: Sequence[Edge], infeasible: Container[int]) -> list[int]:
    """The first edge between each two nodes, then the second ones; the infeasible come last."""
    seen: Counter[tuple[str, str, bool]] = Counter()
    turns = []
    for index, edge in enumerate(edges):
        seen[key := (edge.source, edge.target, index in infeasible)] += 1
        turns.append((index in infeasible, seen[key], index))
    return [index for _, _, index in sorted(turns)]


def _reason(function: FunctionResult, check: CheckResult, point: str | None, whole: bool) -> str:
    if check.status != "proved":
        needs = f"it needs {_cut(folded_needs(check.needs))}" if check.needs else ""
        blame = ", which a caller may break" if check.lifted and needs else ""
        return "; ".join(filter(None, [check.message, needs + blame]))
    if check.lifted:
        needs = folded_needs(check.needs)
        return f"left to the callers: {_cut(needs)}" if needs else "left to the callers"
    loop = next((each for each in function.loops if each.position == check.position), None)
    if check.kind == "termination" and loop and not check.callee:
        if loop.ranking:
            return f"the ranking function {', then '.join(loop.ranking)} decreases"
        other = "no cycle of it is feasible" if loop.invariants else "the loop is unrolled in full"
        return f"{other}, or it counts to a bound"
    if point is None and whole:
        ground = "the variables' ranges"
    elif point is None:
        ground = "what is known on each path"
    else:
        ground = "the conditions on each path" if point == "entry" else f"the invariant {at(point)}"
    return f"{f'what {check.callee} needs ' if check.callee else ''}follows from {ground}"


def _context(world: World) -> Iterator[str]:
    names, context = Names(world), world.context
    texts = []
    for symbol, interval in context.ranges.items():
        text = world.spelling(world.lane(symbol[1:-2])) if symbol.endswith("|*") else names(symbol)
        if symbol.endswith("?") and interval.point is not None:
            texts.append(text[1:-1] if interval.point else text[1:-1].replace("!=", "=="))
        elif interval.point != 0 or not text.startswith(("\\position(", "\\offset(")):
            limits = Interval(-(2**64), 2**64) if symbol.endswith("|filled") else EVERYTHING
            texts.append(between(text, beyond_limits(interval, limits) or interval))
    yield from texts[: 3 * MOST_FORMULAS] + ["..."] * (len(texts) > 3 * MOST_FORMULAS)
    pointers: dict[str, list[str]] = {}
    for key, aim in context.aims.items():
        for target in filter(is_object, aim.targets):
            lane = world.lane(key)
            pointers.setdefault(target, []).append(world.spelling(lane, lane.offset))
    for target, found in pointers.items():
        if target not in context.views:
            yield f"{', '.join(found)} may point into {bare(target)}"
        elif found[1:]:
            yield f"{', '.join(found)} may point into one object"
    if sum(target in context.views for target in pointers) > 1:
        apart = [found[0] for target, found in pointers.items() if target in context.views]
        yield f"\\separated({', '.join(apart)})"


def _cut(text: str) -> str:
    return (
        text if len(text) <= LONGEST_FORMULA else text[:LONGEST_FORMULA].rpartition(" ")[0] + " ..."
    )


def _brief(texts: list[str]) -> tuple[str, ...]:
    """To six digits, which is enough to recognise the code."""
    short = [_cut(re.sub(r"\b\d+\.\d{5,}", lambda m: f"{float(m[0]):.6g}", t)) for t in texts]
    short = list(dict.fromkeys(short))
    return (*short[:MOST_FORMULAS], *["..."] * (len(short) > MOST_FORMULAS))


def _worth_showing(guard: Constraint) -> bool:
    """Not what is left behind by a check of an access or of finiteness."""
    sizes = ("|before", "|after", "|filled")
    return (
        telling(guard)
        and abs(guard.polynomial.offset) < 10**30
        and not any(name.endswith(sizes) for name in guard.polynomial.variables)
    )


def _transition(world: World, edge: Edge, state: State, infeasible: bool) -> Transition:
    """Rounding is left out, and the inputs are named w1, w2..."""
    steps = state.path.trace
    names = Names(world, steps, loop=edge.source not in (ENTRY, STATE), rough=True)
    exact: dict[str, Polynomial] = {}
    chosen: dict[str, Interval] = {}
    for step in steps:
        if isinstance(step, Choose) and step.name.startswith("~"):
            names.texts[step.name] = label = f"w{len(chosen) + 1}"
            chosen[label] = state.path.box.get(step.name, step.range)
        elif isinstance(step, Define) and step.operation in ("nearest", "alias", "fused"):
            inner = step.arguments[0].substitute(exact)
            if len(inner.terms) <= 12 and inner.degree <= 4:
                exact[step.name] = inner
    values = {
        slot: value
        for slot, value in edge.transition.items()
        if value.name != slot and not slot.startswith(ENTRY_MARK)
    }
    result = state.registers.get(ir.RESULT) if edge.target == EXIT else None
    declared = world.task.function.locals.get(ir.RESULT)
    if isinstance(result, Polynomial) and declared:
        values |= {} if isinstance(declared.layout.leaves[0].type, Pointer) else {ir.RESULT: result}
    for value in values.values():
        for name in value.variables:
            if name.startswith("~") and name not in names.texts and name not in names.steps:
                names.texts[name] = label = f"w{len(chosen) + 1}"
                chosen[label] = state.path.box[name]
    guards = [s.constraint for s in steps if isinstance(s, Guard) and _worth_showing(s.constraint)]
    passport = [
        names.condition(Constraint(guard.polynomial.substitute(exact), guard.relation))
        for guard in guards[: 3 * MOST_FORMULAS]
        if guard.polynomial.degree > 1
        or any(names.texts.get(name) not in chosen for name in guard.polynomial.variables[:1])
        or guard.polynomial.variables[1:]
    ]
    updates = [
        f"{names(slot)} := {expression(value.substitute(exact), names)}"
        for slot, value in list(values.items())[: MOST_FORMULAS + 1]
    ]
    shown = _brief([text for text in passport if text != "\\true"]), _brief(updates)
    used = set(re.findall(r"\bw\d+\b", " ".join(shown[0] + shown[1])))
    inputs = [between(w, r) for w, r in chosen.items() if w in used and r.bounded]
    return Transition(edge.source, edge.target, _brief(inputs), *shown, infeasible)


def _certificate(argument: Argument) -> Iterator[str]:
    certificate = argument.certificate
    facts = [fact for facts in certificate.invariant_sets.values() for fact in facts]
    degrees = Counter(min(fact.polynomial.degree, 3) for fact in facts)
    for degree, kind in enumerate(("linear", "quadratic", "polynomial"), 1):
        if degrees[degree]:
            yield counted(degrees[degree], f"{kind} invariant")
    for lookback in certificate.lookbacks:
        states = counted(len(lookback.variables), "state")
        yield f"a chain of linear invariants over {states}, {counted(lookback.depth, 'step')} deep"
    if argument.rankings:
        yield counted(len(argument.rankings), "termination argument")
    if steps := sum(map(len, certificate.steps.values())):
        yield counted(steps, "inductive step")
    if certificate.infeasible:
        yield counted(len(certificate.infeasible), "edge") + " refuted"
    if certificate.excluded:
        yield counted(len(certificate.excluded), "unsafe set") + " excluded"
