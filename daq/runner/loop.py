"""The control loop of one run. It awaits no instrument, disk or network: it asks, and is woken."""

import asyncio
import logging
import math
from dataclasses import replace

import numpy.ma  # noqa: F401  numpy would load it from the disk in mid-run

from daq.control.demand import SLACK_S, Demand
from daq.control.run_states import State, Trigger
from daq.control.travel import StepTimeout
from daq.records import Event
from daq.result import Ending
from daq.runner.bench.powered_scan import Moment
from daq.runner.run_parts import NOTHING_SEEN, RunParts
from daq.runner.visits import Checked
from daq.words import span

log = logging.getLogger(__name__)

# Waking later than this means that the PC slept, on systems whose monotonic clock runs on through sleep.
_OVERSLEPT_S = 30.0


class ControlLoop(RunParts):
    def _notice_sleep(self) -> None:
        late_s = self.clock.now() - self.due_by
        late_s = late_s if late_s > _OVERSLEPT_S else 0.0
        before, self._slept_s = self._slept_s, self.clock.slept()
        if (gap_s := late_s + self._slept_s - before) < 1.0:
            return
        self.journal.leave_out(late_s)
        self.plant.forget_readings()
        self._next_tick_s, self.seen = self.journal.elapsed(), NOTHING_SEEN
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
            if self.seen is not NOTHING_SEEN:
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
        if stepper.phase == "dwell":
            self.scans.follow_dwell(stepper.place.do_index, self.seen)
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
            self.stepper.place.see_program(*self.plant.program)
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
