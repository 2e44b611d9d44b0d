import math

import numpy as np
import pytest
from scipy import stats

from daq.reliability.drift.paths import FORMULAS, Break, Trace, crossings
from daq.reliability.drift.student import score_for, tail

HOURS = np.arange(0.0, 1001, 100)
FITTED = [name for name in FORMULAS if name != "observed"]


def crossing(path, values, hours=HOURS, of_change=False, **limits):
    return crossings(path, [Trace("a", hours, np.array(values, float), **limits)], of_change=of_change)[0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("path", "values", "expected"),
    [
        ("line", 2 + HOURS / 500, 4000),
        ("origin", HOURS / 400, 4000),
        ("sqrt", 1 + np.sqrt(HOURS) / 10, 8100),
        ("power", 0.05 * HOURS ** (2 / 3), 200**1.5),
        ("exponential", 2 * np.exp(HOURS / 1000), 1000 * math.log(5)),
        ("observed", (HOURS / 200) ** 2, 600 + 100 / 3.25),
    ],
)
def test_each_path_is_solved_for_an_upper_or_a_lower_limit(path, values, expected, sign):
    found = crossing(path, sign * values, **{"high": 10} if sign > 0 else {"low": -10})
    assert found.crosses
    assert found.time == pytest.approx(expected)


def test_a_decay_reaches_a_lower_limit_but_never_zero():
    values = 1e10 * 10 ** (-HOURS / 1000)
    assert crossing("exponential", values, low=1e8).time == pytest.approx(2000)
    assert not crossing("exponential", values, low=-1).crosses


@pytest.mark.parametrize("path", ["origin", "power"])
def test_a_path_from_zero_can_be_that_of_the_change(path):
    assert crossing(path, 12 - HOURS / 5000, of_change=True, low=11.4).time == pytest.approx(3000)


@pytest.mark.parametrize("path", FORMULAS)
@pytest.mark.parametrize(
    "values", [0 * HOURS, 0 * HOURS + 3.3, 5 - HOURS / 400, 4 + 0.01 * (-1) ** np.arange(11)]
)
def test_a_unit_that_is_flat_or_heads_away_is_censored_at_its_last_reading(path, values):
    found = crossing(path, values, high=10)
    assert (found.crosses, found.time) == (False, 1000)


@pytest.mark.parametrize("path", FITTED)
@pytest.mark.parametrize("readings", [4, 11, 400])
def test_noise_is_hardly_ever_given_a_time(path, readings):
    random, hours = np.random.default_rng(1), np.linspace(0, 1000, readings)
    traces = [Trace(str(n), hours, random.normal(5, 0.1, readings), high=10) for n in range(200)]
    assert sum(one.crosses for one in crossings(path, traces)) <= 1


@pytest.mark.parametrize("path", FORMULAS)
def test_one_that_starts_past_the_limit_failed_by_its_first_reading(path):
    found = crossing(path, [15, 14, 15.5, 14.5], HOURS[1:5], high=10)
    assert (found.how, found.last_good, found.time) == ("from the start", 0, 100)


def test_one_reading_is_no_path_and_a_jump_is_not_censored():
    assert crossing("line", [1], HOURS[3:4], high=10).how == "too few readings"
    found = crossing("line", [1] * 10 + [19], high=10)
    assert (found.how, found.time) == ("observed", 950)


def test_a_failure_that_was_seen_goes_before_a_later_forecast():
    found = crossing("line", 2 + HOURS / 500, high=10, broke=Break(1000, 1004, 99))
    assert (found.crosses, found.last_good, found.time) == (True, 1000, 1004)


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 9, 22, 40])
def test_students_t_is_scipys(freedom):
    assert tail(1.7, freedom) == pytest.approx(stats.t.sf(1.7, freedom))
    for chance in (0.05, 1e-6):
        assert score_for(chance, freedom) == pytest.approx(stats.t.isf(chance, freedom), rel=1e-3)
