"""The quick case studies, and `lyap model` on their files."""

import json
import runpy
from pathlib import Path

import pytest

from modular.api import analyse
from modular.cli import main

PAPER = Path(__file__).parents[1] / "projects" / "paper"


@pytest.mark.parametrize(
    "study", ["turn-rate", "matrix-vector", "euclid", "euclid-modular", "abstractions"]
)
def test_no_figure_is_worse_than_the_papers(study):
    rows = list(runpy.run_path(str(PAPER / "reproduce.py"))["STUDIES"][study]())
    assert rows and [row.what for row in rows if not row.good] == []


def test_the_filter_in_float32_is_between_its_peak_and_table_v():
    found = analyse(
        PAPER / "filter.toml",
        prove={"bounds": ["Y"], "norm": []},
        search={"families": ["polynomial"]},
    )
    assert 550 <= found.bound("Y")[1] <= 609.83


def test_json_and_a_drawing(tmp_path, capsys):
    drawing = tmp_path / "euclid.dot"
    assert (
        main(["model", str(PAPER / "euclid.toml"), "--format", "json", "--dot", str(drawing)]) == 0
    )
    document = json.loads(capsys.readouterr().out)
    assert (document["verdict"], document["max_steps"]) == ("proved", "3*M - 2")
    assert '"F2" -> "exit"' in drawing.read_text()


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["division.toml"], 0, "at most 1000 steps"),
        (["euclid_callee.toml", "--limit", "q=M-1"], 1, "unknown: |q| <= M-1"),
        (["division.toml", "-D", "M=50"], 0, "at most 50 steps"),
        (["turn_rate.toml", "--model", "milm"], 2, "this is no milm model"),
        (["turn_rate.toml", "--limit", "x"], 2, "expected NAME=VALUE"),
        (["missing.toml"], 2, "missing.toml: No such file"),
        (["reproduce.py"], 2, "it is not TOML"),
    ],
)
def test_exit_statuses(arguments, status, said, capsys):
    assert main(["model", str(PAPER / arguments[0]), *arguments[1:]]) == status
    assert said in "".join(capsys.readouterr())
