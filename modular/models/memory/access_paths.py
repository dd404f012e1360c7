"""How `bounds`, `--limit` and `--tighten` name the parts of a variable."""

from __future__ import annotations

import re


def global_label(name: str) -> str:
    """A global or a static local as C spells it; "" for a constant with no name."""
    return re.sub(r"\W.*", "", name.rpartition("::")[2])


def label_of(variable: str, path: str) -> str:
    """How bounds name a leaf: `state[].z1`, or `history` for all of an array."""
    while path.endswith("[]"):
        path = path[:-2]
    return variable + path


def is_within(label: str, name: str) -> bool:
    """Whether a leaf is a part of what the user has named. An index stands for every element."""
    name = label_of("", re.sub(r"\[\d*\]", "[]", name))
    return label == name or label.startswith((name + ".", name + "["))
