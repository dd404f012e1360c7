"""Shortens a list of printed preconditions, without weakening it.

Each path of a function gives its own clause, `premise && premise ==> conclusion`. So one conclusion
often stands under premises that together cover every case.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Container, Iterable, Iterator

_COMPARISON = re.compile(r"(.+) (<|<=|>|>=|==|!=) (.+)")
_OPPOSITE = {"<": ">=", "<=": ">", "==": "!=", ">=": "<", ">": "<=", "!=": "=="}
_FINITE = re.compile(r"\\is_finite\((.*)\)")
_MOST_CASES = 64

Premises = tuple[str, ...]


def folded(clauses: Iterable[str]) -> tuple[str, ...]:
    cases: dict[str, list[Premises]] = {}
    for clause in dict.fromkeys(clauses):
        *premise, conclusion = split(clause, " ==> ")
        if len(premise) != 1 or len(split(premise[0], " || ")) > 1:
            premise, conclusion = [], clause
        cases.setdefault(conclusion, []).append(tuple(*(split(p, " && ") for p in premise)))
    plain: set[str] = set()
    while True:
        cases = {conclusion: _merged(found, plain) for conclusion, found in cases.items()}
        now = {conclusion for conclusion, found in cases.items() if found == [()]}
        if now == plain:
            break
        plain = now
    implied = {part for conclusion in plain for part in _consequences(conclusion)}
    return tuple(
        f"{' && '.join(premises)} ==> {conclusion}" if premises else conclusion
        for conclusion, found in cases.items()
        if _canonical(conclusion) not in implied
        for premises in found
    )


def folded_needs(needs: str) -> str:
    """The same of what one check needs: a clause, or several that `&&` joins."""
    if split(needs, " ==> ", " || ")[1:]:
        return needs
    compound = re.compile(r"\(.* (==>|\|\|) .*\)")
    parts = (_unwrapped(p) if compound.fullmatch(p) else p for p in split(needs, " && "))
    clauses = folded(parts)
    return " && ".join(
        f"({c})" if clauses[1:] and split(c, " ==> ", " || ")[1:] else c for c in clauses
    )


def split(text: str, *operators: str) -> list[str]:
    """At the operators that stand outside all brackets."""
    parts, depth, start = [], 0, 0
    for match in re.finditer("|".join([r"[][()]", *map(re.escape, operators)]), text):
        if match[0] not in operators:
            depth += 1 if match[0] in "([" else -1
        elif not depth:
            parts.append(text[start : match.start()])
            start = match.end()
    return [*parts, text[start:]]


def _merged(cases: list[Premises], required: Container[str]) -> list[Premises]:
    """`A && B` or `A && !B` is `A`; and `A` or `A && B` is `A`."""
    cases = list(dict.fromkeys(tuple(p for p in case if not _asked(p, required)) for case in cases))
    while len(cases) <= _MOST_CASES:
        for first, second in itertools.permutations(cases, 2):
            own = [premise for premise in first if premise not in second]
            other = [premise for premise in second if premise not in first]
            if all(_follows(premise, second) for premise in own):
                cases = [case for case in cases if case != second]
                break
            if len(own) == len(other) == 1 and _cover(own[0], other[0], required):
                shared = tuple(premise for premise in first if premise not in own)
                cases = list(dict.fromkeys(shared if c in (first, second) else c for c in cases))
                break
            if len(own) == len(other) == 1 and (apart := _apart(own[0], other[0])):
                joint = tuple(apart if premise in own else premise for premise in first)
                return _merged([joint if c in (first, second) else c for c in cases], required)
        else:
            break
    return [()] if () in cases else cases


def _asked(premise: str, required: Container[str]) -> bool:
    """Whether a premise is a precondition in its own right."""
    return " != " in premise and premise in required


def _follows(premise: str, case: Premises) -> bool:
    term, _, constant = premise.partition(" != ")
    stronger = {f"{term} < {constant}", f"!({term} <= {constant})"}
    stronger |= {f"!\\is_finite({term})"} if constant == "0" else set()
    return not stronger.isdisjoint(case)


def _apart(below: str, above: str) -> str:
    """`x < c` or `!(x <= c)`, as a float's premises are written, is `x != c`."""
    term, less, constant = below.partition(" < ")
    return f"{term} != {constant}" if less and above == f"!({term} <= {constant})" else ""


def _cover(first: str, second: str, required: Container[str]) -> bool:
    """Whether one of two comparisons is meant to hold. Merging them can only ask for more."""
    one, other = _COMPARISON.fullmatch(first), _COMPARISON.fullmatch(second)
    if one is None or other is None or one[1] != other[1]:
        return False
    if {one[2], other[2]} == {"<", ">"}:
        return one[3] == other[3] and f"{one[1]} != {one[3]}" in required
    if (one[2], other[2]) == ("<=", ">=") and re.fullmatch(r"(-?\d+ ?){2}", f"{one[3]} {other[3]}"):
        return int(one[3]) + 1 == int(other[3])
    return _OPPOSITE[one[2]] == other[2] and _alike(one[3], other[3])


def _alike(first: str, second: str) -> bool:
    """The same term, or one number rounded up and down."""
    pair = [re.fullmatch(r"(-?[\d.]+)(e.*)?", text) for text in (first, second)]
    if pair[0] and pair[1] and pair[0][2] == pair[1][2] and not first.lstrip("-").isdigit():
        return math.isclose(float(pair[0][1]), float(pair[1][1]), rel_tol=2e-8)
    return first == second


def _unwrapped(term: str) -> str:
    while term.startswith("(") and term.endswith(")") and len(split(term, " ")) == 1:
        if re.match(r"\(\w+\).", term):
            break
        term = term[1:-1]
    return term


def _canonical(clause: str) -> str:
    finite = _FINITE.fullmatch(clause)
    return f"finite {_unwrapped(finite[1])}" if finite else clause


def _consequences(clause: str) -> Iterator[str]:
    """A valid pointer is not null, and a finite sum or product has finite operands."""
    if valid := re.fullmatch(r"\\valid\(([\w.>-]+)( \+ \(0 \.\. \d+\))?\)", clause):
        yield f"{valid[1]} != \\null"
    finite = _FINITE.fullmatch(clause)
    pending = [_unwrapped(finite[1])] if finite and len(split(clause, " ")) == 1 else []
    while pending:
        term = pending.pop()
        operands = split(term, " + ", " - ")
        operands = operands if operands[1:] else split(term, " * ")
        if len(split(term, " / ")) > 1:
            operands = [split(term, " / ")[0], ""] if operands == [term] else []
        for operand in map(_unwrapped, operands) if operands[1:] else ():
            yield f"finite {operand}"
            pending.append(operand)
