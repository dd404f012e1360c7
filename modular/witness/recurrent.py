"""Recurrent sets: why a loop over mathematical integers never ends, though no state repeats.

One turn of the loop is followed from a state that a run has reached, with the inputs that the run
gives it. That yields guards G and a polynomial transition T. A set R that holds the state, lies
within G and has T(R) within R can never be left. The exact checker confirms each inclusion.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from modular.ir import instructions as ir
from modular.witness import flow
from modular.witness.inputs import Inputs
from modular.witness.linkage import Linkage, Mode
from modular.witness.machine import Machine
from modular.witness.replay import Witness, described
from modular.witness.subject import Discard, Subject, Target
from summaries.polynomial import Polynomial, constant, variable
from summaries.proof import entails
from summaries.system import Constraint, System
from summaries.types import Int

MOST_TURNS = 4
MOST_INSTRUCTIONS = 400
MOST_DEGREE = 4
_SIGNS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "==": (0,), "!=": (-1, 1)}


def recurrent_witness(
    subject: Subject, targets: Sequence[Target], inputs: Inputs, steps: int
) -> Witness | None:
    """The run on `inputs` must be in a loop when it has taken `steps`."""
    machine = Machine(subject, Mode(recording=True))
    run = machine.run(inputs, steps)
    function = subject.function(run.stack[-1][0]) if run.stack else None
    if run.ending != "exhausted" or function is None:
        return None
    name, site = run.stack[-1]
    state = {
        local: value
        for local, value in run.frames[-1].items()
        if type(value) is int and function.locals[local].register
    }
    repeats_from, phase = len(machine.linkage.log), machine.linkage.phase()
    try:
        path = _Path(machine.linkage, name, function, state)
        for _ in path.turns(site):
            stack = (*run.stack[:-1], (name, path.outermost))
            met = tuple(target for target in targets if target.met_by("termination", stack))
            kept = _recurrent_set(path) if met and machine.linkage.phase() == phase else None
            if kept is not None:
                ended = dataclasses.replace(
                    run, stack=stack, repeats_from=repeats_from, used=machine.linkage.used
                )
                texts = tuple(_spelled(p, function) for p in kept) or ("true",)
                return replace(described(machine, ended, met), recurrent=texts)
    except Discard:
        pass
    return None


class _Path:
    """Each of `guards` is at least zero on the path. `values` are in terms of its first state."""

    def __init__(
        self, linkage: Linkage, name: str, function: ir.Function, state: dict[str, int]
    ) -> None:
        self.linkage, self.name, self.function = linkage, name, function
        self.point = {local: constant(value) for local, value in state.items()}
        self.values = {local: variable(local) for local in state}
        self.guards: list[Polynomial] = []
        self.outermost = 0

    def at_start(self, polynomial: Polynomial) -> int:
        return int(polynomial.substitute(self.point).offset)

    def turns(self, site: int) -> Iterator[None]:
        """Pauses each time that the path is back at the loop's start."""
        order = flow.forward_order(self.function)
        starts = [
            (number, index)
            for number in order
            for index, step in enumerate(self.function.blocks[number].instructions)
            if step == ir.Iterate(site)
        ]
        if len(starts) != 1 or self.linkage.subject.limits.get(self.name):
            return
        (number, index), turns = starts[0], 0
        rank, self.outermost = order.index(number), site
        for _ in range(MOST_INSTRUCTIONS):
            block, index = self.function.blocks[number], index + 1
            if index == len(block.instructions):
                number, index = self.successor(block.terminator), -1
            elif not isinstance(step := block.instructions[index], ir.Iterate):
                self.instruction(step)
            else:
                if order.index(number) < rank:
                    rank, self.outermost = order.index(number), step.site
                if (number, index) == starts[0]:
                    yield
                    if (turns := turns + 1) == MOST_TURNS:
                        return

    def successor(self, terminator: ir.Terminator) -> int:
        if isinstance(terminator, ir.Branch):
            return terminator.then if self.holds(terminator.condition) else terminator.otherwise
        if isinstance(terminator, ir.Jump):
            return terminator.target
        raise Discard

    def instruction(self, instruction: ir.Instruction) -> None:
        match instruction:
            case ir.Assign(name, value):
                self.values[name] = self.value(value)
            case ir.Declare(name, False):
                self.values.pop(name, None)
            case ir.Havoc(name, site):
                channels = enumerate(self.linkage.channels)
                found = [n for n, c in channels if (c.function, c.site) == (self.name, site)]
                if len(found) != 1 or not isinstance(self.linkage.channels[found[0]].type, Int):
                    raise Discard
                self.values[name] = constant(self.linkage.names["take"](found[0]))
            case _:
                raise Discard

    def holds(self, compare: ir.Compare) -> bool:
        gap = self.value(compare.left) - self.value(compare.right)
        sign = (self.at_start(gap) > 0) - (self.at_start(gap) < 0)
        holds = sign in _SIGNS[compare.op]
        alike = [s for s in (-1, 0, 1) if (s in _SIGNS[compare.op]) == holds]
        if sign and 0 not in alike:
            self.guards.append(gap * sign - 1)
        else:
            self.guards += [gap * -s for s in (-1, 1) if s not in alike]
        return holds

    def value(self, expression: ir.Expression) -> Polynomial:
        match expression:
            case ir.IntConstant(number):
                return constant(number)
            case ir.Read(name) if name in self.values:
                return self.values[name]
            case ir.Compare():
                return constant(int(self.holds(expression)))
            case ir.Cast(Int(unbounded=True), Int(), operand):
                return self.value(operand)
            case ir.Unary("-", Int(unbounded=True), operand):
                return -self.value(operand)
            case ir.Binary("+" | "-" | "*" as op, Int(unbounded=True), left, right):
                a, b = self.value(left), self.value(right)
                if op != "*":
                    return a + b if op == "+" else a - b
                if a.degree + b.degree <= MOST_DEGREE:
                    return a * b
        raise Discard


def _recurrent_set(path: _Path) -> list[Polynomial] | None:
    """The greatest inductive subset of some guesses, if it keeps all the guards."""
    from modular.search.entailment.prover import Prover

    guards = [g for g in dict.fromkeys(path.guards) if g.value is None]
    names = {name for guard in guards for name in guard.variables}
    while (
        new := {n for name in names & path.values.keys() for n in path.values[name].variables}
        - names
    ):
        names |= new
    read = {name for p in path.values.values() for name in p.variables} | names
    if not read <= path.values.keys():
        return None
    rises = [guard.substitute(path.values) - guard for guard in guards]
    rises += [rise.substitute(path.values) - rise for rise in rises if rise.degree < 3]
    for name in sorted(names):
        for side in (variable(name), -variable(name)):
            rises += [side, side - 1, side - path.at_start(side)]
    guesses = [p for p in rises if p.value is None and path.at_start(p) >= 0]
    kept = list(dict.fromkeys(guards + guesses))

    def inductive(members: list[Polynomial]) -> list[Polynomial]:
        system = System({}, frozenset(names)).where(map(Constraint, members))
        prover = Prover(system)
        goals = ((p, p.substitute(path.values)) for p in members)
        proofs = ((p, goal, prover.prove(goal, 0)) for p, goal in goals)
        return [p for p, goal, proof in proofs if proof and entails(system, goal, proof)]

    while (fewer := inductive(kept)) != kept:
        if any(guard not in fewer for guard in guards):
            return None
        kept = fewer
    for extra in kept[len(guards) :][::-1]:
        others = [p for p in kept if p != extra]
        kept = others if inductive(others) == others else kept
    return [p for p in kept if not any(((p - other).value or 0) > 0 for other in kept)]


def _spelled(polynomial: Polynomial, function: ir.Function) -> str:
    terms = [
        "*".join([str(factor)] * (factor != 1) + [function.locals[n].label or n for n in monomial])
        for monomial, factor in sorted(polynomial.terms.items())
        if monomial
    ]
    left = " + ".join(terms).replace("-1*", "-").replace("+ -", "- ")
    return f"{left} >= {-polynomial.offset}"
