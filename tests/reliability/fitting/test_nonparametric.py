import numpy as np
import pytest
from scipy import integrate, stats

from daq.reliability import LifeData, fit, fit_nonparametric
from daq.reliability.fitting.ranking import anderson_darling
from tests.support.life import observed


def test_kaplan_meier_and_its_bounds_agree_with_scipy():
    random = np.random.default_rng(3)
    time, failed = np.ceil(20 * random.random(150)), random.random(150) < 0.6
    curve = fit_nonparametric(LifeData(time, failed))
    theirs = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).cdf
    fraction = theirs.evaluate(curve.time)
    assert curve.fraction_failed == pytest.approx(fraction)
    # scipy's plain Greenwood bounds, moved to the logit scale.
    upper = theirs.confidence_interval(0.9).high.evaluate(curve.time)
    logit = np.log(fraction / (1 - fraction)) + (upper - fraction) / (fraction * (1 - fraction))
    assert curve.upper[upper < 1] == pytest.approx(1 / (1 + np.exp(-logit[upper < 1])))  # it clips at 1


def test_turnbull_shares_an_overlapping_interval_by_maximum_likelihood():
    # The likelihood is p1 p2^3 (p1 + p2)^4 p3^2, whose top is at 0.2, 0.6 and 0.2.
    curve = fit_nonparametric(LifeData([1, 2, 2, 2], [1, 1, 1, 0], [1, 3, 4, 2], [0, 1, 0, None]))
    assert (curve.start.tolist(), curve.time.tolist()) == ([0, 1], [1, 2])
    assert curve.fraction_failed == pytest.approx([0.2, 0.8])


def test_anderson_darling_of_a_complete_sample_is_the_usual_statistic():
    lives = np.sort(np.random.default_rng(4).normal(100, 10, 40))
    u = stats.norm(lives.mean(), lives.std()).cdf(lives)
    usual = -40 - np.mean((2 * np.arange(1, 41) - 1) * np.log(u * (1 - u[::-1])))
    assert anderson_darling(fit(LifeData(lives, np.ones(40)), "normal")) == pytest.approx(usual)


def test_anderson_darling_of_inspection_data_is_its_integral():
    lives = np.random.default_rng(5).lognormal(1, 0.8, 200)
    found = fit(observed(lives, 4, 1))
    knots = stats.weibull_min(found.shape, scale=found.scale).cdf(np.arange(5))
    seen = [np.mean(lives <= time) for time in range(5)]
    area = integrate.quad(
        lambda u: (np.interp(u, knots, seen) - u) ** 2 / (u - u * u), 0, knots[-1], points=knots
    )
    assert anderson_darling(found) == pytest.approx(200 * area[0])


def test_the_last_unit_left_on_test_does_not_decide_anderson_darling():
    lives = np.random.default_rng(6).weibull(1.5, 200)
    time, failed = np.minimum(lives, 0.4), lives < 0.4
    without = anderson_darling(fit(LifeData(time, failed)))
    with_it = anderson_darling(fit(LifeData([*time, 0.41], [*failed, True])))  # takes the curve to 100 %
    assert with_it < without + 1.5
