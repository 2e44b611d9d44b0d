"""Keeps one bad unit from stopping the rest: fails what shorts or trips, and cuts off what has failed."""

import math
from collections.abc import Sequence

import numpy as np

from daq.control.demand import SLACK_S
from daq.control.fault_search import Finding
from daq.measure.arrays import bits_of, mask_of, places
from daq.measure.notices import some
from daq.profile.profile import Profile
from daq.profile.steps import Tolerance
from daq.records import Conditions, Event, Failure
from daq.runner.bench.feed import Feed
from daq.runner.bench.plant import Plant
from daq.runner.bench.power import Probe
from daq.runner.bench.power_workers import SUPPLY_RISE_S, BankReading
from daq.runner.journal import Journal
from daq.runner.progress import RunProgress
from daq.runner.rail_search import RailSearch, evidence, is_pulled_down
from daq.saved import Json, Saved
from drivers.roles import PowerReading

_CONFIRM_S = 0.5  # one wild reading must not cost a unit, nor a search
_AT_LIMIT = 0.8
_MOST_UNEXPLAINED = 3
_BLIND_S = 120.0


class SlotKeeper(Saved):
    _cut: dict[str, tuple[str, str]] = {}  # by slot: why, and the output that it was found at fault on
    _unexplained: int = 0

    def __init__(self, profile: Profile, plant: Plant, progress: RunProgress, journal: Journal) -> None:
        self._plant, self._power, self._progress, self._journal = plant, plant.power, progress, journal
        self._isolates, self._slots = profile.isolates, plant.power.slots
        self._feeds = [feed for feed in plant.power.feeds.values() if feed.line.switched and progress.units]
        self._needed = [feed for feed in plant.power.supplies if plant.power.is_needed(feed)]
        self._failures = 0
        self._suspected: dict[tuple[Feed, int], float] = {}  # since when a channel has been down
        self._good_at: dict[Feed, float] = {}  # on the clock, as are the others
        self._blind_since = np.full(len(self._slots), np.inf)
        self._search: RailSearch | None = None
        self._seen_when_good: Conditions | None = None
        self._is_restoring = False
        self._unseen_s = 0.0
        self.interrupted_at: float | None = None  # elapsed: when a rail that is in doubt was last good
        self.abort: str | None = None

    @property
    def slots_off(self) -> dict[str, str]:
        """And why, of the slots that the rig leaves without power."""
        lacking = {self._slots[place] for place in places(self._power.cut)}
        empty = dict.fromkeys(self._power.empty, "empty")
        return empty | {slot: why for slot, (why, _) in self._cut.items() if slot in lacking}

    @property
    def holds(self) -> list[str]:
        return [f"{self._search.cause}; looking for the unit that does it"] if self._search else []

    @property
    def is_spent(self) -> bool:
        """Every unit has left, is cut off, or has failed on a rack that does not keep failed units on."""
        progress = self._progress
        if not progress.seats or not (self._cut or self._failures) or progress.judge.surviving.any():
            return False
        return (self._isolates and not self._plant.is_simple) or progress.units.keys() <= self._cut.keys()

    @staticmethod
    def at_fault(state: Json) -> dict[str, str]:
        """From a saved state: the output that each slot was found faulty on."""
        return {slot: output for slot, (_, output) in state.get("cut", {}).items()}

    def resume(self) -> None:
        """Once the judge is restored too."""
        place_of = {slot: place for place, slot in enumerate(self._slots)}
        for slot, (why, output) in self._cut.items():
            self._power.cut_off(
                1 << place_of[slot], self._power.feeds.get(output), are_empty=why == "removed"
            )
        self._tell_sensors()

    def remove(self, unit: int) -> None:
        slot = self._slots[unit]
        self._cut_off(1 << unit, "removed")
        self._cut[slot] = "removed", self._cut[slot][1]
        self._tell_sensors()

    def refill(self, slot: str) -> None:
        """For the keeper that takes this one's state."""
        self._cut.pop(slot, None)

    def review(self, seen: Conditions, tolerance: Tolerance) -> bool:
        """Whether any slot was cut off."""
        before = len(self._cut), self._failures
        if self._progress.failures() != self._failures:
            self._failures = self._progress.failures()
            self._cut_off(
                bits_of(self._progress.judge.failed) if self._isolates and self._feeds else 0, "failed"
            )
        for feed in self._feeds:
            if feed.output.is_per_slot:
                self._watch_channels(feed, seen, tolerance)
        self._watch_rails(seen, tolerance)
        self._watch_sensors()
        return (len(self._cut), self._failures) != before

    def explains(self, feed: Feed, reading: PowerReading, tolerance: Tolerance) -> bool:
        """Whether this is a sag that a unit may be the cause of."""
        if feed not in self._feeds or not is_pulled_down(feed, reading, self._power, tolerance):
            return False
        if not feed.output.is_per_slot:
            return bool(feed.due & feed.cuttable)
        least = _AT_LIMIT * (feed.output.current_limit or 0.0)
        return reading.current is not None and abs(reading.current) > least

    def _confirmed(self, feed: Feed, down: Sequence[int], reading: BankReading) -> list[int]:
        """Those of the channels that were down in an earlier reading too."""
        for key in [key for key in self._suspected if key[0] is feed and key[1] not in down]:
            del self._suspected[key]
        since = {index: self._suspected.setdefault((feed, index), reading.asked_at) for index in down}
        confirmed = [index for index in down if reading.asked_at >= since[index] + _CONFIRM_S - SLACK_S]
        if len(confirmed) < len(down):
            self._power.look_soon(feed, max(since.values()) + _CONFIRM_S)
        return confirmed if len(confirmed) == len(down) else []

    def _sagging(self, feed: Feed, tolerance: Tolerance, *, any_cause: bool = False) -> list[int]:
        """Confirmed, and of a kind that a unit can cause."""
        since, reading = feed.steady_since, feed.worker.settled
        if since is None or reading is None or reading.asked_at < since + SUPPLY_RISE_S - SLACK_S:
            if since is not None:
                self._power.look_soon(feed, since + SUPPLY_RISE_S)
            return self._confirmed(feed, [], BankReading((), False, 0.0))
        down = feed.off_band(reading, self._power.band(feed, tolerance))
        down = [index for index in down if reading.channels[index].on]
        if not down:
            self._good_at[feed] = reading.asked_at
        if not any_cause:
            down = [index for index in down if self.explains(feed, reading.channels[index], tolerance)]
        return self._confirmed(feed, down, reading)

    # A channel for each slot

    def _watch_channels(self, feed: Feed, seen: Conditions, tolerance: Tolerance) -> None:
        worker = feed.worker
        bad = {index: one for index, one in worker.tripped.items() if not worker.retired >> index & 1}
        if feed.output.kind == "supply":
            for index in self._sagging(feed, tolerance):
                assert worker.latest is not None
                bad.setdefault(index, worker.latest.channels[index])
        if len(bad) > 1 and len(bad) == feed.due.bit_count():
            first = evidence(next(iter(bad.values())), worker.level)
            self.abort = (
                f"{feed.name}: every channel is down at once ({first}), so the rig is at fault, not a unit"
            )
            return
        for index, reading in bad.items():
            why = f"its channel of {feed.name} {'tripped' if reading.fault else 'is in current limit'}"
            self._fail(
                feed, feed.wiring.slots[index], reading, f"{why}: {evidence(reading, worker.level)}", seen
            )

    def _fail(self, feed: Feed, slot: int, reading: PowerReading, why: str, seen: Conditions) -> None:
        unit, value = slot.bit_length() - 1, None if reading.fault else reading.voltage
        failure = Failure(self._journal.elapsed(), 0.0, feed.name, "", value, why, seen)
        unseen_s = 0.0 if feed.output.is_per_slot else self._unseen_s
        self._progress.add_judgement(self._progress.judge.electrical(unit, failure, unseen_s))
        self._cut_off(slot, "tripped" if reading.fault else "shorted", feed)

    # A rail that slots share

    def _watch_rails(self, seen: Conditions, tolerance: Tolerance) -> None:
        in_doubt = None
        for feed in self._power.supplies:
            if self._search and feed is self._search.feed:
                break  # those after it have their turn later
            if feed.output.is_per_slot or not (feed in self._feeds or feed in self._needed):
                continue
            worker, is_searched = feed.worker, feed in self._feeds and bool(feed.due & feed.cuttable)
            if worker.tripped or self._sagging(feed, tolerance, any_cause=feed in self._needed):
                self._rail_is_down(feed, tolerance)
            if is_searched and (worker.tripped or (feed, 0) in self._suspected):
                in_doubt = in_doubt or feed
        if self._search and (finding := self._search.advance(tolerance)):
            self._conclude(self._search, finding, self._seen_when_good or seen)
        self._is_restoring &= self._power.is_coming_on
        if not (in_doubt or self._search or self._is_restoring):
            self.interrupted_at, self._seen_when_good = None, seen
        elif self.interrupted_at is None and in_doubt:
            good_at = max(self._good_at.get(in_doubt, -math.inf), in_doubt.line.rose_at)
            # A rail that trips as it comes on was last good in an earlier regime, or never.
            judge, now = self._progress.judge, self._journal.elapsed()
            self.interrupted_at = min(max(good_at - self._journal.on_clock(0.0), judge.regime_began_s), now)
            self._unseen_s = (now - self.interrupted_at) * judge.regime.on_test

    def _rail_is_down(self, feed: Feed, tolerance: Tolerance) -> None:
        worker = feed.worker
        assert worker.latest is not None
        reading = worker.tripped.get(0) or worker.latest.channels[0]
        what = (
            "no valid voltage"
            if reading.voltage is None and not reading.fault
            else evidence(reading, worker.level)
        )
        if not self._power.is_due(feed) or not (
            (reading.fault and feed.due & feed.cuttable) or self.explains(feed, reading, tolerance)
        ):
            after = "" if reading.fault else ", and the rails after it must not run without it"
            self.abort = f"{feed.name}: {what}{after}"
            return
        self._search = RailSearch(self._power, feed, f"{feed.name}: {what}")
        message = f"{self._search.cause}; looking for the unit that does it"
        self._journal.add(Event("search", message, "warning", {"supply": feed.name}))

    def _conclude(self, search: RailSearch, finding: Finding, seen: Conditions) -> None:
        feed, worker = search.feed, search.feed.worker
        slots = [self._slots[place] for place in places(finding.culprits)]
        self._unexplained += not slots
        fault = finding.rig_fault
        if not (slots or fault) and self._unexplained >= _MOST_UNEXPLAINED:
            fault = f"that makes {self._unexplained} times with no unit to explain it"
        if fault:
            self.abort = f"{search.cause}; {fault}. The rig is at fault, and no unit has failed for it"
        found = f"slot {some(slots)}" if slots else "no unit"
        data = {"supply": feed.name, "probes": search.count, "slots": slots}
        self._journal.add(
            Event("search", f"{feed.name}: {found} does it, by {search.count} tries", "warning", data)
        )
        for place in places(finding.culprits):
            reading = search.seen_with[1 << place]
            why = f"it shorts {feed.name}, which holds without it; alone, twice: "
            why += evidence(reading, worker.level)
            self._fail(feed, 1 << place, reading, why, seen)
        self._suspected.pop((feed, 0), None)
        self._search, self._is_restoring = None, True
        self._power.probe = Probe(feed, None) if fault else None

    # Each unit's own sensor

    def _watch_sensors(self) -> None:
        """The run holds for a unit that is not watched. One that stays so is cut off."""
        blind = self._plant.blind_units()
        if blind is None:
            return
        now = self._journal.elapsed()
        self._blind_since = np.where(blind, np.minimum(self._blind_since, now), np.inf)
        if lost := self._power.can_cut(bits_of(now - self._blind_since >= _BLIND_S)):
            for unit in places(lost):
                why = "its temperature sensor failed, so it was cut off"
                self._progress.add_judgement(self._progress.judge.withdraw(unit, why))
            self._cut_off(lost, "no sensor")

    # Cutting off

    def _cut_off(self, slots: int, why: str, at_fault: Feed | None = None) -> None:
        slots &= self._power.seated
        power, new = self._power, [place for place in places(slots) if self._slots[place] not in self._cut]
        due_before = [feed.due for feed in power.feeds.values()]
        power.cut_off(slots, at_fault, are_empty=why == "removed")
        for place in places(slots) if at_fault else new:
            self._cut[self._slots[place]] = why, at_fault.name if at_fault else ""
        for bits, words in self._effects(slots, due_before):
            names = [self._slots[place] for place in places(bits)]
            data = {"slots": names, "on": not bits & power.cut, "why": why}
            self._journal.add(Event("slot-power", f"slot {some(names)} ({why}): {words}", data=data))
        self._tell_sensors()

    def _effects(self, slots: int, due_before: Sequence[int]) -> list[tuple[int, str]]:
        lost = {"supply": 0, "load": 0}
        for feed, before in zip(self._power.feeds.values(), due_before, strict=True):
            lost[feed.output.kind] |= before & ~feed.due & slots
        dark = self._power.can_cut(lost["supply"])
        effects = [
            (dark, "its power is cut off"),
            (lost["supply"] & ~dark, "it is cut off where the rig can; a supply that it shares stays on"),
            (lost["load"] & ~lost["supply"], "its load is released; the rig cannot cut its power"),
        ]
        return [(bits, words) for bits, words in effects if bits]

    def _tell_sensors(self) -> None:
        if sensors := self._plant.unit_sensors:
            sensors.surviving = self._progress.judge.surviving
            gone = [self._cut.get(slot, ("",))[0] == "removed" for slot in self._slots]
            dark = self._power.can_cut(self._power.cut) | ~self._power.seated
            sensors.powered = ~(mask_of(dark, len(self._slots)) | gone)
