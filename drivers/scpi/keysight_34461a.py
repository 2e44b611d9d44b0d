"""Keysight 34461A and 34465A multimeters."""

from drivers.driver import Driver
from drivers.links.text import Talk
from drivers.roles import ChannelSet, Diagnosis, Readings
from drivers.scpi.instrument import ScpiSettings, number_text, send
from drivers.scpi.meter import SUBSYSTEMS, ScpiMeter, flagged, measuring_time, numbers_in


class Multimeter(ScpiMeter):
    models = r"3446[015]A|34401A"
    functions = ScpiMeter.functions - {"temperature"}
    scans = False

    def _measure(self, talk: Talk, channels: ChannelSet) -> Readings:
        # Sent every time: a bare number cannot show that a reboot has put the meter back to volts.
        subsystem = SUBSYSTEMS[channels.function]
        commands = [
            f"CONF:{subsystem} {'AUTO' if channels.range is None else number_text(channels.range)}",
            f"{subsystem}:NPLC {number_text(channels.nplc)}",
        ]
        if channels.offset_compensation and channels.function.startswith("resistance"):
            commands.append(f"{subsystem}:OCOM ON")
        send(talk, commands)
        talk.abandoned.wait(channels.delay)
        return flagged(numbers_in(talk.query("READ?", measuring_time(channels)), 1))

    def _diagnose(self, talk: Talk) -> Diagnosis:
        return Diagnosis(unconfirmed=["FRES:OCOM (offset compensation), which the 34461A may lack"])


DMM = Driver(ScpiSettings, Multimeter.abilities, Multimeter)
