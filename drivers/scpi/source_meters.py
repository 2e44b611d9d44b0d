"""Keithley 2400 and 2450 source meters, as a bias supply and as the meter of its current."""

from dataclasses import replace
from typing import ClassVar

from drivers.driver import Driver
from drivers.links.text import Talk
from drivers.metering import longest_s
from drivers.roles import ChannelSet, Identity, PowerReading, Quality, Readings
from drivers.scpi.command_table import CommandTable, PowerSettings
from drivers.scpi.electrometers import AUTORANGE_S, source_and_meter
from drivers.scpi.instrument import number_text, query_flags, send
from drivers.scpi.keithley_scanners import require_scpi
from drivers.scpi.meter import ScpiMeter, Unexpected, flagged, numbers_in
from drivers.scpi.power import TabledPower

_CONDITION, _OVERFLOW, _TOO_HOT, _AT_CURRENT_LIMIT = "STAT:MEAS:COND?", 1 << 7, 1 << 12, 1 << 14


class SourceMeter(TabledPower, ScpiMeter):
    """Its voltage is the programmed one while it sources volts and is not in its current limit."""

    functions = frozenset({"current"})
    scans = False
    setup: ClassVar[tuple[str, ...]]

    def _read_power(self, talk: Talk) -> PowerReading:
        reading = super()._read_power(talk)
        if not reading.on:
            return replace(reading, voltage=0.0)
        is_known = not reading.fault and self._sources_volts(talk) and not self._is_limited(talk)
        return replace(reading, voltage=reading.setpoint if is_known else None)

    def _sources_volts(self, talk: Talk) -> bool:
        return talk.query("SOUR:FUNC?").upper().startswith("VOLT")

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        """With its output off no current can flow through it, and a 2400 would not answer."""
        if not (self._is_on(talk) and self._sources_volts(talk)):
            return flagged([0.0], Quality.MISSING)
        # Always on autorange, as a fixed range may limit the current and so pull the bias down.
        send(talk, [*self.setup, "SENS:CURR:RANG:AUTO ON", f"SENS:CURR:NPLC {number_text(channels.nplc)}"])
        return self._current(talk, longest_s(channels) + AUTORANGE_S)

    def _is_limited(self, talk: Talk) -> bool:
        raise NotImplementedError

    def _current(self, talk: Talk, seconds: float) -> Readings:
        raise NotImplementedError


class Keithley2400(SourceMeter):
    serial_terminator = "cr"
    # With an infinite arm count, READ? gets no reply.
    setup = ("ARM:COUN 1", "TRIG:COUN 1", "SENS:FUNC 'CURR'", "FORM:ELEM VOLT,CURR")

    def _is_limited(self, talk: Talk) -> bool:
        return bool(query_flags(talk, _CONDITION) & _AT_CURRENT_LIMIT)

    def _current(self, talk: Talk, seconds: float) -> Readings:
        amperes, state = numbers_in(talk.query("READ?", seconds), 2)[1], query_flags(talk, _CONDITION)
        if state & _AT_CURRENT_LIMIT:
            return flagged([amperes], Quality.COMPLIANCE)
        return flagged([amperes], Quality.OVER_RANGE if state & _OVERFLOW else Quality.GOOD)


class Keithley2450(SourceMeter):
    setup = ('SENS:FUNC "CURR"',)

    def _identify(self, talk: Talk) -> Identity:
        self._recognise(talk)
        require_scpi(talk)
        return super()._identify(talk)

    def _is_limited(self, talk: Talk) -> bool:
        return bool(query_flags(talk, "SOUR:VOLT:ILIM:TRIP?"))

    def _current(self, talk: Talk, seconds: float) -> Readings:
        amperes = numbers_in(talk.query("MEAS? 'defbuffer1'", seconds), 1)
        if "CURR" not in talk.query("SENS:FUNC?").upper():  # a bare number does not say what it is
            raise Unexpected("is not measuring current")
        return flagged(amperes, Quality.COMPLIANCE if self._is_limited(talk) else Quality.GOOD)


_SOURCE = {
    "role": "supply",
    "highest": "SOUR:VOLT? MAX",
    "modes": [{"query": "SOUR:FUNC?", "reply": "CURR", "problem": "it goes on sourcing current"}],
}
_DOUBTS = [
    "its voltage is the programmed one, and is not measured",
    "its terminals, and any relative or scaled reading, are as set at the panel",
]


class Settings2400(PowerSettings):
    table = CommandTable.model_validate(
        _SOURCE
        | {
            "model": "Keithley 2400",
            "identity": "2400",
            "most": {"current_limit": "1.05 A"},
            "prepare": ["SOUR:FUNC VOLT", "SOUR:VOLT:MODE FIX", "SOUR:VOLT:RANG:AUTO 1"],
            "protect": ["SENS:CURR:PROT {current_limit}"],
            "set_level": "SOUR:VOLT:LEV {level}",
            "get_level": "SOUR:VOLT:LEV?",
            "switch_on": "OUTP:STAT 1",
            "switch_off": "OUTP:STAT 0",
            "get_state": "OUTP:STAT?",
            "trips": [{"query": _CONDITION, "mask": _TOO_HOT, "problem": "it is over-temperature"}],
            "unconfirmed": [*_DOUBTS, "the command for autorange, which is the 2450's"],
        }
    )


class Settings2450(PowerSettings):
    table = CommandTable.model_validate(
        _SOURCE
        | {
            "model": "Keithley 2450",
            "identity": "2450",
            "prepare": ["SOUR:FUNC VOLT", "SOUR:VOLT:RANG:AUTO 1"],
            "protect": ["SOUR:VOLT:ILIM {current_limit}"],
            "set_level": "SOUR:VOLT {level}",
            "get_level": "SOUR:VOLT?",
            "switch_on": "OUTP ON",
            "switch_off": "OUTP OFF",
            "get_state": "OUTP?",
            "unconfirmed": [
                *_DOUBTS,
                "the command for the source's autorange, which is the 2400's",
                "its interlock, which is not read; while it is open, the high range is barred",
            ],
        }
    )


K2400 = Driver(Settings2400, source_and_meter, Keithley2400)
K2450 = Driver(Settings2450, source_and_meter, Keithley2450)
