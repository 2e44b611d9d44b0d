"""The hazard in field terms, and the lot alarm."""

import math
import subprocess
import sys

import numpy as np
import pytest

from daq.reliability import LifeData, fit, fit_defective
from daq.reliability.field import fit_field_life
from daq.reliability.lot_alarm import History
from tests.support.drifting import alarm_share
from tests.support.life import observed


def with_defects(seed, units=1000, end=30):
    """3 % are defective, with a mean life of 10 h."""
    random = np.random.default_rng(seed)
    return observed(np.where(random.random(units) < 0.03, random.exponential(10, units), np.inf), end, 0.5)


def test_with_no_failures_there_are_only_upper_bounds():
    risk = fit_field_life(LifeData([1000] * 77, [False] * 77)).risk(1000, 200, 8760)
    rate = math.log(10) / (77 * 1000 * 200)  # chi-square, with 2 degrees of freedom
    assert risk.hazard_per_h == (None, None, pytest.approx(rate))
    assert risk.escapes == (None, None, pytest.approx(1 - math.exp(-rate * 8760)))
    assert (risk.within_h, risk.reach) == (8760, pytest.approx(1.0438))


def test_it_looks_no_further_than_six_times_the_test_and_gives_no_empty_bound():
    assert fit_field_life(LifeData([3] * 500, [False] * 500)).risk(3, 10, 60_000).within_h == 150
    assert fit_field_life(LifeData([3] * 4, [False] * 4)).risk(3, 10, 60_000).escapes is None


def test_a_weibull_has_the_bounds_of_the_full_fitter():
    data = observed(500 * np.random.default_rng(1).weibull(2, 60), 300, 4)
    life = fit_field_life(data)
    assert life.model == "weibull"
    assert [50 * one for one in life.risk(300, 50, 8760).hazard_per_h] == pytest.approx(
        fit(data).hazard(300), rel=0.03
    )


def test_failures_that_level_off_are_a_defective_few():
    data = with_defects(2)
    life, full = fit_field_life(data), fit_defective(data)
    assert life.model == "defective"
    expected = full.to_json()["bounds"]["fraction_defective"]
    assert life.fraction_defective.to_json() == pytest.approx(expected, rel=0.05)
    of_all = life.risk(30, 100, 1e6).escapes.value * (1 - full.fraction_failed(30).value)
    assert of_all == pytest.approx(full.escapes(30).value, rel=0.01)


def test_the_bounds_on_escapes_cover_the_truth():
    truth = 0.03 * math.exp(-4) / (0.97 + 0.03 * math.exp(-4))
    lives = [fit_field_life(with_defects(seed, 3000, 40)) for seed in range(30)]
    found = [life.risk(40, 100, 1e6).escapes for life in lives if life.model == "defective"]
    assert len(found) >= 28
    assert sum(one.lower <= truth <= one.upper for one in found) >= 24


def test_a_live_run_does_not_have_to_load_scipy_for_it():
    code = """
import sys, numpy as np
from daq.reliability.field import LifeData, fit_field_life
time = np.append(np.arange(1, 21) ** 1.5 / 10, np.full(200, 50))
assert fit_field_life(LifeData(time, time < 50)).model == "defective" and "scipy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("history", [{}, {"lots": 1}, {"scatter": 0.3}])
def test_the_lot_alarm_keeps_its_rate_however_often_it_looks(history):
    assert alarm_share(200, false_alarm=0.05, **history) <= 0.05


def test_the_lot_alarm_finds_a_bad_lot():
    assert alarm_share(50, worse=5) > 0.9


def test_failures_at_the_first_scan_are_compared_whichever_run_scanned_first():
    failed = np.arange(1000) < 200
    history = History(
        LifeData(np.where(failed, 0.011, 9), failed, last_good=np.zeros(1000)), np.zeros(1000, int)
    )
    usual, bad = (history.weigh(LifeData([0.01] * 50, np.arange(50) < dead)) for dead in (10, 30))
    assert usual.evidence < 1 < 100 < bad.evidence
    assert usual.expected == pytest.approx(11.1, abs=0.1)


def test_failures_at_ages_that_no_earlier_unit_reached_are_no_evidence():
    history = History(LifeData([10] * 500, [False] * 500), np.zeros(500, int))
    assert history.weigh(LifeData([20] * 30, [True] * 30)) == (0, 0, 0)
    assert history.weigh(LifeData([10.01] * 30, np.arange(30) < 4)).evidence > 100
