import shutil
import subprocess

import pytest

from tests.build.projects import REPOSITORY

LIBRARY = {
    "types.h": """#include <stddef.h>
        #include <stdint.h>
        #include <stdbool.h>
        enum { TAPS = 4 };
        typedef enum { SLOW, FAST } pace;
        struct device;
        typedef struct __attribute__((packed)) { int16_t taps[TAPS]; uint8_t used : 3; } bank;
        typedef int (*hook)(struct device *, size_t);
        extern int level;""",
    "a.c": """#include "types.h"
        int level;
        static unsigned calls;
        static int half(int n) { return n / 2; }
        int tap(const bank *b, int i) { return half(b->taps[i]); }
        void set(int *to, const int *from) { *to = *from; level = 3; }
        unsigned count(void) { return ++calls; }
        float gain(float x, float k) { return x * k; }
        bool ready(pace p, hook h) { return p == FAST && h != NULL; }
        int old(a, b) int a; char b; { return a / b; }""",
    "b.c": """#include "types.h"
        struct device { bank bank; };
        static int half(int n) { return n >> 1; }
        int peek(struct device *d, void *raw) { return half(d->bank.taps[0]) + *(char *)raw; }""",
}
EXTENSIONS = {
    "a.c": """typedef int tiny __attribute__((mode(QI)));
        struct wide { __uint128_t bits; };
        __int128 product(long a, long b) { return (__int128)a * b; }
        long quarter(long a, long b) { return (__int128)a * b / 4; }
        int odd(struct wide *w) { return w->bits & 1; }
        int flag(_Atomic int *p) { return *p; }
        int ratio(int integer, int real) { return integer / real; }
        int widen(tiny t) { return t; }""",
}


def contract(header, name):
    """What stands between the previous blank line and the function's prototype."""
    return next(part for part in header.split("\n\n") if f" {name}(" in part.splitlines()[-1])


def test_contracts_say_no_more_than_was_proved(lyap, tmp_path):
    lyap("verify . --no-witness --emit-acsl out.h", LIBRARY)
    header = (tmp_path / "out.h").read_text()
    for clause in (
        "requires \\valid_read((char *)b + (0 .. 2 * i + 2 - 1))",
        "requires i <= 3;",
        "assigns \\nothing;",
    ):
        assert clause in contract(header, "tap")
    for clause in ("\\separated(to + (..), from + (..), &level)", "ensures level == 3;"):
        assert clause in contract(header, "set")
    assert "requires \\is_finite((float)(" in contract(header, "gain")
    assert "/*@" not in contract(header, "count")
    assert "half is left out" in header


def test_a_contract_holds_beyond_the_calls_in_the_program(lyap, tmp_path):
    lyap(f"verify {REPOSITORY}/projects/gcd --emit-acsl out.h")
    text = contract((tmp_path / "out.h").read_text(), "remainder_of")
    assert "requires divisor >= 1;" in text
    assert "ensures \\result <= divisor - 1;" in text
    assert "999999" not in text


@pytest.mark.skipif(not shutil.which("frama-c"), reason="needs frama-c")
@pytest.mark.parametrize("project", ["", "balance"])
def test_frama_c_parses_the_header_with_the_source(lyap, tmp_path, project):
    folder = REPOSITORY / "projects" / project if project else tmp_path
    lyap(f"verify {folder} --no-witness --emit-acsl out.h", {} if project else LIBRARY)
    command = ["frama-c", tmp_path / "out.h", *folder.glob("*.c"), "-print"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout
    assert "requires" in done.stdout


def test_what_frama_c_cannot_read_is_left_out(lyap, tmp_path):
    lyap("verify . --no-witness --emit-acsl out.h", EXTENSIONS)
    header = (tmp_path / "out.h").read_text()
    for name in ("product", "odd", "flag", "widen"):
        assert f"// {name} is left out" in header
    assert "assigns \\nothing;" in contract(header, "quarter")
    assert "// Left out: requires real != 0" in contract(header, "ratio")
    if shutil.which("frama-c"):
        done = subprocess.run(["frama-c", tmp_path / "out.h"], capture_output=True, timeout=120)
        assert done.returncode == 0, done.stdout
