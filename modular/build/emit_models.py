"""`--emit-model` and `--dot`: the models that the proofs are about. Also what `--model` says."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace as changed
from pathlib import Path

from msgspec.structs import replace

from modular.build.engine.on_demand import Engine, Node
from modular.build.link.function_facts import bare
from modular.check.recheck import evidence_of, models_of
from modular.errors import InputError
from modular.ir.instructions import Note
from modular.models.executor import STATE, head_of
from modular.models.graph import FunctionModel
from modular.models.handwritten.dot import to_dot
from modular.models.handwritten.writer import renamed, to_toml
from modular.proof.invariants import milm_forms
from modular.results import Result
from summaries.model import GraphModel

_FORMS = {"milm": "MILM", "milgh": "MIL-GH model"}


def with_models(result: Result, engine: Engine, nodes: Mapping[str, Sequence[Node]]) -> Result:
    """Writes the files that were asked for, and notes each function that the form does not fit."""
    settings = engine.program.parts.settings
    notes: dict[Note, None] = {}
    stems: dict[str, int] = {}
    for node, model in _models(engine, nodes):
        name, form = bare(node.name), settings.model
        if form != "graph" and (reason := milm_forms.misfit(model, form)):
            text = f"{name} has no {_FORMS[form]}, so its graph model is used: {reason}"
            notes[Note(engine.program.position(node.name), text)] = None
        stem = re.sub(r"[^\w$]", "_", name)
        count = stems[stem.lower()] = stems.get(stem.lower(), 0) + 1
        stem += f".{count}" if count > 1 else ""
        if settings.emit_model is not None:
            _write(Path(settings.emit_model, f"{stem}.toml"), _as_toml(engine, node, model))
        if settings.dot is not None:
            graph = _readable(engine, node, model, model.graph)
            _write(Path(settings.dot, f"{stem}.dot"), to_dot(graph, name))
    return replace(result, notes=(*result.notes, *notes))


def _models(
    engine: Engine, nodes: Mapping[str, Sequence[Node]]
) -> Iterator[tuple[Node, FunctionModel]]:
    """One for each context in which a function of the source was analysed."""
    for node in (node for name in sorted(nodes) for node in nodes[name]):
        analysis = engine.with_evidence(node) if node.origin == "source" else None
        if analysis is not None and (evidence := evidence_of(analysis)) is not None:
            yield node, models_of(engine.task(node.name, node.context), engine, evidence)[0]


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def _readable(engine: Engine, node: Node, model: FunctionModel, graph: GraphModel) -> GraphModel:
    """With the variables named as in C, and each loop's node after its line."""
    places: dict[str, str] = {}
    for name in model.graph.nodes:
        site = 0 if name == STATE else model.flow.loops[head_of(name)].site
        place = (
            "between calls"
            if name == STATE
            else f"L{engine.program.position(node.name, site).line}"
        )
        while place in places.values():
            place += "'"
        places[name] = place
    return renamed(graph, places, milm_forms.spellings(model))


def _as_toml(engine: Engine, node: Node, model: FunctionModel) -> str:
    """What is left to the callers is no unsafe set: the edges go on only where it holds."""
    lifted = {(c.site, c.kind) for c in node.analysis.checks if c.status == "lifted"}
    hazards, titles = [], []
    supposed: dict[str, None] = {}
    for hazard, danger in zip(model.graph.hazards, model.dangers, strict=True):
        site, kind = danger.key.site, danger.key.kind
        at = engine.program.position(node.name, site)
        title = f"no {kind} fault at {at.file}:{at.line}:{at.column}"
        if kind != "forever" and (site, kind) in lifted:
            supposed[f"Left to the callers: {title}"] = None
        elif kind != "forever":
            hazards.append(hazard)
            titles.append(title)
    graph = _readable(engine, node, model, changed(model.graph, hazards=tuple(hazards)))
    loops = [model.flow.loops[head] for head in model.plan.cut]
    ends = bool(loops) and STATE not in model.graph.nodes and not any(o.forever for o in loops)
    form = milm_forms.chosen_form(model)
    return to_toml(
        graph if form == "graph" else milm_forms.labelled(graph, form),
        bare(node.name),
        titles,
        comments=list(supposed),
        terminates=ends and "termination" not in model.world.task.options.ignored,
        form=form,
        scales=None if form == "graph" else milm_forms.scales(graph),
    )
