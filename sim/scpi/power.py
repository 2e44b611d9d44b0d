"""DC supplies, AC sources and electronic loads."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

from sim.physics.chance import stream
from sim.scpi.device import ScpiError, ScpiTwin, boolean, channel_list, choice, number, one_of
from sim.scpi.stage import CURRENT, VOLTAGE, Chroma, PowerTwin
from sim.world import Output


class Supply(PowerTwin):
    trip_bits: ClassVar[Mapping[str, int]] = {"over-current": 2, "over-voltage": 1}

    def loosen(self, channel: int) -> None:
        most = self._defaults["limit"]
        self.settings["limit", channel] = most if self.get("limit", channel) < most else most / 2

    def lay_out_output(self, volts: float, amperes: float, trips_on_current: bool) -> None:
        self.setting(VOLTAGE, "level", number(0, volts), 0.0)
        self.offer_maximum(VOLTAGE, "level", lambda channel: volts)
        self.setting(CURRENT, "limit", number(0, amperes), amperes)
        self.setting("OUTPut[:STATe]", "on", boolean, False)
        self.setting("[SOURce:]CURRent:PROTection:STATe", "current trip", boolean, trips_on_current)
        self.on("OUTPut:PROTection:CLEar", self.release)

    def lay_out_dc(self, volts: float, amperes: float) -> None:
        self.lay_out_output(volts, amperes, trips_on_current=False)
        self.setting("[SOURce:]VOLTage:PROTection[:LEVel]", "ceiling", number(0, 1.2 * volts), 1.2 * volts)
        self.on("MEASure[:SCALar]:VOLTage[:DC]?", self.each(self.volts))
        self.on("MEASure[:SCALar]:CURRent[:DC]?", self.each(self.amperes))

    def volts(self, channel: int) -> float:
        output = self.outputs[channel]
        unwired = output.level if output.on else 0.0
        return self.blur(output.volts if output.name else unwired, "volts")

    def amperes(self, channel: int) -> float:
        return self.blur(self.outputs[channel].amperes, "amperes")

    def protect(self, channel: int, output: Output) -> None:
        output.current_limit = self.get("limit", channel)
        output.trips_on_current = bool(self.get("current trip", channel))
        output.over_voltage = self.get("ceiling", channel) or math.inf


class Watched(Supply):
    """With one watchdog for all its outputs, which any line feeds."""

    def lay_out_watchdog(self, pattern: str, time: str) -> None:
        self.setting(f"{pattern}[:STATe]", "watchdog", boolean, False, per_channel=False)
        self.setting(f"{pattern}:{time}", "watchdog delay", number(1, 3600), 60.0, per_channel=False)

    def loosen(self, channel: int) -> None:
        self.settings["watchdog", 0] = False
        self._feed_watchdog()

    def _feed_watchdog(self) -> None:
        due = self.world.time + (self.get("watchdog delay") if self.get("watchdog") else math.inf)
        for output in self.outputs.values():
            if output.watchdog_due <= self.world.time:  # the world serves only those that are wired
                output.tripped = "watchdog"
            output.watchdog_due = due

    def execute(self, line: str) -> str | None:
        self._feed_watchdog()
        return super().execute(line)

    def apply(self) -> None:
        self._feed_watchdog()
        super().apply()


class N5700(Supply):
    """The family runs from 6 V to 600 V and up to 180 A; the twin takes what any of them would."""

    identity = "Agilent Technologies,N5772A,{},A.05.05"
    trip_bits = {**Supply.trip_bits, "mains": 4, "over-temperature": 16, "inhibit": 512}
    on_when_tripped = True
    habits = {"level": (0.0, 3.3, 5.0), "limit": (8.0, 180.0), "ceiling": (400.0, 720.0)}
    snags = {"ceiling": 6.0}

    def lay_out(self) -> None:
        self.lay_out_dc(600.0, 180.0)
        self.on("STATus:QUEStionable:CONDition?", self.each(self.condition))

    def put(self, name: str, channel: int, value: Any) -> None:
        after = {"level": self.get("level"), "ceiling": self.get("ceiling"), name: value}
        if after["ceiling"] < 1.05 * after["level"] - 1e-9:
            raise ScpiError(-221)
        super().put(name, channel, value)


class E36300(Supply):
    identity = "Keysight Technologies,E36313A,{},2.1.0-1.0.4-1.12"
    channels = (1, 2, 3)
    habits = {"level": (0.0, 3.3, 5.0), "limit": (2.0, 10.3), "current trip": (False, True)}
    snags = {"ceiling": 6.0, "pair": "SER", "tracking": True}

    def lay_out(self) -> None:
        self.lay_out_dc(25.75, 10.3)
        self.select("INSTrument:NSELect")
        self.offer_maximum(VOLTAGE, "level", lambda channel: 6.18 if channel == 1 else 25.75)
        self.setting("OUTPut:PAIR", "pair", choice("OFF", "SERies", "PARallel"), "OFF", per_channel=False)
        self.setting("OUTPut:TRACk[:STATe]", "tracking", boolean, False, per_channel=False)
        for word, cause in (("VOLTage", "over-voltage"), ("CURRent", "over-current")):
            self.on(f"[SOURce:]{word}:PROTection:TRIPped?", self.each(partial(self._tripped, cause)))
            self.on(f"[SOURce:]{word}:PROTection:CLEar", partial(self._clear, cause))

    def _clear(self, cause: str, arguments: list[str]) -> None:
        """No source says that the output stays off afterwards, so here it does not."""
        for channel in self.addressed(arguments)[1]:
            if self._tripped(cause, channel):
                self.outputs[channel].tripped, self.settings["on", channel] = None, True

    def _tripped(self, cause: str, channel: int) -> bool:
        return self.outputs[channel].tripped == cause

    def protect(self, channel: int, output: Output) -> None:
        super().protect(channel, output)
        if channel > 1 and self.get("pair") == "SER":
            output.level *= 2

    def addressed(self, arguments: list[str]) -> tuple[list[str], list[int]]:
        if arguments and arguments[-1].startswith("("):
            return arguments[:-1], channel_list(arguments[-1], self.channels.__contains__)
        return super().addressed(arguments)

    def put(self, name: str, channel: int, value: Any) -> None:
        if (name, channel) == ("level", 1) and value > 6.18:
            raise ScpiError(-222)
        super().put(name, channel, value)


class DP800(Supply):
    identity = "RIGOL TECHNOLOGIES,DP832,{},00.01.14"
    no_error = '0,"No error"'
    booleans = ("OFF", "ON")
    channels = (1, 2, 3)
    habits = {"level": (0.0, 3.3, 5.0), "limit": (2.0, 3.2), "ceiling": (6.0, 33.0)}
    snags = {"tracking": True, "timer": True}

    def lay_out(self) -> None:
        self.lay_out_dc(32.0, 3.2)
        self.setting("OUTPut:TRACk", "tracking", boolean, False)
        self.setting("TIMEr[:STATe]", "timer", boolean, False)
        self.select("INSTrument:NSELect")
        self.setting("[SOURce:]VOLTage:PROTection:STATe", "voltage trip", boolean, False)
        self.setting("[SOURce:]CURRent:PROTection[:LEVel]", "trip current", number(0, 3.3), 3.3)
        for pattern, handler in list(self._commands):
            if pattern.startswith("[SOURce:]"):
                for channel in self.channels:
                    numbered = pattern.replace("[SOURce:]", f"SOURce{channel}:")
                    self.on(numbered, partial(self._on_channel, handler, channel))
        for word, cause in (("OVP", "over-voltage"), ("OCP", "over-current")):
            self.on(f"OUTPut:{word}:QUEStion?", self.each(partial(self._tripped, cause)))
            self.on(f"OUTPut:{word}:CLEAR", self.release)
        self.on("OUTPut:MODE?", self.each(self._regulation))

    def _on_channel(self, handler: Callable[[list[str]], str | None], channel: int, rest: list[str]) -> Any:
        return handler([f"CH{channel}", *rest])

    def _tripped(self, cause: str, channel: int) -> str:
        return "YES" if self.outputs[channel].tripped == cause else "NO"

    def _regulation(self, channel: int) -> str:
        output = self.outputs[channel]
        return "CC" if output.on and self.volts(channel) < 0.99 * output.level else "CV"

    def addressed(self, arguments: list[str]) -> tuple[list[str], list[int]]:
        if arguments and arguments[0].upper().startswith("CH"):
            return arguments[1:], [int(choice("CH1", "CH2", "CH3")(arguments[0])[2])]
        return super().addressed(arguments)

    def spell(self, value: Any) -> str:
        return f"{value:.4f}" if isinstance(value, float) else super().spell(value)

    def protect(self, channel: int, output: Output) -> None:
        super().protect(channel, output)
        if self.get("timer", channel):
            output.level = 1.0  # its own program's first step
        if not self.get("voltage trip", channel):
            output.over_voltage = math.inf
        if output.trips_on_current:
            output.trips_on_current = self.get("trip current", channel) <= output.current_limit
            output.current_limit = min(output.current_limit, self.get("trip current", channel))


class AC6800B(Watched):
    identity = "Keysight Technologies,AC6802B,{},A.01.00"
    trip_bits = {**Supply.trip_bits, "over-temperature": 16, "watchdog": 32, "over-power": 512}
    on_when_tripped = True
    habits = {"level": (0.0, 24.0), "frequency": (50.0, 60.0, 400.0), "coupling": ("AC", "DC", "ACDC")}

    def protect(self, channel: int, output: Output) -> None:
        super().protect(channel, output)
        if self.get("coupling") == "DC":
            output.level = 0.0

    def lay_out(self) -> None:
        self.lay_out_output(315.0, 21.0, trips_on_current=True)
        self.on("STATus:QUEStionable:CONDition?", self.each(self.condition))
        self.setting("[SOURce:]FREQuency[:CW]", "frequency", number(40, 500), 60.0)
        self.setting("OUTPut:COUPling", "coupling", choice("AC", "DC", "ACDC"), "AC")
        self.lay_out_watchdog("OUTPut:PROTection:WDOG", "DELay")
        self.on("MEASure:VOLTage:AC?", self.each(self.volts))
        self.on("MEASure:CURRent:AC?", self.each(self.amperes))


class Chroma61604(Chroma, Supply):
    identity = "Chroma ATE,61604,{},1.25,1.34,1.20"
    booleans = ("OFF", "ON")
    trip_bits = {"over-current": 64, "over-power": 4}  # made up: no source gives their meaning
    habits = {"level": (0.0, 24.0), "span": ("LOW", "HIGH"), "frequency": (50.0, 60.0, 400.0)}
    snags = {"highest": 25.0, "offset": 24.0}

    def lay_out(self) -> None:
        self.setting("[SOURce:]VOLTage:RANGe", "span", choice("LOW", "HIGH"), "LOW")
        self.setting(f"{VOLTAGE}:DC", "offset", number(-424, 424), 0.0)
        self.on("STATus:QUEStionable:CONDition?", self.each(self.condition))
        self.on("SYSTem:REMote", lambda _: None)
        self.on("SYSTem:LOCal", lambda _: None)
        self.setting(f"{VOLTAGE}:AC", "level", number(0, 300), 0.0)
        self.setting("[SOURce:]VOLTage:LIMit:AC", "highest", number(0, 300), 300.0)
        self.setting("[SOURce:]CURRent:LIMit", "limit", number(0, 16), 16.0)
        self.setting("[SOURce:]FREQuency", "frequency", number(15, 1000), 60.0)
        self.setting("OUTPut[:STATe]", "on", boolean, False)
        self.on("FETCh:VOLTage:ACDC?", self.each(self.volts))
        self.on("FETCh:CURRent:AC?", self.each(self.amperes))
        self.on("FETCh:POWer:AC?", self.each(lambda channel: self.volts(channel) * self.amperes(channel)))

    def put(self, name: str, channel: int, value: Any) -> None:
        if name == "level" and value > min(self.get("highest"), 150 if self.get("span") == "LOW" else 300):
            raise ScpiError(-222)
        super().put(name, channel, value)

    def protect(self, channel: int, output: Output) -> None:
        super().protect(channel, output)
        output.trips_on_current = True  # its limit is a trip
        output.level = math.hypot(output.level, self.get("offset"))


class Load(PowerTwin):
    ranges: tuple[float, ...] = ()
    trip_bits: ClassVar[Mapping[str, int]] = {"over-power": 8 | 8192, "over-voltage": 1 | 4096}
    habits: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "level": (0.0, 0.5),
        "mode": ("CURR", "VOLT", "RES", "POW"),
    }

    def lay_out(self) -> None:
        self.on("MEASure[:SCALar]:VOLTage[:DC]?", self.each(self.volts))
        self.on("MEASure[:SCALar]:CURRent[:DC]?", self.each(self.amperes))

    def lay_out_current(self) -> None:
        modes = choice("CURRent", "VOLTage", "RESistance", "POWer")
        self.setting("[SOURce:]FUNCtion", "mode", modes, "CURR")
        self.setting("[SOURce:]CURRent:RANGe", "range", one_of(*self.ranges), self.ranges[0])
        self.setting(CURRENT, "level", number(0, self.ranges[-1]), 0.0)
        self.setting("[SOURce:]INPut[:STATe]", "on", boolean, False)
        self.setting("[SOURce:]FUNCtion:MODE", "program", choice("FIXed", "LIST", "BATTery"), "FIX")
        self.on("STATus:QUEStionable:CONDition?", self.each(self.condition))

    def condition(self, channel: int) -> str:
        is_above_turn_on = self.volts(channel) > 1
        return str(int(super().condition(channel)) | 16384 * is_above_turn_on)

    def full_scale(self, channel: int) -> float:
        return float(self.get("range", channel))

    def put(self, name: str, channel: int, value: Any) -> None:
        if name == "level" and value > self.full_scale(channel):
            raise ScpiError(-222)
        super().put(name, channel, value)

    def volts(self, channel: int) -> float:
        return self.blur(self.outputs[channel].volts, "volts")

    def amperes(self, channel: int) -> float:
        return self.blur(self.outputs[channel].amperes, "amperes")

    def protect(self, channel: int, output: Output) -> None:
        is_constant_current = self.get("mode", channel).startswith(("CURR", "CC"))
        if not is_constant_current or self.get("program") in ("LIST", "BATT"):
            output.level = 0.0
        if self.get("short"):
            output.level = self.full_scale(channel)


class DL3000(Load):
    identity = "RIGOL TECHNOLOGIES,DL3021,{},00.01.05.00.01"
    no_error = '0,"No error"'
    ranges = (4.0, 40.0)
    habits = {**Load.habits, "range": ranges, "program": ("FIX", "LIST", "BATT")}

    def lay_out(self) -> None:
        super().lay_out()
        self.lay_out_current()
        names = {"CURR": "CC", "VOLT": "CV", "RES": "CR", "POW": "CP"}
        self.on("[SOURce:]FUNCtion?", lambda _: names[self.get("mode")])


class BK8600(Load):
    identity = "B&K Precision, 8600, {}, 1.37-1.42"
    no_error = '0,"No error"'
    ranges = (3.0, 30.0)
    habits = {**Load.habits, "range": ranges}
    snags = {"program": "LIST", "short": True}

    def lay_out(self) -> None:
        super().lay_out()
        self.lay_out_current()
        self.offer_maximum("[SOURce:]CURRent:RANGe", "range", lambda channel: self.ranges[-1])
        self.setting("[SOURce:]INPut:SHORt", "short", boolean, False)
        self.on("SYSTem:REMote", lambda _: ScpiTwin.put(self, "remote", 0, True))
        self.on("SYSTem:LOCal", lambda _: ScpiTwin.put(self, "remote", 0, False))

    def put(self, name: str, channel: int, value: Any) -> None:
        if not self.get("remote"):
            raise ScpiError(-221)
        super().put(name, channel, value)


class Chroma63600(Chroma, Load):
    identity = "Chroma,63600-5,{},2.00"
    no_error = '0,"No error"'
    channels = (1, 3, 5, 7, 9)
    trip_bits = {"over-power": 8, "over-temperature": 1, "over-voltage": 2, "fan": 128, "inhibit": 256}
    habits = {"level": (0.0, 0.5), "mode": ("CCL", "CCH", "CRM", "CVH", "CPL"), "active": (True, False)}

    def lay_out(self) -> None:
        super().lay_out()
        self.select("CHANnel[:LOAD]")
        modes = [f"{mode}{span}" for mode in ("CC", "CR", "CV", "CP") for span in "LMH"]
        self.setting("MODE", "mode", choice(*modes), "CCL")
        self.setting("CURRent:STATic:L1", "level", number(0, 80), 0.0)
        self.setting("LOAD[:STATe]", "on", boolean, False)
        self.on("LOAD:PROTection:CLEar", self.release)
        self.setting("CHANnel:ACTive", "active", boolean, True)
        self.on("STATus:CHANnel:CONDition?", self.each(partial(PowerTwin.condition, self)))
        self.on("MEASure:ALLVoltage?", partial(self._all, self.volts))
        self.on("MEASure:ALLCurrent?", partial(self._all, self.amperes))
        self.on("ABORt", lambda _: self.settings.update({("on", one): False for one in self.outputs}))
        # No source says how those lists show an empty address.
        self.lists_empty = not self.world.used or stream(self.world.seed, "lists", self.serial).random() < 0.5

    def connect(self, channel: int) -> Output:
        """An even address makes that slot's module one with two channels."""
        if channel not in self.outputs and channel - 1 in Chroma63600.channels:
            self.outputs[channel] = Output()
            if self.world.used:
                self.leave(channel, stream(self.world.seed, "start", self.names[0], channel))
            self.apply()
        return super().connect(channel)

    def _all(self, value: Callable[[int], float], _: list[str]) -> str:
        addresses = range(1, 11) if self.lists_empty else sorted(self.outputs)
        return ",".join([f"{value(one) if one in self.outputs else 0.0:.5f}" for one in addresses])

    def protect(self, channel: int, output: Output) -> None:
        super().protect(channel, output)
        output.enabled &= self.get("active", channel)

    def full_scale(self, channel: int) -> float:
        return {"L": 0.8, "M": 8.0, "H": 80.0}[self.get("mode", channel)[-1]]

    def spell(self, value: Any) -> str:
        return f"{value:.5f}" if isinstance(value, float) else super().spell(value)
