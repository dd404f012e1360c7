"""Times the example projects, cold and unchanged.

    python -m tests.benchmarks.core

Exits 1 unless each is proved cold in 10 s, and again in 0.5 s with no solver imported.
"""

import argparse
import re
import subprocess
import sys
import tempfile

from tests.benchmarks.core_timing import (
    ENVIRONMENT,
    LYAP,
    REPOSITORY,
    compile_sources,
    heading,
    line,
    lyap,
    median,
)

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
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    return sorted(HEAVY.intersection(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the median is shown")
    repeats = parser.parse_args().repeats
    compile_sources()
    titles = ("Cold", "Unchanged")
    heading("Project", *(f"{title}: s (CPU)" for title in titles), "Holds")
    good = True
    for name, text in CASES:
        folder, flags = REPOSITORY / "projects" / name, text.split()
        with tempfile.TemporaryDirectory() as scratch:
            cold = median(
                [lyap("verify", folder, f"{scratch}/{k}", *flags) for k in range(repeats)]
            )
            cache = f"{scratch}/0"
            warm = median([lyap("verify", folder, cache, *flags) for _ in range(repeats)])
            problems = [f"imports {module}" for module in heavy_imports(folder, cache, flags)]
        problems += ["not proved"] * any(run.status for run in (cold, warm))
        problems += ["too slow"] * (cold.seconds > COLD_SECONDS or warm.seconds > WARM_SECONDS)
        good &= not problems
        line(f"{name} `{text}`", cold, warm, ", ".join(problems) or "yes")
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
