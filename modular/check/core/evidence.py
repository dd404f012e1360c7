"""What is stored so that an analysis can be checked again with no solver."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from modular.models.inputs.precision import Plan
from modular.models.memory.abstract_state import Frame
from summaries.certificate import Certificate, Ranking
from summaries.polynomial import Polynomial
from summaries.proof import Proof, Rejected, lower_bound
from summaries.rational import Bound, Interval
from summaries.system import System
from summaries.types import Record


class Argument(Record, frozen=True):
    """The plan and frames determine a model; the rest is about that model.

    `remarks` are for the reader alone: why a hazard may have stayed open.
    """

    plan: Plan
    frames: dict[str, Frame]
    certificate: Certificate
    rankings: dict[int, Ranking] = {}
    remarks: dict[int, str] = {}


class Evidence(Record, frozen=True):
    """If the first argument assumes a precondition, a second covers the calls that break it.

    `lemmas` are the proofs of the bounds that the conclusion asks for, in the order it asks.
    """

    arguments: tuple[Argument, ...]
    lemmas: tuple[Proof, ...] = ()


class Oracle:
    """Gives checked bounds, from proofs that `search` finds or from `stored` ones."""

    def __init__(
        self,
        search: Callable[[System, Polynomial, Bound], Proof] | None = None,
        stored: Iterable[Proof] = (),
    ) -> None:
        self._search, self._stored = search, iter(stored)
        self.lemmas: list[Proof] = []

    def least(self, system: System, polynomial: Polynomial, wanted: Bound = float("inf")) -> Bound:
        """A lower bound, not sought beyond `wanted`."""
        plain = lower_bound(system, polynomial)
        if plain >= wanted or not system.constraints:
            return plain
        proof = (
            self._search(system, polynomial, wanted) if self._search else next(self._stored, None)
        )
        if proof is None:
            raise Rejected("a lemma is missing")
        self.lemmas.append(proof)
        return max(plain, lower_bound(system, polynomial, proof))

    def range(self, system: System, polynomial: Polynomial) -> Interval:
        return Interval(self.least(system, polynomial), -self.least(system, -polynomial))
