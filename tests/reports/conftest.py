import shlex

import pytest

from modular import cli
from tests.build.projects import write


@pytest.fixture
def lyap(tmp_path, monkeypatch, capsys):
    """Writes any files given, then runs a command line in their folder: (status, out, err)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LYAP_CACHE_DIR", str(tmp_path / ".cache"))
    monkeypatch.setenv("LYAP_DEBUG", "1")

    def run(line, files=None):
        write(tmp_path, files or {})
        return (cli.main([*shlex.split(line), "-j1"]), *capsys.readouterr())

    return run
