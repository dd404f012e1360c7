"""Guesses at a precondition under which a function's loops end."""

from __future__ import annotations

import itertools

from modular.models.path import ENTRY_MARK
from modular.models.world import parse_symbol
from modular.proof.rounds import Attempt
from summaries.polynomial import Polynomial, variable
from summaries.rational import Q
from summaries.system import Constraint

MAX_SYMBOLS = 4


def candidates(attempt: Attempt) -> list[tuple[Constraint, ...]]:
    """First: that what a guard changes by is positive. Then signs and orders, the weakest first."""
    world = attempt.model.world
    arcs = [arc for head in attempt.unranked() for arc in attempt.arcs(head)]

    def given(polynomial: Polynomial) -> bool:
        names = polynomial.variables
        return bool(names) and all(
            n.startswith(ENTRY_MARK)
            and parse_symbol(n).part == "value"
            and world.entry(n)[1] is None
            for n in names
        )

    progress: dict[Polynomial, None] = {}
    ends: dict[Q, None] = {}
    for arc in arcs:
        edge = arc.edge
        guards = [
            c.polynomial
            for c in edge.passport.constraints
            if c.relation != "==" and c.polynomial.over(arc.state)
        ]
        for name in arc.state:
            interval, whole = edge.passport.box.get(name), attempt.graph.nodes.get(edge.source)
            if interval is not None and whole is not None:
                guards += [variable(name)] * (interval.lo > whole.box[name].lo) + [
                    -variable(name)
                ] * (interval.hi < whole.box[name].hi)
            if (
                interval is not None
                and whole is not None
                and isinstance(top := whole.box[name].hi, Q)
                and top in (127, 255, 32767, 65535)
            ):
                ends[top] = None
        for guard in guards:
            if guard.over(edge.transition) and given(
                change := guard - guard.substitute(edge.transition)
            ):
                progress[
                    change * (1 / abs(change.primitive()[1])) - 1
                    if not change.offset
                    else change - 1
                ] = None
    used = {
        n for edge in attempt.graph.edges for p in edge.transition.values() for n in p.variables
    }
    used |= {n for arc in arcs for n in arc.state}
    symbols = [variable(n) for n in sorted(used) if given(variable(n))][:MAX_SYMBOLS]
    found: list[tuple[Polynomial, ...]] = [(p,) for p in progress] + [tuple(progress)] * (
        1 < len(progress) < 4
    )
    found += [(s,) for s in symbols]
    found += [(a - b,) for a, b in itertools.permutations(symbols, 2)]
    found += [(s - 1,) for s in symbols] + [
        (-s + top - gap,) for s in symbols for top in ends for gap in (0, 1)
    ]
    found += [tuple(s - least for s in symbols) for least in (0, 1) if len(symbols) > 1]
    box = {n: world.entry(n)[0] for group in found for p in group for n in p.variables}
    useful = (
        g
        for g in dict.fromkeys(found)
        if all(p.range(box).hi >= 0 for p in g) and any(p.range(box).lo < 0 for p in g)
    )
    return [tuple(Constraint(p) for p in group if p.range(box).lo < 0) for group in useful]
