"""Walks a profile's program. It takes time and readings, and gives a demand and events.

Time that one phase does not use is carried into the next, so a late call makes no deadline drift.
A dwell counts an interval only when the readings at both of its ends are in band.
"""

import math
from collections import deque
from dataclasses import replace
from typing import Any

from daq.control import bands, moisture
from daq.control.demand import SLACK_S, Demand, Pattern, Rail, is_smooth, level_at, next_edge
from daq.control.loops import Loops
from daq.control.place import TIMEOUT_S, Place
from daq.control.stop_rules import Outlook, Progress, Watch
from daq.control.timeline import Schedule, legs, ramp_time
from daq.profile.describe import describe
from daq.profile.held import AT_START, hold, setting_of
from daq.profile.profile import Profile
from daq.profile.program import SCAN, Ask, Do, PassEnd
from daq.profile.steps import Step
from daq.profile.stress import eases, has_power
from daq.records import Conditions, Event, Json
from daq.saved import Saved
from daq.words import span

_SLOWEST_K_PER_S = 1 / 60


class StepTimeout(Exception):
    """The rig did not reach, or did not get back to, a step's conditions."""


class Stepper(Saved):
    VERSION = 2
    place: Place = Place()

    def __init__(
        self, profile: Profile, progress: Progress, fastest: float | None = None, plain_supply: str = "supply"
    ) -> None:
        self._plain_supply = plain_supply
        self._profile = profile
        self._program = profile.program
        self._progress = progress
        self._fastest = fastest
        self._loops = Loops(self._program, progress)
        self._humidifies = any(isinstance(step.humidity, float) for _, step in profile.steps())
        self._events: list[Event] = []
        self.schedule = Schedule(profile, fastest)
        self._take_step()

    def _restore(self, state: Json) -> None:
        super()._restore(state)
        self._take_step()

    def _take_step(self) -> None:
        """What follows from the step in force, which every turn asks for many times."""
        program, general = self._program, self._profile.spec.tolerance
        self.current = do if isinstance(do := program[self.place.do_index], Do) else None
        held = AT_START
        for key, index in sorted(self.place.held.items(), key=lambda entry: entry[1]):
            if isinstance(do := program[index], Do):
                held = hold(held, {key: do.step.settings()[key]}, self._plain_supply)
        self._held = held
        self._rails = [
            (name, volts, *setting_of(held, "power", name)) for name, volts in held["voltages"].items()
        ]
        loads = {name: setting_of(held, "load", name) for name in held["loads"]}
        self._loads = [(name, key) for name, (key, _) in loads.items()]
        powers = {key: power for *_, key, power in self._rails}
        self.powered = {name for name, *_, power in self._rails if power}  # the supplies, on or cycled
        self._varying = {"vibration": held["vibration"], **powers, **dict(loads.values())}
        own = self.current.step.tolerance if self.current else None
        changes = {key: getattr(own, key) for key in own.model_fields_set} if own else {}
        self.tolerance = general.model_copy(update=changes)
        self._patterns = [(key, one) for key, one in self._varying.items() if isinstance(one, Pattern)]
        self._bands: list[bands.Band] = []
        if self.current and (step := self.current.step).guaranteed:
            self._bands = self._climate() + bands.of_stresses(held, step.pressure_below, self.tolerance)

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
        if place.phase == "approach":
            return place.approach.phase
        if place.phase == "dwell":
            return "dwell" if place.was_in_band else "settling"
        return "done" if self.done else "starting"

    def held(self, key: str) -> Any:
        return self._held[key]

    def settings(self) -> dict[str, Any]:
        return dict(self._held)

    @property
    def is_humid(self) -> bool:
        return bool(self.held("humidity") != "off")

    @property
    def is_following(self) -> bool:
        """The air has had time to reach the setpoint that the run gave it."""
        place = self.place
        if place.approach.setpoint is None or place.phase == "recover":
            return False
        return place.approach.stage == "dwell" or self.phase == "ramp"

    def demand(self, elapsed_s: float, tick_s: float = math.inf) -> Demand:
        """A smooth pattern stays as it was at the last tick, so that it costs one write a tick."""
        place, approach = self.place, self.place.approach
        if place.phase == "recover":
            return Demand(outputs=place.outputs)
        levels = dict(self._varying)
        for key, pattern in self._patterns:
            at_s = max(min(tick_s, elapsed_s), place.since[key]) if is_smooth(pattern) else elapsed_s
            levels[key] = level_at(pattern, at_s - place.since[key], approach.stage)
        # A power cycle must not fail a good unit.
        is_tested = (ask := self.asking) is not None and ask.kind in ("test", "inspect")
        rails = {}
        for name, volts, key, power in self._rails:
            is_due = bool(power) if is_tested else has_power(power, approach.stage)
            rails[name] = Rail(volts, is_due if is_tested else bool(levels[key]), is_due)
        loads = {name: levels[key] for name, key in self._loads}
        demand = Demand(
            approach.setpoint, approach.humidity, levels["vibration"], rails, loads, place.outputs
        )
        if place.returning:
            # A dry product gets its power at once: it may need its own heat to come back into band.
            return demand.unpowered() if self.is_humid else replace(demand, vibration=0.0)
        return demand

    def next_deadline(self, elapsed_s: float, running: bool) -> float:
        """The next instant at which the demand changes by itself."""
        place, deadlines = self.place, [math.inf]
        for key, pattern in self._patterns:
            since = place.since[key]
            deadlines.append(since + next_edge(pattern, elapsed_s - since, place.approach.stage))
        if running and place.phase == "approach" and place.approach.phase == "ramp" and not place.waited_s:
            deadlines.append(place.elapsed_s + place.approach.ramp_left_s)
        if running and place.phase == "dwell" and place.was_in_band and self.current:
            deadlines.append(place.elapsed_s + self.current.step.dwell - place.dwelt_s)
        return min([deadline for deadline in deadlines if deadline > elapsed_s + SLACK_S])

    def idle(self, elapsed_s: float) -> None:
        """Let time pass uncounted: a pause or a hold."""
        self.place.elapsed_s, self.place.was_in_band = elapsed_s, False

    def recover(self) -> None:
        """After an outage, ramp back from whatever is measured. The dwell keeps the time that it had."""
        place = self.place
        if self.current and not self.done:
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

    def advance(self, elapsed_s: float, seen: Conditions) -> list[Event]:
        """Raises StepTimeout."""
        place = self.place
        seconds, place.elapsed_s = max(elapsed_s - place.elapsed_s, 0.0), elapsed_s
        self._loops.pass_time(place, seconds)
        phases = {
            "next": self._next,
            "recover": self._recover,
            "approach": self._approach,
            "dwell": self._dwell,
        }
        left: float | None = seconds
        while left is not None and place.phase in phases:
            left = phases[place.phase](left, seen)
        events, self._events, place.has_scanned = self._events, [], False
        return events

    # Each phase returns the time that it leaves for the next, or None when it is not over.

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
        if step.temperature is not None and place.approach.setpoint is None:
            if (present := self._controlled(seen)) is None:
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
            if not isinstance(setting, Pattern) or setting != self._varying.get(key):
                place.since[key] = place.elapsed_s - seconds
            place.held[key] = place.index
        place.outputs = {**place.outputs, **step.outputs}
        place.do_index, place.dwelt_s = place.index, 0.0
        self._take_step()
        place.eases, place.has_scanned = eases(before, self.settings(), step), False
        distance = self._distance()
        ramp_s = ramp_time(step, distance, self._fastest)
        if ramp_s and distance > 1:
            place.last_rate = distance / ramp_s
        self._set_out(ramp_s, seen)
        # The carried time was spent under the last step's conditions, in band or not.
        place.was_in_band = place.was_in_band and self._out_of_band(seen) is None
        self._events.append(Event("step", f"{self.title()}: {describe(step)}", data=self.position()))
        return seconds

    def _recover(self, seconds: float, seen: Conditions) -> float | None:
        place, approach = self.place, self.place.approach
        if (target := self.held("temperature")) is not None:
            if (present := self._controlled(seen)) is None:
                return None
            approach.start_from(target if abs(target - present) <= self.tolerance.temperature else present)
            if present <= target + self.tolerance.temperature and self._profile.spec.dew_guard:
                approach.humidity = None  # it rises again only once the product is known to be warm
        self._set_out(self._distance() / min(place.last_rate, self._fastest or math.inf), seen)
        return 0.0

    def _set_out(self, ramp_s: float, seen: Conditions) -> None:
        place, spec = self.place, self._profile.spec
        own = self.current.step.timeout if self.current else None
        place.timeout_s = own or spec.timeout or TIMEOUT_S + self._distance() / _SLOWEST_K_PER_S
        humidity = self.held("humidity") if self.is_humid else None
        left_over = moisture.left_over(seen) if self._humidifies else None
        place.approach.begin(self.held("temperature"), humidity, ramp_s, spec.dew_guard, left_over)
        place.phase, place.waited_s = "approach", 0.0

    def _approach(self, seconds: float, seen: Conditions) -> float | None:
        place, control = self.place, self._profile.spec.control
        before = place.approach.phase
        left = place.approach.advance(seconds, seen, control, self.tolerance)
        if place.approach.phase != "there":
            place.was_in_band = False
            place.waited_s *= place.approach.phase == before
            self._wait(
                seconds * (place.approach.phase == before),
                place.approach.waiting_for(seen, control, self.tolerance),
            )
            return None
        place.phase, place.waited_s = "dwell", 0.0
        if self.current and not self.current.step.guaranteed:
            place.was_in_band = True
        return left

    def _dwell(self, seconds: float, seen: Conditions) -> float | None:
        place = self.place
        assert self.current is not None
        step = self.current.step
        problem = self._out_of_band(seen)
        if place.returning and not (step.guaranteed and bands.first_missed(self._climate(), seen)):
            place.returning = False
        counted = seconds if place.was_in_band and problem is None else 0.0
        if problem and place.was_in_band and place.dwelt_s:
            self._events.append(
                Event("excursion", f"the dwell clock has stopped: {problem}", "warning", self.position())
            )
        elif problem is None and not place.was_in_band and place.waited_s and place.dwelt_s:
            self._events.append(
                Event("in-band", f"back in band after {span(place.waited_s)}", data=self.position())
            )
        place.was_in_band = problem is None
        if problem or counted:  # a lone reading in band is no progress
            self._wait(seconds, problem)
        if problem:
            return None
        place.approach.stage = "dwell"
        used = min(counted, step.dwell - place.dwelt_s)
        place.dwelt_s += used
        over = place.dwelt_s >= step.dwell - SLACK_S
        if step.until and place.index == place.do_index:
            key = str(place.do_index)
            watch = place.watches[key] = place.watches.get(key) or Watch.begin(step.until, self._progress)
            watch.advance(used, step.until, self._progress, tested=False)
            if self._loops.needs_scan(place, step.until, watch):
                return self._scan_first()
            if stop := self._loops.stop(place, self.title(), step.until, watch, at_most=over):
                self._events.append(stop)
                over = True
        if not over:
            return None
        self._end_dwell()
        return counted - used

    def _end_dwell(self) -> None:
        place = self.place
        place.watches.pop(str(place.do_index), None)
        place.dwelt_s = self.current.step.dwell if self.current else 0.0
        # After a recovery the index may already be past the step, at what it asks for.
        self._go_to(place.index + (place.index == place.do_index))

    def _go_to(self, index: int) -> None:
        self.place.index, self.place.phase = index, "next"

    def _wait(self, seconds: float, problem: str | None) -> None:
        place = self.place
        place.waited_s = place.waited_s + seconds if problem else 0.0
        if problem and place.waited_s >= place.timeout_s:
            raise StepTimeout(f"{self.title()} timed out after {span(place.timeout_s)}: {problem}")

    def _controlled(self, seen: Conditions) -> float | None:
        return seen.product_c if self._profile.spec.control == "product" else seen.air_c

    def _distance(self) -> float:
        target, setpoint = self.held("temperature"), self.place.approach.setpoint
        return 0.0 if target is None or setpoint is None else float(abs(target - setpoint))

    def _climate(self) -> list[bands.Band]:
        return bands.of_climate(self._profile.spec.control, self.held, self.tolerance)

    def _out_of_band(self, seen: Conditions) -> str | None:
        return bands.first_missed(self._bands, seen)

    def title(self) -> str:
        if (do := self.current) is None:
            return "the start"
        return (
            f"step {do.number}"
            + (f" ({do.name})" if do.name else "")
            + (f", cycle {do.cycle}" if do.cycle else "")
        )

    def position(self) -> Json:
        do = self.current
        return {
            "step": do.number if do else 0,
            "step_name": do.name if do else "",
            "cycle": do.cycle if do else 0,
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
