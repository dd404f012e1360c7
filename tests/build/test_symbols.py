import pytest

from modular.errors import InputError
from tests.build.projects import link, verify, write

MAIN = "int f(void); int main(void) { return f(); }\n"


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("int f(void) { return 1; }", "\nint f(void) { return 1; }", "f is defined twice"),
        ("int x = 1;", "\nint x = 1;", "x is defined twice"),
        ("int x = 1;", "\nextern long x; long g(void) { return x; }", "x has another type"),
        ("int x[3] = {1};", "\nextern int x[4]; int g(void) { return *x; }", "x has another type"),
        ("int x[4] = {1};", "\nextern char x[]; int g(void) { return *x; }", "x has another type"),
        ("int x(void) { return 1; }", "\nint x = 2;", "x is also a function"),
    ],
)
def test_a_clash_names_both_places(tmp_path, first, second, message):
    with pytest.raises(InputError, match=rf"b\.c:2:\d+: {message}.* at .*a\.c:1"):
        link(tmp_path, {"a.c": first, "b.c": second})


@pytest.mark.parametrize(
    "weaker",
    [
        "__attribute__((weak)) int f(void) { return 1; }",
        "inline int f(void) { return 1; } int g(void) { return f(); }",
        "/*@ ensures \\result == 2; */ int f(void); int g(void) { return f(); }",
    ],
)
def test_a_plain_definition_wins(tmp_path, weaker):
    program = link(tmp_path, {"a.c": weaker, "b.c": "int f(void) { return 2; }", "main.c": MAIN})
    assert program.position("::f").file == "b.c"


def test_differing_inline_definitions_are_an_assumption(tmp_path):
    files = {
        "a.c": "inline int f(void) { return 1; } int g(void) { return f(); }",
        "b.c": "int f(void) { return 2; }",
        "main.c": MAIN,
    }
    (assumption,) = verify(write(tmp_path, files)).assumptions
    assert "several different definitions" in assumption.text


def test_an_initialiser_wins_and_completes_the_array(tmp_path):
    files = {
        "a.c": "extern int t[]; int n; int main(void) { return t[1] + n; }",
        "b.c": "int t[3] = {0, 7}; int n = 5;",
    }
    program = link(tmp_path, files)
    assert (program.variable("::t").layout.size, program.variable("::t").incomplete) == (12, False)
    assert [value.value for _, _, value in program.initial("::n")] == [5]


def test_private_names_and_strings_may_repeat(tmp_path):
    text = (
        'static int n; static int f(void) { return n++ + "same"[1]; } int %s(void) { return f(); }'
    )
    result = verify(write(tmp_path, {"a.c": text % "one", "b.c": text % "two"}))
    assert [(f.file, f.name) for f in result.functions if f.name == "f"] == [
        ("a.c", "f"),
        ("b.c", "f"),
    ]


def test_a_headers_function_has_one_entry(tmp_path):
    files = {
        "h.h": "static inline int part(int n) { return 8 / n; }\n",
        "a.c": '#include "h.h"\nint f(void) { return part(0); }\n',
        "b.c": '#include "h.h"\nint f(void); int main(void) { f(); return part(1); }\n',
        "c.c": '#include "h.h"\n',
    }
    result = verify(write(tmp_path, files))
    assert [(f.file, f.status) for f in result.functions if f.name == "part"] == [
        ("h.h", "unknown")
    ]


@pytest.mark.parametrize(
    "clause", ["requires n > 0;", "ensures \\result > 0;", "assigns \\nothing;"]
)
@pytest.mark.parametrize("included", [True, False])
def test_a_contract_that_the_definition_does_not_see_is_not_proved(tmp_path, clause, included):
    files = {
        "f.h": f"/*@ {clause} */\nint f(int n);\n",
        "f.c": '#include "f.h"\n' * included + "int f(int n) { return 1; }\n",
        "main.c": '#include "f.h"\nint main(void) { return f(1); }\n',
    }
    findings = verify(write(tmp_path, files)).findings
    assert [(f.function, f.kind) for f in findings] == ([] if included else [("f", "contract")])


@pytest.mark.parametrize("body", [";", " { return 1; }"])
@pytest.mark.parametrize(("bound", "verdict"), [(0, "proved"), (5, "unknown")])
def test_a_contract_that_is_written_twice_must_be_the_same(tmp_path, body, bound, verdict):
    contract = "/*@ requires n > %d; ensures \\result > 0; */ int f(int n)"
    files = {
        "a.c": f"{contract % 0}{body} int g(void) {{ return f(1); }}",
        "main.c": f"{contract % bound}; int main(void) {{ return f(1); }}",
    }
    assert verify(write(tmp_path, files)).verdict == verdict
