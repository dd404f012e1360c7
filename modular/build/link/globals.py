"""What the whole program says of each global: constant, owned, escaped."""

from __future__ import annotations

from collections.abc import Iterable

from modular.build.link import call_graph
from modular.build.link.function_facts import Place
from modular.build.link.resolution import Symbols
from modular.build.link.whole_program import Flows
from modular.models.inputs.environment import Variable
from summaries.context import FOREIGN


def describe_variables(
    symbols: Symbols, flows: Flows, roots: Iterable[str], whole: bool
) -> tuple[dict[str, Variable], dict[str, list[str]]]:
    """Each global, and the reachable functions that mention it.

    Unless the program is `whole`, files that are not given may name what is not private.
    """
    mentioners = call_graph.reverse(
        {function: flows.mentioned(function) for function in flows.calls}
    )
    written: set[str] = set()
    addressed: set[str] = set().union(*flows.holds.values())
    for definition in symbols.functions.values():
        written.update(definition.facts.written)
        addressed.update(definition.facts.passed)
    chains = call_graph.dominators(flows.calls, roots)
    users = _pointer_users(symbols, flows)
    holders = call_graph.reverse(flows.holds)
    variables = {}
    for name, declared in symbols.globals.items():
        private = not name.startswith("::")
        exposed = ("", name) in flows.exposure.objects
        in_view = (private or whole) and not exposed and declared.initial is not None
        untouched = in_view and name not in written and name not in addressed
        volatile = any(leaf.volatile for leaf in declared.layout.leaves)
        constant = (declared.constant or untouched) and not volatile
        owners: tuple[str, ...] = ()
        if in_view and not constant and name in mentioners:
            accessors = set(mentioners[name])
            for holder in call_graph.reach(holders, [name]) if name in addressed else ():
                accessors.update(users.get(flows.pointers.target("", Place(holder)), ()))
            owners = tuple(f for f in _common(chains, accessors) if f not in flows.cycles)
        variables[name] = Variable(
            declared.layout,
            constant=constant,
            owners=owners,
            escaped=exposed and not constant,
            addressed=name in addressed or exposed or not (private or whole),
            private=private,
            incomplete=declared.incomplete,
        )
    return variables, mentioners


def _pointer_users(symbols: Symbols, flows: Flows) -> dict[int, set[str]]:
    """For each class to which a pointer is kept, the functions that use or pass on a loaded one.

    A function that only uses its parameter runs within the caller that got hold of the pointer.
    """
    kept = flows.kept()
    users: dict[int, set[str]] = {}
    for function in flows.calls if kept else ():
        facts = symbols.functions[function].facts
        places = [access.place for access in facts.accesses]
        places += [o for call in facts.calls for passed in call.arguments for o in passed.origins]
        for place in places:
            given = place.depth == 1 and place.base in facts.pointers
            if place.depth and not given and place.base != FOREIGN:
                target = flows.pointers.target(function, place)
                if target in kept:
                    users.setdefault(target, set()).add(function)
    return users


def _common(chains: dict[str, tuple[str, ...]], functions: set[str]) -> tuple[str, ...]:
    """The dominators that the functions share: the common end of their chains."""
    first, *others = (chains[function] for function in functions)
    for chain in others:
        shared = set(chain)
        first = tuple(function for function in first if function in shared)
    return first
