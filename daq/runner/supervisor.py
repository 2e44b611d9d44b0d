"""Whether a run may go on: its interlocks, its links and its supplies, taken together."""

from collections.abc import Mapping

from daq.control.interlocks import Interlocks
from daq.control.regimes import Halt
from daq.control.stepper import Stepper
from daq.profile.safety import LinkPolicy
from daq.records import Conditions, Event
from daq.result import Ending
from daq.runner.bench.connection import Bench
from daq.runner.bench.plant import Plant
from daq.runner.scan_schedule import ScanSchedule
from daq.runner.slot_keeper import SlotKeeper
from daq.words import span


class Supervisor:
    def __init__(
        self,
        bench: Bench,
        control: str,
        stepper: Stepper,
        plant: Plant,
        scans: ScanSchedule,
        slots: SlotKeeper,
    ) -> None:
        policy = bench.rig.spec.links
        self._clock, self._stepper, self._plant, self._scans = bench.clock, stepper, plant, scans
        self._slots = slots
        self._interlocks = Interlocks(bench.rig, control)
        self._while_open = Interlocks(bench.rig, control, is_open=True)
        self._links = LinkWatch(policy)
        self._meters = LinkWatch(policy, stops_run=policy.meters == "hold")
        self._supply = LinkWatch(policy, "voltage")
        self._hands = HandWatch(policy)
        self._checked: tuple[float, bool] | None = None
        # As of the last check.
        self.holds: list[str] = []
        self.cuts_power = False
        self.halt: Halt = None
        self.ending: Ending | None = None

    @property
    def _is_open(self) -> bool:
        visit = self._stepper.place.visit
        return visit is not None and visit.is_open

    def _conclude(self) -> None:
        if self._is_open:  # people have the rig, and the check before it goes on finds what they left
            self.holds, self.cuts_power, self.halt = [], False, None
            if self._while_open.abort:
                self.ending = Ending("interlock", f"interlock: {self._while_open.abort}")
            return
        cutting = [*self._hands.holds, *self._interlocks.holds, *self._links.holds]
        self.holds, self.cuts_power = [*cutting, *self._meters.holds, *self._supply.holds], bool(cutting)
        self.halt = "cut" if cutting or self._supply.holds else "meter" if self._meters.holds else None
        fault = self._plant.abort or self._slots.abort or self._hands.abort or self._links.abort
        if self._interlocks.abort:
            self.ending = Ending("interlock", f"interlock: {self._interlocks.abort}")
        elif fault := fault or self._meters.abort or self._supply.abort:
            self.ending = Ending("fault", fault)

    def check_interlocks(self, elapsed_s: float, seen: Conditions, *, fresh: bool) -> list[Event]:
        """On any new reading, however late, and before a step brings power to a product that may be wet."""
        wants_power = bool(self._stepper.powered)
        before, self._checked = self._checked, (self._plant.newest_reading_at, wants_power)
        if not fresh and self._checked == before:
            return []
        situation = self._plant.situation(following=self._stepper.is_following, wants_power=wants_power)
        events = (self._while_open if self._is_open else self._interlocks).check(elapsed_s, seen, situation)
        self._conclude()
        return events

    def check_instruments(self) -> list[Event]:
        now, plant, stepper = self._clock.now(), self._plant, self._stepper
        if self._is_open:
            self._conclude()
            return plant.review()
        sagging = plant.sagging(stepper.tolerance, stepper.powered, self._slots.explains)
        events = [
            *plant.review(),
            *self._hands.check(now, {} if plant.abort else plant.disturbances),
            *self._links.check(now, plant.troubles()),
            *self._meters.check(now, {} if stepper.place.phase == "away" else self._scans.troubles()),
            *self._supply.check(now, sagging),
        ]
        self._conclude()
        return events


Troubles = Mapping[str, tuple[float, str]]  # name: since when on the clock, and why


class LinkWatch:
    """One for the instruments that take setpoints, and one for the meters."""

    def __init__(self, policy: LinkPolicy, kind: str = "link", *, stops_run: bool = True) -> None:
        self._policy, self._kind, self._stops_run = policy, kind, stops_run
        self._reported: dict[str, float] = {}
        self._alarmed: set[str] = set()
        self.holds: list[str] = []
        self.abort: str | None = None

    def check(self, now: float, troubles: Troubles) -> list[Event]:
        events: list[Event] = []
        self.holds = []
        if not (troubles or self._reported):
            return events
        for name in [name for name in self._reported if name not in troubles]:
            away = span(now - self._reported.pop(name))
            self._alarmed.discard(name)
            events.append(
                Event(f"{self._kind}-restored", f"{name} is back after {away}", data={"instrument": name})
            )
        for name, (since, why) in troubles.items():
            about = {"instrument": name}
            if name not in self._reported:
                self._reported[name] = since
                events.append(Event(f"{self._kind}-fault", f"{name}: {why}; trying again", "warning", about))
            if now - since < self._policy.hold_after:
                continue
            if name not in self._alarmed:
                self._alarmed.add(name)
                then = "holding" if self._stops_run else "going on without it"
                events.append(Event(f"{self._kind}-lost", f"{name}: {why}; {then}", "alarm", about))
            if self._stops_run:
                self.holds.append(f"{name}: {why}")
                if now - since >= self._policy.abort_after:
                    self.abort = f"{name} has not worked for {span(now - since)}: {why}"
        return events


class HandWatch:
    """Instruments that a person or a protection has changed. They stay so until somebody says to go on."""

    def __init__(self, policy: LinkPolicy) -> None:
        self._patience_s = policy.abort_after
        self._since: dict[str, float] = {}
        self.holds: list[str] = []
        self.abort: str | None = None

    def check(self, now: float, disturbances: Mapping[str, str]) -> list[Event]:
        events = []
        self._since = {name: since for name, since in self._since.items() if name in disturbances}
        self.holds = [f"{name}: {what}" for name, what in disturbances.items()]
        for name, hold in zip(disturbances, self.holds, strict=True):
            if name not in self._since:
                self._since[name] = now
                message = f"{hold}. Power stays off until somebody says to go on: stressrig continue"
                events.append(Event("disturbed", message, "alarm", {"instrument": name}))
            if now - self._since[name] >= self._patience_s:
                self.abort = f"{hold}, and nobody said to go on in {span(self._patience_s)}"
        return events
