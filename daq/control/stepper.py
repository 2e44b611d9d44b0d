"""Walks a profile's program. It takes time and readings, and gives a demand and events.

Time that one phase does not use is carried into the next, so a late call makes no deadline drift.
A dwell counts an interval only when the readings at both of its ends are in band.
"""

import math
from collections import deque
from collections.abc import Callable, Collection
from typing import Any

from daq.control import bands, read_points
from daq.control.chamber_count import Sight
from daq.control.demand import SLACK_S, Demand, Pattern
from daq.control.in_force import InForce
from daq.control.loops import Loops
from daq.control.place import Place
from daq.control.stop_rules import Outlook, Progress
from daq.control.timeline import Schedule, legs, ramp_time
from daq.control.travel import Travel
from daq.control.visit import Room, Visit
from daq.profile.describe import describe
from daq.profile.held import AT_START
from daq.profile.profile import Profile
from daq.profile.program import SCAN, Ask, Do, PassEnd, ReadPoint
from daq.profile.steps import Step
from daq.profile.stress import eases
from daq.records import Conditions, Event, Json
from daq.saved import Saved, load
from daq.words import span


def saved_place(state: Json | None) -> Place:
    """From a stepper's state, for whoever has no stepper."""
    return load(Place, state.get("place", state)) if state else Place()


class Stepper(Saved):
    VERSION = 2
    place: Place = Place()

    def __init__(
        self,
        profile: Profile,
        progress: Progress,
        fastest: float | None = None,
        plain_supply: str = "supply",
        room: Room | None = None,
    ) -> None:
        self._progress, self._fastest, self._plain_supply = progress, fastest, plain_supply
        self._room = room or Room()
        self._events: list[Event] = []
        self.retarget(profile)

    def _restore(self, state: Json) -> None:
        super()._restore(state)
        self.place.see_program(None)
        self._take_step()

    def retarget(self, profile: Profile) -> None:
        """Also for an amended profile, in which the place means what it did."""
        self._profile, self._program = profile, profile.program
        self._humidifies = any(isinstance(step.humidity, float) for _, step in profile.steps())
        self._loops = Loops(self._program, self._progress)
        self.schedule = Schedule(profile, self._fastest)
        self._take_step()

    def _take_step(self) -> None:
        self._in_force = now = InForce(self._profile, self.place, self._plain_supply)
        self.current, self.tolerance, self.is_humid = now.do, now.tolerance, now.is_humid
        fastest = self._fastest or math.inf
        self._travel = Travel(self._profile.spec, self.place, now, self._room, fastest, self._humidifies)

    def _restore_older(self, state: Json, version: int) -> None:
        self._restore({"place": state})
        if self.current:  # release 1.0 did not say
            earlier = (leg.held for leg in legs(self._profile) if leg.index < self.place.do_index)
            before = deque(earlier, maxlen=1) or [AT_START]
            self.place.eases = eases(before[0], self.settings(), self.current.step)

    @property
    def asking(self) -> Ask | None:
        if self.place.phase != "asking":
            return None
        ask = SCAN if self.place.scans_then else self._program[self.place.index]
        return ask if isinstance(ask, Ask) else None

    @property
    def done(self) -> bool:
        return self.place.phase == "done"

    @property
    def phase(self) -> str:
        """In the operator's words."""
        place = self.place
        if ask := self.asking:
            return ask.kind
        if place.phase == "away" and place.visit:
            return place.visit.stage
        if place.phase == "approach":
            return place.approach.phase
        if place.phase == "dwell":
            return "dwell" if place.was_in_band else "settling"
        return "done" if self.done else "starting"

    def held(self, key: str) -> Any:
        return self._in_force.held[key]

    def settings(self) -> dict[str, Any]:
        return dict(self._in_force.held)

    @property
    def powered(self) -> Collection[str]:
        """The supplies that the step has on, or cycles."""
        return () if self.place.phase == "away" else self._in_force.powered

    @property
    def is_following(self) -> bool:
        """The air has had time to reach the setpoint that the run gave it."""
        place = self.place
        if place.approach.setpoint is None or place.phase in ("recover", "away"):
            return False
        return place.approach.stage == "dwell" or self.phase == "ramp"

    def demand(self, elapsed_s: float, tick_s: float = math.inf) -> Demand:
        """`tick_s` is the time of the last tick."""
        place = self.place
        if place.phase == "recover":
            return Demand(outputs=place.outputs)
        if place.phase == "away" and place.visit:
            return read_points.demand_when_away(place, place.visit, self._room)
        is_tested = (ask := self.asking) is not None and ask.kind in ("test", "inspect")
        return self._in_force.demand(place, elapsed_s, tick_s, is_tested=is_tested)

    def next_deadline(self, elapsed_s: float, running: bool) -> float:
        """The next instant at which the demand changes by itself."""
        place = self.place
        edges = () if place.phase == "away" else self._in_force.edges(place, elapsed_s)
        deadlines: list[float] = [math.inf, *edges]
        if running and place.phase == "approach" and place.approach.phase == "ramp" and not place.waited_s:
            deadlines.append(place.elapsed_s + place.approach.ramp_left_s)
        if running and place.phase == "dwell" and place.was_in_band and self.current:
            deadlines.append(place.elapsed_s + read_points.next_stop_s(self.current, place) - place.dwelt_s)
        return min([deadline for deadline in deadlines if deadline > elapsed_s + SLACK_S])

    def idle(self, elapsed_s: float) -> None:
        """Let time pass uncounted: a pause or a hold."""
        self.place.elapsed_s, self.place.was_in_band = elapsed_s, False

    def recover(self) -> None:
        """After an outage, ramp back from whatever is measured. The dwell keeps the time that it had."""
        place = self.place
        if place.phase == "away" and place.visit:
            place.visit.stage = "open" if place.visit.is_open else "unbias"
            place.approach.setpoint = place.approach.humidity = None
        elif self.current and not self.done:
            place.returning |= place.approach.stage == "dwell" or self.is_humid
            place.phase, place.was_in_band, place.scans_then = "recover", False, None

    def ask_later(self) -> None:
        """Put off what is being asked until the step's conditions are back."""
        if self.current:
            self.place.phase, self.place.scans_then = "dwell", None

    def answer(self) -> None:
        """The runner has done what `asking` asked."""
        place = self.place
        place.has_scanned = self.asking is SCAN
        if place.scans_then:
            place.phase, place.scans_then = place.scans_then, None
        else:
            self._go_to(place.index + 1)

    @property
    def can_skip(self) -> bool:
        return self.current is not None and self.place.phase in ("approach", "dwell", "asking")

    def skip(self) -> None:
        place = self.place
        if place.phase != "asking" or place.scans_then:
            self._end_dwell()
        else:
            self._go_to(place.index + 1)
        place.scans_then, place.has_scanned = None, True  # so that no scan holds up the next step

    def go_on_from(self, index: int) -> None:
        """By hand: whatever is under way is over."""
        place = self.place
        place.watches.clear()
        self._end_dwell()
        self._go_to(index)
        place.scans_then = place.before_back_off = None

    def advance(self, elapsed_s: float, seen: Conditions) -> list[Event]:
        """Raises StepTimeout."""
        place = self.place
        seconds, place.elapsed_s = max(elapsed_s - place.elapsed_s, 0.0), elapsed_s
        self._loops.pass_time(place, seconds)
        left: float | None = seconds
        while left is not None and (phase := self._timed_phase()):
            left = phase(left, seen)
        if place.visit and place.visit.stage == "returning" and (self.done or not place.returning):
            place.visit = None
        events, self._events, place.has_scanned = self._events, [], False
        return events

    # Each phase returns the time that it leaves for the next, or None when it is not over.

    def _timed_phase(self) -> Callable[[float, Conditions], float | None] | None:
        if self._is_leaving():
            return self._leave
        travel, phase = self._travel, self.place.phase
        ways = {"recover": travel.recover, "approach": travel.approach, "away": travel.away}
        return self._dwell if phase == "dwell" else self._next if phase == "next" else ways.get(phase)

    def _next(self, seconds: float, seen: Conditions) -> float | None:
        place = self.place
        if place.index >= len(self._program):
            place.phase = "done"
            return None
        match instruction := self._program[place.index]:
            case Do(step) if self._needs_last_word(step):
                return self._scan_first()
            case PassEnd(loop) if self._loops.pass_needs_scan(place, loop):
                return self._scan_first()
            case Do():
                return self._begin(instruction, seconds, seen)
            case Ask():
                place.phase = "asking"
            case ReadPoint(title, back_within):
                self.visit(Visit(title, back_within))
            case _:
                self._events += self._loops.follow(place, instruction)
        return seconds

    def _needs_last_word(self, coming: Step) -> bool:
        """Whether the step that has just ended must be scanned before `coming` begins."""
        if self.current is None or self.place.has_scanned:
            return False
        ends_judging = any(coming.switches_off(key) and self.held(key) for key in ("power", "judge"))
        return ends_judging or self._progress.wants_scan()

    def _scan_first(self) -> float | None:
        self.place.scans_then, self.place.phase = self.place.phase, "asking"
        return None

    def _begin(self, do: Do, seconds: float, seen: Conditions) -> float | None:
        place, step = self.place, do.step
        has_temperature = step.temperature is not None or self.held("temperature") is not None
        if has_temperature and place.approach.setpoint is None:
            if (present := self._travel.controlled(seen)) is None:
                return None
            place.approach.start_from(present)
        before = self.settings()
        if do.backing_off:
            place.before_back_off = {"held": dict(place.held), "outputs": place.outputs}
        elif place.before_back_off:
            place.held, place.outputs = place.before_back_off["held"], place.before_back_off["outputs"]
            place.before_back_off = None
            self._take_step()
        for key, setting in step.settings().items():
            if not isinstance(setting, Pattern) or setting != self._in_force.varying.get(key):
                place.since[key] = place.elapsed_s - seconds
            place.held[key] = place.index
        place.outputs = {**place.outputs, **step.outputs}
        place.do_index, place.dwelt_s, place.points_read = place.index, 0.0, 0
        self._take_step()
        place.eases, place.has_scanned = eases(before, self.settings(), step), False
        distance = self._travel.distance()
        ramp_s = ramp_time(step, distance, self._fastest)
        if self._profile.spec.by_hand and step.temperature is None:  # it came in mid-ramp, which goes on
            ramp_s = distance / place.last_rate if place.approach.ramp_left_s else ramp_s
        if ramp_s and distance > 1 and step.temperature is not None:
            place.last_rate = distance / ramp_s
        self._travel.set_out(ramp_s, seen)
        # The carried time was spent under the last step's conditions, in band or not.
        place.was_in_band = place.was_in_band and self._out_of_band(seen) is None
        self._events.append(Event("step", f"{self.title()}: {describe(step)}", data=self.position()))
        return seconds

    def _dwell(self, seconds: float, seen: Conditions) -> float | None:
        place = self.place
        assert self.current is not None
        step = self.current.step
        problem = self._out_of_band(seen)
        if place.returning and not (step.guaranteed and bands.first_missed(self._in_force.climate, seen)):
            place.returning = False
        counted = seconds if place.was_in_band and problem is None else 0.0
        if problem and place.was_in_band and place.dwelt_s:
            self._events.append(
                Event("excursion", f"the dwell clock has stopped: {problem}", "warning", self.position())
            )
        elif (
            problem is None and not place.was_in_band and place.waited_s and place.dwelt_s and not place.visit
        ):
            self._events.append(
                Event("in-band", f"back in band after {span(place.waited_s)}", data=self.position())
            )
        place.was_in_band = problem is None
        if problem or counted:  # a lone reading in band is no progress
            self._travel.wait(seconds, problem)
        if problem:
            return None
        place.approach.stage = "dwell"
        used = min(counted, read_points.next_stop_s(self.current, place) - place.dwelt_s)
        place.dwelt_s += used
        over = place.dwelt_s >= step.dwell - SLACK_S
        if step.until and place.index == place.do_index:
            sight = Sight(seen, self._profile.spec.control, self._room.tick_s)
            watch = self._loops.watch_dwell(place, step.until, used, sight)
            if self._loops.needs_scan(place, step.until, watch):
                return self._scan_first()
            at_most = over and not step.read_points[place.points_read :]
            if stop := self._loops.stop(place, self.title(), step.until, watch, at_most=at_most):
                self._events.append(stop)
                over = True
        if not (over and place.dwelt_s < step.dwell - SLACK_S) and (
            visit := read_points.planned_in_dwell(self.current, place, self.title())
        ):
            self.visit(visit)
            return 0.0
        if not over:
            return None
        self._end_dwell()
        return counted - used

    def _end_dwell(self) -> None:
        place = self.place
        place.watches.pop(str(place.do_index), None)
        place.points_read = len(self.current.step.read_points) if self.current else 0
        place.dwelt_s = self.current.step.dwell if self.current else 0.0
        # After a recovery the index may already be past the step, at what it asks for.
        self._go_to(place.index + (place.index == place.do_index))

    def _go_to(self, index: int) -> None:
        self.place.index, self.place.phase = index, "next"

    # Read points

    def visit(self, visit: Visit) -> None:
        """One that cuts a return short goes on counting the time away."""
        before, self.place.visit = self.place.visit, visit
        if before and self.place.returning:
            visit.away_s, visit.told = before.away_s, before.told

    def _is_leaving(self) -> bool:
        visit = self.place.visit
        return visit is not None and visit.stage == "due" and self.asking is not SCAN and not self.done

    def _leave(self, seconds: float, seen: Conditions) -> float | None:
        if self.current and not (self.place.has_scanned or self.place.returning):
            return self._scan_first()
        self.leave()
        return None

    def leave(self) -> None:
        """The runner calls `cool` once it has seen the power go off."""
        place = self.place
        assert place.visit is not None
        place.visit.stage, place.phase, place.scans_then, place.was_in_band = "unbias", "away", None, False

    def cool(self) -> None:
        assert self.place.visit is not None
        self.place.visit.stage, self.place.approach.target = "cooling", None

    def come_back(self) -> None:
        """In the order of any return from an outage: warm, then humid, then biased."""
        place = self.place
        assert place.visit is not None
        place.visit.stage, place.phase, place.returning = "returning", "recover", self.current is not None
        place.approach.setpoint = place.approach.humidity = None
        if read_points.may_go_straight_on(self._program, place, self.current):
            place.approach.begin(None, None, 0.0, dew_guard=False, left_over=None)
            self._go_to(place.index + (self.current is not None))
            place.has_scanned = True
        elif place.index < len(self._program) and isinstance(self._program[place.index], ReadPoint):
            place.index += 1

    def _out_of_band(self, seen: Conditions) -> str | None:
        return bands.first_missed(self._in_force.bands, seen)

    def title(self) -> str:
        return self._in_force.title

    def position(self) -> Json:
        do, counted = self.current, self._loops.cycle_under_way(self.place)
        return {
            "step": do.number if do else 0,
            "step_name": do.name if do else "",
            "cycle": counted or (do.cycle if do else 0),
        }

    def time_left(self) -> tuple[float, Outlook | None]:
        """The estimated time to the end, and the outlook of the innermost stop rule in force."""
        place = self.place
        left = self.schedule.left_from(place.index + (place.index == place.do_index))
        if self.current and place.index == place.do_index:
            left += place.approach.ramp_left_s + self.current.step.dwell - place.dwelt_s
        innermost = None
        for end, innermost in self._loops.outlooks(place):
            left = min(left, self.schedule.left_from(end) + innermost.to_go_s)
        return max(left, 0.0), innermost
