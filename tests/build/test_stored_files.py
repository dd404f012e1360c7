"""Files that an earlier release wrote still open. Those in `version1` must never be rewritten."""

import shutil
from pathlib import Path

import pytest

from modular import cli


@pytest.fixture
def lyap(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "version1", tmp_path / "stored"))
    monkeypatch.delenv("LYAP_CACHE_DIR", raising=False)
    return lambda line: (cli.main(line.split()), capsys.readouterr().out)


def test_summaries_still_prove_their_user(lyap):
    status, text = lyap("verify user.c --summaries library.json -j1")
    assert status == 0
    assert "tick behaves as its stored summary says" in text


def test_a_baseline_still_accepts_its_finding(lyap):
    assert lyap("verify faulty.c -j1")[0] == 1
    assert lyap("verify faulty.c --baseline baseline.json -j1")[0] == 0


def test_a_bundle_is_imported_and_its_functions_are_analysed_again(lyap):
    assert lyap("cache import user.bundle")[0] == 0
    status, text = lyap("verify user.c library.c -j1")
    assert status == 0
    assert "3 analysed, 0 reused" in text


def test_a_baseline_still_accepts_findings_in_names_beyond_ascii(lyap):
    assert lyap("verify letters/faulty.c --baseline letters/baseline.json -j1")[0] == 0
    lyap("verify letters/faulty.c --baseline letters/baseline.json --update-baseline -j1")
    assert Path("letters/baseline.json").read_text().count("never zero") == 2


def test_summaries_still_serve_names_beyond_ascii(lyap):
    status, text = lyap("verify letters/user.c --summaries letters/library.json --target avr -j1")
    assert status == 1
    assert "größe behaves as its stored summary says" in text
