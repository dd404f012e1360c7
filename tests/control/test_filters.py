"""Random filters in many coding styles, held against the sum of their impulse responses."""

import os
import random

import pytest

import modular
from tests.control import filters

SEEDS = range(int(os.environ.get("LYAP_FILTER_SEEDS", "1")))


def verified(folder, text):
    (folder / "filter.c").write_text(text)
    return modular.verify(folder / "filter.c", cache=False, witness=False)


def check_tight(folder, design):
    result = verified(folder, design.source(1.05 * design.peak))
    assert result.verdict == "proved"
    low, high = next(f for f in result.functions if f.name == "main").bounds["y"]
    # Inputs stop one step short of full scale, and rounding may fall on either side.
    assert min(-low, high) >= design.peak * 0.998
    assert max(-low, high) <= design.peak * 1.05


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("style", filters.STYLES)
def test_a_stable_filter_is_bounded_within_five_percent(tmp_path, style, seed):
    chance = random.Random(f"{style.__name__} {seed}")
    check_tight(tmp_path, style(filters.design(chance, chance.randint(1, 3))))


@pytest.mark.parametrize(("count", "radii"), [(6, (0.6, 0.9)), (1, (0.999, 0.999))])
def test_twelve_states_and_slow_poles(tmp_path, count, radii):
    check_tight(tmp_path, filters.state_space(filters.design(random.Random(0), count, radii)))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_limit_just_under_the_peak_is_not_proved(tmp_path, seed):
    design = filters.initialised_cascade(filters.design(random.Random(seed), 2))
    result = verified(tmp_path, design.source(0.998 * design.peak))
    assert [finding.kind for finding in result.findings] == ["assertion"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("style", [filters.direct_form_1, filters.moved_history])
def test_an_unstable_filter_is_not_proved_and_its_gain_is_named(tmp_path, style, seed):
    sections = filters.design(random.Random(seed), 1, (1.001, 1.05))
    result = verified(tmp_path, style(sections).source(1e30))
    known = [f.known for f in result.findings if f.kind == "assertion"]
    assert len(known) == 1
    assert f"has a gain of {sections[0][5] ** 0.5:.4g} a step" in known[0]
