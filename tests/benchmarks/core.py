"""Times the example projects: cold, unchanged, and re-checked.

    python -m tests.benchmarks.core

Exits 1 unless each is proved cold in 10 s, and again in 0.5 s with no solver imported.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.core_timing import LYAP, compile_sources, lyap, median, timed

PROJECTS = Path(__file__).resolve().parents[2] / "projects"
CASES = [
    ("gcd", "-DLARGEST=2147483647"),
    ("turn_rate", "-DLIMIT=101"),
    ("filter", "-DNOISE=0 -DLIMIT=373.12"),
    ("filter", "-DNOISE=20 -DLIMIT=609.83"),
    ("pid", "-DLIMIT=100"),
    ("biquad", "-DLIMIT=10"),
]
HEAVY = {"cvxpy", "clarabel", "scs", "highspy", "scipy", "sympy", "numpy", "networkx", "pycparser"}
COLD_SECONDS, WARM_SECONDS = 10, 0.5


def heavy_imports(folder, cache, flags):
    command = [LYAP[0], "-X", "importtime", *LYAP[1:], "verify", ".", "--cache-dir", cache, *flags]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True).stderr
    return sorted(HEAVY.intersection(re.findall(r"\| +(\w+)$", log, re.MULTILINE)))


def start_up(repeats):
    """What `lyap check` spends on imports before it reads anything."""
    modules = "modular.cli, modular.build.audit, modular.proof.recheck, modular.frontend.translate"
    command = [LYAP[0], "-c", f"import networkx, {modules}"]
    return median([timed(command, PROJECTS.parent) for _ in range(repeats)]).seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the median is shown")
    repeats = parser.parse_args().repeats
    compile_sources()
    print(f"`lyap check` is shown without its start-up of {start_up(repeats):.2f} s.\n")
    print(
        "| Project | Cold (s) | Unchanged (s) | `lyap check` (s) | Holds |\n|---|---|---|---|---|"
    )
    good = True
    for name, text in CASES:
        folder, flags = PROJECTS / name, text.split()
        with tempfile.TemporaryDirectory() as scratch:
            cold = median(
                [lyap("verify", folder, f"{scratch}/{k}", *flags) for k in range(repeats)]
            )
            cache = f"{scratch}/0"
            warm = median([lyap("verify", folder, cache, *flags) for _ in range(repeats)])
            check = median([lyap("check", folder, cache, *flags) for _ in range(repeats)])
            problems = [f"imports {module}" for module in heavy_imports(folder, cache, flags)]
        problems += ["not proved"] * any(run.status for run in (cold, warm, check))
        problems += ["too slow"] * (cold.seconds > COLD_SECONDS or warm.seconds > WARM_SECONDS)
        good &= not problems
        times = f"{cold.seconds:.2f} | {warm.seconds:.2f} | {check.seconds - start_up(repeats):.2f}"
        print(f"| {name} `{text}` | {times} | {', '.join(problems) or 'yes'} |", flush=True)
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
