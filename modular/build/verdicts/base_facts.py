"""What the base analysis says of each function, over all its contexts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from modular.build.base.rounds import Base
from modular.build.link.program import Program
from modular.build.verdicts import merged_ranges
from modular.build.verdicts.failures import Key
from modular.build.verdicts.open_checks import OpenChecks
from modular.check.base import integers
from modular.check.base.shared import Instance
from modular.check.base.values import DOUBLE_MAX, Content, Floats, Ints, parts_of
from modular.check.core.function_result import Loop
from modular.ir.instructions import Position
from modular.models.memory.access_paths import global_label
from modular.results import LoopResult, Termination
from summaries.rational import EVERYTHING, Interval


def _interval(content: Content) -> Interval | None:
    value = parts_of(content)[0]
    if isinstance(value, Ints):
        return integers.interval(value)
    if isinstance(value, Floats):
        bounded = not value.specials and -DOUBLE_MAX < value.lo <= value.hi < DOUBLE_MAX
        return Interval(value.lo, value.hi) if bounded else EVERYTHING
    return None


class BaseFacts:
    """`open` are the checks that no analysis has closed."""

    def __init__(self, program: Program, base: Base, opened: OpenChecks) -> None:
        self._program, self.base = program, base
        self.open = opened.remaining()
        self.instances: dict[str, list[Instance]] = {}
        self._kinds: dict[Instance, set[str]] = {}
        self._endless: set[Instance] = set()
        self._is_checked = "termination" not in program.common_options.ignored
        for instance in base.live:
            self.instances.setdefault(instance.function, []).append(instance)
            self._kinds[instance] = {key.kind for key in opened.below[instance] if key in self.open}
            verdicts = {loop.termination for loop in instance.outcome.loops}
            callees = [callee for _, callee in instance.callees]
            if "forever" in verdicts or not self._endless.isdisjoint(callees):
                self._endless.add(instance)
            unranked = "unknown" in verdicts or any(
                "unranked" in self._kinds.get(c, ()) for c in callees
            )
            self._kinds[instance].update(["unranked"] * (unranked and not self._is_checked))

    def _of(self, functions: Iterable[str]) -> Iterator[Instance]:
        return (instance for name in functions for instance in self.instances.get(name, ()))

    def checks(self, function: str) -> Iterator[Key]:
        """All that it has, open or not."""
        yield from (Key(function, *check) for check in self.base.checks[function])
        for outcome in (instance.outcome for instance in self.instances[function]):
            yield from (
                Key(function, a.site, a.kind)
                for a in outcome.alarms
                if a.reason and a.kind != "unsupported"
            )
            ending = (
                loop for loop in outcome.loops if loop.termination != "forever" and self._is_checked
            )
            yield from (Key(function, loop.site, "termination") for loop in ending)

    def is_proved(self, function: str) -> bool:
        """Whether nothing is open in or below it."""
        return all(self._kinds[instance] <= {"unranked"} for instance in self._of([function]))

    def termination(self, functions: Iterable[str]) -> Termination:
        instances = list(self._of(functions))
        if any(self._kinds[i] & {"termination", "unsupported", "unranked"} for i in instances):
            return "unknown"
        return "proved" if self._endless.isdisjoint(instances) else "forever"

    def loops(self, functions: Iterable[str]) -> dict[tuple[Position, bool], LoopResult]:
        """A count is withheld where it may be low only because runs fail."""
        found: dict[tuple[Position, bool], list[Loop]] = {}
        for instance in self._of(functions):
            for site, verdict, count, recursion in (
                (n.site, n.termination, n.count, n.recursion) for n in instance.outcome.loops
            ):
                is_open = Key(instance.function, site, "termination") in self.open
                if verdict == "unknown" and self._is_checked and not is_open:
                    verdict = "proved"
                loop = Loop(
                    site,
                    verdict,
                    count=None if self._kinds[instance] else count,
                    recursion=recursion,
                )
                found.setdefault(
                    (self._program.position(instance.function, site), recursion), []
                ).append(loop)
        return {
            key: merged_ranges.merged_loop(key[0], loops, False) for key, loops in found.items()
        }

    def bounds(self, functions: Iterable[str]) -> dict[str, Interval]:
        """Of the variables that are kept in registers."""
        pairs = []
        for instance in self._of(functions):
            named = set(
                map(global_label, self._program.functions[instance.function].facts.mentioned)
            )
            for label, content in instance.outcome.bounds:
                if label not in named and (interval := _interval(content)) is not None:
                    pairs.append((label, interval))
        return merged_ranges.hulls(pairs)

    def live(self, functions: Iterable[str]) -> set[Position]:
        sites = {(i.function, site) for i in self._of(functions) for site in i.outcome.live}
        return {self._program.position(*site) for site in sites}

    def callees(self, functions: Iterable[str]) -> set[str]:
        return {callee.function for i in self._of(functions) for _, callee in i.callees}
