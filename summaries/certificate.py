"""What the search hands to the checker."""

from __future__ import annotations

from summaries.polynomial import Polynomial
from summaries.proof import Proof
from summaries.rational import Q
from summaries.system import Constraint
from summaries.types import Record, Variant


class Lookback(Record, frozen=True):
    """Linear invariants of a loop x' = A x + inputs: c x, c A x, c A^2 x... for each direction c.

    `variables` are x and `matrix` is A. The chain is followed for `depth` steps and then bounded by
    the box. What it gives for each of `directions` holds at all of `nodes`. With `clamped`, a
    value that a guard has narrowed is an input, even if it depends on x.
    """

    nodes: tuple[str, ...]
    variables: tuple[str, ...]
    matrix: tuple[tuple[Q, ...], ...]
    directions: tuple[Polynomial, ...]
    depth: int
    clamped: bool = False


class Certificate(Record, frozen=True):
    """Invariant sets, and proofs that they are inductive and exclude hazards.

    Every proof is over a passport of `model.assuming(invariant_sets)`. `infeasible` refutes whole
    edges. `steps[edge][claim]` shows that the claim at that index of `checker.claims` holds after
    the edge; its multiplier on the claim itself is the paper's theta. A step that intervals or a
    lookback settle is left out. `excluded` refutes hazards.
    """

    invariant_sets: dict[str, tuple[Constraint, ...]] = {}
    infeasible: dict[int, Proof] = {}
    steps: dict[int, dict[int, Proof]] = {}
    lookbacks: tuple[Lookback, ...] = ()
    excluded: dict[int, Proof] = {}


class Rank(Variant, frozen=True):
    """A (1, mu)-Lyapunov invariant V, with mu = 1 on the `decreasing` arcs and 0 on the others.

    V is zero at a node that `functions` omits. In an endless run the decreasing arcs are in the end
    taken only where V < 0, so that joins their passports; `exhausted` refutes those it empties.
    """

    functions: dict[str, Polynomial]
    decreasing: tuple[int, ...]
    steps: dict[int, Proof]
    exhausted: dict[int, Proof]


class Drop(Variant, frozen=True):
    """Removes the arcs whose passports are empty."""

    proofs: dict[int, Proof]


class Divide(Variant, frozen=True):
    """Splits an arc in two, by the sign of a polynomial."""

    arc: int
    polynomial: Polynomial


class Pair(Variant, frozen=True):
    """Makes each arc a node, and each two arcs in a row an arc."""


Ranking = tuple[Rank | Drop | Divide | Pair, ...]
"""A termination argument: steps that leave no cycle through a counted arc."""
