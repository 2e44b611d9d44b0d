"""What one run is made of, how that is put together, and how it is saved."""

import math
from collections import deque
from collections.abc import Sequence

from daq.control.demand import Demand
from daq.control.product_loop import ProductLoop
from daq.control.regimes import Regimes
from daq.control.run_states import RunStates, Trigger
from daq.control.stepper import Stepper
from daq.control.visit import Room
from daq.profile.profile import Profile
from daq.records import Conditions, Event, Json
from daq.result import Ending
from daq.runner.bench.connection import Bench
from daq.runner.bench.plant import Plant
from daq.runner.bench.power import Power
from daq.runner.bench.preflight import Finding
from daq.runner.checkpoint import Checkpoint, Tally
from daq.runner.clock import Bell
from daq.runner.earlier_runs import Earlier
from daq.runner.journal import Journal
from daq.runner.progress import RunProgress
from daq.runner.record_pace import RecordPace
from daq.runner.scan_schedule import ScanSchedule
from daq.runner.slot_keeper import SlotKeeper
from daq.runner.step_waits import StepWaits
from daq.runner.supervisor import Supervisor
from daq.runner.visits import Visits
from daq.store import RunWriter
from daq.words import span

_BY_HAND_S = 1500.0  # paces the live figures of a run whose length nobody knows
NOTHING_SEEN = Conditions()


class RunParts:
    """Its methods are for the event loop's thread."""

    def __init__(
        self, profile: Profile, bench: Bench, writer: RunWriter, history: Earlier | None = None
    ) -> None:
        rig, spec = bench.rig, profile.spec
        self.profile, self.bench, self.writer, self.clock = profile, bench, writer, bench.clock
        self.journal = journal = Journal(writer, bench.clock)
        self.progress = RunProgress(profile, rig, writer.header.units, history or Earlier(), journal)
        safe_outputs = {name: rig.spec.safe.outputs.get(name, False) for name in rig.chamber.outputs}
        room = Room(rig.safe_temperature, safe_outputs, rig.senses_product, rig.is_watched, rig.spec.tick)
        plain = rig.rack.plain_supply
        self.stepper = Stepper(profile, self.progress, rig.spec.limits.rate, plain or "supply", room)
        duration_s, sensors = self.stepper.schedule.duration_s, rig.spec.sensors.unit_group
        duration_s = _BY_HAND_S if spec.by_hand else duration_s
        self._pace = RecordPace(self.progress, journal, spec.record_every, duration_s, sensors)
        self._cascade = spec.control == "product" and rig.spec.product_control.by == "controller"
        self._air_range: tuple[float, float] | None = None  # the controller's own
        self._findings: Sequence[Finding] = ()
        self._assemble()
        self._saved = Checkpoint(self.stepper, self.progress.exposure, self.scans.meters, self.slots)
        self._visits = Visits(self.stepper, self.progress, journal, self.clock, rig.is_watched)
        self.states = RunStates()
        self.ending: Ending | None = None  # why, once it is ENDING
        self.seen = NOTHING_SEEN
        self.due_by = math.inf  # on the clock; a loop that is far past it has hung
        self.lateness_s: deque[float] = deque(maxlen=10_000)
        self.missed_ticks = 0
        self._loop: ProductLoop | None = None
        if spec.control == "product" and not self._cascade and rig.spec.limits.temperature:
            self._loop = ProductLoop(rig.spec.product_control, rig.spec.limits.temperature, rig.spec.tick)
        self._regimes = Regimes(profile, self.stepper, bool(rig.rack.supplies))
        self._bell = Bell()
        self._demand, self._looked_in = Demand(), -1
        self._next_tick_s = journal.elapsed()
        self._slept_s = self.clock.slept()
        self._power_due = math.inf  # on the clock: the next rail or slot of a sequence

    def _assemble(self) -> None:
        """All that is at work on the bench."""
        profile, bench, progress, journal = self.profile, self.bench, self.progress, self.journal
        wake = self._wake
        power = Power(bench, profile, [seat.slot for seat in progress.seats])
        self.plant = Plant(bench, power, self._cascade, wake)
        self.plant.keep_within(self._air_range)
        self.slots = SlotKeeper(profile, self.plant, progress, journal)
        self.scans = ScanSchedule(bench, profile, power, journal, wake)
        self.waits = StepWaits(bench, self.stepper, self.scans, progress, journal, power, wake, self._scanned)
        self._supervisor = Supervisor(
            bench, profile.spec.control, self.stepper, self.plant, self.scans, self.slots
        )

    def _reassemble(self) -> None:
        """With all power off, after people were at the bench: nothing known of it is believed."""
        saved, disturbances = self._saved, self.plant.disturbances
        self._halt_work()
        self._assemble()
        self.plant.remember(disturbances)
        self.slots.restore(saved.slots.state())
        for name, meters in self.scans.meters.items():
            meters.restore(saved.meters[name].state())
        saved.slots, saved.meters = self.slots, self.scans.meters
        self.slots.resume()
        self._next_tick_s, self._demand = self.journal.elapsed(), Demand()
        self.states.fire(Trigger.SLEEP)

    def _halt_work(self) -> None:
        self.plant.stop()
        self.scans.cancel()
        self.waits.cancel()

    def status(self) -> Json:
        raise NotImplementedError

    def _scanned(self) -> None:
        """A scan that the stepper asked for is in, and it has not moved on yet."""

    def _stepped(self) -> None:
        """In each turn, once the stepper has moved."""

    def heed(self, findings: Sequence[Finding]) -> None:
        """What the instruments have just said of themselves."""
        self._findings = findings
        self._air_range = next(
            (one.ranges.get("temperature") for one in findings if one.name == "chamber"), None
        )
        self.plant.keep_within(self._air_range)

    def stop(self, ending: Ending) -> None:
        """The first reason stands."""
        self.ending = self.ending or ending
        self.states.fire(Trigger.STOP)
        self.waits.cancel()
        self._wake()

    @property
    def tally(self) -> Tally:
        return self._saved.tally

    @property
    def holds(self) -> list[str]:
        return [*self._supervisor.holds, *self.slots.holds]

    def _in_the_way(self) -> Trigger:
        if self.is_open:
            return Trigger.OPEN
        if self._supervisor.holds:
            return Trigger.CUT if self._supervisor.cuts_power else Trigger.HOLD
        if self.tally.paused_by is not None:
            return Trigger.PAUSE
        return Trigger.GO if self.slots.interrupted_at is None else Trigger.SEARCH

    @property
    def is_open(self) -> bool:
        visit = self.stepper.place.visit
        return visit is not None and visit.is_open

    def commit(self) -> None:
        """The place in the profile is stored with the records that led to it."""
        if self.journal.pending or self.ending:
            self.progress.save()
            saved, ending = self._saved, self.ending
            # A run that ended over it is resumed only by a person, which is their word to go on.
            saved.disturbed = {} if ending and ending.by != "shutdown" else self.plant.disturbances
            saved.ended = ending.reason if ending and ending.is_final else None
            saved.stopped = ending.reason if ending and ending.needs_a_person else None
            saved.air_offset = self._loop.offset if self._loop else 0.0
            self.journal.save("run", saved.state())
        self.journal.commit()

    def _note_outage(self, seconds: float, how: str) -> None:
        position = self.stepper.position()
        self.tally.outages += 1
        self.tally.outage_s += seconds
        self._pace.gap(position["step"], position["cycle"])
        message = f"{how} at {self.stepper.title()}, after a gap of {span(seconds)} that earns no credit"
        self.journal.add(Event("gap", message, "warning", {"gap_s": seconds, **position}))
        self._visits.cancel()
        self._visits.pass_time(self.tally, seconds)
        self._recover()
        self._visits.mark()

    def _recover(self) -> None:
        self.states.fire(Trigger.JUMP)
        self.stepper.idle(self.journal.elapsed())
        self.stepper.recover()
        self.waits.cancel()
        self.stop_clocks(self.journal.elapsed())

    def stop_clocks(self, at_s: float) -> None:
        """The units' own: the stress was taken away then."""
        self.progress.follow(self._regimes.now("cut"), max(at_s, self.progress.judge.regime_began_s))

    def _wake(self) -> None:
        self.clock.ring(self._bell)
