"""Keysight 34970A, 34972A, DAQ970A and 34980A scanners, and a table on a 34907A card's analog output."""

import re
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from drivers.driver import Driver
from drivers.errors import Refusal
from drivers.links import Links
from drivers.links.faults import Refused
from drivers.links.text import Talk
from drivers.metering import HighImpedance, longest_s
from drivers.roles import Abilities, ChannelSet, Diagnosis, Quality, Readings, TableReading
from drivers.scpi.instrument import (
    ScpiSettings,
    channel_list,
    number_text,
    query_flags,
    query_number,
    restarts,
    send,
)
from drivers.scpi.meter import SUBSYSTEMS, ScpiMeter, Unexpected, labelled_readings, newly_set_up, offer
from drivers.settings.quantity import ABOVE_ZERO, Vibration, Voltage
from drivers.settings.spec import require
from drivers.wording import describe_table

Channel = Annotated[int, Field(ge=101, le=399)]

_ANALOG_OUTPUT = require(
    lambda channel: channel in (104, 105, 204, 205, 304, 305),
    "the analog outputs are channels 04 and 05 of the card's slot, such as 204",
)
_WITHIN_THE_CARD = require(lambda volts: volts <= 12, "the card gives 12 V at most")
_DAC_STEP_V = 0.001


class Scanner(ScpiMeter):
    """Each channel keeps its own settings, so changing between sets costs only a new scan list."""

    models = r"3497[02]A|DAQ97[03]A"

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        ascending = sorted(set(channels.channels))  # the only order in which it scans
        if (last := talk.memory.get("scan list")) != channels:
            new = newly_set_up(talk, channels)
            # Configuring turns the channel labels back on, which would hide a reboot from the other sets.
            if new and last and _scan_list(talk) != set(last.channels):
                raise Unexpected("has lost its scan list")
            if new:
                _configure(talk, channels, channel_list(new))
            send(talk, [f"ROUT:SCAN {channel_list(ascending)}"])
            talk.memory["scan list"] = channels
        reply = talk.query("READ?", longest_s(channels))
        return labelled_readings(reply, ascending, channels.channels)

    def _diagnose(self, talk: Talk) -> Diagnosis:
        values = {f"slot {slot}": card_in(talk, slot) for slot in (100, 200, 300)}
        newer = self._identify(talk).model.upper().startswith("DAQ")
        return Diagnosis(values, unconfirmed=["that it takes the 34970A's commands"] if newer else [])


class Mainframe(Scanner):
    """The 34980A. A channel is its slot times 1000, plus its number."""

    models = "34980A"

    def _diagnose(self, talk: Talk) -> Diagnosis:
        values = {f"slot {slot}": card_in(talk, slot) for slot in range(1, 9)}
        return Diagnosis(values, unconfirmed=["that labels and thermocouples take the 34970A's commands"])


def card_in(talk: Talk, slot: int) -> str:
    card = talk.query(f"SYST:CTYP? {slot}").split(",")
    name = card[1].strip() if len(card) > 1 else "0"
    return "empty" if name == "0" else name


def _scan_list(talk: Talk) -> set[int]:
    return set(map(int, re.findall(r"\d+", talk.query("ROUT:SCAN?").partition("@")[2])))


def _configure(talk: Talk, setup: ChannelSet, where: str) -> None:
    subsystem = SUBSYSTEMS[setup.function]
    if setup.function == "temperature":
        commands = [
            f"CONF:TEMP TC,{setup.thermocouple},{where}",
            f"UNIT:TEMP C,{where}",
            f"TEMP:TRAN:TC:CHEC ON,{where}",  # or an open junction reads as a plausible temperature
        ]
    else:
        commands = [f"CONF:{subsystem} {'AUTO' if setup.range is None else number_text(setup.range)},{where}"]
    commands.append(f"{subsystem}:NPLC {number_text(setup.nplc)},{where}")
    if setup.offset_compensation and setup.function.startswith("resistance"):
        commands.append(f"{subsystem}:OCOM ON,{where}")
    if setup.delay:
        commands.append(f"ROUT:CHAN:DEL {number_text(setup.delay)},{where}")
    send(talk, [*commands, "TRIG:SOUR IMM", "TRIG:COUN 1", "FORM:READ:CHAN ON"])  # CONF turns labels off
    if isinstance(setup, HighImpedance) and not offer(talk, [f"INP:IMP:AUTO ON,{where}"]):
        send(talk, [f"VOLT:IMP:AUTO ON,{where}"])  # as the newer mainframes spell it


class AnalogTableSettings(ScpiSettings):
    channel: Annotated[int, _ANALOG_OUTPUT] = 204
    full_scale: Annotated[Vibration, ABOVE_ZERO]
    full_scale_voltage: Annotated[Voltage, ABOVE_ZERO, _WITHIN_THE_CARD] = 10.0
    feedback_channel: Channel | None = None
    enable_channel: Channel | None = None

    def own_parts(self) -> list[tuple[object, object]]:
        return [(1, 1)]  # the whole mainframe: another rig's scan would keep the table from stopping


class AnalogTable(Scanner):
    def __init__(self, name: str, settings: AnalogTableSettings, links: Links) -> None:
        super().__init__(name, settings, links)
        self._settings = settings
        self._grms_per_volt = settings.full_scale / settings.full_scale_voltage
        self._output = f"(@{settings.channel})"
        self._relay = settings.enable_channel and f"(@{settings.enable_channel})"
        self._restarts_told: int | None = None  # the count that the caller knows of

    async def read_table(self) -> TableReading:
        # The power-on bit comes last, so that it covers everything that was read before it.
        reading, count = await self._run(lambda talk: (self._read_table(talk), restarts(talk)))
        told, self._restarts_told = self._restarts_told, count
        return replace(reading, rebooted=told not in (None, count))

    async def set_vibration(self, grms: float) -> None:
        if not 0 <= grms <= self._settings.full_scale:
            limit = self._settings.full_scale
            raise Refusal(self.name, f"{grms:g} Grms is beyond its full_scale of {limit:g} Grms")
        volts = round(grms / self._grms_per_volt, 3)
        level = f"SOUR:VOLT {number_text(volts)},{self._output}"
        relay = [f"ROUT:{'CLOS' if grms else 'OPEN'} {self._relay}"] if self._relay else []

        def confirm(talk: Talk) -> None:
            seen = self._volts(talk)
            if abs(seen - volts) > _DAC_STEP_V:
                raise Refused(f"its output was set to {volts:g} V but reads back {seen:g} V")
            if self._relay and self._enabled(talk) != (grms > 0):
                raise Refused(f"its enable relay {self._relay} did not {'close' if grms else 'open'}")

        def switch_on(talk: Talk) -> None:
            if self._restarts_told is None:
                self._restarts_told = restarts(talk)
            if "forgets its outputs" not in talk.memory:
                # From the factory it recalls its last state at power-on, which may start the table again.
                offer(talk, ["ABOR", "MEM:STAT:REC:AUTO OFF"])
                talk.memory["forgets its outputs"] = True
            send(talk, [level])  # the relay must not close on an older level
            send(talk, relay)
            confirm(talk)

        # A scan that somebody else started would refuse the settings.
        await (self._run(switch_on) if grms else self._run_off(["ABOR", level, *relay], confirm))

    def _volts(self, talk: Talk) -> float:
        volts = query_number(talk, f"SOUR:VOLT? {self._output}")
        if volts is None:
            raise Refused(f"gives no value for its output {self._output}")
        return volts

    def _enabled(self, talk: Talk) -> bool:
        return not self._relay or query_flags(talk, f"ROUT:CLOS? {self._relay}") != 0

    def _read_table(self, talk: Talk) -> TableReading:
        setpoint = round(self._volts(talk) * self._grms_per_volt, 4) if self._enabled(talk) else 0.0
        if self._settings.feedback_channel is None:
            return TableReading(None, setpoint)
        feedback = self._measure_checked(talk, ChannelSet("voltage", (self._settings.feedback_channel,)))
        if feedback.quality[0] != Quality.GOOD:
            return TableReading(None, setpoint, "the feedback channel gives no valid reading")
        return TableReading(max(float(feedback.values[0]) * self._grms_per_volt, 0.0), setpoint)

    def _diagnose(self, talk: Talk) -> Diagnosis:
        cards = super()._diagnose(talk)
        slot = f"slot {self._settings.channel // 100 * 100}"
        if "907A" not in cards.values[slot]:
            return Diagnosis(cards.values, [f"{slot} has no 34907A card; check the setting channel"])
        reading = self._read_table(talk)
        values = {**cards.values, **describe_table(reading)}
        if self._settings.feedback_channel is None:
            values["vibration"] = "not measured; the rig gives no feedback_channel"
        problems, ranges = [reading.fault] if reading.fault else [], (0.0, self._settings.full_scale)
        return Diagnosis(values, problems, unconfirmed=cards.unconfirmed, ranges={"vibration": ranges})


MAINFRAME = Driver(ScpiSettings, Mainframe.abilities, Mainframe)
SCANNER = Driver(ScpiSettings, Scanner.abilities, Scanner)
TABLE = Driver(AnalogTableSettings, lambda settings: Abilities(frozenset({"table"})), AnalogTable)
