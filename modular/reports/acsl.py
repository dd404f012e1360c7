"""The general summaries as ACSL contracts, in one header that Frama-C parses."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from msgspec.structs import replace

from modular.build.engine.on_demand import Node
from modular.build.link.function_facts import bare
from modular.build.project.discovery import discover
from modular.build.project.settings import Settings
from modular.build.run import Run
from modular.build.verdicts.simplify_requires import folded
from modular.reports.prototypes import Declarations, Unprintable, points_to_constant
from modular.results import FunctionResult
from summaries.summary import Outcome, Summary
from summaries.types import Float, Layout

HEADER = """\
/* Contracts inferred by lyap.
 *
 * An `ensures` holds of each call that meets the `requires`, is given initialised objects, and
 * fails no check. A floating-point term under \\is_finite is rounded once here, and at each
 * operation in C. What ACSL cannot say from outside the function's file is left out and noted.
 */
#include <stdint.h>
"""
_WORD = re.compile(r"(?<![\w.$\\])(?<!->)\\?[A-Za-z_$][\w$]*")
_BUILT_IN = {
    *("\\result", "\\old", "\\null", "\\true", "\\false", "\\truncate", "\\offset"),
    *("\\is_finite", "\\valid", "\\valid_read", "\\initialized", "\\separated"),
    *(f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32, 64)),
    *("char", "short", "int", "long", "signed", "unsigned", "float", "double", "sizeof"),
}
_LOGIC_TYPES = {"boolean", "integer", "real"}
_BYTES = re.compile(r"(?:^|(?<===> ))\\valid_bytes\(([\w$.>-]+)\) >= ([^&|=]+)$")
_NO_FORM = re.compile(r"~=|@|_t\) |_t\)$|\[\]|[-+*] \([^()]*\\null\)|\\null\) [-+*<>=]")


def render(run: Run, settings: Settings) -> str:
    """Analyses each function under its general context, where the run has not done so."""
    return run.engine.guard.run(lambda: "\n".join(_lines(run, settings)))


def _comment(text: str) -> str:
    return "// " + re.sub(r"[^ -~]|\?(?=\?)|\\$", "_", text)


def _lines(run: Run, settings: Settings) -> Iterator[str]:
    project = discover(settings)
    units = {unit.name: unit for unit in run.program.parts.units}
    pending = {function.id: function for function in run.result.functions if function.called}
    written: dict[str, str] = {}
    yield HEADER
    for compilation in project.compilations:
        own = [pending.pop(name) for name in units[compilation.name].functions if name in pending]
        declarations = Declarations(compilation, project.settings.dialect) if own else None
        own.sort(key=lambda function: (function.file, function.line))
        for file, functions in groupby(own, lambda function: function.file):
            yield _comment(file) + "\n"
            for function in functions:
                assert declarations is not None
                try:
                    yield from _function(run, function, declarations, written)
                except Unprintable as error:
                    why = f"{error} cannot be declared here"
                    yield _comment(f"{function.name} is left out: {why}") + "\n"


def _general(run: Run, name: str) -> Node | None:
    """The summary that serves every caller or, if that leaves gaps, the one for a library."""
    engine = run.engine
    context = engine.analyser.general_contexts(name, engine)[0]
    node = engine.node(name, context)
    if node is None or _is_whole(node.analysis.summary):
        return node
    return engine.node(name, replace(context, effort="public"))


def _is_whole(summary: Summary) -> bool:
    return summary.complete and all(o.statable or o.kind == "forever" for o in summary.obligations)


def _function(
    run: Run, function: FunctionResult, declarations: Declarations, written: dict[str, str]
) -> Iterator[str]:
    """`written` has the text of each name that the header declares so far."""
    node = _general(run, function.id)
    if node is None or function.name not in declarations.named or function.name in written:
        raise Unprintable(function.name)
    contract = _Contract(run, node, declarations)
    clauses = contract.clauses()
    needed = {d.name: d.text() for d in declarations.needed([function.name, *contract.globals])}
    for name, text in needed.items():
        if written.get(name, text) != text:
            raise Unprintable(name)
    known = set(written.values())
    written |= needed
    prototype = needed.pop(function.name)
    yield from (f"{text}\n" for text in dict.fromkeys(needed.values()) if text not in known)
    yield from map(_comment, contract.remarks)
    if clauses:
        yield "/*@ " + "\n    ".join(f"{clause};" for clause in clauses) + "\n*/"
    yield prototype + "\n"


def _has_single(layout: Layout) -> bool:
    return any(
        (isinstance(leaf.type, Float) and leaf.type.size == 4)
        or (leaf.pointee is not None and _has_single(leaf.pointee))
        for leaf in layout.leaves
    )


@dataclass
class _Contract:
    """`globals` are the file's names that the clauses use, and `remarks` say what is left out."""

    run: Run
    node: Node
    declarations: Declarations
    globals: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.parameters = self.declarations.parameters(bare(self.node.name))
        self.function = self.run.program.function(self.node.name)
        self.locals = {local.label: local for local in self.function.locals.values()}

    def clauses(self) -> list[str]:
        analysis, summary = self.node.analysis, self.node.analysis.summary
        if not _is_whole(summary):
            self.remarks.append("This contract alone is not proved to rule out every failure.")
        wanted = [*folded(analysis.requires), *self._separation()]
        requires = self._kept("requires", wanted)
        found = [f"requires {text}" for text in requires]
        if len(requires) < len(wanted):
            return found
        returns = any(isinstance(stage.end, Outcome) for stage in summary.stages)
        if returns and not summary.hides and all(map(self._statable, analysis.assigns)):
            places = ", ".join(self._kept("assigns", list(analysis.assigns)))
            found.append("assigns " + (places or "\\nothing"))
        return found + [f"ensures {text}" for text in self._kept("ensures", list(analysis.ensures))]

    def _separation(self) -> list[str]:
        """A general summary takes each pointer to lead to an object of its own."""
        aims, program = self.node.context.aims, self.run.program
        blocks = [
            f"{self.function.locals[name].label} + (..)"
            for name in self.function.parameters
            if (aim := aims.get(f"{name}|0"))
            and aim.targets[0] in self.node.context.views
            and not self.function.locals[name].layout.leaves[0].path
        ]
        for name in sorted(program.named_below(self.node.name)) if blocks else ():
            if not program.variables[name].constant and self._visible(bare(name)):
                blocks += [f"&{bare(name)}"] if name.startswith("::") else []
        return [f"\\separated({', '.join(blocks)})"] if blocks[1:] else []

    def _visible(self, word: str) -> bool:
        declared = self.declarations.named.get(word)
        shadowed = any(
            bare(name) == word and not name.startswith("::")
            for name in self.run.program.named_below(self.node.name)
        )
        return declared is not None and not (declared.private or declared.header or shadowed)

    def _statable(self, text: str) -> bool:
        if _NO_FORM.search(text) or not _LOGIC_TYPES.isdisjoint(_WORD.findall(text)):
            return False
        return all(
            word[0] in _BUILT_IN
            or word[0] in self.parameters
            or (self._visible(word[0]) and not text.startswith("(", word.end()))
            for word in _WORD.finditer(text)
        )

    def _kept(self, keyword: str, texts: list[str]) -> list[str]:
        kept = []
        for text in (_BYTES.sub(self._bytes, text) for text in texts):
            if not self._statable(text):
                self.remarks.append(f"Left out: {keyword} {text}")
                continue
            words = _WORD.findall(text)
            self.globals += [w for w in words if w not in _BUILT_IN and w not in self.parameters]
            text = re.sub(r"\\valid\(([\w$]+)(?=[ )])", self._validity, text)
            kept.append(self._rounded(text))
        return kept

    def _bytes(self, match: re.Match[str]) -> str:
        constant = points_to_constant(self.parameters.get(match[1]))
        return f"\\valid{'_read' * constant}((char *){match[1]} + (0 .. {match[2]} - 1))"

    def _validity(self, match: re.Match[str]) -> str:
        constant = points_to_constant(self.parameters.get(match[1]))
        return f"\\valid_read({match[1]}" if constant else match[0]

    def _rounded(self, text: str) -> str:
        """ACSL's arithmetic is real, and its `\\is_finite` takes a C float."""
        before, mark, rest = text.partition("\\is_finite(")
        if not mark:
            return text
        depth = end = 0
        while depth >= 0:
            depth, end = depth + {"(": 1, ")": -1}.get(rest[end], 0), end + 1
        term, variables = rest[: end - 1], self.run.program.variables
        layouts = [
            found.layout
            for word in _WORD.findall(term)
            if (found := self.locals.get(word) or variables.get(f"::{word}"))
        ]
        if " " in term:
            single = "(float)" in term or any(map(_has_single, layouts))
            term = f"({'float' if single else 'double'})({term})"
        return f"{before}{mark}{term}){self._rounded(rest[end:])}"
