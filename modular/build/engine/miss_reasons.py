"""Says why a function had to be analysed."""

from __future__ import annotations

from modular.build.engine.cache_entries import History, Question
from modular.build.link.function_facts import bare

FIRST_TIME = "it is not in the cache"
SLICE_CHANGED = "what its open checks depend on changed"
_CHANGES = {
    "summary": "the summary of {} changed",
    "signature": "the declaration of {} changed",
    "variable": "the type or the uses of {} changed",
    "initial": "the initial value of {} changed",
    "owns": "the private state of {} changed",
    "affords": "the budget that is left for it changed",
    "names": "the globals that {} uses changed",
}


def reason(now: History, before: History | None, changed: Question | None) -> str:
    """`changed` is the first question of a cached entry that now has another answer."""
    if changed is not None:
        return _CHANGES[changed.topic].format(bare(changed.subject))
    if before is not None and before.version != now.version:
        return "lyap itself changed"
    if before is not None and before.body != now.body:
        return "its body changed"
    if before is not None and before.options != now.options:
        return "an option changed"
    if before is None:
        return FIRST_TIME
    if before.surroundings != now.surroundings:
        return "what it shares with other code changed"
    return "it is called in a new context"
