"""Builds one function's control-flow graph, a block at a time."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from modular.frontend.syntax.tokens import Token
from modular.ir import instructions as ir

# Instructions that change no memory and let control go on.
_QUIET = (ir.Assign, ir.Havoc, ir.Declare, ir.Iterate, ir.Assumption)


@dataclass(eq=False, slots=True)
class Draft:
    """A block under construction. With a `condition` it has two `successors`, true first."""

    instructions: list[ir.Instruction] = field(default_factory=list)
    successors: tuple[Draft, ...] = ()
    condition: ir.Compare | None = None
    stop: ir.Stop | None = None
    site: int | None = None


@dataclass(slots=True)
class Access:
    """A read, a write, a call, or a `leave` of the expression by a jump, an exit or for ever.

    `key` names what is accessed, where that is plain to see.
    `site` is None for a register. A write is `settled` once a sequence point has followed it.
    """

    kind: str
    site: int | None
    key: object = None
    settled: bool = False


@dataclass(frozen=True, slots=True)
class Snapshot:
    current: Draft
    site: int | None
    instructions: int
    lengths: tuple[int, ...]
    locals: int
    temporaries: int
    barriers: int


class Builder:
    """`barriers` counts what could change memory or end the run; `accesses` logs in order."""

    def __init__(self) -> None:
        self.current = Draft()
        self.drafts = [self.current]
        self.sites: list[Token] = []
        self.locals: dict[str, ir.Local] = {}
        self.accesses: list[Access] = []
        self.unsequenced: list[ir.Unsequenced] = []
        self.references: list[str] = []
        self.recasts: list[ir.Recast] = []
        self.temporaries = 0
        self.barriers = 0
        self.last_effect = -1

    def site(self, at: Token) -> int:
        self.sites.append(at)
        return len(self.sites) - 1

    def emit(self, instruction: ir.Instruction) -> None:
        self.barriers += not isinstance(instruction, _QUIET)
        self.current.instructions.append(instruction)

    def log(self, kind: str, site: int | None, key: object = None) -> None:
        if kind != "read":
            self.last_effect = len(self.accesses)
        self.accesses.append(Access(kind, site, key))

    def settle(self, start: int) -> None:
        """A sequence point follows the accesses from `start` on."""
        for access in self.accesses[start : self.last_effect + 1]:
            access.settled = True

    def enter(self, draft: Draft) -> None:
        self.drafts.append(draft)
        self.current = draft

    def jump(self, target: Draft) -> None:
        """Ends the block. The caller enters another before it emits anything."""
        self.current.successors = (target,)

    def branch(self, condition: ir.Compare, then: Draft, otherwise: Draft) -> None:
        self.current.condition = condition
        self.current.successors = (then, otherwise)

    def fall_into(self, draft: Draft) -> None:
        self.jump(draft)
        self.enter(draft)

    def stop(self, stop: ir.Stop | None) -> None:
        """Ends the run, or returns if `stop` is None. What follows is unreachable."""
        self.barriers += 1
        if stop is None or stop.reason == "exit":
            self.log("leave", None)
        self.current.stop = stop
        self.enter(Draft())

    def journals(self) -> tuple[list[Any], ...]:
        """The lists that only grow, and that a rollback cuts short."""
        records = self.accesses, self.unsequenced, self.references, self.recasts
        return self.drafts, self.sites, *records

    def snapshot(self) -> Snapshot:
        return Snapshot(
            self.current,
            self.current.site,
            len(self.current.instructions),
            tuple(map(len, self.journals())),
            len(self.locals),
            self.temporaries,
            self.barriers,
        )

    def emitted_since(self, snapshot: Snapshot) -> bool:
        draft = snapshot.current
        return self.current is not draft or len(draft.instructions) > snapshot.instructions

    def rollback(self, snapshot: Snapshot) -> None:
        draft = self.current = snapshot.current
        del draft.instructions[snapshot.instructions :]
        draft.successors, draft.condition, draft.stop, draft.site = (), None, None, snapshot.site
        for journal, length in zip(self.journals(), snapshot.lengths, strict=True):
            del journal[length:]
        while len(self.locals) > snapshot.locals:
            self.locals.popitem()
        self.temporaries, self.barriers = snapshot.temporaries, snapshot.barriers

    def blocks(self) -> tuple[ir.Block, ...]:
        """Skips empty blocks, and drops the unreachable ones in which no statement starts."""
        onward: dict[Draft, Draft] = {}

        def destination(draft: Draft) -> Draft:
            passed = []
            while len(draft.successors) == 1 and not draft.instructions and draft.site is None:
                passed.append(draft)
                draft = onward.get(draft, draft.successors[0])
            onward.update(dict.fromkeys(passed, draft))
            return draft

        pending = [self.drafts[0], *(draft for draft in self.drafts if draft.site is not None)]
        kept: set[Draft] = set()
        while pending:
            draft = pending.pop()
            if draft not in kept:
                kept.add(draft)
                pending += map(destination, draft.successors)
        numbers = {draft: n for n, draft in enumerate(d for d in self.drafts if d in kept)}

        def terminator(draft: Draft) -> ir.Terminator:
            targets = [numbers[destination(successor)] for successor in draft.successors]
            if draft.condition is not None:
                return ir.Branch(draft.condition, *targets)
            return ir.Jump(targets[0]) if targets else draft.stop or ir.Return()

        return tuple(ir.Block(tuple(d.instructions), terminator(d), d.site) for d in numbers)
