"""Declarations, at file scope and in blocks."""

from __future__ import annotations

from dataclasses import replace

from pycparser import c_ast

from modular.frontend.lower import declarators, expressions, initializers, operators, prototypes
from modular.frontend.lower.bindings import Body, Parameter, Scope, Symbol, Typedef
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.gnu import TYPE_ATTRIBUTES, Attribute
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.search_path import SYSTEM
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types import literals
from modular.frontend.types.ctype import (
    ArrayOf,
    CType,
    FunctionType,
    Opaque,
    PointerTo,
    Promises,
    ScalarType,
    Void,
    compatible,
    describe,
    innermost,
    is_variable,
    qualified,
    unqualified,
)
from modular.ir import instructions as ir

INTERRUPTS = {"interrupt", "signal", "isr", "interrupt_handler", "constructor", "destructor"}

# A C library's assembler names for standard functions would hide them from their models.
_STANDARD_NAMES = {"__divmodhi4": "div", "__divmodsi4": "ldiv"}
_LOCAL_ATTRIBUTES = TYPE_ATTRIBUTES | {"asm"}
_STATIC_ATTRIBUTES = _LOCAL_ATTRIBUTES | INTERRUPTS | {"weak", "noinit", "at"}


def declare(cx: Context, node: Node) -> Symbol | None:
    """A `Decl` or a `Typedef`. Gives the symbol, if what it declares has linkage."""
    if not isinstance(node.type, c_ast.TypeDecl | c_ast.PtrDecl | c_ast.ArrayDecl | c_ast.FuncDecl):
        declarators.declare_tag(cx, node.type)
    ctype = declarators.declared_type(cx, node, _inferred(cx, node))
    if not node.name:
        return None
    earlier = cx.scope.names.get(node.name)
    if isinstance(node, c_ast.Typedef):
        if earlier is not None and not (
            isinstance(earlier, Typedef) and alike(earlier.type, ctype)
        ):
            raise fault(node.coord, f"conflicting declarations of '{node.name}'")
        cx.scope.names[node.name] = Typedef(
            ctype, declarators.says_signed(cx, node), _progmem(cx, node)
        )
        return None
    at = name_token(node)
    at_file_scope = cx.scope is cx.unit.scope
    if at_file_scope or isinstance(ctype, FunctionType) or "extern" in node.storage:
        symbol = _link(cx, node, ctype)
        if isinstance(ctype, FunctionType):
            if node.init is not None:
                raise fault(at, f"the function '{node.name}' cannot have an initialiser")
        elif node.init is not None:
            if symbol.initialized or not at_file_scope:
                raise fault(at, f"'{node.name}' is defined twice")
            initializers.define_static(cx, symbol, node.init)
        elif "extern" not in node.storage:
            symbol.tentative = True
        return symbol
    if earlier is not None:
        raise fault(at, f"'{node.name}' is declared twice")
    if isinstance(ctype, Void):
        raise fault(at, f"'{node.name}' cannot have type void")
    (_static_local if "static" in node.storage else _automatic)(cx, node, ctype, at)
    return None


def _progmem(cx: Context, declaration: Node) -> tuple[Attribute, ...]:
    """avr-gcc passes that attribute from a typedef to objects of the type, and to arrays of it."""
    found = [a for a in declarators.attributes_of(declaration) if a.name == "progmem"]
    node = declaration.type
    while isinstance(node, c_ast.ArrayDecl | c_ast.TypeDecl):
        node = node.type
    named = (cx.scope.find(word) for word in getattr(node, "names", ()))
    return (*found, *(a for b in named if isinstance(b, Typedef) for a in b.passed_on))


def name_token(declaration: Node) -> Token:
    node = declaration.type
    while not isinstance(node, c_ast.TypeDecl):
        node = node.type
    token: Token = node.coord or declaration.coord
    return token


def parameter_names(declaration: Node) -> tuple[str, ...]:
    arguments = getattr(declaration.type, "args", None)
    return tuple(getattr(node, "name", "") or "" for node in arguments.params) if arguments else ()


def define_function(cx: Context, node: Node, closing: Token) -> Symbol:
    """Declares the function. Its body is lowered once the whole file is known."""
    declarator, name = node.decl.type, node.decl.name
    ctype = declarators.declared_type(cx, node.decl)
    assert isinstance(ctype, FunctionType)
    if _is_modelled_instead(node.decl):
        return _link(cx, node.decl, ctype)
    scope = Scope(cx.scope)
    is_prototype = declarators.has_prototype(declarator)
    with cx.inside(scope):
        if is_prototype:
            parameters = declarators.parameters_of(cx, declarator)
        else:
            parameters = _old_parameters(cx, node)
    symbol = _link(cx, node.decl, ctype)
    if symbol.definition is not None and not symbol.at.line.file.startswith(SYSTEM):
        first = symbol.at.position
        cause = f"function '{name}' is defined twice; the first is at {first.file}:{first.line}"
        raise fault(name_token(node.decl), cause)
    assert isinstance(symbol.type, FunctionType)
    if symbol.type.parameters is None:
        passed = tuple(cx.types.argument(unqualified(p.type)) for p in parameters)
        symbol.type = replace(symbol.type, parameters=passed)
    elif len(symbol.type.parameters) != len(parameters):
        raise fault(name_token(node.decl), f"conflicting types for '{name}'")
    symbol.at = name_token(node.decl)
    symbol.definition = Body(node, tuple(parameters), scope, cx.order, closing)
    symbol.inline = "inline" in node.decl.funcspec
    return symbol


def _old_parameters(cx: Context, node: Node) -> list[Parameter]:
    """K&R style: a parameter that is not declared is an `int`."""
    names = node.decl.type.args.params if node.decl.type.args else []
    declarations = [d for d in node.param_decls or () if isinstance(d, c_ast.Decl)]
    declared = {d.name: declarators.parameter_of(cx, d, node.coord) for d in declarations}
    for name in sorted(declared.keys() - {n.name for n in names}, key=str):
        raise fault(declared[name].at, f"'{name}' is not a parameter")
    return [declared.get(n.name) or Parameter(n.name, cx.types.int, n.coord) for n in names]


def _inferred(cx: Context, node: Node) -> CType | None:
    if getattr(getattr(node.type, "type", None), "names", None) != ["__auto_type"]:
        return None
    if getattr(node, "init", None) is None:
        raise fault(node.coord, "__auto_type needs an initialiser")
    with cx.unevaluated():
        return expressions.value_of(cx, node.init).type


def alike(left: CType, right: CType) -> bool:
    """Compatible, or spelled differently with one meaning, as `int32_t` may be `int` or `long`."""
    if isinstance(left, PointerTo) and isinstance(right, PointerTo):
        return True
    if isinstance(left, ScalarType) and isinstance(right, ScalarType):
        return left.scalar == right.scalar
    if isinstance(left, ArrayOf) and isinstance(right, ArrayOf):
        return len({left.length, right.length} - {None}) < 2 and alike(left.element, right.element)
    if isinstance(left, FunctionType) and isinstance(right, FunctionType):
        if left.parameters is None or right.parameters is None:
            return alike(left.result, right.result)
        first, second = (left.result, *left.parameters), (right.result, *right.parameters)
        same_shape = (len(first), left.variadic) == (len(second), right.variadic)
        return same_shape and all(map(alike, first, second))
    if isinstance(left, Opaque) or isinstance(right, Opaque):
        return True
    return compatible(unqualified(left), unqualified(right))


def attribute_text(cx: Context, attribute: Attribute) -> str:
    strings = [token for token in attribute.arguments if token.type == "STRING_LITERAL"]
    if not strings:
        raise fault(attribute.at, f"'{attribute.name}' needs a string")
    return "".join(chr(unit % 256) for unit in literals.string(strings, cx.types)[1])


def _is_modelled_instead(declaration: Node) -> bool:
    """A C library's header may give one of its functions a body, or another name."""
    is_librarys = name_token(declaration).line.file.startswith(SYSTEM)
    return is_librarys and prototypes.is_standard(declaration.name)


def _link(cx: Context, node: Node, ctype: CType) -> Symbol:
    """Merges a declaration into the symbol of its name."""
    name, at, unit = node.name, name_token(node), cx.unit
    attributes = [*declarators.attributes_of(node), *_progmem(cx, node)]
    attributes += [attribute for target, attribute in unit.pragmas if target == name]
    label = next((attribute_text(cx, a) for a in attributes if a.name == "asm"), name)
    label = _STANDARD_NAMES.get(label) or label.removeprefix("__isoc23_")
    is_static = "static" in node.storage
    if _is_modelled_instead(node):
        label, is_static = name, False
    symbol = unit.linked.get(name)
    if not isinstance(cx.scope.names.get(name), Symbol | None):
        raise fault(at, f"conflicting declarations of '{name}'")
    if symbol is None:
        symbol = Symbol(f"{unit.name}::{name}" if is_static else f"::{label}", ctype, at)
        symbol = unit.linked[name] = unit.symbols.setdefault(symbol.name, symbol)
    elif label != name and symbol.name == f"::{name}":
        symbol.unmodelled = "an assembler name that is given after the first declaration"
    if is_static and symbol.name.startswith("::"):
        raise fault(at, f"the static declaration of '{name}' follows one that is not static")
    if not alike(symbol.type, ctype):
        both = f"'{describe(symbol.type)}' and '{describe(ctype)}'"
        raise fault(at, f"conflicting types for '{name}'" + f": {both}" * ("function" not in both))
    if isinstance(ctype, FunctionType):
        earlier = symbol.type.promises if isinstance(symbol.type, FunctionType) else Promises()
        # gcc takes `noreturn` from a function's own declaration, and not from a typedef.
        noreturn = "_Noreturn" in node.funcspec or any(a.name == "noreturn" for a in attributes)
        promises = earlier | replace(ctype.promises, noreturn=noreturn)
        symbol.promised_late |= bool(cx.function) and promises != earlier
        if ctype.parameters is not None:
            symbol.prototyped = min(symbol.prototyped, cx.order)
            symbol.type = symbol.type if symbol.definition else ctype
        if isinstance(symbol.type, FunctionType):
            symbol.type = replace(symbol.type, promises=promises)
    else:
        if getattr(ctype, "length", None) is not None:
            symbol.type = ctype
        is_register = "register" in node.storage
        symbol.type = qualified(symbol.type, False, innermost(ctype).volatile or is_register)
        if node.init is not None or ("extern" not in node.storage and not symbol.initialized):
            symbol.at = at
    _apply(cx, symbol, attributes)
    symbol.align = max(symbol.align, declarators.requested_alignment(cx, node))
    cx.scope.names[name] = symbol
    return symbol


def _apply(cx: Context, symbol: Symbol, attributes: list[Attribute]) -> None:
    symbol.attributes |= {attribute.name: attribute for attribute in attributes}
    is_function = isinstance(symbol.type, FunctionType)
    known = _STATIC_ATTRIBUTES | ({"alias"} if is_function else set())
    symbol.unmodelled = symbol.unmodelled or declarators.unmodelled(attributes, known)
    for attribute in attributes:
        if attribute.name == "at" and not innermost(symbol.type).const:
            symbol.type = qualified(symbol.type, False, True)
        if attribute.name == "alias" and not is_function:
            target = cx.unit.linked.get(attribute_text(cx, attribute))
            if target is not None:
                target.type = qualified(target.type, False, True)


def _static_local(cx: Context, node: Node, ctype: CType, at: Token) -> None:
    symbol = Symbol(cx.static_name(node.name), ctype, at, tentative=True)
    _apply(cx, symbol, [*declarators.attributes_of(node), *_progmem(cx, node)])
    symbol.align = declarators.requested_alignment(cx, node)
    cx.scope.names[node.name] = cx.unit.symbols[symbol.name] = symbol
    if node.init is not None:
        initializers.define_static(cx, symbol, node.init)
    operators.size(cx, symbol.type, at)


def _automatic(cx: Context, node: Node, ctype: CType, at: Token) -> None:
    attributes = declarators.attributes_of(node)
    tree = None
    if node.init is not None and isinstance(ctype, ArrayOf) and ctype.length is None:
        ctype, tree = initializers.resolve(cx, ctype, node.init)
    if not is_variable(ctype):
        operators.size(cx, ctype, at)
    if any(attribute.name == "asm" for attribute in attributes) and node.init is None:
        ctype = qualified(ctype, False, True)
    align = declarators.requested_alignment(cx, node)
    place = replace(cx.local(node.name, ctype, at, node.name), align=align)
    cx.scope.names[node.name] = place
    cx.bind_lifetime(place)
    if what := declarators.unmodelled(attributes, _LOCAL_ATTRIBUTES):
        cx.unsupported(at, what)
    if node.init is None:
        cx.emit(ir.Declare(place.owner))
        cx.unset.add(place.owner)
        return
    if tree is None:
        tree = initializers.resolve(cx, ctype, node.init)[1]
    known = initializers.initialize(cx, place, tree, at)
    if ctype.const and known is not None:
        cx.scope.names[node.name] = replace(place, known=known)
