"""What the runner asks of each kind of instrument.

Every call returns, or raises InstrumentError, within a bounded real time. After an error the next call
reconnects, makes sure that no late reply can be taken for a new one, and restores the instrument's
configuration. A setter returns only once it has read its value back. Calls from several tasks are queued.
Temperatures are in °C, and None means that there is no valid reading.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Literal, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Quality(IntEnum):
    """Stored with every reading: never renumber. Any flag but GOOD goes with NaN in place of a number."""

    GOOD = 0
    MISSING = 1
    OVER_RANGE = 2
    UNDER_RANGE = 3
    ZERO_CHECK = 4
    COMPLIANCE = 5
    STALE = 6
    FIXTURE_FAULT = 7


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str = ""
    firmware: str = ""


@dataclass(frozen=True)
class Diagnosis:
    """What `stressrig check` shows. Each problem names its likely cause."""

    values: Mapping[str, str] = field(default_factory=dict)
    problems: Sequence[str] = ()
    error_queue: Sequence[str] = ()
    unconfirmed: Sequence[str] = ()


@dataclass(frozen=True)
class Abilities:
    """What a configured instrument can do, known without connecting to it."""

    roles: frozenset[str]  # of chamber, table, supply, load, meter, switch
    humidity: bool = False
    product_sensor: bool = False
    product_control: bool = False  # the controller's own cascade loop
    outputs: frozenset[str] = frozenset()
    inputs: frozenset[str] = frozenset()
    functions: frozenset[str] = frozenset()  # what a meter can measure, of Function
    scans: bool = True  # False for a meter whose only channel is 1


@dataclass(frozen=True)
class ChamberReading:
    air: float | None
    setpoint: float | None
    product: float | None = None
    humidity: float | None = None
    humidity_setpoint: float | None = None  # None while humidity control is off
    running: bool | None = None  # None where the rig wires no run switch
    outputs: Mapping[str, bool] = field(default_factory=dict)
    inputs: Mapping[str, bool] = field(default_factory=dict)  # door and alarm inputs, by the rig's names
    faults: Sequence[str] = ()  # sensor errors, in words


@dataclass(frozen=True)
class TableReading:
    grms: float | None
    setpoint: float  # 0 while the table is off
    fault: str | None = None


@dataclass(frozen=True)
class PowerReading:
    on: bool
    voltage: float | None
    current: float | None
    setpoint: float | None  # volts on a supply, amperes on a load
    fault: str | None = None  # a tripped protection or an open interlock, in words


Function = Literal["voltage", "current", "resistance", "resistance-4w", "temperature"]


@dataclass(frozen=True)
class ChannelSet:
    """Channels that are measured alike. A meter with one input has the channels (1,)."""

    function: Function
    channels: tuple[int, ...]
    range: float | None = None  # None: autorange
    nplc: float = 1.0
    offset_compensation: bool = False
    delay: float = 0.0
    thermocouple: str = "K"


@dataclass(frozen=True)
class Readings:
    values: NDArray[np.float64]
    quality: NDArray[np.uint8]


class Instrument(Protocol):
    async def connect(self) -> Identity:
        """Open the link and identify the instrument. Changes no output."""

    async def diagnose(self) -> Diagnosis:
        """Changes no output."""

    async def close(self) -> None:
        """Never raises."""


class Chamber(Instrument, Protocol):
    async def read_chamber(self) -> ChamberReading: ...

    async def set_temperature(self, celsius: float) -> None: ...

    async def set_humidity(self, percent: float | None) -> None:
        """None turns humidity control off."""

    async def set_product_control(self, on: bool) -> None:
        """Whether a cascade controller holds the product or the air at the setpoint."""

    async def set_running(self, on: bool) -> None:
        """Does nothing where the rig wires no run switch."""

    async def set_output(self, name: str, on: bool) -> None: ...


class Table(Instrument, Protocol):
    async def read_table(self) -> TableReading: ...

    async def set_vibration(self, grms: float) -> None:
        """Zero also disables the table."""


class PowerStage(Instrument, Protocol):
    """A supply, whose level is in volts, or a load, whose level is in amperes."""

    async def read_power(self) -> PowerReading: ...

    async def set_level(self, level: float) -> None: ...

    async def set_enabled(self, on: bool) -> None:
        """Switching on first sets the protection, and arms the watchdog if there is one.

        Switching off needs nothing else to have worked.
        """


class Meter(Instrument, Protocol):
    async def measure(self, channels: ChannelSet) -> Readings:
        """One reading a channel, in the order given. Configures whatever is not yet set up that way."""


class Switch(Instrument, Protocol):
    async def select(self, channel: int) -> None:
        """Route one point to the meter: break before make, idle points kept under bias."""

    async def release(self) -> None: ...
