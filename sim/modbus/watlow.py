"""Watlow F4T, F4 and EZ-Zone PM."""

import math
from collections.abc import Sequence

from sim.modbus.device import DEVICE_FAILURE, ILLEGAL_VALUE, ChamberTwin, Getter, Refused, Register

OFF, ON, AUTO, MANUAL = 62, 63, 10, 54
NO_ERROR, OPEN, HIGH, ERROR, FAIL = 61, 65, 7, 28, 32
CELSIUS, FAHRENHEIT = 15, 30
YES, NO = 106, 59
_MODES = {OFF, AUTO, MANUAL}
_KEY_PRESS = 1457


class _Modern(ChamberTwin):
    low_word_first = True

    def sensor_error(self) -> int:
        return OPEN if self.panel.sensor_broken else NO_ERROR

    def setting(self, name: str) -> Getter:
        return lambda: self.values[name]

    def humidity_wanted(self) -> float | None:
        return self.values["humidity"] if self.values.get("humidity mode") == AUTO else None


class F4T(_Modern):
    """Data map 1."""

    functions = (3, 6, 16)

    def lay_out(self) -> None:
        self._fitted: set[int] = set()  # blocks that are all there on a real one, though not all known here
        self.show(0, "s32", 124)
        for place, letter in enumerate("F4T1L1EAA1H1AAA"):
            self.show(16 + place, "u16", ord(letter))
        self.keep(1328, "u16", "panel units", CELSIUS, {CELSIUS, FAHRENHEIT})
        # The port that is not in use has the other units, so that reading the wrong register shows.
        for address, in_use in ((6730, not self.wiring.serial), (14080, self.wiring.serial)):
            self.show(address, "u16", FAHRENHEIT if self.fahrenheit == in_use else CELSIUS)
        self.show(27586, "f32", self.air)
        self.show(27588, "u16", self.sensor_error)
        if self.wiring.cascade:
            self._lay_out_cascade()
        else:
            self._lay_out_loop(0, "temperature", self.room, self.span, self.air)
        if self.wiring.humidity:
            self._lay_out_loop(
                0 if self.wiring.cascade else 160, "humidity", 0, (0, 100), self.panel.humidity
            )
            self.show(28906, "f32", self.panel.humidity)
            self.show(28908, "u16", NO_ERROR)
        self._lay_out_terminals()

    def _lay_out_loop(
        self, shift: int, name: str, start: float, span: tuple[float, float], measure: Getter
    ) -> None:
        idle = name == "humidity" and self.wiring.humidity_switch is None
        self._fitted.update(range(2730 + shift, 2890 + shift))
        self.keep(2730 + shift, "u16", f"{name} mode", OFF if idle else AUTO, _MODES)
        self.show(2814 + shift, "u16", self.setting(f"{name} mode"))
        self.show(2774 + shift, "f32", span[0])
        self.show(2776 + shift, "f32", span[1])
        self.keep(2782 + shift, "f32", name, start, span)
        self.show(2794 + shift, "u16", OFF)
        self.show(2796 + shift, "u16", 57)
        self.show(2808 + shift, "f32", self.effort)
        self.show(2810 + shift, "f32", self.setting(name))
        self.show(2820 + shift, "f32", measure)

    def _lay_out_cascade(self) -> None:
        self._fitted.update(range(4010, 4210))
        self.keep(4010, "u16", "temperature mode", AUTO, _MODES)
        self.show(4012, "u16", self.setting("temperature mode"))
        self.keep(4042, "f32", "temperature", self.room, self.span)
        self.show(4054, "u16", OFF)
        self.show(4180, "f32", self.product)
        self.show(4182, "f32", self.air)
        self.show(4188, "f32", lambda: self.to_wire(self.world.climate.air_target()[0]))
        self.show(4190, "f32", self.setting("temperature"))
        self.keep(4200, "u16", "simple setpoint", OFF if self.wiring.product_switch else ON, {ON, OFF})

    def _lay_out_terminals(self) -> None:
        for number in range(8):
            address = 16594 + 2 * number if number < 4 else 16822 + 2 * (number - 4)
            self.event(address, f"event-{number + 1}", ON, OFF)
        for number in range(14):
            self.input(1356 + 100 * number, f"alarm-{number + 1}", HIGH, NO_ERROR)
        for slot in range(6):
            self.input(11250 + 60 * slot, f"limit-{slot + 1}", ERROR, NO_ERROR)
            self.input(11264 + 60 * slot, f"limit-{slot + 1}", FAIL, NO_ERROR)
            self.show(11288 + 60 * slot, "u16", NO_ERROR)
        self.show(16568, "u16", OFF)
        self.registers[16566] = Register("u16", lambda: NO_ERROR, lambda _: None)
        if self.wiring.run_switch and self.wiring.run_switch.name == "espec-key":
            self.registers[6850] = Register("u16", lambda: 0, self._press_key)
            self.input(33718, "espec-key", ON, OFF)

    def _press_key(self, code: float) -> None:
        if code != _KEY_PRESS:
            raise Refused(ILLEGAL_VALUE)
        self.panel.events["espec-key"] = not self.panel.events.get("espec-key")

    def unlisted(self, address: int) -> int:
        if address == 33718:
            raise Refused(DEVICE_FAILURE)
        if address - 1 in self.registers or address in self._fitted:
            return 0
        return super().unlisted(address)

    def apply(self) -> None:
        self.panel.drive(
            self.to_celsius(self.values["temperature"]),
            self.humidity_wanted(),
            running=self.values["temperature mode"] == AUTO,
            part=self.values.get("simple setpoint") == OFF,
        )


class PM(_Modern):
    functions = (3, 16)
    fahrenheit = True
    _SAVES_EVERY = 5.0

    def lay_out(self) -> None:
        self._saved_at = -math.inf
        self.show(360, "f32", self.air)
        self.show(362, "u16", self.sensor_error)
        self._lay_out_loop(0, "temperature", self.room, self.span)
        if self.wiring.humidity:
            self.show(440, "f32", self.panel.humidity)
            self.show(442, "u16", NO_ERROR)
            self._lay_out_loop(1, "humidity", 0, (0, 100))
        if self.wiring.data_map == 2:
            return
        self.show(1904, "f32", lambda: max(self.effort(), 0.0))
        for number in range(4):
            self.input(1496 + 50 * number, f"alarm-{number + 1}", HIGH, NO_ERROR)
        self.input(690, "limit-1", 51, NO_ERROR)
        self.show(1838, "u16", CELSIUS)
        self.show(2488, "u16", 1331 if self.low_word_first else 1330)
        self.show(2490, "u16", FAHRENHEIT if self.fahrenheit else CELSIUS)
        self.keep(2494, "u16", "save", YES, {YES, NO})

    def _lay_out_loop(self, loop: int, name: str, start: float, span: tuple[float, float]) -> None:
        shift = 480 if self.wiring.data_map == 2 else 0
        self.keep(2160 + shift + 80 * loop, "f32", name, start, span)
        self.show(2164 + shift + 80 * loop, "f32", span[0])
        self.show(2166 + shift + 80 * loop, "f32", span[1])
        self.show(2186 + shift + 80 * loop, "u16", OFF)
        if loop == 0:
            self.keep(1880 + shift, "u16", "mode", AUTO, _MODES)
            self.show(1882 + shift, "u16", self.setting("mode"))

    def store(self, name: str, value: float) -> None:
        due = self.world.time >= self._saved_at + self._SAVES_EVERY
        if self.values.get("save", YES) == YES and value != self.values[name] and due:
            self._saved_at = self.world.time
            self.wear_eeprom()
        super().store(name, value)

    def unlisted(self, address: int) -> int:
        return 0 if address - 1 in self.registers else super().unlisted(address)

    def apply(self) -> None:
        humidity = self.values.get("humidity") or None
        self.panel.drive(self.to_celsius(self.values["temperature"]), humidity, self.values["mode"] == AUTO)


class F4(ChamberTwin):
    """One decimal on the temperature inputs and none on humidity: each input has its own."""

    longest_read = 32

    def lay_out(self) -> None:
        self.show(0, "u16", 5270)
        self.show(100, "s16", self.air, 0.1)
        self.show(101, "u16", lambda: self.panel.sensor_broken)
        self.show(103, "s16", lambda: max(self.effort(), 0.0), 0.01)
        self.show(107, "s16", lambda: max(-self.effort(), 0.0), 0.01)
        self.show(108, "s16", self.product, 0.1)
        self.keep(300, "s16", "temperature", self.room, (self.span[0] - 0.15, self.span[1] + 0.05), 0.1)
        self.show(602, "s16", self.span[0], 0.1)
        self.show(603, "s16", self.span[1], 0.1)
        self.show(606, "u16", 1)
        self.show(626, "u16", 1)
        self.show(901, "u16", 0 if self.fahrenheit else 1)
        self.show(4122, "s16", lambda: self.values["temperature"], 0.1)
        if self.wiring.humidity:
            self.show(104, "s16", self.panel.humidity)
            self.keep(319, "s16", "humidity", -1, (-1, 100))
            self.show(613, "s16", 100)
        for number in range(8):
            self.event(2000 + 10 * number, f"event-{number + 1}", 1, 0)
        for number in range(4):
            self.input(201 + 12 * number, f"digital-input-{number + 1}", 1, 0)
        self.input(102, "alarm-1", 1, 0)
        self.input(106, "alarm-2", 1, 0)
        self.registers[25] = Register("u16", lambda: 0, lambda _: self.wear_eeprom())
        for address in (1209, 1210, 1217):
            self.registers[address] = Register("u16", lambda: 0, lambda _: None)

    def unlisted(self, address: int) -> int:
        return 0

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        if len(words) > self.longest_read:
            raise Refused(ILLEGAL_VALUE)
        super().write(function, address, words)

    def apply(self) -> None:
        # A setpoint under its low limit turns that loop off.
        temperature, humidity = self.values["temperature"], self.values.get("humidity", -1)
        running = temperature > self.span[0] - 0.05
        self.panel.drive(self.to_celsius(temperature), humidity if humidity >= 0 else None, running)
