"""A short campaign, and proof that the judge would notice a false claim."""

import pytest
from msgspec.structs import replace

import modular
from tests.soundness.campaign import examined, prepared, settings_for
from tests.soundness.judge import Judge
from tests.soundness.native import build_runtime


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("soundness")
    build_runtime(made)
    return made


@pytest.mark.parametrize("seed", [*range(10, 22), 362])
def test_no_run_contradicts_the_report(folder, seed, monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")
    native = prepared(seed, folder)
    problems, counts = examined(native, folder, **settings_for(seed, native))
    assert problems == {}
    assert counts["checks proved"] > 0


def test_the_judge_notices_each_sort_of_false_claim(folder):
    def falsified(function):
        return replace(
            function,
            checks=tuple(replace(check, status="proved") for check in function.checks),
            bounds=dict.fromkeys(function.bounds, (0, 0)),
            ensures=("\\result == 12345",),
            loops=tuple(replace(loop, count=0) for loop in function.loops),
        )

    noticed = set()
    for seed in range(10, 22):
        native = prepared(seed, folder)
        (folder / "main.c").write_text(native.source())
        result = modular.verify(folder / "main.c", cache=False, witness=False)
        result = replace(result, functions=tuple(map(falsified, result.functions)))
        noticed |= {category for category, _ in Judge(result, native, native.observe()).problems}
        if len(noticed) == 4:
            break
    assert noticed == {"proved", "bound", "ensures", "iterations"}
