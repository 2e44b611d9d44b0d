"""Keithley 2700 and DAQ6510 scanners, which share little but the way to set up a channel."""

import time

from drivers.driver import Driver
from drivers.links.faults import NoReply
from drivers.links.text import Talk
from drivers.roles import ChannelSet, Diagnosis, Readings
from drivers.scpi.instrument import ScpiSettings, channel_list, number_text, query_flags, send
from drivers.scpi.meter import (
    SUBSYSTEMS,
    ScpiMeter,
    flagged,
    labelled_readings,
    measuring_time,
    newly_set_up,
    numbers_in,
    range_command,
)

_SCAN_POLL_S = 0.02


def _configuration(setup: ChannelSet) -> list[str]:
    subsystem = SUBSYSTEMS[setup.function]
    commands = [f"FUNC '{subsystem}'"]
    if setup.function == "temperature":
        commands += ["TEMP:TRAN TC", f"TEMP:TC:TYPE {setup.thermocouple}", "TEMP:TC:RJUN:RSEL INT"]
    else:
        commands.append(range_command(subsystem, setup.range))
    commands.append(f"{subsystem}:NPLC {number_text(setup.nplc)}")
    if setup.function == "resistance-4w":
        commands.append(f"FRES:OCOM {'ON' if setup.offset_compensation else 'OFF'}")
    return commands


def _for_channels(commands: list[str], channels: list[int]) -> list[str]:
    where = channel_list(channels)
    return [f"{command},{where}" for command in commands]


class Keithley2700(ScpiMeter):
    models = r"27(00|01|50)"

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        scanned = list(dict.fromkeys(channels.channels))
        if talk.memory.get("scan list") != channels:
            commands = ["INIT:CONT OFF", "TRIG:COUN 1", "ROUT:SCAN:LSEL NONE"]
            if "scan list" not in talk.memory:
                commands.append("FORM:ELEM READ,CHAN")  # only once, so that losing it shows a reboot
            if channels.function == "temperature":
                commands += ["UNIT:TEMP C", "TEMP:TC:ODET ON"]
            if channels.delay != talk.memory.get("delay", 0):
                commands.append(f"TRIG:DEL {number_text(channels.delay)}")
            send(talk, [*commands, f"SAMP:COUN {len(scanned)}", *self._routing(talk, channels, scanned)])
            talk.memory.update({"scan list": channels, "delay": channels.delay})
        reply = talk.query("READ?", measuring_time(channels))
        return labelled_readings(reply, scanned, channels.channels)

    def _routing(self, talk: Talk, channels: ChannelSet, scanned: list[int]) -> list[str]:
        if len(scanned) == 1:  # it refuses a scan list of one channel
            return [*_configuration(channels), f"ROUT:CLOS {channel_list(scanned)}"]
        new = newly_set_up(talk, channels)
        commands = _for_channels(_configuration(channels), new) if new else []
        return [*commands, f"ROUT:SCAN {channel_list(scanned)}", "ROUT:SCAN:TSO IMM", "ROUT:SCAN:LSEL INT"]


class Daq6510(ScpiMeter):
    models = r"DAQ6510"

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        # Sent every time: its bare numbers cannot show that a reboot has lost the set-up.
        scanned = sorted(set(channels.channels))
        commands = _configuration(channels)
        if channels.function == "temperature":
            commands += ["TEMP:UNIT CELS", "TEMP:ODET ON"]
        if channels.delay:
            commands.append(f"ROUT:DEL {number_text(channels.delay)}")
        scan = [f"ROUT:SCAN:CRE {channel_list(scanned)}", "ROUT:SCAN:COUN:SCAN 1", "TRAC:CLE"]
        send(talk, [*_for_channels(commands, scanned), *scan])
        talk.write("INIT")
        deadline = time.monotonic() + self._timeout + measuring_time(channels)
        while (taken := query_flags(talk, "TRAC:ACT?")) < len(scanned):
            if talk.abandoned.wait(_SCAN_POLL_S) or time.monotonic() > deadline:
                talk.write("ABOR")
                raise NoReply(f"took only {taken} of {len(scanned)} readings in the time allowed")
        numbers = numbers_in(talk.query(f'TRAC:DATA? 1, {len(scanned)}, "defbuffer1", READ'), len(scanned))
        values = dict(zip(scanned, numbers, strict=True))
        return flagged([values[channel] for channel in channels.channels])

    def _diagnose(self, talk: Talk) -> Diagnosis:
        return Diagnosis(unconfirmed=["that TRAC:DATA? gives bare numbers"])


K2700 = Driver(ScpiSettings, Keithley2700.abilities, Keithley2700)
DAQ6510 = Driver(ScpiSettings, Daq6510.abilities, Daq6510)
