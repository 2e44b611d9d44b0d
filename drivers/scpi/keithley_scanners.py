"""Keithley 2700 and DAQ6510 scanners, which share little but the way to set up a channel."""

import time
from dataclasses import replace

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
    numbers_in,
    range_command,
)

_SCAN_POLL_S = 0.02


def _configuration(setup: ChannelSet, channels: list[int], open_detection: str) -> list[str]:
    subsystem = SUBSYSTEMS[setup.function]
    commands = [f"FUNC '{subsystem}'"]
    if setup.function == "temperature":
        commands += ["TEMP:TRAN TC", f"TEMP:TC:TYPE {setup.thermocouple}", "TEMP:TC:RJUN:RSEL INT"]
    else:
        commands.append(range_command(subsystem, setup.range))
    commands.append(f"{subsystem}:NPLC {number_text(setup.nplc)}")
    if setup.function == "resistance-4w":
        commands.append(f"FRES:OCOM {'ON' if setup.offset_compensation else 'OFF'}")
    where = channel_list(channels)
    commands = [f"{command},{where}" for command in commands]
    if setup.function == "temperature":
        commands.append(open_detection.format(where))
    return commands


class Keithley2700(ScpiMeter):
    models = r"27(00|01|50)"

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        scanned = list(dict.fromkeys(channels.channels))
        where = channel_list(scanned)
        if len(scanned) == 1:  # it refuses a scan list of one channel
            scanned *= 2
            where = f"(@{scanned[0]},{scanned[0]})"
        if talk.memory.get("scan list") != channels:
            setups: dict[int, ChannelSet] = talk.memory.setdefault("setups", {})
            setup = replace(channels, channels=())
            commands = [] if setups else ["INIT:CONT OFF", "TRIG:COUN 1", "FORM:ELEM READ,CHAN"]
            commands.append("ROUT:SCAN:LSEL NONE")
            if new := [channel for channel in sorted(set(scanned)) if setups.get(channel) != setup]:
                commands += _configuration(setup, new, "TEMP:TC:ODET ON")
            commands += [f"ROUT:SCAN {where}", f"SAMP:COUN {len(scanned)}"]
            if channels.delay or talk.memory.get("delayed"):
                commands.append(f"TRIG:DEL {number_text(channels.delay)}")
            send(talk, [*commands, "ROUT:SCAN:TSO IMM", "ROUT:SCAN:LSEL INT"])
            setups.update(dict.fromkeys(new, setup))
            talk.memory.update({"scan list": channels, "delayed": channels.delay > 0})
        reply = talk.query("READ?", measuring_time(replace(channels, channels=tuple(scanned))))
        return labelled_readings(reply, scanned, channels.channels)

    def _diagnose(self, talk: Talk) -> Diagnosis:
        return Diagnosis(unconfirmed=["range, NPLC, delay and thermocouple commands", "one-channel scans"])


class Daq6510(ScpiMeter):
    models = r"DAQ6510"

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        # Sent every time: its bare numbers cannot show that a reboot has lost the set-up.
        scanned = sorted(set(channels.channels))
        where = channel_list(scanned)
        commands = _configuration(channels, scanned, "TEMP:ODET ON,{}")
        if channels.delay:
            commands.append(f"ROUT:DEL {number_text(channels.delay)},{where}")
        send(talk, [*commands, f"ROUT:SCAN:CRE {where}", "ROUT:SCAN:COUN:SCAN 1", "TRAC:CLE"])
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
        return Diagnosis(unconfirmed=["NPLC and delay commands", "that TRAC:DATA? gives bare numbers"])


K2700 = Driver(ScpiSettings, Keithley2700.abilities, Keithley2700)
DAQ6510 = Driver(ScpiSettings, Daq6510.abilities, Daq6510)
