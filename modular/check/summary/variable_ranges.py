"""The values that each variable is given, narrowed by what the lookbacks say of linear loops."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from modular.check.core.validate import Checked
from modular.models.transfer.edge_facts import Observation
from summaries.certificate import Lookback
from summaries.lookback import direction_of, linear_names, lookback_bounds
from summaries.model import ENTRY
from summaries.polynomial import Polynomial
from summaries.rational import Interval, Q

MAX_WORK = 400_000
"""Of depth times states squared, summed over the directions that are followed."""


def _split(seen: Observation, lookback: Lookback) -> tuple[Polynomial, Q, Interval] | None:
    """(d, k, r) such that the value is k times the direction d, plus something in r."""
    results = seen.value.variables if lookback.clamped else None
    value = seen.system.expanded(seen.value, linear_names(seen.system, lookback.variables, results))
    if (found := direction_of(value, lookback.variables)) is None:
        return None
    direction, lead = found
    return direction, lead, (value - direction * lead).range(seen.system.box)


def _rounded(interval: Interval, seen: Observation) -> Interval:
    return interval.integers() if seen.whole else interval.outward(24)


def _narrowed(part: Checked, seen: list[tuple[str, Observation]]) -> list[Interval]:
    certificate, found = part.argument.certificate, [o.interval for _, o in seen]
    for index, (node, observation) in enumerate(seen if certificate.lookbacks else ()):
        if node == ENTRY and observation.interval.bounded:
            value = observation.system.expanded(
                observation.value, linear_names(observation.system, ())
            )
            found[index] &= _rounded(value.range(observation.system.box), observation)
    for lookback in certificate.lookbacks:
        splits = {
            index: split
            for index, (node, observation) in enumerate(seen)
            if node in lookback.nodes
            and observation.interval.bounded
            and (split := _split(observation, lookback))
        }
        allowed = max(1, MAX_WORK // (lookback.depth * len(lookback.variables) ** 2))
        latest_first = reversed(splits.values())
        wanted = tuple(dict.fromkeys(direction for direction, _, _ in latest_first))[:allowed]
        if not wanted:
            continue
        chains = replace(lookback, directions=wanted)
        bounds = lookback_bounds(part.graph, chains, certificate.infeasible)
        ranges = dict(zip(wanted, bounds, strict=True))
        for index, (direction, lead, rest) in splits.items():
            if direction in ranges:
                found[index] &= _rounded(ranges[direction].scaled(lead) + rest, seen[index][1])
    return found


def variable_bounds(parts: Sequence[Checked]) -> dict[str, Interval]:
    bounds: dict[str, Interval] = {}
    for part in parts:
        ledgers = part.model.ledgers
        seen = [(node, o) for node, ledger in ledgers.items() for o in ledger.observations]
        pairs = [pair for ledger in ledgers.values() for pair in ledger.bounds.items()]
        pairs += zip((o.label for _, o in seen), _narrowed(part, seen), strict=True)
        for label, interval in pairs:
            if not interval.empty:
                bounds[label] = bounds.get(label, interval) | interval
    return dict(sorted(bounds.items()))
