"""Makes each call on a simulated instrument take, on the virtual clock, what the real one would.

A twin answers at once and keeps a tally. The call then holds its line until that time has passed.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from daq.profile.rig import Rig
from daq.runner.clock import Clock, Turns
from drivers.driver import Driver
from drivers.links import Links
from drivers.links.pace import LinePace, pace_of
from drivers.roles import Instrument
from sim.twin import Tally, Twin

_CALLS = ("measure", "select", "release", "connect", "take_control", "clear_trip", "read_", "set_")
_MAY_SLEEP = "spawned by the clock"


@dataclass(frozen=True)
class _Line:
    # Calls that began together must not end together: which woke first would be a race in real time.
    skew_s: float
    turns: Turns = field(default_factory=Turns)


def paced(served: Rig, original: Rig, twins: Mapping[str, Twin], clock: Clock) -> Rig:
    """`served` has the twins' addresses, and `original` the speeds and pauses of the real lines."""
    pacer, lines, instruments = _Pacer(clock), dict[str, _Line](), {}
    for name, wired in served.instruments.items():
        line = lines.setdefault(wired.settings.address, _Line(1e-6 * math.log(len(lines) + 2)))
        timed = partial(pacer.call, line, pace_of(original.instruments[name].settings), twins[name])
        driver = replace(wired.driver, build=partial(_build, wired.driver, timed))
        instruments[name] = replace(wired, driver=driver)
    return replace(served, instruments=instruments)


def _build(driver: Driver, timed: Callable[..., Any], name: str, settings: Any, links: Links) -> Instrument:
    instrument = driver.build(name, settings, links)
    for call in dir(type(instrument)):
        if call.startswith(_CALLS):
            setattr(instrument, call, partial(timed, getattr(instrument, call)))
    return instrument


class _Pacer:
    """Only a task that the clock spawned may sleep on it. The others, like the pre-flight, take no time."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        spawn = clock.spawn

        def spawn_and_note(work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
            (task := spawn(work)).set_name(_MAY_SLEEP)
            return task

        clock.spawn = spawn_and_note  # type: ignore[method-assign]

    async def call(
        self, line: _Line, pace: LinePace, twin: Twin, call: Callable[..., Awaitable[Any]], *arguments: Any
    ) -> Any:
        task = asyncio.current_task()
        if task is None or task.get_name() != _MAY_SLEEP:
            return await call(*arguments)
        await line.turns.wait(self._clock)
        task.set_name("in a paced call")  # a call within this one is part of it
        try:
            tally = twin.tally = Tally()
            result = await call(*arguments)
            if seconds := tally.busy_s + pace.seconds(tally.replies, tally.characters, tally.settings):
                await self._clock.sleep(seconds + line.skew_s)
            return result
        finally:
            line.turns.leave(self._clock)
            task.set_name(_MAY_SLEEP)
