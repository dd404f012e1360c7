"""Calls: of functions with summaries, of the C library, of outside code, and recursive ones."""

from __future__ import annotations

import functools

from modular.check.base import integers, library, memory
from modular.check.base.activation import Activation, Dead
from modular.check.base.expressions import operand, pointer
from modular.check.base.narrowing import narrow
from modular.check.base.protocol import (
    Call,
    Callee,
    CalleeOf,
    Context,
    Parameter,
    Reach,
    Summary,
    TargetsOf,
)
from modular.check.base.state import State, joined
from modular.check.base.values import (
    AMBIENT,
    HUGE,
    INTEGERS,
    STACK,
    UNSET,
    Content,
    Floats,
    Ints,
    Partial,
    Pointers,
    Value,
    anything,
    clipped,
    content_of,
    join,
    on_stack,
    parts_of,
    point,
)
from modular.check.core.function_result import Loop
from modular.ir import instructions as ir
from modular.models.calls.dispatch import Unmodelled, plain_name
from modular.models.libc.builtins import Misused, is_builtin
from modular.models.memory.objects import is_object
from modular.models.transfer import load_store
from summaries.context import ANYWHERE, CODE, FOREIGN
from summaries.types import Float, Int, Pointer

RETRIES = 3
"""How often a callee is asked again, with the cells that it turned out to read."""
CALL_WORK = 20
"""What asking for a summary counts as, in instructions."""
BEFORE_START = "a pointer argument may be before the start of its object"
RECURSIVE = "this recursion may not end"


def _external(cx: Activation, state: State, step: ir.Call, name: str, values: list[Value]) -> None:
    cx.log.externals.add((step.site, name))
    targets = {t for value in values if isinstance(value, Pointers) for t, _ in value.targets}
    cx.clobber(state, Reach.ADDRESSED if ANYWHERE in targets else Reach.ESCAPED)
    if step.result is not None:
        cx.havoc(state, step.result, FOREIGN)


def _builtin(cx: Activation, state: State, step: ir.Call, name: str, values: list[Value]) -> None:
    try:
        result = library.call(cx, state, step, name, values)
    except Misused:
        raise Unmodelled(f"{plain_name(name)} is called with arguments of other types") from None
    if step.result is not None:
        type = cx.locals[step.result].layout.leaves[0].type
        if not isinstance(result, {Int: Ints, Float: Floats, Pointer: Pointers}[type.__class__]):
            raise Unmodelled(f"{plain_name(name)} is declared with another result type")
        cx.assign(state, step.result, memory.seen_as(result, type))


def _not_before_start(cx: Activation, value: Pointers, site: int) -> Pointers:
    kept = []
    for target, offsets in value.targets:
        if target in (ANYWHERE, FOREIGN) and cx.backs:
            cx.fail(site, "index", BEFORE_START)
        elif target in (ANYWHERE, FOREIGN):
            cx.doubt(site, "index")
        elif is_object(target) and offsets.lo < 0:
            if not cx.fail(site, "index", BEFORE_START):
                return Pointers(((ANYWHERE, INTEGERS),), value.null)
            if (inside := clipped(offsets, 0, HUGE)) is None:
                continue
            offsets = inside
        kept.append((target, offsets))
    if not kept and not value.null:
        raise Dead
    return Pointers(tuple(kept), value.null)


def _passed(
    cx: Activation,
    state: State,
    step: ir.Call,
    argument: ir.Argument,
    value: Value,
    parameter: Parameter,
    cells: dict[str, Content],
) -> Value | None:
    """An argument as its parameter has it. A struct goes into `cells`."""
    type = parameter.type
    if argument.layout is not None:
        assert isinstance(value, Pointers)
        source = memory.blocks(cx, value, point(parameter.size), step.site)
        if argument.layout.size != parameter.size or type is not None:
            raise Unmodelled("a struct that is not modelled is passed by value")
        for piece in cx.pieces(parameter.object):
            cells[piece.cell] = memory.copied(cx, state, source, piece, step.site)
        return None
    if isinstance(value, Pointers) and isinstance(type, Pointer):
        return _not_before_start(cx, value, step.site)
    if type is not None and argument.type == type:
        return value
    if isinstance(argument.type, Int) and isinstance(type, Int) and argument.type.size >= type.size:
        assert isinstance(value, Ints)
        return integers.wrap(value, type)
    raise Unmodelled("an argument's type is not that of its parameter")


def _recurse(
    cx: Activation,
    state: State,
    step: ir.Call,
    name: str,
    callee: Callee,
    cells: dict[str, Content],
) -> None:
    """The callee is analysed apart, for any call. It may write all that its cycle can."""
    cx.log.calls[Call(step.site, name, Context(root="recursion"))] = None
    cx.log.loop(Loop(step.site, "unknown", recursion=True))
    cx.fail(step.site, "termination", RECURSIVE)
    if any(isinstance(content, Partial) for content in cells.values()):
        cx.log.strays = True
        cx.fail(step.site, "uninitialized", load_store.UNSET)
    cx.clobber(state, Reach.EVERYTHING if "index" in cx.ignored else Reach.ADDRESSED)
    for piece in (piece for written in callee.writes for piece in cx.pieces(written)):
        cx.write(state, piece.cell, anything(piece.type), True)
    if step.result is not None:
        cx.havoc(state, step.result)


def _summary(
    cx: Activation,
    state: State,
    name: str,
    arguments: tuple[Value | None, ...],
    cells: dict[str, Content],
) -> tuple[Context, Summary]:
    """Adds to `cells` those that the state knows and that the callee reads."""
    known, environment = state.memory, cx.environment
    key = name, tuple(t for a in arguments if isinstance(a, Pointers) for t, _ in a.targets)
    wanted: set[str] = set()
    if known:
        if key not in cx.footprints:
            cx.footprints[key] = environment.footprint(*key)
        wanted = known.keys() & cx.footprints[key]
        if lent := tuple(f"{target}|" for target in key[1] if target.startswith(STACK)):
            wanted.update(cell for cell in known if cell.startswith(lent))
    for _ in range(RETRIES):
        cells |= {cell: cx.explicit(cell, known[cell]) for cell in wanted}
        context = Context(arguments, tuple(sorted(cells.items())))
        summary = environment.summary(name, context)
        cx.work += CALL_WORK
        if not (wanted := (known.keys() & summary.reads) - cells.keys()):
            break
        cx.footprints[key] |= wanted
    return context, summary


def _show_reads(
    cx: Activation, state: State, reads: frozenset[str], passed: dict[str, Content]
) -> None:
    """What the callee has taken from the invariants, they must cover."""
    known = state.memory.keys() & reads
    own = reads & cx.own_cells
    for cell in sorted(known | own):
        if cell not in passed and (cell in own or cx.mentioned(cell)):
            cx.publish(cell, state.memory.get(cell, AMBIENT))
    cx.log.reads |= reads.difference(state.killed, own, [c for c in known if state.settles(c)])


def _apply(cx: Activation, state: State, summary: Summary, result: str) -> dict[str, Content]:
    """Gives the outputs that are cells of the callee's `result`."""
    known = state.memory
    if summary.clobbers:
        cx.clobber(state, summary.clobbers)
    killed = summary.killed
    if summary.shared:
        cx.log.shared |= summary.shared
        for cell in sorted(known.keys() & summary.shared):
            if cell in killed or not cx.mentioned(cell):
                del known[cell]
                continue
            killed = killed | {cell} if state.settles(cell) else killed
            known[cell] = join(known[cell], AMBIENT)
        for cell in state.links.keys() & summary.shared:
            del state.links[cell]
        cx.written |= summary.shared
    if not killed <= state.killed:
        state.killed |= killed
    returned = {}
    for cell, content in summary.outputs:
        if cell.startswith(result):
            returned[cell] = content
            continue
        value, unset, ambient = parts_of(content)
        if ambient and cell not in summary.killed:
            old = known.get(cell, AMBIENT)
            content = (
                old if value is None and not unset else join(old, content_of(value, unset, False))
            )
        known[cell] = content
        cx.written.add(cell)
        state.links.pop(cell, None)
    return returned


def _defined(
    cx: Activation, state: State, step: ir.Call, name: str, callee: Callee, values: list[Value]
) -> None:
    if callee.stored:
        cx.log.strays = True
        raise Unmodelled(f"only a refinement can use the stored summary of {plain_name(name)}")
    if len(values) < len(callee.parameters):
        raise Unmodelled(f"{plain_name(name)} is called with too few arguments")
    expected = cx.locals[step.result].layout.leaves if step.result else None
    if expected is not None and callee.result != tuple(
        (n.offset, n.type, n.dimensions) for n in expected
    ):
        raise Unmodelled(f"{plain_name(name)} is declared with another result type")
    cells: dict[str, Content] = {}
    given = zip(step.arguments, values, callee.parameters, strict=False)
    arguments = tuple(_passed(cx, state, step, *triple, cells) for triple in given)
    if callee.recursive:
        _recurse(cx, state, step, name, callee, cells)
    else:
        context, summary = _summary(cx, state, name, arguments, cells)
        cx.log.calls[Call(step.site, name, context)] = None
        if summary.reads:
            _show_reads(cx, state, summary.reads, cells)
        if not summary.returns:
            raise Dead
        result = on_stack(name, ir.RESULT)
        returned = _apply(cx, state, summary, f"{result}|")
        if step.result is not None and summary.result is not None:
            cx.assign(state, step.result, summary.result)
        elif step.result is not None:
            theirs = {(p.type, p.terms): returned.get(p.cell, UNSET) for p in cx.pieces(result)}
            for piece in cx.pieces(cx.prefix + step.result):
                cx.write(state, piece.cell, theirs[piece.type, piece.terms], True)
    if step.final:
        what = "the function is declared not to return, and may"
        cx.fail(step.site, "unsupported" if "contract" in cx.ignored else "contract", what)


def _invoke(cx: Activation, state: State, step: ir.Call, target: str, values: list[Value]) -> None:
    name = target.removeprefix(CODE)
    try:
        if target == FOREIGN:
            _external(cx, state, step, "a function given by its address", values)
        elif not target.startswith(CODE):
            raise Unmodelled("a call through a pointer whose targets are not known")
        elif callee := cx.ask(CalleeOf(cx.task.name, name), Callee | None):  # type: ignore[arg-type]
            _defined(cx, state, step, name, callee, values)
        elif is_builtin(name):
            _builtin(cx, state, step, name, values)
        else:
            _external(cx, state, step, name, values)
    except Unmodelled as reason:
        cx.unsupported(state, step.site, str(reason))
        if step.result is not None:
            cx.havoc(state, step.result)


def call(cx: Activation, state: State, step: ir.Call) -> State:
    """The state in which the call returns."""
    callee = pointer(cx, state, step.callee)
    values = [operand(cx, state, argument.value, step.site) for argument in step.arguments]
    targets = [target for target, _ in callee.targets]
    if callee.null and not cx.fail(step.site, "null", "the function pointer may be null"):
        targets.append(ANYWHERE)
    elif callee.null and targets:
        narrow(cx, state, step.callee, Pointers(callee.targets))
    if not all(target.startswith(CODE) for target in targets):
        possible = cx.ask(TargetsOf(cx.task.name, step.site), tuple[str, ...])
        targets = sorted({*targets, *(CODE + name for name in possible)})
    if len(targets) == 1:
        _invoke(cx, state, step, targets[0], values)
        return state
    after = []
    for target in targets:
        twin = state.copy()
        try:
            _invoke(cx, twin, step, target, values)
        except Dead:
            continue
        after.append(twin)
    if not after:
        raise Dead
    return functools.reduce(lambda a, b: joined(a, b, cx.locals, cx.mentioned), after)
