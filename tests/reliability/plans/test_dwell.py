import math

import pytest

from daq.errors import InputError
from daq.reliability.acceleration import BOLTZMANN_EV_PER_K
from daq.reliability.plans import dwell

INCH = 0.0254


def test_venting_half_of_a_12_inch_cube():
    rate = dwell.venting_rate((12 * INCH) ** 3 / 2, 0.005 * INCH, 75)
    assert rate / 3600 == pytest.approx(1.128e-4, abs=5e-8)
    assert round(dwell.hours_to_complete(rate), 1) == 11.3


def test_outgassing_time():
    assert round(dwell.hours_to_complete(0.08), 1) == 57.6


@pytest.mark.parametrize(
    ("rate", "kelvin", "calories", "expected"), [(173, 373, 24421, "16.2"), (0.539, 323, 24850, "8.71")]
)
def test_outgassing_rates_with_fus_own_constants(rate, kelvin, calories, expected):
    energy = calories / 1.986 * BOLTZMANN_EV_PER_K
    assert f"{dwell.outgassing_rate(rate, kelvin - 273.15, energy, 348 - 273.15):.3g}" == expected


def test_curing_follows_the_table_and_arrhenius_between():
    assert [round(dwell.cure_hours(dwell.FM73_CURE_HOURS, t), 1) for t in (50, 75, 100)] == [
        166.7,
        33.3,
        16.7,
    ]
    halfway = 2 / (1 / 323.15 + 1 / 348.15) - 273.15
    assert dwell.cure_hours(dwell.FM73_CURE_HOURS, halfway) == pytest.approx(math.sqrt(10_000 * 2000) / 60)


@pytest.mark.parametrize("temperature", [49, 125, math.nan])
def test_curing_is_not_extrapolated(temperature):
    with pytest.raises(InputError, match="known at 50, 75, 100"):
        dwell.cure_hours(dwell.FM73_CURE_HOURS, temperature)


def test_stress_relaxation():
    assert round(dwell.relaxation_hours(0.001), 1) == 83.3
