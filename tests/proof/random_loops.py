"""Random integer loops, with what lyap says of them set against runs on every small input.

python -m tests.proof.random_loops FIRST_SEED LAST_SEED
"""

import ctypes
import itertools
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import modular
from modular.witness import clauses

VARIABLES = "abc"
INPUTS = [*range(-4, 10), 15, 16, 17, 31, 40]
ENDLESS = 1_000_000
PLAIN = "#define ENTER(n)\n#define LAP(n)\n"
COUNTING = f"""
long laps[2], most[2], all;
#define ENTER(n) laps[n] = 0;
#define FAR(v) (v > 1 << 24 || v < -(1 << 24))
#define LAP(n) if (++laps[n] > most[n]) most[n] = laps[n]; \\
    if (++all > {ENDLESS}) return 1; if (FAR(a) || FAR(b) || FAR(c)) return 2;
"""


def condition_of(rng):
    """A condition, with changes that tend to make it false."""
    x, y, z = rng.sample(VARIABLES, 3)
    k, d = rng.randint(-1, 9), rng.randint(1, 3)
    down = [f"{x} -= {d};", f"{x} /= {d + 1};", f"{x} -= {z};", f"{x} = ({x} + {k}) / 2;"]
    up = [f"{x} += {d};", f"{x} *= {d + 1};", f"{x} += {z};", f"{x} = 2 * {x} + {d};"]
    return rng.choice(
        [
            (f"{x} > {k}", [*down, f"{x} >>= 1;", f"{{ {x} -= {z}; {z}++; }}"]),
            (f"{x} < {5 * k}", up),
            (f"{x} >= {y}", [*down, f"{y}++;", f"{y} = ({x} + {y}) / 2 + 1;"]),
            (f"{x} < {y}", [*up, f"{y}--;", f"{y} = ({x} + {y}) / 2;"]),
            (f"{x} != {y}", [f"{x}++;", f"{x} = ({x} + 1) & 15;", f"{x} += {x} < {y} ? 1 : -1;"]),
            (f"{x} > 0 && {y} > 0", [*down, f"{{ {y}--; {x} = {z}; }}", f"{y} = {x} % {y};"]),
            (f"{x} + {y} > {k}", [*down, f"{y} -= 2;"]),
            (f"{x} != 0", [*down, f"{x} /= 10;"]),
        ]
    )


def loop(rng, number):
    condition, steps = condition_of(rng)
    body = [rng.choice(steps)]
    if rng.random() < 0.4:
        body = [f"if ({condition_of(rng)[0]}) {body[0]} else {rng.choice(steps)}"]
    if rng.random() < 0.3:
        body.append(rng.choice(condition_of(rng)[1]))
    if rng.random() < 0.2:
        body.append(f"if ({condition_of(rng)[0]}) {rng.choice(['break', 'continue'])};")
    if number == 0 and rng.random() < 0.2:
        body.append(loop(rng, 1))
    rng.shuffle(body)
    block = f"{{ LAP({number})\n" + "\n".join(body) + "\n}"
    whole = (
        f"do {block} while ({condition});"
        if rng.random() < 0.25
        else f"while ({condition}) {block}"
    )
    return f"ENTER({number})\n{whole}"


def program(seed):
    rng = random.Random(seed)
    limits = [
        f"{v} < {rng.choice((-4, 0, 1))} || {v} > 40" for v in VARIABLES if rng.random() < 0.8
    ]
    guard = f"if ({' || '.join(limits) or '0'}) return 0;"
    return f"int f(int a, int b, int c)\n{{\n{guard}\n{loop(rng, 0)}\nreturn 0;\n}}\n"


def runs(text, folder, wanted):
    """For each input that is wanted: whether it seems not to end, and each loop's longest run."""
    (folder / "counted.c").write_text(COUNTING + text)
    subprocess.run(
        ["gcc", "-O1", "-shared", "-fPIC", "-o", "f.so", "counted.c"], cwd=folder, check=True
    )
    library = ctypes.CDLL(str(folder / "f.so"))
    most, every = (ctypes.c_long * 2).in_dll(library, "most"), ctypes.c_long.in_dll(library, "all")
    for values in itertools.product(INPUTS, repeat=3):
        entry = dict(zip(VARIABLES, values, strict=True))
        if wanted(entry):
            most[0] = most[1] = every.value = 0
            yield entry, library.f(*values) == 1, list(most)


def value_of(text, entry):
    return clauses.evaluate(text, lambda name, *_: entry[name])


def wrong_claims(seed, tally):
    """Adds the kinds of claims that were tested to `tally`."""
    text = program(seed)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "f.c").write_text(PLAIN + text)
        result = modular.verify(folder / "f.c", cache=False, jobs=1, witness=False)
        assert not result.faults
        function = result.function("f")
        loops = sorted(function.loops, key=lambda loop: loop.position.line)
        traps = any(c.kind == "division" and c.status != "proved" for c in function.checks)
        if traps or any(loop.termination != "proved" for loop in loops):
            tally["unknown"] += 1
            return []
        tally.update(["proved"] + ["precondition"] * bool(function.requires))
        tally["formula"] += any(str(loop.count) != loop.max_iterations for loop in loops)

        def wanted(entry):
            return all(value_of(clause, entry) for clause in function.requires)

        for entry, endless, most in runs(text, folder, wanted):
            if endless and function.status == "proved":
                return [f"seed {seed} does not end on {entry}"]
            for found, laps in zip(loops, most, strict=False):
                bounds = [
                    found.count,
                    found.max_iterations and value_of(found.max_iterations, entry),
                ]
                if laps and any(bound is not None and laps > bound for bound in bounds):
                    return [f"seed {seed} takes {laps} laps on {entry}: {found.max_iterations}"]
    return []


if __name__ == "__main__":
    counts = Counter()
    for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        for problem in wrong_claims(number, counts):
            counts["wrong"] += 1
            print(problem, flush=True)
    print(dict(counts))
    sys.exit(bool(counts["wrong"]))
