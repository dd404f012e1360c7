"""Times `lyap check` against a cold `lyap verify` on every example project.

    python -m tests.benchmarks.recheck

Times are CPU seconds with -j1, the preprocessor's included. Start-up is left aside in the same way
for both: each process first runs its command on an empty `main`, and the time of any later import
is taken off. Exits 1 unless each check passes.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.core_timing import compile_sources, heading, line

PROJECTS = Path(__file__).resolve().parents[2] / "projects"
TIMED = """
import builtins, json, resource, sys, time
from modular.cli import main

def children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime

def timed_import(name, *arguments, **keywords):
    global imports
    start, earlier, loaded = time.thread_time(), imports, len(sys.modules)
    try:
        return plain_import(name, *arguments, **keywords)
    finally:
        if len(sys.modules) > loaded:
            imports = earlier + time.thread_time() - start

command, empty, folder, *flags = sys.argv[1:]
sys.argv[1:] = [command, empty, *flags]
main()
imports, plain_import, builtins.__import__ = 0.0, builtins.__import__, timed_import
own, others = time.process_time(), children()
status = main([command, folder, *flags])
own, others = time.process_time() - own, children() - others
print(json.dumps([own + others - imports, own + others, others]))
sys.exit(status)
"""


def seconds(command, folder, scratch):
    """The time, the same with late imports, and the preprocessor's. None if the command fails."""
    empty = Path(scratch, "empty.c")
    empty.write_text("int main(void) { return 0; }\n")
    flags = ["-j1", "--cache-dir", Path(scratch, "cache"), "-I", folder / "include"]
    words = [sys.executable, "-c", TIMED, command, empty, folder, *flags]
    done = subprocess.run(words, cwd=PROJECTS.parent, capture_output=True, text=True)
    return None if done.returncode else json.loads(done.stdout.splitlines()[-1])


def measure(folder, repeats):
    """The least times of each command, since other work on the machine only ever adds to them."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch:
            runs.append((seconds("verify", folder, scratch), seconds("check", folder, scratch)))
    if any(None in run for run in runs):
        return None
    return [list(map(min, zip(*side, strict=True))) for side in zip(*runs, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: every project")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    compile_sources()
    shares = "Share", "With late imports", "Preprocessor alone"
    heading("Project", "Cold (s)", "`lyap check` (s)", *shares)
    every = sorted(folder.name for folder in PROJECTS.iterdir() if any(folder.rglob("main.c")))
    good = True
    for name in options.names or every:
        times = measure(PROJECTS / name, options.repeats)
        if times is None:
            good = False
            line(name, "", "", "not proved", "", "")
            continue
        (cold, cold_whole, _), (check, whole, preprocessor) = times
        parts = check / cold, whole / cold_whole, preprocessor / cold
        line(name, f"{cold:.3f}", f"{check:.3f}", *(f"{part:.0%}" for part in parts))
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
