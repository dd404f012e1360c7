"""Verifies a few lines of C."""

import tempfile
from pathlib import Path

import modular

HEADER = """#include <assert.h>
#include <stdint.h>
int __VERIFIER_nondet_int(void);
#define any __VERIFIER_nondet_int
"""


def verified(source, **settings):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.c")
        path.write_text(HEADER + source)
        result = modular.verify(path, cache=False, witness=False, jobs=1, **settings)
    assert not result.faults
    return result


def open_kinds(result):
    checks = (check for function in result.functions for check in function.checks)
    return {check.kind for check in checks if check.status != "proved"}
