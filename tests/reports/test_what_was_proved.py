"""A report claims no more than was shown, and says just what it was shown of."""

import hashlib
import html
import json
import re

import pytest

from modular.build.verdicts import review
from tests.build.projects import write
from tests.reports.programs import NONDET

LIMITED = {
    "limit.h": "#define PARTS 4\n",
    "main.c": '#include "limit.h"\nint main(void) { int n = PARTS; return 12 / n; }\n',
}
IDLE = {"main.c": "int idle(int n) { return 1 / n; }\nint main(void) { int n = 2; return 4 / n; }"}


def page(tmp_path, name="index"):
    (path,) = (tmp_path / "out").rglob(f"{name}*.html")
    return path.read_text()


def words(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def test_a_function_that_no_run_reaches_is_not_proved_and_can_fail_the_run(lyap):
    status, out, _ = lyap("verify .", IDLE)
    assert status == 0
    assert "  idle: not reached\n" in out
    assert "1 of 2 functions reached (50%); not reached: idle\n" in out
    functions = json.loads(lyap("verify . --format json")[1])["functions"]
    assert [(f["reached"], f["cut_short"]) for f in functions] == [(False, False), (True, False)]
    for command in ("verify .", "verify .", "check .", "explain idle ."):
        status, out, _ = lyap(f"{command} --require-reached")
        assert status == 1
        assert "not reached" in out
    assert lyap("verify . --require-reached", LIMITED)[0] == 0


def test_no_check_at_all_is_a_warning(lyap):
    for files in ({"main.c": "int main(void) { return 0; }"}, {}):
        status, _, err = lyap("verify .", files)
        assert (status, err[:28]) == (0, "lyap: warning: 0 of 0 checks")


def test_a_file_that_is_saved_during_a_run_is_shown_as_it_was_analysed(lyap, tmp_path, monkeypatch):
    real = review.reviewed

    def saving(*arguments):
        write(tmp_path, {"main.c": "int main(void) { return 12 / 0; }\n"})
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(review, "reviewed", saving)
        status, out, _ = lyap("verify . --report out --format json", LIMITED)
    assert status == 0
    assert {"file": "main.c", "sha256": sha256(LIMITED["main.c"])} in json.loads(out)["inputs"]
    shown = words(page(tmp_path, "main.c"))
    assert "return 12 / n;" in shown
    assert sha256(LIMITED["main.c"]) in shown
    assert lyap("verify .")[0] == 1


def test_a_change_to_a_header_alone_shows(lyap, tmp_path):
    digests = set()
    for text in ("#define PARTS 4\n", "#define PARTS 3\n"):
        write(tmp_path, LIMITED | {"limit.h": text, "unread.h": ""})
        runs = [lyap(f"verify . --format json {flags}")[1] for flags in ("--report out", "")]
        for out in runs:
            assert json.loads(out)["inputs"] == [
                {"file": "limit.h", "sha256": sha256(text)},
                {"file": "main.c", "sha256": sha256(LIMITED["main.c"])},
            ]
        assert sha256(text) in page(tmp_path)
        digests.add(re.findall(r"[0-9a-f]{64}", page(tmp_path, "main.c"))[-1])
    assert len(digests) == 2


def test_the_index_gives_every_option_and_a_command_that_checks_it_again(lyap, tmp_path):
    entry = {"directory": "src", "file": "main.c", "command": "cc -DFROM_DATABASE=7 -c main.c"}
    files = {f"src/{name}": text for name, text in LIMITED.items()}
    files["compile_commands.json"] = json.dumps([entry])
    flags = "'-DNAME=a b' --checks division --floats real --no-witness --cache-dir kept"
    assert lyap(f"verify compile_commands.json {flags} --report out", files)[0] == 0
    index = page(tmp_path)
    assert "-DFROM_DATABASE=7" in index
    assert re.search(r"Compiler.*cc.*\d+\.\d+", index)
    command = words(re.search(r'id="recheck">lyap (.*?)</code>', index)[1])
    assert command == (
        "check compile_commands.json '-DNAME=a b' --checks=division --floats=real --no-witness "
        "--cache-dir=kept"
    )
    assert lyap(command)[0] == 0


CONDITIONAL = """#include "limit.h"
#if PARTS > 2
#define SCALE 1
#else
#define SCALE 0 /* skipped */
#endif
#ifdef OTHER
#include "other.h" /* skipped */
#endif
#ifndef OTHER
#include "limit.h"
#endif
int main(void) {
#if defined(OTHER) \\
    || SCALE
    int n = 2;
#if 0
    n = 0; /* skipped */
#endif
#elif PARTS
    int n = 0; /* skipped */
#if 1 /* skipped */
    n++; /* skipped */
#endif /* skipped */
#endif
    return 4 / n;
}
"""


def test_lines_that_the_preprocessor_skipped_look_skipped(lyap, tmp_path):
    assert lyap("verify . --report out", LIMITED | {"main.c": CONDITIONAL})[0] == 0
    struck = re.findall(r'class="line skipped" id="L(\d+)"', page(tmp_path, "main.c"))
    lines = enumerate(CONDITIONAL.splitlines(), 1)
    assert struck == [str(number) for number, line in lines if "skipped" in line]


@pytest.mark.parametrize(
    ("body", "flags", "wanted"),
    [
        ("return 0;", "", []),
        ("return x + 1 > 0;", "", ["rounds to nearest"]),
        ("return x * x + 1 > 0;", "", ["rounds to nearest", "does not fuse"]),
        ("return x * x + 1 > 0;", "--floats real", ["--floats real"]),
        ("return sinf(x) > sqrtf(x);", "", ["sinf is within 4 ulp", "sqrtf is correctly rounded"]),
        ("\n__VERIFIER_assume(x > 0); return 0;", "", ["(x > 0); return 0; } (main.c:5)"]),
    ],
)
def test_the_standing_assumptions_that_are_used_are_listed(lyap, tmp_path, body, flags, wanted):
    source = f"""#include <math.h>\n{NONDET}float idle(float x) {{ return cosf(x * x - 1); }}
        void __VERIFIER_assume(int); float x = 1; int main(void) {{ {body} }}"""
    out = lyap(f"verify . --format json --report out {flags}", {"main.c": source})[1]
    listed = json.loads(out)["standing_assumptions"]
    assert "gcc" in listed[0]
    assert all(part in text for part, text in zip(wanted, listed[3:], strict=True))
    assert f"{len(listed)} assumptions" in words(page(tmp_path))


def test_checks_that_are_left_to_callers_show_in_the_summary(lyap, tmp_path):
    source = """static int slots[4], used;
        void push(int v) {
            slots[used++] = v; }
        int main(void) { push(1); used &= 1; push(2); return slots[0]; }"""
    assert lyap("verify . --report out", {"main.c": source})[0] == 0
    assert "requireswhat the checks of line 3 need" in words(page(tmp_path, "main.c"))


@pytest.mark.parametrize("bad", [{"main.c": "int main(void) {"}, {"lyap.toml": "no = 1"}])
def test_a_run_that_fails_marks_the_old_pages(lyap, tmp_path, bad):
    lyap("verify . --report out", LIMITED)
    for _ in range(2):
        assert lyap("verify . --report out", bad)[0] == 2
    assert [page(tmp_path, name).count("Out of date") for name in ("index", "main.c")] == [2, 2]
    lyap("verify . --report out", LIMITED | {"lyap.toml": ""})
    assert "Out of date" not in page(tmp_path) + page(tmp_path, "main.c")
