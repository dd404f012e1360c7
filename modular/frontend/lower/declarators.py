"""From specifiers and declarators to types."""

from __future__ import annotations

from dataclasses import replace

from pycparser import c_ast

from modular.frontend.lower import attributes as promises
from modular.frontend.lower import constants, expressions
from modular.frontend.lower.bindings import Parameter, Place, Scope, Typedef, Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.gnu import PROMISES, TYPE_ATTRIBUTES, Attribute, Bundle, Reduced
from modular.frontend.syntax.parser import Node, Parser
from modular.frontend.syntax.tokens import Token, fault, spelled
from modular.frontend.types.ctype import (
    VOID,
    ArrayOf,
    Composite,
    CType,
    Definition,
    FunctionType,
    Integer,
    Opaque,
    Promises,
    Void,
    describe,
    in_flash,
    is_variable,
    qualified,
    size_of,
    unqualified,
)
from modular.frontend.types.layout import Field, arrange
from modular.ir import constant_folding
from modular.ir import instructions as ir

MAX_DERIVATIONS = 32

_DECLARATORS = (c_ast.TypeDecl, c_ast.PtrDecl, c_ast.ArrayDecl, c_ast.FuncDecl)
_FAR = "an object in far flash"
_MODES = {"QI": 1, "byte": 1, "HI": 2, "SI": 4, "DI": 8, "TI": 16}
_UNMODELLED_SIZES = {
    **dict.fromkeys(("_Float16", "__fp16", "__bf16"), 2),
    **dict.fromkeys(("__int24", "__uint24"), 3),
    **dict.fromkeys(("__int20", "__int20__", "_Decimal32"), 4),
    "_Decimal64": 8,
    **dict.fromkeys(("__float80", "__float128", "_Decimal128"), 16),
}


def attributes_of(declaration: Node) -> list[Attribute]:
    """Those written anywhere in a declaration, other than on a tag or on a parameter."""
    found = list(getattr(declaration, "attributes", ()))
    node = declaration.type
    qualifiers = [] if isinstance(node, _DECLARATORS) else list(declaration.quals)
    while isinstance(node, _DECLARATORS):
        found += node.attributes
        qualifiers += getattr(node, "quals", None) or ()
        node = node.type
    return found + [a for word in qualifiers if isinstance(word, Bundle) for a in word.attributes]


def unmodelled(attributes: list[Attribute], known: set[str]) -> str:
    """`used` may stand anywhere, and matters only on a static object."""
    others = (a.name for a in attributes if a.name not in known and a.name != "used")
    return next((f"the attribute '{name}'" for name in others), "")


def fragment(cx: Context, tokens: list[Token], at: Token) -> Node:
    """Parses an expression that was kept as tokens."""
    if not tokens:
        raise fault(at, "syntax error: expected an expression")
    return Parser(Reduced(tokens), cx.scope.is_type).expression()


def declared_type(cx: Context, declaration: Node, base: CType | None = None) -> CType:
    """The type of a `Decl`, `Typedef` or `Typename`. `base` stands in for `__auto_type`."""
    attributes = attributes_of(declaration)
    chain = []
    node = declaration.type
    while isinstance(node, _DECLARATORS):
        chain.append(node)
        node = node.type
    at = node.coord
    if len(chain) > MAX_DERIVATIONS:
        raise fault(at, f"the declarator is over the limit of {MAX_DERIVATIONS} levels")
    ctype = base or _specified(cx, node)
    for attribute in attributes:
        ctype = _resized(cx, ctype, attribute, len(chain) == 1)
    for node in reversed(chain):
        ctype = _derived(cx, ctype, node, node.coord or at)
    if not chain:
        ctype = _with_qualifiers(ctype, declaration.quals)
    if any(attribute.name in PROMISES for attribute in attributes):
        ctype = promises.promised(cx, ctype, attributes)
    if attributes and isinstance(declaration, c_ast.Typedef | c_ast.Typename):
        if what := unmodelled(attributes, TYPE_ATTRIBUTES):
            return Opaque(f"a type with {what}", size_of(ctype) or 1, cx.types.align_of(ctype))
        ctype = replace(ctype, aligned=_alignment(cx, attributes) or ctype.aligned)
    return ctype


def parameters_of(cx: Context, declarator: Node) -> list[Parameter]:
    """A prototype's parameters, adjusted. They are declared in the current scope."""
    parameters = []
    for node in declarator.args.params:
        if isinstance(node, c_ast.EllipsisParam):
            break
        parameter = parameter_of(cx, node, declarator.coord)
        if isinstance(parameter.type, Void):
            if parameter.name or len(declarator.args.params) > 1:
                raise fault(parameter.at, "a parameter cannot have type void")
            break
        parameters.append(parameter)
    return parameters


def parameter_of(cx: Context, node: Node, near: Token) -> Parameter:
    with cx.unevaluated():
        start = len(cx.accesses)
        ctype = declared_type(cx, node)
        has_effects = any(access.kind != "read" for access in cx.accesses[start:])
    if has_effects:
        raise fault(node.coord or near, "side effects in a parameter's type are not supported")
    if isinstance(ctype, ArrayOf):
        qualifiers = getattr(node.type, "dim_quals", ())
        ctype = _with_qualifiers(cx.types.pointer(ctype.element), qualifiers)
    elif isinstance(ctype, FunctionType):
        ctype = cx.types.pointer(ctype)
    if node.name:
        cx.scope.names[node.name] = Place(ctype, ir.Address(node.name))
    return Parameter(node.name or "", ctype, node.coord or near)


def has_prototype(declarator: Node) -> bool:
    return declarator.args is not None and not isinstance(declarator.args.params[0], c_ast.ID)


def signature(result: CType, parameters: list[Parameter], declarator: Node) -> FunctionType:
    variadic = isinstance(declarator.args.params[-1], c_ast.EllipsisParam)
    nonnull = frozenset(
        number
        for number, node in enumerate(declarator.args.params, 1)
        if "static" in getattr(getattr(node, "type", None), "dim_quals", ())
    )
    types = tuple(unqualified(p.type) for p in parameters)
    return FunctionType(result, types, variadic, Promises(nonnull=nonnull))


def _with_qualifiers(ctype: CType, words: list[str] | tuple[str, ...]) -> CType:
    """Another thread may write an atomic object at any time, so it counts as volatile."""
    spaces = {a.name for word in words if isinstance(word, Bundle) for a in word.attributes}
    if "far flash" in spaces:
        ctype = Opaque(_FAR, size_of(ctype) or 1, 1)
    elif "flash" in spaces:
        ctype = in_flash(ctype)
    return qualified(ctype, "const" in words, "volatile" in words or "_Atomic" in words)


def _derived(cx: Context, ctype: CType, node: Node, at: Token) -> CType:
    if isinstance(node, c_ast.TypeDecl):
        return _with_qualifiers(ctype, node.quals or ())
    if isinstance(node, c_ast.PtrDecl):
        is_far = getattr(ctype, "name", "") == _FAR
        pointer = Opaque("a pointer to far flash", 3, 1) if is_far else cx.types.pointer(ctype)
        return _with_qualifiers(pointer, node.quals)
    if isinstance(node, c_ast.ArrayDecl):
        return _array(cx, ctype, node.dim, at)
    if isinstance(ctype, ArrayOf | FunctionType):
        raise fault(at, "a function cannot return an array or a function")
    if not has_prototype(node):
        return FunctionType(unqualified(ctype), None)
    with cx.inside(Scope(cx.scope)):
        return signature(unqualified(ctype), parameters_of(cx, node), node)


def _array(cx: Context, element: CType, dimension: Node, at: Token) -> CType:
    size = size_of(element)
    if isinstance(element, Void | FunctionType) or (size is None and not is_variable(element)):
        raise fault(at, f"an array cannot have elements of type '{describe(element)}'")
    if dimension is None:
        return ArrayOf(element, None)
    if isinstance(dimension, c_ast.ID) and dimension.name == "*":
        return ArrayOf(element, None, variable=True)
    length = constants.optional_integer(cx, dimension)
    if length is None:
        if cx.scope is cx.unit.scope:
            raise fault(dimension.coord, "the length of the array is not a constant")
        expressions.effect(cx, dimension)
        cx.unsupported(at, "a variable-length array")
        return ArrayOf(element, None, variable=True)
    if length < 0:
        raise fault(at, "the length of the array is negative")
    if not constant_folding.fits(length * (size or 1), cx.types.size.scalar):
        raise fault(at, "the array is too large for the target")
    return ArrayOf(element, length)


def _resized(cx: Context, ctype: CType, attribute: Attribute, is_plain: bool) -> CType:
    if attribute.name == "vector_size":
        size = constants.integer(cx, fragment(cx, attribute.arguments, attribute.at))
        return Opaque("a vector type", size, max(1, min(size, cx.types.machine.max_align)))
    if attribute.name != "mode":
        return ctype
    mode = spelled(attribute.arguments).strip("_")
    pointer = cx.types.machine.pointer
    modes = _MODES | {"pointer": pointer, "word": 1 if pointer == 2 else pointer}
    if isinstance(ctype, Integer) and mode in modes and is_plain:
        sized = cx.types.sized(modes[mode], ctype.scalar.signed)
        return qualified(sized, ctype.const, ctype.volatile)
    return Opaque(f"a type of mode {mode}", size_of(ctype) or 1, cx.types.align_of(ctype))


def _alignment(cx: Context, attributes: list[Attribute], name: str = "align") -> int:
    """The largest that the attributes ask for, or 0."""
    largest = 0
    for attribute in attributes:
        if attribute.name.startswith(name):
            value = cx.types.machine.max_align
            if attribute.arguments:
                value = constants.integer(cx, fragment(cx, attribute.arguments, attribute.at))
            if value < 0 or value & (value - 1):
                raise fault(attribute.at, "an alignment must be a power of 2")
            largest = max(largest, value)
    return largest


def requested_alignment(cx: Context, declaration: Node) -> int:
    values = [_alignment(cx, attributes_of(declaration))]
    for specifier in declaration.align or ():
        if isinstance(specifier.alignment, c_ast.Typename):
            values.append(cx.types.align_of(declared_type(cx, specifier.alignment)))
        else:
            values.append(constants.integer(cx, specifier.alignment))
    return max(values)


def _specified(cx: Context, node: Node) -> CType:
    if isinstance(node, c_ast.IdentifierType):
        return _named(cx, node.names, node.coord)
    if isinstance(node, c_ast.TypeOf):
        if isinstance(node.expr, c_ast.Typename):
            return _with_qualifiers(declared_type(cx, node.expr), (node.op,))
        return expressions.type_of(cx, node.expr)
    if node not in cx.scope.specifiers:
        define = _enumeration if isinstance(node, c_ast.Enum) else _composite
        cx.scope.specifiers[node] = define(cx, node)
    return cx.scope.specifiers[node]


def _named(cx: Context, words: list[str], at: Token) -> CType:
    types = cx.types
    if len(words) == 1:
        word = words[0]
        if word in types.integers or word in types.floats:
            return types.integers.get(word) or types.floats[word]
        if word in ("void", "__builtin_va_list"):
            return VOID if word == "void" else types.pointer(VOID)
        if word in ("__int128_t", "__uint128_t"):
            return types.sized(16, word == "__int128_t")
        if isinstance(binding := cx.scope.find(word), Typedef):
            return binding.type
    if "_Complex" in words:
        part = _named(cx, [word for word in words if word != "_Complex"] or ["double"], at)
        return Opaque("a complex number", 2 * (size_of(part) or 0), types.align_of(part))
    if size := _unmodelled_size(words):
        return Opaque(" ".join(words), size, min(size & -size, types.machine.max_align))
    if sorted(words) == ["double", "long"]:
        return types.floats["long double"]
    signs = [word for word in words if word in ("signed", "unsigned")]
    rest = [word for word in words if word not in signs]
    if "int" in rest and ("short" in rest or "long" in rest):
        rest.remove("int")
    name = " ".join(signs + (rest or ["int"]))
    name = name if name == "signed char" or len(signs) > 1 else name.removeprefix("signed ")
    if name not in types.integers:
        raise fault(at, f"'{' '.join(words)}' is not a type")
    return types.integers[name]


def _unmodelled_size(words: list[str]) -> int:
    if "_Fract" in words or "_Accum" in words:
        fraction = 1 if "short" in words else 2 << words.count("long")
        return min(fraction * (1 + ("_Accum" in words)), 8)
    return max(_UNMODELLED_SIZES.get(word, 0) for word in words)


def _tagged(cx: Context, tag: str | None) -> CType | None:
    return next((scope.tags[tag] for scope in cx.scope.chain() if tag and tag in scope.tags), None)


def declare_tag(cx: Context, node: Node) -> None:
    """`struct tag;` hides a tag of an outer scope."""
    if isinstance(node, c_ast.Struct | c_ast.Union) and node.decls is None:
        is_union = isinstance(node, c_ast.Union)
        cx.scope.tags.setdefault(node.name, Composite(Definition(node.name, is_union)))


def _composite(cx: Context, node: Node) -> CType:
    is_union = isinstance(node, c_ast.Union)
    ctype = _tagged(cx, node.name) if node.decls is None else cx.scope.tags.get(node.name)
    if ctype is None:
        ctype = Composite(Definition(node.name or "", is_union))
        if node.name:
            cx.scope.tags[node.name] = ctype
    if not isinstance(ctype, Composite) or ctype.definition.is_union != is_union:
        raise fault(node.coord, f"'{node.name}' is already another kind of tag")
    if node.decls is None:
        return ctype
    definition = ctype.definition
    machine = cx.types.machine
    packed = machine.packed or any(attribute.name == "packed" for attribute in node.attributes)
    definition.unmodelled = unmodelled(node.attributes, {"packed", "aligned", "align", "#pack"})
    found = (_field(cx, definition, member, packed) for member in node.decls)
    fields = [field for field in found if field is not None]
    if definition.members is not None:
        raise fault(node.coord, f"'{describe(ctype)}' is defined twice")
    pack = _alignment(cx, node.attributes, "#pack") or machine.pack
    arrange(definition, fields, cx.types, pack, _alignment(cx, node.attributes))
    return ctype


def says_signed(cx: Context, declaration: Node) -> bool:
    """Whether the word `signed` is in the declaration, or in the typedef that it uses."""
    node = declaration.type
    while isinstance(node, _DECLARATORS):
        node = node.type
    words = getattr(node, "names", ())
    return any(w == "signed" or getattr(cx.scope.find(w), "says_signed", False) for w in words)


def _field(cx: Context, owner: Definition, node: Node, packed: bool) -> Field | None:
    if isinstance(node, c_ast.StaticAssert):
        constants.static_assertion(cx, node)
    elif isinstance(node, c_ast.Pragma):
        cx.unit.note(node.coord, "an annotation inside a type is not understood, and is ignored")
    if not isinstance(node, c_ast.Decl):
        return None
    ctype = declared_type(cx, node)
    attributes = attributes_of(node)
    width = None if node.bitsize is None else constants.integer(cx, node.bitsize)
    if width is not None:
        if not isinstance(ctype, Integer) or not bool(node.name) <= width <= ctype.scalar.bits:
            raise fault(node.bitsize.coord, "invalid type or width for a bit-field")
        is_plain = ctype.scalar.signed and not (ctype.enum or says_signed(cx, node))
        if is_plain and cx.types.machine.unsigned_fields:
            ctype = qualified(cx.types.sized(ctype.scalar.size, False), ctype.const, ctype.volatile)
    elif not node.name:
        is_untagged = isinstance(node.type, c_ast.Struct | c_ast.Union) and not node.type.name
        is_taken = cx.types.machine.tagged_members and isinstance(ctype, Composite)
        if not (is_untagged or is_taken):
            return None
    if isinstance(ctype, Void | FunctionType | Composite) and (
        not isinstance(ctype, Composite) or ctype.definition.members is None
    ):
        raise fault(node.coord, f"the member '{node.name}' has an incomplete type")
    what = "a variable-length array" if is_variable(ctype) else ""
    what = what or (ctype.definition.unmodelled if isinstance(ctype, Composite) else "")
    owner.unmodelled = owner.unmodelled or what or unmodelled(attributes, TYPE_ATTRIBUTES)
    packed = packed or any(attribute.name == "packed" for attribute in attributes)
    return Field(node.name or "", ctype, width, packed, requested_alignment(cx, node))


def _enumeration(cx: Context, node: Node) -> CType:
    types = cx.types
    if node.values is None and node.underlying_type is None:
        known = _tagged(cx, node.name)
        if isinstance(known, Composite):
            raise fault(node.coord, f"'{node.name}' is already another kind of tag")
        return known or Opaque(f"the incomplete enum {node.name}", types.int.scalar.size, 1)
    values: dict[str, int] = {}
    value = -1
    for member in node.values.enumerators:
        if isinstance(member, c_ast.Enumerator):
            wide: CType = types.integers["long long"]
            if member.value is None:
                value += 1
            else:
                value, wide = constants.typed_integer(cx, member.value)
            if member.name in cx.scope.names:
                raise fault(member.coord, f"'{member.name}' is declared twice")
            ctype = types.int if constant_folding.fits(value, types.int.scalar) else wide
            cx.scope.names[member.name] = Value(ctype, ir.IntConstant(value))
            values[member.name] = value
    low, high = min(values.values()), max(values.values())
    short = types.machine.short_enums or any(a.name == "packed" for a in node.attributes)
    sizes = [size for size in (1, 2, 4, 8) if short or size >= types.int.scalar.size]
    signs = (True, False) if types.machine.signed_enums else (low < 0,)
    candidates = [types.sized(size, signed) for size in sizes for signed in signs]
    fitting = [
        c
        for c in candidates
        if constant_folding.fits(low, c.scalar) and constant_folding.fits(high, c.scalar)
    ]
    if not fitting:
        raise fault(node.coord, "the values of the enum fit no integer type")
    result: CType = replace(fitting[0], enum=node)
    for name, value in values.items():
        if not constant_folding.fits(value, types.int.scalar):
            cx.scope.names[name] = Value(result, ir.IntConstant(value))
    for attribute in node.attributes:
        result = _resized(cx, result, attribute, True)
    if what := unmodelled(node.attributes, {"packed", "mode"}):
        result = Opaque(f"an enum with {what}", size_of(result) or 1, types.align_of(result))
    if node.name:
        cx.scope.tags[node.name] = result
    return result
