"""Recomputes the case studies of Roozbehani, Megretski and Feron, beside the paper's figures.

Exits with status 1 if any of ours is worse. Name studies to run only those.
"""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import sympy

import modular
from modular.api import Analysis, analyse
from modular.models.handwritten import abstractions, reader
from modular.models.handwritten.abstractions import X as ARGUMENT
from modular.reports.model_report import outward
from summaries.rational import Q

HERE = Path(__file__).parent
NAMES = ("X", "Y", "rem", "dd", "dr", "q", "r")
X, Y, rem, dd, dr, q, r, M = STATE = sympy.symbols([*NAMES, "M"])
State = tuple[int, ...]
Rate = tuple[float, float]
Rates = dict[str, Rate]
Claim = tuple[str, sympy.Expr, Rate, Rate]


@dataclass(frozen=True)
class Row:
    what: str
    paper: str
    ours: str
    good: bool


def up(value: sympy.Expr) -> float:
    """Rounded up to seven digits."""
    return (outward(Q(value.p, value.q), True) or 0.0) if value.is_Rational else math.inf


def at_most(what: str, paper: float, ours: sympy.Expr, unit: str = "") -> Row:
    return Row(what, f"{paper:g}{unit}", f"{up(ours):.7g}{unit}", up(ours) <= paper)


def shown(what: str, proved: bool, paper: str = "proved") -> Row:
    return Row(what, paper, "proved" if proved else "unknown", proved)


def steps_within(what: str, paper: sympy.Expr, found: Analysis) -> Row:
    """Our bound is no larger for any M >= 1 if the gap has no negative coefficient in M - 1."""
    ours = found.max_steps
    gap = None if ours is None else sympy.Poly((paper - ours).subs(M, M + 1), M)
    return Row(what, str(paper), str(ours), gap is not None and min(gap.all_coeffs()) >= 0)


def division() -> Iterator[Row]:
    file = HERE / "division.toml"
    found = analyse(file)
    yield shown("no overflow, and termination, for dr >= 1", found.proved)
    yield Row("iterations at M = 1000", "finite", str(found.max_steps), found.max_steps is not None)
    for family, name in (("affine-lp", "LP"), ("affine-sdp", "SDP")):
        alone = analyse(file, search={"families": [family]}, constants={"M": 10})
        yield shown(f"the same at M = 10, by affine invariants from an {name} alone", alone.proved)
    loose = analyse(file, constants={"least": 0})
    looping = "its matrices allow dr = 0, where r >= dr for ever"
    yield Row("the MILM as printed", "an abstraction", looping, not loose.terminates)


def turn_rate() -> Iterator[Row]:
    x = sympy.Symbol("x")
    found = analyse(HERE / "turn_rate.toml")
    yield shown("no division by zero", found.proved)
    only = analyse(HERE / "turn_rate.toml", search={"families": ["polynomial"]})
    yield shown("the same, by one quadratic invariant", only.proved)
    functions = dict.fromkeys(("L1", "L4", "L8"), -(x**2) + 2 * x - 3)
    functions["L5"] = -((x + sympy.Rational(1309, 1250)) ** 2) - 100 * x - sympy.Rational(2543, 25)
    functions["L6"] = -(x**2) - 100 * x + 1
    edges = ("entry -> L1", "L1 -> L4", "L4 -> L5", "L6 -> L1", "L4 -> L8", "L8 -> L1")
    rates = dict.fromkeys(edges, (0, 1)) | {"shift": (1, 1)}
    yield shown("the paper's own invariant", not found.unproved_edges(functions, rates))


def matrix_vector() -> Iterator[Row]:
    model = reader.read(HERE / "matrix_vector.toml")
    (step,) = (edge for edge in model.graph.edges if edge.source == edge.target)
    net = [[step.transition[a].coefficient(b) for b in ("x0", "x1")] for a in ("x0", "x1")]
    stated = [[Q(3, 5), Q(3, 5)], [Q(-3, 5), Q(3, 5)]]
    yield Row("net effect of both loops", "x := A x", "x := A x" * (net == stated), net == stated)
    yield shown("indices in range, and x bounded", analyse(HERE / "matrix_vector.toml").proved, "-")
    product = math.prod(
        (sympy.eye(4) + sympy.SparseMatrix(4, 4, {(2 + i, j): 1}) for i in (0, 1) for j in (0, 1)),
        start=sympy.eye(4),
    )
    same = "[I 0; A I], the same only because x = 0 there"
    yield Row(
        "product of the second loop's labels", "[I 0; A 0]", same, product[2:, 2:] == sympy.eye(2)
    )


def euclid_step(state: State) -> tuple[str, State]:
    a, b, last, top, bottom, count, rest, size = state
    if rest >= bottom:
        return "subtract", (a, b, last, top, bottom, count + 1, rest - bottom, size)
    return ("swap" if rest >= 1 else "return"), (b, rest, rest, b, rest, 0, b, size)


def counterexample(sigma: sympy.Expr, rates: Rates, known: list[sympy.Expr]) -> str | None:
    """A small state, with each of `known` at most 0, from which sigma misses its rate."""
    value, facts = sympy.Poly(sigma, *STATE).eval, [sympy.Poly(f, *STATE).eval for f in known]
    for size, a, b, rest in itertools.product((1, 2, 3), range(5), range(5), range(5)):
        state = (a, b, 0, a, b, 0, rest, size)
        edge, after = euclid_step(state)
        if edge in rates and all(fact(state) <= 0 for fact in facts):
            theta, mu = (sympy.Rational(str(x)) for x in rates[edge])
            if value(after) - theta * value(state) > -mu:
                return f"fails on {edge} from X={a}, Y={b}, r={rest}, M={size}"
    return None


def invariants(
    table: str, claims: list[Claim], known: list[sympy.Expr], ours: Analysis
) -> Iterator[Row]:
    """Each of the paper's invariants at its rates, from only what the paper knows by then.

    Where that fails there must be a counterexample, and our own invariants must close the gap.
    """
    stated = ["dd == X", "dr == Y", "M >= 1", *(fact <= 0 for fact in known)]
    given = {"search": {"families": []}, "nodes": {"F2": {"invariant": stated}}}
    theirs = analyse(HERE / "euclid.toml", prove={"terminates": False}, **given)
    for name, sigma, subtract, swap in claims:
        rates = {"subtract": subtract, "swap": swap}
        what = f"{table}: {name}, at {subtract} and {swap}"
        if not theirs.unproved_edges({"F2": sigma}, rates):
            yield shown(what, True, "an invariant")
            continue
        witness = counterexample(sigma, rates, known)
        mended = witness is not None and not ours.unproved_edges({"F2": sigma}, rates)
        yield Row(what, "an invariant", f"{witness}; holds given our invariants" * mended, mended)


def euclid() -> Iterator[Row]:
    found = analyse(HERE / "euclid.toml")
    first: list[Claim] = [
        ("q >= 0", -q, (1, 1), (0, 0)),
        ("Y >= 1", 1 - Y, (1, 0), (0, 0)),
        ("dr >= 1", 1 - dr, (1, 0), (0, 0)),
        ("rem >= 0", -rem, (1, 0), (0, 0)),
    ]
    second: list[Claim] = [
        ("dd >= 1", 1 - dd, (0, 0), (0, 0)),
        ("X >= 1", 1 - X, (0, 0), (0, 0)),
        ("r >= 0", -r, (0, 0), (0, 0)),
    ]
    third: list[Claim] = [
        ("sigma 1", 2 * (Y - M) * (2 + M - r) / 5, (1, 0), (1, 0.8)),
        ("sigma 2", (q * Y + r) ** 2 - M**2, (1, 0), (0, 0)),
        ("sigma 3", (q + r) ** 2 - M**2, (1, 0), (0, 0)),
        ("sigma 4", (Y - M + 5 * Y * M + Y**2 - 6 * M**2) / 10, (1, 0), (1, 0.7)),
        ("sigma 5", Y + r - 2 * M + Y * M - M**2, (1, 1), (1, 1)),
        ("sigma 6", r * Y + Y - M**2 - M, (1, 1), (1, 1)),
    ]
    yield from invariants("Table II", first, [], found)
    yield from invariants("Table II", second, [claim[1] for claim in first], found)
    yield from invariants("Table III", third, [claim[1] for claim in first + second], found)
    yield shown("Table III: all seven within [-M, M], for every M", all(found.properties.values()))
    yield steps_within("Table III: iterations, for every M", 2 * M**2, found)


def euclid_milgh() -> Iterator[Row]:
    table_iv = [(2, 5.99, 2e4), (3, 6.34, 8e4), (4, 6.43, 8e5), (5, 6.49, 1.5e7), (6, 7.05, 3e9)]
    for power, gamma, steps in table_iv:
        found = analyse(HERE / "euclid_milgh.toml", constants={"M": 10**power})
        yield at_most(f"Table IV: gamma at M = 1e{power}", gamma, found.norm / 10**power, " M")
        yield at_most(f"Table IV: iterations at M = 1e{power}", steps, found.max_steps or sympy.oo)


def euclid_modular() -> Iterator[Row]:
    callee, caller = (analyse(HERE / f"euclid_{part}.toml") for part in ("callee", "caller"))
    yield shown("the division is bounded and ends, with 0 <= r <= dr - 1", callee.proved)
    checks = [
        ("sigma 7 at (1, 0)", callee, "F2", (q + r) ** 2 - M**2, {"subtract": (1, 0)}),
        (
            "sigma 8 at (1, 1), with M for Z",
            callee,
            "F2",
            2 * r - 11 * q - 6 * M,
            {"subtract": (1, 1)},
        ),
        ("sigma 9 at (1, 1)", caller, "L2", Y * M - M**2, {"call": (1, 1)}),
    ]
    for name, found, node, sigma, rates in checks:
        yield shown(name, not found.unproved_edges({node: sigma}, rates), "an invariant")
    yield shown("main is bounded and ends, from that summary alone", caller.proved)
    yield steps_within("main's iterations", M**2, caller)


def euclid_in_c() -> Iterator[Row]:
    for name, inline in (("modular", False), ("global", True)):
        result = modular.verify(HERE.parent / "gcd", cache=False, inline=inline)
        yield shown(f"projects/gcd, {name}", result.verdict == "proved")


def filtering() -> Iterator[Row]:
    table_v = {
        (0, "real"): (884.95, 373.11),
        (0, "float64"): (884.96, 373.12),
        (0, "float32"): (884.96, 373.12),
        (20, "real"): (1400.95, 609.83),
        (20, "float64"): (1402.81, 609.83),
        (20, "float32"): (1402.87, 609.83),
    }
    for (noise, arithmetic), (first, second) in table_v.items():
        settings = {"constants": {"B": noise}, "arithmetic": {"format": arithmetic}}
        case = f"B = {noise}, {arithmetic}"
        one = {"families": ["polynomial"]}
        found = analyse(HERE / "filter.toml", prove={"bounds": []}, search=one, **settings)
        yield at_most(f"Table V: Method I, {case}", first, found.norm)
        found = analyse(HERE / "filter.toml", prove={"norm": []}, **settings)
        largest = max(abs(end) for name in found.outcome.model.bounds for end in found.bound(name))
        yield at_most(f"Table V: Method II, {case}", second, largest)


def constants() -> Iterator[Row]:
    pi = Q(314159266, 10**8)

    def row(what: str, paper: float, error: Q) -> Row:
        return at_most(what, paper, sympy.Rational(int(error.numerator), int(error.denominator)))

    for order, errors in (("linear", (0.571, 3.142)), ("cubic", (0.076, 2.027))):
        for (name, reach), paper in zip((("pi/2", pi / 2), ("pi", pi)), errors, strict=True):
            yield row(
                f"{order} sin within {name}", paper, abstractions.taylor("sin", order, reach).error
            )
    lines = [(ARGUMENT * Q(9, 10), Q(0), Q(4, 5)), ((ARGUMENT + 1) * Q(2, 5), Q(4, 5), pi / 2)]
    yield row("its two lines for sin", 0.06, max(abstractions.wave_error("sin", *x) for x in lines))
    yield row("float32 error within 1e6", 0.12, abstractions.floating("float32", Q(10**6)).error)
    yield row(
        "float64 error within 1e10", 2.3e-6, abstractions.floating("float64", Q(10**10)).error
    )


STUDIES: dict[str, Callable[[], Iterator[Row]]] = {
    "division": division,
    "turn-rate": turn_rate,
    "matrix-vector": matrix_vector,
    "euclid": euclid,
    "euclid-milgh": euclid_milgh,
    "euclid-modular": euclid_modular,
    "euclid-in-c": euclid_in_c,
    "filter": filtering,
    "abstractions": constants,
}


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in STUDIES]:
        print(f"no study {unknown[0]}; there are {', '.join(STUDIES)}", file=sys.stderr)
        return 2
    worse = 0
    for name in names or STUDIES:
        print(f"\n{name:<72}{'paper':<16}ours")
        for row in STUDIES[name]():
            worse += not row.good
            mark = "" if row.good else "WORSE"
            print(f"{mark:<6}{row.what:<66}{row.paper:<16}{row.ours}", flush=True)
    print(f"\n{worse} worse than the paper")
    return 1 if worse else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
