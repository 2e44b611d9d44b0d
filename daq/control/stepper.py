"""Walks a profile's program. It takes time and readings, and gives a demand and events.

Time that one phase does not use is carried into the next, so a late call makes no deadline drift.
A dwell counts an interval only when the readings at both of its ends are in band.
"""

import copy
import math
from dataclasses import asdict, dataclass, field
from typing import Any

from daq.control import bands
from daq.control.approach import Approach
from daq.control.demand import SLACK_S, Demand, Pattern, level_at, next_edge
from daq.control.limit_search import LimitSearch
from daq.control.stop_rules import Outlook, Progress, Watch, outlook
from daq.control.timeline import AT_START, Schedule, ramp_time
from daq.profile.describe import describe
from daq.profile.profile import Profile
from daq.profile.program import Ask, Do, LevelEnd, Loop, PassEnd, Recovery
from daq.profile.steps import Modulation, Tolerance, Until
from daq.records import Conditions, Event, Json
from daq.words import span

_TIMEOUT_S = 3600.0
_SLOWEST_K_PER_S = 1 / 60
_RECOVERY_K_PER_S = 5 / 60


class StepTimeout(Exception):
    """The rig did not reach, or did not get back to, a step's conditions."""


@dataclass
class Place:
    """All that resume needs. A setting is kept as the index of the step that named it."""

    index: int = 0
    do_index: int = -1
    phase: str = "next"  # next, recover, approach, dwell, asking or done
    elapsed_s: float = 0.0
    dwelt_s: float = 0.0
    waited_s: float = 0.0
    timeout_s: float = _TIMEOUT_S
    was_in_band: bool = False
    last_rate: float = _RECOVERY_K_PER_S
    held: dict[str, int] = field(default_factory=dict)
    since: dict[str, float] = field(default_factory=dict)
    outputs: dict[str, bool] = field(default_factory=dict)
    before_back_off: Json | None = None
    approach: Approach = field(default_factory=Approach)
    watches: dict[str, Watch] = field(default_factory=dict)  # by the index of the loop or step
    limits: LimitSearch = field(default_factory=LimitSearch)
    stops: list[Json] = field(default_factory=list)

    @classmethod
    def restore(cls, saved: Json) -> "Place":
        parts = {
            "approach": Approach(**saved["approach"]),
            "watches": {key: Watch(**watch) for key, watch in saved["watches"].items()},
            "limits": LimitSearch(**saved["limits"]),
        }
        return cls(**copy.deepcopy(saved | parts))


class Stepper:
    def __init__(self, profile: Profile, progress: Progress, fastest: float | None = None) -> None:
        self._profile = profile
        self._program = profile.program
        self._progress = progress
        self._fastest = fastest
        self._loops = {step: str(index) for index, step in enumerate(self._program) if isinstance(step, Loop)}
        self._events: list[Event] = []
        self.schedule = Schedule(profile, fastest)
        self.place = Place()

    def state(self) -> Json:
        return asdict(self.place)

    @property
    def current(self) -> Do | None:
        do = self._program[self.place.do_index]
        return do if isinstance(do, Do) else None

    @property
    def asking(self) -> Ask | None:
        if self.place.phase == "asking" and isinstance(ask := self._program[self.place.index], Ask):
            return ask
        return None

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
        index = self.place.held.get(key)
        do = None if index is None else self._program[index]
        return getattr(do.step, key) if isinstance(do, Do) else AT_START[key]

    @property
    def tolerance(self) -> Tolerance:
        own = self.current.step.tolerance if self.current else None
        general = self._profile.spec.tolerance
        return (
            general.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})
            if own
            else general
        )

    def demand(self, elapsed_s: float) -> Demand:
        place = self.place
        if place.phase == "recover":
            return Demand(outputs=place.outputs)
        levels = {}
        for key in ("vibration", "power", "load"):
            setting = self.held(key)
            if isinstance(setting, Pattern):
                setting = level_at(setting, elapsed_s - place.since[key], place.approach.stage)
            levels[key] = setting
        if (ask := self.asking) and ask.kind in ("test", "inspect"):
            levels["power"] = bool(self.held("power"))  # a power cycle must not fail a good unit
        return Demand(
            place.approach.setpoint,
            place.approach.humidity,
            levels["vibration"],
            self.held("voltage"),
            bool(levels["power"]),
            levels["load"],
            place.outputs,
        )

    def next_deadline(self, elapsed_s: float, running: bool) -> float:
        """The next instant at which the demand changes by itself."""
        place, deadlines = self.place, [math.inf]
        for key, since in place.since.items():
            if isinstance(setting := self.held(key), Pattern):
                deadlines.append(since + next_edge(setting, elapsed_s - since, place.approach.stage))
        if running and place.phase == "approach" and place.approach.phase == "ramp" and not place.waited_s:
            deadlines.append(place.elapsed_s + place.approach.ramp_left_s)
        if running and place.phase == "dwell" and place.was_in_band and self.current:
            deadlines.append(place.elapsed_s + self.current.step.dwell - place.dwelt_s)
        return min(deadline for deadline in deadlines if deadline > elapsed_s + SLACK_S)

    def idle(self, elapsed_s: float) -> None:
        """Let time pass uncounted: a pause or a hold."""
        self.place.elapsed_s, self.place.was_in_band = elapsed_s, False

    def recover(self) -> None:
        """After an outage, ramp back from whatever is measured. The dwell keeps the time that it had."""
        if self.current and not self.done:
            self.place.phase, self.place.was_in_band = "recover", False

    def answer(self) -> None:
        """The runner has done what `asking` asked."""
        self._go_to(self.place.index + 1)

    def skip(self) -> None:
        self._end_dwell() if self.place.phase != "asking" else self.answer()

    def advance(self, elapsed_s: float, seen: Conditions) -> list[Event]:
        """Raises StepTimeout."""
        place = self.place
        seconds, place.elapsed_s = max(elapsed_s - place.elapsed_s, 0.0), elapsed_s
        for key, watch in place.watches.items():
            if key != str(place.do_index):
                watch.advance(seconds, self._progress)
        phases = {
            "next": self._next,
            "recover": self._recover,
            "approach": self._approach,
            "dwell": self._dwell,
        }
        left: float | None = seconds
        while left is not None and place.phase in phases:
            left = phases[place.phase](left, seen)
        events, self._events = self._events, []
        return events

    # Each phase returns the time that it leaves for the next, or None when it is not over.

    def _next(self, seconds: float, seen: Conditions) -> float | None:
        place = self.place
        if place.index >= len(self._program):
            place.phase = "done"
            return None
        match instruction := self._program[place.index]:
            case Do():
                return self._begin(instruction, seconds, seen)
            case Ask():
                place.phase = "asking"
            case Loop():
                self._enter(instruction)
            case LevelEnd():
                self._end_level(instruction)
            case Recovery(loop, level):
                self._events += place.limits.note_recovery(loop.name, level, self._progress.working())
                place.index += 1
            case PassEnd():
                self._end_pass(instruction)
        return seconds

    def _begin(self, do: Do, seconds: float, seen: Conditions) -> float | None:
        place, step = self.place, do.step
        if step.temperature is not None and place.approach.setpoint is None:
            if (present := self._controlled(seen)) is None:
                return None
            place.approach.setpoint = present
        if do.backing_off:
            place.before_back_off = {"held": dict(place.held), "outputs": place.outputs}
        elif place.before_back_off:
            place.held, place.outputs = place.before_back_off["held"], place.before_back_off["outputs"]
            place.before_back_off = None
        for key in (key for key in AT_START if getattr(step, key) is not None):
            if not isinstance(setting := getattr(step, key), Pattern) or setting != self.held(key):
                place.since[key] = place.elapsed_s - seconds
            place.held[key] = place.index
        place.outputs = {**place.outputs, **step.outputs}
        place.do_index, place.dwelt_s = place.index, 0.0
        distance = self._distance()
        ramp_s = ramp_time(step, distance, self._fastest)
        if ramp_s and distance > 1:
            place.last_rate = distance / ramp_s
        self._set_out(ramp_s)
        # The carried time was spent under the last step's conditions, in band or not.
        place.was_in_band = place.was_in_band and self._out_of_band(seen) is None
        self._events.append(Event("step", f"{self.title()}: {describe(step)}", data=self.position()))
        return seconds

    def _recover(self, seconds: float, seen: Conditions) -> float | None:
        approach = self.place.approach
        if self.held("temperature") is not None:
            if (present := self._controlled(seen)) is None:
                return None
            approach.setpoint = present
        if self._distance() > self.tolerance.temperature and self._profile.spec.dew_guard:
            approach.humidity = None
        self._set_out(self._distance() / min(self.place.last_rate, self._fastest or math.inf))
        return 0.0

    def _set_out(self, ramp_s: float) -> None:
        place, spec = self.place, self._profile.spec
        own = self.current.step.timeout if self.current else None
        place.timeout_s = own or spec.timeout or _TIMEOUT_S + self._distance() / _SLOWEST_K_PER_S
        humidity = None if self.held("humidity") == "off" else self.held("humidity")
        place.approach.begin(self.held("temperature"), humidity, ramp_s, spec.dew_guard)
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
        counted = seconds if place.was_in_band and problem is None else 0.0
        if problem and place.was_in_band and place.dwelt_s:
            self._events.append(
                Event("excursion", f"the dwell clock has stopped: {problem}", "warning", self.position())
            )
        elif problem is None and place.waited_s and place.dwelt_s:
            self._events.append(
                Event("in-band", f"back in band after {span(place.waited_s)}", data=self.position())
            )
        place.was_in_band = problem is None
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
            watch.advance(used, self._progress)
            over = self._stops(self.title(), step.until, watch, at_most=over)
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

    def _out_of_band(self, seen: Conditions) -> str | None:
        if self.current is None or not (step := self.current.step).guaranteed:
            return None
        tolerance, wanted = self.tolerance, []
        if (temperature := self.held("temperature")) is not None:
            wanted.append(bands.temperature_band(self._profile.spec.control, temperature, tolerance))
        if (humidity := self.held("humidity")) != "off":
            wanted.append(bands.humidity_band(humidity, tolerance))
        if isinstance(vibration := self.held("vibration"), Modulation):
            wanted.append(bands.vibration_band(vibration.low, vibration.high, tolerance))
        elif vibration:
            wanted.append(bands.vibration_band(vibration, vibration, tolerance))
        if self.held("power") is True:
            wanted.append(bands.voltage_band(self.held("voltage"), tolerance))
        if step.pressure_below:
            wanted.append(bands.pressure_band(step.pressure_below))
        return next((band.explain(seen) for band in wanted if not band.holds(seen)), None)

    def _enter(self, loop: Loop) -> None:
        place = self.place
        place.watches[self._loops[loop]] = Watch.begin(loop.until, self._progress)
        if loop.finds_limits:
            place.limits.begin(loop.name, self._progress.working())
        place.index += 1

    def _end_level(self, end: LevelEnd) -> None:
        limits, working = self.place.limits, self._progress.working()
        self._events += limits.note_level(end.loop.name, end.level, working)
        self.place.index += 1 + (0 if limits.failing(end.loop.name, working) else end.back_off_length)

    def _end_pass(self, end: PassEnd) -> None:
        place, loop = self.place, end.loop
        watch = place.watches[self._loops[loop]]
        over = end.last
        if loop.finds_limits:
            # A unit that failed in an earlier search and recovered can fail anew in this one.
            watch.failures = place.limits.count(loop.name, "failed_at")
            watch.destroyed = place.limits.count(loop.name, "destruct")
            over |= bool(watch.destroyed) and not place.limits.alive(loop.name)
        if loop.until:
            over = self._stops(loop.name, loop.until, watch, at_most=over)
        if over:
            del place.watches[self._loops[loop]]
            place.before_back_off = None
        place.index = loop.end if over else place.index + 1

    def _stops(self, name: str, until: Until, watch: Watch, *, at_most: bool) -> bool:
        found = outlook(until, watch, self._progress, self.place.elapsed_s)
        if found.met or at_most:
            stop = {"name": name, "rule": found.rule, "met": found.met, "note": found.note}
            self.place.stops = [*self.place.stops[-99:], stop]
            how = "ends by its rule" if found.met else "ran to its maximum without meeting its rule"
            self._events.append(
                Event(
                    "stop-rule",
                    f"{name} {how}: {found.note}",
                    "info" if found.met or found.counts_failures else "warning",
                    stop,
                )
            )
        return found.met or at_most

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
        for key, watch in place.watches.items():
            owner = self._program[int(key)]
            until, end = (owner.until, owner.end) if isinstance(owner, Loop) else (None, int(key) + 1)
            if until := owner.step.until if isinstance(owner, Do) else until:
                innermost = outlook(until, watch, self._progress, place.elapsed_s)
                left = min(left, self.schedule.left_from(end) + innermost.to_go_s)
        return max(left, 0.0), innermost
