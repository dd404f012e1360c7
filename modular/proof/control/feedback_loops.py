"""The feedback loops in a model's data: which variables feed each other, and with what gain."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from modular.models.c_notation import Names
from modular.models.executor import STATE, head_of
from modular.models.graph import FunctionModel
from modular.models.memory import abstract_state
from modular.models.numeric.path_condition import ENTRY_MARK, Path
from modular.proof.invariants.rounds import Attempt
from modular.search.invariants.impulse_response import Row, edge_rows, loops, spectral_radius
from summaries.model import ENTRY, GraphModel
from summaries.polynomial import Polynomial
from summaries.summary import Define

MAX_STATES = 12
MAX_MODES = 8
LINEAR = ("nearest", "alias", "fused", "truncate", "floor", "wrap")
"""Operations that give their first argument, scaled, but for a bounded error."""


@dataclass(frozen=True)
class Feedback:
    """`variables` each depend on all of themselves, around the cycles through `nodes`.

    `modes` are the distinct linear parts of the edges that move them. In a `curved` loop, they also
    pass through products or functions. `downstream` has them, and all that follows them.
    """

    nodes: tuple[str, ...]
    variables: tuple[str, ...]
    modes: tuple[dict[str, Row], ...]
    curved: bool
    downstream: frozenset[str]

    @property
    def scaled(self) -> bool:
        """False of counters and sums, whose coefficients are all whole."""
        weights = (c for mode in self.modes for row in mode.values() for c in row.values())
        return any(weight.denominator != 1 for weight in weights)

    @property
    def gains(self) -> list[float]:
        return [spectral_radius(self.variables, [mode]) for mode in self.modes]

    def is_in(self, graph: GraphModel) -> bool:
        return all(
            node in graph.nodes and all(name in graph.nodes[node].box for name in self.variables)
            for node in self.nodes
        )


def _sources(path: Path) -> dict[str, tuple[set[str], set[str]]]:
    """For each computed variable, what it depends on: at all, and in a way that is not linear."""
    found: dict[str, tuple[set[str], set[str]]] = {}
    for step in path.trace:
        if isinstance(step, Define):
            every, bent = _depends(step.arguments, found)
            plain = step.operation in LINEAR or (
                step.operation == "quotient" and step.arguments[1].value is not None
            )
            found[step.name] = every, bent if plain else every
    return found


def _depends(
    values: Iterable[Polynomial], sources: dict[str, tuple[set[str], set[str]]]
) -> tuple[set[str], set[str]]:
    every: set[str] = set()
    bent: set[str] = set()
    for monomial in (m for value in values for m in value.terms):
        for name in monomial:
            own, own_bent = sources.get(name) or ({name}, set())
            every |= own
            bent |= own if len(monomial) > 1 else own_bent
    return every, bent


def feedbacks(model: FunctionModel) -> list[Feedback]:
    import networkx

    found = []
    for nodes in loops(model.graph):
        rows = edge_rows(model.graph, nodes, ())
        shared = next(iter(rows.values()))
        names = [
            n for n in shared if not abstract_state.is_spread(n) and not n.startswith(ENTRY_MARK)
        ]
        graph = networkx.DiGraph()
        graph.add_nodes_from(names)
        bends = set()
        for index in rows:
            sources = _sources(model.states[index].path)
            for name in names:
                value = model.graph.edges[index].transition[name]
                if value.name != name:
                    every, bent = _depends([value], sources)
                    graph.add_edges_from((n, name) for n in sorted(every) if n in graph)
                    bends |= {(n, name) for n in bent}
        for part in networkx.strongly_connected_components(graph):
            members = tuple(name for name in names if name in part)
            if len(part) == 1 and not graph.has_edge(*members * 2):
                continue
            modes: list[dict[str, Row]] = []
            for row in rows.values():
                mode = {a: {b: c for b, c in row[a].items() if b in part} for a in members}
                if mode not in modes and any(mode[a] != {a: 1} for a in members):
                    modes.append(mode)
            curved = any(a in part and b in part for a, b in bends)
            following = frozenset(part | networkx.descendants(graph, members[0]))
            found.append(Feedback(nodes, members, tuple(modes), curved, following))
    return sorted(found, key=lambda f: (f.nodes, -len(f.downstream), f.variables))


def _about(path: Path, values: Sequence[Polynomial]) -> set[str]:
    return _depends(values, _sources(path))[0]


def _hazard_subject(model: FunctionModel, index: int) -> set[str]:
    last = model.graph.hazards[index].passport.constraints[-1:]
    return _about(model.dangers[index].path, [c.polynomial for c in last])


def _real(model: FunctionModel, loop: Feedback) -> bool:
    return abstract_state.slot_format(model.world, loop.variables[0]) is not None


def _algorithmic(model: FunctionModel, loop: Feedback) -> bool:
    """Whether it is a curved loop on integers that is meant to end, such as Newton's method."""
    endless = any(n == STATE or model.flow.loops[head_of(n)].forever for n in loop.nodes)
    return loop.curved and not endless and not _real(model, loop)


def _behind_checks(attempt: Attempt) -> list[Feedback]:
    """The loops of few states that feed an open check or a `--tighten`, upstream ones first."""
    model, wanted = attempt.model, set()
    for index in attempt.goals():
        wanted |= _hazard_subject(model, index)
    for _, sighting in model.sightings("tighten"):
        wanted |= _about(sighting.path, sighting.values)
    return [
        loop
        for loop in (feedbacks(model) if wanted else ())
        if not wanted.isdisjoint(loop.downstream) and len(loop.variables) <= MAX_STATES
    ]


def drift_candidates(attempt: Attempt) -> list[Feedback]:
    """The loops on floats behind open checks that do not diverge, and that no lookback holds."""
    model = attempt.model
    if all(model.flow.loops[head].forever for head in model.plan.cut):
        return []
    held = {(n, name) for s in attempt.support.lookbacks for n in s.nodes for name in s.variables}
    return [
        loop
        for loop in _behind_checks(attempt)
        if _real(model, loop)
        and not loop.curved
        and not held.issuperset(itertools.product(loop.nodes, loop.variables))
        and max(loop.gains, default=1) < 1 + 1e-6
    ]


def ellipsoid_candidates(attempt: Attempt) -> list[Feedback]:
    """The loops behind open checks that one linear map does not describe, upstream ones first."""
    model = attempt.model
    return [
        loop
        for loop in _behind_checks(attempt)
        if (loop.curved or len(loop.modes) > 1)
        and (loop.scaled or _real(model, loop))
        and (loop.curved or min(loop.gains) < 1)
        and not _algorithmic(model, loop)
    ]


def worth_ellipsoids(attempt: Attempt) -> bool:
    return bool(ellipsoid_candidates(attempt))


def _remark(model: FunctionModel, loop: Feedback) -> str:
    if loop.curved or not loop.modes or len(loop.modes) > MAX_MODES:
        return ""
    names = Names(model.world, loop=True)
    spelled = ", ".join(map(names, loop.variables[:4]))
    subject = f"the feedback through {spelled}{', ...' * (len(loop.variables) > 4)}"
    if (gain := max(loop.gains)) > 1 + 1e-6:
        return f"{subject} has a gain of {gain:.4g} a step, which is above one"
    if gain > 1 - 1e-6:
        return f"{subject} has a gain of one, so nothing pulls it back" * _real(model, loop)
    pairs = itertools.combinations(loop.modes, 2)
    gain = max((spectral_radius(loop.variables, pair) for pair in pairs), default=0.0)
    if gain > 1:
        return f"{subject} has a gain of {gain:.4g} when it switches branch and back"
    return ""


def remarks(attempt: Attempt) -> dict[int, str]:
    """For the open hazards that an unstable loop feeds, a few words on that loop."""
    model = attempt.model
    opened = [i for i in attempt.open_hazards() if model.graph.hazards[i].source != ENTRY]
    if not opened:
        return {}
    unstable = [(loop, text) for loop in feedbacks(model) if (text := _remark(model, loop))]
    found = {}
    for index in opened if unstable else ():
        subject = _hazard_subject(model, index)
        texts = (text for loop, text in unstable if not subject.isdisjoint(loop.downstream))
        if text := next(texts, ""):
            found[index] = text
    return found
