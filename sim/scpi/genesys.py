"""TDK-Lambda Genesys supplies: on their own serial language, with the SCPI option, and the Genesys+."""

import math
import random
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from sim.faults import Fault
from sim.scpi.device import Parser, ScpiError, boolean, number
from sim.scpi.power import Supply, Watched
from sim.twin import is_struck
from sim.world import World

_VOLTS, _AMPERES = 60.0, 25.0
_OFF_AT_THE_PANEL = 0x40
_ADDRESSING_S = 0.1


class _Complaint(Exception):
    """With the code that it answers."""


class _Genesys(Supply):
    """Switching it on clears a trip of foldback or over-voltage."""

    trip_bits: ClassVar[Mapping[str, int]] = {
        "over-current": 0x08,
        "over-voltage": 0x10,
        "mains": 0x02,
        "over-temperature": 0x04,
        "shut-off": 0x20,
        "enable": 0x80,
    }
    habits: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "level": (0.0, 3.3, 5.0),
        "limit": (8.0, _AMPERES),
        "ceiling": (60.0, 66.0),
        "current trip": (False, True),
    }
    snags = {"ceiling": 6.0}

    def undergo(self, fault: Fault) -> None:
        super().undergo(fault)
        if fault.kind == "hand-off" and is_struck(self.outputs[0], fault):
            self.settings["off at the panel", 0] = True

    def condition(self, channel: int) -> str:
        return str(int(super().condition(channel)) | _OFF_AT_THE_PANEL * bool(self.get("off at the panel")))

    def objection(self, name: str, value: Any) -> str | None:
        """The serial language's code for a setting that it will not take."""
        after = {key: self.get(key) or 0.0 for key in ("level", "ceiling", "floor")} | {name: value}
        if name in ("level", "ceiling") and after["level"] > 0.95 * after["ceiling"] + 1e-9:
            return "E01" if name == "level" else "E04"
        if name in ("level", "floor") and after["level"] < after["floor"]:
            return "E02" if name == "level" else "E06"
        is_held = self.outputs[0].tripped not in (None, "over-current", "over-voltage")
        return "E07" if name == "on" and value and is_held else None

    def put(self, name: str, channel: int, value: Any) -> None:
        if self.objection(name, value):
            raise ScpiError(-221)
        if name == "on" and value:
            self.outputs[0].tripped, self.settings["off at the panel", 0] = None, False
        super().put(name, channel, value)


class GenesysLan(_Genesys):
    identity = "LAMBDA,GEN60-25-LAN,{},REV:2.1"
    no_error = '0,"No error"'
    booleans = ("OFF", "ON")

    def lay_out(self) -> None:
        self.lay_out_dc(1.05 * _VOLTS, _AMPERES)
        self.on("STATus:QUEStionable:CONDition?", self.each(self.condition))
        self.on("OUTPut:PROTection:CLEar", self._clear)

    def _clear(self, arguments: list[str]) -> None:
        raise ScpiError(-113)


class GenesysPlus(Watched, GenesysLan):
    identity = "TDK-LAMBDA,G60-25,{},G:02.106"
    trip_bits = {**GenesysLan.trip_bits, "watchdog": 32768}

    def lay_out(self) -> None:
        super().lay_out()
        self.lay_out_watchdog("SYSTem:COMMunicate:WATCHdog", "TIMeout")

    def _clear(self, arguments: list[str]) -> None:
        self.release(arguments)

    def put(self, name: str, channel: int, value: Any) -> None:
        if (name, value, self.outputs[0].tripped) == ("watchdog", False, "watchdog"):
            self.release([])
        super().put(name, channel, value)


class Genesys(_Genesys):
    """Units on one `line` all hear every command, and the one that was last addressed answers."""

    runs_on = reply_end = b"\r"
    booleans = ("OFF", "ON")
    measures_in_s = 0.02
    _SETTINGS: ClassVar[Mapping[str, tuple[str, Parser, Any]]] = {
        "PV": ("level", number(0, 1.05 * _VOLTS), 0.0),
        "PC": ("limit", number(0, 1.05 * _AMPERES), _AMPERES),
        "OVP": ("ceiling", number(0, 1.1 * _VOLTS), 1.1 * _VOLTS),
        "UVL": ("floor", number(0, 0.95 * _VOLTS), 0.0),
        "FBD": ("foldback delay", lambda text: int(number(0, 255)(text)), 0),
        "FLD": ("current trip", boolean, False),
        "AST": ("restarts", boolean, False),
        "OUT": ("on", boolean, False),
        "FENA": ("fault requests", str, "00"),
        "SENA": ("status requests", str, "00"),
    }

    def __init__(self, world: World, name: str, address: int) -> None:
        self.address, self.is_addressed, self.mode = address, False, "LOC"
        self.line: list[Genesys] = [self]
        super().__init__(world, name)

    def join(self, other: "Genesys") -> None:
        self.line = other.line
        self.line.append(self)

    def another(self, world: World) -> Self:
        other = type(self)(world, self.names[0], self.address)
        other.serial = self.serial.replace("SIM", "OTHER")
        return other

    def lay_out(self) -> None:
        self._defaults |= {name: default for name, _, default in self._SETTINGS.values()}

    def start_used(self, chance: random.Random) -> None:
        super().start_used(chance)
        self.is_addressed, self.mode = chance.random() < 0.5, chance.choice(("LOC", "REM", "LLO"))
        self.settings["floor", 0] = chance.choice((0.0, 0.9)) * self.get("level")
        self.settings["restarts", 0] = chance.random() < 0.5
        self.settings["fault requests", 0] = chance.choice(("00", "FE"))

    def power_up(self) -> None:
        """It keeps its settings, and with automatic restart its output comes back too."""
        self.is_addressed, self.mode = False, "LOC"
        self.settings["on", 0] = self.get("on") and self.get("restarts")
        self.outputs[0].tripped, self.settings["off at the panel", 0] = None, False
        self.apply()

    def interrupted(self) -> None:
        pass

    def execute(self, line: str) -> str | None:
        word, _, value = line.upper().partition(" ")
        listening = [unit for unit in self.line if unit is self or not unit.suffers("dead")]
        if word == "ADR":
            was_another = any(unit.is_addressed and str(unit.address) != value for unit in listening)
            self.tally.busy_s += _ADDRESSING_S * was_another
            for unit in listening:
                unit.is_addressed = str(unit.address) == value
        if (answering := next((unit for unit in listening if unit.is_addressed), None)) is None:
            return None
        self.tally.busy_s += self.measures_in_s * (word in ("MV?", "MC?"))
        try:
            return answering._answer(word[:-1]) if word.endswith("?") else answering._obey(word, value)
        except _Complaint as complaint:
            return str(complaint)

    def _answer(self, word: str) -> str:
        if word in self._SETTINGS:
            return self.spell(self.get(self._SETTINGS[word][0]))
        if word in ("MV", "MC"):
            return self.spell((self.volts if word == "MV" else self.amperes)(0))
        if word == "FLT":
            return f"{int(self.condition(0)):02X}"
        words = {"IDN": "LAMBDA, GEN60-25", "SN": self.serial, "REV": "REV:4.3", "RMT": self.mode}
        if word not in words:
            raise _Complaint("C01")
        return words[word]

    def _obey(self, word: str, text: str) -> str:
        if word not in ("ADR", "RMT", *self._SETTINGS):
            raise _Complaint("C01")
        if not text or len(text) > 12:
            raise _Complaint("C03" if text else "C02")
        if word == "ADR" or self.world.strikes("ignored-write", *self.names):
            return "OK"
        self.orders.append(f"{word} {text}")
        if word == "RMT":
            self.mode = {"0": "LOC", "1": "REM", "2": "LLO"}.get(text, text)
            return "OK"
        name, parse, _ = self._SETTINGS[word]
        try:
            value = parse(text)
        except ScpiError as error:
            raise _Complaint("C03" if error.code != -222 else "E01" if word == "PV" else "C05") from None
        if code := self.objection(name, value):
            raise _Complaint(code)
        self.put(name, 0, value)
        self.apply()
        return "OK"

    def spell(self, value: Any) -> str:
        if isinstance(value, float) and math.isfinite(value):
            return f"{value:06.3f}"
        return self.booleans[value] if isinstance(value, bool) else str(value)
