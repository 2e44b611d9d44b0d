import math

import numpy as np
import pytest
from scipy import integrate, stats

from daq.profile import builtin
from daq.profile.rig import rig_from
from drivers.settings.source import Source
from tests.support.simulating import served

HOUR = 3600.0
CHAMBER = """instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:1", humidity: on}
  supply: {driver: keysight-n5700, address: "GPIB0::1::INSTR", current_limit: 5 A}
  load: {driver: rigol-dl3000, address: "GPIB0::2::INSTR"}
  scanner: {driver: keysight-34970a, address: "GPIB0::3::INSTR"}
"""
OUTPUTS = CHAMBER + "channels: {output: {quantity: voltage, instrument: scanner, channels: 101-108}}\n"
FAST = "chamber: {heating: 600 C/min, cooling: 600 C/min, lag: 1 s, humidity_lag: 1 s}, product: {lag: 1 s}"


def apply(bench, volts=None, amperes=None, **controls):
    with bench.world as world:
        vars(world.climate.controls).update(controls)
        for output, level in ((world.supply, volts), (world.load, amperes)):
            if level is not None:
                output.enabled, output.level = level > 0, level
        world.settle()


def reading(bench, group, index, function):
    with bench.world as world:
        points = world.groups[group]
        return points.read(points.points[index], function, True, world.stress, world.awake)


@pytest.mark.parametrize("step", [0.1, 10, 900])
async def test_air_and_product_follow_their_differential_equations_at_any_step(step):
    physics = """simulation:
  chamber: {heating: 12 C/min, lag: 20 s}
  product: {lag: 150 s, self_heating: 4 K, full_load: 8 A, load_heating: 26 K}
"""

    def slopes(_, state):
        air, product = state
        return [min((50 - air) / 20, 0.2), (air + 30 - product) / 150]

    exact = integrate.solve_ivp(slopes, (0, 900), [23, 23], rtol=1e-9, atol=1e-9, dense_output=True).sol
    async with served(CHAMBER + physics) as bench:
        apply(bench, volts=48, amperes=8, setpoint=50)
        for _ in range(round(900 / step)):
            bench.wait(step)
        history = bench.world.history()
        assert len(history) > 30
        for sample in history:
            assert [sample.air, sample.product] == pytest.approx(exact(sample.time), abs=0.05)
        assert bench.wait(HOUR).product == pytest.approx(80, abs=0.01)


async def test_a_steady_soak_keeps_no_more_history():
    async with served(CHAMBER) as bench:
        apply(bench, setpoint=85, humidity=85)
        bench.wait(2 * HOUR)
        before = len(bench.world.history())
        for _ in range(2000):
            bench.wait(1800)
        assert len(bench.world.history()) <= before + 3


async def test_humid_air_wets_a_product_that_lags_behind_it():
    rig = CHAMBER + "simulation: {product: {lag: 20 min}}"
    async with served(rig) as hasty, served(rig) as patient:
        apply(hasty, volts=10, setpoint=85, humidity=85)
        hasty.wait(6 * HOUR)
        apply(patient, volts=10, setpoint=85)
        patient.wait(3 * HOUR)
        apply(patient, humidity=85)
        assert patient.wait(3 * HOUR).humidity == pytest.approx(85, abs=0.1)
    # The dew point of 85/85 is 80.9 °C, which the product reaches after 20 min x ln(62 / 4.1), and the ramp.
    assert hasty.world.wet_under_bias_s == pytest.approx(1200 * math.log(62 / 4.1), rel=0.1)
    assert patient.world.wet_s == 0


async def test_defects_fail_by_their_weibull_law_and_arrhenius():
    slots = ", ".join(map(str, range(3000)))
    physics = f"simulation: {{{FAST}, defects: {{fraction: 100 %, life: 400 h, shape: 0.5}}}}"
    async with served(f"{CHAMBER}slots: [{slots}]\n{physics}") as bench:
        apply(bench, setpoint=45)
        bench.wait(1e7 * HOUR)
        hours = [unit.failed_at / HOUR for unit in bench.world.units.values()]
    # 0.6 eV gives a factor of 8.7493 between 45 and 80 °C.
    assert stats.kstest(hours, stats.weibull_min(0.5, scale=400 * 8.7493).cdf).pvalue > 0.01


async def test_an_intermittent_shows_only_under_stress():
    physics = "simulation: {defects: {fraction: 100 %, intermittent: 100 %, life: 1 h, shape: 20}}"
    async with served(OUTPUTS + physics) as bench:
        apply(bench, volts=48, setpoint=60)
        bench.wait(20 * HOUR)
        unit = bench.world.units["1"]
        assert (unit.kind, unit.showed_at, unit.bad_readings) == ("intermittent", None, [])
        assert reading(bench, "output", 0, "voltage") == pytest.approx(12, rel=0.02)
        apply(bench, vibration=10)
        bench.wait(10)
        assert reading(bench, "output", 0, "voltage") < 1
        assert unit.showed_at == pytest.approx(20 * HOUR, abs=2)
        assert unit.bad_readings == [bench.time]
        apply(bench, vibration=0)
        bench.wait(30)
        assert reading(bench, "output", 0, "voltage") == pytest.approx(12, rel=0.02)


@pytest.mark.parametrize(
    ("cause", "control", "rest", "beyond_operating", "beyond_destruct"),
    [
        ("cold", "setpoint", 25, -55, -75),
        ("hot", "setpoint", 25, 115, 145),
        ("vibration", "vibration", 0, 42, 60),
    ],
)
async def test_a_unit_recovers_inside_its_destruct_limit(
    cause, control, rest, beyond_operating, beyond_destruct
):
    async with served(OUTPUTS + "simulation: {margins: {}}") as bench:
        working = []
        for level in (rest, beyond_operating, rest, beyond_destruct, rest):
            apply(bench, volts=48, **{control: level})
            bench.wait(HOUR)
            working.append(reading(bench, "output", 0, "voltage") > 11)
        assert working == [True, False, True, False, False]
        unit = bench.world.units["1"]
        assert (unit.kind, unit.cause) == ("hard", cause)
        assert HOUR < unit.failed_at < 2 * HOUR < 3 * HOUR < unit.destroyed_at < 4 * HOUR


@pytest.mark.parametrize(
    ("celsius", "percent", "volts", "factor"), [(85, 85, 100, 1), (40, 60, 50, 0.5 / 187.81)]
)
@pytest.mark.parametrize("steps", [1, 500])
async def test_filaments_grow_by_cohens_equation_4(celsius, percent, volts, factor, steps):
    rig = f"""{CHAMBER}channels:
  comb: {{quantity: insulation, instrument: scanner, channels: [101-140, 201-240], series_resistor: 1 Mohm}}
simulation:
  groups: {{comb: {{filaments: {{growth: {2000 * factor} h, arrest: 1000 h, threshold: 0.3}}}}}}
"""
    k1, k2 = 1 / 2000, 1 / 1000  # Peck's factor of 187.81 is the reference value for 40 °C and 60 %RH
    async with served(rig) as bench:
        apply(bench, setpoint=celsius, humidity=percent)
        bench.wait(HOUR)
        apply(bench, volts=volts)
        for _ in range(steps):
            bench.wait(1e5 * HOUR / steps)
        points = bench.world.groups["comb"].points
    reachable = k1 / (k1 + k2) * math.exp(-k2)
    for point in points:
        if point.threshold < reachable * 0.999:
            hours = 1 - math.log(1 - point.threshold / reachable) / (k1 + k2)
            assert point.unit.failed_at / HOUR == pytest.approx(hours, rel=0.01)
        elif point.threshold > reachable * 1.001:
            assert point.unit.failed_at is None
    assert 20 < sum(point.unit.failed_at is None for point in points) < 60


async def test_chains_follow_copper_and_crack_by_coffin_manson():
    rig = f"""{CHAMBER}channels:
  chain: {{quantity: resistance-4w, instrument: scanner, channels: 101-110}}
simulation: {{{FAST}, groups: {{chain: {{nominal: 2 ohm, spread: 0 %, cracks: {{cycles: 5}}}}}}}}
"""
    async with served(rig) as bench:
        ohms = []
        for celsius in (20, 70) * 50:
            apply(bench, setpoint=celsius)
            bench.wait(HOUR / 2)
            ohms.append(reading(bench, "chain", 0, "resistance-4w"))
        assert ohms[:2] == pytest.approx([2, 2 * (1 + 0.00393 * 50)], rel=1e-4)
        assert ohms[-1] == math.inf
        for point in bench.world.groups["chain"].points:
            # A 50 K swing does a quarter of the damage of a 100 K one.
            assert point.unit.failed_at / HOUR == pytest.approx(4 * point.threshold, abs=1)


async def test_contacts_drift_with_the_root_of_time():
    rig = f"""{CHAMBER}channels: {{contact: {{quantity: resistance-4w, instrument: scanner, channels: 101}}}}
simulation: {{groups: {{contact: {{nominal: 10 mohm, spread: 0 %, drift: 10 %}}}}}}
"""
    async with served(rig) as bench:
        apply(bench, setpoint=85)
        rises = []
        for hours in (1000, 3000):
            bench.wait(hours * HOUR)
            rises.append(reading(bench, "contact", 0, "resistance-4w") / 0.01 - 1)
    assert 0.05 <= rises[0] <= 0.15
    assert rises[1] == pytest.approx(2 * rises[0], rel=1e-3)


async def test_one_seed_gives_one_result_in_any_order_of_reading():
    async def read(seed, order):
        async with served(OUTPUTS + "simulation: {defects: {fraction: 50 %}}", seed) as bench:
            apply(bench, setpoint=80)
            bench.visa("supply").write("VOLT 48;:OUTP ON")
            bench.visa("scanner").write("CONF:VOLT:DC 100,(@101:108)")
            queries = {"scanner": "READ?", "supply": "MEAS:VOLT?", "load": "MEAS:VOLT?"}
            seen = []
            for _ in range(5):
                bench.wait(600)
                seen.append({name: bench.visa(name).query(queries[name]) for name in order})
            return seen, {slot: unit.failed_at for slot, unit in bench.world.units.items()}

    first = await read(1, ["scanner", "supply", "load"])
    assert first == await read(1, ["load", "load", "supply", "scanner"])
    assert first != await read(2, ["scanner", "supply", "load"])


async def test_noise_is_normal_and_has_no_memory():
    async with served(CHAMBER) as bench:
        draws = []
        for _ in range(4000):
            bench.wait(10)
            draws.append([bench.world.noise("a"), bench.world.noise("b")])
    first, second = np.array(draws).T
    assert stats.kstest(first, "norm").pvalue > 0.001
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.06
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.06


async def test_the_ready_screens_units_have_a_falling_hazard_on_the_test_clock():
    text = (builtin.RIGS / "hass-psu.yaml").read_text(encoding="utf-8")
    rig = rig_from(Source.parse(f"{text}slots: [{', '.join(map(str, range(13, 2000)))}]", "rig.yaml"))
    async with served(rig) as bench:
        apply(bench, volts=48, setpoint=-10)
        bench.wait(780)
        for _ in range(3):
            apply(bench, amperes=8, setpoint=50, vibration=10)
            bench.wait(1800)
            apply(bench, amperes=0, setpoint=-10, vibration=5)
            bench.wait(1500)
        times = [unit.failed_at for unit in bench.world.units.values()]
    failures = [time / HOUR for time in times if time is not None]
    data = stats.CensoredData(failures, right=[bench.time / HOUR] * times.count(None))
    assert len(failures) > 300
    assert stats.weibull_min.fit(data, 1.0, floc=0)[0] < 0.8
