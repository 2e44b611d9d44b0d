import numpy as np
import pytest

from daq.reliability.drift.forecast import PATHS, forecast, oddness
from daq.reliability.drift.sums import COUNT, MOST_BLOCKS, VALUE, Sums
from tests.support.drifting import coverage, forecast_of, readings, summed

HOURS = np.linspace(0, 300, 75)


def lot(shape, crosses_h, seed=1, **noise):
    return summed(HOURS, readings(np.random.default_rng(seed), shape, np.array(crosses_h), HOURS, **noise))


@pytest.mark.parametrize("shape", PATHS)
@pytest.mark.parametrize("correlation", [0, 0.5])
def test_the_bounds_cover_the_truth_about_as_often_as_they_claim(shape, correlation):
    given, covered = coverage(shape, 25, correlation=correlation)
    assert given > 0.9
    assert 0.86 < covered < 0.96


@pytest.mark.parametrize("shape", PATHS)
def test_it_finds_the_path(shape):
    found = forecast_of(lot(shape, [700.0, 900.0], noise=0.005))
    assert [PATHS[path] for path in found.path] == [shape] * 2
    assert found.crosses == pytest.approx([700, 900], rel=0.02)


def test_a_fall_meets_the_lower_limit_and_a_rise_with_no_limit_none():
    values = np.column_stack([1e10 * 10 ** (-HOURS / 400), -5 + HOURS / 100, -5 - HOURS / 100])
    found = forecast(summed(HOURS, values).blocks(), np.array([1e8, -10, -10]), np.full(3, np.inf))
    assert found.crosses == pytest.approx([800, np.inf, 500], rel=0.01)


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_a_flat_lot_gets_no_forecast_and_has_no_odd_unit(correlation):
    found = [forecast_of(lot("flat", [1.0] * 50, seed, correlation=correlation)) for seed in range(20)]
    assert sum(np.isfinite(one.crosses).sum() for one in found) <= 2
    assert sum((oddness(one, np.ones(50, bool)) > 1).sum() for one in found) <= 2


def test_constant_and_missing_readings_give_nothing():
    sums = Sums(3)
    for hours in HOURS:
        sums.add(np.full(3, hours), np.array([0.0, 0.1, np.nan]), np.array([True, True, False]))
    found = forecast_of(sums)
    assert found.is_known.tolist() == [True, True, False]
    assert np.isinf(found.crosses).all()


@pytest.mark.parametrize(("others_h", "own_h"), [(1e9, 3000), (6000, 1000), (1000, -1000)])
def test_the_one_that_drifts_unlike_the_rest_stands_out(others_h, own_h):
    found = forecast_of(lot("line", [own_h, *others_h * np.linspace(0.8, 1.2, 19)]))
    assert np.flatnonzero(oddness(found, np.ones(20, bool)) > 1).tolist() == [0]
    assert not oddness(found, np.arange(20) < 5).any()


def test_the_sums_never_grow_and_lose_nothing():
    hours = np.arange(5000.0)
    blocks = summed(hours, hours[:, None]).blocks()
    assert blocks.shape[1] <= MOST_BLOCKS
    assert (blocks[COUNT].sum(), blocks[VALUE].sum()) == (5000, 5000 * 4999 / 2)
