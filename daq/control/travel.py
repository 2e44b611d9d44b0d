"""The chamber's way to a step's climate, back to it after an outage, and to the room for a read point.

Each phase returns the time that it leaves for the next, or None when it is not over.
"""

from dataclasses import dataclass

from daq.control import moisture
from daq.control.in_force import InForce
from daq.control.place import TIMEOUT_S, Place
from daq.control.visit import Room
from daq.profile.profile import ProfileSpec
from daq.records import Conditions
from daq.words import span

_SLOWEST_K_PER_S = 1 / 60
_WATCHING_S = 24 * 3600.0
_NEAR_ENOUGH = {"temperature": 10.0}  # to the room, which an oven cannot cool below


class StepTimeout(Exception):
    """The rig did not reach, or did not get back to, a step's conditions."""


@dataclass(frozen=True)
class Travel:
    _spec: ProfileSpec
    _place: Place
    _now: InForce
    _room: Room
    _fastest: float  # K/s
    _humidifies: bool

    def recover(self, seconds: float, seen: Conditions) -> float | None:
        place, approach = self._place, self._place.approach
        if (target := self._now.held["temperature"]) is not None:
            if (present := self.controlled(seen)) is None:
                return None
            approach.start_from(
                target if abs(target - present) <= self._now.tolerance.temperature else present
            )
            if present <= target + self._now.tolerance.temperature and self._spec.dew_guard:
                approach.humidity = None  # it rises again only once the product is known to be warm
        self.set_out(self.distance() / min(place.last_rate, self._fastest), seen)
        return 0.0

    def set_out(self, ramp_s: float, seen: Conditions) -> None:
        place, spec = self._place, self._spec
        own = self._now.do.step.timeout if self._now.do else None
        usual_s = _WATCHING_S if self._room.is_watched else TIMEOUT_S + self.distance() / _SLOWEST_K_PER_S
        place.timeout_s = own or spec.timeout or usual_s
        humidity = self._now.held["humidity"] if self._now.is_humid else None
        left_over = moisture.left_over(seen) if self._humidifies else None
        place.approach.begin(self._now.held["temperature"], humidity, ramp_s, spec.dew_guard, left_over)
        place.phase, place.waited_s = "approach", 0.0

    def approach(self, seconds: float, seen: Conditions) -> float | None:
        place, control = self._place, self._spec.control
        before = place.approach.phase
        left = place.approach.advance(seconds, seen, control, self._now.tolerance)
        if place.approach.phase != "there":
            place.was_in_band = False
            place.waited_s *= place.approach.phase == before
            self.wait(
                seconds * (place.approach.phase == before),
                place.approach.waiting_for(seen, control, self._now.tolerance),
            )
            return None
        place.phase, place.waited_s = "dwell", 0.0
        if self._now.do and not self._now.do.step.guaranteed:
            place.was_in_band = True
        return left

    def away(self, seconds: float, seen: Conditions) -> float | None:
        place, approach, spec, room = self._place, self._place.approach, self._spec, self._room
        if not place.visit or place.visit.stage != "cooling":
            return None
        if self._now.held["temperature"] is not None:
            if approach.target is None:
                if approach.setpoint is None:
                    if (present := self.controlled(seen)) is None:
                        return None
                    approach.start_from(present)
                distance = abs(room.celsius - (approach.setpoint or 0.0))
                ramp_s, seconds = distance / min(place.last_rate, self._fastest), 0.0
                left_over = moisture.left_over(seen) if self._humidifies else None
                approach.begin(room.celsius, None, ramp_s, spec.dew_guard, left_over)
                place.timeout_s, place.waited_s = ramp_s + TIMEOUT_S + 3 * distance / _SLOWEST_K_PER_S, 0.0
            is_written = approach.phase == "there"  # so the last setpoint has been asked for
            approach.advance(seconds, seen, spec.control, self._now.tolerance.model_copy(update=_NEAR_ENOUGH))
            is_there = is_written and seconds > 0
            if problem := room.waiting_for(seen) or (None if is_there else "the chamber is cooling"):
                self.wait(seconds, approach.waiting_for(seen, spec.control, self._now.tolerance) or problem)
                return None
        if room.is_watched and room.waiting_for(seen):
            return None
        place.visit.stage = "open"
        return None

    def wait(self, seconds: float, problem: str | None) -> None:
        place = self._place
        place.waited_s = place.waited_s + seconds if problem else 0.0
        if problem and place.waited_s >= place.timeout_s:
            raise StepTimeout(f"{self._now.title} timed out after {span(place.timeout_s)}: {problem}")

    def controlled(self, seen: Conditions) -> float | None:
        return seen.product_c if self._spec.control == "product" else seen.air_c

    def distance(self) -> float:
        target, setpoint = self._now.held["temperature"], self._place.approach.setpoint
        return 0.0 if target is None or setpoint is None else float(abs(target - setpoint))
