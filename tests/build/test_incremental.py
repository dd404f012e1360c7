"""Edits, and then what was analysed again."""

import os
import random
import shutil

import pytest

from modular.build import units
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


def test_a_file_saved_while_it_is_read_is_not_cached_under_its_new_text(
    project, tmp_path, monkeypatch
):
    from modular.frontend import preprocess

    write(project, {"n.h": "#define N 1\n", "main.c": f'#include "n.h"\n{CHAIN["main.c"]}'})
    real = preprocess.preprocess

    def racing(compilation, dialect):
        text = real(compilation, dialect)
        write(project, {"n.h": "#define N 0\n"} if compilation.name == "main.c" else {})
        return text

    with monkeypatch.context() as patch:
        patch.setattr(preprocess, "preprocess", racing)
        assert verify(project, cache_dir=tmp_path / "cache").verdict == "proved"
    assert verify(project, cache_dir=tmp_path / "cache").verdict == "unknown"


def random_file(rng, index, count):
    callees = [k for k in range(index + 1, count) if rng.random() < 0.6]
    values = ["n", "n", "2", "3", "K", "0"]
    calls = "".join(f"    f{k}({rng.choice(values)});\n" for k in callees)
    return (
        "\n" * rng.randrange(3)
        + f'#include "k.h"\nstatic int scale = {rng.randrange(3)};\n'
        + f"int f{index}(int n)\n{{\n{calls}"
        + rng.choice(["", "", "    scale++;\n", "    outside();\n"])
        + f"    return (scale + {rng.randrange(2)}) / {rng.choice(values)};\n}}\n"
    )


@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_edits_gives_the_uncached_result(tmp_path, seed):
    rng, count = random.Random(seed), 4
    files = {f"f{k}.c": random_file(rng, k, count) for k in range(count)}
    files |= {"k.h": "#ifndef K\n#define K 1\n#endif\n", "main.c": "int main() { return f0(1); }"}
    history, reused = [], 0
    for _ in range(10):
        history.append(dict(files))
        k = rng.randrange(count)
        match rng.choice(["body", "body", "header", "remove", "undo"]):
            case "body":
                files[f"f{k}.c"] = random_file(rng, k, count)
            case "header":
                files["k.h"] = f"#ifndef K\n#define K {rng.randrange(3)}\n#endif\n"
            case "remove":
                files.pop(rng.choice([f"f{k}.c", "main.c"]), None)
            case "undo":
                files = dict(rng.choice(history))
        shutil.rmtree(tmp_path / "project", ignore_errors=True)
        folder = write(tmp_path / "project", files)
        settings = rng.choice([{}, {}, {}, {"define": ["K=0"]}, {"checks": ["index"]}])
        cached = verify(folder, cache_dir=tmp_path / "cache", **settings)
        assert essence(cached) == essence(verify(folder, **settings))
        reused += cached.stats.reused
    assert reused > 0
