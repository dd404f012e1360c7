"""`lyap check` with several processes."""

import os
from contextlib import closing

import pytest

from modular import host
from modular.build.link import units
from modular.build.recheck_project import audit
from modular.ir.dialect import Dialect
from summaries.store import Store
from tests.build.fake import Fake
from tests.build.projects import settings_for, verify, wide, write

LEAVES = 40


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.setattr(host, "can_fork", lambda: True)  # the toy analyser runs no solver
    project = write(tmp_path / "project", wide(LEAVES, functions_in_a_file=LEAVES))
    verify(project, cache_dir=tmp_path / "cache", jobs=1)
    settings = settings_for(project, cache_dir=tmp_path / "cache", jobs=2)
    return lambda analyser: audit(settings, analyser)


def test_workers_check_each_analysis_once(check, tmp_path):
    class Logging(Fake):
        def recheck(self, task, environment, analysis):
            with open(tmp_path / f"{task.name}.log", "x") as file:
                file.write(str(os.getpid()))
            super().recheck(task, environment, analysis)

    found = check(Logging())
    assert (found.checked, found.problems) == (LEAVES + 3, ())
    checkers = [int(path.read_text()) for path in tmp_path.glob("*.log")]
    assert len(checkers) == LEAVES + 3
    assert os.getpid() not in checkers


@pytest.mark.parametrize("dies", [False, True])
def test_a_wrong_certificate_is_found_even_if_a_worker_dies(check, dies):
    parent = os.getpid()

    class Doubting(Fake):
        def recheck(self, task, environment, analysis):
            if task.name == "::leaf17":
                if dies and os.getpid() != parent:
                    os._exit(1)
                analysis = self.gave_up(task, environment)
            super().recheck(task, environment, analysis)

    found = check(Doubting())
    assert found.checked == LEAVES + 2
    assert [problem.text for problem in found.problems] == [
        "leaf17: its certificate is wrong: the toy disagrees"
    ]
    assert "leaf17: its certificate is missing" in check(Fake()).problems[0].text


def test_the_c_library_is_lowered_for_just_its_own_names():
    with closing(Store(None)) as store:
        libc = units.libc_unit(Dialect(), store)
    public = [name for name in (*libc.functions, *libc.globals) if name.startswith("::")]
    assert "::isdigit" in public
    assert all(units.may_be_in_libc([name]) for name in public)
    assert not units.may_be_in_libc(["::sin", "::read_sensor"])
