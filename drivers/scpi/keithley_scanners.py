"""Keithley 2700 and DAQ6510 scanners, which share little but the way to set up a channel."""

import time

from drivers.driver import Driver
from drivers.links.faults import NoReply, Refused
from drivers.links.text import Talk
from drivers.metering import longest_s
from drivers.roles import ChannelSet, Diagnosis, Identity, Readings
from drivers.scpi.instrument import ScpiSettings, channel_list, number_text, query_flags, send
from drivers.scpi.meter import (
    SUBSYSTEMS,
    ScpiMeter,
    flagged,
    labelled_readings,
    newly_set_up,
    numbers_in,
    offer,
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
    serial_terminator = "cr"

    def _prepare(self, talk: Talk) -> None:
        # The labels are asked for only here, so that losing them shows a reboot.
        trigger = ["INIT:CONT OFF", "ABOR", "TRIG:SOUR IMM", "TRIG:COUN 1"]
        send(talk, [*trigger, "TRAC:CLE", "FORM:ELEM READ,CHAN", "VOLT:IDIV OFF"])

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        scanned = list(dict.fromkeys(channels.channels))
        if talk.memory.get("scan list") != channels:
            commands = ["ROUT:SCAN:LSEL NONE", f"SAMP:COUN {len(scanned)}"]
            if channels.function == "temperature":
                commands += ["UNIT:TEMP C", "TEMP:TC:ODET ON"]
            if channels.delay != talk.memory.get("delay"):
                delay = number_text(channels.delay)
                commands.append(f"TRIG:DEL {delay}" if channels.delay else "TRIG:DEL:AUTO ON")
            send(talk, commands)
            self._route(talk, channels, scanned)
            talk.memory.update({"scan list": channels, "delay": channels.delay})
        reply = talk.query("READ?", longest_s(channels))
        return labelled_readings(reply, scanned, channels.channels)

    def _route(self, talk: Talk, channels: ChannelSet, scanned: list[int]) -> None:
        plain = [f"{SUBSYSTEMS[channels.function]}:REF:STAT OFF", "CALC1:STAT OFF"]
        if len(scanned) == 1:  # it refuses a scan list of one channel
            send(talk, [*_configuration(channels), f"ROUT:CLOS {channel_list(scanned)}"])
            offer(talk, plain)
            return
        if new := newly_set_up(talk, channels):
            send(talk, _for_channels(_configuration(channels), new))
            offer(talk, _for_channels(plain, new))
        send(talk, [f"ROUT:SCAN {channel_list(scanned)}", "ROUT:SCAN:TSO IMM", "ROUT:SCAN:LSEL INT"])


def require_scpi(talk: Talk) -> None:
    """In its other languages it has no SYST:ERR?, and would seem to be a broken cable."""
    if "speaks SCPI" not in talk.memory:
        if talk.query("*LANG?").upper() == "TSP":
            raise Refused("its command set is TSP; choose SCPI in its system settings, and restart it")
        talk.memory["speaks SCPI"] = True


class Daq6510(ScpiMeter):
    models = r"DAQ6510"

    def _identify(self, talk: Talk) -> Identity:
        self._recognise(talk)
        require_scpi(talk)
        return super()._identify(talk)

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        # Sent every time: its bare numbers cannot show that a reboot has lost the set-up.
        scanned = sorted(set(channels.channels))
        commands = _configuration(channels)
        if channels.function == "temperature":
            commands += ["TEMP:UNIT CELS", "TEMP:ODET ON"]
        if channels.function == "voltage":
            commands.append("VOLT:INP AUTO")
        commands.append(f"ROUT:DEL {number_text(channels.delay)}")
        scan = [f"ROUT:SCAN:CRE {channel_list(scanned)}", "ROUT:SCAN:COUN:SCAN 1", "TRAC:CLE"]
        send(talk, [*_for_channels(commands, scanned), *scan])
        offer(talk, _for_channels([f"{SUBSYSTEMS[channels.function]}:REL:STAT OFF"], scanned))
        talk.write("INIT")
        deadline = time.monotonic() + self._timeout + longest_s(channels)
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
