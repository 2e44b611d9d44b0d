"""Keithley 6485, 6487 and 6517B."""

import math
import random
from collections.abc import Mapping
from typing import Any, ClassVar

from sim.scpi.device import ScpiError, boolean, choice, number
from sim.scpi.meter import MeterTwin
from sim.scpi.stage import Powered

_OVERFLOW, _ZERO_CHECK, _ZERO_CORRECT = 1, 1 << 9, 1 << 10
_INTERLOCK, _AT_CURRENT_LIMIT = 1 << 11, 1 << 14
_ENDLESS_ARM = 830


def count(text: str) -> float:
    return math.inf if text.upper().startswith("INF") else float(number(1, 2500)(text))


class Picoammeter(MeterTwin):
    """The 6485. Zero check is on after a reset, and readings are then not the circuit's."""

    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 6485,{},C01   Jun 23 2010 12:22:00/A02  /J"
    no_error = '0,"No error"'
    tops = {"CURR": 2e-2}
    smallest = {"CURR": 2e-9}
    floors = {"CURR": 2e-15}
    cycles = staticmethod(number(0.01, 60))
    elements: tuple[str, ...] = ("READing", "UNITs", "TIME", "STATus")
    messages = {_ENDLESS_ARM: "Invalid with INFinite ARM:COUNt"}
    relative = "CALCulate2:NULL:STATe"
    most_offset = 4e-13
    arms_at_panel = math.inf  # *RST makes it 1
    habits: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "zero check": (False, True),
        "zero correct": (False, True),
        "zero": (0.0, 3e-11),
        "CURR relative": (False, True),
        "CURR auto": (False, True),
        "CURR range": (2e-9, 2e-3),
        "triggers": (1.0, 10.0),
        "delay": (0.0, 5.0),
        "elements": (("READ",), ("READ", "UNIT", "TIME", "STAT")),
    }

    def lay_out(self) -> None:
        self.offset = 3e-15  # amperes, until it is zero corrected
        self.setting("ARM:COUNt", "arms", count, 1.0)
        self.setting("TRIGger:COUNt", "triggers", count, 1.0)
        self.setting("TRIGger:DELay", "delay", number(0, 999.9999), 0.0)
        self.setting("ARM:SOURce", "arm", choice("IMMediate"), "IMM")
        self.setting("TRIGger:SOURce", "trigger", choice("IMMediate"), "IMM")
        self.setting("CALCulate[1]:STATe", "math", boolean, False)
        self.setting(self.relative, "CURR relative", boolean, False)
        self.settings["arms", 0] = self.arms_at_panel
        self.lay_out_function("CURR")
        self.lay_out_elements(choice(*self.elements), "READ", "UNIT", "TIME", "STAT")
        self.setting("[SENSe:]FUNCtion", "function", choice("CURRent[:DC]"), "CURR")
        self.setting("SYSTem:ZCHeck[:STATe]", "zero check", boolean, True)
        self.setting("SYSTem:ZCORrect[:STATe]", "zero correct", boolean, False)
        self.on("SYSTem:ZCORrect:ACQuire", self._acquire_zero)
        self.on("INITiate", lambda _: None)
        self.on("ABORt", lambda _: None)
        self.on("READ?", self._trigger)

    def start_used(self, chance: random.Random) -> None:
        self.offset = chance.uniform(-1, 1) * self.most_offset
        self.settings |= {(name, 0): chance.choice(values) for name, values in self.habits.items()}

    def power_up(self) -> None:
        super().power_up()
        self.settings["arms", 0] = self.arms_at_panel

    def _trigger(self, arguments: list[str]) -> str:
        if math.isinf(readings := self.get("arms") * self.get("triggers")):
            raise ScpiError(_ENDLESS_ARM)
        return ",".join(self.read(arguments) for _ in range(int(readings)))

    def _acquire_zero(self, _: list[str]) -> None:
        if not self.get("zero check"):
            raise ScpiError(-221)
        self.put("zero", 0, self.offset)

    def current(self) -> float:
        offset = self.offset - ((self.get("zero") or 0.0) if self.get("zero correct") else 0.0)
        return offset + (0.0 if self.get("zero check") else self.sense(1, 0))

    def fields(self) -> dict[str, str]:
        current = self.current()
        status = _OVERFLOW * math.isinf(current)
        status |= _ZERO_CHECK * self.get("zero check") | _ZERO_CORRECT * self.get("zero correct")
        unit = "A" if "UNIT" in self.get("elements") else ""
        return {
            "READ": f"{9.9e37 if math.isinf(current) else current:+.6E}{unit}",
            "TIME": f"{self.world.time % 100_000:+.6E}",
            "STAT": f"{status:+.6E}",
        }

    def read(self, _: list[str]) -> str:
        return ",".join(text for name, text in self.fields().items() if name in self.get("elements"))


class _WithSource(Powered, Picoammeter):
    trip_bits = {"interlock": _INTERLOCK}
    spans: tuple[float, ...] = ()

    def lay_out_source(self, switch: str) -> None:
        self.output = self.outputs[0]
        self.setting("SOURce:VOLTage:RANGe", "span", self._span_for, self.spans[0])
        self.setting("SOURce:VOLTage[:LEVel][:IMMediate][:AMPLitude]", "level", number(), 0.0)
        self.setting(switch, "on", boolean, False)

    def start_used(self, chance: random.Random) -> None:
        super().start_used(chance)
        span = chance.choice(self.spans)
        level = chance.choice((0.0, 5.0, span))
        self.settings |= {("span", 0): span, ("level", 0): level, ("on", 0): chance.random() < 0.3}
        if chance.random() < 0.25:
            self.leave_snag()
        self.apply()

    def leave_snag(self) -> None:
        raise NotImplementedError

    def power_up(self) -> None:
        self.output.tripped = None
        super().power_up()

    def is_blocked(self) -> bool:
        return self.output.tripped is not None

    def _span_for(self, text: str) -> float:
        volts = abs(number(-self.spans[-1], self.spans[-1])(text))
        return next(span for span in self.spans if volts <= span)

    def put(self, name: str, channel: int, value: Any) -> None:
        if name == "level" and abs(value) > 1.01 * self.get("span"):
            raise ScpiError(-222)
        if name == "on" and value and self.is_blocked():
            raise ScpiError(-221)
        if name == "span":
            super().put("level", channel, min(self.get("level"), value))
        super().put(name, channel, value)

    def put_out(self, level: float, current_limit: float) -> None:
        if self.is_blocked():
            self.settings["on", 0] = False
        self.output.enabled, self.output.level = self.get("on"), level
        self.output.current_limit = current_limit
        self.world.settle()

    @property
    def in_current_limit(self) -> bool:
        return bool(self.output.name) and self.output.on and self.output.volts < self.output.level


class K6487(_WithSource):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 6487,{},B04   Jun 25 2010 13:50:44/A02  /C/F"
    elements = (*Picoammeter.elements, "VSOurce")
    spans = (10.0, 50.0, 500.0)

    def lay_out(self) -> None:
        super().lay_out()
        self.lay_out_source("SOURce:VOLTage:STATe")
        self.setting("SOURce:VOLTage:ILIMit", "limit", self._limit_for, 2.5e-2)
        self.setting("SOURce:VOLTage:INTerlock[:STATe]", "interlock", boolean, False)
        self.on("SOURce:VOLTage:INTerlock:FAIL?", lambda _: self.spell(self.is_blocked()))
        self.on("STATus:MEASurement:CONDition?", self._condition)

    def _condition(self, _: list[str]) -> str:
        return str(_INTERLOCK * self.is_blocked() | _AT_CURRENT_LIMIT * self.in_current_limit)

    def leave_snag(self) -> None:
        self.snag = self.output.tripped = "interlock"

    def loosen(self, channel: int) -> None:
        self.settings["limit", 0] = 2.5e-4 if self.get("limit") == 2.5e-3 else 2.5e-3

    def _limit_for(self, text: str) -> float:
        amperes = number(0, 2.5e-2)(text)
        return min((2.5e-5, 2.5e-4, 2.5e-3, 2.5e-2), key=lambda step: abs(step - amperes))

    def is_blocked(self) -> bool:
        """The fixture's lid is open, which the fault `door` on this instrument stands for."""
        opened = any(fault.instrument in self.names for fault in self.world.faults("door"))
        return super().is_blocked() or (opened and (self.get("span") > 10 or self.get("interlock")))

    def put(self, name: str, channel: int, value: Any) -> None:
        high = self.get("span") > 10
        if high and (name, value) in (("interlock", False), ("limit", 2.5e-2)):
            raise ScpiError(-221)
        if name == "span" and value > 10:
            super().put("limit", channel, min(self.get("limit"), 2.5e-3))
        super().put(name, channel, value)

    def execute(self, line: str) -> str | None:
        self.apply()  # its lid may have opened
        return super().execute(line)

    def drive(self) -> None:
        self.put_out(self.get("level"), min(self.get("limit"), 2.5e-3 if self.get("span") > 10 else 1.0))

    def fields(self) -> dict[str, str]:
        volts = -999 if self.in_current_limit else self.get("level") * self.get("on")
        return super().fields() | {"VSO": f"{volts:+.6E}"}


class K6517B(_WithSource):
    """It measures volts until it is told otherwise."""

    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 6517B,{},A13/700x"
    tops = {"CURR": 2e-2, "VOLT": 200.0}
    smallest = {"CURR": 2e-11, "VOLT": 2.0}
    floors = {"CURR": 1e-15, "VOLT": 1e-5}
    cycles = staticmethod(number(0.01, 10))
    elements = ("READing", "UNITs", "STATus", "TSTamp", "RNUMber")
    spans = (100.0, 1000.0)
    relative = "[SENSe:]CURRent[:DC]:REFerence:STATe"
    most_offset = 3e-15
    arms_at_panel = 1.0

    def lay_out(self) -> None:
        super().lay_out()
        self.lay_out_function("VOLT")
        self.lay_out_source("OUTPut[:STATe]")
        self._defaults["elements"] = ("READ", "UNIT", "STAT", "TST", "RNUM")
        self.setting("[SENSe:]FUNCtion", "function", choice("CURRent[:DC]", "VOLTage[:DC]"), "VOLT")
        self.setting("SOURce:VOLTage:MCONnect", "tied", boolean, False)
        self.setting("SOURce:VOLTage:LIMit[:AMPLitude]", "ceiling", number(0, 1000), 1000.0)
        self.setting("SOURce:VOLTage:LIMit:STATe", "capped", boolean, False)
        self.on("SYSTem:INTerlock?", lambda _: "1")
        self.setting("INITiate:CONTinuous", "continuous", boolean, True)

    def leave_snag(self) -> None:
        self.snag = "over-voltage limit"
        self.settings |= {("ceiling", 0): 6.0, ("capped", 0): True}

    def loosen(self, channel: int) -> None:
        self.settings["capped", 0] = False

    def drive(self) -> None:
        level = min(self.get("level"), self.get("ceiling") if self.get("capped") else math.inf)
        self.put_out(level, 1e-2 if self.get("span") <= 100 else 1e-3)

    def read(self, _: list[str]) -> str:
        value, letter, elements = self.current(), "N", self.get("elements")
        if self.get("zero check"):
            value, letter = 9.91e37, "Z"
        elif math.isinf(value):
            value, letter = 9.9e37, "O"
        elif abs(value) < 1e-15:
            value, letter = 0.0, "U"
        unit = ("ADC" if self.get("function") == "CURR" else "VDC") if "UNIT" in elements else ""
        fields = {
            "READ": f"{value:+.6E}{letter if 'STAT' in elements else ''}{unit}",
            "TST": f"{self.world.time % 100_000:+014.6f}secs",
            "RNUM": "+00000RDNG#",
        }
        return ",".join(text for name, text in fields.items() if name in elements)
