"""Typed access to the tables of a model file. Every complaint names its key."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from modular.errors import InputError

T = TypeVar("T")

_NAMES: dict[type, str] = {str: "text", bool: "true or false", int: "a whole number"}


class _Located(InputError):
    """One that already has its key."""


@dataclass(frozen=True)
class Entry:
    """A value of the file, or its absence, and the key that leads to it."""

    key: str
    value: object

    def __bool__(self) -> bool:
        return self.value is not None

    def error(self, cause: str) -> InputError:
        return _Located(f"{self.key}: {cause}" if self.key else cause)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Puts this key on any complaint from within."""
        try:
            yield
        except _Located:
            raise
        except InputError as error:
            raise self.error(str(error)) from None
        except RecursionError:
            raise self.error("the expression is nested too deeply") from None

    def table(self, *allowed: str) -> dict[str, Entry]:
        """The entries of a table, which may have only the `allowed` keys if any are named."""
        if not self:
            return {}
        if not isinstance(self.value, Mapping):
            raise self.error("expected a table")
        entries = {name: self[name] for name in self.value}
        for name, entry in entries.items():
            if allowed and name not in allowed:
                raise entry.error(f"unknown key; expected one of {', '.join(allowed)}")
        return entries

    def __getitem__(self, name: str) -> Entry:
        if self and not isinstance(self.value, Mapping):
            raise self.error("expected a table")
        found = self.value.get(name) if isinstance(self.value, Mapping) else None
        return Entry(f"{self.key}.{name}" if self.key else name, found)

    def items(self) -> list[Entry]:
        """The entries of a list; a lone value is a list of one."""
        if isinstance(self.value, list | tuple):
            return [Entry(f"{self.key}[{k}]", item) for k, item in enumerate(self.value)]
        return [self] if self else []

    def of(self, kind: type[T], default: T | None = None) -> T:
        if not self and default is not None:
            return default
        if type(self.value) is not kind:
            raise self.error(f"expected {_NAMES[kind]}" if self else "this key is needed")
        return self.value

    def choice(self, options: Sequence[str], default: str | None = None) -> str:
        chosen = self.of(str, default)
        if chosen not in options:
            raise self.error(f"expected one of {', '.join(options)}")
        return chosen

    def text(self) -> str:
        """An expression; a number stands for itself."""
        if isinstance(self.value, bool | Mapping | list | tuple) or not self:
            raise self.error("expected a number or an expression" if self else "this key is needed")
        return str(self.value)
