"""Code well above the size of real code is proved; a fault in its last branch is found."""

import pytest

import modular

HEAD = "int __VERIFIER_nondet_int(void);\nstatic const char cells[1000];\n"


def chain(fault):
    arms = "".join(f"if (x == {3 * n}) y = {n + fault};\nelse " for n in range(1000))
    return f"static int f(int x) {{ int y; {arms} y = 0; return cells[y]; }}"


def cases(fault):
    arms = "".join(f"case {3 * n}: return {n + fault};\n" for n in range(1000))
    return (
        f"static int g(int x) {{ switch (x) {{ {arms} }} return 0; }}\n"
        "static int f(int x) { return cells[g(x)]; }"
    )


def table(_):
    entries = ",".join(str(n * 7 % 1000) for n in range(65535))
    return (
        f"static const short table[65536] = {{{entries}, 999}};\n"
        "static int f(int x) { return cells[table[x & 0xFFFF]]; }"
    )


def branches(_):
    steps = "if (__VERIFIER_nondet_int() > x) y += 4; else y += 1;\n" * 200
    return f"static int f(int x) {{ int y = 199; {steps} return cells[y]; }}"


@pytest.mark.parametrize(
    ("program", "fault"),
    [(chain, 0), (chain, 1), (cases, 0), (cases, 1), (table, 0), (branches, 0)],
)
def test_large_code(tmp_path, program, fault):
    path = tmp_path / "large.c"
    path.write_text(HEAD + program(fault) + "int main(void) { return f(__VERIFIER_nondet_int()); }")
    result = modular.verify(path, cache=False, witness=False)
    assert [finding.kind for finding in result.findings] == ["index"] * fault
    assert not result.faults
