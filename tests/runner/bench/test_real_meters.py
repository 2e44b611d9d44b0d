"""What a real meter does to a reading, and how long it takes."""

import numpy as np
import pytest

from daq.cli.commands.plan import preview_text
from daq.control.cautions import cautions
from daq.control.preview import preview
from daq.control.timing import timing
from daq.measure.conversion import Conversion
from daq.profile import builtin
from daq.profile.criteria import Criteria
from daq.profile.profile import load_profile
from daq.runner.bench.channel_reader import ChannelReader
from daq.runner.bench.connection import open_bench
from daq.runner.clock import VirtualClock
from daq.runner.simulated import rig_for, simulate
from drivers.roles import Quality, Readings
from tests.support.running import HEAD, PHYSICS, RIG, SOAK, profile_of, rig_of, trial
from tests.support.simulating import served

TIMED = PHYSICS.replace("timing: instant", "timing: real")
SLOW = RIG.replace("101-104,", "[101-119, 201-220, 301-320], nplc: 10,")  # 59 x 0.42 s


def combs(driver, wiring, simulation=""):
    return rig_of(f"""
station: combs
instruments:
  supply: {{driver: keysight-n5700, address: "GPIB0::5::INSTR"}}
  meter: {{driver: {driver}, address: "GPIB0::9::INSTR"}}
  matrix: {{driver: keysight-b2200, address: "GPIB0::10::INSTR"}}
channels: {{combs: {{quantity: insulation, instrument: meter, {wiring}}}}}
simulation: {{{simulation}}}
""")


@pytest.mark.parametrize("driver", ["keysight-34970a", "keithley-2700", "keithley-daq6510"])
@pytest.mark.parametrize("span", ["", "range: 300 V", "range: 1 V"])
@pytest.mark.parametrize("megohms", [94, 18.5, 17, 15, 0.2])  # 2 V, either side of the range change, 167 V
async def test_insulation_reads_true_on_any_range_and_on_the_repeat(driver, span, megohms):
    physics = f"groups: {{combs: {{nominal: {megohms} Mohm, spread: 0 %, noise: 0 %}}}}"
    rig = combs(driver, f"channels: 101-102, series_resistor: 1 Mohm, {span}", physics)
    async with served(rig) as bench:
        drivers = {name: bench.driver(name) for name in rig.instruments}
        await drivers["supply"].set_level(200)
        await drivers["supply"].set_enabled(True)
        for _ in range(4):
            bench.wait(1)
            criteria = Criteria(every="1 s", min="1 kohm")
            scanner = ChannelReader(rig.groups["combs"], criteria, drivers, VirtualClock())
            read = await scanner.scan(200, lambda error: pytest.fail(str(error)))
            assert read.values == pytest.approx([megohms * 1e6] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("wiring", "amperes", "valid"),
    [
        ("channels: 1-2", [4e-13, 2e-12], [False, True]),
        ("channels: 1-2, range: 2 uA", [1e-10, 1e-9], [False, True]),
        ("channels: [1, 2, 201], references: {3: open}", [6e-12, 2e-11, 6e-12, 5e-12], [False, True, True]),
        ("channels: 1, noise_floor: 10 fA, references: {3: open}", [6e-14, 5e-12], [True]),
    ],
)
def test_a_picoammeters_own_offset_is_no_reading(wiring, amperes, valid):
    group = combs("keithley-6485", f"switch: matrix, {wiring}").groups["combs"]
    read = Conversion(group).measured(Readings(np.array(amperes), np.zeros(len(amperes), np.uint8)), 12.5)
    assert (read.quality == Quality.GOOD).tolist()[: len(valid)] == valid


async def test_a_long_scan_takes_its_time_and_starves_no_sensor(tmp_path):
    head = HEAD.replace("20 s", "2 min")
    async with trial(tmp_path, rig=SLOW.replace("tick: 10 s", "tick: 2 s"), head=head, physics=TIMED) as run:
        await run.finish()
        taken = [ended - scan.started_s for ended, scan in run.scans()]
        assert min(taken) > 59 * 0.4 and max(taken) < 60
        assert all(seen.product_c is not None for at, seen in run.conditions() if at > 5)
        assert run.is_safe and not run.events("hold")


async def test_one_seed_gives_one_result(tmp_path):
    async def story(folder):
        async with trial(tmp_path / folder, physics=TIMED) as run:
            await run.finish()
            return run.conditions(), [(at, scan.values.tolist()) for at, scan in run.scans()]

    assert await story("one") == await story("two")


async def seconds_for(clock, work):
    start = clock.now()
    await clock.gather([work])
    return clock.now() - start


async def test_a_serial_line_takes_its_time_and_its_users_take_turns():
    async def reading_s(address, simulation="", readers=1):
        text = f'station: line\ninstruments: {{chamber: {{driver: watlow-f4, address: "{address}"}}}}'
        clock, rig = VirtualClock(), rig_of(f"{text}\nsimulation: {{{simulation}}}")
        async with simulate(rig, None, 1, clock.now) as sim, open_bench(sim.rig, clock, sim.links()) as bench:
            chamber = bench.instruments["chamber"]
            await chamber.read_chamber()
            return await seconds_for(clock, clock.gather([chamber.read_chamber() for _ in range(readers)]))

    slow, fast = [await reading_s(f"serial://COM3?baud={baud}") for baud in (1200, 19200)]
    assert slow > 15 * 10 / 1200 and slow > 3 * fast > 0.09
    assert await reading_s("serial://COM3?baud=1200", readers=2) == pytest.approx(2 * slow)
    assert await reading_s("serial://COM3?baud=1200", "timing: instant") == 0


@pytest.mark.parametrize("name", builtin.names(builtin.RIGS))
async def test_a_ready_rig_fits_its_profile_and_takes_as_long_as_planned(name):
    profile, clock = load_profile(name), VirtualClock()
    rig = rig_for(profile)
    assert cautions(profile, rig) == []
    planned, ((group, criteria), *_) = timing(profile, rig), profile.spec.measure.items()
    async with simulate(rig, profile, 1, clock.now) as sim, open_bench(sim.rig, clock, sim.links()) as bench:
        scanner = ChannelReader(rig.groups[group], criteria, bench.instruments, clock)
        scan = scanner.scan(12, lambda error: pytest.fail(str(error)), judged=False)
        assert await seconds_for(clock, scan) == pytest.approx(planned.scan_s(group), rel=0.1)
        await bench.instruments["chamber"].read_chamber()
        reading_s = await seconds_for(clock, bench.instruments["chamber"].read_chamber())
        assert reading_s == pytest.approx(planned.tick["chamber"], rel=0.7, abs=0.1)


@pytest.mark.parametrize(
    ("rig", "every", "power", "words"),
    [
        (SLOW, "20 s", "on", "a scan of output takes about 25 s, longer than its every of 20 s"),
        (SLOW, "1 min", "{on_for: 20 s, off_for: 5 s}", "does not stay on for its settling time and a scan"),
        (RIG.replace("channel: 120", "channel: 120, nplc: 200"), "20 s", "on", None),
        (SLOW.replace("channel: 120", "channel: 120, nplc: 200"), "1 min", "on", "need 122% of its time"),
        (
            RIG.replace("channel: 120", "channel: 120, nplc: 100").replace("10 s", "2 s"),
            "20 s",
            "on",
            "readings from scanner take about 4 s, longer than the tick of 2 s",
        ),
    ],
    ids=["every", "on time", "fits", "share", "tick"],
)
def test_plan_says_what_does_not_fit(rig, every, power, words):
    profile = profile_of(HEAD.replace("20 s", every) + SOAK.replace("power: on", f"power: {power}"))
    found = preview(profile, rig_of(rig))
    assert [words in note for note in found["cautions"]] == ([True] if words else [])
    assert "A scan takes about" in preview_text(found) and "Readings take about" in preview_text(found)


@pytest.mark.parametrize(("resistor", "count"), [("100 Mohm", 0), ("1 Gohm", 1)])
def test_plan_cautions_against_a_resistor_that_any_voltmeter_loads(resistor, count):
    rig = combs("keysight-34970a", f"channels: 101, series_resistor: {resistor}")
    steps = "steps: [{voltage: 12 V, power: on, dwell: 1 h}]"
    profile = profile_of(f"name: it\nmeasure: {{combs: {{every: 1 min, min: 1 Gohm}}}}\n{steps}")
    assert sum("may take 9% of the current" in note for note in cautions(profile, rig)) == count
