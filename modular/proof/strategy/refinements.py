"""Finer plans to try when checks stay open, the cheapest first."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator, Sequence

from msgspec.structs import replace

from modular.models.graph import FunctionModel
from modular.models.inputs.precision import Plan
from modular.models.memory import abstract_state
from modular.proof.control.periodic_loops import whole_periods
from modular.proof.invariants.proof_state import Attempt
from modular.search.entailment.relaxation import TYPE_LIMIT
from modular.search.invariants import directions
from summaries.model import ENTRY
from summaries.polynomial import Polynomial, variable
from summaries.summary import Guard

Refinement = Callable[[FunctionModel], Iterator[Plan]]

LONG_UNROLL = 4200
LONG_FUEL = 150_000
BLIND, MAX_BLIND = 70, 1100
MAX_MODES = 6
MAX_STATES = 12


def _any(model: FunctionModel, flag: str) -> bool:
    return any(getattr(ledger, flag) for ledger in model.ledgers.values())


def _has_finite_loops(model: FunctionModel) -> bool:
    return any(not model.flow.loops[head].forever for head in model.plan.cut)


def contexts(model: FunctionModel) -> Iterator[Plan]:
    if _any(model, "coarse_calls") and not model.plan.specialise:
        yield replace(model.plan, specialise=True, cut=())


def longer_unrolling(model: FunctionModel) -> Iterator[Plan]:
    if _has_finite_loops(model) and model.plan.unroll < LONG_UNROLL:
        yield replace(model.plan, unroll=LONG_UNROLL, fuel=LONG_FUEL, cut=())


def strides(model: FunctionModel) -> Iterator[Plan]:
    """If some variable moves by multiples of a number above one, its remainder may matter."""
    steps: dict[str, int] = {}
    for edge in (e for e in model.graph.edges if e.source in model.frames):
        for name, value in edge.transition.items():
            if name in model.world.task.function.locals and value.coefficient(name):
                parts = (value - variable(name)).terms.values()
                steps[name] = math.gcd(steps.get(name, 0), *(c.numerator for c in parts))
    whole = (
        step
        for name, step in steps.items()
        if abstract_state.slot_format(model.world, name) is None
    )
    if not model.plan.strides and any(step > 1 for step in whole):
        yield replace(model.plan, strides=True)


def more_paths(model: FunctionModel) -> Iterator[Plan]:
    if _any(model, "crowded"):
        yield replace(model.plan, paths=model.plan.paths * 5, fuel=max(model.plan.fuel, 40_000))


def split_tables(model: FunctionModel) -> Iterator[Plan]:
    if _any(model, "tabled"):
        yield replace(model.plan, tables=64, paths=max(model.plan.paths, 80))


def blind_unrolling(model: FunctionModel, counts: Sequence[int | None]) -> Iterator[Plan]:
    """As far as the greatest of the loops' known `counts`, if that is not too far."""
    if _has_finite_loops(model):
        memory = any(frame.shape.regions for frame in model.frames.values())
        most = MAX_BLIND // 4 if memory else MAX_BLIND
        known = (count for count in counts if count is not None and count < most)
        laps = max([BLIND, *known]) + 2
        yield replace(model.plan, blind=True, unroll=laps, fuel=20_000 + 20 * laps, cut=())


def pieces(model: FunctionModel) -> Iterator[Plan]:
    if _any(model, "curved"):
        yield replace(model.plan, pieces=32, paths=max(model.plan.paths, 80))


def exposure(model: FunctionModel) -> Iterator[Plan]:
    """Asks the callees to show the state that they hide."""
    top = model.world.context.effort in ("entry", "public")
    if top and _any(model, "hiding") and not model.plan.expose:
        yield replace(model.plan, specialise=True, expose=True, cut=())


def _splittable(model: FunctionModel, name: str) -> bool:
    return (
        not abstract_state.is_spread(name)
        and abstract_state.STRIDE not in name
        and not name.endswith((abstract_state.FILLED, "?"))
        and any(name in model.graph.nodes[node].box for node in model.frames)
        and abstract_state.slot_format(model.world, name) is None
    )


def _flags(model: FunctionModel, names: Container[str], width: int = 3) -> list[Polynomial]:
    """Those that tell apart the values of the variables that have few."""
    return list(
        {
            variable(name) - n: None
            for frame in model.frames.values()
            for name, interval in frame.box.items()
            if name in names and 0 < interval.width <= width
            for n in range(int(interval.lo) + 1, int(interval.hi) + 1)
        }
    )


def _tests(attempt: Attempt, names: Container[str]) -> list[Polynomial]:
    """The conditions on the way to the open hazards, and then those of the edges."""
    model = attempt.model
    paths = [model.dangers[index].path for index in attempt.hopes()]
    paths += [
        s.path for e, s in zip(model.graph.edges, model.states, strict=True) if e.source != ENTRY
    ]
    guards = (s.constraint.polynomial for p in paths for s in p.trace if isinstance(s, Guard))
    usable = (p for p in guards if p.degree == 1 and p.over(names) and abs(p.offset) < TYPE_LIMIT)
    tests = dict.fromkeys(p if p.primitive()[1] > 0 else -p - 1 for p in usable)
    boxes = [node.box for node in model.graph.nodes.values()]
    return [p for p in tests if any(p.range(box).lo < 0 <= p.range(box).hi for box in boxes)]


def _is_switch(model: FunctionModel, name: str) -> bool:
    """Whether the loop sets it, and does not count with it."""
    if not _splittable(model, name):
        return False
    edges = (e for e in model.graph.edges if e.source != ENTRY and name in e.transition)
    values = {edge.transition[name] for edge in edges} - {variable(name)}
    return bool(values) and not any(value.coefficient(name) for value in values)


def states_apart(attempt: Attempt) -> Iterator[Plan]:
    """Gives each state of a state machine a node, if a check is open in just some states.

    Unlike other splits it can rule out runs: those that a join of two states' paths made up.
    """
    model = attempt.model
    hazards = [model.graph.hazards[index] for index in attempt.goals()]
    tested = {
        name
        for hazard in hazards
        if hazard.source in model.frames
        for name, interval in model.frames[hazard.source].box.items()
        if 0 < interval.width < MAX_STATES and hazard.passport.box.get(name, interval) != interval
    }
    flags = _flags(model, {name for name in tested if _is_switch(model, name)}, MAX_STATES)
    if 0 < len(flags) < MAX_STATES and not model.plan.modes:
        yield replace(model.plan, modes=tuple(flags), specialise=True)


def splits(attempt: Attempt) -> Iterator[Plan]:
    """Splits the nodes by flags, and then by each condition that their paths test."""
    model = attempt.model
    seeds = {name for index in attempt.hopes() for name in attempt.model.subject(index)}
    seeds |= {
        name
        for head in model.plan.cut
        if not model.flow.loops[head].forever or attempt.hopes()
        for name in attempt.deciding(head)
    }
    names = {name for name in directions.related(model.graph, seeds) if _splittable(model, name)}
    flags = _flags(model, names)
    if 1 < len(flags) <= 4:
        yield replace(model.plan, modes=tuple(flags))
    for mode in list(dict.fromkeys(flags + _tests(attempt, names)))[:MAX_MODES]:
        yield replace(model.plan, modes=(mode,))
    if _has_finite_loops(model):
        yield replace(model.plan, peel=False)


FIRST: tuple[Refinement, ...] = (
    contexts,
    strides,
    longer_unrolling,
    whole_periods,
)
"""Tried before the dear rounds, as are those that are `BRANCHING`."""
LATER: tuple[Refinement, ...] = (pieces, exposure)
BRANCHING = (more_paths, split_tables)
"""These only tell paths apart, which does not bound a loop whose gain is too high."""
