"""Modular against global analysis, and the three model forms: processor time and tightness.

    python -m tests.benchmarks.modularity [projects] [firmware] [forms]

Exits 1 if a bound is below a value that a run of the project reached.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import modular
from tests.benchmarks import make_firmware
from tests.benchmarks.firmware import edit_a_coefficient

PROJECTS = Path(__file__).parents[2] / "projects"
CONTROLLERS = ("filter", "biquad", "balance", "q14", "pid", "scheduled", "pendulum", "cubic")
WATCHED = {"gcd": "common", "turn_rate": "y"} | dict.fromkeys(CONTROLLERS, "y")


def timed(folder, **settings):
    start = time.process_time()
    result = modular.verify(folder, **{"cache": False, "witness": False} | settings)
    return result, time.process_time() - start


def cell(result, seconds):
    return f"{seconds:.2f}" + ("" if result.verdict == "proved" else f" ({result.verdict})")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*titles):
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def peak(ends):
    return float("inf") if None in ends else max(map(abs, ends))


def projects(options):
    table("Project", "Modular (s)", "Global (s)", "Modular bound", "Global bound")
    sound = True
    for name, variable in WATCHED.items():
        folder, watched = PROJECTS / name, [f"main.{variable}"]
        times = [cell(*timed(folder, inline=inline)) for inline in (False, True)]
        tight = (timed(folder, inline=i, tighten=watched, witness=not i) for i in (False, True))
        mains = [result.function("main") for result, _ in tight]
        bounds = [peak(main.bounds.get(variable, [None])) for main in mains]
        sound &= min(bounds) >= peak(mains[0].reached.get(variable, [0]))
        row(name, *times, *(f"{bound:.7g}" for bound in bounds))
    return sound


def limited(folder, seconds, *flags):
    """A whole run of the command, which is stopped after this much processor time."""
    command = [sys.executable, "-m", "modular", "verify", folder, "-j1", "--no-witness", *flags]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    status = subprocess.run(
        [*command, "--cache-dir", folder.with_name("cache")],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds)),
    ).returncode
    spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return f"over {seconds}" if status < 0 else f"{spent:.1f}" + " (not proved)" * bool(status)


def firmware(options):
    """Once an analysis runs out of time, it is not tried on the larger projects."""
    table("Functions", "Modular (s)", "After an edit", "Global (s)", "After an edit")
    stopped = set()
    for count in options.functions:
        cells = []
        for flags in ((), ("--inline",)):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch, "firmware")
                make_firmware.write(folder, count, seed=1)
                cold = "" if flags in stopped else limited(folder, options.seconds, *flags)
                if cold.startswith("over"):
                    stopped.add(flags)
                edit_a_coefficient(folder / "channel_0.c")
                cells += [
                    cold,
                    "" if flags in stopped else limited(folder, options.seconds, *flags),
                ]
        row(count, *cells)
    return True


def forms(options):
    table("Project", "Graph (s)", "MIL-GH (s)", "MILM (s)", "Functions that do not fit")
    for name in (*WATCHED, "isqrt"):
        runs = [timed(PROJECTS / name, model=form) for form in ("graph", "milgh", "milm")]
        misfits = {note.text.split()[0] for note in runs[2][0].notes if "has no MILM" in note.text}
        row(name, *(cell(*run) for run in runs), ", ".join(sorted(misfits)))
    return True


def main():
    parts = {part.__name__: part for part in (projects, firmware, forms)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--functions", type=int, nargs="+", default=[5, 10, 100])
    parser.add_argument("--seconds", type=int, default=30, help="the limit on a run of firmware")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    timed(PROJECTS / "cubic")  # so that no row pays for importing the solvers
    outcomes = [parts[name](options) for name in options.parts or parts]
    return int(not all(outcomes))


if __name__ == "__main__":
    sys.exit(main())
