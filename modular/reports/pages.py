"""Which page holds what, and the call graphs that lead from one to another."""

from __future__ import annotations

import bisect
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from modular.build.link import call_graph
from modular.build.project.hashes import hash_bytes
from modular.ir.instructions import Position
from modular.reports import wording
from modular.reports.diagrams import Diagram, Vertex, layered
from modular.reports.listings import filter_keys
from modular.results import FunctionResult, Result

FOLDER = "modules"
MOST_FUNCTIONS = 100
"""A file with more is spread over several pages."""
MOST_VERTICES = 64
MOST_NEIGHBOURS = 12
PAGE_NAME = re.compile(r"[\w.-]*-[0-9a-f]{10}\.html")
STYLES = ("violated", "unknown", "conditional", "proved", "uncalled")
"""From the worst down. A `conditional` function is proved under a summary that is not."""


def style(function: FunctionResult) -> str:
    if function.status != "proved":
        return function.status
    return (
        "conditional" if wording.doubtful(function) else "proved" if function.called else "uncalled"
    )


def label(style: str) -> str:
    return {"conditional": "rests on unproved", "uncalled": "not reached"}.get(style, style)


def worst_style(styles: Iterable[str]) -> str:
    return min(styles, key=STYLES.index, default="uncalled")


@dataclass
class Page:
    """The lines of `file` from `first` on, up to the next page's."""

    file: str
    title: str
    first: int
    functions: list[FunctionResult] = field(default_factory=list)
    last: int | None = None

    def __post_init__(self) -> None:
        stem = re.sub(r"[^\w.-]", "_", self.file.rpartition("/")[2], flags=re.ASCII)[-60:]
        key = f"{self.file}\0{self.first > 1 and self.title}".encode(errors="replace")
        self.name = f"{stem.lstrip('.')}-{hash_bytes(key)[:10]}.html"
        self.style = worst_style(map(style, self.functions))
        self.checks = Counter(check.status for f in self.functions for check in f.checks)
        self.reached = sum(function.called for function in self.functions)

    @property
    def keys(self) -> str:
        checks = [(c.kind, self.file, c.status) for f in self.functions for c in f.checks]
        idle = [("", self.file, "not reached")] * (self.reached < len(self.functions))
        return filter_keys([("", self.file, ""), *checks, *idle])


class Pages:
    """Links are relative to the folder of the modules' pages."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.functions = {function.id: function for function in result.functions}
        self.calls = {
            caller: [callee for callee in callees if callee in self.functions]
            for caller, callees in result.call_graph.items()
        }
        self.callers = call_graph.reverse(self.calls)
        files: dict[str, list[FunctionResult]] = {}
        for function in result.functions:
            files.setdefault(function.file, []).append(function)
        places = [check.position for function in result.functions for check in function.checks]
        assumptions = (*result.assumptions, *result.standing_assumptions)
        places += [at for assumption in assumptions for at in assumption.positions]
        places += [cause.position for cause in result.causes]
        files |= {at.file: [] for at in places if at.file not in files and at.file[:1] != "<"}
        self.of_file = {file: _split(file, files[file]) for file in sorted(files)}
        self.all = [page for pages in self.of_file.values() for page in pages]
        for check in (check for function in result.functions for check in function.checks):
            if check.status != "proved" and (page := self._page_at(check.position)):
                page.style = worst_style([page.style, check.status])
        self._homes = {f.id: page for page in self.all for f in page.functions}
        self._anchors: dict[str, str] = {}
        for page in self.all:
            seen: Counter[str] = Counter()
            for function in page.functions:
                name = re.sub(r"\W", "_", function.name, flags=re.ASCII)
                seen[name] += 1
                self._anchors[function.id] = f"f-{name}" + f"-{seen[name]}" * (seen[name] > 1)

    def anchor(self, function: str) -> str:
        return self._anchors[function]

    def link(self, function: str) -> str:
        """Empty for a function that has no source."""
        home = self._homes.get(function)
        return f"{home.name}#{self._anchors[function]}" if home else ""

    def _page_at(self, position: Position) -> Page | None:
        pages = self.of_file.get(position.file, [])
        index = bisect.bisect(pages, position.line, key=lambda page: page.first)
        return pages[max(0, index - 1)] if pages else None

    def line_link(self, position: Position) -> str:
        page = self._page_at(position)
        return f"{page.name}#L{position.line}" if page else ""

    def _vertex(self, name: str, prefix: str, outside: bool = False) -> Vertex:
        function = self.functions[name]
        title = f"{function.name} in {function.file}: {label(style(function))}"
        return Vertex(
            function.name, style(function) + " outside" * outside, prefix + self.link(name), title
        )

    def overview(self) -> tuple[Diagram, int]:
        """As many levels from the top as fit, and how many functions that leaves out."""
        tops = [
            name for name, f in self.functions.items() if f.called and not self.callers.get(name)
        ]
        level = list(dict.fromkeys([*self.result.entries, *self._worst_first(tops)]))
        shown = dict.fromkeys(self.functions if len(self.functions) <= MOST_VERTICES else ())
        while level and len(shown) < MOST_VERTICES:
            if shown and len(shown) + len(level) > MOST_VERTICES:
                level = [name for name in level if style(self.functions[name]) in STYLES[:3]]
            level = level[: MOST_VERTICES - len(shown)]
            shown |= dict.fromkeys(level)
            below = {callee: None for name in level for callee in self.calls[name]}
            level = self._worst_first([name for name in below if name not in shown])
        vertices = {name: self._vertex(name, f"{FOLDER}/") for name in shown}
        edges = [(a, b) for a in shown for b in self.calls[a] if b in shown]
        for name in shown:
            if hidden := [callee for callee in self.calls[name] if callee not in shown]:
                rest = call_graph.reach(self.calls, hidden) - shown.keys()
                verdict = worst_style(style(self.functions[each]) for each in rest)
                link = f"{FOLDER}/{self.link(name)}"
                vertices[f"+{name}"] = Vertex(f"{len(rest)} more", f"{verdict} outside", link)
                edges.append((name, f"+{name}"))
        return layered(vertices, edges), len(self.functions) - len(shown)

    def _worst_first(self, names: Iterable[str]) -> list[str]:
        return sorted(names, key=lambda name: STYLES.index(style(self.functions[name])))

    def surroundings(self, page: Page) -> Diagram | None:
        """A page's functions between their callers and callees, if that is few enough to read."""
        own = dict.fromkeys(function.id for function in page.functions)
        vertices = {name: self._vertex(name, "") for name in own}
        for table in (self.callers, self.calls):
            near = {other for name in own for other in table.get(name, ()) if other not in own}
            for name in self._worst_first(sorted(near))[:MOST_NEIGHBOURS]:
                vertices[name] = self._vertex(name, "", outside=True)
        edges = [
            (a, b)
            for a in vertices
            for b in self.calls[a]
            if b in vertices and (a in own or b in own)
        ]
        return layered(vertices, edges) if edges and len(vertices) <= MOST_VERTICES else None


def _split(file: str, functions: list[FunctionResult]) -> list[Page]:
    groups = [functions[i : i + MOST_FUNCTIONS] for i in range(0, len(functions), MOST_FUNCTIONS)]
    if len(groups) < 2:
        return [Page(file, file, 1, functions)]
    ends = [max(function.last_line for function in group) for group in groups]
    return [
        Page(file, f"{file}, part {i + 1} of {len(groups)}", ([0, *ends])[i] + 1, group, last)
        for i, (group, last) in enumerate(zip(groups, [*ends[:-1], None], strict=True))
    ]
