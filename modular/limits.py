"""The limits that trade time for precision, in one record. None of them affects soundness.

Work is counted, never timed, so that results repeat.
"""

from __future__ import annotations

from typing import Literal

from summaries.types import Record


class BaseLimits(Record, frozen=True):
    """Of the base analysis, whose unit of work is one instruction interpreted."""

    unrolled_loop: int = 1000
    """The work that following one loop lap by lap may take."""
    unrolled_function: int = 4000
    """Once one analysis of a function has done this much, it unrolls nothing more."""
    patient_function: int = 30_000
    """Once it has done this much, a range that grows in a loop goes straight to its type's."""
    forgetful_function: int = 100_000
    """Once it has done this much, a loop that is entered again starts from its last invariant."""
    thresholds: int = 4
    """How often a range is widened to a constant that its variable is compared with."""
    narrowings: int = 2
    """Laps that try to take back what widening has added."""
    contexts: int = 200
    """A function gets contexts of its own until their number times its size is this."""
    least_contexts: int = 3
    hulls: int = 24
    """Further calls share one context for each set of objects passed, and past so many, one."""
    delay: int = 2
    """How often an invariant of shared state grows before it is widened."""
    shared_narrowings: int = 3
    """How often one is made smaller again."""
    rounds: int = 60
    """After so many rounds over the program, whatever still changes becomes any value."""


BASE = BaseLimits()


class Step(Record, frozen=True):
    """One step of refinement. Its unit of work is a step of the path executor."""

    kind: Literal["summaries", "slices"]
    """To analyse the program from its roots, or slices of the functions with open checks."""
    first: int
    """What a function's first result may cost."""
    finer: int
    """What it may then spend on better ones, with the contexts that it asks its callees for."""
    fixed: int
    """What the step adds to the run's budget. It may use as much again of what others left."""
    each: int = 0
    """It adds this for each instruction that is reached."""
    root: int = 0
    """And this for each function where runs start."""
    callees: int = 0
    """A slice follows a call if the callee, with all below it, has at most so many instructions."""


_NORMAL = (
    Step("summaries", 400_000, 20_000, 400_000, each=30, root=35_000),
    Step("slices", 30_000, 15_000, 100_000, each=10, callees=150),
    Step("summaries", 400_000, 1_000_000, 200_000),
)
_DEEP = (
    Step("slices", 500_000, 500_000, 3_000_000, each=200, callees=1500),
    Step("summaries", 3_000_000, 10_000_000, 12_000_000, each=400, root=100_000),
)
STEPS = {"quick": (), "normal": _NORMAL, "deep": _NORMAL + _DEEP}
"""For each effort. A greater one only adds steps at the end, so that it loses no proof."""
EARNED = 20_000
"""A general summary that proves all its checks gets back so much of its cost, so that the budget
grows with a program for as long as refining it succeeds."""
WITNESSES = 70_000
"""Past boundary values, witnesses are sought with this and what refinement leaves of its budget."""
RUN_STEPS_IN_A_STEP = 64
"""Running a program is so much cheaper than analysing it."""
SMALL_FUNCTIONS, SMALL_SIZE = 64, 400
"""A program of at most so many functions and instructions gets whole contracts to print: it is
analysed by paths even if nothing is open, and for all its checks."""
SLICE_LEVELS = 3
"""A check is tried in a slice of its function, and of so many levels of callers less one."""
SLICE_GROUPS = 4
"""The calls of one function get at most so many slices, each from what holds for some of them."""
