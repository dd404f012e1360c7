"""Counts the unsafe programs that get a witness, and the witnesses that gcc confirms.

    python -m tests.benchmarks.twins FOLDER

FOLDER holds NAME.safe.c and NAME.unsafe.c. Exits 1 if a safe program is violated, or if fewer than
four in five of the unsafe ones are confirmed.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.core_timing import LYAP

SIGNS = {
    "overflow": "signed integer overflow|negation of|cannot be represented",
    "float-overflow": "witness: float-overflow",
    "conversion": "outside the range of representable values",
    "division": "division by zero",
    "shift": "shift",
    "index": "out of bounds|buffer-(over|under)flow|insufficient space",
    "null": "null pointer",
    "domain": "domain error",
    "assertion": "Assertion|reach_error",
    "termination": "still running|stack-overflow",
}
"""What a harness must print for a fault of each kind."""


def judged(path):
    """The verdict, and the kinds of the violated findings that gcc shows."""
    with tempfile.TemporaryDirectory() as scratch:
        flags = ["--no-cache", "-j1", "--format", "json", "--witness-dir", scratch]
        done = subprocess.run([*LYAP, "verify", path, *flags], capture_output=True, text=True)
        verdict = json.loads(done.stdout)["verdict"] if done.stdout else "error"
        shown = set()
        for script in sorted(Path(scratch).glob("*.sh")):
            kind = re.search(r"-\d+-([a-z-]+?)(-\d+)?$", script.stem)[1]
            run = subprocess.run(["sh", script], capture_output=True, text=True, timeout=300)
            if run.returncode and kind in SIGNS and re.search(SIGNS[kind], run.stderr):
                shown.add(kind)
    return verdict, sorted(shown)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    unsafe, safe = sorted(folder.glob("*.unsafe.c")), sorted(folder.glob("*.safe.c"))
    results = {}
    for path in unsafe + safe:
        verdict, shown = results[path] = judged(path)
        print(
            f"{path.name}: {verdict}" + f"; gcc shows {', '.join(shown)}" * bool(shown), flush=True
        )
    violated = sum(results[path][0] == "violated" for path in unsafe)
    confirmed = sum(bool(results[path][1]) for path in unsafe)
    false = sum(results[path][0] == "violated" for path in safe)
    print(f"unsafe: {violated} of {len(unsafe)} violated, {confirmed} confirmed by gcc")
    print(f"safe: {false} of {len(safe)} violated")
    return int(bool(false) or not unsafe or 5 * confirmed < 4 * len(unsafe))


if __name__ == "__main__":
    sys.exit(main())
