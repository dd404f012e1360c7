"""From checked arguments to the verdicts and the summary. No solver is used here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from modular.check.core.check_sites import own_checks
from modular.check.core.evidence import Oracle
from modular.check.core.function_result import Analysis, Check, Loop, Use
from modular.check.core.recursion import own_calls
from modular.check.core.validate import Checked
from modular.check.loops.loop_verdicts import invariants, loops
from modular.check.summary import ensures_text
from modular.check.summary.obligations import (
    Open,
    open_checks,
    path_steps,
    preconditions,
    projected,
)
from modular.check.summary.projection import Branch, entry_dependent, names_in
from modular.check.summary.recursive_induction import (
    at_any_depth,
    fails_on_reentry,
    keeps_precondition,
    unset_results,
)
from modular.check.summary.stages import distinct_steps, sliced, stages
from modular.check.summary.terminal_set import MAX_STEPS, terminal_set
from modular.check.summary.transient_summary import Passed
from modular.check.summary.variable_ranges import variable_bounds
from modular.models.c_notation import Names
from modular.models.executor import STATE
from modular.models.inputs import meter
from modular.models.memory.objects import World, parse_symbol
from modular.models.memory.state import Known
from modular.models.memory.store import Memory
from modular.models.numeric.numerals import numeral
from modular.models.numeric.path_condition import ENTRY_MARK, Path, Symbols
from modular.models.transfer.checks import MAX_DANGERS
from modular.models.transfer.edge_facts import Called, Danger, Key, UseKey, shown
from summaries.model import ENTRY
from summaries.proof import Rejected
from summaries.rational import Interval
from summaries.summary import Failure, Guard, Obligation, Outcome, Probe, Step, Summary
from summaries.types import Float

ENDLESS = "this loop may not end"
RECURSIVE = "this recursion may not end"
NO_RESULT = "this recursive call may return without setting all of its result"
MAX_PROBES = 64


def _known(known: Known, bounds: Mapping[str, Interval]) -> str:
    """The ranges on the failing path, which a loop's invariants may have narrowed since."""
    narrowed = ((name, r, r & bounds.get(name, r)) for name, r in known[:4])
    ranges = ((name, plain if r.empty else r) for name, plain, r in narrowed)
    return ", ".join(f"{n} is in [{numeral(r.lo, -1)}, {numeral(r.hi, 1)}]" for n, r in ranges)


def _coarse(branch: Branch) -> Branch:
    """Only the guards that are over entry symbols."""
    guards = [s for s in branch.steps if isinstance(s, Guard)]
    kept: list[Step] = [
        g
        for g in guards
        if all(n.startswith(ENTRY_MARK) for n in g.constraint.polynomial.variables)
    ]
    return Branch(kept[-4:], branch.end)


class _Conclusion:
    """`weak`, if it is there, is the analysis with no precondition, and `strong` has one."""

    def __init__(self, strong: Checked, weak: Checked | None, oracle: Oracle) -> None:
        self.strong, self.weak, self.oracle = strong, weak, oracle
        self.parts = [strong] + ([weak] if weak else [])
        self.world: World = strong.model.world
        self.ledgers = [ledger for part in self.parts for ledger in part.model.ledgers.values()]
        self.memory = Memory()
        self.uses: dict[UseKey, Called] = {}
        self.counts: dict[Key, int] = dict.fromkeys(own_checks(self.world.task), 0)
        for ledger in self.ledgers:
            for key, called in ledger.uses.items():
                self.uses.setdefault(
                    key, Called(called.context, called.summary)
                ).sites |= called.sites
            for check, count in ledger.checks.items():
                self.counts[check] = max(self.counts.get(check, 0), count)
        self.loops = loops(strong, oracle)
        self.passed = Passed(self.parts, self.loops)
        self.assumed: list[Step] = [Guard(c) for c in strong.model.plan.assumed]
        self.tightened: dict[str, Interval] = {}
        self.exact = not weak and not any(
            part.model.frames or any(book.memory.blurred for book in part.model.ledgers.values())
            for part in self.parts
        )

    def unended(self, found: Sequence[Loop]) -> dict[Key, Open]:
        if "termination" in self.world.task.options.ignored:
            return {}
        opened = {}
        for loop in found:
            key = Key(loop.site, "termination")
            if loop.termination != "forever":
                self.counts.setdefault(key, 0)
            if loop.termination == "unknown" and self.world.task.wants(*key[:2]):
                danger = Danger(
                    key,
                    Path(Symbols(self.world.entry)),
                    None,
                    RECURSIVE if loop.recursion else ENDLESS,
                )
                opened[key] = Open(danger, liftable=False)
        return opened

    def opened(self) -> dict[Key, Open]:
        opened = open_checks(self.strong) | self.unended(self.loops)
        for key, count in self.counts.items():
            if count > MAX_DANGERS:
                danger = next(d for book in self.ledgers for d in book.dangers if d.key == key)
                opened[key] = Open(danger, liftable=False)
        for site in sorted({site for part in self.parts for site in unset_results(part)}):
            key = Key(site, "uninitialized")
            danger = Danger(key, Path(Symbols(self.world.entry)), None, NO_RESULT)
            opened[key] = Open(danger, liftable=False)
            self.counts.setdefault(key, 0)
        if own_calls(self.strong.model):
            for key in fails_on_reentry(self.strong, opened, self.oracle):
                opened[key].liftable = False
        return opened

    def broken(self, opened: dict[Key, Open], needs: dict[Key, str]) -> list[Key]:
        """The checks that may fail where the precondition does."""
        if self.weak is None:
            return []
        dangers = {
            self.weak.model.dangers[i].key: self.weak.model.dangers[i]
            for i in reversed(self.weak.open_hazards())
        }
        dangers |= {
            key: entry.danger for key, entry in self.unended(loops(self.weak, self.oracle)).items()
        }
        text = " && ".join(self.precondition())
        for key, danger in dangers.items():
            entry = opened.setdefault(key, Open(danger))
            entry.liftable &= danger.liftable
            if entry.statable:
                needs[key] = f"{text} && {needs[key]}" if key in needs else text
        return sorted(dangers)

    def precondition(self) -> list[str]:
        return [Names(self.world).condition(c) for c in self.strong.model.plan.assumed]

    def probes(self, part: Checked) -> list[tuple[str, Branch]]:
        """Those that go up to the callers. The bounds of the others are worked out here."""
        found, model = self.passed.probes(part), part.model
        own = [sighting for _, sighting in own_calls(model)]
        sightings = [(n, s) for p in ("recursion", "tighten") for n, s in model.sightings(p)]
        for node, sighting in sightings:
            if any(sighting is other for other in own):
                continue
            steps = path_steps(part, node, sighting.path)
            branch = Branch(steps, Probe(sighting.purpose, sighting.name, sighting.values))
            if own and sighting.purpose == "recursion":
                branch = at_any_depth(part, branch, sighting.path, self.oracle)
                found.append((STATE, projected(self.world, branch)))
                continue
            given = entry_dependent(
                steps, (n for n in names_in(sighting.values) if n.startswith(ENTRY_MARK))
            )
            upward = (
                bool(given) and self.world.context.effort in ("general", "specific") and not own
            )
            if sighting.purpose == "recursion" or (upward and len(sightings) <= MAX_PROBES):
                found.append((node, branch if node == ENTRY else projected(self.world, branch)))
                continue
            value = sighting.values[0]
            interval = self.oracle.range(
                part.system(node, sighting.path), value
            ) & sighting.path.range(value)
            format = sighting.path.symbols.formats.get(value.name or (-value).name or "")
            if not interval.empty:
                interval = shown(interval, format or Float(8, 53, 1023))
                self.tightened[sighting.name] = (
                    self.tightened.get(sighting.name, interval) | interval
                )
        return found

    def hidden(self) -> list[str]:
        frame = self.strong.model.frames.get(STATE)
        return (
            sorted({self.world.lanes[key].object for key in frame.shape.regions}) if frame else []
        )

    def tree(self, found: list[tuple[str, Branch]], prefix: list[Step]) -> list[Branch]:
        direct = sliced([branch for node, branch in found if node == ENTRY])
        return [
            Branch(prefix + b.steps, b.end)
            for b in direct + [b for node, b in found if node != ENTRY]
        ]

    def outside_precondition(self, weak: Checked, failing: list[int], hidden: bool) -> list[Branch]:
        rest = [(ENTRY, Branch([], Failure(number))) for number in failing]
        cases, _ = terminal_set(weak, self.oracle, self.memory, hidden, True)
        rest += [(STATE, branch) for _, branch, _ in cases] + self.probes(weak)
        ways = (way for assumed in self.strong.model.plan.assumed for way in assumed.negations())
        return [branch for way in ways for branch in self.tree(rest, [Guard(way)])]

    def checks(
        self,
        opened: Mapping[Key, Open],
        numbers: Mapping[Key, int],
        needs: Mapping[Key, str],
        bounds: Mapping[str, Interval],
    ) -> list[Check]:
        """`numbers` are the lifted checks' places among the obligations."""
        uses = {use: index for index, use in enumerate(self.uses)}
        found = []
        for key in sorted(self.counts, key=lambda k: (*k[:2], k.obligation, uses.get(k.use, 0))):
            callee = (uses[key.use], key.obligation) if key.use[0] else None
            check = Check(key.site, key.kind, "proved", callee)
            if (entry := opened.get(key)) is not None:
                known = [_known(entry.danger.known, bounds), entry.remark]
                check = replace(
                    check,
                    status="lifted" if key in numbers else "unknown",
                    obligation=numbers.get(key),
                    reason=entry.danger.reason,
                    needs=needs.get(key, ""),
                    known="; ".join(filter(None, known)),
                )
            found.append(check)
        return found

    def conclude(self) -> Analysis:
        world, strong, weak = self.world, self.strong, self.weak
        opened = self.opened()
        needs, requires = preconditions(world, opened, strong.model.plan.assumed)
        broken = self.broken(opened, needs)
        hidden = self.hidden()
        cases, whole = terminal_set(strong, self.oracle, self.memory, bool(hidden), False)
        endless = any(key.kind == "forever" for key in opened)
        lifted = [key for key in sorted(opened, key=lambda k: k[:2]) if opened[key].liftable]
        numbers = {key: number for number, key in enumerate(lifted)}
        obligations = tuple(
            Obligation(
                k.kind,
                opened[k].statable and k.kind != "forever" and (bool(cases) or endless),
                opened[k].danger.waivable,
            )
            for k in lifted
        )
        failures = [
            (n, Branch(b.steps, Failure(numbers[k]))) for k in lifted for n, b in opened[k].branches
        ]
        if len(distinct_steps([branch for _, branch in failures])) > 2 * MAX_STEPS:
            failures, whole = [(STATE, _coarse(branch)) for _, branch in failures], False
        returning = [(node, branch) for node, branch, _ in cases]
        branches = self.tree(failures + self.probes(strong) + returning, self.assumed)
        if weak is not None:
            failing = [numbers[key] for key in broken if key in numbers]
            branches += self.outside_precondition(weak, failing, bool(hidden))
        meter.spend(sum(10 + len(branch.steps) / 8 for branch in branches))
        tree, symbols = stages(branches)
        reads = {name for part in self.parts for name in part.model.reads} | set(self.memory.reads)
        bounds = variable_bounds(self.parts)
        checks = self.checks(opened, numbers, needs, bounds)
        below = [called.summary for called in self.uses.values()]
        summary = Summary(
            {name: parse_symbol(name) for name in symbols},
            tree,
            obligations,
            tuple(sorted(reads)),
            len(hidden) + sum(s.hides for s in below),
            self.exact and whole,
            all(c.status != "unknown" or c.kind == "forever" for c in checks)
            and all(s.complete for s in below),
            passing=self.passed.rest(bool(hidden)),
        )
        outcomes = [branch.end for branch in branches if isinstance(branch.end, Outcome)]
        return Analysis(
            summary,
            tuple(checks),
            tuple(
                Use(name, c.context, tuple(sorted(c.sites))) for (name, _), c in self.uses.items()
            ),
            tuple(self.loops),
            tuple(self.precondition() + requires),
            tuple(ensures_text.ensures(world, [(branch, path) for _, branch, path in cases])),
            tuple(ensures_text.assigns(world, outcomes)),
            bounds,
            self.tightened,
            tuple(sorted({site for ledger in self.ledgers for site in ledger.live})),
            tuple(sorted({a for ledger in self.ledgers for a in ledger.assumptions})),
            tuple(sorted({e for ledger in self.ledgers for e in ledger.externals})),
            tuple(world.things[name].label for name in hidden),
            tuple(invariants(strong, STATE)) if hidden else (),
            statics=tuple(sorted({name for ledger in self.ledgers for name in ledger.statics})),
            lost=tuple(sorted({owner for ledger in self.ledgers for owner in ledger.lost})),
        )


def conclude(parts: Sequence[Checked], oracle: Oracle) -> Analysis:
    """Raises `Rejected` unless the parts cover every call."""
    assumptions = [bool(part.model.plan.assumed) for part in parts]
    alike = len({part.model.plan.hide for part in parts}) == 1
    if (
        assumptions not in ([False], [True, False])
        or not alike
        or (parts[1:] and STATE in parts[1].model.frames)
    ):
        raise Rejected("the arguments do not cover every call")
    if not keeps_precondition(parts[0], oracle):
        raise Rejected("a recursive call may break the precondition")
    return _Conclusion(parts[0], parts[1] if parts[1:] else None, oracle).conclude()
