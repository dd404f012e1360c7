"""Programs in two forms: `TWIN(safe, unsafe)` is its first argument or its second.

The fault of each unsafe form is model-labelled.
"""

from pathlib import Path

import pytest

import modular

INPUTS = Path(__file__).parents[1] / "programs" / "inputs.h"


def verified(folder, source, form="unsafe", **settings):
    path = folder / f"{form}.c"
    path.write_text(
        f'#include <string.h>\n#include "{INPUTS}"\n#define TWIN(safe, unsafe) {form}\n{source}\n'
    )
    result = modular.verify(path, cache=False, witness=False, jobs=1, **settings)
    assert not result.faults
    return result


def kinds(folder, source, form="unsafe", **settings):
    return {finding.kind for finding in verified(folder, source, form, **settings).findings}


def assert_told_apart(folder, source, fault, **settings):
    assert kinds(folder, source, "safe", **settings) == set()
    assert fault in kinds(folder, source, "unsafe", **settings)


def cases(**table):
    """Each is a fault, a source and perhaps settings."""
    rows = [(fault, source, dict(*more)) for fault, source, *more in table.values()]
    return pytest.mark.parametrize(("fault", "source", "settings"), rows, ids=list(table))
