"""ACSL annotations: checks where there is code, and assumptions where there is none."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from modular.frontend.lower import conditions, expressions, lvalues, operators
from modular.frontend.lower.acsl import acsl_terms
from modular.frontend.lower.bindings import (
    NOTHING,
    Binding,
    Clause,
    Contract,
    Place,
    Ready,
    Scope,
    Value,
)
from modular.frontend.lower.cfg_builder import Draft
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.acsl_comments import BACKSLASH
from modular.frontend.syntax.gnu import CLAIMS, split
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.tokens import SourceError, Token, fault, plain, spelled
from modular.frontend.types.ctype import INTEGER, ArrayOf, Void
from modular.ir import instructions as ir
from modular.ir import printer

_OF_FUNCTIONS = ("requires", "ensures", "assigns", "behavior", "terminates", "decreases", "exits")
_OF_LOOPS = ("loop invariant", "loop variant", "loop assigns")
_CLAIM_NOTHING = ("terminates \\false", "exits \\true")

Region = tuple[ir.Expression, ir.Expression]


@dataclass(frozen=True)
class Postcondition:
    clause: Clause
    node: Node
    scope: Scope


def clauses(tokens: list[Token]) -> list[Clause]:
    """A behavior's clauses hold only under its `assumes`, so they stay part of it."""
    runs: list[list[Token]] = []
    binders = 0
    for run in filter(None, split(tokens, "SEMI")):
        if runs and (binders or plain(runs[-1][0].value) == "behavior"):
            runs[-1] += [run[0].respelled("SEMI", ";"), *run]
            binders = max(0, binders - 1)
        else:
            runs.append(run)
        words = [plain(token.value) for token in split(run, "LPAREN")[0]]
        binders += any(word in ("\\forall", "\\exists", "\\let") for word in words)
    found = []
    for run in runs:
        length = 2 if plain(run[0].value) == "loop" else 1
        body = run[length:]
        while plain(run[0].value) != "behavior" and len(body) > 2 and body[1].type == "COLON":
            body = body[2:]
        found.append(Clause(" ".join(plain(t.value) for t in run[:length]), body, run[0]))
    return found


def is_contract(tokens: list[Token]) -> bool:
    return any(plain(token.value) in _OF_FUNCTIONS for token in tokens)


def assigns_nothing(contract: Contract) -> bool:
    frames = {clause.text for clause in clauses(contract.tokens) if clause.keyword == "assigns"}
    return frames == {"\\nothing"} and not contract.stray


def ignore(cx: Context, clause: Clause, cause: str, to_prove: bool) -> None:
    whole = f"{clause.keyword} {clause.text}".strip()
    fate = f"is not understood: {cause}; it is neither checked nor used"
    cx.unit.note(clause.at, f"the clause '{whole}' {fate}")
    if to_prove:
        _leave_open(cx, clause.at, f"the clause '{whole}'")


def _leave_open(cx: Context, at: Token, what: str) -> None:
    """An annotation changes nothing, so the runs that go on have not been through `Unsupported`."""
    aside, onward = Draft(), Draft()
    conditions.branch(cx, Ready(cx.havoc(cx.types.int, at), at), aside, onward)
    cx.enter(aside)
    cx.unsupported(at, what)
    cx.stop(ir.Stop("assume", cx.site(at)))
    cx.enter(onward)


def _words(clause: Clause) -> set[str]:
    return {*clause.keyword.split(), *(plain(token.value) for token in clause.body)}


def _pass_over(cx: Context, clause: Clause, cause: str = "", to_prove: bool = True) -> None:
    is_claim = not CLAIMS.isdisjoint(_words(clause))
    is_claim = is_claim and f"{clause.keyword} {clause.text}" not in _CLAIM_NOTHING
    ignore(cx, clause, cause or f"'{clause.keyword}' is not supported here", is_claim and to_prove)


def pass_over(cx: Context, tokens: list[Token], cause: str) -> None:
    for clause in clauses(tokens):
        _pass_over(cx, clause, cause)


def attempt(cx: Context, clause: Clause, step: Callable[[], object], to_prove: bool = True) -> bool:
    """Runs a step of lowering a clause, and leaves nothing of it behind if it fails."""
    snapshot = cx.snapshot()
    try:
        with cx.modes(constant=False, logic=True):
            step()
    except SourceError as error:
        cx.rollback(snapshot)
        ignore(cx, clause, error.cause, to_prove)
        return False
    return True


def check(cx: Context, clause: Clause, vital: bool = False) -> None:
    def step() -> None:
        node = acsl_terms.parse(cx, clause.body, clause.at)[0]
        if clause.keyword == "requires":
            conditions.require(cx, node, clause.at, "contract", clause.text, "requires", vital)
        elif clause.keyword == "loop invariant":
            conditions.require(cx, node, clause.at, "contract", clause.text)
        else:
            conditions.require(cx, node, clause.at, "assertion", clause.text)

    attempt(cx, clause, step)


def annotation(cx: Context, tokens: list[Token]) -> None:
    """An annotation among statements."""
    for clause in clauses(tokens):
        if clause.keyword in ("assert", "check"):
            check(cx, clause)
        elif clause.keyword in _OF_LOOPS:
            cx.loop_clauses.append(clause)
        else:
            _pass_over(cx, clause)


def misplaced_loop_clauses(cx: Context) -> None:
    for clause in cx.loop_clauses:
        _pass_over(cx, clause, "no loop follows it")
    cx.loop_clauses = []


class Specification:
    """A function's contracts. Making it lowers all that belongs at the function's entry.

    In a postcondition, a parameter stands for its value on entry.
    """

    def __init__(
        self, cx: Context, contracts: list[Contract], parameters: list[Place], has_body: bool
    ) -> None:
        self.cx = cx
        self.has_body = has_body
        self.parameters = parameters
        self.postconditions: list[Postcondition] = []
        self.assigns: list[Region] | None = None
        self.assigns_at: Token | None = None
        self.understood: list[Clause] = []
        self._entry: dict[int, Value] = {}
        self._has_frame = True
        self._regions: dict[tuple[str, tuple[str, ...]], set[str]] = {}
        seen = set()
        found = [(clause, c) for c in contracts for clause in clauses(c.tokens)]
        self._is_assumed = not has_body and any(
            clause.keyword in ("ensures", "assigns") for clause, _ in found
        )
        for clause, contract in sorted(found, key=lambda pair: pair[0].keyword != "requires"):
            key = (clause.keyword, clause.text, contract.parameters, contract.stray)
            if key not in seen:
                seen.add(key)
                self._start(clause, contract)
        if not self._has_frame:
            self.assigns = None
        elif has_body:
            self._compare_frames(found)

    def _compare_frames(self, found: list[tuple[Clause, Contract]]) -> None:
        """What is proved is the union of all frames, which each contract must name in full."""
        named: dict[int, tuple[Clause, set[str]]] = {}
        for clause, contract in found:
            if clause.keyword == "assigns" and not contract.stray:
                regions = self._regions[clause.text, contract.parameters]
                named.setdefault(id(contract), (clause, set()))[1].update(regions)
        for clause, regions in named.values():
            if any(others - regions for _, others in named.values()):
                ignore(self.cx, clause, "another declaration assigns more", to_prove=True)

    def _scope(self, contract: Contract, values: list[Binding]) -> Scope:
        return Scope(self.cx.unit.scope, dict(zip(contract.parameters, values, strict=False)))

    def _start(self, clause: Clause, contract: Contract) -> None:
        cx, keyword = self.cx, "" if contract.stray else clause.keyword
        with cx.inside(self._scope(contract, [*self.parameters])):
            if keyword == "requires":
                check(cx, clause, self._is_assumed)
            elif keyword == "ensures":
                step = partial(self._prepare, clause, contract, self._on_entry(clause, contract))
                if not attempt(cx, clause, step, self.has_body):
                    return
            elif keyword == "assigns":
                if not attempt(cx, clause, partial(self._frame, clause, contract), self.has_body):
                    self._has_frame = False
                    return
            else:
                words = _words(clause)
                if "assigns" in words and not contract.stray:
                    self._has_frame = False
                cause = "no annotation can stand here" * contract.stray
                _pass_over(cx, clause, cause, self.has_body or "requires" in words)
                return
        self.understood.append(clause)

    def _on_entry(self, clause: Clause, contract: Contract) -> list[Binding]:
        """The parameters' values, saved if the clause names them."""
        cx, at = self.cx, clause.at
        named = {token.value for token in clause.body}
        values: list[Binding] = [*self.parameters]
        for index, (name, place) in enumerate(
            zip(contract.parameters, self.parameters, strict=False)
        ):
            if name in named and self.has_body:
                if index not in self._entry:
                    self._entry[index] = lvalues.hold(cx, lvalues.read(cx, place, at), at)
                values[index] = self._entry[index]
        return values

    def _prepare(self, clause: Clause, contract: Contract, values: list[Binding]) -> None:
        cx = self.cx
        node, olds = acsl_terms.parse(cx, clause.body, clause.at)
        for old in olds:
            if isinstance(expressions.type_of(cx, old.expr[0]), ArrayOf):
                raise fault(old.coord, "\\old cannot keep an array; apply it to the element")
            cx.old[old] = lvalues.hold(cx, expressions.value_of(cx, old.expr[0]), old.coord)
        scope = self._scope(contract, values)
        if not isinstance(cx.result, Void):
            scope.names[ir.RESULT] = NOTHING
        with cx.inside(scope), cx.unevaluated():
            conditions.branch(cx, node, Draft(), Draft())
        self.postconditions.append(Postcondition(clause, node, scope))

    def _frame(self, clause: Clause, contract: Contract) -> None:
        cx, at = self.cx, clause.at
        words = [token.value for token in clause.body]
        end = words.index(f"{BACKSLASH}from") if f"{BACKSLASH}from" in words else len(words)
        if end < len(words):
            cx.unit.note(at, f"'{spelled(clause.body[end:])}' is neither checked nor used")
        snapshot = cx.snapshot()
        regions = []
        for run in split(clause.body[:end], "COMMA"):
            if spelled(run) not in ("\\nothing", "\\result"):
                address, size = acsl_terms.region(cx, acsl_terms.parse(cx, run, at)[0], at)
                if not self.has_body:
                    pointer = Value(cx.types.pointer(Void()), address)
                    address, size = lvalues.hold(cx, pointer, at).expr, lvalues.hold(cx, size, at)
                regions.append((address, size.expr))
        if self.has_body and cx.emitted_since(snapshot):
            raise fault(at, "its locations must be plain expressions")
        shown = {" ".join(map(printer.expression, region)) for region in regions}
        self._regions[clause.text, contract.parameters] = shown
        self.assigns = [*(self.assigns or ()), *regions]
        self.assigns_at = self.assigns_at or at

    def finish(self) -> None:
        """Checks the postconditions or, with no body, assumes them."""
        cx = self.cx
        for post in self.postconditions:
            clause = post.clause
            with cx.inside(post.scope), cx.modes(constant=False, logic=True):
                if self.has_body:
                    conditions.require(cx, post.node, clause.at, "contract", clause.text, "ensures")
                else:
                    conditions.assume(cx, post.node, clause.at)

    def stand_in(self, name: str, at: Token) -> None:
        """What a function with no body may do under its contract."""
        cx = self.cx
        text = " ".join(f"{clause.keyword} {clause.text};" for clause in self.understood)
        does = "returns, initialises what it assigns," if self.assigns else "returns"
        cx.emit(ir.Assumption(0, f"{name} has no body; it {does} and keeps its contract: {text}"))
        if self.assigns is None:
            cx.emit(ir.Clobber(None, None, cx.site(at)))
        for address, size in self.assigns or ():
            inside, onward = Draft(), Draft()
            some = operators.binary(cx, ">", Value(INTEGER, size), operators.integer(cx, 0), at)
            conditions.branch(cx, Ready(some, at), inside, onward)
            cx.enter(inside)
            cx.emit(ir.Clobber(address, size, cx.site(self.assigns_at or at)))
            cx.fall_into(onward)
        if not isinstance(cx.result, Void):
            cx.emit(ir.Havoc(ir.RESULT, cx.site(at), name))
        self.finish()
