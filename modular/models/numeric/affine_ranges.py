"""Ranges along a long chain of linear definitions, where intervals alone would explode.

An unrolled filter step multiplies an interval's width by the sum of its taps, whatever its poles.
Every few links, a value is therefore written back over what it came from.
"""

from __future__ import annotations

import heapq
from collections.abc import Mapping

from summaries.polynomial import Box, Polynomial
from summaries.rational import EVERYTHING, ONE, ZERO, Interval, Q, round_up

STRIDE = 10
"""How many links a chain may grow by before its range is worked out again."""
MAX_LINKS = 500
BITS = 64
NEGLIGIBLE = Q(1, 1 << 16)
HOPELESS = 1 << 100


def traced_range(name: str, definitions: Mapping[str, Polynomial], box: Box) -> Interval:
    """The range of a variable `~n`. Each definition is affine, over earlier or undefined ones."""
    if not box[name].magnitude < HOPELESS:
        return EVERYTHING
    found, weights, queue = Interval(ZERO, ZERO), {name: ONE}, [(0, name)]
    for _ in range(MAX_LINKS):
        if not queue:
            break
        latest = heapq.heappop(queue)[1]
        exact = weights.pop(latest)
        if not box[latest].bounded:
            return EVERYTHING
        small = abs(exact) * Q(box[latest].width) <= NEGLIGIBLE * Q(found.width)
        weight = ZERO if small or latest not in definitions else Q(round_up(exact, BITS))
        found += box[latest].scaled(exact - weight)
        for monomial, coefficient in definitions[latest].terms.items() if weight else ():
            if not monomial:
                found = found.shifted(weight * coefficient)
            elif (source := monomial[0]) in weights:
                weights[source] += weight * coefficient
            elif source in box:
                weights[source] = weight * coefficient
                heapq.heappush(queue, (-int(source[1:]) if source[0] == "~" else 1, source))
            else:
                return EVERYTHING
    for rest, weight in weights.items():
        found += box[rest].scaled(weight)
    return found.outward(BITS)
