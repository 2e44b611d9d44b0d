"""Options that the commands which run a test share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import takes


def _check_speed(speed: float | None) -> float | None:
    if speed is not None and not (math.isfinite(speed) and speed > 0):
        raise typer.BadParameter("must be above zero, like 60")
    return speed


ProfileArgument = Annotated[
    str, typer.Argument(metavar="PROFILE", help="A profile's file, or a built-in name.")
]
RigOption = Annotated[Path | None, takes("FILE", "The rig file.")]
MqttOption = Annotated[str | None, takes("URL", "Publish to this broker: mqtt://HOST:PORT or mqtts://...")]
JunitOption = Annotated[Path | None, takes("FILE", "Write a test case for each unit.")]
ReportOption = Annotated[Path | None, takes("FILE", "Write the HTML report.")]
TraceOption = Annotated[Path | None, takes("FILE", "Record every byte to and from each instrument.")]
HistoryOption = Annotated[str | None, takes("URL", "Pool the hazard with a central database's runs too.")]
SeedOption = Annotated[
    int | None, takes("N", "Decides the simulator's noise and defects. Default: 1.", min=0, max=2**31 - 1)
]
SpeedOption = Annotated[
    float | None,
    takes("X", "Simulated seconds a second. Default: as fast as it goes.", callback=_check_speed),
]
