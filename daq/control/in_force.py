"""What follows from the step in force, which every turn asks for many times."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from daq.control import bands
from daq.control.demand import Demand, Pattern, Rail, is_smooth, level_at, next_edge
from daq.control.place import Place
from daq.profile.held import AT_START, hold, setting_of
from daq.profile.profile import Profile
from daq.profile.program import Do
from daq.profile.stress import has_power


class InForce:
    def __init__(self, profile: Profile, place: Place, plain_supply: str) -> None:
        program, held = profile.program, AT_START
        self.do = do if isinstance(do := program[place.do_index], Do) else None
        for key, index in sorted(place.held.items(), key=lambda entry: entry[1]):
            if isinstance(setter := program[index], Do):
                held = hold(held, {key: setter.step.settings()[key]}, plain_supply)
        self.held, self.is_humid = held, bool(held["humidity"] != "off")
        self._rails = [
            (name, volts, *setting_of(held, "power", name)) for name, volts in held["voltages"].items()
        ]
        self.powered = {name for name, *_, power in self._rails if power}  # the supplies, on or cycled
        loads = {name: setting_of(held, "load", name) for name in held["loads"]}
        self._loads = [(name, key) for name, (key, _) in loads.items()]
        powers = {key: power for *_, key, power in self._rails}
        self.varying: Mapping[str, Any] = {"vibration": held["vibration"], **powers, **dict(loads.values())}
        self._patterns = [(key, one) for key, one in self.varying.items() if isinstance(one, Pattern)]
        own = self.do.step.tolerance if self.do else None
        changes = {key: getattr(own, key) for key in own.model_fields_set} if own else {}
        self.tolerance = profile.spec.tolerance.model_copy(update=changes)
        self.climate = bands.of_climate(profile.spec.control, held.__getitem__, self.tolerance)
        self.bands: list[bands.Band] = []
        if self.do and (step := self.do.step).guaranteed:
            awaited = bands.awaited(step.wait_for)
            self.bands = self.climate + awaited + bands.of_stresses(held, step.pressure_below, self.tolerance)
            # After an outage power waits for these too. The product may need it, to be as warm as is asked.
            self.climate += [band for band in awaited if band.field in ("air_c", "humidity_pct")]

    @property
    def title(self) -> str:
        if (do := self.do) is None:
            return "the start"
        name, cycle = f" ({do.name})" if do.name else "", f", cycle {do.cycle}" if do.cycle else ""
        return f"step {do.number}{name}{cycle}"

    def demand(self, place: Place, elapsed_s: float, tick_s: float, *, is_tested: bool) -> Demand:
        """A power cycle must not fail a unit that `is_tested`."""
        approach, levels = place.approach, dict(self.varying)
        for key, pattern in self._patterns:
            # A smooth pattern stays as it was at the last tick, so that it costs one write a tick.
            at_s = max(min(tick_s, elapsed_s), place.since[key]) if is_smooth(pattern) else elapsed_s
            levels[key] = level_at(pattern, at_s - place.since[key], approach.stage)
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

    def edges(self, place: Place, elapsed_s: float) -> list[float]:
        """When each pattern next jumps."""
        return [
            place.since[key] + next_edge(pattern, elapsed_s - place.since[key], place.approach.stage)
            for key, pattern in self._patterns
        ]
