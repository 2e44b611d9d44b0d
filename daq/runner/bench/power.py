"""A rig's supplies, loads and relays taken together: what each should be, and whether the units have power.

A set of slots is a whole number with a bit for each of the run's units, in their order. An empty slot has no
bit, so nothing can ask for its power.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from daq.control import bands
from daq.control.demand import Demand, Rail
from daq.control.interlocks import Extremes
from daq.control.sequencer import sequence
from daq.errors import InstrumentError
from daq.measure.arrays import Floats, mask_of, places
from daq.profile.feeding import used_supplies
from daq.profile.profile import Profile
from daq.profile.safety import OF_OUTPUTS
from daq.profile.steps import Tolerance
from daq.runner.bench.connection import Bench
from daq.runner.bench.feed import Feed
from daq.runner.bench.power_workers import BankReading, PowerWorker, RelayWorker
from drivers.roles import Relays

_LOOK_AGAIN_S = 0.25


class Probe(NamedTuple):
    """A search has this rail. With `slots` None it is off."""

    feed: Feed
    slots: int | None


class Supplied(NamedTuple):
    readings: Mapping[Feed, BankReading]
    unpowered: int


class Power:
    def __init__(self, bench: Bench, profile: Profile, units: Sequence[str]) -> None:
        self._rack = rack = bench.rig.rack
        self._clock, clock, instruments = bench.clock, bench.clock, bench.instruments
        # A run that judges nothing does not say which slots are empty.
        self.slots = list(units or dict.fromkeys(slot for one in rack.outputs.values() for slot in one.slots))
        bit_of = {slot: 1 << place for place, slot in enumerate(self.slots)}  # its latest unit's
        self.seated = sum(bit_of.values())
        boards = {
            one.name: RelayWorker(one, cast(Relays, instruments[one.name]), clock) for one in rack.relays
        }
        self.boards, self.feeds = list(boards.values()), dict[str, Feed]()
        for name, output in rack.outputs.items():
            if output.kind != "relays":
                own = [boards[board.name] for board in rack.boards_of(name)]
                traces = bool(units) and (output.is_per_slot or bool(own))
                worker = PowerWorker(output, instruments[name], clock, traces_trips=traces)
                self.feeds[name] = feed = Feed(worker, own, bit_of, 1 << len(self.slots))
                self._follow(feed, [self.feeds[first.name] for first in rack.before(output)])
        self.supplies = [self.feeds[supply.name] for supply in rack.supplies]
        self.loads = [self.feeds[load.name] for load in rack.loads]
        self._used = [self.feeds[supply.name] for supply in used_supplies(profile, rack)]
        self._lines = [feed.line for feed in self.feeds.values()]
        self._sources: list[PowerWorker | RelayWorker] = [
            *(one.worker for one in self.supplies),
            *self.boards,
        ]
        switches = [one for one in rack.outputs.values() if one.is_per_slot and one.kind != "load"]
        self.empty = list(dict.fromkeys(slot for one in switches for slot in one.slots if slot not in bit_of))
        self._idle = 0
        self.cut = 0  # the slots that lack a supply for good
        self.probe: Probe | None = None
        self.look_at = math.inf  # on the clock: a reading that is needed before the next tick
        self._rails: Mapping[str, Rail] = {}
        self._due: list[Feed] = []
        self._stopped = False
        self.cut_off(0)

    @staticmethod
    def _follow(feed: Feed, firsts: Sequence[Feed]) -> None:
        feed.line.needs = [first.line for first in firsts]
        for first in firsts if feed.output.kind == "supply" else ():
            first.cuttable &= ~(feed.slots & ~feed.line.switched)

    def cut_off(self, slots: int, at_fault: Feed | None = None, *, are_empty: bool = False) -> None:
        """For good, as far as the rig can without a rail going off out of order at a unit."""
        for feed in self.feeds.values():
            gone = slots & (feed.line.switched if are_empty or feed is at_fault else feed.cuttable)
            feed.cut(gone)
            self.cut |= gone if feed in self._used else 0

    def can_cut(self, slots: int) -> int:
        """Those of them that can be left with no power at all."""
        for feed in self._used:
            slots &= feed.cuttable | ~feed.slots
        return slots if self._used else 0

    def dead_slots(self) -> list[str]:
        """Cut off for good, and seen to be."""
        live = _union(feed.line.maybe for feed in self.supplies)
        return [self.slots[place] for place in places(self.can_cut(self.cut) & ~live)]

    def is_needed(self, feed: Feed) -> bool:
        """By a supply that comes after it."""
        return any(feed.line in other.line.needs for other in self._used)

    def is_due(self, feed: Feed) -> bool:
        return feed in self._due

    def idle(self, demand: Demand) -> int:
        """The slots that the step leaves without one of their supplies, while it has another on."""
        if len(self._used) < 2:
            return 0
        off = [feed for feed in self._used if not ((rail := demand.rails.get(feed.name)) and rail.is_due)]
        return _union(feed.slots for feed in off) if len(off) < len(self._used) else 0

    def observe(self) -> None:
        """At the start of a turn: what the workers have confirmed since the last."""
        now, self.look_at = self._clock.now(), math.inf
        for feed in self.feeds.values():
            feed.observe(now)

    def offer(self, demand: Demand, tolerance: Tolerance) -> float:
        """Returns when, on the clock, it must be called again."""
        now, probe, targets, levels = self._clock.now(), self.probe, {}, []
        self._rails, self._due, self._idle = demand.rails, [], self.idle(demand)
        for name, feed in self.feeds.items():
            if feed.output.kind == "load":
                level = demand.load_of(name) * feed.output.share
                rail = Rail(level, level > 0, False)
            elif (rail := demand.rails.get(name) or Rail(0.0, False, False)).is_due:
                self._due.append(feed)
            feed.target = feed.due if rail.on else 0
            if probe and feed is probe.feed:
                feed.target = 0 if probe.slots is None or not rail.on else probe.slots | feed.rail
            elif probe and probe.feed.line in feed.line.needs and feed.output.kind == "supply":
                feed.target &= ~probe.feed.slots
            targets[feed.line] = feed.line.whole(feed.target) if feed.target else 0
            levels.append((feed, rail.voltage if rail.on else feed.worker.level, rail.is_due))
        self._prove_order(tolerance)
        due = sequence(self._lines, targets, now, self.cut)
        for feed, level, is_due in levels:
            feed.ask(level, rests=is_due)
        return due

    def _prove_order(self, tolerance: Tolerance) -> None:
        """A rail that others wait for is read until it is seen to be up."""
        for feed in self.supplies:
            if feed.line.is_ordered:
                since, latest = feed.steady_since, feed.worker.latest
                is_read = since is not None and latest is not None and latest.asked_at >= since
                feed.line.in_band = is_read and not feed.off_band(
                    cast(BankReading, latest), self.band(feed, tolerance)
                )
                if since is not None and not feed.line.in_band and feed.worker.settled is None:
                    self.look_soon(feed, max(since, latest.asked_at + _LOOK_AGAIN_S if latest else since))

    def look_soon(self, feed: Feed, at: float) -> None:
        if feed.worker.busy_since is None and not feed.worker.is_failing:
            self.look_at = min(self.look_at, at)

    @staticmethod
    def band(feed: Feed, tolerance: Tolerance) -> bands.Band:
        return bands.voltage_band(feed.worker.level, tolerance, feed.name)

    def stop(self) -> None:
        """So that a scan under way is not judged through the safe state."""
        self._stopped = True

    # Whether the units have power

    @property
    def changes(self) -> int:
        """Grows whenever the power of a unit that is still on test may have moved."""
        return self._stopped + sum(source.changes for source in self._sources)

    @property
    def read_at(self) -> float:
        return min((source.read_at for source in self._sources), default=math.inf)

    @property
    def steady_since(self) -> float | None:
        """While every supply that is due is known to be on, at its level."""
        since = -math.inf
        for feed in self._due:
            if feed.due:
                if not feed.target or (own := feed.steady_since) is None:
                    return None
                since = max(since, own)
        return since if self._due and not self.probe else None

    @property
    def is_coming_on(self) -> bool:
        return bool(self._due) and self.steady_since is None

    def is_in_doubt(self, tolerance: Tolerance) -> bool:
        """A search has a rail, or is about to: one with relays was last seen tripped or too low."""
        for feed in (one for one in self._due if one.boards and one.due & one.cuttable):
            volts = feed.worker.latest and feed.worker.latest.channels[0].voltage
            if feed.worker.tripped or (volts is not None and abs(volts) < self.band(feed, tolerance).low):
                return True
        return self.probe is not None

    def is_off(self) -> bool:
        """Every supply and load is confirmed to be, and none is due."""
        return not self._due and all(feed.worker.off_since is not None for feed in self.feeds.values())

    def is_dark_for(self, seconds: float) -> bool:
        since = [feed.worker.off_since for feed in self.supplies]
        return all(one is not None and self._clock.now() >= one + seconds for one in since)

    def gives(self, demand: Demand, for_s: float) -> bool:
        """Whether each supply has been as that asks for so long."""
        off = all(feed.worker.off_since is not None for feed in self.supplies if feed not in self._due)
        since = self.steady_since if self._due else -math.inf
        return (
            demand.rails == self._rails and off and since is not None and self._clock.now() >= since + for_s
        )

    async def confirm(self, tolerance: Tolerance, *, unless_read_since: float = math.inf) -> Supplied | None:
        """For a scan. None unless every shared rail that is due, and every relay, is seen to be as asked."""
        readings, unpowered = {}, self.cut | self._idle
        try:
            for feed in [feed for feed in self._due if feed.due]:
                worker, since = feed.worker, feed.steady_since
                is_fresh = (
                    since is not None and worker.read_at >= unless_read_since and worker.read_at > since
                )
                readings[feed] = reading = (worker.reading if is_fresh else None) or await worker.read_aside()
                failing = feed.off_band(reading, self.band(feed, tolerance))
                if not worker.asked or (failing and not feed.output.is_per_slot):
                    return None
                unpowered |= feed.wiring.slots_of(
                    sum(1 << index for index in (*worker.tripped, *set(failing) - set(worker.tripped)))
                )
            for board in self.boards:
                seen = (
                    board.reading if board.read_at >= unless_read_since else None
                ) or await board.read_aside()
                if board.closed & ~board.retired & ~seen.closed or seen.fault:
                    return None
        except InstrumentError:
            return None
        return Supplied(readings, unpowered)

    # What is measured

    def voltages(self, readings: Mapping[Feed, BankReading | None]) -> Floats:
        """Each slot's, from the plain supply or else the first that feeds it."""
        count = len(self.slots)
        volts = np.zeros(count)
        by_rank = sorted(self._used, key=lambda feed: feed.name != self._rack.plain_supply)
        for feed in reversed(by_rank):
            reading = readings.get(feed)
            each = [one.voltage for one in reading.channels] if reading else [None] * len(feed.wiring.slots)
            for bits, voltage in zip(feed.wiring.slots, each, strict=True):
                if feed.output.is_per_slot:
                    if bits:
                        volts[bits.bit_length() - 1] = np.nan if voltage is None else voltage
                else:
                    volts[mask_of(bits, count)] = np.nan if voltage is None else voltage
            volts[mask_of(feed.slots & ~feed.line.maybe, count)] = 0.0
        return volts

    def extremes(
        self, watch: str, name: str | None, fresh: Mapping[Feed, BankReading | None]
    ) -> Extremes | None:
        """For an interlock. With no name: of the plain supply or else each, and of each load."""
        is_supply = OF_OUTPUTS[watch] == "supply"
        name = name or (self._rack.plain_supply if is_supply else None)
        found = []
        for feed in self.supplies if is_supply else self.loads:
            reading = fresh.get(feed) if name in (None, feed.name) else None
            for index, one in enumerate(reading.channels if reading else ()):
                value = one.voltage if watch == "voltage" else one.current
                if value is not None and not feed.worker.retired >> index & 1:
                    found.append((value, feed, index))
        if not found:
            return None
        low, high = (pick(found, key=lambda entry: entry[0]) for pick in (min, max))
        return Extremes(low[0], high[0], *(_where(feed, index) for _, feed, index in (low, high)))


def _where(feed: Feed, index: int) -> str:
    return feed.name + (f" at slot {feed.output.slots[index]}" if feed.output.channels else "")


def _union(sets: Iterable[int]) -> int:
    found = 0
    for one in sets:
        found |= one
    return found
