"""Code well above the size of real code is proved, and a fault at its far end is found."""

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


def table(fault):
    entries = ",".join(str(n * 7 % 1000) for n in range(65535))
    return (
        f"static const short table[65536] = {{{entries}, {999 + fault}}};\n"
        "static int f(int x) { return cells[table[x & 0xFFFF]]; }"
    )


def branches(fault):
    steps = "if (__VERIFIER_nondet_int() > x) y += 4; else y += 1;\n" * 200
    return f"static int f(int x) {{ int y = {199 + fault}; {steps} return cells[y]; }}"


@pytest.mark.parametrize("fault", [0, 1])
@pytest.mark.parametrize("program", [chain, cases, table, branches])
def test_large_code(tmp_path, program, fault):
    path = tmp_path / "large.c"
    path.write_text(HEAD + program(fault) + "int main(void) { return f(__VERIFIER_nondet_int()); }")
    result = modular.verify(path, cache=False, witness=False)
    assert [finding.kind for finding in result.findings] == ["index"] * fault
    assert not result.faults
