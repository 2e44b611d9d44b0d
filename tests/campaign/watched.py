"""Seeds in which the chamber runs a program of its own. Each yields the statements that it breaks."""

import itertools
import random

import pytest

from tests.campaign.statements import Finding
from tests.runner.test_watching import count_writes, physics, rig, true_hours, watching
from tests.support.running import ScriptedClock

_DRIVERS = ("watlow-f4t", "watlow-f4", "watlow-pm", "eurotherm-2400", "espec-p300", None)
_COLD, _HOT, _NOISE_K = -15, 75, 0.6


def _program(draw):
    """A segment may fall short of its end, or be too brief to get there."""
    ends = [(80, 72), (-20, -12)][:: draw.choice([1, -1])]
    segments = [
        (good if draw.random() < 0.9 else short, draw.choice([6, 6, 6, 8, 11, 1]))
        for _ in range(draw.randint(1, 4))
        for good, short in ends
    ]
    return segments, ", ".join(
        f"{{temperature: {level} C, lasts: {minutes} min}}" for level, minutes in segments
    )


def _true_cycles(world):
    beyond = (
        (one.air > _HOT - _NOISE_K) - (one.air < _COLD + _NOISE_K) for one in world.history() if one.voltage
    )
    return len(list(itertools.groupby(end for end in beyond if end))) // 2


def _disturb(t, draw, driver, end_s):
    """Returns when slot 2 dies, if it does, and whether anything else is done."""
    meter, dies_s = "chamber" if driver else "scanner", draw.choice([None, None, draw.uniform(0, end_s)])
    if dies_s is not None:
        t.world.inject("unit-dies", slot="2", at=dies_s)
    kinds = draw.choices(["wild-reading", "cable-out", "pause"], k=draw.choice([0, 0, 1, 3]))
    for kind, at_s in ((kind, draw.uniform(30, end_s)) for kind in kinds):
        if kind == "wild-reading":
            t.world.inject(kind, meter, at=at_s, level=draw.choice([90, -40, 600]))
        elif kind == "cable-out":
            t.world.inject(kind, meter, at=at_s, lasts=draw.uniform(5, 400))
        else:
            t.at(at_s, lambda: t.run.ending or t.run.paused_by or t.run.pause("lab"))
            t.at(
                at_s + draw.uniform(5, 600),
                lambda: t.run.ending or (t.run.paused_by and t.run.carry_on("lab")),
            )
    return dies_s, bool(kinds)


def _is_unplugged(world):
    with world:
        return world.faults("cable-out")


async def play(folder, seed):
    draw = random.Random(seed)
    driver, (segments, program) = draw.choice(_DRIVERS), _program(draw)
    wanted, end_s = draw.randint(1, len(segments) // 2), 60 + 60 * sum(minutes for _, minutes in segments)
    ends = ", program: ends" * (driver in ("watlow-f4t", "watlow-f4", "espec-p300") and draw.random() < 0.5)
    until = f"{{cycles: {wanted}, between: [{_COLD} C, {_HOT} C]{ends}}}"
    steps = f"steps: [{{voltage: 48 V, power: on, dwell: {end_s + 600} s, until: {until}}}]"
    with pytest.MonkeyPatch.context() as patch:
        writes = count_writes(patch)
        async with watching(
            folder, steps, rig(driver), physics(1, program), seed=seed, clock=ScriptedClock()
        ) as t:
            dies_s, is_disturbed = _disturb(t, draw, driver, end_s)
            if draw.random() < 0.3:
                await t.crash(at_s=draw.uniform(30, 200), lost_commits=draw.randint(0, 2))
                await t.outage(draw.uniform(1, 500))
                is_disturbed = True
            while _is_unplugged(t.world):  # no run starts without its instruments
                await t.clock.sleep(10)
            result = await t.finish()
            good, other = (unit.verdict for unit in result.units)
            is_whole = all(level in (80, -20) and minutes > 1 for level, minutes in segments)
            holds = {
                "nothing_is_written_to_the_chamber": not writes,
                "our_outputs_end_off": result.safe and not t.world.outputs()["supply"],
                "a_pass_had_its_cycles_under_power": good != "pass" or _true_cycles(t.world) >= wanted,
                "no_model_earns_more": result.equivalent_hours["chemical"]
                <= 1.03 * true_hours(t.world) + 0.01,
                "a_good_unit_does_not_fail": good != "fail",
                "a_dead_unit_does_not_pass": dies_s is None or dies_s > t.clock.now() - 10 or other != "pass",
                "a_whole_program_passes": good == "pass" or is_disturbed or not is_whole,
            }
    about = f"{driver}, {segments}, {until}: {result.reason}"
    return [Finding(name, about) for name, is_true in holds.items() if not is_true], result.outcome
