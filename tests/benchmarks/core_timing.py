"""The time of one command, for the benchmarks."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(REPOSITORY)}
LYAP = [sys.executable, "-m", "modular"]
_SAMPLE_SECONDS = 0.5


@dataclass(frozen=True)
class Timing:
    """`cpu` is the seconds of all its processes together."""

    seconds: float
    cpu: float
    status: int
    output: str
    megabytes: int

    def __str__(self):
        return f"{self.seconds:.2f} ({self.cpu:.2f})"

    @property
    def analysed(self):
        return json.loads(self.output)["stats"]["analyzed"]


def compile_sources():
    """Installing does this, and an editable checkout may not have."""
    for package in ("modular", "summaries"):
        compileall.compile_dir(REPOSITORY / package, quiet=1)


def _memory(pid):
    """Kilobytes in a process and those below it, with shared pages counted once."""
    try:
        rows = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0
    own = sum(int(row.split()[1]) for row in rows if row.startswith("Pss:"))
    return own + sum(map(_memory, " ".join(lists).split()))


def timed(command, cwd):
    """Memory is the greater of the largest process's peak and the sampled sum over all of them."""
    samples, over = [0], threading.Event()

    def sample():
        while not over.wait(_SAMPLE_SECONDS):
            samples.append(_memory(process.pid))

    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=cwd, stdout=output, env=ENVIRONMENT)
        threading.Thread(target=sample, daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        over.set()
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        cpu, megabytes = usage.ru_utime + usage.ru_stime, max(*samples, usage.ru_maxrss) >> 10
        return Timing(seconds, cpu, process.returncode, output.read(), megabytes)


def lyap(command, folder, cache, *flags):
    return timed([*LYAP, command, ".", "--format", "json", "--cache-dir", cache, *flags], folder)


def line(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*titles):
    line(*titles)
    print("|---" * len(titles) + "|")


def median(runs):
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
