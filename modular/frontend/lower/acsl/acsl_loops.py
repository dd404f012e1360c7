"""ACSL's clauses on a loop: invariants, a variant, and what the loop may assign."""

from __future__ import annotations

from functools import partial

from modular.frontend.lower import conditions, expressions, lvalues, operators
from modular.frontend.lower.acsl import acsl_functions, acsl_terms
from modular.frontend.lower.bindings import Clause, Place, Ready, Value
from modular.frontend.lower.cfg_builder import Draft
from modular.frontend.lower.scope import Context, LoopFrame
from modular.frontend.syntax.gnu import split
from modular.frontend.syntax.tokens import fault, spelled
from modular.frontend.types.ctype import INTEGER, Integer


class LoopClauses:
    """Making it takes the clauses that are waiting for a loop."""

    def __init__(self, cx: Context) -> None:
        self.cx = cx
        self.clauses, cx.loop_clauses = cx.loop_clauses, []
        self.variants: list[tuple[Clause, Value]] = []
        self.frame: LoopFrame | None = None

    def _each(self, keyword: str) -> list[Clause]:
        return [clause for clause in self.clauses if clause.keyword == keyword]

    def enter(self, head: Draft) -> None:
        """Goes on to the loop's head, where each iteration starts."""
        cx = self.cx
        if clauses := self._each("loop assigns"):
            frame = LoopFrame(clauses[0])
            understood = [
                acsl_functions.attempt(cx, c, partial(self._allow, frame, c)) for c in clauses
            ]
            if all(understood):
                frame.outer, frame.start = frozenset(cx.locals), len(cx.drafts)
                self.frame = frame
        cx.fall_into(head)
        for clause in self._each("loop invariant"):
            acsl_functions.check(cx, clause)
        for clause in self._each("loop variant"):
            acsl_functions.attempt(cx, clause, partial(self._keep, clause))

    def repeat(self, head: Draft) -> None:
        """Ends the block by going round. As in ACSL, a last iteration owes the variant nothing."""
        cx = self.cx
        for clause, before in self.variants:
            acsl_functions.attempt(cx, clause, partial(self._compare, clause, before))
        cx.jump(head)
        if self.frame is not None:
            self.frame.end = len(cx.drafts)
            cx.loop_frames.append(self.frame)

    def _allow(self, frame: LoopFrame, clause: Clause) -> None:
        cx, at = self.cx, clause.at
        snapshot = cx.snapshot()
        for run in split(clause.body, "COMMA"):
            named = cx.scope.find(run[0].value) if len(run) == 1 else None
            if isinstance(named, Place) and named.register:
                frame.registers.add(named.owner)
            elif spelled(run) != "\\nothing":
                address, size = acsl_terms.region(cx, acsl_terms.parse(cx, run, at)[0], at)
                frame.regions.append((address, size.expr))
        if cx.emitted_since(snapshot):
            raise fault(at, "its locations must be plain expressions")

    def _variant(self, clause: Clause) -> Value:
        cx, at = self.cx, clause.at
        value = expressions.value_of(cx, acsl_terms.parse(cx, clause.body, at)[0])
        if not isinstance(value.type, Integer):
            raise fault(at, "a variant must be an integer")
        return value

    def _keep(self, clause: Clause) -> None:
        self.variants.append((clause, lvalues.hold(self.cx, self._variant(clause), clause.at)))

    def _compare(self, clause: Clause, before: Value) -> None:
        cx, at = self.cx, clause.at
        before = operators.convert(cx, before, INTEGER, at)
        floor = operators.binary(cx, ">=", before, operators.integer(cx, 0), at)
        conditions.require(cx, Ready(floor, at), at, "contract", f"{clause.text} >= 0")
        falls = operators.binary(cx, "<", self._variant(clause), before, at)
        conditions.require(cx, Ready(falls, at), at, "contract", f"that {clause.text} decreases")
