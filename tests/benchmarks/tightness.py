"""Prints the least bound on each control example beside its true peak, and the cold time."""

import json
import shlex
import subprocess
import sys
import time
from pathlib import Path

PROJECTS = Path(__file__).parents[2] / "projects"
PEAKS = {
    "filter -DNOISE=0": 350,
    "filter -DNOISE=20": 550,
    "biquad": 1.49263,
    "balance": 0.13253,
    "q14": 35839,
    "pid": 13.0602,
    "turn_rate": 70.3978,
    "scheduled": 8.29336,
    "pendulum": 0.194362,
    "cubic": 0.787732,
}
"""The highest |y| that runs of the compiled examples reached on searched inputs."""


def measure(arguments):
    command = [sys.executable, "-m", "modular", "verify", *shlex.split(arguments)]
    command += ["--tighten", "main.y", "--no-cache", "--no-witness", "--format", "json"]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=PROJECTS, capture_output=True, check=False)
    took = time.perf_counter() - start
    main = next(f for f in json.loads(done.stdout)["functions"] if f["name"] == "main")
    low, high = main["bounds"]["y"]
    return max(-low, high), took


if __name__ == "__main__":
    print("| Example | Peak that a run reaches | Bound | Above the peak | Time |")
    print("|---|---|---|---|---|")
    for name, peak in PEAKS.items():
        bound, took = measure(name)
        print(f"| `{name}` | {peak} | {bound:.6g} | {bound / peak - 1:.2%} | {took:.1f} s |")
