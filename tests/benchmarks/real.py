"""Measures lyap on the firmware in a given folder. Arguments after `--` go to `lyap verify`.

    python -m tests.benchmarks.real FOLDER [--eva "FLAGS"] [--edit FILE OLD NEW] -- src -Iinclude

Each run is on one core, in a copy of the folder. Open lines are those with a check that is not
proved, where it is written. Termination is left out, as Eva does not check it.
"""

import argparse
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.core_timing import LYAP, compile_sources, heading, line, timed


def open_lines(report):
    checks = ((f["file"], check) for f in report["functions"] for check in f["checks"])
    return {
        (file, check["line"])
        for file, check in checks
        if check["status"] != "proved" and check["kind"] != "termination" and "callee" not in check
    }


def measure(title, folder, arguments):
    run = timed([*LYAP, "verify", *arguments, "-j1", "--format", "json"], folder)
    if run.status not in (0, 1):
        sys.exit(f"{title}: lyap exits with {run.status}")
    line(title, f"{run.cpu:.1f}", len(open_lines(json.loads(run.output))), run.analysed)


def eva(folder, flags):
    run = timed(["sh", "-c", f"frama-c {flags} -eva -eva-no-print"], folder)
    if run.status:
        sys.exit(f"Eva failed:\n{run.output[-2000:]}")
    alarms = set(re.findall(r"^\[eva:alarm\] (\S+:\d+)", run.output, re.MULTILINE))
    line("Eva", f"{run.cpu:.1f}", len(alarms), "all")


def main(arguments):
    split = arguments.index("--") if "--" in arguments else len(arguments)
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--eva", metavar="FLAGS", help="run Frama-C Eva with these files and flags")
    parser.add_argument(
        "--edit", nargs=3, metavar=("FILE", "OLD", "NEW"), help="run again after this replacement"
    )
    options, flags = parser.parse_args(arguments[:split]), arguments[split + 1 :] or ["."]
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    compile_sources()
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(options.folder, Path(scratch, "project"))
        if options.edit:
            path, (old, new) = folder / options.edit[0], map(str.encode, options.edit[1:])
            if not path.is_file() or old not in path.read_bytes():
                parser.error(f"{options.edit[0]} does not hold {options.edit[1]!r}")
        cached = [*flags, "--cache-dir", str(Path(scratch, "cache"))]
        heading("Run", "CPU seconds", "Open lines", "Analysed")
        measure("Quick", folder, [*flags, "--no-cache", "--effort", "quick"])
        measure("Default", folder, cached)
        if options.edit:
            path.write_bytes(path.read_bytes().replace(old, new, 1))
            measure("After the edit", folder, cached)
        if options.eva:
            eva(folder, options.eva)


if __name__ == "__main__":
    main(sys.argv[1:])
