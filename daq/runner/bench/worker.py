"""One worker for each instrument that the control loop reads or sets, so that none waits for another.

A worker is told what is wanted, not what to do: it sets whatever differs from what it has seen confirmed,
and forgets a confirmation when a reading contradicts it. Then either the instrument proves that it rebooted,
and is restored, or a person or a protection changed it, and nothing is switched on until somebody says so.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Any, Generic, Self, TypeVar

from daq.control.demand import Demand
from daq.errors import InstrumentError
from daq.runner.clock import Clock
from drivers.errors import Refusal, Tripped

Reading = TypeVar("Reading")

# A write must not hide what somebody did since an older reading.
_RECENT_S = 0.3
# A write can be acknowledged and lost. Tries follow each other at once, so that no hold cycles the power.
_TRIES = 4


class Actuator(Generic[Reading]):
    def __init__(self, name: str, clock: Clock) -> None:
        self.name = name
        self.reading: Reading | None = None
        self.read_at = -math.inf
        self.read_in_s = 0.0  # how long its newest reading took
        self.applied: dict[str, Any] = {}
        self.strays: list[str] = []  # settings found lost and being restored, for the plant to report
        self.disturbed: str | None = None  # what somebody else did to it; until `release`
        self.refusal: str | None = None
        self.retried: list[str] = []  # why a write had to be made again, for the plant to report
        self.busy_since: float | None = None
        self.job: asyncio.Task[None] | None = None
        self.blocked = False  # a change failed, and waits for the next tick
        self.stopped = False
        self._clock = clock
        self._wanted: Mapping[str, Any] = {}
        self._errors: dict[str, str] = {}
        self._failing_since: float | None = None
        self._polling = self._poll_owed = False

    async def _read(self) -> Reading | None:
        raise NotImplementedError

    async def _set(self, key: str, value: Any) -> None:
        raise NotImplementedError

    def _settings(self, demand: Demand) -> dict[str, Any]:
        """In the order in which they must be made."""
        return {}

    def _contradicted(self, reading: Reading) -> Iterator[str]:
        yield from ()

    def _meddling(self, reading: Reading, contradicted: list[str]) -> str | None:
        """What a person or a protection has done, unless it was a reboot."""
        return f"its {contradicted[0]} was changed, and not by this run" if contradicted else None

    def _is_off(self, key: str, value: Any) -> bool:
        """Whether this setting only takes energy away."""
        return False

    def _is_switch_on(self, key: str, value: Any) -> bool:
        return False

    def _told_as(self, keys: list[str]) -> list[str]:
        """Lost settings, in words."""
        return keys

    @property
    def is_failing(self) -> bool:
        return bool(self._errors)

    def release(self) -> None:
        """A person says to go on."""
        self.disturbed = None

    def trouble(self, patience_s: float) -> tuple[float, str] | None:
        """Since when, and why, it has not been working. A call that hangs counts too."""
        if self._failing_since is not None:
            return self._failing_since, next(iter(self._errors.values()))
        if self.busy_since is not None and self._clock.now() - self.busy_since > patience_s:
            return self.busy_since, "no answer yet"
        return None

    @property
    def needs_attention(self) -> bool:
        """It has more to do, or something is amiss."""
        is_amiss = self._errors or self.strays or self.disturbed or self.refusal
        return bool(is_amiss or self._poll_owed or self._next_change())

    def want(self, demand: Demand) -> None:
        self._wanted = self._settings(demand)

    def _next_change(self) -> tuple[str, Any] | None:
        if self._wanted.items() <= self.applied.items():
            return None
        changes = ((key, value) for key, value in self._wanted.items() if self.applied.get(key, ...) != value)
        if self.disturbed or self.refusal or "read" in self._errors:
            changes = (change for change in changes if self._is_off(*change))
        return None if self.stopped else next(changes, None)

    def start(self, *, poll: bool, done: Callable[[Self], None]) -> None:
        """Read if `poll`, else make the settings that differ."""
        # A poll that finds another under way is not owed: reads and writes must take turns.
        self._poll_owed |= poll and not self._polling
        if self.busy_since is None and (self._poll_owed or (self._next_change() and not self.blocked)):
            poll, self._poll_owed = self._poll_owed, False
            self.busy_since, self._polling = self._clock.now(), poll
            self.job = self._clock.spawn(self._work(poll, done))

    async def _work(self, poll: bool, done: Callable[[Self], None]) -> None:
        try:
            is_stale = self.applied and self._clock.now() - self.read_at > _RECENT_S
            if poll or (is_stale and "read" not in self._errors):
                await self._attempt("read", self._poll)
            if not poll:
                await self._attempt("write", self._apply)
        finally:
            if self._next_change() is None:
                self._errors.pop("write", None)
            self.blocked |= not poll and "write" in self._errors
            began, self.busy_since, self._polling = self.busy_since, None, False
            known = began if self._failing_since is None else self._failing_since
            self._failing_since = known if self._errors else None
            done(self)

    async def _attempt(self, kind: str, work: Callable[[], Awaitable[None]]) -> None:
        try:
            await work()
            self._errors.pop(kind, None)
        except InstrumentError as error:
            self._errors[kind] = error.problem
            self.reading = None if kind == "read" else self.reading

    async def _poll(self) -> None:
        asked_at = self._clock.now()
        self.reading = reading = await self._read()
        self.read_at = self._clock.now()
        self.read_in_s = self.read_at - asked_at
        if reading is None:
            return
        contradicted = [key for key in list(self._contradicted(reading)) if key in self.applied]
        meddling = self._meddling(reading, contradicted)
        for key in contradicted:
            self._forget(key)
        if meddling and not getattr(reading, "rebooted", False):
            self.disturbed = self.disturbed or meddling
        else:
            self.strays += self._told_as(contradicted)

    async def _apply(self) -> None:
        for _ in self._wanted:  # bounded, or a ramp would keep a slow controller from ever being read
            if (change := self._next_change()) is None:
                break
            key, value = change
            self._forget(key)
            await self._insist(key, value)
            self.applied[key] = value
            self.busy_since = self._clock.now()

    async def _insist(self, key: str, value: Any) -> None:
        """Power that did not come on is not asked for again, since a protection may be why."""
        for tries_left in reversed(range(1 if self._is_switch_on(key, value) else _TRIES)):
            try:
                return await self._set(key, value)
            except Refusal as error:
                if isinstance(error, Tripped) or not tries_left:
                    self.refusal = self.refusal or error.problem
                    raise
                self.retried = [error.problem]
        return None

    def _forget(self, key: str) -> None:
        self.applied.pop(key, None)
