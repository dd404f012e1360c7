"""A function's graph model, put together from the paths that leave each of its nodes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from modular.ir.cfg import Flow, Loop
from modular.models.executor import STATE, explore, head_of
from modular.models.inputs.precision import Plan
from modular.models.memory import abstract_state
from modular.models.memory.abstract_state import Frame, Misfit
from modular.models.memory.objects import World
from modular.models.memory.state import State
from modular.models.memory.store import Memory
from modular.models.numeric.path_condition import ENTRY_MARK, Dead, Path
from modular.models.transfer.edge_facts import Danger, Ledger, Sighting
from summaries.model import ENTRY, EXIT, Edge, GraphModel, Hazard, Node
from summaries.polynomial import Polynomial
from summaries.ranking import Arc
from summaries.rational import Interval
from summaries.system import System

MAX_RIGID = 48


@dataclass
class FunctionModel:
    """`states` goes with the graph's edges, and `dangers` with its hazards.

    `steps` are those that it took to find its frames, once its loops had been cut.
    """

    world: World
    flow: Flow
    plan: Plan
    frames: dict[str, Frame]
    ledgers: dict[str, Ledger]
    graph: GraphModel = field(default_factory=lambda: GraphModel({}, ()))
    states: list[State] = field(default_factory=list)
    dangers: list[Danger] = field(default_factory=list)
    rigid: tuple[str, ...] = ()
    reads: dict[str, None] = field(default_factory=dict)
    steps: int = 0

    def system(self, source: str, path: Path) -> System:
        """A path's passport, with a range for every variable of its source."""
        if source not in (ENTRY, STATE) and any(name not in path.box for name in self.rigid):
            path = path.copy()
            path.symbols = path.symbols.copy()
            for name in self.rigid:
                path.rigid(name)
        return path.system()

    def sightings(self, purpose: str) -> list[tuple[str, Sighting]]:
        found = ((node, s) for node, ledger in self.ledgers.items() for s in ledger.sightings)
        return [(node, sighting) for node, sighting in found if sighting.purpose == purpose]

    def subject(self, index: int) -> set[str]:
        """The variables in the condition that fails at a hazard, through their definitions."""
        passport = self.graph.hazards[index].passport
        used = {name for c in passport.constraints[-1:] for name in c.polynomial.variables}
        for name, value in reversed(passport.definitions().items()):
            used.update(value.variables if name in used else ())
        return used

    def inside(self, loop: Loop) -> list[str]:
        return [n for n in self.frames if n != STATE and head_of(n) in loop.blocks]

    def arcs(self, loop: Loop, graph: GraphModel, infeasible: Mapping[int, object]) -> list[Arc]:
        """The edges that stay within a loop; those that start an iteration of it are counted."""
        nodes = self.inside(loop)
        return [
            Arc(edge, self.variables(edge.source), bool(state.laps.get(loop.head)))
            for index, (edge, state) in enumerate(zip(graph.edges, self.states, strict=True))
            if edge.source in nodes and edge.target in nodes and index not in infeasible
        ]

    def variables(self, node: str) -> tuple[str, ...]:
        """Those of a node's slots that stand for one value each."""
        return tuple(
            name for name in self.graph.nodes[node].box if not abstract_state.is_spread(name)
        )


def node_order(flow: Flow, node: str) -> tuple[int, str]:
    return -1 if node == STATE else flow.position[head_of(node)], node


def live_at(flow: Flow, node: str) -> frozenset[str]:
    return frozenset() if node == STATE else flow.live[head_of(node)][0]


def _transition(
    memory: Memory, state: State, frame: Frame, node: Node, live: frozenset[str]
) -> dict[str, Polynomial]:
    path, found = state.path, {}
    numbers = abstract_state.slots(memory, state, frame.shape, live)
    if numbers.keys() != frame.fixed.keys() | {
        n for n in frame.box if not n.startswith(ENTRY_MARK)
    }:
        raise Misfit
    for slot, value in frame.fixed.items():
        number = numbers[slot]
        if isinstance(number, Interval) or not all(
            n.startswith(ENTRY_MARK) for n in value.variables
        ):
            raise Misfit
        if number is not None and number != value and path.settled(number) != value:
            raise Misfit
    for slot, interval in node.box.items():
        number = path.rigid(slot) if slot.startswith(ENTRY_MARK) else numbers[slot]
        if not isinstance(number, Polynomial):
            number = path.choose(number or interval, abstract_state.slot_format(state.world, slot))
        found[slot] = number
    return found


def assemble(
    world: World, flow: Flow, plan: Plan, known: Mapping[str, Frame], ledgers: Mapping[str, Ledger],
    partial: bool = False,
) -> FunctionModel:  # fmt: skip
    """Raises `Misfit` if a path reaches a node that has no frame of its shape.

    A `partial` model leaves out the edges to nodes with no frame yet, and has no hazards.
    """
    order = sorted(known, key=lambda node: node_order(flow, node))
    model = FunctionModel(
        world, flow, plan, {n: known[n] for n in order}, {n: ledgers[n] for n in [ENTRY, *order]}
    )
    used: dict[str, set[str]] = {}
    for node, ledger in model.ledgers.items():
        paths = [s.path for _, s in ledger.arrivals[:1]] + [s.path for s in ledger.exits[:1]]
        paths += [danger.path for danger in ledger.dangers[:1]]
        used[node] = {name for path in paths[:1] for name in path.symbols.rigid}
        model.reads |= ledger.memory.reads
    rigid = set().union(*used.values())
    if len(rigid) > MAX_RIGID:
        rigid = set(sorted(set().union(*(used[n] for n in order)))[:MAX_RIGID])
    model.rigid = tuple(sorted(rigid))
    nodes = {}
    for name, frame in model.frames.items():
        box = dict(frame.box)
        if name == STATE and (
            any(n.startswith(ENTRY_MARK) for n in box)
            or any(p.value is None for p in frame.fixed.values())
        ):
            raise Misfit
        box |= {n: world.entry(n)[0] for n in model.rigid if n not in box and name != STATE}
        nodes[name] = Node(
            box, frozenset(n for n in box if abstract_state.slot_format(world, n) is None)
        )
    edges, hazards, memory = [], [], Memory()
    for source, ledger in model.ledgers.items():
        for target, arrived in ledger.arrivals:
            if target not in nodes:
                if partial:
                    continue
                raise Misfit
            state = arrived.scratch()
            try:
                transition = _transition(
                    memory, state, known[target], nodes[target], live_at(flow, target)
                )
            except Dead:
                continue
            edges.append(Edge(source, target, model.system(source, state.path), transition))
            model.states.append(state)
        for state in () if partial else ledger.exits:
            edges.append(Edge(source, EXIT, model.system(source, state.path), {}))
            model.states.append(state)
        for danger in () if partial else ledger.dangers:
            last = danger.condition or danger.path.last
            passport = model.system(source, danger.path)
            hazards.append(Hazard(source, passport.where([last] if last else [])))
            model.dangers.append(danger)
    model.reads |= memory.reads
    model.graph = GraphModel(nodes, tuple(edges), tuple(hazards))
    return model


def rebuild(world: World, flow: Flow, plan: Plan, known: Mapping[str, Frame]) -> FunctionModel:
    """The model that a plan and frames determine."""
    ledgers = {ENTRY: explore(world, flow, plan, ENTRY, None)}
    ledgers |= {node: explore(world, flow, plan, node, frame) for node, frame in known.items()}
    return assemble(world, flow, plan, known, ledgers)
