"""The safe state: table, loads, supplies, humidity, then temperature, each confirmed by its effect.

A step that hangs is left to run out its own timeout while the next begins, so one dead instrument
delays the others only briefly.
"""

import asyncio
import functools
import math
from collections.abc import Awaitable, Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from daq.control.sequencer import PATIENCE_S
from daq.errors import InstrumentError
from daq.measure.arrays import places
from daq.measure.notices import some
from daq.profile.rack import Output, Rack
from daq.runner.bench.actuators import SETPOINT_RESOLUTION
from daq.runner.bench.connection import Bench
from daq.runner.bench.power_workers import as_bank
from drivers.errors import Refusal
from drivers.roles import Chamber, ChamberReading, Overrulable, PowerBank, Relays, Table

_HEAD_START_S = 0.4
_LOOK_AGAIN_S = 0.5
_IDLE_AMPERES = 0.2
_IDLE_GRMS = 1.0
_RAMPED_K = 0.05
_PACE_SHOWS_S = 2.0
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 15.0


class _Lingering(NamedTuple):
    """The setting is confirmed, but not yet its effect. That is, once `size` has fallen to `enough`."""

    problem: str
    size: float
    enough: float
    fastest: float = math.inf  # a second; a quicker fall is the doing of something else


# Returns what is wrong, or None.
Action = Callable[[], Awaitable[str | _Lingering | None]]


@dataclass(frozen=True)
class SafeStep:
    name: str
    problem: str | None

    def __str__(self) -> str:
        return f"{self.name}: {self.problem or 'done, and read back'}"


def _dying_away(measured: float | None, idle: float, unit: str) -> _Lingering | None:
    """A table coasts and a capacitor drains, but what is still driven does not halve."""
    if measured is None or abs(measured) <= idle:
        return None
    return _Lingering(
        f"it is switched off, but measures {measured:.3g} {unit}", abs(measured), abs(measured) / 2
    )


async def _table_off(table: Table) -> str | _Lingering | None:
    await table.set_vibration(0.0)
    reading = await table.read_table()
    if reading.setpoint:
        return f"it is still set to {reading.setpoint:g} Grms"
    return _dying_away(reading.grms, _IDLE_GRMS, "Grms")


async def _output_off(bank: PowerBank, output: Output, idle_volts: float) -> str | _Lingering | None:
    """A load goes by its current."""
    await bank.set_all_off()
    readings = await bank.read_powers()
    if on := [str(channel) for channel, one in zip(output.channels or [0], readings, strict=True) if one.on]:
        return "it is still on" + (f" at channel {', '.join(on)}" if output.channels else "")
    is_load = output.kind == "load"
    measured = [value for one in readings if (value := one.current if is_load else one.voltage) is not None]
    most = max(measured, key=abs, default=None)
    return _dying_away(most, _IDLE_AMPERES, "A") if is_load else _dying_away(most, idle_volts, "V")


async def _relays_open(relays: Relays, output: Output) -> str | None:
    await relays.set_relays((1 << len(output.channels)) - 1, False)
    closed = [output.slots[place] for place in places((await relays.read_relays()).closed)]
    return f"it is still closed at slot {some(closed)}" if closed else None


def _off_order(rack: Rack) -> list[Output]:
    """Loads, then supplies, and power_order in reverse. Relays follow their supply, so they open cold."""
    stages = [one for one in list(rack.outputs.values())[::-1] if one.kind != "relays"]
    stages.sort(key=lambda one: one.is_ordered or one.kind == "supply")
    outputs = [one for stage in stages for one in (stage, *rack.boards_of(stage.name))]
    return list({one.name: one for one in outputs[::-1]}.values())[::-1]


def _title(output: Output) -> str:
    return f"{output.name} {'open' if output.kind == 'relays' else 'off'}"


async def _in_control(chamber: Chamber, setting: Callable[[], Awaitable[None]]) -> ChamberReading:
    """Make the setting; and again after taking control, if a stored program or manual mode defeats it."""
    refusal = None
    try:
        await setting()
    except Refusal as error:
        refusal = error
    reading = await chamber.read_chamber()
    if reading.overruled and isinstance(chamber, Overrulable):
        await chamber.take_control()
        await setting()
        return await chamber.read_chamber()
    if refusal:
        raise refusal
    return reading


async def _humidity_off(chamber: Chamber) -> str | None:
    reading = await _in_control(chamber, lambda: chamber.set_humidity(None))
    setpoint = reading.humidity_setpoint
    return reading.overruled or (None if setpoint is None else f"it is still set to {setpoint:g} %RH")


async def _temperature_to(chamber: Chamber, celsius: float, has_cascade: bool) -> str | _Lingering | None:
    async def setting() -> None:
        await chamber.set_temperature(celsius)
        if has_cascade:
            await chamber.set_product_control(False)

    reading = await _in_control(chamber, setting)
    if reading.overruled:
        return reading.overruled
    if reading.setpoint is None or abs(reading.setpoint - celsius) > SETPOINT_RESOLUTION:
        return f"it reads back {reading.setpoint} °C"
    if reading.in_force is None or reading.running is False:
        return None
    if (distance := abs(reading.in_force - celsius)) <= SETPOINT_RESOLUTION:
        return None
    enough = distance - _RAMPED_K if reading.ramps_itself else SETPOINT_RESOLUTION
    return _Lingering(
        f"the setpoint in force is {reading.in_force:g} °C",
        distance,
        enough,
        2 * (reading.own_rate or math.inf),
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
    for output in _off_order(rig.rack):
        instrument = instruments[output.name]
        actions[_title(output)] = (
            partial(_relays_open, cast(Relays, instrument), output)
            if output.kind == "relays"
            else partial(_output_off, as_bank(output, instrument), output, rig.spec.safe.voltage_below)
        )
    if "chamber" in instruments and not rig.is_read_only:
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


async def _attempt(action: Action, timeout_s: float) -> str | _Lingering | None:
    try:
        async with asyncio.timeout(timeout_s):
            return await action()
    except TimeoutError:
        return f"no answer in {timeout_s:g} s"
    except InstrumentError as error:
        return error.problem
    except Exception as error:  # a driver's bug must not keep the other steps from being made
        return repr(error)


async def _in_turn(
    bench: Bench, action: Action, after: Sequence[asyncio.Task[Any]], patience_s: float, delay_s: float
) -> str | _Lingering | None:
    """A rail waits for those that come after it in power_order, but not for ever."""
    if after:
        await bench.clock.join(after, patience_s)
        await bench.clock.sleep(delay_s)
    return await _attempt(action, bench.rig.spec.safe.timeout)


def _turns(rack: Rack) -> Iterator[tuple[str, tuple[list[str], float, float]]]:
    """For each rail's step: the steps to wait for, for how long at most, and the delay that follows."""
    ordered = [one for one in rack.outputs.values() if one.is_ordered]
    waits_s = {}
    for index, output in enumerate(ordered[:-1]):
        later = ordered[index + 1 :]
        steps = [_title(one) for rail in later for one in (rail, *rack.boards_of(rail.name))]
        patience_s = sum(PATIENCE_S + rail.delay_s for rail in later) - later[0].delay_s
        waits_s[output.name] = patience_s + later[0].delay_s + _HEAD_START_S
        yield _title(output), (steps, patience_s, later[0].delay_s)
    for board in rack.relays:  # to open them is to take their rail away
        if waiting := [name for name in board.switches if name in waits_s]:
            steps = [_title(rack.outputs[name]) for name in waiting]
            yield _title(board), (steps, max(waits_s[name] for name in waiting), 0.0)


async def _await_effect(
    bench: Bench, action: Action, first: _Lingering, began: float, give_up: float
) -> str | None:
    while True:
        await bench.clock.sleep(min(_LOOK_AGAIN_S, give_up - bench.clock.now()))
        found = await _attempt(action, bench.rig.spec.safe.timeout)
        if not isinstance(found, _Lingering):
            return found
        watched_s, is_last = bench.clock.now() - began, bench.clock.now() >= give_up
        shows_pace = is_last or watched_s >= _PACE_SHOWS_S or math.isinf(first.fastest)
        most = first.fastest * max(watched_s, _LOOK_AGAIN_S) + _RAMPED_K
        if shows_pace and first.size - most <= found.size <= first.enough:
            return None
        if is_last:
            return found.problem


async def attempt_safe(bench: Bench, only: Collection[str] | None = None) -> list[SafeStep]:
    """One go at every step, or at those named. Once those are done, all are made again.

    What was confirmed while another step kept failing may since have been lost to a reboot.
    """
    timeout_s, steps = bench.rig.spec.safe.timeout, []
    attempts: dict[str, asyncio.Task[str | _Lingering | None]] = {}
    actions = {name: action for name, action in _actions(bench).items() if only is None or name in only}
    began, turns = bench.clock.now(), dict(_turns(bench.rig.rack))
    for name, action in actions.items():
        firsts, patience_s, delay_s = turns.get(name, ([], 0.0, 0.0))
        after = [attempts[first] for first in firsts if first in attempts]
        attempts[name] = bench.clock.spawn(_in_turn(bench, action, after, patience_s, delay_s))
        await bench.clock.join([attempts[name]], _HEAD_START_S)
    await bench.clock.join(list(attempts.values()))
    give_up = bench.clock.now() + timeout_s
    for name, attempt in attempts.items():
        found = attempt.result()
        problem = (
            await _await_effect(bench, actions[name], found, began, give_up)
            if isinstance(found, _Lingering)
            else found
        )
        steps.append(SafeStep(name, problem))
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
