"""Builds a generated program with gcc's sanitizers, runs it, and moves its checks to their edge."""

import math
import random
import subprocess
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).parent
SANITIZERS = "signed-integer-overflow,shift,integer-divide-by-zero,float-divide-by-zero"
GCC = ["gcc", "-std=gnu11", "-O0", "-w", "-pipe", "-ffp-contract=off", "-fno-builtin"]
GCC += [f"-fsanitize={SANITIZERS},float-cast-overflow,bounds", "-include", HERE / "runtime.h"]
CLEAN = ("returned", "enough", "discarded")
STEPS = 20_000


@dataclass(frozen=True)
class Run:
    """`stack` is (function, line) pairs, and `inputs` (line, value) pairs.

    `starts` are a library's calls from outside, as (function, entry values). `calls` are a sample
    of all: (function, entry values, exit values, most iterations of each line's loop).
    """

    outcome: str
    result: int
    stack: tuple
    inputs: tuple
    starts: list
    calls: list


@dataclass
class Observations:
    """`starts` are those of the run that is still to come."""

    runs: list = field(default_factory=list)
    starts: list = field(default_factory=list)
    seen: dict = field(default_factory=dict)
    reach: dict = field(default_factory=dict)


def number(word):
    return int(word) if word.lstrip("-").isdigit() else float.fromhex(word)


def spelled(value):
    return value.hex() if isinstance(value, float) else str(value)


def build_runtime(folder):
    command = ["gcc", "-O2", "-fno-builtin", "-c", HERE / "runtime.c", "-o", folder / "runtime.o"]
    subprocess.run(command, check=True)


class Native:
    """`off` are the statements left out, and `constants` the value of `EDGE` on each line."""

    def __init__(self, program, folder):
        self.program, self.binary = program, folder / "program"
        self.off, self.constants = set(), {}
        compiled = folder / "program.o"
        command = [*GCC, "-c", "-xc", "-", "-o", compiled]
        subprocess.run(command, input=program.for_gcc(), text=True, check=True)
        link = ["gcc", compiled, folder / "runtime.o", "-lm", "-o", self.binary]
        subprocess.run(link, check=True)

    def source(self):
        return self.program.for_lyap(self.off, self.constants)

    def observe(self, runs=400, verbose=80, steps=STEPS, streams=()):
        """With no `runs`, replays `streams`: (lines, values, the index that they repeat from)."""
        settings = [f"off {line}" for line in self.off]
        settings += [f"edge {line} {spelled(value)}" for line, value in self.constants.items()]
        for (line, *others), values, start in streams:
            settings += [f"share {other} {line}" for other in others]
            settings.append(f"stream {line} {len(values)} {start} {' '.join(map(spelled, values))}")
        command = [self.binary, str(runs), str(verbose), str(steps), str(int(self.program.library))]
        done = subprocess.run(
            command, input="\n".join(settings), capture_output=True, text=True, check=True
        )
        found = Observations()
        for line in done.stdout.splitlines():
            left, _, right = line.partition("|")
            self.record(found, *left.split(), rest=right.split())
        return found

    def record(self, found, tag, first, *words, rest):
        routines = self.program.routines
        if tag == "run":
            frames = (word.split(":") for word in words[1:])
            stack = tuple((routines[int(f)].name, int(line)) for f, line in frames)
            inputs = tuple((int(n), number(v)) for n, v in (word.split("=") for word in rest))
            found.runs.append(Run(first, int(words[0]), stack, inputs, found.starts, []))
            found.starts = []
            return
        values = [number(word) for word in words]
        if tag == "start":
            routine = routines[int(first)]
            found.starts.append((routine.name, dict(zip(routine.entry, values, strict=False))))
        elif tag == "call":
            routine = routines[int(first)]
            entry = dict(zip(routine.entry, values, strict=False))
            after = dict(zip(routine.exit, values[len(entry) :], strict=False))
            loops = dict(zip(routine.loops, map(int, rest), strict=False))
            found.runs[-1].calls.append((routine.name, entry, after, loops))
        elif tag == "seen":
            key = self.program.watched[int(first)]
            values += found.seen.get(key, ())
            found.seen[key] = (min(values), max(values))
        else:
            found.reach[int(first)] = values

    def culprit(self, run):
        """The smallest optional statement around where a run stopped."""
        for _, line in reversed(run.stack):
            around = [a for a, b in self.program.optional.items() if a <= line <= b]
            if around:
                return max(around)
        return None

    def calibrate(self, seed):
        """Drops statements that fail often, then sets each edge from the values that remain."""
        tolerated = random.Random(seed).choice((0, 0, 4, 12))
        for _ in range(12):
            runs = self.observe(runs=64, verbose=0, steps=STEPS // 4).runs
            blamed = Counter(self.culprit(run) for run in runs if run.outcome not in CLEAN)
            drop = {line for line, count in blamed.items() if line and count > tolerated}
            if not drop:
                break
            self.off |= drop
        reach = self.observe(verbose=0).reach
        for line, (floating, upper, failing) in self.program.edges.items():
            low, high = reach.get(line, (0, 0))
            value, inward = (high, -1) if upper else (low, 1)
            failing = failing and low < high
            if floating:
                value = math.nextafter(value, inward * math.inf) if failing else float(value)
            else:
                value = int(value) + inward * failing
            self.constants[line] = value
