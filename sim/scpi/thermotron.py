"""Thermotron 8800 and 8200. The sources differ on the reply to a setting, so a used one has any of them."""

import math
import random
import re

from sim.faults import SEGMENT, Fault
from sim.scpi.text_chamber import TextChamberTwin

_COLD_BOOT, _RUNNING, _STOP_KEY, _END_OF_TEST, _HOST, _THERM_ALARM = 0, 1, 2, 3, 5, 10
_PRODUCT_CONTROL, _HUMIDITY, _PURGE = 1, 2, 16


class T8800(TextChamberTwin):
    """Options and outputs can be set only while it runs, and it starts with the options that it last had."""

    runs_on = reply_end = b"\r"
    model = "8800"
    troubles = (*TextChamberTwin.troubles, "product-control")
    fahrenheit = False
    replies_with = "zero"
    options = 0
    _stopped_by = _COLD_BOOT

    def set_up(self, chance: random.Random) -> None:
        self.fahrenheit = chance.random() < 0.5
        self.replies_with = chance.choice(["zero", "echo", "nothing"])
        self.options = chance.choice([0, _PURGE]) | _HUMIDITY * bool(self.humidity)
        if not self.running:
            self.options |= chance.choice([0, _PRODUCT_CONTROL])
            self._stopped_by = chance.choice([_COLD_BOOT, _STOP_KEY, _END_OF_TEST, _HOST])

    def power_up(self) -> None:
        self._stopped_by = _COLD_BOOT
        super().power_up()

    def undergo(self, fault: Fault) -> None:
        if fault.kind == SEGMENT:
            self._stopped_by = _END_OF_TEST
        super().undergo(fault)

    def suffer(self, state: str, celsius: float) -> None:
        super().suffer(state, celsius)
        if state == "product-control":
            self.options |= _PRODUCT_CONTROL
        elif state == "stop-key":
            self.running, self._stopped_by = False, _STOP_KEY

    def is_query(self, line: str) -> bool:
        return line.endswith("?")

    def _shown(self, celsius: float) -> str:
        return f"{celsius * 1.8 + 32 if self.fahrenheit else celsius:.3f}"

    def _outputs(self, group: int) -> int:
        return sum(self.panel.input(f"aux-{8 * (group - 1) + bit + 1}") << bit for bit in range(8))

    def answer(self, query: str) -> str | None:
        has_program, (setpoint, humidity) = self.panel.program is not None, self.wanted()
        if query == "PVAR1?":
            return self._shown(self.panel.air())
        answers = {
            "IDEN?": f"{self.model} CHAMBER CONTROLLER",
            "SETP1?": self._shown(setpoint),
            "CCHR1?": "F" if self.fahrenheit else "C",
            "OPTN?": f"{_HUMIDITY * bool(humidity) if has_program else self.options:03d}",
            "AUXE1?": f"{self._outputs(1)}.",
            "AUXE2?": f"{self._outputs(2):03d}",
            "ALRM1?": str(32 * (self.is_alarmed and not self.panel.tripped)),
            "SCOD?": str(
                _THERM_ALARM if self.panel.tripped else _RUNNING if self.running else self._stopped_by
            ),
            "MRMP1?": "0" if math.isinf(self.panel.ramp) else f"{60 * self.panel.ramp:g}",
            "MODE?": str(1 if has_program else 16 * self.running),
        }
        if self.wiring.humidity:
            answers |= {"PVAR2?": f"{self.panel.humidity():.3f}", "SETP2?": f"{humidity:.3f}"}
        return answers.get(query)

    def obey(self, command: str) -> None:
        is_manual = self.running and self.panel.program is None
        if command == "STOP" and self.running:
            self.running, self.panel.program, self._stopped_by = False, None, _HOST
        elif command == "RUNM":
            self.running = not self.panel.tripped
        elif found := re.fullmatch(r"SETP([12]),(-?\d+\.?\d*)", command):
            value = float(found[2])
            celsius = (value - 32) / 1.8 if self.fahrenheit else value
            if found[1] == "1" and self.allows(celsius):
                self.setpoint = celsius
            elif found[1] == "2" and 0 <= value <= 100:
                self.humidity = value
        elif is_manual and (found := re.fullmatch(r"OPTN(\d{3})", command)):
            if self.wiring.humidity or not int(found[1]) & _HUMIDITY:
                self.options = int(found[1])
        elif is_manual and (found := re.fullmatch(r"AUXE([12]),(\d+)", command)):
            first = 8 * int(found[1]) - 7
            self.panel.events |= {f"aux-{first + bit}": bool(int(found[2]) >> bit & 1) for bit in range(8)}

    def acknowledgement(self, command: str) -> str | None:
        return {"zero": "0", "echo": command.partition(",")[2] or None}.get(self.replies_with)

    def apply(self) -> None:
        if not self.running:
            self.panel.events.clear()
        humidity = self.humidity if self.running and self.options & _HUMIDITY else None
        self.panel.drive(
            self.setpoint, humidity, self.running, self.running and bool(self.options & _PRODUCT_CONTROL)
        )


class T8200(T8800):
    model = "8200"
    replies_with = "echo"
