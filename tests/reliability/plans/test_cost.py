import math

import numpy as np
import pytest
from scipy import stats

from daq.reliability.plans.cost import ScreenEconomics


def rare_defects(hours):
    return 1e-6 * -np.expm1(-hours / 5)


def test_rare_exponential_defects_give_the_closed_form():
    # With p tiny and a long warranty the cost is c t + (f - s) p exp(-t / 5), least at 5 ln((f - s) p / 5 c).
    economics = ScreenEconomics(rare_defects, 1e6, 1, 1e-3, field_failure_cost=1e6, screen_failure_cost=2e5)
    assert economics.best_hours() == pytest.approx(5 * math.log(8e5 * 1e-6 / 5e-3), rel=1e-4)


def test_the_cost_matches_a_simulated_factory():
    life = stats.weibull_min(0.4, scale=300).rvs(500_000, random_state=1)
    shipped = life > 8
    spent = (
        len(life) * (3 + 0.5 * 8) + 20 * (~shipped).sum() + 400 * (shipped & (life <= 8 + 8760 / 100)).sum()
    )
    economics = ScreenEconomics(stats.weibull_min(0.4, scale=300).cdf, 8760, 100, 0.5, 400, 20, 3)
    assert economics.cost(8) == pytest.approx(spent / shipped.sum(), rel=0.005)
    lengths = np.linspace(0, 100, 100_001)
    assert economics.best_hours() == pytest.approx(lengths[np.argmin(economics.cost(lengths))], abs=1e-3)


@pytest.mark.parametrize("shape", [1, 2.5])
def test_no_screen_pays_unless_the_hazard_falls(shape):
    assert ScreenEconomics(stats.weibull_min(shape, scale=300).cdf, 100, 1, 1e-3, 1e4).best_hours() == 0


def test_a_dear_set_up_makes_no_screen_the_best():
    assert ScreenEconomics(rare_defects, 1e6, 1, 1e-3, 1e6, setup_cost=0.9).best_hours() > 0
    assert ScreenEconomics(rare_defects, 1e6, 1, 1e-3, 1e6, setup_cost=1.0).best_hours() == 0
