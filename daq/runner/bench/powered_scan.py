"""One scan of one group, and whether its limits applied while it was taken."""

from typing import NamedTuple, cast

import numpy as np

from daq.errors import InstrumentError
from daq.measure.arrays import Mask, mask_of
from daq.measure.conversion import Bias, blank
from daq.profile.criteria import Criteria, needs_power
from daq.profile.feeding import biases
from daq.profile.steps import PowerCycle, Tolerance
from daq.records import Conditions, Event, Scan
from daq.runner.bench.channel_reader import ChannelReader
from daq.runner.bench.connection import Bench
from daq.runner.bench.feed import Feed
from daq.runner.bench.power import Power, Supplied
from daq.runner.bench.power_workers import PowerWorker
from drivers.roles import ChannelSet, Instrument, Quality, Readings

_JUST_READ_S = 0.25


class Moment(NamedTuple):
    """What the profile asks for as a scan starts."""

    seen: Conditions
    power: bool | PowerCycle
    judging: bool
    tolerance: Tolerance


class Taken(NamedTuple):
    scan: Scan
    events: list[Event]
    errors: list[InstrumentError]
    lost_power: bool  # it was thought to be on at the start


class _OwnReadings:
    """A supply or a load, as a meter of its own channels."""

    def __init__(self, worker: PowerWorker) -> None:
        self._worker = worker
        self._index = {channel: index for index, channel in enumerate(worker.output.channels or (1,))}

    async def measure(self, channels: ChannelSet) -> Readings:
        read = (await self._worker.read_aside()).channels
        values = np.array(
            [getattr(read[self._index[one]], channels.function) for one in channels.channels], float
        )
        return Readings(values, np.isnan(values) * np.uint8(Quality.MISSING))


class PoweredScan:
    def __init__(self, bench: Bench, name: str, criteria: Criteria, power: Power) -> None:
        self.name, self._clock = name, bench.clock
        self._wired = wired = bench.rig.groups[name]
        own = {point.instrument for point in wired.points if point.is_own}
        meters = {meter: cast(Instrument, _OwnReadings(power.feeds[meter].worker)) for meter in own}
        self._scanner = ChannelReader(wired, criteria, {**bench.instruments, **meters}, bench.clock)
        self.stillness, self._settle_s = self._scanner.stillness, criteria.settle
        self.relimit = self._scanner.relimit
        self._holds = bench.rig.spec.links.meters == "hold"
        self.biased = wired.biased
        self.power = (
            power if power.supplies and needs_power(criteria, wired) else None
        )  # if its limits need it
        # Which unit each point is of, and whose bias it has. One past the last is for none.
        place_of, self._count = {slot: place for place, slot in enumerate(power.slots)}, len(power.slots)
        self._units = np.array(
            [place_of.get(point.slot or "", self._count) for point in wired.points], np.intp
        )
        self._is_empty = (
            np.isin([point.slot or "" for point in wired.points], power.empty) if power.empty else None
        )
        self._biased_by: dict[Feed, tuple[list[int], list[int]]] = {}  # its points, and their channels
        for index, (_, slot, supplies) in enumerate(biases(wired, bench.rig.rack) if self.biased else ()):
            for supply in supplies:
                points, channels = self._biased_by.setdefault(power.feeds[supply.name], ([], []))
                points.append(index)
                channels.append(supply.slots.index(slot) if supply.channels else 0)

    def _bias(self, supplied: Supplied | None) -> Bias | None:
        if supplied is None or not self.biased:
            return None
        bias = np.zeros(len(self._units))
        for feed, (points, channels) in self._biased_by.items():
            if reading := supplied.readings.get(feed):
                volts = [one.voltage if one.on and one.voltage else 0.0 for one in reading.channels]
                if len(volts) == 1 and len(points) == len(bias):
                    return volts[0]
                bias[points] = np.array(volts)[channels]
        return bias

    def _unpowered(self, supplied: Supplied | None) -> Mask | None:
        if supplied is None or not supplied.unpowered:
            return self._is_empty if supplied else None
        points: Mask = mask_of(supplied.unpowered, self._count + 1)[self._units]
        return points if self._is_empty is None else points | self._is_empty

    def _interrupted(self, moment: Moment, started_s: float) -> Taken:
        """A unit's short is no fault of the fixture, and must cost the others no coverage."""
        none = blank(len(self._units), Quality.UNPOWERED)
        return Taken(Scan(self.name, none.values, none.quality, moment.seen, False, started_s), [], [], True)

    async def take(self, moment: Moment, powered: bool, started_s: float) -> Taken | None:
        """None where nothing can be read without bias."""
        power = self.power
        if self.biased and not powered:
            return None
        events: list[Event] = []
        errors: list[InstrumentError] = []
        changes, before = power.changes if power else 0, None
        if power and powered:
            before = await power.confirm(moment.tolerance, unless_read_since=self._clock.now() - _JUST_READ_S)
        lost_power = powered and power is not None and before is None
        if power and lost_power and self.biased and power.is_in_doubt(moment.tolerance):
            return self._interrupted(moment, started_s)
        judged = moment.judging and powered and (self.biased or not lost_power)
        was_dark = power is not None and power.is_dark_for(self._settle_s)
        readings = await self._scanner.scan(
            self._bias(before),
            errors.append,
            judged=judged,
            on_event=events.append,
            stayed_dark=lambda: was_dark and power is not None and power.changes == changes,
            unpowered=self._unpowered(before),
        )
        if power and before:
            # Power that went during the scan, by a cycle or by a fault, would fail good units.
            after, switched = await power.confirm(moment.tolerance), power.changes != changes
            lost_power = after is None or switched
            if self.biased and lost_power and power.is_in_doubt(moment.tolerance):
                return self._interrupted(moment, started_s)
            if self.biased and lost_power:
                readings = blank(len(self._units), Quality.STALE if switched else Quality.FIXTURE_FAULT)
            elif (
                after and after.unpowered != before.unpowered and (lost := self._unpowered(after)) is not None
            ):
                flags = np.where(lost, np.uint8(Quality.UNPOWERED), readings.quality)
                readings = Readings(np.where(lost, np.nan, readings.values), flags)
            if switched or (after is None and not self.biased):
                judged, events = False, [event for event in events if event.kind != "remeasured"]
        if errors and self._holds and (readings.quality != Quality.GOOD).all():
            judged = False  # the dwell clock stops until the meter is back, so no coverage is lost
        scan = Scan(self.name, readings.values, readings.quality, moment.seen, judged, started_s)
        return Taken(scan, events, errors, lost_power)
