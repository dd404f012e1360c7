"""The places where knowledge of a value is lost."""

from __future__ import annotations

from typing import NamedTuple

from modular.ir.instructions import Position
from modular.results import CauseKind
from summaries.types import Scalar


class Origin(NamedTuple):
    """Origins of one `kind` and `subject`, such as the calls of one function, are one cause.

    `name` is the subject as C spells it, and `part` the parameter or the object that it concerns.
    `type` is that of the value that is not known.
    """

    kind: CauseKind
    subject: str
    position: Position
    name: str = ""
    part: str = ""
    type: Scalar | None = None

    @property
    def key(self) -> tuple[CauseKind, str]:
        return self.kind, self.subject


def on_line(kind: CauseKind, at: Position, name: str = "", type: Scalar | None = None) -> Origin:
    """An origin that is told apart from others by its line."""
    return Origin(kind, f"{at.file}:{at.line}", at, name, type=type)


def in_order(position: Position) -> tuple[str, int, int]:
    return position.file, position.line, position.column
