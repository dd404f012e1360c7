"""The checker of (theta, mu)-Lyapunov invariants with a rate for each edge, and running times."""

from __future__ import annotations

from summaries.model import ENTRY, Edge, GraphModel, Hazard
from summaries.polynomial import NIL, UNIT, Polynomial
from summaries.proof import BY_INTERVALS, Proof, Rejected, entails
from summaries.rational import ONE, ZERO, Interval, Q, floor
from summaries.system import Constraint
from summaries.types import Record

BITS = 192
MAX_DOUBLINGS = 120


class Rate(Record, frozen=True):
    """V(x') - theta V(x) <= -mu."""

    theta: Q
    mu: Q = ZERO


class Lyapunov(Record, frozen=True):
    """A function V at some nodes, zero at the others, and a rate for each edge into one of them.

    `steps` prove the rates. For a running time, `floors` prove V >= -depth before those edges.
    `separations` prove that on some hazards V is at least one of their `positives`.
    """

    functions: dict[str, Polynomial]
    rates: dict[int, Rate]
    steps: dict[int, Proof] = {}
    depth: Q | None = None
    floors: dict[int, Proof] = {}
    separations: dict[int, Proof] = {}


def slack(edge: Edge, functions: dict[str, Polynomial], rate: Rate) -> Polynomial:
    """theta V(x) - V(x') - mu, which must be nonnegative on the edge's passport."""
    after = functions[edge.target].substitute(edge.transition)
    return functions.get(edge.source, NIL) * rate.theta - after - rate.mu


def positives(hazard: Hazard) -> list[Polynomial]:
    """What is positive on a hazard: 1 and, for a set that runs touch, its last strict guard."""
    return [UNIT, *[c.polynomial for c in hazard.passport.constraints if c.relation == ">"][-1:]]


def check_lyapunov(model: GraphModel, lyapunov: Lyapunov) -> dict[str, tuple[Constraint, ...]]:
    """The invariant sets V <= 0, by induction on the steps of a run. Raises `Rejected`.

    No run then reaches a hazard of `separations`.
    """
    functions = lyapunov.functions
    for name, function in functions.items():
        if name == ENTRY or name not in model.nodes or not function.over(model.nodes[name].box):
            raise Rejected(f"the function at {name} is not over a node's variables")
    for index, edge in enumerate(model.edges):
        if edge.target not in functions:
            continue
        rate = lyapunov.rates.get(index)
        if rate is None or rate.theta < 0 or rate.mu < 0:
            raise Rejected(f"edge {index} has no nonnegative rate")
        if not functions[edge.target].over(edge.transition):
            raise Rejected(f"the edge from {edge.source} to {edge.target} is malformed")
        proof = lyapunov.steps.get(index, BY_INTERVALS)
        if not entails(edge.passport, slack(edge, functions, rate), proof):
            raise Rejected(f"V does not fall at its rate on edge {index}")
    for index, proof in lyapunov.separations.items():
        hazard = model.hazards[index] if 0 <= index < len(model.hazards) else None
        if hazard is None or not any(
            entails(hazard.passport, functions.get(hazard.source, NIL) - positive, proof)
            for positive in positives(hazard)
        ):
            raise Rejected(f"V is not shown to be positive on hazard {index}")
    return {name: (Constraint(-function),) for name, function in functions.items()}


def steps_to_exceed(rate: Rate, start: Q, depth: Q) -> int | None:
    """A t with D_t > depth, where D_0 = start and D_(t+1) = theta D_t + mu; all but the least.

    This is the paper's T_u, with no logarithm to round.
    """
    if start > depth:
        return 0
    if rate.theta == 1:
        return int(floor((depth - start) / rate.mu)) + 1 if rate.mu else None
    fixed = rate.mu / (1 - rate.theta)

    def exceeds(power: Interval) -> bool:
        return power.scaled(start - fixed).shifted(fixed).lo > depth

    powers = [Interval(rate.theta, rate.theta)]
    while not exceeds(powers[-1]):
        if len(powers) > MAX_DOUBLINGS or not Q(1, 1 << 4096) < powers[-1].hi < 1 << 4096:
            return None
        powers.append((powers[-1] ** 2).outward(BITS))
    known = 1 << (len(powers) - 1)
    below, reached = 0, Interval(ONE, ONE)
    for bit in reversed(range(len(powers) - 1)):
        further = (reached * powers[bit]).outward(BITS)
        if exceeds(further):
            known = below + (1 << bit)
        else:
            below, reached = below + (1 << bit), further
    return known


def running_time(model: GraphModel, lyapunov: Lyapunov) -> int:
    """Shows that every run ends, and bounds how many edges it takes between nodes that have a V.

    On each, -V grows, or the rate is (1, 0). Edges of that kind must form no cycle, and the longest
    row of them may come before and after each of the others. One V must serve the whole graph: a
    sum of bounds over simple cycles is wrong where one cycle undoes another's progress. Raises
    `Rejected`.
    """
    import networkx

    check_lyapunov(model, lyapunov)
    functions, depth = lyapunov.functions, lyapunov.depth
    sources = {edge.source for edge in model.edges}
    if (
        depth is None
        or not sources <= {ENTRY, *functions}
        or any(e.target == ENTRY for e in model.edges)
    ):
        raise Rejected("a running time needs a bounded V at every node that an edge leaves")
    starts: list[Q] = []
    counted: list[Rate] = []
    idle = networkx.DiGraph()
    for index, edge in enumerate(model.edges):
        if edge.target not in functions:
            continue
        rate = lyapunov.rates[index]
        if edge.source == ENTRY:
            starts.append(rate.mu)
        elif rate == Rate(ONE):
            idle.add_edge(edge.source, edge.target)
        elif entails(
            edge.passport, functions[edge.source] + depth, lyapunov.floors.get(index, BY_INTERVALS)
        ):
            counted.append(rate)
        else:
            raise Rejected(f"V is not shown to be bounded on edge {index}")
    if not networkx.is_directed_acyclic_graph(idle):
        raise Rejected("V need not fall around some cycle")
    row: int = networkx.dag_longest_path_length(idle)
    if not counted or not starts:
        return row
    slowest = Rate(min(rate.theta for rate in counted), min(rate.mu for rate in counted))
    steps = steps_to_exceed(slowest, min(starts), depth)
    if steps is None:
        raise Rejected("V can stay within its bound for ever at these rates")
    return steps + (steps + 1) * row
