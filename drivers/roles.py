"""What the runner asks of each kind of instrument.

Every call returns, or raises InstrumentError, within a bounded real time. After an error the next call
reconnects, makes sure that no late reply can be taken for a new one, and restores the instrument's
configuration. A setter returns only once it has read its value back. Calls from several tasks are queued.

A driver assumes nothing of the state in which it finds its instrument. It checks the identity against
`Links.identities` on every new connection, before it writes. It raises Refusal, Tripped or WrongInstrument
where it knows the cause. A call that switches something off goes ahead of any measurement that is waiting,
and a measurement that is cancelled frees its instrument within a second.

Temperatures are in °C, and None means that there is no valid reading.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Literal, Protocol, runtime_checkable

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
    UNPOWERED = 8  # its slot had no power, while others did


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str = ""
    firmware: str = ""


@dataclass(frozen=True)
class Diagnosis:
    """What `stressrig check` shows. A problem keeps a run from starting, and names its likely cause."""

    values: Mapping[str, str] = field(default_factory=dict)
    problems: Sequence[str] = ()
    error_queue: Sequence[str] = ()
    unconfirmed: Sequence[str] = ()
    # What it says that it can be set to, by a step's key: temperature, humidity, voltage, load, vibration.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # Problems only for a profile that uses that key, or "product control".
    problems_with: Mapping[str, str] = field(default_factory=dict)
    # Those of `problems` that keep a chamber from being driven, but not from being watched.
    only_to_drive: Sequence[str] = ()


@dataclass(frozen=True)
class Abilities:
    """What a configured instrument can do, known without connecting to it."""

    roles: frozenset[str]  # of chamber, table, supply, load, relays, meter, switch
    humidity: bool = False
    product_sensor: bool = False
    product_control: bool = False  # the controller's own cascade loop
    outputs: frozenset[str] = frozenset()
    inputs: frozenset[str] = frozenset()
    functions: frozenset[str] = frozenset()  # what a meter can measure, of Function
    scans: bool = True  # False for a meter whose only channel is 1
    channels: tuple[int, ...] = ()  # of Relays; or of a supply or load, which is then a PowerBank
    current_limit: float | None = None  # of each of a supply's channels, where the rig sets one
    watchdog_s: float | None = None  # with no call for this long, its outputs go off by themselves
    tells_program: bool = False  # its readings have `program`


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
    in_force: float | None = None  # the setpoint that the loop follows now; None where it cannot be read
    ramps_itself: bool = False  # the controller's own ramp may keep `in_force` behind the setpoint
    own_rate: float | None = None  # the most that this ramp moves, in K/s, where it is known
    overruled: str | None = None  # why it does not follow its setpoint: a stored program, manual mode
    trip: str | None = None  # a limit controller that has tripped, in words
    rebooted: bool = False  # there is proof that it restarted since the last reading
    program: bool | None = None  # a stored one is running or paused; None where that cannot be read
    program_cut: str | None = None  # what stopped the last one before its end, where the controller says


@dataclass(frozen=True)
class TableReading:
    grms: float | None
    setpoint: float  # 0 while the table is off
    fault: str | None = None
    rebooted: bool = False


@dataclass(frozen=True)
class PowerReading:
    on: bool
    voltage: float | None
    current: float | None
    setpoint: float | None  # volts on a supply, amperes on a load
    fault: str | None = None  # a tripped protection or an open interlock, in words
    unprotected: str | None = None  # a protection setting that is no longer the one we made, in words
    rebooted: bool = False
    overloaded: bool = False  # the fault is of a kind that what is connected can cause, and of no other


@dataclass(frozen=True)
class RelayReading:
    closed: int  # bit n is set while the relay of `Abilities.channels[n]` lets power through
    fault: str | None = None  # such as a watchdog that has acted, in words
    rebooted: bool = False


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


@runtime_checkable
class Overrulable(Protocol):
    """A chamber whose reading can be `overruled`."""

    async def take_control(self) -> None:
        """End any stored program and put the loops in automatic: to make safe, or when a person says."""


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

        It raises Tripped, and sends nothing, over a latched trip. On an output that is already on, it puts
        the protection back without a dip.

        Switching off needs nothing else to have worked.
        """


@runtime_checkable
class Clearable(Protocol):
    """A supply whose trip a search for a shorted unit may clear."""

    async def clear_trip(self) -> None:
        """Switch off, clear, and see that it is clear and off. Raises Refusal where that cannot be done."""


class PowerBank(Instrument, Protocol):
    """Channels that each behave as a PowerStage. `index` counts through `Abilities.channels`, from 0."""

    async def read_powers(self) -> Sequence[PowerReading]: ...

    async def set_level_of(self, index: int, level: float) -> None: ...

    async def set_enabled_of(self, index: int, on: bool) -> None: ...

    async def set_all_off(self) -> None:
        """Every channel is told before any is confirmed, and one that refuses keeps no other on."""


class Relays(Instrument, Protocol):
    async def read_relays(self) -> RelayReading: ...

    async def set_relays(self, which: int, closed: bool) -> None:
        """`which` has bits as a reading's. Opening needs nothing else to have worked."""


class Meter(Instrument, Protocol):
    async def measure(self, channels: ChannelSet) -> Readings:
        """One reading a channel, in the order given. Configures whatever is not yet set up that way."""


class Switch(Instrument, Protocol):
    async def select(self, channel: int) -> None:
        """Route one point to the meter: break before make, idle points kept under bias."""

    async def release(self) -> None: ...
