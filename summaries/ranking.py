"""The checker of termination arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from summaries.certificate import Divide, Drop, Pair, Rank, Ranking
from summaries.model import Edge
from summaries.polynomial import NIL, Polynomial, variable
from summaries.proof import BY_INTERVALS, Rejected, cases, entails, refutes
from summaries.rational import Q
from summaries.system import Constraint, System


@dataclass(frozen=True)
class Arc:
    """An edge within a loop. The loop ends if no run takes `counted` arcs for ever.

    `state` names the variables of the source: those that a ranking function there may use.
    """

    edge: Edge
    state: tuple[str, ...]
    counted: bool = True


def _parts(arcs: Sequence[Arc]) -> dict[str, int]:
    """The number of each node's strongly connected component."""
    nodes = {node for arc in arcs for node in (arc.edge.source, arc.edge.target)}
    if len(nodes) < 2:
        return dict.fromkeys(nodes, 0)
    import networkx

    graph = networkx.DiGraph((arc.edge.source, arc.edge.target) for arc in arcs)
    parts = networkx.strongly_connected_components(graph)
    return {node: number for number, nodes in enumerate(parts) for node in nodes}


def components(arcs: Sequence[Arc]) -> int:
    """The most strongly connected components that one run can pass through."""
    part = _parts(arcs)
    links = {(part[arc.edge.source], part[arc.edge.target]) for arc in arcs}
    depth = dict.fromkeys(part.values(), 1)
    for _ in depth:
        for source, target in links:
            depth[target] = max(depth[target], depth[source] + (source != target))
    return max(depth.values(), default=0)


def cyclic(arcs: Sequence[Arc]) -> list[Arc]:
    """The arcs that share a strongly connected component with a counted one."""
    part = _parts(arcs)
    inner = [arc for arc in arcs if part[arc.edge.source] == part[arc.edge.target]]
    wanted = {part[arc.edge.source] for arc in inner if arc.counted}
    return [arc for arc in inner if part[arc.edge.source] in wanted]


def decrease(edge: Edge, functions: Mapping[str, Polynomial]) -> Polynomial:
    """V(x) - V(x')."""
    after = functions.get(edge.target, NIL).substitute(edge.transition)
    return functions.get(edge.source, NIL) - after


def below_zero(edge: Edge, functions: dict[str, Polynomial]) -> System:
    return edge.passport.where([Constraint(-functions.get(edge.source, NIL), ">")])


def _on(arc: Arc, passport: System) -> Arc:
    return replace(arc, edge=replace(arc.edge, passport=passport))


def _ranked(arcs: Sequence[Arc], step: Rank) -> list[Arc]:
    left = []
    for index, arc in enumerate(arcs):
        edge = arc.edge
        if not step.functions.get(edge.source, NIL).over(arc.state):
            raise Rejected("a ranking function is not over its node's variables")
        mu = int(index in step.decreasing)
        proof = step.steps.get(index, BY_INTERVALS)
        if not entails(edge.passport, decrease(edge, step.functions) - mu, proof):
            raise Rejected(f"a ranking function does not fall by {mu} on arc {index}")
        if not mu:
            left.append(arc)
        elif index not in step.exhausted:
            left.append(_on(arc, below_zero(edge, step.functions)))
        elif not refutes(below_zero(edge, step.functions), step.exhausted[index]):
            raise Rejected(f"a ranking function is not bounded on arc {index}")
    return left


def _followed(first: Edge, then: Arc) -> System:
    """The points of `first`'s passport from which `then` can be taken next."""
    second = then.edge.passport
    names = dict.fromkeys(second.box) | {
        name: None for c in second.constraints for name in c.polynomial.variables
    }
    used = [*first.passport.box, *(n for p in first.transition.values() for n in p.variables)]
    used += [n for c in first.passport.constraints for n in c.polynomial.variables]
    mark = "'" * (1 + max((name.count("'") for name in used), default=0))
    fresh = {name: name + mark for name in names if name not in then.state}
    values = {name: variable(new) for name, new in fresh.items()}
    values |= {name: first.transition[name] for name in then.state}
    box = {**first.passport.box, **{fresh[n]: r for n, r in second.box.items() if n in fresh}}
    integers = first.passport.integers | {fresh[n] for n in second.integers if n in fresh}
    moved = [Constraint(c.polynomial.substitute(values), c.relation) for c in second.constraints]
    for name in then.state:
        known, after = second.box.get(name), first.transition[name]
        if known is not None:
            reached = after.range(box)
            if reached.lo < known.lo:
                moved.append(Constraint(after - Q(known.lo)))
            if reached.hi > known.hi:
                moved.append(Constraint(-after + Q(known.hi)))
    return System(box, integers, first.passport.constraints).where(moved)


def _paired(arcs: Sequence[Arc]) -> list[Arc]:
    return [
        replace(a, edge=Edge(str(i), str(j), _followed(a.edge, b), a.edge.transition))
        for i, a in enumerate(arcs)
        for j, b in enumerate(arcs)
        if a.edge.target == b.edge.source
    ]


def stepped(arcs: Sequence[Arc], step: Rank | Drop | Divide | Pair) -> list[Arc]:
    """The arcs that one checked step leaves, whether or not they are on a cycle."""
    if isinstance(step, Rank):
        return _ranked(arcs, step)
    if isinstance(step, Pair):
        return _paired(arcs)
    if isinstance(step, Divide):
        if not 0 <= step.arc < len(arcs):
            raise Rejected(f"there is no arc {step.arc}")
        arc = arcs[step.arc]
        halves = [
            _on(arc, half)
            for half in cases(arc.edge.passport, step.polynomial)
            if not any(interval.empty for interval in half.box.values())
        ]
        return [*arcs[: step.arc], *halves, *arcs[step.arc + 1 :]]
    for index, proof in step.proofs.items():
        if not (0 <= index < len(arcs) and refutes(arcs[index].edge.passport, proof)):
            raise Rejected(f"arc {index} is not shown to be infeasible")
    return [arc for index, arc in enumerate(arcs) if index not in step.proofs]


def apply(arcs: Sequence[Arc], step: Rank | Drop | Divide | Pair) -> list[Arc]:
    """What an endless run would still have to stay within, after one checked step."""
    return cyclic(stepped(arcs, step))


def check_ranking(arcs: Sequence[Arc], ranking: Ranking) -> dict[str, Polynomial] | None:
    """Raises `Rejected` unless no run takes counted arcs for ever.

    Returns V if that one function falls, and is nonnegative, on every counted arc and rises on no
    other. A run that starts where V = v then takes at most max(0, v + 1) counted arcs.
    """
    left = cyclic(arcs)
    whole = len(left) == len(arcs)
    for step in ranking:
        left = apply(left, step)
    if left:
        raise Rejected("a cycle is left")
    if whole and len(ranking) == 1 and isinstance(only := ranking[0], Rank):
        spent = only.exhausted.keys() & set(only.decreasing)
        if all(index in spent for index, arc in enumerate(arcs) if arc.counted):
            return only.functions
    return None
