"""Each unit's own hours, stresses and verdict, in whole runs. Expected values are closed forms."""

import csv
import math

import pytest

from daq.analysis.fit import fit
from daq.analysis.requests import FitRequest
from daq.profile import builtin
from daq.runner.simulated import rig_for
from daq.store.export import export_run
from tests.support.running import profile_of, rig_of, trial_of

HOUR = 3600.0
HEAD = """
station: bench
tick: 30 s
limits: {temperature: [-60 C, 120 C], voltage: 60 V}
instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020"}
  scanner: {driver: keysight-34970a, address: "GPIB0::9::INSTR"}
"""
ONE_SUPPLY = '  supply: {driver: keysight-n5700, address: "GPIB0::5::INSTR", current_limit: 5 A}\n'
TWO_BIASES = """
  high: {driver: keysight-n5700, address: "GPIB0::5::INSTR", current_limit: 5 A, slots: 1-2}
  low: {driver: keysight-n5700, address: "GPIB0::6::INSTR", current_limit: 5 A, slots: 3-4}
"""
REST = """
channels:
  output: {quantity: voltage, instrument: scanner, channels: 101-104}
  case: {quantity: temperature, instrument: scanner, channels: 105-108}
simulation:
  timing: instant
  chamber: {heating: 60 C/min, cooling: 60 C/min, lag: 2 s}
  product: {lag: 5 s}
  units: {warmer: {1: 2 K}, cooler: {3: 2 K, 4: 4 K}}
"""
SENSED = HEAD + ONE_SUPPLY + REST + "sensors: {product: {group: case}}"
PROFILE = """
name: trial
record_every: 30 s
use: {temperature: 45 C, voltage: 12 V, swing: 20 K, cycles_per_day: 4}
models:
  heat: {model: arrhenius, activation_energy: 0.6 eV}
  bias: {model: inverse-power, exponent: 2}
  swing: {model: coffin-manson}
measure: {output: {every: 1 min, min: 11 V, max: 13 V}}
steps:
  - {temperature: 80 C, dwell: 1 min}
"""
SOAK = PROFILE + "  - {voltage: 24 V, power: on, dwell: 1 h}\n"
UNTIL = PROFILE + "  - {voltage: 24 V, power: on, dwell: 4 h, until: {equivalent: 7 h, model: heat}}\n"
CELSIUS = (82, 80, 78, 76)


def factor(celsius):
    return math.exp(0.6 / 8.617333e-5 * (1 / 318.15 - 1 / (celsius + 273.15)))


def hours(units, model):
    return [unit.equivalent_hours[model] for unit in units]


async def test_each_unit_earns_by_its_own_sensor_and_the_run_has_the_slowest_survivors(tmp_path):
    async with trial_of(tmp_path, profile_of(SOAK), rig_of(SENSED)) as t:
        t.world.inject("unit-dies", slot="4", at=HOUR / 2)
        result = await t.finish()
        hot_h = [result.duration_h - 1 / 60] * 3 + [result.units[3].failure.elapsed_s / HOUR - 1 / 60]
        expected = [factor(celsius) * time_h for celsius, time_h in zip(CELSIUS, hot_h, strict=True)]
        assert hours(result.units, "heat") == pytest.approx(expected, abs=0.12)
        # The one swing from the room is half a cycle, and a cycle of use takes 6 h.
        swings = [
            ((celsius - 23 - offset) / 20) ** 2 / 2 * 6
            for celsius, offset in zip(CELSIUS, (2, 0, -2, -4), strict=True)
        ]
        assert hours(result.units, "swing") == pytest.approx(swings, rel=0.02)
        first, _, third, _ = hours(result.units, "heat")
        snapshot = t.snapshots("exposure")[-1]
        assert result.equivalent_hours["heat"] == snapshot["equivalent_hours"]["heat"] == third
        assert (snapshot["equivalent_hours_range"]["heat"], snapshot["slowest"]["heat"]) == (
            [third, first],
            "3",
        )
        assert hours(t.store.units(result.run), "heat") == hours(result.units, "heat")
        held = [life.stresses["temperature"] for life in t.store.run_lives(runs=[result.run])]
        assert held == pytest.approx(CELSIUS, abs=0.1)
        assert result.hazard["upper_per_h"] > 0


@pytest.mark.parametrize("consecutive", [1, 5])
async def test_on_a_simple_rig_survivors_have_the_runs_hours_and_a_failure_those_of_its_date(
    tmp_path, consecutive
):
    profile = SOAK.replace("max: 13 V", f"max: 13 V, consecutive: {consecutive}")
    async with trial_of(tmp_path, profile_of(profile), rig_of(HEAD + ONE_SUPPLY + REST)) as t:
        t.world.inject("unit-dies", slot="2", at=HOUR / 3)
        await t.crash(HOUR / 3 + 150)
        unfinished = t.store.units(t.run.writer.run_id)
        assert unfinished[0].equivalent_hours["bias"] == pytest.approx(4 * unfinished[0].on_test_h, abs=0.1)
        await t.outage(10)
        result = await t.finish()
        good, bad = result.units[:2]
        assert good.equivalent_hours == result.equivalent_hours
        assert bad.equivalent_hours["bias"] == pytest.approx(4 * bad.on_test_h, abs=4 * 31 / HOUR)
        assert [unit.equivalent_hours for unit in t.store.units(result.run)[:2]] == [
            good.equivalent_hours,
            bad.equivalent_hours,
        ]
        assert "equivalent_hours_range" not in t.snapshots("exposure")[-1]


async def test_a_rule_waits_for_the_slowest_survivor_across_a_kill(tmp_path):
    async with trial_of(tmp_path, profile_of(UNTIL), rig_of(SENSED)) as t:
        await t.crash(HOUR / 2)
        unfinished = t.store.units(t.run.writer.run_id)
        assert hours(unfinished, "heat") == pytest.approx([factor(one) * 29 / 60 for one in CELSIUS], abs=0.2)
        await t.outage(10)
        result = await t.finish()
        assert (result.outcome, result.stops[0]["met"]) == ("passed", True)
        assert result.units[3].on_test_h == pytest.approx(7 / factor(76), abs=0.04)
        assert min(hours(result.units, "swing")) > 24


async def test_a_rule_does_not_wait_for_a_unit_that_has_failed(tmp_path):
    async with trial_of(tmp_path, profile_of(UNTIL), rig_of(SENSED)) as t:
        t.world.inject("unit-dies", slot="4", at=600)
        result = await t.finish()
        assert result.units[2].on_test_h == pytest.approx(7 / factor(78), abs=0.02)


async def test_a_unit_whose_sensor_dies_keeps_nobody_waiting_and_does_not_pass(tmp_path):
    async with trial_of(tmp_path, profile_of(UNTIL), rig_of(SENSED)) as t:
        t.world.inject("open-thermocouple", slot="1", at=600)
        result = await t.finish()
        assert [unit.verdict for unit in result.units] == ["incomplete", "pass", "pass", "pass"]
        assert "of the 7 equivalent hours by heat" in result.units[0].reason
        assert result.units[3].on_test_h == pytest.approx(7 / factor(76), abs=0.02)
        assert result.equivalent_hours["heat"] > 7


@pytest.mark.parametrize(
    ("profile", "minutes", "verdict"),
    [
        (UNTIL, 4, "pass"),
        (UNTIL, 9, "incomplete"),
        (SOAK, 30, "pass"),
        (f"control: product\ntolerance: 8 K{SOAK}", 9, "incomplete"),
    ],
    ids=["briefly", "rule", "nothing rests on it", "control"],
)
async def test_a_sensor_may_be_unread_for_a_tenth_of_the_time(tmp_path, profile, minutes, verdict):
    async with trial_of(
        tmp_path, profile_of(profile), rig_of(SENSED + "\nproduct_control: {gain: 0.3}")
    ) as t:
        t.world.inject("open-thermocouple", slot="2", at=1500, lasts=60 * minutes)
        first, second, *_ = (await t.finish()).units
        assert (first.verdict, second.verdict) == ("pass", verdict)
        assert ("temperature was not read" in second.reason) == (verdict == "incomplete")


async def test_a_wild_reading_earns_its_unit_nothing(tmp_path):
    async with trial_of(tmp_path, profile_of(SOAK), rig_of(SENSED)) as t:
        t.world.inject("wild-reading", "scanner", at=1500, level=250.0)
        result = await t.finish()
        first, second, *_ = hours(result.units, "heat")
        assert first == pytest.approx((second / factor(80) - 1 / 60) * factor(82), abs=0.02)
        assert [record.body.data["slot"] for record in t.events("out-of-reach")] == ["1"]


async def test_units_far_apart_in_temperature_have_no_one_hazard(tmp_path):
    async with trial_of(
        tmp_path, profile_of(SOAK.replace("1 h", "5 min")), rig_of(SENSED.replace("1: 2 K", "1: 20 K"))
    ) as t:
        hazard = (await t.finish()).hazard
        assert (hazard["upper_per_h"], hazard["units"]) == (None, 4)
        assert "24 K apart" in hazard["statement"]


@pytest.mark.parametrize("low", [12, 24])
async def test_each_unit_has_its_own_bias_in_its_hours_its_life_and_its_hazard(tmp_path, low):
    profile = PROFILE + f"  - {{voltage: {{high: 24 V, low: {low} V}}, power: on, dwell: 1 h}}"
    async with trial_of(tmp_path, profile_of(profile), rig_of(HEAD + TWO_BIASES + REST)) as t:
        t.world.inject("unit-dies", slot="1", at=600)
        result = await t.finish()
        assert hours(result.units, "bias")[1:] == pytest.approx([4, *[(low / 12) ** 2] * 2], rel=0.01)
        export_run(t.store, t.store.run(result.run), tmp_path / "out")
        rows = list(csv.DictReader((tmp_path / "out/life.csv").read_text().splitlines()))
        assert [float(row["voltage"]) for row in rows] == pytest.approx([24, 24, low, low], rel=1e-3)
        sets = [(one["outputs"], one["units"], one["failures"]) for one in result.hazard.get("by_stress", ())]
        assert sets == ([(["high"], 2, 1), (["low"], 2, 0)] if low == 12 else [])
        assert (result.hazard["upper_per_h"] is None) == (low == 12)


async def test_behind_relays_a_unit_earns_for_its_time_under_power_and_nothing_in_a_search(tmp_path):
    board = '  relays: {driver: modbus-relays, address: "tcp://127.0.0.1:5040", channels: 1-4, slots: 1-4}\n'
    rig = (HEAD + ONE_SUPPLY + board + REST).replace("tick: 30 s", "tick: 5 s")
    profile = SOAK.replace("1 h", "20 min").replace("record_every: 30 s", "record_every: 5 s")
    async with trial_of(tmp_path, profile_of(profile), rig_of(rig)) as t:
        t.world.inject("unit-shorts", slot="2", at=500)
        result = await t.finish()
        assert [unit.verdict for unit in result.units] == ["pass", "fail", "pass", "pass"]
        for unit in result.units:
            lost_s = t.world.powered_s(unit.slot) - unit.equivalent_hours["bias"] / 4 * HOUR
            assert 0 <= lost_s < 30


async def test_a_generated_rig_has_each_output_that_the_profile_names(tmp_path):
    steps = "  - {voltage: {core: 12 V, logic: 5 V}, power: on, load: {main: 2 A, aux: 1 A}, dwell: 2 min}"
    profile = profile_of(PROFILE + steps)
    rig = rig_for(profile)
    assert list(rig.rack.outputs) == ["core", "logic", "main", "aux"]
    async with trial_of(tmp_path, profile, rig) as t:
        result = await t.finish()
        truth = ["fail" if unit.bad_readings else "pass" for unit in t.world.units.values()]
        assert [unit.verdict for unit in result.units] == truth and "pass" in truth


async def test_units_work_without_a_supply_that_the_profile_leaves_off(tmp_path):
    spare = ONE_SUPPLY.replace("supply:", "spare:").replace("::5::", "::6::")
    async with trial_of(
        tmp_path, profile_of(SOAK.replace("1 h", "3 min")), rig_of(HEAD + ONE_SUPPLY + spare + REST)
    ) as t:
        assert (await t.finish()).outcome == "passed"


async def three_bias_fit(folder, seed):
    """The ready test, with filaments that grow a hundred times faster, and 10 scans in place of 250."""
    profile = (builtin.PROFILES / "thb-three-bias.yaml").read_text()
    rig = (builtin.RIGS / "thb-three-bias.yaml").read_text()
    profile = profile.replace("dwell: 1000 h", "dwell: 10 h").replace("every: 4 h", "every: 1 h")
    rig = (
        rig.replace("growth: 6000 h", "growth: 60 h").replace("tick: 5 min", "tick: 30 min")
        + "  timing: instant\n"
    )
    async with trial_of(folder, profile_of(profile), rig_of(rig), seed) as t:
        run = (await t.finish()).run
        request = FitRequest(data=str(t.store.folder), run=[run], stress={"voltage": "power"})
        return fit(request).json


async def test_three_biases_give_the_voltage_exponent_within_bounds_as_often_as_they_claim(tmp_path):
    fits = [await three_bias_fit(tmp_path / str(seed), seed) for seed in range(8)]
    found = [one["bounds"]["exponents"]["voltage"] for one in fits]
    # True 90 % bounds miss 3 of 8 or more once in 26 times, and the mean's standard error is 0.02.
    assert sum(one["lower"] <= 0.8 <= one["upper"] for one in found) >= 6
    assert sum(one["value"] for one in found) / 8 == pytest.approx(0.8, abs=0.05)
    assert max(one["upper"] - one["lower"] for one in found) < 0.3


async def test_a_unit_that_trips_its_channel_at_once_does_not_keep_the_others_from_a_fit(tmp_path):
    bank = """
  high: {driver: keysight-e36300, address: "GPIB0::5::INSTR", current_limit: 1 A, channels: 2-3, slots: 1-2}
  low: {driver: keysight-e36300, address: "GPIB0::6::INSTR", current_limit: 1 A, channels: 2-3, slots: 3-4}
"""
    profile = PROFILE + "  - {voltage: {high: 24 V, low: 12 V}, power: on, dwell: 30 min}"
    async with trial_of(tmp_path, profile_of(profile), rig_of(HEAD + bank + REST)) as t:
        t.world.inject("unit-shorts", slot="1")
        t.world.inject("unit-shorts", slot="2", at=400)
        t.world.inject("unit-shorts", slot="3", at=1300)
        result = await t.finish()
        on_s = t.world.edges("4")[0].time
        expected = [0, 4 * (400 - on_s) / HOUR, (1300 - on_s) / HOUR, 0.5]
        assert hours(result.units, "bias") == pytest.approx(expected, abs=4 * 31 / HOUR)
        request = FitRequest(data=str(t.store.folder), run=[result.run], stress={"voltage": "power"})
        found = fit(request).json
        assert (found["units"], found["failures"]) == (3, 2)
        assert "Left out: 1 unit that never worked" in " ".join(found["notes"])
