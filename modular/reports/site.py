"""`--report DIR`: static pages that work offline."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import jinja2
from markupsafe import Markup

from modular.build.project.sources import Sources
from modular.build.run import Progress, Run
from modular.build.verdicts.simplify_requires import folded_needs
from modular.errors import InputError
from modular.reports import diagrams, feedback, markup, plots, text, witness, wording
from modular.reports.listings import Listings, Pile
from modular.reports.pages import FOLDER, PAGE_NAME, STYLES, Page, Pages, label, style
from modular.reports.proofs import Proof, Proofs
from modular.reports.provenance import provenance
from modular.reports.skipped_lines import skipped_lines
from modular.results import Assumption, CheckResult, Finding, FunctionResult, Range, Result

TEMPLATES = Path(__file__).with_name("templates")
MOST_PORTRAITS = 60
"""Each takes about as long as the analysis of its loop."""
MOST_LISTED = 500
MOST_ASSUMED = 40
LONGEST_ASIDE = 480


@dataclass
class Line:
    """`marks` are (kind, status, how many). `failed` are open checks with a finding elsewhere."""

    number: int
    code: Markup
    marks: list[tuple[str, str, int]]
    findings: Pile | None
    failed: list[CheckResult]
    remarks: list[str]
    skipped: bool


@dataclass
class Section:
    """A function and the lines up to its end; or, with no function, the lines after the last."""

    lines: list[Line]
    function: FunctionResult | None = None
    proofs: list[Proof] = field(default_factory=list)
    analyses: int = 0
    reasons: dict[CheckResult, str] = field(default_factory=dict)
    portraits: list[feedback.Portrait] = field(default_factory=list)
    unplotted: bool = False
    lost: bool = False

    @property
    def specific(self) -> bool:
        """Whether the summary is for some calls only."""
        return bool(self.proofs) and all(p.node.context.effort == "specific" for p in self.proofs)

    @property
    def broken(self) -> list[CheckResult]:
        """The checks that it leaves to its callers, and that some caller may fail."""
        checks = self.function.checks if self.function else ()
        return [check for check in checks if check.lifted and check.status != "proved"]

    @property
    def wordy(self) -> bool:
        """Whether the contract is too long to stand beside the source."""
        rows = text.contract(self.function) if self.function else []
        return sum(len(row) for _, row in rows) > LONGEST_ASIDE

    @property
    def bounds(self) -> dict[str, Range]:
        return wording.telling_bounds(self.function) if self.function else {}


def write_report(run: Run, result: Result, folder: str, progress: Progress) -> None:
    """`result` is the run's, with the baseline applied."""
    try:
        run.engine.guard.run(lambda: _Site(run, result).write(Path(folder), progress))
    except OSError as error:
        where = error.filename or folder
        raise InputError(f"--report: cannot write {where}: {error.strerror}") from None


def _finalised(value: object) -> object:
    return wording.inert(value) if type(value) is str else value


class _Site:
    def __init__(self, run: Run, result: Result) -> None:
        self.run, self.result = run, result
        self.pages, self.proofs = Pages(result), Proofs(run)
        self.portraits_left = MOST_PORTRAITS
        self.checks: dict[tuple[str, int], list[CheckResult]] = {}
        self.remarks: dict[tuple[str, int], list[str]] = {}
        self.listings, self.provenance = Listings(result), provenance(run.project, result)
        self.skipped = skipped_lines(run.project, result, self.pages.of_file)
        for check in (check for function in result.functions for check in function.checks):
            self.checks.setdefault((check.position.file, check.position.line), []).append(check)
        notes = [*result.notes, *(n for f in result.functions if f.called for n in f.notes)]
        assumptions = (*result.assumptions, *result.standing_assumptions)
        remarks = [(note.position, f"Note: {note.text}") for note in notes]
        remarks += [(at, f"Assumed: {a.text}") for a in assumptions for at in a.positions]
        for cause in result.causes:
            count = wording.counted(len(cause.findings), "finding")
            remarks.append((cause.position, f"Cause of {count}: {cause.message}"))
        self.assumed: dict[str, list[Assumption]] = {}
        for assumption in assumptions:
            files = (at.file for at in assumption.positions if len(assumptions) > MOST_ASSUMED)
            for file in dict.fromkeys(files) or [""]:
                self.assumed.setdefault(file, []).append(assumption)
        for at, remark in dict.fromkeys(remarks):
            self.remarks.setdefault((at.file, at.line), []).append(remark)
        self.templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(TEMPLATES),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            finalize=_finalised,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        self.templates.filters |= {
            "math": markup.mathematics,
            "path": markup.path,
            "folded": folded_needs,
            "clause": markup.clause,
            "counted": wording.counted,
        }
        self.templates.globals |= {
            "result": result,
            "pages": self.pages,
            "project": os.path.basename(result.root) or result.root,
            "version": version("lyap-modular"),
            "folder": FOLDER,
            "style": style,
            "label": label,
            "listings": self.listings,
            "provenance": self.provenance,
            "settings": run.program.parts.settings,
            "ignored": run.program.common_options.ignored,
            "skipped_known": self.skipped is not None,
            "explained": self._explained,
            "wording": wording,
            "contract": text.contract,
            "witness_lines": witness.lines,
            "graph_model": diagrams.graph_model,
            "plots": plots.plots,
        }

    def write(self, folder: Path, progress: Progress) -> None:
        """The index goes first and comes back last, so that a report cut short is not read."""
        modules = folder / FOLDER
        modules.mkdir(parents=True, exist_ok=True)
        (folder / "index.html").unlink(missing_ok=True)
        for old in modules.iterdir():
            if PAGE_NAME.fullmatch(old.name):
                old.unlink()
        template = self.templates.get_template("module.html")
        files = self.pages.of_file
        done = 0
        for file in sorted(files, key=lambda f: min(STYLES.index(p.style) for p in files[f])):
            code = markup.highlighted(Sources(self.result).lines(file))
            digest = self.provenance.files.get(file, "")
            for page in files[file]:
                progress("writing", done := done + 1, len(self.pages.all))
                html = template.render(
                    page=page,
                    sections=self._sections(page, code),
                    digest=digest,
                    assumptions=self._assumed_in(file),
                )
                (modules / page.name).write_text(html, encoding="utf-8")
        for name in ("report.css", "report.js"):
            (folder / name).write_bytes((TEMPLATES / name).read_bytes())
        listed = [
            (
                *map(wording.inert, (f.name, f.file)),
                style(f),
                label(style(f)),
                self.pages.link(f.id),
            )
            for f in self.result.functions
        ]
        (folder / "functions.js").write_text(f"const FUNCTIONS = {json.dumps(listed)};\n")
        (folder / "index.html").write_text(self._index(), encoding="utf-8")

    def _assumed_in(self, file: str) -> list[Assumption]:
        """All of them if they are few. Otherwise those that are made in this file, or nowhere."""
        return self.assumed.get("", []) + self.assumed.get(file, [])

    def _explained(self, finding: Finding, prefix: str = "") -> Markup:
        """The explanation, in which the place of the check is a link."""
        text, end = wording.inert(wording.explanation(finding)), wording.check_below(finding)
        if not (end and end.position and (link := self.pages.line_link(end.position))):
            return Markup.escape(text)
        before, place, after = text.rpartition(
            wording.inert(f"{end.position.file}:{end.position.line}")
        )
        return Markup('{}<a href="{}">{}</a>{}').format(before, prefix + link, place, after)

    def _index(self) -> str:
        result, program = self.result, self.run.program
        kinds: dict[str, Counter[str]] = {kind: Counter() for kind in wording.KINDS}
        for check in (check for function in result.functions for check in function.checks):
            kinds[check.kind][check.status] += 1
        diagram, left_out = self.pages.overview()
        return self.templates.get_template("index.html").render(
            kinds={kind: counts for kind, counts in kinds.items() if counts},
            checks=sum(kinds.values(), Counter()),
            styles=Counter(map(style, result.functions)),
            loops=Counter(loop.termination for f in result.functions for loop in f.loops),
            diagram=diagram,
            modules=sorted(self.pages.all, key=lambda page: STYLES.index(page.style)),
            left_out=left_out,
            lines=list(self.listings.lines.values())[:MOST_LISTED],
            accepted=sum(bool(finding.accepted) for finding in result.findings),
            preconditions=[
                f
                for f in result.functions
                if result.library and f.requires and f.id in program.public
            ],
        )

    def _sections(self, page: Page, code: list[Markup]) -> Iterator[Section]:
        start = page.first

        def lines(last: int) -> list[Line]:
            numbers = list(range(start, min(last, len(code)) + 1))
            while numbers and not code[numbers[0] - 1].strip():
                numbers.pop(0)
            return [self._line(page.file, number, code[number - 1]) for number in numbers]

        for function in page.functions:
            yield self._section(function, lines(function.last_line))
            start = max(start, function.last_line + 1)
        if rest := lines(page.last or len(code)):
            yield Section(rest)

    def _line(self, file: str, number: int, code: Markup) -> Line:
        key = file, number
        counts = Counter((check.kind, check.status) for check in self.checks.get(key, ()))
        marks = [(kind, str(status), count) for (kind, status), count in counts.items()]
        failed = [
            check
            for check in self.checks.get(key, ())
            if check.status != "proved"
            if check.finding is None
            or self.result.findings[check.finding].position != check.position
        ]
        skipped = number in (self.skipped or {}).get(file, ())
        pile, remarks = self.listings.lines.get(key), self.remarks.get(key, [])
        return Line(number, code, marks, pile, failed, remarks, skipped)

    def _section(self, function: FunctionResult, lines: list[Line]) -> Section:
        proofs, analyses = self.proofs.of(function), len(self.proofs.analyses(function))
        section = Section(lines, function, proofs, analyses, self.proofs.reasons(function, proofs))
        section.lost = not proofs and self.proofs.is_lost(function)
        for loop in feedback.feedback_loops(proofs) if len(proofs) == analyses else ():
            if self.portraits_left <= 0 and not function.tightened:
                section.unplotted = True
                break
            self.portraits_left -= 1
            section.portraits.append(feedback.portrait(self.run, function, loop))
        return section
