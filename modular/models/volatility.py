"""A member of a union changes unseen wherever it shares its bytes with a volatile one."""

from __future__ import annotations

from modular.frontend.layout import may_overlap
from modular.models.lanes import Lane
from modular.models.world import Thing


def volatile_over(thing: Thing, lane: Lane) -> list[Lane]:
    """The volatile lanes that may share a byte with this one."""
    found = [n for n in thing.lanes if n.leaf.volatile and may_overlap(n.leaf, lane.leaf)]
    return found if found and thing.overlaid else []
