"""The safe state: table, load, supply, humidity, then temperature, each read back.

A step that hangs is left to run out its own timeout while the next begins, so one dead instrument
delays the others by a second at most.
"""

import asyncio
import functools
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import cast

from daq.errors import InstrumentError
from daq.runner.actuators import SETPOINT_RESOLUTION
from daq.runner.bench import Bench
from drivers.roles import Chamber, PowerStage, Table

_HEAD_START_S = 1.0
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 15.0

# Returns what is wrong, or None.
Action = Callable[[], Awaitable[str | None]]


@dataclass(frozen=True)
class SafeStep:
    name: str
    problem: str | None

    def __str__(self) -> str:
        return f"{self.name}: {self.problem or 'done, and read back'}"


async def _table_off(table: Table) -> str | None:
    await table.set_vibration(0.0)
    setpoint = (await table.read_table()).setpoint
    return f"it is still set to {setpoint:g} Grms" if setpoint else None


async def _stage_off(stage: PowerStage) -> str | None:
    await stage.set_enabled(False)
    return "it is still on" if (await stage.read_power()).on else None


async def _humidity_off(chamber: Chamber) -> str | None:
    await chamber.set_humidity(None)
    setpoint = (await chamber.read_chamber()).humidity_setpoint
    return None if setpoint is None else f"it is still set to {setpoint:g} %RH"


async def _temperature_to(chamber: Chamber, celsius: float, has_cascade: bool) -> str | None:
    await chamber.set_temperature(celsius)
    if has_cascade:
        await chamber.set_product_control(False)
    setpoint = (await chamber.read_chamber()).setpoint
    return (
        None
        if setpoint is not None and abs(setpoint - celsius) <= SETPOINT_RESOLUTION
        else f"it reads back {setpoint} °C"
    )


async def _output_to(chamber: Chamber, name: str, on: bool) -> str | None:
    await chamber.set_output(name, on)
    return None if (await chamber.read_chamber()).outputs.get(name, on) == on else "it did not change"


async def _chamber_stopped(chamber: Chamber) -> str | None:
    await chamber.set_running(False)
    running = (await chamber.read_chamber()).running
    return {None: "it has no run_switch", True: "it is still running", False: None}[running]


def _actions(bench: Bench) -> dict[str, Action]:
    rig, instruments, partial = bench.rig, bench.instruments, functools.partial
    actions: dict[str, Action] = {}
    if "table" in instruments:
        actions["table off"] = partial(_table_off, cast(Table, instruments["table"]))
    for name in ("load", "supply"):
        if name in instruments:
            actions[f"{name} off"] = partial(_stage_off, cast(PowerStage, instruments[name]))
    if "chamber" in instruments:
        chamber, celsius = cast(Chamber, instruments["chamber"]), rig.safe_temperature
        if rig.chamber.humidity:
            actions["humidity off"] = partial(_humidity_off, chamber)
        actions[f"chamber to {celsius:g} °C"] = partial(
            _temperature_to, chamber, celsius, rig.chamber.product_control
        )
        for name in sorted(rig.chamber.outputs):
            on = rig.spec.safe.outputs.get(name, False)
            actions[f"output {name} {'on' if on else 'off'}"] = partial(_output_to, chamber, name, on)
        if rig.spec.safe.chamber == "stop":
            actions["chamber stopped"] = partial(_chamber_stopped, chamber)
    return actions


async def _attempt(name: str, action: Action, timeout_s: float) -> SafeStep:
    try:
        async with asyncio.timeout(timeout_s):
            return SafeStep(name, await action())
    except TimeoutError:
        return SafeStep(name, f"no answer in {timeout_s:g} s")
    except InstrumentError as error:
        return SafeStep(name, error.problem)
    except Exception as error:  # a driver's bug must not keep the other steps from being made
        return SafeStep(name, repr(error))


async def attempt_safe(bench: Bench, only: Collection[str] | None = None) -> list[SafeStep]:
    """One go at every step, or at those named. Once those are done, all are made again.

    What was confirmed while another step kept failing may since have been lost to a reboot.
    """
    attempts = []
    for name, action in _actions(bench).items():
        if only is None or name in only:
            attempts.append(asyncio.create_task(_attempt(name, action, bench.rig.spec.safe.timeout)))
            await asyncio.wait(attempts[-1:], timeout=_HEAD_START_S)
    steps = [await attempt for attempt in attempts]
    return steps if only is None or unsafe(steps) else await attempt_safe(bench)


async def make_safe(
    bench: Bench, retry_for_s: float, on_unsafe: Callable[[list[SafeStep]], bool] = lambda _: True
) -> list[SafeStep]:
    """Retry what fails for `retry_for_s`, or until `on_unsafe`, which is told of it, returns False."""
    clock, pause = bench.clock, _FIRST_PAUSE_S
    give_up = clock.now() + retry_for_s
    steps = {step.name: step for step in await attempt_safe(bench)}
    while (failed := unsafe(steps.values())) and on_unsafe(failed) and clock.now() < give_up:
        await clock.sleep(min(pause, give_up - clock.now()))
        pause = min(2 * pause, _LONGEST_PAUSE_S)
        steps |= {step.name: step for step in await attempt_safe(bench, [step.name for step in failed])}
    return list(steps.values())


def unsafe(steps: Collection[SafeStep]) -> list[SafeStep]:
    return [step for step in steps if step.problem]


def alarm(failed: Collection[SafeStep]) -> str:
    return f"THE RIG IS NOT SAFE. Check it by hand. Not confirmed: {'; '.join(map(str, failed))}"
