"""`--model milm` and `milgh`: the searches for a C function's invariants see it in that form.

The first round's ranges are the form's scales. What a search finds is only a candidate: it is taken
back to the nodes of the graph model and certified there. So the recasting is not trusted, and the
stored evidence is of the usual kind.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from modular.models import milgh, milm
from modular.models.graph import FunctionModel
from modular.models.milm import Misfit
from modular.models.model_spec import Form
from modular.models.notation import Names
from modular.models.path import ENTRY_MARK
from modular.search import linear
from modular.search.equalities import find_equalities
from modular.search.templates import find_bounds
from summaries.model import Edge, GraphModel, InvariantSets, Node
from summaries.polynomial import NIL, Polynomial
from summaries.rational import EVERYTHING, ONE, Interval, Q, exponent, power_of_two
from summaries.system import Constraint, System

MAX_COLUMNS = 600
MAX_SEPARATED = 4

Facts = dict[str, list[Constraint]]
Search = Callable[[GraphModel], Facts]


@dataclass(frozen=True)
class Recast:
    """A `graph` of labels. `places` gives each old node its new one, and what is fixed there."""

    graph: GraphModel
    places: Mapping[str, tuple[str, Mapping[str, Polynomial]]]

    def taken_back(self, facts: InvariantSets) -> Facts:
        found: Facts = {}
        for node, (place, fixed) in self.places.items():
            stated = (
                Constraint(c.polynomial.substitute(fixed), c.relation) for c in facts.get(place, ())
            )
            found[node] = [c for c in stated if c.polynomial.degree]
        return found


def scales(graph: GraphModel) -> dict[str, Q]:
    """For each variable, a power of two that it stays within. Raises `Misfit` if there is none."""
    found: dict[str, Q] = {}
    for node in graph.nodes.values():
        for name, interval in node.box.items():
            if not interval.bounded:
                raise Misfit("{} has no bounded range", name)
            size = power_of_two(exponent(max(Q(interval.magnitude), ONE)) + 1)
            found[name] = max(found.get(name, size), size)
    return found


def _affine(edge: Edge) -> Edge:
    """Without its nonlinear constraints, such as invariants from earlier rounds."""
    kept = tuple(c for c in edge.passport.constraints if c.polynomial.degree < 2)
    return replace(edge, passport=replace(edge.passport, constraints=kept))


def _node(nodes: list[Node], names: Mapping[str, object]) -> Node:
    """A variable is zero at a node that lacks it."""
    box = {}
    for name in names:
        ranges = [node.box.get(name, Interval(0, 0)) for node in nodes]
        box[name] = Interval(min(r.lo for r in ranges), max(r.hi for r in ranges))
    whole = (n for n in names if all(n in node.integers or n not in node.box for node in nodes))
    return Node(box, frozenset(whole))


def labelled(graph: GraphModel, form: Form) -> Recast:
    """The form of a graph whose edges are affine. Its nodes keep their boxes."""
    sizes = scales(graph)
    graph = replace(graph, edges=tuple(map(_affine, graph.edges)))
    absent = {n: {v: NIL for v in sizes if v not in node.box} for n, node in graph.nodes.items()}
    if form == "milgh":
        nodes = {name: _node([node], sizes) for name, node in graph.nodes.items()}
        places = {name: (name, absent[name]) for name in graph.nodes}
        return Recast(replace(milgh.as_milgh(graph, sizes), nodes=nodes), places)
    at, whole = milgh.locations(graph), _node(list(graph.nodes.values()), sizes)
    flags = dict.fromkeys(next(iter(at.values())), milm.CUBE)
    nodes = {milgh.LOOP: Node({**whole.box, **flags}, whole.integers.union(flags))}
    places = {name: (milgh.LOOP, absent[name] | at[name]) for name in graph.nodes}
    return Recast(replace(milgh.as_milm(graph, sizes), nodes=nodes), places)


def recast(graph: GraphModel, form: Form) -> Recast:
    """The form as a solver is best given it."""
    found = labelled(graph, form)
    edges = []
    for edge in found.graph.edges:
        source = found.graph.nodes.get(edge.source, Node({}))
        passport, transition = milm.conditioned((edge.passport, edge.transition), source.box)
        box = {n: r & source.box.get(n, EVERYTHING) for n, r in passport.box.items()}
        passport = System(box, passport.integers | source.integers, passport.constraints)
        edges.append(Edge(edge.source, edge.target, passport, transition))
    return replace(found, graph=replace(found.graph, edges=tuple(edges)))


def _essential(
    passport: System, values: Iterable[Polynomial], state: Container[str]
) -> Iterator[Polynomial]:
    """The constraints, less those that only tie up an input that has no other use.

    So a remainder is the paper's input W in [0, b - 1], with no word of a = q b + W.
    """
    used = {name for value in values for name in value.variables}
    curved = [c for c in passport.constraints if c.polynomial.degree > 1]
    spare = {
        name
        for c in curved
        if c.relation == "==" and not c.defines
        for name in c.polynomial.variables
        if name not in state and name not in used and not name.startswith(ENTRY_MARK)
    }
    return (c.polynomial for c in curved if not c.polynomial.mentions(spare))


def misfit(model: FunctionModel, form: Form) -> str:
    """Why a function has no such form; "" if it has."""
    graph = model.graph
    steps = [(edge.passport, edge.transition.values()) for edge in graph.edges]
    state = {name for node in graph.nodes.values() for name in node.box}
    try:
        for passport, values in [*steps, *((hazard.passport, ()) for hazard in graph.hazards)]:
            milm.require_affine(_essential(passport, values, state))
        graph = replace(graph, edges=tuple(map(_affine, graph.edges)))
        sizes = scales(graph)
        columns = sum(label.nw + 3 * len(sizes) for _, label in milgh.labels(graph, sizes))
    except Misfit as reason:
        names = spellings(model)
        return reason.told(lambda name: names.get(name, "(a computed value)"))
    if form == "milm" and columns > MAX_COLUMNS:
        return f"its one label would have more than {MAX_COLUMNS} columns"
    return ""


def spellings(model: FunctionModel) -> dict[str, str]:
    """How C names the variables of the nodes, and the values that the function is given."""
    graph = model.graph
    slots = {name: None for node in graph.nodes.values() for name in node.box}
    passports = [e.passport for e in graph.edges] + [hazard.passport for hazard in graph.hazards]
    given = {n: None for passport in passports for n in passport.box if n.startswith(ENTRY_MARK)}
    names = Names(model.world, loop=bool(slots))
    return {name: names(name) for name in slots | given}


def chosen_form(model: FunctionModel) -> Form:
    """The form that the user asked for; the graph, if that does not fit or there is no state."""
    form = model.world.task.options.model
    stateless = not any(node.box for node in model.graph.nodes.values())
    return "graph" if form == "graph" or stateless or misfit(model, form) else form


@dataclass(frozen=True)
class _Through:
    """A search that sees the graph in another form. Equal ones give equal results."""

    form: Form
    search: Search

    def __call__(self, graph: GraphModel) -> Facts:
        seen = recast(graph, self.form)
        if self.form == "milgh" or len(graph.nodes) > 1:
            return seen.taken_back(self.search(seen.graph))
        (node,) = graph.nodes
        return dict(self.search(_at(seen.graph, node)))


def through(model: FunctionModel, search: Search) -> Search:
    """The search, on the form that the user chose."""
    form = chosen_form(model)
    if form == "milm" and len(model.graph.nodes) > 1:
        return _Through(form, _located)
    return search if form == "graph" else _Through(form, search)


def _at(graph: GraphModel, node: str) -> GraphModel:
    """A MILM whose node has the name that a search knows it by."""
    names = {milgh.LOOP: node}
    return GraphModel(
        {node: graph.nodes[milgh.LOOP]},
        tuple(replace(e, source=names.get(e.source, e.source), target=node) for e in graph.edges),
        tuple(replace(h, source=names.get(h.source, h.source)) for h in graph.hazards),
    )


def _located(graph: GraphModel) -> Facts:
    """Affine invariants of a MILM whose state has a location, of which other searches know nothing.

    They are equalities, bounds on what the hazards test, and separating manifolds.
    """
    names = graph.nodes[milgh.LOOP].box
    facts = find_equalities(graph, names).get(milgh.LOOP, [])
    graph = graph.assuming({milgh.LOOP: facts})
    tested = linear.guard_directions(replace(graph, edges=()), names)
    directions = [form * sign for form in tested if form.degree == 1 for sign in (1, -1)]
    facts += find_bounds(graph, {milgh.LOOP: directions})[milgh.LOOP]
    for hazard in graph.hazards[:MAX_SEPARATED]:
        facts += map(Constraint, (linear.separating(graph, hazard, names) or {}).values())
    return {milgh.LOOP: facts}
