"""What scanning meters share, and the Keysight 34970A, DAQ970A and 34980A."""

import random
from dataclasses import dataclass
from functools import partial
from typing import Any

from sim.faults import Fault
from sim.modbus.table import measured_grms
from sim.physics.chance import stream
from sim.scpi.device import (
    RELAY_S,
    ScpiError,
    argument,
    block,
    boolean,
    channel_list,
    choice,
    listed,
    number,
    one_of,
)
from sim.scpi.meter import FUNCTIONS, THERMOCOUPLES, MeterTwin, spelled
from sim.twin import is_struck
from sim.world import Contact


class Scanner(MeterTwin):
    """A slot holds a 20-channel card, with 21 and 22 for current; or a 40-channel one, if it is wired so."""

    slots = 3
    per_slot = 100  # channel numbers
    tops = {"VOLT": 300.0, "CURR": 1.0, "RES": 1e8, "FRES": 1e8}

    def lay_out(self) -> None:
        self.scan: list[int] = []
        self.wide: set[int] = set()
        self._lists: dict[str, list[int]] = {}  # its cards are all in place by the first
        self._defaults["function"] = "VOLT"
        for function in FUNCTIONS:
            self.lay_out_function(function)
        self.on("ABORt", lambda _: self.settings.update({("running", 0): False}))

    def start_used(self, chance: random.Random) -> None:
        super().start_used(chance)
        self.scan = sorted(chance.sample(range(self.per_slot + 1, self.per_slot + 11), 4))
        for channel in self.scan:
            self.settings["function", channel] = chance.choice(("VOLT", "RES", "TEMP"))
        for channel in (0, *range(self.per_slot + 1, self.per_slot + 21)):
            left = {"VOLT relative": (False, True), "delay": (0.0, 5.0), "TEMP unit": ("C", "F")}
            self.settings |= {(name, channel): chance.choice(values) for name, values in left.items()}
        left = {"running": (False, True), "sweeps": (1.0, 3.0), "trigger": ("IMM", "TIM")}
        self.settings |= {(name, 0): chance.choice(values) for name, values in left.items()}

    def require_idle(self) -> None:
        if self.get("running"):
            raise ScpiError(-221)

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
        if (text := argument(arguments)) not in self._lists:
            self._lists[text] = channel_list(text, self.exists)
        return self._lists[text].copy()

    def put(self, name: str, channel: int, value: Any) -> None:
        self.require_idle()
        function = name.partition(" ")[0]
        if name == "function" and channel:
            self._check_wiring(channel, value)
        elif function in FUNCTIONS and channel and function != self.get("function", channel):
            raise ScpiError(-221)
        super().put(name, channel, value)

    def is_for_current(self, channel: int) -> bool:
        return channel // 100 not in self.wide and channel % 100 > 20

    def _check_wiring(self, channel: int, function: str) -> None:
        if (function == "CURR") != self.is_for_current(channel):
            raise ScpiError(-221)
        if function == "FRES":
            partner = self.partner(channel)
            if partner is None:
                raise ScpiError(-221)
            if partner in self.scan:
                self.scan = []
                raise ScpiError(-221)

    def set_scan(self, channels: list[int]) -> None:
        self.require_idle()
        sensing = {self.partner(one) for one in channels if self.get("function", one) == "FRES"}
        if sensing.intersection(channels):
            raise ScpiError(-221)
        self.scan = channels

    def degrees(self, channel: int) -> float:
        """A reading, in the channel's unit if it is a temperature."""
        value = self.sense(channel)
        if self._setups[channel].function != "TEMP":
            return value
        return {"F": value * 1.8 + 32, "K": value + 273.15}.get(self.get("TEMP unit", channel), value)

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
    cards = ("HEWLETT-PACKARD", "34901A", "34908A", "34907A", "34903A")
    cycles = staticmethod(one_of(0.02, 0.2, 1, 2, 10, 20, 100, 200))
    high_impedance = "INPut:IMPedance:AUTO"
    _SUFFIXES = {"VOLT": "VDC", "CURR": "ADC", "RES": "OHM", "FRES": "OHM", "TEMP": "C"}
    _FIELDS = ("UNIT", "TIME", "CHANnel", "ALARm")

    def lay_out(self) -> None:
        super().lay_out()
        self._table: AnalogTable | None = None
        self.contacts: dict[int, Contact] = {}  # of its relay cards, by channel
        self.recalls = self.world.used  # its last state at power-on, as it does from the factory
        self.lay_out_readings(FUNCTIONS, self._configure, self._take)
        for field in self._FIELDS:
            self.setting(f"FORMat:READing:{field}", field, boolean, False, per_channel=False)
        self.setting("FORMat:READing:TIME:TYPE", "clock", choice("ABSolute", "RELative"), "REL", False)
        self.setting("UNIT:TEMPerature", "TEMP unit", choice("C", "F", "K"), "C")
        self.setting("[SENSe:]TEMPerature:TRANsducer:TCouple:CHECk", "TEMP open check", boolean, False)
        self.setting("ROUTe:CHANnel:DELay", "delay", number(0, 60), 0.0)
        self.setting("TRIGger:SOURce", "trigger", choice("IMMediate", "TIMer"), "IMM", per_channel=False)
        self.setting("TRIGger:COUNt", "sweeps", number(1, 50_000), 1.0, per_channel=False)
        self.setting(self.high_impedance, "VOLT high impedance", boolean, False)
        self.on("MEMory:STATe:RECall:AUTO", self._set_recall)
        self.on("ROUTe:SCAN", lambda arguments: self.set_scan(sorted(set(self.channels(arguments)))))
        self.on("ROUTe:SCAN?", lambda _: block(listed(self.scan)))
        self.on("DATA:POINts?", lambda _: f"+{len(self.memory)}")
        self.on("SYSTem:CTYPe?", self._card)
        self.on("SOURce:VOLTage", self._set_volts)
        self.on("SOURce:VOLTage?", lambda arguments: self.spell(self._volts(self._analog(arguments, 0))))
        self.on("ROUTe:CLOSe", partial(self._move_relays, True))
        self.on("ROUTe:OPEN", partial(self._move_relays, False))
        self.on("ROUTe:CLOSe?", self._closed)
        self.on("ROUTe:DONE?", lambda _: "1")

    def _set_recall(self, arguments: list[str]) -> None:
        self.recalls = boolean(argument(arguments))

    def power_up(self) -> None:
        settings, scan = dict(self.settings), self.scan
        super().power_up()
        if self.recalls:
            self.settings, self.scan = settings, scan
            self.apply()

    def undergo(self, fault: Fault) -> None:
        super().undergo(fault)
        if fault.kind == "hand-off" and self._table and fault.instrument in (None, "table"):
            self.settings["volts", self._table.channel] = 0.0
            self.apply()
        if fault.kind == "hand-off" and self.contacts:
            struck = (channel for channel, contact in self.contacts.items() if is_struck(contact, fault))
            self.settings |= {("closed", channel): False for channel in struck}
            self.apply()

    def connect(self, channel: int) -> Contact:
        """Puts a relay card in that channel's slot."""
        if channel not in self.contacts:
            chance = stream(self.world.seed, "relays", self.names[0], channel // 100)
            for other in range(channel // 100 * 100 + 1, channel // 100 * 100 + 21):
                closed = self.settings.setdefault(
                    ("closed", other), self.world.used and chance.random() < 0.3
                )
                self.contacts[other] = Contact(closed)
        return self.contacts[channel]

    def set_scan(self, channels: list[int]) -> None:
        if not self.contacts.keys().isdisjoint(channels):
            raise ScpiError(-221)
        super().set_scan(channels)

    def drive_table(self, table: AnalogTable) -> None:
        self._table = table
        if chance := self.start_chance():
            self.settings["volts", table.channel] = chance.choice((0.0, 0.0, 0.5, -1.0))
            self.settings["closed", table.enable_channel or 0] = chance.random() < 0.3
            self.apply()
        if table.feedback_channel:
            self.probes[table.feedback_channel] = lambda *_: (measured_grms(self) / table.grms_per_volt, 0.0)

    def exists(self, channel: int) -> bool:
        return super().exists(channel) and not (self._table and channel // 100 == self._table.channel // 100)

    def partner(self, channel: int) -> int | None:
        return None if channel // 100 in self.wide else super().partner(channel)  # single-ended

    def _card(self, arguments: list[str]) -> str:
        maker, narrow, wide, analog, relays = self.cards
        slot = int(number(100, 300)(argument(arguments))) // 100
        if 100 * slot + 1 in self.contacts:
            return f"{maker},{relays},0,1.0"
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

    def _take(self, _: list[str]) -> None:
        self.require_idle()
        if not self.scan:
            raise ScpiError(-221)
        unit, time, numbered, alarm = map(self.get, self._FIELDS)
        stamp = ",2000,01,01,00,00,00.000" if self.get("clock") == "ABS" else ",00000000.000"
        form = "{0}" + " {1}" * unit + stamp * time + ",{2}" * numbered + ",0" * alarm
        self.memory = [
            form.format(spelled(self.degrees(one)), unit and self._SUFFIXES[self.get("function", one)], one)
            for one in self.scan * int(self.get("sweeps"))
        ]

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
            self.tally.busy_s += RELAY_S

    def _closed(self, arguments: list[str]) -> str:
        return ",".join(self.spell(bool(self.get("closed", one))) for one in self.channels(arguments))

    def apply(self) -> None:
        states = self.contacts.items()
        if moved := [one for channel, one in states if one.closed != bool(self.get("closed", channel))]:
            for contact in moved:
                contact.closed = not contact.closed
            self.world.settle()
        if table := self._table:
            enabled = table.enable_channel is None or self.get("closed", table.enable_channel)
            wanted = max(self._volts(table.channel), 0.0) * table.grms_per_volt if enabled else 0.0
            self.world.climate.controls.vibration = wanted
            self.world.settle()


class DAQ970A(K34970A):
    identity = "Keysight Technologies,DAQ970A,{},A.03.01-01.00-03.01-00.02-01-01"
    cards = ("Keysight Technologies", "DAQM901A", "DAQM908A", "DAQM907A", "DAQM903A")


class K34980A(K34970A):
    """A slot holds a 34921A, with 41 to 44 for current; or a 70-channel 34922A, if it is wired so."""

    identity = "Agilent Technologies,34980A,{},2.43-2.42-2.07-1.05"
    slots, per_slot = 8, 1000
    high_impedance = "[SENSe:]VOLTage[:DC]:IMPedance:AUTO"

    def fit_cards(self) -> None:
        self.wide = {channel // 1000 for channel in self.probes if channel % 1000 > 44}

    def exists(self, channel: int) -> bool:
        slot, place = divmod(channel, 1000)
        return 1 <= slot <= self.slots and 1 <= place <= (70 if slot in self.wide else 44)

    def is_for_current(self, channel: int) -> bool:
        return channel // 1000 not in self.wide and channel % 1000 > 40

    def partner(self, channel: int) -> int | None:
        half = 35 if channel // 1000 in self.wide else 20
        return channel + half if channel % 1000 <= half else None

    def _card(self, arguments: list[str]) -> str:
        is_wide = int(number(1, self.slots)(argument(arguments))) in self.wide
        return f'"Agilent Technologies,{"34922A" if is_wide else "34921A"},0,2.11"'
