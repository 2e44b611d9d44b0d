"""A chamber that runs by itself, and is never written to."""

import itertools
import math

import pytest

from daq.control.cautions import cautions
from daq.errors import InputError
from daq.runner.job import prepare
from drivers.errors import Refusal
from sim.modbus.device import ModbusTwin
from sim.modbus.ezt570 import Ezt570
from sim.scpi.cts import Cts
from sim.scpi.espec import P300
from sim.scpi.simserv import SimServ
from sim.scpi.thermotron import T8800
from tests.support.long_tests import script, until
from tests.support.running import HEAD, ScriptedClock, profile_of, rig_of, trial

SCANNER = 'scanner: {driver: keysight-daq970a, address: "TCPIP0::127.0.0.1::5030::SOCKET"}'
SUPPLY = 'supply: {driver: keysight-n5700, address: "TCPIP0::127.0.0.1::5025::SOCKET"}'
DRIVERS = (
    "watlow-f4t",
    "watlow-f4",
    "watlow-pm",
    "eurotherm-2400",
    "eurotherm-3200",
    "eurotherm-3500",
    "espec-p300",
    "csz-ezt570",
    "binder-mb1",
    "binder-mb2",
    "weiss-simserv",
    "thermotron-8800",
    "thermotron-8200",
    "cts",
)
CYCLING = "steps: [{voltage: 48 V, power: on, dwell: 5 h, until: {cycles: %s, between: [-15 C, 75 C]}}]"


def rig(driver="watlow-f4t", more="", extra=""):
    chamber = f'chamber: {{driver: {driver}, address: "tcp://127.0.0.1:5020", read_only: on, {more}}}'
    return f"""
station: watch
tick: 20 s
limits: {{temperature: [-60 C, 100 C]}}
instruments: {{{SCANNER}, {SUPPLY}, {chamber if driver else ""}}}
{"" if driver else "sensors: {air: {instrument: scanner, channel: 120}}"}
channels: {{output: {{quantity: voltage, instrument: scanner, channels: 101-102, range: 100 V}}}}
{extra}
"""


def physics(repeat=3, steps="{temperature: 80 C, lasts: 6 min}, {temperature: -20 C, lasts: 6 min}"):
    return f"""
simulation:
  timing: instant
  chamber: {{heating: 40 C/min, cooling: 40 C/min, lag: 5 s, humidity_lag: 30 s}}
  groups: {{output: {{nominal: 12 V, spread: 1 %, noise: 0.001 %}}}}
  program: {{after: 1 min, repeat: {repeat}, steps: [{steps}]}}
"""


def watching(folder, steps, wiring=None, world=None, **more):
    head = HEAD.replace("20 s", "2 min")
    return trial(folder, steps, head=head, rig=wiring or rig(), physics=world or physics(), **more)


@pytest.fixture
def writes(monkeypatch):
    return count_writes(monkeypatch)


def count_writes(monkeypatch):
    made = []
    for kind, name in (
        (ModbusTwin, "write"),
        (Ezt570, "write"),
        (P300, "_set"),
        (SimServ, "obey"),
        (T8800, "obey"),
        (Cts, "obey"),
    ):
        monkeypatch.setattr(kind, name, lambda *given: made.append(given))
    return made


def true_hours(world):
    """Arrhenius at 0.6 eV against 45 °C, by the trapezoid rule."""
    trace = [
        (one.time, math.exp(0.6 / 8.617333e-5 * (1 / 318.15 - 1 / (one.air + 273.15))))
        for one in world.history()
    ]
    return sum((b[0] - a[0]) * (a[1] + b[1]) / 2 for a, b in itertools.pairwise(trace)) / 3600


@pytest.mark.parametrize("driver", ["watlow-f4t", None])
async def test_twenty_cycles_are_counted_and_their_hours_are_true(tmp_path, writes, driver):
    async with watching(tmp_path, CYCLING % 20, rig(driver), physics(25)) as t:
        result = await t.finish()
        assert (result.outcome, writes) == ("passed", [])
        assert 60 + 20 * 720 < result.duration_h * 3600 < 60 + 20 * 720 + 150
        assert max(seen.cycle for _, seen in t.conditions()) == 20
        assert result.equivalent_hours["chemical"] == pytest.approx(true_hours(t.world), rel=0.02)
        assert t.snapshots("exposure")[-1]["thermal_cycles"]["solder"] == pytest.approx(20, abs=1)
        assert "left running" in t.said("safe")[0] and not t.world.outputs()["supply"]


@pytest.mark.parametrize("driver", DRIVERS)
async def test_nothing_reaches_any_make_even_if_its_driver_is_asked(tmp_path, writes, driver):
    async with watching(
        tmp_path, CYCLING % 1, rig(driver, "wire_units: C" * ("-3" in driver or "ezt" in driver))
    ) as t:
        await t.clock.sleep(90)  # its program is under way
        await t.crash(at_s=200)
        await t.outage(10)
        assert (await t.finish()).outcome == "passed"
        async with t.bench() as bench:
            with pytest.raises(Refusal, match=r"read_only|program"):
                await bench.instruments["chamber"].set_temperature(30)
        assert writes == []


@pytest.mark.parametrize("driver", DRIVERS[6:])
async def test_a_make_that_tells_of_its_program_is_followed_to_the_end(tmp_path, writes, driver):
    wiring = rig(driver, "wire_units: C" * ("ezt" in driver))
    async with watching(tmp_path, CYCLING % "1, program: ends", wiring, physics(2)) as t:
        result = await t.finish()
        assert (result.outcome, writes) == ("passed", [])
        assert result.duration_h == pytest.approx(25 / 60, abs=0.02)
        async with t.bench() as bench:
            with pytest.raises(Refusal, match="read_only"):
                await bench.instruments["chamber"].set_temperature(30)
        assert writes == []


@pytest.mark.parametrize("rule", ["", ", program: ends"])
async def test_too_few_cycles_are_no_pass(tmp_path, rule):
    async with watching(tmp_path, (CYCLING % f"4{rule}").replace("5 h", "1 h")) as t:
        t.world.inject("wild-reading", "chamber", at=2500, level=80)
        result = await t.finish()
        assert "3 cycles, of 4" in result.reason and "left running" in result.reason
        assert {unit.verdict for unit in result.units} == {"incomplete"}
        assert result.duration_h == pytest.approx(37 / 60 if rule else 1, abs=0.02)


ENDS = "steps: [{voltage: 48 V, power: on, dwell: 2 h, until: {program: ends%s}}]"


@pytest.mark.parametrize(
    ("fault", "at_s", "more", "reason"),
    [
        ("reboot", 600, "", "perhaps in a power cut"),
        ("reboot", 600, ", at_least: 30 min", "of at least 30 min"),
        ("cable-out", 600, "", "every unit passed"),
        ("cable-out", 2180, ", at_least: 30 min", "every unit passed"),
    ],
)
async def test_a_program_that_a_power_cut_ended_is_no_pass(tmp_path, fault, at_s, more, reason):
    async with watching(tmp_path, ENDS % more) as t:
        t.world.inject(fault, "chamber", at=at_s, lasts=120)
        result = await t.finish()
        assert reason in result.reason and (result.outcome == "passed") == (fault == "cable-out")


async def test_a_controller_that_says_its_program_was_cut_short_is_believed(tmp_path):
    async with watching(tmp_path, ENDS % "", rig("thermotron-8800")) as t:
        t.world.inject("reboot", "chamber", at=610)
        assert "stopped by a power cut" in (await t.finish()).reason


async def test_a_program_that_stopped_while_the_run_was_down_is_no_pass(tmp_path):
    async with watching(tmp_path, ENDS % "", world=physics(1)) as t:
        await t.crash(at_s=300)
        await t.outage(600)
        assert {unit.verdict for unit in (await t.finish()).units} == {"incomplete"}


async def test_a_frozen_sensor_is_found_though_the_program_keeps_coming_back_to_it(tmp_path):
    async with watching(tmp_path, ENDS % "", world=physics(5)) as t:
        t.world.inject("frozen-sensor", "chamber", at=400)
        assert "has stuck" in (await t.finish()).reason


async def test_a_frozen_thermocouple_earns_no_dwell_where_no_setpoint_is_known(tmp_path):
    steps = "steps: [{voltage: 48 V, power: on, dwell: 1 h, wait_for: {air: {above: 75 C}}}]"
    async with watching(tmp_path, steps, rig(None)) as t:
        t.world.inject("frozen-meter", "scanner", at=400)
        assert "has stuck" in (await t.finish()).reason


@pytest.mark.parametrize("driver", ["binder-mb1", None])
async def test_a_steady_soak_is_not_frozen_and_check_shows_the_programs_setpoint(tmp_path, driver):
    steps = "steps: [{voltage: 48 V, power: on, dwell: 40 min, wait_for: {air: {above: 75 C}}}]"
    async with watching(tmp_path, steps, rig(driver), physics(1, "{temperature: 80 C, lasts: 2 h}")) as t:
        assert (await t.finish()).outcome == "passed"
        async with t.bench() as bench:
            if driver:
                assert (await bench.instruments["chamber"].diagnose()).values["setpoint"].startswith("80 °C")


@pytest.mark.parametrize(
    ("steps", "caution"),
    [
        ("{wait_for: {air: {above: 70 C}}}, {dwell: 9 h}", "step 2 even if the chamber does nothing"),
        ("{dwell: 9 h, until: {program: ends}}", "stopped early"),
        ("{dwell: 9 h, until: {program: ends, at_least: 8 h}}, {dwell: 1 h}", ""),
        ("{dwell: 9 h, wait_for: {air: {above: 70 C}}, until: {failure_free: 1 h}}", ""),
    ],
)
def test_a_profile_that_trusts_the_chamber_gets_a_caution(steps, caution):
    head = HEAD.replace("12.6 V", "12.6 V, powered: off")
    found = cautions(profile_of(f"{head}steps: [{steps}]"), rig_of(rig()))
    assert [caution in one for one in found] == [True] * bool(caution)


async def test_an_interlock_cuts_our_outputs_and_leaves_the_chamber(tmp_path, writes):
    async with watching(tmp_path, CYCLING % 3, rig(extra="interlocks: [{watch: air, above: 70 C}]")) as t:
        result = await t.finish()
        assert (result.ended_by, writes) == ("interlock", [])
        assert "left running" in t.said("interlock")[0]
        assert (t.world.outputs()["supply"], t.world.outputs()["temperature"]) == (False, 80)


DAMP = "wait_for: {air: {above: 78 C}, humidity: {above: 80 %RH}}"


async def test_a_dwell_counts_only_while_its_condition_holds(tmp_path):
    hot = "{temperature: 80 C, humidity: 85 %RH, lasts: 20 min}, {temperature: 60 C, lasts: 10 min}"
    steps = f"steps: [{{{DAMP}}}, {{voltage: 48 V, power: on, dwell: 25 min, {DAMP}}}]"
    async with watching(tmp_path, steps, rig(more="humidity: on"), physics(steps=hot)) as t:
        result = await t.finish()
        trace = t.world.history()
        first_s = next(one.time for one in trace if one.voltage)
        assert result.outcome == "passed" and first_s > 60 + 57 / 40 * 60
        assert 35 < result.duration_h * 60 - first_s / 60 < 39


async def test_a_watched_chamber_is_not_said_to_be_open_while_it_is_hot(tmp_path):
    steps = "steps: [{voltage: 48 V, power: on, dwell: 30 min, read_points: [5 min]}]"
    world = physics(1, "{temperature: 80 C, lasts: 15 min}")
    async with watching(tmp_path, steps, world=world, clock=ScriptedClock()) as t:

        async def operator():
            await until(t, lambda: t.run.stepper.phase == "open")
            t.run.abort("lab")
            return t.clock.now()

        opened = script(t, operator)
        await t.finish()
        assert opened.result() > 16 * 60


@pytest.mark.parametrize(
    ("wiring", "steps", "complaint"),
    [
        (rig(), "{temperature: 50 C}", "only watched"),
        (rig(None), "{humidity: off}", "only watched"),
        (rig(), "{wait_for: {humidity: {above: 5 %RH}}}", "no humidity sensor"),
        (rig(), "{wait_for: {air: 80 C}}", "above, below or both"),
        (rig(), "{dwell: 1 h, until: {cycles: 3}}", "go together"),
        (rig("watlow-pm"), "{dwell: 1 h, until: {program: ends}}", "does not tell"),
        (rig().replace("read_only: on,", ""), "{dwell: 1 h, until: {program: ends}}", "runs by itself"),
        (rig(extra="safe: {chamber: stop}"), "{dwell: 1 h}", "not written to"),
        (rig().replace('SOCKET"}', 'SOCKET", read_only: on}'), "{dwell: 1 h}", "only the chamber"),
        (
            rig("espec-p300").replace(SUPPLY, 'table: {driver: espec-p300, address: "tcp://localhost:5020"}'),
            "{dwell: 1 h}",
            "would write",
        ),
    ],
    ids=lambda one: one[:20].strip(),
)
def test_what_cannot_be_watched_is_refused(wiring, steps, complaint):
    with pytest.raises(InputError, match=complaint) as raised:
        prepare(profile_of(f"name: x\nsteps: [{steps}]"), rig_of(wiring))
    assert raised.value.line
