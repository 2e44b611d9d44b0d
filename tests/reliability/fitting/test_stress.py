import math

import numpy as np
import pytest
from scipy import stats

from daq.errors import InputError
from daq.reliability import LifeData, Steps, fit, fit_step_stress, roll_up
from daq.reliability.fitting.common_shape import common_shape
from tests.support.life import observed, published, rescaled

K = 8.617333262e-5
CELSIUS, HUMIDITY = np.repeat([[65, 85, 85, 110], [85, 60, 85, 70]], 200, axis=1)


def peck_scale(celsius, humidity):
    return 500 * np.exp(0.8 / K * (1 / (celsius + 273.15) - 1 / 358.15)) * (humidity / 85) ** -2.7


def holds(bounds, truth):
    return bounds["lower"] < truth < bounds["upper"]


def test_pecks_parameters_and_life_in_use_lie_within_their_bounds_as_often_as_claimed():
    random, held = np.random.default_rng(1), []
    for _ in range(60):
        lives = peck_scale(CELSIUS, HUMIDITY) * random.weibull(1.8, 800)
        data = observed(lives, 1000, 4, temperature=CELSIUS, humidity=HUMIDITY)
        found = fit(data, stress={"humidity": "peck"})
        energy, exponent = found.coefficients().values()
        b10 = found.at({"temperature": 40, "humidity": 60}).quantile(0.1)
        truths = {energy: 0.8, exponent: 2.7, b10: peck_scale(40, 60) * (-math.log(0.9)) ** (1 / 1.8)}
        held.append([each.lower < truth < each.upper for each, truth in truths.items()])
    assert np.mean(held, axis=0) == pytest.approx([0.9] * 3, abs=0.09)
    assert (found.activation_ev, found.exponents["humidity"]) == pytest.approx((0.8, 2.7), rel=0.15)
    assert found.mu is None
    with pytest.raises(InputError, match="need a value for temperature and humidity"):
        found.quantile(0.1)


def test_eyring_and_exponential_laws_are_least_squares_for_a_complete_lognormal_sample():
    kelvin, log_life = CELSIUS + 273.15, np.random.default_rng(2).normal(20 - CELSIUS / 10 - HUMIDITY / 20)
    x = np.column_stack([np.ones(800), 1 / (K * kelvin), -HUMIDITY])
    expected = np.linalg.lstsq(x, log_life + np.log(kelvin))[0]
    data = observed(np.exp(log_life), np.inf, temperature=CELSIUS, humidity=HUMIDITY)
    found = fit(data, "lognormal", stress={"temperature": "eyring", "humidity": "exponential"})
    result = found.at({"temperature": 25, "humidity": 50}).to_json()
    assert [result["intercept"], result["activation_ev"], result["slopes"]["humidity"]] == pytest.approx(
        expected
    )
    assert result["mu"] == pytest.approx(expected @ [1, 1 / (K * 298.15), -50] - math.log(298.15))


def test_the_common_shape_test_is_bartletts_for_complete_lognormal_samples():
    voltage, random = np.repeat([10, 20, 30], 40), np.random.default_rng(3)
    for sigmas, differ in (([1, 1, 1], False), ([0.5, 1, 1.5], True)):
        log_life = random.normal(9 - voltage / 10, np.repeat(sigmas, 40))
        variances = log_life.reshape(3, 40).var(axis=1)
        statistic = 120 * math.log(variances.mean()) - 40 * np.log(variances).sum()
        data = observed(np.exp(log_life), np.inf, voltage=voltage)
        test = common_shape(fit(data, "lognormal", stress={"voltage": "power"}))
        assert (test.chi_square, test.p_value) == pytest.approx((statistic, stats.chi2.sf(statistic, 2)))
        assert ("differs" in test.statement) == differ


@pytest.mark.parametrize(
    ("temperature", "humidity", "reason"),
    [
        ([85] * 6 + [40] * 2, [60, 85] * 4, "one level of temperature"),
        ([85.02, 84.97] * 4, [60, 60, 85, 85] * 2, "one level of temperature"),
        ([65, 85] * 4, [60, 85] * 4, "change together"),
        ([65, 85, 65.1, 84.9] * 2, [60, 85, 60.1, 85.2] * 2, "change together"),
    ],
)
def test_stresses_whose_effects_the_data_cannot_show(temperature, humidity, reason):
    data = LifeData(
        range(1, 9), [1] * 6 + [0] * 2, stresses={"temperature": temperature, "humidity": humidity}
    )
    assert reason in fit(data, stress={"humidity": "peck"}).statement


@pytest.mark.parametrize("relation", ["arrhenius", "eyring"])
@pytest.mark.parametrize(
    ("time", "failed", "last_good"),
    [
        ([100] * 4, [1, 0, 1, 0], [0] * 4),  # one inspection
        ([200, 200, 20, 20], [1] * 4, [100, 100, 10, 10]),  # one interval at each level
        ([200, 200, 20, 20], [1] * 4, None),  # one time at each level
    ],
)
def test_levels_that_show_no_spread_of_lives_give_no_fit(time, failed, last_good, relation):
    data = LifeData(time, failed, [5, 20, 15, 10], last_good, stresses={"temperature": [85, 85, 125, 125]})
    assert not fit(data, stress={"temperature": relation}).fitted


def test_a_stress_that_lengthens_life_and_a_use_above_the_test_are_pointed_out():
    data = published("insulating-fluid")
    assert "above the highest tested" in fit(data, stress={"voltage": "power"}).at({"voltage": 2e4}).notes[0]
    data.stresses["voltage"] = 1 / data.stresses["voltage"]
    assert "do not show that more voltage" in fit(data, stress={"voltage": "power"}).notes[0]


def test_schedules_of_one_step_each_give_the_fit_at_constant_stress():
    data = published("insulating-fluid")
    levels = np.unique(data.stresses["voltage"])
    steps = Steps(np.full(7, 3000), {"voltage": levels, "schedule": levels})
    data.stresses["schedule"] = data.stresses.pop("voltage")
    found = fit_step_stress(data, steps, stress={"voltage": "power"})
    assert found.loglik == pytest.approx(-300.81742, abs=1e-3)
    assert (found.exponents["voltage"], found.sigma) == pytest.approx((17.729587, 1.2877386), rel=1e-4)


def test_two_exponential_steps_have_their_closed_form():
    # The mean life in each step is the time spent in it over its failures: 47/2 and 10/3.
    data = LifeData([2, 5, 11, 12, 13, 14], [1, 1, 1, 1, 1, 0])
    found = fit_step_stress(
        data, Steps([10, 4], {"voltage": [1, 2]}), "exponential", stress={"voltage": "power"}
    )
    means = [found.at({"voltage": level}).mean().value for level in (1, 2)]
    assert means == pytest.approx([47 / 2, 10 / 3], rel=1e-5)


@pytest.mark.parametrize(("every", "unit"), [(None, 1), (6, 3600)])
def test_step_stress_recovers_known_parameters(every, unit):
    celsius = np.array([85, 100, 115, 130])
    used = np.cumsum([0, *(48 / peck_scale(celsius, 85))])
    lives = np.interp(np.random.default_rng(4).weibull(2, 400), used, 48 * np.arange(5), right=np.inf)
    data, steps = (
        rescaled(observed(lives, 192, every), unit),
        Steps([48 * unit] * 4, {"temperature": celsius}),
    )
    found = fit_step_stress(data, steps, stress={"temperature": "arrhenius"}, confidence=0.95)
    bounds = found.at({"temperature": 85}).to_json()["bounds"]
    assert holds(bounds["activation_ev"], 0.8)
    assert holds(bounds["shape"], 2)
    assert holds(bounds["scale"], 500 * unit)
    assert bounds["activation_ev"]["upper"] < 3 * bounds["activation_ev"]["lower"]


def test_step_stress_refuses_what_it_cannot_know():
    steps, stress = Steps([10, 10], {"voltage": [1, 2]}), {"voltage": "power"}
    assert "one level" in fit_step_stress(LifeData([11, 12, 14, 17], [1] * 4), steps, stress=stress).statement
    with pytest.raises(InputError, match="reach 21 h, but the steps end at 20"):
        fit_step_stress(LifeData([5, 21], [1, 1]), steps, stress=stress)


def test_a_products_failure_rate_is_the_sum_of_count_times_rate():
    vias = fit(LifeData([100, 300, 1600], [1, 1, 0]), "exponential")  # 1e-3 an hour
    lines = fit(LifeData([1000, 3000, 16000], [1, 1, 0]), "exponential")  # 1e-4
    risk = roll_up([(vias, 3), (lines, 20)], 100)
    assert risk.hazard.value == pytest.approx(5e-3)
    assert risk.fraction_failed.value == pytest.approx(1 - math.exp(-0.5))
    assert risk.hazard.lower < 5e-3 < risk.hazard.upper
