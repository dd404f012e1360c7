"""Times `lyap check` against a cold `lyap verify` on every example project.

    python -m tests.benchmarks.recheck

Times are CPU seconds, the preprocessor's included. From each command's time its start-up is taken
away, which is its time on an empty `main`. Exits 1 unless each check passes in a fifth of the cold
time or less.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.core_timing import LYAP, compile_sources

PROJECTS = Path(__file__).resolve().parents[2] / "projects"
TARGET = 1 / 5


def seconds(command, folder, cache):
    """None if the command fails."""
    flags = ["-I", "include"] * (folder / "include").is_dir()
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    line = [*LYAP, command, ".", "-j1", "--cache-dir", cache, *flags]
    status = subprocess.run(line, cwd=folder, capture_output=True).returncode
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return None if status else after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(folder, repeats):
    """The least times, since other work on the machine only ever adds to them."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            runs.append((seconds("verify", folder, cache), seconds("check", folder, cache)))
    return None if any(None in run for run in runs) else tuple(map(min, zip(*runs, strict=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: every project")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    compile_sources()
    with tempfile.TemporaryDirectory() as empty:
        Path(empty, "main.c").write_text("int main(void) { return 0; }\n")
        start_up = measure(Path(empty), 2 * options.repeats)
    print(f"Start-up: verify {start_up[0]:.2f} s, check {start_up[1]:.2f} s.\n")
    print("| Project | Cold (s) | `lyap check` (s) | Share |\n|---|---|---|---|")
    every = sorted(folder.name for folder in PROJECTS.iterdir() if any(folder.rglob("main.c")))
    good = True
    for name in options.names or every:
        times = measure(PROJECTS / name, options.repeats)
        if times is None:
            good = False
            print(f"| {name} | | | not proved |", flush=True)
            continue
        cold, check = (max(time - base, 0.001) for time, base in zip(times, start_up, strict=True))
        good &= check <= TARGET * cold
        print(f"| {name} | {cold:.2f} | {check:.2f} | {check / cold:.0%} |", flush=True)
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
