"""The interpreter against gcc, on generated programs."""

from tests.soundness.campaign import prepared
from tests.soundness.differential import disagreements
from tests.soundness.native import build_runtime


def test_runs_end_as_they_do_under_gcc(tmp_path):
    build_runtime(tmp_path)
    total = 0
    for seed in range(12):
        native = prepared(seed, tmp_path)
        native.program.library = False
        found, compared = disagreements(native.source(), native.observe(40, 40).runs, tmp_path)
        assert not found, f"seed {seed}"
        total += compared
    assert total > 200
