"""Whole rigs, through the real drivers."""

import numpy as np
import pytest

from daq.errors import InputError
from daq.profile import builtin
from daq.profile.criteria import Criteria
from daq.profile.matching import check_match, slots_of
from daq.profile.profile import profile_from
from daq.profile.rig import load_rig, rig_from
from daq.runner.bench.channel_reader import ChannelReader
from daq.runner.bench.power_workers import as_bank
from daq.runner.clock import VirtualClock
from daq.runner.simulated import rig_for
from daq.runner.simulated.twins import TWINNED
from drivers.catalog import driver_names
from drivers.settings.source import Source
from tests.support import needs
from tests.support.simulating import served

EVERYTHING = """
control: product
steps:
  - {temperature: -120 C, rate: 60 C/min, dwell: 15 min, voltage: 48 V, power: on, load: 60 A}
  - {temperature: 230 C, vibration: {high: 30 Grms, period: 8 s}, pressure_below: 1e-3 Pa, test: smoke}
  - {temperature: 85 C, humidity: 85 %RH}
  - {outputs: {a: on, b: on, c: on, d: on, e: on, f: on, g: on, h: on, i: on}}
"""
POWERED = "steps: [{temperature: 25 C, voltage: 48 V, power: on, dwell: 1 h}]"


def profile_of(text):
    return profile_from(Source.parse(f"name: trial\n{text}", "trial.yaml"))


async def scan_powered(bench, group, volts):
    rig = bench.simulation.rig
    drivers = {name: bench.driver(name) for name in rig.instruments}
    for driver in drivers.values():
        await driver.connect()
    for board in rig.rack.relays:
        await drivers[board.name].set_relays((1 << len(board.channels)) - 1, True)
    for supply in rig.rack.supplies:
        bank = as_bank(supply, drivers[supply.name])
        for index in range(len(supply.channels) or 1):
            await bank.set_level_of(index, min(volts, supply.highest or volts))
            await bank.set_enabled_of(index, True)
    bench.wait(5)
    scanner = ChannelReader(group, Criteria(every="1 s"), drivers, VirtualClock())
    readings = await scanner.scan(volts, lambda error: pytest.fail(str(error)))
    for driver in drivers.values():
        await driver.close()
    return readings.values[[point.slot is not None for point in group.points]]


def test_every_driver_has_a_twin():
    assert set(driver_names()) == set(TWINNED)


@pytest.mark.parametrize("name", builtin.names(builtin.RIGS))
async def test_a_ready_rig_reads_its_units_true_values(name):
    rig = load_rig(builtin.RIGS / f"{name}.yaml")
    group, *_ = rig.groups.values()
    async with served(rig) as bench:
        volts = 200.0 if name in ("thb-att", "thb-three-bias") else 12.0
        values = await scan_powered(bench, group, volts)
        real = bench.world.groups[group.name]
        function = "current" if group.biased else group.points[0].setup.function
        truth = np.array(
            [real.read(point, function, True, bench.world.stress, True) for point in real.points]
        )
    if group.quantity == "insulation":
        truth = volts / truth - 1e6
    assert values == pytest.approx(truth, rel=0.05)


def test_thb_att_has_2160_slots_in_a_short_file():
    rig = load_rig(builtin.RIGS / "thb-att.yaml")
    assert len(rig.groups["insulation"].slots) == 2160
    assert rig.source.text.count("\n") < 60


async def test_a_generated_rig_takes_whatever_the_profile_asks():
    profile = profile_of(EVERYTHING)
    rig = rig_for(profile)
    check_match(profile, rig)
    assert rig.spec.simulation is not None
    assert (slots_of(profile, rig), rig.spec.tick) == ([], 2)  # a quarter of the modulation's period
    async with served(rig, profile=profile) as bench:
        chamber, load = bench.driver("chamber"), bench.driver("load")
        for celsius in (-120, 230):
            await chamber.set_temperature(celsius)
            assert bench.wait(3600).product == pytest.approx(celsius, abs=0.1)
        assert bench.wait(3600) and bench.world.climate.pressure < 1e-3
        await chamber.set_output("i", True)
        await load.set_level(60)
        await load.set_enabled(True)
        assert bench.world.outputs()["named"]["i"] and bench.world.outputs()["load"]
        await chamber.close()
        await load.close()


@pytest.mark.parametrize(
    "limits",
    [
        "min: 11.4 V, max: 12.6 V",
        "min: 11.999 V, max: 12.001 V",
        "min: -5.2 V, max: -4.8 V",
        "min: -10 mV, max: 10 mV",
        "min: 380 V, max: 420 V",
        "min: 3 V",
        "max: 0.4 V",
        "max: 2 A",
        "max: 10 nA",
        "min: 100 Mohm",
        "min: 1 Tohm",
        "min: 1 kohm",
        "max: 20 mohm",
        "min: 1 ohm, max: 1 Mohm",
        "max: 90 C",
        "min: -5 C, max: 5 C",
    ],
)
async def test_generated_units_sit_inside_the_limits_until_they_fail(limits):
    profile = profile_of(f"measure: {{it: {{every: 10 s, {limits}}}}}\n{POWERED}")
    rig, criteria = rig_for(profile), profile.spec.measure["it"]
    check_match(profile, rig)
    low, high = (
        end if end is not None else far for end, far in ((criteria.min, -np.inf), (criteria.max, np.inf))
    )
    async with served(rig, seed=2, profile=profile) as bench:
        healthy = await scan_powered(bench, rig.groups["it"], 48.0)
        assert np.all((low < healthy) & (healthy < high))
        unit = bench.world.units["1"]
        unit.dead = True
        unit.fail(0.0, "defect", "hard")
        failed = (await scan_powered(bench, rig.groups["it"], 48.0))[0]
        assert failed < low or failed > high


@pytest.mark.parametrize(("dwell", "tick"), [("10 min", 1), ("3 h", 10), ("1000 h", 300)])
def test_a_generated_tick_suits_the_profiles_length(dwell, tick):
    assert rig_for(profile_of(f"steps: [{{temperature: 85 C, dwell: {dwell}}}]")).spec.tick == tick


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"simulated_rig: has-psu\n{POWERED}", "did you mean 'hass-psu'"),
        ("steps: [{load: 500 A}]", "up to 80 A"),
    ],
)
def test_a_profile_that_cannot_be_simulated_says_why(text, words):
    with pytest.raises(InputError, match=words) as refused:
        rig_for(profile_of(text))
    assert (refused.value.file, refused.value.line) == ("trial.yaml", 2)


async def test_a_real_rig_is_marked_simulated_and_never_contacted():
    rig = 'instruments: {chamber: {driver: watlow-f4, address: "serial://COM3"}}'
    async with served(rig) as bench:
        assert bench.simulation.rig.spec.simulation is not None
        assert bench.address("chamber").startswith("rtu+tcp://127.0.0.1:")


def example(language):
    page = (needs.ROOT / "docs" / "simulator.md").read_text(encoding="utf-8")
    return page.partition(f"```{language}\n")[2].partition("```")[0]


async def test_the_manuals_rig_works():
    async with served(rig_from(Source.parse(example("yaml"), "rig.yaml"))) as bench:
        bench.wait(7230)
        chamber = bench.driver("chamber")
        assert (await chamber.read_chamber()).inputs == {"door": True}
        await chamber.close()


def test_the_manuals_program_works(capsys):
    exec(example("python"), {})
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 12
    assert {line.split()[1] for line in lines} == {"None", "hard", "intermittent"}
