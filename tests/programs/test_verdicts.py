"""Every C file here has the verdicts that its lines give, and the twins are told apart."""

import re
from pathlib import Path

import pytest

import modular
from tests.programs.verdicts import differences, missed_by_the_base_analysis

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def faults_are_raised(monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")


def files(pattern):
    return pytest.mark.parametrize("path", sorted(HERE.glob(pattern)), ids=lambda path: path.stem)


@files("*.c")
def test_verdicts(path):
    assert differences(path) == []


@files("*.c")
def test_the_base_analysis_alone_flags_every_failure(path):
    assert missed_by_the_base_analysis(path) == []


@files("pairs/*.safe.c")
def test_a_safe_twin_is_proved(path):
    assert modular.verify(path, cache=False, witness=False).findings == ()


@files("pairs/*.unsafe.c")
@pytest.mark.parametrize("effort", ["quick", "normal"])
def test_an_unsafe_twin_is_flagged_for_its_fault(path, effort):
    fault = re.match(r"// fault: (\S+)", path.read_text())[1]
    result = modular.verify(path, cache=False, witness=False, effort=effort)
    assert fault in {finding.kind for finding in result.findings}


def test_a_wrong_verdict_is_noticed(tmp_path):
    path = tmp_path / "wrong.c"
    path.write_text(
        "int test_safe(void) { return 1 / 1; }  // FAILS division\n"
        "int test_unsafe(void) { int zero = 0; return 1 / zero; }\n"
    )
    assert [text[:16] for text in differences(path)] == ["line 2: division", "line 1: PROVED, "]


def test_bounds_include_the_entry_value_of_a_parameter_in_memory(tmp_path):
    path = tmp_path / "parameter.c"
    path.write_text(
        "static int f(unsigned char n) { unsigned char *p = &n; *p = 3; return n; }\n"
        "int main(void) { return f(200); }\n"
    )
    low, high = modular.verify(path, cache=False).function("f").bounds["n"]
    assert low <= 3 and high >= 200
