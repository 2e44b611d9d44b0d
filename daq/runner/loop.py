"""The control loop of one run. It awaits no instrument, disk or network: it asks, and is woken."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy.ma  # noqa: F401  numpy would load it from the disk in mid-run

from daq.control.demand import SLACK_S, Demand
from daq.control.product_loop import ProductLoop
from daq.control.regimes import Regimes
from daq.control.run_states import RunStates, State, Trigger
from daq.control.stepper import Stepper
from daq.control.travel import StepTimeout
from daq.control.visit import Room
from daq.profile.profile import Profile
from daq.records import Conditions, Event, Json
from daq.result import Ending
from daq.runner.bench.connection import Bench
from daq.runner.bench.plant import Plant
from daq.runner.bench.power import Power
from daq.runner.bench.powered_scan import Moment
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
from daq.runner.visits import Checked, Visits
from daq.store import RunWriter
from daq.words import span

log = logging.getLogger(__name__)

# Waking later than this means that the PC slept, on systems whose monotonic clock runs on through sleep.
_OVERSLEPT_S = 30.0
_BY_HAND_S = 1500.0  # paces the live figures of a run whose length nobody knows
_NOTHING_SEEN = Conditions()


class ControlLoop:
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
        self.seen = _NOTHING_SEEN
        self.due_by = math.inf  # on the clock; a loop that is far past it has hung
        self.lateness_s: deque[float] = deque(maxlen=10_000)
        self.missed_ticks = 0
        self._loop = None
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

    def _notice_sleep(self) -> None:
        late_s = self.clock.now() - self.due_by
        late_s = late_s if late_s > _OVERSLEPT_S else 0.0
        before, self._slept_s = self._slept_s, self.clock.slept()
        if (gap_s := late_s + self._slept_s - before) < 1.0:
            return
        self.journal.leave_out(late_s)
        self.plant.forget_readings()
        self._next_tick_s, self.seen = self.journal.elapsed(), _NOTHING_SEEN
        self.states.fire(Trigger.SLEEP)
        self._note_outage(gap_s, "the PC woke")
        if gap_s > (allowed := self.profile.spec.max_outage) and not self.is_open:
            self.stop(Ending("outage", f"the PC slept for {span(gap_s)}, and max_outage is {span(allowed)}"))

    async def control(self) -> None:
        """Returns with `ending` set, whatever happens. Making the rig safe is the caller's next act."""
        try:
            while self.ending is None:
                self._notice_sleep()
                deadline = math.inf if self.ending else self._turn()
                if self.ending or self.clock.is_worth_a_commit(self.journal.pending):
                    self.commit()
                if self.ending is None:
                    self.due_by = min(
                        self.journal.on_clock(min(deadline, self._next_tick_s)), self.plant.deadline
                    )
                    await self.clock.sleep_until(self.due_by, self._bell)
                if self.clock.can_stand_still:
                    await self.writer.room()
            if self.seen is not _NOTHING_SEEN:
                self._pace.conditions(self.seen, self.plant.felt(), force=True)
        except StepTimeout as timeout:
            self.stop(Ending("timeout", str(timeout)))
        except asyncio.CancelledError:
            self.stop(Ending("shutdown", "the program was cancelled"))
            raise
        except Exception as error:
            log.exception("the control loop failed")
            self.stop(Ending("fault", f"internal error: {error!r}"))
        finally:
            self.due_by = math.inf
            self.plant.stop()
            self.scans.cancel()
            self._visits.cancel()

    def _wake(self) -> None:
        self.clock.ring(self._bell)

    def _turn(self) -> float:
        """Do what is due, and return the elapsed time at which more will be."""
        now = self.journal.elapsed()
        for scan, events in self.scans.collect():
            self.progress.add_scan(scan, events)
        if checked := self._visits.take_check():
            self._end_check(checked)
        fresh = self.plant.close_round()
        if not fresh and (self._tick(now) or self.plant.poll_power_if_switched()):
            # On the virtual clock the readings are in by then; in real time an edge does not wait for them.
            return max(self._next_change(self.stepper.place.elapsed_s), now)
        if State.BLIND in self.states:
            if not fresh:
                return math.inf
            self.states.fire(Trigger.READ)
        self._observe(now, fresh)
        if self.ending is None and not (self.plant.has_looked or self.holds or self.is_open):
            return math.inf  # nothing is switched on before the interlocks can see
        if self.ending is None:
            self._decide(now, fresh)
        if self.ending:
            return now
        stepper, is_away = self.stepper, self.stepper.place.phase == "away"
        moment = Moment(
            self.seen,
            stepper.held("power") if stepper.powered else False,
            stepper.held("judge") and not is_away,
            stepper.tolerance,
        )
        if (quiet := self.plant.is_quiet()) and not self.is_open:
            self.scans.start_due(moment)
        self._pace.estimates(stepper.time_left)
        news = (
            self._in_the_way(),
            self.holds,
            stepper.place.do_index,
            stepper.phase,
            self.waits.prompt,
            self.plant.power.cut,
            self.tally.amended,
        )
        self._pace.status(news, self.status)
        scan_s = math.inf if self.is_open else self.scans.deadline(moment)
        return min(
            self._next_change(now), self._visits.deadline(), scan_s if quiet else max(scan_s, now + 0.05)
        )

    def _end_check(self, checked: Checked) -> None:
        if self._visits.passes(checked):
            self.plant.release()
            self._reassemble()
            self.heed(checked.findings)
            self.stepper.come_back()

    def _next_change(self, after_s: float) -> float:
        power_s = self._power_due - self.journal.on_clock(0.0)
        return min(self.stepper.next_deadline(after_s, State.RUNNING in self.states), power_s)

    def _tick(self, now: float) -> bool:
        if (late_s := now - self._next_tick_s) < -SLACK_S:
            return False
        tick_s = self.bench.rig.spec.tick
        missed = int(max(late_s, 0.0) // tick_s)
        self.lateness_s.append(late_s)
        self.missed_ticks += missed
        self._next_tick_s += (missed + 1) * tick_s
        # On a ramp the product's lag is no steady offset, and learning it would overshoot at the end.
        if self._loop and self.stepper.phase != "ramp" and self.stepper.place.phase != "away":
            self._loop.observe(tick_s, self.seen)
        self.plant.poll()
        return True

    def _look(self, demand: Demand) -> None:
        position, self._looked_in = self.stepper.position(), self.stepper.place.do_index
        self.seen = self.plant.seen(demand, position["step"], position["cycle"])

    def _observe(self, now: float, fresh: bool) -> None:
        """Take in the readings, and hold or end the run where they call for it."""
        self._power_due = math.inf
        self.plant.power.observe()
        self._look(self._demand)
        self._visits.pass_time(self.tally)
        if self.bench.rig.is_watched:
            self.stepper.program_runs = self.plant.program_runs
        if not self.is_open:
            self._review_slots()
        self.journal.add(*self._supervisor.check_instruments())
        self._check_interlocks(now, fresh)
        if self.writer.failure:
            self.stop(Ending("fault", str(self.writer.failure)))

    def _review_slots(self) -> None:
        was_interrupted = self.slots.interrupted_at is not None
        if self.slots.review(self.seen, self.stepper.tolerance):
            self._look(self._demand)
        if (since_s := self.slots.interrupted_at) is not None and not was_interrupted:
            self._pace.interruption(self.seen, self.plant.felt())
            self.stop_clocks(since_s)
        elif was_interrupted and since_s is None:
            self._pace.gap(self.seen.step, self.seen.cycle)

    def _check_interlocks(self, now: float, fresh: bool) -> None:
        self.journal.add(*self._supervisor.check_interlocks(now, self.seen, fresh=fresh))
        if ending := self._supervisor.ending:
            self.stop(ending)

    def _end_early(self, why: str) -> None:
        """Not where units may yet be added, nor under somebody who gives the steps by hand."""
        if self.stepper.place.phase != "away" and not self.profile.spec.by_hand:
            self.tally.skipped.append(why)
            self.journal.add(Event("no-units", f"{why}, so it ends in {self.stepper.title()}", "warning"))
            self.stop(Ending("completion", why))

    def _decide(self, now: float, fresh: bool) -> None:
        self._step(now)
        self._stepped()
        if self.stepper.done:
            self.stop(Ending("completion", "the profile ran to its end"))
        elif self.slots.is_spent:
            self._end_early("no unit is left on test")
        self._check_interlocks(now, fresh=False)
        if self.ending:
            return
        demand = self.stepper.demand(now, self._next_tick_s - self.bench.rig.spec.tick)
        idle = self.plant.power.idle(demand) if self.progress.units else 0
        halt = self._supervisor.halt or (None if self.tally.paused_by is None else "pause")
        if self.slots.interrupted_at is not None:
            halt, demand = "cut", demand.uncycled()
        if self._supervisor.cuts_power:  # perhaps only now that the step asks for power
            self.states.fire(Trigger.CUT)
            demand = demand.unpowered()
        elif State.RUNNING not in self.states and State.SEARCHING not in self.states:
            demand = replace(demand, vibration=0.0)
        self.progress.follow(self._regimes.now(halt, demand.power, idle), now, self.seen)
        self._apply(demand, fresh)

    def _step(self, now: float) -> None:
        stepper, states = self.stepper, self.states
        was_running, in_the_way = State.RUNNING in states, self._in_the_way()
        if (
            State.CUT in states
            and in_the_way is not Trigger.CUT
            and stepper.is_humid
            and not self.waits.prompt
        ):
            self._recover()  # the product may have cooled meanwhile
        visit = stepper.place.visit
        if (
            visit
            and visit.stage == "due"
            and not visit.is_planned
            and in_the_way in (Trigger.HOLD, Trigger.CUT)
        ):
            self.waits.cancel()
            stepper.leave()  # with no last scan, as what holds the run up may be why it is opened
        states.fire(in_the_way)
        if not (was_running and State.RUNNING in states):
            stepper.idle(now)
            self.waits.interrupt()
        while State.RUNNING in states:
            self.journal.add(*stepper.advance(now, self.seen))
            if not self.waits.serve(self.seen):
                break
        if self._visits.review(self.tally, self.plant.power):
            self._pace.gap(self.seen.step, self.seen.cycle)
        is_waiting = self.tally.paused_by is not None or self.waits.prompt is not None
        self.clock.waits_for_operator = is_waiting or stepper.phase in ("open", "waiting")
        self.bench.hands.set_door(stepper.phase == "open")

    def _apply(self, demand: Demand, fresh: bool) -> None:
        before, self._demand = self._demand, demand
        self.tally.power_cycles += demand.power and not before.power
        self.tally.load_cycles += demand.load > before.load
        # The row before an edge closes the stretch that the edge ends.
        edge = demand.rails != before.rails or demand.vibration != before.vibration
        if demand != before or self.stepper.place.do_index != self._looked_in:
            self._look(demand)
        is_gap = self.is_open or (self.slots.interrupted_at is not None and State.CUT not in self.states)
        if (fresh or edge) and not is_gap:
            self._pace.conditions(self.seen, self.plant.felt(), force=edge)
        if self._loop and demand.temperature is not None:
            demand = replace(demand, temperature=self._loop.air_setpoint(demand.temperature, self.seen))
        self._power_due = self.plant.offer(demand, self.stepper.tolerance)
