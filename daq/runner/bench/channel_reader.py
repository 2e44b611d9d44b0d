"""Reads a channel group: its meters side by side, and suspect points a second time."""

import contextlib
import math
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import replace
from typing import cast
from weakref import WeakValueDictionary

import numpy as np

from daq.measure.arrays import Indices, Mask
from daq.measure.conversion import Bias, blank, unloaded
from daq.measure.repeats import Review
from daq.profile.channels import WiredGroup
from daq.profile.criteria import Criteria
from daq.profile.sensors import SensorSpec
from daq.records import Event
from daq.runner.clock import Clock, Turns
from drivers.errors import InstrumentError
from drivers.metering import DIVIDED_RANGE_V, UNDIVIDED_MOST_V, UNDIVIDED_RANGE_V, HighImpedance
from drivers.roles import ChannelSet, Instrument, Meter, Quality, Readings, Switch

OnError = Callable[[InstrumentError], None]

# One bad relay must not cost the points after it, nor a dead instrument a timeout for every point.
_ERRORS_IN_A_ROW = 3


class _Turns(Turns):
    def __init__(self, instrument: Instrument) -> None:
        super().__init__()
        self._instrument = instrument  # held, so that its id stays its own
        self.fed_by: Switch | None = None  # of a meter: the switch that may still route a point to it


_turns: WeakValueDictionary[int, _Turns] = WeakValueDictionary()


def _turns_at(instrument: Instrument) -> _Turns:
    """The same for every group that uses the instrument."""
    return _turns.setdefault(id(instrument), _Turns(instrument))


class _Lane:
    """The points of a group that one meter reads, one after another."""

    def __init__(
        self, group: WiredGroup, name: str, instruments: Mapping[str, Instrument], clock: Clock
    ) -> None:
        points = {index: point for index, point in enumerate(group.points) if point.instrument == name}
        self._group = group
        self._points = points
        self._clock = clock
        self._name = name
        self._meter = cast(Meter, instruments[self._name])
        self._meter_turns = _turns_at(self._meter)
        self._bias_v: Bias = 0.0
        # Nothing is known of the input of a user's own meter.
        divider_ohms = getattr(self._meter, "divider_ohms", math.inf)
        self._load = np.array([point.series_resistor for point in group.points]) / divider_ohms
        self._switches = {p.switch: cast(Switch, instruments[p.switch]) for p in points.values() if p.switch}
        self._switch_turns = {name: _turns_at(switch) for name, switch in self._switches.items()}
        alike: dict[ChannelSet, list[int]] = {}
        for index, point in points.items():
            if point.switch is None:
                alike.setdefault(point.setup, []).append(index)
        self._direct = [
            (setup, np.array(indices), np.array([points[index].channel for index in indices]))
            for setup, indices in alike.items()
        ]
        # References come last, so that they also catch what broke while the others were being read.
        switched = [index for index, point in points.items() if point.switch]
        self._switched = sorted(switched, key=lambda index: points[index].slot is None)

    async def read(
        self, wanted: Mask, into: Readings, bias_v: Bias, *, autorange: bool
    ) -> InstrumentError | None:
        """Leaves what it cannot read as it was, and returns the first error."""
        errors: list[InstrumentError] = []
        self._bias_v = bias_v
        for setup, indices, channels in self._direct:
            chosen, size = np.flatnonzero(wanted[indices]), self._group.piece(self._name, setup)
            try:
                for piece in (chosen[start : start + size] for start in range(0, len(chosen), size)):
                    await self._measure(setup, channels[piece], indices[piece], into, autorange)
            except InstrumentError as error:
                errors.append(error)
        for name in self._switches:
            points = [
                index for index in self._switched if wanted[index] and self._points[index].switch == name
            ]
            if points:
                errors += await self._read_through(name, points, into, autorange)
        return errors[0] if errors else None

    async def _measure(
        self, setup: ChannelSet, channels: Indices, indices: Indices, into: Readings, autorange: bool
    ) -> None:
        asked = replace(setup, channels=tuple(channels.tolist()), range=None if autorange else setup.range)
        readings = await self._ask(asked)
        if isinstance(asked, HighImpedance) and self._load.any():
            readings = await self._without_load(asked, readings, indices)
        into.values[indices], into.quality[indices] = readings.values, readings.quality

    async def _ask(self, asked: ChannelSet) -> Readings:
        readings = await self._meter.measure(asked)
        if (count := len(readings.values)) != len(asked.channels):
            raise InstrumentError(self._name, f"gave {count} readings for {len(asked.channels)}")
        return readings

    async def _without_load(self, asked: ChannelSet, readings: Readings, indices: Indices) -> Readings:
        """Above its 10 V range, the meter's divider lies across the series resistor."""
        volts, quality, load = readings.values.copy(), readings.quality.copy(), self._load[indices]
        divided = np.full(len(volts), (asked.range or 0.0) > UNDIVIDED_RANGE_V)
        if asked.range is None:
            divided = np.abs(volts) * (1 + load) >= UNDIVIDED_RANGE_V
            # Autorange may have given these from either range, so they are read again on a known one.
            if (unsure := divided & (np.abs(volts) <= UNDIVIDED_MOST_V)).any():
                channels = tuple(np.array(asked.channels)[unsure].tolist())
                again = await self._ask(replace(asked, channels=channels, range=DIVIDED_RANGE_V))
                volts[unsure], quality[unsure] = again.values, again.quality
        return Readings(
            unloaded(volts, load * divided, np.broadcast_to(self._bias_v, self._load.shape)[indices]), quality
        )

    async def _read_through(
        self, name: str, indices: Sequence[int], into: Readings, autorange: bool
    ) -> list[InstrumentError]:
        errors: list[InstrumentError] = []
        in_a_row = 0
        try:
            for index in indices:
                point = self._points[index]
                try:
                    async with self._routed(name, point.address[1]):
                        await self._clock.sleep(point.settle)
                        channel, place = np.array([point.channel]), np.array([index])
                        await self._measure(point.setup, channel, place, into, autorange)
                    in_a_row = 0
                except InstrumentError as error:
                    errors.append(error)
                    if (in_a_row := in_a_row + 1) >= _ERRORS_IN_A_ROW:
                        break
        finally:
            try:
                async with self._turn(name):
                    await self._release()
            except InstrumentError as error:
                errors.append(error)
        return errors

    @contextlib.asynccontextmanager
    async def _turn(self, switch: str) -> AsyncIterator[None]:
        """Meter first, then switch, always; held for one point, so a long scan holds up no other group."""
        with contextlib.ExitStack() as held:
            for turns in dict.fromkeys((self._meter_turns, self._switch_turns[switch])):
                await turns.wait(self._clock)
                held.callback(turns.leave, self._clock)
            yield

    @contextlib.asynccontextmanager
    async def _routed(self, name: str, channel: int) -> AsyncIterator[None]:
        switch = self._switches[name]
        async with self._turn(name):
            # A point left closed on another switch would add its current to this one's.
            if self._meter_turns.fed_by is not switch:
                await self._release()
            self._meter_turns.fed_by = switch
            await switch.select(channel)
            yield

    async def _release(self) -> None:
        if self._meter_turns.fed_by is not None:
            await self._meter_turns.fed_by.release()
            self._meter_turns.fed_by = None


class ChannelReader:
    def __init__(
        self, group: WiredGroup, criteria: Criteria, instruments: Mapping[str, Instrument], clock: Clock
    ) -> None:
        self._group = group
        self._clock = clock
        self._review = Review(group, criteria)
        self.stillness, self.relimit = self._review.stillness, self._review.relimit
        meters = dict.fromkeys(point.instrument for point in group.points)
        self._lanes = [_Lane(group, name, instruments, clock) for name in meters]

    async def scan(
        self,
        bias_v: Bias | None,
        on_error: OnError,
        *,
        judged: bool = True,
        on_event: Callable[[Event], None] = lambda _: None,
        stayed_dark: Callable[[], bool] = lambda: False,
        unpowered: Mask | None = None,
    ) -> Readings:
        """One reading a point, in the group's unit. An instrument's error is reported once, never raised.

        `bias_v` is the supply's measured voltage. `judged` is False while the limits do not apply.
        `unpowered` points are not read.
        """
        count = len(self._group.points)
        bias_v = 0.0 if bias_v is None else np.abs(bias_v)
        wanted = np.ones(count, np.bool_) if unpowered is None else ~unpowered
        if self._group.biased:
            is_biased = wanted & (bias_v >= self._group.spec.min_bias)
            if wanted.any() and not is_biased.any():
                return blank(count, Quality.FIXTURE_FAULT if judged else Quality.MISSING)
            wanted = is_biased
        errors: dict[str, InstrumentError] = {}
        raw = await self._read(wanted, bias_v, errors)
        raw.quality[~wanted] = Quality.UNPOWERED.value
        look = self._review.look(raw, bias_v)
        events: list[Event] = []
        if judged and (suspects := self._review.suspects(look)).any():
            again = await self._read(suspects, bias_v, errors, autorange=True)
            look, events = self._review.settle(look, suspects, again)
        for event in events + self._review.check_meters(look, judged=judged, dark=stayed_dark()):
            on_event(event)
        for error in errors.values():
            on_error(error)
        return self._review.conclude(look, judged=judged)

    async def _read(
        self, wanted: Mask, bias_v: Bias, errors: dict[str, InstrumentError], *, autorange: bool = False
    ) -> Readings:
        raw = blank(len(wanted))
        bias_v = bias_v if self._group.biased else 0.0
        reads = [lane.read(wanted, raw, bias_v, autorange=autorange) for lane in self._lanes]
        for error in await self._clock.gather(reads) if len(reads) > 1 else [await reads[0]]:
            if error is not None:
                errors.setdefault(error.instrument, error)
        return raw


async def read_sensor(sensor: SensorSpec, instruments: Mapping[str, Instrument]) -> float | None:
    """None where there is no valid reading, for whatever reason."""
    try:
        readings = await cast(Meter, instruments[sensor.instrument]).measure(sensor.channel_set())
    except InstrumentError:
        return None
    value = float(readings.values[0])
    return sensor.condition(value) if readings.quality[0] == Quality.GOOD and math.isfinite(value) else None
