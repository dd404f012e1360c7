"""Invariants for feedback that switches, saturates or is curved: polytopes, ellipsoids, quartics.

The argument is local. A region is supposed and the model is built on it; then an invariant is
sought that keeps the loop inside that region. A miss says how large to make the next region.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from modular.models.graph import FunctionModel
from modular.models.inputs.precision import TooLarge
from modular.models.memory.objects import World
from modular.proof.control.feedback_loops import Feedback, ellipsoid_candidates
from modular.proof.control.simulation import Runs
from modular.proof.fixpoint.filter_acceleration import Support, directions, linear_support
from modular.proof.fixpoint.iterator import find_model
from modular.proof.invariants.rounds import Attempt, interests
from modular.search.invariants import polynomial as polynomial_invariants
from modular.search.invariants import polytopes
from modular.search.invariants.polynomial import Invariant
from modular.search.sos import prove
from summaries.model import GraphModel
from summaries.polynomial import Polynomial, variable
from summaries.proof import Proof, Rejected, entails
from summaries.rational import ONE, Interval, Q
from summaries.system import Constraint, System

MAX_LOOPS = 4
MAX_MISSES = 3
MAX_NARROWINGS = 2
MAX_QUARTIC_STATES = 3
MAX_FORMS = 2
FAST = 0.88
MAX_REFUTED = 12
LOCAL_START, GLOBAL_START = Q(8, 5), Q(30)
"""The first region, as a multiple of what a few runs reach."""

Region = dict[str, Interval]
Points = list[list[float]]


def _inflated(interval: Interval, factor: Q) -> Interval:
    room = Q(interval.width or interval.magnitude or 1) * (factor - 1) / 2
    return (interval + Interval(-room, room)).outward(24)


def _around(runs: Points, loop: Feedback, factor: Q) -> Region:
    columns = zip(loop.variables, zip(*runs, strict=True), strict=True)
    return {name: _inflated(Interval(min(seen), max(seen)), factor) for name, seen in columns}


def _piecewise(loop: Feedback) -> bool:
    """Whether a polytope may hold it. In three dimensions, faces cost a slow loop its margin."""
    if loop.curved or len(loop.nodes) > 1:
        return False
    return len(loop.variables) == 2 or (len(loop.variables) == 3 and max(loop.gains) < FAST)


def _local(loop: Feedback) -> bool:
    """Whether the loop may be stable near its working point only."""
    return loop.curved or max(loop.gains) > 1 + 1e-6


def _ranges(found: Invariant, loop: Feedback) -> Region:
    region = {}
    for name in loop.variables:
        ranges = [found.ranges[node][variable(name)] for node in loop.nodes]
        region[name] = Interval(min(r.lo for r in ranges), max(r.hi for r in ranges))
    return region


def _stays(graph: GraphModel, found: Invariant, loop: Feedback) -> bool:
    return all(
        found.ranges[node][variable(name)].within(graph.nodes[node].box[name].outward(20))
        for node in loop.nodes
        for name in loop.variables
    )


def _thetas(loop: Feedback) -> list[float | None]:
    """A search for theta would lean on a small region's box, so the loop's own rate is used."""
    if loop.curved or not _local(loop):
        return [None]
    gap = 1 - max(gain for gain in loop.gains if gain < 1)
    return [round(1 - gap * share, 6) for share in (1, 0.4, 0.12)]


def _leans(found: Invariant, loop: Feedback) -> bool:
    """Whether V falls faster than the loop can: it then only encloses one step from the box."""
    return not loop.curved and found.theta < 0.8 * min(1.0, *loop.gains) ** 2


@dataclass
class _Hints:
    """Proves a step by one of the proofs that came with the invariants, or else afresh."""

    proofs: dict[Polynomial, list[Proof]] = field(default_factory=dict)

    def __call__(self, system: System, polynomial: Polynomial) -> Proof | None:
        for proof in self.proofs.get(polynomial - polynomial.offset, ()):
            try:
                if entails(system, polynomial, proof):
                    return proof
            except Rejected:
                continue
        return prove.prove(system, polynomial)


class _Search:
    def __init__(self, base: FunctionModel, loops: Sequence[Feedback]) -> None:
        self.base, self.loops = base, loops
        self.regions = Region()
        self.polytopes: dict[int, Invariant] = {}
        self.degrees = dict.fromkeys(range(len(loops)), 2)
        self.thetas: dict[int, float] = {}
        self.misses = 0

    def supposed(self, model: FunctionModel, wanted: Container[str]) -> Support:
        support = linear_support(model, wanted)
        for loop in (loop for loop in self.loops if loop.is_in(model.graph)):
            for node in loop.nodes:
                ranges = support.ranges.setdefault(node, {})
                ranges |= {name: self.regions[name] for name in loop.variables}
        return support

    def model(self) -> tuple[FunctionModel, set[str]]:
        base = self.base
        world = World(base.world.task, base.world.environment, base.plan.hide)
        model, wanted = find_model(world, base.flow, base.plan, self.supposed)
        if not all(loop.is_in(model.graph) for loop in self.loops):
            raise TooLarge
        return model, wanted

    def start(self, runs: Sequence[Points]) -> None:
        """Guesses the first regions. A polytope, where there is one, needs no other."""
        flat = [n for n, loop in enumerate(self.loops) if _piecewise(loop)]
        for number, loop in enumerate(self.loops):
            wide = number in flat or not _local(loop)
            self.regions |= _around(runs[number], loop, GLOBAL_START if wide else LOCAL_START)
        graph = self.model()[0].graph if flat else self.base.graph
        for number in flat:
            loop, (node,) = self.loops[number], self.loops[number].nodes
            if found := polytopes.find(graph, node, loop.variables, runs[number]):
                faces, ranges = found
                spans = {variable(name): interval for name, interval in ranges.items()}
                self.polytopes[number] = Invariant(
                    {}, 1.0, ranges={node: spans}, invariant_sets={node: tuple(faces)}
                )
                self.regions |= ranges
            elif _local(loop):
                self.regions |= _around(runs[number], loop, LOCAL_START)

    def invariant(self, graph: GraphModel, number: int) -> Invariant | None:
        """The invariant that is roundest, as measured by the region."""
        if number in self.polytopes:
            return self.polytopes[number]
        loop = self.loops[number]
        forms = [variable(n) * (1 / Q(self.regions[n].width or 1)) for n in loop.variables]
        thetas = [self.thetas[number]] if number in self.thetas else []
        for theta in dict.fromkeys([*thetas, *_thetas(loop)]):
            found = polynomial_invariants.find(
                graph, loop.variables, forms, nodes=loop.nodes, degree=self.degrees[number],
                theta=theta, rounds=1,
            )  # fmt: skip
            if found is not None and (_stays(graph, found, loop) or not _leans(found, loop)):
                self.thetas[number] = found.theta
                return found
        if _local(loop) or self.degrees[number] > 2 or len(loop.variables) > MAX_QUARTIC_STATES:
            return None
        self.degrees[number] = 4
        return self.invariant(graph, number)

    def round(self) -> tuple[Attempt | None, Q]:
        """An attempt if every loop stays in its region, and by what factor new regions may gain."""
        model, wanted = self.model()
        graph, invariants, holds, gain = model.graph, [], True, ONE
        for number, loop in enumerate(self.loops):
            found = self.invariant(graph, number)
            if found is None:
                self.regions |= {n: _inflated(self.regions[n], Q(3, 4)) for n in loop.variables}
                self.misses += 1 if _local(loop) else MAX_MISSES
                return None, ONE
            ranges = {} if number in self.polytopes else _ranges(found, loop)
            stays = number in self.polytopes or _stays(graph, found, loop)
            if not all(interval.bounded for interval in ranges.values()):
                raise TooLarge
            for name, interval in ranges.items():
                box = graph.nodes[loop.nodes[0]].box[name]
                gain = max(gain, Q(box.width) / Q(interval.width or box.width or 1))
                self.regions[name] = _inflated(interval, Q(51, 50) if stays else Q(5, 4))
            holds &= stays
            invariants.append(found)
            graph = graph.assuming(found.invariant_sets)
        if not holds:
            self.misses += 1
            return None, ONE
        hints = _Hints() if len(self.polytopes) < len(self.loops) else None
        attempt = Attempt(model, linear_support(model, wanted, interests(model)), hints)
        _adopt(attempt, invariants)
        return attempt, gain

    def best(self) -> Attempt | None:
        """Narrows the regions while they are far too wide, or a little and there is need."""
        best = None
        for _ in range(MAX_MISSES + MAX_NARROWINGS):
            try:
                found, gain = self.round()
            except TooLarge:
                break
            if found is None:
                if best is not None or self.misses >= MAX_MISSES:
                    break
                continue
            best = found
            if gain < (Q(11, 10) if found.goals() or found.model.sightings("tighten") else 2):
                break
        return best


def _adopt(attempt: Attempt, invariants: Sequence[Invariant]) -> None:
    hints = attempt.fallback if isinstance(attempt.fallback, _Hints) else _Hints()
    facts: dict[str, list[Constraint]] = {}
    for found in invariants:
        for index, proofs in found.steps.items():
            edge = attempt.model.graph.edges[index]
            for constraint, proof in zip(found.invariant_sets[edge.target], proofs, strict=True):
                after = constraint.polynomial.substitute(edge.transition)
                hints.proofs.setdefault(after - after.offset, []).insert(0, proof)
        for node, constraints in found.invariant_sets.items():
            facts.setdefault(node, []).extend(constraints)
    for node, linear in attempt.support.facts.items():
        facts.setdefault(node, []).extend(linear)
    attempt.support.facts = {}
    attempt.add(facts)
    excluded, failed = dict(attempt.certificate.excluded), set()
    for index in attempt.goals()[:MAX_REFUTED] if attempt.fallback else ():
        if (key := attempt.model.dangers[index].key) not in failed:
            if (refutation := prove.refute(attempt.graph.hazards[index].passport)) is None:
                failed.add(key)
            else:
                excluded[index] = refutation
    attempt.certificate = replace(attempt.certificate, excluded=excluded)


def _aim(attempt: Attempt, loop: Feedback, degree: int) -> None:
    """Adds invariants that are thin in just the directions that the open checks are about."""
    model = attempt.model
    wanted = [(s.path.system(), s.values[0]) for _, s in model.sightings("tighten")]
    for index in attempt.goals():
        passport = model.graph.hazards[index].passport
        wanted += [(passport, c.polynomial) for c in passport.constraints[-1:]]
    for form in directions(loop.variables, wanted, least=1)[:MAX_FORMS]:
        if not attempt.goals() and not model.sightings("tighten"):
            return
        found = polynomial_invariants.find(
            attempt.graph, loop.variables, [form], nodes=loop.nodes, degree=degree, watched=()
        )
        if found is not None:
            _adopt(attempt, [found])


def quadratic_attempt(first: Attempt) -> Attempt:
    """Starts again from an attempt that left checks open. Raises `TooLarge` if that is no use."""
    candidates = ellipsoid_candidates(first)[:MAX_LOOPS]
    model, goals = first.model, first.goals()
    simulated = Runs(model, sorted(goals, key=lambda i: "overflow" in model.dangers[i].key.kind))
    doomed = {model.dangers[index].key for index in goals} <= simulated.failed
    if doomed and not model.sightings("tighten"):
        raise TooLarge
    runs = [simulated.values(loop.nodes, loop.variables) for loop in candidates]
    loops = [loop for loop, seen in zip(candidates, runs, strict=True) if seen]
    search = _Search(first.model, loops)
    search.start([seen for seen in runs if seen])
    best = search.best() if loops else None
    if best is None:
        raise TooLarge
    hoped = {best.model.dangers[index].key for index in best.goals()} - simulated.failed
    for number, loop in enumerate(loops if hoped or model.sightings("tighten") else ()):
        if number not in search.polytopes:
            _aim(best, loop, search.degrees[number])
    return best
