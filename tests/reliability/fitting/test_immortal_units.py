"""The two models in which some units never fail."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from daq.reliability import LifeData, fit_defective, fit_two_rate
from tests.support.life import observed, published, rescaled

HUMIDITY = np.repeat([50, 62, 75, 85], 250)


def burn_in(units=2000, share=0.05):
    random = np.random.default_rng(1)
    return observed(np.where(random.random(units) < share, 20 * random.weibull(0.7, units), np.inf), 168, 2)


def filaments(k2, seed=2):
    k1 = 0.005 * (HUMIDITY / 85) ** 6
    reach = 0.28 * np.random.default_rng(seed).weibull(2.2, len(HUMIDITY)) * (k1 + k2) / k1
    with np.errstate(all="ignore"):
        lives = np.where(reach < 1, -np.log1p(-reach) / (k1 + k2), np.inf)
    return observed(lives, 4000, 4, humidity=HUMIDITY)


def test_the_fraction_defective_and_the_escapes_are_recovered():
    found = fit_defective(burn_in())
    bounds, escapes = found.to_json()["bounds"], found.escapes(24)
    for key, truth in {"fraction_defective": 0.05, "shape": 0.7, "scale": 20}.items():
        assert truth / 1.6 < bounds[key]["lower"] < truth < bounds[key]["upper"] < truth * 1.6
    assert escapes.lower < 0.05 * math.exp(-((24 / 20) ** 0.7)) < escapes.upper
    assert escapes.value + found.fraction_failed(24).value == pytest.approx(found.fraction_defective)


def test_bounds_on_the_fraction_defective_are_those_of_the_profile():
    data = published("jpl-cmos")
    found = fit_defective(data)

    def depth(x, share):
        model = stats.weibull_min(x[0], scale=x[1])
        chance = np.where(data.failed, share * model.pdf(data.time), 1 - share * model.cdf(data.time))
        return -data.count @ np.log(chance)

    bounds = found.to_json()["bounds"]["fraction_defective"]
    for key, fall in {"value": 0, "lower": 2.7055, "upper": 2.7055}.items():
        search = optimize.minimize(depth, [0.25, 1.0], args=(bounds[key],), method="Nelder-Mead")
        assert 2 * (found.loglik + search.fun) == pytest.approx(fall, abs=5e-3)


def test_a_fraction_that_may_be_all_is_said_to_be():
    found = fit_defective(published("jpl-galileo89"))
    assert found.estimate(lambda theta: theta[0]).upper == math.inf
    assert "may be 100 %" in found.notes[0]


@pytest.mark.parametrize(
    "data",
    [LifeData([1, 2, 3, 5, 8], [1] * 5), LifeData([5, 8, 9.5, 9.8, 9.9, 10], [1] * 5 + [0], [1] * 5 + [50])],
)
def test_failures_that_do_not_level_off_give_no_fraction(data):
    assert "do not level off" in fit_defective(data).statement


def test_the_two_rates_are_recovered():
    both = fit_two_rate(filaments(0.001), stress={"humidity": "power"}, confidence=0.95, bounds="wald")
    bounds = both.at({"humidity": 85}).transform.to_json()["bounds"]
    assert both.supported == "two-rate"
    for found, truth in [(bounds["k1"], 0.005), (bounds["k2"], 0.001), (bounds["exponents"]["humidity"], 6)]:
        assert truth / 3 < found["lower"] < truth < found["upper"] < truth * 3


def test_with_one_rate_a_second_is_seldom_claimed():
    verdicts = [
        fit_two_rate(filaments(0.0, seed), stress={"humidity": "power"}).supported for seed in range(6)
    ]
    assert verdicts.count("acceleration-factor") >= 5  # the test is wrong one time in twenty


def test_neither_model_depends_on_the_unit_of_time():
    factor = 3600
    defective = [fit_defective(rescaled(burn_in(), each)).fraction_defective for each in (1, factor)]
    assert defective[1] == pytest.approx(defective[0], rel=1e-4)
    fits = [
        fit_two_rate(rescaled(filaments(0.001), each), stress={"humidity": "power"}) for each in (1, factor)
    ]
    assert fits[1].transform.top.theta[1:3] == pytest.approx(fits[0].transform.top.theta[1:3], rel=1e-4)
