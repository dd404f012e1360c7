"""Initialisers: braces and designators become a tree, and the tree becomes data or stores."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

from pycparser import c_ast

from modular.frontend.lower import (
    constants,
    declarators,
    expressions,
    lvalues,
    operators,
    sequencing,
    union_padding,
)
from modular.frontend.lower.bindings import Initial, Place, Ready, Symbol, Value
from modular.frontend.lower.cfg_builder import Access
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types import literals
from modular.frontend.types.ctype import (
    ArrayOf,
    Composite,
    CType,
    Integer,
    Member,
    Opaque,
    ScalarType,
    compatible,
    describe,
    innermost,
    size_of,
    unqualified,
)
from modular.ir import instructions as ir
from modular.ir.cfg import parts as ir_parts

MAX_ELEMENTS = 1 << 20
# An automatic object with more constant elements than this is copied from a constant global.
_STORES = 32
_ZEROS = (ir.IntConstant(0), ir.FloatConstant("0"), ir.Null())

# An expression, or the initialisers of an aggregate's parts by their numbers.
Tree: TypeAlias = "Node | dict[int, Tree]"


@dataclass
class _Cursor:
    """The next part of an aggregate to initialise."""

    type: CType
    parts: dict[int, Tree]
    index: int = 0

    def count(self) -> int:
        if isinstance(self.type, ArrayOf):
            return MAX_ELEMENTS + 1 if self.type.length is None else self.type.length
        assert isinstance(self.type, Composite)
        return len(self.type.definition.members or ())

    def put(self, tree: Tree) -> None:
        if _is_union(self.type):
            self.parts.clear()
        self.parts[self.index] = tree

    def descend(self) -> _Cursor:
        parts = self.parts.get(self.index)
        parts = parts if isinstance(parts, dict) else {}
        self.put(parts)
        return _Cursor(_part(self.type, self.index).type, parts)

    def advance(self) -> None:
        self.index = self.count() if _is_union(self.type) else self.index + 1


def _is_union(ctype: CType) -> bool:
    return isinstance(ctype, Composite) and ctype.definition.is_union


def _part(ctype: CType, index: int) -> Member:
    if isinstance(ctype, ArrayOf):
        return Member("", ctype.element, index * (size_of(ctype.element) or 0))
    assert isinstance(ctype, Composite) and ctype.definition.members is not None
    return ctype.definition.members[index]


def _is_string_for(ctype: CType, node: Node) -> bool:
    is_string = isinstance(node, c_ast.Constant) and node.type == "string"
    return is_string and isinstance(ctype, ArrayOf) and isinstance(ctype.element, Integer)


def resolve(cx: Context, ctype: CType, node: Node) -> tuple[CType, Tree]:
    """The type, with the length that the initialiser gives it, and the initialiser's tree."""
    if not isinstance(ctype, ArrayOf):
        operators.size(cx, ctype, node.coord)
    tree = _tree(cx, ctype, node)
    if isinstance(ctype, ArrayOf):
        if not isinstance(tree, dict) or ctype.variable:
            raise fault(node.coord, "invalid initialiser for an array")
        if ctype.length is None:
            ctype = replace(ctype, length=max(tree, default=-1) + 1)
    return ctype, tree


def _tree(cx: Context, ctype: CType, node: Node) -> Tree:
    if isinstance(node, c_ast.CompoundLiteral) and cx.constant and _is_whole(cx, ctype, node):
        node = node.init
    if _is_string_for(ctype, node):
        assert isinstance(ctype, ArrayOf)
        element, units = literals.string(node.value, cx.types)
        if size_of(element) != size_of(ctype.element):
            raise fault(node.coord, f"this string cannot initialise '{describe(ctype)}'")
        values = (Value(element, ir.IntConstant(unit)) for unit in [*units, 0][: ctype.length])
        return {index: Ready(value, node.coord) for index, value in enumerate(values)}
    if not isinstance(node, c_ast.InitList):
        return node
    if isinstance(ctype, Opaque) or not node.exprs:
        return {}
    if isinstance(ctype, ScalarType) or _is_string_for(ctype, node.exprs[0]):
        if isinstance(node.exprs[0], c_ast.NamedInitializer):
            raise fault(node.coord, "a scalar has no parts to designate")
        return _tree(cx, ctype, node.exprs[0])
    if not isinstance(ctype, ArrayOf | Composite):
        raise fault(node.coord, f"cannot initialise '{describe(ctype)}'")
    root = _Cursor(ctype, {})
    stack = [root]
    for item in node.exprs:
        if isinstance(item, c_ast.NamedInitializer):
            stack = _designate(cx, [root], item.name, item.expr)
        else:
            _assign(cx, stack, item)
    return root.parts


def _is_whole(cx: Context, ctype: CType, node: Node) -> bool:
    """Whether an expression initialises the whole of an aggregate and not its first scalar."""
    if isinstance(node, c_ast.Constant) or not isinstance(ctype, ArrayOf | Composite):
        return _is_string_for(ctype, node)
    if isinstance(ctype, ArrayOf):
        return False
    if isinstance(node, c_ast.CompoundLiteral):
        given = declarators.declared_type(cx, node.type)
    else:
        given = expressions.type_of(cx, node)
    return isinstance(given, Composite) and given.definition is ctype.definition


def _assign(cx: Context, stack: list[_Cursor], node: Node) -> None:
    """Gives the next part its initialiser, entering aggregates whose braces were left out."""
    while True:
        cursor = stack[-1]
        if cursor.index >= cursor.count():
            if len(stack) == 1:
                cx.unit.note(node.coord, "there are more initialisers than parts; gcc drops this")
                return
            stack.pop()
            stack[-1].advance()
            continue
        ctype = _part(cursor.type, cursor.index).type
        is_aggregate = isinstance(ctype, ArrayOf | Composite)
        if not is_aggregate or isinstance(node, c_ast.InitList) or _is_whole(cx, ctype, node):
            cursor.put(_tree(cx, ctype, node))
            cursor.advance()
            return
        stack.append(cursor.descend())
        if stack[-1].count() == 0:
            stack.pop()
            cursor.advance()
            return


def _designate(cx: Context, stack: list[_Cursor], path: list[Node], node: Node) -> list[_Cursor]:
    cursor, at = stack[-1], path[0].coord
    routes: Iterator[tuple[int, ...]]
    if isinstance(path[0], c_ast.ID):
        paths = cursor.type.definition.paths if isinstance(cursor.type, Composite) else {}
        if path[0].name not in paths:
            raise fault(at, f"'{describe(cursor.type)}' has no member '{path[0].name}'")
        routes = iter([paths[path[0].name]])
    else:
        low, high = constants.interval(cx, path[0].expr)
        if not isinstance(cursor.type, ArrayOf) or not 0 <= low <= high < cursor.count():
            raise fault(at, "the designator is outside the array")
        element = cursor.type.element
        scalars = (size_of(element) or 1) // (size_of(innermost(element)) or 1)
        if (high - low) * scalars >= MAX_ELEMENTS:
            raise fault(at, f"the range is over the limit of {MAX_ELEMENTS:,} elements")
        routes = ((index,) for index in range(low, high + 1))
    for route in routes:
        inner = list(stack)
        cursor.index = route[0]
        for index in route[1:]:
            inner.append(inner[-1].descend())
            inner[-1].index = index
        if len(path) > 1:
            inner = _designate(cx, [*inner, inner[-1].descend()], path[1:], node)
        else:
            _assign(cx, inner, node)
    return inner


def _leaves(part: Member, tree: Tree) -> Iterator[tuple[Member, Node]]:
    """Each expression with its place in the whole, in the order of the parts."""
    if not isinstance(tree, dict):
        yield part, tree
        return
    for index in sorted(tree):
        inner = _part(part.type, index)
        moved = Member("", inner.type, part.offset + inner.offset, inner.bits)
        yield from _leaves(moved, tree[index])


def _spare(ctype: CType, tree: Tree, offset: int) -> Iterator[union_padding.Span]:
    for index, inner in tree.items() if isinstance(tree, dict) else ():
        part = _part(ctype, index)
        if _is_union(ctype):
            yield from union_padding.outside(ctype, part, offset)
        yield from _spare(part.type, inner, offset + part.offset)


def _place(part: Member, address: ir.Expression) -> Place:
    return Place(part.type, operators.offset(address, part.offset), bits=part.bits)


def _overhangs(ctype: CType, leaves: list[tuple[Member, Node]]) -> bool:
    """Whether a flexible array member is given elements, which makes the object larger."""
    last = (ctype.definition.members or [])[-1:] if isinstance(ctype, Composite) else []
    if not last or size_of(last[0].type) is not None:
        return False
    return any(part.offset >= last[0].offset for part, _ in leaves)


def static_contents(cx: Context, symbol: Symbol, tree: Tree) -> Initial | None:
    """The scalars that are not zero. None if the values are constant but cannot be modelled."""
    entries = []
    leaves = list(_leaves(Member("", symbol.type, 0), tree))
    if _overhangs(symbol.type, leaves):
        symbol.unmodelled = "an initialised flexible array member"
        return None
    snapshot, known_references = cx.snapshot(), len(cx.references)
    known_recasts = len(cx.recasts)
    is_modelled = True
    first_access, first_reference = len(cx.accesses), len(cx.references)
    for part, node in leaves:
        value = lvalues.stored(
            cx, _place(part, ir.Null()), expressions.value_of(cx, node), node.coord
        )
        base, start = operators.split_address(value.expr)
        if isinstance(value.type, ScalarType) and operators.is_constant(value.expr):
            if value.expr not in _ZEROS:
                entries.append((part.offset, value.type.scalar, value.expr))
        elif isinstance(value.type, Composite) and (
            (contents := lvalues.constant_contents(cx, base)) is not None
        ):
            end = start + (size_of(value.type) or 0)
            shift = part.offset - start
            entries += [(at + shift, kind, v) for at, kind, v in contents if start <= at < end]
        else:
            is_modelled = False
        if len(entries) > MAX_ELEMENTS:
            raise fault(node.coord, f"the initialiser is over the limit of {MAX_ELEMENTS:,} values")
        if not _may_be_constant(cx, cx.accesses[first_access:], cx.references[first_reference:]):
            raise fault(node.coord, "the initialiser of a static object is not a constant")
        first_access, first_reference = len(cx.accesses), len(cx.references)
    is_modelled = is_modelled and not cx.emitted_since(snapshot)
    symbol.recasts = tuple(cx.recasts[known_recasts:])
    references = cx.references[known_references:]
    cx.rollback(snapshot)
    cx.references += references
    if is_modelled:
        return tuple(entries)
    cx.unit.note(symbol.at, "this initialiser is not modelled, so the object may hold anything")
    return None


def _may_be_constant(cx: Context, accesses: list[Access], references: list[str]) -> bool:
    """gcc folds calls of its own library, and reads of constants, beyond what is folded here."""
    if not accesses:
        return True
    symbols = [cx.unit.symbols[name] for name in references if name in cx.unit.symbols]
    is_quiet = all(access.kind != "write" and access.site is not None for access in accesses)
    return is_quiet and all(innermost(symbol.type).const for symbol in symbols)


def define_static(cx: Context, symbol: Symbol, node: Node) -> None:
    with cx.modes(constant=True):
        symbol.type, tree = resolve(cx, symbol.type, node)
        symbol.initial = static_contents(cx, symbol, tree)
    symbol.initialized = True


def initialize(cx: Context, place: Place, tree: Tree, at: Token) -> ir.Expression | None:
    """Starts an automatic object's lifetime with its value. Gives a scalar's value if constant."""
    is_constant = cx.locals[place.owner].constant
    if not isinstance(tree, dict):
        if not place.register:
            cx.emit(ir.Declare(place.owner))
        start, draft, position = len(cx.accesses), cx.current, len(cx.current.instructions)
        value = lvalues.stored(cx, place, expressions.value_of(cx, tree), at)
        if place.register and any(access.key == place.owner for access in cx.accesses[start:]):
            draft.instructions.insert(position, ir.Declare(place.owner))
        lvalues.write(cx, place, value, at, is_constant)
        is_known = isinstance(value.type, ScalarType) and operators.is_constant(value.expr)
        return value.expr if is_known else None
    if isinstance(place.type, Opaque):
        cx.unsupported(at, place.type.name)
    leaves = list(_leaves(Member("", place.type, 0), tree))
    if _overhangs(place.type, leaves):
        raise fault(at, "an automatic object cannot initialise a flexible array member")
    nodes = list({id(node): node for _, node in leaves}.values())
    is_literal = place.owner[0] == "%"
    draft, position, drafts = cx.current, len(cx.current.instructions), len(cx.drafts)
    if not is_literal:
        cx.emit(ir.Declare(place.owner, zeroed=True))
    steps = [partial(expressions.value_of, cx, node) for node in nodes]
    evaluated = sequencing.unsequenced(cx, steps, at)
    code: list[object] = [*draft.instructions[position:], draft.condition]
    code += (step for d in cx.drafts[drafts:] for step in (*d.instructions, d.condition))
    code += (value.expr for value in evaluated if not _is_plain_address(value))
    itself = ir.Address(place.owner)
    uses = [step for step in code if itself in ir_parts(step)] if not is_literal else []
    if uses:
        # The compiler clears and sets the parts in any order, so none is set while they are read.
        draft.instructions[position] = ir.Declare(place.owner)
        if any(map(_may_write, uses)):
            cx.unsupported(at, "an initialiser that hands on or writes the object that it sets")
    if is_literal or uses:
        evaluated = [lvalues.hold(cx, value, at) for value in evaluated]
        cx.emit(ir.Declare(place.owner, zeroed=True))
    values = dict(zip(map(id, nodes), evaluated, strict=True))
    fixed, varying = [], []
    for part, node in leaves:
        target = _place(part, place.address)
        value = lvalues.stored(cx, target, values[id(node)], node.coord)
        if not isinstance(value.type, ScalarType) or not _is_static(value.expr):
            varying.append((target, value, node.coord))
        elif value.expr not in _ZEROS:
            fixed.append(
                ((target, value, node.coord), (part.offset, value.type.scalar, value.expr))
            )
    if len(fixed) > _STORES:
        pool = constants.pooled(cx, place.type, tuple(entry for _, entry in fixed), at, "{...}")
        lvalues.write(cx, place, Value(place.type, pool.address), at, is_constant)
        fixed = []
    for target, value, token in [*(store for store, _ in fixed), *varying]:
        lvalues.write(cx, target, value, token, is_constant)
    union_padding.spoil(cx, place, list(_spare(place.type, tree, 0)), at)
    return None


def _is_plain_address(value: Value) -> bool:
    return isinstance(value.type, ScalarType) and operators.is_constant(value.expr)


def _may_write(step: object) -> bool:
    is_variable = isinstance(step, ir.Assign) and not step.name.startswith("%")
    return is_variable or isinstance(step, ir.Call | ir.Store | ir.Clobber)


def _is_static(expr: ir.Expression) -> bool:
    base = operators.split_address(expr)[0]
    return operators.is_constant(expr) and not (
        isinstance(base, ir.Address) and "::" not in base.name
    )


def compound_literal(cx: Context, node: Node) -> Place:
    at = node.coord
    ctype = declarators.declared_type(cx, node.type)
    if cx.constant:
        symbol = Symbol(cx.static_name("(literal)"), ctype, at)
        define_static(cx, symbol, node.init)
        cx.unit.symbols[symbol.name] = symbol
        place = expressions.reference(cx, symbol, at)
        if isinstance(ctype, ScalarType) and symbol.initial is not None:
            known = symbol.initial[0][2] if symbol.initial else operators.zero(ctype.scalar)
            return replace(place, known=known)
        return place
    ctype, tree = resolve(cx, ctype, node.init)
    cx.addressed.add(f"%{cx.temporaries + 1}")
    place = cx.temporary(ctype, at, is_object=True)
    cx.addressed.remove(place.owner)
    cx.bind_lifetime(place)
    initialize(cx, place, tree, at)
    return place


def union_of(cx: Context, ctype: Composite, value: Value, at: Token) -> Value:
    """GNU's cast to a union."""
    for index, member in enumerate(ctype.definition.members or ()):
        if compatible(unqualified(member.type), value.type):
            place = cx.temporary(unqualified(ctype), at)
            initialize(cx, place, {index: Ready(value, at)}, at)
            return Value(place.type, place.address)
    return operators.convert(cx, value, ctype, at)
