"""Where runs start: entry points, a library's public functions, and callbacks."""

from __future__ import annotations

from collections.abc import Container, Sequence

from msgspec.structs import replace

from modular.check.core.function_result import Root
from modular.ir import instructions as ir
from modular.models.inputs.environment import Environment, Signature
from modular.models.memory.objects import VIEW_MARK, parse_symbol
from summaries.context import FOREIGN, Aim, Context, View
from summaries.summary import Outcome, Summary
from summaries.types import Int, Layout, Leaf, Pointer

DRIVER = "<library>"
MAX_VIEWS = 24
_BEHIND_POINTERS = "<pointers>"
_INT = Int(4, 32, True)


def _context(signature: Signature, initialised: bool = True, escaped: bool = False) -> Context:
    """Each pointer that the function is given, or finds through one, has an object of its own."""
    views: dict[str, View] = {}
    aims: dict[str, Aim] = {}
    pending = list(signature.parameters)
    for name, layout in pending:
        for number, leaf in enumerate(layout.leaves):
            if not isinstance(leaf.type, Pointer):
                continue
            if (
                leaf.pointee is None
                or not leaf.pointee.size
                or leaf.dimensions
                or len(views) >= MAX_VIEWS
            ):
                aims[f"{name}|{number}"] = Aim((FOREIGN,), 1)
                continue
            view = f"{VIEW_MARK}{len(views)}"
            views[view], aims[f"{name}|{number}"] = (
                View(leaf.pointee, initialised, escaped),
                Aim((view,)),
            )
            pending.append((view, leaf.pointee))
    return Context(views=views, aims=aims)


def general_contexts(name: str, environment: Environment) -> tuple[Context, ...]:
    """The context of an ordinary call, and then those that cover the less ordinary ones."""
    signature = environment.signature(name)
    if signature is None:
        return (Context(),)
    usual = _context(signature)
    others = (
        _context(signature, False),
        _context(signature, False, True),
        _context(signature, True, True),
    )
    return (usual, *others) if usual.views else (usual,)


def _private_state(summary: Summary, environment: Environment) -> set[str]:
    """The private globals that a function exposes."""
    names = {parse_symbol(read).object for read in summary.reads}
    ends = (stage.end for stage in summary.stages if isinstance(stage.end, Outcome))
    names |= {effect.object for end in ends for effect in end.effects}
    return {
        n
        for n in sorted(names)
        if "::" in n and (v := environment.variable(n)).private and not v.constant
    }


def _states(
    names: Sequence[str], stateful: Container[str], environment: Environment
) -> dict[str, set[str]]:
    """The private state that each function may share with the others.

    A general summary does not show what is reached through a private pointer. So all that use such
    a pointer share one state, which takes in what they name of the others'. Nor does a summary
    that is not complete show all that may be written.
    """
    states, partial = {}, set()
    for name in names:
        context = general_contexts(name, environment)[0]
        summary = environment.summary(name, context) if name in stateful else None
        states[name] = _private_state(summary, environment) if summary else set()
        partial.update([name] if summary is not None and not summary.complete else [])
    exposed = sorted(set().union(*states.values()))
    for name, state in states.items():
        signature = environment.signature(name)
        pointers = map(environment.variable, signature.pointers if signature else ())
        behind = any(variable.private and not variable.constant for variable in pointers)
        if behind or name in partial:
            state.update(variable for variable in exposed if environment.names(name, variable))
        state.update([_BEHIND_POINTERS] if behind and (state or name in partial) else [])
    return states


def _driver(names: Sequence[str], environment: Environment) -> tuple[ir.Function, Context]:
    """for (;;) { the outside world changes; any one of the functions is called, with anything }"""
    flag = ir.Local(Layout(4, (Leaf("", 0, _INT),)), True)
    locals = {"choice": flag}
    given: list[tuple[str, Layout]] = []
    blocks = [
        ir.Block((), ir.Jump(1)),
        ir.Block((ir.Iterate(0), ir.Clobber(None, None, 0), ir.Havoc("choice", 0)), ir.Jump(2)),
    ]
    for number, name in enumerate(names):
        signature = environment.signature(name)
        assert signature is not None
        steps: list[ir.Instruction] = []
        arguments = []
        for parameter, layout in signature.parameters:
            local, leaf = f"{parameter}.{number}", layout.leaves[0] if layout.leaves else None
            scalar = len(layout.leaves) == 1 and leaf is not None and not leaf.path
            locals[local] = ir.Local(layout, scalar)
            if any(isinstance(each.type, Pointer) for each in layout.leaves) and scalar:
                given.append((local, layout))
            steps.append(ir.Havoc(local, 0))
            if scalar and leaf is not None:
                arguments.append(ir.Argument(ir.Read(local, 0), leaf.type))
            else:
                arguments.append(ir.Argument(ir.Address(local), layout=layout))
        steps.append(ir.Call(ir.FunctionAddress(name), tuple(arguments), None, number + 1))
        chosen = ir.Compare("<=", _INT, ir.Read("choice", 0), ir.IntConstant(number))
        here = len(blocks)
        last = number + 1 == len(names)
        blocks.append(
            ir.Block((), ir.Jump(here + 1) if last else ir.Branch(chosen, here + 1, here + 2))
        )
        blocks.append(ir.Block(tuple(steps), ir.Jump(1)))
    context = _context(Signature(tuple(given)))
    function = ir.Function(tuple(name for name, _ in given), locals, tuple(blocks))
    return function, replace(context, effort="entry")


def find_roots(
    entries: Sequence[str],
    public: Sequence[str],
    callbacks: Sequence[str],
    stateful: Container[str],
    environment: Environment,
) -> tuple[Root, ...]:
    """Public functions that share private state are called by one driver, in any order.

    Only those that are `stateful` can name any.
    """
    roots = []
    for name in entries:
        roots.append(Root(name, replace(general_contexts(name, environment)[0], effort="entry")))
    groups: list[tuple[set[str], list[str]]] = []
    outer = [*public, *(name for name in callbacks if name not in public)]
    for name, state in _states(outer, () if entries else stateful, environment).items():
        context = general_contexts(name, environment)[0]
        if entries or not state:
            roots.append(Root(name, replace(context, effort="public"), waives=name in public))
            continue
        sharing = [group for group in groups if group[0] & state]
        groups = [group for group in groups if not group[0] & state]
        groups.append(
            (state.union(*(g[0] for g in sharing)), [n for g in sharing for n in g[1]] + [name])
        )
    for _, names in groups:
        function, context = _driver(sorted(names), environment)
        roots.append(Root(f"{DRIVER}{sorted(names)[0]}", context, function))
    return tuple(roots)
