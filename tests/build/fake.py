"""A toy analyser, so that the build can be tested apart from the real one.

It knows one check: a division is proved if the divisor is a constant other than zero, lifted if it
is a parameter, and unknown otherwise. A callee's obligations are judged by the first argument in
the same way. A summary holds the sum of the constants returned in and below its function. A call of
`SPIN`, `HOG`, `CRASH`, `DIE` or `SLOW` makes the analysis itself do just that; one of `KEEP` makes
it hold on to some memory.

Run as a module, it is the `lyap` command with this analyser.
"""

import os
import sys
import time

from msgspec import Raw, Struct
from msgspec.structs import astuple, replace

from modular.build.engine.analyser import Analyser
from modular.check.core.function_result import UNREFINED, Analysis, Check, Root, Use
from modular.ir import instructions as ir
from summaries.codec import digest, encode
from summaries.context import Context
from summaries.proof import Rejected
from summaries.rational import Interval
from summaries.summary import Choose, Obligation, Outcome, Stage, Summary

KEPT = []


def parts(value):
    yield value
    if isinstance(value, Struct | tuple):
        for part in astuple(value) if isinstance(value, Struct) else value:
            yield from parts(part)


def misbehave(name):
    held = []
    if name == "::SLOW":
        time.sleep(0.1)
    if name == "::KEEP":
        KEPT.append(bytearray(b"x") * (12 << 20))
        time.sleep(0.1)
    while name in ("::SPIN", "::HOG"):
        held += [bytearray(b"x") * (8 << 20)] if name == "::HOG" else []
        time.sleep(0.005)
    if name == "::CRASH":
        raise ZeroDivisionError("toy fault")
    if name == "::DIE":
        os._exit(9)


def toy_analysis(task, environment):
    function = task.function
    checks, uses, obligations, externals, total = [], [], [], [], 0

    def judge(value, site, kind, callee=None):
        if isinstance(value, ir.IntConstant) and value.value:
            checks.append(Check(site, kind, "proved", callee))
        elif isinstance(value, ir.Read) and value.name in function.parameters:
            needs = f"{function.locals[value.name].label} != 0"
            checks.append(Check(site, kind, "lifted", callee, len(obligations), needs=needs))
            obligations.append(Obligation(kind, statable=True))
        else:
            checks.append(Check(site, kind, "unknown", callee, known="it may be 0"))

    for part in parts(function.blocks):
        match part:
            case ir.Binary("/", right=divisor, site=site):
                judge(divisor, site, "division")
            case ir.Assign(ir.RESULT, value):
                total += sum(p.value for p in parts(value) if isinstance(p, ir.IntConstant))
            case ir.Address(name) if "::" in name and environment.variable(name).constant:
                values = parts(environment.initial(name) or ())
                total += sum(p.value for p in values if isinstance(p, ir.IntConstant))
            case ir.Call(ir.FunctionAddress(name), arguments, site=site):
                misbehave(name)
                signature = environment.signature(name)
                if signature is None:
                    externals.append((site, name))
                elif task.name not in signature.cycle:
                    summary = environment.summary(name, Context())
                    total += summary.stages[0].steps[0].range.lo
                    for index, obligation in enumerate(summary.obligations):
                        judge(arguments[0].value, site, obligation.kind, (len(uses), index))
                    uses.append(Use(name, Context(), (site,)))
    stage = Stage((Choose("total", Interval(total, total)),), end=Outcome())
    analysis = Analysis(
        Summary({}, (stage,), tuple(obligations), complete=True),
        tuple(checks),
        tuple(uses),
        requires=tuple(dict.fromkeys(check.needs for check in checks if check.needs)),
        ensures=(f"total == {total}",),
        live=tuple(block.site for block in function.blocks if block.site is not None),
        externals=tuple(externals),
    )
    return replace(analysis, evidence=Raw(encode(digest(analysis))))


class Fake(Analyser):
    def version(self):
        return "toy"

    def preload(self):
        pass

    def analyse(self, task, environment):
        return toy_analysis(task, environment)

    def gave_up(self, task, environment):
        stage = Stage((Choose("total", Interval(0, 0)),), end=Outcome())
        return Analysis(Summary({}, (stage,)), (UNREFINED,))

    def recheck(self, task, environment, analysis):
        if encode(toy_analysis(task, environment)) != encode(analysis):
            raise Rejected("the toy disagrees")

    def find_roots(self, entries, public, callbacks, stateful, environment):
        return (
            *(Root(name, Context("entry")) for name in (*entries, *callbacks)),
            *(Root(name, Context("public"), waives=True) for name in public),
        )

    def general_contexts(self, name, environment):
        return (Context(),)

    def is_builtin(self, name):
        return name in ("::memcpy", "::memset", "::sin")


if __name__ == "__main__":
    from modular import cli
    from modular.build import recheck_project, run
    from modular.build.refine import witnesses
    from tests.build import fake

    run.Analyser = recheck_project.Analyser = fake.Fake
    witnesses.with_witnesses = lambda result, *rest: result
    sys.exit(cli.main())
