"""Interlocks: a threshold, a delay and an action. A hold lasts until a separate threshold is met."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from daq.control import moisture
from daq.measure.notices import some
from daq.profile.rig import Rig
from daq.profile.safety import Interlock
from daq.records import Conditions, Event
from daq.result import LEFT_RUNNING
from daq.words import span

# The built-in backstops leave room for a controller's ordinary overshoot.
_OVERSHOOT_K = 5.0
_OVERSHOOT_SHARE = 1.25
_OFF_SETPOINT_K = 5.0
_UNITS = {"air": "°C", "product": "°C", "humidity": "%RH", "vibration": "Grms"}
_UNITS |= {"voltage": "V", "current": "A", "load": "A"}


class Extremes(NamedTuple):
    low: float
    high: float
    low_at: str  # in words, such as "slot 3"
    high_at: str


class Situation(NamedTuple):
    """What the interlocks look at besides the conditions."""

    air_setpoint: float | None = None
    following: bool = False  # the air has had time to reach its setpoint
    wants_power: bool = False
    inputs: Mapping[str, bool] = {}
    sensor_faults: Sequence[str] = ()
    table_fault: str | None = None
    chamber_answers: bool = True
    is_idle: bool = False  # it is only watched, and may not be trying to reach its setpoint
    # By a rule's watch and name, where the conditions hold only one of several values.
    extremes: Mapping[tuple[str, str | None], Extremes | None] = {}
    blind_slots: Sequence[str] = ()  # have power, and no reading of their own sensor


@dataclass
class _Armed:
    rule: Interlock
    past_since: float | None = None
    held_since: float | None = None
    holds: int = 0
    why: str = ""


def air_bounds(limits: tuple[float, float]) -> tuple[float, float]:
    """A chamber whose limits leave out the room's temperature still starts from there."""
    return min(limits[0], 10.0) - _OVERSHOOT_K, max(limits[1], 35.0) + _OVERSHOOT_K


def _built_in(rig: Rig) -> list[Interlock]:
    """What every rig gets, unless its file watches the same thing."""
    limits, make = rig.spec.limits, Interlock.model_construct
    rules = [
        make(watch="input", name=name, action="hold", max_holds=10**9) for name in sorted(rig.chamber.inputs)
    ]
    if rig.senses_air:
        rules.append(make(watch="sensor", delay=10.0, action="hold", abort_after=600.0))
        rules.append(make(watch="frozen-sensor", above=900.0))
    if "table" in rig.instruments:
        rules.append(make(watch="table-fault", action="hold"))
    own = {(rule.watch, rule.name) for rule in rig.spec.interlocks}
    rules = [rule for rule in rules if (rule.watch, rule.name) not in own]
    if limits.temperature:
        low, high = air_bounds(limits.temperature)
        rules.append(make(watch="air", below=low, delay=10.0))
        rules.append(make(watch="air", above=high, delay=10.0))
    if limits.vibration:
        rules.append(make(watch="vibration", above=limits.vibration * _OVERSHOOT_SHARE, delay=5.0))
    return rules


class Interlocks:
    def __init__(self, rig: Rig, control: str, *, is_open: bool = False) -> None:
        """In an open chamber, only an abort for the air's or the product's temperature still applies."""
        self._armed = [
            _Armed(rule)
            for rule in (*rig.spec.interlocks, *_built_in(rig))
            if not is_open
            or (rule.watch in ("air", "product") and rule.above is not None and rule.action == "abort")
        ]
        watched = {armed.rule.watch for armed in self._armed}
        # An interlock that cannot see is itself a broken sensor.
        self._sensors = {"air_c": "air"}
        if control == "product" or "product" in watched or (rig.senses_product and "condensation" in watched):
            self._sensors["product_c"] = "product"
        if watched & {"humidity", "condensation"}:
            self._sensors["humidity_pct"] = "humidity"
        if any(rule.watch == "vibration" for rule in rig.spec.interlocks):
            self._sensors["vibration_grms"] = "vibration"
        self._left_running = f"; {LEFT_RUNNING}" * rig.is_watched
        self._control = f"{control}_c"
        self._is_metered = control == "air" and rig.spec.sensors.air is not None
        self._unchanged: float | None = None
        self._stuck_s = self._looked_s = 0.0
        self.abort: str | None = None

    @property
    def holds(self) -> list[str]:
        return [armed.why for armed in self._armed if armed.held_since is not None]

    def check(self, elapsed_s: float, seen: Conditions, situation: Situation) -> list[Event]:
        values = self._values(elapsed_s, seen, situation)
        events = []
        for armed in self._armed:
            rule = armed.rule
            value = situation.inputs.get(rule.name or "") if rule.watch == "input" else values[rule.watch]
            if situation.extremes and (rule.watch, rule.name) in situation.extremes:
                ends = situation.extremes[rule.watch, rule.name]
                value = ends and (ends.high if rule.below is None else ends.low)
            if event := self._update(armed, elapsed_s, value, seen, situation):
                events.append(event)
        return events

    def _values(self, elapsed_s: float, seen: Conditions, situation: Situation) -> dict[str, float | None]:
        setpoint, air = situation.air_setpoint, seen.air_c
        off_by = None if setpoint is None or air is None else abs(air - setpoint)
        value = getattr(seen, self._control)
        if value is None or value != self._unchanged:
            self._unchanged, self._stuck_s = value, 0.0
        elif self._should_move(value, seen, situation):  # it adds up, as a cycling setpoint keeps returning
            self._stuck_s += elapsed_s - self._looked_s
        self._looked_s = elapsed_s
        return {
            "air": air,
            "product": seen.product_c,
            "deviation": off_by if situation.following else 0.0,
            "humidity": seen.humidity_pct,
            "vibration": seen.vibration_grms,
            "voltage": seen.voltage_v,
            "current": seen.current_a,
            "load": seen.load_a,
            "condensation": moisture.dew_margin(seen) if situation.wants_power else float("inf"),
            "frozen-sensor": self._stuck_s,
            "sensor": bool(self._blind(seen, situation)) if situation.chamber_answers else None,
            "table-fault": situation.table_fault is not None,
        }

    def _should_move(self, value: float, seen: Conditions, situation: Situation) -> bool:
        """Whole degrees or tenths rightly repeat at a setpoint. A meter's finer digits never rest."""
        if self._is_metered and abs(value - round(value, 1)) > 1e-6:
            return True
        is_off = seen.setpoint_c is not None and abs(value - seen.setpoint_c) > _OFF_SETPOINT_K
        return is_off and not situation.is_idle

    def _blind(self, seen: Conditions, situation: Situation) -> list[str]:
        blind = [name for key, name in self._sensors.items() if getattr(seen, key) is None]
        if situation.blind_slots and "product" not in blind:
            blind.append(f"sensor of slot {some(situation.blind_slots)}")
        return blind

    def _update(
        self, armed: _Armed, now: float, value: float | None, seen: Conditions, situation: Situation
    ) -> Event | None:
        rule = armed.rule
        if armed.held_since is not None:
            if value is not None and rule.is_clear(value):
                held, armed.held_since, armed.past_since = now - armed.held_since, None, None
                return Event(
                    "interlock-clear", f"clear after {span(held)}: {armed.why}", data={"watch": rule.watch}
                )
            if now - armed.held_since >= rule.abort_after:
                self.abort = self.abort or f"{armed.why}, and it did not clear in {span(rule.abort_after)}"
            return None
        if value is None:
            return None
        if not rule.is_past(value):
            armed.past_since = None
            return None
        armed.past_since = now if armed.past_since is None else armed.past_since
        if now - armed.past_since < rule.delay:
            return None
        armed.why = self._explain(rule, value, seen, situation)
        armed.held_since, armed.holds = now, armed.holds + 1
        action = "abort" if armed.holds > rule.max_holds else rule.action
        if action == "abort":
            again = f", after {rule.max_holds} holds for the same" if rule.action == "hold" else ""
            self.abort = self.abort or armed.why + again
        message = f"{action}: {armed.why}{self._left_running}"
        return Event("interlock", message, "alarm", {"watch": rule.watch, "action": action})

    def _explain(self, rule: Interlock, value: float, seen: Conditions, situation: Situation) -> str:
        if rule.watch == "input":
            return f"input {rule.name} is active"
        if rule.watch == "sensor":
            cause = "".join(f"; {fault}" for fault in situation.sensor_faults)
            return f"no valid reading of the {' or the '.join(self._blind(seen, situation))}{cause}"
        if rule.watch == "table-fault":
            return f"the table reports a fault: {situation.table_fault}"
        if rule.watch == "frozen-sensor":
            return f"the control sensor has stuck at {self._unchanged:g} °C for {span(value)}"
        what = {
            "deviation": "the air's distance from its setpoint",
            "condensation": "the margin over the dew point",
        }
        unit = _UNITS.get(rule.watch, "K")
        side, threshold = ("above", rule.above) if rule.below is None else ("below", rule.below)
        subject = what.get(rule.watch, f"the {rule.watch}")
        if ends := situation.extremes.get((rule.watch, rule.name)):
            subject += f" of {ends.high_at if rule.below is None else ends.low_at}"
        return f"{subject} is {value:.4g} {unit}, {side} {threshold:g} {unit}"
