"""Times `lyap check` against a cold `lyap verify` on every example project.

    python -m tests.benchmarks.recheck

Times are CPU seconds, the preprocessor's included. To leave start-up aside, each process first runs
its command on an empty `main`. Exits 1 unless each check passes within a fifth of the cold time.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.core_timing import compile_sources

PROJECTS = Path(__file__).resolve().parents[2] / "projects"
TARGET = 1 / 5
TIMED = """
import resource, sys, time
from modular.cli import main

def spent():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime

command, empty, folder, *flags = sys.argv[1:]
sys.argv[1:] = [command, empty, *flags]
main()
before = spent()
status = main([command, folder, *flags])
print(spent() - before)
sys.exit(status)
"""


def seconds(command, folder, scratch):
    """None if the command fails."""
    empty = Path(scratch, "empty.c")
    empty.write_text("int main(void) { return 0; }\n")
    flags = ["-j1", "--cache-dir", Path(scratch, "cache"), "-I", folder / "include"]
    line = [sys.executable, "-c", TIMED, command, empty, folder, *flags]
    done = subprocess.run(line, cwd=PROJECTS.parent, capture_output=True, text=True)
    return None if done.returncode else float(done.stdout.splitlines()[-1])


def measure(folder, repeats):
    """The least times, since other work on the machine only ever adds to them."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch:
            runs.append((seconds("verify", folder, scratch), seconds("check", folder, scratch)))
    return None if any(None in run for run in runs) else tuple(map(min, zip(*runs, strict=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: every project")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    compile_sources()
    print("| Project | Cold (s) | `lyap check` (s) | Share |\n|---|---|---|---|")
    every = sorted(folder.name for folder in PROJECTS.iterdir() if any(folder.rglob("main.c")))
    good = True
    for name in options.names or every:
        times = measure(PROJECTS / name, options.repeats)
        if times is None:
            good = False
            print(f"| {name} | | | not proved |", flush=True)
            continue
        cold, check = times
        good &= check <= TARGET * cold
        print(f"| {name} | {cold:.2f} | {check:.2f} | {check / cold:.0%} |", flush=True)
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
