"""Control loops that are not one linear map. Each has a limit that holds and one that runs pass."""

from pathlib import Path

import pytest

import modular

LOOPS = Path(__file__).parent / "loops"
LIMITS = {
    "accumulate_and_dump": (32768000, 1000000),
    "attack_release": (1.05, 0.99),
    "back_calculation": (3, 1),
    "blocks": (1.12, 1.05),
    "conditional_integration": (1.05, 0.9),
    "dead_zone": (0.9, 0.5),
    "decimated": (2, 1.2),
    "designed_at_start": (1.15, 1.05),
    "drag": (1.9, 1.7),
    "follower": (10.1, 9.9),
    "gain_table": (1.0, 0.6),
    "kalman": (1.05, 0.99),
    "running_sum": (32768, 32767),
    "saturated_servo": (4, 0.9),
    "saturated_unstable": (0.143, 0.13),
    "shift_average": (32800, 32767),
    "slew": (10.1, 9.9),
    "soft_clip": (3, 1.2),
    "thermostat": (22, 21.2),
    "van_der_pol": (0.4, 0.12),
    "variable_smoothing": (1.05, 0.99),
}


def failing(name, limit):
    path = LOOPS / f"{name}.c"
    result = modular.verify(path, define=[f"LIMIT={limit}"], cache=False, witness=False)
    assert not result.faults
    return {finding.kind for finding in result.findings}


@pytest.mark.parametrize("name", LIMITS)
def test_the_limit_is_proved(name):
    assert failing(name, LIMITS[name][0]) == set()


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_that_a_run_passes_is_not(name):
    assert "assertion" in failing(name, LIMITS[name][1])
