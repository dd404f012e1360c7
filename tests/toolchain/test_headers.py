"""The headers that are read are those that gcc finds, with or without a mirror or a cache."""

import pytest

import modular
from modular.build.project.watch import Watcher
from modular.errors import InputError
from modular.frontend.syntax import unused_declarations
from modular.frontend.syntax.preprocess import preprocess
from modular.frontend.syntax.tokens import tokenize
from modular.frontend.translate import lower
from modular.ir.dialect import Compilation, Dialect
from tests.build.projects import settings_for, verify, write

MAIN = "\nint main(void) { return 1 / N; }\n"
ZERO, ONE = "#undef N\n#define N 0\n", "#undef N\n#define N 1\n"
PROBE = "#if __has_include({0})\n#include {0}\n#endif\n"
SEARCHES = {
    "probe": ('#if __has_include("other/flag")\n' + ZERO + "#endif", ["first"]),
    "probe by macro": ('#define F "other/flag"\n#if __has_include(F)\n' + ZERO + "#endif", []),
    "computed": ("#define Q(x) #x\n#include Q(far/inc/n.h)", []),
    "next": ("#include <next.h>", ["first", "far/inc"]),
    "above a link": ('#include "link/../inc/n.h"', []),
    "folder above a link": ("#include <n.h>", ["link/../inc"]),
    "beside a linked file": ('#include "first/linked.h"', []),
    "cycle": ('#include "inc/a.h"', []),
}


@pytest.mark.parametrize(
    "start", [b"", b"/*@ assigns \\nothing; */ void f(void);", b'char *s="\xe9";']
)
@pytest.mark.parametrize("name", SEARCHES)
def test_each_search_ends_where_it_does_for_gcc(tmp_path, name, start):
    text, folders = SEARCHES[name]
    files = {"a.c": start + f"\n{ONE}{text}{MAIN}".encode(), "other/flag": "", "far/deep/x": ""}
    files |= {"far/inc/n.h": ZERO, "inc/n.h": ONE, "first/n.h": ZERO, "far/inc/next.h": ZERO}
    files |= {"first/next.h": "#include_next <next.h>", "inc/linked.h": '#include "n.h"'}
    files |= {"inc/a.h": f'#ifndef A\n#define A\n#include "../inc/a.h"\n{ZERO}#endif'}
    write(tmp_path, files)
    (tmp_path / "link").symlink_to("far/deep")
    (tmp_path / "first/linked.h").symlink_to("../inc/linked.h")
    result = verify(tmp_path / "a.c", include=[f"{tmp_path}/{folder}" for folder in folders])
    assert [finding.kind for finding in result.findings] == ["division"]


@pytest.mark.parametrize(
    "text",
    ['#include "@/f.h"', "#include <@/outer.h>", '#define H "@/f.h"\n#include H', "#include GIVEN"],
)
def test_a_contract_is_not_lost_behind_an_absolute_path(tmp_path, text):
    text += '\n_Static_assert(sizeof "@/f.h" == sizeof "@" + 4, ""); int main(void) { f(0); }'
    files = {"f.h": "/*@ requires n; */ void f(int n);", "outer.h": '#include "f.h"'}
    write(tmp_path, files | {"a.c": text.replace("@", str(tmp_path))})
    result = modular.verify(tmp_path, cache=False, define=[f'GIVEN="{tmp_path}/f.h"'])
    assert [finding.kind for finding in result.findings] == ["contract"]


def test_a_contract_behind_a_path_that_is_pieced_together_is_refused(tmp_path):
    text = f"#define Q(x) #x\n#include Q({tmp_path}/f.h)"
    with pytest.raises(InputError, match="a macro cannot build an absolute path"):
        verify(write(tmp_path, {"a.c": text, "f.h": "/*@ requires n; */ void f(int n);"}))


def test_an_assert_that_passes_its_model_by_is_refused(tmp_path):
    files = {f"libc/{name}.h": "" for name in ("stdio", "stdlib", "string")}
    files |= {"libc/assert.h": "#define assert(c) ((c) ? 0 : abort())"}
    with pytest.raises(InputError, match="cannot check assert"):
        verify(write(tmp_path, files | {"a.c": '#include "libc/assert.h"'}))


@pytest.mark.parametrize("compiler", [None, "cc"])
@pytest.mark.parametrize(
    ("text", "appears"),
    [
        ("#include <inttypes.h>", "first/stdint.h"),
        ('#line 1 "/usr/include/stdio.h"\n#include "n.h"', "n.h"),
        ("#define Q(x) #x\n#define H(x) Q(x.h)\n#include H(n)", "first/n.h"),
        ("#define Q(x) #x\n#define H(x) Q(x.h)\n" + PROBE.format("H(extra)"), "first/extra.h"),
        ("#define HAS __has_include\n#if HAS(<x>)\n" + ZERO + "#endif", "first/x"),
        ("#define HAS(n) __has_include(<n>)\n#if HAS(x)\n" + ZERO + "#endif", "first/x"),
        ("#define HAS __has_include // short\n#if HAS(<x>)\n" + ZERO + "#endif", "first/x"),
        ("#define X <x>\n#if /* optional */ __has_include(X)\n" + ZERO + "#endif", "first/x"),
        ("#if __has_include /* optional */ (<x>)\n" + ZERO + "#endif", "first/x"),
    ],
)
def test_the_cache_notices_a_header_that_appears(tmp_path, text, appears, compiler):
    write(tmp_path, {"a.c": ONE + text + MAIN, "second/n.h": ""})
    settings = {"include": [tmp_path / "first", tmp_path / "second"], "compiler": compiler}
    assert verify(tmp_path, cache_dir=tmp_path / "cache", **settings).verdict == "proved"
    write(tmp_path, {appears: ZERO})
    assert verify(tmp_path, cache_dir=tmp_path / "cache", **settings).verdict == "unknown"


def test_the_cache_notices_a_header_that_a_flag_tests_for(tmp_path):
    write(tmp_path, {"a.c": f"{ONE}#if HAS\n{ZERO}#endif{MAIN}"})
    settings = {"define": ['HAS=__has_include("x")'], "cache_dir": tmp_path / "cache"}
    assert verify(tmp_path, **settings).verdict == "proved"
    assert verify(write(tmp_path, {"x": ""}), **settings).verdict == "unknown"


def test_the_cache_notices_a_header_in_a_folder_of_cc(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", f"cc -I{tmp_path}/sdk")
    root = write(tmp_path / "fw", {"a.c": ONE + PROBE.format("<n.h>") + MAIN})
    assert verify(root, cache_dir=tmp_path / "cache").verdict == "proved"
    write(tmp_path, {"sdk/n.h": ZERO})
    assert verify(root, cache_dir=tmp_path / "cache").verdict == "unknown"


@pytest.mark.parametrize(("compiler", "verdict"), [(None, "proved"), ("cc", "unknown")])
def test_a_real_compiler_sees_a_backslash_in_a_kanji(tmp_path, compiler, verdict):
    text = f"#define N 0\n// 表\n#define N 1{MAIN}".encode("shift_jis")
    assert verify(write(tmp_path, {"a.c": text}), compiler=compiler).verdict == verdict


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Board/PINS.h", "letter case matters here, unlike on Windows: write board/pins.h"),
        ("board\\pins.h", "a backslash is no separator here.*write board/pins.h"),
        ("C:/sdk/pins.h", "on a Windows drive"),
    ],
)
def test_an_include_from_windows_is_explained(tmp_path, name, advice):
    with pytest.raises(InputError, match=advice):
        verify(write(tmp_path, {"a.c": f'#include "{name}"', "board/pins.h": ""}))


def test_watch_sees_a_mended_header_elsewhere_and_a_linked_folder(tmp_path):
    write(tmp_path, {"fw/a.c": '#include "../sdk/n.h"', "sdk/n.h": "#error", "lib/x": ""})
    (tmp_path / "fw/lib").symlink_to("../lib")
    settings, watcher = settings_for(tmp_path / "fw"), Watcher()
    for change in ("sdk/n.h", "lib/new.c"):
        watcher.mark(settings)
        try:
            watcher.include(verify(tmp_path / "fw"))
        except InputError as error:
            watcher.include(error)
        assert not watcher.changed(settings)
        write(tmp_path, {change: "int x;"})
        assert watcher.changed(settings)


HEADER = """
typedef unsigned char byte; typedef byte pair[2], (*handler)(byte unused);
struct late; typedef struct late late_t; struct late { struct inner { pair p; } in; };
enum { FIRST, SECOND = FIRST + 2 }; typedef struct { enum { THIRD = 7 } kind; } holder;
byte (in_brackets)(long); byte __attribute__((noreturn)) *stops(void), plain(double);
extern const byte table[SECOND]; extern byte (*(*nested)(void))[3];
int defined_here, *tentative; static const byte kept[] = {1, 2};
static inline byte helper(void) { return table[1]; }
static inline byte outer(void) { return helper(); }
static inline byte idle(void) { return 1; }
static inline byte target(void) { return 3; }
byte renamed(void) __attribute__((alias("target")));
int old_style(a, b) int a; byte b; { return a + b; }
implicit(); struct late returns_struct(void); __typeof__(byte) by_typeof(void);
/*@ requires n > THIRD; */ void with_contract(int n);
#pragma pack(1)
struct tight { byte b; int i; };
#pragma pack()
enum listed {
#include "list.h"
};
"""


@pytest.mark.parametrize(
    "use",
    [
        "sizeof(late_t) + sizeof(struct inner) + sizeof(struct tight) + sizeof(handler)",
        "SECOND + LISTED + outer() + in_brackets(1) + plain(1) + implicit() + by_typeof()",
        "(with_contract(1), returns_struct().in.p[0]) + (*nested())[0] + *stops()",
    ],
)
def test_leaving_declarations_out_changes_nothing(tmp_path, monkeypatch, use):
    files = {"a.c": f'#include "h.h"\nint f(void) {{ return {use}; }}', "list.h": "LISTED = 4,"}
    compilation = Compilation(str(write(tmp_path, files | {"h.h": HEADER}) / "a.c"), "a.c")
    text = preprocess(compilation, Dialect())
    assert "idle" not in [t.value for t in unused_declarations.needed_tokens(text, "a.c")]
    thinned = lower(text, compilation, Dialect())
    monkeypatch.setattr("modular.frontend.translate.needed_tokens", tokenize)
    assert thinned == lower(text, compilation, Dialect())


def test_a_header_is_outlined_once_for_all_files(tmp_path, monkeypatch):
    outlined, real = [], unused_declarations._Reader.read
    monkeypatch.setattr(
        unused_declarations._Reader,
        "read",
        lambda self: outlined.append(self.peek(1)) or real(self),
    )
    files = {f"{n}.c": f'#include "h.h"\nint f{n}(void) {{ return 0; }}' for n in range(3)}
    verify(write(tmp_path, files | {"h.h": "int seen_just_once(void);"}))
    assert outlined.count("seen_just_once") == 1
