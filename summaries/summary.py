"""A summary: the invariant set of a function's terminal node, and what the function needs.

The set is a tree of stages over entry symbols. Along each branch, steps bring in state-dependent
inputs and guards; a branch ends in an outcome, or in an obligation that the caller must rule out.
"""

from __future__ import annotations

from typing import Literal

from summaries.context import Aim
from summaries.polynomial import Polynomial
from summaries.rational import Interval
from summaries.system import Constraint
from summaries.types import Float, Record, Variant

Kind = Literal[
    "overflow",
    "float-overflow",
    "conversion",
    "division",
    "shift",
    "index",
    "null",
    "uninitialized",
    "domain",
    "assertion",
    "contract",
    "limit",
    "termination",
    "unsupported",
]
Termination = Literal["proved", "unknown", "forever"]


class Input(Record, frozen=True):
    """What an entry symbol stands for: a part of the scalar at `offset` in `object`.

    A pointer's `value` counts the strides of its `Aim`, and `present` is 0 if it is null and 1 if
    not. A view has `before` valid bytes ahead of its origin and `after` from there on, and its
    scalars of one `leaf` are initialised below the offset `filled`. A context with a range for
    `zero` says that the byte at that offset is zero.
    """

    object: str
    part: Literal["value", "present", "before", "after", "filled", "zero"] = "value"
    leaf: int = 0
    offset: int = 0


class Choose(Variant, frozen=True, array_like=True):
    """An input: `name` is any value in `range`."""

    name: str
    range: Interval
    integer: bool = True
    format: Float | None = None


class Define(Variant, frozen=True, array_like=True):
    """An input that is a function of earlier values, such as a rounded sum or a quotient."""

    name: str
    operation: str
    arguments: tuple[Polynomial, ...]
    format: Float | None = None


class Fetch(Variant, frozen=True, array_like=True):
    """An input that is a part of what a leaf of `object` held on entry, at a computed offset."""

    name: str
    object: str
    leaf: int
    offset: Polynomial
    part: Literal["value", "present"] = "value"


class Guard(Variant, frozen=True, array_like=True):
    constraint: Constraint


Step = Choose | Define | Fetch | Guard


class Value(Record, frozen=True, array_like=True):
    """A number; or, with `present`, a pointer that is null or `number` bytes into a target."""

    number: Polynomial
    present: Polynomial | None = None
    targets: tuple[str, ...] = ()


class Spread(Record, frozen=True):
    """Many values at once: numbers, or pointers as in `Value`, anywhere within these ranges."""

    number: Interval
    present: Interval | None = None
    aim: Aim | None = None


class Write(Variant, frozen=True):
    object: str
    leaf: int
    offset: Polynomial
    value: Value


class Scatter(Variant, frozen=True):
    """Any scalars of a leaf at offsets in `span` may be given `values`; with `all`, all are."""

    object: str
    leaf: int
    span: Interval
    values: Spread
    all: bool = False


class Fill(Variant, frozen=True):
    """The scalars of a leaf at offsets from zero to below `end` are initialised."""

    object: str
    leaf: int
    end: Polynomial


Effect = Write | Scatter | Fill


class Outcome(Variant, frozen=True):
    """The function returns. First, what each of `clobbers` owns is lost; then `effects` apply.

    An owner is a function that has hidden its private state, or the code outside the program.
    """

    effects: tuple[Effect, ...] = ()
    clobbers: tuple[str, ...] = ()


class Failure(Variant, frozen=True):
    """The obligation at this index is not met."""

    obligation: int


class Probe(Variant, frozen=True):
    """Values that a caller higher up wants to see: a variable to tighten, or a recursive call's.

    Or they are the offset and the value of a `passing` write to the leaf that `name` spells.
    """

    purpose: Literal["tighten", "recursion", "passing"]
    name: str
    values: tuple[Polynomial, ...]


class Stage(Record, frozen=True):
    """After the steps comes `end`, or else any of the stages at the indices `next`."""

    steps: tuple[Step, ...] = ()
    next: tuple[int, ...] = ()
    end: Outcome | Failure | Probe | None = None


class Obligation(Record, frozen=True):
    """A check that the function leaves to its callers; `forever` marks a loop meant not to end.

    It is `statable` if it can be printed as a precondition that any caller can meet. One that
    is not `waivable` is never offered as a precondition, here or higher up.
    """

    kind: Kind | Literal["forever"]
    statable: bool = False
    waivable: bool = True


class Passing(Record, frozen=True):
    """What a call may do that no outcome shows: it is overwritten, or the call does not return.

    It changes no state of the caller's, only the bounds of its variables. A call that `stays` may
    exit or run for ever.
    """

    writes: tuple[Scatter, ...] = ()
    clobbers: tuple[str, ...] = ()
    stays: bool = False


class Summary(Record, frozen=True):
    """All that a caller sees of a function. Stage 0 is the root.

    An `exact` summary has lost nothing that a narrower context could regain, and a `complete` one
    leaves no check unknown below it. `reads` lists the entry symbols and regions that matter, and
    `hides` counts the private objects that have been proved and dropped below. `toil` is the rough
    number of steps that a dear specific context took, callees' contexts included; it only tells a
    caller how many more to ask for. With no `passing`, anything may be written on the way.
    """

    inputs: dict[str, Input]
    stages: tuple[Stage, ...]
    obligations: tuple[Obligation, ...] = ()
    reads: tuple[str, ...] = ()
    hides: int = 0
    exact: bool = False
    complete: bool = False
    toil: int = 0
    passing: Passing | None = None
