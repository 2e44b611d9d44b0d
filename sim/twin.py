"""What every simulated instrument has in common."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from sim.faults import WILD_CELSIUS, Fault
from sim.physics.chance import stream
from sim.world import Contact, Output, World

OWN_RAMP = 10 / 60  # kelvin a second, where a last user has left a controller's own ramp on


@dataclass
class Tally:
    """What an instrument has been kept busy with, since somebody last gave it a fresh one."""

    settings: int = 0  # lines of text that ask nothing
    replies: int = 0
    characters: int = 0
    busy_s: float = 0.0  # measuring, and moving relays


def is_struck(end: Output | Contact, fault: Fault) -> bool:
    """Whether a fault is meant for this channel: it is wired, to the entry and the slot that are named."""
    return bool(end.name) and fault.instrument in (None, end.name) and fault.slot in (None, end.slot)


class Twin:
    """`names` are the rig's entries for it: one box can be both a scanner and a table's drive."""

    def __init__(self, world: World, name: str) -> None:
        self.world = world
        self.names: list[str] = []
        self.boots = 0
        self.generation = 0  # how many of its model have had its place before it
        self.tally = Tally()
        self.stranger: Self | None = None
        self.answer_to(name)

    def answer_to(self, name: str) -> None:
        if name not in self.names:
            self.names.append(name)
            self.world.twins[name] = self.undergo

    def another(self, world: World) -> Self:
        """One of the same model, on another bench."""
        raise NotImplementedError

    def answering(self) -> Self:
        """Who answers a new connection at this twin's address. An older one to another is broken."""
        if not (self.world.troubled and self.suffers("stranger")):
            return self
        self.stranger = self.stranger or self.another(self.world.elsewhere())
        return self.stranger

    def become(self, generation: int) -> None:
        """Another of its model takes its place and its wires, fresh from the mains switch."""
        if generation != self.generation:
            with self.world:
                self.renumber(generation - self.generation)
                self.generation = generation
                self.undergo(Fault("reboot"))
                self.world.settle()

    def renumber(self, by: int) -> None:
        """If it tells its serial number."""

    def power_up(self) -> None:
        """Forget whatever a power cut loses."""

    def undergo(self, fault: Fault) -> None:
        """A fault begins."""
        if fault.kind == "reboot":
            self.boots += 1
            self.power_up()

    def start_chance(self) -> random.Random | None:
        """What its last user's doings are drawn from, if it had one."""
        return stream(self.world.seed, "start", self.names[0]) if self.world.used else None

    def suffers(self, kind: str) -> list[Fault]:
        return self.world.faults(kind, *self.names) if self.world.troubled else []

    def shown(self, celsius: float) -> float:
        """A temperature as this instrument reports it."""
        if fault := self.world.strikes("wild-reading", *self.names):
            return WILD_CELSIUS if fault.level is None else fault.level
        return celsius


@dataclass(frozen=True)
class Signal:
    """A terminal of a controller, such as event-1; or a register of the site's own, with its two values."""

    name: str
    inverted: bool = False
    address: int | None = None
    on: int = 1
    off: int = 0


@dataclass(frozen=True)
class ChamberWiring:
    """How the chamber's maker wired and set up the controller."""

    humidity: bool = False
    cascade: bool = False
    fahrenheit: bool | None = None  # None: as the controller leaves the factory
    low_word_first: bool | None = None
    data_map: int = 1
    second_port: bool | None = None  # the serial port of an F4T, the option card of a PM; None: unsaid
    run_switch: Signal | None = None
    humidity_switch: Signal | None = None
    product_switch: Signal | None = None
    outputs: Mapping[str, Signal] = field(default_factory=dict)
    inputs: Mapping[str, Signal] = field(default_factory=dict)

    def driven(self) -> list[Signal]:
        switches = (self.run_switch, self.humidity_switch, self.product_switch)
        return [*filter(None, switches), *self.outputs.values()]


class ChamberPanel:
    """A chamber controller's sensors and terminals, whatever protocol it speaks."""

    def __init__(self, twin: Twin, wiring: ChamberWiring) -> None:
        self._twin = twin
        self._world = twin.world
        self.wiring = wiring
        self.events: dict[str, bool] = {}
        self.left_as = "idle"  # by its last user
        self.tripped = False  # its limit controller, which has cut the heat
        self.program: float | None = None  # the setpoint of a stored program that runs, in °C
        self.program_humidity: float | None = None
        self.manual_heat = self._world.climate.ambient  # where the output that is set by hand takes the air
        self.ramp = math.inf  # its own, in kelvin a second
        self._ramped = (0.0, self._world.climate.ambient, self._world.climate.ambient)  # since, from, to

    def leave(self, chance: random.Random, troubles: Sequence[str], harmless: Sequence[str]) -> float:
        """Draws `left_as` and the outputs. Returns the setpoint that was left, in °C."""
        self.left_as = chance.choice(troubles if chance.random() < 0.25 else ["idle", *harmless])
        for signal in self.wiring.driven():
            self.events[signal.name] = chance.random() < 0.5
        return chance.choice([-20.0, 5.0, 23.0, 25.0, 40.0, 60.0, 85.0])

    def other_than_now(self, level: float | None = None) -> float:
        """The temperature that somebody else wants: well away from the one that is being held."""
        now = self._world.climate.controls.setpoint
        return level if level is not None else round(now) + (-17.0 if now > 40 else 17.0)

    def follow(self, segment: Fault) -> None:
        """A program closes the run switch itself."""
        self.program, self.program_humidity = segment.level, segment.humidity
        if switch := self.wiring.run_switch:
            self.events[switch.name] = not switch.inverted

    def in_force(self) -> float:
        since, start, target = self._ramped
        if math.isinf(self.ramp):
            return target
        moved = min(abs(target - start), self.ramp * (self._world.time - since))
        return start + math.copysign(moved, target - start)

    @property
    def sensor_broken(self) -> bool:
        return bool(self._twin.suffers("broken-sensor"))

    def air(self) -> float:
        if self.sensor_broken or self._twin.suffers("frozen-sensor"):
            return self._world.held_air
        return self._twin.shown(self._world.climate.air + self._noise("air"))

    def product(self) -> float:
        return self._world.climate.product + self._noise("product")

    def humidity(self) -> float:
        return max(0.0, min(self._world.climate.humidity + 3 * self._noise("humidity"), 100.0))

    def input(self, terminal: str) -> bool:
        """The level at an input terminal. The faults `door` and `alarm` make the rig's inputs active."""
        for name, signal in self.wiring.inputs.items():
            if signal.name == terminal:
                faults = self._twin.suffers("door") + self._twin.suffers("alarm")
                is_active = any((fault.input or fault.kind) == name for fault in faults)
                return (is_active or (name == "door" and self._world.climate.is_open)) != signal.inverted
        return self.events.get(terminal, False)

    def drive(
        self,
        setpoint: float,
        humidity: float | None,
        running: bool = True,
        part: bool = False,
        manual: bool = False,
    ) -> None:
        """Pass the controller's wishes to the chamber, through whatever switches are wired."""
        wiring, controls = self.wiring, self._world.climate.controls
        target = setpoint if self.program is None else self.program
        self._ramped = (self._world.time, self.in_force(), target)
        controls.setpoint = self.manual_heat if manual else target
        controls.ramp = self.ramp
        controls.running = running and not self.tripped and self._closed(wiring.run_switch)
        controls.humidity = humidity if wiring.humidity and self._closed(wiring.humidity_switch) else None
        if self.program is not None and self.program_humidity is not None:
            controls.humidity = self.program_humidity
        controls.product_control = part and self._closed(wiring.product_switch)
        controls.outputs = {name: self._closed(signal) for name, signal in wiring.outputs.items()}
        self._world.settle()

    def _closed(self, signal: Signal | None) -> bool:
        return signal is None or self.events.get(signal.name, False) != signal.inverted

    def _noise(self, sensor: str) -> float:
        return self._world.climate.chamber.noise * self._world.noise(self._twin.names[0], sensor)
