"""Tests lyap on generated programs: python -m tests.soundness.campaign --seeds 0 2000"""

import argparse
import multiprocessing
import os
import random
import re
import resource
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path
from unittest import mock

from msgspec.structs import replace

import modular
from modular.limits import STEPS
from tests.soundness.generator import generate
from tests.soundness.judge import Judge
from tests.soundness.native import Native, build_runtime

WARM_UP = """
int sample(void);
int main(void) { int n = sample(), i = 0; while (i < n) i += 2; return 1 / (i - n); }
"""
"""Makes the parent load the solvers, so that no child has to."""
HUNG = 120
"""A seed that takes so many processor seconds more than its budget is a problem."""


def prepared(seed, folder):
    native = Native(generate(seed), folder)
    native.calibrate(seed)
    return native


def settings_for(seed, native):
    """Some programs get a search for witnesses, some a variable to tighten, some fewer checks.

    A third get the base analysis alone, and a third too little `work` or time to finish.
    """
    rng = random.Random(seed)
    settings = {"witness": seed % 5 == 0 and not native.program.library}
    variables = sorted(
        f"{function}.{name}"
        for function, name in set(native.program.watched)
        if name[0] in "xs" and not (native.program.library and function == "main")
        if len(re.findall(rf"\b{name}\b", native.source())) > 1
    )
    if seed % 5 == 1 and variables:
        settings["tighten"] = [rng.choice(variables)]
    if seed % 10 == 2:
        settings["checks"] = ["assertion", *rng.sample(["overflow", "index", "termination"], 1)]
    if seed % 3 == 0:
        settings["effort"] = "quick"
    elif seed % 9 == 1:
        settings["budget"] = rng.uniform(0.02, 0.4)
    elif seed % 3 == 1:
        settings["work"] = tuple(10 ** rng.uniform(-3, 0) for _ in STEPS["normal"])
    return settings


def starved(work):
    """Gives each step of refinement that share of its budget."""
    amounts = ("first", "finer", "fixed", "each", "root")
    steps = (
        replace(step, **{name: int(getattr(step, name) * share) for name in amounts})
        for step, share in zip(STEPS["normal"], work, strict=True)
    )
    return mock.patch.dict(STEPS, {"normal": tuple(steps)} if work else {})


def examined(native, folder, work=(), **settings):
    """The problems, keyed by (category, subject), and the counts of what was tested."""
    path = folder / "main.c"
    path.write_text(native.source())
    try:
        with starved(work):
            result = modular.verify(path, cache=False, **settings)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[-4:]
        where = " < ".join(f"{Path(f.filename).name}:{f.lineno}" for f in reversed(frames))
        return {("crash", where.split(" < ")[0]): f"{error!r} at {where}"}, Counter()
    judge = Judge(result, native, native.observe(), settings.get("checks", ()))
    is_cut_short = any(function.cut_short for function in result.functions)
    problems = {("crash", fault): fault for fault in result.faults}
    return judge.problems | problems, judge.counts + Counter({"cut short": is_cut_short})


def reduced(native, folder, category, **settings):
    """Switches off each statement that a problem of this category does not need."""
    spans = sorted(native.program.optional.items(), key=lambda span: span[0] - span[1])
    for first, _ in spans:
        hidden = any(line <= first <= native.program.optional[line] for line in native.off)
        if not hidden:
            native.off.add(first)
            if all(found != category for found, _ in examined(native, folder, **settings)[0]):
                native.off.remove(first)
    return examined(native, folder, **settings)[0]


def listing(source):
    """Without blank lines, and without functions and variables that nothing else mentions."""
    lines = source.split("\n")
    for _ in range(3):
        for number, line in enumerate(lines):
            declared = re.match(
                r"\s*(?:static |const )*[a-z_A-Z ]+ \*?([a-z]\d+)\b([^;]*;$|\()", line
            )
            if declared and len(re.findall(rf"\b{declared[1]}\b", "\n".join(lines))) == 1:
                end = lines.index("}", number) if declared[2] == "(" else number
                lines[number : end + 1] = [""] * (end + 1 - number)
    return "".join(f"/*{n:3}*/ {line}\n" for n, line in enumerate(lines, 1) if line.strip())


def trial(seed, folder, arguments, results):
    """Runs in a process of its own, which the system ends if it hangs."""
    if not arguments.reduce:
        resource.setrlimit(resource.RLIMIT_CPU, (int(arguments.budget) + HUNG,) * 2)
    native = prepared(seed, folder)
    settings = {"budget": arguments.budget} | settings_for(seed, native)
    problems, counts = examined(native, folder, **settings)
    if problems and arguments.reduce:
        problems = reduced(native, folder, next(iter(problems))[0], **settings) or problems
        print(listing(native.source()))
    if problems and arguments.keep:
        (arguments.keep / f"seed{seed}.c").write_text(native.source())
    for (category, _), text in problems.items():
        print(f"seed {seed}: {category}: {text} {settings}", flush=True)
    results.put(counts + Counter({"programs": 1, "programs with problems": bool(problems)}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seeds", nargs=2, type=int, default=(0, 2000), metavar=("FIRST", "END"))
    add("--budget", type=float, default=10, help="seconds for the refinement of each seed")
    add("--reduce", action="store_true", help="shrink each failing program, and print it")
    add("--keep", type=Path, metavar="DIR", help="write each failing program here")
    arguments = parser.parse_args()
    os.environ["LYAP_DEBUG"] = "1"
    totals, forking = Counter(), multiprocessing.get_context("fork")
    with tempfile.TemporaryDirectory() as scratch:
        folder, results = Path(scratch), forking.SimpleQueue()
        build_runtime(folder)
        (folder / "main.c").write_text(WARM_UP)
        modular.verify(folder / "main.c", cache=False)
        for seed in range(*arguments.seeds):
            process = forking.Process(target=trial, args=(seed, folder, arguments, results))
            process.start()
            process.join()
            if results.empty():
                print(f"seed {seed}: no report, with status {process.exitcode}", flush=True)
            totals += Counter(["programs with problems"]) if results.empty() else results.get()
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    print(f"{dict(sorted(totals.items()))} in {seconds:.0f} s of processor time")
    return int(totals["programs with problems"] > 0)


if __name__ == "__main__":
    sys.exit(main())
