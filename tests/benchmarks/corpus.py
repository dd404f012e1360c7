"""Measures `lyap verify` on every program of a corpus. Flags after `--` go to `lyap`.

    python tests/benchmarks/corpus.py FOLDER --seconds 20 -- --checks termination --ints math

Each program runs with no cache, in a process of its own that is forked after the imports. The exit
status is 1 if a program that is known to fail is proved, if one that is known to hold is reported
as violated, or if `lyap` itself fails. A program with no failing check that may reach a loop meant
to be endless is counted as `forever`, and not as proved.
"""

import argparse
import fnmatch
import importlib
import json
import os
import pkgutil
import resource
import signal
import statistics
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

OUTCOMES = {2: "bad input", 3: "fault"}
TERMCOMP = {"YES": True, "NO": False}


def parse(arguments):
    own, flags = arguments, []
    if "--" in arguments:
        own, flags = arguments[: arguments.index("--")], arguments[arguments.index("--") + 1 :]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path)
    add("--folders", action="store_true", help="a program is a folder of .c files, not one file")
    add("--seconds", type=int, default=20, help="processor time for each program")
    add("--expected", type=Path, help="JSON: for each name true, false or TermCOMP's {'YES': 1}")
    add("--failing", nargs="+", default=[], metavar="GLOB", help="programs that are known to fail")
    add("--only", nargs="+", default=["*"], metavar="GLOB", help="measure only these programs")
    add("--skip-failing", action="store_true", help="leave out those that are known to fail")
    add("--results", type=Path, help="JSON file to keep each program's outcome in")
    add("--again", action="store_true", help="keep what --results has as proved; run the rest")
    options = parser.parse_args(own)
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    if options.again and not options.results:
        parser.error("--again needs --results")
    return options, flags


def programs(options):
    """Names relative to the corpus. A folder below another program's is a part of that one."""
    files = {path.relative_to(options.folder) for path in options.folder.rglob("*.c")}
    if options.folders:
        parents = {path.parent for path in files} - {Path()}
        files = {path for path in parents if parents.isdisjoint(path.parents)}
    names = (path.as_posix() for path in files)
    return sorted(name for name in names if matches(name, options.only))


def matches(name, patterns):
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)


def expectations(options, names):
    """True where a program's checks hold, False where one fails, and None where nobody knows."""
    listed = json.loads(options.expected.read_text()) if options.expected else {}
    found = {}
    for name in names:
        entry = listed.get(name)
        if isinstance(entry, dict):
            entry = next((TERMCOMP[verdict] for verdict in entry if verdict in TERMCOMP), None)
        found[name] = False if matches(name, options.failing) else entry
    return found


def preload():
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for name in ("highspy", "networkx", "modular.cli", "modular.proof.strategy.analyse"):
        importlib.import_module(name)
    for package in map(importlib.import_module, ("modular.frontend", "modular.build")):
        for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
            try:
                importlib.import_module(module.name)
            except ImportError:
                continue  # it belongs to an extra that is not installed


def child(path, flags, seconds, output):
    status = 3
    try:
        from modular.cli import main

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 1))
        os.dup2(output.fileno(), sys.stdout.fileno())
        status = main(["verify", str(path), "--no-cache", "-j1", "--format", "json", *flags])
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(status)


def measure(path, flags, seconds):
    sys.stdout.flush()
    with tempfile.TemporaryFile("w+") as output:
        if not (pid := os.fork()):
            child(path, flags, seconds, output)
        _, status, usage = os.wait4(pid, 0)
        output.seek(0)
        text = output.read()
    status, spent = os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime
    if status == -signal.SIGXCPU or spent > seconds:
        return {"outcome": "timeout", "seconds": spent, "open": 0}
    if status not in (0, 1):
        return {"outcome": OUTCOMES.get(status, "fault"), "seconds": spent, "open": 0}
    report = json.loads(text)
    checks = [check for function in report["functions"] for check in function["checks"]]
    left = sum(check["status"] in ("unknown", "violated") for check in checks)
    endless = any(function["termination"] == "forever" for function in report["functions"])
    outcome = "forever" if endless and report["verdict"] == "proved" else report["verdict"]
    return {"outcome": outcome, "seconds": spent, "open": left}


def is_wrong(outcome, holds):
    return outcome == "fault" or (outcome, holds) in (("proved", False), ("violated", True))


def summary(results, expected):
    titles = {True: "known to hold", False: "known to fail", None: "no verdict given"}
    for holds, title in titles.items():
        group = [result for name, result in results.items() if expected[name] is holds]
        if group:
            counts = Counter(result["outcome"] for result in group).most_common()
            times = [result["seconds"] for result in group]
            yield (
                f"{len(group)} {title}: {', '.join(f'{n} {outcome}' for outcome, n in counts)}; "
                f"median {statistics.median(times):.2f} s, longest {max(times):.1f} s, "
                f"total {sum(times):.0f} s"
            )


def main(arguments):
    options, flags = parse(arguments)
    expected = expectations(options, programs(options))
    kept = {}
    if options.results and options.results.exists():
        kept = json.loads(options.results.read_text())
    preload()
    results = {}
    for name, holds in expected.items():
        if holds is False and options.skip_failing:
            continue
        if not (options.again and kept.get(name, {}).get("outcome") == "proved"):
            result = kept[name] = measure(options.folder / name, flags, options.seconds)
            note = f" ({result['open']} open)" * bool(result["open"])
            note += " WRONG" * is_wrong(result["outcome"], holds)
            print(f"{result['outcome']:9} {result['seconds']:5.1f} s  {name}{note}")
            if options.results:
                options.results.write_text(json.dumps(kept, indent=1))
        results[name] = kept[name]
    print(*summary(results, expected), sep="\n")
    wrong = [name for name, found in results.items() if is_wrong(found["outcome"], expected[name])]
    print(f"wrong: {', '.join(wrong) or 'none'}")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
