import json

import numpy as np
import pytest

from daq.errors import InputError
from daq.measure.alike import Settling
from daq.measure.clocks import Stretch
from daq.measure.drift_watch import HEADING, DriftWatch
from daq.measure.stillness import Stillness
from daq.records import Conditions
from daq.reliability import Arrhenius, CoffinManson, Exposure, Stresses
from daq.reliability.reach.bounds import Reach
from daq.reliability.reach.sieve import Sieve
from daq.reliability.steady_levels import SteadyLevels
from daq.reliability.unit_exposure import UnitExposure
from daq.saved import Saved
from drivers.roles import Quality, Readings
from tests.control.test_stepper import Ideal
from tests.support.measuring import History, on_scanner, wired

CHAINS = (on_scanner("resistance", "101-104"), "every: 100 s, rise: 20 %, consecutive: 2")
SOAK = {"dwelling": True, "place": 1, "stretch": Stretch(1, 2, "the soak")}


def half_a_run():
    """One unit has failed, one is about to, and one has missed a scan. There are two baselines."""
    run = History("1234", g=CHAINS).follow(0, **SOAK).scan([100, 200], 10, 10, 10, 10, air_c=25.0)
    run.scan([300, 400, 500], 11, 11, 11, 50, air_c=85.0).test(550, **{"1": True, "2": True})
    return run.scan([600], 11, Quality.MISSING, 50, 50, air_c=85.0, takes=3)


def judges():
    return half_a_run()._judge, History("1234", g=CHAINS)._judge


def steppers():
    steps = "[{temperature: 85 C, rate: 6 C/min, dwell: 1 h, until: {equivalent: 1 y, model: heat}}]"
    head = "use: {temperature: 45 C}\nmodels: {heat: {model: arrhenius}}"
    return Ideal(steps, head).run(until=1500).stepper, Ideal(steps, head).stepper


def exposures():
    models = {"heat": Arrhenius(45.0), "solder": CoffinManson(use_swing=20.0, use_cycles_per_day=4.0)}
    used = Exposure(models)
    used.extend(1800.0 * np.arange(7), Stresses(np.array([-10.0, 80, -10, 80, 0, 60, 20])))
    return used, Exposure(models)


def sieves():
    used = Sieve(Reach())
    for time_s, (celsius, volts) in enumerate([(25.0, 12.0), (25.0, 12.0), (140.0, 90.0)]):
        used.add(float(time_s), Stresses(celsius, voltage=volts), Stresses())
    return used, Sieve(Reach())


def stillnesses():
    used, new = (Stillness(wired(g=CHAINS[0])["g"]) for _ in range(2))
    for ohms in (10.0, 10.1, 9.9):
        used.observe(Readings(np.full(4, ohms), np.zeros(4, np.uint8)))
    return used, new


def unit_exposures():
    models = {"heat": Arrhenius(45.0), "solder": CoffinManson(use_swing=20.0, use_cycles_per_day=4.0)}
    used = UnitExposure(models, 2)
    for row, celsius in enumerate([-10.0, 80, -10, 80, 0, 60, 20]):
        used.add(1800.0 * row, Stresses(np.array([celsius, celsius / 2])), np.ones(2, np.bool_))
    return used, UnitExposure(models, 2)


def turns():
    return [one.cycles["solder"].turns for one in unit_exposures()]


def levels():
    used, new = (SteadyLevels(2, 3.0, 0.0) for _ in range(2))
    for celsius in (25.0, 85.0, 85.0):
        used.add(60.0, np.array([celsius, 30.0]), np.ones(2, np.bool_))
    return used, new


def settlings():
    used = Settling()
    for at_s, celsius in ((10.0, 25.0), (20.0, 85.0)):
        used.is_over(Conditions(setpoint_c=celsius), at_s)
    return used, Settling()


def drift_watches():
    used, new = (DriftWatch(judge, 0.9) for judge in judges())
    used._told[HEADING] = used._standing[HEADING] = [2]
    return used, new


USED_AND_NEW = (
    settlings,
    drift_watches,
    judges,
    steppers,
    exposures,
    sieves,
    stillnesses,
    unit_exposures,
    turns,
    levels,
)


def contents(value, met):
    """The declared fields as text, in which a tuple that came back as a list would show."""
    if isinstance(value, Saved):
        model = next(each for each in type(value).__mro__ if Saved in each.__bases__)
        met[model] = value
        return {name: contents(getattr(value, name), met) for name in model.__annotations__}
    if isinstance(value, dict):
        return [(repr(key), contents(item, met)) for key, item in value.items()]
    return [contents(item, met) for item in value] if isinstance(value, list) else repr(value)


def test_every_declared_state_survives_json_and_a_newer_one_is_refused():
    met = {}
    for build in USED_AND_NEW:
        used, new = build()
        assert contents(new, {}) != contents(used, {})
        new.restore(json.loads(json.dumps(used.state(), allow_nan=False)))
        assert contents(new, met) == contents(used, {})
    packages = ("daq.control", "daq.measure", "daq.reliability")
    assert {each for each in Saved.__subclasses__() if each.__module__.startswith(packages)} == set(met)
    for model, each in met.items():
        with pytest.raises(InputError, match="saved by a newer release"):
            each.restore({"version": model.VERSION + 1})


def test_states_that_name_no_version_are_upgraded():
    used, new = steppers()
    new.restore(used.state()["place"])
    assert new.place == used.place


def test_a_field_that_json_cannot_hold_is_named():
    class Odd(Saved):
        slots: set[str] = set()

    with pytest.raises(TypeError, match=r"set\[str\] cannot be saved"):
        Odd().state()
