"""Analyses a hand-written model: cheap invariants first, and dearer ones for what is still open."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from modular.check.handwritten import Termination, norm, ranges
from modular.models.handwritten.spec import Model, Property, edge_name
from modular.proof.handwritten.model_invariants import Round, Rounds, bounding, prove
from modular.proof.handwritten.model_termination import terminates
from modular.search.invariants.equalities import find_equalities
from modular.search.invariants.polynomial import square_root
from modular.search.invariants.propagation import propagated
from modular.search.solvers import budget
from summaries.model import GraphModel
from summaries.polynomial import Monomial, Polynomial
from summaries.rates import Lyapunov, Rate, check_lyapunov, slack
from summaries.rational import INF, ZERO, Bound, Interval, Q
from summaries.system import Constraint

MAX_SEPARATIONS = 12


@dataclass(frozen=True)
class Outcome:
    """What was shown, for runs up to their first fault.

    `bounds` are by form and then by node, and `norm` holds at every node. `graph` is the model with
    all the invariants in its passports. Unless the analysis is `grounded`, some abstraction may
    leave its range, and nothing is claimed. Short runs of the model seem to fail the properties
    that are `reached`; that is a hint, and has not been checked.
    """

    model: Model
    graph: GraphModel
    proved: Mapping[Property, bool]
    rounds: tuple[Round, ...] = ()
    bounds: Mapping[str, Mapping[str, Interval]] | None = None
    norm: Bound = INF
    termination: Termination | None = None
    grounded: bool = True
    reached: frozenset[Property] = frozenset()

    def bound(self, text: str) -> Interval:
        """The range of one of the model's `bounds` over all the nodes."""
        spans = list((self.bounds or {}).get(text, {}).values()) or [Interval(-INF, INF)]
        return Interval(min(r.lo for r in spans), max(r.hi for r in spans))

    @property
    def verdict(self) -> str:
        """`proved` if every property is, and everything that was to be bounded is bounded."""
        model = self.model
        spans = map(self.bound, model.bounds)
        shown = [*self.proved.values(), *(r.bounded or r.empty for r in spans)]
        shown += [not model.norm or self.norm < INF, not model.terminates or bool(self.termination)]
        return "proved" if all(shown) else "unknown"

    def invariant_set(self, node: str) -> tuple[Constraint, ...]:
        return tuple(c for found in self.rounds for c in found.invariant_sets.get(node, ()))

    def unproved_edges(
        self, functions: dict[str, Polynomial], rates: Mapping[str, Rate]
    ) -> list[str]:
        """The edges on which a given V is not shown to fall at its rate; the default is (0, 0)."""
        edges = {i: e for i, e in enumerate(self.graph.edges) if e.target in functions}
        chosen = {i: rates.get(edge_name(edge), Rate(ZERO)) for i, edge in edges.items()}
        found = {i: prove(e.passport, slack(e, functions, chosen[i])) for i, e in edges.items()}
        steps = {i: proof for i, proof in found.items() if proof is not None and self.grounded}
        if len(steps) == len(edges):
            check_lyapunov(self.graph, Lyapunov(functions, chosen, steps))
        return list(dict.fromkeys(edge_name(e) for i, e in edges.items() if i not in steps))


def _copied(graph: GraphModel, form: Polynomial) -> bool:
    """Whether a variable only ever gets constants and others' values, whose bounds serve."""
    values = [edge.transition[form.name] for edge in graph.edges] if form.name else [form * form]
    return all(value.name or not value.degree for value in values)


def _tested(rounds: Rounds, index: int, model: Model) -> Polynomial | None:
    """The linear form of the variables that a hazard's last constraint tests."""
    passport = rounds.graph.hazards[index].passport
    stated = model.graph.hazards[index].passport.constraints
    if not stated:
        return None
    expanded = stated[-1].polynomial.substitute(passport.expansion(passport.definitions()))
    terms: dict[Monomial, Q] = {
        m: c for m, c in expanded.terms.items() if len(m) == 1 and m[0] in model.variables
    }
    return Polynomial(terms).primitive()[0] if terms else None


def _escalation(rounds: Rounds, model: Model) -> Iterator[None]:
    """Runs the searches in order of cost, pausing after each that may have closed a hazard."""
    families = model.search.families
    state = next(iter(model.graph.nodes.values())).box if model.graph.nodes else {}
    wanted = list(model.bounds.values())
    if "propagation" in families:
        rounds.offer("propagation", lambda: propagated(rounds.graph))
    if "equalities" in families:
        rounds.offer("equalities", lambda: find_equalities(rounds.graph, state))
    rounds.offer("given", lambda: model.hints)
    if "linear" in families:
        rounds.linear(wanted)
        rounds.offer("given", lambda: model.hints)
    yield
    rounds.triage(model.written or model.graph)
    if rounds.hopes and "equalities" in families:
        rounds.offer("equalities", lambda: find_equalities(rounds.graph, state, 2))
        yield
    for degree in range(2, model.search.degree + 1, 2) if "polynomial" in families else ():
        tried = [f for f in wanted if "linear" not in families or not _copied(rounds.graph, f)]
        groups = [(form,) for form in tried] + [model.norm] * bool(model.norm)
        gains = [rounds.polynomial(forms, degree) for forms in groups]
        if any(gains):
            if "linear" in families:
                rounds.linear(wanted, relational=False)
            yield
        for index in rounds.hopes[:MAX_SEPARATIONS]:
            form = _tested(rounds, index, model) if index in rounds.hopes else None
            if form is not None and form not in tried:
                tried.append(form)
                if rounds.polynomial([form], degree):
                    yield
    shapes = [("affine-lp", 1, 1), ("affine-sdp", 1, 2)]
    shapes += [("polynomial", degree, 2) for degree in range(2, model.search.degree + 1, 2)]
    for family, degree, order in shapes:
        for index in rounds.hopes[:MAX_SEPARATIONS] if family in families else ():
            if index in rounds.hopes:
                rounds.separate(family, index, degree, order)


def _root(square: Bound) -> Bound:
    with budget.fallible():
        return square_root(square)
    return INF


def analyse(model: Model) -> Outcome:
    rounds = Rounds(model.graph, model.search)
    for _ in _escalation(rounds, model):
        rounds.settle()
    known = rounds.known
    failed = known.failed()
    reached = frozenset(failed & rounds.reached)
    if any(prop.kind == "range" for prop in failed):
        proved = {prop: prop.kind == "range" and prop not in failed for prop in model.properties}
        return Outcome(model, model.graph, proved, grounded=False, reached=reached)
    bounds = {text: ranges(known, model, form, bounding) for text, form in model.bounds.items()}
    return Outcome(
        model,
        rounds.graph,
        {prop: prop not in failed for prop in model.properties},
        tuple(rounds.history),
        bounds,
        norm(known, model, bounding, _root) if model.norm else INF,
        terminates(rounds, model) if model.terminates else None,
        reached=reached,
    )
