"""Lowering from text, and the invariants that every lowered function keeps."""

import msgspec
import networkx

from modular.frontend.translate import translate
from modular.ir import instructions as ir
from modular.ir.dialect import Compilation, Dialect
from modular.ir.printer import show


def lowered(folder, text, flags=(), **dialect):
    path = folder / "a.c"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    unit = translate(Compilation(str(path), "a.c", tuple(flags)), Dialect(**dialect))
    check_unit(unit)
    return unit


def lines(unit, name="::f"):
    return [line.strip() for line in show(unit.functions[name]).splitlines()]


def instructions(function, kind):
    return [i for block in function.blocks for i in block.instructions if isinstance(i, kind)]


def parts(record):
    yield record
    fields = msgspec.structs.astuple(record) if isinstance(record, msgspec.Struct) else record
    for field in fields:
        if isinstance(field, msgspec.Struct | tuple):
            yield from parts(field)


def depth(record):
    fields = msgspec.structs.astuple(record)
    return 1 + max((depth(f) for f in fields if isinstance(f, ir.Expression)), default=0)


def check_unit(unit):
    assert msgspec.json.decode(msgspec.json.encode(unit), type=ir.Unit) == unit
    for name, function in unit.functions.items():
        graph = networkx.DiGraph()
        for number, block in enumerate(function.blocks):
            end = block.terminator
            targets = [getattr(end, f) for f in ("target", "then", "otherwise") if hasattr(end, f)]
            assert all(0 < target < len(function.blocks) for target in targets)
            if not any(isinstance(i, ir.Iterate) for i in block.instructions):
                graph.add_edges_from((number, target) for target in targets)
        assert networkx.is_directed_acyclic_graph(graph)
        for part in parts(function.blocks):
            if isinstance(part, ir.Read | ir.Assign):
                assert function.locals[part.name].register
            if isinstance(part, ir.Address) and part.name not in unit.globals:
                assert not function.locals[part.name].register
            assert (getattr(part, "site", 0) or 0) < len(unit.sources[name].sites)
