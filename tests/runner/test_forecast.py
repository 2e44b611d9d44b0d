"""The forecast in whole runs, and `drift` on what they stored."""

import contextlib
import dataclasses
import json

import pytest

from daq.analysis.drift import drift
from daq.analysis.requests import DriftRequest
from daq.cli.verdicts import result_text
from daq.errors import InputError
from daq.measure.drift_watch import HEADING, UNLIKE
from daq.mqtt.messages import RunMessages
from daq.records import Snapshot
from daq.report.pages import Pages
from daq.runner.field_outlook import LOT_ALARM
from tests.support.long_tests import HEAD, at_read_point, damp, long_test, request, script, visit
from tests.support.running import PHYSICS, RIG, trial

EIGHT = RIG.replace("101-104", "101-108")
ALIKE = PHYSICS.replace("spread: 3 %, noise: 0.001 %", "spread: 0 %, noise: 0.01 %")
CHAINS = RIG.replace("output: {quantity: voltage", "chain: {quantity: resistance-4w").replace(
    ", range: 100 V", ""
)
COPPER = (
    PHYSICS[: PHYSICS.index("  groups:")]
    + "  groups: {chain: {nominal: 2 ohm, spread: 10 %, noise: 0.02 %}}\n"
)
CYCLES = """
name: chains
measure: {chain: {every: 30 s, rise: 20 %}}
steps:
  - repeat: 6
    steps:
      - {temperature: 90 C, rate: 30 C/min, dwell: 6 min}
      - {temperature: 0 C, rate: 30 C/min, dwell: 6 min}
"""


def make_drift(t, rates, hours=None):
    """By slot: the share that a reading gains in an hour, which is one under power unless `hours` says."""
    (group,) = t.world.groups.values()
    sound = group._value

    def value(point, *conditions):
        slot = point.unit and point.unit.slot
        gain = rates[slot] * (hours() if hours else t.world.powered_s(slot) / 3600) if slot in rates else 0.0
        return sound(point, *conditions) * (1 + gain)

    group._value = value


@contextlib.asynccontextmanager
async def drifting(folder, rates, more="name: soak"):
    """12 V, with a limit of 5 % above it, for an hour."""
    async with long_test(
        folder, damp(more), head=HEAD.replace("2 min", "30 s"), rig=EIGHT, physics=ALIKE
    ) as t:
        make_drift(t, rates)
        yield t


def stored_drift(t, **options):
    return drift(DriftRequest(run="last", data=str(t.store.folder), **options)).json


def about(times, within):
    return [time and pytest.approx(time, rel=within) for time in times]


def before_dwell_h(t):
    return t.world.powered_s("1") / 3600 - 1


def warned(t, kind):
    return [record.body.data["slot"] for record in t.events(kind)]


async def test_it_warns_early_and_once_and_changes_no_verdict(tmp_path):
    async with drifting(tmp_path, {"2": 0.0625, "5": -0.02}) as t:
        result = await t.finish()
        (warning,) = t.events(HEADING)
        said, failed = warning.body.data, result.units[1].failure
        assert (said["slot"], said["limit"], warning.body.level) == ("2", 12.6, "warning")
        assert said["crosses_h"] == pytest.approx(0.8, rel=0.05)
        assert warning.elapsed_s < 0.4 * failed.elapsed_s
        assert sorted(warned(t, UNLIKE)) == ["2", "5"]
        assert [unit.verdict[0] for unit in result.units] == list("pfpppppp")
        (left,) = result.forecast["drift"]["units"]
        assert (left["slot"], left["heading"], left["crosses_h"]) == (
            "5",
            False,
            pytest.approx(2.5, rel=0.02),
        )
        assert t.snapshots("forecast")[-1] == result.forecast
        last = [one for one in t.records(Snapshot) if one.body.topic == "forecast"][-1]
        sent = RunMessages("bench", result.run, t.run.writer.header).of(last)
        assert (sent.topic, sent.retained) == ("stressrig/bench/forecast", True)
        assert json.loads(sent.payload)["drift"]["units"][0]["slot"] == "5"
        assert "output reaches 11.4 V at about 2.5" in result_text(result)
        assert "output reaches 11.4 V at about 2.5" in Pages(t.store, result.run).report()
        found = [unit["crosses_h"] for unit in stored_drift(t)["units"]]
        assert found == about([None, 0.8, None, None, 2.5, None, None, None], 0.02)
        from_first = stored_drift(t, limit=["drop=1%"])["units"][4]["crosses_h"]
        assert from_first == pytest.approx(before_dwell_h(t) + 0.5, rel=0.03)


async def test_a_sound_lot_reads_well(tmp_path):
    async with drifting(tmp_path, {}) as t:
        result = await t.finish()
        assert not t.events(HEADING, UNLIKE, LOT_ALARM)
    (field,) = result.forecast["field"]
    assert field["statement"].startswith("No failures in 8 units")
    hours = sum(unit.equivalent_hours["chemical"] for unit in result.units)
    bound = field["models"]["chemical"]["hazard_per_h"]
    assert bound["value"] is None
    assert 2.30 / hours < bound["upper"] < 1.3 * 2.3026 / hours
    assert not result.forecast["lot"]["compared"]


async def test_a_kill_loses_no_reading_and_repeats_no_warning(tmp_path):
    async with drifting(tmp_path, {"2": 0.055, "5": -0.02}) as t:
        await t.crash(at_s=2400)
        assert warned(t, HEADING) == ["2"]
        await t.outage(600)
        result = await t.finish()
        assert (warned(t, HEADING), sorted(warned(t, UNLIKE))) == (["2"], ["2", "5"])
        found = result.forecast["drift"]
        assert found["compared"][0]["scans"] == pytest.approx(120, abs=4)
        assert found["units"][0]["crosses_h"] == pytest.approx(2.5, rel=0.02)


async def test_a_read_point_is_no_time_and_a_new_unit_has_only_its_own_readings(tmp_path):
    rates = {"2": 0.04, "5": -0.02}
    async with drifting(tmp_path, rates, "read_points: [20 min]") as t:
        old, other = (list(t.job.units.values())[at] for at in (1, 4))
        acted = visit(
            t, 3000, remove=[old], add={"2": "NEW"}, rename={other: "FIVE"}, limit={"output.min": "11.52 V"}
        )
        t.when(lambda: t.run.stepper.phase == "open", lambda: rates.pop("2"))
        result = await t.finish()
        acted.result()
        (live,) = result.forecast["drift"]["units"]
        assert (live["serial"], live["crosses_h"]) == ("FIVE", pytest.approx(2.0, rel=0.02))
        units = {unit["unit"]: unit for unit in stored_drift(t)["units"]}
        assert [units[name]["crosses_h"] for name in (old, "FIVE", "NEW")] == about([1.25, 2.0, None], 0.02)
        assert [units[name]["last_h"] for name in (old, "NEW")] == pytest.approx(
            [before_dwell_h(t) + 1 / 3, 2 / 3], abs=0.04
        )


async def test_an_extension_brings_a_limit_within_the_run(tmp_path):
    async with drifting(tmp_path, {"5": -0.03}, "read_points: [40 min]") as t:

        async def extend():
            await at_read_point(t)
            assert not t.snapshots("forecast")[-1]["drift"]["heading"]
            await t.run.amend(request(extend="1 h"))
            t.run.carry_on("lab")

        acted = script(t, extend)
        await t.finish()
        acted.result()
        assert warned(t, HEADING) == ["5"]


async def test_cycling_compares_like_temperatures(tmp_path):
    async with trial(tmp_path, "", head=CYCLES, rig=CHAINS, physics=COPPER) as t:
        make_drift(t, {"3": 0.05}, lambda: t.clock.now() / 3600)
        found = (await t.finish()).forecast["drift"]
        assert sorted(one["temperature_c"] for one in found["compared"]) == pytest.approx([0, 90], abs=4)
        assert [(one["slot"], one["crosses_h"]) for one in found["units"]] == [
            ("3", pytest.approx(4, rel=0.15))
        ]
        for asked, celsius in ((None, 90), (0, 0)):
            result = stored_drift(t, temperature=asked)
            assert result["compared"]["temperature_c"] == pytest.approx(celsius, abs=2)
            assert [unit["crosses_h"] for unit in result["units"]] == about([None, None, 4, None], 0.15)
        with pytest.raises(InputError, match="no scans were taken near 150 °C"):
            stored_drift(t, temperature=150)
        with pytest.raises(InputError, match="chain"):
            stored_drift(t, group="chian")


@pytest.mark.parametrize("is_history_real", [False, True])
async def test_a_bad_lot_sets_off_the_alarm_once_unless_the_history_is_of_another_sort(
    tmp_path, is_history_real
):
    for seed in (1, 2, 3):
        async with trial(tmp_path, rig=EIGHT, seed=seed) as t:
            await t.finish()
    if is_history_real:
        with t.store.database.transaction(write=True) as connection:
            connection.exec_driver_sql("UPDATE run SET simulated = 0")
    bad = PHYSICS + "  defects: {fraction: 100 %, intermittent: 0 %, life: 60 s, shape: 3}\n"
    async with trial(tmp_path, rig=EIGHT, physics=bad, seed=4) as t:
        t.job = dataclasses.replace(t.job, units={slot: f"B{slot}" for slot in t.job.units})
        lot = (await t.finish()).forecast["lot"]
        assert [one.body.level for one in t.events(LOT_ALARM)] == ([] if is_history_real else ["alarm"])
        assert lot["alarm"] is lot["compared"] is not is_history_real
        assert is_history_real or lot["history"] == {"runs": 3, "units": 24, "failures": 0}


async def test_a_forecast_that_goes_wrong_does_not_end_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr("daq.measure.drift_watch.forecast", lambda *_: 1 / 0)
    async with drifting(tmp_path, {}) as t:
        result = await t.finish()
    assert (result.outcome, result.forecast) == ("passed", None)
