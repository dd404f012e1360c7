"""Turns the tables of a model file into edges and violations."""

from __future__ import annotations

import keyword
from collections.abc import Mapping, Sequence

from modular.models.handwritten import abstractions, milgh, milm
from modular.models.handwritten.abstractions import Arithmetic
from modular.models.handwritten.edge_cases import Path, integral
from modular.models.handwritten.expression_parser import MAX_CASES, Reader, Value, polynomial
from modular.models.handwritten.spec import (
    FAMILIES,
    Kind,
    NamedEdge,
    Property,
    Search,
    Violation,
)
from modular.models.handwritten.toml_tables import Entry
from summaries.model import ENTRY, Edge
from summaries.polynomial import Polynomial, constant, variable
from summaries.rates import Rate
from summaries.rational import EVERYTHING, INF, ONE, ZERO, Bound, Interval, Q
from summaries.system import Constraint, System

LABEL = ("F", "H", "nw", "nv")
_INPUTS = ("inputs", "integers", "signs", "passport")


class Builder:
    """Holds the declarations, and collects edges and properties as their tables are read."""

    def __init__(self, document: Entry) -> None:
        self.document = document
        self.constants: dict[str, Value] = {}
        self.taken: set[str] = set()
        for name, entry in document["constants"].table().items():
            self.constants[self.declared(Entry(entry.key, name))] = self.constant(entry)
        self.variables = tuple(map(self.declared, document["variables"].items()))
        self.parameters = tuple(map(self.declared, document["parameters"].items()))
        self.state = self.variables + self.parameters
        if not self.variables:
            raise document["variables"].error("a model needs at least one variable")
        integers = frozenset(e.choice(self.state) for e in document["integers"].items())
        self.anywhere = Path(System(dict.fromkeys(self.state, EVERYTHING), integers))
        self.arithmetic = self.read_arithmetic(document["arithmetic"])
        self.edges: list[Edge] = []
        self.violations: list[Violation] = []
        self.properties: dict[Property, None] = {}

    def identifier(self, entry: Entry) -> str:
        name = entry.of(str)
        if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name):
            raise entry.error(f"{name!r} cannot be a name")
        if name in self.taken:
            raise entry.error(f"{name} is declared twice")
        return name

    def declared(self, entry: Entry) -> str:
        self.taken.add(name := self.identifier(entry))
        return name

    def polynomial(self, entry: Entry, names: Sequence[str] = ()) -> Polynomial:
        with entry.blamed():
            return polynomial(entry.text(), names, self.constants)

    def number(self, entry: Entry, default: Q | None = None, least: Bound = -INF) -> Q:
        value = self.polynomial(entry).offset if entry or default is None else default
        if value < least:
            raise entry.error(f"expected at least {least}")
        return value

    def positive(self, entry: Entry, default: Q | None = None) -> Q:
        if (value := self.number(entry, default)) <= 0:
            raise entry.error("expected a positive number")
        return value

    def constant(self, entry: Entry) -> Value:
        if isinstance(entry.value, list | tuple):
            return tuple(map(self.constant, entry.items()))
        return constant(self.number(entry))

    def interval(self, entry: Entry) -> Interval:
        ends = {"inf": INF, "Infinity": INF, "-inf": -INF, "-Infinity": -INF}
        bounds = [ends.get(e.text()) or self.number(e) for e in entry.items()]
        if len(bounds) != 2 or bounds[0] > bounds[1] or bounds[0] == INF or bounds[1] == -INF:
            raise entry.error("expected [low, high], with low <= high")
        return Interval(*bounds)

    def read_arithmetic(self, entry: Entry) -> Arithmetic | None:
        entry.table("format", "range", "bits")
        name = entry["format"].choice(
            ("real", "fixed", *abstractions.FLOATS), None if entry else "real"
        )
        if name == "real":
            return None
        reach = self.positive(entry["range"])
        if name == "fixed":
            if not 2 <= entry["bits"].of(int) <= 128:
                raise entry["bits"].error("expected 2 to 128")
            return abstractions.fixed(entry["bits"].of(int), reach)
        if reach > abstractions.largest_float(name):
            raise entry["range"].error(f"it is beyond the largest {name}")
        return abstractions.floating(name, reach)

    def claim(self, prop: Property, source: str, systems: Sequence[System]) -> None:
        self.properties[prop] = None
        self.violations += [Violation(source, system, property=prop) for system in systems]

    def faults(self, reader: Reader, source: str, where: str) -> None:
        for kind, text, system in reader.faults:
            self.claim(Property(kind, where, text), source, [system])

    def narrowed(self, reader: Reader, paths: list[Path], conditions: Entry) -> list[Path]:
        for entry in conditions.items():
            with entry.blamed():
                paths = [q for p in paths for q in reader.condition(entry.of(str), p)]
            if len(paths) > MAX_CASES:
                raise entry.error(f"there are more than {MAX_CASES} cases")
        return paths

    def starts(self, source: str) -> list[Path]:
        if source != ENTRY:
            return [self.anywhere]
        reader = Reader(self.state, self.constants)
        paths = self.narrowed(reader, [self.anywhere], self.document["initial"])
        self.faults(reader, ENTRY, ENTRY)
        return paths

    def passports(
        self, entry: Entry, source: str, arithmetic: Arithmetic | None
    ) -> tuple[Reader, list[Path]]:
        """The cases of an edge's or an unsafe set's passport, with its inputs declared."""
        inputs = {
            self.identifier(Entry(e.key, name)): self.interval(e)
            for name, e in entry["inputs"].table().items()
        }
        integers = [e.choice(list(inputs)) for e in entry["integers"].items()]
        signs = [self.identifier(e) for e in entry["signs"].items()]
        paths = self.starts(source)
        for name, interval in inputs.items():
            paths = [p.named(name, interval, name in integers) for p in paths]
        for name in signs:
            unit = Constraint(variable(name) ** 2 - 1, "==")
            paths = [q for p in paths for q in p.named(name, milm.CUBE, True).where(unit)]
        reader = Reader([*self.state, *inputs, *signs], self.constants, arithmetic, inputs)
        return reader, self.narrowed(reader, paths, entry["passport"])

    def rate(self, entry: Entry) -> Rate | None:
        if not (entry["theta"] or entry["mu"]):
            return None
        return Rate(self.number(entry["theta"], ONE, ZERO), self.number(entry["mu"], ZERO, ZERO))

    def edge(self, entry: Entry, form: str) -> None:
        labelled = any(entry[key] for key in LABEL)
        own = LABEL if labelled else (*_INPUTS, "transition")
        entry.table("from", "to", "name", "theta", "mu", *own)
        source, target = entry["from"].of(str), entry["to"].of(str)
        if target == ENTRY:
            raise entry["to"].error("no edge leads to the entry")
        name, rate = entry["name"].of(str, f"{source} -> {target}"), self.rate(entry)
        if labelled:
            if form != "milgh" or self.anywhere.system.integers:
                raise entry["F"].error('matrices on an edge need kind = "milgh", and no integers')
            passport, transition = milm.as_piece(self.label(entry, "H"), self.scales())
            for path in self.starts(source):
                stated = path.system
                joined = System(
                    {**stated.box, **passport.box},
                    stated.integers | passport.integers,
                    stated.constraints + passport.constraints,
                )
                self.edges.append(NamedEdge(source, target, joined, transition, name, rate))
            return
        reader, paths = self.passports(entry, source, self.arithmetic)
        cases = [(path, {n: variable(n) for n in self.state}) for path in paths]
        for changed, formula in entry["transition"].table(*self.variables).items():
            with formula.blamed():
                cases = [
                    (after, done | {changed: value})
                    for path, done in cases
                    for after, value in reader.value(formula.text(), path)
                ]
            if len(cases) > MAX_CASES:
                raise formula.error(f"the edge has more than {MAX_CASES} cases")
            for path, done in cases if changed in self.anywhere.system.integers else ():
                if not integral(done[changed], path.system.integers):
                    raise formula.error(f"{changed} is an integer, and this value need not be")
        self.edges += [NamedEdge(source, target, p.system, done, name, rate) for p, done in cases]
        self.faults(reader, source, name)

    def scales(self) -> dict[str, Q]:
        entry = self.document["scale"]
        if isinstance(entry.value, Mapping):
            entry.table(*self.state)
            return {name: self.positive(entry[name]) for name in self.state}
        return dict.fromkeys(self.state, self.positive(entry, ONE))

    def matrix(self, entry: Entry, width: int) -> milm.Matrix:
        for row in entry.items():
            if len(row.items()) != width:
                raise row.error(f"expected {width} entries")
        return tuple(tuple(map(self.number, row.items())) for row in entry.items())

    def label(self, entry: Entry, passport: str) -> milm.Label:
        counts = [entry[key].of(int, 0) for key in ("nw", "nv")]
        if min(counts) < 0:
            raise entry["nw" if counts[0] < 0 else "nv"].error("expected at least 0")
        width = len(self.state) + sum(counts) + 1
        transition = self.matrix(entry["F"], width)
        if len(transition) != len(self.state):
            raise entry["F"].error(f"expected {len(self.state)} rows, one for each variable")
        return milm.Label(transition, self.matrix(entry[passport], width), *counts)

    def matrices(self) -> None:
        """A MILM as the paper writes it: F, H, and either H0 or the points X0."""
        document, scales = self.document, self.scales()
        for key in ("edges", "integers", "initial", "parameters", "arithmetic"):
            if document[key]:
                raise document[key].error("a MILM that is given by its matrices has no such key")
        if bool(document["H0"]) == bool(document["X0"]):
            raise document["H0"].error("give the initial states by either H0 or X0")
        if document["H0"]:
            passport = milm.as_piece(self.label(document, "H0"), scales)[0]
            self.edges.append(Edge(ENTRY, milgh.LOOP, passport, {n: variable(n) for n in scales}))
        for point in self.matrix(document["X0"], len(scales)):
            values = {n: constant(x * s) for (n, s), x in zip(scales.items(), point, strict=True)}
            self.edges.append(Edge(ENTRY, milgh.LOOP, self.anywhere.system, values))
        passport, transition = milm.as_piece(self.label(document, "H"), scales)
        self.edges.append(NamedEdge(milgh.LOOP, milgh.LOOP, passport, transition, "step"))

    def assertion(self, kind: Kind, entry: Entry, node: str, where: str) -> None:
        reader = Reader(self.state, self.constants)
        with entry.blamed():
            failing = [
                q for p in self.starts(node) for q in reader.condition(entry.of(str), p, False)
            ]
        self.claim(Property(kind, where, entry.of(str)), node, [p.system for p in failing])
        self.faults(reader, node, where)

    def node(self, name: str, entry: Entry) -> tuple[Constraint, ...]:
        """Adds the node's properties, and returns its hints."""
        entry.table("assert", "invariant", "dead")
        for condition in entry["assert"].items():
            self.assertion("assertion", condition, name, name)
        if entry["dead"].of(bool, False):
            self.claim(Property("dead", name, "never reached"), name, [self.anywhere.system])
        hints: list[Constraint] = []
        for condition in entry["invariant"].items():
            self.assertion("invariant", condition, name, name)
            cases = Reader(self.state, self.constants).condition(condition.of(str), self.anywhere)
            hints += cases[0].system.constraints if len(cases) == 1 else ()
        closed = (Constraint(c.polynomial, "==" if c.relation == "==" else ">=") for c in hints)
        return tuple(c for c in closed if c.polynomial.over(self.state))

    def unsafe(self, entry: Entry, nodes: Sequence[str]) -> None:
        entry.table("at", "name", *_INPUTS)
        node = entry["at"].choice([ENTRY, *nodes])
        reader, paths = self.passports(entry, node, None)
        stated = " and ".join(e.of(str) for e in entry["passport"].items())
        text = entry["name"].of(str, f"never {stated}")
        self.claim(Property("unsafe", node, text), node, [p.system for p in paths])
        self.faults(reader, node, node)

    def limit(
        self, kind: Kind, name: str, limit: Polynomial, text: str, nodes: Sequence[str]
    ) -> None:
        for node in nodes:
            sides = (Constraint(variable(name) * sign - limit, ">") for sign in (1, -1))
            failing = [q.system for side in sides for p in self.starts(node) for q in p.where(side)]
            self.claim(Property(kind, "every node", f"|{name}| <= {text}"), node, failing)

    def search(self) -> Search:
        entry = self.document["search"]
        entry.table("families", "degree", "theta", "gram")
        degree = entry["degree"].of(int, 2)
        if degree < 2 or degree % 2:
            raise entry["degree"].error("expected an even number, at least 2")
        side = entry["gram"].of(int, Search().gram)
        if side <= degree // 2:
            cause = f"degree {degree} needs Gram matrices of side {degree // 2 + 1} or more"
            raise entry["gram"].error(f"{cause}, and this allows {side}")
        families = tuple(e.choice(FAMILIES) for e in entry["families"].items())
        theta = self.number(entry["theta"], least=ZERO) if entry["theta"] else None
        return Search(families if entry["families"] else FAMILIES, degree, theta, side)
