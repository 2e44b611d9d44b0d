"""A table of holding registers, and the encodings of the values in them."""

import math
import random
import struct
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from sim.faults import SEGMENT, Fault
from sim.twin import OWN_RAMP, ChamberPanel, ChamberWiring, Twin
from sim.world import World

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4

OUR_SERIAL = 1001


Getter = Callable[[], float]
Setter = Callable[[float], None]
Layout = tuple[list[int], list[tuple[int, "Register"]]]


class Refused(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True)
class Register:
    """`scale` is what one count is worth."""

    type: str
    get: Getter
    put: Setter | None = None
    scale: float = 1.0
    is_constant: bool = False

    @cached_property
    def width(self) -> int:
        return 2 if self.type.endswith("32") else 1

    def encode(self, low_word_first: bool) -> Sequence[int]:
        value = self.get() / self.scale
        if self.width == 1:
            low, high = (-32768, 32767) if self.type == "s16" else (0, 65535)
            return ((low if value < low else high if value > high else round(value)) & 0xFFFF,)
        raw = struct.pack(">f", value) if self.type == "f32" else struct.pack(">I", round(value) & 0xFFFFFFFF)
        words: tuple[int, ...] = struct.unpack(">HH", raw)
        return words[::-1] if low_word_first else words

    def decode(self, words: Sequence[int], low_word_first: bool) -> float:
        raw = struct.pack(f">{len(words)}H", *(words[::-1] if low_word_first else words))
        code = {"u16": ">H", "s16": ">h", "u32": ">I", "s32": ">i", "f32": ">f"}[self.type]
        return float(struct.unpack(code, raw)[0]) * self.scale


class ModbusTwin(Twin):
    functions: Collection[int] = (3, 4, 6, 16)
    # By function: what it adds to an address, where coils and inputs are apart.
    spaces: Mapping[int, int] = {}
    longest_read = 125
    low_word_first = False

    def __init__(self, world: World, name: str) -> None:
        super().__init__(world, name)
        self.registers: dict[int, Register] = {}
        self._layouts: dict[tuple[int, int], Layout] = {}  # registers are all in place by the first read
        self.values: dict[str, float] = {}
        self._defaults: dict[str, float] = {}

    def show(self, address: int, type: str, value: Getter | float, scale: float = 1.0) -> None:
        get = value if callable(value) else lambda: value
        self.registers[address] = Register(type, get, None, scale, is_constant=not callable(value))

    def keep(
        self, address: int, type: str, name: str, default: float, allowed: Any = None, scale: float = 1.0
    ) -> None:
        """A setting. `allowed` is a set of codes, or a pair of lowest and highest."""

        def put(value: float) -> None:
            if isinstance(allowed, tuple):
                fits = allowed[0] <= value <= allowed[1]
            else:
                fits = math.isfinite(value) and (allowed is None or value in allowed)
            if not fits:
                raise Refused(ILLEGAL_VALUE)
            self.store(name, value)

        self.values[name] = self._defaults[name] = default
        self.registers[address] = Register(type, lambda: self.values[name], put, scale)

    def store(self, name: str, value: float) -> None:
        self.values[name] = value

    def power_up(self) -> None:
        self.values.update(self._defaults)
        self.apply()

    def apply(self) -> None:
        """Act on the settings."""

    def unlisted(self, address: int) -> int:
        """What an address with no register reads as."""
        raise Refused(ILLEGAL_ADDRESS)

    def read(self, address: int, count: int) -> list[int]:
        if not 1 <= count <= self.longest_read:
            raise Refused(ILLEGAL_VALUE)
        if (address, count) not in self._layouts:
            self._layouts[address, count] = self._layout(address, count)
        blank, filled = self._layouts[address, count]
        words = blank.copy()
        for place, register in filled:
            words[place : place + register.width] = register.encode(self.low_word_first)
        return words[1 : count + 1]

    def _layout(self, address: int, count: int) -> Layout:
        """With a spare word at each end, for a register that the read cuts in half."""
        blank, filled = [0] * (count + 2), []
        before = self.registers.get(address - 1)
        place = 0 if before and before.width == 2 else 1
        while place <= count:
            if (register := self.registers.get(address - 1 + place)) is None:
                blank[place] = self.unlisted(address - 1 + place)
            elif register.is_constant:
                blank[place : place + register.width] = register.encode(self.low_word_first)
            else:
                filled.append((place, register))
            place += register.width if register else 1
        return blank, filled

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        try:
            while words:
                register = self.registers.get(address)
                if register is None or register.put is None or len(words) < register.width:
                    raise Refused(ILLEGAL_ADDRESS)
                register.put(register.decode(words[: register.width], self.low_word_first))
                address, words = address + register.width, words[register.width :]
        finally:
            self.apply()


class ChamberTwin(ModbusTwin):
    """Temperatures in `values` are in the wire's units, as they are in the real controllers' registers."""

    fahrenheit = False
    # How a last user may leave it. A run can start from the harmless states, and from no trouble.
    troubles: tuple[str, ...] = ()
    harmless: tuple[str, ...] = ()
    setpoint_name = "temperature"

    def __init__(self, world: World, name: str, wiring: ChamberWiring, serial: int = OUR_SERIAL) -> None:
        super().__init__(world, name)
        self.serial = serial
        self.wiring = wiring
        self.panel = ChamberPanel(self, wiring)
        celsius = world.climate.ambient
        if chance := self.start_chance():
            celsius = self.panel.leave(chance, self.possible(self.troubles), self.harmless)
            self.fahrenheit = chance.random() < 0.5
            self.set_up(chance)
        if wiring.fahrenheit is not None:
            self.fahrenheit = wiring.fahrenheit
        if wiring.low_word_first is not None:
            self.low_word_first = wiring.low_word_first
        low, high = world.climate.chamber.span
        self.span = (self.to_wire(low), self.to_wire(high + serial - OUR_SERIAL))  # no two are set up alike
        self.room = self.to_wire(world.climate.ambient)
        world.eeprom_writes[name] = 0
        self.lay_out()
        for signal in wiring.driven():
            if signal.address is not None:
                self.event(signal.address, signal.name, signal.on, signal.off)
        for signal in wiring.inputs.values():
            if signal.address is not None:
                self.input(signal.address, signal.name, signal.on, signal.off)
        self.apply()
        if chance:
            self._leave(chance, celsius)

    def lay_out(self) -> None:
        raise NotImplementedError

    def possible(self, troubles: tuple[str, ...]) -> tuple[str, ...]:
        """Those that this rig's wiring allows."""
        return troubles

    def set_up(self, chance: random.Random) -> None:
        """Draw the choices of its setup menu, before the registers are laid out."""

    def suffer(self, state: str, celsius: float) -> None:
        """Somebody puts it in one of its `troubles` or `harmless` states."""
        if state == "limit-trip":
            self.panel.tripped = True
        elif state == "stored-program":
            self.panel.program = celsius
        elif state == "manual-mode":
            self.panel.manual_heat = celsius
        elif state == "own-ramp":
            self.panel.ramp = OWN_RAMP

    def follow(self, segment: Fault) -> None:
        self.panel.follow(segment)

    def turn_knob(self, celsius: float) -> None:
        self.values[self.setpoint_name] = self.to_wire(celsius)

    def _leave(self, chance: random.Random, celsius: float) -> None:
        self.turn_knob(celsius)
        for name in self.values.keys() & {"humidity", "humidity target"}:
            self.values[name] = chance.choice([self.values[name], 50.0, 85.0])
        self.apply()
        self.suffer(self.panel.left_as, self.panel.other_than_now())
        self.apply()

    def another(self, world: World) -> Self:
        return type(self)(world, self.names[0], self.wiring, OUR_SERIAL + 1)

    def undergo(self, fault: Fault) -> None:
        super().undergo(fault)
        celsius = self.panel.other_than_now(fault.level)
        if fault.kind == "hand-on-setpoint":
            self.turn_knob(celsius)
        elif fault.kind == SEGMENT:
            self.follow(fault)
        elif fault.kind in self.possible(self.troubles):
            self.suffer(fault.kind, celsius)
        else:
            return
        self.apply()

    def in_force(self) -> float:
        return self.to_wire(self.panel.in_force())

    def to_wire(self, celsius: float) -> float:
        return celsius * 1.8 + 32 if self.fahrenheit else celsius

    def to_celsius(self, value: float) -> float:
        return (value - 32) / 1.8 if self.fahrenheit else value

    def air(self) -> float:
        return self.to_wire(self.panel.air())

    def product(self) -> float:
        return self.to_wire(self.panel.product())

    def effort(self) -> float:
        """Percent of full heating, or below zero of full cooling."""
        climate = self.world.climate
        return max(-100.0, min(20 * (climate.air_target()[0] - climate.air), 100.0))

    def wear_eeprom(self) -> None:
        self.world.eeprom_writes[self.names[0]] += 1

    def event(self, address: int, terminal: str, on: int, off: int) -> None:
        def put(value: float) -> None:
            if value not in (on, off):
                raise Refused(ILLEGAL_VALUE)
            self.panel.events[terminal] = value == on

        self.registers[address] = Register("u16", lambda: on if self.panel.input(terminal) else off, put)

    def switches(self, address: int, terminals: Sequence[str]) -> None:
        """One word, with a bit for each, from the lowest."""

        def get() -> int:
            return sum(self.panel.input(terminal) << bit for bit, terminal in enumerate(terminals))

        def put(word: float) -> None:
            self.panel.events |= {one: bool(int(word) >> bit & 1) for bit, one in enumerate(terminals)}

        self.registers[address] = Register("u16", get, put)

    def input(self, address: int, terminal: str, on: int, off: int) -> None:
        self.show(address, "u16", lambda: on if self.panel.input(terminal) else off)

    def power_up(self) -> None:
        self.panel.events.clear()
        self.panel.program = None
        super().power_up()
