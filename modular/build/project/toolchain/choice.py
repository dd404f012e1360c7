"""Decides how each file is read: by its own compiler, by a profile of that, or not at all."""

from __future__ import annotations

import os
import re
import shutil
from dataclasses import dataclass, field

from modular.build.project.settings import Settings
from modular.build.project.toolchain import meaning, profiles, query, trust
from modular.build.project.toolchain.options import Options, arguments, read_options
from modular.build.project.toolchain.words import located, split
from modular.errors import InputError
from modular.ir.dialect import Toolchain
from modular.ir.target import TARGETS
from summaries.codec import digest
from summaries.store import Store

# Newer compilers have these as keywords, and their headers no longer define them.
_C23 = (
    "-Dbool=_Bool",
    "-Dtrue=1",
    "-Dfalse=0",
    "-Dnullptr=((void *)0)",
    "-Dalignas=_Alignas",
    "-Dalignof=_Alignof",
    "-Dstatic_assert=_Static_assert",
    "-Dthread_local=_Thread_local",
)
# Of the flags that are not known, these may choose a target, a header or a macro.
_MAY_MATTER = re.compile(r"-[miA]|-traditional|--(?:include|define|machine|no-standard|trad)")


def _refuse_local_specs(database: Options) -> None:
    """gcc takes specs that it lacks from the folder that it runs in, and specs name programs."""
    for flag in database.known:
        name, _, value = flag.lstrip("-").partition("=")
        file = {"specs": value, "mmcu": os.path.join("device-specs", f"specs-{value}")}.get(name)
        if file and os.path.exists(file):
            raise InputError(
                f"the database's {flag} could make the compiler obey {file} in the current folder; "
                "run lyap from another folder"
            )


@dataclass(frozen=True)
class _Request:
    """A compiler with the flags that bear on C. Unless the user is its author, it is `confined`."""

    options: Options
    folder: str
    confined: bool


@dataclass
class Toolchains:
    """`territory` is where the project's author may have put programs."""

    settings: Settings
    territory: list[str]
    store: Store
    warnings: list[str]
    _chosen: dict[_Request, Toolchain] = field(default_factory=dict)

    def __post_init__(self) -> None:
        text, file = self.settings.compiler, self.settings.compiler_file
        self._folder = os.path.dirname(file) if file else os.getcwd()
        try:
            self._given = text and read_options(split(text), self._folder, self.warnings, not file)
        except ValueError as error:
            raise InputError(f"{file or '--compiler'}: {text}: {error}") from None
        if text == "":
            setting = f"{file}: compiler" if file else "--compiler"
            raise InputError(f"{setting} is empty; name the compiler that builds the project")

    def of(self, own: Options | None, folder: str) -> tuple[Toolchain | None, tuple[str, ...]]:
        """For a file whose database says `own`: its toolchain, and its macros and header flags."""
        given = self._given or None
        if given is None and own is None:
            return None, ()
        own, confined = own or Options(), given is None or self.settings.compiler_file is not None
        others = self._permitted(own)
        if not confined:
            _refuse_local_specs(own)
        if given is not None:
            others += self._permitted(given) if confined else given.others
        first, folder = (given, self._folder) if given else (Options(own.program), folder)
        options = Options(first.program, (), own.known + first.known, others)
        request, reading = _Request(options, folder, confined), own.reading + first.reading
        if request not in self._chosen:
            try:
                self._chosen[request] = self._choose(request)
            except ValueError as error:
                program = request.options.program[0]
                raise InputError(f"{program}: lyap does not model {error}") from None
        return self._chosen[request], reading

    def _choose(self, request: _Request) -> Toolchain:
        options, wanted = request.options, self.settings.target
        program, named = options.program[0], profiles.target_of(options.name, options.known)
        if wanted and not self._given and named != wanted:
            if named:
                self.warnings.append(
                    f"--target {wanted} is not that of {program}, and overrules it"
                )
            machine = TARGETS[wanted] if named else profiles.sized(wanted, options.known)
            machine = meaning.configured(machine, options.known, is_gcc=False)
            return Toolchain(machine, recodes=meaning.recodes(options.known))
        try:
            toolchain = self._asked(request)
        except query.Unanswered as cause:
            toolchain = self._profile(options, named or wanted, f"{program} {cause}")
        if wanted and toolchain.machine.name != wanted:
            raise InputError(
                f"{program} is for {toolchain.machine.name}, not for --target {wanted}"
            )
        return toolchain

    def _profile(self, options: Options, target: str | None, cause: str) -> Toolchain:
        if target is None:
            raise InputError(
                f"{cause}, and its target is not known; give --compiler with a gcc or clang for "
                f"that target, or --target with one of {', '.join(TARGETS)}"
            )
        machine, flags = profiles.profile(target, options.name, options.known)
        machine = meaning.configured(machine, options.known, "gcc" in options.name)
        self.warnings.append(
            f"{cause}; reading with the built-in profile of {target}"
            f"{', with short enums,' * machine.short_enums} and lyap's own headers"
        )
        recodes = meaning.recodes(options.known)
        return Toolchain(machine, flags=tuple(flags), recodes=recodes, tells_fusing=True)

    def _asked(self, request: _Request) -> Toolchain:
        options = request.options
        program = (self._find(request), *options.program[1:])
        flags = arguments(options.known + options.others)
        kept = self.store if request.confined or not options.risky else None
        try:
            answers = query.ask((*program, *flags), request.confined, kept)
        except query.Unanswered as cause:
            if request.confined or not trust.is_driver(program[0]):
                raise query.Unanswered(f"cannot be asked ({cause})") from None
            raise InputError(f"--compiler: {options.program[0]} fails: {cause}") from None
        is_gcc = "__clang__" not in answers.macros
        machine = meaning.configured(query.machine_of(answers), options.known, is_gcc)
        is_c23 = answers.macros.get("__STDC_VERSION__", "") > "2018" and answers.is_at_least(13, 15)
        return Toolchain(
            machine,
            program,
            (*(flag for flag in flags if "-charset=" not in flag), *_C23 * is_c23),
            answers.folders,
            digest(answers),
            request.confined,
            maps_file_names=answers.is_at_least(8, 10),
            recodes=meaning.recodes(options.known),
            tells_fusing=True,
        )

    def _permitted(self, options: Options) -> tuple[str, ...]:
        """A system root in the project may lend its headers, but not its specs or its programs."""
        flags = []
        for flag in options.others:
            if _MAY_MATTER.match(flag) and flag not in options.risky and "\0" not in flag:
                self.warnings.append(f"{flag} is not known, and is not passed to the compiler")
        for flag in options.risky:
            root = flag.removeprefix("--sysroot=").removeprefix("-isysroot")
            if root != flag and os.path.isabs(root):
                is_outside = trust.is_outside(root, self.territory)
                flags.append(flag if is_outside else f"-isysroot{root}")
            else:
                self.warnings.append(
                    f"{flag} is not passed to the compiler, as it could run the project's own "
                    "code; if it bears on how C is read, give it in --compiler on the command line"
                )
        return tuple(flags)

    def _find(self, request: _Request) -> str:
        program, name = request.options.program[0], request.options.name
        is_bare = not {"/", "\\"} & {*program}
        path = program if is_bare else located(request.folder, program)
        if not request.confined:
            found = shutil.which(path)
        elif not trust.is_driver(program):
            raise query.Unanswered("is not run, as it is not gcc or clang")
        elif is_bare:
            found = trust.on_path(program)
        else:
            is_outside = trust.is_anchored(program) and trust.is_outside(path, self.territory)
            is_safe = is_outside or path == trust.on_path(name)
            found = path if is_safe and trust.is_program(path) else None
        if found is not None:
            return os.path.abspath(found)
        cause = "is not installed"
        if not is_bare and trust.is_program(path):
            cause = "lies in the project, so it is run only if --compiler names it"
        # A plain `gcc` from elsewhere could be for any target, unlike one that names its target.
        names_target = profiles.target_of(name, [f for f in request.options.known if "--t" in f])
        twin = trust.on_path(name) if names_target and trust.is_driver(name) else None
        if twin is None:
            raise query.Unanswered(cause)
        self.warnings.append(f"{program} {cause}; {twin} stands in for it")
        return twin
