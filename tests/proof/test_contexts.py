"""The contexts that a caller asks for."""

import pytest

from modular.build import run
from modular.build.config import configured
from tests.build.projects import write

SOURCE = """
int __VERIFIER_nondet_int(void);
static int total(const int *p, int n) { int s = 0; while (n--) s += *p++; return s; }
int main(void) {
    int a[4];
    a[0] = 1;
    a[1] = 2;
    if (__VERIFIER_nondet_int()) a[2] = 3;
    return 100 / total(a, COUNT);
}
"""


@pytest.mark.parametrize(("count", "verdict"), [(2, "proved"), (3, "unknown")])
def test_a_reader_is_told_only_how_much_is_set_at_least(tmp_path, count, verdict):
    write(tmp_path, {"main.c": SOURCE.replace("COUNT", str(count))})
    settings = configured([str(tmp_path)], {"cache": False, "witness": False, "jobs": 1})
    with run.examine(settings) as found:
        assert found.result.verdict == verdict
        contexts = [node.context for node in found.nodes["main.c::total"]]
    filled = [r for c in contexts for name, r in c.ranges.items() if name.endswith("|filled")]
    assert filled or verdict == "unknown"
    assert not any(interval.bounded for interval in filled)
