"""Binder MB1 and MB2."""

import random
from dataclasses import replace

from sim.faults import Fault
from sim.modbus.device import ChamberTwin, Register

_BASIC, _MANUAL, _PROGRAM = 0x1000, 0x0800, 0x0400
_BITS = (
    "humidity off",
    "idle",
    *(f"output-{k}" for k in range(1, 5)),
    "anti-condensation",
    "air-valve",
    "dryer",
)


class Binder(ChamberTwin):
    functions = (3, 6, 16)
    low_word_first = True
    troubles = ("stored-program",)
    harmless = ("stopped",)

    def set_up(self, chance: random.Random) -> None:
        self.fahrenheit = False

    def _humidity_in_force(self) -> float:
        return self.world.climate.controls.humidity or 0.0


class MB1(Binder):
    """The sources disagree on which setpoint manual mode follows, so a used one follows either."""

    _pairs = ((0x1581, 0x1583), (0x156F, 0x1571))

    def set_up(self, chance: random.Random) -> None:
        super().set_up(chance)
        self._pairs = chance.choice([self._pairs, (self._pairs[1], self._pairs[0])])

    def suffer(self, state: str, celsius: float) -> None:
        super().suffer(state, celsius)
        self.values["mode"] = _BASIC if state == "stopped" else _MANUAL

    def turn_knob(self, celsius: float) -> None:
        super().turn_knob(celsius)
        self.values["basic temperature"] = celsius

    def store(self, name: str, value: float) -> None:
        super().store(name, value)
        if name == "mode":
            self.panel.program = None

    def lay_out(self) -> None:
        self.show(0x11A9, "f32", self.air)
        self.show(0x1077, "f32", self.in_force)
        self.keep(0x1A22, "u16", "mode", _BASIC, {_BASIC, _MANUAL})
        self.registers[0x1A22] = replace(self.registers[0x1A22], get=self._mode)
        for prefix, (temperature, humidity) in zip(("", "basic "), self._pairs, strict=True):
            self.keep(temperature, "f32", f"{prefix}temperature", self.room, self.span)
            if self.wiring.humidity:
                self.keep(humidity, "f32", f"{prefix}humidity", 0.0, (0, 100))
        if self.wiring.humidity:
            self.show(0x11CD, "f32", self.panel.humidity)
            self.show(0x1079, "f32", self._humidity_in_force)

    def _mode(self) -> float:
        return self.values["mode"] if self.panel.program is None else _PROGRAM

    def apply(self) -> None:
        self.panel.drive(
            self.values["temperature"], self.values.get("humidity") or None, self._mode() != _BASIC
        )


class MB2(Binder):
    """Its switches are written in one word and read in another, where a program has its own."""

    def set_up(self, chance: random.Random) -> None:
        super().set_up(chance)
        self.panel.events |= {"idle": self.panel.left_as == "stopped", "humidity off": chance.random() < 0.5}

    def follow(self, segment: Fault) -> None:
        super().follow(segment)
        self.panel.events["idle"] = segment.level is None

    def lay_out(self) -> None:
        self.panel.events = {"idle": True, "humidity off": True} | self.panel.events
        self.show(0x1004, "f32", self.air)
        self.show(0x10B2, "f32", self.in_force)
        self.keep(0x114C, "f32", "temperature", self.room, self.span)
        self.switches(0x1158, _BITS)
        self._manual_bits = self.registers[0x1158].get
        self.registers[0x1158] = Register("u16", lambda: 0, self.registers[0x1158].put)
        self.show(0x1292, "u16", self._bits_in_force)
        for address in range(0x10A4, 0x10AA):
            self.show(address, "u16", 0)
        self.show(0x10A9, "u16", lambda: 0 if self.panel.program is None else 3600)
        if self.wiring.humidity:
            self.show(0x100A, "f32", self.panel.humidity)
            self.show(0x10B4, "f32", self._humidity_in_force)
            self.keep(0x114E, "f32", "humidity", 0.0, (0, 100))

    def _bits_in_force(self) -> float:
        return self._manual_bits() if self.panel.program is None else self.panel.program_humidity is None

    def power_up(self) -> None:
        super().power_up()
        self.panel.events |= {"idle": True, "humidity off": True}
        self.apply()

    def apply(self) -> None:
        is_on, has_program = self.panel.events.get, self.panel.program is not None
        humidity = None if is_on("humidity off", True) or has_program else self.values.get("humidity")
        self.panel.drive(self.values["temperature"], humidity, has_program or not is_on("idle", True))
