"""Read points in whole runs, held against what the simulator saw."""

import pytest

from daq.errors import InputError
from tests.support.long_tests import at_read_point, damp, long_test, script, until, visit

CYCLES = """
steps:
  - {voltage: 48 V, power: on}
  - repeat: 4
    read_points: [2]
    steps: [{temperature: 60 C, rate: 20 C/min, dwell: 3 min}, {temperature: 0 C, rate: 20 C/min, dwell: 3 min}]
"""  # noqa: E501


def dwelt_s(t):
    rows = t.conditions()
    held = [seen.power_on and abs((seen.air_c or 0) - 85) < 2 for _, seen in rows]
    return sum(rows[at + 1][0] - rows[at][0] for at in range(len(rows) - 1) if held[at] and held[at + 1])


async def test_the_chamber_opens_dead_dry_and_cool_and_the_dwell_is_finished_whole(tmp_path):
    async with long_test(tmp_path) as t:
        opened = visit(t)
        result = await t.finish()
        assert (opened.result()["supply"], opened.result()["humidity"]) == (False, None)
        assert opened.result()["temperature"] == 25
        assert result.outcome == "passed"
        assert dwelt_s(t) == pytest.approx(3600, abs=200)
        assert result.units[0].on_test_h == pytest.approx(t.world.powered_s("1") / 3600, abs=0.04)
        (point,) = result.read_points
        assert (point["units_in"], point["failed"], point["planned"]) == (4, 0, True)
        assert point["on_test_h"] == pytest.approx(result.units[0].on_test_h - 2 / 3, abs=0.03)
        assert "MAY BE OPENED" in t.said("read-point-open")[0]
        assert t.is_safe


async def test_a_read_point_on_demand_waits_through_a_restart_of_any_length(tmp_path):
    async with long_test(tmp_path, damp("back_within: 2 h")) as t:
        t.at(1500, lambda: t.run.open("lab"))
        t.when(lambda: t.run.stepper.phase == "open", lambda: (t.die(), t.run.note("lab", "gone")))
        await t.crash(at_s=1e9)
        await t.outage(600)
        opened = visit(t)
        result = await t.finish()
        assert not opened.result()["supply"]
        assert (result.outcome, len(result.read_points), result.deviations) == ("passed", 1, [])
        assert dwelt_s(t) == pytest.approx(3600, abs=200)


async def test_overstaying_is_warned_of_beforehand_and_recorded(tmp_path):
    async with long_test(tmp_path, damp("read_points: [20 min], back_within: 4 h")) as t:
        visit(t, stay_s=5 * 3600)
        result = await t.finish()
        (warned,), (late,) = t.events("read-point-due"), t.events("deviation")
        assert late.elapsed_s - t.events("read-point")[0].elapsed_s == pytest.approx(4 * 3600, abs=15)
        assert late.elapsed_s - warned.elapsed_s >= 3600
        assert list(result.deviations) == [late.body.message]


async def test_a_repeat_is_read_after_its_passes(tmp_path):
    async with long_test(tmp_path, CYCLES) as t:
        visit(t)
        result = await t.finish()
        (opened,) = t.events("read-point-open")
        steps = [(one.body.data["cycle"], one.elapsed_s < opened.elapsed_s) for one in t.events("step")[1:]]
        assert steps == [(cycle, cycle <= 2) for cycle in (1, 1, 2, 2, 3, 3, 4, 4)]
        assert result.outcome == "passed"


async def test_a_read_point_at_the_end_does_not_heat_the_chamber_again(tmp_path):
    async with long_test(tmp_path, damp("read_points: [1 h]")) as t:
        visit(t)
        result = await t.finish()
        opened_s = t.events("read-point-open")[0].elapsed_s
        assert not any(seen.power_on for at_s, seen in t.conditions() if at_s > opened_s)
        assert result.outcome == "passed"


async def test_continue_is_refused_on_the_way_and_held_up_by_an_instrument_that_is_away(tmp_path):
    async with long_test(tmp_path) as t:

        async def operator():
            await until(t, lambda: t.run.stepper.phase == "cooling")
            with pytest.raises(InputError, match="still on its way"):
                t.run.carry_on("lab")
            await at_read_point(t)
            t.world.inject("cable-out", instrument="scanner", lasts=900)
            await t.clock.sleep(30)
            t.run.carry_on("lab")
            await t.clock.sleep(1000)
            assert (t.run.stepper.phase, t.world.outputs()["supply"]) == ("open", False)
            t.run.carry_on("lab")

        acted = script(t, operator)
        result = await t.finish()
        acted.result()
        assert "scanner" in t.said("fixture-check")[0]
        assert result.outcome == "passed"
