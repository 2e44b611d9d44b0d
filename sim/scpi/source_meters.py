"""Keithley 2400 and 2450."""

import math
import random
from collections.abc import Mapping
from typing import Any, ClassVar

from sim.scpi.device import OVERLOAD, ScpiError, boolean, choice, number
from sim.scpi.low_current import count
from sim.scpi.meter import MeterTwin
from sim.scpi.stage import VOLTAGE, Powered

_OVERFLOW, _INTERLOCK_MADE, _TOO_HOT, _AT_CURRENT_LIMIT = 1 << 7, 1 << 11, 1 << 12, 1 << 14
_OUTPUT_OFF, _OVERHEATED, _ENDLESS_ARM = 803, 810, 830
_NOTHING = 9.91e37
_MOST_VOLTS = 210.0


class SourceMeter(Powered, MeterTwin):
    """Left as a current source, it is taken to give 5 V."""

    tops = {"CURR": 1.0, "VOLT": 200.0}
    smallest = {"CURR": 1e-6, "VOLT": 0.2}
    floors = {"CURR": 1e-11, "VOLT": 5e-6}
    cycles = staticmethod(number(0.01, 10))
    limit_header: ClassVar[str]
    habits: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "source": ("VOLT", "CURR"),
        "level": (0.0, 5.0),
        "on": (False, False, True),
        "limit": (1.05e-4, 0.1),
        "function": ("VOLT", "CURR"),
        "CURR auto": (False, True),
        "CURR range": (1e-6, 1.0),
        "source auto": (False, True),
    }

    def lay_out(self) -> None:
        self.output = self.outputs[0]
        for function in self.tops:
            self.lay_out_function(function)
        self.setting("[SENSe:]FUNCtion", "function", choice("CURRent[:DC]", "VOLTage[:DC]"), "CURR")
        self.setting("SOURce:FUNCtion", "source", choice("VOLTage", "CURRent"), "VOLT")
        self.setting("SOURce:VOLTage:RANGe:AUTO", "source auto", boolean, True)
        self.setting(VOLTAGE, "level", number(-_MOST_VOLTS, _MOST_VOLTS), 0.0)
        self.on(f"{VOLTAGE}?", lambda asked: self.spell(_MOST_VOLTS if asked else self.get("level")))
        self.setting(self.limit_header, "limit", number(1e-9, 1.05), 1.05e-4)
        self.setting("OUTPut[:STATe]", "on", boolean, False)
        self.on("ABORt", lambda _: None)

    def start_used(self, chance: random.Random) -> None:
        self.settings |= {(name, 0): chance.choice(values) for name, values in self.habits.items()}
        if chance.random() < 0.25:
            self.leave_snag()
        self.apply()

    def leave_snag(self) -> None:
        raise NotImplementedError

    def put(self, name: str, channel: int, value: Any) -> None:
        if name == "level" and abs(value) > 21 and not self.get("source auto"):
            raise ScpiError(-222)
        super().put(name, channel, value)

    def loosen(self, channel: int) -> None:
        self.settings["limit", 0] = 1.05

    def drive(self) -> None:
        if self.output.tripped:
            self.settings["on", 0] = False
        self.output.enabled, self.output.current_limit = self.get("on"), self.get("limit")
        self.output.level = self.get("level") if self.get("source") == "VOLT" else 5.0
        self.world.settle()

    @property
    def in_current_limit(self) -> bool:
        return bool(self.output.name) and self.output.on and self.output.volts < self.output.level

    def reading(self) -> float:
        value = self.sense(1, 0) if self.get("function") == "CURR" else self.output.volts
        return OVERLOAD if math.isinf(value) else value


class K2400(SourceMeter):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,{},C30   Mar 17 2006 09:29:29/A02  /K/J"
    no_error = '0,"No error"'
    limit_header = "[SENSe:]CURRent[:DC]:PROTection[:LEVel]"
    trip_bits = {"over-temperature": _TOO_HOT}
    messages = {
        _OUTPUT_OFF: "Not permitted with OUTPUT off",
        _OVERHEATED: "OUTPUT blocked by Over Temp",
        _ENDLESS_ARM: "Invalid with INFinite ARM:COUNt",
    }
    habits = {**SourceMeter.habits, "triggers": (1.0, 10.0), "elements": (("RES",), ("VOLT", "TIME"))}

    def lay_out(self) -> None:
        super().lay_out()
        self._overflowed = False
        self.setting("SOURce:VOLTage:MODE", "mode", choice("FIXed", "SWEep", "LIST"), "FIX")
        self.setting("ARM:COUNt", "arms", count, math.inf)
        self.setting("TRIGger:COUNt", "triggers", count, 1.0)
        known = choice("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
        self.lay_out_elements(known, "VOLT", "CURR", "RES", "TIME", "STAT")
        self.on("STATus:MEASurement:CONDition?", self._condition)
        self.on("READ?", self._read)

    def leave_snag(self) -> None:
        self.snag = self.output.tripped = "over-temperature"

    def put(self, name: str, channel: int, value: Any) -> None:
        if name == "on" and value and self.output.tripped:
            raise ScpiError(_OVERHEATED)
        super().put(name, channel, value)

    def _condition(self, _: list[str]) -> str:
        state = _TOO_HOT * bool(self.output.tripped) | _AT_CURRENT_LIMIT * self.in_current_limit
        return str(state | _INTERLOCK_MADE | _OVERFLOW * self._overflowed)

    def _read(self, _: list[str]) -> str:
        if not self.get("on"):
            raise ScpiError(_OUTPUT_OFF)
        if math.isinf(readings := self.get("arms") * self.get("triggers")):
            raise ScpiError(_ENDLESS_ARM)
        fields = {"VOLT": self.get("level"), "TIME": self.world.time, self.get("function"): self.reading()}
        self._overflowed = OVERLOAD in fields.values()
        return ",".join(f"{fields.get(name, _NOTHING):+.6E}" for name in self.get("elements") * int(readings))


class K2450(SourceMeter):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,{},1.7.12b"
    no_error = '0,"No error;0;0 0"'
    smallest = {"CURR": 1e-8, "VOLT": 0.02}
    floors = {"CURR": 1e-13, "VOLT": 1e-6}
    limit_header = "SOURce:VOLTage:ILIMit[:LEVel]"
    trip_bits = {"interlock": 0}  # which it shows only by switching off

    def lay_out(self) -> None:
        super().lay_out()
        self.on("*LANG?", lambda _: self.snag or "SCPI")
        self.on("[SENSe:]FUNCtion?", lambda _: f'"{self.get("function")}:DC"')
        self.on("SOURce:VOLTage:ILIMit:TRIPped?", lambda _: self.spell(self.in_current_limit))
        self.on("MEASure?", lambda _: f"{self.reading() if self.get('on') else 0.0:.6E}")

    def leave_snag(self) -> None:
        self.snag = "TSP"

    def execute(self, line: str) -> str | None:
        return super().execute(line) if self.snag is None or line.startswith("*") else None
