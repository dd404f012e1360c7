"""What a join of paths keeps: slots that move together, and facts that every path has."""

import random

import pytest

from modular.models.memory.affine_join import Twins
from modular.models.numeric.path_condition import Path, Symbols, common, disputed
from summaries.polynomial import constant, variable
from summaries.rational import Interval
from summaries.system import Constraint

X, JOINED = variable("x"), variable("joined")
WIDE = Interval(0, 99)


def slot(*values):
    return [constant(value) if isinstance(value, int) else value for value in values]


@pytest.mark.parametrize(
    ("known", "other", "expected"),
    [
        (slot(0, 1, 3), slot(5, 6, 8), JOINED + 5),
        (slot(1, 2, 4), slot(0, -2, -6), JOINED * -2 + 2),
        (slot(X, X + 1), slot(X * 4 + 4, X * 4 + 8), JOINED * 4 + 4),
        (slot(0, 1, 3), slot(0, 1, 2), None),
        (slot(0, 1, 3), slot(3, 1, 0), None),
        (slot(0, 2, 6), slot(0, 3, 9), None),
        (slot(X, X + 1), slot(0, 1), None),
        (slot(0, 1, 3), slot(0, 1, None), None),
        (slot(0, 1, 3), slot(0, 1, Interval(3, 4)), None),
    ],
)
def test_a_twin_is_the_same_whole_function_of_a_slot_in_every_state(known, other, expected):
    twins = Twins()
    twins.add(known, JOINED)
    assert twins.find(other) == expected


def test_disputed_keys_are_found_in_any_order():
    chance, values = random.Random(0), [object(), object()]
    for _ in range(500):
        tables = [
            {key: chance.choice(values) for key in chance.sample(range(4), chance.randint(0, 4))}
            for _ in range(3)
        ]
        first = tables[0]
        expected = [key for key in first if any(t.get(key) is not first[key] for t in tables)]
        assert disputed(tables) == expected


@pytest.fixture
def start():
    return Path(Symbols(lambda name: (WIDE, None)))


@pytest.mark.parametrize("order", [1, -1])
def test_a_join_keeps_only_what_every_path_knows(start, order):
    x, y, z = (start.choose(WIDE) for _ in range(3))
    start.assume(Constraint(z - x))
    start.memo["before"] = x
    one, other = start.copy(), start.copy()
    one.confine(x, Interval(1, 2))
    other.confine(x, Interval(5, 6))
    one.assume(Constraint(y - z))
    one.confine(one.rigid("@n"), Interval(1, 2))
    one.memo["own"] = own = one.choose(WIDE)
    one.memo["both"], other.memo["both"] = x, y
    joined = common([one, other][::order])
    assert (joined.range(x), joined.range(joined.rigid("@n"))) == (Interval(1, 6), WIDE)
    assert (joined.decide(Constraint(z - x)), joined.decide(Constraint(y - z))) == (True, None)
    assert joined.memo == {"before": x}
    assert own.name not in joined.box
