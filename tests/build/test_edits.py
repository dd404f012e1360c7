"""After any sequence of edits, the cached result is the uncached one. With the real analyser.

Set LYAP_EDIT_SEEDS to try more sequences.
"""

import os
import random
import shutil
from contextlib import closing

import pytest

from modular.build import run
from modular.build.bundle import export_bundle, import_bundle
from summaries.store import Store
from tests.benchmarks import firmware, make_firmware
from tests.build.projects import analysed, essence, prove, settings_for, write

COUNT = 4
STEPS = 8
STATEMENTS = [
    "r = 60 / {value};",
    "r = table[{value}];",
    "shared = {value};",
    "kept = {value};",
    "kept = kept < {small} ? kept + 1 : 0;",
    "*p = {value};",
    "r = *p;",
    "for (int i = 0; i < {small}; i++) r = table[i];",
    "while (r < {value} && r < 9) r++;",
    "pointer = &kept;",
    "if (pointer) *pointer = {small};",
    "outside(&kept);",
    "if ({value} > {small}) return {small};",
    "r = hook({value});",
    "r = helper({value});",
]
VALUES = ["n", "n", "1", "2", "3", "K", "kept", "shared", "LIMIT"]
OPTIONS = [
    {"define": ["K=0"]},
    {"checks": ["index"]},
    {"entry": ["f0"]},
    {"limit": ["f0.r=5"]},
    {"target": "avr"},
    {"ints": "math"},
]


def header(rng):
    return (
        f"#ifndef K\n#define K {rng.randrange(1, 4)}\n#endif\n"
        "extern int shared, *pointer, table[], (*hook)(int);\nextern const int LIMIT;\n"
        "void outside(int *);\n"
        f"static inline int helper(int n) {{ return n > {rng.randrange(4)} ? 1 : n; }}\n"
        + "".join(f"int f{k}(int n, int *p);\n" for k in range(COUNT))
    )


def data(rng):
    return (
        f"int shared = {rng.randrange(1, 3)}, *pointer, table[{rng.randrange(3, 6)}];\n"
        f"const int LIMIT = {rng.randrange(1, 5)};\n"
        f"static int first(int n) {{ return {rng.choice(['n', '1', '6 / n'])}; }}\n"
        "static int second(int n) { return table[n]; }\n"
        f"int (*hook)(int) = {rng.choice(['first', 'second'])};\n"
    )


def function(rng, index):
    lines = [
        line.format(value=rng.choice(VALUES), small=rng.randrange(1, 5))
        for line in rng.sample(STATEMENTS, 2)
    ]
    for callee in range(index + 1, COUNT):
        if callee == index + 1 or rng.random() < 0.2:
            where = rng.choice(["p", "&r", "&r", "&kept", "&shared"])
            lines.append(f"f{callee}({rng.choice(VALUES)}, {where});")
    rng.shuffle(lines)
    return (
        f'#include "k.h"\nstatic int kept = {rng.randrange(1, 3)};\n'
        f"int f{index}(int n, int *p)\n{{\n    int r = 1;\n"
        + "".join(f"    {line}\n" for line in lines)
        + "    return r;\n}\n"
    )


def main(rng):
    repeat = rng.choice(["", "for (;;) "])
    return f'#include "k.h"\nint main(void) {{ int x = 1; {repeat}f0({rng.randrange(3)}, &x); }}\n'


def edited(rng, files, history):
    k = rng.randrange(COUNT)
    name = f"f{k}.c"
    return rng.choice(
        [
            lambda: files | {name: function(rng, k)},
            lambda: files | {name: function(rng, k)},
            lambda: files | {name: "/* moved */\n" + files.get(name, "")},
            lambda: files | {rng.choice(["k.h", "include/k.h"]): header(rng)},
            lambda: files | {"data.c": data(rng)},
            lambda: files | {"main.c": main(rng)},
            lambda: {n: text for n, text in files.items() if n not in (f"f{k or 1}.c", "k.h")},
            lambda: {n: text for n, text in files.items() if n != "main.c"},
            lambda: rng.choice(history),
        ]
    )()


def through_a_bundle(cache, bundle):
    with closing(Store(str(cache))) as store:
        export_bundle(store, str(bundle))
        store.clear()
        import_bundle(store, str(bundle))


@pytest.mark.parametrize("seed", range(int(os.environ.get("LYAP_EDIT_SEEDS", 3))))
def test_any_sequence_of_edits_gives_the_uncached_result(tmp_path, seed):
    rng, cache = random.Random(seed), tmp_path / "cache"
    files = {f"f{k}.c": function(rng, k) for k in range(COUNT)}
    files |= {"include/k.h": header(rng), "data.c": data(rng), "main.c": main(rng)}
    history, reused = [], 0
    for step in range(STEPS):
        history.append(files)
        folder = tmp_path / rng.choice(["here", "there"])
        shutil.rmtree(folder, ignore_errors=True)
        settings = {"include": [write(folder, files) / "include"]}
        settings |= rng.choice(OPTIONS) if rng.random() < 0.25 else {}
        if step == STEPS // 2:
            through_a_bundle(cache, tmp_path / "bundle")
        cached = prove(folder, cache_dir=cache, **settings)
        assert (cached.faults, cached.warnings) == ((), ())
        assert essence(cached) == essence(prove(folder, **settings))
        reused += cached.stats.reused
        files = edited(rng, files, history)
    assert reused > 0


def test_a_filters_state_stays_below_main_and_so_does_an_edit_of_it(tmp_path):
    folder, cache = tmp_path / "firmware", tmp_path / "cache"
    make_firmware.write(folder, 15, seed=1)
    with run.examine(settings_for(folder, cache_dir=cache)) as first:
        assert first.result.verdict == "proved"
        (node,) = first.nodes["::main"]
        asked = {q.subject for q in node.entry.questions if q.topic in ("variable", "initial")}
        assert asked == {"::lamp"}
    firmware.edit_a_coefficient(folder / "channel_1.c")
    result = prove(folder, cache_dir=cache)
    assert (result.verdict, analysed(result)) == ("proved", {"smooth_1", "channel_1"})
