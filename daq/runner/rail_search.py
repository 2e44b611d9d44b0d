"""Carries out a search on a shared rail. Each probe is: rail off, relays, rail on, and a look."""

from daq.control.demand import SLACK_S
from daq.control.fault_search import Finding, search
from daq.profile.steps import Tolerance
from daq.runner.bench.feed import Feed
from daq.runner.bench.power import Power, Probe
from daq.runner.bench.power_workers import SUPPLY_RISE_S
from drivers.roles import PowerReading

_DRAIN_S = 0.25  # before the relays move


def evidence(reading: PowerReading, level: float) -> str:
    if reading.fault:
        return reading.fault
    drawn = "" if reading.current is None else f" at {reading.current:.3g} A"
    return f"{reading.voltage:.3g} V{drawn}, in place of {level:g} V"


def is_pulled_down(feed: Feed, reading: PowerReading, power: Power, tolerance: Tolerance) -> bool:
    return (
        reading.on and reading.voltage is not None and abs(reading.voltage) < power.band(feed, tolerance).low
    )


class RailSearch:
    def __init__(self, power: Power, feed: Feed, cause: str) -> None:
        self.feed, self.cause, self._power = feed, cause, power
        self._probes = search(feed.due & feed.cuttable, tripped=bool(feed.worker.tripped))
        self._slots = next(self._probes)
        self._finding: Finding | None = None
        self.count = 0
        self.seen_with: dict[int, PowerReading] = {}  # by the slots of each probe that failed
        power.probe = Probe(feed, None)

    def advance(self, tolerance: Tolerance) -> Finding | None:
        feed, power, worker = self.feed, self._power, self.feed.worker
        assert power.probe is not None
        if power.probe.slots is None:
            if worker.asked == 0 and not worker.maybe_on and worker.tripped:
                worker.clear_trip()
            elif (since := worker.off_since) is not None and not worker.tripped:
                if worker.read_at < since + _DRAIN_S - SLACK_S:
                    power.look_soon(feed, since + _DRAIN_S)
                    return None
                if self._finding:
                    return self._finding
                power.probe, self.count = Probe(feed, self._slots | feed.due & ~feed.cuttable), self.count + 1
            return None
        if worker.tripped:
            self.seen_with[self._slots] = worker.tripped[0]
        elif not feed.target or (since := feed.steady_since) is None:
            return None
        elif (settled := worker.settled) is None or settled.asked_at < since + SUPPLY_RISE_S - SLACK_S:
            power.look_soon(feed, since + SUPPLY_RISE_S)
            return None
        elif is_pulled_down(feed, settled.channels[0], power, tolerance):
            self.seen_with[self._slots] = settled.channels[0]
        elif feed.off_band(settled, power.band(feed, tolerance)):
            return Finding(rig_fault="it is not at its voltage, and no short can explain how")
        else:
            return self._go_on(held=True)
        return self._go_on(held=False)

    def _go_on(self, *, held: bool) -> Finding | None:
        self._power.probe = Probe(self.feed, None)
        try:
            self._slots = self._probes.send(held)
        except StopIteration as end:
            self._finding = end.value
            # The last try with a culprit leaves the rail down, so it is switched off and cleared first.
            return None if end.value.culprits else self._finding
        return None
