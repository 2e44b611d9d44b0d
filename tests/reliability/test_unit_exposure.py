"""The arrays against the one-trace engine, which its own tests hold to the papers."""

import json
import math

import numpy as np
import pytest

from daq.reliability import Arrhenius, CoffinManson, Exposure, InversePower, NorrisLandzberg, Peck, Stresses
from daq.reliability.exposure import valid_readings
from daq.reliability.reach.bounds import reach_within
from daq.reliability.reach.sieve import Sieve
from daq.reliability.reach.unit_sieve import UnitSieve
from daq.reliability.steady_levels import SteadyLevels
from daq.reliability.unit_exposure import UnitExposure

NAN = math.nan
MODELS = {
    "heat": Arrhenius(45),
    "damp": Peck(40, 60),
    "bias": InversePower("voltage", 10, 2),
    "swing": CoffinManson(20, 4),
    "solder": NorrisLandzberg(45, 20, 4),
}


def traces(seed, rows=500):
    """Cycles, walks with ripples, a lone step, a flat line and a spiral that stays open, all with holes."""
    chance, row = np.random.default_rng(seed), np.arange(rows)
    columns = [
        40 + 45 * np.sin(row / 9),
        40 + np.cumsum(chance.normal(0, 4, rows)),
        30 + 40 * np.sign(np.sin(row / 25)) + chance.normal(0, 3, rows),
        np.round(chance.uniform(0, 8, rows)) * 16,
        np.where(row < 100, 25.0, 85.0),
        np.full(rows, 60.0),
        50 + (120 - 0.2 * row) * (-1.0) ** row,
    ]
    celsius = np.array(columns).T
    celsius[:, :-1][chance.random((rows, 6)) < 0.03] = NAN
    volts = np.where(
        chance.random(celsius.shape) < 0.02, NAN, chance.choice([0.0, 12, 12, 24], celsius.shape)
    )
    earns = (chance.random(celsius.shape) > 0.02) | (np.arange(7) == 6)
    return np.cumsum(chance.choice([0, 10, 60, 60, 30_000], rows)).astype(float), celsius, volts, earns


@pytest.mark.parametrize("seed", range(3))
def test_each_unit_earns_what_it_would_alone(seed):
    times, celsius, volts, earns = traces(seed)
    together, alone = UnitExposure(MODELS, 7), [Exposure(MODELS) for _ in range(7)]
    for row, time_s in enumerate(times):
        humidity = NAN if row % 97 == 0 else 85.0
        together.add(time_s, Stresses(celsius[row], humidity, NAN, volts[row]), earns[row])
        for unit, one in enumerate(alone):
            own = Stresses(celsius[row, unit], humidity, None, volts[row, unit])
            one.add(time_s, own if earns[row, unit] else Stresses())
        for name in MODELS if row % 20 == 19 else ():
            summaries = [one.summary() for one in alone]
            assert together.hours(name) == pytest.approx([one["equivalent_hours"][name] for one in summaries])
            assert together.measured_s(name) / 3600 == pytest.approx(
                [one["measured_h"][name] for one in summaries]
            )


def test_a_restored_count_goes_on_as_after_a_gap():
    times, celsius, volts, earns = traces(5, rows=200)
    whole, resumed = UnitExposure(MODELS, 7), UnitExposure(MODELS, 7)
    for row, time_s in enumerate(times):
        if row == 120:
            resumed.restore(json.loads(json.dumps(whole.state())))
            for name, meter in whole.cycles.items():
                resumed.cycles[name].turns.restore(json.loads(json.dumps(meter.turns.state())))
            whole.gap()
        for one in (whole, resumed) if row >= 120 else (whole,):
            one.add(time_s, Stresses(celsius[row], 85.0, NAN, volts[row]), earns[row])
    assert all(np.array_equal(whole.hours(name), resumed.hours(name)) for name in MODELS)


@pytest.mark.parametrize("seed", range(4))
def test_each_sensor_is_sifted_as_the_runs_one_would_be(seed):
    chance, rows, units = np.random.default_rng(seed), 400, 6
    reach = reach_within((-40, 125), None, None, None, at_product=True)
    celsius = chance.choice([23.0, 85.0], units) + np.cumsum(chance.normal(0, 3, (rows, units)), axis=0) % 40
    for _ in range(40):
        row, wild = chance.integers(rows), chance.choice([NAN, 600, 250, 150, -30, 1e37])
        celsius[row : row + chance.choice([1, 2, 30]), chance.integers(units)] = wild
    together, alone = UnitSieve(reach.temperature, units), [Sieve(reach) for _ in range(units)]
    found, expected = [], [[] for _ in alone]
    for row in range(rows):
        asked = None if seed % 2 else 85.0
        found += together.add(5.0 * row, valid_readings("temperature", celsius[row]), asked or NAN)
        for unit, one in enumerate(alone):
            expected[unit] += one.add(5.0 * row, Stresses(celsius[row, unit]), Stresses(asked))
        if row in (150, rows - 1):
            found += together.gap()
            expected = [samples + one.gap() for samples, one in zip(expected, alone, strict=True)]
    flagged = [[unit for unit in range(units) if expected[unit][row].flagged] for row in range(rows)]
    assert [sorted(struck) for _, struck in found] == flagged and any(flagged)
    assert all(np.isnan(levels[list(struck)]).all() for levels, struck in found)


def test_a_level_is_constant_if_it_lasts_nine_tenths_of_the_time():
    noise, levels = np.random.default_rng(0), SteadyLevels(6, 0.05, 0.02)
    for row in range(1000):
        bias = 200 * (row >= 80) + noise.normal(0, 0.02)
        volts = np.array([bias, bias, 25 * (row % 20 > 0), 12 * (row % 2), noise.normal(0, 0.01), row / 10])
        levels.add(60, volts, np.array([True, row < 900, True, True, True, True]))
    found = levels.levels(0.9)
    assert found == pytest.approx([200, 200, 25, NAN, 0, NAN], abs=0.01, nan_ok=True)
