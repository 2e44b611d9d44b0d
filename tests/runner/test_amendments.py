"""Amendments in whole runs, and to runs that no process has."""

import math

import pytest

from daq.amendments import Seat
from daq.analysis.drift_sources import from_run
from daq.analysis.requests import DriftRequest
from daq.errors import InputError
from daq.launch.steering import amend
from daq.records import Scan
from daq.report.facts import Facts
from daq.result import Ending
from daq.runner.simulated.hands import SimulatedHands
from daq.store.slots import given
from tests.runner.test_read_points import CYCLES, dwelt_s
from tests.support.long_tests import at_read_point, damp, long_test, request, script, until, visit
from tests.support.racks import n5700, physics, relays, rig_text

FACTOR = math.exp(0.6 / 8.617333e-5 * (1 / 318.15 - 1 / 358.15))
RIGS = {
    "simple": {},
    "rack": {
        "rig": rig_text(n5700(), relays()).replace("inputs:", "humidity: on, inputs:"),
        "physics": physics(),
    },
}


def serials(t):
    return list(t.job.units.values())


def stored(t):
    return t.store.units(t.run.writer.run_id)


def later(t, at_s, **changes):
    async def work():
        await until(t, lambda: t.clock.now() >= at_s)
        return await t.run.amend(request(**changes))

    return script(t, work)


async def stop_at_read_point(t):
    t.when(lambda: t.run.stepper.phase == "open", lambda: t.at(t.clock.now() + 20, t.die))
    t.when(lambda: t.clock.now() > t._dies_at_s, lambda: t.run.note("lab", "gone"))
    await t.crash(at_s=1e9)


@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize("at_rest", [False, True])
async def test_a_swapped_unit_has_its_own_clock_and_cannot_pass(tmp_path, rig, at_rest):
    async with long_test(tmp_path, **RIGS[rig]) as t:
        swap = {"remove": [serials(t)[1]], "add": {"2": "NEW"}}
        if at_rest:
            await stop_at_read_point(t)
            amend(t.store, t.run.writer.run_id, request(**swap))
            assert [(unit.on_test_h, unit.equivalent_hours) for unit in stored(t)][4:] == [(0, {})]
        acted = visit(t, **{} if at_rest else swap)
        result = await t.finish()
        acted.result()
        for units in (result.units, stored(t)):
            assert [unit.verdict[0] for unit in units] == list("pippi")
            assert [(unit.key, unit.removed, unit.added) for unit in units[1::3]] == [
                ("2", True, False),
                ("2#2", False, True),
            ]
            hours = [unit.on_test_h for unit in units]
            all_h = t.world.powered_s("1") / 3600
            assert hours == pytest.approx([all_h, all_h - 2 / 3, all_h, all_h, 2 / 3], abs=0.04)
            whole, first, second = (units[at].equivalent_hours["chemical"] for at in (0, 1, 4))
            assert first + second == pytest.approx(whole, rel=0.02)
            assert FACTOR / 3 < first < second < whole


async def test_a_removed_unit_does_not_count_against_the_outcome(tmp_path):
    async with long_test(tmp_path) as t:
        visit(t, remove=["3"])
        result = await t.finish()
        assert result.outcome == "passed"
        assert result.to_json()["units"][2]["removed"] is True
        assert result.units[2].verdict == "incomplete"


async def test_a_dwell_is_extended_and_a_kill_does_not_undo_it(tmp_path):
    async with long_test(tmp_path, damp("")) as t:
        later(t, 1500, extend="30 min", rename={serials(t)[0]: "RIGHT"})
        await t.crash(at_s=1600)
        await t.outage(60)
        result = await t.finish()
        assert dwelt_s(t) == pytest.approx(5400, abs=200)
        assert (result.outcome, result.units[0].serial, stored(t)[0].serial) == ("passed", "RIGHT", "RIGHT")
        assert [(one["who"], one["reason"]) for one in result.amendments] == [("lab", "planned")]


async def test_a_repeat_gets_more_passes(tmp_path):
    async with long_test(tmp_path, CYCLES) as t:
        visit(t, extend="2")
        await t.finish()
        assert [one.body.data["cycle"] for one in t.events("step")[1::2]] == [1, 2, 3, 4, 5, 6]


async def test_a_limit_holds_from_then_on_and_a_wider_one_mends_no_failure(tmp_path):
    async with long_test(tmp_path, damp("")) as t:
        tight = later(t, 1500, limit={"output.max": "11.5 V"})
        later(t, 2500, limit={"output.max": "13 V"})
        result = await t.finish()
        assert {unit.verdict for unit in result.units} == {"fail"}
        assert all(unit.failure.elapsed_s > tight.result().elapsed_s for unit in result.units)


async def test_a_bench_failure_overturns_a_pass_and_a_bench_pass_mends_nothing(tmp_path):
    async with long_test(tmp_path, damp("")) as t:
        await t.finish()
        run_id, scans = t.run.writer.run_id, len(t.records(Scan))
        amend(t.store, run_id, request(results=[{"unit": "1", "passed": True, "values": {"output": "13 V"}}]))
        amend(t.store, run_id, request(results=[{"unit": "1", "passed": True}]))
        assert [unit.verdict[0] for unit in stored(t)] == list("fppp")
        run = t.store.run(run_id)
        assert (run.result.outcome, run.summary["as_run"]["outcome"]) == ("failed", "passed")
        assert len(t.records(Scan)) == scans
        with pytest.raises(InputError, match="the run has ended"):
            amend(t.store, run_id, request(remove=["1"]))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({}, "say what to amend"),
        ({"remove": ["1"]}, "may have power"),
        ({"remove": ["nobody"]}, "nobody"),
        ({"add": {"1": "X"}}, "holds"),
        ({"add": {"9": "X"}}, "9"),
        ({"rename": {"1": "A", "2": "a"}}, "is, or was, the unit in slot 1"),
        ({"extend": "-5 h"}, "longer"),
        ({"extend": "5"}, "no repeat"),
        ({"extend": "1 h", "limit": {"output.max": "3 A"}}, "--limit"),
        ({"limit": {"output.max": "1 V"}}, "--limit"),
        ({"limit": {"outptu.max": "13 V"}}, "output"),
        ({"replace": ["supply"]}, "pause --open"),
        ({"replace": ["scanner"]}, "is still"),
    ],
)
async def test_an_amendment_that_does_not_fit_changes_nothing(tmp_path, changes, complaint):
    steps = "steps: [{temperature: 30 C, voltage: 48 V, power: on, dwell: 5 min}]"
    async with long_test(tmp_path, steps, rig=RIGS["rack"]["rig"], physics=physics()) as t:

        async def operator():
            await t.clock.sleep(100)
            with pytest.raises(InputError, match=complaint):
                await t.run.amend(request(**changes))

        acted = script(t, operator)
        result = await t.finish()
        acted.result()
        assert (result.outcome, list(result.amendments)) == ("passed", [])
        assert [unit.serial for unit in stored(t)] == serials(t)


async def test_a_failed_unit_stays_failed_when_it_is_removed(tmp_path):
    async with long_test(tmp_path) as t:

        async def operator():
            await at_read_point(t)
            await t.run.amend(request(results=[{"unit": "4", "passed": False, "note": "cracked"}]))
            await t.run.amend(request(remove=["4"]))
            t.run.carry_on("lab")

        acted = script(t, operator)
        result = await t.finish()
        acted.result()
        unit = stored(t)[3]
        assert (result.outcome, unit.verdict, unit.removed) == ("failed", "fail", True)
        assert unit.reason == "failed on the bench: cracked"


async def test_units_are_changed_after_a_shutdown_at_a_read_point(tmp_path):
    async with long_test(tmp_path) as t:
        t.when(lambda: t.run.stepper.phase == "open", lambda: t.run.stop(Ending("shutdown", "stopped")))
        await t.finish()
        amend(t.store, t.run.writer.run_id, request(remove=["2"], add={"2": "NEW"}))
        visit(t)
        assert [unit.verdict[0] for unit in (await t.finish()).units] == list("pippi")


@pytest.mark.parametrize("at_rest", [False, True])
async def test_a_bench_failure_counts_at_the_read_point_that_found_it(tmp_path, at_rest):
    async with long_test(tmp_path, damp("read_points: [20 min, 40 min]")) as t:
        found = {"results": [{"unit": "1", "passed": False}], "remove": ["2"]}
        if at_rest:
            await stop_at_read_point(t)
            amend(t.store, t.run.writer.run_id, request(**found))

        async def operator():
            of_one_that_left = {"results": [{"unit": "2", "passed": False}]}
            for changes in ({} if at_rest else found, of_one_that_left):
                await at_read_point(t)
                if changes:
                    await t.run.amend(request(**changes))
                await t.clock.sleep(60)
                t.run.carry_on("lab")
                await t.clock.sleep(120)

        acted = script(t, operator)
        result = await t.finish()
        acted.result()
        assert [(one["units_in"], one["failed"]) for one in result.read_points] == [(4, 1), (2, 0)]
        assert "0 of 2 units failed" in t.said("read-point-open")[1]
        reported = Facts(t.store, "last").read_points[:2]
        assert [(one.units_in, one.failed) for one in reported] == [(4, 1), (2, 0)]


@pytest.mark.parametrize("rig", RIGS)
async def test_a_long_stay_at_a_read_point_leaves_the_acceleration_factor_alone(tmp_path, rig):
    async with long_test(tmp_path, **RIGS[rig]) as t:
        visit(t, stay_s=2 * 3600)
        result = await t.finish()
        shut_h = t.conditions()[-1][0] / 3600 - 2
        assert result.acceleration_factor["chemical"] == pytest.approx(
            result.equivalent_hours["chemical"] / shut_h, rel=0.02
        )


async def test_a_unit_that_fails_on_the_bench_keeps_the_readings_that_the_run_took(tmp_path):
    async with long_test(tmp_path, damp(""), **RIGS["rack"]) as t:
        await t.finish()
        run_id, asked = t.run.writer.run_id, DriftRequest(run="last", data=str(t.store.folder))
        before, figures = from_run(asked), given(t.store, t.store.run(run_id))
        amend(t.store, run_id, request(results=[{"unit": "1", "passed": False}]))
        after = from_run(asked)
        assert len(after.traces) == 4
        assert after.traces[0].time == pytest.approx(before.traces[0].time)
        assert "which is no crossing: 1 unit" in " ".join(after.notes)
        assert given(t.store, t.store.run(run_id)) == figures


async def test_a_simulated_unit_added_to_an_empty_slot_is_the_same_one_after_a_resume(tmp_path):
    first, added, nominals = Seat("1", "A"), Seat("2", "B", after_seq=9), []
    for name, rosters in {"whole": [[first], [first, added]], "resumed": [[first, added]] * 2}.items():
        (tmp_path / name).mkdir()
        async with long_test(tmp_path / name) as t:
            for seats in rosters:
                SimulatedHands(t.world, {}).seat(seats)
            nominals.append(t.world.groups["output"].points[1].nominal)
            assert len(t.world.former_units) == 1
    assert nominals[0] == nominals[1]
