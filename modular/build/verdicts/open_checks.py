"""Which checks are open: those that the base analysis leaves, less what refinements have closed.

Each analysis shows that some checks are no run's first failure, so their verdicts can be combined.
That needs them to agree on which check a fault fails. They do, but that the path executor may blame
a call for what happens below it, or call a site unsupported. So the base analysis keeps those in
doubt too: they are not shown unless a refinement fails them. Where it has lost track of an unset
value, every read of what may be unset is in doubt.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

from modular.build.base.rounds import Base
from modular.build.engine.on_demand import Node
from modular.build.link import call_graph
from modular.build.link.program import Program
from modular.build.verdicts.failures import Key, Uses, failures, topmost
from modular.build.verdicts.vacuity import called_by_driver
from modular.check.base.shared import Instance
from modular.check.core.function_result import UNREFINED, Root
from modular.models.inputs.task import Goals
from summaries.summary import Kind


class Open(NamedTuple):
    """With no `reason` it is only in doubt. It may be `inside` a function that has no source."""

    reason: str = ""
    known: str = ""
    inside: Key | None = None


Checks = dict[Key, Open]


@dataclass(frozen=True, eq=False)
class Refinement:
    """What an analysis by paths says of all the runs of some `instances`.

    It says nothing of the `unseen` functions, which code that it has not followed may call, or of
    the `vague` sites. Where it has `goals`, it says nothing of other checks either.
    """

    instances: tuple[Instance, ...]
    root: Root
    node: Node
    failed: Checks
    unseen: frozenset[str]
    vague: frozenset[tuple[str, int]]
    goals: frozenset[Key] | None = None

    def closes(self, key: Key) -> bool:
        return not (
            key in self.failed
            or key.function in self.unseen
            or key[:2] in self.vague
            or (self.goals is not None and key not in self.goals)
        )


def is_given_up(node: Node) -> bool:
    return node.analysis.checks == (UNREFINED,)


def refinement(
    program: Program, instances: Iterable[Instance], root: Root, node: Node
) -> Refinement:
    uses = Uses([node])
    tops = topmost(uses, [(root, node)])
    failed: Checks = {}
    skipped: set[str] = set()
    vague: set[tuple[str, int]] = set()
    for top in tops:
        if top.node.origin == "driver" and top.node.driver and top.check.callee is None:
            skipped.update(called_by_driver(top.node.driver))
        elif is_given_up(top.node):
            skipped.add(top.node.name)
        elif top.check.kind == "unsupported":
            end = uses.chains(top)[0][-1]
            skipped.update(_called_at(program, end.node.name, end.check.site))
    for key, chain, _, _ in failures(uses, tops):
        check = chain[-1].check
        if key.kind == "unsupported":
            vague.add(key[:2])
        if check != UNREFINED:
            failed.setdefault(
                key, Open(check.reason or chain[0].check.reason or "it may fail", check.known)
            )
    unseen = frozenset(call_graph.reach(program.flows.calls, skipped))
    return Refinement(tuple(instances), root, node, failed, unseen, frozenset(vague))


def _called_at(program: Program, function: str, site: int) -> list[str]:
    calls = program.functions[function].facts.calls if function in program.flows.calls else ()
    targets = (
        t for call in calls if call.site == site for t in program.flows.targets(function, call)
    )
    return [target for target in targets if target in program.functions]


class OpenChecks:
    """`below` has, for each instance, the checks that may fail in it or in what it calls."""

    def __init__(self, program: Program, base: Base) -> None:
        self._program, self._base = program, base
        self._refinements: dict[Instance, list[Refinement]] = {}
        self._own = {instance: self._alarms(instance) for instance in base.live}
        self._strays = any(instance.outcome.strays for instance in base.live)
        self._unsetting = {instance.function for instance in base.live if instance.outcome.unsets}
        self.below: dict[Instance, Checks] = {}
        self._propagate()
        self.unrefined = self.remaining()
        for instance in base.live:
            for call, callee in instance.callees:
                for kind in {key.kind for key in self.below[callee]}:
                    self._own[instance].setdefault(Key(instance.function, call.site, kind), Open())
        self._propagate()

    def _alarms(self, instance: Instance) -> Checks:
        found: Checks = {}
        checked = [k for k in get_args(Kind) if k not in self._program.common_options.ignored]
        for alarm in instance.outcome.alarms:
            for kind in checked if alarm.kind == "unsupported" else ():
                found.setdefault(Key(instance.function, alarm.site, kind), Open())
            found[Key(instance.function, alarm.site, alarm.kind)] = Open(alarm.reason, alarm.known)
        return found

    def _gathered(self, instance: Instance) -> Checks:
        functions, found = self._program.functions, dict(self._own[instance])
        has_source = functions[instance.function].facts.origin == "source"
        for call, callee in instance.callees:
            lent = has_source and functions[callee.function].facts.origin != "source"
            for key, alarm in self.below.get(callee, {}).items():
                if lent and functions[key.function].facts.origin != "source":
                    key, alarm = (
                        Key(instance.function, call.site, key.kind),
                        alarm._replace(inside=key),
                    )
                if (old := found.get(key)) is None or (alarm.reason and not old.reason):
                    found[key] = alarm
        for refined in self._refinements.get(instance, ()):
            closed = self._closed(refined, found)
            if closed:
                doubted = (
                    key
                    for key in refined.failed
                    if key in found or (self._strays and key.kind == "uninitialized")
                )
                found |= {k: refined.failed[k] for k in doubted if not found.get(k, Open()).reason}
            found = {key: alarm for key, alarm in found.items() if key not in closed}
        return found

    def _closed(self, refined: Refinement, checks: Checks) -> set[Key]:
        """A doubt stays, as another refinement may blame that check.

        A refinement takes a function that it has not followed to leave nothing newly unset.
        """
        misled = not self._unsetting.isdisjoint(refined.unseen)
        shown = (key for key, alarm in checks.items() if alarm.reason)
        return {
            k for k in shown if refined.closes(k) and not (misled and k.kind == "uninitialized")
        }

    def _propagate(self) -> None:
        """Once, but for recursion."""
        live, self.below = self._base.live, {}
        cyclic, changed = any(i.context.root == "recursion" for i in live), True
        while changed:
            changed = False
            for instance in live:
                found = self._gathered(instance)
                changed |= cyclic and _shown(found) != _shown(self.below.get(instance, {}))
                self.below[instance] = found

    def replace(self, old: Sequence[Refinement], new: list[Refinement]) -> list[Refinement]:
        """Withdraws some refinements and adds others, which it returns."""
        for refined in old:
            for instance in refined.instances:
                self._refinements[instance].remove(refined)
        for refined in new:
            for instance in refined.instances:
                self._refinements.setdefault(instance, []).append(refined)
        if old or new:
            self._propagate()
        return new

    def goals(self) -> dict[str, Goals]:
        """For each function, what the base analysis has left open or in doubt in some instance."""
        found: dict[str, set[tuple[int, str]]] = {}
        for key in (key for own in self._own.values() for key in own):
            found.setdefault(key.function, set()).add((key.site, key.kind))
        for function in self._base.checks if self._strays else ():
            sites = range(len(self._program.functions[function].source.sites))
            found.setdefault(function, set()).update((site, "uninitialized") for site in sites)
        for instance in (i for i in self._base.live if i.function in found):
            # A loop's bound says how far to unroll it, even where its end is not in doubt.
            found[instance.function].update((n.site, "termination") for n in instance.outcome.loops)
        return {function: tuple(sorted(checks)) for function, checks in found.items()}

    def remaining(self, instances: Iterable[Instance] | None = None) -> Checks:
        """Those that are to be shown, below these instances or else in the whole program."""
        found: Checks = {}
        for instance in self._base.roots if instances is None else instances:
            found |= {
                k: alarm
                for k, alarm in self.below[instance].items()
                if alarm.reason and k not in found
            }
        return found


def _shown(checks: Checks) -> set[tuple[Key, bool]]:
    return {(key, bool(alarm.reason)) for key, alarm in checks.items()}
