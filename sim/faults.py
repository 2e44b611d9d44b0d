"""What can be made to go wrong at a chosen time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sim.physics.climate import Climate


@dataclass
class Fault:
    kind: str
    instrument: str | None = None  # None: every instrument that the kind applies to
    at: float = 0.0
    lasts: float = math.inf
    times: int | None = None  # a fault of single replies, writes or readings ends after this many
    card: int | None = None  # of a dead or frozen card: the hundreds of its channel numbers
    input: str | None = None  # of a door or alarm: the chamber's input, if it is not named after the kind
    level: float | None = None  # of an over-current, in A; a runaway table, in Grms; a wild reading, in °C
    delay: float | None = None  # of a late reply or a stall, in real seconds
    humidity: float | None = None  # of a segment of the stored program
    slot: str | None = None  # of the kinds in OF_ONE_SLOT; None: every slot
    group: str | None = None  # of a unit that dies at one point only: its last one in this channel group


LINK_FAULTS = ("late-reply", "doubled-reply", "stall", "cable-out", "dead", "reboot", "ignored-write")
CHAMBER_FAULTS = ("broken-sensor", "frozen-sensor", "door", "open-door", "alarm", "runaway-heater")
OTHER_FAULTS = ("table-fault", "runaway-table", "over-current", "bias-dropout")
METER_FAULTS = ("dead-card", "open-thermocouple", "glitch", "frozen-meter", "wild-reading")
# Each happens at one moment, and what it leaves stays until somebody undoes it.
CHAMBER_ACTS = ("hand-on-setpoint", "manual-mode", "stored-program", "limit-trip")
POWER_ACTS = ("hand-off", "hand-on-protection", "trip")
KINDS = (
    *CHAMBER_ACTS,
    *POWER_ACTS,
    "stranger",
    *LINK_FAULTS,
    *CHAMBER_FAULTS,
    *OTHER_FAULTS,
    *METER_FAULTS,
    "unit-dies",
    "unit-shorts",
)
OF_ONE_SLOT = ("unit-dies", "unit-shorts", "open-thermocouple", *POWER_ACTS)

SEGMENT = "program-segment"  # with no level: the program's end
WILD_CELSIUS = 600.0  # what a wild reading shows, unless its fault has a level

# With neither `lasts` nor `times`, these happen once; the others stay.
ONCE = frozenset({"late-reply", "doubled-reply", "stall", "ignored-write", "glitch", "wild-reading"})


def disturb(climate: Climate, active: Callable[[str], list[Fault]], held_air: float) -> None:
    """What the faults make of the air and the table, whatever their controllers ask for."""
    climate.forced_air = climate.forced_vibration = None
    climate.is_open = bool(active("open-door"))
    climate.control_lost = bool(active("broken-sensor"))
    if active("runaway-heater"):
        climate.forced_air = climate.hottest
    elif active("frozen-sensor"):
        # The controller never sees the air arrive, so it keeps pushing.
        error = climate.controls.setpoint - held_air
        climate.forced_air = held_air + 10 * error if abs(error) > 0.5 else climate.air
    if active("table-fault"):
        climate.forced_vibration = 0.0
    for fault in active("runaway-table"):
        if climate.controls.vibration > 0:
            climate.forced_vibration = fault.level or 3 * climate.controls.vibration
