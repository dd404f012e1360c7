"""Small projects on disk, and ways to run the build on them."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from msgspec.structs import replace

from modular.build import run
from modular.build.engine.analyser import Analyser
from modular.build.engine.resource_limits import Guard
from modular.build.loading import load_program
from modular.build.project.config import configured
from modular.build.project.dependencies import Files
from modular.build.project.discovery import discover
from modular.results import Stats
from summaries.store import Store
from tests.build.fake import Fake

REPOSITORY = Path(__file__).resolve().parents[2]

CHAIN = {
    "divide.h": "int divide(int by);\n",
    "divide.c": '#include "divide.h"\nint divide(int by)\n{\n    return 100 / by;\n}\n',
    "share.c": '#include "divide.h"\nint share(int n)\n{\n    return divide(n);\n}\n',
    "main.c": "#ifndef N\n#define N 4\n#endif\nint share(int);\n"
    "int main(void)\n{\n    return share(N);\n}\n",
}


def write(folder, files):
    for name, text in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(folder)


def wide(count, body="", functions_in_a_file=1):
    """`main` calls `count` different leaves through two groups; each leaf starts with `body`."""
    files = {}
    for k in range(count):
        name = f"leaf{k // functions_in_a_file}.c"
        leaf = f"int leaf{k}(int n) {{ {body} return {k + 1} / n; }}\n"
        files[name] = files.get(name, "") + leaf
    groups = "".join(
        f"int group{g}(int n) {{ {' '.join(f'leaf{k}(n);' for k in range(g, count, 2))} }}\n"
        for g in (0, 1)
    )
    return files | {"main.c": groups + "int main(void) { group0(1); group1(2); return 0; }\n"}


def settings_for(folder, **settings):
    return configured(
        [str(folder)], {"cache": "cache_dir" in settings, "witness": False} | settings
    )


def verify(folder, analyser=None, **settings):
    """With the toy analyser, and with no cache unless its folder is named."""
    return run.verify(settings_for(folder, **settings), analyser or Fake())


def prove(folder, **settings):
    """With the real analyser."""
    return verify(folder, Analyser(), **settings)


def link(folder, files, **settings):
    project = discover(settings_for(write(folder, files), **settings))
    arguments = (project, Fake(), Files(project.root), Store(None), run.no_progress)
    return Guard().run(lambda: load_program(*arguments)[0])


def analysed(result):
    return {function.name for function in result.functions if not function.reused}


def essence(result):
    """All that must not depend on the cache or on who did the work."""
    functions = tuple(replace(function, reused=False, why=()) for function in result.functions)
    return replace(result, functions=functions, stats=Stats(0, 0), root="", warnings=())


def start(*arguments, cwd, toy=True, **options):
    """The command in a process of its own, which heeds Ctrl-C even under a background job."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    environment = {k: v for k, v in os.environ.items() if not k.startswith("LYAP_")}
    return subprocess.Popen(
        [sys.executable, "-m", "tests.build.fake" if toy else "modular", *map(str, arguments)],
        cwd=cwd,
        env=environment | {"PYTHONPATH": str(REPOSITORY)},
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options,
    )


def finish(process):
    """The exit status, standard output and standard error."""
    try:
        output, errors = process.communicate(timeout=120)
    finally:
        process.kill()
    return process.returncode, output, errors
