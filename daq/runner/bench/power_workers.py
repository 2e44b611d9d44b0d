"""The workers of supplies, loads and relay boards. A set of channels has a bit for each."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

from daq.control.demand import SLACK_S
from daq.profile.rack import Output
from daq.runner.bench.worker import Actuator
from daq.runner.clock import Clock
from drivers.errors import Tripped
from drivers.roles import Clearable, Instrument, PowerBank, PowerReading, PowerStage, RelayReading, Relays

SUPPLY_RISE_S = 2.0


class _OneChannel:
    def __init__(self, stage: PowerStage) -> None:
        self._stage = stage

    async def read_powers(self) -> Sequence[PowerReading]:
        return (await self._stage.read_power(),)

    async def set_level_of(self, index: int, level: float) -> None:
        await self._stage.set_level(level)

    async def set_enabled_of(self, index: int, on: bool) -> None:
        await self._stage.set_enabled(on)

    async def set_all_off(self) -> None:
        await self._stage.set_enabled(False)


def as_bank(output: Output, instrument: Instrument) -> PowerBank:
    return cast(PowerBank, instrument if output.channels else _OneChannel(cast(PowerStage, instrument)))


class BankReading(NamedTuple):
    channels: Sequence[PowerReading]
    rebooted: bool
    asked_at: float

    @property
    def unprotected(self) -> str | None:
        return next((one.unprotected for one in self.channels if one.unprotected), None)


class PowerWorker(Actuator[BankReading]):
    """With `traces_trips`, a trip that a unit can cause is kept in `tripped`, and does not end the run."""

    def __init__(self, output: Output, instrument: Instrument, clock: Clock, *, traces_trips: bool) -> None:
        super().__init__(output.name, clock)
        self.output, self._instrument, self._bank = output, instrument, as_bank(output, instrument)
        self._traces_trips = traces_trips and (output.is_per_slot or isinstance(instrument, Clearable))
        self._at = [f" at slot {slot}" for slot in output.slots] if output.channels else [""]
        self._keys = [(f"level{at}", f"output{at}") for at in self._at]
        self._index = {key: index for index, keys in enumerate(self._keys) for key in keys}
        self.changes = 0  # grows whenever a channel that matters may have moved
        self.retired = 0  # the channels of empty slots, and of units that are cut off
        self.left_on = 0  # by us, and not switched off since as far as we know
        self.maybe_on = (1 << len(self._keys)) - 1
        self.level = 0.0
        self.tripped: dict[int, PowerReading] = {}
        self.latest: BankReading | None = None  # the loop's reading, or a scan's
        self.asked: int | None = None
        self._on: dict[str, Any] = {}
        self._clears = 0
        self._rose_at = self._fell_at = -math.inf
        self._has_rebooted = self._is_down = False

    def ask(self, channels: int, level: float) -> None:
        for index in self.tripped:
            channels &= ~(1 << index)
        if (channels, level) == (self.asked, self.level):
            return
        self.asked, self.level, self._on, off = channels, level, {}, {}
        for index, (level_key, output_key) in enumerate(self._keys):
            if channels >> index & 1:
                self._on |= {level_key: level, output_key: True}
            else:
                off[output_key] = False
        self._wanted = off | self._on

    def clear_trip(self) -> None:
        """Once it is off."""
        if "clear" not in self._wanted or self.applied.get("clear") == self._clears:
            self._clears += 1
            self._wanted = {**self._wanted, "clear": self._clears}

    @property
    def steady_since(self) -> float | None:
        """While it is known to be on as asked."""
        return self._rose_at if self._on and self._on.items() <= self.applied.items() else None

    @property
    def off_since(self) -> float | None:
        return self._fell_at if self.asked == 0 and self._wanted.items() <= self.applied.items() else None

    @property
    def settled(self) -> BankReading | None:
        """The latest reading, if the output had had time to rise."""
        since, latest = self.steady_since, self.latest
        return (
            latest
            if since is not None and latest and latest.asked_at >= since + SUPPLY_RISE_S - SLACK_S
            else None
        )

    @property
    def fault(self) -> str | None:
        """Of the instrument itself, or one that cannot be traced to a unit."""
        for index, one in enumerate(self.reading.channels) if self.reading and self.changes else ():
            if one.fault and not (self._traces_trips and one.overloaded) and not self.retired >> index & 1:
                return one.fault + self._at[index]
        return None

    async def _read(self) -> BankReading:
        reading = await self.read_aside()
        rebooted, self._has_rebooted = self._has_rebooted, False
        return reading._replace(rebooted=True) if rebooted else reading

    async def read_aside(self) -> BankReading:
        """Also for a scan. A driver tells of a reboot once, so that is kept for the next poll."""
        asked_at = self._clock.now()
        self.latest = reading = BankReading(await self._bank.read_powers(), False, asked_at)
        for index, one in enumerate(reading.channels):
            self._has_rebooted |= one.rebooted
            if one.overloaded and self._traces_trips:
                self.tripped.setdefault(index, one)
        if self.output.kind == "supply" and not self.output.channels:
            self._note_collapse(reading.channels[0].voltage)
        return reading

    def _note_collapse(self, volts: float | None) -> None:
        """Units start up again after a supply has been in current limit, so they settle again."""
        if volts is None:
            return
        was_down, is_settled = self._is_down, self.settled is not None
        self._is_down = is_settled and abs(volts) < abs(self.level) / 2
        if was_down and is_settled and not self._is_down:
            self._rose_at = self._clock.now()
            self.changes += 1

    def _is_off(self, key: str, value: Any) -> bool:
        return value is False

    def _is_switch_on(self, key: str, value: Any) -> bool:
        return value is True

    async def _set(self, key: str, value: Any) -> None:
        if key == "clear":
            await cast(Clearable, self._instrument).clear_trip()
            self.tripped.clear()
            return
        index = self._index[key]
        try:
            await (
                self._switch(index, value)
                if isinstance(value, bool)
                else self._bank.set_level_of(index, value)
            )
        except Tripped:
            if not self._traces_trips:
                raise
            await self.read_aside()
            if index not in self.tripped:
                raise
        if value is not False:
            self._rose_at = self._clock.now()

    async def _switch(self, index: int, on: bool) -> None:
        bit = 1 << index
        if on:
            self.maybe_on |= bit
        elif "read" not in self._errors:
            # With the link down an attempt proves nothing, and whoever switched it off may not have been us.
            self.left_on &= ~bit
        await self._bank.set_enabled_of(index, on)
        if on:
            self.left_on |= bit
        else:
            self.left_on, self.maybe_on = self.left_on & ~bit, self.maybe_on & ~bit
            self._fell_at = self._clock.now()

    def _forget(self, key: str) -> None:
        super()._forget(key)
        self.changes += not self.retired >> self._index.get(key, 0) & 1

    def _contradicted(self, reading: BankReading) -> Iterator[str]:
        for index, (one, (level_key, output_key)) in enumerate(
            zip(reading.channels, self._keys, strict=True)
        ):
            if index in self.tripped:
                continue
            level = self.applied.get(level_key)
            if (
                level is not None
                and one.setpoint is not None
                and abs(one.setpoint - level) > 0.02 * level + 0.06
            ):
                yield level_key
            if one.on != self.applied.get(output_key) or (one.on and one.unprotected):
                yield output_key

    def _meddling(self, reading: BankReading, contradicted: list[str]) -> str | None:
        on = sum(one.on << index for index, one in enumerate(reading.channels))
        was_on, self.left_on, self.maybe_on = self.left_on, self.left_on & on, on
        for index, (level_key, output_key) in enumerate(self._keys) if contradicted or was_on != on else ():
            is_on, at = on >> index & 1, self._at[index]
            if index in self.tripped:
                continue
            if was_on >> index & 1 and not is_on:
                return f"it was switched off{at}, at its panel or by a protection"
            if is_on and self.applied.get(output_key) is False:
                return f"it was switched on{at}, and not by this run"
            if is_on and level_key in contradicted:
                return super()._meddling(reading, [level_key])
        return None

    def _told_as(self, keys: list[str]) -> list[str]:
        return list(dict.fromkeys(key.partition(" ")[0] for key in keys))


class RelayWorker(Actuator[RelayReading]):
    def __init__(self, output: Output, relays: Relays, clock: Clock) -> None:
        super().__init__(output.name, clock)
        self.output, self._relays = output, relays
        self._all = (1 << len(output.channels)) - 1
        self.closed = self.open = 0  # as confirmed
        self.closed_at = -math.inf
        self.changes = 0
        self.retired = 0
        self._asked = 0
        self._has_rebooted = False

    def ask(self, which: int, closed: int) -> None:
        """A board may lie in several supplies, and each asks for `which` relays are its own."""
        asked = self._asked & ~which | closed
        if asked != self._asked or not self._wanted:
            self._asked, self._wanted = asked, {"open": self._all & ~asked, "closed": asked}

    async def _read(self) -> RelayReading:
        reading = await self.read_aside()
        rebooted, self._has_rebooted = self._has_rebooted, False
        return RelayReading(reading.closed, reading.fault, rebooted)

    async def read_aside(self) -> RelayReading:
        reading = await self._relays.read_relays()
        self._has_rebooted |= reading.rebooted
        return reading

    def _is_off(self, key: str, value: Any) -> bool:
        return key == "open"

    async def _set(self, key: str, value: Any) -> None:
        closes = key == "closed"
        if not (moving := value & ~(self.closed if closes else self.open)):
            return
        self.closed, self.open = self.closed & ~moving, self.open & ~moving
        self.changes += bool(moving & ~self.retired)
        super()._forget("open" if closes else "closed")
        await self._relays.set_relays(moving, closes)
        if closes:
            self.closed, self.closed_at = self.closed | moving, self._clock.now()
        else:
            self.open |= moving

    def _contradicted(self, reading: RelayReading) -> Iterator[str]:
        if self.closed & ~reading.closed:
            yield "closed"
        if self.open & reading.closed:
            yield "open"

    def _meddling(self, reading: RelayReading, contradicted: list[str]) -> str | None:
        opened, closed = self.closed & ~reading.closed, self.open & reading.closed
        if not (moved := opened or closed):
            return None
        self.closed, self.open, self.changes = self.closed & ~opened, self.open & ~closed, self.changes + 1
        slot, others = self.output.slots[(moved & -moved).bit_length() - 1], moved.bit_count() - 1
        which = f"slot {slot}" + (f" and {others} more" if others else "")
        return f"the relay of {which} was {'opened' if opened else 'closed'}, and not by this run"

    def _told_as(self, keys: list[str]) -> list[str]:
        return ["relays"] if keys else []
