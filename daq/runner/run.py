"""The control loop of one run. It awaits no instrument, disk or network: it asks, and is woken."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import asdict, replace

import numpy.ma  # noqa: F401  numpy would load it from the disk in mid-run

from daq.control.demand import SLACK_S, Demand
from daq.control.product_loop import ProductLoop
from daq.control.regimes import Regimes
from daq.control.run_states import RunStates, State, Trigger
from daq.control.stepper import Stepper, StepTimeout
from daq.errors import InputError
from daq.profile.profile import Profile
from daq.records import Conditions, Event, Json, Record
from daq.result import Ending
from daq.runner.bench.connection import Bench
from daq.runner.bench.plant import Plant
from daq.runner.bench.power import Power
from daq.runner.bench.powered_scan import Moment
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
from daq.store import RunWriter
from daq.words import span

log = logging.getLogger(__name__)

# Waking later than this means that the PC slept, on systems whose monotonic clock runs on through sleep.
_OVERSLEPT_S = 30.0
_NOTHING_SEEN = Conditions()


class Run:
    """Its methods are for the event loop's thread."""

    def __init__(
        self, profile: Profile, bench: Bench, writer: RunWriter, history: Earlier | None = None
    ) -> None:
        rig, spec = bench.rig, profile.spec
        self.profile, self.bench, self.writer, self.clock = profile, bench, writer, bench.clock
        self.journal = journal = Journal(writer, bench.clock)
        self.progress = RunProgress(profile, rig, writer.header.units, history or Earlier(), journal)
        self.stepper = Stepper(
            profile, self.progress, rig.spec.limits.rate, rig.rack.plain_supply or "supply"
        )
        self._pace = RecordPace(
            self.progress,
            journal,
            spec.record_every,
            self.stepper.schedule.duration_s,
            rig.spec.sensors.unit_group,
        )
        cascade = spec.control == "product" and rig.spec.product_control.by == "controller"
        power = Power(bench, profile, list(writer.header.units))
        self.plant = Plant(bench, power, cascade, self._wake)
        self.slots = SlotKeeper(profile, self.plant, self.progress, journal)
        self.scans = ScanSchedule(bench, profile, power, journal, self._wake)
        self.waits = StepWaits(bench, self.stepper, self.scans, self.progress, journal, power, self._wake)
        self._saved = Checkpoint(self.stepper, self.progress.exposure, self.scans.meters, self.slots)
        self.states = RunStates()
        self.ending: Ending | None = None  # why, once it is ENDING
        self.seen = _NOTHING_SEEN
        self.due_by = math.inf  # on the clock; a loop that is far past it has hung
        self.lateness_s: deque[float] = deque(maxlen=10_000)
        self.missed_ticks = 0
        self._loop = None
        if spec.control == "product" and not cascade and rig.spec.limits.temperature:
            self._loop = ProductLoop(rig.spec.product_control, rig.spec.limits.temperature, rig.spec.tick)
        self._supervisor = Supervisor(bench, spec.control, self.stepper, self.plant, self.scans, self.slots)
        self._regimes = Regimes(profile, self.stepper, bool(power.supplies))
        self._bell = Bell()
        self._demand, self._looked_in = Demand(), -1
        self._next_tick_s = journal.elapsed()
        self._slept_s = self.clock.slept()
        self._power_due = math.inf  # on the clock: the next rail or slot of a sequence

    # What people can do to it

    def stop(self, ending: Ending) -> None:
        """The first reason stands."""
        self.ending = self.ending or ending
        self.states.fire(Trigger.STOP)
        self.waits.cancel()
        self._wake()

    def abort(self, who: str) -> None:
        self._acted("abort", who, "aborted the run")
        self.stop(Ending("operator", f"aborted by {who}"))

    def pause(self, who: str) -> None:
        if self.paused_by is not None:
            raise InputError("the run is already paused")
        self._acted("pause", who, "paused the run")
        self.tally.paused_by = who

    def carry_on(self, who: str) -> None:
        if self.paused_by is None:
            raise InputError(
                "the run is not paused" + ("; a hold ends when its cause does" if self.holds else "")
            )
        self._acted("continue", who, "continued the run")
        self.tally.paused_by = None
        self.plant.release()

    def skip(self, who: str) -> None:
        if not self.stepper.can_skip:
            raise InputError("no step is under way, so there is none to skip")
        self._acted("skip", who, f"skipped {self.stepper.title()}")
        self.tally.skipped.append(f"{who} skipped {self.stepper.title()}")
        self.waits.cancel()
        self.stepper.skip()
        self.states.fire(Trigger.JUMP)

    def answer(self, who: str, failed: Collection[str] = ()) -> None:
        self._require_live()
        self.waits.answer(who, failed, self.seen)
        self.states.fire(Trigger.JUMP)
        self._wake()

    def note(self, who: str, text: str, kind: str = "note") -> None:
        """Also for acknowledging alarms, with that `kind`."""
        self._require_live()
        self.report(Event(kind, f"{who}: {text}", data={"who": who, "text": text}))

    def report(self, event: Event) -> None:
        self.journal.add(event)
        self._wake()

    def _acted(self, kind: str, who: str, what: str) -> None:
        self._require_live()
        self.report(Event(kind, f"{who} {what}", data={"who": who}))

    def _require_live(self) -> None:
        if self.ending:
            raise InputError(f"the run is ending: {self.ending.reason}")

    @property
    def paused_by(self) -> str | None:
        """Whatever makes the run wait for somebody's word to go on."""
        if self.tally.paused_by is None and self.plant.disturbances:
            return f"a change at the {' and the '.join(self.plant.disturbances)}"
        return self.tally.paused_by

    @property
    def tally(self) -> Tally:
        return self._saved.tally

    @property
    def holds(self) -> list[str]:
        return [*self._supervisor.holds, *self.slots.holds]

    def _in_the_way(self) -> Trigger:
        if self._supervisor.holds:
            return Trigger.CUT if self._supervisor.cuts_power else Trigger.HOLD
        if self.tally.paused_by is not None:
            return Trigger.PAUSE
        return Trigger.GO if self.slots.interrupted_at is None else Trigger.SEARCH

    def status(self) -> Json:
        """The `run` topic."""
        header, (left_s, stop), holds = self.writer.header, self.stepper.time_left(), self.holds
        failed = self.progress.failures()
        return {
            "state": self.states.shown(self._in_the_way()),
            "profile": self.profile.name,
            "simulated": header.simulated,
            **self.stepper.position(),
            "steps": self.stepper.schedule.steps,
            "phase": self.stepper.phase,
            "time_left_s": left_s,
            "units": {
                "total": len(header.units),
                "pass": 0,
                "fail": failed,
                "incomplete": len(header.units) - failed,
            },
            "holds": holds,
            "slots_off": self.slots.slots_off,
            "prompt": self.waits.prompt,
            "stop": stop and asdict(stop),
            "power_cycles": self.tally.power_cycles,
            "load_cycles": self.tally.load_cycles,
            "outcome": None,
        }

    # Saving and resuming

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

    def resume(self, state: Json, later_scans: Iterable[Record], outage_s: float) -> None:
        if "run" in state:
            self._saved.restore(state["run"])
            self.plant.remember(self._saved.disturbed)
            if self._loop:
                self._loop.offset = self._saved.air_offset
        self.progress.restore(state, later_scans)
        self.slots.resume()
        self._note_outage(outage_s, "resumed")

    def _note_outage(self, seconds: float, how: str) -> None:
        position = self.stepper.position()
        self.tally.outages += 1
        self.tally.outage_s += seconds
        self._pace.gap(position["step"], position["cycle"])
        message = f"{how} at {self.stepper.title()}, after a gap of {span(seconds)} that earns no credit"
        self.journal.add(Event("gap", message, "warning", {"gap_s": seconds, **position}))
        self._recover()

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
        if gap_s > (allowed := self.profile.spec.max_outage):
            self.stop(Ending("outage", f"the PC slept for {span(gap_s)}, and max_outage is {span(allowed)}"))

    # The loop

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

    def _wake(self) -> None:
        self.clock.ring(self._bell)

    def _turn(self) -> float:
        """Do what is due, and return the elapsed time at which more will be."""
        now = self.journal.elapsed()
        for scan, events in self.scans.collect():
            self.progress.add_scan(scan, events)
        fresh = self.plant.close_round()
        if not fresh and (self._tick(now) or self.plant.poll_power_if_switched()):
            # On the virtual clock the readings are in by then; in real time an edge does not wait for them.
            return max(self._next_change(self.stepper.place.elapsed_s), now)
        if State.BLIND in self.states:
            if not fresh:
                return math.inf
            self.states.fire(Trigger.READ)
        self._observe(now, fresh)
        if self.ending is None and not (self.plant.has_looked or self.holds):
            return math.inf  # nothing is switched on before the interlocks can see
        if self.ending is None:
            self._decide(now, fresh)
        if self.ending:
            return now
        moment = Moment(
            self.seen, self.stepper.held("power"), self.stepper.held("judge"), self.stepper.tolerance
        )
        if quiet := self.plant.is_quiet():
            self.scans.start_due(moment)
        self._pace.estimates()
        stepper = self.stepper
        news = (
            self._in_the_way(),
            self.holds,
            stepper.place.do_index,
            stepper.phase,
            self.waits.prompt,
            self.plant.power.cut,
        )
        self._pace.status(news, self.status)
        scan_s = self.scans.deadline(moment)
        return min(self._next_change(now), scan_s if quiet else max(scan_s, now + 0.05))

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
        if self._loop and self.stepper.phase != "ramp":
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

    def _decide(self, now: float, fresh: bool) -> None:
        self._step(now)
        if self.stepper.done:
            self.stop(Ending("completion", "the profile ran to its end"))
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
        states.fire(in_the_way)
        if not (was_running and State.RUNNING in states):
            stepper.idle(now)
            self.waits.interrupt()
        while State.RUNNING in states:
            self.journal.add(*stepper.advance(now, self.seen))
            if not self.waits.serve(self.seen):
                break
        self.clock.waits_for_operator = self.tally.paused_by is not None or self.waits.prompt is not None

    def _apply(self, demand: Demand, fresh: bool) -> None:
        before, self._demand = self._demand, demand
        self.tally.power_cycles += demand.power and not before.power
        self.tally.load_cycles += demand.load > before.load
        # The row before an edge closes the stretch that the edge ends.
        edge = demand.rails != before.rails or demand.vibration != before.vibration
        if demand != before or self.stepper.place.do_index != self._looked_in:
            self._look(demand)
        if (fresh or edge) and (self.slots.interrupted_at is None or State.CUT in self.states):
            self._pace.conditions(self.seen, self.plant.felt(), force=edge)
        if self._loop and demand.temperature is not None:
            demand = replace(demand, temperature=self._loop.air_setpoint(demand.temperature, self.seen))
        self._power_due = self.plant.offer(demand, self.stepper.tolerance)
