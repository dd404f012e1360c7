"""`--model milm` and `milgh`: the searches for a C function's invariants see it in that form.

The first round's ranges are the form's scales. What a search finds is only a candidate, which is
certified on the graph model. So the recasting is not trusted, and the stored evidence is of the
usual kind.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from dataclasses import replace

from modular.models.c_notation import Names
from modular.models.graph import FunctionModel
from modular.models.handwritten import milgh, milm
from modular.models.handwritten.milm import Misfit
from modular.models.handwritten.spec import Form
from modular.models.numeric.path_condition import ENTRY_MARK
from summaries.model import Edge, GraphModel, Node
from summaries.polynomial import NIL, Polynomial
from summaries.rational import EVERYTHING, ONE, Interval, Q, exponent, power_of_two
from summaries.system import Constraint, System

MAX_COLUMNS = 1000

Facts = dict[str, list[Constraint]]
Search = Callable[[GraphModel], Facts]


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


def _affine(graph: GraphModel) -> GraphModel:
    """Without the edges' nonlinear constraints, such as invariants from earlier rounds."""

    def flat(passport: System) -> System:
        kept = tuple(c for c in passport.constraints if c.polynomial.degree < 2)
        return replace(passport, constraints=kept)

    return replace(graph, edges=tuple(replace(e, passport=flat(e.passport)) for e in graph.edges))


def _node(nodes: Sequence[Node], names: Collection[str]) -> Node:
    """A variable is zero at a node that lacks it."""
    box = {}
    for name in names:
        ranges = [node.box.get(name, Interval(0, 0)) for node in nodes]
        box[name] = Interval(min(r.lo for r in ranges), max(r.hi for r in ranges))
    whole = (n for n in names if all(n in node.integers or n not in node.box for node in nodes))
    return Node(box, frozenset(whole))


def _widened(graph: GraphModel, names: Collection[str]) -> dict[str, Node]:
    return {name: _node([node], names) for name, node in graph.nodes.items()}


def labelled(graph: GraphModel, form: Form) -> GraphModel:
    """The graph in the form, as the paper writes it; its nodes keep their boxes."""
    sizes, graph = scales(graph), _affine(graph)
    if form == "milgh":
        return replace(milgh.as_milgh(graph, sizes), nodes=_widened(graph, sizes))
    whole = _node(list(graph.nodes.values()), sizes)
    flags = dict.fromkeys(next(iter(milgh.locations(graph).values())), milm.CUBE)
    return replace(milgh.as_milm(graph, sizes), nodes={milgh.LOOP: Node({**whole.box, **flags})})


def recast(graph: GraphModel, form: Form) -> GraphModel:
    """The form as a solver is given it.

    The signs that hold a MILM's location are enumerated, which leaves one label for each pair of
    nodes; the signs that choose a path between these are not.
    """
    sizes, graph = scales(graph), _affine(graph)
    found, nodes = milgh.as_milgh(graph, sizes, united=form == "milm"), _widened(graph, sizes)
    edges = []
    for edge in found.edges:
        source = nodes.get(edge.source, Node({}))
        passport, transition = milm.conditioned((edge.passport, edge.transition), source.box)
        box = {n: r & source.box.get(n, EVERYTHING) for n, r in passport.box.items()}
        passport = System(box, passport.integers | source.integers, passport.constraints)
        edges.append(Edge(edge.source, edge.target, passport, transition))
    return GraphModel(nodes, tuple(edges), found.hazards)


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
        graph = _affine(graph)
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


def through(model: FunctionModel, search: Search) -> Search:
    """The search, on the form that the user chose."""
    form = chosen_form(model)

    def on_form(graph: GraphModel) -> Facts:
        found: Facts = {}
        for node, facts in search(recast(graph, form)).items():
            held = graph.nodes[node].box
            zeros = {n: NIL for c in facts for n in c.polynomial.variables if n not in held}
            stated = (Constraint(c.polynomial.substitute(zeros), c.relation) for c in facts)
            found[node] = [c for c in stated if c.polynomial.degree]
        return found

    return search if form == "graph" else on_form
