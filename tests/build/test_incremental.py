"""Edits, and then what was analysed again."""

import os
import shutil

import pytest

from modular.build.link import units
from tests.build.fake import Fake
from tests.build.projects import CHAIN, analysed, essence, verify, write

ALL = {"divide", "share", "main"}


@pytest.fixture
def project(tmp_path):
    return write(tmp_path / "project", CHAIN)


@pytest.fixture
def again(project, tmp_path):
    def run(folder=project, **settings):
        result = verify(folder, cache_dir=tmp_path / "cache", why=True, **settings)
        assert essence(result) == essence(verify(folder, **settings))
        return result

    assert analysed(run()) == ALL
    return run


def edit(path, old, new):
    """The size may change, but the time stamp does not."""
    before = path.stat()
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def reasons(result):
    return {function.name: "; ".join(function.why) for function in result.functions if function.why}


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("divide.c", "int divide", "/* moved */\n\nint divide", {}),
        (
            "divide.c",
            "    return",
            "    int unused = 1;\n    return",
            {"divide": "its body changed"},
        ),
        ("main.c", "N 4", "N 0", {"main": "its body changed"}),
        (
            "divide.c",
            "100",
            "101",
            {
                "divide": "its body changed",
                "share": "the summary of divide changed",
                "main": "the summary of share changed",
            },
        ),
    ],
)
def test_an_edit_and_its_undoing(project, again, file, old, new, expected):
    edit(project / file, old, new)
    assert reasons(again()) == expected
    assert analysed(again()) == set()
    write(project, CHAIN)
    assert analysed(again()) == set()


def test_the_reason_is_the_callee_though_the_callers_own_edit_was_undone(project, again):
    edit(project / "share.c", "divide(n)", "divide(7)")
    again()
    write(project, CHAIN)
    edit(project / "divide.c", "100", "101")
    assert reasons(again())["share"] == "the summary of divide changed"


def test_flags_and_options_are_noticed(again):
    assert reasons(again(define=["N=0"])) == {"main": "its body changed"}
    assert reasons(again(limit=["divide.by=9"])) == {"divide": "an option changed"}
    assert analysed(again(floats="real")) == ALL


def test_a_new_analyser_starts_afresh(project, again, tmp_path):
    class Newer(Fake):
        def version(self):
            return "newer"

    result = verify(project, Newer(), cache_dir=tmp_path / "cache", why=True)
    assert reasons(result) == dict.fromkeys(ALL, "lyap itself changed")


def test_a_constant_of_another_file_is_noticed(project, again):
    write(
        project, {"k.c": "const int k = 1;", "k2.c": "extern const int k; int get() { return k; }"}
    )
    again(entry=["get"])
    edit(project / "k.c", "1", "2")
    assert reasons(again(entry=["get"])) == {"get": "the initial value of k changed"}


@pytest.fixture
def lowered(monkeypatch):
    """The names of the files that are preprocessed and parsed."""
    names, build = [], units.build_unit
    monkeypatch.setattr(
        units, "build_unit", lambda c, *rest: names.append(c.name) or build(c, *rest)
    )
    return names


def test_only_the_files_that_an_edit_touches_are_read_again(project, again, lowered, tmp_path):
    edit(project / "divide.h", "by", "it")
    verify(project, cache_dir=tmp_path / "cache")
    assert lowered == ["divide.c", "share.c"]


def test_another_checkout_shares_everything(project, again, lowered, tmp_path):
    copy = shutil.copytree(project, tmp_path / "elsewhere" / "copy")
    result = verify(copy, cache_dir=tmp_path / "cache", entry=["main"])
    assert (analysed(result), lowered, result.root) == (set(), [], str(copy))


@pytest.mark.parametrize(
    ("directive", "shadow"),
    [
        ('#include "n.h"', "n.h"),
        ("#include <n.h>", "first/n.h"),
        ('#include "sub/m.h"', "second/sub/n.h"),
        ('#define WHICH "n.h"\n#include WHICH', "first/n.h"),
        ('#if __has_include("extra.h")\n#include "extra.h"\n#endif', "extra.h"),
        ("#include <stdint.h>", "first/stdint.h"),
    ],
)
def test_a_new_header_that_shadows_another_is_noticed(project, again, directive, shadow):
    headers = {"second/n.h": "#define N 1\n", "second/sub/m.h": '#include "n.h"\n'}
    write(project, headers | {"main.c": f"{directive}\n{CHAIN['main.c']}"})
    include = [project / "first", project / "second"]
    assert again(include=include).verdict == "proved"
    write(project, {shadow: "#define N 0\n"})
    assert again(include=include).verdict == "unknown"


def test_new_and_removed_files_are_noticed(project, again):
    (project / "divide.c").unlink()
    assert "divide has no body" in again().assumptions[0].text
    write(project, {"other.c": "int divide(int by) { return by / 0; }"})
    assert again().verdict == "unknown"


def test_a_file_saved_while_it_is_read_is_read_again(project, tmp_path, monkeypatch):
    from modular.frontend.syntax import preprocess

    write(project, {"n.h": "#define N 1\n", "main.c": f'#include "n.h"\n{CHAIN["main.c"]}'})
    real = preprocess.preprocess

    def racing(compilation, dialect):
        text = real(compilation, dialect)
        write(project, {"n.h": "#define N 0\n"} if compilation.name == "main.c" else {})
        return text

    with monkeypatch.context() as patch:
        patch.setattr(preprocess, "preprocess", racing)
        result = verify(project, cache_dir=tmp_path / "cache")
    assert (result.verdict, result.sources["n.h"]) == ("unknown", b"#define N 0\n")
    assert verify(project, cache_dir=tmp_path / "cache").verdict == "unknown"
