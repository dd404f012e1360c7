"""The released name of `modular.models.handwritten.abstractions`."""

from modular.models.handwritten.abstractions import (
    ARGUMENT,
    FLOATS,
    GRID,
    TAYLOR,
    Arithmetic,
    Piece,
    Wave,
    X,
    enclosure,
    fixed,
    floating,
    largest_float,
    piecewise,
    taylor,
    wave_error,
)

__all__ = [
    "ARGUMENT",
    "FLOATS",
    "GRID",
    "TAYLOR",
    "Arithmetic",
    "Piece",
    "Wave",
    "X",
    "enclosure",
    "fixed",
    "floating",
    "largest_float",
    "piecewise",
    "taylor",
    "wave_error",
]
