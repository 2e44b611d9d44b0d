"""From a run's place in its profile to what the judge must know of it."""

import math
from typing import Literal

from daq.control.stepper import Stepper
from daq.control.timeline import legs
from daq.measure.clocks import STANDSTILL, Regime, Stretch
from daq.profile.profile import Profile
from daq.profile.program import Do
from daq.profile.steps import PowerCycle, Step
from daq.profile.stress import has_power, is_room, is_stress

# What holds the profile up. A lost meter leaves the stresses as a pause does; a cut takes power away.
Halt = Literal["pause", "meter", "cut"] | None


def _says_stressed(step: Step) -> bool:
    return bool(step.on_test) or step.is_stressed_by_chamber


def applies_no_stress(profile: Profile) -> bool:
    """Then the units are powered or stressed by other means, and all of its time is on test."""
    return not profile.spec.by_hand and not any(
        is_stress(leg.held) or _says_stressed(leg.do.step) for leg in legs(profile)
    )


class Regimes:
    def __init__(self, profile: Profile, stepper: Stepper, has_supply: bool) -> None:
        self._stepper, self._has_supply = stepper, has_supply
        self._always_on_test = applies_no_stress(profile)
        self._every_s = min(
            (c.every for c in profile.spec.measure.values() if c.has_limits), default=math.inf
        )
        self._end = len(profile.program)
        self._passes: dict[int, tuple[Do, int, int]] = {}  # by the step as written: its first and last place
        for index, do in enumerate(profile.program):
            if isinstance(do, Do):
                first_do, first, _ = self._passes.get(id(do.step), (do, index, index))
                self._passes[id(do.step)] = (first_do, first, index)
        self._known: tuple[object, Regime] = (None, STANDSTILL)

    def now(self, halt: Halt, power_on: bool = True, idle: int = 0) -> Regime:
        place, approach = self._stepper.place, self._stepper.place.approach
        in_room = is_room(approach.setpoint)
        key = (halt, place.index, place.do_index, place.phase, place.returning, approach.stage, in_room, idle)
        if key != self._known[0]:
            self._known = (key, self._work_out(halt, in_room)._replace(idle=idle))
        regime = self._known[1]
        return regime._replace(is_dark=True) if regime.dark_s > self._every_s and not power_on else regime

    def _stretch(self, do: Do) -> Stretch:
        first_do, first, last = self._passes[id(do.step)]
        return Stretch(first, last, f"step {first_do.number}" + (f" ({do.name})" if do.name else ""))

    def _work_out(self, halt: Halt, in_room: bool) -> Regime:
        stepper, place = self._stepper, self._stepper.place
        if stepper.done:
            return STANDSTILL._replace(place=self._end)
        if (do := stepper.current) is None:
            return STANDSTILL
        step, held, stage = do.step, stepper.settings(), place.approach.stage
        stressed = is_stress(held) or self._always_on_test or _says_stressed(step)
        is_there = stage == "dwell" and place.phase not in ("approach", "recover", "away")
        is_cut = halt == "cut" or place.phase in ("recover", "away") or place.returning
        # A halt stops the table and any cycling, but a plain soak goes on.
        is_applied = not is_cut and (halt is None or (is_there and not do.cycle and not held["vibration"]))
        under_way = place.index == place.do_index and place.phase not in ("asking", "away")
        power = held["power"]
        return Regime(
            on_test=is_applied and (stressed or not in_room) and step.on_test is not False,
            starts_lives=bool(step.on_test),
            judging=held["judge"] and not is_cut and halt != "meter",
            powered=has_power(power, stage) or not self._has_supply,
            dark_s=power.off_for if isinstance(power, PowerCycle) else 0.0,
            wears=under_way and halt is None and not place.eases,
            winds_down=under_way and is_applied and place.eases and stressed and (is_there or bool(power)),
            dwelling=is_there and step.dwell > 0,
            place=place.do_index,
            stretch=self._stretch(do) if stressed else None,
        )
