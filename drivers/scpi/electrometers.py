"""Keithley 6485 and 6487 picoammeters and the 6517B electrometer. The last two are also bias supplies."""

from dataclasses import replace
from typing import ClassVar, Self

from pydantic import model_validator

from drivers.driver import Driver
from drivers.links.faults import Refused
from drivers.links.text import Talk
from drivers.metering import longest_s
from drivers.roles import Abilities, ChannelSet, Diagnosis, PowerReading, Quality, Readings
from drivers.scpi.command_table import CommandTable, PowerSettings
from drivers.scpi.instrument import ScpiSettings, ask_if_known, flags_in, number_text, send
from drivers.scpi.meter import LEADING_NUMBER, ScpiMeter, Unexpected, flagged, offer, range_command
from drivers.scpi.power import TabledPower
from drivers.settings.spec import Misplaced

AUTORANGE_S = 3.0  # stepping down to the lowest range takes seconds
_OVERFLOW, _OVERVOLTAGE, _ZERO_CHECK = 1 << 0, 1 << 7, 1 << 9
_IN_COMPLIANCE = -999
_CONDITION, _AT_CURRENT_LIMIT = "STAT:MEAS:COND?", 1 << 14
_MOST_ABOVE_10_V = 2.5e-3
_LETTERS = {"N": Quality.GOOD, "Z": Quality.ZERO_CHECK, "O": Quality.OVER_RANGE, "U": Quality.UNDER_RANGE}


class Ammeter(ScpiMeter):
    functions = frozenset({"current"})
    scans = False

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        fresh = talk.memory.get("setup") != channels
        if fresh:
            delay = f"TRIG:DEL {number_text(channels.delay)}"
            send(talk, [*self._configuration(channels), delay, "SYST:ZCH OFF"])
            talk.memory["setup"] = channels
        reply = talk.query("READ?", longest_s(channels) + AUTORANGE_S)
        fields = [LEADING_NUMBER.fullmatch(field) for field in reply.split(",")]
        parsed = self._parse([(float(field[1]), field[2].strip()) for field in fields if field])
        if parsed is None or not fields[0]:
            raise Unexpected(f"sent {reply[:60]!r}, which is not a current")
        amperes, flag = parsed
        if flag is Quality.ZERO_CHECK and not fresh:
            raise Unexpected("is back in zero check, as after a reboot")
        return flagged([amperes], flag)

    def _configuration(self, channels: ChannelSet) -> list[str]:
        raise NotImplementedError

    def _parse(self, fields: list[tuple[float, str]]) -> tuple[float, Quality] | None:
        raise NotImplementedError


class Picoammeter(Ammeter):
    models = "6485"
    serial_terminator = "cr"
    serial_clear = b"\x18"
    elements: ClassVar[tuple[str, ...]] = ("READ", "UNIT", "TIME", "STAT")

    def _prepare(self, talk: Talk) -> None:
        # At its panel it triggers for ever, and READ? then gets no reply.
        send(talk, ["ABOR", "ARM:SOUR IMM", "ARM:COUN 1", "TRIG:SOUR IMM", "TRIG:COUN 1", "SYST:ZCOR OFF"])
        offer(talk, ["CALC1:STAT OFF", "CALC2:NULL:STAT OFF"])

    def _configuration(self, channels: ChannelSet) -> list[str]:
        return [
            f"FORM:ELEM {','.join(self.elements)}",
            range_command("CURR", channels.range),
            f"CURR:NPLC {number_text(channels.nplc)}",
        ]

    def _parse(self, fields: list[tuple[float, str]]) -> tuple[float, Quality] | None:
        if len(fields) != len(self.elements) - 1 or fields[0][1] != "A":
            return None
        amperes, status = fields[0][0], int(fields[2][0])
        if status & _ZERO_CHECK:
            return amperes, Quality.ZERO_CHECK
        if any(volts == _IN_COMPLIANCE for volts, _ in fields[3:]):
            return amperes, Quality.COMPLIANCE
        return amperes, Quality.OVER_RANGE if status & (_OVERFLOW | _OVERVOLTAGE) else Quality.GOOD


class BiasSource(TabledPower):
    """It cannot measure its own output, so the voltage is the programmed one unless something blocks it."""

    ranges: ClassVar[tuple[int, ...]]

    def _before_level(self, talk: Talk, level: float) -> list[str]:
        """A level must fit the range at every moment, so it goes down before the range does."""
        if abs(level) > (top := self._rating(talk, level)):
            raise Refused(f"gives {top:g} V at most with this current_limit; lower one of the two")
        needed = next(volts for volts in self.ranges if abs(level) <= volts)
        falls = abs(self._setpoint(talk) or 0.0) > needed
        lowering = self._level_commands(level) if falls else []
        return [*lowering, f"SOUR:VOLT:RANG {needed}", *super()._before_level(talk, level)]

    def _rating(self, talk: Talk, setpoint: float | None) -> float:
        return self.ranges[0 if self._blanks.get("current_limit", 0.0) > _MOST_ABOVE_10_V else -1]

    def _diagnose(self, talk: Talk) -> Diagnosis:
        found = super()._diagnose(talk)
        return found if self.name == "supply" else replace(found, problems=())  # it is only a meter

    def _read_power(self, talk: Talk) -> PowerReading:
        reading = super()._read_power(talk)
        if not reading.on:
            return replace(reading, voltage=0.0)
        return replace(reading, voltage=None if reading.fault else reading.setpoint)


class Keithley6487(BiasSource, Picoammeter):
    elements = (*Picoammeter.elements, "VSO")
    ranges = (10, 50, 500)

    def _read_power(self, talk: Talk) -> PowerReading:
        reading = super()._read_power(talk)
        reply = ask_if_known(talk, _CONDITION) if reading.on else None
        is_limited = reply and flags_in(talk, _CONDITION, reply) & _AT_CURRENT_LIMIT
        return replace(reading, voltage=None) if is_limited else reading


class Keithley6517B(BiasSource, Ammeter):
    ranges = (100, 1000)

    def _prepare(self, talk: Talk) -> None:
        offer(talk, ["INIT:CONT OFF", "ABOR", "ARM:SOUR IMM", "ARM:COUN 1", "TRIG:SOUR IMM", "TRIG:COUN 1"])
        offer(talk, ["FORM:ELEM READ,UNIT,STAT", "SYST:ZCOR OFF", "SENS:CURR:REF:STAT OFF", "CALC:STAT OFF"])

    def _configuration(self, channels: ChannelSet) -> list[str]:
        return [
            "SENS:FUNC 'CURR'",
            range_command("SENS:CURR", channels.range),
            f"SENS:CURR:NPLC {number_text(channels.nplc)}",
        ]

    def _parse(self, fields: list[tuple[float, str]]) -> tuple[float, Quality] | None:
        if not fields or fields[0][1][1:] != "ADC":
            return None
        amperes, letter = fields[0][0], fields[0][1][0]
        # The letters are unconfirmed, so the documented special values decide first.
        if amperes == 9.91e37:
            return amperes, Quality.ZERO_CHECK
        return amperes, Quality.UNDER_RANGE if amperes == 0 else _LETTERS.get(letter, Quality.MISSING)

    def _diagnose(self, talk: Talk) -> Diagnosis:
        found = super()._diagnose(talk)
        doubts = ["the status letter of a reading", "its interlock and current limit, which are not read"]
        return replace(found, unconfirmed=[*found.unconfirmed, *doubts])


_SOURCE = {"role": "supply", "set_level": "SOUR:VOLT {level}", "get_level": "SOUR:VOLT?"}


class Settings6487(PowerSettings):
    table = CommandTable.model_validate(
        _SOURCE
        | {
            "model": "Keithley 6487",
            "identity": "6487",
            "protect": ["SOUR:VOLT:ILIM {current_limit}"],
            "switch_on": "SOUR:VOLT:STAT ON",
            "switch_off": "SOUR:VOLT:STAT OFF",
            "get_state": "SOUR:VOLT:STAT?",
            "trips": [{"query": "SOUR:VOLT:INT:FAIL?", "problem": "its interlock is open"}],
        }
    )

    @model_validator(mode="after")
    def _offered_limit(self) -> Self:
        if self.current_limit not in (None, 25e-6, 250e-6, 2.5e-3, 25e-3):
            raise Misplaced("current_limit must be 25 uA, 250 uA, 2.5 mA or 25 mA", "current_limit")
        return self


class Settings6517B(PowerSettings):
    table = CommandTable.model_validate(
        _SOURCE
        | {
            "model": "Keithley 6517B",
            "identity": "6517",
            "protect": ["SOUR:VOLT:MCON ON", ["SOUR:VOLT:LIM {over_voltage}", "SOUR:VOLT:LIM:STAT ON"]],
            "resolution": 0.05,
            "switch_on": "OUTP ON",
            "switch_off": "OUTP OFF",
            "get_state": "OUTP?",
        }
    )


def source_and_meter(settings: PowerSettings) -> Abilities:
    roles = frozenset({"meter", "supply"})
    return replace(Ammeter.abilities(settings), roles=roles, current_limit=settings.current_limit)


K6485 = Driver(ScpiSettings, Picoammeter.abilities, Picoammeter)
K6487 = Driver(Settings6487, source_and_meter, Keithley6487)
K6517B = Driver(Settings6517B, source_and_meter, Keithley6517B)
