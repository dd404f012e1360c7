"""The plotted set is worked out from the certificate, and the runs from the C code."""

import pytest

from modular.build import run
from modular.build.project.config import configured
from modular.reports import feedback
from modular.reports.proofs import Proofs
from tests.build.projects import REPOSITORY, write
from tests.reports.programs import NONDET, RESONATOR


def portraits(folder):
    with run.examine(configured([str(folder)], {"cache": False})) as examined:
        assert examined.result.verdict == "proved"
        proofs = Proofs(examined)
        return [
            feedback.portrait(examined, function, loop)
            for function in examined.result.functions
            for loop in feedback.feedback_loops(proofs.of(function))
        ]


def sides(polygon):
    return zip(polygon, polygon[1:] + polygon[:1], strict=True)


def inside(point, polygon):
    x, y = point
    return all((c - a) * (y - b) - (d - b) * (x - a) >= -1e-9 for (a, b), (c, d) in sides(polygon))


CASES = {
    "a library's state": RESONATOR,
    "state that is hidden from main": RESONATOR + "int main(void) { for (;;) step(); }",
    "registers": f"""{NONDET}int main(void) {{ double x = 0, v = 0; for (;;) {{
        double before = x;
        x = 0.7 * x + 0.5 * v;
        v = 0.7 * v - 0.5 * before + (__VERIFIER_nondet_int() > 0 ? 1 : -1); }} }}""",
    "an ellipsoid": REPOSITORY / "projects/scheduled",
}


@pytest.mark.parametrize("case", CASES)
def test_runs_stay_inside_a_set_that_is_smaller_than_its_box(tmp_path, case):
    source = CASES[case]
    (shown,) = portraits(write(tmp_path, {"main.c": source}) if isinstance(source, str) else source)
    points = [point for trajectory in shown.runs for point in trajectory.points]
    assert len(points) > 100
    assert all(any(inside(point, region) for region in shown.regions) for point in points)
    assert max(x for x, _ in points) > shown.ranges[0].hi / 10
    area = sum(a * d - b * c for (a, b), (c, d) in sides(shown.regions[0])) / 2
    assert 0 < area < 0.9 * shown.ranges[0].width * shown.ranges[1].width


def test_a_first_order_loop_has_one_variable_and_a_counter_has_no_plot(tmp_path):
    source = f"""{NONDET}int main(void) {{ float y = 0; int n = 0;
        while (n < __VERIFIER_nondet_int()) n++;
        for (;;) y = 0.5f * y + (__VERIFIER_nondet_int() > 0 ? 1 : -1); }}"""
    (shown,) = portraits(write(tmp_path, {"main.c": source}))
    assert (shown.names, shown.regions) == (("y",), [])
    assert 1.99 < max(point[0] for point in shown.runs[0].points) <= shown.ranges[0].hi
