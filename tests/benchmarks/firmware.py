"""Times generated firmware against Frama-C Eva at its defaults, in one run.

    python -m tests.benchmarks.firmware [--functions 1000] [--no-large]

Exits 1 if a run is not proved or misses its target. Ratios to Eva need `frama-c`.
"""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import make_firmware
from tests.benchmarks.core_timing import compile_sources, heading, line, lyap, median, timed

COLD, UNCHANGED, EDITED = 1.5, 0.04, 0.15
MOST_ANALYSED = 6
LARGER, LARGE_RATIO, LARGE_MEGABYTES = 10, 12, 2048
REPEATS = 5


def eva(folder):
    if not shutil.which("frama-c"):
        return None
    run = timed(["frama-c", "-eva", *sorted(map(str, folder.glob("*.c")))], folder)
    alarms = re.search(r"(\d+) alarms? generated", run.output)
    if run.status or not alarms:
        sys.exit(f"Eva failed:\n{run.output[-2000:]}")
    line(f"Eva, {alarms[1]} alarms", run, 1, "", "all", run.megabytes, "")
    return run.seconds


def edit_a_coefficient(path):
    """Lowers the filter's first feedback coefficient by 1%."""
    text = path.read_text()
    found = re.search(r"([\d.]+)f \* y1", text)
    path.write_text(text.replace(found[0], f"{float(found[1]) * 0.99:.6f}f * y1"))


def row(title, run, base, target, within=True):
    holds = run.status == 0 and within and (base is None or run.seconds <= target * base)
    ratio = "" if base is None else f"{run.seconds / base:.3f}"
    verdict = "yes" if holds else "not proved" if run.status else "no"
    line(title, run, ratio, target, run.analysed, run.megabytes, verdict)
    return holds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--functions", type=int, default=1000)
    parser.add_argument(
        "--no-large", action="store_true", help="skip the project of ten times that"
    )
    options = parser.parse_args()
    compile_sources()
    with tempfile.TemporaryDirectory() as scratch:
        folder, cache = Path(scratch, "firmware"), f"{scratch}/cache"
        make_firmware.write(folder, options.functions, seed=1)
        heading("Run", "Seconds (CPU)", "Ratio", "Target", "Analysed", "MiB", "Holds")
        base = eva(folder)
        cold = lyap("verify", folder, cache)
        good = row("Cold", cold, base, COLD)
        same = median([lyap("verify", folder, cache) for _ in range(REPEATS)])
        good &= row("Nothing changed", same, base, UNCHANGED, same.analysed == 0)
        edits = []
        for path in sorted(folder.glob("channel_*.c"))[:REPEATS]:
            edit_a_coefficient(path)
            edits.append(lyap("verify", folder, cache))
        few = all(run.status == 0 and run.analysed <= MOST_ANALYSED for run in edits)
        good &= row("One coefficient edited", median(edits), base, EDITED, few)
        if not options.no_large:
            count, folder = LARGER * options.functions, Path(scratch, "large")
            make_firmware.write(folder, count, seed=1)
            large = lyap("verify", folder, f"{scratch}/large-cache")
            title = f"{count:,} functions, cold; ratio to the cold run above"
            good &= row(title, large, cold.seconds, LARGE_RATIO, large.megabytes < LARGE_MEGABYTES)
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
