import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from daq.errors import InputError
from daq.reliability.plans.demonstration import plan_demonstration

CHASE_HASS = {"mission_hours": 26280, "shape": 0.5, "reliability": 0.95, "confidence": 0.8, "units": 20}


def test_chases_halt():
    plan = plan_demonstration(mission_hours=8760, shape=0.5, reliability=0.6, confidence=0.8, units=6)
    assert (plan.solved_for, round(plan.test_hours, 2)) == ("time", 2415.49)


def test_chases_hass():
    assert round(plan_demonstration(**CHASE_HASS).test_hours, 1) == 64683.4
    accelerated = plan_demonstration(**CHASE_HASS, acceleration=326.97)
    assert round(accelerated.test_hours, 1) == 197.8
    assert round(accelerated.equivalent_hours, 1) == 64683.4


@pytest.mark.parametrize(
    ("reliability", "confidence", "failures", "units"),
    [(0.9, 0.9, 0, 22), (0.9, 0.9, 1, 38), (0.95, 0.95, 0, 59), (0.95, 0.95, 2, 124), (0.99, 0.95, 0, 299)],
)
def test_one_mission_on_test_gives_the_success_run_table(reliability, confidence, failures, units):
    plan = plan_demonstration(
        mission_hours=10,
        test_hours=10,
        shape=3,
        reliability=reliability,
        confidence=confidence,
        failures=failures,
    )
    assert plan.units == units


@given(st.floats(0.5, 0.999), st.floats(0.5, 0.99), st.integers(5, 500), st.integers(0, 4), st.floats(0.3, 5))
def test_every_unknown_agrees_with_scipy(reliability, confidence, units, failures, shape):
    fixed = {"mission_hours": 1000, "shape": shape, "failures": failures, "acceleration": 7}
    known = {"reliability": reliability, "confidence": confidence, "units": units}
    plan = plan_demonstration(**fixed, **known)
    life = stats.weibull_min(shape, scale=1000 / (-math.log(reliability)) ** (1 / shape))
    passing = stats.binom.cdf(failures, units, life.cdf(7 * plan.test_hours))
    assert passing == pytest.approx(1 - confidence)
    assert plan.chance_of_passing(reliability) == pytest.approx(passing)
    assert plan.hours_with(units, failures) == pytest.approx(plan.test_hours)
    for name, value in known.items():
        solved = plan_demonstration(**fixed, **{**known, name: None}, test_hours=plan.test_hours)
        assert (solved.solved_for, getattr(solved, name)) == (name, pytest.approx(value))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"test_hours": 5}, "give three"),
        ({"units": None}, "give three"),
        ({"units": None, "confidence": None, "test_hours": 5}, "give three"),
        ({"failures": 20}, "more units than failures"),
        ({"failures": -1}, "whole number"),
        ({"units": 10**400}, "whole number"),
        ({"reliability": 1.0}, "below 100 %"),
        ({"shape": math.nan}, "shape must be"),
        ({"shape": 1e-9}, "too large"),
        ({"units": None, "test_hours": 1e-30}, "test for longer"),
    ],
)
def test_nonsense_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        plan_demonstration(**{**CHASE_HASS, **change})
