import json
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize, stats

from daq.errors import InputError
from daq.reliability import LifeData, fit, rank_distributions
from daq.reliability.fitting.families import FAMILIES
from daq.reliability.fitting.likelihood import Likelihood
from daq.reliability.fitting.sample import Sample
from tests.support.life import observed, published, rescaled, scipy_loglik

SCIPY = {
    "weibull": lambda mu, sigma: stats.weibull_min(1 / sigma, scale=math.exp(mu)),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "exponential": lambda mu, sigma: stats.expon(scale=math.exp(mu)),
    "loglogistic": lambda mu, sigma: stats.fisk(1 / sigma, scale=math.exp(mu)),
    "normal": stats.norm,
    "logistic": stats.logistic,
    "sev": stats.gumbel_l,
}
# Left-censored, in intervals, exact and surviving.
MIXED = LifeData(
    time=[40, 50, 70, 45, 62, 81, 55, 90],
    failed=[1, 1, 1, 1, 1, 1, 0, 0],
    count=[2, 3, 4, 1, 2, 1, 2, 6],
    last_good=[0, 40, 48, None, None, None, None, None],
)
families = st.sampled_from(list(FAMILIES))


@st.composite
def samples(draw):
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    lives = random.weibull(draw(st.floats(0.3, 6)), draw(st.integers(10, 300)))
    end = float(np.quantile(lives, draw(st.floats(0.4, 1))))
    return observed(lives, end, draw(st.sampled_from([None, end / 8, end / 1000])))


@pytest.mark.parametrize("name", FAMILIES)
def test_every_kind_of_censoring_and_every_prediction_agree_with_scipy(name):
    found = fit(MIXED, name)
    model = SCIPY[name](found.mu, found.sigma)
    assert found.loglik == pytest.approx(scipy_loglik(MIXED, model), abs=1e-8)
    search = optimize.minimize(
        lambda x: -scipy_loglik(MIXED, SCIPY[name](x[0] * found.mu, x[1] * found.sigma)),
        [1.01, 1.05],
        method="Nelder-Mead",
        options={"fatol": 1e-8},
    )
    assert -search.fun == pytest.approx(found.loglik, abs=1e-6)
    ours = [found.mean(), found.deviation(), found.quantile(0.1), found.hazard(60), found.fraction_failed(60)]
    theirs = [model.mean(), model.std(), model.ppf(0.1), model.pdf(60) / model.sf(60), model.cdf(60)]
    assert [each.value for each in ours] == pytest.approx(theirs)
    assert found.at_time(60)["fit"]["value"] == pytest.approx(theirs[3] * 1e9)
    assert found.aic == pytest.approx(2 * (1 if name == "exponential" else 2) - 2 * found.loglik)


@given(samples(), families, st.floats(-9, 9))
def test_a_fit_does_not_depend_on_the_unit_of_time(data, name, decades):
    factor = 10**decades
    first, second = fit(data, name), fit(rescaled(data, factor), name)
    assert first.fitted == second.fitted
    assume(first.fitted)
    for fraction in (0.3, 0.9):
        expected = [factor * each for each in first.quantile(fraction)]
        assert list(second.quantile(fraction)) == pytest.approx(expected, rel=1e-4, abs=0)


@given(samples(), families, st.floats(-30, 30), st.floats(-2, 1.3))
def test_a_fit_does_not_depend_on_its_start(data, name, a, log_b):
    assume(fit(data, name).fitted)
    likelihood = Likelihood(FAMILIES[name], Sample(data))
    start = np.array([a, likelihood.start()[1] if name == "exponential" else 10**log_b])
    assume(math.isfinite(likelihood.loglik(start)))
    assert likelihood.maximise(start).theta == pytest.approx(likelihood.maximise().theta, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("width", [1e-4, 1e-6, 1e-9, 0])
def test_a_narrow_interval_gives_the_fit_of_an_exact_time(width):
    data = published("jpl-mariner69")
    narrow = fit(LifeData(data.time, data.failed, data.count, data.time * (1 - width)))
    assert narrow.shape == pytest.approx(0.58237, rel=1e-4)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "logistic"])
def test_likelihood_bounds_on_a_quantile_are_those_of_the_profile(name):
    found, z = fit(MIXED, name, confidence=0.95), FAMILIES[name].standard.quantile(0.05)
    for bound in found.quantile(0.05)[1:]:
        y = math.log(bound) if FAMILIES[name].logarithmic else bound
        search = optimize.minimize_scalar(
            lambda sigma, y=y: -scipy_loglik(MIXED, SCIPY[name](y - z * sigma, sigma)),
            bounds=(found.sigma / 2, found.sigma * 3),
        )
        assert 2 * (found.loglik + search.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_wald_bounds_on_an_exponential_mean_have_their_closed_form():
    found = fit(LifeData([10, 20, 30, 40, 50], [1, 1, 1, 1, 0]), "exponential", bounds="wald")
    factor = math.exp(stats.norm.ppf(0.95) / 2)
    assert tuple(found.mean()) == pytest.approx((37.5, 37.5 / factor, 37.5 * factor))
    assert "only 4 failures" in found.notes[0]


def test_a_mean_that_does_not_exist_or_has_no_upper_bound_is_null():
    assert fit(published("jpl-cmos"), "loglogistic").to_json()["mean"]["value"] is None
    mean = fit(LifeData([1, 2, 5, 9, 20], [1] * 5), "loglogistic").mean()  # sigma's bounds reach past 1
    assert mean.lower < mean.value < mean.upper == math.inf


@pytest.mark.parametrize("name", [name for name in FAMILIES if name != "exponential"])
@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (LifeData([], []), "no failures"),
        (LifeData([100], [0], [20]), "no failures"),
        (LifeData([50, 100], [1, 0], [1, 20]), "only one failure"),
        (LifeData([50, 100], [1, 0], [6, 20], [40, None]), "one interval"),
        (LifeData([50, 60, 30], [1, 1, 0], [3, 3, 9], [40, 45, None]), "one interval"),
        (LifeData([50, 100], [1, 0], [6, 20]), "at one time"),
        (LifeData([5, 5, 9, 9], [1, 0, 1, 0], [4, 6, 4, 6], [0, None, 0, None]), "flat"),
        (LifeData([5, 5, 9, 9], [1, 0, 1, 0], [3, 7, 6, 4], [0, None, 0, None]), "flat"),
        (LifeData([5, 5, 9, 9], [1, 0, 1, 0], [6, 4, 2, 8], [0, None, 0, None]), "flat"),
    ],
)
def test_data_that_support_no_fit_give_no_numbers(data, reason, name):
    found = fit(data, name)
    result = json.loads(json.dumps(found.to_json(), allow_nan=False))
    assert reason in found.statement
    assert (found.fitted, result["mu"], result["sigma"], result["loglik"]) == (False, None, None, None)


def test_two_inspections_of_different_units_give_the_line_through_both():
    found = fit(LifeData([5, 5, 9, 9], [1, 0, 1, 0], [30, 70, 60, 40], [0, None, 0, None]))
    assert [found.fraction_failed(time).value for time in (5, 9)] == pytest.approx([0.3, 0.6])


def test_no_failures_give_the_success_run_bound():
    bound = fit(LifeData([100], [0], [22]), assumed_shape=2).bound
    assert bound.fraction_failed_upper == pytest.approx(1 - 0.1 ** (1 / 22))
    assert bound.scale_lower == pytest.approx(100 * math.sqrt(22 / math.log(10)))


def test_failures_at_time_zero_are_left_out_and_said_to_be():
    found = fit(LifeData([0, *MIXED.time], [1, *MIXED.failed], [3, *MIXED.count], [None, *MIXED.last_good]))
    assert found.loglik == pytest.approx(fit(MIXED).loglik)
    assert found.notes == ["Left out: 3 failures at time zero."]


def test_the_ranking_is_by_aic():
    names = [found.distribution for found in rank_distributions(published("jpl-cassini97"))]
    assert names == ["sev", "logistic", "normal", "exponential", "weibull", "loglogistic", "lognormal"]


@pytest.mark.parametrize(
    "settings", [{"distribution": "gamma"}, {"confidence": 90}, {"bounds": "exact"}, {"assumed_shape": 0}]
)
def test_bad_settings(settings):
    with pytest.raises(InputError):
        fit(MIXED, **settings)
