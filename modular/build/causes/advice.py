"""What a cause is, in words, and the one thing to do about it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from modular.build.causes.origins import Origin
from summaries.types import Pointer

_MOST_NAMED = 3


def listed(names: Iterable[str]) -> str:
    *first, last = list(dict.fromkeys(filter(None, names))) or [""]
    if len(first) >= _MOST_NAMED:
        first, last = first[:_MOST_NAMED], f"{len(first) + 1 - _MOST_NAMED} more"
    return f"{', '.join(first)} and {last}" if first else last


def worded(own: Sequence[Origin], outside: Sequence[Origin]) -> tuple[str, str]:
    """The message and the help for the origins of one cause. `outside` is all unseen code."""
    first, name = own[0], own[0].name
    match first.kind:
        case "input" | "function" | "contract" if isinstance(first.type, Pointer):
            return (
                f"{name or 'this input'} has no body, so it may return any pointer",
                "for the proof, give it a stub that returns the address of a static object",
            )
        case "input":
            return (
                f"{f'{name}()' if name else 'the input here'} may give any value",
                "give its range with __VERIFIER_assume(LOW <= x && x <= HIGH); or test the value",
            )
        case "function":
            return _of_function(own)
        case "contract" if first.part == "summary":
            return f"the stored summary of {name} allows too much", f"give the source of {name}"
        case "contract":
            return (
                f"the contract of {name} allows too much",
                "add an ensures with the real limits of what it gives, or test the value",
            )
        case "volatile":
            return (
                f"each read of {name} may give any value",
                "copy it to a local once, and test or clamp the copy",
            )
        case "parameter":
            return _of_parameters(own)
        case "variable" if first.part == "public":
            return f"the library's users may write anything to {name}", f"make {name} static"
        case "variable":
            return (
                f"{name} is not defined in these files, so it may hold anything",
                "add the file that defines it",
            )
        case "pointer":
            return (
                f"nothing is known of where {name} leads",
                "for the proof, put a stub in its place that points into the program",
            )
        case "null":
            return f"{name} may be null", "test it before it is used, or set it first"
        case "overwritten":
            writers = listed(origin.name for origin in outside)
            variables = listed(origin.part for origin in own)
            if not writers:
                return (
                    f"code that lyap does not see may write {variables}",
                    "make such variables static, and keep their addresses from that code",
                )
            return (
                f"a function with no body ({writers}) may write {variables}",
                "say what each writes with /*@ assigns \\nothing; */ before its prototype",
            )
        case "feedback":
            return (
                f"{name} is computed from its own earlier value, and may grow too far",
                f"clamp {name} where it is updated; in a filter, check the coefficients",
            )
        case "unset":
            return f"{name} may be read before it is set", "give it a value where it is declared"
        case "loop":
            return (
                f"no bound was found for this loop or recursion in {name}",
                "count the iterations, and leave at a fixed limit",
            )
        case "wait":
            return (
                f"this loop waits for {name or 'an input'}, and nothing says that the wait ends",
                "count the polls, and give up at a fixed limit",
            )
        case "unsupported":
            return (
                f"{name} is not modelled" if name else first.part or "a construct is not modelled",
                "write it in plain C, or leave its function out and give the prototype a contract",
            )
        case "budget":
            return (
                f"the analysis of {name} was not finished",
                "raise or drop --budget, --timeout and --memory"
                if first.part
                else f"split {name} into smaller functions",
            )
        case "check" if first.part:
            return (
                f"a fault in lyap kept this from being traced: {first.part}",
                "set LYAP_DEBUG=1 to see where",
            )
        case "check":
            return (
                f"no unknown value flows into this in {name}: it is a fault, or a proof is missing",
                "mend the code, or test the condition just before it; --effort deep may prove it",
            )


def _of_function(own: Sequence[Origin]) -> tuple[str, str]:
    name = own[0].name
    if all(origin.part == "argument" for origin in own):
        return (
            f"{name} has no body, so it may write anything through its arguments, or nothing",
            "write /*@ assigns *p; ensures LOW <= *p <= HIGH; */ before its prototype, "
            "where p is the parameter",
        )
    return (
        f"{name} has no body, so it may return anything",
        "write /*@ assigns \\nothing; ensures LOW <= \\result <= HIGH; */ before its prototype",
    )


def _of_parameters(own: Sequence[Origin]) -> tuple[str, str]:
    first, functions = own[0], listed(origin.name for origin in own)
    if functions != first.name:
        return (
            f"the callers of {functions} may pass anything",
            "add a main that calls them as the product does; or give each a /*@ requires ...; */",
        )
    parameters = listed(re.split(r"[.[]", origin.part)[0] for origin in own)
    message = f"the callers of {functions} may pass anything as {parameters}"
    if any(isinstance(origin.type, Pointer) for origin in own):
        return message, "add a main that sets its arguments up and calls it as the product does"
    clauses = [f"requires LOW <= {part} <= HIGH;" for part in dict.fromkeys(o.part for o in own)]
    shown = " ".join(clauses[:_MOST_NAMED] + ["..."] * (len(clauses) > _MOST_NAMED))
    each = ", for each element" if "[0]" in shown else ""
    return message, f"write /*@ {shown} */ before {functions}{each}"
