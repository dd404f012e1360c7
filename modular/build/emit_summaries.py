"""Writes the summaries of a project's public functions to a file."""

from __future__ import annotations

import re

from msgspec.structs import replace

from modular.build.engine.on_demand import Engine, Node
from modular.build.link import call_graph
from modular.build.link.program import Program
from modular.build.link.summary_files import (
    FORMAT,
    VERSION,
    Library,
    StoredFunction,
    StoredSummary,
    StoredVariable,
)
from modular.build.project.file_formats import write_file
from modular.build.verdicts.failures import Uses
from modular.build.verdicts.findings import frames
from modular.build.verdicts.merge import assumed_by
from summaries.codec import digest, encode


def emit_summaries(engine: Engine, path: str) -> None:
    program = engine.program
    nodes = {name: engine.general_nodes(name) for name in program.public}
    functions = {name: _function(engine, name, nodes[name]) for name in nodes}
    named = sorted({name for function in functions.values() for name in function.names})
    variables = {
        name: StoredVariable(
            program.variable(name), program.initial(name), program.symbols.declared_at[name]
        )
        for name in named
    }
    options = program.common_options
    library = Library(
        FORMAT, VERSION, options.dialect, options.ignored, functions, variables, _externals(program)
    )
    write_file(path, _with_unique_names(encode(library), program) + b"\n")


def _function(engine: Engine, name: str, nodes: list[Node]) -> StoredFunction:
    program = engine.program
    signature = program.signature(name)
    assert signature is not None
    summaries = tuple(_summary(engine, node) for node in nodes)
    names = tuple(sorted(program.named_below(name)))
    return StoredFunction(
        signature, program.position(name), names, summaries, _rests_on(program, name)
    )


def _rests_on(program: Program, name: str) -> tuple[str, ...]:
    below = call_graph.reach(program.flows.calls, program.callees(name))
    stored = below & program.stored.keys()
    found = stored.union(*(program.stored[function].rests_on for function in stored))
    return tuple(sorted(found | below.intersection(program.public)))


def _summary(engine: Engine, node: Node) -> StoredSummary:
    program = engine.program
    uses = Uses([node])
    analysis = node.analysis
    summary = analysis.summary
    if any(n.analysis.cut_short or any(uses.unknown(n)) for n in uses.callees):
        summary = replace(summary, complete=False)
    origins = tuple(
        tuple(frames(program, uses, chain) for chain in uses.chains_of(node, index))
        for index in range(len(summary.obligations))
    )
    assumptions = {text for below in uses.callees for text, _ in assumed_by(program, below)}
    assumptions.update(note.text for note in program.assumptions(of_users=False))
    texts = tuple(sorted(assumptions))
    return StoredSummary(node.context, summary, origins, texts, analysis.requires, analysis.ensures)


def _externals(program: Program) -> tuple[str, ...]:
    """If the importer defines one of these, the library may call it with anything."""
    found: set[str] = set()
    for function in call_graph.reach(program.flows.calls, program.public):
        facts = program.functions[function].facts
        found.update(facts.functions, (c.callee.base for c in facts.calls if not c.callee.depth))
    known = {n for n, d in program.functions.items() if d.facts.origin in ("source", "stored")}
    return tuple(sorted(name for name in found - known if name.startswith("::")))


def _with_unique_names(text: bytes, program: Program) -> bytes:
    """Turns each private `file::name` into `file~tag::name`, wherever a symbol spells it.

    The tag comes from the public names, which no two libraries of one program can share.
    """
    tag = digest(program.public)[:8].encode()
    units = b"|".join(re.escape(encode(unit.name)[1:-1]) for unit in program.parts.units)
    return re.sub(b"(" + units + b")::", b"\\1~" + tag + b"::", text)
