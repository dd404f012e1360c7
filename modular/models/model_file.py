"""The released name of `modular.models.handwritten.reader`."""

from modular.models.handwritten.reader import build, merged, read, tables_of

__all__ = ["build", "merged", "read", "tables_of"]
