import subprocess
import sys

import pytest

from modular.errors import InputError
from modular.frontend.syntax.preprocess import preprocess
from modular.frontend.translate import translate
from modular.ir import instructions as ir
from modular.ir.dialect import Compilation, Dialect
from tests.frontend.helpers import depth, instructions, lowered
from tests.frontend.interpreter import Machine

SOURCE = '// {0}\n#define H "sub/h.h"\n#include H\nint f(int n) {{ // {0}\n  return n / LIMIT; }}'
HEADER = '// {0}\n#include "../leaf.h"\n'
LEAF = "// {0}\n#define LIMIT 3"


def project(root, comment, encoding, newline):
    (root / "sub").mkdir(parents=True)
    for name, text in (("a.c", SOURCE), ("sub/h.h", HEADER), ("leaf.h", LEAF)):
        (root / name).write_bytes(text.format(comment).replace("\n", newline).encode(encoding))
    return Compilation(str(root / "a.c"), "a.c")


@pytest.mark.parametrize(
    ("comment", "encoding", "newline"),
    [
        ("é", "utf-8-sig", "\r\n"),
        ("é", "utf-8", "\r"),
        ("é", "utf-16", "\r\n"),
        ("é", "utf-16-be", "\n"),
        ("température en °C", "latin-1", "\n"),
        ("表", "shift_jis", "\r\n"),
        ("PWM機能", "shift_jis", "\n"),
    ],
)
def test_files_as_editors_save_them(tmp_path, comment, encoding, newline):
    clean = project(tmp_path / "clean", "", "ascii", "\n")
    root = tmp_path / 'my "é" files'
    saved = project(root, comment, encoding, newline)
    assert translate(saved, Dialect()) == translate(clean, Dialect())
    files = tuple(str(root / name) for name in ("a.c", "sub/h.h", "sub/../leaf.h"))
    assert tuple(preprocess(saved, Dialect()).contents) == files


def test_a_string_keeps_the_files_bytes(tmp_path):
    text = 'int f(void) { return sizeof "é\\n"; }'
    for encoding, size in (("latin-1", 3), ("utf-8", 4)):
        assert Machine(lowered(tmp_path, text.encode(encoding))).call("::f") == size


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('\n#include "gone.h"', "a.c:2:10: gone.h: No such file"),
        ("#error stop", "a.c:1:2: #error stop"),
        ("int f(void) {\n  return 1 +   ; }", "a.c:2:16: syntax error before ';'"),
        ("int f(void) {", "a.c:1:13: syntax error: this '{' is not closed"),
        ("u8 x;", "a.c:1:1: syntax error: unknown type name 'u8'"),
        ("void f(void) { u8 x; }", "a.c:1:16: syntax error: unknown type name 'u8'"),
        ("int x", "a.c:1:5: syntax error at the end"),
        ("int f() { return y; }", "a.c:1:18: 'y' is not declared"),
        ("void f() {}\nvoid f() {}", "a.c:2:6: function 'f' is defined twice"),
        ("int f(int); float f(int);", "a.c:1:19: conflicting types for 'f'"),
        ("void f(float x) { x % 2; }", "a.c:1:19: invalid operands"),
        ("void f(int x) { f(); }", "a.c:1:17: too few arguments"),
        ("const int c; void f() { c = 1; }", "a.c:1:25: cannot assign to a const"),
        ("int a; int b = a;", "a.c:1:16: the initialiser of a static object is not a constant"),
        ("void f() { goto x; }", "a.c:1:12: the label 'x' is not defined"),
        ('_Static_assert(0, "no");', 'a.c:1:1: static assertion failed: "no"'),
        ("int x = 09;", "a.c:1:9: invalid number"),
        ("int a[] = {[0 ... 2000000] = 1};", "a.c:1:12: the designator is outside"),
        pytest.param(f"int x = {'(' * 2001}1{')' * 2001};", "limit of 2,000", id="brackets"),
        pytest.param(f"int x = {'!' * 100000}1;", "nested beyond the limit", id="operators"),
    ],
)
def test_bad_input(tmp_path, text, message):
    with pytest.raises(InputError) as error:
        lowered(tmp_path, text)
    assert message in str(error.value)


def test_missing_file_and_compiler(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="cannot read the file"):
        translate(Compilation(str(tmp_path / "b.c"), "b.c"), Dialect())
    monkeypatch.setenv("CC", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="cannot run the C compiler"):
        lowered(tmp_path, "")


def test_large_code(tmp_path):
    chain = " else ".join(f"if (n == {i}) return {-i};" for i in range(1000))
    table = ",".join(str(i % 251) for i in range(65536))
    unit = lowered(
        tmp_path,
        f"""const char t[] = {{{table}}};
        int f(int n) {{ {chain} return t[{"(" * 1500}n{")" * 1500}]; }}
        int sum(int n) {{ return {" + ".join(["n"] * 2000)}; }}""",
    )
    machine = Machine(unit)
    assert [machine.call("::f", n) for n in (999, 65535)] == [-999, 65535 % 251]
    assert machine.call("::sum", 3) == 6000
    assert max(depth(i.value) for i in instructions(unit.functions["::sum"], ir.Assign)) < 150


def test_preprocessing_loads_no_parser():
    code = "import sys, modular.frontend.syntax.preprocess; sys.exit('pycparser' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("int x = y;", "board/src/a.c:1:9: 'y' is not declared"),
        ('#include "../include/bad.h"', "board/include/bad.h:1:2: #error stop"),
        ('#include "deep.h"', "with -I; there is one in board/src/hal/inc"),
        ('#include "bad.h"', "with -I; there is one in board/include"),
        ('#include "gone.h"', "board/src/a.c:1:10: gone.h: No such file or directory; give its"),
    ],
)
def test_errors_name_files_from_the_current_folder(tmp_path, monkeypatch, text, message):
    for name, contents in (("include/bad.h", "#error stop"), ("src/hal/inc/deep.h", "")):
        (tmp_path / "board" / name).parent.mkdir(parents=True)
        (tmp_path / "board" / name).write_text(contents)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError) as error:
        lowered(tmp_path / "board/src", text)
    assert message in str(error.value) and str(error.value).startswith("board/")
