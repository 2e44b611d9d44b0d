import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

from daq.reliability import LifeData, estimate_hazard
from tests.support.life import observed, published, scipy_loglik


def screens(count, units, shape, share_failing, every, hours=3.0):
    """Estimates from seeded screens, and the true hazard at their end."""
    random = np.random.default_rng(2)
    cumulative = -math.log1p(-share_failing)
    scale = hours / cumulative ** (1 / shape)
    samples = (observed(scale * random.weibull(shape, units), hours, every) for _ in range(count))
    return [estimate_hazard(data, hours, assumed_shape=shape) for data in samples], shape * cumulative / hours


@pytest.mark.parametrize(
    ("units", "shape", "share_failing", "every"),
    [(24, 0.5, 0.25, 10 / 3600), (100, 0.4, 0.1, 0.5), (48, 1.0, 0.12, 10 / 3600), (20, 2.0, 0.4, 0.1)],
)
def test_bounds_cover_the_true_hazard_about_as_often_as_they_claim(units, shape, share_failing, every):
    estimates, truth = screens(400, units, shape, share_failing, every)
    covered = np.mean([(each.lower_per_h or 0) <= truth <= each.upper_per_h for each in estimates])
    assert covered == pytest.approx(0.9, abs=0.045)  # three standard errors


def test_the_bound_for_a_screen_with_hardly_any_failures_errs_on_the_safe_side():
    estimates, truth = screens(300, 12, 0.5, 0.1, 0.1)
    assert sum(not each.fitted for each in estimates) > 240
    assert np.mean([truth <= each.upper_per_h for each in estimates]) >= 0.9


def test_a_constant_hazard_is_seldom_called_falling_and_a_falling_one_usually_is():
    assert np.mean([each.falling for each in screens(300, 40, 1.0, 0.2, 0.01)[0]]) < 0.08
    assert np.mean([each.falling for each in screens(50, 100, 0.3, 0.2, 0.01)[0]]) > 0.95


def test_no_failures_read_well():
    estimate = estimate_hazard(LifeData([3.0], [False], [12]), 3.0)
    assert estimate.upper_per_h == pytest.approx(math.log(10) / 36)
    assert estimate.statement == (
        "No failures in 12 units. Assuming a constant hazard, the hazard at 3 test hours is below "
        "0.064 per hour with 90 % confidence."
    )
    assert (estimate.fitted, estimate.falling, estimate.hazard_per_h) == (False, False, None)
    assert estimate.hours_to_slope(6e-6) is None


@pytest.mark.parametrize("shape", [0.5, 1.0, 2.0])
def test_two_exact_failures_give_the_chi_square_bound(shape):
    estimate = estimate_hazard(LifeData([1, 4, 9], [1, 1, 0], [1, 1, 10]), 5.0, 0.8, assumed_shape=shape)
    rate = stats.chi2.ppf(0.8, 6) / 2 / (1 + 4**shape + 10 * 9**shape)
    assert estimate.upper_per_h == pytest.approx(rate * shape * 5 ** (shape - 1), rel=1e-4)


@pytest.mark.parametrize(("failed", "units"), [(1, 12), (11, 12), (900, 2160)])
def test_one_inspection_gives_clopper_and_pearsons_bound(failed, units):
    estimate = estimate_hazard(LifeData([4, 4], [1, 0], [failed, units - failed], [0, None]), 4.0)
    assert not estimate.fitted
    share = stats.beta.ppf(0.9, failed + 1, units - failed)
    assert estimate.upper_per_h == pytest.approx(-math.log1p(-share) / 4, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "at", "words"),
    [
        (LifeData([], []), 1.0, "No unit has time"),
        (LifeData([0], [0], [12]), 0.0, "No unit has time"),
        (LifeData([1], [1], [12], [0]), 1.0, "no bound"),
        (LifeData([0, 2], [1, 0], [3, 9]), 2.0, "3 failures at time zero"),
        (LifeData([2, 3], [1, 0], [5, 7], [1, None]), 3.0, "one interval"),
    ],
)
def test_data_that_support_nothing_get_words_and_the_same_keys(data, at, words):
    payload = json.loads(json.dumps(estimate_hazard(data, at).to_json(), allow_nan=False))
    assert words in payload["statement"]
    assert payload["hazard_per_h"] is None
    assert payload.keys() == estimate_hazard(published("jpl-cmos"), 1.0).to_json().keys()


def test_fus_screen_length_is_where_the_slope_reaches_his_threshold():
    data = published("jpl-tantalum")
    estimate = estimate_hazard(data, 24.93, time_base="rated hours")
    assert estimate.falling
    assert estimate.hours_to_slope(6e-6) == pytest.approx(24.93, abs=0.005)
    assert estimate.slope_per_h2 == pytest.approx(-6e-6, rel=1e-3)
    assert "rated hours" in estimate.statement


def test_a_shape_under_one_is_not_enough_to_call_the_hazard_falling():
    estimate = estimate_hazard(published("jpl-galileo89"), 100.0)
    assert estimate.shape < 1 < estimate.shape_upper
    assert (estimate.falling, estimate.hours_to_slope(6e-6)) == (False, None)


def test_the_bounds_are_where_the_profile_likelihood_has_fallen_by_the_chi_square():
    data = observed(20 * np.random.default_rng(1).weibull(0.6, 300), 3.0, 0.25)
    estimate = estimate_hazard(data, 3.0)

    def profile(hazard):
        def depth(shape):
            return -scipy_loglik(
                data, stats.weibull_min(shape, scale=3 / (3 * hazard / shape) ** (1 / shape))
            )

        return -optimize.minimize_scalar(depth, bounds=(0.2, 2)).fun

    for bound in (estimate.lower_per_h, estimate.upper_per_h):
        assert 2 * (profile(estimate.hazard_per_h) - profile(bound)) == pytest.approx(2.7055, abs=2e-3)
