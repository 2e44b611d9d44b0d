"""Seeds in which somebody gives steps one at a time, well and badly, and ends the run in any way."""

import random

from daq.errors import InputError
from daq.profile.by_hand import saved_text, step_from
from daq.runner.job import prepare
from tests.campaign.statements import Finding
from tests.runner.test_by_hand import ON, by_hand
from tests.support.long_tests import script, until
from tests.support.running import PHYSICS, profile_of

_WORLD = PHYSICS + "  margins: {cold: [-25 C, -45 C], vibration: [15 Grms, 25 Grms], spread: 0 %}\n"
_BAD = ("temperature: 400 C", "voltage: 5", "vibration: 90 Grms", "humidity: 140 %RH", "dwell: soon")
_ALONE_S = 600


def _line(draw):
    dwell = draw.choice(["", ", dwell: 20 s", ", dwell: 6 min"])
    rate = draw.choice(["", ", rate: 15 C/min"])
    lines = (
        f"temperature: {draw.choice([25, 25, 0, -20, -30, -50, 60])} C{rate}",
        f"vibration: {draw.choice([0, 0, 10, 20, 30])} Grms",
        f"power: {draw.choice(['on', 'on', 'off'])}",
    )
    return draw.choice(_BAD) if draw.random() < 0.15 else draw.choices(lines, [5, 2, 1])[0] + dwell


async def _operate(t, draw, noted):
    await until(t, lambda: t.run.is_waiting)
    await t.run.give("lab", step_from(ON))
    for _ in range(draw.randint(1, 7)):
        if draw.random() < 0.7:
            await until(t, lambda: t.run.is_waiting)
        await t.clock.sleep(draw.choice([0, 3, 100]))
        if draw.random() < 0.1:
            t.run.mark("lab", ["1"], works=False)
            noted["marked"] = True
        line, before = _line(draw), len(t.run.amendments)
        try:
            await t.run.give("lab", step_from(line))
            noted["took a bad step"] |= line in _BAD
        except InputError:
            noted["changed by a refusal"] |= len(t.run.amendments) != before
    await until(t, lambda: t.run.is_waiting)
    noted["left_s"] = t.clock.now()
    if ending := draw.choice([t.run.finish, t.run.finish, t.run.abort, None]):
        ending("lab")


async def play(folder, seed):
    draw, noted = (
        random.Random(seed),
        dict.fromkeys(["marked", "took a bad step", "changed by a refusal"], False),
    )
    async with by_hand(folder, physics=_WORLD) as t:
        acted = script(t, lambda: _operate(t, draw, noted))
        result = await t.finish()
        acted.result()
        run, unit = t.store.run("last"), result.units[1]
        prepare(
            profile_of(saved_text(run.header, t.store.amendments(run.id, with_steps=True), run.id, "x")),
            t.job.rig,
        )
        trace, limits = t.world.history(), unit.details.get("limits", {})
        is_stressed = any(one.product < -24.5 or one.vibration > 14.5 for one in trace)
        is_destroyed = any(one.product < -44.5 or one.vibration > 24.5 for one in trace)
        is_surely_destroyed = any(one.product < -46 or one.vibration > 26 for one in trace)
        holds = {
            "the_rig_ends_safe": result.safe and t.is_safe,
            "a_bad_step_changes_nothing": not (noted["took a bad step"] or noted["changed by a refusal"]),
            "it_is_not_left_alone_for_long": t.clock.now() - noted["left_s"] < _ALONE_S + 60,
            "a_marked_unit_fails": not noted["marked"] or result.units[0].verdict == "fail",
            "a_good_unit_does_not_fail": is_stressed or unit.verdict != "fail",
            "a_destroyed_unit_does_not_pass": not is_surely_destroyed or unit.verdict != "pass",
            "no_live_unit_is_called_destroyed": is_destroyed
            or not any(one["destruct"] for one in limits.values()),
            "only_a_finished_run_passes": result.ended_by == "completion" or unit.verdict != "pass",
        }
        about = f"{[one.body.message for one in t.events('step')]}, {limits}: {result.reason}"
    return [Finding(name, about) for name, is_true in holds.items() if not is_true], result.outcome
