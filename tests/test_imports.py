"""The names that have been released can still be imported, and the checker loads no solver."""

import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import modular

MODELS = "analyse Model Edge Node Labels Analysis ENTRY wave"
RELEASED = {
    "modular": f"verify InputError {MODELS}",
    "modular.api": MODELS,
    "modular.results": """Result FunctionResult CheckResult LoopResult Finding Frame Witness Input
        Moment Acceptance Assumption Support Stats""",
    "modular.cli": "main",
    "modular.models.abstractions": "X taylor wave_error floating",
    "modular.models.model_file": "read",
    "modular.reports.model_report": "outward",
    "summaries.rational": "Q",
}
ROOT = Path(modular.__file__).parents[1]


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("path", RELEASED)
def test_released_names(path):
    module = importlib.import_module(path)
    assert [name for name in RELEASED[path].split() if not hasattr(module, name)] == []


def test_the_package_runs_as_a_command():
    assert "verify" in python("-m", "modular", "--help")


def test_the_checker_loads_no_solver():
    found = pkgutil.walk_packages([str(ROOT / "modular" / "check")], "modular.check.")
    names = ", ".join(module.name for module in found)
    loaded = python("-c", f"import sys, {names}; print(*sys.modules)").split()
    assert "modular.check.core.validate" in loaded
    assert {"modular.search", "numpy", "scipy", "cvxpy", "clarabel", "highspy"}.isdisjoint(loaded)


def test_each_package_says_what_it_holds():
    packages = (ROOT / "modular").rglob("__init__.py")
    assert [path for path in packages if not path.read_text().startswith('"""')] == []
