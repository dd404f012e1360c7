"""Checks a chain of linear invariants, which bounds a stable linear loop almost exactly.

Let r_0 = c and r_(j+1) = r_j A, rounded. On an edge with x' = A x + d,

    r_j x' = r_(j+1) x + r_j d + (r_j A - r_(j+1)) x,

so a range for r_(j+1) x gives one for r_j x: each is a Lyapunov invariant that rests on the next,
and the last rests on the box. The ranges come to the sum of the impulse response.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from operator import add, sub

from summaries.certificate import Lookback
from summaries.model import ENTRY, Edge, GraphModel
from summaries.polynomial import Monomial, Polynomial, collect, monomial_range, variable
from summaries.proof import Rejected
from summaries.rational import EVERYTHING, Interval, Q, ceil, round_up
from summaries.system import System

BITS = 160
MAX_DEPTH = 200_000


@dataclass(frozen=True)
class Zonotope:
    """The vectors `centre + sum(t * g)`, with each t in [-1, 1], over the `generators` g."""

    centre: tuple[Q, ...]
    generators: tuple[tuple[Q, ...], ...]


def linear_names(
    passport: System, state: Container[str], results: Container[str] | None = None
) -> set[str]:
    """The variables with linear definitions, but for the inputs that a guard has narrowed.

    If the `results` are named, any other narrowed value is taken as an input too.
    """
    found: set[str] = set()
    driven: set[str] = set()
    for name, definition in passport.definitions().items():
        if definition.degree > 1:
            continue
        follows = definition.mentions(state) or definition.mentions(driven)
        if not follows or (results is not None and name not in results):
            least = passport.box.get(name, EVERYTHING).width * 1024
            if least < definition.range(passport.box).width * 1000 and (
                follows
                or least < passport.expanded(definition, found).range(passport.box).width * 1000
            ):
                continue
        found.add(name)
        driven.update([name] * follows)
    return found


def direction_of(
    value: Polynomial, names: Sequence[str], least: int = 2
) -> tuple[Polynomial, Q] | None:
    """(d, k) with k d close to the part linear in `names`, if that has `least` terms or more."""
    terms = {(n,): c for n in names if (c := value.coefficient(n))}
    if len(terms) < least:
        return None
    lead = max(terms.values(), key=abs)
    return Polynomial({m: Q(round_up(c / lead, 48)) for m, c in terms.items()}), lead


def linear_image(edge: Edge, names: Collection[str], clamped: bool) -> list[Polynomial]:
    """The next values of `names`, as linear in them as the edge's definitions make them."""
    passport, values = edge.passport, [edge.transition[name] for name in names]
    results = {value.name or "" for value in values} if clamped else None
    linear = frozenset(linear_names(passport, frozenset(names), results))
    return [passport.expanded(value, linear) for value in values]


def zonotope(vector: Sequence[Polynomial], passport: System) -> Zonotope | None:
    """Encloses a vector of polynomials, each monomial being an input; None if one is unbounded."""
    centre = [Q(0)] * len(vector)
    lengths: dict[tuple[Q, ...], Q] = {}
    monomials: dict[Monomial, None] = {m: None for entry in vector for m in entry.terms}
    for monomial in monomials:
        interval = monomial_range(monomial, passport.box)
        if not interval.bounded:
            return None
        column = [entry.terms.get(monomial, Q(0)) for entry in vector]
        middle = Q(interval.lo + interval.hi) / 2
        centre = [c + entry * middle for c, entry in zip(centre, column, strict=True)]
        if interval.width:
            lead = next(entry for entry in column if entry)
            heading = tuple(entry / lead for entry in column)
            lengths[heading] = lengths.get(heading, Q(0)) + abs(lead) * Q(interval.width) / 2
    generators = (tuple(entry * length for entry in heading) for heading, length in lengths.items())
    return Zonotope(tuple(centre), tuple(generators))


@dataclass(frozen=True)
class Dynamics:
    """The sets of d for the edges that apply A, of x' for those that restart, and x's box."""

    steps: tuple[Zonotope, ...]
    restarts: tuple[Zonotope, ...]
    box: tuple[Interval, ...]


def dynamics(model: GraphModel, lookback: Lookback, skipped: Container[int]) -> Dynamics | None:
    """Sorts the edges into `nodes`; one that leaves x alone keeps every invariant of x."""
    names = lookback.variables
    state = frozenset(names)
    identity = [variable(name) for name in names]
    linear = [collect(zip(((n,) for n in names), row, strict=True)) for row in lookback.matrix]
    steps: dict[Zonotope, None] = {}
    restarts: dict[Zonotope, None] = {}

    for index, edge in enumerate(model.edges):
        if edge.target not in lookback.nodes or index in skipped:
            continue
        inside = edge.source in lookback.nodes
        if inside and [edge.transition[name] for name in names] == identity:
            continue
        after = linear_image(edge, names, lookback.clamped)
        stepping = inside and any(entry.mentions(state) for entry in after)
        if stepping:
            after = [entry - row for entry, row in zip(after, linear, strict=True)]
        enclosure = zonotope(after, edge.passport)
        if enclosure is None:
            return None
        (steps if stepping else restarts)[enclosure] = None
    box = []
    for name in names:
        ranges = [model.nodes[node].box[name] for node in lookback.nodes]
        box.append(Interval(min(r.lo for r in ranges), max(r.hi for r in ranges)))
    if not restarts or not all(interval.bounded for interval in box):
        return None
    return Dynamics(tuple(steps), tuple(restarts), tuple(box))


_Sparse = list[tuple[int, int]]


def _fixed(vector: Sequence[Q]) -> _Sparse:
    """The entries in units of 2**-BITS, each less than one unit too low."""
    return [(i, int((x.numerator << BITS) // x.denominator)) for i, x in enumerate(vector) if x]


def _products(entries: Sequence[Sequence[int]], vector: _Sparse) -> Iterator[int]:
    """Each row of a chain times the vector. `entries[i]` lists entry i of all the rows."""
    terms = [map(x.__mul__, entries[i]) for i, x in vector]
    return functools.reduce(_added, terms) if terms else repeat(0, len(entries[0]))


def _added(first: Iterable[int], second: Iterable[int]) -> Iterator[int]:
    return map(add, first, second)


def _reach(
    entries: Sequence[Sequence[int]], sizes: list[int], shapes: list[tuple[_Sparse, list[_Sparse]]]
) -> tuple[list[int], list[int]]:
    """The ends of each row times a union of zonotopes, in units of 2**(-2 BITS).

    `sizes` are the rows' 1-norms.
    """
    lows, highs = [], []
    for centre, generators in shapes:
        middles = list(_products(entries, centre))
        radii = [size * (len(generators) + 1) for size in sizes]
        for generator in generators:
            radii = list(_added(radii, map(abs, _products(entries, generator))))
        lows.append(list(map(sub, middles, radii)))
        highs.append(list(_added(middles, radii)))
    if len(shapes) < 2:
        return (lows[0], highs[0]) if shapes else ([0] * len(sizes), [0] * len(sizes))
    return list(map(min, *lows)), list(map(max, *highs))


@dataclass(frozen=True, eq=False)
class _System:
    """A lookback's matrix and dynamics in fixed point. `known` has the chains followed so far."""

    columns: list[_Sparse]
    steps: list[tuple[_Sparse, list[_Sparse]]]
    restarts: list[tuple[_Sparse, list[_Sparse]]]
    magnitudes: list[int]
    known: dict[tuple[tuple[Q, ...], int], Interval]


@functools.lru_cache(maxsize=16)
def _system(matrix: tuple[tuple[Q, ...], ...], found: Dynamics) -> _System:
    steps, restarts = (
        [(_fixed(z.centre), [_fixed(g) for g in z.generators]) for z in group]
        for group in (found.steps, found.restarts)
    )
    magnitudes = [int(ceil(Q(interval.magnitude) * (1 << BITS))) for interval in found.box]
    columns = [_fixed(column) for column in zip(*matrix, strict=True)]
    return _System(columns, steps, restarts, magnitudes, {})


def _chain(system: _System, direction: Sequence[Q], depth: int) -> Interval:
    scale = max(map(abs, direction))
    row = [0] * len(direction)
    for i, x in _fixed([weight / scale for weight in direction]):
        row[i] = x
    magnitudes, extent = system.magnitudes, sum(system.magnitudes)
    rows: list[list[int]] = []
    while len(rows) < depth and any(row):
        rows.append(row)
        row = []
        for column in system.columns:
            entry = 0
            for i, x in column:
                entry += rows[-1][i] * x
            row.append(entry >> BITS)
    entries = list(zip(*rows, strict=True))
    sizes = [sum(map(abs, each)) for each in rows]
    moves, starts = _reach(entries, sizes, system.steps), _reach(entries, sizes, system.restarts)
    high = sum(abs(r) * m for r, m in zip(row, magnitudes, strict=True))
    low = -high
    for size, down, up, least, most in zip(*map(reversed, (sizes, *moves, *starts)), strict=True):
        # Each entry of the next row is off by under one unit for the shift, and `size` units of
        # 2**-BITS of that for A's own rounding.
        slip = ((size >> BITS) + 2) * extent
        low = min(low + down - slip, least)
        high = max(high + up + slip, most)
    unit = scale / (1 << 2 * BITS)
    return Interval((low - extent) * unit, (high + extent) * unit)


def lookback_bounds(
    model: GraphModel, lookback: Lookback, skipped: Container[int] = ()
) -> list[Interval]:
    """The range of each direction at the lookback's nodes, given that their boxes held so far."""
    names = lookback.variables
    well_formed = (
        0 < lookback.depth <= MAX_DEPTH
        and len(set(names)) == len(names) == len(lookback.matrix)
        and all(len(row) == len(names) for row in lookback.matrix)
        and lookback.nodes
        and all(n != ENTRY and n in model.nodes for n in lookback.nodes)
        and all(name in model.nodes[n].box for n in lookback.nodes for name in names)
        and all(d.degree == 1 and not d.offset and d.over(names) for d in lookback.directions)
    )
    found = dynamics(model, lookback, skipped) if well_formed else None
    if found is None:
        raise Rejected("a lookback does not fit the model")
    system = _system(lookback.matrix, found)
    keys = [(tuple(map(d.coefficient, names)), lookback.depth) for d in lookback.directions]
    system.known.update({key: _chain(system, *key) for key in keys if key not in system.known})
    return [system.known[key] for key in keys]
