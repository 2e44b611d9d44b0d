"""A short humidity-and-bias test, and a scripted operator for its read points."""

import contextlib

from daq.runner.amending.request import Request
from tests.support.running import ScriptedClock, trial

HEAD = """
name: damp
use: {temperature: 45 C}
models: {chemical: {model: arrhenius, activation_energy: 0.6 eV}}
measure: {output: {every: 2 min, min: 11.4 V, max: 12.6 V}}
"""
DAMP = """
steps:
  - {temperature: 85 C, humidity: 85 %, rate: 10 C/min, voltage: 48 V, power: on, dwell: 1 h, %s}
"""


def damp(more="read_points: [20 min]"):
    return DAMP.replace("%s", more)


@contextlib.asynccontextmanager
async def long_test(folder, steps=None, **more):
    async with trial(folder, steps or damp(), **{"head": HEAD, "clock": ScriptedClock(), **more}) as made:
        yield made


def request(**changes):
    return Request.of(**{"who": "lab", "reason": "planned"} | changes)


def script(t, work):
    """Its failure fails the test, by way of `t.plans[-1].result()` or a run that does not complete."""

    async def guarded():
        while t.run is None:
            await t.clock.sleep(1)
        try:
            return await work()
        except BaseException:
            if not t.run.ending:
                t.run.abort("a failed script")
            raise

    t.plans.append(task := t.clock.spawn(guarded()))
    return task


async def until(t, condition):
    while not condition():
        await t.clock.sleep(1)


async def at_read_point(t):
    await until(t, lambda: t.run.stepper.phase == "open")


def visit(t, stay_s=600, **changes):
    """At the next read point. The task gives what the world was like when it could be opened."""

    async def work():
        await at_read_point(t)
        found = t.world.outputs()
        if changes:
            await t.run.amend(request(**changes))
        await t.clock.sleep(stay_s)
        t.run.carry_on("lab")
        return found

    return script(t, work)
