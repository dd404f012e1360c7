"""Each program here has the verdicts on its lines, under the compiler that it names."""

import re
from pathlib import Path

import pytest

import modular
from tests.build.projects import write
from tests.programs.verdicts import differences
from tests.toolchain.tools import M4F, require

PROGRAMS = sorted((Path(__file__).parent / "programs").glob("*.c"))
VARIANCE = """#include <assert.h>
float gain = 0.3f;
float variance(float x, float square) { return square - x * x; }
int main(void) { assert(variance(gain, gain * gain) >= 0); }"""


def kinds(folder, files, **settings):
    result = modular.verify(write(folder, files), cache=False, **settings)
    return [(finding.kind, finding.status) for finding in result.findings]


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_verdicts(path, monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")
    if named := re.search(r'"compiler": "(\S+)', path.read_text()):
        require(named[1])
    assert differences(path) == []


@pytest.mark.parametrize("effort", ["quick", "normal"])
def test_no_analysis_takes_a_fused_sum_to_be_rounded_twice(tmp_path, effort):
    found = kinds(tmp_path, {"a.c": VARIANCE}, compiler=M4F, effort=effort)
    assert found == [("assertion", "unknown")]


@pytest.mark.parametrize("flag", ["-ffp-contract=off", "-std=c11", "-mfloat-abi=soft"])
def test_a_build_that_does_not_fuse(tmp_path, flag):
    assert kinds(tmp_path, {"a.c": VARIANCE}, compiler=f"{M4F} {flag}") == []


@pytest.mark.parametrize(
    ("start", "found"),
    [
        ("#pragma STDC FP_CONTRACT ON", ["assertion"]),
        ("#pragma STDC FP_CONTRACT OFF", []),
        ('_Pragma("clang fp contract(fast)")', ["assertion"]),
        ("#pragma clang fp contract(off) reassociate(off)", []),
        ("#pragma clang fp contract(off) reassociate(on)", ["unsupported"]),
        ("#pragma float_control(precise, off)", ["unsupported"]),
        ('#pragma GCC optimize("fp-contract=on")', ["assertion"]),
        ('#pragma GCC target("avx2,fma")', ["assertion"]),
        ('__attribute__((target("fma"))) float variance(float, float);', ["assertion"]),
        ('__attribute__((target("fpmath=387"))) float variance(float, float);', ["unsupported"]),
        ('#pragma GCC target("thumb")', []),
    ],
)
def test_a_pragma_or_an_attribute_overrules_the_flags(tmp_path, start, found):
    listed = kinds(tmp_path, {"a.c": f"{start}\n{VARIANCE}"}, witness=False)
    assert sorted({kind for kind, _ in listed})[-1:] == found


def test_a_pragma_can_undo_wrapping(tmp_path):
    text = '#pragma GCC optimize("no-wrapv")\nint n = 2147483647; int main() { return n + 1; }'
    found = kinds(tmp_path, {"a.c": text}, compiler="cc -fwrapv", witness=False)
    assert found == [("overflow", "unknown")]


@pytest.mark.parametrize(("flag", "count"), [("", 0), ("-flto", 1)])
def test_a_product_crosses_files_only_if_the_linker_optimises(tmp_path, flag, count):
    files = {
        "a.c": "#include <assert.h>\nfloat square(float);\n"
        "int main(void) { assert(0.3f * 0.3f - square(0.3f) >= 0); }",
        "b.c": "float square(float x) { return x * x; }",
    }
    assert len(kinds(tmp_path, files, compiler=f"{M4F} {flag}")) == count


@pytest.mark.parametrize(
    ("read", "found"), [("table[1]", [("index", "violated")]), ("fast[1]", [])]
)
def test_the_definition_decides_whether_an_object_is_in_flash(tmp_path, read, found):
    files = {
        "a.c": f"extern const char table[2], fast[2];\nint main(void) {{ return {read}; }}",
        "b.c": "const char table[2] __attribute__((progmem)) = {1, 2}, fast[2] = {1, 2};",
    }
    assert kinds(tmp_path, files, target="avr") == found


ALIASES = """int count;
extern int tally __attribute__((alias("count")));
__attribute__((weak)) int fallback(void) { return 1; }
int timer(void) __attribute__((weak, alias("fallback")));"""


@pytest.mark.parametrize(
    ("code", "claim", "holds"),
    [
        ("", "timer == fallback", True),
        ("", "timer != fallback", False),
        ("int (*const vectors[])(void) = {timer};", "vectors[0] == fallback", True),
        ("int timer(void) { return 2; }", "timer != fallback && timer() == 2", True),
        ("int fallback(void) { return 2; }", "timer != fallback && timer() == 1", True),
        ("", "&tally == &count", True),
        ("", "(tally = 0, count = 1, tally == 0)", False),
    ],
)
def test_an_alias_in_another_file(tmp_path, code, claim, holds):
    main = "#include <assert.h>\nextern int count, tally; int timer(void), fallback(void);\n"
    files = {"a.c": f"{main}{code}\nint main(void) {{ assert({claim}); }}", "b.c": ALIASES}
    assert [kind for kind, _ in kinds(tmp_path, files)] == ["assertion"] * (not holds)


@pytest.mark.parametrize(("offset", "status"), [(1, "unknown"), (4, "violated")])
def test_reading_padding_is_no_witness(tmp_path, offset, status):
    text = (
        "int main(void) { struct { char tag; int value; } s; s.tag = 0; return ((char *)&s)[%d]; }"
    )
    assert kinds(tmp_path, {"a.c": text % offset}) == [("uninitialized", status)]


def test_a_dependency_clause_gets_a_note(tmp_path):
    text = "int x, y;\n/*@ assigns x \\from y; */ void f(void) { x = y; }"
    result = modular.verify(write(tmp_path, {"a.c": text}), cache=False)
    assert [note.text for note in result.notes] == ["'\\from y' is neither checked nor used"]


def test_a_function_with_letters_beyond_ascii_can_be_named(tmp_path):
    write(tmp_path, {"a.c": "int größe(void) { return 1; }"})
    result = modular.verify(tmp_path, cache=False, entry="größe")
    assert [function.name for function in result.functions] == ["größe"]


@pytest.mark.parametrize(
    ("settings", "is_assumed"),
    [
        ({"target": "arm32"}, True),
        ({"target": "avr"}, False),
        ({"compiler": M4F}, False),
        ({"compiler": M4F, "target": "arm32"}, False),
    ],
)
def test_not_fusing_is_assumed_only_of_a_compiler_that_is_not_known(tmp_path, settings, is_assumed):
    write(tmp_path, {"a.c": "float x = 1; int main(void) { return x * x + 1 > 0; }"})
    listed = modular.verify(tmp_path, cache=False, **settings).standing_assumptions
    assert any("does not fuse" in each.text for each in listed) == is_assumed


@pytest.mark.parametrize(("flags", "count"), [("", 0), ("-std=gnu89", 1), ("-ansi -std=c99", 0)])
def test_a_large_decimal_constant_is_unsigned_in_c90(tmp_path, flags, count):
    text = "int main(void) { return 1 / (-2147483648 < 0); }"
    assert len(kinds(tmp_path, {"a.c": text}, compiler=f"{M4F} {flags}", witness=False)) == count


def test_a_condition_of_the_preprocessor_has_the_targets_char(tmp_path):
    text = "#if '\\377' > 0\nint main(void) { return 1 / 0; }\n#endif"
    assert kinds(tmp_path, {"a.c": text}, target="arm32", witness=False) == [
        ("division", "unknown")
    ]
