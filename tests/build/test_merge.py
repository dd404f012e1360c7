"""How the analyses of all contexts become one verdict."""

from fractions import Fraction
from typing import get_args

import pytest
from msgspec.structs import replace

import modular
from modular.build.verdicts.merged_ranges import outward
from modular.check.base.protocol import Alarm
from modular.check.core.function_result import Analysis, Check, Loop, Root, Use
from modular.ir import instructions as ir
from modular.proof.base.analyse import BaseAnalyser
from modular.reports import json, text
from summaries.context import Context
from summaries.rational import INF, Interval, Q
from summaries.summary import Kind, Obligation, Outcome, Stage, Summary
from tests.build.fake import Fake
from tests.build.projects import CHAIN, verify, write

GENERAL, NARROW = Context(), Context("specific")
SOURCE = {
    "a.c": "int leaf(int n) { while (n) n--; return n; }\n"
    "int middle(int n) { return leaf(n); }\n"
    "int main(void) { return middle(1); }\n"
}


def analysis(*checks, needs=(), calls=(), returns=True, **fields):
    obligations = tuple(Obligation(k) if isinstance(k, str) else k for k in needs)
    summary = Summary({}, (Stage(end=Outcome() if returns else None),), obligations)
    uses = tuple(Use(f"::{name}", context, (1,)) for name, context in calls)
    return Analysis(summary, checks, uses, **fields)


class Doubtful(BaseAnalyser):
    """Leaves every kind of check open at site 1, and knows nothing of loops or variables."""

    def analyse(self, context, environment):
        kinds = (kind for kind in get_args(Kind) if kind not in self._task.options.ignored)
        alarms = tuple(Alarm(1, kind, "it may fail") for kind in kinds)
        return replace(super().analyse(context, environment), alarms=alarms, loops=(), bounds=())


class Scripted(Fake):
    """Gives the analyses that it is told to: `leaf`, or `leaf_narrow` under the narrow context."""

    def base(self, task):
        return Doubtful(task) if task.function.origin == "source" else BaseAnalyser(task)

    def __init__(self, roots=None, **script):
        self.script, self.roots = script, roots

    def analyse(self, task, environment):
        if task.sliced:
            return self.gave_up(task, environment)
        found = self.script[task.name.strip(":") + "_narrow" * (task.context == NARROW)]
        for use in found.uses:
            environment.summary(use.function, use.context)
        return found

    def find_roots(self, *arguments):
        return self.roots or super().find_roots(*arguments)


@pytest.fixture
def run(tmp_path):
    def scripted(settings={}, roots=None, **script):  # noqa: B006
        source = {"a.c": SOURCE["a.c"].partition("\n")[0]} if roots else SOURCE
        return verify(write(tmp_path, source), Scripted(roots, **script), **settings)

    return scripted


def statuses(result):
    return {function.name: function.status for function in result.functions}


def test_an_obligation_that_callers_meet_is_proved(tmp_path):
    result = verify(write(tmp_path, CHAIN))
    assert (result.verdict, result.exit_status, result.findings) == ("proved", 0, ())
    assert result.function("divide").requires == ("by != 0",)
    assert result.call_graph == {"::divide": (), "::main": ("::share",), "::share": ("::divide",)}


def test_a_failure_marks_the_whole_chain_and_is_told_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = verify(write(tmp_path / "src", CHAIN), define=["N=0"])
    assert statuses(result) == dict.fromkeys(["divide", "main", "share"], "unknown")
    assert {c.kind for f in result.functions for c in f.checks} == {"division"}
    (finding,) = result.findings
    assert [(f.function, f.position.line) for f in finding.chain] == [
        ("main", 7),
        ("share", 4),
        ("divide", 4),
    ]
    assert (
        "src/main.c:7:12: unknown: in divide, the divisor may be zero [division]\n"
        "    7 |     return share(N);\n"
        "      = share needs n != 0 (the check at src/divide.c:4); here it may be 0\n"
    ) in text.render(result)
    assert json.document(result)["functions"][0]["file"] == "divide.c"


def test_one_bad_caller_fails_the_callee_but_not_the_good_caller(tmp_path):
    source = (
        "int part(int n) { return 8 / n; }\nint good(void) { return part(2); }\n"
        "int bad(void) { return part(0); }\nint idle(void) { return part(0); }\n"
        "int main(void) { good(); return bad(); }\n"
    )
    result = verify(write(tmp_path, {"a.c": source}))
    assert [name for name, status in statuses(result).items() if status != "proved"] == [
        "part",
        "bad",
    ]
    assert [support.proved for support in result.function("good").rests_on] == [False]
    assert not result.function("idle").called
    assert "never called" in result.function("idle").notes[0].text


@pytest.mark.parametrize(
    ("waives", "statable", "verdict"),
    [(True, True, "proved"), (True, False, "unknown"), (False, True, "unknown")],
)
def test_only_a_statable_obligation_of_a_library_is_waived(run, waives, statable, verdict):
    leaf = analysis(
        Check(1, "index", "lifted", obligation=0), needs=[Obligation("index", statable)]
    )
    assert run(roots=[Root("::leaf", GENERAL, waives=waives)], leaf=leaf).verdict == verdict


def test_an_analysis_that_is_not_used_does_not_count(run):
    result = run(
        main=analysis(calls=[("leaf", NARROW)]),
        leaf=analysis(Check(1, "index", "unknown")),
        leaf_narrow=analysis(Check(1, "index", "proved")),
    )
    assert result.verdict == "proved"


def test_a_lifted_check_with_no_obligation_has_failed(run):
    main = analysis(calls=[("leaf", GENERAL)])
    assert run(main=main, leaf=analysis(Check(1, "index", "lifted"))).verdict == "unknown"


def test_kinds_that_are_left_out_are_not_listed_but_unsupported_is(run):
    main = analysis(Check(1, "index", "unknown"), Check(1, "overflow", "proved"))
    result = run({"checks": "overflow"}, main=main)
    assert (result.verdict, [c.kind for c in result.function("main").checks]) == (
        "proved",
        ["overflow"],
    )
    main = analysis(Check(1, "unsupported", "unknown"))
    assert run({"checks": "overflow"}, main=main).verdict == "unknown"


@pytest.mark.parametrize(("status", "termination"), [("proved", "proved"), ("lifted", "forever")])
def test_forever_is_no_failure_and_reaches_the_callers_that_reach_it(run, status, termination):
    lifted = status == "lifted"
    result = run(
        leaf=analysis(
            Check(1, "forever", "lifted", obligation=0),
            needs=["forever"],
            loops=(Loop(1, "forever"),),
        ),
        main=analysis(
            Check(1, "forever", status, (0, 0), 0 if lifted else None),
            needs=["forever"] * lifted,
            calls=[("leaf", GENERAL)],
        ),
    )
    assert (result.verdict, result.function("leaf").checks) == ("proved", ())
    assert result.function("leaf").termination == "forever"
    assert result.function("main").termination == termination


@pytest.mark.parametrize("status", ["proved", "unknown"])
def test_a_loop_has_its_bound_only_if_its_callers_meet_its_condition(run, status):
    result = run(
        leaf=analysis(
            Check(1, "termination", "lifted", obligation=0),
            needs=["termination"],
            loops=(Loop(1, "proved", "n", 9),),
        ),
        middle=analysis(Check(1, "termination", status, (0, 0)), calls=[("leaf", GENERAL)]),
        main=analysis(calls=[("middle", GENERAL)]),
    )
    (loop,) = result.function("leaf").loops
    expected = ("proved", "n", 9) if status == "proved" else ("unknown", None, None)
    assert (loop.termination, loop.max_iterations, loop.count) == expected
    assert {function.termination for function in result.functions} == {status}
    assert [f.message for f in result.findings] == ["leaf may not return"] * (status == "unknown")


@pytest.mark.parametrize(
    ("formula", "count", "expected"),
    [("n", 4, ("n", 9)), ("n - 1", 4, ("9", 9)), (None, None, (None, None))],
)
def test_contexts_are_merged(run, formula, count, expected):
    result = run(
        main=analysis(calls=[("leaf", GENERAL), ("leaf", NARROW)]),
        leaf=analysis(
            Check(1, "index", "proved"),
            loops=(Loop(1, "proved", "n", 9),),
            bounds={"n": Interval(0, 5), "m": Interval(0, INF)},
            ensures=("always",),
        ),
        leaf_narrow=analysis(
            Check(1, "index", "unknown"),
            loops=(Loop(1, "proved", formula, count),),
            bounds={"n": Interval(-2, 1)},
            ensures=("here only",),
        ),
    )
    leaf = result.function("leaf")
    assert (leaf.loops[0].max_iterations, leaf.loops[0].count) == expected
    assert leaf.bounds == {"m": (0, None), "n": (-2, 5)}
    assert ([check.status for check in leaf.checks], leaf.ensures) == (["unknown"], ("always",))


def test_a_callers_tightened_bound_replaces_the_functions_own(run):
    result = run(
        main=analysis(calls=[("leaf", GENERAL)], tightened={"::leaf.n": Interval(0, 3)}),
        leaf=analysis(bounds={"n": Interval(0, 100)}),
    )
    assert result.function("leaf").bounds == {"n": (0, 3)}


@pytest.mark.parametrize("value", [Q(1, 10), Q(1, 3), Q(2**70 + 1), Q(1, 10**400), Q(-7, 10)])
def test_bounds_are_rounded_outward(value):
    low, high = outward(Interval(value, value))
    assert Fraction(low) < Fraction(int(value.numerator), int(value.denominator)) < Fraction(high)


def test_a_bound_beyond_all_floats_is_missing():
    assert outward(Interval(Q(-(10**400)), Q(10**400))) == (None, None)


@pytest.mark.parametrize(
    ("fields", "verdict"), [({}, "unknown"), ({"loops": (Loop(1, "forever"),)}, "proved")]
)
def test_a_start_that_no_run_gets_past_is_a_contradiction(run, fields, verdict):
    result = run(main=analysis(returns=False, **fields))
    assert result.verdict == verdict
    assert [f.kind for f in result.findings] == ["contract"] * (verdict == "unknown")


def test_an_exit_is_no_contradiction(tmp_path):
    write(tmp_path, {"a.c": "#include <stdlib.h>\nint main(void) { exit(0); }"})
    assert verify(tmp_path, Scripted(main=analysis(returns=False))).verdict == "proved"


def test_a_failure_in_a_contract_is_shown_at_the_call(tmp_path):
    write(tmp_path, {"a.c": "/*@ ensures \\result > 0; */ int leaf(void);\nint main() { leaf(); }"})
    main = analysis(calls=[("leaf", GENERAL)])
    result = verify(tmp_path, Scripted(main=main, leaf=analysis(returns=False)))
    assert statuses(result) == {"main": "unknown"}
    assert [(f.kind, f.position.line) for f in result.findings] == [("contract", 2)]


@pytest.mark.parametrize("callee", [(0, 0), None])
def test_a_drivers_failure_is_shown_in_the_public_function(run, callee):
    call = ir.Call(ir.FunctionAddress("::leaf"), (), None, 1)
    driver = ir.Function((), {}, (ir.Block((call,), ir.Return()),))
    result = run(
        roots=[Root("driver", GENERAL, driver)],
        driver=analysis(Check(1, "index", "unknown", callee), calls=[("leaf", GENERAL)]),
        leaf=analysis(Check(1, "index", "lifted", obligation=0), needs=["index"]),
    )
    assert statuses(result)["leaf"] == "unknown"
    assert {finding.function for finding in result.findings} == {"leaf"}


def test_dead_code_is_noted_once_for_each_run_of_statements(tmp_path):
    source = "int main(void)\n{\n    volatile int n = 0;\n    if (n) {\n        n++;\n"
    source += "        if (n)\n            n--;\n    }\n    return 0;\n}\n"

    class HalfDead(Fake):
        def analyse(self, task, environment):
            blocks = [b.site for b in task.function.blocks if b.site is not None]
            lines = {s: environment._engine.program.position("::main", s).line for s in blocks}
            return analysis(live=tuple(site for site in blocks if lines[site] not in (5, 6, 7)))

    result = verify(write(tmp_path, {"a.c": source}), HalfDead())
    assert [note.position.line for note in result.function("main").notes] == [5]
    assert result.verdict == "proved"


@pytest.mark.parametrize(
    ("loop", "dead"),
    [
        ("while (n < 3) {\nn++;\nin: n++;\n}", []),
        ("do {\nn++;\nin: n++;\n} while (n < 3);", []),
        ("for (;;) {\nif (n > 3) break;\nin: n++;\n}", []),
        ("while (n < 0) {\nn++;\nin: n++;\n}", [3]),
        ("for (n = 1; n < 3;) {\nn++;\nin: n++;\n}", [2]),
        ("while (n < 3) {\nn++;\nin: return n;\n}", [2]),
    ],
)
def test_a_loop_that_a_goto_enters_is_reached(tmp_path, loop, dead):
    (tmp_path / "a.c").write_text(f"int main(void) {{ int n = 0; goto in;\n{loop} }}")
    notes = modular.verify(tmp_path, cache=False).function("main").notes
    assert [note.position.line for note in notes] == dead


def test_an_external_function_is_a_listed_assumption(tmp_path):
    result = verify(write(tmp_path, {"a.c": "int sense(void);\nint main(void) { sense(); }"}))
    (assumption,) = json.document(result)["assumptions"]
    assert assumption.startswith("sense has no body") and assumption.endswith("(a.c:2)")
