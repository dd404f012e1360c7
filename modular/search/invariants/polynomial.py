"""Node-wise quadratic and polynomial Lyapunov invariants, by semidefinite programming.

The unknowns are a function V at each node with V(x') <= theta V(x) - mu along each edge, and the
largest z with V >= z |forms|^2 - 1. Where V <= 0 the forms then have a 2-norm of at most z**-0.5.
The solver only proposes V: it is rounded, and then each step is proved on its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field

from modular.search.invariants.lyapunov_program import Candidate, Program, Template
from modular.search.sos import prove
from summaries.model import GraphModel
from summaries.polynomial import UNIT, Polynomial, total, variable
from summaries.proof import BY_INTERVALS, Proof, Term, entails
from summaries.rates import Rate
from summaries.rational import INF, Bound, Interval, Q, finite, round_down, round_up
from summaries.system import Constraint, System, tightened

GAPS = (0.1, 0.02, 0.003, 0.4, 0.0003)
"""The values of 1 - theta that are tried first."""

MARGINS = (1e-5, 1e-4, 2e-3, 3e-2)
STRIDE = 0.8
BITS = 24

WORK = 1e8
"""In the units of `Program.cost`; it takes a few seconds."""
FEW_SOLVES, MANY_SOLVES = 4, 14


@dataclass(frozen=True)
class Invariant:
    """Invariant sets that are inductive, given the model's boxes.

    A node's set is V <= 0, and then the finite sides of its `ranges`, all as `>=` constraints.
    `steps[edge][k]` proves constraint k of the target's set after the edge, over the passport in
    `model.assuming(invariant_sets)`. The proof of a range also proves any wider one, such as the
    box. `bound` is the largest 2-norm that the forms can have at any of the nodes.
    """

    functions: dict[str, Polynomial]
    theta: float
    bound: Bound = INF
    ranges: dict[str, dict[Polynomial, Interval]] = field(default_factory=dict)
    invariant_sets: dict[str, tuple[Constraint, ...]] = field(default_factory=dict)
    steps: dict[int, tuple[Proof, ...]] = field(default_factory=dict)


def _golden(value: Callable[[float], float], low: float, high: float, rounds: int) -> None:
    """Evaluates a function ever closer to its peak; a tie, as between failures, moves up."""
    ratio = (math.sqrt(5) - 1) / 2
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    at_left, at_right = value(left), value(right)
    for _ in range(rounds):
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            left = high - ratio * (high - low)
            at_left = value(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + ratio * (high - low)
            at_right = value(right)


def _settled(program: Program, found: Candidate) -> tuple[Program, Candidate]:
    """The program in coordinates that fit its own solution."""
    first = program.template.guesses
    for _ in range(2):
        frames = program.fitted_frames(found, first)
        refitted = frames and Program.build(program.template, frames)
        again = refitted.solve(found.theta) if refitted else None
        if not refitted or again is None or again.bound > 2 * found.bound:
            break
        program, found = refitted, again
    return program, found


def _search_theta(program: Program, rounds: int) -> tuple[Program, Candidate] | None:
    """The best theta: on a ladder, then uphill and by golden section on -log(1 - theta)."""
    ladder: list[Candidate] = []
    for gap in GAPS:
        if len(ladder) < 2 and (found := program.solve(1 - gap)):
            ladder.append(found)
    if not ladder:
        return None
    program, first = _settled(program, min(ladder, key=lambda found: found.bound))
    tried = [first]

    def value(position: float) -> float:
        found = program.solve(round(1 - math.exp(-position), 7))
        tried.extend([found] if found else [])
        return -found.bound if found else -math.inf

    middle, best = -math.log(1 - first.theta), -first.bound
    for stride in (-STRIDE, STRIDE):
        start = middle
        while 0 < middle + stride < 12 and (further := value(middle + stride)) > best * (1 - 1e-4):
            middle, best = middle + stride, further
        if middle != start:
            break
    _golden(value, max(0.0, middle - STRIDE), middle + STRIDE, rounds)
    return _settled(program, min(tried, key=lambda found: found.bound))


def _step(system: System, after: Polynomial, degree: int, limit: int) -> Proof | None:
    """Proves a claim after an edge; at once, if it is the last constraint over again."""
    if system.constraints:
        own, scale = after.primitive()
        known, unit = system.constraints[-1].polynomial.primitive()
        if own == known and scale / unit > 0:
            proof = Proof((Term(UNIT * (scale / unit), (len(system.constraints) - 1,)),))
            if entails(system, after, proof):
                return proof
    return prove.prove(system, after, degree if degree > 2 else None, limit)


def _certified(
    template: Template, found: Candidate, watched: Sequence[Polynomial]
) -> Invariant | None:
    """Proves that V <= 0 is inductive, and then what it gives for the forms after each edge."""
    sets = {node: [Constraint(-function)] for node, function in found.functions.items()}
    model = template.model.assuming(sets)
    edges = {index: model.edges[index] for index in template.edges}
    steps: dict[int, list[Proof]] = {}
    for index, edge in edges.items():
        after = -found.functions[edge.target].substitute(edge.transition)
        proof = _step(edge.passport, after, template.degree, template.limit)
        if proof is None:
            return None
        steps[index] = [proof]
    carried = [index for index in edges if template.idle(edges[index])]

    def claim(node_group: Sequence[str], polynomial: Polynomial) -> Bound:
        """Adds the best claim `polynomial >= least` to the sets of nodes that share their V."""
        arriving = {i: e for i, e in edges.items() if e.target in node_group}
        bounds = {
            i: prove.bound(e.passport, polynomial.substitute(e.transition), None, template.limit)
            for i, e in arriving.items()
            if i not in carried
        }
        least = round_down(min((value for value, _ in bounds.values()), default=Q(0)), BITS)
        if not finite(least):
            return -INF
        stated = Constraint(polynomial - Q(least))
        for i, edge in arriving.items():
            if i in bounds:
                steps[i].append(bounds[i][1])
            else:
                held = tightened(stated, edge.passport.integers).polynomial
                weight = polynomial.primitive()[1] / held.primitive()[1]
                place = len(template.model.edges[i].passport.constraints) + len(sets[edge.source])
                steps[i].append(
                    Proof((Term(UNIT * weight, (place,)),)) if held.degree else BY_INTERVALS
                )
        for node in node_group:
            sets[node].append(stated)
        return least

    ranges: dict[str, dict[Polynomial, Interval]] = {}
    norm: Bound = Q(0)
    for group in template.groups:
        spans = {form: Interval(claim(group, form), -claim(group, -form)) for form in watched}
        ranges |= dict.fromkeys(group, spans)
        if len(template.forms) == 1:
            norm = max(norm, spans[template.forms[0]].magnitude)
        else:
            norm = max(
                norm, square_root(-claim(group, -total(form * form for form in template.forms)))
            )
    return Invariant(
        found.functions,
        found.theta,
        norm,
        ranges,
        {node: tuple(constraints) for node, constraints in sets.items()},
        {index: tuple(proofs) for index, proofs in steps.items()},
    )


def square_root(square: Bound) -> Bound:
    """An upper bound on the square root."""
    if not finite(square):
        return INF
    scaled = max(Q(square), Q(0)) * (1 << 128)
    return round_up(Q(math.isqrt(int(scaled)) + 1, 1 << 64), BITS)


def find(
    model: GraphModel,
    variables: Sequence[str],
    forms: Sequence[Polynomial] = (),
    *,
    nodes: Sequence[str] | None = None,
    degree: int = 2,
    theta: float | None = None,
    rates: Mapping[int, Rate] | None = None,
    watched: Sequence[Polynomial] | None = None,
    skipped: Container[int] = (),
    rounds: int = 4,
    limit: int = 36,
    work: float = WORK,
) -> Invariant | None:
    """An invariant of even `degree` over `variables` that makes the 2-norm of `forms` least.

    One form is the paper's Method II, and all the variables, the default, its Method I. V is sought
    at `nodes`: by default, those that have all the variables. Theta is searched, in `rounds`
    halvings, unless it is given; `rates` fixes theta and mu on some edges. Ranges are proved for
    the `watched` forms: by default, each variable. Edges in `skipped` are known to be infeasible.
    A program that is too dear to solve many times within `work` gets only a rough theta, or none.
    """
    coordinates = [variable(name) for name in variables]
    if nodes is None:
        nodes = [n for n, node in model.nodes.items() if all(v in node.box for v in variables)]
    template = Template(
        model, tuple(variables), tuple(forms or coordinates), tuple(nodes), degree,
        rates or {}, skipped, limit,
    )  # fmt: skip
    program = Program.build(template, template.guesses) if nodes and variables else None
    if program is None or FEW_SOLVES * program.cost > work:
        return None
    dear = MANY_SOLVES * program.cost > work
    if dear:
        thetas = [1 - gap for gap in GAPS[:3]] if theta is None else [theta]
        rough = next(filter(None, map(program.solve, thetas)), None)
        best = None if rough is None else (program, rough)
    elif theta is None and program.searched:
        best = _search_theta(program, rounds)
    else:
        first = program.solve(1.0 if theta is None else theta)
        best = None if first is None else _settled(program, first)
    if best is None:
        return None
    program, found = best
    single = template.forms if len(template.forms) == 1 else ()
    wanted = list(dict.fromkeys([*single, *(coordinates if watched is None else watched)]))
    for margin in MARGINS[1:3] if dear else MARGINS:
        padded = program.solve(found.theta, margin * max(1 - found.theta, 0.05))
        if padded is None:
            continue
        if invariant := _certified(template, padded, wanted):
            return invariant
    return None
