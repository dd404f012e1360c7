"""Finer plans to try when checks stay open, the cheapest first."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from msgspec.structs import replace

from modular.models import frames
from modular.models.graph import FunctionModel
from modular.models.plan import Plan
from summaries.model import ENTRY
from summaries.polynomial import Polynomial, variable
from summaries.summary import Guard

Refinement = Callable[[FunctionModel], Iterator[Plan]]

LONG_UNROLL = 4200
LONG_FUEL = 150_000
MAX_MODES = 6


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


def more_paths(model: FunctionModel) -> Iterator[Plan]:
    if _any(model, "crowded"):
        yield replace(model.plan, paths=model.plan.paths * 5, fuel=max(model.plan.fuel, 40_000))


def split_tables(model: FunctionModel) -> Iterator[Plan]:
    if _any(model, "tabled"):
        yield replace(model.plan, tables=64, paths=max(model.plan.paths, 80))


def blind_unrolling(model: FunctionModel) -> Iterator[Plan]:
    if _has_finite_loops(model):
        yield replace(model.plan, blind=True, unroll=300, fuel=20_000, cut=())


def pieces(model: FunctionModel) -> Iterator[Plan]:
    if _any(model, "curved"):
        yield replace(model.plan, pieces=32, paths=max(model.plan.paths, 80))


def _splittable(model: FunctionModel, name: str) -> bool:
    return (
        not frames.is_spread(name)
        and not name.endswith((frames.FILLED, "?"))
        and any(name in model.graph.nodes[node].box for node in model.frames)
    )


def modes(model: FunctionModel) -> Iterator[Plan]:
    """Splits the nodes by flags, and then by each condition that their paths test."""
    flags: dict[Polynomial, None] = {}
    tests: dict[Polynomial, None] = {}
    for frame in model.frames.values():
        for name, interval in frame.box.items():
            if (
                _splittable(model, name)
                and frames.slot_format(model.world, name) is None
                and 0 < interval.width <= 3
            ):
                flags |= {
                    variable(name) - n: None
                    for n in range(int(interval.lo) + 1, int(interval.hi) + 1)
                }
    paths = [
        s.path for e, s in zip(model.graph.edges, model.states, strict=True) if e.source != ENTRY
    ]
    paths = [
        d.path for h, d in zip(model.graph.hazards, model.dangers, strict=True) if h.source != ENTRY
    ] + paths
    for guard in (
        step.constraint for path in paths for step in path.trace if isinstance(step, Guard)
    ):
        polynomial = guard.polynomial
        names = polynomial.variables
        whole = all(
            _splittable(model, n) and frames.slot_format(model.world, n) is None for n in names
        )
        if whole and polynomial.degree == 1 and abs(polynomial.offset) < 2**30:
            tests[polynomial if polynomial.primitive()[1] > 0 else -polynomial - 1] = None
    if 0 < len(flags) <= 4:
        yield replace(model.plan, modes=tuple(flags))
    for mode in list(flags | tests)[:MAX_MODES]:
        yield replace(model.plan, modes=(*model.plan.modes, mode))


def no_peeling(model: FunctionModel) -> Iterator[Plan]:
    """Conditions that a first iteration would mix with others are sometimes simpler without it."""
    if _has_finite_loops(model):
        yield replace(model.plan, peel=False)


THOROUGH: tuple[Refinement, ...] = (
    contexts, longer_unrolling, more_paths, split_tables, blind_unrolling, pieces, modes, no_peeling,
)  # fmt: skip
