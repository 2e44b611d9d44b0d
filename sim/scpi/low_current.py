"""Keithley 6485, 6487 and 6517B, and the Keysight B2200 matrix that feeds them."""

import math
from functools import partial
from typing import Any

from sim.scpi.device import ScpiError, ScpiTwin, argument, boolean, channel_list, choice, listed, number
from sim.scpi.meter import MeterTwin, Probe, nothing
from sim.world import Output

_OVERFLOW, _ZERO_CHECK, _ZERO_CORRECT = 1, 1 << 9, 1 << 10
_OFFSET = 3e-15  # amperes, until it is zero corrected


class Picoammeter(MeterTwin):
    """The 6485. Zero check is on after a reset, and readings are then not the circuit's."""

    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 6485,{},C01   Jun 23 2010 12:22:00/A02  /J"
    no_error = '0,"No error"'
    tops = {"CURR": 2e-2}
    smallest = {"CURR": 2e-9}
    floors = {"CURR": 2e-15}
    cycles = staticmethod(number(0.01, 60))
    elements: tuple[str, ...] = ("READing", "UNITs", "TIME", "STATus")

    def lay_out(self) -> None:
        self.lay_out_function("CURR")
        self._defaults["elements"] = ("READ", "UNIT", "TIME", "STAT")
        self.setting("[SENSe:]FUNCtion", "function", choice("CURRent[:DC]"), "CURR")
        self.setting("SYSTem:ZCHeck[:STATe]", "zero check", boolean, True)
        self.setting("SYSTem:ZCORrect[:STATe]", "zero correct", boolean, False)
        self.on("SYSTem:ZCORrect:ACQuire", self._acquire_zero)
        self.on("INITiate", lambda _: None)
        self.on("ABORt", lambda _: None)
        self.on("FORMat:ELEMents", self._choose_elements)
        self.on("READ?", self.read)

    def _acquire_zero(self, _: list[str]) -> None:
        if not self.get("zero check"):
            raise ScpiError(-221)
        self.put("zero", 0, _OFFSET)

    def _choose_elements(self, arguments: list[str]) -> None:
        self.put("elements", 0, tuple(map(choice(*self.elements), arguments)))

    def current(self) -> float:
        offset = _OFFSET - ((self.get("zero") or 0.0) if self.get("zero correct") else 0.0)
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


class _WithSource(Picoammeter):
    spans: tuple[float, ...] = ()

    def lay_out_source(self, switch: str) -> None:
        self.output = Output()
        self.setting("SOURce:VOLTage:RANGe", "span", self._span_for, self.spans[0])
        self.setting("SOURce:VOLTage[:LEVel][:IMMediate][:AMPLitude]", "level", number(), 0.0)
        self.setting(switch, "on", boolean, False)

    def connect(self, channel: int) -> Output:
        return self.output

    def _span_for(self, text: str) -> float:
        volts = abs(number(-self.spans[-1], self.spans[-1])(text))
        return next(span for span in self.spans if volts <= span)

    def put(self, name: str, channel: int, value: Any) -> None:
        if name == "level" and abs(value) > 1.01 * self.get("span"):
            raise ScpiError(-222)
        if name == "span":
            super().put("level", channel, min(self.get("level"), value))
        super().put(name, channel, value)

    def drive(self, level: float, current_limit: float) -> None:
        self.output.enabled, self.output.level = self.get("on"), level
        self.output.current_limit = current_limit
        self.world.settle()

    @property
    def in_current_limit(self) -> bool:
        wired = self.output is self.world.supply
        return wired and self.output.on and self.world.supply_voltage < self.output.level


class K6487(_WithSource):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 6487,{},B04   Jun 25 2010 13:50:44/A02  /C/F"
    elements = (*Picoammeter.elements, "VSOurce")
    spans = (10.0, 50.0, 500.0)

    def lay_out(self) -> None:
        super().lay_out()
        self.lay_out_source("SOURce:VOLTage:STATe")
        self.setting("SOURce:VOLTage:ILIMit", "limit", self._limit_for, 2.5e-2)
        self.setting("SOURce:VOLTage:INTerlock[:STATe]", "interlock", boolean, False)
        self.on("SOURce:VOLTage:INTerlock:FAIL?", lambda _: self.spell(self._blocked()))

    def _limit_for(self, text: str) -> float:
        amperes = number(0, 2.5e-2)(text)
        return min((2.5e-5, 2.5e-4, 2.5e-3, 2.5e-2), key=lambda step: abs(step - amperes))

    def _blocked(self) -> bool:
        """The fixture's lid is open, which the fault `door` on this instrument stands for."""
        opened = any(fault.instrument in self.names for fault in self.world.faults("door"))
        return opened and (self.get("span") > 10 or self.get("interlock"))

    def put(self, name: str, channel: int, value: Any) -> None:
        high = self.get("span") > 10
        if high and (name, value) in (("interlock", False), ("limit", 2.5e-2)):
            raise ScpiError(-221)
        if name == "on" and value and self._blocked():
            raise ScpiError(-221)
        super().put(name, channel, value)

    def heard(self) -> None:
        self.apply()

    def apply(self) -> None:
        if self._blocked():
            self.settings["on", 0] = False
        self.drive(self.get("level"), min(self.get("limit"), 2.5e-3 if self.get("span") > 10 else 1.0))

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

    def apply(self) -> None:
        level = min(self.get("level"), self.get("ceiling") if self.get("capped") else math.inf)
        self.drive(level, 1e-2 if self.get("span") <= 100 else 1e-3)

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


class B2200(ScpiTwin):
    """A channel is card, input and output: 10203. Card 0 stands for all cards."""

    identity = "AGILENT TECHNOLOGIES,B2200A,0,A.01.00"
    no_error = '0,"No Error"'
    _CARDS = (1, 2, 3, 4)

    def lay_out(self) -> None:
        self.closed: set[int] = set()
        self.probes: dict[tuple[int, int], Probe] = {}  # by card and output
        self.unbiased_selections = 0  # points read while the idle ones had no bias
        self.setting("[ROUTe:]CONNection:RULE", "rule", choice("FREE", "SROUte"), "FREE")
        self.setting("[ROUTe:]CONNection:SEQuence", "sequence", choice("NSEQ", "BBM", "MBBR"), "BBM")
        self.setting("[ROUTe:]BIAS:PORT", "bias port", lambda text: str(int(number(1, 14)(text))), "10")
        self.setting("[ROUTe:]BIAS[:STATe]", "bias", boolean, False)
        self.on("[ROUTe:]CLOSe[:LIST]", self._close)
        self.on(
            "[ROUTe:]OPEN[:LIST]", lambda arguments: self.closed.difference_update(self._listed(arguments))
        )
        self.on(
            "[ROUTe:]OPEN:CARD", lambda arguments: self.closed.difference_update(self._on_card(arguments))
        )
        self.on("[ROUTe:]CLOSe:CARD?", lambda arguments: listed(self._on_card(arguments)))

    def feed(self, port: int, behind: Probe) -> Probe:
        """What a meter on one input finds: the sum of the points switched to it, or else what is `behind`."""
        return partial(self._sum, port, behind)

    def _sum(self, port: int, others: Probe, function: str, compensated: bool) -> tuple[float, float]:
        dead = {fault.card for fault in self.suffers("dead-card")}
        found = [
            self.probes.get((channel // 10_000, channel % 100), nothing)(function, compensated)
            for channel in sorted(self.closed)
            if channel // 100 % 100 == port and not dead & {None, channel // 10_000}
        ]
        if not found:
            return others(function, compensated)
        if function != "current":
            return found[0]
        return sum(value for value, _ in found) + others(function, compensated)[0], found[0][1]

    def addressed(self, arguments: list[str]) -> tuple[list[str], list[int]]:
        text = argument(arguments).upper()
        card = 0 if text == "ALL" else int(number(0, 4)(text))
        return arguments[1:], [card] if card else list(self._CARDS if arguments[1:] else [1])

    def _listed(self, arguments: list[str]) -> list[int]:
        def exists(channel: int) -> bool:
            return (
                channel // 10_000 in self._CARDS
                and 1 <= channel // 100 % 100 <= 14
                and 0 < channel % 100 <= 48
            )

        return channel_list(argument(arguments), exists)

    def _on_card(self, arguments: list[str]) -> list[int]:
        cards = self.addressed([argument(arguments), ""])[1]
        return sorted(channel for channel in self.closed if channel // 10_000 in cards)

    def _close(self, arguments: list[str]) -> None:
        for channel in self._listed(arguments):
            card = channel // 10_000
            if self.get("bias", card) and channel // 100 % 100 == int(self.get("bias port", card)):
                raise ScpiError(-221)
            if self.get("rule", card) == "SROU":
                same_card = {other for other in self.closed if other // 10_000 == card}
                self.closed -= {
                    other
                    for other in same_card
                    if other // 100 == channel // 100 or other % 100 == channel % 100
                }
            self.unbiased_selections += not self.get("bias", card)
            self.closed.add(channel)

    def reset(self) -> None:
        super().reset()
        self.closed.clear()
