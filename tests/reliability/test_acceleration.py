"""The papers' worked examples, computed with k = 8.617333262e-5 eV/K."""

import pytest

from daq.reliability.acceleration import (
    Arrhenius,
    CoffinManson,
    InversePower,
    ModifiedEyring,
    NorrisLandzberg,
    Peck,
    Stresses,
    cycle_factor,
    cycling_factor,
    steady_factor,
)
from daq.reliability.exposure import Exposure

CHASE = {
    "cold": ([(t, 0) for t in (25, 10, 0, -10, -20, -30, -40, -45)], 82.07),
    "hot": ([(t, 0) for t in (25, 35, 45, 55, 65, 70)], 81.75),
    "shock": ([(-35, 0), (60, 0)] * 5, 175.02),
    "vibration": ([(40, g) for g in range(0, 55, 5)], 677.03),
    "combined": ([(t, g) for g in range(8, 48, 8) for t in (-35, 60)], 1396.60),
}


@pytest.mark.parametrize(
    ("model", "at", "right"),
    [
        (Arrhenius(45), Stresses(80), 8.7493),
        (Arrhenius(30, 0.8), Stresses(125), 1490.6),
        (InversePower("voltage", 20e3, 16.4), Stresses(voltage=36e3), 15363),
        (Peck(40, 60), Stresses(85, 85), 187.81),
        (ModifiedEyring(25), Stresses(40, vibration=50), 232.03),
        (ModifiedEyring(25), Stresses(60, vibration=40), 326.97),
    ],
)
def test_steady_factors(model, at, right):
    assert steady_factor(model, at) == pytest.approx(right, rel=4e-5)


@pytest.mark.parametrize(
    ("model", "a_cycle", "by_time"),
    [(CoffinManson(20, 4), 20.25, 121.5), (NorrisLandzberg(45, 20, 4), 17.312, 103.87)],
)
def test_weglinskis_cycles(model, a_cycle, by_time):
    assert cycle_factor(model, -10, 80, 24) == pytest.approx(a_cycle, rel=4e-5)
    assert cycling_factor(model, -10, 80, 24) == pytest.approx(by_time, rel=4e-5)


def hours_of(steps):
    exposure = Exposure({"halt": ModifiedEyring(25, chase_below_zero=True)})
    for hour, (temperature, vibration) in enumerate(steps):
        for time_s in (hour * 3600, (hour + 1) * 3600):
            exposure.add(time_s, Stresses(temperature, vibration=vibration))
    return exposure.summary()["equivalent_hours"]["halt"]


@pytest.mark.parametrize("phase", CHASE)
def test_each_phase_of_chases_halt(phase):
    steps, right = CHASE[phase]
    assert hours_of(steps) == pytest.approx(right, abs=0.005)


def test_the_whole_of_chases_halt():
    assert hours_of([step for steps, _ in CHASE.values() for step in steps]) == pytest.approx(
        2412.5, abs=0.05
    )


def test_chases_rule_is_off_by_default_and_named_when_on():
    plain, chase = Arrhenius(25, 0.7), Arrhenius(25, 0.7, chase_below_zero=True)
    assert steady_factor(plain, Stresses(-45)) < 0.001
    assert steady_factor(chase, Stresses(-45)) == pytest.approx(35.62, abs=0.005)
    assert steady_factor(chase, Stresses(0)) == pytest.approx(0.0826, abs=5e-5)
    assert "Chase" in chase.describe()
    assert "Chase" not in plain.describe() + ModifiedEyring(25).describe()
