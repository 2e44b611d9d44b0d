"""Cincinnati Sub-Zero EZT-570."""

import random
from collections.abc import Sequence

from sim.faults import Fault
from sim.modbus.device import ChamberTwin, Register

_CHAMBER_EVENTS = (
    "chamber on",
    "humidity on",
    "extra-cooling",
    "purge",
    *(f"other {k}" for k in range(5, 17)),
)
_CUSTOMER_EVENTS = tuple(f"event-{k}" for k in range(1, 17))
_LOOP, _REGISTERS = 12, 181


class Ezt570(ChamberTwin):
    """Loop 2 is the product on a temperature chamber, and humidity where that is fitted."""

    functions = (3, 6, 16)
    longest_read = 60
    troubles = ("stored-program", "limit-trip", "product-control")
    harmless = ("stopped",)
    _frozen: list[int] | None = None

    def set_up(self, chance: random.Random) -> None:
        self.panel.events["chamber on"] = self.panel.left_as != "stopped"
        self.panel.events["humidity on"] = self.wiring.humidity and chance.random() < 0.5
        self.panel.events["other 9"] = chance.random() < 0.5
        self.fahrenheit = False  # it does not tell, so the rig does

    def suffer(self, state: str, celsius: float) -> None:
        super().suffer(state, celsius)
        if state == "stored-program":
            self.panel.events["chamber on"] = True
        elif state == "product-control":
            self.values["product control"] = 2
        elif state == "offline":
            self._frozen = [0, *(self.read(address, 1)[0] for address in range(1, _REGISTERS - 1)), 1]

    def follow(self, segment: Fault) -> None:
        super().follow(segment)
        self.panel.events |= {"chamber on": segment.level is not None, "humidity on": bool(segment.humidity)}

    def _program_status(self, value: float) -> None:
        if value in (0, 1):
            self.panel.program = None

    def lay_out(self) -> None:
        panel = self.panel
        self.show(0, "u16", 1)
        self.keep(12, "u16", "product control", 0, {0, 1, 2, 4, 5, 6})
        self.switches(22, _CHAMBER_EVENTS)
        self.switches(23, _CUSTOMER_EVENTS)
        self.registers[24] = Register("u16", lambda: 0 if panel.program is None else 4, self._program_status)
        self.show(55, "u16", lambda: panel.sensor_broken)
        self.show(56, "u16", lambda: panel.input("alarm"))
        self.show(57, "u16", lambda: panel.tripped | panel.input("door") << 9 | panel.input("limit") << 1)
        self.show(
            59, "u16", lambda: 1 << 8 | panel.input("water-low") | panel.input("humidity-disabled") << 1
        )
        self.keep(60, "s16", "temperature", self.room, self.span, 0.1)
        self.registers[60] = Register("s16", self._setpoint, self.registers[60].put, 0.1)
        self.show(61, "s16", self.air, 0.1)
        self.show(62, "s16", self.effort, 0.01)
        self.show(64, "s16", self.span[1], 0.1)
        self.show(65, "s16", self.span[0], 0.1)
        self.show(61 + _LOOP * (1 + self.wiring.humidity), "s16", self.product, 0.1)
        if self.wiring.humidity:
            self.keep(60 + _LOOP, "s16", "humidity", 0.0, (0, 100), 0.1)
            self.show(61 + _LOOP, "s16", panel.humidity, 0.1)
            self.show(64 + _LOOP, "s16", 100, 0.1)

    def _setpoint(self) -> float:
        return self.values["temperature"] if self.panel.program is None else self.in_force()

    def unlisted(self, address: int) -> int:
        return 0 if address < _REGISTERS else 0x5A5A  # a wrong value, and no refusal

    def read(self, address: int, count: int) -> list[int]:
        live = super().read(address, count)
        return (
            self._frozen[address : address + count]
            if self._frozen and address + count <= _REGISTERS
            else live
        )

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        if function == 6:  # 16 is acknowledged and ignored
            super().write(function, address, words)

    def power_up(self) -> None:
        self._frozen = None
        super().power_up()

    def apply(self) -> None:
        is_on = self.panel.events.get
        humidity = self.values.get("humidity") if is_on("humidity on") else None
        by_product = self.values["product control"] in (1, 2)
        self.panel.drive(
            self.to_celsius(self.values["temperature"]), humidity, bool(is_on("chamber on")), by_product
        )
