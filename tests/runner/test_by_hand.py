"""Runs whose steps arrive one at a time."""

import contextlib
from datetime import UTC, datetime

import pytest

from daq.analysis.propose import propose
from daq.control.proposal import Shares
from daq.errors import InputError
from daq.profile.by_hand import by_hand_profile, saved_text, step_from
from daq.report import render_report
from daq.runner.job import prepare_resume
from tests.support.long_tests import script, until
from tests.support.running import HEAD, PHYSICS, RIG, SOAK, ScriptedClock, profile_of, rig_of, trial_of

ON = "voltage: 48 V, power: on, temperature: 25 C"


@contextlib.asynccontextmanager
async def by_hand(folder, *, judged=True, physics=PHYSICS):
    rig = rig_of(RIG + physics)
    profile = by_hand_profile(rig, profile_of(HEAD + SOAK) if judged else None, "10 min", datetime.now(UTC))
    async with trial_of(folder, profile, rig, clock=ScriptedClock()) as made:
        yield made


async def do(t, *lines):
    for line in lines:
        await until(t, lambda: t.run.is_waiting)
        await t.run.give("lab", step_from(line))
    await until(t, lambda: t.run.is_waiting)


async def played(t, operator):
    acted = script(t, operator)
    result = await t.finish()
    acted.result()
    return result


async def test_conditions_stay_between_steps_and_the_run_is_saved_as_a_profile(tmp_path):
    async with by_hand(tmp_path) as t:

        async def operator():
            await do(t, ON, "- {temperature: 60 C, rate: 20 C/min, dwell: 2 min}", "vibration: 5 Grms")
            await t.clock.sleep(180)
            outputs = t.world.outputs()
            assert (outputs["supply"], outputs["temperature"], outputs["vibration"]) == (True, 60, 5)
            t.run.finish("lab")

        result = await played(t, operator)
        assert (result.outcome, result.amendments, t.is_safe) == ("passed", [], True)
        assert result.equivalent_hours["chemical"] > 0.1
        assert not any(part["models"] for part in t.snapshots("forecast")[-1]["field"])
        run = t.store.run("last")
        saved = profile_of(
            saved_text(run.header, t.store.amendments(run.id, with_steps=True), run.id, "again")
        )
        assert [step.dwell for _, step in saved.steps()] == pytest.approx([0, 120, 180], abs=3)
        assert "5 Grms" in render_report(t.store, run.id)
    async with trial_of(tmp_path / "again", saved, t.job.rig) as again:
        assert (await again.finish()).outcome == "passed"


async def test_it_goes_safe_when_left_alone_but_not_during_a_dwell(tmp_path):
    async with by_hand(tmp_path) as t:
        script(t, lambda: do(t, f"{ON}, dwell: 30 min"))
        result = await t.finish()
        assert (result.ended_by, result.resumable, t.is_safe) == ("timeout", False, True)
        assert result.duration_h * 60 == pytest.approx(40, abs=1)
        assert {unit.verdict for unit in result.units} == {"incomplete"}
        assert len(t.said("left-alone")) == 1


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("temperature: 500 C", "beyond the limits"),
        ("power: on", "no voltage"),
        ("temprature: 50 C", "temperature"),
        ("85 C", "as in a profile"),
        ("prompt: hello", "nothing need ask"),
        ("", "empty"),
    ],
)
async def test_a_bad_step_changes_nothing(tmp_path, line, complaint):
    async with by_hand(tmp_path) as t:

        async def operator():
            with pytest.raises(InputError, match=complaint):
                await do(t, line)
            assert (t.run.amendments, t.world.outputs()["supply"]) == ([], False)
            t.run.abort("lab")

        await played(t, operator)


async def test_a_step_in_mid_ramp_takes_over_and_the_ramp_keeps_its_rate(tmp_path):
    async with by_hand(tmp_path) as t:

        async def operator():
            await do(t, ON)
            await t.run.give("lab", step_from("temperature: 85 C, rate: 2 C/min, dwell: 1 h"))
            await t.clock.sleep(300)
            await t.run.give("lab", step_from("vibration: 3 Grms"))
            await t.clock.sleep(300)
            assert t.world.outputs()["temperature"] == pytest.approx(45, abs=1)
            t.run.finish("lab")

        await played(t, operator)


async def test_marks_give_limits_that_outlive_a_kill_and_propose_takes_them(tmp_path):
    async with by_hand(tmp_path, judged=False) as t:

        async def operator():
            await do(t, ON, *(f"temperature: {level} C, dwell: 1 min" for level in (-20, -30, -40)))
            t.run.mark("lab", ["2", "slot-3"], works=False)
            await do(t, "temperature: 25 C, dwell: 5 min")
            t.run.mark("lab", ["2"], works=True)
            await do(t, "vibration: 10 Grms", "vibration: 0 Grms")
            t.die()
            t.run.note("lab", "gone")

        acted = script(t, operator)
        await t.crash(at_s=1e9)
        acted.result()
        units = t.store.units("last")
        cold = [unit.details["limits"]["cold, by hand"] for unit in units]
        levels = [
            [one[key] and one[key]["cold"] for key in ("operating", "failed_at", "destruct")] for one in cold
        ]
        assert levels == [[-40, None, None], [-30, -40, None], [-30, -40, -40], [-40, None, None]]
        assert [unit.verdict[0] for unit in units] == list("iffi")
        proposed = propose("last", tmp_path / "hass.yaml", Shares(), 2, str(tmp_path / "data"))
        margin = proposed.margins["cold"]
        assert (margin.operating, margin.survived, margin.destruct) == (-30, -30, -40)
        assert proposed.margins["vibration"].units == 3
        assert profile_of(proposed.profile_text).spec.steps[0].voltage == 48
        with pytest.raises(InputError, match="by hand"):
            prepare_resume(t.store, t.store.run("last"), t.clock.utc())


@pytest.mark.parametrize(
    ("line", "stay_s", "tested_to"),
    [("", 0, -10), (", dwell: 1 h", 100, -10), (", dwell: 1 min", 200, -50), ("", 450, -50)],
)
async def test_a_level_that_only_the_air_reached_is_no_limit(tmp_path, line, stay_s, tested_to):
    async with by_hand(tmp_path, physics=PHYSICS.replace("lag: 30 s, full", "lag: 20 min, full")) as t:

        async def operator():
            await do(t, ON, "temperature: -10 C, dwell: 6 min")
            await t.run.give("lab", step_from(f"temperature: -50 C{line}"))
            await (t.clock.sleep(stay_s + 30) if stay_s else do(t))
            t.run.finish("lab")

        result = await played(t, operator)
        assert result.units[0].details["limits"]["cold, by hand"]["tested_to"] == {"cold": tested_to}
        assert len(t.said("too-short")) == (tested_to == -10)


@pytest.mark.parametrize(
    ("line", "judged"),
    [
        ("power: off, temperature: -50 C", True),
        ("power: off, temperature: -50 C", False),
        ("judge: off, temperature: -50 C", True),
        ("name: ladder, power: off, temperature: {from: -40 C, to: -50 C, by: 10 K}", True),
    ],
)
async def test_a_unit_that_nobody_looked_at_has_not_worked_at_that_level(tmp_path, line, judged):
    async with by_hand(tmp_path, judged=judged) as t:

        async def operator():
            await do(t, ON, "temperature: -10 C, dwell: 1 min", f"{line}, dwell: 6 min")
            t.run.finish("lab")

        limits = (await played(t, operator)).units[0].details["limits"]
        assert [found["operating"] for found in limits.values() if found["tested_to"]] == [{"cold": -10}]


async def test_a_stopped_unit_that_gets_no_power_in_the_room_is_not_called_destroyed(tmp_path):
    async with by_hand(tmp_path, judged=False) as t:

        async def operator():
            await do(t, ON, "temperature: -50 C, dwell: 1 min")
            t.run.mark("lab", ["1"], works=False)
            await do(t, "power: off, temperature: 25 C, dwell: 6 min")
            t.run.finish("lab")

        assert (await played(t, operator)).units[0].details["limits"]["cold, by hand"]["destruct"] is None


async def test_a_return_to_the_room_that_is_cut_short_calls_no_unit_destroyed(tmp_path):
    slow = PHYSICS.replace("lag: 30 s, full", "lag: 20 min, full")
    async with by_hand(tmp_path, judged=False, physics=slow) as t:

        async def operator():
            await do(t, ON, "temperature: -50 C, dwell: 20 min")
            t.run.mark("lab", ["1"], works=False)
            await t.run.give("lab", step_from("temperature: 25 C, dwell: 30 min"))
            await t.clock.sleep(200)
            t.run.finish("lab")

        found = (await played(t, operator)).units[0].details["limits"]["cold, by hand"]
        assert (found["failed_at"], found["destruct"]) == ({"cold": -50}, None)


async def test_with_no_limits_and_no_marks_nothing_passes(tmp_path):
    async with by_hand(tmp_path, judged=False) as t:

        async def operator():
            await do(t, f"{ON}, dwell: 2 min")
            t.run.finish("lab")

        assert {unit.verdict for unit in (await played(t, operator)).units} == {"incomplete"}
