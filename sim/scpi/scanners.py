"""Scanning meters: Keysight 34970A and DAQ970A, Keithley 2700 and DAQ6510."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from sim.modbus.table import measured_grms
from sim.scpi.device import ScpiError, argument, block, boolean, channel_list, choice, listed, number
from sim.scpi.meter import FUNCTIONS, THERMOCOUPLES, MeterTwin, one_of, spelled

_ANY_FUNCTION = choice(*(pattern for pattern, _ in FUNCTIONS.values()))


class Scanner(MeterTwin):
    """A slot holds a 20-channel card, with 21 and 22 for current; or a 40-channel one, if it is wired so."""

    slots = 3
    tops = {"VOLT": 300.0, "CURR": 1.0, "RES": 1e8, "FRES": 1e8}

    def lay_out(self) -> None:
        self.scan: list[int] = []
        self.memory: list[str] = []
        self.wide: set[int] = set()
        self._defaults["function"] = "VOLT"
        for function in FUNCTIONS:
            self.lay_out_function(function)
        self.on("ABORt", lambda _: None)

    def fit_cards(self) -> None:
        self.wide = {channel // 100 for channel in self.probes if channel % 100 > 22}

    def exists(self, channel: int) -> bool:
        slot, place = divmod(channel, 100)
        return 1 <= slot <= self.slots and 1 <= place <= (40 if slot in self.wide else 22)

    def partner(self, channel: int) -> int | None:
        """The channel that carries a four-wire channel's sense wires."""
        half = 20 if channel // 100 in self.wide else 10
        return channel + half if channel % 100 <= half else None

    def addressed(self, arguments: list[str]) -> tuple[list[str], list[int]]:
        if arguments and arguments[-1].startswith("("):
            return arguments[:-1], channel_list(arguments[-1], self.exists)
        return arguments, self.scan or [0]

    def channels(self, arguments: list[str]) -> list[int]:
        return channel_list(argument(arguments), self.exists)

    def put(self, name: str, channel: int, value: Any) -> None:
        function = name.partition(" ")[0]
        if name == "function" and channel:
            self._check_wiring(channel, value)
        elif function in FUNCTIONS and channel and function != self.get("function", channel):
            raise ScpiError(-221)
        super().put(name, channel, value)

    def _check_wiring(self, channel: int, function: str) -> None:
        for_current = channel // 100 not in self.wide and channel % 100 > 20
        if (function == "CURR") != for_current:
            raise ScpiError(-221)
        if function == "FRES":
            partner = self.partner(channel)
            if partner is None:
                raise ScpiError(-221)
            if partner in self.scan:
                self.scan = []
                raise ScpiError(-221)

    def set_scan(self, channels: list[int]) -> None:
        sensing = {self.partner(one) for one in channels if self.get("function", one) == "FRES"}
        if sensing.intersection(channels):
            raise ScpiError(-221)
        self.scan = channels

    def degrees(self, channel: int) -> float:
        """A reading, in the channel's unit if it is a temperature."""
        value = self.sense(channel)
        if self.get("function", channel) != "TEMP":
            return value
        return {"F": value * 1.8 + 32, "K": value + 273.15}.get(self.get("TEMP unit", channel), value)

    def fetch(self, _: list[str]) -> str:
        if not self.memory:
            raise ScpiError(-230)
        return ",".join(self.memory)

    def reset(self) -> None:
        super().reset()
        self.scan, self.memory = [], []


@dataclass(frozen=True)
class AnalogTable:
    """A table whose valve follows an analog output of a 34907A card."""

    channel: int
    grms_per_volt: float
    feedback_channel: int | None
    enable_channel: int | None


class K34970A(Scanner):
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    cards = ("HEWLETT-PACKARD", "34901A", "34908A", "34907A")
    cycles = staticmethod(one_of(0.02, 0.2, 1, 2, 10, 20, 100, 200))
    _SUFFIXES = {"VOLT": "VDC", "CURR": "ADC", "RES": "OHM", "FRES": "OHM", "TEMP": "C"}
    _FIELDS = ("UNIT", "TIME", "CHANnel", "ALARm")

    def lay_out(self) -> None:
        super().lay_out()
        self._table: AnalogTable | None = None
        for function, (pattern, _) in FUNCTIONS.items():
            self.on(f"CONFigure:{pattern}", partial(self._configure, function))
            self.on(f"MEASure:{pattern}?", partial(self._measure, function))
        for field in self._FIELDS:
            self.setting(f"FORMat:READing:{field}", field, boolean, False, per_channel=False)
        self.setting("FORMat:READing:TIME:TYPE", "clock", choice("ABSolute", "RELative"), "REL", False)
        self.setting("UNIT:TEMPerature", "TEMP unit", choice("C", "F", "K"), "C")
        self.setting("[SENSe:]TEMPerature:TRANsducer:TCouple:CHECk", "TEMP open check", boolean, False)
        self.setting("ROUTe:CHANnel:DELay", "delay", number(0, 60), 0.0)
        self.setting("TRIGger:SOURce", "trigger", choice("IMMediate", "TIMer"), "IMM", per_channel=False)
        self.setting("TRIGger:COUNt", "sweeps", number(1, 50_000), 1.0, per_channel=False)
        self.on("ROUTe:SCAN", lambda arguments: self.set_scan(sorted(set(self.channels(arguments)))))
        self.on("ROUTe:SCAN?", lambda _: block(listed(self.scan)))
        self.on("INITiate", self._take)
        self.on("FETCh?", self.fetch)
        self.on("READ?", self._read)
        self.on("DATA:POINts?", lambda _: f"+{len(self.memory)}")
        self.on("SYSTem:CTYPe?", self._card)
        self.on("SOURce:VOLTage", self._set_volts)
        self.on("SOURce:VOLTage?", lambda arguments: self.spell(self._volts(self._analog(arguments, 0))))
        self.on("ROUTe:CLOSe", partial(self._move_relays, True))
        self.on("ROUTe:OPEN", partial(self._move_relays, False))
        self.on("ROUTe:CLOSe?", self._closed)
        self.on("ROUTe:DONE?", lambda _: "1")

    def drive_table(self, table: AnalogTable) -> None:
        self._table = table
        if table.feedback_channel:
            self.probes[table.feedback_channel] = lambda *_: (measured_grms(self) / table.grms_per_volt, 0.0)

    def exists(self, channel: int) -> bool:
        return super().exists(channel) and not (self._table and channel // 100 == self._table.channel // 100)

    def partner(self, channel: int) -> int | None:
        return None if channel // 100 in self.wide else super().partner(channel)  # single-ended

    def _card(self, arguments: list[str]) -> str:
        maker, narrow, wide, analog = self.cards
        slot = int(number(100, 300)(argument(arguments))) // 100
        drives = self._table and slot == self._table.channel // 100
        return f"{maker},{analog if drives else wide if slot in self.wide else narrow},0,1.0"

    def _configure(self, function: str, arguments: list[str]) -> None:
        if not arguments or not arguments[-1].startswith("("):
            raise ScpiError(-109)
        arguments, channels = self.addressed(arguments)
        if function == "TEMP":
            choice("TCouple")(argument(arguments))
            THERMOCOUPLES(argument(arguments, 1))
        for channel in channels:
            self.configure(function, arguments, channel)
        for name in (*self._FIELDS, "sweeps"):
            self.settings.pop((name, 0), None)
        self.set_scan(sorted(set(channels)))

    def _measure(self, function: str, arguments: list[str]) -> str:
        self._configure(function, arguments)
        return self._read([])

    def _take(self, _: list[str]) -> None:
        if not self.scan:
            raise ScpiError(-221)
        unit, time, numbered, alarm = map(self.get, self._FIELDS)
        stamp = ",2000,01,01,00,00,00.000" if self.get("clock") == "ABS" else ",00000000.000"
        self.memory = [
            spelled(self.degrees(channel))
            + (f" {self._SUFFIXES[self.get('function', channel)]}" if unit else "")
            + (stamp if time else "")
            + (f",{channel}" if numbered else "")
            + (",0" if alarm else "")
            for channel in self.scan * int(self.get("sweeps"))
        ]

    def _read(self, arguments: list[str]) -> str:
        self._take(arguments)
        return self.fetch(arguments)

    def _analog(self, arguments: list[str], place: int) -> int:
        slot = self._table.channel // 100 if self._table else -1
        found = channel_list(argument(arguments, place), lambda one: one - 100 * slot in (4, 5))
        if len(found) != 1:
            raise ScpiError(-224)
        return found[0]

    def _volts(self, channel: int) -> float:
        return float(self.get("volts", channel) or 0.0)

    def _set_volts(self, arguments: list[str]) -> None:
        self.put("volts", self._analog(arguments, 1), round(number(-12, 12)(argument(arguments)), 3))

    def _move_relays(self, closed: bool, arguments: list[str]) -> None:
        for channel in self.channels(arguments):
            self.put("closed", channel, closed)

    def _closed(self, arguments: list[str]) -> str:
        return ",".join(self.spell(bool(self.get("closed", one))) for one in self.channels(arguments))

    def apply(self) -> None:
        if table := self._table:
            enabled = table.enable_channel is None or self.get("closed", table.enable_channel)
            wanted = max(self._volts(table.channel), 0.0) * table.grms_per_volt if enabled else 0.0
            self.world.climate.controls.vibration = wanted
            self.world.settle()


class DAQ970A(K34970A):
    identity = "Keysight Technologies,DAQ970A,{},A.03.01-01.00-03.01-00.02-01-01"
    cards = ("Keysight Technologies", "DAQM901A", "DAQM908A", "DAQM907A")


class Keithley(Scanner):
    """It scans channels in the order in which they were listed."""

    slots = 2
    no_error = '0,"No error"'
    cycles = staticmethod(number(0.0005, 60))

    def lay_out(self) -> None:
        super().lay_out()
        self.setting("[SENSe:]FUNCtion", "function", _ANY_FUNCTION, "VOLT")
        self.setting("[SENSe:]TEMPerature:TRANsducer", "TEMP probe", choice("TCouple"), "TC")
        self.setting("[SENSe:]TEMPerature:TCouple:TYPE", "TEMP type", THERMOCOUPLES, "K")
        junctions = choice("INTernal", "SIMulated", "EXTernal")
        self.setting("[SENSe:]TEMPerature[:TCouple]:RJUNction:RSELect", "TEMP junction", junctions, "SIM")
        self.on("TRACe:CLEar", lambda _: self.memory.clear())


class K2700(Keithley):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2700,{},B09  /A02"
    _SUFFIXES = {"VOLT": "VDC", "CURR": "ADC", "RES": "OHM", "FRES": "OHM4W", "TEMP": "C"}

    def lay_out(self) -> None:
        super().lay_out()
        self._taken = 0
        self._defaults["elements"] = ("READ", "UNIT", "TST", "RNUM")
        self.setting("[SENSe:]TEMPerature:TCouple:ODETect", "open check", boolean, False, per_channel=False)
        self.setting("UNIT:TEMPerature", "unit", choice("C", "F", "K"), "C", per_channel=False)
        self.setting("INITiate:CONTinuous", "continuous", boolean, True, per_channel=False)
        self.setting("TRIGger:COUNt", "triggers", number(1, 55_000), 1.0, per_channel=False)
        self.setting("TRIGger:DELay", "delay", number(0, 999_999), 0.0, per_channel=False)
        self.setting("TRIGger:SOURce", "trigger", choice("IMMediate"), "IMM", per_channel=False)
        self.setting("SAMPle:COUNt", "samples", number(1, 55_000), 1.0, per_channel=False)
        self.setting("ROUTe:SCAN:TSOurce", "start", choice("IMMediate"), "IMM", per_channel=False)
        self.setting("ROUTe:SCAN:LSELect", "scanning", choice("INTernal", "NONE"), "NONE", per_channel=False)
        self.on("ROUTe:SCAN[:INTernal]", self._list)
        self.on("ROUTe:SCAN[:INTernal]?", lambda _: listed(self.scan))
        self.on("ROUTe:CLOSe", lambda arguments: self.put("closed", 0, self.channels(arguments)[0]))
        self.on("ROUTe:OPEN:ALL", lambda _: self.put("closed", 0, 0))
        self.on("FORMat:ELEMents", self._choose_elements)
        self.on("READ?", self._read)

    def addressed(self, arguments: list[str]) -> tuple[list[str], list[int]]:
        listing = arguments and arguments[-1].startswith("(")
        return super().addressed(arguments) if listing else (arguments, [0])

    def get(self, name: str, channel: int = 0) -> Any:
        if name in ("TEMP open check", "TEMP unit"):  # one setting for all channels
            return super().get(name.removeprefix("TEMP "))
        return super().get(name, channel)

    def _list(self, arguments: list[str]) -> None:
        channels = self.channels(arguments)
        if len(channels) < 2:
            raise ScpiError(-221)
        self.set_scan(channels)

    def _choose_elements(self, arguments: list[str]) -> None:
        known = choice("READing", "UNITs", "TSTamp", "RNUMber", "CHANnel", "LIMits")
        self.put("elements", 0, tuple(map(known, arguments)))

    def _read(self, _: list[str]) -> str:
        count = int(self.get("samples") * self.get("triggers"))
        if self.get("continuous"):
            raise ScpiError(-213)
        if self.get("scanning") == "INT" and self.scan:
            channels = [self.scan[place % len(self.scan)] for place in range(count)]
            return ",".join(self._reading(channel, self.degrees(channel), channel) for channel in channels)
        channel = self.get("closed") or 0
        return ",".join(self._reading(channel, self.sense(channel, 0), 0) for _ in range(count))

    def _reading(self, channel: int, value: float, setup: int) -> str:
        elements = self.get("elements")
        self._taken += 1
        fields = {
            "READ": (
                spelled(abs(value) if abs(value) > 1e37 else value),
                self._SUFFIXES[self.get("function", setup)],
            ),
            "TST": (f"{self.world.time % 100_000:+.3f}", "SECS"),
            "RNUM": (f"+{self._taken}", "RDNG#"),
            "CHAN": (f"{channel:03d}", ""),
            "LIM": ("0000", "LIMITS"),
        }
        chosen = (fields[name] for name in fields if name in elements)
        return ",".join(text + (suffix if "UNIT" in elements else "") for text, suffix in chosen)


class DAQ6510(Keithley):
    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,{},1.7.12b"
    no_error = '0,"No error;0;0 0"'

    def lay_out(self) -> None:
        super().lay_out()
        self._sources: list[int] = []
        self.on("*LANG?", lambda _: "SCPI")
        self.setting("[SENSe:]TEMPerature:ODETector", "TEMP open check", boolean, False)
        self.setting("[SENSe:]TEMPerature:UNIT", "TEMP unit", choice("Celsius", "CELSius", "Fahrenheit"), "C")
        self.setting("ROUTe[:CHANnel]:DELay", "delay", number(0, 1e4), 0.0)
        self.setting("ROUTe:SCAN:COUNt:SCAN", "sweeps", number(1, 1000), 1.0, per_channel=False)
        self.on("ROUTe:SCAN[:CREate]", lambda arguments: self.set_scan(self.channels(arguments)))
        self.on("ROUTe:SCAN[:CREate]?", lambda _: listed(self.scan))
        self.on("INITiate[:IMMediate]", self._take)
        self.on("TRACe:ACTual?", lambda _: str(len(self.memory)))
        self.on("TRACe:DATA?", self._data)

    def _take(self, _: list[str]) -> None:
        # Readings pile up behind the earlier ones until the buffer is cleared.
        channels = self.scan * int(self.get("sweeps"))
        self._sources = [*self._sources[: len(self.memory)], *channels]
        self.memory += [spelled(self.degrees(channel)).removeprefix("+") for channel in channels]

    def _data(self, arguments: list[str]) -> str:
        first, last = (int(number(1, len(self.memory))(argument(arguments, place))) for place in (0, 1))
        if len(arguments) > 2 and arguments[2].strip("'\"") != "defbuffer1":
            raise ScpiError(-224)
        elements = [choice("READing", "CHANnel")(text) for text in arguments[3:]] or ["READ"]
        return ",".join(
            self.memory[place] if element == "READ" else str(self._sources[place])
            for place in range(first - 1, last)
            for element in elements
        )
