"""Watlow F4T, F4 and EZ-Zone PM."""

import math
import random
from collections.abc import Sequence

from sim.faults import Fault
from sim.modbus.device import DEVICE_FAILURE, ILLEGAL_VALUE, ChamberTwin, Getter, Refused, Register

OFF, ON, AUTO, MANUAL = 62, 63, 10, 54
NO_ERROR, OPEN, HIGH, FAIL = 61, 65, 7, 32
CELSIUS, FAHRENHEIT = 15, 30
YES, NO = 106, 59
_MODES = {OFF, AUTO, MANUAL}
_KEY_PRESS = 1457
SAFE, LIMIT_HIGH, ON_SETPOINT_CHANGE = 1667, 51, 85
RUNNING, PAUSED, ARMED, TERMINATE, TERMINATED = 149, 146, 1783, 148, 253


class _Modern(ChamberTwin):
    low_word_first = True
    harmless: tuple[str, ...] = ("loop-off", "own-ramp")
    _on_second_port = False

    def possible(self, troubles: tuple[str, ...]) -> tuple[str, ...]:
        is_said = self.wiring.second_port is not None or self.wiring.fahrenheit is not None
        return tuple(trouble for trouble in troubles if not (is_said and trouble == "ports-differ"))

    def set_up(self, chance: random.Random) -> None:
        self.low_word_first = chance.random() < 0.5
        self._on_second_port = chance.random() < 0.5

    def suffer(self, state: str, celsius: float) -> None:
        super().suffer(state, celsius)
        if state in ("manual-mode", "loop-off"):
            self.values["temperature mode"] = MANUAL if state == "manual-mode" else OFF

    def port_in_use(self) -> int:
        return int(self._on_second_port if self.wiring.second_port is None else self.wiring.second_port)

    def show_units(self, *addresses: int) -> None:
        """Where the rig says its port, the other has other units, so that reading the wrong one shows."""
        differ = self.wiring.second_port is not None or self.panel.left_as == "ports-differ"
        for port, address in enumerate(addresses):
            is_other = differ and port != self.port_in_use()
            self.show(address, "u16", FAHRENHEIT if self.fahrenheit != is_other else CELSIUS)

    def ramp_action(self) -> int:
        return OFF if math.isinf(self.panel.ramp) else ON_SETPOINT_CHANGE

    def limit(self, terminal: str, tripped: int, healthy: int) -> Getter:
        return lambda: tripped if self.panel.tripped or self.panel.input(terminal) else healthy

    def control(self, humidity: float | None, part: bool = False) -> None:
        mode = self.values["temperature mode"]
        self.panel.drive(
            self.to_celsius(self.values["temperature"]), humidity, mode != OFF, part, mode == MANUAL
        )

    def sensor_error(self) -> int:
        return OPEN if self.panel.sensor_broken else NO_ERROR

    def setting(self, name: str) -> Getter:
        return lambda: self.values[name]

    def humidity_wanted(self) -> float | None:
        return self.values["humidity"] if self.values.get("humidity mode", OFF) != OFF else None


class F4T(_Modern):
    """Data map 1."""

    functions = (3, 6, 16)
    troubles = (
        "manual-mode",
        "stored-program",
        "paused-program",
        "armed-program",
        "limit-trip",
        "ports-differ",
    )
    harmless = (*_Modern.harmless, "other-modes")
    _profile = OFF

    def suffer(self, state: str, celsius: float) -> None:
        super().suffer("stored-program" if state == "paused-program" else state, celsius)
        states = {"stored-program": RUNNING, "paused-program": PAUSED, "armed-program": ARMED}
        self._profile = states.get(state, self._profile)
        if state == "other-modes":
            flips = {"humidity mode": AUTO + OFF, "simple setpoint": ON + OFF}
            self.values |= {
                name: both - self.values[name] for name, both in flips.items() if name in self.values
            }

    def power_up(self) -> None:
        self._profile = OFF
        super().power_up()

    def follow(self, segment: Fault) -> None:
        super().follow(segment)
        self._profile = OFF if segment.level is None else RUNNING

    def _act_on_profile(self, code: float) -> None:
        if code == TERMINATE:
            self._profile, self.panel.program = TERMINATED, None

    def lay_out(self) -> None:
        self._fitted: set[int] = set()  # blocks that are all there on a real one, though not all known here
        self.show(0, "s32", 124)
        self.show(12, "s32", lambda: self.serial + 2 * self.generation)
        self._fitted.update(range(14, 16))
        for place, letter in enumerate("F4T1L1EAA1H1AAA"):
            self.show(16 + place, "u16", ord(letter))
        self.keep(1328, "u16", "panel units", CELSIUS, {CELSIUS, FAHRENHEIT})
        self.show_units(6730, 14080)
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
        self.show(2794 + shift, "u16", self.ramp_action if name == "temperature" else OFF)
        self.show(2796 + shift, "u16", 57)
        self.show(2808 + shift, "f32", self.effort)
        self.show(2810 + shift, "f32", self.in_force if name == "temperature" else self.setting(name))
        self.show(2820 + shift, "f32", measure)

    def _lay_out_cascade(self) -> None:
        self._fitted.update(range(4010, 4210))
        self.keep(4010, "u16", "temperature mode", AUTO, _MODES)
        self.show(4012, "u16", self.setting("temperature mode"))
        self.keep(4042, "f32", "temperature", self.room, self.span)
        self.show(4034, "f32", self.span[0])
        self.show(4036, "f32", self.span[1])
        self.show(4054, "u16", self.ramp_action)
        self.show(4180, "f32", self.product)
        self.show(4182, "f32", self.air)
        self.show(4188, "f32", self._air_in_force)
        self.show(4190, "f32", self.in_force)
        self.keep(4200, "u16", "simple setpoint", OFF if self.wiring.product_switch else ON, {ON, OFF})

    def _air_in_force(self) -> float:
        climate = self.world.climate
        return self.to_wire(climate.air_target()[0]) if climate.controls.product_control else self.in_force()

    def _lay_out_terminals(self) -> None:
        for number in range(8):
            address = 16594 + 2 * number if number < 4 else 16822 + 2 * (number - 4)
            self.event(address, f"event-{number + 1}", ON, OFF)
        for number in range(14):
            self.input(1356 + 100 * number, f"alarm-{number + 1}", HIGH, NO_ERROR)
        named = {signal.name for signal in self.wiring.inputs.values()}
        for slot in range(6):
            if (terminal := f"limit-{slot + 1}") in named or slot == 4:  # Espec fits slot 5
                self._fitted.update(range(11250 + 60 * slot, 11310 + 60 * slot))
                self.show(11250 + 60 * slot, "u16", self.limit(terminal, LIMIT_HIGH, NO_ERROR))
                self.show(11264 + 60 * slot, "u16", self.limit(terminal, FAIL, SAFE))
                self.show(11288 + 60 * slot, "u16", NO_ERROR)
        self._fitted.update(range(16558, 16602))
        self.show(16568, "u16", lambda: self._profile)
        self.registers[16566] = Register("u16", lambda: NO_ERROR, self._act_on_profile)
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
        self.control(self.humidity_wanted(), part=self.values.get("simple setpoint") == OFF)


class PM(_Modern):
    functions = (3, 16)
    fahrenheit = True
    troubles = ("manual-mode", "limit-trip", "stored-program", "ports-differ")
    _SAVES_EVERY = 5.0

    def possible(self, troubles: tuple[str, ...]) -> tuple[str, ...]:
        """Where data map 2 shows a program or the units is not known."""
        return troubles[:2] if self.wiring.data_map == 2 else super().possible(troubles)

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
            self.show(744, "u16", self.limit("limit-1", FAIL, SAFE))
            return
        self.show(2172, "f32", self.in_force)
        self.show(1904, "f32", lambda: max(self.effort(), 0.0))
        for number in range(4):
            self.input(1496 + 50 * number, f"alarm-{number + 1}", HIGH, NO_ERROR)
        self.show(690, "u16", self.limit("limit-1", LIMIT_HIGH, NO_ERROR))
        self.show(1838, "u16", CELSIUS)
        self.show_units(2490, 2510)
        for port in range(2):
            self.show(2488 + 20 * port, "u16", 1331 if self.low_word_first else 1330)
            self.keep(
                2494 + 20 * port,
                "u16",
                "save" if port == self.port_in_use() else "other save",
                YES,
                {YES, NO},
            )

    def _lay_out_loop(self, loop: int, name: str, start: float, span: tuple[float, float]) -> None:
        shift = 480 if self.wiring.data_map == 2 else 0
        self.keep(2160 + shift + 80 * loop, "f32", name, start, span)
        self.show(2164 + shift + 80 * loop, "f32", span[0])
        self.show(2166 + shift + 80 * loop, "f32", span[1])
        self.show(2186 + shift + 80 * loop, "u16", OFF if loop else self.ramp_action)
        if loop == 0:
            self.keep(1880 + shift, "u16", "temperature mode", AUTO, _MODES)
            self.show(1882 + shift, "u16", self.setting("temperature mode"))

    def store(self, name: str, value: float) -> None:
        due = self.world.time >= self._saved_at + self._SAVES_EVERY
        if self.values.get("save", YES) == YES and value != self.values[name] and due:
            self._saved_at = self.world.time
            self.wear_eeprom()
        super().store(name, value)

    def unlisted(self, address: int) -> int:
        return 0 if address - 1 in self.registers else super().unlisted(address)

    def apply(self) -> None:
        self.control(self.values.get("humidity") or None)


class F4(ChamberTwin):
    """Each input has its own decimals: here none on humidity."""

    longest_read = 32
    troubles = ("stored-program",)
    harmless = ("loop-off",)
    _decimals = 1
    _active_level = 1  # of its digital inputs

    def set_up(self, chance: random.Random) -> None:
        self._decimals, self._active_level = chance.choice([0, 1]), chance.choice([0, 1])

    def suffer(self, state: str, celsius: float) -> None:
        super().suffer(state, celsius)
        if state == "loop-off":
            self.values["temperature"] = round(self.span[0], self._decimals) - 10.0**-self._decimals

    def _terminate(self, _: float) -> None:
        self.panel.program = None

    def lay_out(self) -> None:
        count = 10.0**-self._decimals
        self.show(0, "u16", 5270)
        self.show(100, "s16", self.air, count)
        self.show(101, "u16", lambda: self.panel.sensor_broken)
        self.show(103, "s16", lambda: max(self.effort(), 0.0), 0.01)
        self.show(107, "s16", lambda: max(-self.effort(), 0.0), 0.01)
        self.show(108, "s16", self.product, 0.1)
        self.show(200, "u16", lambda: 0 if self.panel.program is None else 2)
        allowed = (self.span[0] - 1.5 * count, self.span[1] + count / 2)
        self.keep(300, "s16", "temperature", self.room, allowed, count)
        self.show(602, "s16", self.span[0], count)
        self.show(603, "s16", self.span[1], count)
        self.show(606, "u16", self._decimals)
        self.show(626, "u16", 1)
        self.show(901, "u16", 0 if self.fahrenheit else 1)
        self.show(4122, "s16", self.in_force, count)
        if self.wiring.humidity:
            self.show(104, "s16", self.panel.humidity)
            self.keep(319, "s16", "humidity", -1, (-1, 100))
            self.show(613, "s16", 100)
        for number in range(8):
            self.event(2000 + 10 * number, f"event-{number + 1}", 1, 0)
        for number in range(4):
            self.input(
                201 + 12 * number, f"digital-input-{number + 1}", self._active_level, 1 - self._active_level
            )
            self.show(1061 + 2 * number, "u16", self._active_level)
        self.input(102, "alarm-1", 1, 0)
        self.input(106, "alarm-2", 1, 0)
        self.registers[25] = Register("u16", lambda: 0, lambda _: self.wear_eeprom())
        for address in (1209, 1210):
            self.registers[address] = Register("u16", lambda: 0, lambda _: None)
        self.registers[1217] = Register("u16", lambda: 0, self._terminate)

    def unlisted(self, address: int) -> int:
        return 0

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        if len(words) > self.longest_read:
            raise Refused(ILLEGAL_VALUE)
        super().write(function, address, words)

    def apply(self) -> None:
        # A setpoint under its low limit turns that loop off.
        temperature, humidity = self.values["temperature"], self.values.get("humidity", -1)
        running = temperature > self.span[0] - 10.0**-self._decimals / 2 or self.panel.program is not None
        self.panel.drive(self.to_celsius(temperature), humidity if humidity >= 0 else None, running)
