"""How `bounds`, `--limit` and `--tighten` name the parts of a variable."""

from __future__ import annotations

import re


def label_of(variable: str, path: str) -> str:
    """How bounds name a leaf: `state[].z1`, or `history` for all of an array."""
    while path.endswith("[]"):
        path = path[:-2]
    return variable + path


def is_within(label: str, name: str) -> bool:
    """Whether a leaf is a part of what the user has named. An index stands for every element."""
    name = label_of("", re.sub(r"\[\d*\]", "[]", name))
    return label == name or label.startswith((name + ".", name + "["))
