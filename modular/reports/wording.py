"""The phrases that all reports share."""

from __future__ import annotations

import decimal
import re
from collections.abc import Callable

from modular.build.verdicts.simplify_requires import folded_needs
from modular.results import Finding, Frame, FunctionResult, LoopResult, Range, Result

_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_DIGITS = 7
_LARGEST = 3.4e38
_INTEGER_LIMITS = (-(2**31), 2**31 - 1, -(2**63), 2**63 - 1)

KINDS = {
    "overflow": "Signed integer arithmetic stays within its type",
    "float-overflow": "A floating-point operation has a finite result",
    "conversion": "A floating-point value fits the integer type that it is converted to",
    "division": "A divisor is not zero",
    "shift": "A shift's count and operand are in range",
    "index": "An access stays within its object",
    "null": "A pointer that is used is not null",
    "uninitialized": "A value is set before it is used",
    "domain": "The argument of a mathematical function is in its domain",
    "assertion": "An assertion holds",
    "contract": "A written contract holds",
    "limit": "A variable stays within its --limit",
    "termination": "A loop or a recursion ends",
    "unsupported": "All of the code is modelled",
}
ORIGINS = {"contract": "its contract", "libc": "lyap's model", "stored": "its stored summary"}


def inert(text: str) -> str:
    """Source text and file names stay text: nothing in them reaches the terminal as a command."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def at(label: str) -> str:
    """A node of a graph model, as the place where an invariant holds."""
    return label if label.startswith("between") else f"at {label}"


def share_reached(result: Result) -> str:
    """Rounded down, so that 100% means all."""
    total = len(result.functions)
    reached = total - len(result.not_reached)
    share = f" ({100 * reached // total}%)" if total else ""
    return f"{reached} of {counted(total, 'function')} reached{share}"


def unstated(function: FunctionResult) -> list[str]:
    """Of the checks that it leaves to its callers under no condition that is printed."""
    lines = sorted({c.position.line for c in function.checks if c.lifted and not c.needs})
    if not lines:
        return []
    where = ", ".join([*map(str, lines[:6]), *["..."] * bool(lines[6:])])
    return [
        f"what the checks of line{'s' * bool(lines[1:])} {where} need, which is left to each "
        "caller: it is about private state, or too long to print"
    ]


def check_below(finding: Finding) -> Frame | None:
    """The check that a finding at a call stands for."""
    return next((frame for frame in reversed(finding.chain[1:]) if frame.position), None)


def explanation(finding: Finding, path: Callable[[str], str] = str) -> str:
    """What would rule the failure out, where the check is, and what was known."""
    end = check_below(finding)
    direct = end is None or end is finding.chain[1] or finding.kind == "termination"
    what = f"{'its' if direct else 'the'} {'loop' if finding.kind == 'termination' else 'check'}"
    where = (
        f"{what} at {path(end.position.file)}:{end.position.line}" if end and end.position else ""
    )
    if finding.needs:
        who = "it" if direct else finding.chain[1].function
        parts = [f"{who} needs {folded_needs(finding.needs)}" + (f" ({where})" if where else "")]
    else:
        parts = [f"see {where}"] if where else []
    return "; ".join(parts + ([f"here {finding.known}"] if finding.known else []))


def doubtful(function: FunctionResult) -> list[str]:
    """The callees whose summaries it uses, and that are not proved themselves."""
    return [support.name for support in function.rests_on if not support.proved]


def iterations(loop: LoopResult) -> str:
    if loop.termination != "proved":
        return "runs forever" if loop.termination == "forever" else "not proved to end"
    if loop.max_iterations is None:
        return "ends"
    noun = ("call" if loop.recursion else "iteration") + "s" * (loop.max_iterations != "1")
    differs = loop.count is not None and str(loop.count) != loop.max_iterations
    return f"at most {loop.max_iterations} {noun}" + (f" (here {loop.count})" if differs else "")


def number(value: float, up: bool) -> str:
    """An integer in full, and any other number to a few digits, rounded up or down."""
    if isinstance(value, int):
        return str(value)
    context = decimal.Context(_DIGITS, decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR)
    short = context.create_decimal(value).normalize()
    return f"{short:f}" if -5 < short.adjusted() < _DIGITS + 3 else f"{short:e}"


def interval(bounds: Range, outward: bool = True) -> str:
    low, high = bounds
    outward |= low == high
    return (
        f"[{'-inf' if low is None else number(low, not outward)}, "
        f"{'inf' if high is None else number(high, outward)}]"
    )


def telling_bounds(function: FunctionResult) -> dict[str, Range]:
    """Leaves out those that only repeat the limits of a wide type."""
    return {
        name: (low, high)
        for name, (low, high) in function.bounds.items()
        if name in function.tightened or not (_is_limit(low) and _is_limit(high))
    }


def _is_limit(side: float | None) -> bool:
    return side is None or abs(side) >= _LARGEST or side in _INTEGER_LIMITS


def reach(function: FunctionResult, variable: str) -> str:
    """What simulation reached of a tightened variable, and so how much slack may be left."""
    reached = function.reached.get(variable)
    if reached is None:
        return ""
    text = f"simulation reached {interval(reached, outward=False)}"
    sides = [abs(side) for side in (*function.bounds[variable], *reached) if side is not None]
    if len(sides) < 4 or not max(sides[2:]):
        return text
    slack = 100 * (max(sides[:2]) / max(sides[2:]) - 1)
    if slack <= 0:
        return f"{text}, so the bound is exact"
    amount = "under 0.01" if slack < 0.01 else f"{slack:.2g}" if slack < 10 else f"{slack:.0f}"
    return f"{text}; the bound is {amount}% above that peak" if slack < 1e6 else text
