"""One example as plain data: a profile, a rig, and a script of what happens to them.

Numbers are in seconds, °C, volts and so on. They get their units only when the files are written.
"""

import json
import sys
from dataclasses import dataclass, field
from typing import NamedTuple

USE = {"temperature": 45, "swing": 20, "cycles_per_day": 4, "humidity": 50}
SENSOR_CARD = 3
_UNITS = {
    "C": ("temperature",),
    "K": ("swing",),
    "C/min": ("rate",),
    "%RH": ("humidity",),
    "Grms": ("vibration",),
    "V": ("voltage",),
    "A": ("load",),
    "%": ("rise", "drop", "coverage"),
    "s": (
        *("dwell", "ramp", "on_for", "off_for", "period", "read_points"),
        *("every", "settle", "judge_after", "failure_free", "equivalent", "at_least"),
    ),
}
_UNIT_OF = {key: unit for unit, keys in _UNITS.items() for key in keys}
_LEVELS = ("from", "to", "by", "low", "high", "min", "max")  # in the unit of what holds them


class Quantity(NamedTuple):
    """A good point reads well inside `low` to `high`, and a broken one reads `fallen` or `risen`."""

    unit: str
    low: float
    high: float
    fallen: float | None
    risen: float | None
    wiring: str
    physics: str
    reference: str
    needs_power: bool = True


QUANTITIES = {
    "voltage": Quantity("V", 11, 13, 0.4, 20, "range: 100 V", "nominal: 12 V", "5 V"),
    "current": Quantity("A", 0.8, 1.2, 0.02, 3, "series_resistor: 1 ohm", "nominal: 1 A", "0.5 A"),
    "resistance": Quantity("ohm", 50, 200, 1, 5000, "", "nominal: 100 ohm", "100 ohm", needs_power=False),
    "leakage": Quantity(
        "A", 0, 5e-6, None, 2e4, "series_resistor: 100 kohm", "nominal: 200 Mohm", "100 Mohm"
    ),
    "insulation": Quantity(
        "ohm", 1e7, 0, 2e5, None, "series_resistor: 1 Mohm", "nominal: 200 Mohm", "100 Mohm"
    ),
}
BIASED = ("leakage", "insulation")
PHYSICS = {
    "defects": "defects: {fraction: 40 %, intermittent: 40 %, life: 10 min, shape: 0.8}",
    "margins": "margins: {cold: [-10 C, -35 C], hot: [62 C, 78 C], "
    "vibration: [12 Grms, 18 Grms], spread: 20 %}",
}


@dataclass
class Group:
    quantity: str  # and its name
    card: int
    criteria: dict
    rises: bool = False  # what a broken point's reading does
    per_slot: int = 1
    references: bool = False
    follows_climate: bool = False  # copper, or insulation that takes up water

    @property
    def facts(self):
        return QUANTITIES[self.quantity]

    @property
    def has_limits(self):
        return bool(self.criteria.keys() & {"min", "max", "rise", "drop"})

    @property
    def limit_on_level(self):
        """Whether a broken point is outside `min` or `max`."""
        return ("max" if self.rises else "min") in self.criteria

    @property
    def limit_on_change(self):
        return ("rise" if self.rises else "drop") in self.criteria

    def setting(self, key):
        """With the manual's defaults."""
        return self.criteria.get(key, {"consecutive": 1, "settle": 2, "judge_after": 0}.get(key))


@dataclass
class Act:
    at: int  # seconds after the first run was started
    what: str  # a fault of the simulator, or one of OPERATOR
    details: dict = field(default_factory=dict)

    def __str__(self):
        details = ", ".join(f"{key}: {value}" for key, value in self.details.items())
        return f"at {self.at} s: {self.what}" + (f" ({details})" if details else "")


ENDINGS = ("crash", "signal", "abort")
OPERATOR = ("pause", "continue", "skip", "look", "open", "amend", *ENDINGS)


@dataclass
class Scenario:
    seed: int
    tick: int
    slots: int
    groups: list[Group]
    steps: list[dict]
    models: list[str] = field(default_factory=list)
    options: list[str] = field(default_factory=list)
    script: list[Act] = field(default_factory=list)
    retests: int = 0
    voltage = 48

    def plain_steps(self, steps=None):
        """Every step as written, inside repeats and back-offs too."""
        for step in self.steps if steps is None else steps:
            yield from self.plain_steps(step["steps"]) if "repeat" in step else [step]
            if "back_off" in step:
                yield step["back_off"]

    def uses(self, key):
        return any(key in step for step in self.plain_steps())

    @property
    def tests(self):
        return sorted({step["test"] for step in self.plain_steps() if "test" in step})

    @property
    def instruments(self):
        wanted = {
            "chamber": True,
            "table": self.uses("vibration"),
            "supply": self.uses("power") or any(group.facts.needs_power for group in self.groups),
            "load": self.uses("load"),
            "scanner": self.groups or "product sensor" in self.options,
        }
        return [name for name, is_wanted in wanted.items() if is_wanted]

    @property
    def faults(self):
        """Of the rig. A unit's death is none."""
        return [act for act in self.script if act.what not in (*OPERATOR, "unit-dies", "unit-shorts")]

    def serials(self, lot):
        filled = self.slots - ("empty slot" in self.options) if self.groups or self.tests else 0
        return {str(slot): f"{lot}{slot}" for slot in range(1, filled + 1)}

    def profile_text(self):
        lines = ["name: campaign"]
        if "control by product" in self.options:
            lines.append("control: product")
        if self.models:
            lines += [f"use: {_flow(USE)}", f"models: {_flow({m: {'model': m} for m in self.models})}"]
        if self.groups:
            lines.append("measure:")
            lines += [f"  {g.quantity}: {_flow(g.criteria, g.facts.unit)}" for g in self.groups]
        steps = json.loads(json.dumps(self.steps))
        if self.uses("power"):
            next(self.plain_steps(steps))["voltage"] = self.voltage
        return "\n".join([*lines, "steps:", *_step_lines(steps, "  "), ""])

    def rig_text(self):
        lines = [
            "station: bench",
            f"tick: {self.tick} s",
            "limits: {temperature: [-60 C, 150 C], vibration: 40 Grms, voltage: 60 V, load: 10 A}",
            f"links: {{abort_after: 4 min{', meters: continue' * ('meters continue' in self.options)}}}",
            "instruments:",
            *(f"  {name}: {{{self._instrument(name)}}}" for name in self.instruments),
        ]
        if "product sensor" in self.options:
            lines.append(f"sensors: {{product: {{instrument: scanner, channel: {SENSOR_CARD}20}}}}")
        if self.groups:
            lines += ["channels:", *(f"  {g.quantity}: {{{self._wiring(g)}}}" for g in self.groups)]
        elif self.tests:
            lines.append(f"slots: [{', '.join(str(slot + 1) for slot in range(self.slots))}]")
        if self.tests:
            lines += ["tests:", *(f"  {name}: {{{_test(name)}}}" for name in self.tests)]
        lines += [
            "simulation:",
            *["  timing: instant"] * ("instant" in self.options),
            *["  start: used"] * ("used" in self.options),
            "  chamber: {heating: 30 C/min, cooling: 30 C/min, lag: 5 s, humidity_lag: 20 s}",
            "  product: {lag: 20 s, full_load: 8 A, load_heating: 8 K, current: 0.2 A, start_up: 0.5 s}",
            *(f"  {text}" for name, text in PHYSICS.items() if name in self.options),
        ]
        if self.groups:
            lines += ["  groups:", *(f"    {g.quantity}: {{{_physics(g)}}}" for g in self.groups)]
        return "\n".join([*lines, ""])

    def _instrument(self, name):
        is_rtu = "rtu" in self.options
        # Over RTU a held reply is waited for in real time.
        waits = is_rtu and any(act.what in ("late-reply", "stall") for act in self.script)
        modbus = f'{"timeout: 0.2 s, " * waits}address: "{"rtu+" * is_rtu}tcp://127.0.0.1:502'
        humidity = ", humidity: on" * (self.uses("humidity") or "peck" in self.models)
        purge = ", outputs: {purge: event-2}" * self.uses("outputs")
        door = ", inputs: {door: alarm-1}" * any(act.what == "door" for act in self.script)
        return {
            "chamber": f'driver: watlow-f4t, {modbus}0"{humidity}{purge}{door}',
            "table": f'driver: modbus-table, {modbus}1", setpoint: {{address: 0, scale: 0.1}}, '
            "enable: {address: 1}, measured: {address: 2, scale: 0.01}, fault: {address: 3}",
            "supply": 'driver: keysight-n5700, address: "TCPIP0::127.0.0.1::5025::SOCKET", '
            "current_limit: 5 A",
            "load": 'driver: rigol-dl3000, address: "TCPIP0::127.0.0.1::5555::SOCKET"',
            "scanner": 'driver: keysight-34970a, address: "GPIB0::9::INSTR"',
        }[name]

    def _wiring(self, group):
        first = 100 * group.card + 1
        parts = [
            f"quantity: {group.quantity}, instrument: scanner",
            f"channels: {first}-{first + self.slots * group.per_slot - 1}",
            f"per_slot: {group.per_slot}" * (group.per_slot > 1),
            group.facts.wiring,
            f"references: {{{group.card}19: {group.facts.reference}}}" * group.references,
        ]
        return ", ".join(filter(None, parts))

    def __str__(self):
        script = [f"load {', '.join(self.serials('A').values()) or 'no units'}, and run", *self.script]
        script += ["run the same serial numbers again"] * self.retests
        return "\n".join(
            [f"# profile\n{self.profile_text()}", f"# rig\n{self.rig_text()}", "# script", *map(str, script)]
        )


def _test(name):
    how = "per_unit: on" if name in ("by_status", "mistyped") else "result: json"
    return f"command: [{json.dumps(sys.executable)}, -S, {name}.py], {how}"


def _physics(group):
    facts = group.facts
    kind = {"resistance": "conductor", "leakage": "insulation", "insulation": "insulation"}.get(
        group.quantity
    )
    unit = "ohm" if group.quantity in BIASED else facts.unit
    failed = f"failed: {facts.risen if group.rises else facts.fallen:g} {unit}"
    follows = f", kind: {kind}" if kind and group.follows_climate else ""
    return f"{facts.physics}, {failed}, spread: 3 %, noise: 0.001 %{follows}"


def _step_lines(steps, indent):
    for step in steps:
        if "repeat" not in step:
            yield f"{indent}- {_flow(step)}"
            continue
        for position, key in enumerate(key for key in step if key != "steps"):
            yield f"{indent}{' ' if position else '-'} {key}: {_flow(step[key])}"
        yield f"{indent}  steps:"
        yield from _step_lines(step["steps"], indent + "    ")


def _flow(value, unit=""):
    if isinstance(value, dict):
        units = {key: unit if key in _LEVELS else _UNIT_OF.get(key, "") for key in value}
        units |= {"by": "K"} if unit == "C" else {}
        return "{" + ", ".join(f"{key}: {_flow(inner, units[key])}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(_flow(item, unit) for item in value)}]"
    if isinstance(value, bool):
        return "on" if value else "off"
    return value if isinstance(value, str) else f"{value:g} {unit}".strip()
