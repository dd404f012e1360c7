"""A context: what a summary takes for granted about the state in which its function is called."""

from __future__ import annotations

from typing import Literal

from summaries.rational import Interval
from summaries.types import Layout, Record

DEVICE = "<device>"
"""Where an integer constant cast to a pointer points."""
FOREIGN = "<foreign>"
"""Where a pointer from outside the program may point; also stands for the code out there."""
ANYWHERE = "<anywhere>"
"""Where a pointer of which nothing is known may point."""
CODE = "&"
"""Before a function's name, the target of a pointer to that function."""


class View(Record, frozen=True):
    """A caller's object, seen from a pointer into it as a row of `layout`s, endless both ways.

    An `escaped` object can be reached by code outside the program. A `literal` is a constant that
    may share its bytes with another. Not even outside code writes one that is marked `constant`.
    """

    layout: Layout
    initialised: bool = True
    escaped: bool = False
    literal: bool = False
    constant: bool = False


class Aim(Record, frozen=True):
    """What a pointer can point to if it is not null: `phase` and any `stride`s bytes in."""

    targets: tuple[str, ...]
    stride: int = 0
    phase: int = 0


class Context(Record, frozen=True):
    """Views are distinct from each other and from the globals that the function can name.

    `aims` is keyed by region, an object's name and a leaf's number. `ranges` bounds entry symbols
    and whole regions. Effort is `general` for a summary that serves every caller, `specific` where
    a caller needs more, `public` for a library's function and `entry` for a program's start.
    `active` lists the functions of a recursive cycle whose analyses wait for this one; `depth`
    counts the recursive calls that have been given contexts of their own. With `expose`, no state
    is to be hidden below. A `frugal` analysis builds one model, as its caller has spent its budget.
    """

    effort: Literal["general", "specific", "public", "entry"] = "general"
    views: dict[str, View] = {}
    aims: dict[str, Aim] = {}
    ranges: dict[str, Interval] = {}
    active: tuple[str, ...] = ()
    depth: int = 0
    expose: bool = False
    frugal: bool = False

    def covers(self, other: Context) -> bool:
        """Whether a summary under this context holds for every call that fits `other`."""
        return (
            self.effort == other.effort == "general"
            and not (self.ranges or self.active or other.active)
            and self.aims == other.aims
            and self.views.keys() == other.views.keys()
            and all(
                view.layout == other.views[name].layout
                and view.initialised <= other.views[name].initialised
                and view.escaped >= other.views[name].escaped
                for name, view in self.views.items()
            )
        )
